/* The OPEN object and its capabilities. */
#include "framing.h"

/* What TLV 34 lists, and which of them it backs with a sub-TLV. */
struct setup_types {
	bool srv6, pcecc;
	bool srv6_capability, pcecc_capability;
};

/* RFC 9603 §4.1.1. */
static bool
read_srv6_capability(struct pcep_open *open, struct cursor value)
{
	uint32_t flags = cursor_u32(&value);

	open->nai_resolution = flags & SRV6_NAI_RESOLUTION;
	open->algorithms = flags & SRV6_ALGORITHMS;
	while (value.left >= 2) {
		uint8_t type = cursor_u8(&value), depth = cursor_u8(&value);

		if (type == MSD_H_ENCAPS && !open->has_msd) {
			open->has_msd = true;
			open->msd = depth;
		}
	}
	return !value.failed;
}

/* RFC 8408 §3. Deployed PCEs count the list's padding in the length, which does no harm. */
static const char *
read_setup_types(struct pcep_open *open, struct cursor value, struct setup_types *types)
{
	uint8_t count = (uint8_t)cursor_u32(&value);
	struct cursor list = cursor_take(&value, count);
	struct tlv tlv;

	if (value.failed)
		return "is too short for its list";
	if (count == 0)
		return "lists no path setup type";
	while (list.left > 0) {
		uint8_t type = cursor_u8(&list);

		types->srv6 |= type == PST_SRV6;
		types->pcecc |= type == PST_PCECC;
	}
	cursor_take(&value, MIN((size_t)PADDING(count), value.left));
	while (take_tlv(&value, &tlv)) {
		if (tlv.type == SUB_TLV_PCECC && types->pcecc)
			types->pcecc_capability = true;
		if (tlv.type != SUB_TLV_SRV6 || !types->srv6 || types->srv6_capability)
			continue;
		if (!read_srv6_capability(open, tlv.value))
			return "has an SRv6-PCE-CAPABILITY sub-TLV that is too short";
		types->srv6_capability = true;
	}
	return value.failed ? "has a sub-TLV that runs past its end" : NULL;
}

static void
read_association_types(struct pcep_open *open, struct cursor value)
{
	while (value.left > 0) {
		uint16_t type = cursor_u16(&value);

		open->association |= type == ASSOCIATION_SR_POLICY;
		if (type == GROUP_DISJOINT || type == GROUP_POLICY)
			open->group_types |= GROUP_BIT(type);
	}
}

static void
read_capability(struct pcep_decoder *decoder, struct tlv *tlv)
{
	struct pcep_open *open = &decoder->open;
	uint32_t flags;

	switch (tlv->type) {
	case TLV_STATEFUL_CAPABILITY:
		open->stateful = tlv_has_length(decoder, tlv, 4);
		flags = open->stateful ? cursor_u32(&tlv->value) : 0;
		open->update = flags & STATEFUL_UPDATE;
		open->instantiation = flags & STATEFUL_INSTANTIATION;
		open->color = flags & STATEFUL_COLOR;
		break;
	case TLV_SPEAKER_ENTITY_ID:
		open->speaker_length = (uint8_t)MIN(tlv->value.left, sizeof(open->speaker));
		cursor_read(&tlv->value, open->speaker, open->speaker_length);
		break;
	case TLV_ASSOCIATION_TYPES:
		read_association_types(open, tlv->value);
		break;
	case TLV_POLICY_CAPABILITY:
		open->policy_capability = tlv_has_length(decoder, tlv, 4);
		flags = open->policy_capability ? cursor_u32(&tlv->value) : 0;
		open->priority = flags & POLICY_PRIORITY;
		open->explicit_null = flags & POLICY_EXPLICIT_NULL;
		open->invalidation = flags & POLICY_INVALIDATION;
		open->stateless = flags & POLICY_STATELESS;
		break;
	case TLV_MULTIPATH_CAPABILITY:
		/* Another layout is of an early draft of RFC 10066, which is not spoken here. */
		if (tlv->value.left != 4)
			break;
		open->multipaths = cursor_u16(&tlv->value);
		if (open->multipaths == 0)
			open->multipaths = MULTIPATHS_UNLIMITED;
		open->weights = cursor_u16(&tlv->value) & MULTIPATH_WEIGHTS;
		break;
	default:
		break;
	}
}

/* RFC 9603 §5.1 and RFC 9050 §5.4. */
static void
judge_setup_types(struct pcep_decoder *decoder, const struct setup_types *types)
{
	struct pcep_open *open = &decoder->open;

	open->srv6 = types->srv6_capability;
	open->pcecc = types->pcecc_capability;
	if (types->srv6 && !open->srv6)
		decoder_refuse(decoder, PCEP_ERR_SRV6_CAPABILITY_MISSING,
		               "the Open lists SRv6 without the SRv6-PCE-CAPABILITY sub-TLV");
	if (types->pcecc && !open->pcecc)
		decoder_refuse(decoder, PCEP_ERR_PCECC_CAPABILITY_MISSING,
		               "the Open lists PCECC without the PCECC-CAPABILITY sub-TLV");
	if (open->pcecc && !open->instantiation)
		decoder_refuse(decoder, PCEP_ERR_PCECC_NOT_STATEFUL,
		               "the Open offers PCECC without LSP instantiation");
}

void
decode_open(struct pcep_decoder *decoder, struct object *object)
{
	struct pcep_open *open = &decoder->open;
	unsigned version = cursor_u8(&object->body) >> VERSION_SHIFT;
	struct setup_types types = { 0 };
	struct cursor loose_srv6 = { 0 };
	struct tlv_set seen = { 0 };
	struct tlv tlv;

	decoder->message.open = open;
	*open = (struct pcep_open){ 0 };
	open->keepalive = cursor_u8(&object->body);
	open->dead_timer = cursor_u8(&object->body);
	open->session_id = cursor_u8(&object->body);
	if (version != PCEP_VERSION)
		decoder_refuse(decoder, PCEP_ERR_VERSION, "the Open is of PCEP version %u",
		               version);

	while (next_tlv(decoder, object, &tlv)) {
		if (!tlv_is_first(&seen, &tlv)) {
			if (tlv.type == TLV_ASSOCIATION_TYPES) /* RFC 8697 §4.1.1 */
				decoder_refuse(decoder, PCEP_ERR_INVALID_OPEN,
				               "the Open has two ASSOC-Type-List TLVs");
		} else if (tlv.type == TLV_PST_CAPABILITY) {
			const char *flaw = read_setup_types(open, tlv.value, &types);

			open->has_pst_list = true;
			if (flaw != NULL)
				decoder_refuse(decoder, PCEP_ERR_MALFORMED_OBJECT,
				               "the PATH-SETUP-TYPE-CAPABILITY TLV %s", flaw);
		} else if (tlv.type == SUB_TLV_SRV6) {
			loose_srv6 = tlv.value;
		} else {
			read_capability(decoder, &tlv);
		}
	}

	/* Cisco equipment has put the sub-TLV at the top level, with no TLV 34 around it. */
	if (open->has_pst_list)
		judge_setup_types(decoder, &types);
	else
		open->srv6 = read_srv6_capability(open, loose_srv6);
}
