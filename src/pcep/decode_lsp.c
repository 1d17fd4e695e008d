/* The LSP object (RFC 8231 §7.3), with its binding SIDs (RFC 9604). */
#include "framing.h"

/* Enough to withdraw every binding SID of a path and to give it new ones, twice over. */
#define BINDING_TLVS_MAX (4 * BINDINGS_MAX)

struct pcep_binding *
decode_binding(struct pcep_decoder *decoder, struct cursor value)
{
	if (value.left < BINDING_HEADER_SIZE)
		return NULL;

	struct pcep_binding *binding = VEC_ADD(&decoder->bindings);

	binding->raw = (struct name){ value.at, value.left };
	binding->type = cursor_u8(&value);

	uint8_t flags = cursor_u8(&value);

	cursor_u16(&value);
	binding->remove = flags & BINDING_REMOVE && decoder->message.type != PCEP_PCINITIATE;
	binding->specified_only = flags & BINDING_SPECIFIED_ONLY;
	binding->empty = value.left == 0;
	if (binding->type == BINDING_SID || binding->type == BINDING_SID_STRUCTURE)
		cursor_read(&value, &binding->sid, sizeof(binding->sid));
	if (binding->type == BINDING_SID_STRUCTURE) {
		binding->behavior = (uint16_t)cursor_u32(&value);
		binding->structure = cursor_structure(&value);
	}
	return binding;
}

static bool
suits_binding_sid(uint16_t behavior)
{
	static const char family[] = "End.B6.Encaps";

	if (behavior == BEHAVIOR_UNSPECIFIED || behavior == BEHAVIOR_OPAQUE)
		return true;

	const char *name = behavior_name(behavior);

	return name != NULL && strncmp(name, family, strlen(family)) == 0;
}

static void
refuse_foreign_binding(struct pcep_decoder *decoder, const struct pcep_binding *binding)
{
	enum pcep_error error = binding->remove  ? PCEP_ERR_BINDING_NOT_REMOVABLE
	                        : binding->empty ? PCEP_ERR_BINDING_EXHAUSTED
	                                         : PCEP_ERR_BINDING_INVALID;

	decoder_refuse(decoder, error, "binding type %u is %s; only SRv6 SIDs can be bound",
	               binding->type, binding->type <= BINDING_MPLS_ENTRY ? "MPLS" : "unknown");
}

/* RFC 9604 §4, §4.1 and §5. */
static void
judge_binding(struct pcep_decoder *decoder, const struct pcep_binding *binding)
{
	const struct pcep_lsp *lsp = &decoder->item->lsp;
	size_t size = binding->type == BINDING_SID ? BINDING_SID_SIZE : BINDING_SID_STRUCTURE_SIZE;

	if (binding->type != BINDING_SID && binding->type != BINDING_SID_STRUCTURE) {
		refuse_foreign_binding(decoder, binding);
		return;
	}
	if (binding->empty)
		return;
	if (binding->raw.length != size)
		decoder_refuse(decoder, PCEP_ERR_MALFORMED_OBJECT,
		               "a TE-PATH-BINDING TLV of type %u has length %zu, not %zu",
		               binding->type, binding->raw.length, size);
	if (sid_structure_bits(&binding->structure) > 128)
		decoder_refuse(decoder, PCEP_ERR_SID_STRUCTURE,
		               "the structure of binding SID %s adds up to %u bits",
		               sid_text(&binding->sid).s, sid_structure_bits(&binding->structure));
	if (!suits_binding_sid(binding->behavior))
		decoder_refuse(decoder, PCEP_ERR_SID_STRUCTURE,
		               "binding SID %s has behavior %u, which is no kind of End.B6.Encaps",
		               sid_text(&binding->sid).s, binding->behavior);
	for (size_t i = 0; i < lsp->binding_count; i++) {
		const struct pcep_binding *other = &lsp->bindings[i];

		if (!other->empty && other->type != binding->type &&
		    sid_equal(&other->sid, &binding->sid))
			decoder_refuse(decoder, PCEP_ERR_BINDING_TYPES,
			               "binding SID %s is given with both type 2 and type 3",
			               sid_text(&binding->sid).s);
	}
}

static void
add_binding(struct pcep_decoder *decoder, struct cursor value)
{
	struct pcep_item *item = decoder->item;
	const struct pcep_binding *binding = decode_binding(decoder, value);
	bool full = item->lsp.binding_count == BINDING_TLVS_MAX;

	if (binding == NULL) {
		decoder_refuse(decoder, PCEP_ERR_MALFORMED_OBJECT,
		               "a TE-PATH-BINDING TLV has length %zu", value.left);
		return;
	}
	if (item->fault.error == PCEP_OK) {
		judge_binding(decoder, binding);
		if (full)
			decoder_refuse(decoder, PCEP_ERR_BINDING_UNAVAILABLE,
			               "more than %d TE-PATH-BINDING TLVs", BINDING_TLVS_MAX);
		if (item->fault.error != PCEP_OK)
			item->fault.binding = binding;
	}
	if (!full && item->lsp.binding_count++ == 0)
		item->lsp.bindings = binding;
}

static void
read_identifiers(struct pcep_decoder *decoder, struct tlv *tlv, int family)
{
	struct pcep_lsp *lsp = &decoder->item->lsp;

	if (!tlv_has_length(decoder, tlv, 3 * address_size(family) + 4))
		return;
	lsp->sender = cursor_address(&tlv->value, family);
	lsp->lsp_id = cursor_u16(&tlv->value);
	lsp->tunnel_id = cursor_u16(&tlv->value);
	cursor_take(&tlv->value, address_size(family));
	lsp->destination = cursor_address(&tlv->value, family);
}

static void
read_tlv(struct pcep_decoder *decoder, struct tlv *tlv)
{
	struct pcep_lsp *lsp = &decoder->item->lsp;

	switch (tlv->type) {
	case TLV_SYMBOLIC_NAME:
		if (tlv->value.left > NAME_MAX_LENGTH)
			decoder_refuse(decoder, PCEP_ERR_UNACCEPTABLE_PARAMETERS,
			               "the symbolic name has %zu bytes; the limit is %d",
			               tlv->value.left, NAME_MAX_LENGTH);
		if (tlv->value.left > 0)
			lsp->name =
			    (struct name){ tlv->value.at, MIN(tlv->value.left, NAME_MAX_LENGTH) };
		break;
	case TLV_IPV4_LSP_IDENTIFIERS:
		read_identifiers(decoder, tlv, AF_INET);
		break;
	case TLV_IPV6_LSP_IDENTIFIERS:
		read_identifiers(decoder, tlv, AF_INET6);
		break;
	case TLV_LSP_ERROR_CODE:
		if (tlv_has_length(decoder, tlv, 4))
			lsp->error = cursor_u32(&tlv->value);
		break;
	case TLV_COLOR:
		lsp->has_color = tlv_has_length(decoder, tlv, 4);
		lsp->color = cursor_u32(&tlv->value);
		break;
	case TLV_PRIORITY:
		lsp->has_priority = tlv_has_length(decoder, tlv, 4);
		lsp->priority = cursor_u8(&tlv->value);
		break;
	case TLV_INVALIDATION:
		lsp->has_invalidation = tlv_has_length(decoder, tlv, 4);
		lsp->dropping = cursor_u8(&tlv->value) & INVALIDATION_DROP;
		lsp->drop_enabled = cursor_u8(&tlv->value) & INVALIDATION_DROP;
		break;
	default:
		break;
	}
}

void
decode_lsp(struct pcep_decoder *decoder, struct object *object)
{
	struct pcep_lsp *lsp = &decoder->item->lsp;
	uint32_t word = cursor_u32(&object->body);
	struct tlv_set seen = { 0 };
	struct tlv tlv;

	lsp->present = true;
	lsp->plsp_id = word >> PLSP_ID_SHIFT;
	lsp->delegate = word & LSP_DELEGATE;
	lsp->sync = word & LSP_SYNC;
	lsp->remove = word & LSP_REMOVE;
	lsp->administrative = word & LSP_ADMINISTRATIVE;
	lsp->create = word & LSP_CREATE;
	lsp->pce_allocation = word & LSP_PCE_ALLOCATION;
	lsp->operational = word >> LSP_OPERATIONAL_SHIFT & OPERATIONAL_MASK;
	while (next_tlv(decoder, object, &tlv)) {
		if (tlv.type == TLV_BINDING)
			add_binding(decoder, tlv.value);
		else if (tlv_is_first(&seen, &tlv))
			read_tlv(decoder, &tlv);
	}
}
