/*
 * The subnets of the links, and the gateways of other programs' routes. The kernel finds a
 * gateway's link by a route lookup, so a route of ours there would draw their routes onto our
 * device, or have them refused.
 *
 * Many routes share a gateway, and IPv4 routes go in silence, so only a scan removes an entry.
 */
#include "state.h"

struct onlink {
	RB_ENTRY(onlink) node;
	LIST_ENTRY(onlink) link;
	struct prefix prefix;
	uint32_t table;
	bool gateway;
	bool consulted; /* some route of ours depends on it */
	uint8_t misses;
};

static int
compare_onlinks(const struct onlink *a, const struct onlink *b)
{
	if (a->gateway != b->gateway)
		return a->gateway - b->gateway;
	return a->table != b->table ? COMPARE(a->table, b->table)
	                            : prefix_compare(&a->prefix, &b->prefix);
}

RB_GENERATE_LOCAL(onlink_tree, onlink, node, compare_onlinks)

static void
announce(struct kernel *kernel, const struct onlink *entry)
{
	if (kernel->hooks.on_link_changed != NULL)
		kernel->hooks.on_link_changed(kernel->context, entry->table, &entry->prefix);
}

static struct lengths *
lengths_for(struct kernel *kernel, const struct prefix *prefix)
{
	return &kernel->onlinks.lengths[prefix->address.family == AF_INET6];
}

static void
note(struct kernel *kernel, uint32_t table, struct prefix prefix, bool gateway)
{
	struct onlink key = { .prefix = prefix, .table = table, .gateway = gateway };
	struct onlink *entry = RB_FIND(onlink_tree, &kernel->onlinks.entries, &key);

	if (entry != NULL) {
		entry->misses = 0;
		return;
	}
	entry = xmemdup(&key, sizeof(key));
	RB_INSERT(onlink_tree, &kernel->onlinks.entries, entry);
	if (!gateway)
		lengths_add(lengths_for(kernel, &prefix), prefix.length);
	announce(kernel, entry);
}

static bool
has_wide_gateway(const struct route_hop *hop)
{
	return hop->gateway.family == AF_INET ||
	       (hop->gateway.family == AF_INET6 && !IN6_IS_ADDR_LINKLOCAL(&hop->gateway.v6));
}

/* What is merely routed into a tunnel device is not on a link, but the device's own subnet is. */
static bool
is_subnet(const struct route_info *info, const struct route_hop *hop, const struct interface *link)
{
	return hop->gateway.family == AF_UNSPEC && hop->kind == HOP_PLAIN &&
	       info->prefix.length > 0 && (link->has_neighbors || info->protocol == RTPROT_KERNEL);
}

void
onlink_seen(struct kernel *kernel, const struct route_info *info)
{
	const struct links *links = &kernel->inspector->links;

	if (info->type != RTN_UNICAST)
		return;
	for (const struct route_hop *hop = info->hops; hop < info->hops + info->hop_count; hop++) {
		const struct interface *link = links_by_index(links, hop->ifindex);

		if (link == NULL || link->loopback || link->dummy || link->vrf_table != 0)
			continue;
		if (has_wide_gateway(hop))
			note(kernel, links_table_of(links, link), prefix_of_host(&hop->gateway),
			     true);
		else if (is_subnet(info, hop, link))
			note(kernel, info->table, info->prefix, false);
	}
}

static bool
overlap(const struct prefix *a, const struct prefix *b)
{
	return prefix_contains(a, &b->address) || prefix_contains(b, &a->address);
}

static bool
has_gateway(const struct route_info *info, const struct address *gateway)
{
	for (size_t i = 0; i < info->hop_count; i++)
		if (address_compare(&info->hops[i].gateway, gateway) == 0)
			return true;
	return false;
}

/* Another program's route has come or gone. */
void
onlink_notified(struct kernel *kernel, const struct route_info *info, bool deleted)
{
	struct onlink *entry;

	LIST_FOREACH (entry, &kernel->onlinks.consulted, link) {
		bool overlaps =
		    info->table == entry->table && overlap(&entry->prefix, &info->prefix);

		if (overlaps)
			announce(kernel, entry);
		if (overlaps || (deleted && has_gateway(info, &entry->prefix.address)))
			audit_hasten(kernel);
	}
	if (!deleted)
		onlink_seen(kernel, info);
}

void
onlinks_relink(struct kernel *kernel)
{
	if (!LIST_EMPTY(&kernel->onlinks.consulted))
		audit_hasten(kernel);
}

static void
onlink_free(struct kernel *kernel, struct onlink *entry)
{
	if (entry->consulted)
		LIST_REMOVE(entry, link);
	if (!entry->gateway)
		lengths_remove(lengths_for(kernel, &entry->prefix), entry->prefix.length);
	RB_REMOVE(onlink_tree, &kernel->onlinks.entries, entry);
	free(entry);
}

void
onlinks_begin_scan(struct kernel *kernel)
{
	struct onlink *entry;

	RB_FOREACH (entry, onlink_tree, &kernel->onlinks.entries)
		entry->misses += entry->misses < DISTURBED_MISSES;
}

void
onlinks_end_scan(struct kernel *kernel, bool disturbed)
{
	struct onlink *entry, *next;

	RB_FOREACH_SAFE (entry, onlink_tree, &kernel->onlinks.entries, next) {
		if (entry->misses < (disturbed ? DISTURBED_MISSES : 1))
			continue;
		if (entry->consulted)
			announce(kernel, entry);
		onlink_free(kernel, entry);
	}
}

void
onlinks_free(struct kernel *kernel)
{
	struct onlink *entry, *next;

	RB_FOREACH_SAFE (entry, onlink_tree, &kernel->onlinks.entries, next)
		onlink_free(kernel, entry);
}

/* The longest subnet that holds the whole prefix, or NULL. */
static struct onlink *
subnet_of(struct kernel *kernel, uint32_t table, const struct prefix *prefix)
{
	const struct lengths *lengths = lengths_for(kernel, prefix);
	struct onlink *subnet, key = { .table = table };

	VEC_FOREACH (length, lengths) {
		if (*length > prefix->length)
			continue;
		key.prefix = prefix_make(&prefix->address, *length);
		if ((subnet = RB_FIND(onlink_tree, &kernel->onlinks.entries, &key)) != NULL)
			return subnet;
	}
	return NULL;
}

/*
 * The foreign route to an address. The entry that raised the question may be old. Where that route
 * is unknown, one of ours has the address already, and stays for now.
 */
static struct reach
consult(struct kernel *kernel, struct onlink *entry, const struct address *address)
{
	if (!entry->consulted) {
		entry->consulted = true;
		LIST_INSERT_HEAD(&kernel->onlinks.consulted, entry, link);
		audit_hasten(kernel);
	}
	return reach_ask(kernel, entry->table, address);
}

static bool
takes_subnet(struct kernel *kernel, uint32_t table, const struct prefix *prefix)
{
	struct onlink *subnet = subnet_of(kernel, table, prefix);

	if (subnet == NULL)
		return false;

	/* The first address may be the subnet's anycast address, which has a route of its own. */
	struct address middle = prefix->address;

	if (prefix->length < 8 * address_size(middle.family))
		middle.bytes[prefix->length / 8] |= 0x80 >> prefix->length % 8;

	struct reach route = consult(kernel, subnet, &middle);

	/* A longer route may lead this part of the subnet elsewhere. */
	return !route.unknown &&
	       (route.length <= subnet->prefix.length || route.length > prefix->length);
}

static bool
takes_gateway(struct kernel *kernel, uint32_t table, const struct prefix *prefix)
{
	struct onlink key = { .prefix = *prefix, .table = table, .gateway = true };

	for (struct onlink *entry = RB_NFIND(onlink_tree, &kernel->onlinks.entries, &key);
	     entry != NULL && entry->table == table &&
	     prefix_contains(prefix, &entry->prefix.address);
	     entry = RB_NEXT(onlink_tree, &kernel->onlinks.entries, entry)) {
		const struct onlink *subnet = subnet_of(kernel, table, &entry->prefix);

		if (subnet != NULL && subnet->prefix.length > prefix->length)
			continue;

		struct reach route = consult(kernel, entry, &entry->prefix.address);

		if (!route.unknown && route.length <= prefix->length)
			return !route_is_sealed(kernel, table, prefix);
	}
	return false;
}

/* The kernel does not hold a default route against a gateway. */
bool
kernel_is_on_link(struct kernel *kernel, uint32_t table, const struct prefix *prefix, bool gateways)
{
	return prefix->length > 0 && (takes_subnet(kernel, table, prefix) ||
	                              (gateways && takes_gateway(kernel, table, prefix)));
}
