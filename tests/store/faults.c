/* Damage, other formats, kill -9 and a full file system. */
#include <fcntl.h>
#include <sched.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/mount.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "../../src/store/block.h"
#include "../../src/store/database.h"
#include "fixture.h"

#define EXIT_CANNOT_TEST 77

/* For a child process, where cmocka's assertions would carry on with the remaining tests. */
#define REQUIRE(condition)                                                                         \
	((condition)                                                                               \
	     ? (void)0                                                                             \
	     : (fprintf(stderr, "line %d: %s\n", __LINE__, #condition), _exit(EXIT_FAILURE)))

/* Three commits, so that there are free pages and an older version to fall back on. */
static struct buffer
make_sample(struct fixture *fixture)
{
	for (uint32_t generation = 1; generation <= 3; generation++) {
		put_numbered(fixture->store, STORE_PATHS, 0, 40, generation);
		put_numbered(fixture->store, STORE_SIDS, 0, 3, generation);
		assert_true(store_commit(fixture->store));
	}
	shut(fixture);
	return read_file(fixture, STORE_FILE);
}

static void
assert_set_aside(struct fixture *fixture, const void *content, size_t length)
{
	struct buffer aside;

	shut(fixture);
	write_file(fixture, STORE_FILE, content, length);
	fixture->log_lines = 0;
	reopen(fixture);
	assert_true(store_was_damaged(fixture->store));
	assert_true(holds(fixture->store, STORE_PATHS, 0, 0));
	assert_int_equal(fixture->log_lines, 1);
	assert_non_null(strstr(fixture->last_log, "store is damaged ("));
	assert_files(fixture, "store store.damaged store.incomplete");

	aside = read_file(fixture, STORE_DAMAGED_FILE);
	assert_int_equal(aside.length, length);
	assert_memory_equal(aside.data, content, length);
	buffer_free(&aside);
	store_mark_whole(fixture->store);
}

static void
garbage_and_truncated_files_are_set_aside(void **state)
{
	struct fixture *fixture = *state;
	struct buffer sample = make_sample(fixture);
	size_t page = (size_t)getpagesize(),
	       lengths[] = { 0, 1, 100, page, 2 * page, 4 * page + 1 };
	unsigned seed = 1;

	for (size_t i = 0; i < COUNT_OF(lengths); i++)
		assert_set_aside(fixture, sample.data, lengths[i]);
	memset(sample.data + 2 * page, 0, sample.length - 2 * page);
	assert_set_aside(fixture, sample.data, sample.length);
	for (size_t i = sample.length; i-- > 0;) {
		sample.data[i] = rand_r(&seed);
		if (i == 2 * page || i == 0)
			assert_set_aside(fixture, sample.data, sample.length);
	}
	buffer_free(&sample);
}

/* Gives whether the damage was noticed. If not, it must make no difference, now or later. */
static bool
survive_flip(struct fixture *fixture, struct buffer *sample, size_t offset)
{
	bool noticed;

	sample->data[offset] ^= 0xff;
	write_file(fixture, STORE_FILE, sample->data, sample->length);
	sample->data[offset] ^= 0xff;
	reopen(fixture);
	noticed = store_was_damaged(fixture->store);
	if (!holds(fixture->store, STORE_PATHS, noticed ? 0 : 40, 3) ||
	    !holds(fixture->store, STORE_SIDS, noticed ? 0 : 3, 3))
		fail_msg("a flipped byte at %zu changed the records unnoticed", offset);
	put_numbered(fixture->store, STORE_PATHS, 0, 50, 4);
	assert_true(store_commit(fixture->store));
	assert_true(holds(fixture->store, STORE_PATHS, 50, 4));
	store_mark_whole(fixture->store);
	shut(fixture);
	return noticed;
}

static void
a_flipped_byte_is_noticed_or_harmless(void **state)
{
	struct fixture *fixture = *state;
	struct buffer sample = make_sample(fixture);
	size_t page = (size_t)getpagesize(), noticed = 0;

	/* LMDB's structure is at the start of each page; the records fill it from its end. */
	for (size_t offset = 0; offset < sample.length; offset++) {
		bool structure = offset % page < (offset < 2 * page ? 152 : 24);

		if ((structure && offset < 2 * page) ||
		    (sample.data[offset] != 0 && (structure || offset % 61 == 0)))
			noticed += survive_flip(fixture, &sample, offset);
	}
	assert_true(noticed > 100);
	buffer_free(&sample);
}

static void
the_mark_stays_until_the_store_is_whole(void **state)
{
	struct fixture *fixture = *state;

	put_numbered(fixture->store, STORE_PATHS, 0, 30, 1);
	assert_true(store_commit(fixture->store));
	store_set_aside(fixture->store, "a path makes no sense");
	store_set_aside(fixture->store, "nor does the next");
	assert_int_equal(fixture->log_lines, 1);
	assert_non_null(strstr(fixture->last_log, "a path makes no sense"));
	store_clear(fixture->store, STORE_PATHS);
	assert_true(store_commit(fixture->store));

	reopen(fixture);
	assert_true(store_was_damaged(fixture->store));
	store_mark_whole(fixture->store);
	assert_false(store_was_damaged(fixture->store));

	shut(fixture);
	assert_int_equal(
	    rename(file_name(fixture, STORE_DAMAGED_FILE).s, file_name(fixture, STORE_FILE).s), 0);
	reopen(fixture);
	assert_false(store_was_damaged(fixture->store));
	assert_true(holds(fixture->store, STORE_PATHS, 30, 1));
}

typedef void forgery(MDB_txn *txn, const MDB_dbi *tables);

/* Changes the file behind the store's back. */
static void
forge(struct fixture *fixture, uint32_t format, forgery *change)
{
	uint32_t words[] = { htobe32(format), ~htobe32(format) };
	MDB_val key = { strlen(FORMAT_KEY), (void *)FORMAT_KEY }, value = { sizeof(words), words };
	int fd = open(file_name(fixture, STORE_FILE).s, O_RDWR);
	struct database database;
	MDB_txn *txn;
	MDB_dbi root;

	shut(fixture);
	REQUIRE(database_open(&database, fd, true) == 0 && database_read_format(&database) == 0);
	REQUIRE(database_open_tables(&database) == 0);
	REQUIRE(mdb_txn_begin(database.env, NULL, 0, &txn) == 0);
	REQUIRE(mdb_dbi_open(txn, NULL, 0, &root) == 0 && mdb_put(txn, root, &key, &value, 0) == 0);
	change(txn, database.tables);
	REQUIRE(mdb_txn_commit(txn) == 0);
	database_close(&database);
	close(fd);
}

static void
drop_a_table(MDB_txn *txn, const MDB_dbi *tables)
{
	REQUIRE(mdb_drop(txn, tables[STORE_SIDS], 1) == 0);
}

/* As format 1 has it, and with the right checksum. */
static void
put_unpacked(MDB_txn *txn, const MDB_dbi *tables)
{
	uint32_t number = 0;
	uint8_t bytes[RECORD_SIZE + sizeof(checksum_t)];
	MDB_val key = { sizeof(number), &number }, value = { sizeof(bytes), bytes };

	fill_numbered(bytes, 0, 1);

	checksum_t checksum = block_checksum(STORE_PATHS, key, bytes, RECORD_SIZE);

	memcpy(bytes + RECORD_SIZE, &checksum, sizeof(checksum));
	REQUIRE(mdb_put(txn, tables[STORE_PATHS], &key, &value, 0) == 0);
}

static void
a_record_of_format_1_is_migrated_and_is_no_block(void **state)
{
	struct fixture *fixture = *state;

	forge(fixture, FORMAT_UNPACKED, put_unpacked);
	for (uint32_t count = 1; count < 4; count++) {
		reopen(fixture);
		assert_true(holds(fixture->store, STORE_PATHS, count, 1));
		put_numbered(fixture->store, STORE_PATHS, count, 1, 1);
		assert_true(store_commit(fixture->store));
	}
	assert_int_equal(fixture->log_lines, 0);

	forge(fixture, STORE_FORMAT, put_unpacked);
	reopen(fixture);
	assert_true(store_was_damaged(fixture->store));
	assert_non_null(strstr(fixture->last_log, "not made of records"));
}

#define OLD_RECORDS 600

static void
drop_endings(MDB_txn *txn, const MDB_dbi *tables)
{
	REQUIRE(mdb_drop(txn, tables[STORE_ENDINGS], 1) == 0);
}

/* Format 2 is the present one without the last table. */
static void
make_format_2(struct fixture *fixture)
{
	for (int table = STORE_PATHS; table <= STORE_SIDS; table++)
		put_numbered(fixture->store, table, 0, OLD_RECORDS / table, 1);
	REQUIRE(store_commit(fixture->store));
	forge(fixture, 2, drop_endings);
}

static bool
holds_format_2_and(struct store *store, uint32_t endings)
{
	for (int table = STORE_PATHS; table <= STORE_SIDS; table++)
		if (!holds(store, table, OLD_RECORDS / table, 1))
			return false;
	return holds(store, STORE_ENDINGS, endings, 1) && !store_was_damaged(store);
}

static void
kill_once_it_copies(const struct fixture *fixture, pid_t child, useconds_t delay)
{
	while (access(file_name(fixture, "store.new").s, F_OK) != 0)
		if (waitpid(child, NULL, WNOHANG) != 0)
			return;
	usleep(delay);
	kill(child, SIGKILL);
	waitpid(child, NULL, 0);
}

static void
a_kill_during_a_migration_costs_no_record(void **state)
{
	struct fixture *fixture = *state;
	struct buffer old;

	make_format_2(fixture);
	old = read_file(fixture, STORE_FILE);
	for (unsigned round = 0; round < 20; round++) {
		pid_t child;
		char *error;

		shut(fixture);
		write_file(fixture, STORE_FILE, old.data, old.length);
		if ((child = fork()) == 0)
			_exit(store_open(fixture->directory, &error) == NULL);
		kill_once_it_copies(fixture, child, 50 * round);
		reopen(fixture);
		assert_true(holds_format_2_and(fixture->store, 0));
		assert_files(fixture, "store");
	}
	buffer_free(&old);
}

static void
a_newer_format_is_refused_untouched(void **state)
{
	struct fixture *fixture = *state;
	struct buffer before, after;

	forge(fixture, STORE_FORMAT + 1, drop_a_table);
	before = read_file(fixture, STORE_FILE);
	assert_refused(fixture, "newer version");
	after = read_file(fixture, STORE_FILE);
	assert_int_equal(before.length, after.length);
	assert_memory_equal(before.data, after.data, before.length);
	assert_files(fixture, "store");
	buffer_free(&before);
	buffer_free(&after);
}

/* Now and then large enough for the file to grow. */
static uint32_t
count_of_generation(uint32_t generation)
{
	return generation == 0 ? 0 : generation % 7 == 0 ? 2000 : 50 + generation % 100;
}

static bool
holds_generation(struct store *store, uint32_t generation)
{
	return holds(store, STORE_PATHS, count_of_generation(generation), generation) &&
	       holds(store, STORE_BINDINGS, MIN(generation, 1), generation);
}

static _Noreturn void
commit_for_ever(const char *directory, volatile uint32_t *committed)
{
	char *error;
	struct store *store = store_open(directory, &error);

	alarm(60);
	REQUIRE(store != NULL);
	for (;;) {
		uint32_t next = *committed + 1, count = count_of_generation(next);

		put_numbered(store, STORE_PATHS, 0, count, next);
		delete_numbered(store, STORE_PATHS, count, count_of_generation(next - 1));
		put_numbered(store, STORE_BINDINGS, 0, 1, next);
		REQUIRE(store_commit(store));
		*committed = next;
	}
}

static void
a_kill_at_any_instant_leaves_a_whole_commit(void **state)
{
	struct fixture *fixture = *state;
	volatile uint32_t *committed =
	    mmap(NULL, sizeof(uint32_t), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	unsigned seed = 1;

	for (int round = 0; round < 120; round++) {
		uint32_t at_start = *committed;
		pid_t child;
		int status;

		shut(fixture);
		if ((child = fork()) == 0)
			commit_for_ever(fixture->directory, committed);
		/* Every third kill is meant for the start, the others for the commits. */
		for (int i = 0; round % 3 != 0 && *committed == at_start && i < 20000; i++)
			usleep(500);
		usleep(rand_r(&seed) % 6000);
		kill(child, SIGKILL);
		waitpid(child, &status, 0);
		assert_true(WIFSIGNALED(status));
		reopen(fixture);
		assert_false(store_was_damaged(fixture->store));
		if (!holds_generation(fixture->store, *committed))
			assert_true(holds_generation(fixture->store, ++*committed));
	}
	assert_true(*committed >= 80);
	assert_files(fixture, "store");
}

/* Gives how many records were committed; 100 more are waiting. */
static uint32_t
fill_up(struct fixture *fixture)
{
	uint32_t count = 0;

	for (;; count += 100) {
		REQUIRE(count < 100000);
		put_numbered(fixture->store, STORE_PATHS, count, 100, 1);
		if (!store_commit(fixture->store))
			break;
	}
	for (int i = 0; i < 10; i++) {
		put_numbered(fixture->store, STORE_PATHS, count, 100, 1);
		REQUIRE(!store_commit(fixture->store));
	}
	REQUIRE(fixture->log_lines == 1 && strstr(fixture->last_log, "cannot write") != NULL);
	REQUIRE(holds(fixture->store, STORE_PATHS, count, 1));
	return count;
}

static void
open_in_child(struct fixture *fixture)
{
	char *error;

	shut(fixture);
	fixture->store = store_open(fixture->directory, &error);
	REQUIRE(fixture->store != NULL && !store_was_damaged(fixture->store));
}

static void
run_in_child(struct fixture *fixture, void (*body)(struct fixture *))
{
	pid_t child;
	int status;

	shut(fixture);
	if ((child = fork()) == 0) {
		signal(SIGBUS, SIG_DFL);
		signal(SIGSEGV, SIG_DFL);
		body(fixture);
		_exit(EXIT_SUCCESS);
	}
	waitpid(child, &status, 0);
	if (WIFEXITED(status) && WEXITSTATUS(status) == EXIT_CANNOT_TEST) {
		print_message("NOT TESTED: this user can mount no tmpfs, even in a namespace\n");
		skip();
	}
	assert_int_equal(status, 0);
}

static void
meet_file_size_limit(struct fixture *fixture)
{
	struct rlimit usual;
	uint32_t count;

	signal(SIGXFSZ, SIG_IGN);
	REQUIRE(getrlimit(RLIMIT_FSIZE, &usual) == 0);
	REQUIRE(setrlimit(RLIMIT_FSIZE, &(struct rlimit){ 1 << 20, usual.rlim_max }) == 0);
	open_in_child(fixture);
	count = fill_up(fixture);
	REQUIRE(setrlimit(RLIMIT_FSIZE, &usual) == 0);
	REQUIRE(store_commit(fixture->store));
	REQUIRE(strstr(fixture->last_log, "written again") != NULL);
	REQUIRE(holds(fixture->store, STORE_PATHS, count + 100, 1));
}

static void
changes_wait_while_the_file_cannot_grow(void **state)
{
	run_in_child(*state, meet_file_size_limit);
}

static bool
write_setting(const char *file, const char *text)
{
	FILE *out = fopen(file, "w");

	return out != NULL && (fputs(text, out) >= 0) + (fclose(out) == 0) == 2;
}

static bool
mount_small_tmpfs(const char *directory)
{
	char users[32], groups[32];

	snprintf(users, sizeof(users), "0 %u 1", geteuid());
	snprintf(groups, sizeof(groups), "0 %u 1", getegid());
	return unshare(CLONE_NEWUSER | CLONE_NEWNS) == 0 &&
	       write_setting("/proc/self/setgroups", "deny") &&
	       write_setting("/proc/self/uid_map", users) &&
	       write_setting("/proc/self/gid_map", groups) &&
	       mount("tmpfs", directory, "tmpfs", 0, "size=3m") == 0;
}

static void
open_on_tmpfs(struct fixture *fixture)
{
	if (!mount_small_tmpfs(fixture->directory))
		_exit(EXIT_CANNOT_TEST);
	open_in_child(fixture);
}

/* Gives the file that takes the room. */
static int
fill_tmpfs(struct fixture *fixture)
{
	int ballast = open(file_name(fixture, "ballast").s, O_RDWR | O_CREAT, 0600);

	for (off_t size = 4096; posix_fallocate(ballast, 0, size) == 0; size += 4096)
		continue;
	return ballast;
}

/* Leaves an empty store on a full file system. */
static int
open_on_full_tmpfs(struct fixture *fixture)
{
	open_on_tmpfs(fixture);
	return fill_tmpfs(fixture);
}

static void
meet_full_tmpfs(struct fixture *fixture)
{
	int ballast = open_on_full_tmpfs(fixture);
	uint32_t count = fill_up(fixture);

	REQUIRE(count > 0 && strstr(fixture->last_log, "No space left") != NULL);

	open_in_child(fixture);
	REQUIRE(holds(fixture->store, STORE_PATHS, count, 1));
	put_numbered(fixture->store, STORE_PATHS, count, 1000, 1);
	REQUIRE(!store_commit(fixture->store));
	REQUIRE(ftruncate(ballast, 0) == 0);
	REQUIRE(store_commit(fixture->store));
	open_in_child(fixture);
	REQUIRE(holds(fixture->store, STORE_PATHS, count + 1000, 1));
}

static void
a_full_file_system_costs_no_record_and_no_start(void **state)
{
	run_in_child(*state, meet_full_tmpfs);
}

static void
start_with_nothing_on_full_tmpfs(struct fixture *fixture)
{
	int ballast = open_on_full_tmpfs(fixture);

	REQUIRE(rename(file_name(fixture, "store").s, file_name(fixture, "elsewhere").s) == 0);
	open_in_child(fixture);
	REQUIRE(holds(fixture->store, STORE_PATHS, 0, 1));
	put_numbered(fixture->store, STORE_PATHS, 0, 1, 1);
	REQUIRE(!store_commit(fixture->store) &&
	        strstr(fixture->last_log, "No space left") != NULL);
	REQUIRE(ftruncate(ballast, 0) == 0 && store_commit(fixture->store));
	open_in_child(fixture);
	REQUIRE(holds(fixture->store, STORE_PATHS, 1, 1));
}

static void
a_new_store_waits_for_room(void **state)
{
	run_in_child(*state, start_with_nothing_on_full_tmpfs);
}

static void
migrate_on_full_tmpfs(struct fixture *fixture)
{
	int ballast = open_on_full_tmpfs(fixture);

	forge(fixture, FORMAT_UNPACKED, put_unpacked);
	for (int start = 0; start < 2; start++) {
		open_in_child(fixture);
		put_numbered(fixture->store, STORE_PATHS, 1, 1, 1);
		REQUIRE(!store_commit(fixture->store) && holds(fixture->store, STORE_PATHS, 1, 1));
		REQUIRE(strstr(fixture->last_log, "No space left") != NULL);
	}
	REQUIRE(ftruncate(ballast, 0) == 0 && store_commit(fixture->store));
	open_in_child(fixture);
	REQUIRE(holds(fixture->store, STORE_PATHS, 2, 1));
}

static void
a_migration_waits_for_room(void **state)
{
	run_in_child(*state, migrate_on_full_tmpfs);
}

static void
clear_format_1_on_full_tmpfs(struct fixture *fixture)
{
	open_on_full_tmpfs(fixture);
	forge(fixture, FORMAT_UNPACKED, put_unpacked);
	open_in_child(fixture);
	REQUIRE(holds(fixture->store, STORE_PATHS, 1, 1));
	store_clear_all(fixture->store);
	REQUIRE(store_commit(fixture->store));
	open_in_child(fixture);
	REQUIRE(holds(fixture->store, STORE_PATHS, 0, 1));
}

/* The room comes back little by little, so that the copy fails at each of its steps. */
static void
migrate_format_2_on_full_tmpfs(struct fixture *fixture)
{
	open_on_tmpfs(fixture);
	make_format_2(fixture);

	int ballast = fill_tmpfs(fixture);
	off_t whole = lseek(ballast, 0, SEEK_END), size = whole;

	for (;; size -= MAX(whole - size, 4096)) {
		open_in_child(fixture);
		REQUIRE(size > 0 && ftruncate(ballast, size) == 0);
		put_numbered(fixture->store, STORE_ENDINGS, 0, 1, 1);
		if (store_commit(fixture->store))
			break;
		REQUIRE(strstr(fixture->last_log, "No space left") != NULL);
		REQUIRE(holds_format_2_and(fixture->store, 0));
	}
	open_in_child(fixture);
	REQUIRE(size < whole && holds_format_2_and(fixture->store, 1));
}

static void
format_2_is_read_whole_while_its_migration_waits_for_room(void **state)
{
	run_in_child(*state, migrate_format_2_on_full_tmpfs);
}

static void
clear_format_2_on_full_tmpfs(struct fixture *fixture)
{
	open_on_tmpfs(fixture);
	make_format_2(fixture);
	fill_tmpfs(fixture);
	open_in_child(fixture);
	store_clear_all(fixture->store);
	REQUIRE(store_commit(fixture->store));
	open_in_child(fixture);
	for (int table = STORE_PATHS; table <= STORE_ENDINGS; table++)
		REQUIRE(holds(fixture->store, table, 0, 1));
}

static void
clearing_an_older_format_needs_no_room(void **state)
{
	run_in_child(*state, clear_format_1_on_full_tmpfs);
	run_in_child(*state, clear_format_2_on_full_tmpfs);
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		FIXTURE_TEST(garbage_and_truncated_files_are_set_aside),
		FIXTURE_TEST(a_flipped_byte_is_noticed_or_harmless),
		FIXTURE_TEST(the_mark_stays_until_the_store_is_whole),
		FIXTURE_TEST(a_record_of_format_1_is_migrated_and_is_no_block),
		FIXTURE_TEST(a_kill_during_a_migration_costs_no_record),
		FIXTURE_TEST(a_newer_format_is_refused_untouched),
		FIXTURE_TEST(a_kill_at_any_instant_leaves_a_whole_commit),
		FIXTURE_TEST(changes_wait_while_the_file_cannot_grow),
		FIXTURE_TEST(a_full_file_system_costs_no_record_and_no_start),
		FIXTURE_TEST(a_new_store_waits_for_room),
		FIXTURE_TEST(a_migration_waits_for_room),
		FIXTURE_TEST(format_2_is_read_whole_while_its_migration_waits_for_room),
		FIXTURE_TEST(clearing_an_older_format_needs_no_room),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
