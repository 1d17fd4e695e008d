#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/stat.h>

#include "srhead/log.h"

#include "block.h"
#include "database.h"

/* The directory's lock stands in for LMDB's, and the page cache outlives a killed process. */
#define COMMON_FLAGS (MDB_NOSUBDIR | MDB_NOLOCK)
#define WRITE_FLAGS  (COMMON_FLAGS | MDB_WRITEMAP | MDB_NOSYNC | MDB_NOMEMINIT)

#define GRAIN      ((size_t)64 << 10) /* a multiple of every page size */
#define GROWTH_MIN (4 * GRAIN)
#define GROWTH_MAX ((size_t)4 << 20) /* allocating it holds the loop for about a millisecond */

#define FORMAT_ENDINGS 3 /* the first with that table */

static const char table_names[TABLE_LAST + 1][12] = {
	[STORE_PATHS] = "paths", [STORE_BINDINGS] = "bindings", [STORE_STEERING] = "steering",
	[STORE_SIDS] = "sids",   [STORE_ENDINGS] = "endings",
};

/* A write through the map into a hole would raise SIGBUS on a full file system. */
static int
allocate(struct database *database, size_t size)
{
	int error;

	do
		error = posix_fallocate(database->fd, (off_t)database->size,
		                        (off_t)(size - database->size));
	while (error == EINTR);
	return error;
}

/*
 * LMDB wants a name. The descriptor's own cannot be swapped for a link by the directory's owner,
 * whom root has no reason to trust.
 */
static int
map(struct database *database, size_t size, unsigned flags)
{
	char name[32];
	int error = mdb_env_create(&database->env);

	snprintf(name, sizeof(name), "/proc/self/fd/%d", database->fd);
	if (error == 0)
		error = mdb_env_set_maxdbs(database->env, TABLE_LAST);
	if (error == 0)
		error = mdb_env_set_mapsize(database->env, size);
	if (error == 0)
		error = mdb_env_open(database->env, name, flags, S_IRUSR | S_IWUSR);
	database->size = size;
	return error;
}

int
database_finish(MDB_txn *txn, int error)
{
	if (error == 0)
		return mdb_txn_commit(txn);
	mdb_txn_abort(txn);
	return error;
}

/* One that it lacks reads as empty. Only the present format is ever written. */
static bool
has_table(const struct database *database, int table)
{
	return table != STORE_ENDINGS || database->format >= FORMAT_ENDINGS;
}

static int
open_tables(struct database *database, MDB_txn *txn, unsigned flags)
{
	int error = 0;

	for (int table = TABLE_FIRST; table <= TABLE_LAST && error == 0; table++)
		if (has_table(database, table))
			error =
			    mdb_dbi_open(txn, table_names[table], flags, &database->tables[table]);
	return error;
}

static MDB_val
format_key(void)
{
	return (MDB_val){ strlen(FORMAT_KEY), (void *)FORMAT_KEY };
}

static int
write_format(MDB_txn *txn)
{
	uint32_t words[] = { htobe32(STORE_FORMAT), ~htobe32(STORE_FORMAT) };
	MDB_val key = format_key(), value = { sizeof(words), words };
	MDB_dbi root;
	int error = mdb_dbi_open(txn, NULL, 0, &root);

	return error != 0 ? error : mdb_put(txn, root, &key, &value, 0);
}

int
database_create(struct database *database, int fd, size_t room)
{
	size_t size = roundup(room, GRAIN) + GROWTH_MIN;
	MDB_txn *txn;
	int error;

	/* LMDB only sets up an empty file, and touches no page of the map while it does. */
	*database = (struct database){ .fd = fd, .format = STORE_FORMAT };
	error = map(database, size, WRITE_FLAGS);
	database->size = 0;
	if (error != 0 || (error = allocate(database, size)) != 0)
		return error;
	database->size = size;
	if ((error = mdb_txn_begin(database->env, NULL, 0, &txn)) != 0)
		return error;
	error = open_tables(database, txn, MDB_CREATE);
	return database_finish(txn, error != 0 ? error : write_format(txn));
}

int
database_open(struct database *database, int fd, bool writable)
{
	struct stat status;
	int error;

	*database = (struct database){ .fd = fd };
	if (fstat(fd, &status) != 0)
		return errno;
	if (status.st_size == 0)
		return MDB_INVALID;
	if (writable && (error = allocate(database, (size_t)status.st_size)) != 0)
		return error;
	return map(database, (size_t)status.st_size,
	           writable ? WRITE_FLAGS : COMMON_FLAGS | MDB_RDONLY);
}

void
database_close(struct database *database)
{
	if (database->env != NULL)
		mdb_env_close(database->env);
	database->env = NULL;
}

int
database_open_tables(struct database *database)
{
	MDB_txn *txn;
	int error = mdb_txn_begin(database->env, NULL, MDB_RDONLY, &txn);

	return error != 0 ? error : database_finish(txn, open_tables(database, txn, 0));
}

int
database_read_format(struct database *database)
{
	MDB_val key = format_key(), value;
	MDB_txn *txn;
	MDB_dbi root;
	int error = mdb_txn_begin(database->env, NULL, MDB_RDONLY, &txn);

	if (error != 0)
		return error;
	if ((error = mdb_dbi_open(txn, NULL, 0, &root)) == 0 &&
	    (error = mdb_get(txn, root, &key, &value)) == 0) {
		struct cursor record = cursor_over(value.mv_data, value.mv_size);

		database->format = cursor_u32(&record);
		if (cursor_u32(&record) != ~database->format || record.failed)
			error = MDB_CORRUPTED;
	}
	return database_finish(txn, error);
}

size_t
database_used(const struct database *database)
{
	MDB_envinfo info;
	MDB_stat stat;

	mdb_env_info(database->env, &info);
	mdb_env_stat(database->env, &stat);
	return (info.me_last_pgno + 1) * stat.ms_psize;
}

int
database_grow(struct database *database, size_t room)
{
	size_t step = MAX(room, MIN(MAX(database->size / 4, GROWTH_MIN), GROWTH_MAX));
	size_t size;
	int error;

	do {
		size = roundup(database->size + step, GRAIN);
		error = allocate(database, size);
		step /= 4;
	} while (error != 0 && step >= GRAIN);
	if (error != 0)
		return error;
	/* LMDB has given up the old map by the time that the new one can fail. */
	if ((error = mdb_env_set_mapsize(database->env, size)) != 0)
		fatal("cannot map the store: %s", mdb_strerror(error));
	database->size = size;
	return 0;
}

static int
walk(MDB_cursor *cursor, size_t expected, block_visitor *visit, void *context)
{
	MDB_val key, value;
	size_t seen = 0;
	int error;

	while ((error = mdb_cursor_get(cursor, &key, &value, MDB_NEXT)) == 0) {
		if (++seen > expected)
			return MDB_CORRUPTED;
		if ((error = visit(context, key, value)) != 0)
			return error;
	}
	if (error != MDB_NOTFOUND)
		return error;
	return seen == expected ? 0 : MDB_CORRUPTED;
}

int
database_walk_blocks(struct database *database, enum store_table table, block_visitor *visit,
                     void *context)
{
	MDB_cursor *cursor;
	MDB_txn *txn;
	MDB_stat stat;
	int error;

	if (!has_table(database, table))
		return 0;
	if ((error = mdb_txn_begin(database->env, NULL, MDB_RDONLY, &txn)) != 0)
		return error;
	if ((error = mdb_stat(txn, database->tables[table], &stat)) == 0 &&
	    (error = mdb_cursor_open(txn, database->tables[table], &cursor)) == 0) {
		error = walk(cursor, stat.ms_entries, visit, context);
		mdb_cursor_close(cursor);
	}
	return database_finish(txn, error);
}

struct unpacking {
	uint32_t format;
	record_visitor *visit;
	void *context;
};

static int
unpack(void *context, MDB_val key, MDB_val block)
{
	const struct unpacking *unpacking = context;

	return block_walk(unpacking->format, key, block, unpacking->visit, unpacking->context);
}

int
database_walk(struct database *database, enum store_table table, record_visitor *visit,
              void *context)
{
	return database_walk_blocks(database, table, unpack,
	                            &(struct unpacking){ database->format, visit, context });
}

static int
pack(void *packer, const struct record *record)
{
	return packer_add(packer, record);
}

int
database_copy(struct database *from, struct database *to)
{
	MDB_txn *txn;
	int error = mdb_txn_begin(to->env, NULL, 0, &txn);

	if (error != 0)
		return error;
	for (int table = TABLE_FIRST; table <= TABLE_LAST && error == 0; table++) {
		struct packer packer = { .table = table };

		if ((error = mdb_cursor_open(txn, to->tables[table], &packer.cursor)) == 0 &&
		    (error = database_walk(from, table, pack, &packer)) == 0)
			error = packer_flush(&packer);
		buffer_free(&packer.block);
	}
	return database_finish(txn, error);
}
