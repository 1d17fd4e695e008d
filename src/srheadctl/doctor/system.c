/* doctor: the kernel, its settings and its addresses. */
#include <ifaddrs.h>
#include <sys/utsname.h>

#include "doctor.h"

#define LOOPBACK_IFINDEX 1 /* in every namespace */

void
check_kernel(struct doctor *doctor)
{
	char *error = NULL;
	struct utsname system = { 0 };

	if ((doctor->inspector = inspect_open(&error)) == NULL) {
		finding(doctor, FINDING_ERROR, "run doctor where it may open netlink sockets", "%s",
		        error);
		free(error);
		return;
	}

	if (inspect_rules(doctor->inspector, &doctor->rules) != 0)
		finding(doctor, FINDING_NOTE, "run doctor again",
		        "cannot read the routing rules: %s", inspect_error(doctor->inspector));

	struct kernel_support support = inspect_support(doctor->inspector);

	uname(&system);
	if (!support.permitted)
		finding(doctor, FINDING_WARNING, "run doctor as root",
		        "SRv6 support cannot be tested without CAP_NET_ADMIN");
	else if (support.missing != NULL)
		finding(doctor, FINDING_ERROR,
		        phrase("boot a kernel with %s, such as Debian's", support.missing).s,
		        "Linux %s lacks %s", system.release, support.missing);
	else if (!support.reduced && doctor->config != NULL && doctor->config->options.reduced)
		finding(doctor, FINDING_ERROR,
		        "configure \"encapsulation full\", or boot Linux 6.0 or later",
		        "Linux %s lacks H.Encaps.Red", system.release);
	all_right(doctor, "Linux %s has SRv6, with up to %u SIDs in a header", system.release,
	          support.header_sids);
}

static long
link_setting(const char *family, const char *interface, const char *name)
{
	return read_sysctl(phrase("net/%s/conf/%s/%s", family, interface, name).s);
}

void
check_forwarding(struct doctor *doctor)
{
	bool ipv4 = doctor->steers_ipv4;
	const char *strict = ipv4 ? inspect_strict_rp_filter(doctor->inspector) : NULL;

	if (link_setting("ipv6", "all", "disable_ipv6") != 0)
		finding(doctor, FINDING_ERROR, fix_by_sysctl("net.ipv6.conf.all.disable_ipv6", 0).s,
		        "IPv6 is disabled");
	else if (link_setting("ipv6", ROUTE_DEVICE, "disable_ipv6") > 0)
		finding(doctor, FINDING_ERROR,
		        fix_by_sysctl("net.ipv6.conf." ROUTE_DEVICE ".disable_ipv6", 0).s,
		        "IPv6 is disabled on " ROUTE_DEVICE
		        ", so the kernel refuses our IPv6 routes");
	if (doctor->inspector != NULL && !inspect_link(doctor->inspector, LOOPBACK_IFINDEX).up)
		finding(doctor, FINDING_ERROR, "ip link set dev lo up",
		        "the loopback device is down, and with it the router's own addresses");
	if (link_setting("ipv6", "all", "forwarding") <= 0)
		finding(doctor, FINDING_ERROR, fix_by_sysctl("net.ipv6.conf.all.forwarding", 1).s,
		        "IPv6 forwarding is off: only the router's own packets can take a policy");
	if (ipv4 && link_setting("ipv4", "all", "forwarding") <= 0)
		finding(doctor, FINDING_ERROR, fix_by_sysctl("net.ipv4.ip_forward", 1).s,
		        "IPv4 is steered, but IPv4 forwarding is off");
	if (strict != NULL)
		finding(doctor, FINDING_WARNING, fix_by_sysctl("net.ipv4.conf.all.rp_filter", 2).s,
		        "%s filters by strict reverse path, and so drops replies from steered IPv4 "
		        "prefixes",
		        strict);
	all_right(doctor, ipv4 ? "IPv6 and IPv4 forwarding are on" : "IPv6 forwarding is on");
}

static void
judge_hmac(struct doctor *doctor, const struct if_nameindex *link)
{
	int ifindex = (int)link->if_index;
	int vrf = doctor->inspector != NULL ? inspect_link(doctor->inspector, ifindex).vrf : 0;
	struct words setting = phrase("net/ipv6/conf/%s/seg6_require_hmac", link->if_name);

	if (read_sysctl(setting.s) > 0)
		finding(doctor, FINDING_WARNING, fix_by_sysctl(setting.s, 0).s,
		        "%s drops packets for a binding SID unless their SRH has an HMAC%s",
		        link->if_name,
		        vrf == 0 || vrf == ifindex
		            ? ", and keeps policies from sharing equal-cost ways"
		            : "");
}

/* The kernel takes the lesser of an interface's seg6_enabled and that of "all". */
void
check_seg6(struct doctor *doctor)
{
	struct if_nameindex *interfaces = if_nameindex();
	bool enabled_for_all = link_setting("ipv6", "all", "seg6_enabled") > 0;
	const char *disabled = enabled_for_all ? NULL : "all";

	for (const struct if_nameindex *at = interfaces; at != NULL && at->if_name != NULL; at++) {
		if (!string_equal(at->if_name, ROUTE_DEVICE))
			judge_hmac(doctor, at);
		if (word_among(at->if_name, "lo " ROUTE_DEVICE))
			continue;
		if (disabled == NULL && link_setting("ipv6", at->if_name, "seg6_enabled") == 0)
			disabled = at->if_name;
	}
	if (doctor->steers_ipv4 && read_sysctl("net/ipv6/seg6_flowlabel") != 1)
		finding(doctor, FINDING_NOTE, fix_by_sysctl("net.ipv6.seg6_flowlabel", 1).s,
		        "steered IPv4 gets no flow label, so all of it takes one of the network's "
		        "equal-cost ways");
	if (disabled != NULL)
		finding(doctor, FINDING_NOTE,
		        fix_by_sysctl(phrase("net/ipv6/conf/%s/seg6_enabled", disabled).s, 1).s,
		        "seg6_enabled is off for %s: srhead does not need it, but a path that ends "
		        "at a plain "
		        "address of this router does",
		        disabled);
	else
		all_right(doctor, "seg6_enabled is on");
	if (interfaces != NULL)
		if_freenameindex(interfaces);
}

static void
check_own_address(struct doctor *doctor, const struct address *address, const char *consequence)
{
	struct address_text text = address_text(address);

	if (!inspect_is_own_address(doctor->inspector, address))
		finding(doctor, FINDING_WARNING, phrase("ip address add %s dev lo", text.s).s,
		        "%s is not an address of this router: %s", text.s, consequence);
	all_right(doctor, "%s is an address of this router", text.s);
}

void
check_headend(struct doctor *doctor)
{
	check_own_address(doctor, &doctor->config->headend, "a PCE may not match it to a node");
}

/* An address of the loopback device outlasts any link. */
static struct words
fix_for_tunnel_source(void)
{
	struct words fix =
	    words_of("give lo an IPv6 address, and name it in a tunnel-source statement");
	struct ifaddrs *all;

	if (getifaddrs(&all) != 0)
		return fix;
	for (const struct ifaddrs *one = all; one != NULL; one = one->ifa_next) {
		const struct sockaddr_in6 *name = (const void *)one->ifa_addr;

		if (name == NULL || name->sin6_family != AF_INET6 ||
		    (one->ifa_flags & IFF_LOOPBACK) == 0 ||
		    IN6_IS_ADDR_LOOPBACK(&name->sin6_addr) ||
		    IN6_IS_ADDR_LINKLOCAL(&name->sin6_addr))
			continue;
		fix = phrase("configure \"tunnel-source %s\"", sid_text(&name->sin6_addr).s);
		break;
	}
	freeifaddrs(all);
	return fix;
}

/* In the daemon's order of choice. */
void
check_tunnel_source(struct doctor *doctor)
{
	const struct config *config = doctor->config;
	struct in6_addr present = IN6ADDR_ANY_INIT;
	bool known = inspect_tunnel_source(doctor->inspector, &present) == 0;
	struct address source = config->tunnel_source;

	if (source.family == AF_UNSPEC)
		source =
		    IN6_IS_ADDR_UNSPECIFIED(&present) ? config->headend : address_of_sid(&present);
	if (source.family != AF_INET6)
		finding(doctor, FINDING_WARNING, fix_for_tunnel_source().s,
		        "there is none, so the outer source depends on the incoming interface");
	else if (known && doctor->daemon == DAEMON_RUNNING && !sid_equal(&present, &source.v6))
		finding(doctor, FINDING_WARNING, "srheadctl reload", "the kernel has %s, not %s",
		        sid_text(&present).s, address_text(&source).s);
	else
		check_own_address(doctor, &source, "ICMP errors and probes will not come back");
}
