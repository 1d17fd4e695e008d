/* Steering entries: one prefix each, and its route into a policy. RFC 9256 §8. */
#include "internal.h"

static inline int
steer_compare(const struct steer *a, const struct steer *b)
{
	int order = COMPARE(a->config.table, b->config.table);

	if (order == 0 && a->config.table == 0)
		order = strcmp(a->config.vrf, b->config.vrf);
	return order != 0 ? order : prefix_compare(&a->config.prefix, &b->config.prefix);
}

RB_GENERATE_LOCAL(steer_tree, steer, node, steer_compare)

static struct steer *
lookup(struct policy_db *db, const struct steer_config *key)
{
	struct steer wanted;

	wanted.config = *key;
	return RB_FIND(steer_tree, &db->steers, &wanted);
}

const struct steer *
steer_find(struct policy_db *db, const struct steer_config *key)
{
	return lookup(db, key);
}

const struct steer *
steer_next(struct policy_db *db, const struct steer_config *after)
{
	if (after == NULL)
		return RB_MIN(steer_tree, &db->steers);

	struct steer wanted = { .config = *after };
	struct steer *steer = RB_NFIND(steer_tree, &db->steers, &wanted);

	if (steer != NULL && steer_compare(steer, &wanted) == 0)
		return RB_NEXT(steer_tree, NULL, steer);
	return steer;
}

struct policy *
steer_policy(const struct steer *steer)
{
	return steer->group->policy;
}

void
steer_touch(struct policy_db *db, struct steer *steer)
{
	if (steer->queued)
		return;
	steer->queued = true;
	TAILQ_INSERT_TAIL(&db->steer_queue, steer, queue);
}

static bool
is_inside(const struct steer *steer, const struct steer_config *key)
{
	return steer != NULL && steer->config.table == key->table &&
	       (key->table != 0 || strcmp(steer->config.vrf, key->vrf) == 0) &&
	       prefix_contains(&key->prefix, &steer->config.prefix.address);
}

static void
touch_overlapping(struct policy_db *db, const struct steer_config *key)
{
	struct steer wanted = { .config = *key }, *steer;

	for (steer = RB_NFIND(steer_tree, &db->steers, &wanted); is_inside(steer, key);
	     steer = RB_NEXT(steer_tree, NULL, steer))
		steer_touch(db, steer);
	VEC_FOREACH (length, &db->steer_lengths) {
		if (*length >= key->prefix.length)
			continue;
		wanted.config.prefix = prefix_make(&key->prefix.address, *length);
		if ((steer = RB_FIND(steer_tree, &db->steers, &wanted)) != NULL)
			steer_touch(db, steer);
	}
}

void
steers_touch_in_vrf(struct policy_db *db, const char *vrf, const struct prefix *prefix)
{
	struct steer_config key = { .prefix = *prefix };

	memcpy(key.vrf, vrf, strnlen(vrf, sizeof(key.vrf) - 1));
	touch_overlapping(db, &key);
}

void
steers_touch_overlapping(struct policy_db *db, uint32_t table, const struct prefix *prefix)
{
	if (db->totals.steers == 0 && db->totals.colored == 0)
		return;
	if (table != RT_TABLE_MAIN)
		groups_touch_steers_at(db, table, prefix);
	touch_overlapping(db, &(struct steer_config){ .table = table, .prefix = *prefix });
	colored_touch_overlapping(db, table, prefix);
}

static void
set_refused(struct steer *steer, bool refused)
{
	struct steer_group *group = steer->group;

	if (steer->refused == refused)
		return;
	steer->refused = refused;
	if (refused)
		group->refused++;
	else
		group->refused--;
	if (group->policy != NULL && group->refused == refused)
		policy_touch(group->policy);
}

void
steer_withdraw(struct policy_db *db, struct steer *steer)
{
	const struct prefix *prefix = &steer->config.prefix;

	set_refused(steer, false);
	if (steer->route == NULL)
		return;
	route_release(db->kernel, steer->route);
	steer->route = NULL;
	if (steer->contested)
		steers_touch_overlapping(db, steer->group->table, prefix);
	steer->contested = false;
	if (prefix->length == 8 * address_size(prefix->address.family))
		endpoint_offer(db, &prefix->address);
}

static enum withheld
objection(struct policy_db *db, const struct steer *steer)
{
	const struct prefix *prefix = &steer->config.prefix;
	const struct steer_group *group = steer->group;

	if (group->policy == NULL)
		return WITHHELD_NO_POLICY;
	if (group->table == 0 || (steer->colored && group->table != steer->basis.table))
		return WITHHELD_NO_VRF;
	if (group->table == RT_TABLE_MAIN && locator_of_prefix(&db->locators, prefix) != NULL)
		return WITHHELD_LOCAL;
	return subjects_captured(db, group->table, prefix, group->policy);
}

/*
 * A VRF and its table may both name one prefix; the entry that came first keeps it. That of a
 * colored route gives way.
 */
static bool
take_route(struct policy_db *db, struct steer *steer)
{
	if (steer->route != NULL)
		return true;

	bool sealed = route_is_sealed(db->kernel, steer->group->table, &steer->config.prefix);
	struct route *route = route_get(db->kernel, steer->group->table, &steer->config.prefix);
	struct steer *rival = route_owner(route);

	if (rival != NULL && route_owner_kind(route) == OWNER_STEER) {
		if (!rival->colored) {
			rival->contested = true;
			return false;
		}
		set_refused(rival, false);
	}
	route_evict(db, route);
	steer->route = route;
	if (sealed && !steer->group->backed)
		steer_touch(db, steer); /* it was judged behind an earlier run's backstop */
	return true;
}

static enum withheld
install_alone(struct policy_db *db, struct steer *steer, enum route_action action,
              struct encap *encap)
{
	if (!take_route(db, steer))
		return WITHHELD_TAKEN;
	route_want(db->kernel, steer->route, action, encap, steer, OWNER_STEER);
	return WITHHELD_NOT;
}

static enum withheld
install_bundled(struct policy_db *db, struct steer *steer, struct bundle *bundle)
{
	bool large = bundle_is_large(bundle);

	if (!take_route(db, steer))
		return WITHHELD_TAKEN;
	route_want_bundled(db->kernel, steer->route, bundle, steer, OWNER_STEER);
	if (bundle_is_large(bundle) != large)
		class_touch(db, steer);
	return WITHHELD_NOT;
}

/* While a probe is awaited, an entry without a route goes by the lists that need none. */
static enum withheld
enter(struct policy_db *db, struct steer *steer, const struct policy *policy)
{
	bool is_new = (policy->quirks & QUIRK_UNCHECKED) &&
	              route_find(db->kernel, steer->group->table, &steer->config.prefix) == NULL;
	struct encapsulation wanted = { .withheld = WITHHELD_NOT };
	struct bundle *bundle;

	class_prepare(db, steer);
	if (is_new)
		wanted = steer_new_encapsulation(steer);

	enum withheld why = wanted.withheld;

	if (wanted.encap != NULL && encap_count(wanted.encap) < encap_count(policy->encap)) {
		class_set_uneven(steer);
		why = install_alone(db, steer, wanted.action, wanted.encap);
	} else if (why == WITHHELD_NOT &&
	           (why = class_bundle(db, steer, &bundle)) == WITHHELD_NOT) {
		why = install_bundled(db, steer, bundle);
	}
	encap_release(wanted.encap);
	return why;
}

/* Without its backstop, a route gives way to a PCE again. With one, it shows what a VRF throws out.
 */
static void
back_route(struct policy_db *db, struct steer *steer, bool backed)
{
	bool in_vrf = steer->group->key.table == 0;

	if (backed != route_has_backstop(steer->route) && (!backed || in_vrf))
		steer_touch(db, steer);
	route_set_backstop(db->kernel, steer->route, backed);
}

/* What cannot enter a drop-upon-invalid policy is dropped, so that it does not leak. */
static enum withheld
route_into(struct policy_db *db, struct steer *steer, const struct policy *policy, bool cut_off)
{
	enum withheld why = cut_off ? WITHHELD_VRF_UNREACHABLE : enter(db, steer, policy);

	if (why != WITHHELD_NOT && why != WITHHELD_TAKEN) {
		class_set_uneven(steer);
		if (policy_drops(policy))
			install_alone(db, steer, ROUTE_DROP, NULL);
		else
			steer_withdraw(db, steer);
	}
	if (steer->route != NULL)
		back_route(db, steer, policy->backed);
	set_refused(steer, steer->route != NULL && route_state(steer->route) == ROUTE_REFUSED);
	return why;
}

void
steer_evaluate(struct policy_db *db, struct steer *steer)
{
	enum withheld why = objection(db, steer);

	if (why == WITHHELD_NOT || why == WITHHELD_VRF_UNREACHABLE)
		why = route_into(db, steer, steer->group->policy, why != WITHHELD_NOT);
	else
		steer_withdraw(db, steer);
	if (steer->colored)
		colored_conclude(db, steer, why);
	else if (why != steer->withheld && why >= WITHHELD_TAKEN)
		log_warning("policy", policy_label(steer->group->policy).s, "%s is not steered: %s",
		            prefix_text(&steer->config.prefix).s, withheld_why(why));
	steer->withheld = why;
	groups_close_exits(db);
}

void
steer_assign(struct policy_db *db, struct steer *steer, const struct steer_config *config,
             const struct colors *colors)
{
	set_refused(steer, false);
	group_join(db, steer, config, colors);
}

static void
steer_set(struct policy_db *db, const struct steer_config *config, bool runtime)
{
	struct steer *steer = lookup(db, config);

	if (steer == NULL) {
		steer = xcalloc(1, sizeof(*steer));
		steer->config = *config;
		steer->withheld = WITHHELD_NO_POLICY;
		RB_INSERT(steer_tree, &db->steers, steer);
		lengths_add(&db->steer_lengths, config->prefix.length);
		db->totals.steers++;
	}
	steer->runtime = runtime;
	steer->stale = false;
	steer_assign(db, steer, config, &(struct colors){ 0 });
	steer_touch(db, steer);
}

void
steer_free(struct policy_db *db, struct steer *steer)
{
	steer_withdraw(db, steer);
	group_leave(db, steer);
	if (steer->queued)
		TAILQ_REMOVE(&db->steer_queue, steer, queue);
	lengths_remove(&db->steer_lengths, steer->config.prefix.length);
	free(steer);
	groups_close_exits(db);
}

static void
steer_remove(struct policy_db *db, struct steer *steer)
{
	RB_REMOVE(steer_tree, &db->steers, steer);
	db->totals.steers--;
	steer_free(db, steer);
}

const char *
steer_add(struct policy_db *db, const struct steer_config *config)
{
	const struct steer *steer = lookup(db, config);

	if (steer != NULL && !steer->runtime)
		return "the configuration file steers this prefix";
	steer_set(db, config, true);
	return NULL;
}

const char *
steer_delete(struct policy_db *db, const struct steer_config *key)
{
	struct steer *steer = lookup(db, key);

	if (steer == NULL)
		return "this prefix is not steered";
	if (!steer->runtime)
		return "the configuration file steers this prefix";
	steer_remove(db, steer);
	return NULL;
}

void
steers_configure(struct policy_db *db)
{
	struct steer *steer, *next;

	RB_FOREACH (steer, steer_tree, &db->steers)
		steer->stale = !steer->runtime;
	VEC_FOREACH (config, &db->settings.steers)
		steer_set(db, config, false);
	RB_FOREACH_SAFE (steer, steer_tree, &db->steers, next)
		if (steer->stale)
			steer_remove(db, steer);
	groups_touch_all(db);
}

void
steers_remove_all(struct policy_db *db)
{
	struct steer *steer, *next;

	RB_FOREACH_SAFE (steer, steer_tree, &db->steers, next)
		steer_remove(db, steer);
}
