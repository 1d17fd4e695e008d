/*
 * Re-entry SIDs: local SIDs of our own making, which a route sends its packets to before they
 * leave. They lie at the end of the locator, and so behind whatever filter guards the router's
 * other SIDs.
 *
 * The last address is an End. It lets the router's own packets take a list that begins at a local
 * SID, which the kernel runs only on packets that it has received. And it looks the first SID up
 * for each packet, where a seg6 route would keep to one of several equal ways. H.Encaps.Red
 * leaves it out of the header, so no other router sees it.
 *
 * Each of the others stands in for an End.X with a link-local next hop, which the kernel seeks on
 * the link that the packet came in by. It is an End.T, into a table that has only that neighbor.
 */
#include "internal.h"

bool
reentry_is(const struct policy_db *db, const struct in6_addr *sid)
{
	return !IN6_IS_ADDR_UNSPECIFIED(&db->reentry_sid) &&
	       (sid_equal(sid, &db->reentry_sid) ||
	        (neighbor_table(sid) != 0 && memcmp(sid, &db->reentry_sid, 12) == 0));
}

static struct reentry *
find(const struct policy_db *db, const struct in6_addr *sid)
{
	VEC_FOREACH (reentry, &db->reentries)
		if (sid_equal(&(*reentry)->sid, sid))
			return *reentry;
	return NULL;
}

static bool
is_failing(const struct route *route)
{
	return route != NULL && route_state(route) > ROUTE_INSTALLED;
}

static bool
is_possible(struct policy_db *db, const struct in6_addr *sid)
{
	const struct reentry *reentry = find(db, sid);

	return !IN6_IS_ADDR_UNSPECIFIED(sid) && !kernel_sid_taken(db->kernel, sid) &&
	       (reentry == NULL || (!is_failing(reentry->route) && !is_failing(reentry->onward)));
}

/* The SID's own route, or with a length of 0 a default one. Releases `encap`. */
static struct route *
want(struct policy_db *db, struct reentry *reentry, uint32_t table, unsigned length,
     enum route_action action, struct encap *encap)
{
	struct address address = address_of_sid(&reentry->sid);
	struct prefix prefix = prefix_make(&address, length);
	struct route *route = route_get(db->kernel, table, &prefix);

	route_evict(db, route);
	route_want(db->kernel, route, action, encap, reentry, OWNER_REENTRY);
	encap_release(encap);
	return route;
}

/* It lasts as long as its address is a subject. NULL if it cannot be had. */
static struct reentry *
open_reentry(struct policy_db *db, const struct in6_addr *sid)
{
	struct reentry *reentry = find(db, sid);

	if (!is_possible(db, sid))
		return NULL;
	if (reentry == NULL) {
		reentry = *VEC_ADD(&db->reentries) = xcalloc(1, sizeof(*reentry));
		reentry->sid = *sid;
	}
	return reentry;
}

/* Each list must have room for it, and for a service SID. */
static bool
has_room(const struct policy *policy)
{
	const struct kernel_status *kernel = kernel_status(policy->db->kernel);

	for (size_t i = 0; i < encap_count(policy->encap); i++)
		if (encap_list(policy->encap, i).count + 2 > kernel->header_sids)
			return false;
	return kernel->reduced;
}

bool
reentry_open(const struct policy *policy)
{
	struct policy_db *db = policy->db;
	struct reentry *reentry = has_room(policy) ? open_reentry(db, &db->reentry_sid) : NULL;

	if (reentry != NULL && reentry->route == NULL)
		reentry->route = want(db, reentry, RT_TABLE_MAIN, 128, ROUTE_REENTRY, NULL);
	return reentry != NULL;
}

/* Behind the End the header is a full one, which `encapsulation reduced` does not want. */
bool
policy_may_spread(const struct policy *policy)
{
	return !policy_options(policy->db, policy)->reduced;
}

bool
reentry_review(struct policy *policy)
{
	struct policy_db *db = policy->db;
	bool before = policy->reenters;

	policy->reenters = false;
	if (policy->begins_locally ||
	    ((policy->quirks & QUIRK_WAYS) && policy_may_spread(policy))) {
		policy_depend(policy, &db->reentry_sid);
		policy->reenters = reentry_open(policy);
	}
	return policy->reenters != before;
}

/* Only after the routes that led to them have moved. */
void
reentries_close(struct policy_db *db)
{
	for (size_t i = db->reentries.count; i-- > 0;) {
		struct reentry *reentry = db->reentries.at[i];
		struct address address = address_of_sid(&reentry->sid);

		if (subject_find(db, RT_TABLE_MAIN, &address) != NULL &&
		    !kernel_sid_taken(db->kernel, &reentry->sid))
			continue;
		route_release(db->kernel, reentry->route);
		route_release(db->kernel, reentry->onward);
		free(reentry);
		db->reentries.at[i] = db->reentries.at[--db->reentries.count];
	}
}

void
reentries_free(struct policy_db *db)
{
	VEC_FOREACH (reentry, &db->reentries)
		free(*reentry);
	VEC_FREE(&db->reentries);
}

void
reentry_configure(struct policy_db *db)
{
	db->reentry_sid = db->locators.count > 0 ? locator_last_sid(db->locators.at) : in6addr_any;
}

/* The same neighbor gets the same SID after a restart. Unspecified if the locator has no room. */
struct in6_addr
reentry_of_neighbor(const struct policy_db *db, const struct local_sid *neighbor)
{
	const struct prefix *locator = &db->locators.at[0].prefix;
	struct in6_addr sid = db->reentry_sid;
	uint32_t hash = (uint32_t)neighbor->ifindex;
	const struct reentry *other;

	if (locator->address.family != AF_INET6 || locator->length > 96)
		return in6addr_any;
	VEC_FOREACH (known, &db->reentries)
		if ((*known)->ifindex == neighbor->ifindex && reentry_is(db, &(*known)->sid) &&
		    sid_equal(&(*known)->next_hop, &neighbor->next_hop))
			return (*known)->sid;
	for (size_t i = 0; i < sizeof(neighbor->next_hop); i++)
		hash = hash * 31 + neighbor->next_hop.s6_addr[i];
	do {
		sid.s6_addr32[3] = htonl(NEIGHBOR_TABLE_FIRST + hash++ % NEIGHBOR_TABLES);
		other = find(db, &sid);
	} while (other != NULL);
	return sid;
}

bool
reentry_open_neighbor(struct policy *policy, const struct local_sid *neighbor)
{
	struct policy_db *db = policy->db;
	struct in6_addr sid = reentry_of_neighbor(db, neighbor);
	struct reentry *reentry = open_reentry(db, &sid);

	policy_depend(policy, &sid);
	if (reentry == NULL)
		return false;
	reentry->next_hop = neighbor->next_hop;
	reentry->ifindex = neighbor->ifindex;
	if (reentry->onward == NULL)
		reentry->onward = want(db, reentry, neighbor_table(&sid), 0, ROUTE_NEIGHBOR,
		                       encap_of_neighbor(&neighbor->next_hop, neighbor->ifindex));
	if (reentry->route == NULL)
		reentry->route = want(db, reentry, RT_TABLE_MAIN, 128, ROUTE_NEIGHBOR,
		                      encap_of_neighbor(&in6addr_any, neighbor->ifindex));
	return true;
}

bool
list_forwarded_only(const struct candidate *candidate, const struct segment_list *list)
{
	struct policy *policy = candidate->policy;
	struct policy_db *db = policy->db;

	if (!list->begins_locally)
		return false;
	if (candidate->state == CANDIDATE_ACTIVE && list_in_use(candidate, list))
		return !policy->reenters;
	return !kernel_status(db->kernel)->reduced || !is_possible(db, &db->reentry_sid);
}
