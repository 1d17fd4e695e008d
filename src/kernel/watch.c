/* A notification only casts doubt on a watch. The answer always comes from a fresh lookup. */
#include <errno.h>

#include "state.h"

#define RUN_LOOKUPS  256
#define FRESH_TRIES  3
#define NUDGE_METRIC (UINT32_MAX - 1) /* behind every route */

struct watch {
	RB_ENTRY(watch) node;
	TAILQ_ENTRY(watch) link;
	struct address address;
	uint32_t table, nexthop_object;
	struct reach reach;
	uint8_t live_ways;
	bool doubted;
	bool announced;    /* a route that covers it may have come or gone since the last answer */
	bool in_own_table; /* and that may have been in its table */
	void *owner;
};

struct answer {
	struct best_route best;
	gateway_list *gateways; /* of that route, if they are wanted */
	uint32_t nexthop_object;
	unsigned lookups;
	uint8_t live_ways;
	bool failed; /* for want of memory */
};

static int
compare_watches(const struct watch *a, const struct watch *b)
{
	int order = address_compare(&a->address, &b->address);

	return order != 0 ? order : COMPARE((uintptr_t)a, (uintptr_t)b);
}

RB_GENERATE_LOCAL(watch_tree, watch, node, compare_watches)

static bool
is_live(const struct kernel *kernel, const struct route_hop *hop)
{
	return !hop->down && links_have_carrier(&kernel->inspector->links, hop->ifindex);
}

/* The kernel lists them from the one that it chose, so go by something that stays the same. */
static const struct route_hop *
best_hop(const struct kernel *kernel, const struct route_info *info)
{
	const struct route_hop *best = info->hops;

	for (const struct route_hop *hop = best + 1; hop < info->hops + info->hop_count; hop++) {
		int order = is_live(kernel, best) - is_live(kernel, hop);

		if (order == 0)
			order = COMPARE(hop->ifindex, best->ifindex);
		if (order == 0)
			order = address_compare(&hop->gateway, &best->gateway);
		if (order < 0)
			best = hop;
	}
	return best;
}

static bool
is_confined(struct kernel *kernel, const struct route_info *info)
{
	const struct links *links = &kernel->inspector->links;

	if (info->table == RT_TABLE_MAIN)
		return false;
	for (const struct route_hop *hop = info->hops; hop < info->hops + info->hop_count; hop++) {
		const struct interface *link = links_by_index(links, hop->ifindex);

		if (link == NULL || !link->up)
			continue;
		if (hop->kind != HOP_PLAIN || (links_table_of(links, link) == info->table &&
		                               !links_have_address(links, &hop->gateway)))
			return true;
	}
	return false;
}

/*
 * As an aggregate or a short prefix on a loopback address does. A gateway on a dummy stands for a
 * router in a lab, and from a VRF the loopback device leads on to the main table.
 */
static bool
ends_here(const struct kernel *kernel, const struct route_info *info, const struct route_hop *hop)
{
	const struct interface *link = links_by_index(&kernel->inspector->links, hop->ifindex);

	return info->type == RTN_UNICAST && hop->kind == HOP_PLAIN &&
	       hop->gateway.family == AF_UNSPEC && link != NULL &&
	       (link->dummy || (link->loopback && info->table == RT_TABLE_MAIN));
}

static bool
leads_into_vpn(struct kernel *kernel, const struct route_info *info, const struct route_hop *hop)
{
	return info->table != RT_TABLE_MAIN &&
	       (hop->kind == HOP_ENCAP || hop->kind == HOP_ENCAP_REDUCED) && hop->sid_count > 0 &&
	       kernel_local_sid_over(kernel, hop_sid(hop, hop->sid_count - 1), 128) == NULL;
}

static struct reach
reach_of(struct kernel *kernel, const struct route_info *info)
{
	struct reach reach = {
		.found = true,
		.own_address = info->type == RTN_LOCAL || info->type == RTN_ANYCAST,
		.confined = is_confined(kernel, info),
		.length = info->prefix.length,
		.ways = kernel->forwards ? info->hop_count : MIN(info->hop_count, 1),
	};

	reach.spreads = reach.ways > 1 && kernel->status.hmac_interface[0] == '\0';
	reach.usable = reach.own_address || info->type == RTN_UNICAST;
	if (info->hop_count == 0)
		return reach;

	const struct route_hop *hop = best_hop(kernel, info);

	reach.into_vpn = leads_into_vpn(kernel, info, hop);
	reach.behavior = hop->behavior;
	reach.ifindex = local_link(kernel, hop);
	reach.gateway = hop->gateway;
	if (behavior_has(hop->behavior, TRAIT_ADJACENCY)) {
		reach.gateway = address_of_sid(&hop->next_hop);
		reach.usable = links_have_carrier(&kernel->inspector->links, reach.ifindex);
	} else if (hop->kind != HOP_LOCAL_SID && !reach.own_address) {
		reach.ends_here = ends_here(kernel, info, hop);
		reach.usable &= is_live(kernel, hop) && !reach.ends_here;
	}
	return reach;
}

/* Gives whether the route is the best so far. */
bool
reach_consider(struct kernel *kernel, const struct route_info *info, struct best_route *best)
{
	struct reach reach = reach_of(kernel, info);
	int order = reach.length - best->reach.length;

	if (order == 0)
		order = COMPARE(best->metric, info->metric);
	if (order == 0)
		order = reach.usable - best->reach.usable;
	if (best->reach.found && order <= 0)
		return false;
	*best = (struct best_route){ reach, info->metric };
	return true;
}

static void
consider(struct kernel *kernel, const struct route_info *info, struct answer *answer)
{
	if (!reach_consider(kernel, info, &answer->best))
		return;
	answer->nexthop_object = info->nexthop_object;
	answer->live_ways = 0;
	for (size_t i = 0; i < info->hop_count; i++)
		answer->live_ways += is_live(kernel, &info->hops[i]);
	if (answer->gateways == NULL)
		return;
	VEC_FREE(answer->gateways);
	for (const struct route_hop *hop = info->hops; hop < info->hops + info->hop_count; hop++)
		*VEC_ADD(answer->gateways) = (struct gateway){ hop->ifindex, hop->gateway };
}

/* A lookup that is bound to an interface passes over our routes, except an IPv4 black hole. */
static void
look_underneath(struct kernel *kernel, const struct watch *watch, struct answer *answer)
{
	const struct links *links = &kernel->inspector->links;
	struct route_info info;

	VEC_FOREACH (interface, &links->interfaces) {
		if (!interface->up || interface->loopback || interface->vrf_table != 0 ||
		    interface->ifindex == kernel->device ||
		    links_table_of(links, interface) != watch->table)
			continue;

		int error =
		    kernel_lookup(kernel, watch->table, &watch->address, interface->ifindex, &info);

		answer->lookups++;
		answer->failed |= error == ENOBUFS || error == ENOMEM;
		if (error == 0 && !info.ours)
			consider(kernel, &info, answer);
	}
}

/* Whether the answer may be of another route on the same nexthop object: see lookup.c. */
static bool
may_mislead(const struct kernel *kernel, const struct watch *watch, int error,
            const struct route_info *info)
{
	if (watch->address.family != AF_INET6)
		return false;
	if (error == ENETUNREACH)
		return watch->nexthop_object != 0 ||
		       (watch->announced && kernel->foreign.has_objects);
	return error == 0 && info->nexthop_object != 0 && !info->ours &&
	       (info->prefix.length == 0 || !prefix_contains(&info->prefix, &watch->address));
}

static bool
leaves_vrf(const struct watch *watch, const struct route_info *info)
{
	return watch->table != RT_TABLE_MAIN && info->table != watch->table;
}

static int
look_up(struct kernel *kernel, const struct watch *watch, struct route_info *info)
{
	int error = kernel_lookup_from(kernel, watch->table, &watch->address, 0, info);

	if (error == 0 && !watch->announced && watch->nexthop_object != 0 &&
	    info->nexthop_object == watch->nexthop_object) {
		info->prefix = prefix_make(&watch->address, watch->reach.length);
		info->table = watch->table;
		return 0;
	}

	/* A VRF's route may share its object with one of the main table. */
	if (error == 0 && watch->announced &&
	    (watch->in_own_table || !watch->reach.falls_through) && info->nexthop_object != 0 &&
	    watch->address.family == AF_INET6 && leaves_vrf(watch, info)) {
		nudge_caches(kernel);
		error = kernel_lookup_from(kernel, watch->table, &watch->address, 0, info);
	}

	/* A packet may get in between, and fill the cache again. */
	for (int i = 0; i < FRESH_TRIES && may_mislead(kernel, watch, error, info); i++) {
		nudge_caches(kernel);
		error = kernel_lookup_from(kernel, watch->table, &watch->address, 0, info);
		if (error != 0)
			break;
	}
	return error;
}

static struct answer
ask(struct kernel *kernel, const struct watch *watch, gateway_list *all)
{
	struct route_info info;
	int error = look_up(kernel, watch, &info);
	struct answer answer = { .gateways = all,
		                 .lookups = 1,
		                 .failed = error == ENOBUFS || error == ENOMEM };

	/* What the main table does with the address is for a watch of that table to say. */
	if (error == 0 && leaves_vrf(watch, &info)) {
		answer.best.reach =
		    (struct reach){ .found = true, .usable = true, .falls_through = true };
		return answer;
	}

	/* Only segment lists make a route too long for an answer. */
	if (error == 0 ? info.ours
	               : error == EMSGSIZE || (error == EINVAL &&
	                                       routes_drop(kernel, watch->table, &watch->address)))
		look_underneath(kernel, watch, &answer);
	else if (error == 0)
		consider(kernel, &info, &answer);
	else
		answer.best.reach.found =
		    error == EINVAL || error == EACCES || error == EHOSTUNREACH;
	return answer;
}

struct reach
reach_ask_gateways(struct kernel *kernel, uint32_t table, const struct address *address,
                   gateway_list *all)
{
	struct watch watch = { .address = *address, .table = table, .announced = true };
	struct reach reach = ask(kernel, &watch, all).best.reach;

	if (!reach.found && address->family == AF_INET && routes_drop(kernel, table, address))
		reach = hidden_reach(kernel, table, address);
	if (all != NULL && all->count == 0 && reach.ifindex != 0)
		*VEC_ADD(all) = (struct gateway){ reach.ifindex, reach.gateway };
	return reach;
}

struct reach
reach_ask(struct kernel *kernel, uint32_t table, const struct address *address)
{
	return reach_ask_gateways(kernel, table, address, NULL);
}

bool
reach_equal(const struct reach *a, const struct reach *b)
{
	return a->found == b->found && a->unknown == b->unknown && a->usable == b->usable &&
	       a->own_address == b->own_address && a->falls_through == b->falls_through &&
	       a->ends_here == b->ends_here && a->confined == b->confined &&
	       a->into_vpn == b->into_vpn && a->length == b->length && a->ways == b->ways &&
	       a->spreads == b->spreads && a->behavior == b->behavior && a->ifindex == b->ifindex &&
	       address_compare(&a->gateway, &b->gateway) == 0;
}

static void
doubt(struct kernel *kernel, struct watch *watch)
{
	if (!watch->doubted)
		TAILQ_INSERT_TAIL(&kernel->doubted, watch, link);
	watch->doubted = true;
}

struct watch *
watch_start(struct kernel *kernel, uint32_t table, const struct address *address, void *owner)
{
	struct watch *watch = xmalloc(sizeof(*watch));

	*watch = (struct watch){
		.address = *address, .table = table, .announced = true, .owner = owner
	};

	struct answer answer = ask(kernel, watch, NULL);

	watch->announced = answer.failed;

	/* The route may be newer than what we have read of its link. */
	if (answer.failed || (answer.best.reach.found && !answer.best.reach.usable))
		doubt(kernel, watch);
	watch->reach = answer.best.reach;
	watch->nexthop_object = answer.nexthop_object;
	watch->live_ways = answer.live_ways;
	RB_INSERT(watch_tree, &kernel->watches, watch);
	kernel->vrf_watches += table != RT_TABLE_MAIN;
	kernel->status.watches++;
	return watch;
}

const struct reach *
watch_reach(const struct watch *watch)
{
	return &watch->reach;
}

void
watch_stop(struct kernel *kernel, struct watch *watch)
{
	if (watch == NULL)
		return;
	if (watch->doubted)
		TAILQ_REMOVE(&kernel->doubted, watch, link);
	RB_REMOVE(watch_tree, &kernel->watches, watch);
	kernel->vrf_watches -= watch->table != RT_TABLE_MAIN;
	kernel->status.watches--;
	free(watch);
}

/* Not RB_NFIND(), since watches of one address are ordered by where they are in memory. */
static struct watch *
first_from(struct kernel *kernel, const struct address *address)
{
	struct watch *first = NULL;

	for (struct watch *watch = RB_ROOT(&kernel->watches); watch != NULL;) {
		if (address_compare(&watch->address, address) >= 0) {
			first = watch;
			watch = RB_LEFT(watch, node);
		} else {
			watch = RB_RIGHT(watch, node);
		}
	}
	return first;
}

/* Those of any table, since rules may lead from one to another. */
void
watches_doubt(struct kernel *kernel, uint32_t table, const struct prefix *prefix)
{
	struct watch *watch = prefix != NULL ? first_from(kernel, &prefix->address)
	                                     : RB_MIN(watch_tree, &kernel->watches);

	for (; watch != NULL && (prefix == NULL || prefix_contains(prefix, &watch->address));
	     watch = RB_NEXT(watch_tree, &kernel->watches, watch)) {
		watch->announced |= prefix != NULL;
		watch->in_own_table |= table == 0 || table == watch->table;
		doubt(kernel, watch);
	}
}

/* A cached way that lost its carrier lasts until a route is added at its own route's prefix. */
static bool
lost_a_way(const struct kernel *kernel, const struct watch *watch, const struct answer *answer)
{
	const struct interface *link =
	    links_by_index(&kernel->inspector->links, watch->reach.ifindex);

	if (watch->address.family != AF_INET6 || !watch->reach.usable || !answer->best.reach.usable)
		return false;
	if (answer->best.reach.ways == watch->reach.ways && answer->live_ways < watch->live_ways)
		return true;
	return link != NULL && link->up && !link->carrier &&
	       answer->best.reach.ifindex != link->ifindex;
}

/* Watches that share a route come one after another. */
static void
nudge_route(struct kernel *kernel, const struct watch *watch, struct place *last)
{
	struct place place = { prefix_make(&watch->address, watch->reach.length), watch->table,
		               NUDGE_METRIC };

	if (place.table != last->table || prefix_compare(&place.prefix, &last->prefix) != 0)
		nudge(kernel, &place);
	*last = place;
}

void
watches_run(struct kernel *kernel)
{
	struct watch *watch;
	struct place nudged = { 0 };
	unsigned lookups = 0;
	bool moved = false;

	while (lookups < RUN_LOOKUPS && (watch = TAILQ_FIRST(&kernel->doubted)) != NULL) {
		struct answer answer = ask(kernel, watch, NULL);

		if (answer.failed)
			break;
		moved |= watch->nexthop_object != 0 && answer.best.reach.usable &&
		         answer.nexthop_object != watch->nexthop_object;
		if (lost_a_way(kernel, watch, &answer))
			nudge_route(kernel, watch, &nudged);
		watch->nexthop_object = answer.nexthop_object;
		watch->live_ways = answer.live_ways;
		lookups += answer.lookups;
		TAILQ_REMOVE(&kernel->doubted, watch, link);
		watch->doubted = watch->announced = watch->in_own_table = false;
		if (reach_equal(&answer.best.reach, &watch->reach))
			continue;
		watch->reach = answer.best.reach;
		if (kernel->hooks.reach_changed != NULL)
			kernel->hooks.reach_changed(kernel->context, watch->owner);
	}
	if (moved)
		nudge_caches(kernel);
}

void
watches_free(struct kernel *kernel)
{
	struct watch *watch, *next;

	RB_FOREACH_SAFE (watch, watch_tree, &kernel->watches, next)
		watch_stop(kernel, watch);
}
