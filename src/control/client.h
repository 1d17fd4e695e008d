/* What the socket, a client's connection and the commands share. */
#ifndef CONTROL_CLIENT_H
#define CONTROL_CLIENT_H

#include <ev.h>
#include <sys/stat.h>

#include "line.h"
#include "request.h"
#include "srhead/control.h"
#include "srhead/inspect.h"
#include "srhead/steer.h"

struct client;

enum step {
	STEP_MORE, /* call again at once */
	STEP_WAIT, /* call again after the next turn of the loop */
	STEP_DONE,
};

/* A command is a function that does a little at each call, usually one record's worth. */
struct command {
	const char *name;
	const char *needs, *takes; /* members of the request, as words */
	const char *states;        /* what `state` may be */
	size_t progress_size;
	enum step (*step)(struct client *client);
	void (*abandon)(struct client *client); /* as the client goes, done or not; may be NULL */
};

enum client_phase {
	CLIENT_ASKING,
	CLIENT_SERVED,
	CLIENT_ANSWERED, /* only its queue is left */
};

/* What the kernel has said of a first SID. The next policy in a listing often has the same. */
struct way_memo {
	struct in6_addr first;
	msec_t asked_at;
	struct address lost_before;
	const char *trouble; /* NULL if packets leave */
};

struct client {
	TAILQ_ENTRY(client) link;
	struct control *control;
	const struct control_context *daemon;
	enum client_phase phase;
	ev_io reader, writer;
	struct timer patience;
	struct buffer in, out;
	struct request request;
	const struct command *command;
	void *progress; /* the command's own; zero at first */
	char *error;
	struct inspector *inspector;
	struct way_memo way;
	uint64_t settling_since; /* a turn, or 0 */
};

/* The follower of the IGP. Times are NEVER until they have happened. */
struct igp_feed {
	uint32_t serial;   /* changes with the entries */
	msec_t contact_at; /* its last request */
	msec_t heard_at;   /* the last with an answer from the IGP */
	msec_t stored_at;  /* the last of those that the store has */
	struct timer expiry;
	struct words trouble;
};

struct control {
	const struct control_context *daemon;
	char *path;
	struct stat identity; /* of the socket file, which a successor may replace */
	ev_io acceptor;
	struct timer resume;
	TAILQ_HEAD(, client) clients;
	size_t client_count;
	uint64_t turn;
	bool hurry; /* a command has made work for the daemon */

	uint64_t reloads_applied, reloads_refused;
	bool flushed; /* and not reloaded since */

	struct igp_feed igp;

	size_t monitors, tracers;
	struct pcep_decoder *decoder;
};

/* client.c */
void client_new(struct control *control, int fd);
void client_free(struct client *client);
bool client_serve(struct client *client, int64_t until_usec); /* gives whether it has more to do */
int64_t monotonic_usec(void);
void turn_away(int fd, const char *why);

void client_send(struct client *client, json_t *line);     /* takes the line */
void client_record(struct client *client, json_t *record); /* takes the record */

/* The members of a record are written between these two. */
struct buffer *client_record_begin(struct client *client);
void client_record_end(struct client *client);

PRINTF(2, 3) enum step client_fail(struct client *client, const char *format, ...);
bool client_settled(struct client *client); /* all that changed before the first call is in force */
struct inspector *client_inspector(struct client *client); /* NULL if it cannot be had */

/* Whether the request names nothing, or this, as it is or escaped. */
bool name_wanted(const struct request *request, struct name name);
bool key_wanted(const struct request *request, uint32_t color, const struct address *endpoint);
bool state_wanted(const struct request *request, const char *state);

/* describe_policy.c, describe_candidate.c, warnings.c */
enum depth {
	DEPTH_BRIEF,
	DEPTH_PLAIN,
	DEPTH_DETAIL,
};

struct name policy_shown_name(const struct policy *policy);
json_t *describe_policy(struct client *client, const struct policy *policy, enum depth depth);
void write_policy(struct buffer *out, struct client *client, const struct policy *policy,
                  enum depth depth); /* its members */
void write_candidate(struct buffer *out, const struct control_context *daemon,
                     const struct candidate *candidate);
void write_warnings(struct buffer *out, struct client *client, const struct policy *policy);

/* describe.c */
struct route_words {
	const char *state, *cause, *reason;
	bool intended; /* that there is none */
};

struct route_words route_words(const struct control_context *daemon, const struct route *route,
                               enum withheld withheld);
bool steer_drops(const struct steer *steer);
json_t *describe_steer(const struct control_context *daemon, const struct steer *steer);
json_t *describe_route(const struct control_context *daemon, const struct route *route,
                       enum withheld withheld);
struct behavior_text behavior_label(uint16_t behavior); /* its name, its number, or empty */
json_t *describe_structure(const struct sid_structure *structure);
json_t *describe_device(int ifindex);

/* describe_relay.c */
const char *relay_result_name(enum relay_result result);
json_t *describe_relay(const struct control_context *daemon);
json_t *describe_path_mtu(const struct control_context *daemon, const struct policy *policy);

/* pce.c */
const char *message_type_name(unsigned type); /* NULL if unassigned */

/* show.c */
struct policy_walk {
	struct policy_key last;
	uint32_t highest_serial; /* as it started */
	bool started;
};

struct policy *policy_walk(struct policy_walk *walk, const struct control_context *daemon);
bool policy_is_listed(const struct policy_walk *walk, const struct policy *policy);

/* igp.c */
void igp_feed_init(struct control *control);
void igp_feed_configure(struct control *control);
void igp_feed_flush(struct control *control);
bool is_igp_key(struct cursor key); /* in STORE_SIDS */

/* bgp.c */
struct colored_walk {
	struct steer steer;
	struct bgp_route route;
	bool started, entries_done;
};

/* Gives false at the end. `record` is NULL for one that the request does not want. */
bool colored_walk(struct client *client, struct colored_walk *walk, json_t **record);
json_t *describe_steer_origin(const struct control_context *daemon, const struct steer *steer);
void note_colored_routes(const struct control_context *daemon, const struct address *address,
                         uint32_t table, json_t *notes, size_t most);

/* add_delete.c */
void forget_displaced(const struct control_context *daemon);

extern const struct command show_pce_command, reset_pce_command, show_bgp_command,
    show_policy_command, show_steer_command, show_sid_command, show_kernel_command,
    show_config_command, steer_add_command, steer_delete_command, sid_add_command,
    sid_delete_command, reload_command, flush_command, monitor_command, trace_command,
    metrics_command, explain_command, probe_command, igp_update_command, show_igp_command;

#endif
