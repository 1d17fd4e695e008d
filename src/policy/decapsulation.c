/*
 * What the last SID of a list does with traffic. Linux's End has no USD flavor, so a list from an
 * IGP delivers nothing by itself, while a vendor's End does. A PCE's behaviors may be guesses.
 * So the operator's word counts, and the kernel's, and otherwise what probes have shown.
 */
#include "internal.h"

#define ALL_FAMILIES (FEAT_IPV6 | FEAT_IPV4)

/* Of a decapsulating behavior. */
static unsigned
families_of(uint16_t behavior)
{
	const char *name = behavior_name(behavior);

	if (strstr(name, "DT46") != NULL)
		return ALL_FAMILIES;
	if (strstr(name, "DT6") != NULL || strstr(name, "DX6") != NULL)
		return FEAT_IPV6;
	return strstr(name, "DT4") != NULL || strstr(name, "DX4") != NULL ? FEAT_IPV4 : 0;
}

static unsigned
lacks_of(uint16_t behavior)
{
	return FEAT_TRANSIT | (ALL_FAMILIES & ~families_of(behavior));
}

static bool
is_transit(uint16_t behavior)
{
	return behavior_has(behavior, TRAIT_NODE | TRAIT_ADJACENCY) &&
	       strstr(behavior_name(behavior), "USD") == NULL;
}

static NOINLINE bool
stops_at_neighbor(struct policy *policy, const struct segment_list *list)
{
	struct in6_addr sids[SEGMENTS_MAX];
	struct probe_path path = list_probe_path(policy->db, policy, list, sids);

	return path.via_adjacency && !path.shifted;
}

/* The list ends on this router, as a lone End.X does. No probe is needed for that. */
static bool
ends_locally(struct policy *policy, const struct segment_list *list)
{
	return list->begins_locally && list->skipped + 1 >= list->count &&
	       stops_at_neighbor(policy, list);
}

static unsigned
weigh(struct ending_status status, uint16_t known, uint16_t claimed, bool is_service)
{
	unsigned quirks = status.refuted;
	bool claims_decapsulation = behavior_has(claimed, TRAIT_DECAPSULATES);

	/* An End without USD takes neither family, whether IPv4 could be tried or not. */
	if (status.shown == FEAT_TRANSIT)
		return ALL_FAMILIES;
	if (status.shown != 0) {
		if (claims_decapsulation && (families_of(claimed) & status.shown) != 0)
			quirks |= lacks_of(claimed) & ~status.shown;
		return quirks;
	}
	if (is_transit(known))
		quirks |= QUIRK_SAID_TRANSIT;
	else if (claims_decapsulation || is_service)
		quirks |= QUIRK_NO_TRANSIT;
	if (!status.probed && (is_transit(known) || is_transit(claimed)))
		quirks |= QUIRK_UNCHECKED;
	return quirks;
}

static bool
may_probe(struct policy_db *db, const struct in6_addr *last)
{
	if (db->endings < ENDINGS_MAX)
		return true;

	struct address address = address_of_sid(last);
	const struct subject *subject = subject_find(db, RT_TABLE_MAIN, &address);

	return subject != NULL && subject->ending != NULL;
}

static unsigned
judge(struct policy *policy, const struct segment_list *list)
{
	struct policy_db *db = policy->db;
	const struct in6_addr *last = list_last_sid(list);
	const struct sid_entry *entry = sid_find(db, last);
	uint16_t known = entry != NULL ? entry->config.behavior : BEHAVIOR_UNSPECIFIED;
	struct ending_status status = { .probed = true };
	bool checked = !policy_options(db, policy)->unchecked && may_probe(db, last);
	struct subject *subject =
	    checked || entry != NULL ? policy_depend(policy, last)->subject : NULL;

	if (behavior_has(known, TRAIT_DECAPSULATES))
		return lacks_of(known);
	if (ends_locally(policy, list))
		return ALL_FAMILIES;
	if (checked)
		status = subject_probe(policy, subject, list, list->count);
	return weigh(status, known, list->traits[list->count - 1].behavior,
	             sid_is_service(db, last));
}

static bool
review_lists(struct candidate *candidate)
{
	struct policy *policy = candidate->policy;
	struct segment_list *list;
	bool changed = false;

	SLIST_FOREACH (list, &candidate->lists, link) {
		if (list->cause != CAUSE_NONE && list->cause != CAUSE_UNPROVEN)
			continue;

		unsigned quirks = (list->quirks & ~QUIRKS_OF_ENDING) | judge(policy, list);

		changed |= quirks != list->quirks;
		list->quirks = quirks;
		if (candidate->carries && list->probe == NULL &&
		    !policy_options(policy->db, policy)->unchecked)
			adjacencies_probe(policy, list);
	}
	return changed;
}

/* A backup is probed too, so that its routes need not wait when it takes over. */
bool
endings_review(struct policy *policy)
{
	struct candidate *candidate;
	bool changed = false;

	SLIST_FOREACH (candidate, &policy->candidates, link)
		if (!candidate->carries)
			review_lists(candidate);
	SLIST_FOREACH (candidate, &policy->candidates, link)
		if (candidate->carries)
			changed |= review_lists(candidate);
	return changed;
}

/* Empty unless the list's routes go by what probes have shown. */
static struct ending_status
verdict_in_force(const struct policy *policy, const struct segment_list *list)
{
	struct address address = address_of_sid(list_last_sid(list));
	const struct subject *subject = subject_find(policy->db, RT_TABLE_MAIN, &address);
	const struct sid_entry *entry = sid_find(policy->db, list_last_sid(list));

	if (subject == NULL || subject->ending == NULL ||
	    policy_options(policy->db, policy)->unchecked ||
	    (entry != NULL && behavior_has(entry->config.behavior, TRAIT_DECAPSULATES)))
		return (struct ending_status){ 0 };
	return ending_status(subject->ending);
}

bool
list_verdict_is_old(const struct policy *policy, const struct segment_list *list)
{
	struct ending_status status = verdict_in_force(policy, list);

	return status.resumed && status.silent;
}

bool
list_may_lose_ipv4(const struct policy *policy, const struct segment_list *list)
{
	uint16_t claimed = list->traits[list->count - 1].behavior;

	return verdict_in_force(policy, list).shown == FEAT_IPV6 && !(list->quirks & FEAT_IPV4) &&
	       !(behavior_has(claimed, TRAIT_DECAPSULATES) &&
	         families_of(claimed) == ALL_FAMILIES) &&
	       policy_takes_bare_ipv4(policy);
}

/* An IPv4 or null endpoint names no node, but the list's last SID may. */
static bool
find_node(const struct policy *policy, const struct segment_list *list, struct nai *node)
{
	const struct address *endpoint = &policy->key.endpoint;
	const struct sid_entry *entry;

	*node = (struct nai){ .type = NAI_NODE, .local = endpoint->v6 };
	if (endpoint->family == AF_INET6 && !address_is_null(endpoint))
		return true;
	entry = sid_find(policy->db, list_last_sid(list));
	if (entry != NULL)
		*node = entry->config.nai;
	return entry != NULL && node->type == NAI_NODE;
}

const struct in6_addr *
list_decapsulator(const struct policy *policy, const struct segment_list *list, int family)
{
	unsigned feat = family_feat(family);
	struct nai node;

	if ((list->quirks & (feat | QUIRK_SAID_TRANSIT)) == 0 || !find_node(policy, list, &node))
		return NULL;
	for (const struct sid_entry *entry = sid_next_of(policy->db, &node, NULL); entry != NULL;
	     entry = sid_next_of(policy->db, &node, entry))
		if (behavior_has(entry->config.behavior, TRAIT_DECAPSULATES) &&
		    (families_of(entry->config.behavior) & feat) != 0)
			return &entry->config.sid;
	return NULL;
}

static void
reshape(struct policy *policy)
{
	policy_touch(policy);
	bindings_touch_users(policy);
	groups_touch_policy(policy);
}

void
endings_touch_node(struct policy_db *db, const struct nai *node)
{
	struct address address = address_of_sid(&node->local);
	const struct dependency *user;

	for (struct policy *policy = policy_first_at(db, &address);
	     policy != NULL && address_compare(&policy->key.endpoint, &address) == 0;
	     policy = policy_after(policy))
		reshape(policy);
	for (const struct sid_entry *entry = sid_next_of(db, node, NULL); entry != NULL;
	     entry = sid_next_of(db, node, entry)) {
		address = address_of_sid(&entry->config.sid);

		const struct subject *subject = subject_find(db, RT_TABLE_MAIN, &address);

		if (subject != NULL)
			FOREACH_USER (user, subject)
				reshape(user->policy);
	}
}
