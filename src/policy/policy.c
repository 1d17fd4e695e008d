/* One policy: from its candidate paths to its state and the routes that it wants. */
#include "internal.h"

/* Subtracting one puts the paths without a color after all the colors. */
inline int
policy_key_compare(const struct policy_key *a, const struct policy_key *b)
{
	int order = address_compare(&a->endpoint, &b->endpoint);

	if (order == 0)
		order = COMPARE(a->color - 1, b->color - 1);
	return order != 0 ? order : COMPARE(a->serial, b->serial);
}

static inline int
policy_order(const void *key, const void *policy)
{
	return policy_key_compare(key, &((const struct policy *)policy)->key);
}

static struct index_key
by_key(const struct policy_key *key)
{
	return (struct index_key){ key, policy_order };
}

struct policy *
policy_find(struct policy_db *db, const struct policy_key *key)
{
	return index_find(&db->policies, by_key(key));
}

struct policy *
policy_after(struct policy *policy)
{
	return policy_next(policy->db, &policy->key);
}

struct policy *
policy_next(struct policy_db *db, const struct policy_key *after)
{
	return after != NULL ? index_after(&db->policies, by_key(after))
	                     : index_first(&db->policies);
}

/* Or the first beyond that endpoint. */
struct policy *
policy_first_at(struct policy_db *db, const struct address *endpoint)
{
	struct policy_key first = { .endpoint = *endpoint, .color = 1 };

	return index_from(&db->policies, by_key(&first));
}

struct policy *
policy_get(struct policy_db *db, const struct policy_key *key)
{
	void **place = index_claim(&db->policies, by_key(key));
	struct policy *policy = *place;

	if (policy == NULL) {
		policy = *place = pool_alloc(sizeof(*policy));
		*policy = (struct policy){ .key = *key,
			                   .db = db,
			                   .endpoint_withheld = WITHHELD_NO_POLICY };
		db->totals.policies[POLICY_DOWN]++;
	}
	policy_touch(policy);
	return policy;
}

void
policy_touch(struct policy *policy)
{
	if (policy->queued)
		return;
	policy->queued = true;
	fifo_push(&policy->db->policy_queue, policy);
}

const struct policy_options *
policy_options(const struct policy_db *db, const struct policy *policy)
{
	return policy->config != NULL ? &policy->config->options : &db->settings.options;
}

const struct liveness_config *
policy_liveness(const struct policy_db *db, const struct policy *policy)
{
	if (policy->config != NULL &&
	    (policy->config->liveness != NULL || policy->config->liveness_off))
		return policy->config->liveness;
	VEC_FOREACH (rule, &db->settings.liveness_defaults)
		if (rule->first_color <= policy->key.color && policy->key.color <= rule->last_color)
			return &rule->liveness;
	return NULL;
}

bool
policy_forwards(const struct policy *policy)
{
	return policy->encap != NULL || policy->state == POLICY_DROPPING;
}

bool
policy_exists(const struct policy *policy)
{
	const struct candidate *candidate;

	SLIST_FOREACH (candidate, &policy->candidates, link)
		if (!candidate->withdrawn)
			return true;
	return policy->config != NULL;
}

/* RFC 9862 §5.2.3.1: one candidate path enables it for the whole policy. */
bool
policy_drops(const struct policy *policy)
{
	const struct candidate *candidate;
	bool exists = policy->config != NULL;

	SLIST_FOREACH (candidate, &policy->candidates, link) {
		if (candidate->withdrawn)
			continue;
		if (candidate->drop_upon_invalid)
			return true;
		exists = true;
	}
	return exists && policy_options(policy->db, policy)->drop_upon_invalid;
}

static bool
route_failed(const struct route *route)
{
	return route != NULL &&
	       (route_state(route) == ROUTE_CONFLICT || route_state(route) == ROUTE_REFUSED);
}

/* A steered prefix that another program holds is that entry's trouble, not the policy's. */
inline const struct route *
policy_failed_route(const struct policy *policy, struct prefix *prefix)
{
	const struct binding *binding;

	if (route_failed(policy->endpoint_route)) {
		*prefix = prefix_of_host(&policy->key.endpoint);
		return policy->endpoint_route;
	}
	SLIST_FOREACH (binding, &policy->bindings, link) {
		if (route_failed(binding->route)) {
			*prefix = (struct prefix){ address_of_sid(&binding->sid), 128 };
			return binding->route;
		}
	}

	const struct steer *steer = groups_refused_steer(policy);

	if (steer == NULL)
		return NULL;
	*prefix = steer->config.prefix;
	return steer->route;
}

static size_t
valid_lists(const struct candidate *candidate)
{
	const struct segment_list *list;
	size_t count = 0;

	SLIST_FOREACH (list, &candidate->lists, link)
		count += list->cause == CAUSE_NONE;
	return count;
}

/* Beside the active path, one that shares its load, if a route has room for all of its lists. */
static void
choose_carriers(struct policy *policy)
{
	const struct candidate *active = policy->active;
	size_t count = active != NULL && active->shares_load ? valid_lists(active) : LISTS_MAX;
	struct candidate *candidate;

	SLIST_FOREACH (candidate, &policy->candidates, link) {
		bool shares = count < LISTS_MAX && candidate != active && candidate->shares_load &&
		              candidate->cause == CAUSE_NONE &&
		              candidate->preference == active->preference &&
		              candidate_id_equal(&candidate->id, &active->id) &&
		              count + valid_lists(candidate) <= LISTS_MAX;

		count += shares ? valid_lists(candidate) : 0;
		candidate->carries = shares || candidate == active;
	}
}

static bool
is_as_kept(const struct segment_list *list, struct encap_list header)
{
	struct encap_list kept = encap_list(list->sids, 0);

	return kept.count == header.count && kept.weight == header.weight &&
	       (kept.sids == header.sids ||
	        memcmp(kept.sids, header.sids, kept.count * sizeof(*kept.sids)) == 0);
}

/* Gives whether the lists differ from those before. */
static bool
update_encap(struct policy *policy)
{
	struct policy_db *db = policy->db;
	struct encap_list lists[LISTS_MAX];
	const struct candidate *candidate;
	const struct segment_list *list, *last = NULL;
	size_t count = 0;

	policy->begins_locally = false;
	policy->quirks = 0;
	SLIST_FOREACH (candidate, &policy->candidates, link) {
		if (!candidate->carries)
			continue;
		SLIST_FOREACH (list, &candidate->lists, link) {
			if (list->cause != CAUSE_NONE || count == LISTS_MAX)
				continue;
			lists[count] =
			    list_header_view(policy, list, list->count, db->scratch[count]);
			if (list->begins_locally)
				policy->begins_locally = true;
			policy->quirks |= list->quirks;
			last = list;
			count++;
		}
	}

	struct encap *encap = count == 0                                 ? NULL
	                      : count == 1 && is_as_kept(last, lists[0]) ? encap_hold(last->sids)
	                                                                 : encap_new(lists, count);
	bool differs = !encap_equal(encap, policy->encap);

	encap_release(policy->encap);
	policy->encap = encap;
	return differs;
}

static void
set_state(struct policy *policy, enum policy_state state)
{
	policy->db->totals.policies[policy->state]--;
	policy->db->totals.policies[state]++;
	policy->state = state;
}

/* The best of the candidate paths that ask for dropping, or of all if the configuration does. */
static const struct candidate *
dropping_candidate(const struct policy *policy)
{
	const struct candidate *candidate, *best = NULL;

	if (policy->state != POLICY_DROPPING)
		return NULL;
	SLIST_FOREACH (candidate, &policy->candidates, link)
		if (!candidate->withdrawn && candidate->drop_upon_invalid &&
		    (best == NULL || candidate_rank(candidate, best, NULL) > 0))
			best = candidate;
	return best != NULL ? best : policy_best(policy);
}

static void
announce_candidates(struct policy *policy, bool new_lists)
{
	const struct candidate *dropping = dropping_candidate(policy);
	struct policy_db *db = policy->db;
	struct candidate *candidate;

	SLIST_FOREACH (candidate, &policy->candidates, link) {
		enum candidate_state state = CANDIDATE_DOWN;

		if (candidate->carries) {
			state = policy->failing ? CANDIDATE_DOWN : CANDIDATE_ACTIVE;
			candidate->cause = policy->failing ? CAUSE_KERNEL : CAUSE_NONE;
			if (new_lists)
				candidate->changed = true;
		} else if (candidate->cause == CAUSE_NONE) {
			state = CANDIDATE_STANDBY;
		} else if (candidate == dropping) {
			state = CANDIDATE_DROPPING;
		}
		if ((candidate->changed || candidate->state != state) && !candidate->withdrawn)
			db->hooks->candidate_changed(db->context, candidate);
		candidate->state = state;
		candidate->changed = false;
	}
}

static void
policy_free(struct policy *policy)
{
	bindings_release(policy);
	policy->db->totals.policies[policy->state]--;
	index_remove(&policy->db->policies, by_key(&policy->key), policy);
	pool_free(policy, sizeof(*policy));
}

/* The last evaluation has taken it out of use, and since then its last path has gone. */
static bool
is_spent(const struct policy *policy)
{
	return policy->config == NULL && SLIST_EMPTY(&policy->candidates) &&
	       !policy_forwards(policy) && SLIST_EMPTY(&policy->dependencies);
}

void
policy_evaluate(struct policy *policy)
{
	if (is_spent(policy)) {
		policy_free(policy);
		return;
	}

	const struct candidate *was_active = policy->active;
	unsigned quirks = policy->quirks;
	enum policy_state was = policy->state;
	struct prefix failed;

	struct dependency *old = dependencies_suspend(policy);

	bindings_allocate(policy);
	policy_validate(policy);
	policy->active = policy_select(policy);
	choose_carriers(policy);

	bool reshaped = endings_review(policy);

	dependencies_drop(policy->db, old);

	bool new_lists = update_encap(policy);
	bool backed = policy_drops(policy), drops = policy->encap == NULL && backed;
	bool new_action = new_lists || drops != (was == POLICY_DROPPING);

	set_state(policy, drops ? POLICY_DROPPING : POLICY_DOWN);
	reshaped |= reentry_review(policy) || policy->quirks != quirks || policy->backed != backed;
	policy->backed = backed;
	if (new_lists && policy->encap == NULL)
		policy->db->unclaimed.doubted = policy->db->unclaimed.watched;
	if (bindings_route(policy) || new_action || reshaped)
		bindings_touch_users(policy);
	endpoint_route(policy);

	/* The tables that steer into it also let out whatever a local first SID leads to. */
	if (new_action || reshaped || policy->begins_locally)
		groups_touch_policy(policy);

	policy->failing = policy->encap != NULL && policy_failed_route(policy, &failed) != NULL;
	if (policy->encap != NULL && !policy->failing)
		set_state(policy, POLICY_UP);
	announce_candidates(policy, new_lists);

	if (policy->config == NULL && SLIST_EMPTY(&policy->candidates)) {
		if (!policy->queued)
			policy_free(policy);
	} else if (new_lists || policy->state != was || policy->active != was_active ||
	           policy->changed_at == 0) {
		history_record(policy);
	}
}

void
policy_free_all(struct policy_db *db)
{
	struct policy *policy;

	INDEX_FOREACH (policy, &db->policies) {
		encap_release(policy->encap);
		pool_free(policy, sizeof(*policy));
	}
	index_free(&db->policies);
	fifo_free(&db->policy_queue);
}
