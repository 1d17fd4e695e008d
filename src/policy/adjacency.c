/*
 * Whether packets get past the adjacency SIDs of other routers. The End.X of Linux 6.1 and 6.12
 * drops them if its next hop is link-local, as an IGP's always is, and nothing says which routers
 * run Linux. So each is probed as if the list ended there. Silence may also mean that there is no
 * way back, so it changes no route, and only draws a warning.
 */
#include "internal.h"

/* The other half is kept for last SIDs, on which routes depend. */
#define ROOM (ENDINGS_MAX / 2)

static bool
is_remote_adjacency(struct policy_db *db, const struct segment_list *list, size_t index)
{
	return list_has_adjacency_at(db, list, index) &&
	       local_sid_covering(db, &list_sids(list)[index]) == NULL;
}

static void
probe_up_to(struct policy *policy, const struct segment_list *list, size_t index)
{
	struct policy_db *db = policy->db;
	struct subject *subject = policy_depend(policy, &list_sids(list)[index])->subject;

	if (subject->ending != NULL || db->endings < ROOM)
		subject_probe(policy, subject, list, index + 1);
}

/* The last SID is probed anyway. */
void
adjacencies_probe(struct policy *policy, const struct segment_list *list)
{
	for (size_t i = list->skipped; i + 1 < list->count; i++)
		if (is_remote_adjacency(policy->db, list, i))
			probe_up_to(policy, list, i);
}

const struct in6_addr *
list_silent_adjacency(const struct policy *policy, const struct segment_list *list)
{
	if (policy_options(policy->db, policy)->unchecked || list->probe != NULL)
		return NULL;
	for (size_t i = list->skipped; i < list->count; i++) {
		struct address address = address_of_sid(&list_sids(list)[i]);
		const struct subject *subject = subject_find(policy->db, RT_TABLE_MAIN, &address);

		if (subject != NULL && subject->ending != NULL &&
		    ending_status(subject->ending).silent &&
		    is_remote_adjacency(policy->db, list, i))
			return &list_sids(list)[i];
	}
	return NULL;
}
