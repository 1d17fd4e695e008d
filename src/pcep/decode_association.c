/* The ASSOCIATION object (RFC 8697 §6.1), and its SR Policy type (RFC 9862). */
#include "framing.h"

/* RFC 9862 §4.5.1 allows long names to be cut. */
static struct name
read_name(struct cursor value)
{
	return (struct name){ value.left > 0 ? value.at : NULL, MIN(value.left, NAME_MAX_LENGTH) };
}

/* RFC 9862 §4.4. */
static void
read_policy_id(struct pcep_decoder *decoder, struct cursor value)
{
	struct pcep_association *association = &decoder->item->association;
	size_t length = value.left;

	association->color = cursor_u32(&value);
	if (value.left == address_size(AF_INET))
		association->endpoint = cursor_address(&value, AF_INET);
	else if (value.left == address_size(AF_INET6))
		association->endpoint = cursor_address(&value, AF_INET6);
	else
		decoder_refuse(decoder, PCEP_ERR_POLICY_ID_MISMATCH,
		               "the Extended Association ID has length %zu, not 8 or 20", length);
	if (association->color == 0)
		decoder_refuse(decoder, PCEP_ERR_POLICY_ID_MISMATCH,
		               "the SR Policy association has color 0");
}

static struct candidate_id
candidate_id_of(const struct wire_candidate_id *wire)
{
	return (struct candidate_id){ wire->originator, be32toh(wire->asn),
		                      be32toh(wire->discriminator), wire->origin };
}

static void
read_tlv(struct pcep_decoder *decoder, struct tlv *tlv)
{
	struct pcep_association *association = &decoder->item->association;

	switch (tlv->type) {
	case TLV_EXTENDED_ASSOCIATION_ID:
		read_policy_id(decoder, tlv->value);
		break;
	case TLV_CANDIDATE_ID:
		if (tlv_has_length(decoder, tlv, sizeof(struct wire_candidate_id)))
			association->id = candidate_id_of((const void *)tlv->value.at);
		break;
	case TLV_POLICY_NAME:
		association->policy_name = read_name(tlv->value);
		break;
	case TLV_CANDIDATE_NAME:
		association->candidate_name = read_name(tlv->value);
		break;
	case TLV_PREFERENCE:
		association->has_preference = tlv_has_length(decoder, tlv, 4);
		association->preference = cursor_u32(&tlv->value);
		break;
	default:
		break;
	}
}

static void
read_policy(struct pcep_decoder *decoder, struct object *object, uint16_t id)
{
	struct pcep_association *association = &decoder->item->association;
	bool leaves_all = association->remove && id == ASSOCIATION_ID_ALL;
	bool has_candidate_id = false;
	struct tlv_set seen = { 0 };
	struct tlv tlv;

	if (id != ASSOCIATION_ID_SR_POLICY && !leaves_all)
		decoder_refuse(decoder, PCEP_ERR_POLICY_ID_MISMATCH,
		               "the SR Policy association has ID %u, not 1", id);
	while (next_tlv(decoder, object, &tlv)) {
		has_candidate_id |= tlv.type == TLV_CANDIDATE_ID;
		if (tlv_is_first(&seen, &tlv))
			read_tlv(decoder, &tlv);
	}
	if (association->endpoint.family == AF_UNSPEC && !leaves_all)
		decoder_refuse(decoder, PCEP_ERR_POLICY_TLV_MISSING,
		               "the SR Policy association has no Extended Association ID TLV");
	if (!has_candidate_id && !leaves_all)
		decoder_refuse(decoder, PCEP_ERR_POLICY_TLV_MISSING,
		               "the SR Policy association has no SRPOLICY-CPATH-ID TLV");
}

void
decode_association(struct pcep_decoder *decoder, struct object *object)
{
	struct pcep_association *association = &decoder->item->association;
	uint8_t message = decoder->message.type;
	const struct wire_association *wire = cursor_view(&object->body, sizeof(*wire));

	if (wire == NULL)
		return;

	uint16_t type = be16toh(wire->type), id = be16toh(wire->id);
	struct address source =
	    cursor_address(&object->body, object->type == TYPE_IPV4 ? AF_INET : AF_INET6);
	bool remove = be32toh(wire->flags) & ASSOCIATION_REMOVE &&
	              (message == PCEP_PCUPD || message == PCEP_PCRPT);

	if (type == GROUP_DISJOINT || type == GROUP_POLICY) {
		decode_group(decoder, object,
		             (struct association_group){ type, id, source, .remove = remove });
	} else if (type != ASSOCIATION_SR_POLICY) {
		decoder_refuse(
		    decoder, PCEP_ERR_ASSOCIATION_TYPE,
		    "association type %u is not disjoint (2), policy (3) or SR Policy (6)", type);
	} else if (association->present) {
		decoder_refuse(decoder, PCEP_ERR_CANNOT_JOIN,
		               "the path has two SR Policy associations");
	} else {
		association->present = true;
		association->remove = remove;
		association->headend = source;
		read_policy(decoder, object, id);
	}
}
