#include <linux/lwtunnel.h>
#include <linux/nexthop.h>
#include <linux/seg6_iptunnel.h>
#include <linux/seg6_local.h>

#include "message.h"

#define ROUTING_TYPE_SRH 4 /* RFC 8754 §2 */
#define LOOPBACK_IFINDEX 1 /* in every namespace */

/* Upper bounds, for the bytes around the SIDs here and in a dump. */
#define ROUTE_OVERHEAD 256
#define HOP_OVERHEAD   128

/* Inline and without padding: this is the inner loop of every change. */
static inline void *
put(struct nlmsghdr *message, uint16_t type, size_t size)
{
	struct nlattr *attribute = (struct nlattr *)((char *)message + message->nlmsg_len);

	*attribute = (struct nlattr){ sizeof(*attribute) + size, type };
	message->nlmsg_len += attribute->nla_len;
	return attribute + 1;
}

/* The one size that needs padding. */
static inline void
put_u16(struct nlmsghdr *message, uint16_t type, uint16_t value)
{
	const uint16_t padded[] = { value, 0 };

	memcpy(put(message, type, sizeof(value)), padded, sizeof(padded));
	message->nlmsg_len += sizeof(padded) - sizeof(value);
}

static inline void
put_u32(struct nlmsghdr *message, uint16_t type, uint32_t value)
{
	memcpy(put(message, type, sizeof(value)), &value, sizeof(value));
}

static inline void
put_address(struct nlmsghdr *message, uint16_t type, const struct address *address)
{
	if (address->family == AF_INET6)
		memcpy(put(message, type, sizeof(address->v6)), &address->v6, sizeof(address->v6));
	else
		put_u32(message, type, address->v4.s_addr);
}

static inline struct nlattr *
begin_nest(struct nlmsghdr *message, uint16_t type)
{
	return (struct nlattr *)put(message, type | NLA_F_NESTED, 0) - 1;
}

static inline void
end_nest(struct nlmsghdr *message, struct nlattr *nest)
{
	nest->nla_len = (char *)message + message->nlmsg_len - (char *)nest;
}

inline struct nlmsghdr *
message_route(void *buffer, uint16_t type, uint16_t flags, const struct place *place)
{
	struct nlmsghdr *message = buffer;

	*message =
	    (struct nlmsghdr){ NLMSG_LENGTH(sizeof(struct rtmsg)), type, NLM_F_REQUEST | flags };
	*(struct rtmsg *)NLMSG_DATA(message) = (struct rtmsg){
		.rtm_family = place->prefix.address.family,
		.rtm_dst_len = place->prefix.length,
		.rtm_table = place->table <= UINT8_MAX ? place->table : RT_TABLE_UNSPEC,
		.rtm_protocol = ROUTE_PROTOCOL,
		.rtm_scope = type == RTM_DELROUTE ? RT_SCOPE_NOWHERE : RT_SCOPE_UNIVERSE,
	};
	if (place->table > UINT8_MAX)
		put_u32(message, RTA_TABLE, place->table);
	put_u32(message, RTA_PRIORITY, place->metric);
	put_address(message, RTA_DST, &place->prefix.address);
	return message;
}

static size_t
header_size(const struct encap_list *list)
{
	return sizeof(struct ipv6_sr_hdr) + list->count * sizeof(struct in6_addr);
}

static void
write_header(struct ipv6_sr_hdr *header, const struct encap_list *list)
{
	*header = (struct ipv6_sr_hdr){
		.hdrlen = 2 * list->count,
		.type = ROUTING_TYPE_SRH,
		.segments_left = list->count - 1,
		.first_segment = list->count - 1,
	};
	for (size_t i = 0; i < list->count; i++)
		header->segments[i] = list->sids[list->count - 1 - i];
}

static void
put_binding(struct nlmsghdr *message, const struct encap_list *list)
{
	put_u32(message, SEG6_LOCAL_ACTION, SEG6_LOCAL_ACTION_END_B6_ENCAP);
	write_header(put(message, SEG6_LOCAL_SRH, header_size(list)), list);

	struct nlattr *counters = begin_nest(message, SEG6_LOCAL_COUNTERS);

	for (int type = SEG6_LOCAL_CNT_PACKETS; type <= SEG6_LOCAL_CNT_ERRORS; type++)
		memset(put(message, type, sizeof(uint64_t)), 0, sizeof(uint64_t));
	end_nest(message, counters);
}

static bool
is_object(const struct nlmsghdr *message)
{
	return message->nlmsg_type == RTM_NEWNEXTHOP;
}

static void
end_tunnel(struct nlmsghdr *message, struct nlattr *nest, uint16_t type)
{
	end_nest(message, nest);
	put_u16(message, is_object(message) ? NHA_ENCAP_TYPE : RTA_ENCAP_TYPE, type);
}

static void
put_tunnel(struct nlmsghdr *message, enum route_action action, const struct encap_list *list)
{
	struct nlattr *nest = begin_nest(message, is_object(message) ? NHA_ENCAP : RTA_ENCAP);
	uint16_t type = LWTUNNEL_ENCAP_SEG6_LOCAL;

	if (action == ROUTE_BINDING) {
		put_binding(message, list);
	} else {
		int *mode = put(message, SEG6_IPTUNNEL_SRH, sizeof(*mode) + header_size(list));

		type = LWTUNNEL_ENCAP_SEG6;
		*mode = action == ROUTE_ENCAP ? SEG6_IPTUN_MODE_ENCAP : SEG6_IPTUN_MODE_ENCAP_RED;
		write_header((struct ipv6_sr_hdr *)(mode + 1), list);
	}
	end_tunnel(message, nest, type);
}

/* With a table, an End.T. */
static void
put_end(struct nlmsghdr *message, uint32_t table)
{
	struct nlattr *nest = begin_nest(message, RTA_ENCAP);

	put_u32(message, SEG6_LOCAL_ACTION,
	        table != 0 ? SEG6_LOCAL_ACTION_END_T : SEG6_LOCAL_ACTION_END);
	if (table != 0)
		put_u32(message, SEG6_LOCAL_TABLE, table);
	end_tunnel(message, nest, LWTUNNEL_ENCAP_SEG6_LOCAL);
}

static NOINLINE void
put_neighbor(struct nlmsghdr *message, const struct place *place, const struct encap *encap)
{
	struct address gateway = { .family = AF_INET6 };

	put_u32(message, RTA_OIF, encap_neighbor(encap, &gateway.v6));
	if (address_is_null(&gateway))
		put_end(message, neighbor_table(&place->prefix.address.v6));
	else
		put_address(message, RTA_GATEWAY, &gateway);
}

/* IPv6 multipath demands a gateway, so list N gets fe80::N. Nothing is ever sent there. */
static struct rtnexthop *
begin_hop(struct nlmsghdr *message, int family, size_t index)
{
	struct rtnexthop *hop = mnl_nlmsg_put_extra_header(message, sizeof(*hop));
	struct address gateway = { .bytes = { 0xfe, 0x80, [15] = index + 1 }, .family = AF_INET6 };

	if (family == AF_INET6)
		put_address(message, RTA_GATEWAY, &gateway);
	return hop;
}

static void
end_hop(struct nlmsghdr *message, struct rtnexthop *hop)
{
	hop->rtnh_len = (char *)message + message->nlmsg_len - (char *)hop;
}

static NOINLINE void
put_multipath(struct nlmsghdr *message, int family, enum route_action action,
              const struct encap *encap, int device)
{
	struct nlattr *nest = begin_nest(message, RTA_MULTIPATH);
	unsigned weights[LISTS_MAX];

	encap_weights(encap, weights);
	for (size_t i = 0; i < encap_count(encap); i++) {
		struct rtnexthop *hop = begin_hop(message, family, i);
		struct encap_list list = encap_list(encap, i);

		hop->rtnh_ifindex = device;
		hop->rtnh_hops = weights[i] - 1;
		put_tunnel(message, action, &list);
		end_hop(message, hop);
	}
	end_nest(message, nest);
}

size_t
message_size(const struct encap *encap)
{
	size_t size = ROUTE_OVERHEAD;

	for (size_t i = 0; encap != NULL && i < encap_count(encap); i++)
		size += HOP_OVERHEAD + encap_list(encap, i).count * sizeof(struct in6_addr);
	return size;
}

/*
 * The kernel keeps IPv4 next hops in a table whose hash leaves out the tunnel, so ours would share
 * one chain and each add would walk them all. The scope is in the hash, and those below
 * RT_SCOPE_SITE all mean the same.
 */
static uint8_t
spread_scope(const struct encap *encap)
{
	uint32_t hash = 0;

	for (size_t i = 0; i < encap_count(encap); i++) {
		struct encap_list list = encap_list(encap, i);
		const uint8_t *bytes = (const uint8_t *)list.sids;

		for (size_t at = 0; at < list.count * sizeof(*list.sids); at++)
			hash = hash * 31 + bytes[at];
	}
	return hash % RT_SCOPE_SITE;
}

HOT struct nlmsghdr *
message_add(void *buffer, const struct place *place, enum route_action action,
            const struct encap *encap, int device)
{
	struct nlmsghdr *message =
	    message_route(buffer, RTM_NEWROUTE, NLM_F_CREATE | NLM_F_EXCL, place);
	struct rtmsg *header = NLMSG_DATA(message);

	if (action == ROUTE_DROP || action == ROUTE_THROW) {
		header->rtm_type = action == ROUTE_DROP ? RTN_BLACKHOLE : RTN_THROW;
		return message;
	}
	if (action == ROUTE_REENTRY) {
		header->rtm_type = RTN_LOCAL;
		put_u32(message, RTA_OIF, LOOPBACK_IFINDEX);
		put_end(message, 0);
		return message;
	}
	header->rtm_type = RTN_UNICAST;
	if (action == ROUTE_NEIGHBOR) {
		put_neighbor(message, place, encap);
		return message;
	}
	if (header->rtm_family == AF_INET)
		header->rtm_scope = spread_scope(encap);
	if (encap_count(encap) > 1) {
		put_multipath(message, header->rtm_family, action, encap, device);
	} else {
		struct encap_list list = encap_list(encap, 0);

		put_u32(message, RTA_OIF, device);
		put_tunnel(message, action, &list);
	}
	return message;
}

static NOINLINE void
put_gateways(struct nlmsghdr *message, size_t hops)
{
	struct nlattr *nest = begin_nest(message, RTA_MULTIPATH);

	for (size_t i = 0; i < hops; i++)
		end_hop(message, begin_hop(message, AF_INET6, i));
	end_nest(message, nest);
}

struct nlmsghdr *
message_delete(void *buffer, const struct place *place, size_t hops)
{
	struct nlmsghdr *message = message_route(buffer, RTM_DELROUTE, 0, place);

	if (hops > 0)
		put_gateways(message, hops);
	return message;
}

struct nlmsghdr *
message_set_protocol(struct nlmsghdr *message, uint8_t protocol, int device)
{
	if (protocol == ROUTE_PROTOCOL)
		return message;
	((struct rtmsg *)NLMSG_DATA(message))->rtm_protocol = protocol;
	if (device == 0) {
		struct nlattr *metrics = begin_nest(message, RTA_METRICS);

		put_u32(message, MARK_METRIC, ROUTE_PROTOCOL);
		end_nest(message, metrics);
	} else if (message->nlmsg_type == RTM_DELROUTE) {
		put_u32(message, RTA_OIF, device);
	}
	return message;
}

static struct nlmsghdr *
set_on_object(struct nlmsghdr *message, uint8_t protocol)
{
	struct rtmsg *header = NLMSG_DATA(message);

	header->rtm_protocol = protocol;
	if (header->rtm_family == AF_INET)
		header->rtm_scope = OBJECT_SCOPE;
	return message;
}

struct nlmsghdr *
message_add_on_object(void *buffer, const struct place *place, uint8_t protocol, uint32_t id)
{
	struct nlmsghdr *message =
	    message_route(buffer, RTM_NEWROUTE, NLM_F_CREATE | NLM_F_EXCL, place);

	((struct rtmsg *)NLMSG_DATA(message))->rtm_type = RTN_UNICAST;
	put_u32(message, RTA_NH_ID, id);
	return set_on_object(message, protocol);
}

/* It does not name the object, since the kernel would refuse that if the object has gone. */
struct nlmsghdr *
message_delete_on_object(void *buffer, const struct place *place, uint8_t protocol)
{
	return set_on_object(message_delete(buffer, place, 0), protocol);
}

struct nlmsghdr *
message_object(void *buffer, uint16_t type, uint16_t flags, uint32_t id)
{
	struct nlmsghdr *message = netlink_begin(buffer, type, flags, sizeof(struct nhmsg));

	put_u32(message, NHA_ID, id);
	return message;
}

void
message_fill_object(struct nlmsghdr *message, int family, enum route_action action,
                    const struct encap *encap, int device)
{
	struct encap_list list = encap_list(encap, 0);

	*(struct nhmsg *)NLMSG_DATA(message) =
	    (struct nhmsg){ .nh_family = family, .nh_protocol = ROUTE_PROTOCOL };
	put_u32(message, NHA_OIF, device);
	put_tunnel(message, action, &list);
}

struct nlmsghdr *
message_objects(void *buffer, int device)
{
	struct nlmsghdr *message =
	    netlink_begin(buffer, RTM_GETNEXTHOP, NLM_F_DUMP, sizeof(struct nhmsg));

	put_u32(message, NHA_OIF, device);
	return message;
}

struct nlmsghdr *
message_lookup(void *buffer, const struct route_query *query)
{
	struct nlmsghdr *message = netlink_begin(buffer, RTM_GETROUTE, 0, sizeof(struct rtmsg));
	struct rtmsg *header = NLMSG_DATA(message);

	header->rtm_family = query->destination.family;
	header->rtm_dst_len = 8 * address_size(query->destination.family);
	header->rtm_src_len = 8 * address_size(query->source.family);
	header->rtm_tos = query->dscp << 2;
	header->rtm_flags = RTM_F_FIB_MATCH;
	if (header->rtm_family == AF_INET)
		header->rtm_flags |= RTM_F_LOOKUP_TABLE; /* or it names the main table for any */
	put_address(message, RTA_DST, &query->destination);
	if (query->source.family != AF_UNSPEC)
		put_address(message, RTA_SRC, &query->source);
	if (query->input != 0)
		put_u32(message, RTA_IIF, query->input);
	if (query->output != 0)
		put_u32(message, RTA_OIF, query->output);
	if (query->mark != 0)
		put_u32(message, RTA_MARK, query->mark);
	return message;
}
