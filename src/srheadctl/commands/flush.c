/* flush: by the daemon if one is running, else here. */
#include <sys/fsuid.h>
#include <sys/stat.h>
#include <unistd.h>

#include "../ctl.h"
#include "srhead/inspect.h"

/* Files that root made in the daemon's directory would be closed to the daemon. */
static void
act_as_owner(const char *directory)
{
	struct stat status;

	if (geteuid() == 0 && stat(directory, &status) == 0) {
		setfsgid(status.st_gid);
		setfsuid(status.st_uid);
	}
}

static enum status
flush_kernel(struct ctl *ctl, size_t *routes)
{
	enum status status = STATUS_OK;
	char *error = NULL;
	struct inspector *inspector = inspect_open(&error);

	if (inspector == NULL) {
		status = fail(ctl, STATUS_FAILED, "%s", error);
		free(error);
		return status;
	}
	if (inspect_flush(inspector, routes) != 0)
		status = fail(ctl, STATUS_FAILED, "cannot remove the routes: %s",
		              inspect_error(inspector));
	inspect_close(inspector);
	return status;
}

static bool
flush_store(struct store *store)
{
	store_clear_all(store);
	store_mark_whole(store);
	return store_commit(store);
}

/* The records go only if the routes did. */
static enum status
flush_all(struct ctl *ctl, struct store *store, const char *directory)
{
	size_t routes = 0;
	enum status status = flush_kernel(ctl, &routes);

	if (status != STATUS_OK)
		return status;
	if (!flush_store(store))
		return fail(ctl, STATUS_FAILED,
		            "the routes are gone, but the store in %s cannot be cleared",
		            directory);
	if (!ctl->json)
		say(&ctl->out, TONE_PLAIN,
		    "no daemon is running: removed %zu route%s and cleared the store in %s\n",
		    routes, plural((int64_t)routes), name_escape(name_of_string(directory)).s);
	return STATUS_OK;
}

/* The locks find a daemon that has another socket, and keep one from starting meanwhile. */
static enum status
flush_without_daemon(struct ctl *ctl)
{
	const char *directory = get_text(ctl->general, "state-dir", DEFAULT_STATE_DIR);
	enum status status;
	char *error = NULL;
	int claim = -1;

	act_as_owner(directory);

	struct store *store = store_open(directory, &error);

	if (store != NULL && claim_namespace(&claim, &error))
		status = flush_all(ctl, store, directory);
	else
		status =
		    fail(ctl, STATUS_FAILED, "no daemon listens on %s, and nothing was removed: %s",
		         ctl->socket, error);
	free(error);
	if (claim >= 0)
		close(claim);
	if (store != NULL)
		store_close(store);
	return status;
}

enum status
run_flush(struct ctl *ctl)
{
	enum status status = ask(ctl, request_new("flush"), NULL, NULL);

	return print_outcome(ctl, ctl->no_daemon ? flush_without_daemon(ctl) : status);
}
