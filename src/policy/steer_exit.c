/* How the packets of a steering group get from its table to the first SIDs, once encapsulated. */
#include "internal.h"

static struct exit *
hold_exit(struct policy_db *db, struct exits *exits, uint32_t table, const struct in6_addr *sid)
{
	struct address address = address_of_sid(sid);
	struct exit *hold = VEC_ADD(exits);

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
static struct subject *
open_exit(struct policy_db *db, const struct steer_group *group, struct exits *exits,
          const struct in6_addr *sid)
{
	struct exit *hold = hold_exit(db, exits, group->table, sid);

	if (group->key.table == 0)
		subject_reach(db, hold->subject);
	else
		route_exit(db, hold, ROUTE_THROW, NULL);
	subject_review(db, hold->subject);
	return hold->subject;
}

static bool
is_open(struct policy_db *db, const struct steer_group *group, const struct subject *exit)
{
	return group->key.table != 0 ||
	       (watch_reach(exit->watch)->usable && !seal_rules_out(db, exit));
}

static struct subject *
add_exit(struct policy_db *db, struct steer_group *group, const struct in6_addr *sid)
{
	struct subject *exit = open_exit(db, group, &group->exits, sid);

	group->unreachable |= !is_open(db, group, exit);
	if (group->key.table == 0) {
		const struct reach *reach = watch_reach(exit->watch);

		group->has_ways |= reach->spreads ||
		                   (reach->falls_through && (group->policy->quirks & QUIRK_WAYS));
	}
	return exit;
}

/* The VRF's default route or aggregate, if that is what takes the packets for an exit. */
static const struct reach *
wide_route(const struct policy_db *db, const struct steer_group *group, const struct subject *exit)
{
	if (group->key.table != 0)
		return NULL;

	const struct reach *reach = watch_reach(exit->watch);

	if (!reach->usable || reach->falls_through || reach->behavior != BEHAVIOR_UNSPECIFIED)
		return NULL;
	return reach->length < node_bits(db) ? reach : NULL;
}

/* A VRF's colored routes may still lead to it, and will ask for it again once BGP is back. */
static void
keep_unclaimed_reentry(struct policy_db *db, uint32_t table, const struct in6_addr *sid)
{
	struct route *route =
	    route_find(db->kernel, table, &(struct prefix){ address_of_sid(sid), 128 });
	enum route_action action;
	struct encap *encap;

	if (route_is_unclaimed(route, &action, &encap) &&
	    (action == ROUTE_REENTRY || action == ROUTE_NEIGHBOR))
		route_exit(db, hold_exit(db, &db->unclaimed.exits, table, sid), action, encap);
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
		keep_unclaimed_reentry(db, group->table, sid);
		add_exit(db, group, sid);
		return;
	}

	struct exit *hold = hold_exit(db, &group->exits, group->table, sid);

	route_exit(db, hold, action, encap);
	subject_review(db, hold->subject);
	subject_review(db, hold_exit(db, &group->exits, RT_TABLE_MAIN, sid)->subject);
}

static bool
leads_to_neighbor(const struct reach *reach, const struct local_sid *adjacency)
{
	return reach->ways == 1 && reach->ifindex == adjacency->ifindex &&
	       (reach->gateway.family == AF_UNSPEC || IN6_IS_ADDR_LINKLOCAL(&reach->gateway.v6) ||
	        sid_equal(&reach->gateway.v6, &adjacency->next_hop));
}

static void
add_next_hop(struct policy_db *db, struct steer_group *group, const struct local_sid *adjacency)
{
	if (!IN6_IS_ADDR_LINKLOCAL(&adjacency->next_hop)) {
		struct subject *exit = add_exit(db, group, &adjacency->next_hop);
		const struct reach *reach = wide_route(db, group, exit);

		exit->misled = reach != NULL && !leads_to_neighbor(reach, adjacency);
		group->unreachable |= exit->misled;
	} else if (!group->unreachable) {
		struct in6_addr sid = reentry_of_neighbor(db, adjacency);
		struct encap *link = encap_of_neighbor(&in6addr_any, adjacency->ifindex);

		add_reentry(db, group, &sid, ROUTE_NEIGHBOR, link);
		encap_release(link);
	}
}

/* Whether the packet itself must reach this SID of ours. A stand-in is routed in the VRF. */
static bool
is_own_sid(struct policy_db *db, struct in6_addr sid)
{
	return (binding_find(db, &sid) != NULL || local_sid_covering(db, &sid) != NULL) &&
	       neighbor_of(db, &sid) == NULL;
}

/*
 * A VRF's default route or aggregate leads away from the router's own SIDs. Gives whether it may
 * bring the packet back outside the VRF: from another table's network, or by a veth pair. One that
 * the VPN has given leads to no SID at all.
 */
static bool
add_first_sid(struct policy_db *db, struct steer_group *group, const struct in6_addr *sid)
{
	struct subject *exit = add_exit(db, group, sid);
	const struct reach *reach = wide_route(db, group, exit);
	bool returns = reach != NULL && !reach->confined;

	exit->misled = reach != NULL && (reach->into_vpn || (!returns && is_own_sid(db, *sid)));
	group->unreachable |= exit->misled;
	return returns;
}

static void
add_exits(struct policy_db *db, struct steer_group *group, const struct encap *encap)
{
	for (size_t i = 0; encap != NULL && i < encap_count(encap); i++) {
		struct in6_addr first = encap_list(encap, i).sids[0];
		const struct binding *binding = binding_find(db, &first);
		bool returns = false;

		if (group->exits.count >= (size_t)LISTS_MAX * NESTING_MAX)
			return;
		do
			returns |= add_first_sid(db, group, &first);
		while (binding == NULL && csid_pass_node(db, &first));

		const struct local_sid *local = local_sid_covering(db, &first);

		if (local != NULL && behavior_has(local->behavior, TRAIT_ADJACENCY) &&
		    (!returns || needs_stand_in(local)))
			add_next_hop(db, group, local);
		if (binding != NULL) {
			struct traffic traffic = { AF_INET6, .is_probe = true, .regardless = true };
			struct encap *inner = policy_encapsulation(binding->policy, &traffic).encap;

			add_exits(db, group, inner != NULL ? inner : binding->policy->encap);
			encap_release(inner);
		}
	}
}

void
exits_retire(struct policy_db *db, struct exits *exits)
{
	VEC_FOREACH (hold, exits)
		*VEC_ADD(&db->old_exits) = *hold;
	VEC_FREE(exits);
}

void
group_set_exits(struct policy_db *db, struct steer_group *group, const struct policy *policy)
{
	exits_retire(db, &group->exits);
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

static bool
begins_a_list(const struct encap *encap, const struct in6_addr *sid)
{
	for (size_t i = 0; i < encap_count(encap); i++)
		if (sid_equal(encap_list(encap, i).sids, sid))
			return true;
	return false;
}

/* Adds the first SIDs that the group's policy lacks. Gives one that packets cannot get to. */
const struct subject *
exits_cover(struct policy_db *db, const struct steer_group *group, struct exits *exits,
            const struct encap *encap)
{
	const struct subject *closed = NULL;

	for (size_t i = 0; encap != NULL && i < encap_count(encap); i++) {
		struct in6_addr first = encap_list(encap, i).sids[0];

		if (begins_a_list(group->policy->encap, &first))
			continue;
		do {
			const struct subject *exit = open_exit(db, group, exits, &first);

			if (!is_open(db, group, exit))
				closed = exit;
		} while (csid_pass_node(db, &first));
	}
	return closed;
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

/* Whether a VRF sends the packets for one of our own SIDs to another router. */
static bool
exit_detours(struct policy_db *db, const struct steer_group *group, const struct exit *hold)
{
	const struct subject *exit = hold->subject;
	const struct reach *reach =
	    exit->table == group->table && exit->watch != NULL ? wide_route(db, group, exit) : NULL;

	return reach != NULL && is_own_sid(db, exit->address.v6) &&
	       !kernel_is_own_address(db->kernel, &reach->gateway);
}

static bool
is_same_way(const struct reach *a, const struct reach *b)
{
	return a->ifindex == b->ifindex && a->ways == b->ways && a->confined == b->confined &&
	       may_be_same_neighbor(&a->gateway, &b->gateway);
}

/* The main table is asked if no list watches the address there, as with a packed container. */
static enum stray
exit_strays(struct policy_db *db, const struct steer_group *group, const struct exit *hold)
{
	const struct subject *exit = hold->subject;

	if (exit_detours(db, group, hold))
		return STRAY_DETOUR;
	if (exit->table != group->table || exit->watch == NULL || hold->wishes != NULL ||
	    watch_reach(exit->watch)->falls_through || is_own_sid(db, exit->address.v6))
		return STRAY_NOT;

	const struct subject *in_main = subject_find(db, RT_TABLE_MAIN, &exit->address);
	struct reach taken = *watch_reach(exit->watch);
	struct reach meant = in_main != NULL && in_main->watch != NULL
	                         ? *watch_reach(in_main->watch)
	                         : reach_ask(db->kernel, RT_TABLE_MAIN, &exit->address);

	if (meant.behavior != BEHAVIOR_UNSPECIFIED || is_same_way(&taken, &meant))
		return STRAY_NOT;
	if (taken.length == 0 && meant.length > 0 && meant.ways == 1 &&
	    taken.ifindex != meant.ifindex)
		return STRAY_DEFAULT;
	return STRAY_UNPROBED;
}

const struct in6_addr *
exits_stray_sid(struct policy_db *db, const struct steer_group *group, const struct exits *exits,
                enum stray stray)
{
	VEC_FOREACH (hold, exits)
		if (exit_strays(db, group, hold) == stray)
			return &hold->subject->address.v6;
	return NULL;
}
