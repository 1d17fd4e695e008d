/* Plans which policy an LSP is in and what identifies it there: RFC 9862 §4, RFC 8281 §5.3. */
#include "plan.h"

static bool
same_policy(const struct policy_key *a, const struct policy_key *b)
{
	return a->color == b->color && address_compare(&a->endpoint, &b->endpoint) == 0;
}

/* RFC 9862 §4.4: from END-POINTS, else LSP-IDENTIFIERS, else the null address. */
struct address
destination_of(const struct pcep_item *item)
{
	if (item->destination.family != AF_UNSPEC)
		return item->destination;
	if (item->lsp.destination.family != AF_UNSPEC)
		return item->lsp.destination;
	return (struct address){ .family = AF_INET6 };
}

/* The color comes from the association, else the COLOR TLV, else Cisco's vendor information. */
static struct policy_key
key_of(const struct pcep_item *item)
{
	if (item->association.present)
		return (struct policy_key){ item->association.endpoint, item->association.color };
	return (struct policy_key){ destination_of(item),
		                    item->lsp.has_color ? item->lsp.color : item->vendor_color };
}

static bool
check_association(struct request *request)
{
	const struct pcep_association *association = &request->item->association;
	const struct peer *peer = request->peer;

	if (peer->config->strict &&
	    !(peer_local(peer)->policy_capability && peer_remote(peer)->policy_capability))
		return refuse(request, PCEP_ERR_POLICY_CAPABILITY_MISSING,
		              "an SR Policy association from a PCE that is `strict`, but %s",
		              peer_local(peer)->policy_capability ? "it sent no TLV 71"
		                                                  : "association is off for it");
	if (association->remove && !request->draft.associated)
		return refuse(request, PCEP_ERR_ASSOCIATION_UNKNOWN,
		              "the path is to leave an association that it is not in");
	if (association->remove)
		return refuse(request, PCEP_ERR_POLICY_ID_MISMATCH,
		              "a path cannot leave its SR Policy");
	return true;
}

/* RFC 9862 §4.5.2. The origin breaks ties with the file's paths, so it is not the PCE's choice. */
static bool
take_association(struct request *request)
{
	const struct pcep_association *association = &request->item->association;
	struct draft *draft = &request->draft;

	if (association->id.origin != ORIGIN_PCEP)
		return refuse(request, PCEP_ERR_CANDIDATE_ID_MISMATCH,
		              "a PCE's path has protocol origin %d, not %u", ORIGIN_PCEP,
		              association->id.origin);
	draft->associated = true;
	draft->id = association->id;
	draft->headend = association->headend;
	draft->shares_load = !peer_remote(request->peer)->policy_capability;
	return true;
}

static const struct draft *
with_id(const struct draft *siblings, size_t count, const struct candidate_id *id)
{
	for (size_t i = 0; i < count; i++)
		if (candidate_id_equal(&siblings[i].id, id))
			return &siblings[i];
	return NULL;
}

/* RFC 9862 §4.1 and §4.2. The draft lets paths with one identifier share the load instead. */
static bool
fit_among_siblings(struct request *request)
{
	struct draft *draft = &request->draft, siblings[SIBLINGS_MAX];
	size_t count = draft->key.color != 0 ? plan_siblings(request, siblings) : 0;

	if (count == 0)
		return true;
	if (draft->lsp == NULL && !draft->associated) {
		draft->headend = siblings[0].headend;
		while (with_id(siblings, count, &draft->id) != NULL)
			draft->id.discriminator++;
	}

	const struct draft *twin = with_id(siblings, count, &draft->id);

	if (address_compare(&draft->headend, &siblings[0].headend) != 0)
		return refuse(
		    request, PCEP_ERR_POLICY_ID_MISMATCH, "the policy's head-end is %s, not %s",
		    address_text(&siblings[0].headend).s, address_text(&draft->headend).s);
	if (twin != NULL && !(draft->shares_load && twin->shares_load))
		return refuse(request, PCEP_ERR_CANDIDATE_ID_MISMATCH,
		              "path %s has the same candidate path identifier",
		              name_escape(twin->name).s);
	if (draft->lsp == NULL && count >= CANDIDATES_MAX)
		return refuse(request, PCEP_ERR_ASSOCIATION_FULL,
		              "the policy has %d candidate paths", CANDIDATES_MAX);
	return true;
}

static bool
is_this_router(const struct peer *peer, const struct address *address)
{
	return address_compare(address, &peer->pcc->config->headend) == 0 ||
	       kernel_is_own_address(peer->pcc->kernel, address);
}

static bool
draft_new(struct request *request)
{
	const struct pcep_item *item = request->item;
	const struct peer *peer = request->peer;

	request->draft = (struct draft){
		.key = key_of(item),
		.name = item->lsp.name,
		.id = { .origin = ORIGIN_PCEP,
		        .originator = originator_of(&peer->config->address) },
		.headend = peer->pcc->config->headend,
		.delegate = NO_PEER,
		.initiated = true,
	};
	if (!item->association.present && peer_has_policies(peer))
		return refuse(
		    request, PCEP_ERR_ASSOCIATION_MISSING,
		    "both sides advertise SR Policies, so a new path needs the association");
	if (!item->association.present && item->lsp.has_color && item->lsp.color == 0)
		return refuse(request, PCEP_ERR_INVALID_COLOR, "an SR Policy cannot have color 0");
	if (!item->association.present)
		return true;
	if (!check_association(request))
		return false;
	if (!is_this_router(peer, &item->association.headend))
		return refuse(request, PCEP_ERR_POLICY_ID_MISMATCH,
		              "the association's source %s is not this head-end, %s",
		              address_text(&item->association.headend).s,
		              address_text(&peer->pcc->config->headend).s);
	return take_association(request);
}

/* Whether the reports of the old path identify it as those of the new one would. */
static bool
is_same_lsp(const struct request *request, const struct draft *old)
{
	const struct draft *draft = &request->draft;
	struct address asked = destination_of(request->item), has = lsp_destination(old->lsp);

	return same_policy(&old->key, &draft->key) && old->associated == draft->associated &&
	       address_compare(address_is_null(&asked) ? &draft->key.endpoint : &asked, &has) ==
	           0 &&
	       (!draft->associated || (candidate_id_equal(&old->id, &draft->id) &&
	                               address_compare(&old->headend, &draft->headend) == 0));
}

static bool
is_unattended(const struct pcc *pcc, const struct draft *draft)
{
	return draft->delegate == NO_PEER || !pcc->slots[draft->delegate]->up;
}

/* Of a new path. RFC 8281 §5.3: the name of one whose state timeout runs may be used again. */
bool
plan_identity(struct request *request)
{
	struct draft *draft = &request->draft, old;
	struct plan *plan = request->plan;
	struct pcc *pcc = request->peer->pcc;

	if (request->item->lsp.name.length == 0)
		return refuse(request, PCEP_ERR_NAME_MISSING, "a new path needs a symbolic name");

	bool exists = plan_find_name(plan, request->item->lsp.name, &old);

	if (exists && (!old.initiated || !is_unattended(pcc, &old)))
		return refuse(request, PCEP_ERR_NAME_IN_USE, "path %s exists, with PLSP-ID %u",
		              name_escape(old.name).s, old.plsp_id);
	if (!draft_new(request))
		return false;
	if (exists && is_same_lsp(request, &old)) {
		old.shares_load = draft->shares_load;
		*draft = old;
		return fit_among_siblings(request);
	}
	if (exists) {
		request->replaced = old;
		request->replaced.gone = true;
	}
	if (plan->lsp_count >= PLSP_ID_MAX)
		return refuse(request, PCEP_ERR_LSP_LIMIT, "every PLSP-ID is in use");
	draft->plsp_id = lsp_free_id(pcc, plan->last_plsp_id);
	draft->key.serial = draft->key.color == 0 ? draft->plsp_id : 0;
	if (!draft->associated)
		draft->id.discriminator = draft->plsp_id;
	return fit_among_siblings(request);
}

/* An update may leave the association out, as Pola's do; it may not change it. */
bool
check_same_identity(struct request *request)
{
	const struct pcep_item *item = request->item;
	const struct pcep_association *association = &item->association;
	const struct draft *draft = &request->draft;
	struct policy_key asked = key_of(item);

	if (!association->present) {
		if ((!item->lsp.has_color && !item->has_vendor_color) ||
		    asked.color == draft->key.color)
			return true;
		return refuse(request, PCEP_ERR_INVALID_COLOR, "a path cannot change its color");
	}
	if (!check_association(request))
		return false;
	if (address_compare(&association->headend, &draft->headend) != 0)
		return refuse(request, PCEP_ERR_POLICY_ID_MISMATCH,
		              "the association's source %s is not the path's head-end, %s",
		              address_text(&association->headend).s,
		              address_text(&draft->headend).s);
	if (!same_policy(&asked, &draft->key))
		return refuse(
		    request, draft->associated ? PCEP_ERR_POLICY_ID_MISMATCH : PCEP_ERR_CANNOT_JOIN,
		    "a path cannot move to color %u endpoint %s", asked.color,
		    address_text(&asked.endpoint).s);

	/* A path that came without an association has an identifier of our making. */
	bool may_choose =
	    !draft->associated && !draft->lsp->id_reported && request->kind == REQUEST_UPDATE;

	if (!may_choose && !candidate_id_equal(&draft->id, &association->id))
		return refuse(request, PCEP_ERR_CANDIDATE_ID_MISMATCH,
		              "a path cannot change its candidate path identifier");
	return draft->associated || request->kind != REQUEST_UPDATE ||
	       (take_association(request) && fit_among_siblings(request));
}
