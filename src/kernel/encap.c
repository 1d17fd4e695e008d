#include <assert.h>

#include "srhead/pool.h"

#include "encap.h"

struct slice {
	uint32_t weight;
	uint16_t first, count;
};

/* One allocation: the SIDs of all lists follow the slices. */
struct encap {
	uint32_t references;
	uint16_t count, sid_count;
	struct slice slices[];
};

static_assert(sizeof(struct encap) + sizeof(struct slice) + 3 * sizeof(struct in6_addr) <= 64,
              "every policy has an encap");

static size_t
size_for(size_t lists, size_t sids)
{
	return sizeof(struct encap) + lists * sizeof(struct slice) + sids * sizeof(struct in6_addr);
}

static struct in6_addr *
sids_of(const struct encap *encap)
{
	return (struct in6_addr *)&encap->slices[encap->count];
}

struct encap *
encap_new(const struct encap_list *lists, size_t count)
{
	size_t sid_count = 0;

	assert(count >= 1 && count <= LISTS_MAX);
	for (size_t i = 0; i < count; i++) {
		assert(lists[i].count >= 1 && lists[i].count <= UINT16_MAX / LISTS_MAX);
		sid_count += lists[i].count;
	}

	struct encap *encap = pool_alloc(size_for(count, sid_count));

	*encap = (struct encap){ .references = 1, .count = count };
	for (size_t i = 0; i < count; i++) {
		encap->slices[i] =
		    (struct slice){ lists[i].weight, encap->sid_count, lists[i].count };
		memcpy(sids_of(encap) + encap->sid_count, lists[i].sids,
		       lists[i].count * sizeof(struct in6_addr));
		encap->sid_count += lists[i].count;
	}
	return encap;
}

/* One list of two entries: the next hop, and its link. */
struct encap *
encap_of_neighbor(const struct in6_addr *next_hop, int ifindex)
{
	const struct in6_addr entries[] = { *next_hop, { .s6_addr32[0] = (uint32_t)ifindex } };

	return encap_new(&(struct encap_list){ entries, COUNT_OF(entries), 1 }, 1);
}

int
encap_neighbor(const struct encap *encap, struct in6_addr *next_hop)
{
	*next_hop = sids_of(encap)[0];
	return (int)sids_of(encap)[1].s6_addr32[0];
}

struct encap *
encap_hold(struct encap *encap)
{
	if (encap != NULL)
		encap->references++;
	return encap;
}

void
encap_release(struct encap *encap)
{
	if (encap != NULL && --encap->references == 0)
		pool_free(encap, size_for(encap->count, encap->sid_count));
}

size_t
encap_count(const struct encap *encap)
{
	return encap->count;
}

struct encap_list
encap_list(const struct encap *encap, size_t index)
{
	const struct slice *slice = &encap->slices[index];

	return (struct encap_list){ sids_of(encap) + slice->first, slice->count, slice->weight };
}

static NOINLINE bool
same_sids(const struct encap *a, const struct encap *b)
{
	for (size_t i = 0; i < a->count; i++) {
		if (a->slices[i].count != b->slices[i].count)
			return false;
	}
	return memcmp(sids_of(a), sids_of(b), a->sid_count * sizeof(struct in6_addr)) == 0;
}

/* Most that differ do so in their first SID. */
static bool
same_lists(const struct encap *a, const struct encap *b)
{
	return a != NULL && b != NULL && a->count == b->count &&
	       sid_equal(sids_of(a), sids_of(b)) && same_sids(a, b);
}

bool
encap_equal(const struct encap *a, const struct encap *b)
{
	return a == b || (same_lists(a, b) &&
	                  memcmp(a->slices, b->slices, a->count * sizeof(struct slice)) == 0);
}

static unsigned
common_divisor(unsigned a, unsigned b)
{
	return b == 0 ? a : common_divisor(b, a % b);
}

/* Gives the largest weight that remains. */
static unsigned
reduce(unsigned *weights, size_t count)
{
	unsigned divisor = 0, largest = 1;

	for (size_t i = 0; i < count; i++)
		divisor = common_divisor(weights[i], divisor);
	for (size_t i = 0; i < count; i++) {
		weights[i] /= MAX(divisor, 1);
		largest = MAX(largest, weights[i]);
	}
	return largest;
}

void
encap_weights(const struct encap *encap, unsigned weights[LISTS_MAX])
{
	size_t count = encap->count;

	for (size_t i = 0; i < count; i++)
		weights[i] = MAX(encap->slices[i].weight, 1);

	uint64_t largest = reduce(weights, count);

	if (largest <= WEIGHT_MAX)
		return;
	for (size_t i = 0; i < count; i++)
		weights[i] = MAX(((uint64_t)weights[i] * WEIGHT_MAX + largest / 2) / largest, 1);
	reduce(weights, count);
}

static NOINLINE bool
same_shares(const struct encap *a, const struct encap *b)
{
	unsigned ours[LISTS_MAX], theirs[LISTS_MAX];

	encap_weights(a, ours);
	encap_weights(b, theirs);
	return memcmp(ours, theirs, a->count * sizeof(*ours)) == 0;
}

bool
encap_same_effect(const struct encap *a, const struct encap *b)
{
	return a == b || (same_lists(a, b) && (a->count == 1 || same_shares(a, b)));
}
