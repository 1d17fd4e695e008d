#include <errno.h>
#include <signal.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/time.h>
#include <sys/wait.h>
#include <unistd.h>

#include "block.h"
#include "database.h"
#include "verify.h"

#define CPU_SECONDS_MAX 30
#define EXIT_CRASHED    3

/* A meta page of LMDB's data version 1. Its interface shows only the newer of the two. */
struct meta_page {
	size_t page_number;
	uint16_t page_header[4];
	uint32_t magic, version;
	void *address;
	size_t map_size;
	struct {
		uint32_t header[2];
		size_t counts[5];
	} trees[2];
	size_t last_page, transaction;
};

struct check {
	struct verification *result;
	enum store_table table;
	struct buffer previous; /* the last key */
	const char *flaw;
};

static void
conclude(struct verification *result, enum verdict verdict, const char *why)
{
	snprintf(result->why, sizeof(result->why), "%s", why);
	result->verdict = verdict;
}

static int
flawed(struct check *check, const char *flaw)
{
	check->flaw = flaw;
	return MDB_CORRUPTED;
}

static int
check_record(void *context, const struct record *record)
{
	struct check *check = context;
	struct buffer *previous = &check->previous;
	MDB_val key = record_key(record);

	if (previous->length > 0 &&
	    key_compare((MDB_val){ previous->length, previous->data }, key) >= 0)
		return flawed(check, "its records are out of order");
	previous->length = 0;
	buffer_put(previous, key.mv_data, key.mv_size);
	check->result->bytes += record_size(record);
	return 0;
}

static int
check_block(void *context, MDB_val key, MDB_val block)
{
	struct check *check = context;
	const char *flaw = block_flaw(check->result->format, check->table, key, block);

	return flaw != NULL ? flawed(check, flaw)
	                    : block_walk(check->result->format, key, block, check_record, check);
}

/* Otherwise damage to a transaction number would quietly bring back the commit before the last. */
static bool
commits_are_consecutive(const struct database *database)
{
	struct meta_page even, odd;
	MDB_stat stat;

	mdb_env_stat(database->env, &stat);
	return pread(database->fd, &even, sizeof(even), 0) == sizeof(even) &&
	       pread(database->fd, &odd, sizeof(odd), stat.ms_psize) == sizeof(odd) &&
	       (even.transaction + 1 == odd.transaction || odd.transaction + 1 == even.transaction);
}

static int
check_database(struct check *check, struct database *database)
{
	int error;

	if (database_used(database) > database->size)
		return flawed(check, "it is cut short");
	if ((error = database_read_format(database)) != 0)
		return error == MDB_NOTFOUND ? flawed(check, "it has no format record") : error;
	check->result->format = database->format;
	if (database->format > STORE_FORMAT)
		return 0;
	if (database->format < FORMAT_UNPACKED)
		return flawed(check, "its format never existed");
	if (!commits_are_consecutive(database))
		return flawed(check, "its last two commits do not follow each other");
	if ((error = database_open_tables(database)) != 0)
		return error == MDB_NOTFOUND ? flawed(check, "a table is missing") : error;
	for (int table = TABLE_FIRST; table <= TABLE_LAST && error == 0; table++) {
		check->table = table;
		check->previous.length = 0;
		error = database_walk_blocks(database, table, check_block, check);
	}
	return error;
}

/* A header that claims an absurd size gives ENOMEM too, but then the file alone can be mapped. */
static bool
is_our_trouble(const struct database *database, int error)
{
	if (error == ENOMEM)
		return mmap(NULL, database->size, PROT_READ, MAP_SHARED, database->fd, 0) ==
		       MAP_FAILED;
	return error == EMFILE || error == ENFILE || error == EACCES || error == EPERM ||
	       error == ENOENT;
}

static void
check_file(int fd, struct verification *result)
{
	struct check check = { .result = result };
	struct database database;
	int error = database_open(&database, fd, false);

	if (error == 0)
		error = check_database(&check, &database);
	buffer_free(&check.previous);
	if (error == 0)
		conclude(result, result->format > STORE_FORMAT ? VERDICT_NEWER : VERDICT_SOUND, "");
	else if (error == ENOENT)
		conclude(result, VERDICT_UNKNOWN, "/proc is not mounted");
	else
		conclude(result,
		         is_our_trouble(&database, error) ? VERDICT_UNKNOWN : VERDICT_DAMAGED,
		         check.flaw != NULL ? check.flaw : mdb_strerror(error));
}

/* Leaves no core file and no line in the kernel's log. */
static void
crashed(int signal_number)
{
	_exit(EXIT_CRASHED);
}

static _Noreturn void
run_child(int fd, int lock, struct verification *result)
{
	static const int signals[] = { SIGSEGV, SIGBUS, SIGABRT, SIGFPE, SIGILL, SIGVTALRM };
	sigset_t none;

	close(lock);
	close(STDERR_FILENO); /* LMDB's assertions would print */
	for (size_t i = 0; i < COUNT_OF(signals); i++)
		signal(signals[i], crashed);
	sigemptyset(&none);
	sigprocmask(SIG_SETMASK, &none, NULL);
	setitimer(ITIMER_VIRTUAL, &(struct itimerval){ .it_value.tv_sec = CPU_SECONDS_MAX }, NULL);
	check_file(fd, result);
	_exit(EXIT_SUCCESS);
}

struct verification
verify_store(int fd, int lock)
{
	struct verification result = { 0 };
	struct verification *shared =
	    mmap(NULL, sizeof(*shared), PROT_READ | PROT_WRITE, MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	pid_t child = shared != MAP_FAILED ? fork() : -1;
	int status = 0;

	if (child == 0)
		run_child(fd, lock, shared);
	if (child < 0) {
		conclude(&result, VERDICT_UNKNOWN, strerror(errno));
	} else {
		while (waitpid(child, &status, 0) < 0 && errno == EINTR)
			continue;
		result = *shared;
		if (WIFSIGNALED(status))
			conclude(&result, VERDICT_UNKNOWN, strsignal(WTERMSIG(status)));
		else if (result.verdict == VERDICT_UNKNOWN && result.why[0] == '\0')
			conclude(&result, VERDICT_DAMAGED, "LMDB cannot find its way through it");
	}
	if (shared != MAP_FAILED)
		munmap(shared, sizeof(*shared));
	return result;
}
