/* An LSP as a PCRpt, in the terms that were agreed with one PCE. */
#include "internal.h"

/* One LSP is one path to a PCE however often it changes, so its LSP-ID never does. */
#define LSP_ID 1

/* Room for a path's binding SIDs, as many withdrawn, and a request for one. */
#define REPORTED_BINDINGS_MAX (2 * (BINDINGS_MAX + 1) + 1)

/* All of a report but its paths: three names, the binding SIDs, the groups that it is in and has
 * left, the IRO and XRO, and under 512 bytes of the rest. */
#define REPORT_OVERHEAD                                                                            \
	(3 * (NAME_MAX_LENGTH + 5) + 32 * REPORTED_BINDINGS_MAX +                                  \
	 2 * GROUPS_MAX * (GROUP_TLVS_MAX + 36) + 20 * WAYPOINTS_MAX + 512)

struct report {
	struct pcep_item item;
	struct pcep_binding bindings[REPORTED_BINDINGS_MAX];
	struct association_group groups[2 * GROUPS_MAX];
	struct path intended[LISTS_MAX], actual[LISTS_MAX];
	enum pcep_operational intended_states[LISTS_MAX], actual_states[LISTS_MAX];
};

static enum pcep_operational
operational_state(const struct candidate *candidate)
{
	if (candidate->withdrawn || candidate->state == CANDIDATE_DOWN)
		return OPERATIONAL_DOWN;
	return candidate->state == CANDIDATE_ACTIVE ? OPERATIONAL_ACTIVE : OPERATIONAL_UP;
}

static enum pcep_lsp_error
error_of(enum cause cause)
{
	switch (cause) {
	case CAUSE_NONE:
	case CAUSE_NO_PATH:
	case CAUSE_UNPROVEN:
		return LSP_ERROR_NONE;
	case CAUSE_SHUTDOWN:
		return LSP_ERROR_ADMIN_DOWN;
	case CAUSE_UNRESOLVED:
	case CAUSE_UNKNOWN_SID:
	case CAUSE_CONTRADICTS_NAI:
		return LSP_ERROR_VERIFICATION;
	case CAUSE_KERNEL:
		return LSP_ERROR_INTERNAL;
	case CAUSE_UNREACHABLE:
	case CAUSE_BINDING_DOWN:
	case CAUSE_BINDING_UNDELIVERED:
	case CAUSE_LINK_LOCAL:
	case CAUSE_DEAD:
		return LSP_ERROR_UNKNOWN;
	case CAUSE_ZERO_WEIGHT:
	case CAUSE_TOO_LONG:
	case CAUSE_ALL_LOCAL:
	case CAUSE_UNPACKABLE:
	case CAUSE_BINDING_LOOP:
	case CAUSE_BINDING_LAST:
	case CAUSE_NO_BINDING_SID:
		break;
	}
	return LSP_ERROR_UNACCEPTABLE;
}

/* RFC 9603 §4.3.1: a failed verification is told even if another list keeps the path up. */
static enum pcep_lsp_error
error_code(const struct candidate *candidate)
{
	const struct segment_list *list;

	if (candidate->withdrawn)
		return LSP_ERROR_NONE;
	SLIST_FOREACH (list, &candidate->lists, link)
		if (error_of(list->cause) == LSP_ERROR_VERIFICATION)
			return LSP_ERROR_VERIFICATION;
	return error_of(candidate->cause);
}

void
describe_ends(const struct peer *peer, const struct lsp *lsp, struct address *source,
              struct address *destination)
{
	*destination = lsp_destination(lsp);
	*source = lsp_headend(peer->pcc, lsp);
	if (source->family != destination->family)
		*source = peer->pcc->config->headend;
	if (source->family != destination->family)
		*source = session_status(peer->session)->source;
	if (source->family != destination->family)
		*source = peer->pcc->config->tunnel_source;
	if (source->family != destination->family)
		*source = (struct address){ .family = destination->family };
}

/* RFC 9862 §4.5.1 and §4.5.3 allow only printable ASCII, whatever we were given. */
static struct name
printable_name(struct name name)
{
	for (size_t i = 0; i < name.length; i++)
		if (name.bytes[i] < ' ' || name.bytes[i] > '~')
			return (struct name){ 0 };
	return name;
}

void
describe_association(const struct peer *peer, const struct lsp *lsp, struct pcep_item *item)
{
	const struct candidate *candidate = &lsp->candidate;

	item->association = (struct pcep_association){
		.present = true,
		.headend = lsp_headend(peer->pcc, lsp),
		.endpoint = candidate->policy->key.endpoint,
		.color = candidate->policy->key.color,
		.id = candidate->id,
		.has_preference = true,
		.preference = candidate->preference,
		.policy_name = printable_name(candidate_policy_name(candidate)),
		.candidate_name = printable_name(candidate_name(candidate)),
	};
}

/* RFC 8664 §4.5: a PCE refuses a SID depth above the session's MSD. */
void
describe_constraints(const struct peer *peer, const struct lsp *lsp, struct pcep_item *item)
{
	const struct constraints *constraints = lsp_constraints(lsp);
	const struct ties *ties = lsp_config(lsp) != NULL ? lsp_config(lsp)->ties : NULL;
	float msd = peer_local(peer)->msd;

	if (ties != NULL) {
		item->waypoints = ties->waypoints;
		item->waypoint_count = ties->waypoint_count;
	}
	if (constraints == NULL)
		return;
	item->constraints = *constraints;
	item->constraints.has_algorithm &= peer_has_algorithms(peer);
	for (size_t i = 0; i < constraints->metric_count; i++) {
		struct metric *metric = &item->constraints.metrics[i];

		if (metric->type == METRIC_SID_DEPTH && metric->bound)
			metric->value = MIN(metric->value, msd);
	}
}

/* RFC 9863 §2: the COLOR TLV is only for a PCE to which we do not advertise the association. */
static void
describe_policy(const struct peer *peer, const struct lsp *lsp, struct pcep_item *item)
{
	const struct candidate *candidate = &lsp->candidate;
	const struct pcep_open *remote = peer_remote(peer);
	uint32_t color = candidate->policy->key.color;

	if (!peer_local(peer)->association) {
		item->lsp.has_color = color != 0 && remote->color;
		item->lsp.color = color;
		return;
	}

	bool as_draft =
	    peer->sends_associations || (remote->association && peer->refusals.answer == PCEP_OK);

	if (color != 0 && (peer_has_policies(peer) || (lsp->associated && as_draft)))
		describe_association(peer, lsp, item);

	item->lsp.has_priority = remote->priority;
	item->lsp.priority = lsp->priority;
	item->lsp.dropping = candidate->state == CANDIDATE_DROPPING && !candidate->withdrawn;
	item->lsp.drop_enabled = lsp_drops(peer->pcc, lsp);
	item->lsp.has_invalidation =
	    remote->policy_capability ? remote->invalidation : candidate->drop_upon_invalid;
}

/* A SID that is being withdrawn may have lost its locator. */
static const struct locator_config *
locator_to_report(const struct pcc *pcc, const struct in6_addr *sid)
{
	const struct locators *locators = policy_db_locators(pcc->policies);
	const struct locator_config *locator = locator_of_sid(locators, sid);

	return locator != NULL ? locator : &locators->at[0];
}

static void
add_binding(const struct pcc *pcc, struct report *report, const struct in6_addr *sid, bool plain,
            bool remove)
{
	const struct locator_config *locator = locator_to_report(pcc, sid);
	unsigned length = locator->prefix.length;
	bool fits = sid_is_zero_from(sid, length + locator->function_bits);

	for (size_t i = 0; i < report->item.lsp.binding_count; i++)
		if (sid_equal(&report->bindings[i].sid, sid))
			return;
	report->bindings[report->item.lsp.binding_count++] = (struct pcep_binding){
		.type = plain ? BINDING_SID : BINDING_SID_STRUCTURE,
		.remove = remove,
		.sid = *sid,
		.behavior = BEHAVIOR_END_B6_ENCAPS,
		.structure.block = locator->block_bits,
		.structure.node = (uint8_t)(length - locator->block_bits),
		.structure.function = fits ? locator->function_bits : (uint8_t)(128 - length),
	};
}

/* Those that the path still has are in the report by now, and so are passed over. */
static void
withdraw_bindings(const struct pcc *pcc, const struct notice *notice, struct report *report)
{
	const struct binding_set *former = notice->former;

	for (size_t i = 0; i < former->count; i++)
		if (former->specified[i].available)
			add_binding(pcc, report, &former->specified[i].sid,
			            former->specified[i].plain, true);
	if (former->has_dynamic)
		add_binding(pcc, report, &former->dynamic, notice->former_plain, true);
}

static void
describe_bindings(const struct peer *peer, const struct lsp *lsp, struct report *report)
{
	const struct candidate *candidate = &lsp->candidate;
	const struct binding *dynamic = candidate_dynamic_binding(candidate);
	struct pcep_lsp *out = &report->item.lsp;
	bool allocated = false;

	out->bindings = report->bindings;
	for (size_t i = 0; i < candidate->specified_count; i++) {
		const struct specified_sid *specified = &candidate->specified[i];

		if (specified->available)
			add_binding(peer->pcc, report, &specified->sid, specified->plain, false);
		allocated |= specified->available && specified->from_pce;
	}
	if (dynamic != NULL)
		add_binding(peer->pcc, report, &dynamic->sid, lsp->plain_dynamic, false);

	/* RFC 9604 §8 */
	out->pce_allocation = allocated && peer_has_pcecc(peer);
	if (!allocated && out->delegate && peer_has_pcecc(peer) && lsp_config(lsp) != NULL &&
	    lsp_config(lsp)->pce_allocation) {
		out->pce_allocation = true;
		report->bindings[out->binding_count++] =
		    (struct pcep_binding){ .type = BINDING_SID_STRUCTURE, .empty = true };
	}
	if (lsp->notice != NULL && lsp->notice->former != NULL)
		withdraw_bindings(peer->pcc, lsp->notice, report);
}

/* RFC 9603 §4.3.1: an unknown behavior is opaque. IANA reserves 0. */
static void
adapt_segment(struct segment *segment, bool algorithms)
{
	if (!algorithms)
		segment->has_algorithm = false;
	if (segment->behavior == BEHAVIOR_UNSPECIFIED)
		segment->behavior = BEHAVIOR_OPAQUE;
}

/* RFC 10066 §4.1.1: a weight needs the W flag, and 1 is sent as none. */
static uint32_t
weight_for(const struct peer *peer, const struct segment_list *list)
{
	return peer_has_weights(peer) ? list->weight : 1;
}

static struct path
intended_path(const struct peer *peer, const struct segment_list *list, struct segment *segments)
{
	bool algorithms = peer_has_algorithms(peer);

	list_segments(list, segments);
	for (size_t i = 0; i < list->count; i++)
		adapt_segment(&segments[i], algorithms);
	return (struct path){ segments, list->count, weight_for(peer, list), list->id };
}

/* Exactly the SIDs in the header. One that stands as it was asked for keeps its description. */
static struct path
actual_path(const struct peer *peer, const struct lsp *lsp, const struct segment_list *list,
            struct segment *segments)
{
	struct in6_addr sids[SEGMENTS_MAX];
	size_t count = list_header(peer->pcc->policies, lsp->candidate.policy, list, sids);
	size_t asked = list->skipped;

	for (size_t i = 0; i < count; i++) {
		size_t match = asked;

		while (match < list->count && !sid_equal(&list_sids(list)[match], &sids[i]))
			match++;
		if (match < list->count) {
			segments[i] = list_segment(list, match);
			adapt_segment(&segments[i], peer_has_algorithms(peer));
			asked = match + 1;
		} else {
			segments[i] =
			    (struct segment){ .sid = sids[i], .behavior = BEHAVIOR_OPAQUE };
		}
		segments[i].has_sid = true;
		segments[i].verify = segments[i].loose = false;
	}
	return (struct path){ segments, count, weight_for(peer, list), list->id };
}

/* A PCE that takes one path gets the first that is valid, if any is. */
static void
describe_paths(const struct peer *peer, const struct lsp *lsp, struct report *report, size_t room)
{
	const struct candidate *candidate = &lsp->candidate;
	struct pcep_paths *intended = &report->item.intended, *actual = &report->item.actual;
	const struct segment_list *list;

	*intended =
	    (struct pcep_paths){ .at = report->intended, .operational = report->intended_states };
	*actual = (struct pcep_paths){ .at = report->actual, .operational = report->actual_states };
	SLIST_FOREACH (list, &candidate->lists, link) {
		enum pcep_operational state =
		    list->cause == CAUSE_NONE ? operational_state(candidate) : OPERATIONAL_DOWN;
		struct path path = { 0 };

		if (room == 1 && intended->count == 1 && !list->retiring &&
		    state != OPERATIONAL_DOWN && report->intended_states[0] == OPERATIONAL_DOWN)
			intended->count = 0;
		if (!list->retiring && intended->count < room) {
			path = intended_path(peer, list, peer->pcc->intended[intended->count]);
			report->intended_states[intended->count] = state;
			report->intended[intended->count++] = path;
			intended->attributes |=
			    room > 1 && (intended->count > 1 || path.id != 0 || path.weight != 1);
		}
		if (state == OPERATIONAL_ACTIVE && actual->count < room) {
			report->actual_states[actual->count] = state;
			if (path.count == 0 || !list_goes_as_given(candidate, list))
				path =
				    actual_path(peer, lsp, list, peer->pcc->actual[actual->count]);
			report->actual[actual->count++] = path;
		}
	}
	actual->attributes = intended->attributes || actual->count > 1;
}

static NOINLINE bool
send_item(struct peer *peer, const struct pcep_item *item)
{
	return session_send(
	    peer->session,
	    &(struct pcep_message){ .type = PCEP_PCRPT, .items = item, .item_count = 1 });
}

bool
report_has_room_for(const struct pcep_paths *paths)
{
	return pcep_paths_size(paths) <= PCEP_MESSAGE_MAX - REPORT_OVERHEAD;
}

/*
 * RFC 8231 §6.1: a report needs its EROs, and can do without RROs. Only the file can give a path
 * whose EROs alone are too long; its report has as many as fit, and an error to say so.
 */
static void
send_report(struct peer *peer, struct pcep_item *item)
{
	if (send_item(peer, item))
		return;
	item->actual.count = 0;
	while (!send_item(peer, item)) {
		item->intended.count--;
		if (item->lsp.error == LSP_ERROR_NONE)
			item->lsp.error = LSP_ERROR_UNACCEPTABLE;
	}
}

HOT void
report_lsp(struct peer *peer, struct lsp *lsp, const struct answer *answer)
{
	const struct candidate *candidate = &lsp->candidate;
	uint32_t srp_id = answer != NULL ? answer->srp_id : 0;
	struct report report;

	if (!peer_sees(peer, lsp))
		return;
	report.item = (struct pcep_item){
		.srp = { .present = true, .remove = candidate->withdrawn && srp_id != 0,
			 .has_pst = true, .pst = PST_SRV6, .id = srp_id },
		.lsp = {
			.present = true,
			.plsp_id = lsp->plsp_id,
			.delegate = lsp->delegate == peer->slot,
			.sync = !peer->synchronised,
			.remove = candidate->withdrawn,
			.administrative = !candidate->shutdown && !candidate->withdrawn,
			.create = lsp->initiated,
			.operational = operational_state(candidate),
			.name = name_of_kept(lsp->name),
			.lsp_id = LSP_ID,
			.tunnel_id = (uint16_t)lsp->plsp_id,
			.error = error_code(candidate),
		},
	};
	describe_ends(peer, lsp, &report.item.lsp.sender, &report.item.lsp.destination);
	describe_policy(peer, lsp, &report.item);
	if (!candidate->withdrawn)
		describe_bindings(peer, lsp, &report);
	report_groups(peer, lsp, &report.item, report.groups);
	describe_constraints(peer, lsp, &report.item);
	describe_paths(peer, lsp, &report, peer_has_multipath(peer) ? LISTS_MAX : 1);

	/* RFC 8231 §5.8.3. A more telling cause of the path's being down is not hidden. */
	if (answer != NULL && !answer->granted && report.item.lsp.error <= LSP_ERROR_UNKNOWN)
		report.item.lsp.error = LSP_ERROR_UNACCEPTABLE;
	if (report.item.association.present) {
		lsp->id_reported = true;
		peer->refusals.associations++;
	}
	send_report(peer, &report.item);
}

/* PLSP-ID 0: the end of synchronisation, or the answer to a request for all LSPs that met none. */
void
report_nothing(struct peer *peer, uint32_t srp_id, bool remove)
{
	struct address zero = { .family = peer->config->address.family };

	send_item(
	    peer,
	    &(struct pcep_item){
	        .srp = { .present = srp_id != 0,
	                 .remove = remove,
	                 .has_pst = true,
	                 .pst = PST_SRV6,
	                 .id = srp_id },
	        .lsp = { .present = true, .remove = remove, .sender = zero, .destination = zero },
	    });
}
