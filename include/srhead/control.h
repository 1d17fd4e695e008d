/*
 * The control socket: a client sends one request as a line of JSON, and gets records as lines of
 * JSON, then a last line with the outcome. docs/json.md has the protocol and every record.
 */
#ifndef SRHEAD_CONTROL_H
#define SRHEAD_CONTROL_H

#include "srhead/bgp.h"
#include "srhead/pcc.h"
#include "srhead/relay.h"

#define CONTROL_CLIENTS_MAX   32
#define CONTROL_LISTENERS_MAX 16          /* of the clients, those that monitor or trace */
#define CONTROL_REQUEST_MAX   (256 << 10) /* bytes */
#define CONTROL_ENTRIES_MAX   256         /* steering or SID entries in one request */
#define CONTROL_QUEUE_MAX     (256 << 10) /* bytes waiting for a client, from which none are made */
#define CONTROL_IDLE_TIMEOUT  SECONDS(10) /* to send a request */
#define CONTROL_READ_TIMEOUT  SECONDS(600) /* to read some of what waits: a pager may sit there */

struct control;

/* The daemon's. It outlives the socket, and `config` may change between calls. */
struct control_context {
	struct ev_loop *loop;
	struct clock *clock;
	const struct config *config;
	struct kernel *kernel;
	struct policy_db *policies;
	struct pcc *pcc;
	struct bgp *bgp; /* may be NULL */
	struct store *store;
	struct liveness *liveness;
	struct relay *relay;
	void (*reload)(void *daemon); /* reads the file anew; control_reloaded() follows */
	void (*flush)(void *daemon);
	void *daemon;
	int64_t *longest_turn_usec; /* of CPU time, which reading the metric resets; may be NULL */
};

/*
 * Listens on `path`, in place of a socket that nobody listens on. On failure gives NULL and an
 * allocated cause. Close it before the modules in the context.
 */
struct control *control_open(const char *path, const struct control_context *context, char **error);
void control_close(struct control *control); /* takes NULL */

/* Adds the stored run-time steering and SID entries again. */
void control_restore(const struct control_context *context);

/* And what the follower had sent. */
void control_restore_igp(struct control *control);

/* A reload, whoever asked for it, was applied (NULL) or refused. */
void control_reloaded(struct control *control, const char *error);

/*
 * To be called after each pcc_run(), and so after each turn of the loop: all requests are served
 * here, a few milliseconds at a time. Gives whether there is more to do at once.
 */
bool control_run(struct control *control);

/* Serves a connected socket as if it had been accepted, and owns it. */
void control_adopt(struct control *control, int fd);

/* For srheadctl too. */

/*
 * False, and an allocated cause, if a daemon runs in this network namespace. In any case `held`
 * gets a descriptor to close, or -1; until then no other daemon starts.
 */
bool claim_namespace(int *held, char **error);

/* NULL if `steer add`, `sid delete` or their like could take the text, else an allocated cause. */
char *control_check_entry(const char *command, const char *text);

bool word_among(const char *word, const char *words); /* which spaces separate; may be NULL */

#endif
