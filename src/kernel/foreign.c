/* Tells a listener of other programs' routes. Of those we remember only which tables have any. */
#include <errno.h>

#include "state.h"

/* A shorter prefix begins or ends with an address that is not looked up like others. */
#define SHORTEST_LOOKUP 8

#define RTPROT_FRR_RIPNG      190
#define RTPROT_FRR_STATIC     196
#define RTPROT_FRR_OPENFABRIC 197

/* BIRD has one number for all its routes, and a script may use any. */
bool
foreign_may_be_bgp(uint8_t protocol)
{
	static const uint8_t others[] = {
		RTPROT_KERNEL, RTPROT_STATIC,     RTPROT_RA,        RTPROT_DHCP,
		RTPROT_BABEL,  RTPROT_ISIS,       RTPROT_OSPF,      RTPROT_RIP,
		RTPROT_EIGRP,  RTPROT_FRR_STATIC, RTPROT_FRR_RIPNG, RTPROT_FRR_OPENFABRIC,
	};

	return memchr(others, protocol, sizeof(others)) == NULL;
}

void
foreign_listen(struct kernel *kernel, const struct foreign_hooks *hooks, void *context)
{
	kernel->foreign.hooks = hooks;
	kernel->foreign.context = context;
}

void
foreign_survey(struct kernel *kernel)
{
	scan_request(&kernel->foreign_scan);
}

/* The place of the first table from this number on. */
static size_t
table_index(const struct foreign *foreign, uint64_t number)
{
	size_t low = 0, high = foreign->tables.count;

	while (low < high) {
		size_t middle = (low + high) / 2;

		if (foreign->tables.at[middle].number < number)
			low = middle + 1;
		else
			high = middle;
	}
	return low;
}

static void
note_table(struct foreign *foreign, uint32_t number)
{
	size_t index = table_index(foreign, number);

	if (index == foreign->tables.count || foreign->tables.at[index].number != number) {
		for (struct foreign_table *table = VEC_ADD(&foreign->tables);
		     table > foreign->tables.at + index; table--)
			*table = table[-1];
	}
	foreign->tables.at[index] = (struct foreign_table){ number, .seen = true };
}

uint32_t
foreign_next_table(const struct kernel *kernel, uint32_t after)
{
	size_t index = table_index(&kernel->foreign, after + 1ULL);

	return index < kernel->foreign.tables.count ? kernel->foreign.tables.at[index].number : 0;
}

const char *
foreign_vrf(struct kernel *kernel, uint32_t table)
{
	const struct interface *vrf =
	    table != RT_TABLE_MAIN ? links_vrf_of_table(&kernel->inspector->links, table) : NULL;

	return vrf != NULL ? vrf->name : NULL;
}

static void
tell(struct kernel *kernel, const struct route_info *info, enum foreign_event event)
{
	struct foreign *foreign = &kernel->foreign;

	if (info->table == RT_TABLE_LOCAL)
		return;
	foreign->has_objects |= info->nexthop_object != 0;
	if (event != FOREIGN_DELETED && info->type == RTN_UNICAST)
		note_table(foreign, info->table);
	if (foreign->hooks != NULL)
		foreign->hooks->route(foreign->context, info, event);
}

/* Whether the other program's route ends in another SID than ours does. */
static bool
leads_elsewhere(const struct route_info *info, const struct encap *ours)
{
	struct encap_list list = encap_list(ours, 0);

	for (size_t i = 0; i < info->hop_count; i++)
		if (info->hops[i].sid_count == 0 ||
		    sid_equal(&info->hops[i].header[0], &list.sids[list.count - 1]))
			return false;
	return true;
}

/* Behind a REPLACE-CSID our last SID is packed, and looks like no SID at all. */
static bool
is_in_block(const struct route_info *info, const struct encap *ours)
{
	struct encap_list list = encap_list(ours, 0);

	return info->hops[0].sid_count > 0 && sid_bits(&info->hops[0].header[0], 0, 16) ==
	                                          sid_bits(&list.sids[list.count - 1], 0, 16);
}

/* The others serve these, or are of no concern to BGP. */
static bool
steers(const struct route *route)
{
	return !route->backstop &&
	       (route->held_action == ROUTE_ENCAP || route->held_action == ROUTE_ENCAP_REDUCED ||
	        route->held_action == ROUTE_DROP);
}

/* In a VRF, a colored route is known by its service SID alone. */
static bool
may_be_colored(struct kernel *kernel, const struct route_info *info)
{
	if (!foreign_may_be_bgp(info->protocol) || info->type != RTN_UNICAST)
		return false;
	for (size_t i = 0; i < info->hop_count; i++)
		if (info->hops[i].sid_count > 0)
			return true;
	return foreign_vrf(kernel, info->table) == NULL;
}

static struct route *
stale_over(struct kernel *kernel, const struct route_info *info)
{
	struct route *route =
	    kernel->status.stale_routes > 0 ? route_find(kernel, info->table, &info->prefix) : NULL;

	return route != NULL && route->stale ? route : NULL;
}

/* An earlier run's route waits for BGP to claim it, but not for longer than the one it covers. */
static void
judge_by_listing(struct kernel *kernel, struct route *route, const struct route_info *best)
{
	const struct encap *held = route_held_encap(route);

	route->covers = true;
	route->misses = 0;
	if (!may_be_colored(kernel, best) || (held != NULL && leads_elsewhere(best, held) &&
	                                      (route->challenged || is_in_block(best, held))))
		route_release(kernel, route);
}

/*
 * The news may be of one next hop among several, or of a route behind the best. Only a listing
 * tells, and a route that must not leak waits for that, unless it is put off.
 */
static void
judge_by_news(struct kernel *kernel, struct route *route, const struct route_info *info,
              bool deleted)
{
	const struct encap *held = route_held_encap(route);
	bool of_bgp = foreign_may_be_bgp(info->protocol);
	bool elsewhere = of_bgp && !deleted && held != NULL && leads_elsewhere(info, held);

	if (deleted && !of_bgp)
		return;
	route->covers |= !deleted;
	route->challenged |= elsewhere;
	if (deleted && route->misses < SURE_MISS)
		route->misses = SURE_MISS;
	if ((deleted || elsewhere) && (!route->backed || kernel->foreign.put_off))
		route_release(kernel, route);
	else if (deleted || elsewhere || !may_be_colored(kernel, info))
		foreign_survey(kernel);
}

static void
release_uncovered(struct kernel *kernel, bool disturbed)
{
	struct route *route;

	INDEX_FOREACH (route, &kernel->routes) {
		unsigned misses = route->misses + (disturbed && route->ipv6 ? 1 : SURE_MISS);

		if (!route->stale || route->covers || !steers(route))
			continue;
		if (misses >= MISSES_MAX) {
			route_release(kernel, route);
		} else {
			route->misses = misses;
			foreign_survey(kernel);
		}
	}
}

void
foreign_put_off_pruning(struct kernel *kernel)
{
	kernel->foreign.put_off = true;
}

void
foreign_prune(struct kernel *kernel)
{
	kernel->foreign.put_off = false;
	kernel->foreign.prunes = true;
	if (kernel->status.stale_routes > 0)
		foreign_survey(kernel);
}

void
foreign_notified(struct kernel *kernel, const struct route_info *info,
                 const struct nlmsghdr *message)
{
	bool deleted = message->nlmsg_type == RTM_DELROUTE;
	struct route *stale = stale_over(kernel, info);

	if (stale != NULL && kernel->foreign.hooks != NULL)
		judge_by_news(kernel, stale, info, deleted);
	tell(kernel, info,
	     deleted                                 ? FOREIGN_DELETED
	     : (message->nlmsg_flags & NLM_F_APPEND) ? FOREIGN_APPENDED
	                                             : FOREIGN_ADDED);
}

/* A dump has the routes to a prefix together, and the best of them first. */
void
foreign_listed(struct kernel *kernel, const struct route_info *info)
{
	struct place *last = &kernel->foreign.listed;

	if (last->table == info->table && last->metric < info->metric &&
	    prefix_compare(&last->prefix, &info->prefix) == 0)
		return;
	*last = place_of(info);

	struct route *stale = stale_over(kernel, info);

	if (stale != NULL && kernel->foreign.pruning)
		judge_by_listing(kernel, stale, info);
	tell(kernel, info, FOREIGN_LISTED);
}

void
foreign_doubt(struct kernel *kernel)
{
	if (kernel->foreign.prunes && kernel->status.stale_routes > 0)
		foreign_survey(kernel);
	if (kernel->foreign.hooks != NULL)
		kernel->foreign.hooks->doubt(kernel->foreign.context);
}

void
foreign_begin_scan(struct kernel *kernel)
{
	struct foreign *foreign = &kernel->foreign;
	struct route *route;

	foreign->listed = (struct place){ 0 };
	foreign->pruning = foreign->prunes && kernel->status.stale_routes > 0;
	if (foreign->pruning)
		INDEX_FOREACH (route, &kernel->routes)
			route->covers = false;
	VEC_FOREACH (table, &foreign->tables)
		table->seen = false;
	if (foreign->hooks != NULL)
		foreign->hooks->survey_began(foreign->context);
}

void
foreign_end_scan(struct kernel *kernel, bool disturbed)
{
	struct foreign *foreign = &kernel->foreign;
	size_t kept = 0;

	VEC_FOREACH (table, &foreign->tables)
		if (table->seen)
			foreign->tables.at[kept++] = *table;
	foreign->tables.count = kept;
	if (foreign->pruning)
		release_uncovered(kernel, disturbed);
	if (foreign->hooks != NULL)
		foreign->hooks->survey_ended(foreign->context, disturbed);
}

static struct address
last_address(const struct prefix *prefix)
{
	struct address address = prefix->address;

	for (unsigned bit = prefix->length; bit < 8 * address_size(address.family); bit++)
		address.bytes[bit / 8] |= 0x80 >> bit % 8;
	return address;
}

/* Of the routes on the same nexthop object: see lookup.c. */
static bool
may_be_another(const struct route_info *route, const struct prefix *prefix)
{
	return prefix->address.family == AF_INET6 && route->nexthop_object != 0 && !route->ours &&
	       prefix_compare(&route->prefix, prefix) != 0;
}

/* A longer route may hide one end of the prefix, so the other is tried too. */
enum foreign_answer
foreign_find(struct kernel *kernel, uint32_t table, const struct prefix *prefix,
             struct route_info *route)
{
	const struct address ends[] = { prefix->address, last_address(prefix) };
	size_t unreachable = 0;

	if (prefix->length < SHORTEST_LOOKUP ||
	    (table != RT_TABLE_MAIN && foreign_vrf(kernel, table) == NULL))
		return FOREIGN_HIDDEN;
	for (size_t i = 0; i < COUNT_OF(ends); i++) {
		int error = kernel_lookup(kernel, table, &ends[i], 0, route);

		if (error == 0 && may_be_another(route, prefix)) {
			nudge_caches(kernel);
			error = kernel_lookup(kernel, table, &ends[i], 0, route);
		}
		if (error == ENETUNREACH)
			return FOREIGN_ABSENT;
		unreachable += error == EHOSTUNREACH;
		if (error != 0 || route->table != table || route->prefix.length > prefix->length ||
		    !prefix_contains(&route->prefix, &ends[i]))
			continue;
		if (route->prefix.length < prefix->length)
			return FOREIGN_ABSENT;
		return route->ours ? FOREIGN_HIDDEN : FOREIGN_FOUND;
	}

	/* That is the default route by which a VRF is closed. */
	return unreachable == COUNT_OF(ends) ? FOREIGN_ABSENT : FOREIGN_HIDDEN;
}
