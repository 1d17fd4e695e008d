/* A PCE's database, kept by the rules of RFC 8231 and RFC 9604, and what each report must be. */
#include "world.h"

uint64_t
hash_paths(const struct pcep_paths *paths)
{
	uint64_t sum = HASH_START;

	for (size_t n = 0; n < paths->count; n++) {
		const struct path *path = &paths->at[n];

		for (size_t i = 0; i < path->count; i++)
			sum = hash(sum, &path->segments[i].sid, sizeof(struct in6_addr));
		if (path->count > 0)
			sum = hash(sum, &path->weight, sizeof(path->weight));
	}
	return sum;
}

struct view *
view_find(struct pce *pce, uint32_t plsp_id)
{
	VEC_FOREACH (view, &pce->views)
		if (view->plsp_id == plsp_id)
			return view;
	return NULL;
}

const struct pcep_binding *
view_sid(const struct view *view, const struct in6_addr *sid)
{
	for (size_t i = 0; i < view->sid_count; i++)
		if (sid_equal(&view->sids[i].sid, sid))
			return &view->sids[i];
	return NULL;
}

void
views_clear(struct pce *pce)
{
	VEC_FOREACH (view, &pce->views)
		VEC_FREE(&view->actual);
	VEC_FREE(&pce->views);
}

/* A SID that a report leaves out stays. */
static void
learn_bindings(struct view *view, const struct pcep_lsp *lsp)
{
	for (size_t n = 0; n < lsp->binding_count; n++) {
		const struct pcep_binding *each = &lsp->bindings[n];
		const struct pcep_binding *known = view_sid(view, &each->sid);

		if (known != NULL)
			view->sids[known - view->sids] = view->sids[--view->sid_count];
		if (each->empty || each->remove)
			continue;
		insist(view->sid_count < KNOWN_SIDS, "a PCE is told of each binding SID that goes");
		view->sids[view->sid_count++] = *each;
	}
}

static void
check_identifiers(const struct view *view, const struct pcep_item *item)
{
	const struct pcep_association *was = &view->association, *is = &item->association;

	insist(view->name == hash(HASH_START, item->lsp.name.bytes, item->lsp.name.length) &&
	           address_compare(&view->lsp.destination, &item->lsp.destination) == 0,
	       "a path keeps its name and its destination");
	insist(!was->present || !is->present ||
	           (address_compare(&was->headend, &is->headend) == 0 &&
	            address_compare(&was->endpoint, &is->endpoint) == 0 &&
	            was->color == is->color && candidate_id_equal(&was->id, &is->id)),
	       "a reported identifier never changes");
}

static void
check_form(const struct pce *pce, const struct pcep_paths *paths)
{
	insist(!paths->attributes || pce->open.multipaths > 0, "PATH-ATTRIB needs the capability");
	for (size_t n = 0; n < paths->count; n++) {
		const struct path *path = &paths->at[n];

		insist(path->weight == 1 || pce->open.weights, "a weight needs the W flag");
		for (size_t i = 0; i < path->count; i++)
			insist(path->segments[i].behavior != 0, "an unknown behavior is opaque");
	}
}

static void
learn(struct pce *pce, const struct pcep_item *item)
{
	struct view *view = view_find(pce, item->lsp.plsp_id);

	insist(item->fault.error == PCEP_OK, "a report is well formed");
	check_form(pce, &item->intended);
	check_form(pce, &item->actual);
	if (view != NULL)
		check_identifiers(view, item);
	else
		view = VEC_ADD(&pce->views);
	VEC_FREE(&view->actual);
	if (item->lsp.remove) {
		*view = pce->views.at[--pce->views.count];
		return;
	}
	view->plsp_id = item->lsp.plsp_id;
	view->lsp = item->lsp;
	view->name = hash(HASH_START, item->lsp.name.bytes, item->lsp.name.length);
	view->intended = hash_paths(&item->intended);
	if (item->association.present)
		view->association = item->association;
	for (size_t n = 0; n < item->actual.count; n++) {
		const struct path *path = &item->actual.at[n];
		uint64_t sum = HASH_START;

		for (size_t i = 0; i < path->count; i++)
			sum = hash(sum, &path->segments[i].sid, sizeof(struct in6_addr));
		*VEC_ADD(&view->actual) = sum;
	}
	learn_bindings(view, &item->lsp);
}

static void
note_answer(struct world *world, uint8_t type, const struct pcep_item *item)
{
	size_t index = item->srp.id - world->first_srp_id;

	insist(index < world->orders.count && world->rig->hearer == world->rig->speaker,
	       "an answer goes to the request that is waiting for it");

	struct order *order = &world->orders.at[index];

	if (type == PCEP_PCERR) {
		order->error = item->error;
		return;
	}
	order->reports++;
	order->undelegated += !item->lsp.delegate;
	order->plsp_id = item->lsp.plsp_id;
	order->lsp_error = item->lsp.error;
}

void
views_hear(void *context, const struct pcep_message *message)
{
	struct world *world = context;

	world->pces[world->rig->hearer].messages +=
	    message->type == PCEP_PCRPT || message->type == PCEP_PCERR;
	for (size_t i = 0; i < message->item_count; i++) {
		const struct pcep_item *item = &message->items[i];

		if (message->type == PCEP_PCRPT && item->lsp.plsp_id != 0)
			learn(&world->pces[world->rig->hearer], item);
		if (item->srp.id != 0)
			note_answer(world, message->type, item);
	}
}
