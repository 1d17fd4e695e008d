#include "changes.h"
#include "block.h"

#define BYTES_KEPT ((size_t)256 << 10) /* a larger buffer is given back after its commit */

inline void
changes_add(struct changes *changes, const void *key, size_t key_length, const void *value,
            uint32_t value_length)
{
	struct buffer *records = &changes->records;
	size_t at = records->length;

	record_add(records, key, key_length, value, value_length);
	if (at > 0 &&
	    record_compare(record_at(records, changes->last), record_at(records, at)) >= 0)
		changes->unsorted = true;
	changes->last = at;
}

void
changes_forget(struct changes *changes)
{
	if (changes->records.capacity > BYTES_KEPT)
		buffer_free(&changes->records);
	changes->records.length = 0;
	changes->unsorted = changes->clears = false;
}

void
changes_clear_table(struct changes *changes)
{
	changes_forget(changes);
	changes->clears = true;
}

/* The address of a change tells its age. */
static int
by_key_and_age(const void *first, const void *second)
{
	const struct record *const *a = first, *const *b = second;
	int order = record_compare(*a, *b);

	return order != 0 ? order : COMPARE((uintptr_t)*a, (uintptr_t)*b);
}

void
changes_sort(struct changes *changes)
{
	struct buffer *records = &changes->records, sorted = { 0 };
	VEC(const struct record *) all = { 0 };

	if (!changes->unsorted)
		return;
	for (size_t at = 0; at < records->length; at += record_size(record_at(records, at)))
		*VEC_ADD(&all) = record_at(records, at);
	if (all.count > 0)
		qsort(all.at, all.count, sizeof(void *), by_key_and_age);
	buffer_reserve(&sorted, records->length);
	for (size_t i = 0; i < all.count; i++) {
		if (i + 1 < all.count && record_compare(all.at[i], all.at[i + 1]) == 0)
			continue;
		changes->last = sorted.length;
		buffer_put(&sorted, all.at[i], record_size(all.at[i]));
	}
	VEC_FREE(&all);
	buffer_free(records);
	*records = sorted;
	changes->unsorted = false;
}

/* Lays a table's changes over its blocks. */
struct merge {
	struct packer packer;
	const struct buffer *changes;
	size_t done;       /* of the changes */
	struct buffer old; /* the records of the block that is being written anew */
	bool open_ended;   /* that block takes all further changes */
};

/* Takes the block that the next change belongs in out of the table. */
static int
take_block(struct merge *merge)
{
	MDB_val key = record_key(record_at(merge->changes, merge->done)), block;
	MDB_cursor *cursor = merge->packer.cursor;
	int error = mdb_cursor_get(cursor, &key, &block, MDB_SET_RANGE);

	merge->old.length = 0;
	merge->open_ended = error == MDB_NOTFOUND;
	if (merge->open_ended)
		error = mdb_cursor_get(cursor, &key, &block, MDB_LAST);
	if (error != 0)
		return error == MDB_NOTFOUND ? 0 : error;
	buffer_put(&merge->old, block.mv_data, block_length(block));
	return mdb_cursor_del(cursor, 0);
}

static const struct record *
peek(const struct buffer *records, size_t at)
{
	return at < records->length ? record_at(records, at) : NULL;
}

static int
merge_block(struct merge *merge)
{
	int error = take_block(merge);

	for (size_t at = 0; error == 0;) {
		const struct record *old = peek(&merge->old, at);
		const struct record *change = peek(merge->changes, merge->done);

		if (old == NULL && (change == NULL || !merge->open_ended))
			return packer_flush(&merge->packer);

		int order = old == NULL ? 1 : change == NULL ? -1 : record_compare(old, change);
		const struct record *next = order < 0 ? old : change;

		if (order <= 0)
			at += record_size(old);
		if (order >= 0)
			merge->done += record_size(change);
		if (!record_deletes(next))
			error = packer_add(&merge->packer, next);
	}
	return error;
}

static int
apply(const struct changes *changes, enum store_table table, MDB_txn *txn, MDB_dbi dbi)
{
	struct merge merge = { .packer.table = table, .changes = &changes->records };
	int error = changes->clears ? mdb_drop(txn, dbi, 0) : 0;

	if (error == 0 && changes->records.length > 0)
		error = mdb_cursor_open(txn, dbi, &merge.packer.cursor);
	while (error == 0 && merge.done < changes->records.length)
		error = merge_block(&merge);
	buffer_free(&merge.packer.block);
	buffer_free(&merge.old);
	return error;
}

int
changes_apply(const struct changes all[TABLE_LAST + 1], struct database *database)
{
	MDB_txn *txn;
	int error = mdb_txn_begin(database->env, NULL, 0, &txn);

	if (error != 0)
		return error;
	for (int table = TABLE_FIRST; table <= TABLE_LAST && error == 0; table++)
		error = apply(&all[table], table, txn, database->tables[table]);
	return database_finish(txn, error);
}
