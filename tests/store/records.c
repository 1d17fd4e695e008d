/* What goes in comes out, and what the directory looks like meanwhile. */
#include <signal.h>
#include <stdio.h>
#include <sys/stat.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../../src/store/changes.h"
#include "fixture.h"

#define SERVICE_USER 4189
#define MODEL_KEYS   300

static void
only_committed_changes_outlive_the_process(void **state)
{
	struct fixture *fixture = *state;

	put_numbered(fixture->store, STORE_PATHS, 0, 10, 1);
	assert_true(holds(fixture->store, STORE_PATHS, 0, 0));
	assert_true(store_commit(fixture->store));
	put_numbered(fixture->store, STORE_PATHS, 0, 20, 2);
	reopen(fixture);
	assert_true(holds(fixture->store, STORE_PATHS, 10, 1));
	assert_true(holds(fixture->store, STORE_BINDINGS, 0, 0));
	assert_false(store_was_damaged(fixture->store));
	assert_int_equal(fixture->log_lines, 0);
	assert_files(fixture, "store");
}

static void
an_empty_commit_writes_nothing(void **state)
{
	struct fixture *fixture = *state;
	struct buffer before = read_file(fixture, STORE_FILE), after;

	assert_true(store_commit(fixture->store));
	after = read_file(fixture, STORE_FILE);
	assert_memory_equal(before.data, after.data, before.length);
	buffer_free(&before);
	buffer_free(&after);
}

static off_t
file_size(const struct fixture *fixture)
{
	struct stat status;

	assert_int_equal(stat(file_name(fixture, STORE_FILE).s, &status), 0);
	return status.st_size;
}

static void
the_file_grows_with_full_pages_and_shrinks_at_a_start(void **state)
{
	enum {
		COUNT = 40000,
		BATCH = 500
	};
	struct fixture *fixture = *state;

	for (uint32_t first = 0; first < COUNT; first += BATCH) {
		put_numbered(fixture->store, STORE_PATHS, first, BATCH, 1);
		assert_true(store_commit(fixture->store));
	}
	assert_in_range(file_size(fixture), COUNT * RECORD_SIZE, COUNT * RECORD_SIZE * 3 / 2);
	put_numbered(fixture->store, STORE_PATHS, 0, COUNT, 2);
	assert_true(store_commit(fixture->store));
	reopen(fixture);
	assert_true(holds(fixture->store, STORE_PATHS, COUNT, 2));
	delete_numbered(fixture->store, STORE_PATHS, 5, COUNT);
	assert_true(store_commit(fixture->store));
	reopen(fixture);
	assert_true(holds(fixture->store, STORE_PATHS, 5, 2));
	assert_in_range(file_size(fixture), 1, 1 << 20);
}

/* A value is its length in copies of the length's low byte; -1 stands for no record. */
struct model {
	int lengths[TABLE_LAST + 1][MODEL_KEYS];
	unsigned seed;
};

static void
change(struct store *store, struct model *model, int table, int number, int choice)
{
	static uint8_t value[9000];
	int length = rand_r(&model->seed) % (choice < 10 ? (int)sizeof(value) : 300);
	uint16_t key = htobe16(number);

	if (choice == 399) {
		store_clear(store, table);
		memset(model->lengths[table], -1, sizeof(model->lengths[table]));
	} else if (choice >= 250) {
		store_delete(store, table, &key, sizeof(key));
		model->lengths[table][number] = -1;
	} else {
		memset(value, (uint8_t)length, length);
		store_put(store, table, &key, sizeof(key), value, length);
		model->lengths[table][number] = length;
	}
}

/* Now and then to a whole run of keys, as a PCE's burst does. */
static void
change_at_random(struct store *store, struct model *model)
{
	int table = TABLE_FIRST + rand_r(&model->seed) % TABLE_LAST;
	int first = rand_r(&model->seed) % MODEL_KEYS, choice = rand_r(&model->seed) % 400;
	int end = rand_r(&model->seed) % 50 == 0 ? MODEL_KEYS : first + 1;

	for (int number = first; number < end; number++)
		change(store, model, table, number, choice);
}

static void
note_length(void *lengths, struct cursor key, struct cursor value)
{
	size_t length = value.left;

	((int *)lengths)[cursor_u16(&key)] = (int)length;
	while (value.left > 0)
		assert_int_equal(cursor_u8(&value), (uint8_t)length);
}

static void
any_order_of_changes_agrees_with_a_model(void **state)
{
	struct fixture *fixture = *state;
	struct model model = { .seed = 1 };

	memset(model.lengths, -1, sizeof(model.lengths));
	for (int round = 0; round < 150; round++) {
		for (int changes = rand_r(&model.seed) % 800; changes > 0; changes--)
			change_at_random(fixture->store, &model);
		assert_true(store_commit(fixture->store));
		if (round % 10 == 0)
			reopen(fixture);
		for (int table = TABLE_FIRST; table <= TABLE_LAST; table++) {
			int found[MODEL_KEYS];

			memset(found, -1, sizeof(found));
			store_foreach(fixture->store, table, note_length, found);
			assert_memory_equal(found, model.lengths[table], sizeof(found));
		}
	}
	assert_false(store_was_damaged(fixture->store));
}

static void
sorting_keeps_the_last_word_on_each_key(void **state)
{
	struct changes changes = { 0 }, expected = { 0 };

	changes_add(&changes, "c", 1, "cleared", 7);
	changes_clear_table(&changes);
	changes_add(&changes, "b", 1, "old", 3);
	changes_add(&changes, "ab", 2, "longer", 6);
	changes_add(&changes, "a", 1, "deleted", 7);
	changes_add(&changes, "a", 1, NULL, DELETION);
	changes_add(&changes, "b", 1, "new", 3);
	changes_sort(&changes);

	changes_add(&expected, "a", 1, NULL, DELETION);
	changes_add(&expected, "ab", 2, "longer", 6);
	changes_add(&expected, "b", 1, "new", 3);
	assert_true(changes.clears && !expected.unsorted);
	assert_int_equal(changes.last, expected.last);
	assert_int_equal(changes.records.length, expected.records.length);
	assert_memory_equal(changes.records.data, expected.records.data, expected.records.length);
	buffer_free(&changes.records);
	buffer_free(&expected.records);
}

static void
move_to_sids(void *store, struct cursor key, struct cursor value)
{
	store_put(store, STORE_SIDS, key.at, key.left, value.at, value.left);
	store_delete(store, STORE_PATHS, key.at, key.left);
}

static void
a_visitor_may_put_and_delete(void **state)
{
	struct store *store = ((struct fixture *)*state)->store;

	put_numbered(store, STORE_PATHS, 0, 100, 1);
	assert_true(store_commit(store));
	store_foreach(store, STORE_PATHS, move_to_sids, store);
	assert_true(store_commit(store));
	assert_true(holds(store, STORE_PATHS, 0, 0));
	assert_true(holds(store, STORE_SIDS, 100, 1));
}

static void
a_second_daemon_is_told_the_pid_of_the_first(void **state)
{
	struct fixture *fixture = *state;
	char words[64], *error, byte;
	int link[2];
	pid_t first;

	shut(fixture);
	assert_int_equal(pipe(link), 0);
	if ((first = fork()) == 0) {
		alarm(60);
		if (store_open(fixture->directory, &error) != NULL && write(link[1], "", 1) == 1)
			pause();
		_exit(EXIT_FAILURE);
	}
	close(link[1]);
	assert_int_equal(read(link[0], &byte, 1), 1);
	close(link[0]);
	snprintf(words, sizeof(words), "in use by another srheadd (pid %d)", first);
	assert_refused(fixture, words);
	kill(first, SIGKILL);
	waitpid(first, NULL, 0);
	reopen(fixture);
}

static void
missing_directories_are_made(void **state)
{
	struct fixture *fixture = *state;
	char *error = NULL;
	struct store *store = store_open(file_name(fixture, "a/b/").s, &error);

	assert_non_null(store);
	store_close(store);
	assert_int_equal(access(file_name(fixture, "a/b/" STORE_FILE).s, F_OK), 0);
	assert_null(store_open(file_name(fixture, STORE_FILE).s, &error));
	assert_non_null(strstr(error, "Not a directory"));
	free(error);
}

static void
assert_private_to(const struct fixture *fixture, uid_t user)
{
	const char *names[] = { STORE_FILE, STORE_DAMAGED_FILE, STORE_MARK_FILE };

	for (size_t i = 0; i < COUNT_OF(names); i++) {
		struct stat status;

		assert_int_equal(stat(file_name(fixture, names[i]).s, &status), 0);
		assert_int_equal(status.st_mode & ALLPERMS, 0600);
		assert_int_equal(status.st_uid, user);
	}
}

static void
files_are_private_whatever_the_umask(void **state)
{
	struct fixture *fixture = *state;
	mode_t mask = umask(0);

	reopen(fixture);
	store_set_aside(fixture->store, "test");
	umask(mask);
	assert_private_to(fixture, geteuid());
}

static void
root_leaves_the_files_to_the_service_user(void **state)
{
	struct fixture *fixture = *state;

	if (geteuid() != 0 || chown(fixture->directory, SERVICE_USER, SERVICE_USER) != 0) {
		print_message("NOT TESTED: only root can give files away\n");
		skip();
	}
	reopen(fixture);
	store_set_aside(fixture->store, "test");
	assert_private_to(fixture, SERVICE_USER);

	assert_int_equal(chown(fixture->directory, 0, 0), 0);
	reopen(fixture);
	assert_private_to(fixture, SERVICE_USER);
}

static void
links_in_the_directory_are_not_followed(void **state)
{
	struct fixture *fixture = *state;
	struct buffer content;

	write_file(fixture, "precious", "kept", 4);
	assert_int_equal(symlink("precious", file_name(fixture, "store.new").s), 0);
	assert_int_equal(symlink("precious", file_name(fixture, STORE_DAMAGED_FILE).s), 0);
	reopen(fixture);
	store_set_aside(fixture->store, "test");
	shut(fixture);
	assert_int_equal(unlink(file_name(fixture, STORE_FILE).s), 0);
	assert_int_equal(symlink("precious", file_name(fixture, STORE_FILE).s), 0);
	assert_refused(fixture, "symbolic links");

	content = read_file(fixture, "precious");
	assert_int_equal(content.length, 4);
	assert_memory_equal(content.data, "kept", 4);
	buffer_free(&content);
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		FIXTURE_TEST(only_committed_changes_outlive_the_process),
		FIXTURE_TEST(an_empty_commit_writes_nothing),
		FIXTURE_TEST(the_file_grows_with_full_pages_and_shrinks_at_a_start),
		FIXTURE_TEST(any_order_of_changes_agrees_with_a_model),
		cmocka_unit_test(sorting_keeps_the_last_word_on_each_key),
		FIXTURE_TEST(a_visitor_may_put_and_delete),
		FIXTURE_TEST(a_second_daemon_is_told_the_pid_of_the_first),
		FIXTURE_TEST(missing_directories_are_made),
		FIXTURE_TEST(files_are_private_whatever_the_umask),
		FIXTURE_TEST(root_leaves_the_files_to_the_service_user),
		FIXTURE_TEST(links_in_the_directory_are_not_followed),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
