/*
 * Records in order of a key, for sets that may hold millions: a sorted array of pointers, cut into
 * leaves. A record costs it about 10 bytes, where a tree's node takes 32. It remembers where it
 * last looked, so a key at or beside a recent one needs no search.
 */
#ifndef SRHEAD_INDEX_H
#define SRHEAD_INDEX_H

#include "srhead/util.h"

typedef int index_order(const void *key, const void *record); /* as for bsearch() */

struct index_spot {
	size_t leaf, slot;
};

/* With only `order` set, it is empty. */
struct index {
	index_order *order;
	VEC(struct index_leaf *) leaves;
	struct index_spot recent[4]; /* the latest first */
};

/* These give NULL for none. Only the first needs a record with this very key. */
void *index_find(struct index *index, const void *key);
void *index_from(struct index *index, const void *key);
void *index_after(struct index *index, const void *key);
void *index_before(struct index *index, const void *key);
void *index_first(const struct index *index);

/* Gives the place of the record with this key. If that holds NULL, the caller must fill it. */
void **index_claim(struct index *index, const void *key);
void index_remove(struct index *index, const void *key); /* which must be there */
void index_free(struct index *index);                    /* but not its records */

/* Gives the record at a spot, which begins as zero, and moves on. */
void *index_step(const struct index *index, struct index_spot *spot);

/* No record may be added or removed meanwhile. */
#define INDEX_FOREACH(record, index)                                                               \
	for (struct index_spot record##_spot = { 0 };                                              \
	     ((record) = index_step(index, &record##_spot)) != NULL;)

#endif
