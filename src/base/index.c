#include <assert.h>
#include <string.h>

#include "srhead/index.h"

#define LEAF_RECORDS 126

/* None is empty. */
struct index_leaf {
	size_t count;
	void *records[LEAF_RECORDS];
};

/* The spot after the last record is the first of a leaf that does not exist. */
static bool
is_record(const struct index *index, struct index_spot spot)
{
	return spot.leaf < index->leaves.count && spot.slot < index->leaves.at[spot.leaf]->count;
}

static void **
place_of(const struct index *index, struct index_spot spot)
{
	return &index->leaves.at[spot.leaf]->records[spot.slot];
}

static void *
record_at(const struct index *index, struct index_spot spot)
{
	return is_record(index, spot) ? *place_of(index, spot) : NULL;
}

static struct index_spot
next_spot(const struct index *index, struct index_spot spot)
{
	if (++spot.slot < index->leaves.at[spot.leaf]->count)
		return spot;
	return (struct index_spot){ spot.leaf + 1, 0 };
}

/* Gives false at the first. */
static bool
step_back(const struct index *index, struct index_spot *spot)
{
	if (spot->leaf == 0 && spot->slot == 0)
		return false;
	if (spot->slot == 0)
		spot->slot = index->leaves.at[--spot->leaf]->count;
	spot->slot--;
	return true;
}

/* Where a key is, or else the first record that is greater. */
struct finding {
	struct index_spot spot;
	bool exact;
};

static bool
look_beside(const struct index *index, const void *key, struct index_spot spot,
            struct finding *found)
{
	if (!is_record(index, spot) && !(spot.leaf == index->leaves.count && spot.slot == 0))
		return false;

	int order =
	    spot.leaf < index->leaves.count ? index->order(key, *place_of(index, spot)) : -1;

	*found = (struct finding){ spot, order == 0 };
	if (order > 0) {
		spot = next_spot(index, spot);
		order = is_record(index, spot) ? index->order(key, *place_of(index, spot)) : -1;
		*found = (struct finding){ spot, order == 0 };
		return order <= 0;
	}
	return order == 0 || !step_back(index, &spot) ||
	       index->order(key, *place_of(index, spot)) > 0;
}

static struct finding
search(const struct index *index, const void *key)
{
	uint32_t low = 0, high = index->leaves.count;

	while (low < high) {
		uint32_t middle = low + (high - low) / 2;
		const struct index_leaf *leaf = index->leaves.at[middle];

		if (index->order(key, leaf->records[leaf->count - 1]) > 0)
			low = middle + 1;
		else
			high = middle;
	}

	struct index_spot spot = { low, 0 };

	for (high = low < index->leaves.count ? index->leaves.at[low]->count : 0;
	     spot.slot < high;) {
		struct index_spot middle = { low, (spot.slot + high) / 2 };
		int order = index->order(key, *place_of(index, middle));

		if (order == 0)
			return (struct finding){ middle, true };
		if (order > 0)
			spot.slot = middle.slot + 1;
		else
			high = middle.slot;
	}
	return (struct finding){ spot, false };
}

/* A recent spot is only a guess, so nothing has to keep it true when records move. */
static struct finding
seek(struct index *index, const void *key)
{
	struct index_spot tried = index->recent[0];
	struct finding found;

	for (size_t i = 1; !look_beside(index, key, tried, &found); i++) {
		if (i == COUNT_OF(index->recent)) {
			found = search(index, key);
			break;
		}

		struct index_spot older = index->recent[i];

		index->recent[i] = tried;
		tried = older;
	}
	index->recent[0] = found.spot;
	return found;
}

void *
index_find(struct index *index, const void *key)
{
	struct finding found = seek(index, key);

	return found.exact ? *place_of(index, found.spot) : NULL;
}

void *
index_from(struct index *index, const void *key)
{
	return record_at(index, seek(index, key).spot);
}

void *
index_after(struct index *index, const void *key)
{
	struct finding found = seek(index, key);

	return record_at(index, found.exact ? next_spot(index, found.spot) : found.spot);
}

void *
index_before(struct index *index, const void *key)
{
	struct index_spot spot = seek(index, key).spot;

	return step_back(index, &spot) ? *place_of(index, spot) : NULL;
}

void *
index_first(const struct index *index)
{
	return record_at(index, (struct index_spot){ 0 });
}

void *
index_step(const struct index *index, struct index_spot *spot)
{
	void *record = record_at(index, *spot);

	if (record != NULL)
		*spot = next_spot(index, *spot);
	return record;
}

static void
add_leaf(struct index *index, size_t at)
{
	size_t later = index->leaves.count - at;

	*VEC_ADD(&index->leaves) = NULL;
	memmove(&index->leaves.at[at + 1], &index->leaves.at[at], later * sizeof(void *));
	index->leaves.at[at] = xmalloc(sizeof(struct index_leaf));
	index->leaves.at[at]->count = 0;
}

static void
drop_leaf(struct index *index, size_t at)
{
	free(index->leaves.at[at]);
	memmove(&index->leaves.at[at], &index->leaves.at[at + 1],
	        (--index->leaves.count - at) * sizeof(void *));
}

/* Moves the first records of a leaf to the end of the one before. */
static void
pass_back(struct index *index, size_t at, size_t count)
{
	struct index_leaf *to = index->leaves.at[at - 1], *from = index->leaves.at[at];

	memcpy(&to->records[to->count], from->records, count * sizeof(void *));
	to->count += count;
	from->count -= count;
	memmove(from->records, &from->records[count], from->count * sizeof(void *));
}

static size_t
room_in(const struct index *index, size_t leaf)
{
	return leaf < index->leaves.count ? LEAF_RECORDS - index->leaves.at[leaf]->count : 0;
}

/*
 * Gives a spot that stands for the same place in the order, in a leaf with room. The leaf before is
 * filled first, so that keys which come in order leave full leaves behind.
 */
static struct index_spot
make_room(struct index *index, struct index_spot spot)
{
	size_t room_before = spot.leaf > 0 ? room_in(index, spot.leaf - 1) : 0;

	if (spot.slot == 0 && room_before > 0)
		return (struct index_spot){ spot.leaf - 1, LEAF_RECORDS - room_before };
	if (room_in(index, spot.leaf) > 0)
		return spot;
	if (room_before == 0) {
		add_leaf(index, spot.leaf);
		if (spot.slot == 0)
			return spot;
		spot.leaf++;
		room_before = LEAF_RECORDS / 2;
	} else {
		room_before = MIN(room_before, spot.slot);
	}
	pass_back(index, spot.leaf, room_before);
	if (spot.slot < room_before)
		return (struct index_spot){ spot.leaf - 1, spot.slot };
	return (struct index_spot){ spot.leaf, spot.slot - room_before };
}

void **
index_claim(struct index *index, const void *key)
{
	struct finding found = seek(index, key);

	if (found.exact)
		return place_of(index, found.spot);

	struct index_spot spot = index->recent[0] = make_room(index, found.spot);
	void **place = place_of(index, spot);

	memmove(place + 1, place,
	        (index->leaves.at[spot.leaf]->count++ - spot.slot) * sizeof(*place));
	*place = NULL;
	return place;
}

/* Neighbors become one leaf once that would still have room to spare. */
static bool
join(struct index *index, size_t at)
{
	if (at == 0 || room_in(index, at - 1) + room_in(index, at) < LEAF_RECORDS * 3 / 2)
		return false;
	pass_back(index, at, index->leaves.at[at]->count);
	drop_leaf(index, at);
	return true;
}

void
index_remove(struct index *index, const void *key)
{
	struct finding found = seek(index, key);

	assert(found.exact);

	struct index_leaf *leaf = index->leaves.at[found.spot.leaf];
	void **place = place_of(index, found.spot);

	memmove(place, place + 1, (--leaf->count - found.spot.slot) * sizeof(*place));
	if (leaf->count == 0)
		drop_leaf(index, found.spot.leaf);
	else if (!join(index, found.spot.leaf))
		join(index, found.spot.leaf + 1);
	if (index->leaves.count == 0)
		VEC_FREE(&index->leaves);
}

void
index_free(struct index *index)
{
	VEC_FOREACH (leaf, &index->leaves)
		free(*leaf);
	VEC_FREE(&index->leaves);
}
