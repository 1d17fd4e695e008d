/*
 * A prefix is sealed while our route to it in the main table has a backstop, also an earlier run's.
 * Taking that route away would leak. So it stays when an address inside it is left with nothing but
 * the default route, which it hides.
 */
#include "internal.h"

/* An endpoint's route still gives way, since an endpoint may well be a first SID. */
bool
prefix_is_sealed(const struct policy_db *db, const struct prefix *prefix)
{
	const struct route *route = route_find(db->kernel, RT_TABLE_MAIN, prefix);

	return prefix->length < 8 * address_size(prefix->address.family) && route != NULL &&
	       route_has_backstop(route) && route_state(route) != ROUTE_SHADOWED &&
	       route_state(route) != ROUTE_CONFLICT;
}

bool
seal_over(const struct policy_db *db, const struct in6_addr *sid, struct prefix *seal)
{
	struct address address = address_of_sid(sid);

	VEC_FOREACH (length, kernel_backstop_lengths(db->kernel)) {
		*seal = prefix_make(&address, *length);
		if (prefix_is_sealed(db, seal))
			return true;
	}
	return false;
}

/* It has ruled a list out, which must be judged again when it goes. */
void
seal_note(struct policy_db *db, const struct prefix *seal)
{
	VEC_FOREACH (known, &db->seals)
		if (prefix_compare(known, seal) == 0)
			return;
	*VEC_ADD(&db->seals) = *seal;
}

bool
seals_have_gone(const struct policy_db *db)
{
	VEC_FOREACH (seal, &db->seals)
		if (!prefix_is_sealed(db, seal))
			return true;
	return false;
}

void
seals_review(struct policy_db *db)
{
	for (size_t i = db->seals.count; i-- > 0;) {
		if (prefix_is_sealed(db, &db->seals.at[i]))
			continue;
		subjects_touch_range(db, &db->seals.at[i]);
		db->seals.at[i] = db->seals.at[--db->seals.count];
	}
}
