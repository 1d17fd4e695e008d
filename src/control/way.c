#include <errno.h>

#include "srhead/way.h"

#define TUNNELS_MAX 9    /* the kernel drops a packet at the next */
#define LOOKUPS_MAX 1024 /* nested lists multiply */

struct walk {
	struct inspector *inspector;
	struct route_query outer;
	void (*visit)(void *context, const struct way *way);
	void *context;
	unsigned lookups;
};

/* The segments still to be visited, the next one first. */
struct segments {
	size_t count;
	struct in6_addr sids[SEGMENTS_MAX];
};

static void follow(struct walk *walk, const struct segments *segments, unsigned depth);

int
way_input(struct inspector *inspector, int ifindex)
{
	int vrf = inspect_link(inspector, ifindex).vrf;

	return vrf != 0 ? vrf : ifindex;
}

/* The lists point into the inspector, so all are copied before the first is followed. */
static void
follow_lists(struct walk *walk, const struct route_info *route, unsigned depth)
{
	size_t count = route->hop_count;
	struct segments *lists = xcalloc(MAX(count, 1), sizeof(*lists));

	for (size_t i = 0; i < count; i++) {
		lists[i].count = MIN(route->hops[i].sid_count, SEGMENTS_MAX);
		for (size_t k = 0; k < lists[i].count; k++)
			lists[i].sids[k] = *hop_sid(&route->hops[i], k);
	}
	for (size_t i = 0; i < count; i++)
		if (lists[i].count > 0)
			follow(walk, &lists[i], depth);
	free(lists);
}

/* What an End does, in any flavor. Gives false if no segment is left. */
static bool
advance(struct segments *segments, const struct route_hop *hop)
{
	unsigned argument = hop->block_bits + hop->csid_bits;
	struct in6_addr *sid = &segments->sids[0];

	if (hop->csid_bits == 0 || argument >= 128 || sid_is_zero_from(sid, argument)) {
		memmove(sid, sid + 1, --segments->count * sizeof(*sid));
		return segments->count > 0;
	}
	for (unsigned to = hop->block_bits, from = argument; to < 128; to++, from++)
		sid_set_bits(sid, to, 1, from < 128 ? sid_bits(sid, from, 1) : 0);
	return true;
}

static enum way_end
end_of_links(struct inspector *inspector, const struct route_info *route)
{
	bool carrier = false;

	for (size_t i = 0; i < route->hop_count; i++) {
		if (inspect_link(inspector, route->hops[i].ifindex).leads_nowhere)
			return WAY_NOWHERE;
		carrier |= !route->hops[i].down;
	}
	return carrier ? WAY_LEAVES : WAY_NO_CARRIER;
}

/* Gives whether the way goes on inside this router, and has been followed. */
static bool
pass(struct walk *walk, struct way *way, struct segments segments, unsigned depth)
{
	const struct route_hop *hop = &way->route.hops[0];
	bool local_sid = hop->kind == HOP_LOCAL_SID;

	if (hop->sid_count > 0) {
		follow_lists(walk, &way->route, depth);
		return true;
	}
	if (local_sid ? behavior_has(hop->behavior, TRAIT_NODE) : way->route.type == RTN_LOCAL) {
		if (!advance(&segments, hop)) {
			way->end = WAY_NOWHERE;
			return false;
		}
	} else if (local_sid && behavior_has(hop->behavior, TRAIT_ADJACENCY) &&
	           !IN6_IS_ADDR_LINKLOCAL(&hop->next_hop)) {
		segments = (struct segments){ 1, { hop->next_hop } };
	} else {
		/* The kernel cannot be asked where an End.T or another kind of tunnel leads. */
		if (hop->kind == HOP_PLAIN)
			way->end = end_of_links(walk->inspector, &way->route);
		return false;
	}
	follow(walk, &segments, depth);
	return true;
}

static void
follow(struct walk *walk, const struct segments *segments, unsigned depth)
{
	struct way way = { .query = walk->outer };

	if (walk->lookups++ >= LOOKUPS_MAX)
		return;
	way.query.destination = address_of_sid(&segments->sids[0]);
	way.error = inspect_lookup(walk->inspector, &way.query, &way.route);
	if (way.error != 0 || way.route.hop_count == 0)
		way.end = WAY_NO_ROUTE;
	else if (depth == TUNNELS_MAX && way.route.hops[0].kind != HOP_PLAIN)
		way.end = WAY_LOOP;
	else if (depth < TUNNELS_MAX && pass(walk, &way, *segments, depth + 1))
		return;
	walk->visit(walk->context, &way);
}

/* It keeps the interface and the mark, and the DSCP of IPv6. */
struct route_query
way_outer(const struct route_query *packet, const struct in6_addr *tunnel_source)
{
	struct route_query outer = { .input = packet->input, .mark = packet->mark };

	if (packet->input == 0 && packet->vrf != NULL)
		outer.input = (int)if_nametoindex(packet->vrf);
	if (packet->destination.family == AF_INET6)
		outer.dscp = packet->dscp;
	if (!IN6_IS_ADDR_UNSPECIFIED(tunnel_source))
		outer.source = address_of_sid(tunnel_source);
	return outer;
}

void
way_follow(struct inspector *inspector, const struct route_query *packet,
           const struct route_info *route, const struct in6_addr *tunnel_source,
           void (*visit)(void *context, const struct way *way), void *context)
{
	struct walk walk = { inspector, way_outer(packet, tunnel_source), visit, context };

	follow_lists(&walk, route, 1);
}

void
way_follow_list(struct inspector *inspector, struct encap_list list,
                const struct in6_addr *tunnel_source,
                void (*visit)(void *context, const struct way *way), void *context)
{
	struct route_query own = { 0 };
	struct walk walk = { inspector, way_outer(&own, tunnel_source), visit, context };
	struct segments segments;

	segments.count = MIN(list.count, SEGMENTS_MAX);
	memcpy(segments.sids, list.sids, segments.count * sizeof(*list.sids));
	follow(&walk, &segments, 1);
}

const char *
lookup_trouble(int error)
{
	return error == ENETUNREACH    ? "there is no route"
	       : error == EINVAL       ? "a blackhole route"
	       : error == EHOSTUNREACH ? "an unreachable route"
	       : error == EACCES       ? "a prohibit route"
	                               : NULL;
}

const char *
way_trouble(const struct way *way)
{
	switch (way->end) {
	case WAY_LEAVES:
		break;
	case WAY_NO_ROUTE:
		return lookup_trouble(way->error) != NULL ? lookup_trouble(way->error)
		                                          : "the kernel gives no route";
	case WAY_NO_CARRIER:
		return "its link has no carrier";
	case WAY_NOWHERE:
		return "its route ends on this router";
	case WAY_LOOP:
		return "its route leads into one tunnel after another";
	}
	return NULL;
}
