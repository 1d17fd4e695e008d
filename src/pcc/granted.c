/*
 * Whether a path became all that a request asked for. Some things are the operator's to decide, and
 * some requests carry more than they can change; RFC 8231 §5.8.3 has the answer say so.
 */
#include "plan.h"

static bool
is_same_hop(const struct segment *asked, const struct segment_list *list, size_t index)
{
	if (asked->has_sid)
		return sid_equal(&asked->sid, &list_sids(list)[index]);
	return list_nai(list, index) != NULL && nai_compare(asked->nai, list_nai(list, index)) == 0;
}

static bool
is_same_list(const struct path *asked, const struct segment_list *list, bool weighted)
{
	if (list->retiring || asked->count != list->count ||
	    (weighted && asked->weight != list->weight))
		return false;
	for (size_t i = 0; i < asked->count; i++)
		if (!is_same_hop(&asked->segments[i], list, i))
			return false;
	return true;
}

static bool
has_list(const struct candidate *candidate, const struct path *asked, bool weighted)
{
	const struct segment_list *list;

	SLIST_FOREACH (list, &candidate->lists, link)
		if (is_same_list(asked, list, weighted))
			return true;
	return false;
}

/* A PCE without multipath knows one list of a path. */
static bool
has_lists(const struct request *request, const struct candidate *candidate)
{
	const struct pcep_paths *asked = &request->item->intended;
	const struct segment_list *list;
	size_t count = 0;

	if (asked->count == 0 || (asked->count == 1 && asked->at[0].count == 0))
		return request->kind != REQUEST_UPDATE || request->item->lsp.binding_count > 0;
	for (size_t i = 0; i < asked->count; i++)
		if (!has_list(candidate, &asked->at[i], asked->weighted))
			return false;
	SLIST_FOREACH (list, &candidate->lists, link)
		count += !list->retiring;
	return count == asked->count || !peer_has_multipath(request->peer);
}

static bool
has_name(struct name has, struct name asked)
{
	return asked.length == 0 || name_compare(has, asked) == 0;
}

static bool
has_policy_attributes(const struct request *request, const struct lsp *lsp)
{
	const struct pcep_item *item = request->item;
	const struct pcep_association *association = &item->association;
	const struct candidate *candidate = &lsp->candidate;

	if (association->present
	        ? association->has_preference && association->preference != candidate->preference
	        : item->has_vendor_preference && item->vendor_preference != candidate->preference)
		return false;
	if (item->lsp.has_priority && peer_sets_priority(request->peer) &&
	    item->lsp.priority != lsp->priority)
		return false;
	if (item->lsp.has_invalidation && peer_sets_invalidation(request->peer) &&
	    item->lsp.drop_enabled != lsp_drops(request->peer->pcc, lsp))
		return false;
	return has_name(candidate_name(candidate), association->candidate_name) &&
	       has_name(candidate_policy_name(candidate), association->policy_name);
}

static bool
has_bindings(const struct pcep_lsp *asked, const struct candidate *candidate)
{
	const struct binding *dynamic = candidate_dynamic_binding(candidate);

	for (size_t i = 0; i < asked->binding_count; i++) {
		const struct pcep_binding *binding = &asked->bindings[i];
		const struct specified_sid *specified =
		    candidate_specified(candidate, &binding->sid);
		bool has = (specified != NULL && specified->available) ||
		           (dynamic != NULL &&
		            (binding->empty || sid_equal(&dynamic->sid, &binding->sid)));

		if (has == binding->remove)
			return false;
	}
	return true;
}

static bool
has_groups(const struct pcep_item *item, const struct lsp *lsp)
{
	for (size_t i = 0; i < item->group_count; i++)
		if ((group_set_find(lsp_groups(lsp), &item->groups[i]) != NULL) ==
		    item->groups[i].remove)
			return false;
	return true;
}

bool
request_was_granted(const struct request *request, const struct lsp *lsp)
{
	const struct pcep_item *item = request->item;
	bool changes = request->kind <= REQUEST_UPDATE;

	if (request->kind == REQUEST_DELETE || request->for_all)
		return true;
	if (item->intended.left_out || !has_name(name_of_kept(lsp->name), item->lsp.name) ||
	    !has_policy_attributes(request, lsp))
		return false;
	if (changes && item->lsp.administrative == lsp->candidate.shutdown)
		return false;
	if (!changes && !has_groups(item, lsp))
		return false;
	if (!changes && !has_bindings(&item->lsp, &lsp->candidate))
		return false;
	return (changes && !lsp_has_own_segments(lsp)) || has_lists(request, &lsp->candidate);
}
