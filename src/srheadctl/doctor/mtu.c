/*
 * doctor: each list against the link by which it leaves. The kernel drops a packet that outgrows
 * the link, and only the daemon tells its sender.
 */
#include <sys/ioctl.h>
#include <unistd.h>

#include "doctor.h"

#define ETHERNET_MTU 1500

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

/* Our End.X that names no link leaves by the route to its next hop, unless that is link-local. */
static bool
look_up_exit(struct doctor *doctor, struct route_query query, struct route_info *route)
{
	if (inspect_lookup(doctor->inspector, &query, route) != 0 || route->hop_count == 0)
		return false;

	const struct route_hop *hop = &route->hops[0];

	if (!behavior_has(hop->behavior, TRAIT_ADJACENCY) || hop->next_hop_ifindex != 0 ||
	    IN6_IS_ADDR_LINKLOCAL(&hop->next_hop))
		return true;
	query.destination = address_of_sid(&hop->next_hop);
	return inspect_lookup(doctor->inspector, &query, route) == 0;
}

static int
link_taken(const struct route_hop *hop)
{
	if (hop->next_hop_ifindex != 0)
		return hop->next_hop_ifindex;
	return hop->kind == HOP_PLAIN || behavior_has(hop->behavior, TRAIT_ADJACENCY) ? hop->ifindex
	                                                                              : 0;
}

/* The narrowest next hop. Where the kernel cannot say, the narrowest link of the underlay. */
static struct underlay
find_exit(struct doctor *doctor, const char *sid)
{
	struct underlay narrowest = { 0 };
	struct route_query query = { 0 };
	struct route_info route;
	bool found = address_parse(sid, &query.destination) &&
	             look_up_exit(doctor, query, &route) && route.type == RTN_UNICAST;

	for (size_t i = 0; found && i < route.hop_count; i++) {
		struct underlay link = link_of(link_taken(&route.hops[i]));

		if (link.mtu != 0 && (narrowest.mtu == 0 || link.mtu < narrowest.mtu))
			narrowest = link;
	}
	return narrowest.mtu != 0
	           ? narrowest
	           : inspect_underlay(doctor->inspector, config_for_kernel(doctor->config));
}

static int
room_of(const struct tightest *list)
{
	return (int)list->link.mtu - list->overhead;
}

static void
keep_tighter(struct tightest *tightest, struct tightest list)
{
	if (tightest->overhead == 0 || room_of(&list) < room_of(tightest))
		*tightest = list;
}

void
note_list(struct doctor *doctor, const char *policy, const char *first, size_t overhead,
          size_t with_service_sid)
{
	const char *key = first != NULL ? first : "";

	if (get(doctor->exits, key) == NULL) {
		*VEC_ADD(&doctor->links) = find_exit(doctor, key);
		put_number(doctor->exits, key, (int64_t)doctor->links.count - 1);
	}

	struct tightest list = { (int)overhead, doctor->links.at[get_number(doctor->exits, key)],
		                 words_of(policy) };

	keep_tighter(&doctor->tightest, list);
	list.overhead = (int)MAX(overhead, with_service_sid);
	keep_tighter(&doctor->tightest_served, list);
}

static const char *
name_of(const struct underlay *link)
{
	return link->interface[0] != '\0' ? link->interface : "the underlay";
}

static struct words
fix_by_mtu(const struct underlay *link, int mtu)
{
	if (link->interface[0] == '\0')
		return phrase("give the underlay an MTU of %d", mtu);
	return phrase("ip link set dev %s mtu %d", shell_word(link->interface).s, mtu);
}

/* Gives whether senders are told, and so far could all do something about it. */
static bool
check_relay(struct doctor *doctor)
{
	json_t *kernel = NULL;

	if (doctor->daemon != DAEMON_RUNNING ||
	    ask_one(doctor->ctl, request_new("show kernel"), &kernel) != STATUS_OK)
		return doctor->config->icmp_relay;

	const json_t *relay = get(kernel, "icmp_relay");
	bool helps = get_flag(relay, "on") && get(relay, "trouble") == NULL &&
	             get_number(get(relay, "results"), "no-df") == 0;

	if (get(relay, "trouble") != NULL)
		finding(doctor, FINDING_WARNING, "run srheadd with CAP_NET_RAW, as its unit does",
		        "Packet Too Big is not relayed: %s", get_text(relay, "trouble", ""));
	json_decref(kernel);
	return helps;
}

static void
check_tightest(struct doctor *doctor, bool relayed)
{
	bool served = doctor->has_service_sid &&
	              room_of(&doctor->tightest_served) < room_of(&doctor->tightest);
	const struct tightest *list = served ? &doctor->tightest_served : &doctor->tightest;
	int room = MAX(room_of(list), 0);
	bool is_lost = room < IPV6_LEAST_MTU || !relayed;

	if (room >= ETHERNET_MTU) {
		all_right(doctor, "the first link of every list%s has room for packets of %d bytes",
		          doctor->daemon == DAEMON_RUNNING ? "" : ", as the file has it,", room);
		return;
	}
	finding(doctor,
	        room < IPV6_LEAST_MTU ? FINDING_ERROR
	        : is_lost             ? FINDING_WARNING
	                              : FINDING_NOTE,
	        fix_by_mtu(&list->link, ETHERNET_MTU + list->overhead).s,
	        "policy %s adds %d bytes%s, so MTU %u of %s drops packets over %d bytes; "
	        "%s. A larger MTU is needed at both ends of each link of the path",
	        list->policy.s, list->overhead, served ? " if it has a service SID" : "",
	        list->link.mtu, name_of(&list->link), room,
	        !is_lost                ? "their senders are told, and send smaller ones"
	        : room < IPV6_LEAST_MTU ? "IPv6 cannot go below 1280"
	        : doctor->config->icmp_relay
	            ? "some senders cannot be told, such as those of IPv4 without DF"
	            : "their senders are not told, since icmp-relay is off");
}

void
check_mtu(struct doctor *doctor)
{
	struct underlay underlay =
	    inspect_underlay(doctor->inspector, config_for_kernel(doctor->config));
	unsigned max_sids = doctor->config->max_sids;
	bool relayed = check_relay(doctor);

	if (max_sids > underlay.sids)
		finding(
		    doctor, FINDING_WARNING,
		    fix_by_mtu(&underlay, IPV6_LEAST_MTU + (int)header_overhead(max_sids, false)).s,
		    "max-sids is %u, but MTU %u of %s has room for %u around a 1280-byte packet",
		    max_sids, underlay.mtu, name_of(&underlay), underlay.sids);
	if (doctor->tightest.overhead > 0)
		check_tightest(doctor, relayed);
	else
		all_right(doctor, "MTU %u has room for %u SIDs around a 1280-byte packet",
		          underlay.mtu, underlay.sids);
}
