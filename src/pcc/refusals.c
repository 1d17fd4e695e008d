/*
 * A PCE's errors that answer no PCReq, and so are about our reports. OpenDaylight makes the same
 * Open as a PCE of the SR Policy draft, and shows only by these that it cannot read the
 * association.
 */
#include "internal.h"

static bool
could_mean_unreadable(enum pcep_error error)
{
	return error == PCEP_ERR_ERO_MISSING || error == PCEP_ERR_LSP_MISSING ||
	       error == PCEP_ERR_ASSOCIATION_TYPE ||
	       PCEP_ERROR_TYPE(error) == PCEP_ERROR_TYPE(PCEP_ERR_UNKNOWN_CLASS) ||
	       PCEP_ERROR_TYPE(error) == PCEP_ERROR_TYPE(PCEP_ERR_UNSUPPORTED_OBJECT);
}

static void
give_up_association(struct peer *peer, enum pcep_error error)
{
	peer->refusals.answer = error;
	log_notice(
	    "pce", peer->config->name,
	    "it refuses reports with the SR Policy association, and gets them again without");
	FOREACH_LSP (lsp, peer->pcc)
		if (lsp->associated)
			peer_owe(peer, lsp);
	delegations_review(peer->pcc);
}

/* One refused report may bring several errors, so only those like the first are counted. */
void
refusals_note(struct peer *peer, enum pcep_error error)
{
	struct refusals *refusals = &peer->refusals;
	bool explained = could_mean_unreadable(error) && refusals->associations > 0 &&
	                 !peer_remote(peer)->policy_capability && !peer->sends_associations;

	if (explained && refusals->answer == PCEP_OK)
		give_up_association(peer, error);
	if (!explained ||
	    (error == refusals->answer && ++refusals->answers > refusals->associations))
		refusals->unexplained++;
}
