/*
 * What must outlive the process for as long as the routes do: records by table and key, in LMDB.
 * What a record means is its writer's business. Changes collect in memory until a commit.
 */
#ifndef SRHEAD_STORE_H
#define SRHEAD_STORE_H

#include "srhead/wire.h"

#define STORE_FORMAT  3
#define STORE_KEY_MAX 511 /* and no key is empty */

/* In the state directory. */
#define STORE_FILE         "store"
#define STORE_DAMAGED_FILE "store.damaged" /* the latest that was set aside */
#define STORE_MARK_FILE    "store.incomplete"

struct store;

/* The numbers are part of the format. */
enum store_table {
	STORE_PATHS = 1,
	STORE_BINDINGS = 2,
	STORE_STEERING = 3,
	STORE_SIDS = 4,
	STORE_ENDINGS = 5, /* from format 3 on */
};

/*
 * Locks the directory, making it if need be, and opens the store in it. Gives NULL and an allocated
 * cause if another process holds it or its format is newer; nothing is touched then. A damaged
 * store is set aside and an empty one takes its place.
 */
struct store *store_open(const char *directory, char **error);
void store_close(struct store *store);

/* Whether records were lost, to this process or an earlier one, since store_mark_whole(). */
bool store_was_damaged(const struct store *store);
void store_mark_whole(struct store *store);

/* For a reader that cannot make sense of a record: keeps a copy aside, and marks the damage. */
void store_set_aside(struct store *store, const char *why);

void store_put(struct store *store, enum store_table table, const void *key, size_t key_length,
               const void *value, size_t value_length);
void store_delete(struct store *store, enum store_table table, const void *key, size_t key_length);
void store_clear(struct store *store, enum store_table table);
void store_clear_all(struct store *store);

/* All of the changes or none. A failure is logged, and the changes wait for the next commit. */
bool store_commit(struct store *store);
const char *store_failure(const struct store *store); /* why the last commit failed, or NULL */

/* Committed records, in key order. `visit` may put, delete and set aside, but not commit. */
typedef void store_visitor(void *context, struct cursor key, struct cursor value);
void store_foreach(struct store *store, enum store_table table, store_visitor *visit,
                   void *context);

#endif
