/* IPv6 and IPv4 addresses and prefixes, as values. Unused bytes are always zero. */
#ifndef SRHEAD_ADDRESS_H
#define SRHEAD_ADDRESS_H

#include <endian.h>
#include <netinet/in.h>
#include <string.h>

#include "srhead/util.h"

struct address {
	union {
		struct in6_addr v6;
		struct in_addr v4;
		uint8_t bytes[16];
	};
	uint8_t family; /* AF_INET6, AF_INET, or AF_UNSPEC for none */
};

struct prefix {
	struct address address;
	uint8_t length;
};

/* Returned by value, so that address_text(&a).s can stand in an argument list. */
struct address_text {
	char s[INET6_ADDRSTRLEN + 4];
};

/* Numeric order. Inline, since every tree descends by it. */
static inline int
sid_compare(const struct in6_addr *a, const struct in6_addr *b)
{
	uint64_t x[2], y[2];

	memcpy(x, a, sizeof(x));
	memcpy(y, b, sizeof(y));
	if (x[0] != y[0])
		return be64toh(x[0]) < be64toh(y[0]) ? -1 : 1;
	return COMPARE(be64toh(x[1]), be64toh(y[1]));
}

static inline bool
sid_equal(const struct in6_addr *a, const struct in6_addr *b)
{
	return memcmp(a, b, sizeof(*a)) == 0;
}

static inline int
address_compare(const struct address *a, const struct address *b)
{
	return a->family != b->family ? a->family - b->family : sid_compare(&a->v6, &b->v6);
}

/* By address, then length: the prefixes inside a prefix follow it. */
static inline int
prefix_compare(const struct prefix *a, const struct prefix *b)
{
	int order = address_compare(&a->address, &b->address);

	return order != 0 ? order : a->length - b->length;
}

/* Tells the usual locators apart, which are /48s. */
static inline unsigned
sid_node_hash(const struct in6_addr *sid)
{
	return be16toh(sid->s6_addr16[0] ^ sid->s6_addr16[1] ^ sid->s6_addr16[2]);
}

static inline struct address
address_of_sid(const struct in6_addr *sid)
{
	return (struct address){ .v6 = *sid, .family = AF_INET6 };
}

struct address address_make(int family, const void *bytes);
size_t address_size(int family); /* 16, 4 or 0 */
bool address_is_null(const struct address *address);
const char *address_unroutable(const struct address *address); /* why, or NULL if it is not */
bool may_be_same_neighbor(const struct address *a, const struct address *b); /* on one link */
bool address_parse(const char *text, struct address *address);

struct prefix prefix_make(const struct address *address, unsigned length); /* clears host bits */
bool prefix_of_text(const char *text, struct prefix *prefix); /* ADDRESS/LENGTH; the same */
struct prefix prefix_of_host(const struct address *address);
bool prefix_contains(const struct prefix *prefix, const struct address *address);
bool prefix_contains_sid(const struct prefix *prefix, const struct in6_addr *sid);

/* Bit fields of a SID, counted from its most significant bit; `width` is at most 64. */
uint64_t sid_bits(const struct in6_addr *sid, unsigned offset, unsigned width);
void sid_set_bits(struct in6_addr *sid, unsigned offset, unsigned width, uint64_t value);
bool sid_is_zero_from(const struct in6_addr *sid, unsigned offset);

struct address_text address_text(const struct address *address);
struct address_text prefix_text(const struct prefix *prefix);
struct address_text sid_text(const struct in6_addr *sid);

#endif
