/*
 * An earlier run's colored routes, while BGP is awaited. Nothing tells whose they are, so they
 * cannot follow a policy. But when a policy leaves their list, they yield to the routing daemon's.
 */
#include "internal.h"

/* How the header of a route on such a list begins, behind any re-entry SID. */
struct left_way {
	RB_ENTRY(left_way) node;
	const struct in6_addr *sids; /* follow the record */
	size_t count;
};

static int
compare_ways(const struct left_way *a, const struct left_way *b)
{
	return a->count != b->count ? COMPARE(a->count, b->count)
	                            : memcmp(a->sids, b->sids, a->count * sizeof(*a->sids));
}

RB_GENERATE_LOCAL(left_tree, left_way, node, compare_ways)

static bool
is_left(struct policy_db *db, const struct in6_addr *sids, size_t count)
{
	struct left_way key = { .sids = sids, .count = count };

	return RB_FIND(left_tree, &db->left_ways, &key) != NULL;
}

static void
add_way(struct policy_db *db, const struct in6_addr *sids, size_t count)
{
	struct left_way *way = xmalloc(sizeof(*way) + count * sizeof(*sids));

	way->sids = memcpy(way + 1, sids, count * sizeof(*sids));
	way->count = count;
	if (RB_INSERT(left_tree, &db->left_ways, way) != NULL)
		free(way);
}

/* A service SID follows the last SID, or takes its place at the same node. */
static void
leave(struct policy_db *db, struct encap_list list)
{
	struct in6_addr sids[SEGMENTS_MAX + 1];

	memcpy(sids, list.sids, list.count * sizeof(*sids));

	size_t count = neighbor_substitute(db, sids, list.count);

	add_way(db, sids, count);
	if (count == 1)
		return;
	sids[count - 1] = node_of_sid(db, &sids[count - 1]).address.v6;
	add_way(db, sids, count);
}

static bool
list_is_lost(struct policy_db *db, struct encap_list list)
{
	struct in6_addr sids[SEGMENTS_MAX];
	size_t reenters = list.count > 1 && sid_equal(list.sids, &db->reentry_sid);
	size_t count = list.count - reenters;

	memcpy(sids, list.sids + reenters, count * sizeof(*sids));

	/* The End.X that it stands in for may have gone, and with it the means to name the list. */
	if (reentry_is(db, &sids[0]) && reentry_find(db, &sids[0]) == NULL)
		return true;
	if (is_left(db, sids, count) || is_left(db, sids, count - 1))
		return true;
	sids[count - 1] = node_of_sid(db, &sids[count - 1]).address.v6;
	return is_left(db, sids, count);
}

static bool
lists_are_lost(void *db, const struct encap *encap)
{
	for (size_t i = 0; i < encap_count(encap); i++)
		if (list_is_lost(db, encap_list(encap, i)))
			return true;
	return false;
}

static bool
has_list(const struct encap *encap, struct encap_list wanted)
{
	for (size_t i = 0; encap != NULL && i < encap_count(encap); i++) {
		struct encap_list list = encap_list(encap, i);

		if (list.count == wanted.count &&
		    memcmp(list.sids, wanted.sids, list.count * sizeof(*list.sids)) == 0)
			return true;
	}
	return false;
}

RARE void
unclaimed_follow(struct policy_db *db, const struct encap *before, const struct encap *after)
{
	if (before == NULL || kernel_status(db->kernel)->stale_routes == 0)
		return;
	for (size_t i = 0; i < encap_count(before); i++)
		if (!has_list(after, encap_list(before, i)))
			leave(db, encap_list(before, i));
}

/* The other causes are about the candidate path, and another may well be using the same list. */
static bool
is_broken(const struct segment_list *list)
{
	return list->cause == CAUSE_UNREACHABLE || list->cause == CAUSE_UNKNOWN_SID ||
	       list->cause == CAUSE_BINDING_DOWN || list->cause == CAUSE_DEAD;
}

static void
leave_broken_lists(const struct policy *policy)
{
	struct policy_db *db = policy->db;
	const struct candidate *candidate;
	const struct segment_list *list;

	SLIST_FOREACH (candidate, &policy->candidates, link)
		SLIST_FOREACH (list, &candidate->lists, link)
			if (is_broken(list))
				leave(db,
				      list_header_view(policy, list, list->count, db->scratch[0]));
}

void
unclaimed_watch(struct policy_db *db)
{
	const struct policy *policy;

	if (db->watches_unclaimed || kernel_status(db->kernel)->stale_routes == 0)
		return;
	db->watches_unclaimed = true;
	INDEX_FOREACH (policy, &db->policies)
		leave_broken_lists(policy);
	if (!policy_busy(db))
		unclaimed_release(db);
}

static void
forget_ways(struct policy_db *db)
{
	struct left_way *way, *next;

	RB_FOREACH_SAFE (way, left_tree, &db->left_ways, next)
		free(RB_REMOVE(left_tree, &db->left_ways, way));
}

/* Only once the bundles have moved, since the routes on their nexthop objects move along. */
void
unclaimed_release(struct policy_db *db)
{
	if (RB_EMPTY(&db->left_ways))
		return;

	size_t count = routes_release_stale(db->kernel, lists_are_lost, db);

	if (count > 0)
		log_notice("bgp", NULL,
		           "removing unclaimed routes of an earlier run whose path is no longer in "
		           "use: %zu",
		           count);
	forget_ways(db);
}

void
unclaimed_forget(struct policy_db *db)
{
	db->watches_unclaimed = false;
	forget_ways(db);
}
