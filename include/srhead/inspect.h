/*
 * Questions to the kernel that need no running daemon, and the removal of all that is ours. Every
 * call blocks. Those that return an int give 0 or an errno value, and inspect_error() has the
 * words.
 */
#ifndef SRHEAD_INSPECT_H
#define SRHEAD_INSPECT_H

#include "srhead/kernel.h"

#define HOPS_MAX 64 /* further next hops of a route are left out */

struct inspector;

struct inspector *inspect_open(char **error); /* NULL and an allocated cause on failure */
void inspect_close(struct inspector *inspector);
const char *inspect_error(const struct inspector *inspector);

struct kernel_support {
	bool permitted; /* false without CAP_NET_ADMIN: nothing else is known then */
	bool seg6, seg6local, binding, reduced, dummy;
	unsigned header_sids; /* the longest list that the kernel takes */
	const char *missing;  /* the CONFIG_ option that the daemon cannot do without, or NULL */
};

/* Sends requests that are bound to fail, and reads how. It may make the kernel load `dummy`. */
struct kernel_support inspect_support(struct inspector *inspector);

enum hop_kind {
	HOP_PLAIN,
	HOP_ENCAP,         /* seg6, H.Encaps */
	HOP_ENCAP_REDUCED, /* seg6, H.Encaps.Red */
	HOP_INLINE,        /* seg6, header insertion */
	HOP_LOCAL_SID,     /* seg6local */
	HOP_OTHER,         /* some other tunnel */
};

struct sid_counters {
	uint64_t packets, bytes, errors;
};

struct route_hop {
	enum hop_kind kind;
	int ifindex;
	struct address gateway; /* AF_UNSPEC for none */
	unsigned weight;
	bool down; /* dead, or without carrier */
	size_t sid_count;
	const struct in6_addr *header; /* last segment first: read it with hop_sid() */

	/* Of a local SID. */
	uint16_t behavior;
	uint8_t block_bits, csid_bits; /* with the NEXT-CSID flavor */
	struct in6_addr next_hop;
	int next_hop_ifindex;
	bool counted;
	struct sid_counters counters;
};

/* It points into the inspector, and holds until the next call that asks about routes. */
struct route_info {
	uint32_t table, metric;
	uint32_t nexthop_object; /* or 0 */
	struct prefix prefix;
	uint8_t protocol, type; /* RTPROT_ and RTN_ values */
	bool selective;         /* only for some sources or some DSCP */
	bool marked; /* as our routes without a device, and IPv4 ones on an object, are */
	bool ours;
	size_t hop_count;
	struct route_hop hops[HOPS_MAX];
};

/* Counted from the first segment. */
static inline const struct in6_addr *
hop_sid(const struct route_hop *hop, size_t index)
{
	return &hop->header[hop->sid_count - 1 - index];
}

struct route_word {
	char s[16];
};

struct route_word route_protocol_name(uint8_t protocol); /* as iproute2 has it, or the number */
const char *route_type_name(uint8_t type);

/* All but `destination` may be zero. */
struct route_query {
	struct address destination;
	struct address source; /* an IPv4 source that is not ours needs `input` */
	const char *vrf;
	int input, output; /* interface indexes; with `input`, as for a forwarded packet */
	uint32_t mark;
	uint8_t dscp;
};

/*
 * The route that the kernel would use, with all its next hops. It describes no route that drops:
 * ENETUNREACH is none at all, EINVAL a blackhole, EHOSTUNREACH unreachable and EACCES prohibit.
 * ENODEV is a VRF that does not exist.
 *
 * Of the IPv6 routes that share a nexthop object, it describes whichever was used first.
 */
int inspect_lookup(struct inspector *inspector, const struct route_query *query,
                   struct route_info *route);

/* For the daemon: gives such an answer the prefix and the metric of the route that was meant. */
void kernel_correct_lookup(struct kernel *kernel, const struct address *destination,
                           struct route_info *route);

/* Over all lists, since the route was last written. ENOENT if the SID has no route of ours. */
int inspect_counters(struct inspector *inspector, const struct in6_addr *sid,
                     struct sid_counters *counters);

/* Streams every table. `protocol` 0 is any. `visit` must not use the inspector. */
int inspect_routes(struct inspector *inspector, uint8_t protocol,
                   void (*visit)(void *context, const struct route_info *route), void *context);

/* Another program's route to a prefix that has one of ours, at our metrics or below. */
struct route_conflict {
	uint32_t table;
	struct prefix prefix;
	uint32_t our_metric, metric;
	uint8_t protocol; /* RTPROT_UNSPEC for a next hop that was joined to our route */
	bool shadows;     /* it takes traffic; else it only stands in the way of a change */
};

int inspect_conflicts(struct inspector *inspector,
                      void (*visit)(void *context, const struct route_conflict *conflict),
                      void *context);

/* `::` if there is none. Even reading it needs CAP_NET_ADMIN. */
int inspect_tunnel_source(struct inspector *inspector, struct in6_addr *source);

/* FRR's zebra, in this network namespace. */
struct zebra {
	bool runs;
	char vty[108]; /* the path of its command socket, or empty */
};

struct zebra inspect_zebra(void);

struct underlay {
	unsigned mtu;                /* 1500 is assumed where there is no interface */
	char interface[IF_NAMESIZE]; /* the one with that MTU, or empty */
	unsigned sids;               /* what it leaves for a 1280-byte packet */
};

/* These four answer from the links and addresses as they were at inspect_open(). */
struct underlay inspect_underlay(struct inspector *inspector, struct kernel_settings settings);
bool inspect_is_own_address(struct inspector *inspector, const struct address *address);
uint32_t inspect_vrf_table(struct inspector *inspector, const char *name); /* 0 if there is none */

/*
 * An interface that is up and filters IPv4 by strict reverse path, or NULL. It drops the replies
 * from a steered IPv4 prefix, whose route leads to our device; rp_filter 2 does not.
 */
const char *inspect_strict_rp_filter(struct inspector *inspector);

/*
 * Removes our routes of any protocol from every table, and our device, and puts back the tunnel
 * source if we set it. A running daemon would repair all that.
 */
int inspect_flush(struct inspector *inspector, size_t *routes);

#endif
