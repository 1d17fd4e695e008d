/* The record of a candidate path and its segment lists. */
#include "srhead/policy_status.h"
#include "srhead/siddb.h"

#include "client.h"

/* Where the source of a list gave no behavior, the SID database may know it. */
static uint16_t
behavior_of(const struct control_context *daemon, const struct segment *segment)
{
	uint16_t known = segment_described(daemon->policies, segment).behavior;

	if (segment->behavior != BEHAVIOR_UNSPECIFIED && segment->behavior != BEHAVIOR_OPAQUE)
		return igp_find(daemon->policies, &segment->sid) != NULL ? known
		                                                         : segment->behavior;
	if (binding_find(daemon->policies, &segment->sid) != NULL)
		return BEHAVIOR_END_B6_ENCAPS;

	const struct local_sid *local = kernel_next_local_sid(
	    daemon->kernel, &(struct prefix){ .address = address_of_sid(&segment->sid) });

	if (local != NULL && prefix_contains_sid(&local->prefix, &segment->sid))
		return local->behavior;
	return known;
}

static json_t *
describe_segment(const struct control_context *daemon, const struct segment *segment)
{
	bool known = segment->has_sid || !IN6_IS_ADDR_UNSPECIFIED(&segment->sid);
	json_t *record = json_object();

	put_sid(record, "sid", known ? &segment->sid : NULL);
	put_text(record, "nai", segment->nai != NULL ? nai_text(segment->nai).s : NULL);
	put(record, "behavior", describe_behavior(behavior_of(daemon, segment)));
	put(record, "structure",
	    segment->has_structure ? describe_structure(&segment->structure) : NULL);
	put_text(record, "via", known ? igp_place(daemon->policies, &segment->sid).s : NULL);
	put_flag(record, "verify", segment->verify);
	put_flag(record, "loose", segment->loose);
	return record;
}

static json_t *
describe_liveness(const struct probe *probe)
{
	static const char *const states[] = {
		[PROBE_UNKNOWN] = "unknown",
		[PROBE_ALIVE] = "alive",
		[PROBE_DEAD] = "dead",
		[PROBE_HOLDING] = "holding",
	};
	struct probe_status status = probe_status(probe);
	json_t *record = json_object();

	put_text(record, "state", states[status.state]);
	put_number(record, "sent", (int64_t)status.sent);
	put_number(record, "received", (int64_t)status.received);
	put_number(record, "lost", (int64_t)status.lost);
	put_number_if(record, "rtt_usec", status.received > 0, status.rtt_usec);
	put_number_if(record, "jitter_usec", status.received > 0, status.jitter_usec);
	put_number(record, "failures", status.failures);
	put_number_if(record, "hold_ms", status.state == PROBE_HOLDING, status.hold_left);
	put_flag(record, "transit_only", status.feat == FEAT_TRANSIT);
	put_text(record, "trouble", status.trouble);
	return record;
}

static bool
has_culprit(const struct segment_list *list)
{
	switch (list->cause) {
	case CAUSE_UNRESOLVED:
	case CAUSE_UNREACHABLE:
	case CAUSE_ALL_LOCAL:
	case CAUSE_UNKNOWN_SID:
	case CAUSE_CONTRADICTS_NAI:
	case CAUSE_BINDING_DOWN:
	case CAUSE_BINDING_LOOP:
	case CAUSE_BINDING_LAST:
	case CAUSE_BINDING_UNDELIVERED:
	case CAUSE_LINK_LOCAL:
		return list->culprit < list->count;
	default:
		return false;
	}
}

static void
put_quirks(json_t *record, const struct policy *policy, const struct segment_list *list)
{
	unsigned quirks = list->cause == CAUSE_NONE ? list->quirks : 0;
	const struct local_sid *neighbor =
	    quirks & QUIRK_NEIGHBOR ? list_neighbor(policy->db, list) : NULL;
	json_t *drops = put_array(record, "not_decapsulated");

	if (quirks & QUIRK_NO_IPV6)
		append_text(drops, "IPv6");
	if (quirks & QUIRK_NO_IPV4)
		append_text(drops, "IPv4");
	put_sid(record, "ipv6_sid", quirks != 0 ? list_decapsulator(policy, list, AF_INET6) : NULL);
	put_sid(record, "ipv4_sid", quirks != 0 ? list_decapsulator(policy, list, AF_INET) : NULL);
	put_sid(record, "neighbor", neighbor != NULL ? &neighbor->next_hop : NULL);
	put(record, "neighbor_device",
	    neighbor != NULL ? describe_device(neighbor->ifindex) : NULL);
}

static json_t *
describe_list(const struct control_context *daemon, const struct candidate *candidate,
              const struct segment_list *list)
{
	bool valid = list->cause == CAUSE_NONE;
	json_t *record = json_object();

	put_number(record, "weight", list->weight);
	put_flag(record, "valid", valid);
	put_flag(record, "in_use",
	         candidate->state == CANDIDATE_ACTIVE && list_in_use(candidate, list));
	put_text(record, "cause", valid ? NULL : cause_name(list->cause));
	put_text(record, "reason", valid ? NULL : list_why(daemon->policies, list).s);
	put_number_if(record, "culprit", has_culprit(list), list->culprit);
	put_text(record, "unpacked",
	         list_why_unpacked(daemon->policies, candidate->policy, list).s);
	put_flag(record, "retiring", list->retiring);
	put_flag(record, "forwarded_only", list_forwarded_only(candidate, list));
	put_quirks(record, candidate->policy, list);

	json_t *segments = put_array(record, "segments");

	for (size_t i = 0; i < list->count; i++) {
		struct segment segment = list_segment(list, i);

		json_array_append_new(segments, describe_segment(daemon, &segment));
	}
	put(record, "liveness", list->probe != NULL ? describe_liveness(list->probe) : NULL);
	return record;
}

static json_t *
describe_metric_type(uint8_t type)
{
	static const char *const names[] = {
		[METRIC_IGP] = "igp",     [METRIC_TE] = "te",
		[METRIC_HOPS] = "hops",   [METRIC_SID_DEPTH] = "sid-depth",
		[METRIC_DELAY] = "delay",
	};

	if (type < COUNT_OF(names) && names[type] != NULL)
		return printable(names[type]);
	return json_sprintf("%u", type);
}

static void
put_ties(json_t *record, const struct control_context *daemon, const struct lsp *lsp)
{
	const struct ties *ties = lsp_config(lsp) != NULL ? lsp_config(lsp)->ties : NULL;
	const struct group_set *set = lsp_groups(lsp);
	json_t *groups = put_array(record, "groups"), *waypoints = put_array(record, "addresses");

	for (const struct association_group *group = set->at; group < set->at + set->count;
	     group++) {
		bool disjoint = group->type == GROUP_DISJOINT;
		json_t *member = append_object(groups);

		put_text(member, "type", disjoint ? "disjoint" : "policy");
		put_number(member, "id", group->id);
		put_address(member, "source", &group->source);
		put_text(member, "disjointness",
		         disjoint ? disjointness_text(group->disjointness).s : NULL);
		put_text(member, "achieved",
		         group->has_status ? disjointness_text(group->status).s : NULL);
		put_flag(member, "from_pce", !group->configured);
	}
	for (size_t i = 0; ties != NULL && i < ties->waypoint_count; i++)
		append_text(waypoints, "%s", waypoint_text(&ties->waypoints[i]).s);
	put_text(record, "unsent", lsp_unsent(daemon->pcc, lsp).s);
}

/* json_real() gives NULL for a PCE's NaN or infinity, which so becomes null. */
static json_t *
describe_constraints(const struct constraints *constraints)
{
	if (constraints == NULL || (!constraints->has_bandwidth && !constraints->has_lspa &&
	                            constraints->metric_count == 0))
		return NULL;

	json_t *record = json_object();

	put(record, "bandwidth",
	    constraints->has_bandwidth ? json_real(8.0 * constraints->bandwidth) : NULL);
	put_number(record, "exclude_any", constraints->exclude_any);
	put_number(record, "include_any", constraints->include_any);
	put_number(record, "include_all", constraints->include_all);
	put_number_if(record, "algorithm", constraints->has_algorithm, constraints->algorithm);
	put_flag(record, "strict_algorithm", constraints->strict_algorithm);

	json_t *metrics = put_array(record, "metrics");

	for (size_t i = 0; i < constraints->metric_count; i++) {
		json_t *metric = append_object(metrics);

		put(metric, "type", describe_metric_type(constraints->metrics[i].type));
		put(metric, "value", json_real(constraints->metrics[i].value));
		put_flag(metric, "bound", constraints->metrics[i].bound);
	}
	return record;
}

static json_t *
describe_specified(const struct candidate *candidate)
{
	json_t *sids = json_array();

	for (size_t i = 0; i < candidate->specified_count; i++) {
		const struct specified_sid *specified = &candidate->specified[i];
		json_t *record = append_object(sids);

		put_sid(record, "sid", &specified->sid);
		put_flag(record, "available", specified->available);
		put_flag(record, "only", specified->only);
		put_flag(record, "from_pce", specified->from_pce);
	}
	return sids;
}

static void
put_identifier(json_t *record, const struct candidate_id *id)
{
	const uint8_t *bytes = id->originator.s6_addr;
	struct address originator = IN6_IS_ADDR_V4COMPAT(&id->originator)
	                                ? address_make(AF_INET, bytes + 12)
	                                : address_make(AF_INET6, bytes);

	put(record, "origin",
	    id->origin == ORIGIN_PCEP            ? printable("pcep")
	    : id->origin == ORIGIN_CONFIGURATION ? printable("configuration")
	                                         : json_sprintf("%u", id->origin));
	put_address(record, "originator", &originator);
	put_number(record, "asn", id->asn);
	put_number(record, "discriminator", id->discriminator);
}

json_t *
describe_candidate(const struct control_context *daemon, const struct candidate *candidate)
{
	static const char *const kinds[] = {
		[CANDIDATE_EXPLICIT] = "explicit",
		[CANDIDATE_DELEGATED] = "delegated",
		[CANDIDATE_REQUESTED] = "requested",
	};
	const struct lsp *lsp = lsp_of(candidate);
	const struct candidate_config *config = lsp_config(lsp);
	const struct peer *delegate = lsp_delegate(daemon->pcc, lsp);
	const struct segment_list *list;
	json_t *record = json_object();

	put_name(record, "name", candidate_name(candidate));
	put_name(record, "symbolic_name", name_of_kept(lsp->name));
	put_number(record, "plsp_id", lsp->plsp_id);
	put_text(record, "state", candidate_state_name(candidate->state));
	put_text(record, "cause",
	         candidate->cause != CAUSE_NONE ? cause_name(candidate->cause) : NULL);
	put_text(record, "reason",
	         candidate->state != CANDIDATE_ACTIVE ? lsp_why(daemon->pcc, lsp).s : NULL);
	put_number(record, "preference", candidate->preference);
	put_number(record, "priority", lsp->priority);
	put_identifier(record, &candidate->id);
	put_text(record, "kind", config != NULL ? kinds[config->kind] : "initiated");
	put_name(record, "delegated_to",
	         name_of_string(delegate != NULL ? delegate->config->name : NULL));
	put_number_if(record, "expires_ms", lsp->expires != NEVER,
	              MAX(lsp->expires - daemon->clock->now, 0));
	put_flag(record, "drop_upon_invalid", candidate->drop_upon_invalid);
	put(record, "specified_sids", describe_specified(candidate));
	put(record, "constraints", describe_constraints(lsp_constraints(lsp)));
	put_ties(record, daemon, lsp);

	json_t *lists = put_array(record, "lists");

	SLIST_FOREACH (list, &candidate->lists, link)
		json_array_append_new(lists, describe_list(daemon, candidate, list));
	return record;
}
