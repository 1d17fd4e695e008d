/* Plans the binding SIDs that a request's TE-PATH-BINDING TLVs leave: RFC 9604 §5 and §8. */
#include "plan.h"

static bool
refuse_binding(struct request *request, const struct pcep_binding *binding, enum pcep_error error,
               const char *why)
{
	if (binding->empty)
		refuse(request, error, "%s", why);
	else
		refuse(request, error, "binding SID %s %s", sid_text(&binding->sid).s, why);
	request->fault.binding = binding;
	return false;
}

static bool
asks_for(const struct pcep_lsp *lsp, const struct in6_addr *sid)
{
	for (size_t i = 0; i < lsp->binding_count; i++)
		if (!lsp->bindings[i].empty && !lsp->bindings[i].remove &&
		    sid_equal(&lsp->bindings[i].sid, sid))
			return true;
	return false;
}

static bool
is_dynamic(const struct binding_set *set, const struct in6_addr *sid)
{
	return set->has_dynamic && sid_equal(&set->dynamic, sid);
}

/* A path that loses a binding SID to its PCE does not get another unasked. */
static bool
plan_removal(struct request *request, const struct binding_set *before,
             const struct pcep_binding *binding)
{
	const struct specified_sid *specified = binding_set_find(before, &binding->sid);
	struct binding_set *set = &request->bindings;
	const char *why = NULL;

	if (binding->empty)
		why = "a removal names no binding SID";
	else if (specified == NULL && !is_dynamic(before, &binding->sid))
		why = "is not bound to the path";
	else if (specified != NULL && specified->configured)
		why = "is from the configuration";
	if (why != NULL)
		return refuse_binding(request, binding, PCEP_ERR_BINDING_NOT_REMOVABLE, why);
	if (asks_for(&request->item->lsp, &binding->sid))
		return true;
	binding_set_remove(set, &binding->sid);
	set->refuses_dynamic = true;
	if (is_dynamic(set, &binding->sid))
		set->has_dynamic = set->wants_dynamic = false;
	return true;
}

/* The bindings that an earlier request of the plan leaves, or NULL if it gave none. */
static const struct binding_set *
planned_by(const struct request *earlier)
{
	return earlier->fault.error == PCEP_OK && earlier->draft.bindings == &earlier->bindings
	           ? &earlier->bindings
	           : NULL;
}

static bool
share_policy(const struct request *a, const struct request *b)
{
	return policy_key_compare(&a->draft.key, &b->draft.key) == 0;
}

/* What the plan frees is not free yet: its route is still there. */
static enum binding_verdict
judge(struct request *request, const struct specified_sid *specified)
{
	enum binding_verdict verdict =
	    binding_check(request->peer->pcc->policies, &request->draft.key, specified);

	for (struct request *earlier = request->plan->requests;
	     earlier < request && verdict == BINDING_AVAILABLE; earlier++) {
		const struct binding_set *set = planned_by(earlier);

		if (set != NULL && binding_set_find(set, &specified->sid) != NULL &&
		    !share_policy(request, earlier))
			verdict = BINDING_TAKEN;
	}
	return verdict;
}

/* With the draft's Specified-BSID-only flag, a SID that is taken keeps the path down instead. */
static bool
may_wait(const struct request *request, const struct pcep_binding *binding)
{
	const struct lsp *lsp = request->draft.lsp;

	return binding->specified_only && !request->peer->config->strict &&
	       (lsp == NULL || lsp_obeys_shutdown(lsp));
}

static void
want_dynamic(struct request *request, const struct pcep_binding *binding)
{
	request->bindings.wants_dynamic = true;
	request->bindings.refuses_dynamic = false;
	request->plain_dynamic = binding->type == BINDING_SID;
}

static bool
plan_addition(struct request *request, const struct pcep_binding *binding)
{
	const struct specified_sid *known = binding_set_find(&request->bindings, &binding->sid);
	struct specified_sid specified = { .sid = binding->sid,
		                           .from_pce = request->item->lsp.pce_allocation };

	if (known == NULL && is_dynamic(&request->bindings, &binding->sid)) {
		want_dynamic(request, binding);
		return true;
	}
	if (known != NULL)
		specified = *known;
	specified.only = may_wait(request, binding);
	specified.plain = binding->type == BINDING_SID;

	enum binding_verdict verdict = judge(request, &specified);

	if (verdict == BINDING_OUTSIDE)
		return refuse_binding(request, binding, PCEP_ERR_BINDING_INVALID,
		                      specified.from_pce
		                          ? "is outside pce-binding-sid-range"
		                          : "is not a SID of this head-end's locator");
	if (verdict == BINDING_TRANSIT)
		return refuse_binding(
		    request, binding, PCEP_ERR_BINDING_INVALID,
		    "is below the local block, and would capture uSID containers");
	if (verdict == BINDING_TAKEN && !specified.only)
		return refuse_binding(
		    request, binding, PCEP_ERR_BINDING_UNAVAILABLE,
		    "belongs to another policy, another program or the PCE's range");
	return binding_set_put(&request->bindings, &specified) ||
	       refuse_binding(request, binding, PCEP_ERR_BINDING_UNAVAILABLE,
	                      "is more than one path can have");
}

static bool
is_spoken_for(const struct plan *plan, const struct in6_addr *sid)
{
	for (size_t i = 0; i < plan->item_count; i++)
		if (asks_for(&plan->items[i].lsp, sid))
			return true;
	return false;
}

/* Goes once round the free SIDs, past those that the message itself specifies. */
static bool
allocate(struct request *request, struct in6_addr *sid)
{
	struct plan *plan = request->plan;
	struct policy_db *policies = plan->peer->pcc->policies;
	const struct locator_config *locator = policy_locator(policies, &request->draft.key);
	struct in6_addr next;

	if (locator == NULL)
		return false;

	struct allocation *round = &plan->allocations[locator - policy_db_locators(policies)->at];

	do {
		if (!binding_next_free(policies, &request->draft.key,
		                       round->begun ? &round->last : NULL, &next) ||
		    (round->begun && sid_equal(&next, &round->first)))
			return false;
		if (!round->begun)
			round->first = next;
		round->begun = true;
		round->last = next;
	} while (is_spoken_for(plan, &next));
	*sid = next;
	return true;
}

/* A policy has one dynamic SID for all of its paths. */
static bool
find_policys_dynamic(struct request *request, struct in6_addr *sid)
{
	for (struct request *earlier = request; earlier-- > request->plan->requests;) {
		const struct binding_set *set = planned_by(earlier);

		if (set != NULL && set->has_dynamic && share_policy(request, earlier)) {
			*sid = set->dynamic;
			return true;
		}
	}

	const struct policy *policy =
	    policy_find(request->peer->pcc->policies, &request->draft.key);
	const struct binding *dynamic = policy != NULL ? policy_dynamic_binding(policy) : NULL;

	if (dynamic != NULL)
		*sid = dynamic->sid;
	return dynamic != NULL;
}

static bool
sibling_has(const struct request *request, const struct in6_addr *sid)
{
	struct draft siblings[SIBLINGS_MAX];

	for (size_t i = plan_siblings(request, siblings); i-- > 0;) {
		struct binding_set set = draft_bindings(&siblings[i]);

		if (set.has_dynamic || binding_set_find(&set, sid) != NULL)
			return true;
	}
	return false;
}

/* Asking for any SID while removing the dynamic one gives another, if the policy can change. */
static bool
plan_any(struct request *request, const struct binding_set *before,
         const struct pcep_binding *binding)
{
	struct binding_set *set = &request->bindings;

	if (request->item->lsp.pce_allocation)
		return refuse_binding(request, binding, PCEP_ERR_BINDING_INVALID,
		                      "the P flag comes without a binding SID");
	want_dynamic(request, binding);
	if (set->has_dynamic)
		return true;
	set->has_dynamic = true;
	if (find_policys_dynamic(request, &set->dynamic)) {
		if (before->has_dynamic && !sibling_has(request, &set->dynamic))
			allocate(request, &set->dynamic);
		return true;
	}
	return allocate(request, &set->dynamic) ||
	       refuse_binding(request, binding, PCEP_ERR_BINDING_EXHAUSTED,
	                      request->peer->pcc->config->locators.count == 0
	                          ? "no locator is configured"
	                          : "no binding SID of the range is free");
}

/* Leaving a binding SID out withdraws nothing, so a dynamic one that the path has is kept. */
static NOINLINE bool
plan_binding_set(struct request *request)
{
	const struct pcep_lsp *lsp = &request->item->lsp;
	const struct pcep_binding *any = NULL;
	bool anew = request->kind == REQUEST_CREATE;

	if (lsp->binding_count > 0 && lsp->pce_allocation && !peer_has_pcecc(request->peer))
		return refuse_binding(
		    request, &lsp->bindings[0], PCEP_ERR_PCECC_NOT_ADVERTISED,
		    "comes with the P flag, but both sides did not advertise PCECC");

	struct binding_set before =
	    anew ? (struct binding_set){ 0 } : draft_bindings(&request->draft);

	request->bindings = before;
	request->bindings.wants_dynamic |= before.has_dynamic;
	request->draft.bindings = &request->bindings;
	for (size_t i = 0; i < lsp->binding_count; i++)
		if (lsp->bindings[i].remove && !plan_removal(request, &before, &lsp->bindings[i]))
			return false;
	for (size_t i = 0; i < lsp->binding_count; i++) {
		const struct pcep_binding *binding = &lsp->bindings[i];

		if (binding->empty && any == NULL)
			any = binding;
		if (!binding->empty && !binding->remove && !plan_addition(request, binding))
			return false;
	}
	return any == NULL || plan_any(request, &before, any);
}

bool
plan_bindings(struct request *request)
{
	bool recreates = request->kind == REQUEST_CREATE && request->draft.lsp != NULL;

	return (request->item->lsp.binding_count == 0 && !recreates) || plan_binding_set(request);
}
