/*
 * Taking a sealed route away would leak. So it stays when an address inside it loses its own route,
 * and hides the default or aggregate that the address is left with.
 */
#include "internal.h"

static bool
is_sealed(const struct policy_db *db, const struct seal *seal)
{
	return route_is_sealed(db->kernel, seal->table, &seal->prefix);
}

/*
 * Whether a sealed prefix of this length keeps a watched subject from its route. One as long as a
 * locator gives way to a SID's route, or a single outage would hide that for good.
 */
bool
seal_hides(const struct policy_db *db, const struct subject *subject, unsigned length)
{
	const struct reach *reach = watch_reach(subject->watch);

	if (reach->falls_through || reach->length > length)
		return false;
	if (reach->length > 0 && length >= node_bits(db) &&
	    subject->pces + subject->adjacencies == 0)
		return false;
	return is_sealed(db,
	                 &(struct seal){ prefix_make(&subject->address, length), subject->table });
}

static bool
depends_on(const struct policy *policy, const struct subject *subject)
{
	const struct dependency *dependency;

	SLIST_FOREACH (dependency, &policy->dependencies, by_policy)
		if (dependency->subject == subject)
			return true;
	return false;
}

/* Whether a policy that drops for now would hide the route that it needs to come back. */
bool
seal_would_strand(const struct policy *policy, const struct subject *subject,
                  const struct prefix *prefix)
{
	const struct policy_db *db = policy->db;

	if (policy->encap != NULL || !subject->used || subject->used_length > prefix->length)
		return false;
	if (subject->used_length == 0 ? db->settings.resolve_via_default == TRISTATE_OFF
	                              : prefix->length >= node_bits(db))
		return false;
	return depends_on(policy, subject) && !route_is_sealed(db->kernel, subject->table, prefix);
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
		if (seal->table == RT_TABLE_MAIN) {
			subjects_touch_range(db, &seal->prefix);
		} else {
			groups_touch_vrf(db, seal->table);
			groups_touch_steers_at(db, seal->table, &seal->prefix);
		}
		*seal = db->seals.at[--db->seals.count];
	}
}
