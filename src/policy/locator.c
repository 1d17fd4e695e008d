/* The locators in force: the file's, with the format that the kernel's own uN shows. */
#include "internal.h"

const struct locators *
policy_db_locators(const struct policy_db *db)
{
	return &db->locators;
}

static const struct local_sid *
node_csid(struct policy_db *db, const struct locator_config *locator)
{
	struct prefix before = locator->prefix;

	before.length--;

	const struct local_sid *local = kernel_next_local_sid(db->kernel, &before);

	if (local == NULL || prefix_compare(&local->prefix, &locator->prefix) != 0 ||
	    !behavior_has(local->behavior, TRAIT_NODE) || local->csid_bits == 0)
		return NULL;
	return local->block_bits < local->prefix.length && local->prefix.length + USID_BITS <= 128
	           ? local
	           : NULL;
}

/* The format outlasts the uN, so that a restart of the IGP moves no binding SID. */
void
locators_review(struct policy_db *db)
{
	VEC_FOREACH (locator, &db->locators) {
		const struct local_sid *local =
		    locator->format == FORMAT_AUTO ? node_csid(db, locator) : NULL;

		if (local == NULL)
			continue;
		locator_make_usid(locator, local->block_bits);
		log_info("policy", NULL, "locator %s has a uN, and so is a uSID locator",
		         prefix_text(&locator->prefix).s);
		for (struct policy *policy = policy_next(db, NULL); policy != NULL;
		     policy = policy_after(policy))
			policy_touch(policy);
	}
}

static bool
was_recognised(const struct locators *before, const struct locator_config *locator,
               uint8_t *block_bits)
{
	const struct locator_config *old = locator_of_prefix(before, &locator->prefix);

	if (old == NULL || old->prefix.length != locator->prefix.length)
		return false;
	*block_bits = old->block_bits;
	return old->format == FORMAT_USID;
}

void
locators_configure(struct policy_db *db)
{
	struct locators before = db->locators;
	uint8_t block_bits;

	db->locators = db->config->locators;
	VEC_FOREACH (locator, &db->locators)
		if (locator->format == FORMAT_AUTO && was_recognised(&before, locator, &block_bits))
			locator_make_usid(locator, block_bits);
	locators_review(db);
}
