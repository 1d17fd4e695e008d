/*
 * What LMDB holds. Each of its values is a block: records in the order of their keys, and then a
 * checksum. Its key is that of the last record. A burst thus costs LMDB one write for each page.
 * In format 1 it held each record's value alone, with a checksum, under the record's key.
 */
#ifndef STORE_BLOCK_H
#define STORE_BLOCK_H

#include "record.h"

#define FORMAT_UNPACKED 1

typedef uint32_t checksum_t;

/* Writes records, which come in order, as blocks. */
struct packer {
	MDB_cursor *cursor;
	enum store_table table;
	struct buffer block;
	size_t last; /* where the block's last record is */
};

int packer_add(struct packer *packer, const struct record *record);
int packer_flush(struct packer *packer);

checksum_t block_checksum(enum store_table table, MDB_val key, const void *bytes, size_t length);

/* Why this cannot be what was written, or NULL. The functions below trust what it has passed. */
const char *block_flaw(uint32_t format, enum store_table table, MDB_val key, MDB_val block);
int block_walk(uint32_t format, MDB_val key, MDB_val block, record_visitor *visit, void *context);

static inline size_t
block_length(MDB_val block)
{
	return block.mv_size - sizeof(checksum_t);
}

#endif
