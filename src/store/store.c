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

#define NEW_FILE     "store.new"
#define CHANGES_KEPT ((size_t)256 << 10) /* a larger buffer is given back after its commit */

struct store {
	struct directory directory;
	int fd;
	struct database database;
	struct buffer changes;
	size_t compacted; /* the length of the changes when they were last compacted */
	int failure;      /* of the last commit */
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

/* Puts a new file with the records of `old`, if any, in the store's place: whole or not at all. */
static int
renew(struct store *store, struct database *old, size_t bytes)
{
	int directory = store->directory.fd;
	int fd = directory_create(&store->directory, NEW_FILE);
	int error;

	if (fd < 0)
		return errno;
	error = database_create(&store->database, fd, bytes);
	if (error == 0 && old != NULL)
		error = fill(&store->database, old, bytes);
	if (error == 0 && renameat(directory, NEW_FILE, directory, STORE_FILE) != 0)
		error = errno;
	if (error != 0) {
		database_close(&store->database);
		unlinkat(directory, NEW_FILE, 0);
		close(fd);
		return error;
	}
	if (store->fd >= 0)
		close(store->fd);
	store->fd = fd;
	return 0;
}

static char *
start_empty(struct store *store)
{
	int error = renew(store, NULL, 0);

	if (error == 0)
		return NULL;
	return xasprintf("cannot create %s/%s: %s", store->directory.path, STORE_FILE,
	                 mdb_strerror(error));
}

/*
 * No checksum covers LMDB's list of free pages, and a write would trust it. A copy of the records
 * leaves it behind, and gives back the room of deleted ones. Without space, the file has to do.
 */
static char *
take_over(struct store *store, size_t bytes)
{
	struct database old;
	int error = database_open(&old, store->fd, false);

	if (error == 0 && (error = database_open_tables(&old)) == 0)
		error = renew(store, &old, bytes);
	database_close(&old);
	if ((error == ENOSPC || error == EDQUOT) &&
	    (error = database_open(&store->database, store->fd, true)) == 0)
		error = database_open_tables(&store->database);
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
	database_close(&store->database);
	if (store->fd >= 0)
		close(store->fd);
	directory_close(&store->directory);
	buffer_free(&store->changes);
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
	changes_add(&store->changes, CHANGE_PUT, table, key, key_length, value, value_length);
}

void
store_delete(struct store *store, enum store_table table, const void *key, size_t key_length)
{
	require_key(key_length);
	changes_add(&store->changes, CHANGE_DELETE, table, key, key_length, NULL, 0);
}

void
store_clear(struct store *store, enum store_table table)
{
	changes_add(&store->changes, CHANGE_CLEAR, table, NULL, 0, NULL, 0);
}

static void
note_failure(struct store *store, int error)
{
	if (error != store->failure)
		log_error("store", NULL, "cannot write %s/%s: %s; the changes wait in memory",
		          store->directory.path, STORE_FILE, mdb_strerror(error));
	store->failure = error;
	/* However long this lasts, memory follows the number of keys and not of changes. */
	if (store->changes.length > 2 * store->compacted) {
		changes_compact(&store->changes);
		store->compacted = store->changes.length;
	}
}

bool
store_commit(struct store *store)
{
	int error;

	if (store->changes.length == 0)
		return true;

	/* Running out of room halfway would mean starting again. If this fails, so may that. */
	if (database_used(&store->database) + 2 * store->changes.length > store->database.size &&
	    store->failure == 0)
		database_grow(&store->database, 2 * store->changes.length);
	while ((error = changes_apply(&store->changes, &store->database)) == MDB_MAP_FULL)
		if ((error = database_grow(&store->database, 2 * store->changes.length)) != 0)
			break;
	if (error != 0) {
		note_failure(store, error);
		return false;
	}
	if (store->failure != 0)
		log_notice("store", NULL, "%s/%s is written again", store->directory.path,
		           STORE_FILE);
	store->failure = 0;
	store->compacted = store->changes.length = 0;
	if (store->changes.capacity > CHANGES_KEPT)
		buffer_free(&store->changes);
	return true;
}

static int
visit_record(void *context, MDB_val *key, MDB_val *value)
{
	const struct visit *visit = context;

	visit->visit(visit->context, cursor_over(key->mv_data, key->mv_size),
	             cursor_over(value->mv_data, value->mv_size - sizeof(checksum_t)));
	return 0;
}

void
store_foreach(struct store *store, enum store_table table, store_visitor *visit, void *context)
{
	int error =
	    database_walk(&store->database, table, visit_record, &(struct visit){ visit, context });

	if (error != 0)
		store_set_aside(store, mdb_strerror(error));
}
