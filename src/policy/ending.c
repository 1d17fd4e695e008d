/* The probes of a last SID: which list they follow, and what of their findings a restart keeps. */
#include "internal.h"

#define REFUTED_SHIFT 4 /* in a subject's `feats`, above those that were shown */

/* Of the valid lists that end in the subject. */
struct choice {
	struct policy *policy;
	const struct segment_list *list;
	size_t count;
};

static void
on_changed(void *subject)
{
	subject_touch_users(subject);
}

static void
consider(struct choice *choice, struct policy *policy, const struct subject *subject, size_t wanted)
{
	const struct candidate *candidate;
	const struct segment_list *list;

	SLIST_FOREACH (candidate, &policy->candidates, link) {
		SLIST_FOREACH (list, &candidate->lists, link) {
			if (list->cause == CAUSE_NONE &&
			    sid_equal(list_last_sid(list), &subject->address.v6) &&
			    choice->count++ == wanted) {
				choice->policy = policy;
				choice->list = list;
			}
		}
	}
}

/* A policy that waits for its evaluation may have lists that were never judged. */
static struct choice
choose_list(const struct subject *subject, size_t wanted)
{
	const struct dependency *user;
	struct choice choice = { 0 };

	FOREACH_USER (user, subject)
		if (!user->policy->queued &&
		    !policy_options(user->policy->db, user->policy)->unchecked)
			consider(&choice, user->policy, subject, wanted);
	return choice;
}

/* The lists take turns, so that a broken one does not keep the verdict from the others. */
static bool
on_unanswered(void *owner, unsigned rounds)
{
	struct subject *subject = owner;
	size_t count = choose_list(subject, SIZE_MAX).count;

	if (count == 0)
		return false;

	struct choice choice = choose_list(subject, rounds % count);
	struct policy_db *db = choice.policy->db;
	struct probe_path path = list_probe_path(db, choice.policy, choice.list, db->scratch[0]);

	return ending_aim(subject->ending, &path, policy_liveness(db, choice.policy)) || count > 1;
}

static const struct ending_hooks hooks = { on_changed, on_unanswered };

static void
subject_keep_feats(struct policy_db *db, struct subject *subject, uint8_t feats)
{
	if (feats != subject->feats && db->hooks != NULL)
		db->hooks->ending_changed(db->context, &subject->address.v6, feats);
	subject->feats = feats;
}

/* Probes follow the list that was judged last, so those in use come last. */
struct ending_status
subject_probe(struct policy *policy, struct subject *subject, const struct segment_list *list,
              size_t count)
{
	struct policy_db *db = policy->db;
	struct probe_path path = list_probe_path_to(policy, list, count, db->scratch[0]);

	if (subject->ending != NULL) {
		ending_aim(subject->ending, &path, policy_liveness(db, policy));
	} else {
		subject->ending = ending_start(db->liveness, &path, policy_liveness(db, policy),
		                               count == list->count, &hooks, subject);
		db->endings++;
	}

	struct ending_status status = ending_status(subject->ending);

	subject_keep_feats(db, subject, status.shown | status.refuted << REFUTED_SHIFT);
	return status;
}

void
subject_stop_probing(struct policy_db *db, struct subject *subject)
{
	db->endings--;
	subject_keep_feats(db, subject, 0);
	ending_stop(subject->ending);
	subject->ending = NULL;
}

static bool
asks_for_probes(const struct policy *policy, const struct in6_addr *sid)
{
	const struct candidate *candidate;
	const struct segment_list *list;

	if (policy_options(policy->db, policy)->unchecked)
		return false;
	SLIST_FOREACH (candidate, &policy->candidates, link)
		SLIST_FOREACH (list, &candidate->lists, link)
			for (size_t i = 0; i < list->count; i++)
				if (sid_equal(&list_sids(list)[i], sid) &&
				    (i + 1 == list->count ||
				     list_has_adjacency_at(policy->db, list, i)))
					return true;
	return false;
}

static bool
is_asked_for(const struct subject *subject)
{
	const struct dependency *user;

	FOREACH_USER (user, subject)
		if (asks_for_probes(user->policy, &subject->address.v6))
			return true;
	return false;
}

/* Probes last as long as their subject, which a policy may need though its check is now off. */
void
endings_stop_unwanted(struct policy_db *db)
{
	struct subject *subject;

	db->endings_doubted = false;
	INDEX_FOREACH (subject, &db->subjects)
		if (subject->ending != NULL && !is_asked_for(subject))
			subject_stop_probing(db, subject);
}

/* Without this, routes would lose what the probes had put right, until new ones are back. */
void
ending_restore(struct policy_db *db, const struct in6_addr *sid, uint8_t feats)
{
	struct address address = address_of_sid(sid);
	struct subject *subject = subject_get(db, RT_TABLE_MAIN, &address);
	struct ending_status status = { .probed = true,
		                        .shown = feats & ALL_FEATS,
		                        .refuted = feats >> REFUTED_SHIFT & ALL_FEATS };

	subject->ending = ending_resume(db->liveness, status, &hooks, subject);
	subject->feats = feats;
	subject->holds++;
	db->endings++;
	*VEC_ADD(&db->restored) = subject;
}

void
endings_release_restored(struct policy_db *db)
{
	VEC_FOREACH (subject, &db->restored) {
		(*subject)->holds--;
		subject_review(db, *subject);
	}
	VEC_FREE(&db->restored);
}
