/* The LSPs as a plan would leave them: its drafts, laid over the LSPs as they are. */
#include "plan.h"

static int
draft_compare(const struct draft *a, const struct draft *b)
{
	int order = policy_key_compare(&a->key, &b->key);

	return order != 0 ? order : COMPARE(a->plsp_id, b->plsp_id);
}

RB_GENERATE_LOCAL(draft_tree, draft, node, draft_compare)

static bool
is_deleted_with_all(const struct plan *plan, const struct draft *draft)
{
	return draft->initiated && draft->delegate == plan->peer->slot;
}

void
plan_view(struct plan *plan, struct lsp *lsp, struct draft *draft)
{
	*draft = (struct draft){
		.lsp = lsp,
		.key = lsp->candidate.policy->key,
		.plsp_id = lsp->plsp_id,
		.name = name_of_kept(lsp->name),
		.id = lsp->candidate.id,
		.headend = lsp_headend(plan->peer->pcc, lsp),
		.delegate = lsp->delegate,
		.initiated = lsp->initiated,
		.associated = lsp->associated,
		.shares_load = lsp->candidate.shares_load,
		.counted = (lsp->counted & peer_bit(plan->peer)) != 0,
	};

	const struct draft *later = RB_FIND(draft_tree, &plan->drafts, draft);

	draft->gone =
	    lsp->candidate.withdrawn || (plan->deleted_all && is_deleted_with_all(plan, draft));
	if (later != NULL)
		*draft = *later;
}

bool
plan_find_name(struct plan *plan, struct name name, struct draft *found)
{
	for (size_t i = plan->count; i-- > 0;) {
		struct request *request = &plan->requests[i];

		if (request->kind == REQUEST_CREATE && request->fault.error == PCEP_OK &&
		    name_compare(request->draft.name, name) == 0) {
			*found = *RB_FIND(draft_tree, &plan->drafts, &request->draft);
			return !found->gone;
		}
	}

	struct lsp *lsp = lsp_find_name(plan->peer->pcc, name);

	if (lsp != NULL)
		plan_view(plan, lsp, found);
	return lsp != NULL && !found->gone;
}

static bool
is_sibling(const struct request *request, const struct draft *other)
{
	return !other->gone && other->plsp_id != request->draft.plsp_id &&
	       !(request->replaced.gone && other->plsp_id == request->replaced.plsp_id);
}

/* The other candidate paths of the policy that the request's draft is in. */
size_t
plan_siblings(const struct request *request, struct draft siblings[SIBLINGS_MAX])
{
	struct plan *plan = request->plan;
	const struct policy *policy = policy_find(plan->peer->pcc->policies, &request->draft.key);

	if (policy == NULL && RB_EMPTY(&plan->drafts))
		return 0;

	struct draft first = { .key = request->draft.key };
	size_t count = 0;

	for (const struct candidate *each = policy != NULL ? SLIST_FIRST(&policy->candidates)
	                                                   : NULL;
	     each != NULL && count < SIBLINGS_MAX; each = SLIST_NEXT(each, link)) {
		plan_view(plan, lsp_of(each), &siblings[count]);
		count += is_sibling(request, &siblings[count]);
	}
	for (struct draft *each = RB_NFIND(draft_tree, &plan->drafts, &first);
	     each != NULL && count < SIBLINGS_MAX &&
	     policy_key_compare(&each->key, &first.key) == 0;
	     each = RB_NEXT(draft_tree, NULL, each))
		if (each->lsp == NULL && is_sibling(request, each))
			siblings[count++] = *each;
	return count;
}

struct binding_set
draft_bindings(const struct draft *draft)
{
	if (draft->bindings != NULL)
		return *draft->bindings;
	return draft->lsp != NULL ? candidate_bindings(&draft->lsp->candidate)
	                          : (struct binding_set){ 0 };
}

static void
tally(struct plan *plan, const struct draft *draft, int sign)
{
	if (draft->gone)
		return;
	plan->counted += (size_t)(sign * draft->counted);
	plan->initiated += (size_t)(sign * is_deleted_with_all(plan, draft));
}

static void
enter(struct plan *plan, struct draft *draft)
{
	if (draft->lsp != NULL) {
		struct draft before;

		plan_view(plan, draft->lsp, &before);
		tally(plan, &before, -1);
	} else {
		plan->lsp_count++;
		plan->last_plsp_id = draft->plsp_id;
	}
	tally(plan, draft, +1);

	struct draft *earlier = RB_INSERT(draft_tree, &plan->drafts, draft);

	if (earlier != NULL) {
		RB_REMOVE(draft_tree, &plan->drafts, earlier);
		RB_INSERT(draft_tree, &plan->drafts, draft);
	}
}

static void
delete_all(struct plan *plan)
{
	struct draft *draft;

	if (plan->initiated == 0)
		return;
	RB_FOREACH (draft, draft_tree, &plan->drafts)
		draft->gone |= is_deleted_with_all(plan, draft);
	plan->deleted_all = true;
	plan->counted -= plan->initiated;
	plan->initiated = 0;
}

/* A request for control has no say in the plan: its PCE learns the outcome only from the answer. */
static void
take_up(struct plan *plan, struct request *request)
{
	if (request->replaced.gone)
		enter(plan, &request->replaced);
	if (!request->for_all)
		enter(plan, &request->draft);
	else if (request->kind == REQUEST_DELETE)
		delete_all(plan);
}

/* The caller has set the PCE, the items, and room for as many requests. */
void
plan_make(struct plan *plan, enum pcep_message_type type)
{
	plan->counted = plan->peer->counted;
	plan->initiated = plan->peer->initiated;
	plan->lsp_count = plan->peer->pcc->lsp_count;
	plan->last_plsp_id = plan->peer->pcc->last_plsp_id;
	for (; plan->count < plan->item_count; plan->count++) {
		struct request *request = &plan->requests[plan->count];

		memset(request, 0, offsetof(struct request, bindings));
		request->plan = plan;
		request->peer = plan->peer;
		request->item = &plan->items[plan->count];
		if (request_check(request, type) && plan->count + 1 < plan->item_count)
			take_up(plan, request);
	}
}
