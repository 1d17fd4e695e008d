/* The decoder's memory and refusals, and whole messages (RFC 5440 §6.1). */
#include <stdarg.h>

#include "framing.h"

/* The fewest bytes that each of these takes in a message. */
enum {
	SEGMENT_SIZE_MIN = 24,
	BINDING_SIZE_MIN = 8,
	GROUP_SIZE_MIN = 16,
	WAYPOINT_SIZE_MIN = 8,
	PATH_SIZE_MIN = OBJECT_HEADER_SIZE,
};

#define RESIZE(vec, size)                                                                          \
	((vec)->capacity = (size),                                                                 \
	 (vec)->at = xreallocarray((vec)->at, (vec)->capacity, sizeof(*(vec)->at)))

struct pcep_decoder *
pcep_decoder_new(void)
{
	return xcalloc(1, sizeof(struct pcep_decoder));
}

void
pcep_decoder_set_lenient(struct pcep_decoder *decoder, bool lenient)
{
	decoder->lenient = lenient;
}

static void
forget_message(struct pcep_decoder *decoder)
{
	VEC_FOREACH (reason, &decoder->reasons)
		free(*reason);
	decoder->reasons.count = 0;
	decoder->items.count = decoder->notifications.count = decoder->requests.count = 0;
	decoder->segments.count = decoder->nais.count = decoder->bindings.count =
	    decoder->groups.count = decoder->waypoints.count = 0;
	decoder->intended.paths.count = decoder->intended.states.count = 0;
	decoder->actual.paths.count = decoder->actual.states.count = 0;
	decoder->malformed = NULL;
	decoder->item = NULL;
}

void
pcep_decoder_free(struct pcep_decoder *decoder)
{
	if (decoder == NULL)
		return;
	forget_message(decoder);
	free(decoder->items.at);
	free(decoder->notifications.at);
	free(decoder->requests.at);
	free(decoder->reasons.at);
	free(decoder->segments.at);
	free(decoder->nais.at);
	free(decoder->bindings.at);
	free(decoder->groups.at);
	free(decoder->waypoints.at);
	free(decoder->intended.paths.at);
	free(decoder->intended.states.at);
	free(decoder->actual.paths.at);
	free(decoder->actual.states.at);
	free(decoder);
}

static void
size_pools(struct pcep_decoder *decoder, size_t length)
{
	if (length <= decoder->sized_for)
		return;
	length = decoder->sized_for = MIN(2 * length, PCEP_MESSAGE_MAX);
	RESIZE(&decoder->segments, length / SEGMENT_SIZE_MIN);
	RESIZE(&decoder->nais, length / SEGMENT_SIZE_MIN);
	RESIZE(&decoder->bindings, length / BINDING_SIZE_MIN);
	RESIZE(&decoder->groups, length / GROUP_SIZE_MIN);
	RESIZE(&decoder->waypoints, length / WAYPOINT_SIZE_MIN);
	RESIZE(&decoder->intended.paths, length / PATH_SIZE_MIN);
	RESIZE(&decoder->intended.states, length / PATH_SIZE_MIN);
	RESIZE(&decoder->actual.paths, length / PATH_SIZE_MIN);
	RESIZE(&decoder->actual.states, length / PATH_SIZE_MIN);
}

void
decoder_malformed(struct pcep_decoder *decoder, const char *why)
{
	if (decoder->malformed == NULL)
		decoder->malformed = why;
}

void
decoder_refuse(struct pcep_decoder *decoder, enum pcep_error error, const char *format, ...)
{
	struct pcep_fault *fault =
	    decoder->item != NULL ? &decoder->item->fault : &decoder->message.fault;
	va_list arguments;
	char why[200];

	if (fault->error != PCEP_OK)
		return;
	va_start(arguments, format);
	vsnprintf(why, sizeof(why), format, arguments);
	va_end(arguments);
	fault->error = error;
	fault->why = *VEC_ADD(&decoder->reasons) = xstrdup(why);
}

void
skip_tlvs(struct pcep_decoder *decoder, struct object *object)
{
	struct tlv tlv;

	while (next_tlv(decoder, object, &tlv))
		continue;
}

void
tlv_refuse_length(struct pcep_decoder *decoder, uint16_t type, size_t length, size_t wanted)
{
	bool in_open = decoder->message.type == PCEP_OPEN;

	decoder_refuse(decoder, in_open ? PCEP_ERR_INVALID_OPEN : PCEP_ERR_MALFORMED_OBJECT,
	               "TLV %u has length %zu, not %zu", type, length, wanted);
}

struct sid_structure
cursor_structure(struct cursor *cursor)
{
	struct sid_structure structure;

	structure.block = cursor_u8(cursor);
	structure.node = cursor_u8(cursor);
	structure.function = cursor_u8(cursor);
	structure.argument = cursor_u8(cursor);
	return structure;
}

static void
decode_open_message(struct pcep_decoder *decoder, struct cursor body)
{
	struct object object;

	while (next_object(decoder, &body, &object)) {
		if (object.class != CLASS_OPEN || object.type != TYPE_ONLY)
			continue;
		if (decoder->message.open != NULL)
			decoder->message.fault = (struct pcep_fault){
				.error = PCEP_ERR_INVALID_OPEN,
				.why = "the Open has two OPEN objects",
			};
		else
			decode_open(decoder, &object);
	}
	if (decoder->message.open == NULL)
		decoder_refuse(decoder, PCEP_ERR_INVALID_OPEN, "the Open has no OPEN object");
}

static void
decode_close(struct pcep_decoder *decoder, struct cursor body)
{
	struct object object;

	while (next_object(decoder, &body, &object)) {
		if (object.class == CLASS_CLOSE && object.type == TYPE_ONLY) {
			decoder->message.close_reason = (uint8_t)cursor_u32(&object.body);
			skip_tlvs(decoder, &object);
			return;
		}
	}
	decoder_malformed(decoder, "a Close has no CLOSE object");
}

static void
decode_body(struct pcep_decoder *decoder, struct cursor body)
{
	switch (decoder->message.type) {
	case PCEP_OPEN:
		decode_open_message(decoder, body);
		break;
	case PCEP_KEEPALIVE:
	case PCEP_STARTTLS:
		if (body.left > 0)
			decoder_malformed(decoder, "a Keepalive or StartTLS has a body");
		break;
	case PCEP_PCREQ:
	case PCEP_PCREP:
	case PCEP_PCRPT:
	case PCEP_PCUPD:
	case PCEP_PCINITIATE:
		decode_items(decoder, body);
		break;
	case PCEP_PCNTF:
		decode_notifications(decoder, body);
		break;
	case PCEP_PCERR:
		decode_errors(decoder, body);
		break;
	case PCEP_CLOSE:
		decode_close(decoder, body);
		break;
	default:
		break;
	}
}

bool
pcep_read_header(const void *data, struct pcep_header *header)
{
	struct cursor cursor = cursor_over(data, PCEP_HEADER_SIZE);
	uint32_t word = cursor_u32(&cursor);

	header->version = word >> 24 >> VERSION_SHIFT;
	header->type = (uint8_t)(word >> 16);
	header->length = (uint16_t)word;
	return header->version == PCEP_VERSION && header->length >= PCEP_HEADER_SIZE;
}

const struct pcep_message *
pcep_decode(struct pcep_decoder *decoder, const void *data, size_t length, const char **why)
{
	struct pcep_message *message = &decoder->message;
	struct cursor body = cursor_over(data, length);
	struct pcep_header header;

	if (length < PCEP_HEADER_SIZE || !pcep_read_header(data, &header) ||
	    header.length != length) {
		*why = "the common header has a wrong version or length";
		return NULL;
	}
	forget_message(decoder);
	size_pools(decoder, length);
	*message = (struct pcep_message){ .type = header.type };
	cursor_skip(&body, PCEP_HEADER_SIZE);
	decode_body(decoder, body);
	if (decoder->malformed != NULL) {
		*why = decoder->malformed;
		return NULL;
	}
	message->items = decoder->items.at;
	message->item_count = decoder->items.count;
	message->notifications = decoder->notifications.at;
	message->notification_count = decoder->notifications.count;
	return message;
}
