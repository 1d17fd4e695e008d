/*
 * Bytes in network order. A cursor reads them and can fail: a read past its end gives zeros and
 * sets `failed` for good, so a decoder reads a whole structure and checks once. A buffer collects
 * them and grows.
 */
#ifndef SRHEAD_WIRE_H
#define SRHEAD_WIRE_H

#include <endian.h>
#include <string.h>

#include "srhead/util.h"

/* For a struct that is laid over such bytes. One check then covers all of its fields. */
#define WIRE __attribute__((packed, may_alias))

struct cursor {
	const uint8_t *at;
	size_t left;
	bool failed;
};

struct buffer {
	uint8_t *data;
	size_t length, capacity;
};

static inline struct cursor
cursor_over(const void *data, size_t length)
{
	return (struct cursor){ .at = data, .left = length };
}

/* Gives whether that many bytes were left. */
static inline bool
cursor_skip(struct cursor *cursor, size_t length)
{
	if (__builtin_expect(length > cursor->left, false)) {
		cursor->left = 0;
		cursor->failed = true;
		return false;
	}
	if (length > 0)
		cursor->at += length;
	cursor->left -= length;
	return true;
}

/* The next `length` bytes as a cursor of their own. */
static inline struct cursor
cursor_take(struct cursor *cursor, size_t length)
{
	const uint8_t *at = cursor->at;

	if (!cursor_skip(cursor, length))
		return (struct cursor){ .failed = true };
	return cursor_over(at, length);
}

/* The next bytes where they lie, or NULL if there are fewer than `length`, which is not 0. */
static inline const void *
cursor_view(struct cursor *cursor, size_t length)
{
	const uint8_t *at = cursor->at;

	return cursor_skip(cursor, length) ? at : NULL;
}

static inline void
cursor_read(struct cursor *cursor, void *out, size_t length)
{
	const uint8_t *at = cursor->at;

	if (!cursor_skip(cursor, length))
		memset(out, 0, length);
	else if (length > 0)
		memcpy(out, at, length); /* NOLINT(*NonNullParamChecker): bytes were left */
}

static inline uint8_t
cursor_u8(struct cursor *cursor)
{
	uint8_t value;

	cursor_read(cursor, &value, sizeof(value));
	return value;
}

static inline uint16_t
cursor_u16(struct cursor *cursor)
{
	uint16_t value;

	cursor_read(cursor, &value, sizeof(value));
	return be16toh(value);
}

static inline uint32_t
cursor_u32(struct cursor *cursor)
{
	uint32_t value;

	cursor_read(cursor, &value, sizeof(value));
	return be32toh(value);
}

static inline float
cursor_float(struct cursor *cursor)
{
	uint32_t bits = cursor_u32(cursor);
	float value;

	memcpy(&value, &bits, sizeof(value));
	return value;
}

/* By value, so that a caller's own buffer can stay in registers. */
RARE struct buffer buffer_grown(struct buffer buffer, size_t more);
void buffer_reserve(struct buffer *buffer, size_t more);
void buffer_consume(struct buffer *buffer, size_t length); /* drops bytes from the front */
void buffer_free(struct buffer *buffer);

/* Appends one or more bytes, which the caller must fill before the buffer is used again. */
static inline void *
buffer_extend(struct buffer *buffer, size_t length)
{
	size_t before = buffer->length, after = before + length;

	if (after > buffer->capacity)
		*buffer = buffer_grown(*buffer, length);
	buffer->length = after;
	return buffer->data + before;
}

/* Appends a WIRE struct with these fields, of which none may use the buffer. */
#define BUFFER_ADD(buffer, type, ...)                                                              \
	(*(type *)buffer_extend(buffer, sizeof(type)) = (type){ __VA_ARGS__ })

static inline void
buffer_put(struct buffer *buffer, const void *data, size_t length)
{
	if (length > 0) /* NOLINTNEXTLINE(*NonNullParamChecker): there is no room without data */
		memcpy(buffer_extend(buffer, length), data, length);
}

static inline void
buffer_u8(struct buffer *buffer, uint8_t value)
{
	buffer_put(buffer, &value, sizeof(value));
}

static inline void
buffer_u16(struct buffer *buffer, uint16_t value)
{
	value = htobe16(value);
	buffer_put(buffer, &value, sizeof(value));
}

static inline void
buffer_u32(struct buffer *buffer, uint32_t value)
{
	value = htobe32(value);
	buffer_put(buffer, &value, sizeof(value));
}

static inline void
buffer_float(struct buffer *buffer, float value)
{
	uint32_t bits;

	memcpy(&bits, &value, sizeof(bits));
	buffer_u32(buffer, bits);
}

#endif
