/*
 * One LMDB file: a named database of blocks for each table, and the format record in the main one.
 * Functions give 0, an errno or an LMDB code.
 */
#ifndef STORE_DATABASE_H
#define STORE_DATABASE_H

#include "record.h"

/* Every format must keep this record: its number, then the complement, both big-endian. */
#define FORMAT_KEY "format"

struct database {
	int fd; /* borrowed */
	MDB_env *env;
	MDB_dbi tables[TABLE_LAST + 1];
	uint32_t format;
	size_t size; /* of the map; the file has blocks for all of it */
};

/* These leave something for database_close() even if they fail. */
int database_create(struct database *database, int fd, size_t room);
int database_open(struct database *database, int fd, bool writable);
void database_close(struct database *database);

int database_open_tables(struct database *database);
int database_read_format(struct database *database);
size_t database_used(const struct database *database);

/* Takes less than it is asked for if the file system has no more. */
int database_grow(struct database *database, size_t room);

/* Commits the transaction if `error` is 0, and otherwise drops it. */
int database_finish(MDB_txn *txn, int error);

/* A result other than 0 ends the walk, and is its result. */
typedef int block_visitor(void *context, MDB_val key, MDB_val block);
int database_walk_blocks(struct database *database, enum store_table table, block_visitor *visit,
                         void *context);
int database_walk(struct database *database, enum store_table table, record_visitor *visit,
                  void *context);

/* From any format into the present one. */
int database_copy(struct database *from, struct database *to);

#endif
