/*
 * follow isis: keeps the daemon's learned SIDs equal to isisd's. It has no state of its own: at the
 * start, and whenever the daemon's serial number is not the one it left, it reads what is there.
 */
#include <signal.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "../ctl.h"
#include "srhead/igp_record.h"
#include "srhead/isis.h"

#define PERIOD 500 /* milliseconds */

struct follower {
	struct ctl *ctl;
	struct isis *isis;
	struct igp_entries known; /* what the daemon has, while `serial` is its number */
	int64_t serial;
	bool in_step;
	json_t *changes; /* for the next request */
	struct words told;
};

/* Each state is told once. */
static void
tell(struct follower *follower, const char *state)
{
	json_t *clean = printable(state);
	struct words words = words_of(json_string_value(clean));

	if (strcmp(words.s, follower->told.s) != 0)
		fprintf(stderr, "srheadctl: %s\n", words.s);
	follower->told = words;
	json_decref(clean);
}

static bool
take_record(struct ctl *ctl, json_t *record, void *context)
{
	struct follower *follower = context;
	struct igp_entry entry;

	if (get(record, "serial") != NULL)
		follower->serial = get_number(record, "serial");
	else if (igp_record_read(record, &entry) == NULL)
		*VEC_ADD(&follower->known) = entry;
	return true;
}

static bool
read_daemon(struct follower *follower)
{
	json_t *request = request_new("show igp");

	put_flag(request, "detail", true);
	follower->known.count = 0;
	follower->in_step = ask(follower->ctl, request, take_record, follower) == STATUS_OK;
	return follower->in_step;
}

/* Also without changes: that tells the daemon that its entries still hold. */
static bool
send_changes(struct follower *follower)
{
	json_t *request = request_new("igp update"), *answer;

	put_number(request, "serial", follower->serial);
	put(request, "changes", follower->changes);
	follower->changes = json_array();
	ask_one(follower->ctl, request, &answer);
	follower->in_step = get_flag(answer, "accepted");
	follower->serial = get_number(answer, "serial");
	json_decref(answer);
	return follower->in_step;
}

/*
 * A large change takes several requests. In this order none of them leaves a locator without the
 * SIDs in it, or an NAI between its old SID and its new one.
 */
enum pass {
	PASS_SIDS,
	PASS_LOCATORS,
	PASS_REMOVALS,
};

static json_t *
change_in(enum pass pass, const struct igp_entry *old, const struct igp_entry *entry)
{
	if (entry == NULL)
		return pass == PASS_REMOVALS ? igp_removal(&old->prefix) : NULL;
	if (pass != (igp_is_sid(entry) ? PASS_SIDS : PASS_LOCATORS) ||
	    (old != NULL && igp_entry_equal(old, entry)))
		return NULL;
	return igp_record(entry);
}

static bool
send_difference(struct follower *follower, const struct igp_entries *wanted)
{
	const struct igp_entries *known = &follower->known;

	for (enum pass pass = PASS_SIDS; pass <= PASS_REMOVALS; pass++) {
		for (size_t i = 0, k = 0; i < known->count || k < wanted->count;) {
			int order = igp_entries_order(known, i, wanted, k);
			json_t *change = change_in(pass, order <= 0 ? &known->at[i] : NULL,
			                           order >= 0 ? &wanted->at[k] : NULL);

			i += order <= 0;
			k += order >= 0;
			if (change != NULL)
				json_array_append_new(follower->changes, change);
			if (json_array_size(follower->changes) == CONTROL_ENTRIES_MAX &&
			    !send_changes(follower))
				return false;
		}
	}
	return send_changes(follower);
}

/* Gives isisd's trouble, or NULL. The daemon's is left in the ctl. */
static const char *
synchronize(struct follower *follower)
{
	struct igp_entries wanted;

	if (follower->in_step && !isis_has_news(follower->isis) && send_changes(follower))
		return NULL;
	if (!follower->in_step && !read_daemon(follower))
		return NULL;

	const char *trouble =
	    isis_entries(follower->isis, &follower->known, clock_monotonic(), &wanted);

	if (trouble != NULL)
		return trouble;
	send_difference(follower, &wanted);
	VEC_FREE(&follower->known);
	follower->known = wanted;
	return NULL;
}

static void
turn(struct follower *follower)
{
	struct ctl *ctl = follower->ctl;
	const char *trouble = isis_refresh(follower->isis);

	if (trouble == NULL)
		trouble = synchronize(follower);
	if (trouble != NULL) {
		json_t *request = request_new("igp update");

		tell(follower, trouble);
		put_text(request, "trouble", trouble);
		ask(ctl, request, NULL, NULL);
	} else if (follower->in_step) {
		tell(follower, "following isisd");
	} else if (ctl->error != NULL) {
		tell(follower, ctl->error);
	}
	free(ctl->error);
	ctl->error = NULL;
}

static void
stop(int number)
{
	_exit(STATUS_OK);
}

enum status
run_follow_isis(struct ctl *ctl)
{
	struct follower follower = {
		.ctl = ctl,
		.isis = isis_new(get_text(ctl->options, "vty-socket", ISIS_DEFAULT_SOCKET)),
		.changes = json_array(),
	};

	/* The daemon runs as the same user, and must not get at isisd's socket through us. */
	prctl(PR_SET_DUMPABLE, 0);
	signal(SIGINT, stop);
	signal(SIGTERM, stop);
	for (;;) {
		turn(&follower);
		usleep(PERIOD * 1000);
	}
}
