/* The steering entries from one table into one policy, and which policy that is now. */
#include "internal.h"

/* The wide ones come first, since they cannot be found by the key of a policy. */
static int
group_compare(const struct steer_group *a, const struct steer_group *b)
{
	int order = colors_are_wide(&b->colors) - colors_are_wide(&a->colors);

	if (order == 0)
		order = COMPARE(a->key.color, b->key.color);
	if (order == 0)
		order = address_compare(&a->key.endpoint, &b->key.endpoint);
	if (order == 0)
		order = COMPARE(a->key.color_only, b->key.color_only);
	if (order == 0)
		order = COMPARE(a->key.table, b->key.table);
	if (order == 0)
		order = colors_compare(&a->colors, &b->colors);
	return order != 0 ? order : strcmp(a->key.vrf, b->key.vrf);
}

RB_GENERATE_LOCAL(group_tree, steer_group, node, group_compare)

static void
group_touch(struct policy_db *db, struct steer_group *group)
{
	if (group->queued)
		return;
	group->queued = true;
	TAILQ_INSERT_TAIL(&db->group_queue, group, queue);
}

static void
touch_steers(struct policy_db *db, struct steer_group *group)
{
	for (struct steer *steer = NULL; (steer = group_next_steer(group, steer)) != NULL;)
		steer_touch(db, steer);
}

static struct steer_group *
next_wide(const struct policy *policy, struct steer_group *group)
{
	group = group != NULL ? RB_NEXT(group_tree, NULL, group)
	                      : RB_MIN(group_tree, &policy->db->groups);
	for (; group != NULL && colors_are_wide(&group->colors);
	     group = RB_NEXT(group_tree, NULL, group))
		if (colors_may_enter(&group->colors, &group->key.endpoint, &policy->key))
			return group;
	return NULL;
}

static NOINLINE struct steer_group *
search_after(const struct policy *policy, struct steer_group *group)
{
	bool any_endpoint = address_is_null(&policy->key.endpoint);

	if ((group == NULL || colors_are_wide(&group->colors)) &&
	    (group = next_wide(policy, group)) != NULL)
		return group;
	if (group != NULL) {
		group = RB_NEXT(group_tree, NULL, group);
	} else {
		struct steer_group first = { .key.color = policy->key.color };

		if (!any_endpoint)
			first.key.endpoint = policy->key.endpoint;
		group = RB_NFIND(group_tree, &policy->db->groups, &first);
	}
	if (group == NULL || group->key.color != policy->key.color ||
	    (!any_endpoint && address_compare(&group->key.endpoint, &policy->key.endpoint) != 0))
		return NULL;
	return group;
}

/* The groups that might enter a policy, one after another; NULL starts. */
static struct steer_group *
next_of_policy(const struct policy *policy, struct steer_group *group)
{
	return RB_EMPTY(&policy->db->groups) ? NULL : search_after(policy, group);
}

void
groups_touch_policy(struct policy *policy)
{
	for (struct steer_group *group = NULL; (group = next_of_policy(policy, group)) != NULL;) {
		if (group->policy == policy && !policy_forwards(policy))
			group->policy = NULL;
		group_touch(policy->db, group);
	}
}

void
groups_touch_all(struct policy_db *db)
{
	struct steer_group *group;

	RB_FOREACH (group, group_tree, &db->groups) {
		group_touch(db, group);
		touch_steers(db, group);
	}
}

void
groups_touch_vrf(struct policy_db *db, uint32_t table)
{
	struct steer_group *group;

	RB_FOREACH (group, group_tree, &db->groups)
		if (group->key.table == 0 && (table == 0 || group->table == table))
			group_touch(db, group);
}

/* The groups of a VRF know the name by which its entries are found. */
void
groups_touch_steers_at(struct policy_db *db, uint32_t table, const struct prefix *prefix)
{
	const char *vrf = NULL;
	struct steer_group *group;

	RB_FOREACH (group, group_tree, &db->groups) {
		if (group->key.table != 0 || group->table != table)
			continue;
		if (!string_equal(vrf, group->key.vrf))
			steers_touch_in_vrf(db, group->key.vrf, prefix);
		vrf = group->key.vrf;
	}
}

const struct steer *
groups_refused_steer(const struct policy *policy)
{
	for (struct steer_group *group = NULL; (group = next_of_policy(policy, group)) != NULL;) {
		if (group->policy != policy || group->refused == 0)
			continue;
		for (struct steer *steer = NULL; (steer = group_next_steer(group, steer)) != NULL;)
			if (steer->refused)
				return steer;
	}
	return NULL;
}

/* Such entries come first in their group. */
bool
policy_takes_bare_ipv4(const struct policy *policy)
{
	for (struct steer_group *group = NULL; (group = next_of_policy(policy, group)) != NULL;) {
		const struct steer *first = group_next_steer(group, NULL);

		if (group->policy == policy && first != NULL &&
		    first->config.prefix.address.family == AF_INET &&
		    !first->config.has_service_sid)
			return true;
	}
	return policy->endpoint_route != NULL && policy->key.endpoint.family == AF_INET;
}

bool
policy_keeps_to_one_way(const struct policy *policy)
{
	bool has_routes = policy->endpoint_route != NULL;

	for (struct steer_group *group = NULL; (group = next_of_policy(policy, group)) != NULL;) {
		if (group->policy == policy && group->has_ways && !group->reenters)
			return true;
		has_routes |= group->policy == policy && group->key.table != 0;
	}
	return has_routes && (policy->quirks & QUIRK_WAYS) && !policy->reenters;
}

/* By the probes of the group's policy, or of one that it leads into. */
static bool
is_probed(struct policy_db *db, const struct steer_group *group)
{
	VEC_FOREACH (hold, &group->exits) {
		const struct binding *inner = binding_find(db, &hold->subject->address.v6);

		if (inner != NULL && policy_liveness(db, inner->policy) != NULL)
			return true;
	}
	return policy_liveness(db, group->policy) != NULL;
}

const struct in6_addr *
policy_stray_sid(const struct policy *policy, enum stray stray, const char **vrf)
{
	for (struct steer_group *group = NULL; (group = next_of_policy(policy, group)) != NULL;) {
		if (group->policy != policy || group->key.table != 0 || group->unreachable ||
		    (stray == STRAY_UNPROBED && !is_probed(policy->db, group)))
			continue;

		const struct in6_addr *sid =
		    exits_stray_sid(policy->db, group, &group->exits, stray);

		*vrf = group->key.vrf;
		if (sid != NULL || (sid = classes_stray_sid(policy->db, group, stray)) != NULL)
			return sid;
	}
	return NULL;
}

size_t
policy_steers(struct policy_db *db, const struct policy *policy, const struct steer **steers,
              size_t room)
{
	size_t total = 0, given = 0;

	for (struct steer_group *group = NULL; (group = next_of_policy(policy, group)) != NULL;) {
		if (group->policy != policy &&
		    address_compare(&group->key.endpoint, &policy->key.endpoint) != 0)
			continue;
		total += group->count;
		for (const struct steer *steer = NULL;
		     given < room && (steer = group_next_steer(group, steer)) != NULL;)
			steers[given++] = steer;
	}
	return total;
}

/* Each path without a color is a policy of its own. As for the endpoint route, the first has it. */
static struct policy *
choose_colorless(struct policy_db *db, const struct address *endpoint)
{
	for (struct policy *policy = policy_next(db, &(struct policy_key){ .endpoint = *endpoint });
	     policy != NULL && address_compare(&policy->key.endpoint, endpoint) == 0;
	     policy = policy_after(policy))
		if (policy_forwards(policy))
			return policy;
	return NULL;
}

/* RFC 9256 §8.8.1: the endpoint, then the null endpoint of its family, then the other one. */
static struct policy *
choose_policy(struct policy_db *db, const struct steer_config *key)
{
	const struct address endpoints[] = {
		key->endpoint,
		{ .family = key->endpoint.family },
		{ .family = key->endpoint.family == AF_INET6 ? AF_INET : AF_INET6 },
	};

	if (key->color == 0)
		return choose_colorless(db, &key->endpoint);
	for (size_t i = 0; i < (key->color_only ? COUNT_OF(endpoints) : 1); i++) {
		struct policy *policy = policy_find(
		    db, &(struct policy_key){ .endpoint = endpoints[i], .color = key->color });

		if (policy != NULL && policy_forwards(policy))
			return policy;
	}
	return NULL;
}

/* RFC 9256 §8.8.2: the highest color with all that its CO bits allow, and then the next. */
struct policy *
colored_policy(struct policy_db *db, const struct address *next_hop, const struct colors *colors)
{
	struct steer_config key = { .endpoint = *next_hop };
	struct policy *policy = NULL;

	for (size_t i = 0; i < colors->count && policy == NULL; i++) {
		const struct color *color = &colors->at[i];

		key.color = color->value;
		key.color_only = color->only != COLOR_ONLY_NEVER;
		policy = choose_policy(db, &key);
		if (policy == NULL && color->only == COLOR_ONLY_ANY_ENDPOINT)
			policy = choose_any_endpoint(db, key.color, key.endpoint.family);
	}
	return policy;
}

static uint32_t
table_of(struct policy_db *db, const struct steer_config *key)
{
	return key->table != 0 ? key->table : kernel_vrf_table(db->kernel, key->vrf);
}

void
group_evaluate(struct policy_db *db, struct steer_group *group)
{
	struct policy *policy = group->colors.count > 0
	                            ? colored_policy(db, &group->key.endpoint, &group->colors)
	                            : choose_policy(db, &group->key);
	uint32_t table = table_of(db, &group->key);
	bool new_policy = policy != group->policy, backed = policy != NULL && policy->backed;

	/* A refused route is tried at once only if it is stated anew. */
	bool anew = table != group->table || group->refused > 0;

	for (struct steer *steer = NULL; anew && (steer = group_next_steer(group, steer)) != NULL;)
		if (table != group->table || (new_policy && steer->refused))
			steer_withdraw(db, steer);
	if (backed != group->backed)
		touch_steers(db, group);
	group->policy = policy;
	group->table = table;
	group->backed = backed;
	group_set_exits(db, group, policy);
	classes_follow(db, group, new_policy, anew);
	groups_close_exits(db);
}

void
group_leave(struct policy_db *db, struct steer *steer)
{
	struct steer_group *group = steer->group;

	class_leave(db, steer);
	if (--group->count > 0)
		return;
	RB_REMOVE(group_tree, &db->groups, group);
	group_set_exits(db, group, NULL);
	if (group->queued)
		TAILQ_REMOVE(&db->group_queue, group, queue);
	free(group);
}

/* Gives the entry this configuration, and moves it to the group that it names. */
void
group_join(struct policy_db *db, struct steer *steer, const struct steer_config *config,
           const struct colors *colors)
{
	struct steer_group wanted = { .key = *config, .colors = *colors };
	struct steer_group *group = RB_FIND(group_tree, &db->groups, &wanted);

	if (group != NULL && group == steer->group && class_fits(steer, config)) {
		steer->config = *config;
		return;
	}
	if (group == NULL) {
		group = xmemdup(&wanted, sizeof(wanted));
		group->table = table_of(db, &group->key);
		RB_INSERT(group_tree, &db->groups, group);
		group_touch(db, group);
	}
	group->count++;
	if (steer->group != NULL) {
		if (steer->group->table != group->table)
			steer_withdraw(db, steer);
		group_leave(db, steer);
	}
	steer->group = group;
	steer->config = *config;
	class_join(steer);
}
