/* Steps through objects and TLVs (RFC 5440 §7). Inline, since every decoder is a loop over them. */
#ifndef PCEP_FRAMING_H
#define PCEP_FRAMING_H

#include "decoder.h"

static inline bool
next_object(struct pcep_decoder *decoder, struct cursor *body, struct object *object)
{
	if (body->left == 0 || decoder->malformed != NULL)
		return false;

	const struct wire_header *header = (const void *)body->at;
	size_t length = body->left >= sizeof(*header) ? be16toh(header->length) : SIZE_MAX;

	if (length > body->left) {
		decoder_malformed(decoder, "an object runs past the end of its message");
		return false;
	}
	if (length < sizeof(*header) || PADDING(length) != 0) {
		decoder_malformed(decoder, "an object's length is not a positive multiple of 4");
		return false;
	}
	cursor_skip(body, length);

	uint16_t kind = be16toh(header->kind);

	object->class = kind >> 8;
	object->type = (uint8_t)kind >> OBJECT_TYPE_SHIFT;
	object->mandatory = kind & OBJECT_PROCESS;
	object->body = cursor_over(header + 1, length - sizeof(*header));
	return true;
}

static inline bool
object_is_whole(struct pcep_decoder *decoder, const struct object *object)
{
	if (!object->body.failed)
		return true;
	decoder_malformed(decoder, "an object is too short for its class");
	return false;
}

/* False at the end. A TLV that does not fit leaves `from` failed. */
static inline bool
take_tlv(struct cursor *from, struct tlv *tlv)
{
	const struct wire_header *header = (const void *)from->at;

	if (from->left == 0)
		return false;

	size_t length = from->left >= sizeof(*header) ? be16toh(header->length) : 0;
	size_t size = sizeof(*header) + length, padded = roundup(size, 4);

	/* The last sub-TLV's padding may lie outside its parent (RFC 8408 §3). */
	if (!cursor_skip(from, padded <= from->left ? padded : MAX(size, from->left)))
		return false;
	*tlv = (struct tlv){ be16toh(header->kind), cursor_over(header + 1, length) };
	return true;
}

/* RFC 9604 §4 and §5. */
static inline bool
may_hold_binding(uint8_t message, uint8_t class)
{
	if (message == PCEP_PCERR)
		return class == CLASS_ERROR || class == CLASS_LSP;
	return class == CLASS_LSP &&
	       (message == PCEP_PCUPD || message == PCEP_PCINITIATE || message == PCEP_PCRPT);
}

/* As take_tlv(), for an object's own TLVs: one that is cut or out of place spoils the message. */
static ALWAYS_INLINE bool
next_tlv(struct pcep_decoder *decoder, struct object *object, struct tlv *tlv)
{
	if (object->body.left == 0) {
		object_is_whole(decoder, object);
		return false;
	}
	if (!take_tlv(&object->body, tlv)) {
		decoder_malformed(decoder, "a TLV runs past the end of its object");
		return false;
	}
	if (tlv->type == TLV_BINDING && !may_hold_binding(decoder->message.type, object->class)) {
		decoder_malformed(decoder, "a TE-PATH-BINDING TLV is where none may be");
		return false;
	}
	return true;
}

static inline bool
tlv_is_first(struct tlv_set *seen, const struct tlv *tlv)
{
	if (tlv->type >= COUNT_OF(seen->has) || seen->has[tlv->type])
		return false;
	seen->has[tlv->type] = true;
	return true;
}

static inline bool
tlv_has_length(struct pcep_decoder *decoder, const struct tlv *tlv, size_t length)
{
	if (tlv->value.left == length)
		return true;
	tlv_refuse_length(decoder, tlv->type, tlv->value.left, length);
	return false;
}

/* Of AF_INET or AF_INET6. */
static inline struct address
cursor_address(struct cursor *cursor, int family)
{
	struct address address = { .family = (uint8_t)family };

	if (family == AF_INET)
		cursor_read(cursor, &address.v4, sizeof(address.v4));
	else
		cursor_read(cursor, &address.v6, sizeof(address.v6));
	return address;
}

#endif
