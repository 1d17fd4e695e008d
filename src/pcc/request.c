/* Commits PCInitiate and PCUpd. Every request ends in a report or a PCErr with its SRP-ID. */
#include "plan.h"

#define CATCH_UP_TURNS 8

/* Keeps a message that is full of requests for all LSPs from going through them for each. */
struct sweeps {
	uint32_t delete_from; /* no LSP below this PLSP-ID is the PCE's to delete */
	bool control_requested;
	size_t visited;
};

static struct name
name_or(struct name given, struct name otherwise)
{
	return given.length > 0 ? given : otherwise;
}

/* A configured path keeps the preference and the names that the operator gave it. */
static void
take_identity(const struct request *request, struct lsp *lsp)
{
	const struct pcep_association *association = &request->item->association;
	struct candidate *candidate = &lsp->candidate;

	request->peer->sends_associations |= association->present;
	if (!lsp->initiated)
		return;
	lsp->associated = request->draft.associated;
	candidate->id = request->draft.id;
	candidate->shares_load = request->draft.shares_load;
	if (association->present)
		candidate->preference =
		    association->has_preference ? association->preference : DEFAULT_PREFERENCE;
	else if (request->item->has_vendor_preference)
		candidate->preference = request->item->vendor_preference;
	lsp_set_constraints(lsp, &request->item->constraints);
	if (association->candidate_name.length > 0 || association->policy_name.length > 0)
		candidate_set_names(
		    candidate, name_or(association->candidate_name, candidate_name(candidate)),
		    name_or(association->policy_name, candidate_policy_name(candidate)));
}

static void
take_attributes(const struct request *request, struct lsp *lsp)
{
	const struct pcep_lsp *asked = &request->item->lsp;

	if (lsp->initiated && peer_sets_priority(request->peer))
		lsp->priority = asked->has_priority ? asked->priority : DEFAULT_PRIORITY;
	if (asked->has_invalidation && peer_sets_invalidation(request->peer) &&
	    lsp_obeys_shutdown(lsp))
		lsp->candidate.drop_upon_invalid = asked->drop_enabled;
	lsp_set_shutdown(lsp, !asked->administrative);
}

static void
update(const struct request *request, struct lsp *lsp)
{
	const struct pcep_paths *paths = &request->item->intended;
	struct pcc *pcc = request->peer->pcc;

	take_identity(request, lsp);
	take_attributes(request, lsp);
	commit_groups(request, lsp);
	if (request->draft.bindings == &request->bindings) {
		candidate_bind(pcc->policies, &lsp->candidate, &request->bindings);
		lsp->plain_dynamic = request->plain_dynamic;
	}
	if (!lsp_has_own_segments(lsp))
		candidate_set_paths(pcc->policies, &lsp->candidate, paths->at, paths->count, true);
	candidate_touch(pcc->policies, &lsp->candidate);
	notice_change(pcc, lsp);
}

/* RFC 8281 §5.3: what the request leaves out has its default, not the orphan's value. */
static struct lsp *
make_anew(struct lsp *lsp)
{
	struct candidate *candidate = &lsp->candidate;

	candidate_set_names(candidate, (struct name){ 0 }, (struct name){ 0 });
	candidate->preference = DEFAULT_PREFERENCE;
	candidate->drop_upon_invalid = false;
	lsp->priority = DEFAULT_PRIORITY;
	return lsp;
}

static struct lsp *
create(const struct request *request)
{
	struct address destination = destination_of(request->item);
	const struct draft *draft = &request->draft;
	struct pcc *pcc = request->peer->pcc;

	if (draft->lsp != NULL)
		return make_anew(draft->lsp);
	if (request->replaced.gone)
		lsp_withdraw(pcc, request->replaced.lsp);

	struct lsp *lsp = lsp_new(pcc, draft->plsp_id, draft->name, draft->key);

	lsp->initiated = true;
	if (address_compare(&draft->headend, &pcc->config->headend) != 0)
		lsp_extra(lsp)->headend = draft->headend;
	if (!address_is_null(&destination) &&
	    address_compare(&destination, &draft->key.endpoint) != 0)
		lsp_extra(lsp)->destination = destination;
	return lsp;
}

/* RFC 8741 §4: granted if nobody who is there has it, or if this PCE should have it anyway. */
static void
grant_control(struct peer *peer, struct lsp *lsp)
{
	lsp->declined &= ~peer_bit(peer);
	if (lsp_is_delegable(lsp) && lsp->delegate == NO_PEER && peer_takes_delegations(peer) &&
	    peer_has_room_for(peer, lsp) && peer_lacks(peer, lsp) == NULL)
		lsp_set_delegate(peer->pcc, lsp, peer);
	else
		lsp_redelegate(peer->pcc, lsp);
}

static void
commit_for_one(const struct request *request, struct sweeps *sweeps)
{
	struct lsp *lsp = request->kind == REQUEST_CREATE ? create(request) : request->draft.lsp;
	struct peer *peer = request->peer;
	struct pcc *pcc = peer->pcc;

	switch (request->kind) {
	case REQUEST_CREATE:
	case REQUEST_UPDATE:
		lsp_set_delegate(pcc, lsp, peer);
		update(request, lsp);
		break;
	case REQUEST_DELETE:
		lsp_withdraw(pcc, lsp);
		break;
	case REQUEST_ADOPT:
		lsp->declined &= ~peer_bit(peer);
		lsp_set_delegate(pcc, lsp, peer);
		break;
	case REQUEST_RETURN:
		log_info("pce", peer->config->name, "it returns the delegation of path %s",
		         name_escape(name_of_kept(lsp->name)).s);
		lsp->declined |= peer_bit(peer);
		lsp_orphan(pcc, lsp, pcc->clock->now);
		lsp_redelegate(pcc, lsp);
		break;
	case REQUEST_CONTROL:
		grant_control(peer, lsp);
		break;
	case REQUEST_CONFIRM:
		break;
	}
	sweeps->delete_from = MIN(sweeps->delete_from, lsp->plsp_id);

	bool granted = request_was_granted(request, lsp);

	if (!granted)
		log_notice("pce", peer->config->name,
		           "path %s: not all of request %u can be granted; sent LSP error 4",
		           name_escape(name_of_kept(lsp->name)).s, request->item->srp.id);
	notice_answer(peer, lsp, request->item->srp.id, granted);
}

/* RFC 8281 §5.4. Gives whether an answer is on its way. */
static bool
delete_all(struct peer *peer, uint32_t srp_id, struct sweeps *sweeps)
{
	bool any = peer->initiated > 0;

	for (struct lsp *lsp;
	     peer->initiated > 0 && (lsp = lsp_from(peer->pcc, sweeps->delete_from)) != NULL;
	     sweeps->visited++) {
		sweeps->delete_from = lsp->plsp_id + 1;
		if (lsp->initiated && lsp->delegate == peer->slot && !lsp->candidate.withdrawn) {
			lsp_withdraw(peer->pcc, lsp);
			notice_answer(peer, lsp, srp_id, true);
		}
	}
	sweeps->delete_from = PLSP_ID_MAX;
	return any;
}

/* RFC 8741 §3. Those that it gets are answered, and of the others only the first. */
static bool
request_all(struct peer *peer, uint32_t srp_id, struct sweeps *sweeps)
{
	bool any = false;

	if (sweeps->control_requested)
		return false;
	sweeps->control_requested = true;
	FOREACH_LSP (lsp, peer->pcc) {
		sweeps->visited++;
		if (!lsp_is_delegable(lsp) || lsp->delegate == peer->slot)
			continue;
		grant_control(peer, lsp);
		if (!any || lsp->delegate == peer->slot)
			notice_answer(peer, lsp, srp_id, true);
		any = true;
	}
	return any;
}

static void
commit(const struct request *request, struct sweeps *sweeps)
{
	bool deletes = request->kind == REQUEST_DELETE;
	uint32_t srp_id = request->item->srp.id;

	if (!request->for_all)
		commit_for_one(request, sweeps);
	else if (!(deletes ? delete_all : request_all)(request->peer, srp_id, sweeps))
		report_nothing(request->peer, srp_id, deletes);
}

RARE void
send_refusal(struct peer *peer, const struct pcep_item *item, const struct pcep_fault *fault)
{
	session_send_error(peer->session, item, fault);
	switch (fault->error) {
	case PCEP_ERR_NOT_STATEFUL:              /* RFC 8231 §5.4 */
	case PCEP_ERR_PST_UNSUPPORTED:           /* RFC 8408 §5 */
	case PCEP_ERR_PST_MISMATCH:              /* RFC 8408 §5 */
	case PCEP_ERR_PCECC_NOT_ADVERTISED:      /* RFC 9604 §8 */
	case PCEP_ERR_POLICY_CAPABILITY_MISSING: /* RFC 9862 §5.1 */
		session_close(peer->session, PCEP_CLOSE_NO_EXPLANATION, fault->why);
		break;
	default:
		break;
	}
}

static const struct request *
find_bad_binding(const struct plan *plan)
{
	for (size_t i = 0; i < plan->count; i++)
		if (plan->requests[i].fault.binding != NULL)
			return &plan->requests[i];
	return NULL;
}

/* RFC 9604 §5: one bad binding SID refuses the whole message. */
static void
refuse_for_binding(const struct plan *plan, const struct request *culprit)
{
	const struct request *end = plan->requests + plan->count;
	struct pcep_fault fault = culprit->fault;

	send_refusal(plan->peer, culprit->item, &fault);
	fault.why = "another request of its message has a binding SID that is refused";
	for (const struct request *request = plan->requests; request < end; request++)
		if (request != culprit)
			session_send_error(plan->peer->session, request->item, &fault);
}

/* A path that already waits for its report would show a binding SID before its giver does. */
static bool
may_overtake(const struct plan *plan)
{
	for (const struct request *request = plan->requests; request < plan->requests + plan->count;
	     request++)
		if (request->fault.error == PCEP_OK && !request->for_all &&
		    request->draft.lsp != NULL && request->draft.lsp->notice != NULL)
			return true;
	return false;
}

/* False if a refusal has ended the session. */
static bool
carry_out(struct plan *plan, enum pcep_message_type type, struct sweeps *sweeps)
{
	plan_make(plan, type);

	const struct request *culprit = find_bad_binding(plan);

	plan->too_early = plan->peer->pcc->freeing &&
	                  (culprit != NULL || (plan->allocations != NULL && may_overtake(plan)));
	if (plan->too_early)
		return true;
	if (culprit != NULL) {
		refuse_for_binding(plan, culprit);
		return peer_is_up(plan->peer);
	}
	for (const struct request *request = plan->requests; request < plan->requests + plan->count;
	     request++) {
		if (request->fault.error == PCEP_OK) {
			commit(request, sweeps);
			continue;
		}
		send_refusal(plan->peer, request->item, &request->fault);
		if (!peer_is_up(plan->peer))
			return false;
	}
	return true;
}

static bool
has_bindings(const struct pcep_message *message)
{
	for (size_t i = 0; i < message->item_count; i++)
		if (message->items[i].lsp.binding_count > 0)
			return true;
	return false;
}

/*
 * Requests stand or fall alone, unless their message has binding SIDs. Adds to the work done. False
 * if the message must come again, since a binding SID that it asks for may be about to be free.
 */
bool
requests_handle(struct peer *peer, const struct pcep_message *message, size_t *work)
{
	bool binds = has_bindings(message), goes_on = true, too_early = false;
	size_t together = binds ? message->item_count : 1;
	struct request one,
	    *requests = together > 1 ? xreallocarray(NULL, together, sizeof(one)) : &one;
	struct allocation *allocations = binds ? xcalloc(LOCATORS_MAX, sizeof(*allocations)) : NULL;
	struct sweeps sweeps = { .delete_from = 1 };
	struct pcc *pcc = peer->pcc;

	/* What an earlier message gave up is free only once that has been seen through. */
	if (binds && pcc->freeing)
		for (int turn = 0; turn < CATCH_UP_TURNS && !pcc_settled(pcc); turn++)
			pcc_advance(pcc);
	for (size_t i = 0; i < message->item_count && goes_on; i += together) {
		struct plan plan = { .peer = peer,
			             .requests = requests,
			             .items = &message->items[i],
			             .item_count = together,
			             .allocations = allocations };

		goes_on = carry_out(&plan, message->type, &sweeps);
		too_early = plan.too_early;
	}
	if (requests != &one)
		free(requests);
	free(allocations);
	*work += sweeps.visited;
	return !too_early;
}
