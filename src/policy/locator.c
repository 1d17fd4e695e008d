/* The locators in force: the file's, with the format that the kernel's own uN shows. */
#include "internal.h"

unsigned
node_bits(const struct policy_db *db)
{
	const struct prefix *locator = &db->locators.at[0].prefix;

	return locator->address.family == AF_INET6 ? locator->length : NODE_BITS;
}

const struct locators *
policy_db_locators(const struct policy_db *db)
{
	return &db->locators;
}

bool
locator_contains(const struct policy_db *db, const struct in6_addr *sid)
{
	return locator_of_sid(&db->locators, sid) != NULL;
}

const struct locator_config *
policy_locator(struct policy_db *db, const struct policy_key *key)
{
	const struct policy *policy = db->locators.count > 1 ? policy_find(db, key) : NULL;

	if (policy != NULL && policy->config != NULL && policy->config->locator != NULL)
		return locator_of_prefix(&db->locators, policy->config->locator);
	return locator_of_color(&db->locators, key->color);
}

static bool
recognise(struct policy_db *db, struct locator_config *locator)
{
	struct prefix before = { locator->prefix.address, (uint8_t)(locator->prefix.length - 1) };
	const struct local_sid *local = kernel_next_local_sid(db->kernel, &before);

	return local != NULL && behavior_has(local->behavior, TRAIT_NODE) &&
	       local->csid_bits != 0 &&
	       locator_recognise(locator, &local->prefix, local->block_bits);
}

/* The format outlasts the uN, so that a restart of the IGP moves no binding SID. */
void
locators_review(struct policy_db *db)
{
	VEC_FOREACH (locator, &db->locators) {
		if (!recognise(db, locator))
			continue;
		bindings_have_room(db);
		log_info("policy", NULL, "locator %s has a uN, and so is a uSID locator",
		         prefix_text(&locator->prefix).s);
		for (struct policy *policy = policy_next(db, NULL); policy != NULL;
		     policy = policy_after(policy))
			policy_touch(policy);
	}
}

void
locators_configure(struct policy_db *db)
{
	struct locators before = db->locators;

	db->locators = db->settings.locators;
	VEC_FOREACH (locator, &db->locators)
		VEC_FOREACH (old, &before)
			if (old->recognised)
				locator_recognise(locator, &old->prefix, old->block_bits);
	locators_review(db);
}
