/* Whether a candidate path and each of its segment lists is valid: RFC 9256 §5.1. */
#include "internal.h"

/* The policies that can be reached through our own binding SIDs. */
struct trail {
	struct visit {
		const struct policy *policy;
		size_t depth; /* the greatest at which it was met */
		bool open;    /* the walk is inside it */
	} visits[NESTING_MAX];
	size_t count, depth;
	bool active_only;
	bool overflowed;
};

/* NULL if there is nothing new to learn from this policy. */
static struct visit *
enter(struct trail *trail, const struct policy *policy)
{
	struct visit *visit = trail->visits, *end = visit + trail->count;

	while (visit < end && visit->policy != policy)
		visit++;
	if (visit < end && (visit->open || visit->depth > trail->depth))
		return NULL;
	if (visit == trail->visits + NESTING_MAX || trail->depth == NESTING_DEPTH) {
		trail->overflowed = true;
		return NULL;
	}
	trail->count += visit == end;
	*visit = (struct visit){ policy, ++trail->depth, true };
	return visit;
}

static bool
leads_to(struct trail *trail, const struct policy *from, const struct policy *goal)
{
	const struct candidate *candidate;
	const struct segment_list *list;
	bool found = false;

	if (from == goal)
		return true;

	struct visit *visit = enter(trail, from);

	if (visit == NULL)
		return false;
	SLIST_FOREACH (candidate, &from->candidates, link) {
		SLIST_FOREACH (list, &candidate->lists, link) {
			if (trail->active_only && !list_in_use(candidate, list))
				continue;
			for (size_t i = 0; i < list->count; i++) {
				const struct binding *binding =
				    binding_find(from->db, &list_sids(list)[i]);

				if (binding != NULL)
					found |= leads_to(trail, binding->policy, goal);
			}
		}
	}
	visit->open = false;
	trail->depth--;
	return found;
}

/*
 * Only a loop through lists in use counts, so a backup cannot spoil a working path. The limit is
 * on all lists: if it depended on which are in use, a ring of policies would never come to rest.
 */
static NOINLINE enum cause
judge_binding(const struct policy *policy, const struct binding *binding, bool last)
{
	struct trail all = { .active_only = false }, active = { .active_only = true };
	bool may_loop = leads_to(&all, binding->policy, policy);
	bool usable = binding->route != NULL && binding->policy->encap != NULL;

	if (all.overflowed || (may_loop && (!usable || leads_to(&active, binding->policy, policy))))
		return CAUSE_BINDING_LOOP;
	if (!usable)
		return CAUSE_BINDING_DOWN;
	if (binding->policy->undelivered)
		return CAUSE_BINDING_UNDELIVERED;
	return last ? CAUSE_BINDING_LAST : CAUSE_NONE;
}

static bool
is_local(const struct reach *reach)
{
	return reach->own_address || reach->behavior != BEHAVIOR_UNSPECIFIED;
}

/* Whatever covers our whole locator does not lead to a SID inside it. */
bool
sid_is_reachable(const struct policy_db *db, const struct in6_addr *sid, const struct reach *reach)
{
	const struct locator_config *locator = locator_of_sid(&db->locators, sid);

	if (reach->own_address)
		return true;
	return reach->usable &&
	       (is_local(reach) || locator == NULL || reach->length > locator->prefix.length);
}

/* An End of our own does nothing but advance, and the router's own packets could not pass it. */
static bool
only_advances(const struct in6_addr *sid, const struct reach *reach)
{
	if (behavior_has(reach->behavior, TRAIT_NEXT_CSID) && !sid_is_zero_from(sid, reach->length))
		return false;
	return reach->own_address || behavior_has(reach->behavior, TRAIT_NODE);
}

/* Behind our own CSIDs comes the one that the packet is routed by. NULL if that is unreachable. */
static struct dependency *
routed_by(struct policy *policy, struct dependency *dependency)
{
	struct policy_db *db = policy->db;
	struct in6_addr container = dependency->subject->address.v6;
	const struct reach *reach = subject_reach(db, dependency->subject);

	while (sid_is_reachable(db, &container, reach)) {
		if (!behavior_has(reach->behavior, TRAIT_NEXT_CSID) ||
		    !csid_pass_node(db, &container))
			return dependency;
		dependency_set_use(db, dependency, USE_FIRST);
		dependency = policy_depend(policy, &container);
		reach = subject_reach(db, dependency->subject);
	}

	/* A route that covers our locator is of no use to it, so it needs no guarding. */
	dependency_set_use(db, dependency, reach->usable ? USE_OTHER : USE_FIRST);
	return NULL;
}

/* A default route may be a management port's, and covers a SID whether or not its node lives. */
static bool
is_ruled_out(const struct policy *policy, struct segment_list *list, struct subject *routed)
{
	enum tristate allowed = policy->db->settings.resolve_via_default;
	uint8_t length = subject_reach(policy->db, routed)->length;
	bool hidden = seal_rules_out(policy->db, routed);

	list->by_default = length == 0 && (hidden || allowed != TRISTATE_ON);
	list->lost_route = list->by_default && routed->had_route;
	routed->had_route |= !list->by_default;
	routed->used_length = length;
	routed->used =
	    !hidden && !(list->by_default && (allowed == TRISTATE_OFF || policy->shuns_default));
	return !routed->used;
}

/* The kernel routes to an End.X's next hop, so a sealed prefix would take the packet back in. */
static NOINLINE bool
next_hop_is_hidden(struct policy *policy, const struct subject *routed)
{
	const struct address *address = subject_next_hop(routed);

	if (address == NULL)
		return false;

	struct subject *next_hop = policy_depend(policy, &address->v6)->subject;

	subject_reach(policy->db, next_hop);
	return seal_rules_out(policy->db, next_hop);
}

static enum cause
judge_first(struct policy *policy, struct segment_list *list, struct dependency *dependency)
{
	struct subject *subject = dependency->subject;
	const struct reach *reach = subject_reach(policy->db, subject);
	struct dependency *routed = routed_by(policy, dependency);

	if (routed == NULL)
		return CAUSE_UNREACHABLE;

	/* No packet goes to a SID that is ruled out, so our routes need not leave it alone. */
	bool ruled_out = is_ruled_out(policy, list, routed->subject);

	dependency_set_use(policy->db, routed, ruled_out ? USE_OTHER : USE_FIRST);
	if (ruled_out || (is_local(reach) && next_hop_is_hidden(policy, routed->subject)))
		return CAUSE_UNREACHABLE;
	if (only_advances(&subject->address.v6, reach))
		return ++list->skipped == list->count ? CAUSE_ALL_LOCAL : CAUSE_NONE;
	list->begins_locally = is_local(reach);
	list->quirks |= !is_local(reach) && reach->spreads ? QUIRK_WAYS : 0;

	const struct local_sid *neighbor = list_neighbor(policy->db, list);

	if (neighbor != NULL && !reentry_open_neighbor(policy, neighbor))
		return CAUSE_LINK_LOCAL;
	list->quirks |= neighbor != NULL ? QUIRK_NEIGHBOR : 0;
	return behavior_has(reach->behavior, TRAIT_DECAPSULATES) ? CAUSE_ALL_LOCAL : CAUSE_NONE;
}

static NOINLINE enum cause
verify(struct policy *policy, struct subject *subject, const struct nai *nai)
{
	const struct in6_addr *sid = &subject->address.v6;
	struct policy_db *db = policy->db;
	struct igp_fault fault;
	enum igp_verdict verdict = igp_verify(db, policy, sid, &fault);

	if (verdict == IGP_REFUTES)
		return CAUSE_UNKNOWN_SID;
	if (nai != NULL && sid_contradicts(db, sid, nai))
		return CAUSE_CONTRADICTS_NAI;
	if (verdict == IGP_CONFIRMS || sid_find(db, sid) != NULL || sid_is_service(db, sid))
		return CAUSE_NONE;

	const struct reach *reach = subject_reach(db, subject);

	if (is_local(reach) || (sid_is_reachable(db, sid, reach) && reach->length > 0)) {
		subject->had_route = true;
		return CAUSE_NONE;
	}

	/* BGP may yet vouch for it, unless it is a route that did until now. */
	return !subject->had_route && sid_may_be_service(db, sid) ? CAUSE_NONE : CAUSE_UNKNOWN_SID;
}

static NOINLINE bool
resolve(struct candidate *candidate, struct segment_list *list, size_t index)
{
	struct policy_db *db = candidate->policy->db;
	const struct nai *nai = list_nai(list, index);
	struct sid_config found = { .sid = IN6ADDR_ANY_INIT };
	bool resolved = index + 1 < list->count ? sid_resolve_transit(db, nai, &found)
	                                        : sid_resolve(db, nai, &found);

	candidate->changed |= list_resolve(list, index, &found.sid);
	return resolved;
}

/* How SIDs are packed depends on what is known of each. */
static bool
depends_on_all(const struct policy_db *db, const struct policy_options *options)
{
	return options->compress || db->replacing_sids > 0;
}

static enum cause
judge_segment(struct candidate *candidate, struct segment_list *list, size_t index)
{
	struct policy *policy = candidate->policy;
	struct policy_db *db = policy->db;
	const struct policy_options *options = policy_options(db, policy);
	const struct segment_traits *traits = &list->traits[index];
	const struct nai *nai = list_nai(list, index);
	bool verified = traits->has_sid && (traits->verify || options->verify_all);
	bool first = index == list->skipped;

	if (nai != NULL && (verified || !traits->has_sid)) {
		policy_depend(policy, &nai->local)->subject->in_nai = true;
		igp_depend(policy, nai);
	}
	if (!traits->has_sid && !resolve(candidate, list, index))
		return CAUSE_UNRESOLVED;

	const struct in6_addr *sid = &list_sids(list)[index];
	bool ours = locator_contains(db, sid);

	if (!first && !verified && !ours && !depends_on_all(db, options))
		return CAUSE_NONE;

	struct dependency *dependency = policy_depend(policy, sid);
	const struct binding *binding = ours ? binding_find(db, sid) : NULL;

	if (binding != NULL) {
		binding->policy->nested = true;
		list->begins_locally |= first;
		return judge_binding(policy, binding, index + 1 == list->count);
	}

	enum cause cause = verified ? verify(policy, dependency->subject, nai) : CAUSE_NONE;

	return cause == CAUSE_NONE && first ? judge_first(policy, list, dependency) : cause;
}

/* The first segment from `index` on that something could speak against, or the list's count. */
static size_t
next_to_judge(const struct policy *policy, const struct segment_list *list, size_t index)
{
	const struct policy_db *db = policy->db;
	const struct policy_options *options = policy_options(db, policy);
	const struct in6_addr *sids = list_sids(list);

	if (index == list->skipped || options->verify_all || depends_on_all(db, options))
		return index;
	while (index < list->count && list->traits[index].has_sid && !list->traits[index].verify &&
	       !locator_contains(db, &sids[index]))
		index++;
	return index;
}

static enum cause
judge_list(struct candidate *candidate, struct segment_list *list)
{
	const struct kernel_status *kernel = kernel_status(candidate->policy->db->kernel);

	list->skipped = 0;
	list->by_default = list->lost_route = false;
	list->begins_locally = false;
	list->quirks &= QUIRKS_OF_ENDING;
	if (list->weight == 0)
		return CAUSE_ZERO_WEIGHT;
	for (size_t i = 0; i < list->count; i = next_to_judge(candidate->policy, list, i + 1)) {
		enum cause cause = judge_segment(candidate, list, i);

		list->culprit = (uint8_t)i;
		if (cause != CAUSE_NONE)
			return cause;
	}
	list->culprit = (uint8_t)list_unpackable(candidate->policy->db, list);
	if (list->culprit < list->count)
		return CAUSE_UNPACKABLE;
	list->culprit = 0;
	return (unsigned)(list->count - list->skipped) > kernel->header_sids ? CAUSE_TOO_LONG
	                                                                     : CAUSE_NONE;
}

static void
on_probe_changed(void *owner)
{
	policy_touch(owner);
}

/* Probes a list that nothing else speaks against, and gives the cause that holds then. */
static enum cause
judge_liveness(struct policy *policy, struct segment_list *list, enum cause cause)
{
	struct policy_db *db = policy->db;
	const struct liveness_config *config = policy_liveness(db, policy);

	if (config == NULL || cause != CAUSE_NONE) {
		/*
		 * What was broken once has to prove itself before traffic leaves a backup for it.
		 * One probe will do after an inner policy's failure, which that policy damps.
		 */
		if (config == NULL) {
			list->unproven = list->dead = false;
		} else if (list->probe != NULL) {
			list->unproven = true;
			list->dead &= cause != CAUSE_BINDING_DOWN;
		}
		probe_stop(list->probe);
		list->probe = NULL;
		return cause;
	}

	struct probe_path path = list_probe_path(db, policy, list, db->scratch[0]);

	if (list->probe == NULL)
		list->probe =
		    probe_start(db->liveness, &path, config,
		                list->dead ? PROBE_DEAD : PROBE_UNKNOWN, on_probe_changed, policy);
	else
		probe_update(list->probe, &path, config);

	struct probe_status status = probe_status(list->probe);

	list->dead = status.state == PROBE_DEAD || status.state == PROBE_HOLDING;
	/* Only `probe-first` asks for a proof that cannot come. */
	list->unproven &= status.state != PROBE_ALIVE && (!status.blind || config->probe_first);
	return list->dead ? CAUSE_DEAD : list->unproven ? CAUSE_UNPROVEN : CAUSE_NONE;
}

bool
candidate_specified_only(const struct candidate *candidate)
{
	for (size_t i = 0; i < candidate->specified_count; i++)
		if (candidate->specified[i].only)
			return true;
	return policy_options(candidate->policy->db, candidate->policy)->specified_bsid_only;
}

/* RFC 9256 §6.2.3 */
static bool
lacks_binding_sid(const struct candidate *candidate)
{
	bool has_one = false;

	for (size_t i = 0; i < candidate->specified_count; i++) {
		if (candidate->specified[i].only && !candidate->specified[i].available)
			return true;
		has_one |= candidate->specified[i].available;
	}
	return !has_one && candidate_specified_only(candidate);
}

/* The list whose fault stands for the candidate's: a failed verification must reach the PCE. */
const struct segment_list *
candidate_faulty_list(const struct candidate *candidate)
{
	const struct segment_list *list, *faulty = NULL;

	SLIST_FOREACH (list, &candidate->lists, link) {
		if (list->cause == CAUSE_UNKNOWN_SID || list->cause == CAUSE_CONTRADICTS_NAI)
			return list;
		if (faulty == NULL && list->cause != CAUSE_NONE)
			faulty = list;
	}
	return faulty;
}

static enum cause
cause_of_lists(const struct candidate *candidate)
{
	const struct segment_list *list;

	SLIST_FOREACH (list, &candidate->lists, link)
		if (list->cause == CAUSE_NONE)
			return CAUSE_NONE;
	list = candidate_faulty_list(candidate);
	return list != NULL ? list->cause : CAUSE_NO_PATH;
}

static void
candidate_validate(struct candidate *candidate)
{
	enum cause cause = CAUSE_NONE;
	bool awaited = false, succeeded = false, retiring = false;
	struct segment_list *list;

	if (candidate->withdrawn || candidate->shutdown)
		cause = CAUSE_SHUTDOWN;
	else if (lacks_binding_sid(candidate))
		cause = CAUSE_NO_BINDING_SID;

	SLIST_FOREACH (list, &candidate->lists, link) {
		enum cause before = list->cause;

		list->cause =
		    judge_liveness(candidate->policy, list,
		                   cause != CAUSE_NONE ? cause : judge_list(candidate, list));
		if (list->cause != before)
			candidate->changed = true;
		if (list->retiring) {
			retiring = true;
		} else {
			succeeded |= list->cause == CAUSE_NONE;
			awaited |= list->unproven && list->probe != NULL;
		}
	}
	if (retiring && (succeeded || !awaited))
		candidate_drop_retiring(candidate);
	if (cause == CAUSE_NONE)
		cause = cause_of_lists(candidate);

	/* The kernel's verdict is passed later, and shows in the state. */
	if (cause != (candidate->cause == CAUSE_KERNEL ? CAUSE_NONE : candidate->cause))
		candidate->changed = true;
	candidate->cause = cause;
}

/* Gives whether a list by a default route has a valid one beside it that does without. */
static bool
validate_candidates(struct policy *policy)
{
	bool by_default = false, by_own_route = false;
	const struct segment_list *list;
	struct candidate *candidate;

	SLIST_FOREACH (candidate, &policy->candidates, link) {
		candidate_validate(candidate);
		SLIST_FOREACH (list, &candidate->lists, link) {
			by_default |= list->by_default;
			by_own_route |=
			    !list->by_default && !list->retiring && list->cause == CAUSE_NONE;
		}
	}
	return by_default && by_own_route;
}

/* The last verdict on default routes usually still holds, so that one pass is enough. */
void
policy_validate(struct policy *policy)
{
	if (validate_candidates(policy) == policy->shuns_default)
		return;
	policy->shuns_default = !policy->shuns_default;
	validate_candidates(policy);
}
