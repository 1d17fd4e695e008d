/* A store in a directory of its own, and ways to look at both. */
#ifndef TESTS_STORE_FIXTURE_H
#define TESTS_STORE_FIXTURE_H

#include <limits.h>

#include "srhead/store.h"

#include "../unit.h"

#define RECORD_SIZE 200

struct fixture {
	char directory[64];
	struct store *store;
	unsigned log_lines;
	char last_log[512];
};

struct file_name {
	char s[PATH_MAX];
};

#define FIXTURE_TEST(test) cmocka_unit_test_setup_teardown(test, fixture_set_up, fixture_tear_down)

int fixture_set_up(void **state);
int fixture_tear_down(void **state);

void shut(struct fixture *fixture);
void reopen(struct fixture *fixture);
void assert_refused(struct fixture *fixture, const char *words);

struct file_name file_name(const struct fixture *fixture, const char *name);
struct buffer read_file(const struct fixture *fixture, const char *name);
void write_file(const struct fixture *fixture, const char *name, const void *data, size_t length);
void assert_files(const struct fixture *fixture, const char *names); /* sorted, with spaces */

/* Records whose every byte follows from their number and generation. */
void fill_numbered(uint8_t record[RECORD_SIZE], uint32_t number, uint32_t generation);
void put_numbered(struct store *store, enum store_table table, uint32_t first, uint32_t count,
                  uint32_t generation);
void delete_numbered(struct store *store, enum store_table table, uint32_t first, uint32_t count);

/* Whether the table holds records 0 to count - 1 of this generation, and nothing else. */
bool holds(struct store *store, enum store_table table, uint32_t count, uint32_t generation);

#endif
