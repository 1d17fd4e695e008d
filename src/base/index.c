#include <string.h>

#include "srhead/index.h"

#define TIDY_STRIDE 8 /* records that leave a leaf between two looks at its neighbors */

/* Does what index_seek() does, from no spot. */
int
index_search(struct index *index, struct index_spot *spot, struct index_key key)
{
	size_t low = 0, high = index->leaves.count;

	*spot = (struct index_spot){ 0 };
	if (high == 0)
		return -1;
	while (high - low > 1) {
		size_t middle = (low + high) / 2;

		if (key.order(key.value, index->leaves.at[middle]->records[0]) < 0)
			high = middle;
		else
			low = middle;
	}
	spot->leaf = low;

	const struct index_leaf *leaf = index->leaves.at[low];

	for (low = 0, high = leaf->count; high - low > 1;) {
		size_t middle = (low + high) / 2;

		if (key.order(key.value, leaf->records[middle]) < 0)
			high = middle;
		else
			low = middle;
	}
	spot->slot = low;
	return key.order(key.value, leaf->records[low]);
}

void *
index_before(struct index *index, struct index_key key)
{
	int order = index_seek(index, index_lane(index, key), key);
	struct index_spot spot = *index_lane(index, key);

	if (order > 0)
		return index_at(index, spot);
	if (spot.leaf == 0 && spot.slot == 0)
		return NULL;
	if (spot.slot == 0)
		spot.slot = index->leaves.at[--spot.leaf]->count;
	spot.slot--;
	return index_at(index, spot);
}

void *
index_first(const struct index *index)
{
	return index_at(index, (struct index_spot){ 0 });
}

static void
add_leaf(struct index *index, size_t at)
{
	struct index_leaf *leaf = xmalloc(sizeof(*leaf));
	size_t later = index->leaves.count - at;

	leaf->records = leaf->room;
	leaf->count = 0;
	*VEC_ADD(&index->leaves) = NULL;
	memmove(&index->leaves.at[at + 1], &index->leaves.at[at], later * sizeof(void *));
	index->leaves.at[at] = leaf;
}

static void
drop_leaf(struct index *index, size_t at)
{
	free(index->leaves.at[at]);
	memmove(&index->leaves.at[at], &index->leaves.at[at + 1],
	        (--index->leaves.count - at) * sizeof(void *));
	if (index->leaves.count == 0)
		VEC_FREE(&index->leaves);
}

/* Puts all of its free room after its records. */
static void
rewind_leaf(struct index_leaf *leaf)
{
	leaf->records = memmove(leaf->room, leaf->records, leaf->count * sizeof(void *));
}

/* Moves the first records of a leaf to the end of the one before. */
static void
pass_back(struct index *index, size_t at, size_t count)
{
	struct index_leaf *to = index->leaves.at[at - 1], *from = index->leaves.at[at];

	rewind_leaf(to);
	memcpy(&to->records[to->count], from->records, count * sizeof(void *));
	to->count += count;
	from->count -= count;
	from->records += count;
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
find_room(struct index *index, struct index_spot spot)
{
	if (spot.slot == LEAF_RECORDS)
		spot = (struct index_spot){ spot.leaf + 1, 0 };
	if (room_in(index, spot.leaf) > 0)
		return spot;

	size_t passed = spot.leaf > 0 ? MIN(room_in(index, spot.leaf - 1), spot.slot) : 0;

	if (passed == 0) {
		add_leaf(index, spot.leaf);
		if (spot.slot == 0)
			return spot;
		spot.leaf++;
		passed = LEAF_RECORDS / 2;
	}
	pass_back(index, spot.leaf, passed);
	if (spot.slot < passed)
		return (struct index_spot){ spot.leaf - 1, spot.slot };
	return (struct index_spot){ spot.leaf, spot.slot - passed };
}

static RARE struct index_leaf *
make_room(struct index *index, struct index_spot *spot)
{
	*spot = find_room(index, *spot);
	rewind_leaf(index->leaves.at[spot->leaf]);
	return index->leaves.at[spot->leaf];
}

/* Makes a place beside the spot, on the side that index_seek() gave, and moves the spot there. */
void **
index_insert(struct index *index, struct index_spot *spot, int order)
{
	struct index_leaf *leaf = index->leaves.count > 0 ? index->leaves.at[spot->leaf] : NULL;

	spot->slot += order > 0;
	if (leaf == NULL || leaf->records + leaf->count == leaf->room + LEAF_RECORDS)
		leaf = make_room(index, spot);

	size_t later = leaf->count++ - spot->slot;
	void **place = &leaf->records[spot->slot];

	if (later > 0)
		memmove(place + 1, place, later * sizeof(*place));
	*place = NULL;
	return place;
}

/* Neighbors become one leaf once that would still have room to spare. */
static bool
can_join(const struct index *index, size_t at)
{
	return at > 0 && room_in(index, at - 1) + room_in(index, at) >= LEAF_RECORDS * 3 / 2;
}

static NOINLINE void
tidy_leaf(struct index *index, size_t at)
{
	if (index->leaves.at[at]->count > 0) {
		at += !can_join(index, at);
		if (!can_join(index, at))
			return;
		pass_back(index, at, index->leaves.at[at]->count);
	}
	drop_leaf(index, at);
}

/* The shorter side of the leaf closes the gap. */
static NOINLINE void
close_gap(struct index_leaf *leaf, size_t earlier)
{
	size_t later = leaf->count - earlier;
	void **place = &leaf->records[earlier];

	if (later < earlier) {
		memmove(place, place + 1, later * sizeof(*place));
	} else {
		memmove(leaf->records + 1, leaf->records, earlier * sizeof(*place));
		leaf->records++;
	}
}

inline void
index_delete(struct index *index, struct index_spot *spot)
{
	size_t at = spot->leaf;
	struct index_leaf *leaf = index->leaves.at[at];

	leaf->count--;
	if (spot->slot == 0)
		leaf->records++;
	else
		close_gap(leaf, spot->slot);
	if (leaf->count % TIDY_STRIDE == 0)
		tidy_leaf(index, at);
}

void
index_free(struct index *index)
{
	VEC_FOREACH (leaf, &index->leaves)
		free(*leaf);
	VEC_FREE(&index->leaves);
}
