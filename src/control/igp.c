/*
 * igp update, show igp: the follower's way into the SID database. What it has sent is stored, and
 * outlives it and isisd by the hold time.
 */
#include <inttypes.h>
#include <sys/random.h>
#include <time.h>

#include "client.h"
#include "srhead/igp_record.h"
#include "srhead/log.h"
#include "srhead/siddb.h"

#define TOPIC "igp"

#define HEARD_KEY    "heard"
#define HEARD_PERIOD SECONDS(10) /* the stored time is at most this much too early */
#define START_GRACE  SECONDS(10) /* for the follower to find a daemon that was stopped for long */

/* In the store, the length of their keys tells our records from those of `sid add`. */
struct igp_key {
	uint8_t address[16], length;
};

static struct igp_key
key_of(const struct prefix *prefix)
{
	struct igp_key key = { .length = prefix->length };

	memcpy(key.address, prefix->address.bytes, sizeof(key.address));
	return key;
}

bool
is_igp_key(struct cursor key)
{
	return key.left == sizeof(struct igp_key) || key.left == strlen(HEARD_KEY);
}

static void
hold(struct control *control, msec_t at_least)
{
	struct igp_feed *feed = &control->igp;
	msec_t hold_time = control->daemon->config->igp_hold_time;

	if (feed->heard_at == NEVER || hold_time == NEVER ||
	    igp_totals(control->daemon->policies)->entries == 0)
		timer_stop(&feed->expiry);
	else
		timer_start(
		    &feed->expiry,
		    MAX(feed->heard_at + hold_time - control->daemon->clock->now, at_least));
}

static void
drop_entry(struct control *control, struct prefix prefix)
{
	struct igp_key key = key_of(&prefix);

	igp_forget(control->daemon->policies, &prefix);
	store_delete(control->daemon->store, STORE_SIDS, &key, sizeof(key));
}

static void
drop_entries(struct control *control)
{
	const struct igp_entry *entry;

	while ((entry = igp_next(control->daemon->policies, NULL)) != NULL)
		drop_entry(control, entry->prefix);
	store_delete(control->daemon->store, STORE_SIDS, HEARD_KEY, strlen(HEARD_KEY));
	timer_stop(&control->igp.expiry);
	control->igp.serial++;
	control->igp.stored_at = NEVER;
}

static void
on_expiry(void *context)
{
	struct control *control = context;

	log_warning(TOPIC, NULL, "no answer from IS-IS for %" PRId64 " s; forgetting its SIDs",
	            (control->daemon->clock->now - control->igp.heard_at) / 1000);
	drop_entries(control);
}

void
igp_feed_init(struct control *control)
{
	struct igp_feed *feed = &control->igp;

	*feed = (struct igp_feed){ .heard_at = NEVER, .stored_at = NEVER, .contact_at = NEVER };
	/* A follower must not take this run's entries for those of the last. */
	if (getrandom(&feed->serial, sizeof(feed->serial), GRND_NONBLOCK) < 0)
		feed->serial = (uint32_t)monotonic_usec();
	timer_init(&feed->expiry, control->daemon->clock, on_expiry, control);
}

void
igp_feed_configure(struct control *control)
{
	hold(control, 0);
}

void
igp_feed_flush(struct control *control)
{
	drop_entries(control);
	control->igp.heard_at = control->igp.contact_at = NEVER;
}

static void
restore_record(void *context, struct cursor key, struct cursor value)
{
	if (!is_igp_key(key))
		return;

	struct control *control = context;
	json_t *record = json_loadb((const char *)value.at, value.left, JSON_DECODE_ANY, NULL);
	int64_t now = time(NULL);
	struct igp_entry entry;

	if (json_is_integer(record))
		control->igp.heard_at = control->daemon->clock->now -
		                        SECONDS(now - MIN(MAX(json_integer_value(record), 0), now));
	else if (igp_record_read(record, &entry) == NULL && !igp_is_removal(record))
		igp_learn(control->daemon->policies, &entry);
	else
		store_delete(control->daemon->store, STORE_SIDS, key.at, key.left);
	json_decref(record);
}

void
control_restore_igp(struct control *control)
{
	store_foreach(control->daemon->store, STORE_SIDS, restore_record, control);

	size_t count = igp_totals(control->daemon->policies)->entries;

	if (count == 0)
		return;
	if (control->igp.heard_at == NEVER)
		control->igp.heard_at = control->daemon->clock->now;
	log_info(TOPIC, NULL, "SIDs and locators restored: %zu", count);
	hold(control, START_GRACE);
}

static void
store_json(struct store *store, const void *key, size_t key_length, json_t *value)
{
	char *text = json_dumps(value, JSON_COMPACT | JSON_ENCODE_ANY);

	store_put(store, STORE_SIDS, key, key_length, text, strlen(text));
	free(text);
	json_decref(value);
}

static void
note_answer(struct control *control)
{
	struct igp_feed *feed = &control->igp;

	feed->heard_at = control->daemon->clock->now;
	hold(control, 0);
	if (feed->stored_at != NEVER && feed->heard_at - feed->stored_at < HEARD_PERIOD)
		return;
	feed->stored_at = feed->heard_at;
	store_json(control->daemon->store, HEARD_KEY, strlen(HEARD_KEY), json_integer(time(NULL)));
}

static void
note_trouble(struct control *control, const char *trouble)
{
	struct igp_feed *feed = &control->igp;
	json_t *clean = printable(trouble != NULL ? trouble : "");
	struct words words = words_of(json_string_value(clean));

	if (words.s[0] != '\0' && feed->trouble.s[0] == '\0')
		log_warning(TOPIC, NULL, "%s", words.s);
	else if (words.s[0] == '\0' && feed->trouble.s[0] != '\0')
		log_notice(TOPIC, NULL, "IS-IS answers again");
	feed->trouble = words;
	feed->contact_at = control->daemon->clock->now;
	json_decref(clean);
}

static json_t *
describe_feed(const struct control *control)
{
	const struct igp_totals *totals = igp_totals(control->daemon->policies);
	const struct igp_feed *feed = &control->igp;
	msec_t now = control->daemon->clock->now;
	json_t *record = json_object();

	put_number(record, "serial", feed->serial);
	put_number(record, "sids",
	           (int64_t)(totals->kinds[IGP_NODE_SID] + totals->kinds[IGP_ADJACENCY_SID]));
	put_number(record, "locators", (int64_t)totals->kinds[IGP_LOCATOR]);
	put_number(record, "lost_locators", (int64_t)totals->kinds[IGP_LOST_LOCATOR]);
	put_number_if(record, "age_ms", feed->heard_at != NEVER, now - MIN(feed->heard_at, now));
	put_number_if(record, "silent_ms", feed->contact_at != NEVER,
	              now - MIN(feed->contact_at, now));
	put_number_if(record, "expires_ms", timer_running(&feed->expiry),
	              timer_left(&feed->expiry));
	put_text(record, "trouble", feed->trouble.s);
	return record;
}

static void
apply(struct control *control, const json_t *change)
{
	struct igp_entry entry;

	igp_record_read(change, &entry);

	struct igp_key key = key_of(&entry.prefix);

	if (igp_is_removal(change)) {
		drop_entry(control, entry.prefix);
	} else {
		igp_learn(control->daemon->policies, &entry);
		store_json(control->daemon->store, &key, sizeof(key), igp_record(&entry));
	}
}

/* All of a request in one step, so that no path is judged between two halves of a change. */
static enum step
update(struct client *client)
{
	const struct request *request = &client->request;
	struct control *control = client->control;
	size_t count = igp_totals(client->daemon->policies)->entries;
	bool current = request->serial == control->igp.serial;
	struct igp_entry entry;

	ARRAY_FOREACH (change, request->changes) {
		const char *fault = igp_record_read(change, &entry);

		if (fault != NULL)
			return client_fail(client, "change %zu has a bad \"%s\"", change_index + 1,
			                   fault);
		/* New entries come before the old ones go. */
		if (!igp_is_removal(change) && ++count > 2 * (size_t)IGP_ENTRIES_MAX)
			return client_fail(client, "the SID database is full");
	}
	note_trouble(control, request->trouble);
	if (current && json_array_size(request->changes) > 0) {
		ARRAY_FOREACH (change, request->changes)
			apply(control, change);
		control->igp.serial++;
		control->hurry = true;
	}
	if (current && request->trouble == NULL)
		note_answer(control);

	json_t *record = describe_feed(control);

	put_flag(record, "accepted", current);
	client_record(client, record);
	return STEP_DONE;
}

struct progress {
	bool started;
	struct prefix last;
};

static enum step
show(struct client *client)
{
	struct progress *progress = client->progress;

	if (!progress->started) {
		progress->started = true;
		client_record(client, describe_feed(client->control));
		return client->request.detail ? STEP_MORE : STEP_DONE;
	}

	const struct igp_entry *entry = igp_next(client->daemon->policies, &progress->last);

	if (entry == NULL)
		return STEP_DONE;
	progress->last = entry->prefix;
	client_record(client, igp_record(entry));
	return STEP_MORE;
}

const struct command igp_update_command = {
	.name = "igp update",
	.takes = "serial changes trouble",
	.step = update,
};

const struct command show_igp_command = {
	.name = "show igp",
	.takes = "detail",
	.progress_size = sizeof(struct progress),
	.step = show,
};
