/* What the IGP's entries say of a segment: whether it exists, whose it is, and where it leads. */
#include "internal.h"

#define LOCAL_FUNCTION_BITS 16

/* The advertised NEXT-CSID SID, of `length` bits, that a container begins with. */
static const struct igp_entry *
head_of(struct policy_db *db, struct policy *user, const struct in6_addr *container,
        unsigned length)
{
	struct address address = address_of_sid(container);
	struct in6_addr sid = prefix_make(&address, MIN(length, 128)).address.v6;
	const struct igp_entry *entry = igp_find(db, &sid);

	if (user != NULL)
		policy_depend(user, &sid);
	return entry != NULL && entry->has_structure && entry->structure.block < length &&
	               behavior_has(entry->behavior, TRAIT_NEXT_CSID)
	           ? entry
	           : NULL;
}

/* Does to a container what the locator's router does, and gives the SID that does it, or NULL. */
static const struct igp_entry *
pass_router(struct policy_db *db, struct policy *user, const struct igp_entry *locator,
            struct in6_addr *container)
{
	unsigned length = locator->prefix.length;
	const struct igp_entry *head = NULL;

	if (sid_is_zero_from(container, length))
		return NULL;
	if (length + LOCAL_FUNCTION_BITS < 128 &&
	    sid_bits(container, length, LOCAL_FUNCTION_BITS) != 0)
		head = head_of(db, user, container, length + LOCAL_FUNCTION_BITS);
	if (head != NULL)
		length += LOCAL_FUNCTION_BITS;
	else if ((head = head_of(db, user, container, length)) == NULL)
		return NULL;

	struct local_sid as_local = { .block_bits = head->structure.block,
		                      .csid_bits = (uint8_t)(length - head->structure.block) };

	return csid_shift(&as_local, container) ? head : NULL;
}

static bool
is_given(struct policy_db *db, const struct igp_entry *locator, const struct in6_addr *sid)
{
	const struct local_sid *local = local_sid_covering(db, sid);

	if (sid_find(db, sid) != NULL || igp_find(db, sid) != NULL || binding_find(db, sid) != NULL)
		return true;
	if (local != NULL && local->prefix.length > locator->prefix.length)
		return true;
	return locator->kind == IGP_LOCATOR && sid_is_service(db, sid);
}

/* A container is followed from router to router. `user` comes to depend on what is looked at. */
enum igp_verdict
igp_verify(struct policy_db *db, struct policy *user, const struct in6_addr *sid,
           const struct igp_entry **culprit)
{
	const struct igp_entry *locator = igp_locator(db, sid);
	struct in6_addr rest = *sid;

	if (locator == NULL)
		return igp_find(db, sid) != NULL ? IGP_CONFIRMS : IGP_CANNOT_KNOW;
	while (locator != NULL) {
		if (is_given(db, locator, &rest))
			return IGP_CONFIRMS;
		*culprit = locator;
		if (pass_router(db, user, locator, &rest) == NULL)
			break;
		if (user != NULL)
			policy_depend(user, &rest);
		locator = igp_locator(db, &rest);
	}
	return IGP_REFUTES;
}

/* Only what the IGP ties to another router or link contradicts: a router has many addresses. */
bool
igp_contradicts(struct policy_db *db, const struct in6_addr *sid, const struct nai *nai)
{
	const struct igp_entry *entry = igp_find(db, sid), *named = igp_resolve(db, nai);
	const struct igp_entry *owner = entry != NULL ? entry : igp_locator(db, sid);
	struct nai nais[IGP_NAIS_MAX];

	if (owner == NULL || owner->router.system_id == 0 || igp_is_named(owner, nai))
		return false;
	if (named != NULL && named->router.system_id != owner->router.system_id)
		return true;
	if (entry == NULL || nai->type == NAI_NODE)
		return false;
	/* A link is known by one pair of addresses. */
	return named != NULL ||
	       (nai->type == NAI_ADJACENCY && igp_entry_nais(entry, nais) == IGP_NAIS_MAX);
}

static void
add_place(struct words *words, const struct igp_entry *entry)
{
	words_add(words, "%s%s", words->s[0] != '\0' ? ", " : "", entry->router.name);
	if (entry->kind == IGP_ADJACENCY_SID)
		words_add(words, " to %s", entry->neighbor.name);
}

struct words
igp_place(struct policy_db *db, const struct in6_addr *sid)
{
	struct words words = words_of("");
	struct in6_addr rest = *sid;
	const struct igp_entry *locator = igp_locator(db, &rest), *entry;

	while ((entry = igp_find(db, &rest)) == NULL && locator != NULL) {
		const struct igp_entry *head = pass_router(db, NULL, locator, &rest);

		add_place(&words, head != NULL ? head : locator);
		if (head == NULL)
			return words;
		locator = igp_locator(db, &rest);
	}
	if (entry != NULL)
		add_place(&words, entry);
	return words;
}
