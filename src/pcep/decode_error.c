/*
 * PCErr and PCNtf (RFC 5440 §6.6, §6.7; RFC 8231 §6.3). Both are groups of a list of requests and
 * a list of things to say about each of them.
 */
#include "framing.h"

/* More than a message can name one by one; only the product of two long lists is cut short. */
#define NOTICES_MAX 8192

struct group {
	uint8_t class; /* of the requests: CLASS_SRP or CLASS_RP */
	bool answered;
};

static void
add_request(struct pcep_decoder *decoder, struct group *group, struct object *object)
{
	if (group->answered || group->class != object->class)
		decoder->requests.count = 0;
	*group = (struct group){ .class = object->class };
	decoder->item = NULL;

	struct pcep_request_id request = decode_request_id(decoder, object);

	*VEC_ADD(&decoder->requests) = request;
}

/* How many entries the group's next error or notification becomes. */
static size_t
fan_out(const struct pcep_decoder *decoder, size_t so_far)
{
	return MIN(MAX(decoder->requests.count, 1), NOTICES_MAX - so_far);
}

static void
name_request(struct pcep_item *item, const struct group *group,
             const struct pcep_request_id *request)
{
	*(group->class == CLASS_SRP ? &item->srp : &item->rp) = *request;
}

static void
add_error(struct pcep_decoder *decoder, struct group *group, struct object *object)
{
	enum pcep_error error = (uint16_t)cursor_u32(&object->body);
	const struct pcep_binding *binding = NULL;
	struct tlv tlv;

	while (next_tlv(decoder, object, &tlv))
		if (tlv.type == TLV_BINDING && binding == NULL)
			binding = decode_binding(decoder, tlv.value);

	for (size_t i = 0, count = fan_out(decoder, decoder->items.count); i < count; i++) {
		decoder->item = VEC_ADD(&decoder->items);
		decoder->item->error = error;
		decoder->item->fault.binding = binding;
		if (i < decoder->requests.count)
			name_request(decoder->item, group, &decoder->requests.at[i]);
	}
	group->answered = true;
}

void
decode_errors(struct pcep_decoder *decoder, struct cursor body)
{
	struct group group = { 0 };
	struct object object;

	while (next_object(decoder, &body, &object)) {
		if (object.type != TYPE_ONLY)
			continue;
		if (object.class == CLASS_SRP || object.class == CLASS_RP) {
			add_request(decoder, &group, &object);
		} else if (object.class == CLASS_ERROR) {
			add_error(decoder, &group, &object);
		} else if (object.class == CLASS_OPEN && decoder->message.open == NULL) {
			decoder->item = NULL;
			decode_open(decoder, &object);
		} else if (object.class == CLASS_LSP && decoder->item != NULL &&
		           !decoder->item->lsp.present) {
			decode_lsp(decoder, &object);
		}
	}
	if (decoder->items.count == 0) {
		decoder_malformed(decoder, "a PCErr has no PCEP-ERROR object");
		return;
	}

	/* A request that follows the last error, against the grammar, can only be meant for it. */
	struct pcep_item *last = &decoder->items.at[decoder->items.count - 1];

	if (!group.answered && !last->srp.present && !last->rp.present)
		name_request(last, &group, &decoder->requests.at[0]);
}

static void
add_notification(struct pcep_decoder *decoder, struct group *group, struct object *object)
{
	uint32_t word = cursor_u32(&object->body);
	struct pcep_notification notification = { .type = (uint8_t)(word >> 8),
		                                  .value = (uint8_t)word };
	struct tlv tlv;

	while (next_tlv(decoder, object, &tlv))
		if (tlv.type == TLV_OVERLOADED_DURATION)
			notification.duration = cursor_u32(&tlv.value);

	for (size_t i = 0, count = fan_out(decoder, decoder->notifications.count); i < count; i++) {
		if (i < decoder->requests.count)
			notification.rp = decoder->requests.at[i];
		*VEC_ADD(&decoder->notifications) = notification;
	}
	group->answered = true;
}

void
decode_notifications(struct pcep_decoder *decoder, struct cursor body)
{
	struct group group = { 0 };
	struct object object;

	while (next_object(decoder, &body, &object)) {
		if (object.class == CLASS_RP && object.type == TYPE_ONLY)
			add_request(decoder, &group, &object);
		else if (object.class == CLASS_NOTIFICATION && object.type == TYPE_ONLY)
			add_notification(decoder, &group, &object);
	}
	if (decoder->notifications.count == 0)
		decoder_malformed(decoder, "a PCNtf has no NOTIFICATION object");
}
