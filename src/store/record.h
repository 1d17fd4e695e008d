/* A record as it lies among the changes and in a block. */
#ifndef STORE_RECORD_H
#define STORE_RECORD_H

#include <lmdb.h>

#include "srhead/store.h"

#define TABLE_FIRST STORE_PATHS
#define TABLE_LAST  STORE_ENDINGS

#define DELETION (UINT32_C(1) << 31) /* as the value's length; only a change may have it */

/* The lengths are little-endian. */
struct record {
	uint32_t value_length;
	uint16_t key_length;
	uint8_t bytes[]; /* the key, then the value */
} WIRE;

/* A result other than 0 ends a walk, and is its result. */
typedef int record_visitor(void *context, const struct record *record);

static inline MDB_val
record_key(const struct record *record)
{
	return (MDB_val){ le16toh(record->key_length), (void *)record->bytes };
}

static inline struct cursor
record_value(const struct record *record)
{
	return cursor_over(record->bytes + record_key(record).mv_size,
	                   le32toh(record->value_length) & ~DELETION);
}

static inline bool
record_deletes(const struct record *record)
{
	return (le32toh(record->value_length) & DELETION) != 0;
}

static inline size_t
record_size(const struct record *record)
{
	return sizeof(*record) + record_key(record).mv_size + record_value(record).left;
}

static inline const struct record *
record_at(const struct buffer *records, size_t offset)
{
	return (const struct record *)(records->data + offset);
}

static inline void
record_add(struct buffer *records, const void *key, size_t key_length, const void *value,
           uint32_t value_length)
{
	size_t length = value_length & ~DELETION;
	struct record *record = buffer_extend(records, sizeof(*record) + key_length + length);

	*record = (struct record){ htole32(value_length), htole16(key_length) };
	memcpy(record->bytes, key, key_length);
	if (length > 0)
		memcpy(record->bytes + key_length, value, length);
}

/* LMDB's order. No key is empty. */
static inline int
key_compare(MDB_val a, MDB_val b)
{
	int order = memcmp(a.mv_data, b.mv_data, MIN(a.mv_size, b.mv_size));

	return order != 0 ? order : COMPARE(a.mv_size, b.mv_size);
}

static inline int
record_compare(const struct record *a, const struct record *b)
{
	return key_compare(record_key(a), record_key(b));
}

#endif
