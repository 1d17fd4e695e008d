/*
 * Records in order of a key, for sets that may hold millions: a sorted array of pointers, cut into
 * leaves. A record costs it about 10 bytes, where a tree's node takes 32. It remembers where it
 * last looked, so a key at or just after that needs no search. That much is inline, and so has the
 * caller's comparison compiled into it.
 */
#ifndef SRHEAD_INDEX_H
#define SRHEAD_INDEX_H

#include <assert.h>

#include "srhead/util.h"

#define INDEX_LANES  32
#define LEAF_RECORDS 125

struct index_key {
	const void *value;
	int (*order)(const void *value, const void *record); /* as for bsearch() */
	unsigned lane; /* any number: the index remembers a spot for each run of keys */
};

/* None is empty. */
struct index_leaf {
	void **records; /* in `room` */
	size_t count;
	void *room[LEAF_RECORDS];
};

struct index_spot {
	uint32_t leaf, slot;
};

/* All zero is empty. */
struct index {
	VEC(struct index_leaf *) leaves;
	struct index_spot recent[INDEX_LANES]; /* guesses, which nothing has to keep true */
};

/* For the functions below. */
int index_search(struct index *index, struct index_spot *spot, struct index_key key);
void **index_insert(struct index *index, struct index_spot *spot, int order);
void index_delete(struct index *index, struct index_spot *spot);

static inline void **
index_place(const struct index *index, struct index_spot spot)
{
	return &index->leaves.at[spot.leaf]->records[spot.slot];
}

/* NULL beyond the end. */
static inline void *
index_at(const struct index *index, struct index_spot spot)
{
	if (spot.leaf >= index->leaves.count || spot.slot >= index->leaves.at[spot.leaf]->count)
		return NULL;
	return *index_place(index, spot);
}

static inline struct index_spot
index_next(const struct index *index, struct index_spot spot)
{
	if (++spot.slot < index->leaves.at[spot.leaf]->count)
		return spot;
	return (struct index_spot){ spot.leaf + 1, 0 };
}

/*
 * Moves the spot to the last record that is not greater than the key, or else to the first. Gives
 * how the key compares with that record.
 */
static ALWAYS_INLINE int
index_seek(struct index *index, struct index_spot *spot, struct index_key key)
{
	const void *record = index_at(index, *spot);

	if (record == NULL)
		return index_search(index, spot, key);

	int order = key.order(key.value, record);

	if (order == 0 || (order < 0 && spot->leaf == 0 && spot->slot == 0))
		return order;
	if (order > 0) {
		struct index_spot next = index_next(index, *spot);

		if (next.leaf == index->leaves.count ||
		    (order = key.order(key.value, *index_place(index, next))) < 0)
			return 1;
		*spot = next;
	}
	return order == 0 ? 0 : index_search(index, spot, key);
}

static ALWAYS_INLINE struct index_spot *
index_lane(struct index *index, struct index_key key)
{
	return &index->recent[key.lane % INDEX_LANES];
}

/* These give NULL for none. Only the first needs a record with this very key. */
static ALWAYS_INLINE void *
index_find(struct index *index, struct index_key key)
{
	struct index_spot *spot = index_lane(index, key);

	return index_seek(index, spot, key) == 0 ? *index_place(index, *spot) : NULL;
}

static ALWAYS_INLINE void *
index_from(struct index *index, struct index_key key)
{
	struct index_spot *spot = index_lane(index, key);
	int order = index_seek(index, spot, key);

	return index_at(index, order > 0 ? index_next(index, *spot) : *spot);
}

static ALWAYS_INLINE void *
index_after(struct index *index, struct index_key key)
{
	struct index_spot *spot = index_lane(index, key);
	int order = index_seek(index, spot, key);

	return index_at(index, order < 0 ? *spot : index_next(index, *spot));
}

void *index_before(struct index *index, struct index_key key);
void *index_first(const struct index *index);

/* Gives the place of the record with this key. If that holds NULL, the caller must fill it. */
static ALWAYS_INLINE void **
index_claim(struct index *index, struct index_key key)
{
	struct index_spot *spot = index_lane(index, key);
	int order = index_seek(index, spot, key);

	return order == 0 ? index_place(index, *spot) : index_insert(index, spot, order);
}

/* The record must be there, under this key. At or just after the spot, its address finds it. */
static ALWAYS_INLINE void
index_remove(struct index *index, struct index_key key, const void *record)
{
	struct index_spot *spot = index_lane(index, key);
	const void *there = index_at(index, *spot);

	if (there != record && there != NULL)
		*spot = index_next(index, *spot);
	if (index_at(index, *spot) != record)
		index_search(index, spot, key);
	assert(index_at(index, *spot) == record);
	index_delete(index, spot);
}

void index_free(struct index *index); /* but not its records */

/* No record may be added or removed meanwhile. */
#define INDEX_FOREACH(record, index)                                                               \
	for (struct index_spot record##_spot = { 0 };                                              \
	     ((record) = index_at(index, record##_spot)) != NULL;                                  \
	     record##_spot = index_next(index, record##_spot))

#endif
