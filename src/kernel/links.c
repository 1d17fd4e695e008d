#include <errno.h>
#include <stdio.h>
#include <unistd.h>

#include "srhead/sockopt.h"

#include "links.h"
#include "netlink.h"

/* After <net/if.h>, which libnl's copy of the kernel's header would otherwise clash with. */
#include <linux/if.h>
#include <netlink/cache.h>
#include <netlink/msg.h>
#include <netlink/route/addr.h>
#include <netlink/route/link.h>
#include <netlink/route/link/vrf.h>

#define MONITOR_QUEUE (1 << 20)
#define POLL_MESSAGES 128

static int
compare_interfaces(const void *a, const void *b)
{
	return COMPARE(((const struct interface *)a)->ifindex,
	               ((const struct interface *)b)->ifindex);
}

static int
compare_addresses(const void *a, const void *b)
{
	return address_compare(a, b);
}

static void
digest_link(struct nl_object *object, void *context)
{
	struct links *links = context;
	struct rtnl_link *link = (struct rtnl_link *)object;
	const char *name = rtnl_link_get_name(link);
	unsigned flags = rtnl_link_get_flags(link);
	struct interface *interface = VEC_ADD(&links->interfaces);

	interface->ifindex = rtnl_link_get_ifindex(link);
	interface->master = rtnl_link_get_master(link);
	interface->mtu = rtnl_link_get_mtu(link);
	interface->up = (flags & IFF_UP) != 0;
	interface->carrier = (flags & IFF_LOWER_UP) != 0;
	interface->loopback = (flags & IFF_LOOPBACK) != 0;
	interface->has_neighbors = (flags & IFF_NOARP) == 0;
	interface->dummy = string_equal(rtnl_link_get_type(link), "dummy");
	snprintf(interface->name, sizeof(interface->name), "%s", name != NULL ? name : "");
	if (rtnl_link_is_vrf(link))
		rtnl_link_vrf_get_tableid(link, &interface->vrf_table);
}

static void
digest_address(struct nl_object *object, void *context)
{
	struct links *links = context;
	struct nl_addr *local = rtnl_addr_get_local((struct rtnl_addr *)object);
	int family = rtnl_addr_get_family((struct rtnl_addr *)object);

	if (local != NULL && address_size(family) > 0 &&
	    nl_addr_get_len(local) == address_size(family))
		*VEC_ADD(&links->addresses) = address_make(family, nl_addr_get_binary_addr(local));
}

/* The digests must be empty. */
static void
digest(struct links *links)
{
	nl_cache_foreach(links->link_cache, digest_link, links);
	nl_cache_foreach(links->address_cache, digest_address, links);
	if (links->interfaces.count > 0)
		qsort(links->interfaces.at, links->interfaces.count, sizeof(struct interface),
		      compare_interfaces);
	if (links->addresses.count > 0)
		qsort(links->addresses.at, links->addresses.count, sizeof(struct address),
		      compare_addresses);
}

static int
connect_socket(struct nl_sock **socket)
{
	*socket = nl_socket_alloc();
	return *socket == NULL ? -NLE_NOMEM : nl_connect(*socket, NETLINK_ROUTE);
}

const char *
links_open(struct links *links)
{
	int error = connect_socket(&links->socket);

	if (error == 0)
		error = rtnl_link_alloc_cache(links->socket, AF_UNSPEC, &links->link_cache);
	if (error == 0)
		error = rtnl_addr_alloc_cache(links->socket, &links->address_cache);
	if (error != 0)
		return nl_geterror(error);
	digest(links);
	return NULL;
}

/* What changed between opening and following is caught up on by the first poll. */
const char *
links_follow(struct links *links)
{
	int error = connect_socket(&links->monitor);

	if (error == 0)
		error = nl_socket_add_memberships(links->monitor, RTNLGRP_LINK, RTNLGRP_IPV6_IFADDR,
		                                  RTNLGRP_IPV4_IFADDR, 0);
	if (error == 0)
		error = nl_socket_set_nonblocking(links->monitor);
	if (error != 0)
		return nl_geterror(error);
	nl_socket_disable_seq_check(links->monitor);
	sockopt_receive_buffer(links_fd(links), MONITOR_QUEUE);
	links->behind = true;
	return NULL;
}

void
links_close(struct links *links)
{
	nl_cache_free(links->link_cache);
	nl_cache_free(links->address_cache);
	nl_socket_free(links->socket);
	nl_socket_free(links->monitor);
	VEC_FREE(&links->interfaces);
	VEC_FREE(&links->addresses);
}

int
links_fd(const struct links *links)
{
	return nl_socket_get_fd(links->monitor);
}

struct poll {
	struct links *links;
	struct link_news *news;
	unsigned messages;
};

static void
include(struct nl_object *object, void *cache)
{
	nl_cache_include(cache, object, NULL, NULL);
}

static int
take_notification(struct nl_msg *notification, void *context)
{
	struct poll *poll = context;
	struct link_news *news = poll->news;
	struct nlmsghdr *message = nlmsg_hdr(notification);
	int type = message->nlmsg_type;

	poll->messages++;
	if (type == RTM_NEWADDR || type == RTM_DELADDR) {
		const struct ifaddrmsg *header = nlmsg_data(message);

		/* A device loses its IPv4 routes with its last IPv4 address. */
		news->device_doubted |=
		    type == RTM_DELADDR && (int)header->ifa_index == news->device;
		news->changed = true;
		nl_msg_parse(notification, include, poll->links->address_cache);
	} else if (type == RTM_NEWLINK || type == RTM_DELLINK) {
		const struct ifinfomsg *header = nlmsg_data(message);

		/*
		 * A bridge tells of its ports in a family of its own, and wireless drivers chatter.
		 */
		if (header->ifi_family != AF_UNSPEC ||
		    nlmsg_find_attr(message, sizeof(*header), IFLA_WIRELESS) != NULL)
			return NL_OK;
		news->device_dropped |= header->ifi_index == news->device &&
		                        (type == RTM_DELLINK || !(header->ifi_flags & IFF_UP));
		news->device_doubted |= (header->ifi_flags & IFF_LOOPBACK) != 0;

		/* Nexthop objects go with their device's carrier. */
		news->device_doubted |=
		    header->ifi_index == news->device && !(header->ifi_flags & IFF_RUNNING);
		news->changed = true;
		nl_msg_parse(notification, include, poll->links->link_cache);
	}
	return NL_OK;
}

static void
catch_up(struct links *links, struct link_news *news)
{
	char byte;

	while (recv(links_fd(links), &byte, 1, 0) >= 0 || errno == ENOBUFS)
		continue;
	links->behind = nl_cache_refill(links->socket, links->link_cache) != 0 ||
	                nl_cache_refill(links->socket, links->address_cache) != 0;
	news->changed = news->device_doubted = true;
}

static bool
has_vrfs_of(const struct links *links, const struct links *other)
{
	VEC_FOREACH (vrf, &other->interfaces) {
		const struct interface *same = links_by_index(links, vrf->ifindex);

		if (vrf->vrf_table != 0 && (same == NULL || same->vrf_table != vrf->vrf_table ||
		                            strcmp(same->name, vrf->name) != 0))
			return false;
	}
	return true;
}

static void
tell_missing(const struct links *links, const struct links *other, const struct link_news *news)
{
	VEC_FOREACH (address, &other->addresses) {
		if (!links_have_address(links, address))
			news->address_changed(news->context, address);
	}
}

void
links_poll(struct links *links, struct link_news *news)
{
	struct poll poll = { links, news };
	unsigned before;

	nl_socket_modify_cb(links->monitor, NL_CB_VALID, NL_CB_CUSTOM, take_notification, &poll);
	do {
		before = poll.messages;

		int error = nl_recvmsgs_default(links->monitor);

		links->behind |= error < 0 && error != -NLE_AGAIN;
	} while (poll.messages > before && poll.messages < POLL_MESSAGES);
	if (links->behind)
		catch_up(links, news);
	if (!news->changed)
		return;

	struct links old = *links;

	memset(&links->interfaces, 0, sizeof(links->interfaces));
	memset(&links->addresses, 0, sizeof(links->addresses));
	digest(links);
	news->vrfs_changed = !has_vrfs_of(links, &old) || !has_vrfs_of(&old, links);
	tell_missing(links, &old, news);
	tell_missing(&old, links, news);
	VEC_FREE(&old.interfaces);
	VEC_FREE(&old.addresses);
}

const struct interface *
links_by_index(const struct links *links, int ifindex)
{
	struct interface key = { .ifindex = ifindex };

	if (links->interfaces.count == 0)
		return NULL;
	return bsearch(&key, links->interfaces.at, links->interfaces.count, sizeof(key),
	               compare_interfaces);
}

const struct interface *
links_by_name(const struct links *links, const char *name)
{
	VEC_FOREACH (interface, &links->interfaces) {
		if (strcmp(interface->name, name) == 0)
			return interface;
	}
	return NULL;
}

const struct interface *
links_vrf_of_table(const struct links *links, uint32_t table)
{
	VEC_FOREACH (interface, &links->interfaces) {
		if (table != 0 && interface->vrf_table == table)
			return interface;
	}
	return NULL;
}

uint32_t
links_table_of(const struct links *links, const struct interface *interface)
{
	const struct interface *master = links_by_index(links, interface->master);

	if (interface->vrf_table != 0)
		return interface->vrf_table;
	return master != NULL && master->vrf_table != 0 ? master->vrf_table : RT_TABLE_MAIN;
}

uint32_t
links_vrf_table(const struct links *links, const char *name)
{
	const struct interface *interface = links_by_name(links, name);

	return interface != NULL ? interface->vrf_table : 0;
}

bool
links_have_carrier(const struct links *links, int ifindex)
{
	const struct interface *interface = links_by_index(links, ifindex);

	return interface != NULL && interface->up && interface->carrier;
}

bool
links_have_address(const struct links *links, const struct address *address)
{
	return links->addresses.count > 0 &&
	       bsearch(address, links->addresses.at, links->addresses.count, sizeof(*address),
	               compare_addresses) != NULL;
}
