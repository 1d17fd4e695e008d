/* Route messages, written and read. No I/O. */
#ifndef KERNEL_MESSAGE_H
#define KERNEL_MESSAGE_H

#include "encap.h"
#include "netlink.h"
#include "srhead/inspect.h"

/* A longer route would not fit into a dump, and would break every program's dumps. */
#define MESSAGE_MAX 30000

#define MARK_METRIC RTAX_REORDERING /* which means nothing to a route that carries no TCP */

/*
 * Of our IPv4 routes on a nexthop object. A delete cannot name their device, so it names this. The
 * scopes below RT_SCOPE_SITE all mean the same.
 */
#define OBJECT_SCOPE (RT_SCOPE_SITE - 1)

enum {
	NO_ACTION = 7
}; /* beside enum route_action */

/* What the kernel tells routes apart by. */
struct place {
	struct prefix prefix;
	uint32_t table, metric;
};

/* Only the place and our protocol. The caller sets what else it needs. */
struct nlmsghdr *message_route(void *buffer, uint16_t type, uint16_t flags,
                               const struct place *place);

size_t message_size(const struct encap *encap); /* at most; takes NULL */
struct nlmsghdr *message_add(void *buffer, const struct place *place, enum route_action action,
                             const struct encap *encap, int device);

/*
 * With `hops` above 0, deletes that many of our IPv6 next hops by name. A plain delete of such a
 * route would take along the next hops that another program has joined to it.
 */
struct nlmsghdr *message_delete(void *buffer, const struct place *place, size_t hops);

/*
 * Gives an addition or a deletion another protocol than ROUTE_PROTOCOL. Others may use that too, so
 * the message is for a route through `device`, or with 0 for one that is marked.
 */
struct nlmsghdr *message_set_protocol(struct nlmsghdr *message, uint8_t protocol, int device);

/* For a route on a nexthop object of ours. */
struct nlmsghdr *message_add_on_object(void *buffer, const struct place *place, uint8_t protocol,
                                       uint32_t id);
struct nlmsghdr *message_delete_on_object(void *buffer, const struct place *place,
                                          uint8_t protocol);

/* An RTM_NEWNEXTHOP is then filled with one list. */
struct nlmsghdr *message_object(void *buffer, uint16_t type, uint16_t flags, uint32_t id);
void message_fill_object(struct nlmsghdr *message, int family, enum route_action action,
                         const struct encap *encap, int device);
struct nlmsghdr *message_objects(void *buffer, int device); /* asks for all that lead there */

struct nlmsghdr *message_lookup(void *buffer, const struct route_query *query);

/* False for what is no IPv6 or IPv4 route. The result points into the message. */
bool message_decode(const struct nlmsghdr *message, struct route_info *route);

/* A nexthop object: a group, or else one next hop. It points into the message. */
struct nexthop_info {
	uint32_t id;
	uint8_t family;
	struct route_hop hop;
	const struct nexthop_grp *members;
	size_t member_count;
};

bool message_decode_nexthop(const struct nlmsghdr *message, struct nexthop_info *nexthop);

bool route_is_ours(const struct route_info *route, int device);
struct place place_of(const struct route_info *route);
size_t hops_through(const struct route_info *route, int device);

/*
 * The action and a new encap from which message_add() makes this route, or NO_ACTION if none do.
 * Next hops through other devices are left out.
 */
unsigned message_content(const struct route_info *route, int device, struct encap **encap);
unsigned message_object_content(const struct nexthop_info *nexthop, struct encap **encap);

#endif
