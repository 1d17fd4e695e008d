/* What the parts of the encoder share. A begin_ function gives the mark that its end_ takes. */
#ifndef PCEP_ENCODER_H
#define PCEP_ENCODER_H

#include "srhead/pcep.h"

#include "codes.h"
#include "layouts.h"

static inline uint32_t
flag_if(bool condition, uint32_t flag)
{
	return condition ? flag : 0;
}

static inline void
set_length(struct buffer *out, size_t mark, size_t length)
{
	((struct wire_header *)(out->data + mark))->length = htobe16((uint16_t)length);
}

static inline size_t
begin_header(struct buffer *out, uint32_t first_half)
{
	size_t mark = out->length;

	buffer_u32(out, first_half << 16);
	return mark;
}

static inline size_t
begin_object(struct buffer *out, enum object_class class, enum object_type type, bool mandatory)
{
	return begin_header(out, class << 8 | type << OBJECT_TYPE_SHIFT |
	                             flag_if(mandatory, OBJECT_PROCESS));
}

static inline void
end_object(struct buffer *out, size_t mark)
{
	set_length(out, mark, out->length - mark);
}

static inline size_t
begin_tlv(struct buffer *out, uint16_t type)
{
	return begin_header(out, type);
}

static inline void
put_padding(struct buffer *out, size_t length)
{
	buffer_put(out, "\0\0\0", PADDING(length));
}

static inline void
end_tlv(struct buffer *out, size_t mark)
{
	set_length(out, mark, out->length - mark - TLV_HEADER_SIZE);
	put_padding(out, out->length - mark);
}

/* Gives the room for its value. Any padding is left to the caller. */
static inline void *
add_tlv(struct buffer *out, uint16_t type, size_t length)
{
	struct wire_header *header = buffer_extend(out, sizeof(*header) + length);

	*header = (struct wire_header){ htobe16(type), htobe16((uint16_t)length) };
	return header + 1;
}

static inline void
put_word_tlv(struct buffer *out, uint16_t type, uint32_t value)
{
	value = htobe32(value);
	memcpy(add_tlv(out, type, sizeof(value)), &value, sizeof(value));
}

/* Nothing for no name. */
static inline void
put_name_tlv(struct buffer *out, uint16_t type, struct name name)
{
	if (name.length == 0)
		return;
	memcpy(add_tlv(out, type, name.length), name.bytes, name.length);
	put_padding(out, name.length);
}

static inline void
put_association_id(struct buffer *out, bool remove, uint16_t type, uint16_t id)
{
	BUFFER_ADD(out, struct wire_association, htobe32(flag_if(remove, ASSOCIATION_REMOVE)),
	           htobe16(type), htobe16(id));
}

void encode_item(struct buffer *out, uint8_t message, const struct pcep_item *item);
void encode_request_id(struct buffer *out, enum object_class class,
                       const struct pcep_request_id *request, bool mandatory);
void encode_binding(struct buffer *out, const struct pcep_binding *binding);
void encode_lsp(struct buffer *out, const struct pcep_lsp *lsp);
void encode_groups(struct buffer *out, const struct pcep_item *item, bool mandatory);
void encode_waypoints(struct buffer *out, const struct pcep_item *item, bool mandatory);

#endif
