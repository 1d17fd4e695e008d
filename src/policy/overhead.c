/* The headers that a packet has when it leaves: its route's, and those of our binding SIDs. */
#include "internal.h"

struct met {
	struct in6_addr sid;
	size_t bytes;
};

struct walk {
	VEC(struct met) met;
	struct overhead overhead;
};

static NOINLINE size_t
sids_for(const struct policy *policy, const struct segment_list *list, struct traffic traffic)
{
	struct in6_addr sids[SEGMENTS_MAX + 3];
	size_t count = 0;

	traffic.regardless = true;
	shape_list(policy, list, &traffic, sids, &count);

	/* A SID that could not be packed behind a REPLACE-CSID takes no more than an entry. */
	return count > 0 ? count : list_header(policy->db, policy, list, sids) + 1;
}

/* The most that is put around a packet for the list's first SID. Each SID is followed once. */
static size_t
wrapping(struct policy_db *db, const struct segment_list *list, struct walk *walk)
{
	struct in6_addr sid = list_sids(list)[list->skipped];
	const struct binding *binding = binding_find(db, &sid);
	size_t index = walk->met.count, most = 0;

	VEC_FOREACH (met, &walk->met)
		if (sid_equal(&met->sid, &sid))
			return met->bytes;
	VEC_ADD(&walk->met)->sid = sid;
	if (binding == NULL) {
		while (list->begins_locally && csid_pass_node(db, &sid))
			continue;
		*VEC_ADD(&walk->overhead.first_sids) = sid;
		return 0;
	}

	const struct policy *policy = binding->policy;
	const struct candidate *candidate;

	SLIST_FOREACH (candidate, &policy->candidates, link) {
		SLIST_FOREACH (list, &candidate->lists, link) {
			if (!list_is_ready(candidate, list))
				continue;

			size_t sids = sids_for(policy, list, (struct traffic){ AF_INET6 });
			size_t bytes = header_overhead(sids, false) + wrapping(db, list, walk);

			most = MAX(most, bytes);
		}
	}
	return walk->met.at[index].bytes = most;
}

bool
list_is_ready(const struct candidate *candidate, const struct segment_list *list)
{
	return (candidate->state == CANDIDATE_ACTIVE || candidate->state == CANDIDATE_STANDBY) &&
	       list->cause == CAUSE_NONE && list->skipped < list->count;
}

struct overhead
list_overhead(const struct candidate *candidate, const struct segment_list *list)
{
	const struct policy *policy = candidate->policy;
	bool reenters = candidate->carries ? policy->reenters : list->begins_locally;
	bool reduced = policy_options(policy->db, policy)->reduced && !reenters;
	struct in6_addr service = *list_last_sid(list);
	struct walk walk = { 0 };

	service.s6_addr[15] ^= 1; /* any other SID of the last router will do */

	size_t around = wrapping(policy->db, list, &walk);
	size_t ipv6 = sids_for(policy, list, (struct traffic){ AF_INET6 });
	size_t ipv4 = sids_for(policy, list, (struct traffic){ AF_INET });
	size_t served = sids_for(policy, list, (struct traffic){ AF_INET6, &service });

	walk.overhead.plain = around + header_overhead(MAX(ipv6, ipv4), reduced);
	walk.overhead.with_service_sid = around + header_overhead(served, reduced);
	VEC_FREE(&walk.met);
	return walk.overhead;
}
