#include "changes.h"

/* The key follows it, and then the value with its checksum. */
struct header {
	uint32_t value_length;
	uint16_t key_length;
	uint8_t kind, table;
} WIRE;

struct change {
	struct header header;
	MDB_val key, value;
};

/* A table within a transaction. */
struct writer {
	MDB_cursor *cursor;
	MDB_val last; /* no key in the table is greater; empty if the table is */
	uint8_t last_at_start[STORE_KEY_MAX];
};

struct transaction {
	MDB_txn *txn;
	const MDB_dbi *tables;
	struct writer writers[TABLE_LAST + 1];
};

HOT void
changes_add(struct buffer *changes, enum change_kind kind, enum store_table table, const void *key,
            size_t key_length, const void *value, size_t value_length)
{
	size_t stored_length = kind == CHANGE_PUT ? value_length + sizeof(checksum_t) : 0;
	struct header *header =
	    buffer_extend(changes, sizeof(*header) + key_length + stored_length);

	*header = (struct header){ stored_length, key_length, kind, table };
	if (kind == CHANGE_CLEAR)
		return;

	uint8_t *at = mempcpy(header + 1, key, key_length);

	if (kind == CHANGE_PUT) {
		checksum_t checksum = record_checksum(table, key, key_length, value, value_length);

		if (value_length > 0)
			memcpy(at, value, value_length);
		memcpy(at + value_length, &checksum, sizeof(checksum));
	}
}

/* Gives the change at an offset, and moves that on. */
static inline struct change
next_change(const struct buffer *changes, size_t *offset)
{
	struct header *header = (void *)(changes->data + *offset);
	uint8_t *key = (uint8_t *)(header + 1);

	*offset += sizeof(*header) + header->key_length + header->value_length;
	return (struct change){ *header,
		                { header->key_length, key },
		                { header->value_length, key + header->key_length } };
}

static bool
is_delete(const struct buffer *changes, size_t offset)
{
	return offset < changes->length &&
	       next_change(changes, &offset).header.kind == CHANGE_DELETE;
}

static int
writer_open(struct writer *writer, MDB_txn *txn, MDB_dbi table)
{
	MDB_val key;
	int error = mdb_cursor_open(txn, table, &writer->cursor);

	writer->last = (MDB_val){ 0, writer->last_at_start };
	if (error == 0 && (error = mdb_cursor_get(writer->cursor, &key, NULL, MDB_LAST)) == 0) {
		memcpy(writer->last_at_start, key.mv_data, key.mv_size);
		writer->last.mv_size = key.mv_size;
	}
	return error == MDB_NOTFOUND ? 0 : error;
}

/* Keys tend to come in order, so one of the next two records may spare a search. */
static bool
writer_steps_to(struct writer *writer, const MDB_val *key)
{
	MDB_val next, value;
	int order = -1;

	for (int step = 0; step < 2 && order < 0; step++) {
		if (mdb_cursor_get(writer->cursor, &next, &value, MDB_NEXT) != 0)
			return false;
		order = key_compare(&next, key);
	}
	return order == 0;
}

/*
 * An append needs no search and fills its pages. It is not simply tried, since a refused one moves
 * the cursor off the page where the next key probably is.
 */
static int
writer_put(struct writer *writer, struct change *change)
{
	unsigned flags = 0;

	if (key_compare(&change->key, &writer->last) > 0) {
		writer->last = change->key;
		flags = MDB_APPEND;
	} else if (writer_steps_to(writer, &change->key)) {
		flags = MDB_CURRENT;
	}
	return mdb_cursor_put(writer->cursor, &change->key, &change->value, flags);
}

static int
writer_delete(struct writer *writer, struct change *change)
{
	int error = 0;

	if (!writer_steps_to(writer, &change->key))
		error = mdb_cursor_get(writer->cursor, &change->key, NULL, MDB_SET);
	if (error == 0)
		return mdb_cursor_del(writer->cursor, 0);
	return error == MDB_NOTFOUND ? 0 : error;
}

static int
apply(struct transaction *transaction, struct change *change)
{
	struct writer *writer = &transaction->writers[change->header.table];
	MDB_dbi table = transaction->tables[change->header.table];
	MDB_txn *txn = transaction->txn;
	int error;

	if (change->header.kind == CHANGE_CLEAR) {
		mdb_cursor_close(writer->cursor);
		writer->cursor = NULL;
		return mdb_drop(txn, table, 0);
	}
	if (writer->cursor == NULL && (error = writer_open(writer, txn, table)) != 0)
		return error;
	return change->header.kind == CHANGE_PUT ? writer_put(writer, change)
	                                         : writer_delete(writer, change);
}

/*
 * Once a page is below a quarter full, LMDB refills it from its neighbor record by record, and so
 * would move nearly all of a run of keys before it deleted them. Two of every three go first, which
 * leaves pages that merge instead. Moves the offset past the deletes that begin there.
 */
static int
apply_deletes(struct transaction *transaction, const struct buffer *changes, size_t *offset)
{
	size_t start = *offset;
	int error = 0;

	for (int pass = 0; pass < 2 && error == 0; pass++) {
		*offset = start;
		for (size_t i = 0; error == 0 && is_delete(changes, *offset); i++) {
			struct change change = next_change(changes, offset);

			if ((i % 3 == 2) == pass)
				error = apply(transaction, &change);
		}
	}
	return error;
}

int
changes_apply(const struct buffer *changes, struct database *database)
{
	struct transaction transaction = { .tables = database->tables };
	int error = mdb_txn_begin(database->env, NULL, 0, &transaction.txn);

	if (error != 0)
		return error;
	for (size_t offset = 0; offset < changes->length && error == 0;) {
		if (is_delete(changes, offset)) {
			error = apply_deletes(&transaction, changes, &offset);
		} else {
			struct change change = next_change(changes, &offset);

			error = apply(&transaction, &change);
		}
	}
	if (error == 0)
		return mdb_txn_commit(transaction.txn);
	mdb_txn_abort(transaction.txn);
	return error;
}

/* A clear has an empty key, so it comes first in its table. */
static int
target_compare(const struct change *a, const struct change *b)
{
	int order = COMPARE(a->header.table, b->header.table);

	return order != 0 ? order : key_compare(&a->key, &b->key);
}

/* Changes lie in the buffer in the order of their making. */
static int
age_compare(const struct change *a, const struct change *b)
{
	return COMPARE((uintptr_t)a->key.mv_data, (uintptr_t)b->key.mv_data);
}

static int
change_compare(const void *a, const void *b)
{
	int order = target_compare(a, b);

	return order != 0 ? order : age_compare(a, b);
}

void
changes_compact(struct buffer *changes)
{
	const struct change *clears[TABLE_LAST + 1] = { 0 };
	VEC(struct change) all = { 0 };
	struct buffer kept = { 0 };

	for (size_t offset = 0; offset < changes->length;)
		*VEC_ADD(&all) = next_change(changes, &offset);
	if (all.count > 0)
		qsort(all.at, all.count, sizeof(*all.at), change_compare);
	for (size_t i = 0; i < all.count; i++) {
		const struct change *change = &all.at[i], **clear = &clears[change->header.table];

		if (i + 1 < all.count && target_compare(change, change + 1) == 0)
			continue;
		if (change->header.kind == CHANGE_CLEAR)
			*clear = change;
		else if (*clear != NULL && age_compare(change, *clear) < 0)
			continue;
		buffer_put(&kept, &change->header, sizeof(change->header));
		buffer_put(&kept, change->key.mv_data, change->key.mv_size);
		buffer_put(&kept, change->value.mv_data, change->value.mv_size);
	}
	VEC_FREE(&all);
	buffer_free(changes);
	*changes = kept;
}
