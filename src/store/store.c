#include <errno.h>
#include <fcntl.h>
#include <stdio.h>
#include <sys/sendfile.h>
#include <sys/stat.h>
#include <unistd.h>

#include "srhead/log.h"

#include "changes.h"
#include "directory.h"
#include "verify.h"

#define NEW_FILE "store.new"

struct store {
	struct directory directory;
	int fd;
	struct database database;
	struct changes changes[TABLE_LAST + 1];
	size_t bytes; /* of its records at the start */
	int failure;  /* of the last commit */
	bool damaged, copied_aside;
};

struct visit {
	store_visitor *visit;
	void *context;
};

/* The mark is a file of its own, so that it is there before the damaged store has gone. */
static void
mark_damaged(struct store *store)
{
	int fd;

	if (store->damaged)
		return;
	store->damaged = true;
	if ((fd = directory_create(&store->directory, STORE_MARK_FILE)) >= 0)
		close(fd);
	else
		log_error("store", NULL, "cannot create %s/%s: %s", store->directory.path,
		          STORE_MARK_FILE, strerror(errno));
}

static int
fill(struct database *fresh, struct database *old, size_t bytes)
{
	int error;

	while ((error = database_copy(old, fresh)) == MDB_MAP_FULL)
		if ((error = database_grow(fresh, bytes / 2)) != 0)
			break;
	return error;
}

static void
close_file(struct store *store)
{
	database_close(&store->database);
	if (store->fd >= 0)
		close(store->fd);
	store->fd = -1;
}

/* Puts a new file with the records of the open one, if any, in its place: whole or not at all. */
static int
renew(struct store *store)
{
	int directory = store->directory.fd;
	int fd = directory_create(&store->directory, NEW_FILE);
	size_t bytes = store->bytes + store->bytes / 16; /* few blocks are full */
	struct database fresh;
	int error;

	if (fd < 0)
		return errno;
	error = database_create(&fresh, fd, bytes);
	if (error == 0 && store->database.env != NULL)
		error = fill(&fresh, &store->database, bytes);
	if (error == 0 && renameat(directory, NEW_FILE, directory, STORE_FILE) != 0)
		error = errno;
	if (error != 0) {
		database_close(&fresh);
		unlinkat(directory, NEW_FILE, 0);
		close(fd);
		return error;
	}
	close_file(store);
	store->database = fresh;
	store->fd = fd;
	return 0;
}

static bool
is_lack_of_space(int error)
{
	return error == ENOSPC || error == EDQUOT;
}

/* Without space there is no file, until a commit can make one. */
static char *
start_empty(struct store *store)
{
	close_file(store);

	int error = renew(store);

	if (error == 0 || is_lack_of_space(error))
		return NULL;
	return xasprintf("cannot create %s/%s: %s", store->directory.path, STORE_FILE,
	                 mdb_strerror(error));
}

static int
reopen(struct store *store, bool writable)
{
	struct database *database = &store->database;
	int error;

	database_close(database);
	if ((error = database_open(database, store->fd, writable)) == 0 &&
	    (error = database_read_format(database)) == 0)
		error = database_open_tables(database);
	return error;
}

/*
 * No checksum covers LMDB's list of free pages, and a write would trust it. A copy of the records
 * leaves it behind, gives back the room of deleted ones, and is of the present format. Without
 * space, the file has to do; one of an older format is then only read, until a commit can copy it.
 */
static char *
take_over(struct store *store, size_t bytes)
{
	int error = reopen(store, false);

	store->bytes = bytes;
	if (error == 0)
		error = renew(store);
	if (is_lack_of_space(error))
		error = reopen(store, store->database.format == STORE_FORMAT);
	if (error == 0)
		return NULL;
	return xasprintf("cannot take over %s/%s: %s", store->directory.path, STORE_FILE,
	                 mdb_strerror(error));
}

static char *
replace_damaged(struct store *store, const char *why)
{
	const char *path = store->directory.path;
	int directory = store->directory.fd;

	mark_damaged(store);
	if (renameat(directory, STORE_FILE, directory, STORE_DAMAGED_FILE) != 0)
		return xasprintf("%s/%s is damaged (%s), and cannot be set aside: %s", path,
		                 STORE_FILE, why, strerror(errno));
	log_error("store", NULL,
	          "%s/%s is damaged (%s): set aside as %s, starting with an empty one", path,
	          STORE_FILE, why, STORE_DAMAGED_FILE);
	return start_empty(store);
}

static char *
load(struct store *store)
{
	const char *path = store->directory.path;
	struct verification found;

	store->damaged = faccessat(store->directory.fd, STORE_MARK_FILE, F_OK, 0) == 0;
	store->fd = openat(store->directory.fd, STORE_FILE, O_RDWR | O_NOFOLLOW | O_CLOEXEC);
	if (store->fd < 0 && errno == ENOENT)
		return start_empty(store);
	if (store->fd < 0)
		return xasprintf("cannot open %s/%s: %s", path, STORE_FILE, strerror(errno));
	found = verify_store(store->fd, store->directory.fd);
	switch (found.verdict) {
	case VERDICT_SOUND:
		return take_over(store, found.bytes);
	case VERDICT_DAMAGED:
		return replace_damaged(store, found.why);
	case VERDICT_NEWER:
		return xasprintf(
		    "%s/%s is from a newer version of srhead (format %u; this one reads "
		    "%u) and was left untouched: run that version, or remove the file",
		    path, STORE_FILE, found.format, STORE_FORMAT);
	case VERDICT_UNKNOWN:
		break;
	}
	return xasprintf("cannot check %s/%s: %s", path, STORE_FILE, found.why);
}

struct store *
store_open(const char *directory, char **error)
{
	struct store *store = xcalloc(1, sizeof(*store));
	char *cause = directory_open(&store->directory, directory);

	store->fd = -1;
	if (cause == NULL && (cause = load(store)) == NULL)
		return store;
	store_close(store);
	*error = cause;
	return NULL;
}

void
store_close(struct store *store)
{
	if (store == NULL)
		return;
	close_file(store);
	directory_close(&store->directory);
	for (int table = TABLE_FIRST; table <= TABLE_LAST; table++)
		buffer_free(&store->changes[table].records);
	free(store);
}

bool
store_was_damaged(const struct store *store)
{
	return store->damaged;
}

void
store_mark_whole(struct store *store)
{
	if (store->damaged && unlinkat(store->directory.fd, STORE_MARK_FILE, 0) != 0 &&
	    errno != ENOENT)
		log_error("store", NULL, "cannot remove %s/%s: %s", store->directory.path,
		          STORE_MARK_FILE, strerror(errno));
	store->damaged = false;
}

static int
copy_aside(struct store *store)
{
	off_t done = 0, size = (off_t)database_used(&store->database);
	int fd = directory_create(&store->directory, STORE_DAMAGED_FILE);
	int error = 0;

	if (fd < 0)
		return errno;
	while (done < size && error == 0) {
		ssize_t copied = sendfile(fd, store->fd, &done, (size_t)(size - done));

		if (copied <= 0)
			error = copied < 0 ? errno : EIO;
	}
	close(fd);
	if (error != 0)
		unlinkat(store->directory.fd, STORE_DAMAGED_FILE, 0);
	return error;
}

void
store_set_aside(struct store *store, const char *why)
{
	int error;

	mark_damaged(store);
	if (store->copied_aside)
		return;
	store->copied_aside = true;
	if ((error = copy_aside(store)) == 0)
		log_error("store", NULL, "%s/%s is damaged (%s): a copy is set aside as %s",
		          store->directory.path, STORE_FILE, why, STORE_DAMAGED_FILE);
	else
		log_error("store", NULL, "%s/%s is damaged (%s), and no copy can be kept: %s",
		          store->directory.path, STORE_FILE, why, strerror(error));
}

/* LMDB would refuse the key, and with it every later commit. */
static void
require_key(size_t length)
{
	if (length == 0 || length > STORE_KEY_MAX)
		fatal("the store cannot hold a key of %zu bytes", length);
}

void
store_put(struct store *store, enum store_table table, const void *key, size_t key_length,
          const void *value, size_t value_length)
{
	require_key(key_length);
	changes_add(&store->changes[table], key, key_length, value, value_length);
}

void
store_delete(struct store *store, enum store_table table, const void *key, size_t key_length)
{
	require_key(key_length);
	changes_add(&store->changes[table], key, key_length, NULL, DELETION);
}

void
store_clear(struct store *store, enum store_table table)
{
	changes_clear_table(&store->changes[table]);
}

void
store_clear_all(struct store *store)
{
	for (int table = TABLE_FIRST; table <= TABLE_LAST; table++)
		store_clear(store, table);
}

static bool
clears_all(const struct store *store)
{
	for (int table = TABLE_FIRST; table <= TABLE_LAST; table++)
		if (!store->changes[table].clears)
			return false;
	return true;
}

/* A file of which nothing is to stay gives up its room first. */
static int
migrate(struct store *store)
{
	if (store->fd >= 0 && clears_all(store)) {
		if (unlinkat(store->directory.fd, STORE_FILE, 0) != 0)
			return errno;
		close_file(store);
		store->bytes = 0;
	}
	return renew(store);
}

static int
write_changes(struct store *store, size_t bytes)
{
	struct database *database = &store->database;
	int error = database->format != STORE_FORMAT ? migrate(store) : 0;

	if (error != 0)
		return error;

	/* Running out of room halfway would mean starting again. If this fails, so may that. */
	if (database_used(database) + 2 * bytes > database->size && store->failure == 0)
		database_grow(database, 2 * bytes);
	while ((error = changes_apply(store->changes, database)) == MDB_MAP_FULL)
		if ((error = database_grow(database, 2 * bytes)) != 0)
			break;
	return error;
}

/* However long commits fail, memory follows the number of keys, since sorting drops the rest. */
bool
store_commit(struct store *store)
{
	size_t bytes = 0;

	for (int table = TABLE_FIRST; table <= TABLE_LAST; table++) {
		changes_sort(&store->changes[table]);
		bytes += store->changes[table].records.length + store->changes[table].clears;
	}
	if (bytes == 0)
		return true;

	int error = write_changes(store, bytes);

	if (error != 0 && error != store->failure)
		log_error("store", NULL, "cannot write %s/%s: %s; the changes wait in memory",
		          store->directory.path, STORE_FILE, mdb_strerror(error));
	if (error == 0 && store->failure != 0)
		log_notice("store", NULL, "%s/%s is written again", store->directory.path,
		           STORE_FILE);
	store->failure = error;
	for (int table = TABLE_FIRST; table <= TABLE_LAST && error == 0; table++)
		changes_forget(&store->changes[table]);
	return error == 0;
}

const char *
store_failure(const struct store *store)
{
	return store->failure != 0 ? mdb_strerror(store->failure) : NULL;
}

static int
visit_record(void *context, const struct record *record)
{
	const struct visit *visit = context;
	MDB_val key = record_key(record);

	visit->visit(visit->context, cursor_over(key.mv_data, key.mv_size), record_value(record));
	return 0;
}

void
store_foreach(struct store *store, enum store_table table, store_visitor *visit, void *context)
{
	if (store->fd < 0)
		return;

	int error =
	    database_walk(&store->database, table, visit_record, &(struct visit){ visit, context });

	if (error != 0)
		store_set_aside(store, mdb_strerror(error));
}
