/* The index, the queue and the pool, each against a plain array; and a set's prefix lengths. */
#include <string.h>

#include "srhead/fifo.h"
#include "srhead/index.h"
#include "srhead/lengths.h"
#include "srhead/pool.h"

#include "../unit.h"

#define KEYS 3000

/* A record is an element of this array, and its key is its position. */
static bool present[KEYS];
static size_t comparisons;

static int
by_position(const void *key, const void *record)
{
	comparisons++;
	return COMPARE((const bool *)key, (const bool *)record);
}

/* The two halves of the keys are two runs. */
static struct index_key
at(long key)
{
	return (struct index_key){ &present[key], by_position, key >= KEYS / 2 };
}

static bool *
nearest(long from, int step)
{
	for (; from >= 0 && from < KEYS; from += step)
		if (present[from])
			return &present[from];
	return NULL;
}

static void
set(struct index *index, long key, bool wanted)
{
	if (wanted) {
		void **place = index_claim(index, at(key));

		assert_ptr_equal(*place, present[key] ? &present[key] : NULL);
		*place = &present[key];
	} else if (present[key]) {
		index_remove(index, at(key), &present[key]);
	}
	present[key] = wanted;
}

static void
check_around(struct index *index, long key)
{
	assert_ptr_equal(index_find(index, at(key)), present[key] ? &present[key] : NULL);
	assert_ptr_equal(index_from(index, at(key)), nearest(key, 1));
	assert_ptr_equal(index_after(index, at(key)), nearest(key + 1, 1));
	assert_ptr_equal(index_before(index, at(key)), nearest(key - 1, -1));
}

static void
check_order(const struct index *index)
{
	bool *record, *expected = nearest(0, 1);

	assert_ptr_equal(index_first(index), expected);
	INDEX_FOREACH (record, index) {
		assert_ptr_equal(record, expected);
		expected = nearest(record - present + 1, 1);
	}
	assert_null(expected);
}

static void
an_index_stays_in_order_through_runs_up_down_and_at_random(void **state)
{
	struct index index = { 0 };

	srandom(1);
	for (int run = 0; run < 600; run++) {
		long key = random() % KEYS, stride = (long[]){ 1, -1, 2, -3, 997 }[random() % 5];
		bool wanted = random() % 4 < (run / 100 % 2 == 0 ? 3 : 1);

		for (long left = random() % 500; left > 0; left--) {
			key = (key + stride + KEYS) % KEYS;
			set(&index, key, wanted);
			if (run % 2 == 0)
				check_around(&index, random() % 2 == 0 ? key : random() % KEYS);
		}
		check_order(&index);
	}
	for (long key = 0; key < KEYS; key++)
		set(&index, key, false);
	assert_null(index.leaves.at);
	check_around(&index, 0);
}

static void
two_runs_of_rising_keys_need_no_search_and_fill_their_leaves(void **state)
{
	struct index index = { 0 };

	memset(present, 0, sizeof(present));
	comparisons = 0;
	for (long key = 0; key < KEYS / 2; key++) {
		set(&index, key, true);
		set(&index, KEYS / 2 + key, true);
	}
	check_order(&index);
	assert_in_range(comparisons, KEYS, 6 * KEYS);
	assert_in_range(index.leaves.count, 1, KEYS / 110);

	for (long key = 0; key < KEYS; key++)
		set(&index, key, key % 30 == 0);
	assert_in_range(index.leaves.count, 1, 4);
	index_free(&index);
}

static void
records_that_leave_in_order_are_found_by_their_address(void **state)
{
	struct index index = { 0 };

	memset(present, 0, sizeof(present));
	for (long key = 0; key < KEYS / 2; key++)
		set(&index, key, true);
	comparisons = 0;
	for (long key = 0; key < KEYS / 2; key++)
		set(&index, key, false);
	assert_in_range(comparisons, 1, KEYS / 20);
	assert_null(index.leaves.at);
}

static void
a_queue_gives_back_what_it_got_in_order(void **state)
{
	struct fifo fifo = { 0 };
	size_t pushed = 0, popped = 0;

	for (size_t burst = 0; burst < 400; burst += 7) {
		for (size_t i = 0; i < burst; i++)
			fifo_push(&fifo, &present[pushed++ % KEYS]);
		for (size_t keep = burst % 3 * 50; pushed - popped > keep; popped++)
			assert_ptr_equal(fifo_pop(&fifo), &present[popped % KEYS]);
		assert_int_equal(fifo.count, pushed - popped);
	}
	fifo_push(&fifo, present);
	fifo_free(&fifo);
	assert_null(fifo_pop(&fifo));
}

static void
records_of_a_pool_never_overlap(void **state)
{
	static uint8_t *records[4 * KEYS];
	const size_t sizes[] = { 0, 1, 48, 250, 256, 257 };
	uint8_t pattern[257];

	for (size_t turn = 0; turn < 20 * COUNT_OF(records); turn++) {
		bool emptying = turn >= 19 * COUNT_OF(records);
		size_t i = (emptying ? turn : (size_t)random()) % COUNT_OF(records);
		size_t size = sizes[i % COUNT_OF(sizes)];

		memset(pattern, (int)i, sizeof(pattern));
		if (records[i] != NULL || emptying) {
			assert_true(records[i] == NULL || memcmp(records[i], pattern, size) == 0);
			pool_free(records[i], size);
			records[i] = NULL;
		} else {
			records[i] = memcpy(pool_alloc(size), pattern, size);
			assert_int_equal((uintptr_t)records[i] % 8, 0);
		}
	}
}

static void
a_pool_packs_its_records_and_fills_its_holes(void **state)
{
	char *first = pool_alloc(72), *second = pool_alloc(72);

	assert_ptr_equal(second, first + 72);
	pool_free(first, 72);
	assert_ptr_equal(pool_alloc(70), first);
	pool_free(first, 70);
	pool_free(second, 72);
}

static void
a_length_is_listed_while_any_prefix_has_it(void **state)
{
	struct lengths lengths = { 0 };

	lengths_add(&lengths, 48);
	lengths_add(&lengths, 0);
	lengths_add(&lengths, 128);
	lengths_add(&lengths, 48);
	lengths_remove(&lengths, 48);
	assert_int_equal(lengths.count, 3);
	assert_memory_equal(lengths.at, ((uint8_t[]){ 128, 48, 0 }), 3);
	lengths_remove(&lengths, 48);
	assert_int_equal(lengths.count, 2);
	assert_memory_equal(lengths.at, ((uint8_t[]){ 128, 0 }), 2);
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(an_index_stays_in_order_through_runs_up_down_and_at_random),
		cmocka_unit_test(two_runs_of_rising_keys_need_no_search_and_fill_their_leaves),
		cmocka_unit_test(records_that_leave_in_order_are_found_by_their_address),
		cmocka_unit_test(a_queue_gives_back_what_it_got_in_order),
		cmocka_unit_test(records_of_a_pool_never_overlap),
		cmocka_unit_test(a_pool_packs_its_records_and_fills_its_holes),
		cmocka_unit_test(a_length_is_listed_while_any_prefix_has_it),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
