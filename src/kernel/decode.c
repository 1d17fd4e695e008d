#include <linux/lwtunnel.h>
#include <linux/nexthop.h>
#include <linux/seg6_iptunnel.h>
#include <linux/seg6_local.h>
#include <stdio.h>

#include "message.h"

/* A run of attributes. libmnl's loops cannot walk those of a next hop. */
struct attributes {
	const char *at;
	size_t left;
};

static const struct nlattr *
next_attribute(struct attributes *run)
{
	const struct nlattr *attribute = (const struct nlattr *)run->at;

	if (!mnl_attr_ok(attribute, (int)run->left))
		return NULL;

	size_t size = MIN((size_t)MNL_ALIGN(attribute->nla_len), run->left);

	run->at += size;
	run->left -= size;
	return attribute;
}

static struct attributes
inside(const struct nlattr *nest)
{
	return (struct attributes){ mnl_attr_get_payload(nest), mnl_attr_get_payload_len(nest) };
}

/* A value of the wrong size is left as it was. */
static bool
get(const struct nlattr *attribute, void *value, size_t size)
{
	if (mnl_attr_get_payload_len(attribute) != size)
		return false;
	memcpy(value, mnl_attr_get_payload(attribute), size);
	return true;
}

static uint32_t
get_u32(const struct nlattr *attribute)
{
	uint32_t value = 0;

	get(attribute, &value, sizeof(value));
	return value;
}

static void
decode_header(struct route_hop *hop, const char *bytes, size_t size)
{
	const struct ipv6_sr_hdr *header = (const struct ipv6_sr_hdr *)bytes;

	if (size < sizeof(*header) ||
	    (size - sizeof(*header)) / sizeof(struct in6_addr) <= header->first_segment)
		return;
	hop->header = header->segments;
	hop->sid_count = header->first_segment + 1U;
}

static void
decode_seg6(struct route_hop *hop, struct attributes run)
{
	const struct nlattr *attribute;

	while ((attribute = next_attribute(&run)) != NULL) {
		struct attributes value = inside(attribute);
		int mode;

		if (mnl_attr_get_type(attribute) != SEG6_IPTUNNEL_SRH || value.left < sizeof(mode))
			continue;
		memcpy(&mode, value.at, sizeof(mode));
		decode_header(hop, value.at + sizeof(mode), value.left - sizeof(mode));
		if (mode == SEG6_IPTUN_MODE_ENCAP)
			hop->kind = HOP_ENCAP;
		else if (mode == SEG6_IPTUN_MODE_ENCAP_RED)
			hop->kind = HOP_ENCAP_REDUCED;
		else if (mode == SEG6_IPTUN_MODE_INLINE)
			hop->kind = HOP_INLINE;
	}
}

static void
decode_counters(struct sid_counters *counters, struct attributes run)
{
	const struct nlattr *attribute;

	while ((attribute = next_attribute(&run)) != NULL) {
		if (mnl_attr_get_type(attribute) == SEG6_LOCAL_CNT_PACKETS)
			get(attribute, &counters->packets, sizeof(uint64_t));
		else if (mnl_attr_get_type(attribute) == SEG6_LOCAL_CNT_BYTES)
			get(attribute, &counters->bytes, sizeof(uint64_t));
		else if (mnl_attr_get_type(attribute) == SEG6_LOCAL_CNT_ERRORS)
			get(attribute, &counters->errors, sizeof(uint64_t));
	}
}

static uint32_t
decode_flavors(struct route_hop *hop, struct attributes run)
{
	const struct nlattr *attribute;
	uint32_t flavors = 0;

	while ((attribute = next_attribute(&run)) != NULL) {
		if (mnl_attr_get_type(attribute) == SEG6_LOCAL_FLV_OPERATION)
			flavors = get_u32(attribute);
		else if (mnl_attr_get_type(attribute) == SEG6_LOCAL_FLV_LCBLOCK_BITS)
			get(attribute, &hop->block_bits, sizeof(hop->block_bits));
		else if (mnl_attr_get_type(attribute) == SEG6_LOCAL_FLV_LCNODE_FN_BITS)
			get(attribute, &hop->csid_bits, sizeof(hop->csid_bits));
	}
	return flavors;
}

static uint16_t
behavior_of(uint32_t action, uint32_t flavors)
{
	enum {
		END_B6_INSERT = 13,
		END_BM = 15
	};
	static const uint16_t behaviors[] = {
		[SEG6_LOCAL_ACTION_END] = BEHAVIOR_END,
		[SEG6_LOCAL_ACTION_END_X] = BEHAVIOR_END_X,
		[SEG6_LOCAL_ACTION_END_T] = BEHAVIOR_END_T,
		[SEG6_LOCAL_ACTION_END_DX2] = BEHAVIOR_END_DX2,
		[SEG6_LOCAL_ACTION_END_DX6] = BEHAVIOR_END_DX6,
		[SEG6_LOCAL_ACTION_END_DX4] = BEHAVIOR_END_DX4,
		[SEG6_LOCAL_ACTION_END_DT6] = BEHAVIOR_END_DT6,
		[SEG6_LOCAL_ACTION_END_DT4] = BEHAVIOR_END_DT4,
		[SEG6_LOCAL_ACTION_END_B6] = END_B6_INSERT,
		[SEG6_LOCAL_ACTION_END_B6_ENCAP] = BEHAVIOR_END_B6_ENCAPS,
		[SEG6_LOCAL_ACTION_END_BM] = END_BM,
		[SEG6_LOCAL_ACTION_END_DT46] = BEHAVIOR_END_DT46,
	};
	uint16_t behavior = action < COUNT_OF(behaviors) ? behaviors[action] : 0;

	if (behavior != BEHAVIOR_END && behavior != BEHAVIOR_END_X)
		return behavior != 0 ? behavior : BEHAVIOR_OPAQUE;
	if (flavors & 1U << SEG6_LOCAL_FLV_OP_NEXT_CSID)
		behavior =
		    behavior == BEHAVIOR_END ? BEHAVIOR_END_NEXT_CSID : BEHAVIOR_END_X_NEXT_CSID;
	/* In IANA's registry, each of these four is followed by its PSP flavor. */
	return flavors & 1U << SEG6_LOCAL_FLV_OP_PSP ? behavior + 1 : behavior;
}

static void
decode_local_sid(struct route_hop *hop, struct attributes run)
{
	const struct nlattr *attribute;
	uint32_t action = 0, flavors = 0;

	while ((attribute = next_attribute(&run)) != NULL) {
		struct attributes value = inside(attribute);

		switch (mnl_attr_get_type(attribute)) {
		case SEG6_LOCAL_ACTION:
			action = get_u32(attribute);
			break;
		case SEG6_LOCAL_SRH:
			decode_header(hop, value.at, value.left);
			break;
		case SEG6_LOCAL_NH6:
			get(attribute, &hop->next_hop, sizeof(hop->next_hop));
			break;
		case SEG6_LOCAL_OIF:
			hop->next_hop_ifindex = (int)get_u32(attribute);
			break;
		case SEG6_LOCAL_COUNTERS:
			hop->counted = true;
			decode_counters(&hop->counters, value);
			break;
		case SEG6_LOCAL_FLAVORS:
			flavors = decode_flavors(hop, value);
			break;
		}
	}
	hop->kind = HOP_LOCAL_SID;
	hop->behavior = behavior_of(action, flavors);
}

static void
decode_via(struct address *gateway, struct attributes value)
{
	const struct rtvia *via = (const struct rtvia *)value.at;

	if (value.left > sizeof(*via) &&
	    value.left - sizeof(*via) == address_size(via->rtvia_family))
		*gateway = address_make(via->rtvia_family, via->rtvia_addr);
}

static void
decode_tunnel(struct route_hop *hop, uint16_t type, const struct nlattr *tunnel)
{
	if (tunnel == NULL)
		return;
	hop->kind = HOP_OTHER;
	if (type == LWTUNNEL_ENCAP_SEG6)
		decode_seg6(hop, inside(tunnel));
	else if (type == LWTUNNEL_ENCAP_SEG6_LOCAL)
		decode_local_sid(hop, inside(tunnel));
}

static void
decode_hop(struct route_hop *hop, int family, struct attributes run)
{
	const struct nlattr *attribute, *tunnel = NULL;
	uint16_t type = LWTUNNEL_ENCAP_NONE;

	while ((attribute = next_attribute(&run)) != NULL) {
		switch (mnl_attr_get_type(attribute)) {
		case RTA_OIF:
			hop->ifindex = (int)get_u32(attribute);
			break;
		case RTA_GATEWAY:
			if (get(attribute, hop->gateway.bytes, address_size(family)))
				hop->gateway.family = family;
			break;
		case RTA_VIA:
			decode_via(&hop->gateway, inside(attribute));
			break;
		case RTA_ENCAP:
			tunnel = attribute;
			break;
		case RTA_ENCAP_TYPE:
			get(attribute, &type, sizeof(type));
			break;
		}
	}
	decode_tunnel(hop, type, tunnel);
}

static bool
is_down(unsigned flags)
{
	return (flags & (RTNH_F_DEAD | RTNH_F_LINKDOWN)) != 0;
}

static void
decode_multipath(struct route_info *route, struct attributes run)
{
	while (run.left >= sizeof(struct rtnexthop) && route->hop_count < HOPS_MAX) {
		const struct rtnexthop *next = (const struct rtnexthop *)run.at;
		size_t size = RTNH_ALIGN(next->rtnh_len);

		if (next->rtnh_len < sizeof(*next) || size > run.left)
			return;

		struct route_hop *hop = &route->hops[route->hop_count++];

		*hop = (struct route_hop){
			.ifindex = next->rtnh_ifindex,
			.weight = next->rtnh_hops + 1U,
			.down = is_down(next->rtnh_flags),
		};
		decode_hop(hop, route->prefix.address.family,
		           (struct attributes){ run.at + sizeof(*next), size - sizeof(*next) });
		run.at += size;
		run.left -= size;
	}
}

static bool
has_mark(struct attributes metrics)
{
	const struct nlattr *attribute;

	while ((attribute = next_attribute(&metrics)) != NULL)
		if (mnl_attr_get_type(attribute) == MARK_METRIC)
			return get_u32(attribute) == ROUTE_PROTOCOL;
	return false;
}

bool
message_decode(const struct nlmsghdr *message, struct route_info *route)
{
	const struct rtmsg *header = NLMSG_DATA(message);

	if ((message->nlmsg_type != RTM_NEWROUTE && message->nlmsg_type != RTM_DELROUTE) ||
	    message->nlmsg_len < NLMSG_SPACE(sizeof(*header)) ||
	    address_size(header->rtm_family) == 0)
		return false;

	struct attributes all = { (const char *)RTM_RTA(header), RTM_PAYLOAD(message) }, run = all;
	const struct nlattr *attribute;

	route->table = header->rtm_table;
	route->metric = route->nexthop_object = 0;
	route->prefix = (struct prefix){ { .family = header->rtm_family }, header->rtm_dst_len };
	route->protocol = header->rtm_protocol;
	route->type = header->rtm_type;
	route->selective = header->rtm_src_len != 0 || header->rtm_tos != 0;
	route->marked = route->ours = false;
	route->hop_count = 0;
	while ((attribute = next_attribute(&run)) != NULL) {
		switch (mnl_attr_get_type(attribute)) {
		case RTA_DST:
			get(attribute, route->prefix.address.bytes,
			    address_size(header->rtm_family));
			break;
		case RTA_TABLE:
			route->table = get_u32(attribute);
			break;
		case RTA_PRIORITY:
			route->metric = get_u32(attribute);
			break;
		case RTA_METRICS:
			route->marked = has_mark(inside(attribute));
			break;
		case RTA_NH_ID:
			route->nexthop_object = get_u32(attribute);
			break;
		case RTA_MULTIPATH:
			decode_multipath(route, inside(attribute));
			break;
		}
	}
	route->marked |= header->rtm_family == AF_INET && header->rtm_scope == OBJECT_SCOPE &&
	                 object_id_is_ours(route->nexthop_object);
	if (route->hop_count == 0) {
		route->hops[0] =
		    (struct route_hop){ .weight = 1, .down = is_down(header->rtm_flags) };
		decode_hop(&route->hops[0], header->rtm_family, all);
		route->hop_count = route->hops[0].ifindex != 0;
	}
	return true;
}

bool
message_decode_nexthop(const struct nlmsghdr *message, struct nexthop_info *nexthop)
{
	const struct nhmsg *header = NLMSG_DATA(message);

	if ((message->nlmsg_type != RTM_NEWNEXTHOP && message->nlmsg_type != RTM_DELNEXTHOP) ||
	    message->nlmsg_len < NLMSG_SPACE(sizeof(*header)))
		return false;

	struct attributes run = { (const char *)(header + 1),
		                  NLMSG_PAYLOAD(message, sizeof(*header)) };
	const struct nlattr *attribute, *tunnel = NULL;
	struct route_hop *hop = &nexthop->hop;
	uint16_t type = LWTUNNEL_ENCAP_NONE;

	*nexthop = (struct nexthop_info){
		.family = header->nh_family,
		.hop = { .weight = 1, .down = is_down(header->nh_flags) },
	};
	while ((attribute = next_attribute(&run)) != NULL) {
		switch (mnl_attr_get_type(attribute)) {
		case NHA_ID:
			nexthop->id = get_u32(attribute);
			break;
		case NHA_GROUP:
			nexthop->members = mnl_attr_get_payload(attribute);
			nexthop->member_count = inside(attribute).left / sizeof(*nexthop->members);
			break;
		case NHA_OIF:
			hop->ifindex = (int)get_u32(attribute);
			break;
		case NHA_GATEWAY:
			if (get(attribute, hop->gateway.bytes, address_size(header->nh_family)))
				hop->gateway.family = header->nh_family;
			break;
		case NHA_ENCAP:
			tunnel = attribute;
			break;
		case NHA_ENCAP_TYPE:
			get(attribute, &type, sizeof(type));
			break;
		}
	}
	decode_tunnel(hop, type, tunnel);
	return true;
}

/* The protocol is that of the first next hop, when another program has joined one to ours. */
bool
route_is_ours(const struct route_info *route, int device)
{
	if (route->protocol == ROUTE_PROTOCOL)
		return true;
	if (route->protocol == RTPROT_UNSPEC || route_protocol_is_reserved(route->protocol))
		return false;
	if (route->marked)
		return true;
	if (route->metric < ROUTE_METRIC || route->metric > ROUTE_METRIC + 1)
		return false;

	/* An IPv6 route has no scope to mark it by, and its object may have been overwritten. */
	bool on_object =
	    route->prefix.address.family == AF_INET6 && object_id_is_ours(route->nexthop_object);

	if (route->hop_count > 0 && route->hops[0].ifindex == device)
		return on_object || route->hops[0].sid_count > 0;
	return on_object && route->protocol == ROUTE_PROTOCOL_UNSEEN;
}

struct place
place_of(const struct route_info *route)
{
	return (struct place){ route->prefix, route->table, route->metric };
}

size_t
hops_through(const struct route_info *route, int device)
{
	size_t count = 0;

	for (size_t i = 0; i < route->hop_count; i++)
		count += route->hops[i].ifindex == device;
	return count;
}

static unsigned
action_of(const struct route_hop *hop)
{
	if (hop->sid_count == 0 || hop->sid_count > SEGMENTS_MAX)
		return NO_ACTION;
	if (hop->kind == HOP_ENCAP)
		return ROUTE_ENCAP;
	if (hop->kind == HOP_ENCAP_REDUCED)
		return ROUTE_ENCAP_REDUCED;
	return hop->behavior == BEHAVIOR_END_B6_ENCAPS && hop->counted ? ROUTE_BINDING : NO_ACTION;
}

/* Which list a next hop stands for: an IPv6 multipath route has the number in its gateway. */
static size_t
list_number(const struct route_info *route, const struct route_hop *hop, size_t count, size_t next)
{
	struct in6_addr gateway = { .s6_addr = { 0xfe, 0x80, [15] = hop->gateway.bytes[15] } };

	if (count == 1 || route->prefix.address.family == AF_INET)
		return hop->gateway.family == AF_UNSPEC ? next : SIZE_MAX;
	return sid_equal(&gateway, &hop->gateway.v6) ? (size_t)gateway.s6_addr[15] - 1 : SIZE_MAX;
}

unsigned
message_content(const struct route_info *route, int device, struct encap **encap)
{
	struct in6_addr sids[MESSAGE_MAX / sizeof(struct in6_addr)], *end = sids;
	struct encap_list lists[LISTS_MAX];
	size_t count = hops_through(route, device), next = 0;
	unsigned action = NO_ACTION;

	*encap = NULL;
	if (route->nexthop_object != 0)
		return NO_ACTION;
	if (route->type == RTN_BLACKHOLE || route->type == RTN_THROW)
		return route->type == RTN_BLACKHOLE ? ROUTE_DROP : ROUTE_THROW;
	if (route->type == RTN_LOCAL && route->hop_count == 1 &&
	    route->hops[0].behavior == BEHAVIOR_END)
		return ROUTE_REENTRY;
	if (route->type == RTN_UNICAST && route->hop_count == 1 && count == 0 &&
	    (route->hops[0].behavior == BEHAVIOR_END_T ||
	     (route->hops[0].kind == HOP_PLAIN && route->hops[0].gateway.family == AF_INET6))) {
		*encap = encap_of_neighbor(&route->hops[0].gateway.v6, route->hops[0].ifindex);
		return ROUTE_NEIGHBOR;
	}
	if (route->type != RTN_UNICAST || count == 0 || count > LISTS_MAX)
		return NO_ACTION;

	memset(lists, 0, count * sizeof(*lists));
	for (const struct route_hop *hop = route->hops; next < count; hop++) {
		if (hop->ifindex != device)
			continue;
		if (next == 0)
			action = action_of(hop);

		size_t number = list_number(route, hop, count, next++);

		if (action == NO_ACTION || action_of(hop) != action || number >= count ||
		    lists[number].count != 0 || hop->sid_count > COUNT_OF(sids) - (end - sids))
			return NO_ACTION;
		lists[number] = (struct encap_list){ end, hop->sid_count, hop->weight };
		for (size_t i = 0; i < hop->sid_count; i++)
			*end++ = *hop_sid(hop, i);
	}
	*encap = encap_new(lists, count);
	return action;
}

unsigned
message_object_content(const struct nexthop_info *nexthop, struct encap **encap)
{
	const struct route_hop *hop = &nexthop->hop;
	struct in6_addr sids[SEGMENTS_MAX];
	unsigned action = action_of(hop);

	*encap = NULL;
	if (action == NO_ACTION || hop->gateway.family != AF_UNSPEC)
		return NO_ACTION;
	for (size_t i = 0; i < hop->sid_count; i++)
		sids[i] = *hop_sid(hop, i);
	*encap = encap_new(&(struct encap_list){ sids, hop->sid_count, 1 }, 1);
	return action;
}

struct route_word
route_protocol_name(uint8_t protocol)
{
	static const struct {
		uint8_t protocol;
		struct route_word name;
	} names[] = {
		{ RTPROT_UNSPEC, { "unspec" } },  { RTPROT_REDIRECT, { "redirect" } },
		{ RTPROT_KERNEL, { "kernel" } },  { RTPROT_BOOT, { "boot" } },
		{ RTPROT_STATIC, { "static" } },  { RTPROT_RA, { "ra" } },
		{ RTPROT_ZEBRA, { "zebra" } },    { RTPROT_BIRD, { "bird" } },
		{ RTPROT_DHCP, { "dhcp" } },      { RTPROT_KEEPALIVED, { "keepalived" } },
		{ RTPROT_BABEL, { "babel" } },    { RTPROT_BGP, { "bgp" } },
		{ RTPROT_ISIS, { "isis" } },      { RTPROT_OSPF, { "ospf" } },
		{ RTPROT_RIP, { "rip" } },        { RTPROT_EIGRP, { "eigrp" } },
		{ ROUTE_PROTOCOL, { "srhead" } },
	};
	struct route_word number;

	for (size_t i = 0; i < COUNT_OF(names); i++) {
		if (names[i].protocol == protocol)
			return names[i].name;
	}
	snprintf(number.s, sizeof(number.s), "%u", protocol);
	return number;
}

const char *
route_type_name(uint8_t type)
{
	static const struct route_word names[] = {
		[RTN_UNSPEC] = { "none" },         [RTN_UNICAST] = { "unicast" },
		[RTN_LOCAL] = { "local" },         [RTN_BROADCAST] = { "broadcast" },
		[RTN_ANYCAST] = { "anycast" },     [RTN_MULTICAST] = { "multicast" },
		[RTN_BLACKHOLE] = { "blackhole" }, [RTN_UNREACHABLE] = { "unreachable" },
		[RTN_PROHIBIT] = { "prohibit" },   [RTN_THROW] = { "throw" },
	};

	return type < COUNT_OF(names) ? names[type].s : "unknown";
}
