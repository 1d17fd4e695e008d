/* What the interfaces allow of encapsulated traffic. */
#include <fcntl.h>
#include <fnmatch.h>
#include <stdio.h>
#include <unistd.h>

#include "links.h"

#define ASSUMED_MTU      1500
#define INNER_PACKET     1280 /* RFC 8200 §5 */
#define OUTER_HEADERS    48   /* IPv6, and the fixed part of the SRH */
#define STRICT_RP_FILTER 1

static unsigned
sids_in(unsigned mtu)
{
	unsigned fixed = INNER_PACKET + OUTER_HEADERS;

	return mtu > fixed ? MIN((mtu - fixed) / sizeof(struct in6_addr), SEGMENTS_MAX) : 0;
}

/* A setting of one digit. The kernel announces no change of it. */
static int
read_digit(const char *path, int otherwise)
{
	int fd = open(path, O_RDONLY | O_CLOEXEC);
	char digit;

	if (fd < 0)
		return otherwise;

	int value = read(fd, &digit, 1) == 1 ? digit - '0' : otherwise;

	close(fd);
	return value;
}

static int
setting(const char *family, const char *interface, const char *name)
{
	char path[128];

	snprintf(path, sizeof(path), "/proc/sys/net/%s/conf/%s/%s", family, interface, name);
	return read_digit(path, 0);
}

/* Carrier does not count, so that a flap leaves the MSD alone. */
static bool
is_underlay(const struct links *links, const struct interface *interface,
            const struct kernel_settings *settings)
{
	VEC_FOREACH (pattern, &settings->underlay_interfaces) {
		if (fnmatch(*pattern, interface->name, 0) == 0)
			return strcmp(interface->name, ROUTE_DEVICE) != 0;
	}
	return settings->underlay_interfaces.count == 0 && interface->up && !interface->loopback &&
	       !interface->dummy && links_table_of(links, interface) == RT_TABLE_MAIN &&
	       sids_in(interface->mtu) > 0 && setting("ipv6", interface->name, "disable_ipv6") == 0;
}

struct underlay
links_underlay(const struct links *links, const struct kernel_settings *settings)
{
	const struct interface *least = NULL;
	struct underlay underlay = { .mtu = ASSUMED_MTU };

	VEC_FOREACH (interface, &links->interfaces) {
		if ((least == NULL || interface->mtu < least->mtu) &&
		    is_underlay(links, interface, settings))
			least = interface;
	}
	if (least != NULL) {
		underlay.mtu = least->mtu;
		memcpy(underlay.interface, least->name, IF_NAMESIZE);
	}
	underlay.sids = sids_in(underlay.mtu);
	return underlay;
}

bool
links_forward_ipv6(void)
{
	return setting("ipv6", "all", "forwarding") != 0;
}

bool
links_nexthop_compat_mode(void)
{
	return read_digit("/proc/sys/net/ipv4/nexthop_compat_mode", 1) != 0;
}

/* What comes in by a VRF's link is judged by the setting of the VRF's device. */
const char *
links_requiring_hmac(const struct links *links)
{
	VEC_FOREACH (interface, &links->interfaces)
		if (interface->up && !interface->dummy &&
		    (interface->vrf_table != 0 ||
		     links_table_of(links, interface) == RT_TABLE_MAIN) &&
		    setting("ipv6", interface->name, "seg6_require_hmac") > 0)
			return interface->name;
	return "";
}

const char *
links_strict_rp_filter(const struct links *links)
{
	int all = setting("ipv4", "all", "rp_filter");

	VEC_FOREACH (interface, &links->interfaces) {
		if (!interface->up || interface->loopback || interface->dummy)
			continue;

		int own = setting("ipv4", interface->name, "rp_filter");

		if (MAX(all, own) == STRICT_RP_FILTER)
			return interface->name;
	}
	return NULL;
}
