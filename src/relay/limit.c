#include "limit.h"

#define SUBNET_BITS_IPV6 64
#define SUBNET_BITS_IPV4 24
#define WORD_BITS        32

struct share {
	RB_ENTRY(share) node;
	struct pattern pattern;
	unsigned used;
};

static int
share_compare(const struct share *a, const struct share *b)
{
	return memcmp(&a->pattern, &b->pattern, sizeof(a->pattern));
}

RB_GENERATE_LOCAL(share_tree, share, node, share_compare)

static size_t
add_field(struct pattern *pattern, size_t count, size_t offset, const void *bytes, unsigned bits)
{
	struct cursor field = cursor_over(bytes, howmany(bits, WORD_BITS) * sizeof(uint32_t));

	for (unsigned done = 0; done < bits; done += WORD_BITS, count++) {
		uint32_t mask = UINT32_MAX << (WORD_BITS - MIN(bits - done, WORD_BITS));

		pattern->words[count].offset = offset + done / 8;
		pattern->words[count].mask = mask;
		pattern->words[count].value = cursor_u32(&field) & mask;
	}
	return count;
}

static struct pattern
pattern_of(const struct quote *tunnel, const struct quote *packet, unsigned bits)
{
	const struct tunnel_header *header = &tunnel->header;
	struct pattern pattern = { 0 };
	size_t count = add_field(&pattern, 0, packet->source_offset, packet->source.bytes, bits);

	add_field(&pattern, count, tunnel->last_sid_offset,
	          header->count > 0 ? &header->sids[0] : &header->destination,
	          8 * sizeof(header->destination));
	return pattern;
}

struct pattern
pattern_of_host(const struct quote *tunnel, const struct quote *packet)
{
	return pattern_of(tunnel, packet, 8 * address_size(packet->source.family));
}

struct pattern
pattern_of_subnet(const struct quote *tunnel, const struct quote *packet)
{
	return pattern_of(tunnel, packet,
	                  packet->source.family == AF_INET ? SUBNET_BITS_IPV4 : SUBNET_BITS_IPV6);
}

static unsigned
used_by(struct limit *limit, const struct pattern *pattern)
{
	const struct share *share =
	    RB_FIND(share_tree, &limit->shares, &(struct share){ .pattern = *pattern });

	return share != NULL ? share->used : 0;
}

static void
charge(struct limit *limit, const struct pattern *pattern)
{
	struct share wanted = { .pattern = *pattern };
	struct share *share = RB_FIND(share_tree, &limit->shares, &wanted);

	if (share == NULL) {
		share = xmemdup(&wanted, sizeof(wanted));
		RB_INSERT(share_tree, &limit->shares, share);
	}
	share->used++;
}

/* Only what is admitted is recorded, so the total bounds the tree. */
bool
limit_admit(struct limit *limit, const struct pattern *host, const struct pattern *subnet,
            const struct pattern **spent)
{
	*spent = used_by(limit, subnet) >= LIMIT_SUBNET ? subnet
	         : used_by(limit, host) >= LIMIT_HOST   ? host
	                                                : NULL;
	if (*spent != NULL || limit->total >= LIMIT_TOTAL)
		return false;
	charge(limit, host);
	charge(limit, subnet);
	limit->total++;
	return true;
}

void
limit_reset(struct limit *limit)
{
	struct share *share, *next;

	RB_FOREACH_SAFE (share, share_tree, &limit->shares, next) {
		RB_REMOVE(share_tree, &limit->shares, share);
		free(share);
	}
	limit->total = 0;
}
