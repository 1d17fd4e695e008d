/* The changes to a table that wait for a commit. */
#ifndef STORE_CHANGES_H
#define STORE_CHANGES_H

#include "database.h"

/* All zero is none. */
struct changes {
	struct buffer records; /* in the order of their making */
	size_t last;           /* where the last one is */
	bool unsorted;         /* their keys do not simply rise */
	bool clears;           /* the table, before all of them */
};

/* `value_length` may be DELETION. */
void changes_add(struct changes *changes, const void *key, size_t key_length, const void *value,
                 uint32_t value_length);
void changes_clear_table(struct changes *changes);
void changes_forget(struct changes *changes);

/* Puts them in the order of their keys, and drops those that later ones undo. */
void changes_sort(struct changes *changes);

/* Of every table, sorted, in one transaction. */
int changes_apply(const struct changes all[TABLE_LAST + 1], struct database *database);

#endif
