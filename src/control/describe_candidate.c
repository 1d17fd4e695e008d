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

static void
write_structure(struct buffer *out, const struct sid_structure *structure)
{
	line_array(out, "structure");
	line_number(out, NULL, structure->block);
	line_number(out, NULL, structure->node);
	line_number(out, NULL, structure->function);
	line_number(out, NULL, structure->argument);
	line_array_end(out);
}

static void
write_segment(struct buffer *out, const struct control_context *daemon,
              const struct segment *segment)
{
	bool known = segment->has_sid || !IN6_IS_ADDR_UNSPECIFIED(&segment->sid);
	bool placed = known && igp_totals(daemon->policies)->entries > 0;

	line_object(out, NULL);
	line_sid(out, "sid", known ? &segment->sid : NULL);
	line_text(out, "nai", segment->nai != NULL ? nai_text(segment->nai).s : NULL);
	line_text(out, "behavior", behavior_label(behavior_of(daemon, segment)).s);
	if (segment->has_structure)
		write_structure(out, &segment->structure);
	else
		line_null(out, "structure");
	line_text(out, "via", placed ? igp_place(daemon->policies, &segment->sid).s : NULL);
	line_flag(out, "verify", segment->verify);
	line_flag(out, "loose", segment->loose);
	line_object_end(out);
}

static void
write_liveness(struct buffer *out, const struct probe *probe)
{
	static const char *const states[] = {
		[PROBE_UNKNOWN] = "unknown",
		[PROBE_ALIVE] = "alive",
		[PROBE_DEAD] = "dead",
		[PROBE_HOLDING] = "holding",
	};
	struct probe_status status = probe_status(probe);

	line_object(out, "liveness");
	line_text(out, "state", states[status.state]);
	line_number(out, "sent", (int64_t)status.sent);
	line_number(out, "received", (int64_t)status.received);
	line_number(out, "lost", (int64_t)status.lost);
	line_number_if(out, "rtt_usec", status.received > 0, status.rtt_usec);
	line_number_if(out, "jitter_usec", status.received > 0, status.jitter_usec);
	line_number(out, "failures", status.failures);
	line_number_if(out, "hold_ms", status.state == PROBE_HOLDING, status.hold_left);
	line_flag(out, "transit_only", status.feat == FEAT_TRANSIT);
	line_text(out, "trouble", status.trouble);
	line_object_end(out);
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
write_ending(struct buffer *out, const struct policy *policy, const struct segment_list *list,
             unsigned quirks)
{
	const struct in6_addr *unusable = NULL;

	line_array(out, "not_decapsulated");
	if (quirks & QUIRK_NO_IPV6)
		line_text(out, NULL, "IPv6");
	if (quirks & QUIRK_NO_IPV4)
		line_text(out, NULL, "IPv4");
	line_array_end(out);
	for (int ipv4 = 0; ipv4 <= 1; ipv4++) {
		const struct in6_addr *sid =
		    quirks != 0 ? list_decapsulator(policy, list, ipv4 ? AF_INET : AF_INET6) : NULL;
		bool added = sid != NULL && list_can_end_in(policy->db, list, sid);

		line_sid(out, ipv4 ? "ipv4_sid" : "ipv6_sid", added ? sid : NULL);
		if (sid != NULL && !added)
			unusable = sid;
	}
	line_sid(out, "unusable_sid", unusable);

	const struct sid_entry *last =
	    list->count > 0 ? sid_find(policy->db, list_last_sid(list)) : NULL;

	line_text(out, "last_nai", last != NULL ? nai_text(&last->config.nai).s : NULL);
}

static void
write_quirks(struct buffer *out, const struct policy *policy, const struct segment_list *list)
{
	unsigned quirks = list->cause == CAUSE_NONE ? list->quirks : 0;
	const struct local_sid *neighbor =
	    quirks & QUIRK_NEIGHBOR ? list_neighbor(policy->db, list) : NULL;

	write_ending(out, policy, list, quirks);
	line_sid(out, "neighbor", neighbor != NULL ? &neighbor->next_hop : NULL);
	line_tree(out, "neighbor_device",
	          neighbor != NULL ? describe_device(neighbor->ifindex) : NULL);
}

static void
write_overhead(struct buffer *out, const struct candidate *candidate,
               const struct segment_list *list)
{
	bool ready = list_is_ready(candidate, list);
	struct overhead overhead = ready ? list_overhead(candidate, list) : (struct overhead){ 0 };

	line_number_if(out, "overhead", ready, (int64_t)overhead.plain);
	line_number_if(out, "service_overhead", ready, (int64_t)overhead.with_service_sid);
	line_array(out, "first_sids");
	VEC_FOREACH (sid, &overhead.first_sids)
		line_sid(out, NULL, sid);
	line_array_end(out);
	VEC_FREE(&overhead.first_sids);
}

static void
write_list(struct buffer *out, const struct control_context *daemon,
           const struct candidate *candidate, const struct segment_list *list)
{
	bool valid = list->cause == CAUSE_NONE;

	line_object(out, NULL);
	line_number(out, "weight", list->weight);
	line_flag(out, "valid", valid);
	line_flag(out, "in_use",
	          candidate->state == CANDIDATE_ACTIVE && list_in_use(candidate, list));
	line_text(out, "cause", valid ? NULL : cause_name(list->cause));
	line_text(out, "reason", valid ? NULL : list_why(daemon->policies, list).s);
	line_number_if(out, "culprit", has_culprit(list), list->culprit);
	line_text(out, "unpacked",
	          policy_options(daemon->policies, candidate->policy)->compress
	              ? list_why_unpacked(daemon->policies, candidate->policy, list).s
	              : NULL);
	line_flag(out, "retiring", list->retiring);
	line_flag(out, "forwarded_only", list_forwarded_only(candidate, list));
	write_quirks(out, candidate->policy, list);
	write_overhead(out, candidate, list);
	line_array(out, "segments");
	for (size_t i = 0; i < list->count; i++) {
		struct segment segment = list_segment(list, i);

		write_segment(out, daemon, &segment);
	}
	line_array_end(out);
	if (list->probe != NULL)
		write_liveness(out, list->probe);
	else
		line_null(out, "liveness");
	line_object_end(out);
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
write_ties(struct buffer *out, const struct control_context *daemon, const struct lsp *lsp)
{
	const struct ties *ties = lsp_config(lsp) != NULL ? lsp_config(lsp)->ties : NULL;
	const struct group_set *set = lsp_groups(lsp);

	line_array(out, "groups");
	for (const struct association_group *group = set->at; group < set->at + set->count;
	     group++) {
		bool disjoint = group->type == GROUP_DISJOINT;

		line_object(out, NULL);
		line_text(out, "type", disjoint ? "disjoint" : "policy");
		line_number(out, "id", group->id);
		line_address(out, "source", &group->source);
		line_text(out, "disjointness",
		          disjoint ? disjointness_text(group->disjointness).s : NULL);
		line_text(out, "achieved",
		          group->has_status ? disjointness_text(group->status).s : NULL);
		line_flag(out, "from_pce", !group->configured);
		line_object_end(out);
	}
	line_array_end(out);
	line_array(out, "addresses");
	for (size_t i = 0; ties != NULL && i < ties->waypoint_count; i++)
		line_text(out, NULL, waypoint_text(&ties->waypoints[i]).s);
	line_array_end(out);
	line_text(out, "unsent", lsp_config(lsp) != NULL ? lsp_unsent(daemon->pcc, lsp).s : NULL);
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

static void
write_specified(struct buffer *out, const struct candidate *candidate)
{
	line_array(out, "specified_sids");
	for (size_t i = 0; i < candidate->specified_count; i++) {
		const struct specified_sid *specified = &candidate->specified[i];

		line_object(out, NULL);
		line_sid(out, "sid", &specified->sid);
		line_flag(out, "available", specified->available);
		line_flag(out, "only", specified->only);
		line_flag(out, "from_pce", specified->from_pce);
		line_object_end(out);
	}
	line_array_end(out);
}

static void
write_identifier(struct buffer *out, const struct candidate_id *id)
{
	const uint8_t *bytes = id->originator.s6_addr;
	struct address originator = IN6_IS_ADDR_V4COMPAT(&id->originator)
	                                ? address_make(AF_INET, bytes + 12)
	                                : address_make(AF_INET6, bytes);

	if (id->origin == ORIGIN_PCEP || id->origin == ORIGIN_CONFIGURATION)
		line_text(out, "origin", id->origin == ORIGIN_PCEP ? "pcep" : "configuration");
	else
		line_format(out, "origin", "%u", id->origin);
	line_address(out, "originator", &originator);
	line_number(out, "asn", id->asn);
	line_number(out, "discriminator", id->discriminator);
}

void
write_candidate(struct buffer *out, const struct control_context *daemon,
                const struct candidate *candidate)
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

	line_object(out, NULL);
	line_name(out, "name", candidate_name(candidate));
	line_name(out, "symbolic_name", name_of_kept(lsp->name));
	line_number(out, "plsp_id", lsp->plsp_id);
	line_text(out, "state", candidate_state_name(candidate->state));
	line_text(out, "cause",
	          candidate->cause != CAUSE_NONE ? cause_name(candidate->cause) : NULL);
	line_text(out, "reason",
	          candidate->state != CANDIDATE_ACTIVE ? lsp_why(daemon->pcc, lsp).s : NULL);
	line_number(out, "preference", candidate->preference);
	line_number(out, "priority", lsp->priority);
	write_identifier(out, &candidate->id);
	line_text(out, "kind", config != NULL ? kinds[config->kind] : "initiated");
	line_name(out, "delegated_to",
	          name_of_string(delegate != NULL ? delegate->config->name : NULL));
	line_number_if(out, "expires_ms", lsp->expires != NEVER,
	               MAX(lsp->expires - daemon->clock->now, 0));
	line_flag(out, "drop_upon_invalid", candidate->drop_upon_invalid);
	write_specified(out, candidate);
	line_tree(out, "constraints", describe_constraints(lsp_constraints(lsp)));
	write_ties(out, daemon, lsp);
	line_array(out, "lists");
	SLIST_FOREACH (list, &candidate->lists, link)
		write_list(out, daemon, candidate, list);
	line_array_end(out);
	line_object_end(out);
}
