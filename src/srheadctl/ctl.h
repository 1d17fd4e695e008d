/* srheadctl: what main() has made of the command line, and the subcommands. */
#ifndef SRHEADCTL_CTL_H
#define SRHEADCTL_CTL_H

#include "render/output.h"
#include "srhead/control.h"
#include "srhead/record.h"

enum status {
	STATUS_OK = 0,
	STATUS_FAILED = 1,
	STATUS_USAGE = 2,
	STATUS_UNREACHABLE = 3,
};

struct ctl;

struct subcommand {
	const char *name;
	const char
	    *operand; /* the option that a lone word sets, "entry" for a statement, or NULL */
	bool needs_operand;
	const char *options; /* the long names of those it takes, as words */
	const char *summary;
	enum status (*run)(struct ctl *ctl);
};

struct ctl {
	const struct subcommand *command; /* NULL with --help or --version alone */
	json_t *options;                  /* by long name; those of every command are apart */
	json_t *general;
	char **words; /* a statement */
	size_t word_count;
	const char *socket;
	bool json;
	struct output out;

	char *error;    /* for main() to print */
	bool no_daemon; /* nothing listens on the socket */
	bool warned;    /* of the store */
	size_t printed; /* JSON values */
};

/* arguments.c */
enum status parse_arguments(struct ctl *ctl, int argc, char **argv);
void print_help(const struct ctl *ctl, FILE *out);
PRINTF(3, 4) enum status fail(struct ctl *ctl, enum status status, const char *format, ...);
int64_t option_number(const struct ctl *ctl, const char *name, int64_t otherwise);
const char *nothing_matches(const struct ctl *ctl); /* ends "no policies", if there is a filter */

/* connection.c. A handler borrows the record, and gives false to hear no more. */
typedef bool record_handler(struct ctl *ctl, json_t *record, void *context);

json_t *request_new(const char *command);
json_t *request_of(const struct ctl *ctl, const char *command, const char *options);
enum status ask(struct ctl *ctl, json_t *request, record_handler *handler,
                void *context);                                         /* takes the request */
enum status ask_one(struct ctl *ctl, json_t *request, json_t **record); /* gives it on success */
bool collect_record(struct ctl *ctl, json_t *record, void *array);

/* render/json.c */
void print_document(struct ctl *ctl, const json_t *document);
void print_line(struct ctl *ctl, const json_t *line);
bool print_element(struct ctl *ctl, json_t *element, void *unused);
void end_array(struct ctl *ctl, enum status status);
enum status print_list(struct ctl *ctl, json_t *request);       /* the records, as one array */
enum status print_outcome(struct ctl *ctl, enum status status); /* {"ok": true} with -j */

/* commands/show_config.c */
enum status fetch_config(struct ctl *ctl, struct buffer *text);

/* render/policy_detail.c, commands/show_bgp.c, commands/show_steer.c */
void print_policy(struct output *out, const json_t *policy);
struct words policy_title(const json_t *policy);
char *path_text(const json_t *policy, size_t index); /* allocated; empty past the last */
struct words behavior_words(const json_t *record, const char *otherwise);
struct words ending_words(const json_t *list); /* may be empty */
struct words route_words(const json_t *route);
struct words steer_words(const json_t *steer);
struct words announcement_words(const json_t *bgp);

enum status run_show_pce(struct ctl *ctl);
enum status run_show_bgp(struct ctl *ctl);
enum status run_show_policy(struct ctl *ctl);
enum status run_show_steer(struct ctl *ctl);
enum status run_show_sid(struct ctl *ctl);
enum status run_show_kernel(struct ctl *ctl);
enum status run_show_config(struct ctl *ctl);
enum status run_explain(struct ctl *ctl);
enum status run_doctor(struct ctl *ctl);
enum status run_ping(struct ctl *ctl);
enum status run_traceroute(struct ctl *ctl);
enum status run_monitor(struct ctl *ctl);
enum status run_trace(struct ctl *ctl);
enum status run_metrics(struct ctl *ctl);
enum status run_entries(struct ctl *ctl);
enum status run_order(struct ctl *ctl);
enum status run_follow_isis(struct ctl *ctl);
enum status run_flush(struct ctl *ctl);

#endif
