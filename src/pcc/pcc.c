/*
 * The pipeline. A batch of requests changes the policies; once they are at rest the kernel gets
 * their routes; once it has answered the store gets the paths; only then do reports go out.
 * The next batch waits for all that, so a report never tells of something half done.
 */
#include "srhead/siddb.h"

#include "internal.h"

#define REQUESTS_PER_RUN    2048
#define READ_ON             100 /* milliseconds for which a batch that awaits probes may grow */
#define RENEGOTIATION_DELAY 300 /* lets a routing daemon finish replacing its SIDs */

static void
do_nothing(void *context)
{
}

/* Without liveness no verdict is saved, so an old one would come back at a start with it. */
static void
forget_probes(struct pcc *pcc)
{
	const struct segment_list *list;

	FOREACH_LSP (lsp, pcc)
		SLIST_FOREACH (list, &lsp->candidate.lists, link)
			if ((list->dead || list->unproven) &&
			    policy_liveness(pcc->policies, lsp->candidate.policy) == NULL)
				notice_change(pcc, lsp);
}

struct pcc *
pcc_new(const struct pcc_context *context, const struct config *config)
{
	struct pcc *pcc = xcalloc(1, sizeof(*pcc));

	pcc->loop = context->loop;
	pcc->clock = context->clock;
	pcc->kernel = context->kernel;
	pcc->policies = context->policies;
	pcc->store = context->store;
	pcc->config = config;
	pcc->intended = xreallocarray(NULL, LISTS_MAX, sizeof(*pcc->intended));
	pcc->actual = xreallocarray(NULL, LISTS_MAX, sizeof(*pcc->actual));
	TAILQ_INIT(&pcc->notices);
	timer_init(&pcc->expiry, pcc->clock, delegations_expire, pcc);
	timer_init(&pcc->store_retry, pcc->clock, do_nothing, NULL);
	timer_init(&pcc->renegotiation, pcc->clock, peers_renegotiate, pcc);
	policy_db_set_hooks(pcc->policies, &notice_hooks, pcc);

	peers_configure(pcc);
	persist_restore(pcc);
	demands_restore(pcc);
	demands_configure(pcc);
	forget_probes(pcc);
	return pcc;
}

void
pcc_free(struct pcc *pcc)
{
	struct lsp *lsp;

	if (pcc == NULL)
		return;
	notices_free(pcc);
	for (uint32_t id = 1; (lsp = lsp_from(pcc, id)) != NULL; lsp_free(pcc, lsp))
		id = lsp->plsp_id + 1;
	demands_free(pcc);
	peers_free(pcc);
	timer_stop(&pcc->expiry);
	timer_stop(&pcc->store_retry);
	timer_stop(&pcc->renegotiation);
	buffer_free(&pcc->record);
	free(pcc->intended);
	free(pcc->actual);
	free(pcc);
}

static bool
same_structures(const struct locators *before, const struct locators *now)
{
	for (size_t i = 0; i < before->count && i < now->count; i++) {
		const struct locator_config *a = &before->at[i], *b = &now->at[i];

		if (a->prefix.length != b->prefix.length || a->block_bits != b->block_bits ||
		    a->function_bits != b->function_bits || a->format != b->format)
			return false;
	}
	return before->count == now->count;
}

/* A report also tells of settings that leave its path, and so its policy's verdict, as they are. */
static void
report_new_settings(struct pcc *pcc, const struct config *former)
{
	const struct config *config = pcc->config;
	bool restructured = !same_structures(&former->locators, &config->locators);
	bool new_sender = config->headend.family == AF_INET &&
	                  address_compare(&former->tunnel_source, &config->tunnel_source) != 0;

	FOREACH_LSP (lsp, pcc)
		if (restructured || new_sender || lsp->drop_reported != lsp_drops(pcc, lsp))
			notice_change(pcc, lsp);
}

void
pcc_configure(struct pcc *pcc, const struct config *config)
{
	const struct config *former = pcc->config;

	pcc->config = config;
	delegations_retime(pcc, former->state_timeout);
	peers_configure(pcc);

	/*
	 * RFC 9862 §4.1: it is part of every policy's identifier, which lasts as long as a session.
	 */
	if (address_compare(&former->headend, &config->headend) != 0)
		peers_reopen(pcc, "the head-end's address changed");
	demands_configure(pcc);
	forget_probes(pcc);
	report_new_settings(pcc, former);
	timer_start(&pcc->renegotiation, 0);
}

void
pcc_flush(struct pcc *pcc)
{
	FOREACH_LSP (lsp, pcc)
		lsp_withdraw(pcc, lsp);
	demands_free(pcc);
}

/* Each stage may work only when those before it have nothing left. */
static bool
may_write(const struct pcc *pcc)
{
	return policy_settled(pcc->policies) && kernel_busy(pcc->kernel);
}

static bool
all_written(const struct pcc *pcc)
{
	return policy_settled(pcc->policies) && kernel_settled(pcc->kernel);
}

static bool
may_store(const struct pcc *pcc)
{
	return all_written(pcc) && !timer_running(&pcc->store_retry);
}

bool
pcc_routed(const struct pcc *pcc)
{
	return all_written(pcc) && (TAILQ_EMPTY(&pcc->notices) || timer_running(&pcc->store_retry));
}

bool
pcc_settled(const struct pcc *pcc)
{
	return may_store(pcc) && TAILQ_EMPTY(&pcc->notices);
}

/*
 * A batch that only waits for probes can take more requests meanwhile. Not if it frees a binding
 * SID, since a request that reuses that must not overtake the report.
 */
static bool
may_read(const struct pcc *pcc)
{
	bool awaits_probes = !policy_busy(pcc->policies) && !policy_settled(pcc->policies);

	return pcc_settled(pcc) ||
	       (awaits_probes && !pcc->freeing && pcc->clock->now < pcc->batch_began + READ_ON);
}

static bool
may_speak(const struct peer *peer)
{
	return peer->up && peer->synchronised && session_has_input(peer->session);
}

static void
receive_from(struct peer *peer, size_t *budget)
{
	const struct pcep_message *message;

	while (*budget > 0 && (message = session_next(peer->session)) != NULL) {
		size_t work = message->item_count;

		if (message->type != PCEP_PCINITIATE && message->type != PCEP_PCUPD) {
			computations_handle(peer, message);
		} else if (!requests_handle(peer, message, &work)) {
			session_put_back(peer->session);
			return;
		}
		*budget -= MIN(*budget, MAX(work, 1));
	}
}

/* The first turn goes round, so that a PCE that floods cannot starve the others. */
static void
receive(struct pcc *pcc)
{
	size_t budget = REQUESTS_PER_RUN, count = pcc->config->pces.count;

	pcc->turn++;
	for (size_t i = 0; i < count; i++) {
		struct peer *peer = pcc->ranked[(pcc->turn + i) % count];

		if (may_speak(peer))
			receive_from(peer, &budget);
	}
}

static void
watch_capabilities(struct pcc *pcc)
{
	unsigned msd = kernel_status(pcc->kernel)->msd;
	bool can_resolve = sid_can_resolve(pcc->policies);

	if (msd != pcc->msd || can_resolve != pcc->can_resolve)
		timer_start(&pcc->renegotiation, RENEGOTIATION_DELAY);
	pcc->msd = msd;
	pcc->can_resolve = can_resolve;
}

/* Gives whether a PCE has more to say or to hear at once. */
static bool
serve_peers(struct pcc *pcc)
{
	bool settled = pcc_settled(pcc), more = false;

	FOREACH_PEER (peer, pcc) {
		if (settled && peer_can_catch_up(peer))
			peer_catch_up(peer);
		session_flush(peer->session);
		more |= (settled && peer_can_catch_up(peer)) || (may_read(pcc) && may_speak(peer));
	}
	return more;
}

/* Stages 2 to 5. Gives whether one of them has more to do at once. */
bool
pcc_advance(struct pcc *pcc)
{
	policy_run(pcc->policies); /* 2. Validate the policies. */
	if (may_write(pcc))
		kernel_run(pcc->kernel);          /* 3. Write the routes. */
	if (may_store(pcc) && notices_store(pcc)) /* 4. Store the paths. */
		notices_report(pcc);              /* 5. Report them. */
	return policy_busy(pcc->policies) || may_write(pcc) ||
	       (may_store(pcc) && !TAILQ_EMPTY(&pcc->notices));
}

bool
pcc_run(struct pcc *pcc)
{
	if (pcc_settled(pcc))
		pcc->batch_began = pcc->clock->now;
	if (may_read(pcc))
		receive(pcc); /* 1. Read the requests. */

	bool more = pcc_advance(pcc);

	watch_capabilities(pcc);
	return serve_peers(pcc) || more;
}
