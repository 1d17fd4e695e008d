/* What the daemon shares with the blocking calls of inspect.h. */
#ifndef KERNEL_INSPECTOR_H
#define KERNEL_INSPECTOR_H

#include "links.h"
#include "message.h"
#include "srhead/tree.h"

#define DEVICE_MTU_MIN 1280 /* below it, the kernel takes IPv6 and our routes off the device */

struct nexthops {
	struct netlink *netlink; /* NULL until it is needed */
	RB_HEAD(nexthop_tree, nexthop) known;
	size_t count;
};

struct inspector {
	struct netlink *netlink;
	struct links links;
	struct nexthops nexthops;
	int device; /* ours, as last seen, or 0 */
};

/* inspect.c: message_decode(), with all next hops spelled out and `ours` set. */
bool inspect_decode(struct inspector *inspector, const struct nlmsghdr *message,
                    struct route_info *route);

/* nexthop.c */
void nexthops_spell_out(struct nexthops *nexthops, struct route_info *route);
bool nexthops_forget(struct nexthops *nexthops, uint32_t id); /* whether it was known */
void nexthops_forget_all(struct nexthops *nexthops);
void nexthops_close(struct nexthops *nexthops);

/* device.c */
int device_ensure(struct inspector *inspector, unsigned mtu, int *ifindex); /* EEXIST: name taken */
void device_follow_mtu(struct inspector *inspector, int ifindex, unsigned mtu);
bool device_is_right(const struct interface *interface); /* takes NULL */
int device_delete(struct inspector *inspector);

/* Returns once the change of a link or an address that is being announced is complete. */
void device_barrier(struct inspector *inspector);

/* source.c: the tunnel source that we set, and the one before it. All zero if we set none. */
struct source_memo {
	struct in6_addr ours, before;
};

struct source_memo source_recall(struct inspector *inspector);
int source_remember(struct inspector *inspector, const struct source_memo *memo);

/*
 * Gives the memo that should hold under `settings`, and the source in `*source`. NULL undoes ours.
 */
struct source_memo source_choose(const struct kernel_settings *settings,
                                 const struct source_memo *memo, struct in6_addr *source);
int source_apply(struct inspector *inspector, const struct kernel_settings *settings,
                 struct source_memo *memo, struct in6_addr *source);

#endif
