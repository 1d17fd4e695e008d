#include "srhead/locator.h"

/* zebra allocates upwards from 0xe000, and keeps 0xfe00 and above for explicit and wide SIDs. */
#define USID_BINDING_FIRST 0xf000
#define USID_BINDING_LAST  0xfdff

const struct locator_config *
locator_of_sid(const struct locators *locators, const struct in6_addr *sid)
{
	const struct locator_config *locator = locators->at;

	for (size_t left = locators->count; left > 0; left--, locator++)
		if (prefix_contains_sid(&locator->prefix, sid))
			return locator;
	return NULL;
}

const struct locator_config *
locator_of_prefix(const struct locators *locators, const struct prefix *prefix)
{
	VEC_FOREACH (locator, locators)
		if (prefix->length >= locator->prefix.length &&
		    prefix_contains(&locator->prefix, &prefix->address))
			return locator;
	return NULL;
}

/* A color that no locator names gets the first that names none, or else the first of all. */
const struct locator_config *
locator_of_color(const struct locators *locators, uint32_t color)
{
	const struct locator_config *rest = NULL;

	VEC_FOREACH (locator, locators) {
		if (locator->has_colors && locator->first_color <= color &&
		    color <= locator->last_color)
			return locator;
		if (rest == NULL || (rest->has_colors && !locator->has_colors))
			rest = locator;
	}
	return rest;
}

struct in6_addr
locator_last_sid(const struct locator_config *locator)
{
	struct in6_addr sid = locator->prefix.address.v6;

	for (unsigned bit = locator->prefix.length; bit < 128; bit++)
		sid_set_bits(&sid, bit, 1, 1);
	return sid;
}

uint32_t
locator_function(const struct locator_config *locator, const struct in6_addr *sid)
{
	return (uint32_t)sid_bits(sid, locator->prefix.length, locator->function_bits);
}

bool
range_contains(struct function_range range, uint32_t function)
{
	return range.last != 0 && range.first <= function && function <= range.last;
}

bool
ranges_overlap(struct function_range a, struct function_range b)
{
	return a.last != 0 && b.last != 0 && a.first <= b.last && b.first <= a.last;
}

struct function_range
range_without(struct function_range all, struct function_range cut)
{
	if (!ranges_overlap(all, cut))
		return all;

	uint32_t below = cut.first > all.first ? cut.first - all.first : 0;
	uint32_t above = all.last > cut.last ? all.last - cut.last : 0;

	if (above > below)
		return (struct function_range){ cut.last + 1, all.last };
	return below > 0 ? (struct function_range){ all.first, cut.first - 1 }
	                 : (struct function_range){ 0 };
}

uint32_t
locator_local_block(const struct locator_config *locator)
{
	return (uint32_t)USID_LOCAL_FIRST << (locator->function_bits - USID_BITS);
}

/* A CSID of zero ends a container, so no packet in transit has more behind it. */
bool
locator_is_transit(const struct locator_config *locator, const struct in6_addr *sid)
{
	if (locator->format != FORMAT_USID)
		return false;

	uint64_t next = sid_bits(sid, locator->prefix.length, USID_BITS);

	return next != 0 && next < USID_LOCAL_FIRST;
}

/* The same part of the locator, in a function field that has more bits. */
static struct function_range
widened(struct function_range range, unsigned bits)
{
	if (range.last == 0)
		return range;
	return (struct function_range){ range.first << bits,
		                        range.last << bits | ((UINT32_C(1) << bits) - 1) };
}

void
locator_make_usid(struct locator_config *locator, uint8_t block_bits)
{
	if (locator->function_bits < USID_BITS) {
		locator->dynamic = widened(locator->dynamic, USID_BITS - locator->function_bits);
		locator->pce = widened(locator->pce, USID_BITS - locator->function_bits);
		locator->function_bits = USID_BITS;
	}
	locator->format = FORMAT_USID;
	locator->block_bits = block_bits;
	if (locator->dynamic.first >= locator_local_block(locator))
		return;

	unsigned more = locator->function_bits - USID_BITS;
	struct function_range usual = { USID_BINDING_FIRST, USID_BINDING_LAST };
	struct function_range whole = { USID_LOCAL_FIRST, UINT16_MAX };

	locator->dynamic = range_without(widened(usual, more), locator->pce);
	if (locator->dynamic.last == 0)
		locator->dynamic = range_without(widened(whole, more), locator->pce);
}

bool
locator_recognise(struct locator_config *locator, const struct prefix *node_csid,
                  uint8_t block_bits)
{
	if (locator->format != FORMAT_AUTO || prefix_compare(&locator->prefix, node_csid) != 0 ||
	    block_bits >= node_csid->length || node_csid->length + USID_BITS > 128)
		return false;
	locator_make_usid(locator, block_bits);
	locator->recognised = true;
	return true;
}
