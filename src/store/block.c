#include "block.h"

/* What a page of 4 KiB takes beside LMDB's header. A larger record is a block by itself. */
#define BLOCK_ROOM (4096 - 16 - sizeof(checksum_t))

static uint64_t
mix(uint64_t state, uint64_t word)
{
	state = (state ^ word) * 0x9e3779b97f4a7c15;
	return state ^ (state >> 29);
}

static uint64_t
mix_bytes(uint64_t state, const uint8_t *bytes, size_t length)
{
	uint64_t word;

	state = mix(state, length);
#pragma GCC unroll 8
	for (; length >= sizeof(word); bytes += sizeof(word), length -= sizeof(word)) {
		memcpy(&word, bytes, sizeof(word));
		state = mix(state, word);
	}
	for (word = 0; length > 0; length--)
		word = word << 8 | *bytes++;
	return mix(state, word);
}

/* A word at a time, which no CRC manages portably. It guards against accidents only. */
checksum_t
block_checksum(enum store_table table, MDB_val key, const void *bytes, size_t length)
{
	uint64_t state = mix_bytes(mix(0, table), key.mv_data, key.mv_size);

	return (checksum_t)(mix(mix_bytes(state, bytes, length), 0) >> 32);
}

int
packer_flush(struct packer *packer)
{
	struct buffer *block = &packer->block;

	if (block->length == 0)
		return 0;
	buffer_reserve(block, sizeof(checksum_t));

	MDB_val key = record_key(record_at(block, packer->last));
	MDB_val value = { block->length + sizeof(checksum_t), block->data };
	checksum_t checksum = block_checksum(packer->table, key, block->data, block->length);

	memcpy(block->data + block->length, &checksum, sizeof(checksum));
	block->length = 0;
	return mdb_cursor_put(packer->cursor, &key, &value, 0);
}

inline int
packer_add(struct packer *packer, const struct record *record)
{
	size_t size = record_size(record);
	int error = packer->block.length + size > BLOCK_ROOM ? packer_flush(packer) : 0;

	packer->last = packer->block.length;
	buffer_put(&packer->block, record, size);
	return error;
}

static bool
is_possible(MDB_val key)
{
	return key.mv_size > 0 && key.mv_size <= STORE_KEY_MAX;
}

/* Whether whole records fill the block, and the last has this key. */
static bool
is_framed(MDB_val key, struct cursor in)
{
	const struct record *record;

	do {
		record = cursor_view(&in, sizeof(*record));
		if (record == NULL || !is_possible(record_key(record)) || record_deletes(record) ||
		    !cursor_skip(&in, record_key(record).mv_size) ||
		    !cursor_skip(&in, record_value(record).left))
			return false;
	} while (in.left > 0);
	return key_compare(record_key(record), key) == 0;
}

const char *
block_flaw(uint32_t format, enum store_table table, MDB_val key, MDB_val block)
{
	checksum_t stored;

	if (block.mv_size < sizeof(stored) || !is_possible(key))
		return "a record has an impossible length";

	struct cursor in = cursor_over(block.mv_data, block_length(block));

	memcpy(&stored, in.at + in.left, sizeof(stored));
	if (stored != block_checksum(table, key, in.at, in.left))
		return "a record fails its checksum";
	if (format != FORMAT_UNPACKED && !is_framed(key, in))
		return "a block is not made of records";
	return NULL;
}

int
block_walk(uint32_t format, MDB_val key, MDB_val block, record_visitor *visit, void *context)
{
	struct buffer records = { block.mv_data, block_length(block) }, made = { 0 };
	int result = 0;

	if (format == FORMAT_UNPACKED) {
		record_add(&made, key.mv_data, key.mv_size, records.data, records.length);
		records = made;
	}
	for (size_t at = 0; at < records.length && result == 0;
	     at += record_size(record_at(&records, at)))
		result = visit(context, record_at(&records, at));
	buffer_free(&made);
	return result;
}
