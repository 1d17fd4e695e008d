/*
 * From a header on the wire back to the route that added it. It is compared with what the route
 * holds, so no index is kept and a policy costs nothing more.
 */
#include "srhead/tunnel.h"
#include "internal.h"
#include "srhead/foreign.h"

#define BLOCK_BYTES_MIN 2

/* RFC 9800 §4.1.1: each CSID that is passed leaves the block, and pulls the rest up behind it. */
static bool
is_shifted(const struct in6_addr *seen, const struct in6_addr *container)
{
	const size_t size = sizeof(*seen);

	for (size_t block = BLOCK_BYTES_MIN; block < size; block++) {
		if (memcmp(seen, container, block) != 0 || sid_is_zero_from(seen, 8 * block))
			return false;
		for (size_t rest = 1; block + rest < size; rest++)
			if (memcmp(&seen->s6_addr[block], &container->s6_addr[size - rest], rest) ==
			        0 &&
			    sid_is_zero_from(seen, 8 * (block + rest)))
				return true;
	}
	return false;
}

static bool
is_bound_for(const struct tunnel_header *header, const struct in6_addr *sid)
{
	return sid_equal(&header->destination, sid) || is_shifted(&header->destination, sid);
}

/*
 * Without an SRH, there was one SID to begin with, or the last but one popped it (RFC 8986 §4.16).
 */
static bool
list_matches(const struct tunnel_header *header, struct encap_list list, bool reduced)
{
	if (header->count == 0)
		return is_bound_for(header, &list.sids[list.count - 1]);
	if (header->count != list.count - reduced)
		return false;
	for (size_t i = 0; i < header->count; i++)
		if (!sid_equal(&header->sids[i], &list.sids[list.count - 1 - i]))
			return false;
	return header->segments_left < header->count ||
	       (reduced && is_bound_for(header, &list.sids[0]));
}

static bool
encap_matches(const struct encap *encap, enum route_action action,
              const struct tunnel_header *header)
{
	for (size_t i = 0; encap != NULL && i < encap_count(encap); i++)
		if (list_matches(header, encap_list(encap, i), action == ROUTE_ENCAP_REDUCED))
			return true;
	return false;
}

static bool
route_matches(const struct route *route, const struct tunnel_header *header)
{
	return route != NULL &&
	       encap_matches(route_wanted_encap(route), route_wanted_action(route), header);
}

static bool
unclaimed_matches(const struct route *route, const struct tunnel_header *header)
{
	enum route_action action;
	struct encap *encap;

	return route_is_unclaimed(route, &action, &encap) &&
	       (action == ROUTE_ENCAP || action == ROUTE_ENCAP_REDUCED) &&
	       encap_matches(encap, action, header);
}

static const struct policy *
policy_of_route(const struct route *route)
{
	if (route == NULL || route_owner(route) == NULL)
		return NULL;
	if (route_owner_kind(route) == OWNER_STEER)
		return steer_policy(route_owner(route));
	return route_owner_kind(route) == OWNER_ENDPOINT ? route_owner(route) : NULL;
}

static bool
match_in_table(struct policy_db *db, uint32_t table, const struct tunnel_header *header,
               const struct address *destination, const struct policy **policy)
{
	unsigned host = 8 * address_size(destination->family);

	for (unsigned length = host + 1; length-- > 0;) {
		if (length < host && db->steer_lengths.prefixes[length] == 0 &&
		    !unclaimed_may_have_length(db, length))
			continue;

		struct prefix prefix = prefix_make(destination, length);
		const struct route *route = route_find(db->kernel, table, &prefix);

		*policy = policy_of_route(route);
		if (*policy != NULL ? route_matches(route, header)
		                    : unclaimed_matches(route, header))
			return true;
	}
	return false;
}

/* Entries are in order of their table or VRF, and no prefix sorts after this one. */
static const struct steer *
first_of_next_table(struct policy_db *db, const struct steer *steer)
{
	struct steer_config last = steer->config;

	last.prefix.address.family = UINT8_MAX;
	return steer_next(db, &last);
}

struct search {
	const struct tunnel_header *header;
	const struct address *destination;
	struct tunnel_entry *entries;
	size_t count, room;
};

static void
search_table(struct policy_db *db, struct search *search, uint32_t table)
{
	for (size_t i = 0; i < search->count; i++)
		if (search->entries[i].table == table)
			return;

	const struct policy *policy;

	if (match_in_table(db, table, search->header, search->destination, &policy) &&
	    search->count < search->room)
		search->entries[search->count++] = (struct tunnel_entry){ policy, table };
}

/* A colored route is steered in a table where the routing daemon has a route. */
size_t
tunnel_match_routes(struct policy_db *db, const struct tunnel_header *header,
                    const struct address *destination, struct tunnel_entry *entries, size_t room)
{
	struct search search = { header, destination, entries, .room = room };
	bool any_colored = db->totals.colored > 0 || kernel_status(db->kernel)->stale_routes > 0;
	uint32_t table = 0;

	search_table(db, &search, RT_TABLE_MAIN);
	for (const struct steer *steer = steer_next(db, NULL); steer != NULL;
	     steer = first_of_next_table(db, steer))
		search_table(db, &search, steer->group->table);
	while (any_colored && (table = foreign_next_table(db->kernel, table)) != 0)
		search_table(db, &search, table);
	return search.count;
}

const struct binding *
tunnel_match_binding(struct policy_db *db, const struct tunnel_header *header,
                     const struct in6_addr *sid)
{
	const struct binding *binding = binding_find(db, sid);

	return binding != NULL && route_matches(binding->route, header) ? binding : NULL;
}

const struct binding *
tunnel_search_bindings(struct policy_db *db, const struct tunnel_header *header)
{
	const struct binding *binding;

	for (struct policy *policy = policy_next(db, NULL); policy != NULL;
	     policy = policy_after(policy))
		SLIST_FOREACH (binding, &policy->bindings, link)
			if (route_matches(binding->route, header))
				return binding;
	return NULL;
}
