#include <arpa/inet.h>
#include <ctype.h>
#include <limits.h>
#include <stdio.h>

#include "srhead/address.h"

typedef unsigned __int128 uint128_t;

static uint128_t
number_of(const struct in6_addr *sid)
{
	uint64_t half[2];

	memcpy(half, sid, sizeof(half));
	return (uint128_t)be64toh(half[0]) << 64 | be64toh(half[1]);
}

static struct in6_addr
sid_of(uint128_t number)
{
	uint64_t half[2] = { htobe64((uint64_t)(number >> 64)), htobe64((uint64_t)number) };
	struct in6_addr sid;

	memcpy(&sid, half, sizeof(sid));
	return sid;
}

static uint128_t
leading_bits(unsigned count)
{
	return count == 0 ? 0 : ~(uint128_t)0 << (128 - MIN(count, 128));
}

size_t
address_size(int family)
{
	return family == AF_INET6 ? 16 : family == AF_INET ? 4 : 0;
}

struct address
address_make(int family, const void *bytes)
{
	struct address address = { .family = (uint8_t)family };

	memcpy(address.bytes, bytes, address_size(family));
	return address;
}

bool
address_is_null(const struct address *address)
{
	return number_of(&address->v6) == 0;
}

/* One neighbor has an address of each family, and a link-local one beside. */
bool
may_be_same_neighbor(const struct address *a, const struct address *b)
{
	return address_compare(a, b) == 0 || a->family != b->family ||
	       (a->family == AF_INET6 &&
	        IN6_IS_ADDR_LINKLOCAL(&a->v6) != IN6_IS_ADDR_LINKLOCAL(&b->v6));
}

bool
address_parse(const char *text, struct address *address)
{
	*address = (struct address){ .family = strchr(text, ':') != NULL ? AF_INET6 : AF_INET };
	return inet_pton(address->family, text, address->bytes) == 1;
}

struct prefix
prefix_make(const struct address *address, unsigned length)
{
	struct prefix prefix = { .address.family = address->family, .length = (uint8_t)length };

	prefix.address.v6 = sid_of(number_of(&address->v6) & leading_bits(length));
	return prefix;
}

bool
prefix_of_text(const char *text, struct prefix *prefix)
{
	size_t slash = strcspn(text, "/");
	struct address_text front = { "" };
	struct address address;
	char *end;

	if (text[slash] != '/' || slash >= sizeof(front.s) || !isdigit((uint8_t)text[slash + 1]))
		return false;
	memcpy(front.s, text, slash);

	unsigned long length = strtoul(text + slash + 1, &end, 10);

	if (*end != '\0' || !address_parse(front.s, &address) ||
	    length > 8 * address_size(address.family))
		return false;
	*prefix = prefix_make(&address, (unsigned)length);
	return true;
}

struct prefix
prefix_of_host(const struct address *address)
{
	return (struct prefix){ *address, (uint8_t)(8 * address_size(address->family)) };
}

static unsigned
common_bits(const struct in6_addr *a, const struct in6_addr *b)
{
	uint64_t x[2], y[2];

	memcpy(x, a, sizeof(x));
	memcpy(y, b, sizeof(y));
	if (x[0] != y[0])
		return __builtin_clzll(be64toh(x[0] ^ y[0]));
	return x[1] != y[1] ? 64U + __builtin_clzll(be64toh(x[1] ^ y[1])) : UINT_MAX;
}

bool
prefix_contains(const struct prefix *prefix, const struct address *address)
{
	return prefix->address.family == address->family &&
	       common_bits(&prefix->address.v6, &address->v6) >= prefix->length;
}

bool
prefix_contains_sid(const struct prefix *prefix, const struct in6_addr *sid)
{
	return prefix->address.family == AF_INET6 &&
	       common_bits(&prefix->address.v6, sid) >= prefix->length;
}

uint64_t
sid_bits(const struct in6_addr *sid, unsigned offset, unsigned width)
{
	return width == 0 ? 0 : (uint64_t)(number_of(sid) << offset >> 64) >> (64 - width);
}

void
sid_set_bits(struct in6_addr *sid, unsigned offset, unsigned width, uint64_t value)
{
	if (width == 0)
		return;

	uint64_t change = (sid_bits(sid, offset, width) ^ value) << (64 - width);

	*sid = sid_of(number_of(sid) ^ (uint128_t)change << 64 >> offset);
}

bool
sid_is_zero_from(const struct in6_addr *sid, unsigned offset)
{
	return offset >= 128 || number_of(sid) << offset == 0;
}

static char *
put_group(char *at, unsigned group)
{
	static const char digits[] = "0123456789abcdef";

	if (group > 0xfff)
		*at++ = digits[group >> 12];
	if (group > 0xff)
		*at++ = digits[group >> 8 & 0xf];
	if (group > 0xf)
		*at++ = digits[group >> 4 & 0xf];
	*at++ = digits[group & 0xf];
	return at;
}

/* RFC 5952 §4. inet_ntop() calls sprintf() for each group, and takes ten times as long. */
static void
put_groups(char *at, const uint16_t groups[8])
{
	unsigned gap = 8, longest = 1;

	for (unsigned i = 0, zeros = 0; i < 8; i++) {
		zeros = groups[i] == 0 ? zeros + 1 : 0;
		if (zeros > longest) {
			longest = zeros;
			gap = i + 1 - zeros;
		}
	}
	for (unsigned i = 0; i < 8; i++) {
		if (i > 0 || gap == 0)
			*at++ = ':';
		if (i != gap)
			at = put_group(at, be16toh(groups[i]));
		else if ((i += longest - 1) == 7)
			*at++ = ':';
	}
	*at = '\0';
}

/* One that begins with 64 zeros may hold an IPv4 address. */
struct address_text
address_text(const struct address *address)
{
	struct address_text text = { "none" };

	if (address->family == AF_INET6 && sid_bits(&address->v6, 0, 64) != 0)
		put_groups(text.s, address->v6.s6_addr16);
	else if (address->family != AF_UNSPEC)
		inet_ntop(address->family, address->bytes, text.s, sizeof(text.s));
	return text;
}

struct address_text
prefix_text(const struct prefix *prefix)
{
	struct address_text text = address_text(&prefix->address);
	size_t used = strlen(text.s);

	snprintf(text.s + used, sizeof(text.s) - used, "/%u", prefix->length);
	return text;
}

struct address_text
sid_text(const struct in6_addr *sid)
{
	struct address address = address_of_sid(sid);

	return address_text(&address);
}

const char *
address_unroutable(const struct address *address)
{
	if (address->family == AF_INET) {
		uint32_t number = ntohl(address->v4.s_addr);

		return IN_MULTICAST(number)         ? "multicast"
		       : number == INADDR_BROADCAST ? "the broadcast address"
		                                    : NULL;
	}
	if (IN6_IS_ADDR_MULTICAST(&address->v6))
		return "multicast";
	if (IN6_IS_ADDR_LINKLOCAL(&address->v6))
		return "link-local";
	return IN6_IS_ADDR_V4MAPPED(&address->v6) ? "IPv4-mapped" : NULL;
}
