/*
 * The lists that one route into a policy holds. They are the policy's own, but for what the kernel
 * needs before them, and for the SID that must follow them to take the outer header off.
 */
#include "internal.h"

/* Whether the packet passes the same routers if it is sent to the one SID in place of the other. */
static bool
is_same_node(struct policy_db *db, const struct in6_addr *a, const struct in6_addr *b)
{
	const struct sid_entry *one = sid_find(db, a), *other = sid_find(db, b);
	struct address address = address_of_sid(a);
	struct prefix node = prefix_make(&address, node_bits(db));

	return prefix_contains_sid(&node, b) ||
	       (one != NULL && other != NULL &&
	        nai_compare(&one->config.nai, &other->config.nai) == 0 &&
	        !sid_passes_routers(db, a));
}

bool
list_can_end_in(struct policy_db *db, const struct segment_list *list, const struct in6_addr *sid)
{
	return !(list->quirks & QUIRK_NO_TRANSIT) || is_same_node(db, list_last_sid(list), sid);
}

static enum withheld
why_undelivered(const struct policy *policy, const struct segment_list *list, int family)
{
	if (!(list->quirks & QUIRK_NO_TRANSIT))
		return WITHHELD_NO_DECAPSULATION;
	return list_decapsulator(policy, list, family) != NULL ? WITHHELD_IRREPLACEABLE
	                                                       : WITHHELD_FAMILY;
}

/* Gives why the list cannot carry the traffic, or its SIDs. `sids` has room for three more. */
enum withheld
shape_list(const struct policy *policy, const struct segment_list *list,
           const struct traffic *traffic, struct in6_addr *sids, size_t *count)
{
	struct policy_db *db = policy->db;
	bool checked = !policy_options(db, policy)->unchecked;
	const struct in6_addr *last = traffic->service_sid != NULL
	                                  ? traffic->service_sid
	                                  : list_decapsulator(policy, list, traffic->family);
	const struct in6_addr *own = list_last_sid(list);
	bool replaces = last != NULL && ((list->quirks & QUIRK_NO_TRANSIT) || sid_equal(own, last));

	if (replaces && !list_can_end_in(db, list, last)) {
		if (traffic->service_sid == NULL)
			last = NULL;
		else if (checked)
			return WITHHELD_NO_TRANSIT;
		replaces = false;
	}
	if (last == NULL && checked && !traffic->regardless) {
		if (list->quirks & family_feat(traffic->family))
			return why_undelivered(policy, list, traffic->family);
		if ((list->quirks & QUIRK_UNCHECKED) && traffic->is_new)
			return WITHHELD_UNCHECKED;
	}

	struct segment segments[SEGMENTS_MAX];
	const struct segment *kept = list_segments(list, segments) + list->skipped;
	size_t kept_count = list->count - list->skipped - replaces;
	struct in6_addr *first = sids + traffic->reenters;

	sids[0] = db->reentry_sid;
	*count = last != NULL ? segments_header_with(policy, kept, kept_count, last, first)
	                      : segments_header(policy, kept, kept_count, first);
	if (*count == 0)
		return WITHHELD_UNPACKABLE;
	if ((list->quirks & QUIRK_NEIGHBOR) && kept_count > 0 && !traffic->is_probe)
		*count = neighbor_substitute(db, first, *count);
	*count += traffic->reenters;
	return *count > kernel_status(db->kernel)->header_sids ? WITHHELD_TOO_LONG : WITHHELD_NOT;
}

/* Routes that are stated in a row tend to be alike, and share one copy. */
static struct encap *
share(struct policy_db *db, struct encap *encap)
{
	if (encap_equal(encap, db->last_encap)) {
		encap_release(encap);
	} else {
		encap_release(db->last_encap);
		db->last_encap = encap;
	}
	return encap_hold(db->last_encap);
}

static bool
is_plain(const struct policy *policy, const struct traffic *traffic)
{
	unsigned quirks =
	    family_feat(traffic->family) | QUIRK_SAID_TRANSIT | QUIRK_UNCHECKED | QUIRK_NEIGHBOR;

	return traffic->service_sid == NULL && !traffic->reenters && (policy->quirks & quirks) == 0;
}

/* Of several lists, those that can carry the traffic share it. */
static NOINLINE struct encapsulation
shape_lists(const struct policy *policy, const struct traffic *traffic, enum route_action action)
{
	struct policy_db *db = policy->db;
	struct encap_list lists[LISTS_MAX];
	const struct candidate *candidate;
	const struct segment_list *list;
	enum withheld why = WITHHELD_NO_POLICY;
	size_t count = 0;

	SLIST_FOREACH (candidate, &policy->candidates, link) {
		SLIST_FOREACH (list, &candidate->lists, link) {
			if (!candidate->carries || list->cause != CAUSE_NONE || count == LISTS_MAX)
				continue;
			lists[count] =
			    (struct encap_list){ db->scratch[count], .weight = list->weight };
			why = shape_list(policy, list, traffic, db->scratch[count],
			                 &lists[count].count);
			count += why == WITHHELD_NOT;
		}
	}
	if (count == 0)
		return (struct encapsulation){ .action = ROUTE_DROP, .withheld = why };
	return (struct encapsulation){ share(db, encap_new(lists, count)), action };
}

inline struct encapsulation
policy_encapsulation(const struct policy *policy, const struct traffic *traffic)
{
	bool reduced = traffic->reenters || policy_options(policy->db, policy)->reduced;
	enum route_action action = reduced ? ROUTE_ENCAP_REDUCED : ROUTE_ENCAP;

	if (policy->encap == NULL)
		return (struct encapsulation){ .action = ROUTE_DROP };
	if (is_plain(policy, traffic))
		return (struct encapsulation){ encap_hold(policy->encap), action };
	return shape_lists(policy, traffic, action);
}

/*
 * End.B6.Encaps looks the first SID up for each packet, so it needs no re-entry. Packets for a
 * binding SID have no other way, so it keeps its route where that delivers nothing.
 */
struct encapsulation
policy_binding_encapsulation(const struct policy *policy)
{
	struct encapsulation wanted =
	    policy_encapsulation(policy, &(struct traffic){ .family = AF_INET6 });

	if (wanted.withheld != WITHHELD_NOT)
		wanted.encap =
		    policy_encapsulation(policy, &(struct traffic){ AF_INET6, .regardless = true })
		        .encap;
	if (wanted.encap == NULL)
		wanted.encap = encap_hold(policy->encap);
	wanted.action = wanted.encap != NULL ? ROUTE_BINDING : ROUTE_DROP;
	return wanted;
}

/* The first list of that route, as a probe needs it. `sids` has room for three more. Gives the
 * count. */
size_t
policy_binding_header(const struct policy *policy, struct in6_addr *sids)
{
	struct traffic traffic = { AF_INET6, .is_probe = true };
	const struct segment_list *list;
	size_t count;

	if (policy->active == NULL || policy->encap == NULL)
		return 0;
	SLIST_FOREACH (list, &policy->active->lists, link)
		if (list->cause == CAUSE_NONE &&
		    shape_list(policy, list, &traffic, sids, &count) == WITHHELD_NOT)
			return count;

	struct encap_list first = encap_list(policy->encap, 0);

	memcpy(sids, first.sids, first.count * sizeof(*sids));
	return first.count;
}
