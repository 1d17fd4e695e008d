/* Whole messages, and the objects of those that are not about a path. */
#include "encoder.h"

/* RFC 8408 §3. */
static void
encode_setup_types(struct buffer *out, const struct pcep_open *open)
{
	size_t mark = begin_tlv(out, TLV_PST_CAPABILITY);
	unsigned count = (unsigned)open->pcecc + open->srv6;

	/* The list cannot be empty, and RSVP-TE is what its absence would imply. */
	buffer_u32(out, MAX(count, 1));
	if (count == 0)
		buffer_u8(out, PST_RSVP_TE);
	if (open->pcecc)
		buffer_u8(out, PST_PCECC);
	if (open->srv6)
		buffer_u8(out, PST_SRV6);
	put_padding(out, count);
	if (open->pcecc)
		put_word_tlv(out, SUB_TLV_PCECC, PCECC_LABEL);
	if (open->srv6) {
		size_t sub_tlv = begin_tlv(out, SUB_TLV_SRV6);

		buffer_u32(out, flag_if(open->nai_resolution, SRV6_NAI_RESOLUTION) |
		                    flag_if(open->algorithms, SRV6_ALGORITHMS));

		/*
		 * Pola cannot read a sub-TLV that needs padding, so the pairs come in twos. The
		 * second is as true: an SRH that this node can push, it can also process.
		 */
		if (open->has_msd)
			buffer_put(
			    out,
			    (uint8_t[]){ MSD_H_ENCAPS, open->msd, MSD_SEGMENTS_LEFT, open->msd },
			    4);
		end_tlv(out, sub_tlv);
	}
	end_tlv(out, mark);
}

static void
encode_association_types(struct buffer *out, const struct pcep_open *open)
{
	size_t mark = begin_tlv(out, TLV_ASSOCIATION_TYPES);

	if (open->association)
		buffer_u16(out, ASSOCIATION_SR_POLICY);
	for (enum group_type type = GROUP_DISJOINT; type <= GROUP_POLICY; type++)
		if (open->group_types & GROUP_BIT(type))
			buffer_u16(out, type);
	end_tlv(out, mark);
}

static void
encode_open(struct buffer *out, const struct pcep_open *open)
{
	size_t mark = begin_object(out, CLASS_OPEN, TYPE_ONLY, false);

	buffer_u8(out, PCEP_VERSION << VERSION_SHIFT);
	buffer_u8(out, open->keepalive);
	buffer_u8(out, open->dead_timer);
	buffer_u8(out, open->session_id);
	if (open->stateful)
		put_word_tlv(out, TLV_STATEFUL_CAPABILITY,
		             flag_if(open->update, STATEFUL_UPDATE) |
		                 flag_if(open->instantiation, STATEFUL_INSTANTIATION) |
		                 flag_if(open->color, STATEFUL_COLOR));
	if (open->has_pst_list || open->srv6 || open->pcecc)
		encode_setup_types(out, open);
	if (open->association || open->group_types != 0)
		encode_association_types(out, open);
	if (open->policy_capability)
		put_word_tlv(out, TLV_POLICY_CAPABILITY,
		             flag_if(open->priority, POLICY_PRIORITY) |
		                 flag_if(open->explicit_null, POLICY_EXPLICIT_NULL) |
		                 flag_if(open->invalidation, POLICY_INVALIDATION) |
		                 flag_if(open->stateless, POLICY_STATELESS));
	if (open->multipaths > 0)
		put_word_tlv(out, TLV_MULTIPATH_CAPABILITY,
		             (uint32_t)open->multipaths << 16 |
		                 flag_if(open->weights, MULTIPATH_WEIGHTS));
	put_name_tlv(out, TLV_SPEAKER_ENTITY_ID,
	             (struct name){ open->speaker, open->speaker_length });
	end_object(out, mark);
}

static void
encode_error(struct buffer *out, const struct pcep_item *item)
{
	if (item->srp.present)
		encode_request_id(out, CLASS_SRP, &item->srp, false);
	else
		encode_request_id(out, CLASS_RP, &item->rp, false);

	size_t mark = begin_object(out, CLASS_ERROR, TYPE_ONLY, false);

	buffer_u32(out, item->error);
	if (item->fault.binding != NULL)
		encode_binding(out, item->fault.binding);
	end_object(out, mark);
	encode_lsp(out, &item->lsp);
}

static void
encode_notification(struct buffer *out, const struct pcep_notification *notification)
{
	encode_request_id(out, CLASS_RP, &notification->rp, false);

	size_t mark = begin_object(out, CLASS_NOTIFICATION, TYPE_ONLY, false);

	buffer_u32(out, (uint32_t)notification->type << 8 | notification->value);
	if (notification->duration > 0)
		put_word_tlv(out, TLV_OVERLOADED_DURATION, notification->duration);
	end_object(out, mark);
}

static void
encode_close(struct buffer *out, uint8_t reason)
{
	size_t mark = begin_object(out, CLASS_CLOSE, TYPE_ONLY, false);

	buffer_u32(out, reason);
	end_object(out, mark);
}

static void
encode_body(struct buffer *out, const struct pcep_message *message)
{
	switch (message->type) {
	case PCEP_OPEN:
	case PCEP_PCERR:
		for (size_t i = 0; i < message->item_count; i++)
			encode_error(out, &message->items[i]);
		if (message->open != NULL)
			encode_open(out, message->open);
		break;
	case PCEP_PCNTF:
		for (size_t i = 0; i < message->notification_count; i++)
			encode_notification(out, &message->notifications[i]);
		break;
	case PCEP_CLOSE:
		encode_close(out, message->close_reason);
		break;
	default:
		for (size_t i = 0; i < message->item_count; i++)
			encode_item(out, message->type, &message->items[i]);
		break;
	}
}

bool
pcep_encode(struct buffer *out, const struct pcep_message *message)
{
	size_t mark = begin_header(out, PCEP_VERSION << VERSION_SHIFT << 8 | message->type);

	encode_body(out, message);
	if (out->length - mark > PCEP_MESSAGE_MAX) {
		out->length = mark;
		return false;
	}
	set_length(out, mark, out->length - mark);
	return true;
}

void
pcep_encode_error(struct buffer *out, const struct pcep_item *about, const struct pcep_fault *fault)
{
	struct pcep_item item = { .error = fault->error, .fault.binding = fault->binding };
	struct pcep_message message = { .type = PCEP_PCERR, .items = &item, .item_count = 1 };

	if (about != NULL) {
		item.srp = about->srp;
		item.srp.control = false; /* RFC 8741 §3 */
		item.rp = about->rp;
	}
	if (!pcep_encode(out, &message)) {
		item.fault.binding = NULL; /* it filled the message that it came in */
		pcep_encode(out, &message);
	}
}
