/* The database as a whole: its configuration, the kernel's news, and the work that they cause. */
#include "internal.h"

#define POLICIES_PER_RUN 1024
#define STEERS_PER_RUN   4096

static void
on_route_changed(void *context, struct route *route)
{
	void *owner = route_owner(route);

	switch ((enum owner_kind)route_owner_kind(route)) {
	case OWNER_ENDPOINT:
		policy_touch(owner);
		break;
	case OWNER_BINDING:
		policy_touch(((struct binding *)owner)->policy);
		break;
	case OWNER_STEER:
		steer_touch(context, owner);
		break;
	case OWNER_REENTRY:
		subjects_touch_sid(context, &((struct reentry *)owner)->sid);
		break;
	case OWNER_EXIT:
		break;
	}
}

static void
on_reach_changed(void *context, void *owner)
{
	struct policy_db *db = context;

	db->unclaimed.doubted = db->unclaimed.watched;
	subject_changed(db, owner);
}

static void
on_local_changed(void *context, const struct prefix *prefix)
{
	struct policy_db *db = context;
	struct policy *policy = policy_first_at(db, &prefix->address);

	db->locals_changed = true;
	db->transit_sids.current = false;
	liveness_doubt_address(db->liveness, &prefix->address);
	bindings_touch_range(db, prefix);
	subjects_touch_range(db, prefix);
	for (; policy != NULL && address_compare(&policy->key.endpoint, &prefix->address) == 0;
	     policy = policy_after(policy))
		policy_touch(policy);
}

static void
on_vrfs_changed(void *context)
{
	struct policy_db *db = context;

	db->vrfs_changed = true;
}

static void
on_link_changed(void *context, uint32_t table, const struct prefix *prefix)
{
	captors_touch(context, table, prefix);
}

static const struct kernel_hooks kernel_hooks = {
	.route_changed = on_route_changed,
	.reach_changed = on_reach_changed,
	.local_changed = on_local_changed,
	.vrfs_changed = on_vrfs_changed,
	.on_link_changed = on_link_changed,
};

struct policy_db *
policy_db_new(struct kernel *kernel, struct liveness *liveness, struct policy_settings settings)
{
	struct policy_db *db = xcalloc(1, sizeof(*db));

	db->kernel = kernel;
	db->liveness = liveness;
	db->scratch = xreallocarray(NULL, LISTS_MAX, sizeof(*db->scratch));
	TAILQ_INIT(&db->group_queue);
	TAILQ_INIT(&db->steer_queue);
	kernel_set_hooks(kernel, &kernel_hooks, db);
	sids_review_locals(db);
	policy_db_configure(db, settings);
	return db;
}

void
policy_db_set_hooks(struct policy_db *db, const struct policy_hooks *hooks, void *context)
{
	db->hooks = hooks;
	db->context = context;
}

static void
forget_policy_configs(struct policy_db *db)
{
	struct policy *policy;

	INDEX_FOREACH (policy, &db->policies) {
		policy->config = NULL;
		policy_touch(policy);
	}
}

void
policy_configure(struct policy_db *db, const struct policy_key *key,
                 const struct policy_config *config)
{
	policy_get(db, key)->config = config;
}

/* Everything is judged again; what comes out the same is neither written nor reported. */
void
policy_db_configure(struct policy_db *db, struct policy_settings settings)
{
	db->settings = settings;
	db->endings_doubted = true;
	forget_policy_configs(db);
	locators_configure(db);
	VEC_FOREACH (wanted, &settings.policies) {
		struct policy_key key = { .endpoint = wanted->endpoint, .color = wanted->color };

		policy_get(db, &key)->config = wanted;
	}
	reentry_configure(db);
	bindings_have_room(db);
	subjects_guard_pces(db);
	sids_configure(db);
	steers_configure(db);
}

void
policy_db_flush(struct policy_db *db)
{
	forget_policy_configs(db);
	steers_remove_all(db);
	sids_remove_all(db);
}

void
policy_db_free(struct policy_db *db)
{
	if (db == NULL)
		return;
	db->hooks = NULL; /* their owner has gone */
	endings_release_restored(db);
	services_complete(db);
	unclaimed_forget(db);
	colored_remove_all(db);
	steers_remove_all(db);
	sids_remove_all(db);
	igp_forget_all(db);
	subjects_free_all(db);
	bindings_free_all(db);
	policy_free_all(db);
	reentries_free(db);
	encap_release(db->last_encap);
	VEC_FREE(&db->transit_sids.copy);
	VEC_FREE(&db->seals);
	free(db->history);
	free(db->scratch);
	free(db);
}

const struct policy_totals *
policy_db_totals(const struct policy_db *db)
{
	return &db->totals;
}

static bool
has_news(const struct policy_db *db)
{
	return db->policy_queue.count > 0 || !TAILQ_EMPTY(&db->group_queue) ||
	       !TAILQ_EMPTY(&db->steer_queue) || db->vrfs_changed || db->locals_changed ||
	       db->feed_starved || seals_have_gone(db);
}

static void
take_up_news(struct policy_db *db)
{
	struct policy *policy;

	if (db->vrfs_changed) {
		subjects_guard_pces(db);
		groups_touch_vrf(db, 0);
	}
	if (db->locals_changed) {
		sids_review_locals(db);
		locators_review(db);
		bindings_have_room(db);
	}
	seals_review(db);
	if (db->feed_starved)
		INDEX_FOREACH (policy, &db->policies)
			if (policy->starved)
				policy_touch(policy);
	db->vrfs_changed = db->locals_changed = db->feed_starved = false;
}

/* Steering follows the policies, so it waits until none of them is in doubt. */
void
policy_run(struct policy_db *db)
{
	size_t policies = 0, steers = 0;

	if (!policy_busy(db))
		return;
	db->now = time(NULL);
	take_up_news(db);
	while (policies < POLICIES_PER_RUN && steers < STEERS_PER_RUN) {
		struct policy *policy = fifo_pop(&db->policy_queue);
		struct steer_group *group = TAILQ_FIRST(&db->group_queue);
		struct steer *steer = TAILQ_FIRST(&db->steer_queue);

		if (policy != NULL) {
			policy->queued = false;
			db->evaluations++;
			policy_evaluate(policy);
			policies++;
		} else if (group != NULL) {
			TAILQ_REMOVE(&db->group_queue, group, queue);
			group->queued = false;
			group_evaluate(db, group);
			policies++;
		} else if (steer != NULL) {
			TAILQ_REMOVE(&db->steer_queue, steer, queue);
			steer->queued = false;
			steer_evaluate(db, steer);
			steers++;
		} else {
			break;
		}
	}
	if (has_news(db))
		return;
	reentries_close(db);
	endings_release_restored(db);
	if (db->endings_doubted)
		endings_stop_unwanted(db);
	if (db->unclaimed.doubted)
		unclaimed_review(db);
}

bool
policy_settled(const struct policy_db *db)
{
	return !policy_busy(db) && !endings_awaited(db->liveness);
}

bool
policy_busy(const struct policy_db *db)
{
	return has_news(db) || db->unclaimed.doubted || db->restored.count > 0;
}
