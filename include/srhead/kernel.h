/*
 * Makes the kernel's routes match the wanted ones, and tells what the rest of the system has put
 * there. It holds our routes, local SIDs and watched addresses, never the whole table.
 *
 * A route is changed by adding the new one at our other metric and then deleting the old one:
 * a replace loses packets, and would overwrite another program's route. Many routes that are alike
 * share a nexthop object, whose replace loses none, and moves them all.
 */
#ifndef SRHEAD_KERNEL_H
#define SRHEAD_KERNEL_H

#include <linux/rtnetlink.h>

#include "srhead/lengths.h"
#include "srhead/settings.h"

#define ROUTE_PROTOCOL        201 /* ours alone, and clear of the numbers that zebra takes for its own */
#define ROUTE_PROTOCOL_UNSEEN RTPROT_REDIRECT /* zebra ignores it; others use it too */
#define ROUTE_METRIC          10              /* and the next one: both below zebra's 20 */
#define ROUTE_DEVICE          "srhead0"

/*
 * The numbers of our nexthop objects. zebra lends objects with low numbers to its own routes, and
 * takes those with bit 28 or 29 for EVPN's.
 */
#define OBJECT_ID_FIRST 1100000000U
#define OBJECT_IDS      1000000U

static inline bool
object_id_is_ours(uint32_t id)
{
	return id - OBJECT_ID_FIRST < OBJECT_IDS;
}

struct ev_loop;
struct kernel;

/* Weighted segment lists, first segment first. Counted by reference, and fixed once shared. */
struct encap;

struct encap_list {
	const struct in6_addr *sids;
	size_t count;
	uint32_t weight; /* any scale; the kernel gets the nearest that it can hold */
};

struct encap *encap_new(const struct encap_list *lists, size_t count);
struct encap *encap_hold(struct encap *encap);
void encap_release(struct encap *encap);                        /* takes NULL */
bool encap_equal(const struct encap *a, const struct encap *b); /* takes NULL */
size_t encap_count(const struct encap *encap);
struct encap_list encap_list(const struct encap *encap, size_t index);

enum route_action {
	ROUTE_ENCAP,
	ROUTE_ENCAP_REDUCED,
	ROUTE_BINDING, /* End.B6.Encaps, with counters */
	ROUTE_DROP,    /* blackhole */
	ROUTE_THROW,
	ROUTE_REENTRY,  /* an End that the router's own packets can reach, by the loopback device */
	ROUTE_NEIGHBOR, /* out of the link that encap_of_neighbor() names */
};

/* With an unspecified next hop the route is an End.T, into the table that its SID ends in. */
struct encap *encap_of_neighbor(const struct in6_addr *next_hop, int ifindex);

/* Tables of our own, each with one neighbor. */
#define NEIGHBOR_TABLE_FIRST 0x73720000U
#define NEIGHBOR_TABLES      0x10000U

static inline uint32_t
neighbor_table(const struct in6_addr *sid)
{
	uint32_t table = ntohl(sid->s6_addr32[3]);

	return table - NEIGHBOR_TABLE_FIRST < NEIGHBOR_TABLES ? table : 0;
}

enum route_state {
	ROUTE_PENDING,
	ROUTE_INSTALLED,
	ROUTE_SHADOWED, /* installed, but another program's route to the prefix is preferred */
	ROUTE_CONFLICT, /* another program's route is in its place; retried when that goes */
	ROUTE_REFUSED,  /* retried with back-off */
};

/* One of our routes. A route that was released, or found at the start, has no owner. */
struct route;

struct route *route_find(struct kernel *kernel, uint32_t table, const struct prefix *prefix);
struct route *route_get(struct kernel *kernel, uint32_t table,
                        const struct prefix *prefix); /* or makes */

/*
 * States what the route should be, and whose. Writes nothing if the kernel has that already.
 * Something new makes it ROUTE_PENDING. `owner_kind` is below 8.
 */
void route_want(struct kernel *kernel, struct route *route, enum route_action action,
                struct encap *encap, void *owner, uint8_t owner_kind);

/* Takes NULL. A throw route or re-entry SID lingers; an earlier run's may stay until the sweep. */
void route_release(struct kernel *kernel, struct route *route);

/*
 * A backstop is a black hole behind a route, at the next two metrics, until that is released. It
 * needs no device, so it holds the traffic when the route is deleted or goes with what it leads to.
 */
void route_set_backstop(struct kernel *kernel, struct route *route, bool wanted);
bool route_has_backstop(const struct route *route); /* also one that was found at the start */
const struct lengths *kernel_backstop_lengths(const struct kernel *kernel); /* in any table */

/* Whether our route to this prefix is in effect and has a backstop, and so must not give way. */
bool route_is_sealed(struct kernel *kernel, uint32_t table, const struct prefix *prefix);

/*
 * What several routes of one table and family want alike. It is large from when it has had
 * BUNDLE_LARGE of them, or has found one on an earlier run's nexthop object. Its earlier routes
 * must then be stated again. It lasts until its maker and its routes have all let go.
 */
struct bundle;

#define BUNDLE_LARGE 64

struct bundle *bundle_new(struct kernel *kernel, enum route_action action, struct encap *encap);
void bundle_release(struct bundle *bundle); /* takes NULL */
bool bundle_is_large(const struct bundle *bundle);
void route_want_bundled(struct kernel *kernel, struct route *route, struct bundle *bundle,
                        void *owner, uint8_t owner_kind);

/* Changes all its routes at once. If it gives false nothing has changed, and each must be stated.
 */
bool bundle_move(struct bundle *bundle, enum route_action action, struct encap *encap);

void *route_owner(const struct route *route);
uint8_t route_owner_kind(const struct route *route);
enum route_state route_state(const struct route *route);

/* What its owner wants it to be. The lists are NULL for an action that has none. */
enum route_action route_wanted_action(const struct route *route);
const struct encap *route_wanted_encap(const struct route *route);

/* For the last three states: the kernel's own words, or whose route is in the way. */
const char *route_trouble(const struct kernel *kernel, const struct route *route);

/* The last SIDs of the earlier run's unclaimed routes, except those of binding SIDs. */
typedef void end_visitor(void *context, uint32_t table, const struct prefix *prefix,
                         const struct in6_addr *last);
void routes_tell_stale_ends(struct kernel *kernel, end_visitor *tell, void *context);

/* Whether it is an unclaimed route of an earlier run, and if so what it holds. Takes NULL. */
bool route_is_unclaimed(const struct route *route, enum route_action *action, struct encap **encap);

/* Whether any of them is at such a place. */
typedef bool place_judge(void *context, uint32_t table, const struct prefix *prefix);
bool routes_any_stale(struct kernel *kernel, place_judge *is_sought, void *context);

/* Hands those of them whose lists are lost back to the route behind. Gives their count. */
typedef bool lists_judge(void *context, uint32_t table, const struct encap *encap);
size_t routes_release_stale(struct kernel *kernel, lists_judge *are_lost, void *context);

/* Whether it is one of them, has no backstop, and does not move with a bundle. Takes NULL. */
bool route_is_stranded(const struct route *route);

/* The best route to an address among those that are not ours. */
struct reach {
	bool found;
	bool unknown; /* an IPv4 black hole of ours hides it, until the routes have been read */
	bool usable;  /* it forwards: not a blackhole, and a next hop's link has carrier */
	bool own_address;
	bool ends_here;     /* it is not usable, since it leads into a dummy or the loopback */
	bool falls_through; /* from a VRF to another table; its length counts as 0 */
	bool confined;      /* of a VRF: a way leads to another router in it, or into a tunnel */
	bool into_vpn;      /* of a VRF: it encapsulates towards another router's SID */
	uint8_t length;
	uint8_t ways;      /* its next hops, live or not; one at most while forwarding is off */
	bool spreads;      /* there are several, and packets can re-enter to share them */
	uint16_t behavior; /* of a local SID, else 0 */
	int ifindex;
	struct address gateway; /* for End.X, its next hop */
};

struct reach reach_ask(struct kernel *kernel, uint32_t table, const struct address *address);

struct gateway {
	int ifindex;
	struct address address; /* AF_UNSPEC on the link itself */
};

typedef VEC(struct gateway) gateway_list;

/* Also fills an empty `all` with the route's next hops. Under an IPv4 black hole one is known. */
struct reach reach_ask_gateways(struct kernel *kernel, uint32_t table,
                                const struct address *address, gateway_list *all);

/* Keeps a reach current. `table` is the main table or a VRF's. The first answer is at once. */
struct watch;

struct watch *watch_start(struct kernel *kernel, uint32_t table, const struct address *address,
                          void *owner);
const struct reach *watch_reach(const struct watch *watch);
void watch_stop(struct kernel *kernel, struct watch *watch); /* takes NULL */

/* Another program's seg6local route. */
struct local_sid {
	struct prefix prefix;
	uint16_t behavior;
	int ifindex;              /* for End.X, the link to its next hop */
	struct in6_addr next_hop; /* End.X */
	uint8_t protocol;
	uint8_t block_bits, csid_bits; /* with the NEXT-CSID flavor, else 0 */
};

/* In address order; NULL starts. `after` need not exist any longer. */
const struct local_sid *kernel_next_local_sid(struct kernel *kernel, const struct prefix *after);

/* The longest that covers the SID, of those up to a length; or NULL. */
const struct local_sid *kernel_local_sid_over(struct kernel *kernel, const struct in6_addr *sid,
                                              int longest);

/* Whether an address, or another program's route longer than the locator, holds this SID. */
bool kernel_sid_taken(struct kernel *kernel, const struct in6_addr *sid);
bool kernel_is_own_address(struct kernel *kernel, const struct address *address);

/* Whether a route to the prefix would take an on-link address, or one of others' `gateways`. */
bool kernel_is_on_link(struct kernel *kernel, uint32_t table, const struct prefix *prefix,
                       bool gateways);
bool kernel_is_vrf(struct kernel *kernel, uint32_t table);
uint32_t kernel_vrf_table(struct kernel *kernel, const char *name); /* 0 if there is none */

/* What keeps routes from sharing nexthop objects. Both hold only beside zebra. */
enum object_bar {
	OBJECTS_UNBARRED,
	OBJECTS_BARRED_BY_PROTOCOL,    /* it sees our routes, and would write their objects back */
	OBJECTS_BARRED_BY_COMPAT_MODE, /* a replace announces each route, and overflows its socket
	                                */
};

const char *object_bar_name(enum object_bar bar); /* NULL for none */

struct kernel_status {
	unsigned header_sids; /* the longest list that the kernel takes */
	bool reduced;         /* it has H.Encaps.Red */
	unsigned underlay_mtu;
	char underlay_interface[IF_NAMESIZE]; /* the one with that MTU */
	unsigned mtu_sids;                    /* what it leaves for a 1280-byte packet */
	unsigned msd;                         /* the lesser of the two, or `max-sids` */
	uint8_t protocol;                     /* of the routes that are written now */
	struct in6_addr tunnel_source;        /* when it was last set or read */
	char hmac_interface[IF_NAMESIZE];     /* one from which local SIDs need an HMAC, or "" */
	size_t routes, stale_routes, troubled_routes, local_sids, watches;
	uint64_t added, deleted, refused, retried, repaired, overflows;
	enum object_bar object_bar;
	size_t objects, large_bundles;
	uint64_t replaced; /* objects */
	uint64_t audits; /* of the kernel against the wanted state, with no sign of a difference */
	int64_t audit_usec; /* the processor time of the last */
};

const struct kernel_status *kernel_status(const struct kernel *kernel);
void kernel_read_settings(struct kernel *kernel); /* those whose changes are not announced */

/* They only take note: none may call back into this module, but for the getters. */
struct kernel_hooks {
	/* An owned route entered or left one of the last three states. */
	void (*route_changed)(void *context, struct route *route);
	void (*reach_changed)(void *context, void *owner);
	/* A local SID, an own address, or a foreign route inside the locator came or went. */
	void (*local_changed)(void *context, const struct prefix *prefix);
	void (*vrfs_changed)(void *context);
	/* kernel_is_on_link() may have another answer for prefixes that overlap this one. */
	void (*on_link_changed)(void *context, uint32_t table, const struct prefix *prefix);
};

/*
 * Probes the kernel, makes our device and reads the routes that an earlier run left. On failure
 * gives NULL and an allocated cause.
 */
struct kernel *kernel_open(struct ev_loop *loop, struct clock *clock,
                           struct kernel_settings settings, char **error);
void kernel_set_hooks(struct kernel *kernel, const struct kernel_hooks *hooks, void *context);
void kernel_configure(struct kernel *kernel, struct kernel_settings settings);
void kernel_close(struct kernel *kernel); /* the routes stay */

/* Deletes the routes of an earlier run that nobody has asked for. Until then they stay. */
void kernel_sweep(struct kernel *kernel);

/*
 * Does a few milliseconds of work. Routes are written nowhere else. They are added in the order in
 * which they were wanted; those that they replace go afterwards, in the same order.
 */
void kernel_run(struct kernel *kernel);
bool kernel_busy(const struct kernel *kernel); /* kernel_run() has work now; back-off is not work */
bool kernel_settled(const struct kernel *kernel); /* every change has the kernel's answer */
bool kernel_written(const struct kernel *kernel); /* the same, but for removals that are put off */

#endif
