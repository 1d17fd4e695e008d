/* Lists that begin with an End.X of this router whose next hop is link-local, as an IGP's are. */
#include "internal.h"

bool
needs_stand_in(const struct local_sid *local)
{
	return behavior_has(local->behavior, TRAIT_ADJACENCY) &&
	       IN6_IS_ADDR_LINKLOCAL(&local->next_hop);
}

const struct local_sid *
neighbor_of(struct policy_db *db, struct in6_addr *container)
{
	while (csid_pass_node(db, container))
		continue;

	const struct local_sid *local = local_sid_covering(db, container);

	return local != NULL && needs_stand_in(local) ? local : NULL;
}

/*
 * A uA ends where its route's prefix does. FRR gives the kernel a shorter length than that, and
 * Linux 6.1 has the flavor only for the uN around it.
 */
bool
neighbor_shift(struct policy_db *db, const struct local_sid *neighbor, struct in6_addr *container)
{
	struct local_sid mended = { 0 };

	for (const struct local_sid *local = local_sid_covering(db, container); local != NULL;
	     local = local_sid_around(db, local)) {
		if (local->csid_bits == 0)
			continue;
		mended.block_bits = local->block_bits;
		mended.csid_bits =
		    MAX(neighbor->prefix.length - local->block_bits, local->csid_bits);
	}
	return csid_shift(&mended, container);
}

size_t
neighbor_substitute(struct policy_db *db, struct in6_addr *sids, size_t count)
{
	struct in6_addr container = sids[0];
	const struct local_sid *neighbor = neighbor_of(db, &container);

	if (neighbor == NULL)
		return count;
	if (neighbor_shift(db, neighbor, &container)) {
		memmove(sids + 1, sids, count++ * sizeof(*sids));
		sids[1] = container;
	}
	sids[0] = reentry_of_neighbor(db, neighbor);
	return count;
}

const struct local_sid *
list_neighbor(struct policy_db *db, const struct segment_list *list)
{
	if (!list->begins_locally)
		return NULL;

	struct in6_addr container = list_sids(list)[list->skipped];

	return binding_find(db, &container) == NULL ? neighbor_of(db, &container) : NULL;
}
