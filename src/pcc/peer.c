/* The PCEs: what we advertise to each, what was agreed, and their coming and going. */
#include "srhead/siddb.h"

#include "internal.h"

uint8_t
peer_bit(const struct peer *peer)
{
	return (uint8_t)(1U << peer->slot);
}

const struct pcep_open *
peer_local(const struct peer *peer)
{
	return &session_status(peer->session)->local;
}

const struct pcep_open *
peer_remote(const struct peer *peer)
{
	return &session_status(peer->session)->remote;
}

/* A session that was closed tells its owner only a moment later. */
bool
peer_is_up(const struct peer *peer)
{
	return peer->up && session_status(peer->session)->state == SESSION_UP;
}

bool
peer_has_srv6(const struct peer *peer)
{
	return peer_local(peer)->srv6 && peer_remote(peer)->srv6;
}

bool
peer_has_algorithms(const struct peer *peer)
{
	return peer_local(peer)->algorithms && peer_remote(peer)->algorithms;
}

bool
peer_is_stateful(const struct peer *peer)
{
	return peer_local(peer)->stateful && peer_remote(peer)->stateful;
}

bool
peer_has_multipath(const struct peer *peer)
{
	return peer_local(peer)->multipaths > 0 && peer_remote(peer)->multipaths > 0;
}

bool
peer_has_weights(const struct peer *peer)
{
	return peer_local(peer)->weights && peer_remote(peer)->weights;
}

bool
peer_has_pcecc(const struct peer *peer)
{
	return peer_local(peer)->pcecc && peer_remote(peer)->pcecc;
}

bool
peer_has_policies(const struct peer *peer)
{
	return peer_local(peer)->association && peer_remote(peer)->association &&
	       peer_remote(peer)->policy_capability;
}

/* RFC 9862 §5.1: these TLVs count only under their flags. A draft peer has no flags to set. */
bool
peer_sets_priority(const struct peer *peer)
{
	return peer_remote(peer)->priority || !peer_remote(peer)->policy_capability;
}

bool
peer_sets_invalidation(const struct peer *peer)
{
	return peer_remote(peer)->invalidation || !peer_remote(peer)->policy_capability;
}

bool
peer_sees(const struct peer *peer, const struct lsp *lsp)
{
	return !peer->hides_local || !lsp->local;
}

struct peer *
pcc_peer(struct pcc *pcc, size_t index)
{
	return index < PCES_MAX ? pcc->ranked[index] : NULL;
}

struct peer *
peer_find(struct pcc *pcc, struct name name)
{
	FOREACH_PEER (peer, pcc)
		if (name_compare(name_of_string(peer->config->name), name) == 0)
			return peer;
	return NULL;
}

bool
pcc_nai_resolution(struct pcc *pcc, enum tristate setting)
{
	return setting == TRISTATE_AUTO ? sid_can_resolve(pcc->policies) : setting == TRISTATE_ON;
}

static void
make_open(void *context, struct pcep_open *open)
{
	const struct peer *peer = context;
	const struct pce_config *config = peer->config;
	struct name speaker = name_of_string(peer->pcc->config->speaker_entity_id);

	open->stateful = open->update = open->instantiation = open->color = config->stateful;
	open->srv6 = open->has_msd = open->algorithms = config->srv6;
	open->nai_resolution =
	    config->srv6 && pcc_nai_resolution(peer->pcc, config->nai_resolution);
	open->msd = config->srv6 ? (uint8_t)kernel_status(peer->pcc->kernel)->msd : 0;
	open->pcecc = config->pce_allocation && config->stateful;
	open->has_pst_list = open->srv6 || open->pcecc;
	open->association = open->policy_capability = config->association;
	open->group_types = config->association ? GROUP_TYPES : 0;
	open->priority = open->invalidation = open->stateless = config->association;
	open->multipaths = config->multipath ? LISTS_MAX : 0;
	open->weights = config->multipath;
	open->speaker_length = (uint8_t)MIN(speaker.length, sizeof(open->speaker));
	memcpy(open->speaker, speaker.bytes, open->speaker_length);
}

/* NULL if what was advertised still holds. */
static const char *
outdated(struct peer *peer)
{
	const struct pcep_open *sent = peer_local(peer);
	struct pcep_open now = { 0 };

	make_open(peer, &now);
	if (now.stateful != sent->stateful || now.srv6 != sent->srv6 || now.pcecc != sent->pcecc ||
	    now.association != sent->association || now.multipaths != sent->multipaths ||
	    name_compare((struct name){ now.speaker, now.speaker_length },
	                 (struct name){ sent->speaker, sent->speaker_length }) != 0)
		return "the configured capabilities changed";
	if (peer->hides_local == peer->config->report_configured)
		return "report-configured changed";
	if (now.msd != sent->msd)
		return "the MSD changed";
	return now.nai_resolution != sent->nai_resolution ? "the N flag changed" : NULL;
}

/* Only an Open can say these things: RFC 9603 §5.1. */
void
peers_renegotiate(void *context)
{
	struct pcc *pcc = context;
	const char *why;

	FOREACH_PEER (peer, pcc)
		if (peer_is_up(peer) && (why = outdated(peer)) != NULL)
			session_reopen(peer->session, why);
}

void
peers_reopen(struct pcc *pcc, const char *why)
{
	FOREACH_PEER (peer, pcc)
		if (peer_is_up(peer))
			session_reopen(peer->session, why);
}

static void
on_up(void *context)
{
	struct peer *peer = context;
	struct pcc *pcc = peer->pcc;

	peer->up = true;
	peer->sends_associations = false;
	peer->group_types = 0;
	peer->hides_local = !peer->config->report_configured;
	peer->refusals = (struct refusals){ 0 };
	peer->synchronised = !peer_is_stateful(peer);
	peer->sweep_next = peer->synchronised ? 0 : 1;
	timer_stop(&peer->redelegation);
	if (outdated(peer) != NULL)
		timer_start(&pcc->renegotiation, 0);
	if (peer->config->srv6 && !peer_has_srv6(peer))
		log_warning("pce", peer->config->name,
		            "it does not advertise SRv6, so no path can be exchanged with it");
	FOREACH_LSP (lsp, pcc) {
		lsp->declined &= ~peer_bit(peer);
		lsp->owed |= peer_bit(peer);
	}
	if (!peer_takes_delegations(peer)) {
		peer->lost_at = pcc->clock->now;
		delegations_revoke(peer);
	}
	delegations_review(pcc);
}

static void
on_down(void *context)
{
	struct peer *peer = context;

	peer->up = peer->synchronised = false;
	peer->sweep_next = 0;
	peer->lost_at = peer->pcc->clock->now;
	notices_forget_peer(peer);
	timer_start(&peer->redelegation, peer->pcc->config->redelegation_timeout);
	delegations_review(peer->pcc);
}

static void
on_overload_changed(void *context)
{
	const struct peer *peer = context;

	delegations_review(peer->pcc);
}

static void
on_redelegation_timeout(void *context)
{
	delegations_revoke(context);
}

static const struct session_hooks session_hooks = {
	.make_open = make_open,
	.up = on_up,
	.down = on_down,
	.overload_changed = on_overload_changed,
};

/* It begins like one whose session was just lost: restored delegations wait for it. */
static struct peer *
peer_new(struct pcc *pcc, const struct pce_config *config)
{
	struct peer *peer = xcalloc(1, sizeof(*peer));

	while (pcc->slots[peer->slot] != NULL)
		peer->slot++;
	pcc->slots[peer->slot] = peer;
	peer->pcc = pcc;
	peer->config = config;
	peer->lost_at = pcc->clock->now;
	peer->session = session_new(pcc->loop, pcc->clock, config, &session_hooks, peer);
	session_set_tracer(peer->session, pcc->tracer, pcc->tracer_context);
	timer_init(&peer->redelegation, pcc->clock, on_redelegation_timeout, peer);
	timer_start(&peer->redelegation, pcc->config->redelegation_timeout);
	return peer;
}

static void
peer_free(struct peer *peer)
{
	peer->pcc->slots[peer->slot] = NULL;
	timer_stop(&peer->redelegation);
	session_free(peer->session);
	free(peer);
}

/* A PCE is known by its name; if that is gone, by where it listens. */
static struct peer *
claim_peer(struct peer *unclaimed[PCES_MAX], const struct pce_config *config, bool by_name)
{
	for (size_t slot = 0; slot < PCES_MAX; slot++) {
		struct peer *peer = unclaimed[slot];

		if (peer != NULL && (by_name ? string_equal(peer->config->name, config->name)
		                             : pce_same_listener(peer->config, config))) {
			unclaimed[slot] = NULL;
			return peer;
		}
	}
	return NULL;
}

/* The store has each path's delegate by its name. */
static void
peer_configure(struct peer *peer, const struct pce_config *config)
{
	if (!string_equal(peer->config->name, config->name)) {
		FOREACH_LSP (lsp, peer->pcc)
			if (lsp->delegate == peer->slot)
				notice_unsaved(peer->pcc, lsp);
	}
	session_configure(peer->session, config);
	peer->config = config;
}

void
peers_configure(struct pcc *pcc)
{
	const struct config *config = pcc->config;
	struct peer *unclaimed[PCES_MAX];

	memcpy(unclaimed, pcc->slots, sizeof(unclaimed));
	memset(pcc->ranked, 0, sizeof(pcc->ranked));
	for (size_t i = 0; i < config->pces.count; i++)
		pcc->ranked[i] = claim_peer(unclaimed, &config->pces.at[i], true);
	for (size_t i = 0; i < config->pces.count; i++) {
		if (pcc->ranked[i] == NULL)
			pcc->ranked[i] = claim_peer(unclaimed, &config->pces.at[i], false);
		if (pcc->ranked[i] != NULL)
			peer_configure(pcc->ranked[i], &config->pces.at[i]);
	}
	for (size_t slot = 0; slot < PCES_MAX; slot++) {
		struct peer *peer = unclaimed[slot];

		if (peer == NULL)
			continue;
		log_notice("pce", peer->config->name, "it is no longer configured");
		if (peer->up)
			peer->lost_at = pcc->clock->now;
		delegations_revoke(peer);
		notices_forget_peer(peer);
		FOREACH_LSP (lsp, pcc)
			lsp->counted &= ~peer_bit(peer);
		peer_free(peer);
	}
	for (size_t i = 0; i < config->pces.count; i++)
		if (pcc->ranked[i] == NULL)
			pcc->ranked[i] = peer_new(pcc, &config->pces.at[i]);
}

void
peers_free(struct pcc *pcc)
{
	FOREACH_PEER (peer, pcc)
		peer_free(peer);
}

void
pcc_set_tracer(struct pcc *pcc, session_tracer *tracer, void *context)
{
	pcc->tracer = tracer;
	pcc->tracer_context = context;
	FOREACH_PEER (peer, pcc)
		session_set_tracer(peer->session, tracer, context);
}
