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

/* The same by a `sid` entry, for a router that is numbered like the one before it. */
static bool
pass_given(struct policy_db *db, struct policy *user, const struct local_sid *numbering,
           struct in6_addr *container)
{
	struct address address = address_of_sid(container);
	struct local_sid shape = *numbering;

	if (numbering->csid_bits == 0)
		return false;
	for (int function = LOCAL_FUNCTION_BITS; function >= 0; function -= LOCAL_FUNCTION_BITS) {
		unsigned node = numbering->block_bits + numbering->csid_bits;
		struct in6_addr sid = prefix_make(&address, MIN(node + function, 128)).address.v6;
		const struct sid_entry *entry = sid_find(db, &sid);

		if (user != NULL)
			policy_depend(user, &sid);
		if (entry == NULL || !behavior_has(entry->config.behavior, TRAIT_NEXT_CSID) ||
		    (function > 0 && sid_is_zero_from(&sid, node)))
			continue;
		shape.csid_bits += function;
		return csid_shift(&shape, container);
	}
	return false;
}

static bool
is_given(struct policy_db *db, const struct igp_entry *locator, const struct in6_addr *sid)
{
	return sid_find(db, sid) != NULL || igp_find(db, sid) != NULL ||
	       binding_find(db, sid) != NULL ||
	       (locator != NULL && locator->kind == IGP_LOCATOR && sid_may_be_service(db, sid));
}

/* One of this router's that is more than its locator. */
static const struct local_sid *
own_sid(struct policy_db *db, const struct igp_entry *locator, const struct in6_addr *sid)
{
	const struct local_sid *local = local_sid_covering(db, sid);

	return local != NULL && (locator == NULL || local->prefix.length > locator->prefix.length)
	           ? local
	           : NULL;
}

/* A container is followed from router to router. `user` comes to depend on what is looked at. */
enum igp_verdict
igp_verify(struct policy_db *db, struct policy *user, const struct in6_addr *sid,
           struct igp_fault *fault)
{
	struct local_sid numbering = { 0 }; /* of the last router that the IGP knows */
	const struct igp_entry *passed = NULL;
	struct in6_addr rest = *sid;

	for (;;) {
		const struct igp_entry *locator = igp_locator(db, &rest), *head;
		const struct local_sid *local = own_sid(db, locator, &rest);
		bool judged = locator != NULL || numbering.csid_bits > 0;

		if (judged ? is_given(db, locator, &rest) : igp_find(db, &rest) != NULL)
			return IGP_CONFIRMS;
		*fault = (struct igp_fault){ rest, locator, passed };
		passed = locator;
		if (local != NULL) {
			if (!behavior_has(local->behavior, TRAIT_NODE | TRAIT_ADJACENCY) ||
			    !neighbor_shift(db, local, &rest))
				return judged ? IGP_CONFIRMS : IGP_CANNOT_KNOW;
		} else if (!judged) {
			return IGP_CANNOT_KNOW;
		} else if (locator != NULL &&
		           (head = pass_router(db, user, locator, &rest)) != NULL) {
			numbering.block_bits = head->structure.block;
			numbering.csid_bits =
			    (uint8_t)MAX(locator->prefix.length - head->structure.block, 0);
		} else if (!pass_given(db, user, &numbering, &rest)) {
			return IGP_REFUTES;
		}
		if (user != NULL)
			policy_depend(user, &rest);
	}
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
