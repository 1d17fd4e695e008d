/* The interfaces and addresses of the system: libnl's caches, and sorted digests of them. */
#ifndef KERNEL_LINKS_H
#define KERNEL_LINKS_H

#include "srhead/inspect.h"

struct interface {
	int ifindex, master;
	unsigned mtu;
	uint32_t vrf_table; /* of a VRF device */
	char name[IF_NAMESIZE];
	bool up, carrier, loopback, dummy;
	bool has_neighbors; /* it resolves addresses by ARP or neighbor discovery */
};

struct links {
	struct nl_sock *socket, *monitor;
	struct nl_cache *link_cache, *address_cache;
	VEC(struct interface) interfaces; /* by index */
	VEC(struct address) addresses;
	bool behind; /* the caches have missed something */
};

/* What links_poll() found. The caller fills in the first three. */
struct link_news {
	int device;
	void (*address_changed)(void *context, const struct address *address);
	void *context;

	bool changed, vrfs_changed;
	bool device_dropped; /* down or deleted, however briefly: its routes are gone */
	bool device_doubted; /* its routes, or ours on the loopback device, may be gone */
};

/* These give NULL, or the cause. Close the links after a failure too. */
const char *links_open(struct links *links);
const char *links_follow(struct links *links);
void links_close(struct links *links);

int links_fd(const struct links *links);
void links_poll(struct links *links, struct link_news *news);

const struct interface *links_by_index(const struct links *links, int ifindex);
const struct interface *links_by_name(const struct links *links, const char *name);
const struct interface *links_vrf_of_table(const struct links *links, uint32_t table);
uint32_t links_table_of(const struct links *links, const struct interface *interface);
uint32_t links_vrf_table(const struct links *links, const char *name);
bool links_have_carrier(const struct links *links, int ifindex);
bool links_have_address(const struct links *links, const struct address *address);

struct underlay links_underlay(const struct links *links, const struct kernel_settings *settings);
bool links_forward_ipv6(void);
bool links_nexthop_compat_mode(void);
const char *links_requiring_hmac(const struct links *links); /* one of them, or "" */
const char *links_strict_rp_filter(const struct links *links);

#endif
