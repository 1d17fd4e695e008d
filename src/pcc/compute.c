/* Dynamic paths that are asked for by PCReq and given by PCRep: RFC 5440 §6.4 and §6.5. */
#include "srhead/policy_status.h"

#include "plan.h"

#define RETRY_FIRST SECONDS(1)
#define RETRY_MAX   SECONDS(60)

/* RFC 5440 §7.4.2 */
#define UNKNOWN_REPLIES_MAX    5
#define UNKNOWN_REPLIES_PERIOD SECONDS(60)

struct computation {
	RB_ENTRY(computation) node;
	struct pcc *pcc;
	struct lsp *lsp;
	struct timer timer; /* for the reply while one is awaited, else for the next request */
	msec_t retry;
	uint32_t request_id; /* 0 unless a reply is awaited */
	uint8_t slot;        /* who was asked last */
	uint8_t failed;      /* peers that are passed over until all have failed */
	const char *progress;
};

static int
computation_compare(const struct computation *a, const struct computation *b)
{
	return COMPARE(a->request_id, b->request_id);
}

RB_GENERATE_LOCAL(computation_tree, computation, node, computation_compare)

/* RFC 9862 §5.3: a PCE that knows SR Policies takes requests for them only with the L flag. */
static bool
takes_requests(const struct peer *peer)
{
	const struct pcep_open *remote = peer_remote(peer);

	if (!peer_is_up(peer) || !peer_has_srv6(peer) || session_status(peer->session)->overloaded)
		return false;
	if (remote->policy_capability)
		return remote->stateless;
	return !peer_is_stateful(peer) || !remote->association || !peer_local(peer)->association ||
	       peer->refusals.answer != PCEP_OK;
}

static struct peer *
choose_peer(struct computation *computation)
{
	struct peer *first = NULL;

	FOREACH_PEER (peer, computation->pcc) {
		if (!takes_requests(peer) || peer_lacks(peer, computation->lsp) != NULL)
			continue;
		if ((computation->failed & peer_bit(peer)) == 0)
			return peer;
		if (first == NULL)
			first = peer;
	}
	computation->failed = 0;
	return first;
}

static void
stop_awaiting(struct computation *computation)
{
	if (computation->request_id != 0)
		RB_REMOVE(computation_tree, &computation->pcc->computations, computation);
	computation->request_id = 0;
	timer_stop(&computation->timer);
}

/* RFC 5440 §7.14 */
static void
cancel(struct computation *computation)
{
	struct pcep_notification cancellation = {
		.type = NOTIFY_REQUEST_CANCELLED,
		.value = CANCELLED_BY_PCC,
		.rp = { .present = true,
		        .has_pst = true,
		        .pst = PST_SRV6,
		        .id = computation->request_id },
	};
	struct pcep_message message = {
		.type = PCEP_PCNTF,
		.notifications = &cancellation,
		.notification_count = 1,
	};

	if (computation->request_id != 0 && computation->pcc->slots[computation->slot] != NULL)
		session_send(computation->pcc->slots[computation->slot]->session, &message);
	stop_awaiting(computation);
}

static void
retry_later(struct computation *computation)
{
	timer_start(&computation->timer, computation->retry);
	computation->retry = MIN(MAX(2 * computation->retry, RETRY_FIRST), RETRY_MAX);
}

static void
fail(struct computation *computation, const char *why)
{
	const struct lsp *lsp = computation->lsp;

	if (computation->progress != why)
		log_warning("policy", policy_label(lsp->candidate.policy).s, "path %s: %s",
		            name_escape(name_of_kept(lsp->name)).s, why);
	stop_awaiting(computation);
	computation->progress = why;
	computation->failed |= (uint8_t)(1U << computation->slot);
	retry_later(computation);
}

static void
ask(struct computation *computation, struct peer *peer)
{
	const struct lsp *lsp = computation->lsp;
	struct pcc *pcc = computation->pcc;
	struct association_group groups[GROUPS_MAX];

	do
		computation->request_id = pcc->last_request_id =
		    pcc->last_request_id % UINT32_MAX + 1;
	while (RB_INSERT(computation_tree, &pcc->computations, computation) != NULL);

	struct pcep_item item = {
		.rp = { .present = true,
		        .has_pst = true,
		        .pst = PST_SRV6,
		        .id = computation->request_id },
	};

	if (peer_is_stateful(peer) && peer_sees(peer, lsp)) /* RFC 8231 §6.4 */
		item.lsp = (struct pcep_lsp){ .present = true,
			                      .plsp_id = lsp->plsp_id,
			                      .administrative = true,
			                      .name = name_of_kept(lsp->name) };
	describe_ends(peer, lsp, &item.source, &item.destination);
	describe_constraints(peer, lsp, &item);
	describe_groups(peer, lsp, &item, groups);
	if (peer_has_policies(peer))
		describe_association(peer, lsp, &item);
	session_send(peer->session,
	             &(struct pcep_message){ .type = PCEP_PCREQ, .items = &item, .item_count = 1 });
	computation->slot = peer->slot;
	timer_start(&computation->timer, peer->config->request_timeout);
}

static bool
needs_path(const struct computation *computation)
{
	const struct lsp *lsp = computation->lsp;
	const struct candidate *candidate = &lsp->candidate;

	return lsp->extra->outdated || lsp->orphan ||
	       (candidate->cause != CAUSE_NONE && candidate->cause != CAUSE_KERNEL &&
	        candidate->cause != CAUSE_UNPROVEN && candidate->cause != CAUSE_NO_BINDING_SID);
}

/* RFC 8231 §5.6 and §5.8.3: the PCE must first know the other paths, and of a revocation. */
static bool
is_informed(const struct peer *peer, const struct lsp *lsp)
{
	return !peer_is_stateful(peer) ||
	       (peer->synchronised && lsp->notice == NULL && (lsp->owed & peer_bit(peer)) == 0);
}

static void
on_timer(void *context)
{
	struct computation *computation = context;

	if (computation->request_id != 0) {
		cancel(computation);
		fail(computation, "its request got no reply in time");
		return;
	}

	struct peer *peer = needs_path(computation) ? choose_peer(computation) : NULL;

	if (peer != NULL &&
	    (!is_informed(peer, computation->lsp) || session_congested(peer->session)))
		timer_start(&computation->timer, RETRY_FIRST / 10);
	else if (peer != NULL)
		ask(computation, peer);
}

void
computation_free(struct pcc *pcc, struct lsp *lsp)
{
	if (lsp->extra == NULL || lsp->extra->computation == NULL)
		return;
	cancel(lsp->extra->computation);
	free(lsp->extra->computation);
	lsp->extra->computation = NULL;
}

static struct computation *
computation_of(struct pcc *pcc, struct lsp *lsp)
{
	struct computation *computation = lsp->extra->computation;

	if (computation == NULL) {
		computation = lsp->extra->computation = xcalloc(1, sizeof(*computation));
		computation->pcc = pcc;
		computation->lsp = lsp;
		timer_init(&computation->timer, pcc->clock, on_timer, computation);
	}
	return computation;
}

/*
 * Starts or stops asking, as the LSP and the PCEs now stand. RFC 8231 §5.8.3: never if delegated.
 */
void
computation_review(struct pcc *pcc, struct lsp *lsp, bool afresh)
{
	const struct candidate_config *config = lsp_config(lsp);

	if (config == NULL || config->kind == CANDIDATE_EXPLICIT || lsp->delegate != NO_PEER ||
	    lsp->candidate.shutdown) {
		computation_free(pcc, lsp);
		return;
	}

	struct computation *computation = computation_of(pcc, lsp);
	const struct peer *asked = pcc->slots[computation->slot];
	uint8_t asked_bit = (uint8_t)(1U << computation->slot);

	/* Neither a request nor its failure outlives the session: the next may have a path. */
	if ((computation->request_id != 0 || (computation->failed & asked_bit) != 0) &&
	    (asked == NULL || !peer_is_up(asked))) {
		stop_awaiting(computation);
		computation->failed &= ~asked_bit;
		computation->retry = 0;
	}
	if (afresh)
		cancel(computation);
	if (afresh || !needs_path(computation))
		computation->retry = 0;
	if (needs_path(computation) && !timer_running(&computation->timer) &&
	    choose_peer(computation) != NULL)
		retry_later(computation);
}

const char *
computation_progress(const struct lsp *lsp)
{
	const struct computation *computation = lsp->extra != NULL ? lsp->extra->computation : NULL;

	if (computation == NULL)
		return NULL;
	if (!timer_running(&computation->timer))
		return "no PCE that will compute it is up";
	return computation->progress != NULL ? computation->progress : "it has been asked for";
}

static struct computation *
awaited(struct peer *peer, const struct pcep_request_id *rp)
{
	struct computation wanted = { .request_id = rp->id };
	struct computation *computation =
	    RB_FIND(computation_tree, &peer->pcc->computations, &wanted);

	return rp->present && computation != NULL && computation->slot == peer->slot ? computation
	                                                                             : NULL;
}

static void
refuse_unknown(struct request *request)
{
	struct peer *peer = request->peer;
	msec_t now = peer->pcc->clock->now;

	refuse(request, PCEP_ERR_UNKNOWN_REQUEST, "request %u is not pending",
	       request->item->rp.id);
	send_refusal(peer, request->item, &request->fault);
	if (peer->unknown_replies == 0 ||
	    now - peer->unknown_replies_since > UNKNOWN_REPLIES_PERIOD) {
		peer->unknown_replies = 0;
		peer->unknown_replies_since = now;
	}
	if (++peer->unknown_replies >= UNKNOWN_REPLIES_MAX) {
		peer->unknown_replies = 0;
		session_close(peer->session, PCEP_CLOSE_UNKNOWN_REQUESTS,
		              "too many replies to requests that are not pending");
	}
}

static bool
check_reply(struct request *request)
{
	const struct pcep_item *item = request->item;

	if (item->srv6_ero && (!item->rp.has_pst || item->rp.pst != PST_SRV6))
		return refuse(request, PCEP_ERR_PST_MISMATCH, "the reply's setup type is not 3");
	if (item->rp.has_pst && item->rp.pst != PST_SRV6)
		return refuse(request, PCEP_ERR_PST_MISMATCH, "the reply's setup type is %u, not 3",
		              item->rp.pst);
	return check_path_bytes(request) && check_segments(request);
}

/* Several paths are alternatives, unless they come with PATH-ATTRIB objects. */
static void
take_reply(struct computation *computation, const struct pcep_item *item)
{
	const struct pcep_paths *paths = &item->intended;
	bool found = !item->no_path && paths->count > 0 && paths->at[0].count > 0;
	struct lsp *lsp = computation->lsp;

	candidate_set_paths(computation->pcc->policies, &lsp->candidate, paths->at,
	                    !found              ? 0
	                    : paths->attributes ? paths->count
	                                        : 1,
	                    true);
	lsp_end_orphan(lsp);
	notice_change(computation->pcc, lsp);
	lsp->extra->outdated = false;
	if (!found) {
		fail(computation, "the PCE found no path that meets the constraints");
		return;
	}
	stop_awaiting(computation);
	computation->failed = 0;
	computation->progress = NULL;
}

static void
handle_reply(struct peer *peer, const struct pcep_item *item)
{
	struct computation *computation = awaited(peer, &item->rp);
	struct request request = { .peer = peer, .item = item };

	if (!item->rp.present && item->fault.error != PCEP_OK) {
		send_refusal(peer, item, &item->fault);
	} else if (computation == NULL) {
		refuse_unknown(&request);
	} else if (check_reply(&request)) {
		take_reply(computation, item);
	} else {
		send_refusal(peer, item, &request.fault);
		fail(computation, "the PCE's reply was refused");
	}
}

/* RFC 5440 §7.14 */
static bool
cancels(const struct pcep_notification *notification)
{
	if (notification->type == NOTIFY_OVERLOAD)
		return notification->value == OVERLOAD_BEGINS;
	return notification->type == NOTIFY_REQUEST_CANCELLED &&
	       notification->value == CANCELLED_BY_PCE;
}

void
computations_handle(struct peer *peer, const struct pcep_message *message)
{
	struct computation *computation;

	for (size_t i = 0; i < message->item_count; i++) {
		if (message->type == PCEP_PCREP)
			handle_reply(peer, &message->items[i]);
		else if (!message->items[i].rp.present)
			refusals_note(peer, message->items[i].error);
		else if ((computation = awaited(peer, &message->items[i].rp)) != NULL)
			fail(computation, "the PCE answered its request with an error");
	}
	for (size_t i = 0; i < message->notification_count; i++)
		if (cancels(&message->notifications[i]) &&
		    (computation = awaited(peer, &message->notifications[i].rp)) != NULL)
			fail(computation, "the PCE cancelled its request");
}
