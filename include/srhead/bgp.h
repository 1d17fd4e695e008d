/*
 * Learns the colors of service routes from receive-only iBGP sessions, and keeps the routes that
 * have one. It announces nothing, and knows nothing of policies or of the kernel. The structs are
 * for reading.
 */
#ifndef SRHEAD_BGP_H
#define SRHEAD_BGP_H

#include "srhead/color.h"
#include "srhead/config.h"

struct ev_loop;
struct bgp;

enum bgp_family {
	BGP_IPV4_UNICAST,
	BGP_IPV6_UNICAST,
	BGP_IPV4_VPN,
	BGP_IPV6_VPN,
	BGP_FAMILIES,
};

#define BGP_FAMILY_BIT(family) (1U << (family))

/* RFC 9252 §3.2.1. Each route's label has `transposed` bits of its SID, from `offset` on. */
struct bgp_service {
	struct in6_addr sid;
	bool present;
	uint8_t offset, transposed;
};

/* What we keep of a route's path attributes. Routes that have the same share one copy. */
struct bgp_attributes {
	RB_ENTRY(bgp_attributes) node;
	size_t routes;
	struct address next_hop;
	struct colors colors;
	struct bgp_service service;
};

/* A colored route, as one session has announced it. */
struct bgp_route {
	RB_ENTRY(bgp_route) node;
	struct bgp_attributes *attributes;
	uint64_t distinguisher; /* of a VPN route */
	struct in6_addr address;
	uint8_t length, family;
	uint8_t slot;   /* of its session */
	bool stale : 1; /* its session was lost, and has not announced it again */
	bool late : 1;  /* that was while the stale time of an earlier loss ran */
	uint32_t label;
};

enum bgp_state {
	BGP_IDLE,
	BGP_CONNECTING,
	BGP_LISTENING,
	BGP_OPEN_SENT,
	BGP_OPEN_CONFIRM,
	BGP_UP,
};

struct bgp_status {
	const struct bgp_config *config;
	enum bgp_state state;
	msec_t since; /* it came up, or went down */
	char why_down[256];
	char last_fault[256]; /* of the latest update that was treated as a withdrawal */

	/* While it is up. */
	struct in_addr peer_id;
	unsigned hold_time;
	unsigned families, complete; /* in common; and those of them that have had End-of-RIB */

	msec_t stale_until; /* NEVER unless it is waiting for End-of-RIB */
	size_t routes, stale_routes;
	size_t ignored; /* colored routes beyond the limit, in this session */
	uint64_t established, updates, malformed, strangers;
};

struct bgp_hooks {
	/* A route has come, changed or gone. With `new_exit` it has a new next hop or SID. */
	void (*routes_changed)(void *context, const struct prefix *prefix, bool new_exit);
	/* The first route with these attributes has come, or the last has gone. */
	void (*attributes_changed)(void *context, const struct bgp_attributes *attributes,
	                           bool in_use);
};

struct bgp *bgp_new(struct ev_loop *loop, struct clock *clock, const struct bgp_hooks *hooks,
                    void *context);
void bgp_free(struct bgp *bgp); /* calls no hook */

/* `sessions` are borrowed until they are replaced. One that is the same stays up. */
void bgp_configure(struct bgp *bgp, const struct bgp_config *sessions, size_t count);

const struct bgp_status *bgp_status(const struct bgp *bgp, size_t index); /* NULL past the last */
bool bgp_complete(const struct bgp *bgp); /* every session has had End-of-RIB, or its time-out */

/* The routes in the order of their prefixes. NULL starts; `after` need not exist any longer. */
const struct bgp_route *bgp_route_after(struct bgp *bgp, const struct bgp_route *after);

/* The routes to one prefix, from every session and with every distinguisher. */
const struct bgp_route *bgp_route_first(struct bgp *bgp, const struct prefix *prefix);
const struct bgp_route *bgp_route_next(const struct bgp_route *route);

struct prefix bgp_route_prefix(const struct bgp_route *route);
bool bgp_route_is_vpn(const struct bgp_route *route);
bool bgp_route_sid(const struct bgp_route *route, struct in6_addr *sid); /* false if it has none */
const char *bgp_route_session(const struct bgp *bgp, const struct bgp_route *route); /* its name */

struct bgp_distinguisher_text {
	char s[32];
};

struct bgp_distinguisher_text bgp_distinguisher_text(uint64_t distinguisher);
const char *bgp_family_name(enum bgp_family family);
const char *bgp_state_name(enum bgp_state state);

#endif
