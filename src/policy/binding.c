/* Binding SIDs: who holds which, and when each has a route. RFC 9256 §6. */
#include "internal.h"

static inline int
binding_order(const void *sid, const void *binding)
{
	return sid_compare(sid, &((const struct binding *)binding)->sid);
}

static struct index_key
by_sid(const struct in6_addr *sid)
{
	return (struct index_key){ sid, binding_order };
}

struct binding *
binding_find(struct policy_db *db, const struct in6_addr *sid)
{
	return index_find(&db->bindings, by_sid(sid));
}

/* Only the operator may take a SID that packets in transit could carry. */
static enum binding_verdict
check_value(struct policy_db *db, const struct specified_sid *wanted)
{
	const struct in6_addr *sid = &wanted->sid;
	const struct locator_config *locator = locator_of_sid(&db->locators, sid);

	if (locator == NULL || sid_is_zero_from(sid, locator->prefix.length))
		return BINDING_OUTSIDE;
	if (!wanted->configured && locator_is_transit(locator, sid))
		return BINDING_TRANSIT;

	bool in_pce_range = range_contains(locator->pce, locator_function(locator, sid));

	if (wanted->from_pce && !in_pce_range)
		return BINDING_OUTSIDE;
	if (wanted->from_pce != in_pce_range || reentry_is(db, sid) ||
	    kernel_sid_taken(db->kernel, sid))
		return BINDING_TAKEN;
	return BINDING_AVAILABLE;
}

enum binding_verdict
binding_check(struct policy_db *db, const struct policy_key *key,
              const struct specified_sid *wanted)
{
	enum binding_verdict verdict = check_value(db, wanted);
	const struct binding *binding = binding_find(db, &wanted->sid);

	if (verdict == BINDING_AVAILABLE && binding != NULL &&
	    policy_key_compare(&binding->policy->key, key) != 0)
		return BINDING_TAKEN;
	return verdict;
}

struct words
binding_why_unavailable(const struct policy *policy, const struct specified_sid *wanted)
{
	struct policy_db *db = policy->db;
	enum binding_verdict verdict = check_value(db, wanted);
	const struct binding *binding = binding_find(db, &wanted->sid);
	struct words words = words_of("");

	if (verdict == BINDING_OUTSIDE)
		return words_of("it is outside the locator or its range");
	if (verdict == BINDING_TRANSIT)
		return words_of("it would capture uSID containers in transit");
	if (reentry_is(db, &wanted->sid))
		return words_of("it is kept for a re-entry SID");
	if (kernel_sid_taken(db->kernel, &wanted->sid))
		return words_of("another program has it");
	if (verdict == BINDING_TAKEN)
		return words_of("it is in pce-binding-sid-range");
	if (binding != NULL && binding->policy != policy)
		words_add(&words, "policy %s has it", policy_label(binding->policy).s);
	return words;
}

static void
claim(struct policy *policy, const struct in6_addr *sid, bool dynamic)
{
	struct policy_db *db = policy->db;
	void **place = index_claim(&db->bindings, by_sid(sid));

	if (*place != NULL)
		return;

	struct binding *binding = *place = pool_alloc(sizeof(*binding));

	*binding = (struct binding){ .sid = *sid, .policy = policy };
	if (policy->has_dynamic)
		SLIST_INSERT_AFTER(SLIST_FIRST(&policy->bindings), binding, link);
	else
		SLIST_INSERT_HEAD(&policy->bindings, binding, link);
	policy->has_dynamic |= dynamic;
	db->totals.bindings++;
	subjects_touch_sid(db, sid);
}

static void
release(struct policy *policy, struct binding *binding)
{
	struct policy_db *db = policy->db;

	if (binding == policy_dynamic_binding(policy)) {
		policy->has_dynamic = false;
		db->hooks->dynamic_changed(db->context, &binding->sid, NULL);
	}
	route_release(db->kernel, binding->route);
	SLIST_REMOVE(&policy->bindings, binding, binding, link);
	index_remove(&db->bindings, by_sid(&binding->sid), binding);
	db->totals.bindings--;
	subjects_touch_sid(db, &binding->sid);
	bindings_have_room(db);
	pool_free(binding, sizeof(*binding));
}

void
binding_restore(struct policy_db *db, const struct policy_key *key, const struct in6_addr *sid)
{
	struct policy *policy = policy_get(db, key);

	if (policy->has_dynamic)
		return;
	claim(policy, sid, true);
	binding_range_note(db, sid);
}

const struct binding *
policy_dynamic_binding(const struct policy *policy)
{
	return policy->has_dynamic ? SLIST_FIRST(&policy->bindings) : NULL;
}

const struct binding *
candidate_dynamic_binding(const struct candidate *candidate)
{
	return candidate->has_dynamic ? policy_dynamic_binding(candidate->policy) : NULL;
}

static void
claim_dynamic(struct policy *policy, const struct in6_addr *sid)
{
	struct policy_db *db = policy->db;

	claim(policy, sid, true);
	policy->starved = false;
	binding_range_note(db, sid);
	db->hooks->dynamic_changed(db->context, sid, policy);
}

static void
allocate_dynamic(struct policy *policy)
{
	struct policy_db *db = policy->db;
	struct in6_addr sid;

	if (db->locators.count == 0)
		policy->starved = false;
	if (policy->has_dynamic || db->locators.count == 0)
		return;
	if (binding_next_free(db, &policy->key, NULL, &sid)) {
		claim_dynamic(policy, &sid);
		return;
	}
	binding_range_is_full(db, &policy->key);
	if (!policy->starved)
		log_warning("policy", policy_label(policy).s,
		            "no binding SID is free; widen binding-sid-range or function-bits");
	policy->starved = true;
}

const struct specified_sid *
candidate_specified(const struct candidate *candidate, const struct in6_addr *sid)
{
	for (size_t i = 0; i < candidate->specified_count; i++)
		if (sid_equal(&candidate->specified[i].sid, sid))
			return &candidate->specified[i];
	return NULL;
}

static bool
has_specified(const struct candidate *candidate)
{
	for (size_t i = 0; i < candidate->specified_count; i++)
		if (candidate->specified[i].available)
			return true;
	return false;
}

static bool
holds(const struct candidate *candidate, const struct in6_addr *sid)
{
	const struct specified_sid *specified = candidate_specified(candidate, sid);

	return !candidate->withdrawn && specified != NULL && specified->available;
}

static bool
is_specified(const struct policy *policy, const struct in6_addr *sid)
{
	const struct candidate *candidate;

	SLIST_FOREACH (candidate, &policy->candidates, link)
		if (holds(candidate, sid))
			return true;
	return false;
}

/* Claims it if it can be had. RFC 9256 §6.2 wants an alert if not. */
static void
review_specified(struct candidate *candidate, struct specified_sid *specified, bool is_new)
{
	struct policy *policy = candidate->policy;
	struct policy_db *db = policy->db;
	bool available = binding_check(db, &policy->key, specified) == BINDING_AVAILABLE;

	if (available)
		claim(policy, &specified->sid, false);
	else if (specified->available || is_new)
		log_warning("policy", policy_label(policy).s, "binding SID %s is not available: %s",
		            sid_text(&specified->sid).s,
		            binding_why_unavailable(policy, specified).s);
	if (specified->available && !available)
		db->hooks->binding_withdrawn(db->context, candidate);
	else if (!specified->available && available && !is_new)
		db->hooks->binding_gained(db->context, candidate);
	candidate->changed |= specified->available != available;
	specified->available = available;
}

struct binding_set
candidate_bindings(const struct candidate *candidate)
{
	const struct binding *dynamic = candidate_dynamic_binding(candidate);
	struct binding_set set = {
		.count = candidate->specified_count,
		.wants_dynamic = candidate->wants_dynamic,
		.refuses_dynamic = candidate->refuses_dynamic,
		.has_dynamic = dynamic != NULL,
	};

	for (size_t i = 0; i < set.count; i++)
		set.specified[i] = candidate->specified[i];
	if (dynamic != NULL)
		set.dynamic = dynamic->sid;
	return set;
}

static bool
would_lose(const struct candidate *candidate, const struct binding_set *set)
{
	const struct binding *dynamic = candidate_dynamic_binding(candidate);

	for (size_t i = 0; i < candidate->specified_count; i++)
		if (candidate->specified[i].available &&
		    binding_set_find(set, &candidate->specified[i].sid) == NULL)
			return true;
	return dynamic != NULL && !(set->has_dynamic && sid_equal(&dynamic->sid, &set->dynamic));
}

static void
set_dynamic(struct policy *policy, const struct in6_addr *sid)
{
	if (policy->has_dynamic && !sid_equal(&policy_dynamic_binding(policy)->sid, sid))
		release(policy, SLIST_FIRST(&policy->bindings));
	if (!policy->has_dynamic)
		claim_dynamic(policy, sid);
}

/* What it loses stays with its policy until that is judged, since another path may have it too. */
void
candidate_bind(struct policy_db *db, struct candidate *candidate, const struct binding_set *set)
{
	struct binding_set before = candidate_bindings(candidate);
	size_t count = set->count;

	if (would_lose(candidate, set))
		db->hooks->binding_withdrawn(db->context, candidate);
	candidate_set_specified(candidate, set->specified, count);

	struct specified_sid *specified = candidate->specified;

	candidate->wants_dynamic = set->wants_dynamic;
	candidate->refuses_dynamic = set->refuses_dynamic;
	candidate->has_dynamic = set->has_dynamic;
	if (set->has_dynamic)
		set_dynamic(candidate->policy, &set->dynamic);
	for (size_t i = 0; i < count; i++) {
		const struct specified_sid *known = binding_set_find(&before, &specified[i].sid);

		specified[i].available = known != NULL && known->available;
	}
	for (size_t i = 0; i < count; i++)
		review_specified(candidate, &specified[i],
		                 binding_set_find(&before, &specified[i].sid) == NULL);
	candidate_touch(db, candidate);
}

static bool
wants_dynamic(const struct candidate *candidate)
{
	return candidate->wants_dynamic ||
	       (!candidate->refuses_dynamic && !has_specified(candidate) &&
	        !candidate_specified_only(candidate));
}

static void
give_dynamic(struct candidate *candidate, bool has)
{
	const struct binding *before = candidate_dynamic_binding(candidate);
	struct policy_db *db = candidate->policy->db;

	if (before != NULL && !has && !holds(candidate, &before->sid))
		db->hooks->binding_withdrawn(db->context, candidate);
	if (candidate->has_dynamic != has)
		candidate->changed = true;
	candidate->has_dynamic = has;
}

static bool
may_keep(const struct policy *policy, const struct in6_addr *sid)
{
	struct policy_db *db = policy->db;

	return check_value(db, &(struct specified_sid){ .sid = *sid }) == BINDING_AVAILABLE &&
	       (db->locators.count == 1 ||
	        locator_of_sid(&db->locators, sid) == policy_locator(db, &policy->key));
}

/* It lasts while any candidate path wants it, and through times without any. */
static void
review_dynamic(struct policy *policy)
{
	struct binding *dynamic = policy->has_dynamic ? SLIST_FIRST(&policy->bindings) : NULL;
	bool lost = dynamic != NULL && !may_keep(policy, &dynamic->sid);
	bool populated = false, wanted = false;
	struct candidate *candidate;

	SLIST_FOREACH (candidate, &policy->candidates, link) {
		if (candidate->withdrawn)
			continue;

		bool wants = wants_dynamic(candidate);

		populated = true;
		wanted |= wants;
		if (lost || !wants)
			give_dynamic(candidate, false);
	}
	if (lost)
		log_warning(
		    "policy", policy_label(policy).s,
		    "gives up binding SID %s: another program has it, or the locator changed",
		    sid_text(&dynamic->sid).s);
	if (lost ||
	    (dynamic != NULL && populated && !wanted && !is_specified(policy, &dynamic->sid)))
		release(policy, dynamic);
	if (!wanted) {
		policy->starved = false;
		return;
	}
	allocate_dynamic(policy);
	SLIST_FOREACH (candidate, &policy->candidates, link)
		if (!candidate->withdrawn && wants_dynamic(candidate))
			give_dynamic(candidate, policy->has_dynamic);
}

void
bindings_allocate(struct policy *policy)
{
	struct binding *binding, *next;
	struct candidate *candidate;

	SLIST_FOREACH (candidate, &policy->candidates, link) {
		for (size_t i = 0; !candidate->withdrawn && i < candidate->specified_count; i++) {
			review_specified(candidate, &candidate->specified[i], false);
			if (!candidate->specified[i].available)
				policy_depend(policy, &candidate->specified[i].sid);
		}
	}
	SLIST_FOREACH_SAFE (binding, &policy->bindings, link, next)
		if (binding != policy_dynamic_binding(policy) &&
		    !is_specified(policy, &binding->sid))
			release(policy, binding);

	/* One that goes with its last paths takes its dynamic SID along. */
	if (policy_exists(policy) || SLIST_EMPTY(&policy->candidates))
		review_dynamic(policy);
}

/*
 * Those of the active path are in use, and the dynamic one. A path that specifies none keeps the
 * other paths' working, as RFC 9256 §6.2 allows, so that a failover strands no upstream node.
 */
static bool
is_in_use(const struct policy *policy, const struct binding *binding)
{
	return policy_forwards(policy) &&
	       (binding == policy_dynamic_binding(policy) || policy->active == NULL ||
	        !has_specified(policy->active) || holds(policy->active, &binding->sid));
}

bool
bindings_route(struct policy *policy)
{
	struct policy_db *db = policy->db;
	struct encapsulation wanted = policy_binding_encapsulation(policy);
	bool undelivered = wanted.withheld > WITHHELD_UNCHECKED;
	bool changed = undelivered != policy->undelivered;
	struct binding *binding;

	policy->undelivered = undelivered;
	SLIST_FOREACH (binding, &policy->bindings, link) {
		bool in_use = is_in_use(policy, binding);

		changed |= in_use != (binding->route != NULL);
		if (!in_use) {
			route_release(db->kernel, binding->route);
			binding->route = NULL;
			continue;
		}
		if (binding->route == NULL) {
			binding->route =
			    route_get(db->kernel, RT_TABLE_MAIN,
			              &(struct prefix){ address_of_sid(&binding->sid), 128 });
			route_evict(db, binding->route);
		}
		route_want(db->kernel, binding->route, wanted.action, wanted.encap, binding,
		           OWNER_BINDING);
	}
	encap_release(wanted.encap);
	return changed;
}

/* A change may open or close a loop for any policy that leads here. */
static void
touch_users(struct policy *policy, unsigned depth)
{
	const struct dependency *user;
	const struct binding *binding;

	SLIST_FOREACH (binding, &policy->bindings, link) {
		struct address address = address_of_sid(&binding->sid);
		struct subject *subject = subject_find(policy->db, RT_TABLE_MAIN, &address);

		if (subject == NULL)
			continue;
		FOREACH_USER (user, subject) {
			if (user->policy->queued)
				continue;
			policy_touch(user->policy);
			if (depth < NESTING_MAX)
				touch_users(user->policy, depth + 1);
		}
	}
}

void
bindings_touch_users(struct policy *policy)
{
	if (policy->nested)
		touch_users(policy, 0);
}

void
bindings_touch_range(struct policy_db *db, const struct prefix *prefix)
{
	for (struct binding *binding = index_from(&db->bindings, by_sid(&prefix->address.v6));
	     binding != NULL && prefix_contains_sid(prefix, &binding->sid);
	     binding = index_after(&db->bindings, by_sid(&binding->sid)))
		policy_touch(binding->policy);
}

void
bindings_release(struct policy *policy)
{
	struct binding *binding, *next;

	SLIST_FOREACH_SAFE (binding, &policy->bindings, link, next)
		release(policy, binding);
}

void
bindings_free_all(struct policy_db *db)
{
	struct binding *binding;

	INDEX_FOREACH (binding, &db->bindings)
		pool_free(binding, sizeof(*binding));
	index_free(&db->bindings);
}
