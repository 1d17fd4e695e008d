/*
 * Who is to hear what of an LSP, and when. A PCE that is behind gets no backlog: the LSP is marked
 * as owed to it, and reported as it is by then. Synchronisation is the same, with all LSPs owed.
 */
#include "srhead/policy_status.h"

#include "internal.h"

#define NOTICES_PER_RUN 1024
#define SWEEP_PER_RUN   1024
#define STORE_RETRY     1000

static struct notice *
notice_of(struct pcc *pcc, struct lsp *lsp)
{
	if (lsp->notice == NULL) {
		lsp->notice = pool_alloc(sizeof(*lsp->notice));
		*lsp->notice = (struct notice){ .lsp = lsp };
		STAILQ_INIT(&lsp->notice->answers);
		TAILQ_INSERT_TAIL(&pcc->notices, lsp->notice, link);
	}
	return lsp->notice;
}

void
notice_change(struct pcc *pcc, struct lsp *lsp)
{
	struct notice *notice = notice_of(pcc, lsp);

	notice->changed = notice->unsaved = true;
}

void
notice_unsaved(struct pcc *pcc, struct lsp *lsp)
{
	notice_of(pcc, lsp)->unsaved = true;
}

void
notice_answer(struct peer *peer, struct lsp *lsp, uint32_t srp_id, bool granted)
{
	struct notice *notice = notice_of(peer->pcc, lsp);
	struct answer *answer = pool_alloc(sizeof(*answer));

	*answer = (struct answer){ .srp_id = srp_id, .slot = peer->slot, .granted = granted };
	STAILQ_INSERT_TAIL(&notice->answers, answer, link);
}

static bool
has_equal(const struct candidate *candidate)
{
	const struct candidate *other;

	SLIST_FOREACH (other, &candidate->policy->candidates, link)
		if (other != candidate && other->preference == candidate->preference)
			return true;
	return false;
}

/*
 * Of a policy's verdicts, a restart needs only those that it cannot reach again at once. Which of
 * equals is active counts in any case, since its file may be the first with `prefer-installed`.
 */
static void
on_candidate_changed(void *context, struct candidate *candidate)
{
	struct pcc *pcc = context;
	struct notice *notice = notice_of(pcc, lsp_of(candidate));

	notice->changed = notice->judged = true;
	notice->unsaved = notice->unsaved || has_equal(candidate) ||
	                  policy_liveness(pcc->policies, candidate->policy) != NULL ||
	                  policy_options(pcc->policies, candidate->policy)->prefer_installed;
}

/* A PCE can know only of those that were there before the first loss, however many follow. */
static void
on_binding_withdrawn(void *context, struct candidate *candidate)
{
	struct pcc *pcc = context;
	struct notice *notice = notice_of(pcc, lsp_of(candidate));

	if (notice->former == NULL) {
		notice->former = xmalloc(sizeof(*notice->former));
		*notice->former = candidate_bindings(candidate);
		notice->former_plain = notice->lsp->plain_dynamic;
	}
	notice->unsaved = true;
	notice->changed = pcc->freeing = true;
}

/* Its report goes behind that of the path that gave the SID up. */
static void
on_binding_gained(void *context, struct candidate *candidate)
{
	struct pcc *pcc = context;
	struct notice *notice = notice_of(pcc, lsp_of(candidate));

	TAILQ_REMOVE(&pcc->notices, notice, link);
	TAILQ_INSERT_TAIL(&pcc->notices, notice, link);
}

const struct policy_hooks notice_hooks = {
	.candidate_changed = on_candidate_changed,
	.binding_withdrawn = on_binding_withdrawn,
	.binding_gained = on_binding_gained,
	.dynamic_changed = persist_binding,
	.ending_changed = persist_ending,
};

/* An SRP-ID means nothing in the next session. */
void
notices_forget_peer(struct peer *peer)
{
	struct notice *notice;
	struct answer *answer;

	TAILQ_FOREACH (notice, &peer->pcc->notices, link)
		STAILQ_FOREACH (answer, &notice->answers, link)
			if (answer->slot == peer->slot)
				answer->slot = NO_PEER;
}

static void
drop_first(struct pcc *pcc)
{
	struct notice *notice = TAILQ_FIRST(&pcc->notices);
	struct answer *answer, *next;

	TAILQ_REMOVE(&pcc->notices, notice, link);
	STAILQ_FOREACH_SAFE (answer, &notice->answers, link, next)
		pool_free(answer, sizeof(*answer));
	notice->lsp->notice = NULL;
	free(notice->former);
	pool_free(notice, sizeof(*notice));
}

void
notices_free(struct pcc *pcc)
{
	while (!TAILQ_EMPTY(&pcc->notices))
		drop_first(pcc);
}

static void
mention_binding(struct words *words, const struct in6_addr *sid)
{
	words_append(words, ", binding SID ");
	words_append(words, sid_text(sid).s);
}

static struct words
verdict(struct pcc *pcc, const struct lsp *lsp)
{
	const struct candidate *candidate = &lsp->candidate;
	const struct binding *dynamic = candidate_dynamic_binding(candidate);
	struct words words = words_of(candidate_state_name(candidate->state));

	if (candidate->state != CANDIDATE_ACTIVE) {
		words_add(&words, ": %s", lsp_why(pcc, lsp).s);
		return words;
	}
	words_append(&words, ": segments ");
	words_append(&words, candidate_segments(pcc->policies, candidate).s);
	if (dynamic != NULL)
		mention_binding(&words, &dynamic->sid);
	for (size_t i = 0; i < candidate->specified_count; i++)
		if (candidate->specified[i].available)
			mention_binding(&words, &candidate->specified[i].sid);
	return words;
}

static void
log_notice_of(struct pcc *pcc, const struct notice *notice)
{
	const struct lsp *lsp = notice->lsp;
	enum cause cause = lsp->candidate.cause;
	bool faulty = cause != CAUSE_NONE && cause != CAUSE_NO_PATH && cause != CAUSE_SHUTDOWN &&
	              cause != CAUSE_UNPROVEN;

	if (lsp->candidate.withdrawn)
		log_info("policy", policy_label(lsp->candidate.policy).s, "path %s is removed",
		         name_escape(name_of_kept(lsp->name)).s);
	else if (notice->judged)
		log_at(faulty ? LOG_WARNING : LOG_INFO, "policy",
		       policy_label(lsp->candidate.policy).s, "path %s is %s",
		       name_escape(name_of_kept(lsp->name)).s, verdict(pcc, lsp).s);
}

void
peer_owe(struct peer *peer, struct lsp *lsp)
{
	lsp->owed |= peer_bit(peer);
	if (peer->sweep_next == 0 || lsp->plsp_id < peer->sweep_next)
		peer->sweep_next = lsp->plsp_id;
}

static bool
gets_reports(const struct peer *peer)
{
	return peer_is_up(peer) && peer_is_stateful(peer) && peer_has_srv6(peer);
}

/* An answer or a removal cannot be told later from the LSP's state, so it never waits. */
static void
tell(struct peer *peer, const struct notice *notice)
{
	struct lsp *lsp = notice->lsp;
	bool urgent = lsp->candidate.withdrawn || notice->former != NULL, told = false;
	const struct answer *answer;

	STAILQ_FOREACH (answer, &notice->answers, link) {
		if (answer->slot == peer->slot) {
			report_lsp(peer, lsp, answer);
			told = true;
		}
	}
	if (!told && !notice->changed)
		return;
	if (!told && !urgent && (!peer->synchronised || session_congested(peer->session))) {
		peer_owe(peer, lsp);
		return;
	}
	if (!told)
		report_lsp(peer, lsp, NULL);
	lsp->owed &= ~peer_bit(peer);
}

static bool
save_first(struct pcc *pcc, size_t count)
{
	for (struct notice *notice = TAILQ_FIRST(&pcc->notices); notice != NULL && count-- > 0;
	     notice = TAILQ_NEXT(notice, link)) {
		if (notice->unsaved)
			persist_lsp(pcc, notice->lsp);
		notice->unsaved = false;
	}
	return store_commit(pcc->store);
}

/* On failure it is tried again later, and no report is sent meanwhile. */
bool
notices_store(struct pcc *pcc)
{
	if (save_first(pcc, NOTICES_PER_RUN))
		return true;
	timer_start(&pcc->store_retry, STORE_RETRY);
	return false;
}

/* Those that were just stored. */
void
notices_report(struct pcc *pcc)
{
	for (size_t i = 0; i < NOTICES_PER_RUN && !TAILQ_EMPTY(&pcc->notices); i++) {
		const struct notice *notice = TAILQ_FIRST(&pcc->notices);
		struct lsp *lsp = notice->lsp;

		log_notice_of(pcc, notice);
		lsp->drop_reported = lsp_drops(pcc, lsp);
		FOREACH_PEER (peer, pcc)
			if (gets_reports(peer))
				tell(peer, notice);
		drop_first(pcc);
		if (lsp->candidate.withdrawn)
			lsp_free(pcc, lsp);
		else
			computation_review(pcc, lsp, false);
	}
	pcc->freeing &= !TAILQ_EMPTY(&pcc->notices);
}

bool
peer_can_catch_up(const struct peer *peer)
{
	return peer->sweep_next != 0 && peer_is_up(peer) && !session_congested(peer->session);
}

void
peer_catch_up(struct peer *peer)
{
	for (size_t i = 0; i < SWEEP_PER_RUN && peer_can_catch_up(peer); i++) {
		struct lsp *lsp = gets_reports(peer) ? lsp_from(peer->pcc, peer->sweep_next) : NULL;

		peer->sweep_next = lsp != NULL ? lsp->plsp_id + 1 : 0;
		if (lsp != NULL && (lsp->owed & peer_bit(peer)) != 0) {
			report_lsp(peer, lsp, NULL);
			lsp->owed &= ~peer_bit(peer);
		}
	}
	if (peer->sweep_next == 0 && !peer->synchronised) {
		peer->synchronised = true;
		report_nothing(peer, 0, false);
		log_info("pce", peer->config->name, "state is synchronised");
	}
}
