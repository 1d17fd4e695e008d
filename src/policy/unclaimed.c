/*
 * An earlier run's colored routes, while BGP is awaited. Nothing tells whose they are, so they
 * cannot follow a policy. But one that has lost its first hop yields to the routing daemon's.
 */
#include "internal.h"

/* It is watched until the sweep, whether or not a list begins at it. */
static struct subject *
hold(struct policy_db *db, uint32_t table, const struct in6_addr *sid)
{
	struct address address = address_of_sid(sid);
	struct subject *subject = subject_get(db, table, &address);

	if (!subject->leads_unclaimed) {
		subject->leads_unclaimed = true;
		subject->holds++;
		*VEC_ADD(&db->unclaimed.firsts) = subject;
	}
	return subject;
}

static bool
is_lost(struct policy_db *db, uint32_t table, const struct in6_addr *sid)
{
	struct subject *first = hold(db, RT_TABLE_MAIN, sid);
	const struct reach *reach = subject_reach(db, first);
	enum tristate by_default = db->settings.resolve_via_default;

	if (!sid_is_reachable(db, sid, reach))
		return true;
	if (kernel_is_vrf(db->kernel, table) && !subject_reach(db, hold(db, table, sid))->usable)
		return true;
	first->had_route |= reach->length > 0;
	return reach->length == 0 && by_default != TRISTATE_ON &&
	       (by_default == TRISTATE_OFF || first->had_route);
}

static bool
first_hop_is_lost(struct policy_db *db, uint32_t table, struct encap_list list)
{
	struct in6_addr first = list.sids[list.count > 1 && sid_equal(list.sids, &db->reentry_sid)];
	const struct binding *binding = binding_find(db, &first);

	if (binding != NULL)
		return binding->policy->encap == NULL;
	VEC_FOREACH (stand_in, &db->unclaimed.stand_ins)
		if (sid_equal(&stand_in->sid, &first))
			return is_lost(db, table, &stand_in->adjacency);
	if (reentry_is(db, &first))
		return true; /* its End.X has gone */
	while (csid_pass_node(db, &first))
		continue;
	return is_lost(db, table, &first);
}

static bool
lists_are_lost(void *db, uint32_t table, const struct encap *encap)
{
	for (size_t i = 0; i < encap_count(encap); i++)
		if (first_hop_is_lost(db, table, encap_list(encap, i)))
			return true;
	return false;
}

/* Another of a route's colors may lead into such a policy, so then none is known not to leak. */
static bool
some_policy_drops(struct policy_db *db)
{
	struct unclaimed *unclaimed = &db->unclaimed;
	const struct policy *policy;

	if (unclaimed->evaluations == db->evaluations)
		return unclaimed->some_drop;
	unclaimed->evaluations = db->evaluations;
	unclaimed->some_drop = false;
	INDEX_FOREACH (policy, &db->policies)
		unclaimed->some_drop |= policy->backed;
	return unclaimed->some_drop;
}

static void
find_stand_ins(struct policy_db *db)
{
	for (const struct local_sid *local = kernel_next_local_sid(db->kernel, NULL); local != NULL;
	     local = kernel_next_local_sid(db->kernel, &local->prefix))
		if (needs_stand_in(local))
			*VEC_ADD(&db->unclaimed.stand_ins) =
			    (struct stand_in){ reentry_of_neighbor(db, local),
				               local->prefix.address.v6 };
}

/* Only once the bundles have moved, since the routes on their nexthop objects move along. */
void
unclaimed_review(struct policy_db *db)
{
	db->unclaimed.doubted = false;
	if (kernel_status(db->kernel)->stale_routes == 0 || some_policy_drops(db))
		return;
	find_stand_ins(db);

	size_t count = routes_release_stale(db->kernel, lists_are_lost, db);

	VEC_FREE(&db->unclaimed.stand_ins);
	if (count > 0)
		log_notice(
		    "bgp", NULL,
		    "removing unclaimed routes of an earlier run whose first hop is lost: %zu",
		    count);
}

/*
 * BGP has told whose the route is, and no policy takes it. But a session that is still awaited may
 * know another exit, which for a plain route can lie behind the same neighbor.
 */
void
unclaimed_hand_back(struct policy_db *db, const struct steer *steer)
{
	if (!db->unclaimed.watched || steer->withheld != WITHHELD_NO_POLICY ||
	    !steer->basis.one_exit)
		return;

	struct route *route = route_find(db->kernel, steer->basis.table, &steer->config.prefix);

	if (route_is_stranded(route) && !(steer->basis.plain && some_policy_drops(db)))
		route_release(db->kernel, route);
}

static void
note_length(void *unclaimed, uint32_t table, const struct prefix *prefix,
            const struct in6_addr *sid)
{
	((struct unclaimed *)unclaimed)->has_length[prefix->length] = true;
}

/* They only get fewer, so they are gone through once. */
bool
unclaimed_may_have_length(struct policy_db *db, unsigned length)
{
	if (kernel_status(db->kernel)->stale_routes == 0)
		return false;
	if (!db->unclaimed.measured)
		routes_tell_stale_ends(db->kernel, note_length, &db->unclaimed);
	db->unclaimed.measured = true;
	return db->unclaimed.has_length[length];
}

void
unclaimed_watch(struct policy_db *db)
{
	db->unclaimed.watched = db->unclaimed.doubted = true;
	for (struct steer *steer = colored_after(db, NULL); steer != NULL;
	     steer = colored_following(steer))
		if (!steer->news)
			unclaimed_hand_back(db, steer);
}

void
unclaimed_forget(struct policy_db *db)
{
	VEC_FOREACH (first, &db->unclaimed.firsts) {
		(*first)->leads_unclaimed = false;
		(*first)->holds--;
		subject_review(db, *first);
	}
	VEC_FREE(&db->unclaimed.firsts);
	exits_retire(db, &db->unclaimed.exits);
	groups_close_exits(db);
	db->unclaimed.watched = db->unclaimed.doubted = false;
}
