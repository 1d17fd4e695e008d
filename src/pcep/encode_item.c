/* The objects of a request, reply or report, in the order of each message's grammar. */
#include "encoder.h"

static void
put_address(struct buffer *out, const struct address *address, int family)
{
	if (family == AF_INET)
		buffer_put(out, &address->v4, sizeof(address->v4));
	else
		buffer_put(out, &address->v6, sizeof(address->v6));
}

static enum object_type
type_of_family(int family)
{
	return family == AF_INET ? TYPE_IPV4 : TYPE_IPV6;
}

void
encode_request_id(struct buffer *out, enum object_class class,
                  const struct pcep_request_id *request, bool mandatory)
{
	if (!request->present)
		return;

	size_t mark = begin_object(out, class, TYPE_ONLY, mandatory);
	struct wire_request_id *wire = buffer_extend(out, sizeof(*wire));
	uint32_t flags =
	    flag_if(request->remove, SRP_REMOVE) | flag_if(request->control, SRP_CONTROL);

	wire->flags = htobe32(flag_if(class == CLASS_SRP, flags));
	wire->id = htobe32(request->id);
	if (request->has_pst)
		put_word_tlv(out, TLV_PATH_SETUP_TYPE, request->pst);
	end_object(out, mark);
}

/* Whatever else is wrong with it, its reserved and unassigned bits go back as zero. */
static void
repeat_binding(struct buffer *out, const struct pcep_binding *binding)
{
	size_t mark = out->length + TLV_HEADER_SIZE;

	put_name_tlv(out, TLV_BINDING, binding->raw);
	out->data[mark + 1] &= BINDING_REMOVE | BINDING_SPECIFIED_ONLY;
	memset(out->data + mark + 2, 0, 2);
	if (binding->type == BINDING_SID_STRUCTURE && binding->raw.length >= BINDING_SID_SIZE + 2)
		memset(out->data + mark + BINDING_SID_SIZE, 0, 2);
}

void
encode_binding(struct buffer *out, const struct pcep_binding *binding)
{
	if (binding->raw.length >= BINDING_HEADER_SIZE) {
		repeat_binding(out, binding);
		return;
	}

	struct wire_binding *wire =
	    add_tlv(out, TLV_BINDING,
	            binding->empty                           ? BINDING_HEADER_SIZE
	            : binding->type == BINDING_SID_STRUCTURE ? BINDING_SID_STRUCTURE_SIZE
	                                                     : BINDING_SID_SIZE);

	wire->type = binding->type;
	wire->flags = flag_if(binding->remove, BINDING_REMOVE) |
	              flag_if(binding->specified_only, BINDING_SPECIFIED_ONLY);
	wire->reserved = 0;
	if (binding->empty)
		return;
	wire->sid = binding->sid;
	if (binding->type != BINDING_SID_STRUCTURE)
		return;
	wire->reserved_too = 0;
	wire->behavior = htobe16(binding->behavior);
	wire->structure = binding->structure;
}

/* RFC 8231 §7.3.1. The sender doubles as the Extended Tunnel ID, as in RSVP-TE. */
static void
encode_identifiers(struct buffer *out, const struct pcep_lsp *lsp)
{
	uint16_t lsp_id = htobe16(lsp->lsp_id), tunnel_id = htobe16(lsp->tunnel_id);

	if (lsp->sender.family == AF_INET) {
		struct wire_ipv4_identifiers *wire =
		    add_tlv(out, TLV_IPV4_LSP_IDENTIFIERS, sizeof(*wire));

		*wire = (struct wire_ipv4_identifiers){ lsp->sender.v4, lsp_id, tunnel_id,
			                                lsp->sender.v4, lsp->destination.v4 };
	} else {
		struct wire_ipv6_identifiers *wire =
		    add_tlv(out, TLV_IPV6_LSP_IDENTIFIERS, sizeof(*wire));

		*wire = (struct wire_ipv6_identifiers){ lsp->sender.v6, lsp_id, tunnel_id,
			                                lsp->sender.v6, lsp->destination.v6 };
	}
}

void
encode_lsp(struct buffer *out, const struct pcep_lsp *lsp)
{
	if (!lsp->present)
		return;

	size_t mark = begin_object(out, CLASS_LSP, TYPE_ONLY, false);

	buffer_u32(out, lsp->plsp_id << PLSP_ID_SHIFT | lsp->operational << LSP_OPERATIONAL_SHIFT |
	                    flag_if(lsp->delegate, LSP_DELEGATE) | flag_if(lsp->sync, LSP_SYNC) |
	                    flag_if(lsp->remove, LSP_REMOVE) |
	                    flag_if(lsp->administrative, LSP_ADMINISTRATIVE) |
	                    flag_if(lsp->create, LSP_CREATE) |
	                    flag_if(lsp->pce_allocation, LSP_PCE_ALLOCATION));
	if (lsp->sender.family != AF_UNSPEC)
		encode_identifiers(out, lsp);
	put_name_tlv(out, TLV_SYMBOLIC_NAME, lsp->name);
	if (lsp->error != LSP_ERROR_NONE)
		put_word_tlv(out, TLV_LSP_ERROR_CODE, lsp->error);
	for (size_t i = 0; i < lsp->binding_count; i++)
		encode_binding(out, &lsp->bindings[i]);
	if (lsp->has_color)
		put_word_tlv(out, TLV_COLOR, lsp->color);
	if (lsp->has_priority)
		put_word_tlv(out, TLV_PRIORITY, (uint32_t)lsp->priority << 24);
	if (lsp->has_invalidation)
		put_word_tlv(out, TLV_INVALIDATION,
		             flag_if(lsp->dropping, INVALIDATION_DROP) << 24 |
		                 flag_if(lsp->drop_enabled, INVALIDATION_DROP) << 16);
	end_object(out, mark);
}

static void
encode_policy_id(struct buffer *out, uint32_t color, const struct address *endpoint)
{
	bool ipv4 = endpoint->family == AF_INET;
	struct wire_policy_id *wire =
	    add_tlv(out, TLV_EXTENDED_ASSOCIATION_ID,
	            sizeof(color) + (ipv4 ? sizeof(wire->v4) : sizeof(wire->v6)));

	wire->color = htobe32(color);
	if (ipv4)
		wire->v4 = endpoint->v4;
	else
		wire->v6 = endpoint->v6;
}

static void
encode_candidate_id(struct buffer *out, const struct candidate_id *id)
{
	struct wire_candidate_id *wire = add_tlv(out, TLV_CANDIDATE_ID, sizeof(*wire));

	wire->origin = id->origin;
	memset(wire->reserved, 0, sizeof(wire->reserved));
	wire->asn = htobe32(id->asn);
	wire->originator = id->originator;
	wire->discriminator = htobe32(id->discriminator);
}

static void
encode_association(struct buffer *out, const struct pcep_association *association)
{
	if (!association->present)
		return;

	int family = association->headend.family == AF_INET ? AF_INET : AF_INET6;
	size_t mark = begin_object(out, CLASS_ASSOCIATION, type_of_family(family), false);

	put_association_id(out, association->remove, ASSOCIATION_SR_POLICY,
	                   ASSOCIATION_ID_SR_POLICY);
	put_address(out, &association->headend, family);
	encode_policy_id(out, association->color, &association->endpoint);
	put_name_tlv(out, TLV_POLICY_NAME, association->policy_name);
	encode_candidate_id(out, &association->id);
	put_name_tlv(out, TLV_CANDIDATE_NAME, association->candidate_name);
	if (association->has_preference)
		put_word_tlv(out, TLV_PREFERENCE, association->preference);
	end_object(out, mark);
}

static void
encode_nai(struct buffer *out, const struct nai *nai)
{
	buffer_put(out, &nai->local, sizeof(nai->local));
	if (nai->type == NAI_LINK_LOCAL)
		buffer_u32(out, nai->local_interface);
	if (nai->type != NAI_NODE)
		buffer_put(out, &nai->remote, sizeof(nai->remote));
	if (nai->type == NAI_LINK_LOCAL)
		buffer_u32(out, nai->remote_interface);
}

/* RFC 9603 §4.3.1 and §4.4.1: L and V are for an ERO alone. */
static void
encode_segment(struct buffer *out, const struct segment *segment, bool explicit)
{
	size_t size = segment->has_sid ? sizeof(struct wire_segment) : SEGMENT_FIXED_SIZE;
	struct wire_segment *wire = buffer_extend(out, size);
	enum nai_type type = segment->nai != NULL ? segment->nai->type : NAI_ABSENT;
	bool structure = segment->has_structure && segment->has_sid;

	wire->type = SUBOBJECT_SRV6 | flag_if(explicit && segment->loose, SUBOBJECT_LOOSE);
	wire->length = segment_size(segment->has_sid, type, structure);
	wire->bits = htobe16(type << NAI_TYPE_SHIFT | flag_if(!segment->has_sid, SEGMENT_NO_SID) |
	                     flag_if(type == NAI_ABSENT, SEGMENT_NO_NAI) |
	                     flag_if(structure, SEGMENT_STRUCTURE) |
	                     flag_if(explicit && segment->verify, SEGMENT_VERIFY) |
	                     flag_if(segment->has_algorithm, SEGMENT_ALGORITHM));
	wire->reserved = 0;
	wire->algorithm = flag_if(segment->has_algorithm, segment->algorithm);
	wire->behavior = htobe16(segment->behavior);
	if (segment->has_sid)
		wire->sid = segment->sid;
	if (type != NAI_ABSENT)
		encode_nai(out, segment->nai);
	if (structure) {
		buffer_put(out, &segment->structure, sizeof(segment->structure));
		buffer_u32(out, 0);
	}
}

/* The same for the usual segment, in a third of the time. */
static void
encode_sid(struct buffer *out, const struct segment *segment)
{
	BUFFER_ADD(out, struct wire_segment, SUBOBJECT_SRV6, sizeof(struct wire_segment),
	           htobe16(SEGMENT_NO_NAI), .behavior = htobe16(segment->behavior),
	           .sid = segment->sid);
}

static void
encode_paths(struct buffer *out, enum object_class class, const struct pcep_paths *paths)
{
	for (size_t i = 0; i < paths->count; i++) {
		const struct path *path = &paths->at[i];
		size_t mark;

		if (paths->attributes) {
			mark = begin_object(out, CLASS_PATH_ATTRIB, TYPE_ONLY, false);
			buffer_u32(out, paths->operational != NULL ? paths->operational[i] : 0);
			buffer_u32(out, path->id);
			if (path->weight != 1)
				put_word_tlv(out, TLV_MULTIPATH_WEIGHT, path->weight);
			end_object(out, mark);
		}
		mark = begin_object(out, class, TYPE_ONLY, false);

		const struct segment *segment = path->segments;

		for (size_t left = path->count; left > 0; left--, segment++) {
			if (segment_is_bare(segment))
				encode_sid(out, segment);
			else
				encode_segment(out, segment, class == CLASS_ERO);
		}
		end_object(out, mark);
	}
}

size_t
pcep_paths_size(const struct pcep_paths *paths)
{
	size_t size = paths->count * (PATH_ATTRIB_SIZE + OBJECT_HEADER_SIZE);

	for (size_t n = 0; n < paths->count; n++) {
		const struct path *path = &paths->at[n];

		for (size_t i = 0; i < path->count; i++) {
			const struct segment *segment = &path->segments[i];

			size += segment_size(segment->has_sid,
			                     segment->nai != NULL ? segment->nai->type : NAI_ABSENT,
			                     segment->has_structure);
		}
	}
	return size;
}

static void
encode_constraints(struct buffer *out, const struct constraints *constraints, bool mandatory)
{
	size_t mark;

	if (constraints->has_lspa) {
		mark = begin_object(out, CLASS_LSPA, TYPE_ONLY, mandatory);
		buffer_u32(out, constraints->exclude_any);
		buffer_u32(out, constraints->include_any);
		buffer_u32(out, constraints->include_all);
		buffer_u8(out, constraints->setup_priority);
		buffer_u8(out, constraints->holding_priority);
		buffer_u8(out, constraints->lspa_flags & LSPA_ASSIGNED);
		buffer_u8(out, 0);
		if (constraints->has_algorithm)
			put_word_tlv(out, TLV_ALGORITHM,
			             flag_if(constraints->strict_algorithm, ALGORITHM_STRICT) |
			                 constraints->algorithm);
		end_object(out, mark);
	}
	if (constraints->has_bandwidth) {
		mark = begin_object(out, CLASS_BANDWIDTH, TYPE_REQUESTED_BANDWIDTH, mandatory);
		buffer_float(out, constraints->bandwidth);
		end_object(out, mark);
	}
	for (size_t i = 0; i < constraints->metric_count; i++) {
		const struct metric *metric = &constraints->metrics[i];

		mark = begin_object(out, CLASS_METRIC, TYPE_ONLY, mandatory);
		buffer_u16(out, 0);
		buffer_u8(out, flag_if(metric->bound, METRIC_BOUND) |
		                   flag_if(metric->computed, METRIC_COMPUTED));
		buffer_u8(out, metric->type);
		buffer_float(out, metric->value);
		end_object(out, mark);
	}
}

static void
encode_end_points(struct buffer *out, const struct pcep_item *item, bool mandatory)
{
	int family = item->source.family;

	if (family == AF_UNSPEC)
		return;

	size_t mark = begin_object(out, CLASS_END_POINTS, type_of_family(family), mandatory);

	put_address(out, &item->source, family);
	put_address(out, &item->destination, family);
	end_object(out, mark);
}

static void
encode_no_path(struct buffer *out)
{
	size_t mark = begin_object(out, CLASS_NO_PATH, TYPE_ONLY, false);

	buffer_u32(out, 0);
	end_object(out, mark);
}

static void
encode_vendor(struct buffer *out, const struct pcep_item *item)
{
	if (!item->has_vendor_color && !item->has_vendor_preference)
		return;

	size_t mark = begin_object(out, CLASS_VENDOR, TYPE_ONLY, false);

	buffer_u32(out, ENTERPRISE_CISCO);
	if (item->has_vendor_color)
		put_word_tlv(out, CISCO_COLOR, item->vendor_color);
	if (item->has_vendor_preference)
		put_word_tlv(out, CISCO_PREFERENCE, item->vendor_preference);
	end_object(out, mark);
}

/* Of a PCRpt or a PCUpd. */
static HOT void
encode_state(struct buffer *into, const struct pcep_item *item, bool needs_ero)
{
	struct buffer copy = *into, *out = &copy; /* which can stay in registers */

	encode_request_id(out, CLASS_SRP, &item->srp, false);
	encode_lsp(out, &item->lsp);
	encode_association(out, &item->association);
	encode_groups(out, item, false);
	if (needs_ero && item->intended.count == 0)
		end_object(out, begin_object(out, CLASS_ERO, TYPE_ONLY, false));
	encode_paths(out, CLASS_ERO, &item->intended);
	encode_paths(out, CLASS_RRO, &item->actual);
	encode_constraints(out, &item->constraints, false);
	*into = copy;
}

/* RFC 8697 §6.3 has the grammar of all five. */
void
encode_item(struct buffer *out, uint8_t message, const struct pcep_item *item)
{
	switch (message) {
	case PCEP_PCREQ:
		encode_request_id(out, CLASS_RP, &item->rp, true);
		encode_end_points(out, item, true);
		encode_lsp(out, &item->lsp);
		encode_constraints(out, &item->constraints, true);
		encode_association(out, &item->association);
		encode_groups(out, item, true);
		encode_paths(out, CLASS_RRO, &item->actual);
		break;
	case PCEP_PCREP:
		encode_request_id(out, CLASS_RP, &item->rp, true);
		encode_lsp(out, &item->lsp);
		encode_association(out, &item->association);
		encode_groups(out, item, false);
		if (item->no_path)
			encode_no_path(out);
		encode_paths(out, CLASS_ERO, &item->intended);
		encode_constraints(out, &item->constraints, false);
		break;
	case PCEP_PCINITIATE:
		encode_request_id(out, CLASS_SRP, &item->srp, false);
		encode_lsp(out, &item->lsp);
		encode_end_points(out, item, false);
		encode_paths(out, CLASS_ERO, &item->intended);
		encode_association(out, &item->association);
		encode_groups(out, item, false);
		encode_constraints(out, &item->constraints, false);
		break;
	default:
		encode_state(out, item, message == PCEP_PCRPT);
		break;
	}
	encode_waypoints(out, item, message == PCEP_PCREQ);
	encode_vendor(out, item);
}
