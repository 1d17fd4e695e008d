/* Plans one request: whether it can be granted, and what it leaves of its LSP. */
#include <stdarg.h>

#include "srhead/siddb.h"

#include "plan.h"

/* Always false, so that a check can return it. */
bool
refuse(struct request *request, enum pcep_error error, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(request->why, sizeof(request->why), format, arguments);
	va_end(arguments);
	request->fault = (struct pcep_fault){ .error = error, .why = request->why };
	return false;
}

static bool
check_bytes(struct request *request)
{
	request->fault = request->item->fault;
	return request->fault.error == PCEP_OK;
}

/* RFC 10066 §4.1.1. Without the capability, what is in the object does not matter. */
bool
check_path_bytes(struct request *request)
{
	const struct pcep_paths *paths = &request->item->intended;

	if (paths->attributes && !peer_has_multipath(request->peer) &&
	    request->item->fault.binding == NULL)
		return refuse(request, PCEP_ERR_UNEXPECTED_PATH_ATTRIB,
		              "a PATH-ATTRIB object, but both sides did not advertise multipath");
	if (!check_bytes(request))
		return false;
	if (paths->weighted && !peer_has_weights(request->peer))
		return refuse(request, PCEP_ERR_MULTIPATH_UNSUPPORTED,
		              "a MULTIPATH-WEIGHT TLV, but the PCE did not advertise the W flag");
	return true;
}

static bool
has_segments(const struct pcep_item *item)
{
	for (size_t i = 0; i < item->intended.count; i++)
		if (item->intended.at[i].count > 0)
			return true;
	return item->srv6_ero;
}

static enum request_kind
kind_of(const struct pcep_item *item, enum pcep_message_type type)
{
	if (type == PCEP_PCINITIATE && item->srp.remove)
		return REQUEST_DELETE;
	if (type == PCEP_PCINITIATE)
		return item->lsp.plsp_id != 0 && !has_segments(item) ? REQUEST_ADOPT
		                                                     : REQUEST_CREATE;
	if (!item->lsp.delegate)
		return item->srp.control && !item->srp.remove ? REQUEST_CONTROL : REQUEST_RETURN;

	/* RFC 8231 §5.7.1: an empty update accepts a delegation. With a PST, it says "no path". */
	if (!item->srp.has_pst && item->intended.count > 0 && !has_segments(item) &&
	    item->lsp.binding_count == 0 && item->fault.error == PCEP_OK)
		return REQUEST_CONFIRM;
	return REQUEST_UPDATE;
}

static bool
check_capabilities(struct request *request, enum pcep_message_type type)
{
	const struct pcep_open *remote = peer_remote(request->peer);

	if (!peer_is_stateful(request->peer))
		return refuse(request, PCEP_ERR_NOT_STATEFUL, "the session is not stateful");
	if (!remote->update)
		return refuse(
		    request, PCEP_ERR_NOT_DELEGATED,
		    "the PCE did not advertise the U flag, so nothing can be delegated to it");
	if (type == PCEP_PCINITIATE && request->kind != REQUEST_DELETE && !remote->instantiation)
		return refuse(request, PCEP_ERR_UNACCEPTABLE_PARAMETERS,
		              "the PCE did not advertise the I flag");
	return true;
}

/* RFC 9603 §5.2.1, RFC 8408 §5 */
static bool
check_setup_type(struct request *request)
{
	const struct pcep_item *item = request->item;
	unsigned pst = item->srp.has_pst ? item->srp.pst : PST_RSVP_TE;

	if ((item->srv6_ero || pst == PST_SRV6) && !peer_has_srv6(request->peer))
		return refuse(request, PCEP_ERR_SRV6_NOT_ADVERTISED, "%s",
		              peer_local(request->peer)->srv6 ? "the PCE did not advertise SRv6"
		                                              : "srv6 is off for this PCE");
	if (pst == PST_SRV6)
		return true;
	if (item->srv6_ero)
		return refuse(request, PCEP_ERR_SRV6_NOT_ADVERTISED,
		              "an SRv6-ERO in a path of setup type %u, not 3", pst);
	return refuse(request, PCEP_ERR_PST_UNSUPPORTED,
	              "setup type %u: only SRv6 (3) is supported", pst);
}

/* RFC 9933 §5. To a PCE that is older than that, the A flag is an unassigned bit. */
static bool
check_algorithm(struct request *request, bool present)
{
	return !present || peer_has_algorithms(request->peer) || !request->peer->config->strict ||
	       refuse(request, PCEP_ERR_ALGORITHM_NOT_ADVERTISED,
	              "an SR-Algorithm, but the PCE did not advertise the S flag");
}

static bool
check_segment(struct request *request, const struct segment *segment)
{
	struct sid_config found;

	if (!check_algorithm(request, segment->has_algorithm))
		return false;
	if (segment->has_sid)
		return true;
	if (segment->algorithm != 0 && peer_has_algorithms(request->peer)) /* RFC 9933 §5.1.2 */
		return refuse(request, PCEP_ERR_UNKNOWN_SID,
		              "the SID database has no SID of algorithm %u for %s",
		              segment->algorithm, nai_text(segment->nai).s);
	if (!peer_local(request->peer)->nai_resolution)
		return refuse(request, PCEP_ERR_UNSUPPORTED_PARAMETER,
		              "%s comes without a SID, and the N flag was not advertised",
		              nai_text(segment->nai).s);
	if (!sid_resolve(request->peer->pcc->policies, segment->nai, &found))
		return refuse(request, PCEP_ERR_NAI_UNRESOLVED,
		              "the SID database has no SID for %s", nai_text(segment->nai).s);
	return true;
}

bool
check_segments(struct request *request)
{
	const struct pcep_paths *paths = &request->item->intended;
	unsigned msd = peer_local(request->peer)->msd;

	if (!check_algorithm(request, request->item->constraints.has_algorithm))
		return false;
	if (paths->attributes && !report_has_room_for(paths))
		return refuse(request, PCEP_ERR_TOO_MANY_SEGMENTS,
		              "the segment lists together would not fit into a report");
	for (size_t i = 0; i < paths->count; i++) {
		if (paths->at[i].count > msd)
			return refuse(request, PCEP_ERR_TOO_MANY_SEGMENTS,
			              "%zu segments, and the MSD is %u", paths->at[i].count, msd);
		for (size_t j = 0; j < paths->at[i].count; j++)
			if (!segment_is_bare(&paths->at[i].segments[j]) &&
			    !check_segment(request, &paths->at[i].segments[j]))
				return false;
	}
	return true;
}

static bool
check_has_ero(struct request *request)
{
	return request->item->intended.count > 0 ||
	       refuse(request, PCEP_ERR_ERO_MISSING, "the request has no ERO");
}

static bool
check_path(struct request *request)
{
	const struct pcep_paths *paths = &request->item->intended;

	if (paths->count > 1 && !paths->attributes)
		return refuse(request, PCEP_ERR_MALFORMED_OBJECT,
		              "several EROs without PATH-ATTRIB objects");
	return check_has_ero(request) && check_segments(request);
}

static bool
lsp_exists(struct request *request)
{
	struct lsp *lsp = lsp_find(request->peer->pcc, request->item->lsp.plsp_id);

	if (lsp == NULL || !peer_sees(request->peer, lsp))
		return false;
	plan_view(request->plan, lsp, &request->draft);
	request->plain_dynamic = lsp->plain_dynamic;
	return !request->draft.gone;
}

static bool
find_lsp(struct request *request)
{
	return lsp_exists(request) || refuse(request, PCEP_ERR_UNKNOWN_PLSP_ID,
	                                     "no path has PLSP-ID %u", request->item->lsp.plsp_id);
}

static bool
check_delegated(struct request *request)
{
	const struct draft *draft = &request->draft;

	if (draft->delegate == request->peer->slot)
		return true;
	if (draft->delegate == NO_PEER)
		return refuse(request, PCEP_ERR_NOT_DELEGATED, "path %s is delegated to no PCE",
		              name_escape(draft->name).s);
	return refuse(request, PCEP_ERR_NOT_DELEGATED, "path %s is delegated to PCE %s",
	              name_escape(draft->name).s,
	              request->peer->pcc->slots[draft->delegate]->config->name);
}

static bool
check_initiated(struct request *request)
{
	return request->draft.initiated ||
	       refuse(request, PCEP_ERR_NOT_INITIATED, "path %s is from the configuration",
	              name_escape(request->draft.name).s);
}

/* RFC 8281 §5.3. The path counts until it goes, so that returning delegations makes no room. */
static bool
plan_delegation(struct request *request)
{
	const struct peer *peer = request->peer;
	struct draft *draft = &request->draft;
	size_t others =
	    request->plan->counted - (request->replaced.gone && request->replaced.counted);

	if (!draft->counted && others >= peer->config->max_paths)
		return refuse(request, PCEP_ERR_LSP_LIMIT, "the PCE has its max-paths of %u",
		              peer->config->max_paths);
	draft->counted = true;
	draft->delegate = peer->slot;
	return true;
}

static bool
plan_creation(struct request *request)
{
	if (request->item->lsp.plsp_id != 0)
		return refuse(request, PCEP_ERR_NONZERO_PLSP_ID, "a new path has PLSP-ID %u, not 0",
		              request->item->lsp.plsp_id);
	return check_path(request) && plan_identity(request) && plan_delegation(request) &&
	       plan_groups(request) && plan_bindings(request);
}

static bool
plan_update(struct request *request)
{
	return find_lsp(request) && check_delegated(request) && check_path(request) &&
	       check_same_identity(request) && plan_groups(request) && plan_bindings(request);
}

static bool
plan_deletion(struct request *request)
{
	if (!find_lsp(request) || !check_initiated(request) || !check_delegated(request))
		return false;
	request->draft.gone = true;
	return true;
}

static bool
plan_adoption(struct request *request)
{
	if (!peer_has_srv6(request->peer))
		return refuse(request, PCEP_ERR_SRV6_NOT_ADVERTISED, "SRv6 was not negotiated");
	if (request->item->intended.count > 0 && !lsp_exists(request))
		return plan_creation(request);
	return find_lsp(request) && check_initiated(request) &&
	       (request->draft.delegate == NO_PEER || check_delegated(request)) &&
	       check_same_identity(request) && plan_delegation(request);
}

/* RFC 8231 §6.2: every request of a PCUpd has an ERO, if only an empty one. */
static bool
plan_delegation_request(struct request *request)
{
	if (!check_has_ero(request))
		return false;
	if (request->for_all)
		return true;
	if (!find_lsp(request) || (request->kind != REQUEST_CONTROL && !check_delegated(request)) ||
	    !check_same_identity(request))
		return false;
	if (request->kind == REQUEST_RETURN)
		request->draft.delegate = NO_PEER;
	return true;
}

/* A deletion is not held to its faults: it arrives with whatever made the path. */
bool
request_check(struct request *request, enum pcep_message_type type)
{
	const struct pcep_item *item = request->item;

	request->kind = kind_of(item, type);
	request->for_all = item->lsp.plsp_id == 0 &&
	                   (request->kind == REQUEST_DELETE || request->kind == REQUEST_CONTROL);
	if (!item->srp.present || !item->lsp.present)
		return check_bytes(request) &&
		       refuse(request,
		              item->srp.present ? PCEP_ERR_LSP_MISSING : PCEP_ERR_SRP_MISSING,
		              "a request needs an SRP and an LSP object");
	if (!check_capabilities(request, type))
		return false;
	switch (request->kind) {
	case REQUEST_CREATE:
	case REQUEST_UPDATE:
		if (item->intended.count == 0 && item->fault.error == PCEP_OK && !item->srp.has_pst)
			return check_has_ero(request);
		if (!check_setup_type(request) || !check_path_bytes(request))
			return false;
		return request->kind == REQUEST_CREATE ? plan_creation(request)
		                                       : plan_update(request);
	case REQUEST_DELETE:
		return request->for_all || plan_deletion(request);
	case REQUEST_ADOPT:
		return check_path_bytes(request) && plan_adoption(request);
	case REQUEST_CONTROL:
	case REQUEST_RETURN:
	case REQUEST_CONFIRM:
		break;
	}
	return check_path_bytes(request) && plan_delegation_request(request);
}
