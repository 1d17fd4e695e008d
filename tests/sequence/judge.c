/* Holds the daemon's state against its limits, and what each PCE was told against that state. */
#include "world.h"

#define FOREACH_POLICY(policy, world)                                                              \
	for (const struct policy *policy = policy_next((world)->rig->policies, NULL);              \
	     policy != NULL; policy = policy_next((world)->rig->policies, &policy->key))

void
insist(bool condition, const char *claim)
{
	if (!condition) {
		fprintf(stderr, "it is not true that %s\n", claim);
		abort();
	}
}

/* FNV-1a */
uint64_t
hash(uint64_t so_far, const void *data, size_t length)
{
	/* The analyser takes the later bytes of a number for unset. */
	for (size_t i = 0; i < length; i++)
		// NOLINTNEXTLINE(clang-analyzer-core.UndefinedBinaryOperatorResult)
		so_far = (so_far ^ ((const uint8_t *)data)[i]) * UINT64_C(1099511628211);
	return so_far;
}

/* As a PCE of these capabilities is to see them: without multipath, the first that is valid. */
static uint64_t
hash_lists(const struct candidate *candidate, bool multipath, bool weights)
{
	struct segment segments[LISTS_MAX][MSD];
	struct path paths[LISTS_MAX];
	const struct segment_list *list;
	size_t count = 0, chosen = SIZE_MAX;

	SLIST_FOREACH (list, &candidate->lists, link) {
		insist(count < LISTS_MAX, "a path has at most 32 segment lists");
		insist(list->count <= MSD, "a list has at most the MSD");
		if (chosen == SIZE_MAX && list->cause == CAUSE_NONE &&
		    candidate->state != CANDIDATE_DOWN)
			chosen = count;
		paths[count] = (struct path){ list_segments(list, segments[count]), list->count,
			                      weights ? list->weight : 1 };
		count++;
	}
	if (multipath || count == 0)
		return hash_paths(&(struct pcep_paths){ paths, count });
	return hash_paths(&(struct pcep_paths){ &paths[chosen != SIZE_MAX ? chosen : 0], 1 });
}

/* Of all that lasts through a restart, which leaves out who has the delegation. */
uint64_t
state_hash(struct world *world)
{
	const struct candidate *candidate;
	uint64_t sum = 0;

	FOREACH_POLICY (policy, world) {
		SLIST_FOREACH (candidate, &policy->candidates, link) {
			const struct binding *dynamic = candidate_dynamic_binding(candidate);
			uint32_t numbers[] = {
				lsp_of(candidate)->plsp_id, candidate->preference,
				candidate->shutdown,        candidate->drop_upon_invalid,
				candidate->state,           candidate->id.discriminator
			};
			uint64_t own =
			    hash(hash_lists(candidate, true, true), numbers, sizeof(numbers));

			for (size_t i = 0; i < candidate->specified_count; i++)
				sum += hash(own + candidate->specified[i].available,
				            &candidate->specified[i].sid, sizeof(struct in6_addr));
			sum +=
			    dynamic != NULL ? hash(own, &dynamic->sid, sizeof(dynamic->sid)) : own;
		}
	}
	return sum;
}

static void
judge_sid(struct world *world, const struct view *view, const struct candidate *candidate,
          const struct in6_addr *sid)
{
	const struct binding *binding = binding_find(world->rig->policies, sid);
	const struct pcep_binding *known = view_sid(view, sid);

	insist(known != NULL, "a PCE knows each binding SID of a path");
	insist(known->type == BINDING_SID || known->structure.block == world->block_bits,
	       "a binding SID is reported with the locator's structure");
	insist(binding != NULL && binding->policy == candidate->policy,
	       "a reported binding SID is its policy's");
	insist(candidate->state != CANDIDATE_ACTIVE || binding->route != NULL ||
	           candidate != candidate->policy->active,
	       "the active path's binding SIDs have routes");
}

static void
judge_bindings(struct world *world, const struct view *view, const struct candidate *candidate)
{
	const struct binding *dynamic = candidate_dynamic_binding(candidate);
	size_t count = dynamic != NULL;

	if (dynamic != NULL)
		judge_sid(world, view, candidate, &dynamic->sid);
	for (size_t i = 0; i < candidate->specified_count; i++) {
		const struct specified_sid *specified = &candidate->specified[i];

		if (!specified->available ||
		    (dynamic != NULL && sid_equal(&dynamic->sid, &specified->sid)))
			continue;
		judge_sid(world, view, candidate, &specified->sid);
		count++;
	}
	insist(count == view->sid_count, "a PCE knows no binding SID that the path has lost");
}

static bool
is_installed(const struct encap *encap, uint64_t list_hash)
{
	for (size_t i = 0; encap != NULL && i < encap_count(encap); i++) {
		struct encap_list list = encap_list(encap, i);

		if (hash(HASH_START, list.sids, list.count * sizeof(*list.sids)) == list_hash)
			return true;
	}
	return false;
}

static void
judge_view(struct world *world, size_t end, const struct candidate *candidate)
{
	static const enum pcep_operational states[] = {
		[CANDIDATE_DOWN] = OPERATIONAL_DOWN,
		[CANDIDATE_STANDBY] = OPERATIONAL_UP,
		[CANDIDATE_ACTIVE] = OPERATIONAL_ACTIVE,
		[CANDIDATE_DROPPING] = OPERATIONAL_UP,
	};
	const struct lsp *lsp = lsp_of(candidate);
	const struct candidate_config *config = lsp_config(lsp);
	struct pce *pce = &world->pces[end];
	const struct view *view = view_find(pce, lsp->plsp_id);
	bool drops = candidate->drop_upon_invalid ||
	             policy_options(world->rig->policies, candidate->policy)->drop_upon_invalid;

	if (pce->hides && config != NULL && config->kind != CANDIDATE_DELEGATED &&
	    !config->pce_allocation) {
		insist(view == NULL, "report-configured off keeps a path from the PCE");
		return;
	}
	insist(view != NULL, "a PCE knows each path");
	insist(view->lsp.operational == states[candidate->state] &&
	           view->lsp.administrative == !candidate->shutdown,
	       "a PCE knows the state of a path");
	insist(view->lsp.delegate ==
	           (lsp_delegate(world->rig->pcc, lsp) == rig_peer(world->rig, end)),
	       "a PCE knows what is delegated to it");
	insist(view->intended == hash_lists(candidate, pce->open.multipaths > 0, pce->open.weights),
	       "a PCE knows every list of a path");
	insist(!pce->open.invalidation || view->lsp.drop_enabled == drops,
	       "a PCE knows whether a path has Drop-Upon-Invalid");
	insist(!view->association.present ||
	           (view->association.preference == candidate->preference &&
	            candidate_id_equal(&view->association.id, &candidate->id)),
	       "a PCE knows the identifier and the preference of a path");
	VEC_FOREACH (list_hash, &view->actual)
		insist(is_installed(candidate->policy->encap, *list_hash), "each RRO is installed");
	judge_bindings(world, view, candidate);
}

static void
judge_database(struct pce *pce)
{
	VEC_FOREACH (view, &pce->views) {
		const struct pcep_association *own = &view->association;

		for (const struct view *other = pce->views.at; other < view; other++)
			insist(!own->present || own->color != other->association.color ||
			           address_compare(&own->headend, &other->association.headend) == 0,
			       "a policy has one head-end");
	}
}

static void
judge_candidate(const struct candidate *candidate)
{
	const struct candidate_config *config = lsp_config(lsp_of(candidate));

	insist(!candidate->withdrawn, "a deleted path goes");
	insist(candidate->specified_count <= BINDINGS_MAX, "a path has at most 8 specified SIDs");
	insist(config != NULL || candidate->id.origin == ORIGIN_PCEP, "a PCE's path has origin 10");
	insist(config == NULL || config->kind != CANDIDATE_EXPLICIT || !candidate->shutdown ||
	           config->pce_shutdown,
	       "a PCE shuts an explicit path only with leave");
	for (const struct candidate *other = candidate; (other = SLIST_NEXT(other, link)) != NULL;)
		insist(!candidate_id_equal(&candidate->id, &other->id) ||
		           (candidate->shares_load && other->shares_load),
		       "the paths of a policy have different identifiers");
}

void
judge_state(struct world *world)
{
	const struct candidate *candidate;
	size_t seen[RIG_PCES] = { 0 };

	world->highest_plsp_id = 0;
	FOREACH_POLICY (policy, world) {
		size_t count = 0;

		SLIST_FOREACH (candidate, &policy->candidates, link) {
			insist(++count <= CANDIDATES_MAX,
			       "a policy has at most 64 candidate paths");
			judge_candidate(candidate);
			world->highest_plsp_id =
			    MAX(world->highest_plsp_id, lsp_of(candidate)->plsp_id);
			for (size_t end = 0; end < RIG_PCES; end++) {
				if (world->rig->ends[end].fd < 0)
					continue;
				judge_view(world, end, candidate);
				seen[end] += view_find(&world->pces[end],
				                       lsp_of(candidate)->plsp_id) != NULL;
			}
		}
	}
	for (size_t end = 0; end < RIG_PCES; end++) {
		if (world->rig->ends[end].fd < 0)
			continue;
		insist(seen[end] == world->pces[end].views.count,
		       "a PCE is told of each path that goes");
		judge_database(&world->pces[end]);
	}
}

static bool
has_made(const struct pce *pce, uint32_t plsp_id)
{
	VEC_FOREACH (made, &pce->made)
		if (*made == plsp_id)
			return true;
	return false;
}

/* A reload may have lowered the limit, so it binds only a PCE that has just made another. */
static void
judge_max_paths(struct world *world)
{
	struct pce *pce = &world->pces[world->rig->speaker];
	bool grew = false;
	size_t kept = 0;

	VEC_FOREACH (made, &pce->made)
		if (view_find(pce, *made) != NULL)
			pce->made.at[kept++] = *made;
	pce->made.count = kept;
	VEC_FOREACH (order, &world->orders) {
		if (!order->creates || view_find(pce, order->plsp_id) == NULL ||
		    has_made(pce, order->plsp_id))
			continue;
		*VEC_ADD(&pce->made) = order->plsp_id;
		grew |= order->plsp_id > world->highest_plsp_id;
	}
	insist(!grew ||
	           pce->made.count <= rig_peer(world->rig, world->rig->speaker)->config->max_paths,
	       "a PCE makes at most max-paths");
}

static bool
asks_for(const struct order *order, const struct in6_addr *sid)
{
	for (size_t i = 0; i < order->item.lsp.binding_count; i++)
		if (!order->bindings[i].empty && !order->bindings[i].remove &&
		    sid_equal(&order->bindings[i].sid, sid))
			return true;
	return false;
}

/* Of a request that was accepted, and that no later one can have undone. */
static void
judge_outcome(struct world *world, const struct order *order, const struct view *view)
{
	const struct pce *pce = &world->pces[world->rig->speaker];
	bool any = false;

	for (size_t i = 0; i < order->item.lsp.binding_count; i++)
		any |= order->bindings[i].empty;
	insist(!any || view->sid_count > 0, "a request for any SID gets one, or is refused");
	for (size_t i = 0; i < order->item.lsp.binding_count; i++) {
		const struct pcep_binding *binding = &order->bindings[i];
		bool has = view_sid(view, &binding->sid) != NULL, waits = false;

		for (size_t k = i; k < order->item.lsp.binding_count; k++)
			waits |= order->bindings[k].specified_only &&
			         sid_equal(&order->bindings[k].sid, &binding->sid);
		if (binding->remove)
			insist(!has || any || asks_for(order, &binding->sid), "a removed SID goes");
		else if (!binding->empty)
			insist(has || waits, "a SID that cannot be had is refused");
	}
	if (order->intended != 0 && order->intended != HASH_START && pce->open.weights)
		insist(view->intended == order->intended || order->lsp_error != LSP_ERROR_NONE,
		       "segments are taken, or the answer has an error");
	if (order->creates && pce->open.invalidation && !order->item.lsp.drop_enabled &&
	    !world->rig->config->options.drop_upon_invalid)
		insist(!view->lsp.drop_enabled, "a path that is made anew is what was asked for");
}

/* `state_before` is 0 if the orders came in several messages. */
void
judge_orders(struct world *world, uint64_t state_before)
{
	struct pce *pce = &world->pces[world->rig->speaker];
	bool accepted = false, bad_binding = false, returns = false;

	if (world->rig->ends[world->rig->speaker].fd < 0 || world->orders.count == 0)
		return;
	VEC_FOREACH (order, &world->orders)
		returns |= !order->item.lsp.delegate && !order->item.srp.control;
	VEC_FOREACH (order, &world->orders) {
		insist((order->reports > 0) != (order->error != PCEP_OK),
		       "each request gets reports or an error");
		insist(!order->item.srp.control || order->undelegated <= 1 || returns,
		       "a request for all paths is answered once for those that it does not get");
		accepted |= order->reports > 0;
		bad_binding |=
		    PCEP_ERROR_TYPE(order->error) == PCEP_ERROR_TYPE(PCEP_ERR_BINDING_INVALID);
	}
	if (state_before != 0) {
		insist(!bad_binding || !accepted, "a bad binding SID refuses its whole message");
		insist(accepted || state_hash(world) == state_before, "a refusal changes nothing");
	}
	judge_max_paths(world);

	const struct order *last = &world->orders.at[world->orders.count - 1];
	const struct view *view = view_find(pce, last->plsp_id);

	if (view != NULL && last->item.lsp.delegate)
		judge_outcome(world, last, view);
}
