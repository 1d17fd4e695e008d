/*
 * A packet's way through this router once a route has encapsulated it, by the kernel's own lookups:
 * through the rules again, past local SIDs and nested policies, and to the link by which it leaves.
 */
#ifndef SRHEAD_WAY_H
#define SRHEAD_WAY_H

#include "srhead/routing.h"

enum way_end {
	WAY_LEAVES,
	WAY_NO_ROUTE, /* or one that drops */
	WAY_NO_CARRIER,
	WAY_NOWHERE, /* into a dummy device, or out of segments */
	WAY_LOOP,
};

struct way {
	enum way_end end;
	struct route_query query; /* the last lookup, which is for a SID or an End.X's next hop */
	int error;                /* its result */
	struct route_info route;  /* without an error; its segments cannot be read */
};

/* The kernel routes what arrives in a VRF as if it had come from the VRF's device. */
int way_input(struct inspector *inspector, int ifindex);

/* The packet after encapsulation, but for its destination. */
struct route_query way_outer(const struct route_query *packet,
                             const struct in6_addr *tunnel_source);

/*
 * `route` is what `packet` has just found. Calls `visit`, which may use the inspector, for each way
 * that one of its lists leads to.
 */
void way_follow(struct inspector *inspector, const struct route_query *packet,
                const struct route_info *route, const struct in6_addr *tunnel_source,
                void (*visit)(void *context, const struct way *way), void *context);

/* The same for a list that a route of the main table puts on a packet of the router's own. */
void way_follow_list(struct inspector *inspector, struct encap_list list,
                     const struct in6_addr *tunnel_source,
                     void (*visit)(void *context, const struct way *way), void *context);

const char *way_trouble(const struct way *way); /* NULL if it leaves */
const char *lookup_trouble(int error);          /* NULL for a failure of the question itself */

#endif
