/* Other programs' routes in the main table that are local SIDs, or lie inside our locator. */
#include <errno.h>

#include "state.h"

struct local {
	RB_ENTRY(local) node;
	struct local_sid sid; /* behavior 0 for a route that is no SID */
	uint32_t metric;
	int route_ifindex, next_hop_ifindex;
	uint8_t misses; /* by scans in a row */
	bool hidden;    /* from the last lookup */
};

static int
compare_locals(const struct local *a, const struct local *b)
{
	int order = prefix_compare(&a->sid.prefix, &b->sid.prefix);

	return order != 0 ? order : COMPARE(a->metric, b->metric);
}

RB_GENERATE_LOCAL(local_tree, local, node, compare_locals)

static void
announce(struct kernel *kernel, const struct prefix *prefix)
{
	if (kernel->hooks.local_changed != NULL)
		kernel->hooks.local_changed(kernel->context, prefix);
}

static bool
is_inside_locator(const struct kernel *kernel, const struct prefix *prefix)
{
	const struct locator_config *locator = locator_of_prefix(&kernel->locators, prefix);

	return locator != NULL && prefix->length > locator->prefix.length;
}

static struct local *
local_at(struct kernel *kernel, const struct place *place)
{
	struct local key = { .sid.prefix = place->prefix, .metric = place->metric };

	return place->table == RT_TABLE_MAIN ? RB_FIND(local_tree, &kernel->locals, &key) : NULL;
}

static void
local_free(struct kernel *kernel, struct local *local)
{
	lengths_remove(&kernel->local_lengths, local->sid.prefix.length);
	kernel->status.local_sids -= local->sid.behavior != 0;
	RB_REMOVE(local_tree, &kernel->locals, local);
	free(local);
}

static void
local_remove(struct kernel *kernel, struct local *local)
{
	struct prefix prefix = local->sid.prefix;

	local_free(kernel, local);
	announce(kernel, &prefix);
}

/*
 * 0 unless a lookup that is bound to `output`, or with 0 to nothing, finds the address on a link.
 */
static int
link_to(struct kernel *kernel, const struct address *address, int output, bool *ours)
{
	struct route_info info;
	int error = kernel_lookup(kernel, RT_TABLE_MAIN, address, output, &info);

	*ours =
	    error == 0 ? info.ours : error == EINVAL && routes_drop(kernel, RT_TABLE_MAIN, address);
	if (error != 0 || *ours || info.hop_count == 0 || info.hops[0].gateway.family != AF_UNSPEC)
		return 0;
	return info.hops[0].ifindex;
}

/* The device of an End.X route says nothing of where it sends. 0 if the next hop is on no link. */
int
local_link(struct kernel *kernel, const struct route_hop *hop)
{
	struct address next_hop = address_of_sid(&hop->next_hop);
	bool covered, ignored;

	if (!behavior_has(hop->behavior, TRAIT_ADJACENCY))
		return hop->ifindex;
	if (hop->next_hop_ifindex != 0)
		return hop->next_hop_ifindex;
	if (IN6_IS_ADDR_LINKLOCAL(&hop->next_hop))
		return hop->ifindex;

	int ifindex = link_to(kernel, &next_hop, 0, &covered);

	/* A route of ours that covers the next hop is about to be withdrawn for that. */
	VEC_FOREACH (interface, &kernel->inspector->links.interfaces)
		if (covered && ifindex == 0 && interface->up && !interface->loopback)
			ifindex = link_to(kernel, &next_hop, interface->ifindex, &ignored);
	return ifindex;
}

static bool
same_sid(const struct local_sid *a, const struct local_sid *b)
{
	return a->behavior == b->behavior && a->ifindex == b->ifindex &&
	       a->protocol == b->protocol && a->block_bits == b->block_bits &&
	       a->csid_bits == b->csid_bits && sid_equal(&a->next_hop, &b->next_hop);
}

void
local_seen(struct kernel *kernel, const struct route_info *info)
{
	if (info->table != RT_TABLE_MAIN || info->prefix.address.family != AF_INET6)
		return;

	struct place place = place_of(info);
	struct local *local = local_at(kernel, &place);
	struct route_hop hop = { 0 };

	if (info->hop_count > 0 && info->hops[0].kind == HOP_LOCAL_SID)
		hop = info->hops[0];
	if (hop.behavior == 0 && !is_inside_locator(kernel, &place.prefix)) {
		if (local != NULL)
			local_remove(kernel, local);
		return;
	}

	struct local_sid sid = {
		.prefix = place.prefix,
		.behavior = hop.behavior,
		.ifindex = local_link(kernel, &hop),
		.next_hop = hop.next_hop,
		.protocol = info->protocol,
		.block_bits = hop.block_bits,
		.csid_bits = hop.csid_bits,
	};
	bool changed = local == NULL || !same_sid(&local->sid, &sid);
	bool hidden = local != NULL && local->hidden;

	if (local != NULL)
		local_free(kernel, local);
	local = xmalloc(sizeof(*local));
	*local = (struct local){
		.sid = sid,
		.metric = place.metric,
		.route_ifindex = hop.ifindex,
		.next_hop_ifindex = hop.next_hop_ifindex,
		.hidden = hidden,
	};
	RB_INSERT(local_tree, &kernel->locals, local);
	lengths_add(&kernel->local_lengths, sid.prefix.length);
	kernel->status.local_sids += sid.behavior != 0;
	if (changed)
		announce(kernel, &sid.prefix);
}

/* It may be back already, or have had a like beside it. Gives whether it was known. */
bool
local_gone(struct kernel *kernel, const struct place *place)
{
	struct local *local = local_at(kernel, place);
	struct route_info info;

	if (local == NULL)
		return false;
	if (kernel_confirm(kernel, place, &info) && !info.ours)
		local_seen(kernel, &info);
	else
		local_remove(kernel, local);
	return true;
}

void
locals_relink(struct kernel *kernel)
{
	struct local *local;

	RB_FOREACH (local, local_tree, &kernel->locals) {
		struct route_hop hop = {
			.behavior = local->sid.behavior,
			.ifindex = local->route_ifindex,
			.next_hop = local->sid.next_hop,
			.next_hop_ifindex = local->next_hop_ifindex,
		};
		int ifindex = local_link(kernel, &hop);

		if (ifindex != local->sid.ifindex) {
			local->sid.ifindex = ifindex;
			announce(kernel, &local->sid.prefix);
		}
	}
}

/*
 * A SID may change or go with its link or its nexthop object, and no word of its route. One that a
 * lookup stops finding may only be behind another route, so a scan decides.
 */
void
locals_verify(struct kernel *kernel)
{
	struct local *local, *next;
	struct route_info info;

	RB_FOREACH_SAFE (local, local_tree, &kernel->locals, next) {
		struct place place = { local->sid.prefix, RT_TABLE_MAIN, local->metric };
		bool was_hidden = local->hidden;

		if (local->sid.behavior == 0)
			continue;
		local->hidden = !kernel_confirm(kernel, &place, &info) || info.ours;
		if (local->hidden && !was_hidden)
			scan_request(&kernel->foreign_scan);
		else if (!local->hidden && info.nexthop_object != 0)
			local_seen(kernel, &info);
	}
}

void
locals_begin_scan(struct kernel *kernel)
{
	struct local *local;

	RB_FOREACH (local, local_tree, &kernel->locals)
		local->misses++;
}

/* Whether a lookup that does not find the route may have met a better one. */
static bool
may_be_hidden(struct kernel *kernel, const struct local *local)
{
	const struct prefix *prefix = &local->sid.prefix;
	struct route_info info;
	int error = kernel_lookup(kernel, RT_TABLE_MAIN, &prefix->address, 0, &info);

	if (error == 0)
		return info.table != RT_TABLE_MAIN || info.prefix.length >= prefix->length;
	return error != ENETUNREACH &&
	       (local->sid.behavior == 0 || routes_drop(kernel, RT_TABLE_MAIN, &prefix->address));
}

void
locals_end_scan(struct kernel *kernel, bool disturbed)
{
	struct local *local, *next;

	RB_FOREACH_SAFE (local, local_tree, &kernel->locals, next) {
		if (local->misses >= DISTURBED_MISSES ||
		    (local->misses > 0 && !(disturbed && may_be_hidden(kernel, local))))
			local_gone(kernel, &(struct place){ local->sid.prefix, RT_TABLE_MAIN,
			                                    local->metric });
	}
}

void
locals_free(struct kernel *kernel)
{
	struct local *local, *next;

	RB_FOREACH_SAFE (local, local_tree, &kernel->locals, next)
		local_free(kernel, local);
}

const struct local_sid *
kernel_next_local_sid(struct kernel *kernel, const struct prefix *after)
{
	struct local key = { .metric = 0 };

	if (after != NULL)
		key.sid.prefix = *after;

	for (struct local *local = RB_NFIND(local_tree, &kernel->locals, &key); local != NULL;
	     local = RB_NEXT(local_tree, &kernel->locals, local)) {
		/* Of several routes to a prefix, the first is the one in use. */
		if (prefix_compare(&local->sid.prefix, &key.sid.prefix) == 0)
			continue;
		if (local->sid.behavior != 0)
			return &local->sid;
		key.sid.prefix = local->sid.prefix;
	}
	return NULL;
}

/* The route in use for these leading bits of the SID, or NULL. */
static const struct local *
local_of(struct kernel *kernel, const struct in6_addr *sid, unsigned length)
{
	struct address address = address_of_sid(sid);
	struct local key = { .sid.prefix = prefix_make(&address, length) };
	const struct local *local = RB_NFIND(local_tree, &kernel->locals, &key);

	return local != NULL && prefix_compare(&local->sid.prefix, &key.sid.prefix) == 0 ? local
	                                                                                 : NULL;
}

const struct local_sid *
kernel_local_sid_over(struct kernel *kernel, const struct in6_addr *sid, int longest)
{
	VEC_FOREACH (length, &kernel->local_lengths) {
		const struct local *local =
		    *length <= longest ? local_of(kernel, sid, *length) : NULL;

		if (local != NULL && local->sid.behavior != 0)
			return &local->sid;
	}
	return NULL;
}

bool
kernel_sid_taken(struct kernel *kernel, const struct in6_addr *sid)
{
	struct address address = address_of_sid(sid);
	const struct locator_config *locator = locator_of_sid(&kernel->locators, sid);
	unsigned locator_length = locator != NULL ? locator->prefix.length : 0;
	struct route_info info;

	if (kernel_is_own_address(kernel, &address))
		return true;
	if (kernel->locator_unscanned &&
	    kernel_lookup(kernel, RT_TABLE_MAIN, &address, 0, &info) == 0 && !info.ours &&
	    info.prefix.length > locator_length)
		return true;
	VEC_FOREACH (length, &kernel->local_lengths)
		if (*length > locator_length && local_of(kernel, sid, *length) != NULL)
			return true;
	return false;
}
