/* The search for a free dynamic binding SID in a locator's range. */
#include "internal.h"

#define FOREIGN_SKIPS_MAX 65536 /* SIDs of other programs that one search steps over */

/* A route that an earlier run left may still carry another policy's traffic. */
static bool
is_in_use_elsewhere(struct policy_db *db, const struct in6_addr *sid)
{
	struct prefix prefix = { address_of_sid(sid), 128 };

	return reentry_is(db, sid) || kernel_sid_taken(db->kernel, sid) ||
	       (kernel_status(db->kernel)->stale_routes > 0 &&
	        route_find(db->kernel, RT_TABLE_MAIN, &prefix) != NULL);
}

static size_t
number_of(const struct policy_db *db, const struct locator_config *locator)
{
	return (size_t)(locator - db->locators.at);
}

void
binding_range_note(struct policy_db *db, const struct in6_addr *sid)
{
	const struct locator_config *locator = locator_of_sid(&db->locators, sid);

	if (locator != NULL)
		db->last_functions[number_of(db, locator)] = locator_function(locator, sid);
}

/*
 * Goes round the dynamic range from `*function`, to the next free SID. Going round leaves a
 * freed SID unused for as long as possible, while packets for its old policy may still come.
 */
static bool
find_free(struct policy_db *db, const struct locator_config *locator, uint32_t *function,
          struct in6_addr *sid)
{
	const struct function_range *range = &locator->dynamic;
	size_t skips = 0;

	if (range->last == 0 || (db->exhausted & 1U << number_of(db, locator)))
		return false;
	for (uint64_t step = 0; step <= range->last - range->first; step++) {
		bool wraps = *function < range->first || *function >= range->last;

		*function = wraps ? range->first : *function + 1;
		*sid = locator->prefix.address.v6;
		sid_set_bits(sid, locator->prefix.length, locator->function_bits, *function);
		if (binding_find(db, sid) != NULL)
			continue;
		if (!is_in_use_elsewhere(db, sid))
			return true;
		if (++skips == FOREIGN_SKIPS_MAX)
			break;
	}
	return false;
}

bool
binding_next_free(struct policy_db *db, const struct policy_key *key, const struct in6_addr *after,
                  struct in6_addr *sid)
{
	const struct locator_config *locator = policy_locator(db, key);

	if (locator == NULL)
		return false;

	uint32_t function = after != NULL ? locator_function(locator, after)
	                                  : db->last_functions[number_of(db, locator)];

	return find_free(db, locator, &function, sid);
}

void
binding_range_is_full(struct policy_db *db, const struct policy_key *key)
{
	db->exhausted |= 1U << number_of(db, policy_locator(db, key));
}

void
bindings_have_room(struct policy_db *db)
{
	db->feed_starved |= db->exhausted != 0;
	db->exhausted = 0;
}
