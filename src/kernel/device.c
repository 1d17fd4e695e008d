/*
 * The dummy device that our routes lead to. No packet leaves by it, since the kernel looks the
 * first SID up again; it only ties the routes to no uplink. It has the underlay's MTU, from which
 * the kernel takes each route's header off to size the router's own TCP segments.
 */
#include <errno.h>
#include <fcntl.h>
#include <unistd.h>

#include "inspector.h"

#include <netlink/route/link.h>

#define LOOPBACK_IFINDEX 1

static struct nlmsghdr *
begin_link(struct request *request, uint16_t type, uint16_t flags, int ifindex)
{
	*request = (struct request){ 0 };

	struct nlmsghdr *message = netlink_begin(request, type, flags, sizeof(struct ifinfomsg));

	((struct ifinfomsg *)mnl_nlmsg_get_payload(message))->ifi_index = ifindex;
	return message;
}

/* Asks the kernel, since the cache may be behind. */
static int
find(struct inspector *inspector, int *ifindex)
{
	struct rtnl_link *link;
	int error = rtnl_link_get_kernel(inspector->links.socket, 0, ROUTE_DEVICE, &link);

	*ifindex = 0;
	if (error == -NLE_NODEV || error == -NLE_OBJ_NOTFOUND)
		return netlink_fail(inspector->netlink, ENODEV, NULL);
	if (error != 0)
		return netlink_fail(inspector->netlink, EIO, nl_geterror(error));
	if (string_equal(rtnl_link_get_type(link), "dummy"))
		*ifindex = rtnl_link_get_ifindex(link);
	rtnl_link_put(link);
	if (*ifindex == 0)
		return netlink_fail(inspector->netlink, EEXIST,
		                    "a device of that name is there, and is not a dummy");
	return 0;
}

static int
create(struct netlink *netlink)
{
	struct request request;
	struct nlmsghdr *message = begin_link(&request, RTM_NEWLINK, NLM_F_CREATE | NLM_F_EXCL, 0);

	mnl_attr_put_strz(message, IFLA_IFNAME, ROUTE_DEVICE);

	struct nlattr *info = mnl_attr_nest_start(message, IFLA_LINKINFO);

	mnl_attr_put_strz(message, IFLA_INFO_KIND, "dummy");
	mnl_attr_nest_end(message, info);
	return netlink_ask(netlink, message, NULL);
}

/* Without a link-local address it sends no solicitations or reports, and no IGP runs on it. */
static int
configure(struct netlink *netlink, int ifindex, unsigned mtu)
{
	struct request request;
	struct nlmsghdr *message = begin_link(&request, RTM_SETLINK, 0, ifindex);

	mnl_attr_put_u32(message, IFLA_MTU, MAX(mtu, DEVICE_MTU_MIN));
	mnl_attr_put_u32(message, IFLA_MASTER, 0);
	mnl_attr_put_u8(message, IFLA_CARRIER, 1);

	int error = netlink_ask(netlink, message, NULL);

	if (error != 0)
		return error;
	message = begin_link(&request, RTM_SETLINK, 0, ifindex);

	struct nlattr *families = mnl_attr_nest_start(message, IFLA_AF_SPEC);
	struct nlattr *family = mnl_attr_nest_start(message, AF_INET6);

	mnl_attr_put_u8(message, IFLA_INET6_ADDR_GEN_MODE, IN6_ADDR_GEN_MODE_NONE);
	mnl_attr_nest_end(message, family);
	mnl_attr_nest_end(message, families);
	return netlink_ask(netlink, message, NULL);
}

/*
 * A new device inherits `disable_ipv6`, and netlink cannot clear that. Where /proc/sys is read-only
 * the kernel goes on to refuse our IPv6 routes, and says why.
 */
static bool
enable_ipv6(void)
{
	int fd =
	    open("/proc/sys/net/ipv6/conf/" ROUTE_DEVICE "/disable_ipv6", O_WRONLY | O_CLOEXEC);

	if (fd < 0)
		return false;

	bool written = write(fd, "0", 1) == 1;

	close(fd);
	return written;
}

static int
set_up(struct netlink *netlink, int ifindex)
{
	struct request request;
	struct nlmsghdr *message = begin_link(&request, RTM_SETLINK, 0, ifindex);
	struct ifinfomsg *header = mnl_nlmsg_get_payload(message);

	header->ifi_flags = IFF_UP | IFF_NOARP;
	header->ifi_change = IFF_UP | IFF_NOARP | IFF_MULTICAST;
	return netlink_ask(netlink, message, NULL);
}

int
device_ensure(struct inspector *inspector, unsigned mtu, int *ifindex)
{
	int error = find(inspector, ifindex);

	if (error == ENODEV) {
		error = create(inspector->netlink);
		if (error == 0)
			error = find(inspector, ifindex);
	}
	if (error == 0)
		error = configure(inspector->netlink, *ifindex, mtu);
	if (error != 0)
		return error;
	inspector->device = *ifindex;
	enable_ipv6();
	return set_up(inspector->netlink, *ifindex);
}

bool
device_is_right(const struct interface *interface)
{
	return interface != NULL && interface->up && interface->carrier && interface->master == 0 &&
	       interface->mtu >= DEVICE_MTU_MIN && strcmp(interface->name, ROUTE_DEVICE) == 0;
}

/* A device that is not right is left to its repair. */
void
device_follow_mtu(struct inspector *inspector, int ifindex, unsigned mtu)
{
	const struct interface *device = links_by_index(&inspector->links, ifindex);

	if (device_is_right(device) && device->mtu != MAX(mtu, DEVICE_MTU_MIN))
		configure(inspector->netlink, ifindex, mtu);
}

int
device_delete(struct inspector *inspector)
{
	struct request request;
	int ifindex, error = find(inspector, &ifindex);

	if (error != 0)
		return error == ENODEV || error == EEXIST ? 0 : error;
	return netlink_ask(inspector->netlink, begin_link(&request, RTM_DELLINK, 0, ifindex), NULL);
}

/*
 * The kernel announces such a change before it removes the routes that go with it, and a route
 * lookup does not wait for the lock that it holds meanwhile. A question about a link does.
 */
void
device_barrier(struct inspector *inspector)
{
	struct request request;
	const struct nlmsghdr *answer;

	netlink_ask(inspector->netlink, begin_link(&request, RTM_GETLINK, 0, LOOPBACK_IFINDEX),
	            &answer);
}
