/*
 * doctor: each list against the link by which it leaves. The kernel drops a forwarded packet that
 * outgrows the link, and tells its sender nothing.
 */
#include <sys/ioctl.h>
#include <unistd.h>

#include "doctor.h"

#define IPV6_HEADER_SIZE 40
#define SRH_FIXED_SIZE   8
#define ETHERNET_MTU     1500

static int
overhead_of(size_t sids, bool reduced)
{
	int entries = (int)sids - reduced;

	return IPV6_HEADER_SIZE +
	       (entries > 0 ? SRH_FIXED_SIZE + entries * (int)sizeof(struct in6_addr) : 0);
}

static struct underlay
link_of(int ifindex)
{
	int fd = socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC, 0);
	struct ifreq request = { .ifr_ifindex = ifindex };
	struct underlay link = { 0 };

	if (fd < 0)
		return link;
	if (ioctl(fd, SIOCGIFNAME, &request) == 0 && ioctl(fd, SIOCGIFMTU, &request) == 0) {
		link.mtu = (unsigned)request.ifr_mtu;
		memcpy(link.interface, request.ifr_name, IF_NAMESIZE);
	}
	close(fd);
	return link;
}

/* The narrowest next hop. Where the kernel cannot say, the narrowest link of the underlay. */
static struct underlay
find_exit(struct doctor *doctor, const char *sid)
{
	struct underlay narrowest = { 0 };
	struct route_query query = { 0 };
	struct route_info route;
	bool found = address_parse(sid, &query.destination) &&
	             inspect_lookup(doctor->inspector, &query, &route) == 0 &&
	             route.type == RTN_UNICAST;

	for (size_t i = 0; found && i < route.hop_count; i++) {
		const struct route_hop *hop = &route.hops[i];
		struct underlay link =
		    link_of(hop->kind == HOP_PLAIN ? hop->ifindex : hop->next_hop_ifindex);

		if (link.mtu != 0 && (narrowest.mtu == 0 || link.mtu < narrowest.mtu))
			narrowest = link;
	}
	return narrowest.mtu != 0 ? narrowest : inspect_underlay(doctor->inspector, doctor->config);
}

void
note_list(struct doctor *doctor, const char *policy, const char *first, size_t sids, bool reduced)
{
	struct tightest *tightest = &doctor->tightest;
	const char *key = first != NULL ? first : "";

	if (sids == 0)
		return;
	if (get(doctor->exits, key) == NULL) {
		*VEC_ADD(&doctor->links) = find_exit(doctor, key);
		put_number(doctor->exits, key, (int64_t)doctor->links.count - 1);
	}

	struct underlay link = doctor->links.at[get_number(doctor->exits, key)];

	if (tightest->sids == 0 ||
	    (int)link.mtu - overhead_of(sids, reduced) <
	        (int)tightest->link.mtu - overhead_of(tightest->sids, tightest->reduced))
		*tightest = (struct tightest){ sids, reduced, link, words_of(policy) };
}

static const char *
name_of(const struct underlay *link)
{
	return link->interface[0] != '\0' ? link->interface : "UPLINK";
}

static void
check_tightest(struct doctor *doctor, const struct tightest *list)
{
	size_t sids = list->sids + doctor->has_service_sid;
	int overhead = overhead_of(sids, list->reduced),
	    room = MAX((int)list->link.mtu - overhead, 0);

	if (room < ETHERNET_MTU)
		finding(doctor, room < IPV6_LEAST_MTU ? FINDING_ERROR : FINDING_WARNING,
		        phrase("ip link set dev %s mtu %d, and so along the path",
		               name_of(&list->link), ETHERNET_MTU + overhead)
		            .s,
		        "policy %s adds %d bytes (%zu SID%s%s), so MTU %u of %s silently drops "
		        "forwarded packets over %d bytes",
		        list->policy.s, overhead, sids, plural((int64_t)sids),
		        doctor->has_service_sid ? ", if it has a service SID" : "", list->link.mtu,
		        name_of(&list->link), room);
	all_right(doctor, "the first link of every list has room for packets of %d bytes", room);
}

void
check_mtu(struct doctor *doctor)
{
	struct underlay underlay = inspect_underlay(doctor->inspector, doctor->config);
	unsigned max_sids = doctor->config->max_sids;

	if (max_sids > underlay.sids)
		finding(
		    doctor, FINDING_WARNING,
		    phrase("lower max-sids, or ip link set dev %s mtu %d", name_of(&underlay),
		           IPV6_LEAST_MTU + overhead_of(max_sids, false))
		        .s,
		    "max-sids is %u, but MTU %u of %s has room for %u around a 1280-byte packet",
		    max_sids, underlay.mtu, name_of(&underlay), underlay.sids);
	if (doctor->tightest.sids > 0)
		check_tightest(doctor, &doctor->tightest);
	else
		all_right(doctor, "MTU %u has room for %u SIDs around a 1280-byte packet",
		          underlay.mtu, underlay.sids);
}
