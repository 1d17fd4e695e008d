#include <dirent.h>
#include <ftw.h>
#include <stdio.h>
#include <unistd.h>

#include "srhead/log.h"

#include "fixture.h"

struct expectation {
	uint32_t seen, generation;
	bool wrong;
};

static void
note_log(void *context, int level, const char *topic, const char *subject, const char *message)
{
	struct fixture *fixture = context;

	fixture->log_lines++;
	snprintf(fixture->last_log, sizeof(fixture->last_log), "%s: %s", topic, message);
}

int
fixture_set_up(void **state)
{
	struct fixture *fixture = xcalloc(1, sizeof(*fixture));

	/* The real one is on a tmpfs too. */
	snprintf(fixture->directory, sizeof(fixture->directory), "%s/srhead-store-XXXXXX",
	         access("/dev/shm", W_OK) == 0 ? "/dev/shm" : "/tmp");
	assert_non_null(mkdtemp(fixture->directory));
	log_set_level(LOG_CRIT);
	log_set_listener(note_log, fixture);
	reopen(fixture);
	*state = fixture;
	return 0;
}

static int
remove_one(const char *name, const struct stat *status, int kind, struct FTW *walk)
{
	return remove(name);
}

int
fixture_tear_down(void **state)
{
	struct fixture *fixture = *state;
	int result;

	shut(fixture);
	log_set_listener(NULL, NULL);
	result = nftw(fixture->directory, remove_one, 8, FTW_DEPTH | FTW_PHYS);
	free(fixture);
	return result;
}

void
shut(struct fixture *fixture)
{
	store_close(fixture->store);
	fixture->store = NULL;
}

void
reopen(struct fixture *fixture)
{
	char *error = NULL;

	shut(fixture);
	if ((fixture->store = store_open(fixture->directory, &error)) == NULL)
		fail_msg("%s", error);
}

void
assert_refused(struct fixture *fixture, const char *words)
{
	char *error = NULL;

	assert_null(store_open(fixture->directory, &error));
	if (error == NULL || strstr(error, words) == NULL)
		fail_msg("\"%s\" lacks \"%s\"", error != NULL ? error : "", words);
	free(error);
}

struct file_name
file_name(const struct fixture *fixture, const char *name)
{
	struct file_name path;

	snprintf(path.s, sizeof(path.s), "%s/%s", fixture->directory, name);
	return path;
}

struct buffer
read_file(const struct fixture *fixture, const char *name)
{
	FILE *file = fopen(file_name(fixture, name).s, "r");
	struct buffer content = { 0 };
	char block[16384];
	size_t length;

	assert_non_null(file);
	while ((length = fread(block, 1, sizeof(block), file)) > 0)
		buffer_put(&content, block, length);
	fclose(file);
	return content;
}

void
write_file(const struct fixture *fixture, const char *name, const void *data, size_t length)
{
	FILE *file = fopen(file_name(fixture, name).s, "w");

	assert_non_null(file);
	assert_int_equal(fwrite(data, 1, length, file), length);
	assert_int_equal(fclose(file), 0);
}

void
assert_files(const struct fixture *fixture, const char *names)
{
	struct dirent **entries;
	int count = scandir(fixture->directory, &entries, NULL, alphasort);
	char found[256] = "";

	for (int i = 0; i < count; i++) {
		size_t length = strlen(found);

		if (entries[i]->d_name[0] != '.')
			snprintf(found + length, sizeof(found) - length, "%s%s",
			         length > 0 ? " " : "", entries[i]->d_name);
		free(entries[i]);
	}
	free(entries);
	assert_string_equal(found, names);
}

void
fill_numbered(uint8_t record[RECORD_SIZE], uint32_t number, uint32_t generation)
{
	memset(record, (uint8_t)(number * 7 + generation), RECORD_SIZE);
	memcpy(record, &generation, sizeof(generation));
}

void
put_numbered(struct store *store, enum store_table table, uint32_t first, uint32_t count,
             uint32_t generation)
{
	for (uint32_t number = first; number < first + count; number++) {
		uint32_t key = htobe32(number);
		uint8_t record[RECORD_SIZE];

		fill_numbered(record, number, generation);
		store_put(store, table, &key, sizeof(key), record, sizeof(record));
	}
}

void
delete_numbered(struct store *store, enum store_table table, uint32_t first, uint32_t count)
{
	for (uint32_t number = first; number < first + count; number++)
		store_delete(store, table, &(uint32_t){ htobe32(number) }, sizeof(uint32_t));
}

static void
compare(void *context, struct cursor key, struct cursor value)
{
	struct expectation *expectation = context;
	uint8_t record[RECORD_SIZE];

	fill_numbered(record, expectation->seen, expectation->generation);
	if (cursor_u32(&key) != expectation->seen++ || key.left != 0 || value.left != RECORD_SIZE ||
	    memcmp(value.at, record, RECORD_SIZE) != 0)
		expectation->wrong = true;
}

bool
holds(struct store *store, enum store_table table, uint32_t count, uint32_t generation)
{
	struct expectation expectation = { .generation = generation };

	store_foreach(store, table, compare, &expectation);
	return !expectation.wrong && expectation.seen == count;
}
