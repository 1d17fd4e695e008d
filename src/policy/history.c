/* The latest changes of all policies, in one ring: it costs the same for ten as for 100,000. */
#include "internal.h"

#define NAME_KEPT 31

struct change {
	struct policy_key key;
	uint32_t at, preference;
	struct in6_addr sid; /* the first one if up, else the one at fault */
	uint8_t state, cause;
	uint8_t lists, sids;
	uint8_t name[1 + NAME_KEPT];
};

struct history {
	size_t recorded;
	struct change changes[HISTORY_SIZE];
};

static void
describe_candidate(struct change *change, const struct candidate *candidate)
{
	const struct segment_list *faulty = candidate_faulty_list(candidate);
	struct name name = candidate_name(candidate);

	change->preference = candidate->preference;
	change->cause = candidate->cause;
	if (faulty != NULL)
		change->sid = list_sids(faulty)[faulty->culprit];
	change->name[0] = (uint8_t)MIN(name.length, NAME_KEPT);
	if (name.length > 0)
		memcpy(change->name + 1, name.bytes, change->name[0]);
}

void
history_record(struct policy *policy)
{
	const struct candidate *candidate =
	    policy->active != NULL ? policy->active : policy_best(policy);
	struct policy_db *db = policy->db;

	if (db->history == NULL)
		db->history = xcalloc(1, sizeof(*db->history));

	struct change *change = &db->history->changes[db->history->recorded++ % HISTORY_SIZE];

	db->totals.changes++;
	policy->changed_at = (uint32_t)db->now;
	*change = (struct change){
		.key = policy->key,
		.at = policy->changed_at,
		.state = policy->state,
		.cause = CAUSE_NO_PATH,
	};
	if (candidate != NULL)
		describe_candidate(change, candidate);
	if (policy->encap != NULL) {
		struct encap_list first = encap_list(policy->encap, 0);

		change->sid = first.sids[0];
		change->sids = (uint8_t)first.count;
		change->lists = (uint8_t)encap_count(policy->encap);
	}
}

static struct words
change_words(const struct change *change)
{
	struct words words = { "" };

	words_add(&words, "%s", policy_state_name(change->state));
	if (change->state != POLICY_UP) {
		struct words culprit = change->cause == CAUSE_UNRESOLVED
		                           ? words_of("one of its NAIs")
		                           : words_of(sid_text(&change->sid).s);

		words_add(&words, ": %s", cause_words(change->cause, culprit.s).s);
		return words;
	}
	if (change->name[0] > 0)
		words_add(&words, " on %s", name_escape(name_of_kept(change->name)).s);
	words_add(&words, ", preference %u, ", change->preference);
	if (change->lists > 1)
		words_add(&words, "%u segment lists", change->lists);
	else
		words_add(&words, "%u SID%s from %s", change->sids, change->sids == 1 ? "" : "s",
		          sid_text(&change->sid).s);
	return words;
}

size_t
policy_history(const struct policy_db *db, const struct policy *policy,
               struct policy_change *changes, size_t room)
{
	size_t recorded = db->history != NULL ? db->history->recorded : 0, count = 0;

	for (size_t age = 1; age <= MIN(recorded, HISTORY_SIZE) && count < room; age++) {
		const struct change *change =
		    &db->history->changes[(recorded - age) % HISTORY_SIZE];

		if (policy_key_compare(&change->key, &policy->key) == 0)
			changes[count++] =
			    (struct policy_change){ change->at, change_words(change) };
	}
	return count;
}
