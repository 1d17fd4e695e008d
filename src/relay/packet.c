#include <netinet/icmp6.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <netinet/ip_icmp.h>

#include "packet.h"

#define ICMP_HEADER_SIZE 8
#define IPV4_ERROR_MAX   576 /* RFC 1812 §4.3.2.3 */
#define PORTS_SIZE       8   /* RFC 792: what a sender needs to find the connection */
#define ROUTING_TYPE_SRH 4   /* RFC 8754 §2 */
#define EXTENSION_UNIT   8
#define OFFSET_BITS_IPV6 0xfff8

static size_t
position(const struct quote *quote, const struct cursor *cursor)
{
	return quote->offset + quote->bytes.left - cursor->left;
}

static struct address
read_address(struct cursor *cursor, int family)
{
	struct address address = { .family = family };

	cursor_read(cursor, address.bytes, address_size(family));
	return address;
}

static bool
read_ipv4(struct quote *quote)
{
	struct cursor cursor = quote->bytes;
	uint8_t first = cursor_u8(&cursor);
	size_t size = sizeof(uint32_t) * (first & 0xf);

	cursor_u8(&cursor); /* type of service */
	quote->length = cursor_u16(&cursor);
	cursor_u16(&cursor); /* identification */

	uint16_t fragment = cursor_u16(&cursor);

	cursor_u8(&cursor); /* time to live */
	quote->protocol = cursor_u8(&cursor);
	cursor_u16(&cursor); /* checksum */
	quote->source_offset = position(quote, &cursor);
	quote->source = read_address(&cursor, AF_INET);
	quote->destination = read_address(&cursor, AF_INET);
	if (quote->length == 0)
		quote->length = SIZE_MAX;
	if (first >> 4 != IPVERSION || size < sizeof(struct ip) || quote->length < size)
		return false;
	cursor_take(&cursor, size - sizeof(struct ip));
	quote->may_fragment = (fragment & IP_DF) == 0;
	quote->later_fragment = (fragment & IP_OFFMASK) != 0;
	quote->payload = cursor;
	quote->payload_offset = position(quote, &cursor);
	quote->overhead = size;
	return !cursor.failed;
}

/* RFC 8754 §2. Of several, the last is ours: a router that inserts one puts it in front. */
static bool
read_routing(struct quote *quote, struct cursor body, size_t offset)
{
	struct tunnel_header *header = &quote->header;

	if (cursor_u8(&body) != ROUTING_TYPE_SRH)
		return true;
	header->segments_left = cursor_u8(&body);
	header->count = cursor_u8(&body) + 1;
	cursor_u8(&body);  /* flags */
	cursor_u16(&body); /* tag */
	if (header->count > SEGMENTS_MAX || header->segments_left > header->count)
		return false;
	cursor_read(&body, header->sids, header->count * sizeof(*header->sids));
	quote->last_sid_offset = offset + EXTENSION_UNIT;
	return !body.failed;
}

static bool
is_extension(uint8_t protocol)
{
	return protocol == IPPROTO_HOPOPTS || protocol == IPPROTO_ROUTING ||
	       protocol == IPPROTO_FRAGMENT || protocol == IPPROTO_DSTOPTS;
}

/* Stops before a header that the quote cuts short, and leaves `protocol` naming it. */
static bool
read_extensions(struct quote *quote)
{
	while (is_extension(quote->protocol) && !quote->later_fragment) {
		struct cursor cursor = quote->payload;
		uint8_t next = cursor_u8(&cursor), units = cursor_u8(&cursor);
		bool fragment = quote->protocol == IPPROTO_FRAGMENT;
		size_t size = EXTENSION_UNIT * (size_t)(fragment ? 1 : units + 1);
		struct cursor body = cursor_take(&cursor, size - sizeof(next) - sizeof(units));

		if (cursor.failed)
			return true;
		if (quote->protocol == IPPROTO_ROUTING &&
		    !read_routing(quote, body, quote->payload_offset))
			return false;
		if (fragment)
			quote->later_fragment = (cursor_u16(&body) & OFFSET_BITS_IPV6) != 0;
		else
			quote->overhead += size;
		quote->protocol = next;
		quote->payload = cursor;
		quote->payload_offset += size;
	}
	return true;
}

static bool
read_ipv6(struct quote *quote)
{
	struct cursor cursor = quote->bytes;
	uint32_t first = cursor_u32(&cursor);
	size_t payload_length = cursor_u16(&cursor);

	quote->length = payload_length != 0 ? sizeof(struct ip6_hdr) + payload_length : SIZE_MAX;
	quote->protocol = cursor_u8(&cursor);
	cursor_u8(&cursor); /* hop limit */
	quote->source_offset = position(quote, &cursor);
	quote->source = read_address(&cursor, AF_INET6);
	quote->last_sid_offset = position(quote, &cursor);
	quote->destination = read_address(&cursor, AF_INET6);
	quote->header.destination = quote->destination.v6;
	quote->payload = cursor;
	quote->payload_offset = position(quote, &cursor);
	quote->overhead = sizeof(struct ip6_hdr);
	return !cursor.failed && first >> 28 == 6 && read_extensions(quote);
}

/* RFC 8201 §4 has an MTU below the least discarded. A packet that fitted was not too big. */
bool
packet_read_too_big(struct cursor message, unsigned *mtu, struct quote *quote)
{
	uint8_t type = cursor_u8(&message);

	cursor_u8(&message);  /* code: ignored, by RFC 4443 §3.2 */
	cursor_u16(&message); /* checksum: the kernel has checked it */
	*mtu = cursor_u32(&message);
	*quote = (struct quote){ .bytes = message, .offset = ICMP_HEADER_SIZE };
	return type == ICMP6_PACKET_TOO_BIG && read_ipv6(quote) && *mtu >= IPV6_LEAST_MTU &&
	       *mtu < quote->length && (quote->later_fragment || !is_extension(quote->protocol));
}

bool
quote_is_tunnel(const struct quote *quote)
{
	return quote->source.family == AF_INET6 && !quote->later_fragment &&
	       (quote->protocol == IPPROTO_IPV6 || quote->protocol == IPPROTO_IPIP);
}

bool
quote_open(const struct quote *outer, struct quote *inner)
{
	*inner = (struct quote){ .bytes = outer->payload, .offset = outer->payload_offset };
	return outer->protocol == IPPROTO_IPV6 ? read_ipv6(inner) : read_ipv4(inner);
}

static bool
is_one_host(const struct address *address)
{
	const struct in6_addr *v6 = &address->v6;
	uint32_t v4 = ntohl(address->v4.s_addr), network = v4 >> IN_CLASSA_NSHIFT;

	if (address->family == AF_INET)
		return network != 0 && network != IN_LOOPBACKNET && !IN_MULTICAST(v4) &&
		       v4 != INADDR_BROADCAST;
	return !IN6_IS_ADDR_UNSPECIFIED(v6) && !IN6_IS_ADDR_LOOPBACK(v6) &&
	       !IN6_IS_ADDR_MULTICAST(v6) && !IN6_IS_ADDR_LINKLOCAL(v6) &&
	       !IN6_IS_ADDR_V4MAPPED(v6);
}

static bool
is_icmp_error(const struct quote *quote)
{
	struct cursor payload = quote->payload;
	uint8_t type = cursor_u8(&payload);

	if (quote->later_fragment)
		return false;
	if (quote->source.family == AF_INET)
		return quote->protocol == IPPROTO_ICMP && (payload.failed || !ICMP_INFOTYPE(type));
	return quote->protocol == IPPROTO_ICMPV6 &&
	       ((type & ICMP6_INFOMSG_MASK) == 0 || type == ND_REDIRECT);
}

static unsigned
at_least_the_least(const struct quote *quote, unsigned mtu)
{
	return MAX(mtu, quote->source.family == AF_INET ? IPV4_LEAST_MTU : IPV6_LEAST_MTU);
}

/* RFC 4443 §2.4 (e) and RFC 1812 §4.3.2.7, then RFC 2473 §8.2 and §8.3. */
enum relay_result
quote_judge(const struct quote *quote, unsigned mtu)
{
	if (!is_one_host(&quote->source) || is_icmp_error(quote))
		return RELAY_FORBIDDEN;
	if (quote->may_fragment)
		return RELAY_NO_DF;
	if (quote->source.family == AF_INET &&
	    (quote->later_fragment || !is_one_host(&quote->destination)))
		return RELAY_FORBIDDEN;
	return quote->length > at_least_the_least(quote, mtu) ? RELAY_SENT : RELAY_AT_LEAST;
}

/* RFC 1071. */
static uint16_t
checksum_of(struct cursor bytes)
{
	uint32_t sum = 0;

	while (bytes.left > 1)
		sum += cursor_u16(&bytes);
	sum += (uint32_t)cursor_u8(&bytes) << 8;
	while (sum > UINT16_MAX)
		sum = (sum & UINT16_MAX) + (sum >> 16);
	return (uint16_t)~sum;
}

/* The sender of a tunnel's packet needs the inner headers too, to pass the error on. */
static size_t
headers_end(const struct quote *quote)
{
	struct quote packet = *quote, inner;

	while (quote_is_tunnel(&packet) && quote_open(&packet, &inner))
		packet = inner;
	return packet.payload_offset;
}

void
packet_write_too_big(struct buffer *out, const struct quote *quote, unsigned mtu, bool terse)
{
	bool ipv4 = quote->source.family == AF_INET;
	size_t room = ipv4 ? IPV4_ERROR_MAX - sizeof(struct ip) - ICMP_HEADER_SIZE
	                   : IPV6_LEAST_MTU - sizeof(struct ip6_hdr) - ICMP_HEADER_SIZE;

	if (terse)
		room = MIN(room, headers_end(quote) - quote->offset + PORTS_SIZE);
	mtu = at_least_the_least(quote, mtu);
	out->length = 0;
	buffer_u8(out, ipv4 ? ICMP_DEST_UNREACH : ICMP6_PACKET_TOO_BIG);
	buffer_u8(out, ipv4 ? ICMP_FRAG_NEEDED : 0);
	buffer_u16(out, 0);
	buffer_u32(out, ipv4 ? MIN(mtu, UINT16_MAX) : mtu);
	buffer_put(out, quote->bytes.at, MIN(quote->bytes.left, room));

	/* That of ICMPv6 covers the source address, which the kernel chooses: it fills in both. */
	if (ipv4) {
		uint16_t checksum = htons(checksum_of(cursor_over(out->data, out->length)));

		memcpy(out->data + offsetof(struct icmphdr, checksum), &checksum, sizeof(checksum));
	}
}
