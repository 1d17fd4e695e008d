/*
 * A prefix is sealed while our route to it has a backstop, also an earlier run's. Taking that route
 * away would leak. So it stays when an address inside it loses its own route, and hides the default
 * or aggregate that the address is left with.
 */
#include "internal.h"

/* A host route still gives way, since an endpoint may well be a first SID. */
static bool
is_sealed(const struct policy_db *db, const struct seal *seal)
{
	if (seal->prefix.length == 8 * address_size(seal->prefix.address.family))
		return false;

	const struct route *route = route_find(db->kernel, seal->table, &seal->prefix);

	return route != NULL && route_has_backstop(route) && route_state(route) != ROUTE_SHADOWED &&
	       route_state(route) != ROUTE_CONFLICT;
}

/* Whether a sealed prefix of this length keeps the subject from its route. It must be watched. */
bool
seal_hides(const struct policy_db *db, const struct subject *subject, unsigned length)
{
	unsigned present = watch_reach(subject->watch)->length;

	return present <= length && (present == 0 || length < subject->longest_route) &&
	       is_sealed(db,
	                 &(struct seal){ prefix_make(&subject->address, length), subject->table });
}

bool
seal_over(const struct policy_db *db, const struct subject *subject, struct seal *seal)
{
	VEC_FOREACH (length, kernel_backstop_lengths(db->kernel)) {
		if (seal_hides(db, subject, *length)) {
			*seal = (struct seal){ prefix_make(&subject->address, *length),
				               subject->table };
			return true;
		}
	}
	return false;
}

/* If it does, the subject's users are judged again when that seal goes. */
bool
seal_rules_out(struct policy_db *db, const struct subject *subject)
{
	struct seal seal;

	if (!seal_over(db, subject, &seal))
		return false;
	VEC_FOREACH (known, &db->seals)
		if (known->table == seal.table && prefix_compare(&known->prefix, &seal.prefix) == 0)
			return true;
	*VEC_ADD(&db->seals) = seal;
	return true;
}

bool
seals_have_gone(const struct policy_db *db)
{
	VEC_FOREACH (seal, &db->seals)
		if (!is_sealed(db, seal))
			return true;
	return false;
}

void
seals_review(struct policy_db *db)
{
	for (size_t i = db->seals.count; i-- > 0;) {
		struct seal *seal = &db->seals.at[i];

		if (is_sealed(db, seal))
			continue;
		if (seal->table == RT_TABLE_MAIN)
			subjects_touch_range(db, &seal->prefix);
		else
			groups_touch_overlapping(db, seal->table, &seal->prefix);
		*seal = db->seals.at[--db->seals.count];
	}
}
