#include <ifaddrs.h>
#include <linux/fib_rules.h>

#include "packets.h"
#include "srhead/way.h"

bool
prefix_narrow(struct prefix *prefix, const struct prefix *other)
{
	if (other->length <= prefix->length)
		return other->length == 0 || prefix_contains(other, &prefix->address);
	if (prefix->length > 0 && !prefix_contains(prefix, &other->address))
		return false;
	*prefix = *other;
	return true;
}

static struct address
filled(const struct prefix *prefix, const uint8_t pattern[16])
{
	struct address address = prefix->address;

	for (unsigned bit = prefix->length; bit < 8 * address_size(address.family); bit++)
		address.bytes[bit / 8] |= pattern[bit / 8] & 0x80 >> bit % 8;
	return address;
}

size_t
destinations_in(const struct prefix *prefix, struct address destinations[DESTINATIONS_MAX])
{
	/* The first bytes keep a default route's packets among the unicast addresses. */
	static const uint8_t firsts[DESTINATIONS_MAX] = { 0x2a, 0xc6, 0x55, 0x9c,
		                                          0x33, 0xb1, 0x68, 0x0d };
	size_t count =
	    prefix->length < 8 * address_size(prefix->address.family) ? COUNT_OF(firsts) : 1;

	for (size_t i = 0; i < count; i++) {
		uint8_t pattern[16];

		memset(pattern, (uint8_t)(firsts[i] * 37), sizeof(pattern));
		pattern[0] = firsts[i];
		destinations[i] = filled(prefix, pattern);
	}
	return count;
}

/* Neither an address of this router, nor one of the two that IPv4 reserves in a subnet. */
static struct address
host_in(struct doctor *doctor, const struct prefix *prefix)
{
	static const uint8_t numbers[] = { 2, 1, 6, 5 };

	for (size_t i = 0; i < COUNT_OF(numbers); i++) {
		uint8_t pattern[16] = { 0 };

		pattern[address_size(prefix->address.family) - 1] = numbers[i];

		struct address host = filled(prefix, pattern);

		if (!inspect_is_own_address(doctor->inspector, &host))
			return host;
	}
	return (struct address){ 0 };
}

static struct address
address_of_socket(const struct sockaddr *name)
{
	const struct sockaddr_in6 *v6 = (const void *)name;
	const struct sockaddr_in *v4 = (const void *)name;

	if (name == NULL || (name->sa_family != AF_INET6 && name->sa_family != AF_INET))
		return (struct address){ 0 };
	return name->sa_family == AF_INET ? address_make(AF_INET, &v4->sin_addr)
	                                  : address_make(AF_INET6, &v6->sin6_addr);
}

static struct prefix
subnet_of(const struct ifaddrs *entry)
{
	struct address address = address_of_socket(entry->ifa_addr);
	struct address mask = address_of_socket(entry->ifa_netmask);
	unsigned length = 0;

	for (size_t i = 0; i < sizeof(mask.bytes); i++)
		length += (unsigned)__builtin_popcount(mask.bytes[i]);
	return prefix_make(&address, length);
}

/* A link with only a link-local address gets packets too, from sources that are not known. */
ingresses
find_ingresses(struct doctor *doctor)
{
	ingresses found = { 0 };
	struct ifaddrs *all;

	if (getifaddrs(&all) != 0)
		return found;
	for (const struct ifaddrs *entry = all; entry != NULL; entry = entry->ifa_next) {
		struct prefix subnet = subnet_of(entry);

		if (subnet.address.family == AF_UNSPEC)
			continue;

		struct link_info link =
		    inspect_link(doctor->inspector, (int)if_nametoindex(entry->ifa_name));
		struct address host =
		    subnet.address.family == AF_INET6 && IN6_IS_ADDR_LINKLOCAL(&subnet.address.v6)
		        ? (struct address){ .family = AF_INET6 }
		        : host_in(doctor, &subnet);

		if (link.up && !link.leads_nowhere && host.family != AF_UNSPEC)
			*VEC_ADD(&found) = (struct ingress){ link, host };
	}
	freeifaddrs(all);
	return found;
}

struct link_info
vrf_device_of(struct doctor *doctor, uint32_t table)
{
	struct link_info link;

	for (size_t i = 0; (link = inspect_link_at(doctor->inspector, i)).ifindex != 0; i++)
		if (link.vrf == link.ifindex && link.table == table)
			break;
	return link;
}

static struct packet
packet_from(struct doctor *doctor, const struct ingress *ingress)
{
	struct packet packet = { .link = ingress->link.ifindex };

	packet.query.input = way_input(doctor->inspector, packet.link);
	if (!address_is_null(&ingress->host))
		packet.query.source = ingress->host;
	return packet;
}

static bool
is_selected(struct doctor *doctor, const struct routing_rule *rule, const struct ingress *ingress)
{
	if (ingress->host.family != rule->family)
		return false;
	if (rule->input[0] == '\0')
		return ingress->link.vrf == 0;
	return (int)if_nametoindex(rule->input) ==
	       way_input(doctor->inspector, ingress->link.ifindex);
}

/* One packet is enough for a rule: from a link that its sources are on, if there is one. */
static void
add_packet_of_rule(struct doctor *doctor, const ingresses *links, const struct routing_rule *rule,
                   packets *found)
{
	const struct ingress *chosen = NULL;

	VEC_FOREACH (ingress, links)
		if (is_selected(doctor, rule, ingress) &&
		    (chosen == NULL ||
		     (rule->source.length > 0 && prefix_contains(&rule->source, &ingress->host))))
			chosen = ingress;
	if (chosen == NULL && rule->input[0] != '\0' && strcmp(rule->input, "lo") != 0)
		return;

	struct packet packet = chosen != NULL ? packet_from(doctor, chosen) : (struct packet){ 0 };

	if (rule->source.length > 0 && !prefix_contains(&rule->source, &packet.query.source))
		packet.query.source = host_in(doctor, &rule->source);
	if (rule->source.length > 0 && packet.query.source.family == AF_UNSPEC)
		packet = (struct packet){ .query.source = rule->source.address };
	packet.query.mark = rule->mark;
	packet.query.dscp = rule->tos >> 2;
	packet.rule = rule;
	*VEC_ADD(found) = packet;
}

packets
packets_for(struct doctor *doctor, const ingresses *links, uint32_t table, int family)
{
	packets found = { 0 };

	if (table != RT_TABLE_MAIN && vrf_device_of(doctor, table).ifindex == 0) {
		VEC_FOREACH (rule, &doctor->rules)
			if (rule->family == family && rule->action == FR_ACT_TO_TBL &&
			    rule->table == table && !rule->obscure && !rule->inverted)
				add_packet_of_rule(doctor, links, rule, &found);
		return found;
	}
	VEC_FOREACH (ingress, links)
		if (ingress->link.table == table && ingress->host.family == family)
			*VEC_ADD(&found) = packet_from(doctor, ingress);
	if (table == RT_TABLE_MAIN)
		*VEC_ADD(&found) = (struct packet){ 0 };
	return found;
}
