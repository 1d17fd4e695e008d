/* Which PCE controls an LSP, and what happens when none does: RFC 8231 §5.7, RFC 8281 §6. */
#include "internal.h"

#define EXPIRY_SLACK 100 /* orphans that expire this close together go in one pass */

struct peer *
lsp_delegate(struct pcc *pcc, const struct lsp *lsp)
{
	return lsp->delegate != NO_PEER ? pcc->slots[lsp->delegate] : NULL;
}

bool
lsp_is_delegable(const struct lsp *lsp)
{
	return !lsp->candidate.withdrawn && !lsp->local;
}

bool
peer_takes_delegations(const struct peer *peer)
{
	return peer_is_up(peer) && peer_is_stateful(peer) && peer_remote(peer)->update &&
	       peer_has_srv6(peer);
}

bool
peer_has_room_for(const struct peer *peer, const struct lsp *lsp)
{
	return !lsp->initiated || (lsp->counted & peer_bit(peer)) != 0 ||
	       peer->counted < peer->config->max_paths;
}

static void
leave_delegate(struct pcc *pcc, const struct lsp *lsp)
{
	struct peer *peer = lsp_delegate(pcc, lsp);

	if (peer != NULL) {
		peer->delegated--;
		peer->initiated -= lsp->initiated;
	}
}

void
lsp_count_out(struct pcc *pcc, struct lsp *lsp)
{
	leave_delegate(pcc, lsp);
	FOREACH_PEER (peer, pcc)
		peer->counted -= (lsp->counted & peer_bit(peer)) != 0;
	lsp->counted = 0;
}

void
lsp_assign(struct pcc *pcc, struct lsp *lsp, struct peer *peer)
{
	leave_delegate(pcc, lsp);
	lsp->delegate = peer != NULL ? peer->slot : NO_PEER;
	if (peer == NULL)
		return;
	peer->delegated++;
	peer->initiated += lsp->initiated;
	lsp_end_orphan(lsp);
	if (lsp->initiated && (lsp->counted & peer_bit(peer)) == 0) {
		lsp->counted |= peer_bit(peer);
		peer->counted++;
	}
}

void
lsp_set_delegate(struct pcc *pcc, struct lsp *lsp, struct peer *peer)
{
	if (peer == lsp_delegate(pcc, lsp))
		return;
	lsp_assign(pcc, lsp, peer);
	notice_change(pcc, lsp);
}

void
lsp_orphan(struct pcc *pcc, struct lsp *lsp, msec_t since)
{
	msec_t timeout = pcc->config->state_timeout;

	lsp_set_delegate(pcc, lsp, NULL);
	lsp->orphan = true;
	lsp->expires = timeout == NEVER ? NEVER : since + timeout;
	if (timeout != NEVER && lsp->expires - pcc->clock->now < timer_left(&pcc->expiry))
		timer_start(&pcc->expiry, lsp->expires - pcc->clock->now);
}

void
lsp_end_orphan(struct lsp *lsp)
{
	lsp->orphan = false;
	lsp->expires = NEVER;
}

static bool
is_willing(const struct peer *peer, const struct lsp *lsp)
{
	if (!peer_takes_delegations(peer) || (lsp->declined & peer_bit(peer)) != 0 ||
	    peer_lacks(peer, lsp) != NULL)
		return false;
	if (lsp->delegate == peer->slot)
		return true;
	return !session_status(peer->session)->overloaded && peer_has_room_for(peer, lsp);
}

/*
 * Gives it to the most preferred PCE that will have it. One that is gone keeps it until the
 * redelegation timeout, and one that is there never loses a path that a PCE made.
 */
void
lsp_redelegate(struct pcc *pcc, struct lsp *lsp)
{
	const struct peer *current = lsp_delegate(pcc, lsp);

	if (lsp->candidate.withdrawn)
		return;
	if (current != NULL && peer_is_up(current) && peer_lacks(current, lsp) != NULL)
		lsp_orphan(pcc, lsp, pcc->clock->now);
	if (!lsp_is_delegable(lsp)) {
		lsp_set_delegate(pcc, lsp, NULL);
		lsp_end_orphan(lsp);
	} else if (current == NULL || (peer_is_up(current) && !lsp->initiated)) {
		for (size_t rank = 0; rank < PCES_MAX; rank++) {
			struct peer *peer = pcc->ranked[rank];

			if (peer != NULL && is_willing(peer, lsp)) {
				lsp_set_delegate(pcc, lsp, peer);
				break;
			}
		}
	}
	computation_review(pcc, lsp, false);
}

void
delegations_review(struct pcc *pcc)
{
	FOREACH_LSP (lsp, pcc)
		lsp_redelegate(pcc, lsp);
}

/* The state timeout counts from the loss of the session, not from now. */
void
delegations_revoke(struct peer *peer)
{
	struct pcc *pcc = peer->pcc;
	size_t count = peer->delegated, orphans = 0;

	FOREACH_LSP (lsp, pcc) {
		if (lsp->delegate != peer->slot)
			continue;
		if (lsp->candidate.withdrawn) {
			lsp->delegate = NO_PEER;
			continue;
		}
		lsp_orphan(pcc, lsp, peer->lost_at);
		lsp_redelegate(pcc, lsp);
		orphans += lsp->delegate == NO_PEER;
	}
	if (count > 0)
		log_notice("pce", peer->config->name,
		           "delegations revoked: %zu moved to another PCE, %zu orphaned",
		           count - orphans, orphans);
}

/* New timeouts apply to an outage that has begun. An infinite one has kept no time. */
void
delegations_retime(struct pcc *pcc, msec_t former_state_timeout)
{
	msec_t now = pcc->clock->now;

	FOREACH_PEER (peer, pcc)
		if (timer_running(&peer->redelegation))
			timer_start(&peer->redelegation,
			            peer->lost_at + pcc->config->redelegation_timeout - now);
	if (pcc->config->state_timeout == former_state_timeout)
		return;
	FOREACH_LSP (lsp, pcc) {
		if (lsp->expires != NEVER)
			lsp_orphan(pcc, lsp, lsp->expires - former_state_timeout);
		else if (lsp->orphan)
			lsp_orphan(pcc, lsp, now);
	}
}

/* A configured path forgets what PCEs have made of it. */
void
lsp_revert(struct pcc *pcc, struct lsp *lsp)
{
	struct candidate *candidate = &lsp->candidate;
	struct binding_set set = candidate_bindings(candidate);

	for (size_t i = set.count; i-- > 0;)
		if (!set.specified[i].configured)
			binding_set_remove(&set, &set.specified[i].sid);
	set.wants_dynamic = false;
	set.refuses_dynamic = lsp_config(lsp)->pce_allocation;
	candidate_bind(pcc->policies, candidate, &set);
	if (!lsp_has_own_segments(lsp))
		candidate_set_paths(pcc->policies, candidate, NULL, 0, false);
	groups_merge(lsp, false);
	candidate->drop_upon_invalid = false;
	lsp_set_shutdown(lsp, false);
	lsp_end_orphan(lsp);
	candidate_touch(pcc->policies, candidate);
	notice_change(pcc, lsp);
}

void
delegations_expire(void *context)
{
	struct pcc *pcc = context;
	msec_t now = pcc->clock->now, next = NEVER;
	size_t count = 0;

	FOREACH_LSP (lsp, pcc) {
		if (lsp->expires > now) {
			next = MIN(next, lsp->expires);
			continue;
		}
		if (lsp->initiated)
			lsp_withdraw(pcc, lsp);
		else
			lsp_revert(pcc, lsp);
		count++;
	}
	if (count > 0)
		log_warning("policy", NULL, "state timeout: no PCE took over %zu path%s", count,
		            count == 1 ? "" : "s");
	timer_start(&pcc->expiry, next == NEVER ? NEVER : MAX(next - now, EXPIRY_SLACK));
}
