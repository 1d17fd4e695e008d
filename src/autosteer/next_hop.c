/*
 * The neighbors by which the router reaches BGP's next hops. Only those are kept that a plain route
 * has been compared with, so they also tell which other routes matter.
 */
#include "internal.h"

#define LAG_MAX SECONDS(60) /* for the routing daemon to move the routes that use a next hop */

struct next_hop {
	RB_ENTRY(next_hop) node;
	struct address address;
	struct reach reach;
	gateway_list gateways;
	msec_t moved_at; /* when those were found to have changed */
	bool lost;       /* they went with its route, or a wider one took over */
	bool current;
	bool used; /* since the last pruning */
};

static int
next_hop_compare(const struct next_hop *a, const struct next_hop *b)
{
	return address_compare(&a->address, &b->address);
}

RB_GENERATE_LOCAL(next_hop_tree, next_hop, node, next_hop_compare)

static struct next_hop *
next_hop_find(struct autosteer *autosteer, const struct address *address)
{
	return RB_FIND(next_hop_tree, &autosteer->next_hops,
	               &(struct next_hop){ .address = *address });
}

static bool
same_gateways(const gateway_list *a, const gateway_list *b)
{
	for (size_t i = 0; i < a->count && i < b->count; i++)
		if (a->at[i].ifindex != b->at[i].ifindex ||
		    address_compare(&a->at[i].address, &b->at[i].address) != 0)
			return false;
	return a->count == b->count;
}

static void
next_hop_ask(struct autosteer *autosteer, struct next_hop *next_hop)
{
	gateway_list gateways = { 0 };
	unsigned length = next_hop->reach.length;

	next_hop->reach = reach_ask_gateways(autosteer->modules.kernel, RT_TABLE_MAIN,
	                                     &next_hop->address, &gateways);
	if (!same_gateways(&gateways, &next_hop->gateways)) {
		next_hop->moved_at = autosteer->modules.clock->now;
		next_hop->lost = gateways.count == 0 || next_hop->reach.length < length;
	}
	VEC_FREE(&next_hop->gateways);
	next_hop->gateways = gateways;
	next_hop->current = true;
}

static const struct next_hop *
next_hop_get(struct autosteer *autosteer, const struct address *address)
{
	struct next_hop *next_hop = next_hop_find(autosteer, address);

	if (next_hop == NULL) {
		next_hop = xmemdup(&(struct next_hop){ .address = *address }, sizeof(*next_hop));
		RB_INSERT(next_hop_tree, &autosteer->next_hops, next_hop);
	}
	if (!next_hop->current)
		next_hop_ask(autosteer, next_hop);
	next_hop->used = true;
	return next_hop;
}

bool
leaves_towards(struct autosteer *autosteer, const struct route_hop *hop,
               const struct address *address)
{
	if (address_compare(&hop->gateway, address) == 0)
		return true;

	const struct next_hop *next_hop = next_hop_get(autosteer, address);

	/* It is under a policy that drops, so it must not leak while the way is sought. */
	if (next_hop->reach.unknown)
		return true;
	if (next_hop->reach.own_address)
		return false;
	VEC_FOREACH (way, &next_hop->gateways)
		if (way->ifindex == hop->ifindex &&
		    may_be_same_neighbor(
		        &hop->gateway, way->address.family != AF_UNSPEC ? &way->address : address))
			return true;
	return false;
}

bool
next_hop_is_sought(struct autosteer *autosteer, const struct address *address)
{
	const struct next_hop *next_hop = next_hop_find(autosteer, address);

	return next_hop != NULL && next_hop->reach.unknown;
}

bool
next_hop_has_just_moved(struct autosteer *autosteer, const struct address *address, bool or_gone)
{
	const struct next_hop *next_hop = next_hop_get(autosteer, address);

	return (or_gone || !next_hop->lost) &&
	       autosteer->modules.clock->now < next_hop->moved_at + LAG_MAX;
}

static bool
may_lead_to(struct autosteer *autosteer, const struct route_info *info,
            const struct next_hop *next_hop)
{
	if (info->table == RT_TABLE_MAIN)
		return info->prefix.length >= next_hop->reach.length;
	return foreign_vrf(autosteer->modules.kernel, info->table) == NULL; /* by a rule */
}

bool
next_hops_doubt_under(struct autosteer *autosteer, const struct route_info *info)
{
	struct next_hop first = { .address = info->prefix.address };
	bool any = false;

	for (struct next_hop *each = RB_NFIND(next_hop_tree, &autosteer->next_hops, &first);
	     each != NULL && prefix_contains(&info->prefix, &each->address);
	     each = RB_NEXT(next_hop_tree, NULL, each))
		if (may_lead_to(autosteer, info, each)) {
			each->current = false;
			any = true;
		}
	return any;
}

void
next_hops_doubt(struct autosteer *autosteer)
{
	struct next_hop *each;

	RB_FOREACH (each, next_hop_tree, &autosteer->next_hops)
		each->current = false;
}

void
next_hops_prune(struct autosteer *autosteer, bool all)
{
	struct next_hop *each, *next;

	RB_FOREACH_SAFE (each, next_hop_tree, &autosteer->next_hops, next) {
		if (each->used && !all) {
			each->used = false;
			continue;
		}
		RB_REMOVE(next_hop_tree, &autosteer->next_hops, each);
		VEC_FREE(&each->gateways);
		free(each);
	}
}
