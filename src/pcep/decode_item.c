/* Splits a PCReq, PCRep, PCRpt, PCUpd or PCInitiate into items, and reads their small objects. */
#include "framing.h"

struct pcep_request_id
decode_request_id(struct pcep_decoder *decoder, struct object *object)
{
	const struct wire_request_id *wire = cursor_view(&object->body, sizeof(*wire));
	struct pcep_request_id request = { .present = true,
		                           .id = wire != NULL ? be32toh(wire->id) : 0 };
	uint32_t flags = wire != NULL ? be32toh(wire->flags) : 0;
	struct tlv tlv;

	if (object->class == CLASS_SRP) {
		request.remove = flags & SRP_REMOVE;
		request.control = flags & SRP_CONTROL && !request.remove &&
		                  decoder->message.type == PCEP_PCUPD; /* RFC 8741 §3 */
	}
	while (next_tlv(decoder, object, &tlv)) {
		if (tlv.type == TLV_PATH_SETUP_TYPE && !request.has_pst &&
		    tlv_has_length(decoder, &tlv, 4)) {
			request.has_pst = true;
			request.pst = (uint8_t)cursor_u32(&tlv.value);
		}
	}
	return request;
}

static bool
is_order(const struct pcep_decoder *decoder)
{
	return decoder->message.type == PCEP_PCUPD || decoder->message.type == PCEP_PCINITIATE;
}

/* RFC 5440 §7.2: an object with the P flag is not passed over in silence. */
static void
pass_over(struct pcep_decoder *decoder, const struct object *object, enum pcep_error error)
{
	if (object->mandatory && is_order(decoder))
		decoder_refuse(decoder, error,
		               "an object of class %u, type %u has the P flag and cannot be heeded",
		               object->class, object->type);
}

static HOT void
decode_srp(struct pcep_decoder *decoder, struct object *object)
{
	decoder->item->srp = decode_request_id(decoder, object);
}

static void
decode_rp(struct pcep_decoder *decoder, struct object *object)
{
	decoder->item->rp = decode_request_id(decoder, object);
	if (!object->mandatory) /* RFC 5440 §7.4.1 */
		decoder_refuse(decoder, PCEP_ERR_P_FLAG_MISSING, "the RP object lacks the P flag");
}

static void
decode_no_path(struct pcep_decoder *decoder, struct object *object)
{
	pass_over(decoder, object, PCEP_ERR_UNSUPPORTED_OBJECT);
	decoder->item->no_path = true;
	cursor_u32(&object->body);
	skip_tlvs(decoder, object);
}

static void
decode_end_points(struct pcep_decoder *decoder, struct object *object)
{
	int family = object->type == TYPE_IPV4 ? AF_INET : AF_INET6;

	decoder->item->source = cursor_address(&object->body, family);
	decoder->item->destination = cursor_address(&object->body, family);
}

static void
decode_bandwidth(struct pcep_decoder *decoder, struct object *object)
{
	if (object->type != TYPE_REQUESTED_BANDWIDTH) {
		pass_over(decoder, object, PCEP_ERR_UNSUPPORTED_TYPE);
		return;
	}
	decoder->item->constraints.has_bandwidth = true;
	decoder->item->constraints.bandwidth = cursor_float(&object->body);
}

static void
decode_metric(struct pcep_decoder *decoder, struct object *object)
{
	struct constraints *constraints = &decoder->item->constraints;
	uint32_t word = cursor_u32(&object->body);
	struct metric metric = {
		.value = cursor_float(&object->body),
		.type = (uint8_t)word,
		.bound = word >> 8 & METRIC_BOUND,
		.computed = word >> 8 & METRIC_COMPUTED,
	};

	if (constraints->metric_count < METRICS_MAX)
		constraints->metrics[constraints->metric_count++] = metric;
	else
		pass_over(decoder, object, PCEP_ERR_UNSUPPORTED_PARAMETER);
}

static void
decode_lspa(struct pcep_decoder *decoder, struct object *object)
{
	struct constraints *constraints = &decoder->item->constraints;
	struct tlv tlv;

	constraints->has_lspa = true;
	constraints->exclude_any = cursor_u32(&object->body);
	constraints->include_any = cursor_u32(&object->body);
	constraints->include_all = cursor_u32(&object->body);
	constraints->setup_priority = cursor_u8(&object->body);
	constraints->holding_priority = cursor_u8(&object->body);
	constraints->lspa_flags = cursor_u8(&object->body);
	cursor_u8(&object->body);
	while (next_tlv(decoder, object, &tlv)) {
		if (tlv.type != TLV_ALGORITHM || constraints->has_algorithm ||
		    !tlv_has_length(decoder, &tlv, 4))
			continue;

		uint32_t word = cursor_u32(&tlv.value);

		constraints->has_algorithm = true;
		constraints->strict_algorithm = (word & ALGORITHM_STRICT) != 0;
		constraints->algorithm = (uint8_t)word;
	}
}

/* A reply may repeat them; in an order we could not obey them. */
static void
decode_iro_or_xro(struct pcep_decoder *decoder, struct object *object)
{
	pass_over(decoder, object, PCEP_ERR_UNSUPPORTED_OBJECT);
	decode_waypoints(decoder, object);
}

/* The contents are the vendor's own affair (RFC 7470 §4), so nothing in them is a fault. */
static void
decode_vendor(struct pcep_decoder *decoder, struct object *object)
{
	struct pcep_item *item = decoder->item;
	uint32_t enterprise = cursor_u32(&object->body);
	struct cursor contents = object->body;
	struct tlv tlv;

	if (enterprise != ENTERPRISE_CISCO) /* RFC 7470 §2 */
		pass_over(decoder, object, PCEP_ERR_UNSUPPORTED_PARAMETER);
	while (enterprise == ENTERPRISE_CISCO && take_tlv(&contents, &tlv)) {
		if (tlv.type == CISCO_COLOR && tlv.value.left == 4) {
			item->has_vendor_color = true;
			item->vendor_color = cursor_u32(&tlv.value);
		} else if (tlv.type == CISCO_PREFERENCE && tlv.value.left == 4) {
			item->has_vendor_preference = true;
			item->vendor_preference = cursor_u32(&tlv.value);
		}
	}
}

static const struct reader {
	void (*decode)(struct pcep_decoder *decoder, struct object *object);
	uint8_t last_supported, last_assigned; /* object types, which start at 1 */
} readers[] = {
	[CLASS_RP] = { decode_rp, TYPE_ONLY, TYPE_ONLY },
	[CLASS_NO_PATH] = { decode_no_path, TYPE_ONLY, TYPE_ONLY },
	[CLASS_END_POINTS] = { decode_end_points, TYPE_IPV6, TYPE_GENERALIZED_END_POINTS },
	[CLASS_BANDWIDTH] = { decode_bandwidth, TYPE_EXISTING_BANDWIDTH,
	                      TYPE_GENERALIZED_EXISTING_BANDWIDTH },
	[CLASS_METRIC] = { decode_metric, TYPE_ONLY, TYPE_ONLY },
	[CLASS_ERO] = { decode_route, TYPE_ONLY, TYPE_ONLY },
	[CLASS_RRO] = { decode_route, TYPE_ONLY, TYPE_ONLY },
	[CLASS_LSPA] = { decode_lspa, TYPE_ONLY, TYPE_ONLY },
	[CLASS_IRO] = { decode_iro_or_xro, TYPE_ONLY, TYPE_ONLY },
	[CLASS_XRO] = { decode_iro_or_xro, TYPE_ONLY, TYPE_ONLY },
	[CLASS_LSP] = { decode_lsp, TYPE_ONLY, TYPE_ONLY },
	[CLASS_SRP] = { decode_srp, TYPE_ONLY, TYPE_ONLY },
	[CLASS_VENDOR] = { decode_vendor, TYPE_ONLY, TYPE_ONLY },
	[CLASS_ASSOCIATION] = { decode_association, TYPE_IPV6, TYPE_IPV6 },
	[CLASS_PATH_ATTRIB] = { decode_path_attributes, TYPE_ONLY, TYPE_ONLY },
};

/* One for an unknown class supports no type. */
static const struct reader *
reader_of(const struct object *object)
{
	return &readers[object->class < COUNT_OF(readers) ? object->class : 0];
}

static enum pcep_error
error_for_class(const struct pcep_decoder *decoder, uint8_t class)
{
	switch (class) {
	/* Cisco equipment adds these to its requests, for a router that has just one layer too. */
	case CLASS_INTER_LAYER:
	case CLASS_SWITCH_LAYER:
		return PCEP_OK;

	/*
	 * These guide a computation. A reply may repeat them; in an order we could not obey them.
	 */
	case CLASS_SVEC:
	case CLASS_LOAD_BALANCING:
	case CLASS_MONITORING ... CLASS_CLASSTYPE:
	case CLASS_GLOBAL_CONSTRAINTS ... CLASS_OVERLOAD:
	case CLASS_BU:
	case CLASS_SWITCH_LAYER + 1 ... CLASS_SERVER_INDICATION:
		return is_order(decoder) ? PCEP_ERR_UNSUPPORTED_OBJECT : PCEP_OK;
	case CLASS_OPEN:
	case CLASS_NOTIFICATION:
	case CLASS_ERROR:
	case CLASS_CLOSE:
	case CLASS_PATH_KEY:
	case CLASS_UNREACH_DESTINATION ... CLASS_BNC:
	case CLASS_S2LS ... CLASS_CCI:
	case CLASS_BGP_PEER_INFO ... CLASS_PEER_PREFIX:
		return PCEP_ERR_UNSUPPORTED_OBJECT;
	default:
		return PCEP_ERR_UNKNOWN_CLASS;
	}
}

/* RFC 5440 §7.2, for an object that cannot be read and has the P flag. */
static RARE void
refuse_object(struct pcep_decoder *decoder, const struct object *object)
{
	const struct reader *reader = reader_of(object);
	enum pcep_error error = PCEP_ERR_UNKNOWN_TYPE;

	if (reader->decode == NULL)
		error = error_for_class(decoder, object->class);
	else if (object->type > 0 && object->type <= reader->last_assigned)
		error = PCEP_ERR_UNSUPPORTED_TYPE;
	if (error != PCEP_OK)
		decoder_refuse(decoder, error,
		               "an object of class %u, type %u has the P flag and is not supported",
		               object->class, object->type);
}

static bool
is_stateless(const struct pcep_decoder *decoder)
{
	return decoder->message.type == PCEP_PCREQ || decoder->message.type == PCEP_PCREP;
}

/* The object that begins an item, and has its ID. */
static enum object_class
leading_class(const struct pcep_decoder *decoder)
{
	return is_stateless(decoder) ? CLASS_RP : CLASS_SRP;
}

static bool
starts_item(const struct pcep_decoder *decoder, uint8_t class, enum object_class leader)
{
	return class == leader ||
	       (class == CLASS_LSP && leader == CLASS_SRP && decoder->item->lsp.present);
}

/* Objects that have no bearing on their item cannot spoil it. */
static bool
is_irrelevant(const struct pcep_decoder *decoder, uint8_t class, enum object_class leader)
{
	if (class == CLASS_SRP || class == CLASS_RP)
		return class != leader;
	if (class == CLASS_LSP)
		return decoder->item->lsp.present;

	/* Deletions arrive with whatever the PCE sent to create the path. */
	return decoder->item->srp.remove && decoder->message.type == PCEP_PCINITIATE;
}

static void
begin_item(struct pcep_decoder *decoder)
{
	decoder->item = VEC_ADD(&decoder->items);
	decoder->attributes.present = decoder->bare_route = false;
	decoder->path_id_count = 0;
}

/* An item that cannot be identified is refused for that, whatever else is wrong with it. */
static void
lacks(struct pcep_item *item, enum pcep_error error, const char *why)
{
	item->fault = (struct pcep_fault){ .error = error, .why = why };
}

static void
end_item(struct pcep_decoder *decoder)
{
	struct pcep_item *item = decoder->item;
	uint8_t type = decoder->message.type;
	bool unreadable = item->fault.error == PCEP_ERR_UNKNOWN_TYPE;

	if (decoder->attributes.present)
		decoder_refuse(decoder, PCEP_ERR_ERO_MISSING,
		               "no path follows a PATH-ATTRIB object");
	if (item->intended.left_out && item->intended.count == 0)
		decoder_refuse(decoder, PCEP_ERR_MULTIPATH_UNSUPPORTED,
		               "there are only reverse or backup paths, which are not supported");
	if (unreadable) /* the object that seems to be missing may be that one */
		return;
	if (is_stateless(decoder)) {
		if (!item->rp.present)
			lacks(item, PCEP_ERR_RP_MISSING, "there is no RP object");
		else if (type == PCEP_PCREQ && item->source.family == AF_UNSPEC)
			lacks(item, PCEP_ERR_END_POINTS_MISSING, "there is no END-POINTS object");
	} else if (!item->srp.present && type != PCEP_PCRPT) {
		lacks(item, PCEP_ERR_SRP_MISSING, "the request has no SRP object");
	} else if (!item->lsp.present) {
		lacks(item, PCEP_ERR_LSP_MISSING, "there is no LSP object");
	}
}

void
decode_items(struct pcep_decoder *decoder, struct cursor body)
{
	enum object_class leader = leading_class(decoder);
	struct object object;
	bool empty = true;

	begin_item(decoder);
	while (next_object(decoder, &body, &object)) {
		const struct reader *reader = reader_of(&object);

		if (object.type - 1U >= reader->last_supported) {
			if (object.mandatory)
				refuse_object(decoder, &object);
			continue;
		}
		if (!empty && starts_item(decoder, object.class, leader)) {
			end_item(decoder);
			begin_item(decoder);
		}
		if (is_irrelevant(decoder, object.class, leader))
			continue;
		empty = false;
		reader->decode(decoder, &object);
		object_is_whole(decoder, &object);
	}
	end_item(decoder);
}
