/*
 * What the steering entries from one table into one policy have in common: which policy that is
 * now, and how their packets get to its first SIDs once they are encapsulated.
 */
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

/* The groups of a VRF watch their exits, and know the name by which its entries are found. */
void
groups_touch_overlapping(struct policy_db *db, uint32_t table, const struct prefix *prefix)
{
	const char *vrf = NULL;
	struct steer_group *group;

	RB_FOREACH (group, group_tree, &db->groups) {
		if (group->key.table != 0 || group->table != table)
			continue;
		group_touch(db, group);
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

static struct exit *
hold_exit(struct policy_db *db, struct steer_group *group, uint32_t table,
          const struct in6_addr *sid)
{
	struct address address = address_of_sid(sid);
	struct exit *hold = VEC_ADD(&group->exits);

	hold->subject = subject_get(db, table, &address);
	hold->subject->exits++;
	return hold;
}

/* A re-entry SID goes before a throw route, since it serves the entries of the table as well. */
static void
route_exit(struct policy_db *db, struct exit *hold, enum route_action action, struct encap *encap)
{
	struct subject *subject = hold->subject;

	hold->wishes = action == ROUTE_THROW ? &subject->throws : &subject->reentries;
	++*hold->wishes;
	if (subject->exit != NULL && action == ROUTE_THROW)
		return;

	struct route *route =
	    route_get(db->kernel, subject->table, &(struct prefix){ subject->address, 128 });

	route_evict(db, route);
	route_want(db->kernel, route, action, encap, subject, OWNER_EXIT);
	subject->exit = route;
}

/* A throw route that outlived its entries would leave a VRF open. */
static void
release_exit(struct policy_db *db, const struct exit *hold)
{
	struct subject *subject = hold->subject;

	subject->exits--;
	if (hold->wishes != NULL && --*hold->wishes == 0 && subject->exit != NULL &&
	    subject->reentries == 0) {
		if (subject->throws > 0) {
			route_want(db->kernel, subject->exit, ROUTE_THROW, NULL, subject,
			           OWNER_EXIT);
		} else {
			route_release(db->kernel, subject->exit);
			subject->exit = NULL;
			subject_changed(db, subject);
		}
	}
	subject_review(db, subject);
}

/*
 * The kernel looks the first SID up with the packet's mark and DSCP, so it lands in the steering
 * table again: a throw route sends it on to the main one. In a VRF it stays in the VRF. Opening a
 * way out of that is for the operator, so it is only watched.
 */
static void
add_exit(struct policy_db *db, struct steer_group *group, const struct in6_addr *sid)
{
	struct exit *hold = hold_exit(db, group, group->table, sid);

	if (group->key.table == 0) {
		const struct reach *reach = subject_reach(db, hold->subject);

		group->unreachable |= !reach->usable || seal_rules_out(db, hold->subject);
		group->has_ways |= reach->ways > 1 ||
		                   (reach->falls_through && (group->policy->quirks & QUIRK_WAYS));
	} else {
		route_exit(db, hold, ROUTE_THROW, NULL);
	}
	subject_review(db, hold->subject);
}

/*
 * A VRF gets the re-entry SID itself, which keeps the packet in the VRF. The router's own packets
 * look for it in the main table.
 */
static void
add_reentry(struct policy_db *db, struct steer_group *group, const struct in6_addr *sid,
            enum route_action action, struct encap *encap)
{
	if (group->key.table != 0) {
		add_exit(db, group, sid);
		return;
	}

	struct exit *hold = hold_exit(db, group, group->table, sid);

	route_exit(db, hold, action, encap);
	subject_review(db, hold->subject);
	subject_review(db, hold_exit(db, group, RT_TABLE_MAIN, sid)->subject);
}

static void
add_next_hop(struct policy_db *db, struct steer_group *group, const struct local_sid *adjacency)
{
	if (!IN6_IS_ADDR_LINKLOCAL(&adjacency->next_hop)) {
		add_exit(db, group, &adjacency->next_hop);
	} else if (!group->unreachable) {
		struct in6_addr sid = reentry_of_neighbor(db, adjacency);
		struct encap *link = encap_of_neighbor(&in6addr_any, adjacency->ifindex);

		add_reentry(db, group, &sid, ROUTE_NEIGHBOR, link);
		encap_release(link);
	}
}

static void
add_exits(struct policy_db *db, struct steer_group *group, const struct encap *encap)
{
	for (size_t i = 0; encap != NULL && i < encap_count(encap); i++) {
		struct in6_addr first = encap_list(encap, i).sids[0];
		const struct binding *binding = binding_find(db, &first);

		if (group->exits.count >= (size_t)LISTS_MAX * NESTING_MAX)
			return;
		do
			add_exit(db, group, &first);
		while (binding == NULL && csid_pass_node(db, &first));

		const struct local_sid *local = local_sid_covering(db, &first);

		if (local != NULL && behavior_has(local->behavior, TRAIT_ADJACENCY))
			add_next_hop(db, group, local);
		if (binding != NULL)
			add_exits(db, group, binding->policy->encap);
	}
}

static void
set_exits(struct policy_db *db, struct steer_group *group, const struct policy *policy)
{
	VEC_FOREACH (hold, &group->exits)
		*VEC_ADD(&db->old_exits) = *hold;
	VEC_FREE(&group->exits);
	group->unreachable = group->has_ways = false;
	group->reenters = policy != NULL && policy->reenters;
	if (policy == NULL || group->table == RT_TABLE_MAIN || group->table == 0)
		return;
	add_exits(db, group, policy->encap);
	if (group->key.table == 0)
		group->reenters =
		    !group->unreachable &&
		    ((group->has_ways && policy_may_spread(policy)) || policy->begins_locally) &&
		    reentry_open(policy);
	if (group->reenters)
		add_reentry(db, group, &db->reentry_sid, ROUTE_REENTRY, NULL);
}

/* Only after the entries have moved: without its exit, an old route would swallow its packets. */
void
groups_close_exits(struct policy_db *db)
{
	if (!TAILQ_EMPTY(&db->steer_queue))
		return;
	VEC_FOREACH (hold, &db->old_exits)
		release_exit(db, hold);
	VEC_FREE(&db->old_exits);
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
	set_exits(db, group, policy);
	classes_follow(db, group, new_policy, anew);
	groups_close_exits(db);
}

void
group_leave(struct policy_db *db, struct steer *steer)
{
	struct steer_group *group = steer->group;

	class_leave(steer);
	if (--group->count > 0)
		return;
	RB_REMOVE(group_tree, &db->groups, group);
	set_exits(db, group, NULL);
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
