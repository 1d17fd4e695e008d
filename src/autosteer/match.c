/*
 * A route that the routing daemon encapsulates is known by its service SID, and that is what keeps
 * VRFs apart. A plain one can only be a unicast route, outside the VRFs, and is known by leaving
 * the way that its next hop does.
 */
#include "srhead/steer.h"

#include "internal.h"

#define GOLDEN_RATIO 0x9e3779b97f4a7c15

static bool
has_sid(const struct bgp_route *route, const struct in6_addr *wanted)
{
	struct in6_addr sid;

	return bgp_route_sid(route, &sid) && sid_equal(&sid, wanted);
}

static bool
ends_in_sid(const struct route_info *info, const struct bgp_route *route)
{
	for (const struct route_hop *hop = info->hops; hop < info->hops + info->hop_count; hop++)
		if ((hop->kind == HOP_ENCAP || hop->kind == HOP_ENCAP_REDUCED) &&
		    hop->sid_count > 0 && has_sid(route, hop_sid(hop, hop->sid_count - 1)))
			return true;
	return false;
}

bool
match_has_one_exit(const struct route_info *info)
{
	const struct route_hop *first = info->hops;

	for (const struct route_hop *hop = first + 1; hop < first + info->hop_count; hop++)
		if (hop->sid_count == 0 || first->sid_count == 0 ||
		    !sid_equal(hop_sid(hop, hop->sid_count - 1),
		               hop_sid(first, first->sid_count - 1)))
			return false;
	return true;
}

static bool
is_plain(const struct route_info *info)
{
	for (size_t i = 0; i < info->hop_count; i++)
		if (info->hops[i].kind != HOP_PLAIN)
			return false;
	return true;
}

static bool
leads_to_next_hop(struct autosteer *autosteer, const struct route_info *info,
                  const struct bgp_route *route)
{
	if (bgp_route_is_vpn(route) || foreign_vrf(autosteer->modules.kernel, info->table) != NULL)
		return false;
	for (size_t i = 0; i < info->hop_count; i++)
		if (leaves_towards(autosteer, &info->hops[i], &route->attributes->next_hop))
			return true;
	return false;
}

/*
 * A policy with a path goes before one that drops, and that before none. Its state would not do:
 * that follows the very route that is chosen here, if the kernel refuses it.
 */
int
match_merit(struct autosteer *autosteer, const struct bgp_route *route)
{
	const struct policy *policy = colored_policy(
	    autosteer->modules.policies, &route->attributes->next_hop, &route->attributes->colors);

	return (policy != NULL) + (policy != NULL && policy->encap != NULL);
}

static bool
share_a_hop(struct autosteer *autosteer, const struct route_info *info, const struct bgp_route *a,
            const struct bgp_route *b)
{
	for (size_t i = 0; i < info->hop_count; i++)
		if (leaves_towards(autosteer, &info->hops[i], &a->attributes->next_hop) &&
		    leaves_towards(autosteer, &info->hops[i], &b->attributes->next_hop))
			return true;
	return false;
}

/* Nothing shows that a lost session's exit still holds, if a live one fits the same hop. */
static bool
is_superseded(struct autosteer *autosteer, const struct route_info *info,
              const struct bgp_route *route)
{
	for (const struct bgp_route *other = bgp_route_first(autosteer->bgp, &info->prefix);
	     route->stale && other != NULL; other = bgp_route_next(other))
		if (!other->stale && !bgp_route_is_vpn(other) &&
		    share_a_hop(autosteer, info, route, other))
			return true;
	return false;
}

/* Of two that fit: by their policies, and then what a session says now before what a lost one said.
 */
static bool
is_better(struct autosteer *autosteer, const struct bgp_route *route, const struct bgp_route *best)
{
	if (best == NULL)
		return true;
	if (address_compare(&route->attributes->next_hop, &best->attributes->next_hop) != 0) {
		int order = match_merit(autosteer, route) - match_merit(autosteer, best);

		autosteer->has_chosen = true;
		if (order != 0)
			return order > 0;
	}
	return best->stale && !route->stale;
}

uint16_t
match_digest(const struct route_info *info)
{
	uint64_t sum = 0; /* since the kernel lists the hops in any order */

	for (const struct route_hop *hop = info->hops; hop < info->hops + info->hop_count; hop++) {
		uint64_t mixed = (uint64_t)hop->ifindex;

		for (unsigned offset = 0; offset < 128; offset += 32)
			mixed = (mixed * GOLDEN_RATIO) ^ sid_bits(&hop->gateway.v6, offset, 32);
		sum += mixed * GOLDEN_RATIO >> 48;
	}
	return (uint16_t)sum;
}

/*
 * The IGP's route to a next hop moves before the routes that use it, and they must not leak. One
 * that never follows is another exit's. An exit that is gone is left at once, unless its policy
 * drops.
 */
static const struct bgp_route *
match_unmoved(struct autosteer *autosteer, const struct route_info *info)
{
	const struct steer *steer =
	    colored_find(autosteer->modules.policies, &info->prefix, info->table);

	if (steer == NULL || !steer->basis.plain || steer->basis.digest != match_digest(info) ||
	    foreign_vrf(autosteer->modules.kernel, info->table) != NULL)
		return NULL;

	const struct policy *policy = steer_policy(steer);
	bool drops = policy != NULL && policy->backed;

	return next_hop_has_just_moved(autosteer, &steer->config.endpoint, drops)
	           ? match_steered(autosteer, steer)
	           : NULL;
}

const struct bgp_route *
match_installed(struct autosteer *autosteer, const struct route_info *info, bool *plain)
{
	const struct bgp_route *best = NULL;

	if (info->type != RTN_UNICAST || !foreign_may_be_bgp(info->protocol))
		return NULL;
	*plain = is_plain(info);
	for (const struct bgp_route *route = bgp_route_first(autosteer->bgp, &info->prefix);
	     route != NULL; route = bgp_route_next(route))
		if ((*plain ? leads_to_next_hop(autosteer, info, route) &&
		                  !is_superseded(autosteer, info, route)
		            : ends_in_sid(info, route)) &&
		    is_better(autosteer, route, best))
			best = route;
	return best == NULL && *plain ? match_unmoved(autosteer, info) : best;
}

/* The entry remembers enough of the kernel's route that this need not ask again. */
const struct bgp_route *
match_steered(struct autosteer *autosteer, const struct steer *steer)
{
	const struct steer_config *config = &steer->config;
	const struct bgp_route *best = NULL;

	for (const struct bgp_route *route = bgp_route_first(autosteer->bgp, &config->prefix);
	     route != NULL; route = bgp_route_next(route)) {
		bool same_way =
		    !bgp_route_is_vpn(route) &&
		    address_compare(&route->attributes->next_hop, &config->endpoint) == 0;

		if ((steer->basis.plain ? same_way : has_sid(route, &config->service_sid)) &&
		    is_better(autosteer, route, best))
			best = route;
	}
	return best;
}

bool
match_has_other(struct autosteer *autosteer, const struct steer *steer,
                const struct bgp_route *taken)
{
	if (!steer->basis.plain && steer->basis.hops <= 1)
		return false;
	for (const struct bgp_route *route = bgp_route_first(autosteer->bgp, &steer->config.prefix);
	     route != NULL; route = bgp_route_next(route))
		if (!(steer->basis.plain && bgp_route_is_vpn(route)) &&
		    (taken == NULL || address_compare(&route->attributes->next_hop,
		                                      &taken->attributes->next_hop) != 0))
			return true;
	return false;
}
