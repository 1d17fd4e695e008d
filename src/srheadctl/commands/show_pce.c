#include <inttypes.h>

#include "../ctl.h"

static const struct column columns[] = {
	{ "NAME", .least = 12 },
	{ "ADDRESS" },
	{ "STATE", .state = true },
	{ "FOR", .right = true },
	{ "DELEGATED", .right = true, .optional = true },
	{ "MSD", .right = true, .optional = true },
	{ "SECURITY", .optional = true },
};

static struct words
error_words(const json_t *error)
{
	struct words words = words_of("");

	words_add(&words, "%" PRId64 "/%" PRId64 " (%s), %s ago", get_number(error, "type"),
	          get_number(error, "value"), get_text(error, "meaning", "unknown"),
	          duration_text(get_number(error, "seconds_ago")).s);
	if (get(error, "reason") != NULL)
		words_add(&words, ": %s", get_text(error, "reason", ""));
	return words;
}

static struct words
why_down(const json_t *pce)
{
	const json_t *timers = get(pce, "timers");
	struct words words = words_of(get_text(pce, "reason", "not connected yet"));

	if (get(timers, "reconnect_ms") != NULL)
		words_add(&words, "; next attempt in %s",
		          duration_text((get_number(timers, "reconnect_ms") + 999) / 1000).s);
	return words;
}

static bool
add_row(struct ctl *ctl, json_t *pce, void *table)
{
	table_row(table, (const char *[]){
	                     get_text(pce, "name", NULL),
	                     get_text(pce, "address", NULL),
	                     get_text(pce, "state", NULL),
	                     duration_text(get_number(pce, "seconds")).s,
	                     number_text(pce, "delegated").s,
	                     number_text(get(pce, "local"), "msd").s,
	                     get_text(pce, "security", NULL),
	                 });
	if (!text_is(pce, "state", "up"))
		table_note(table, TONE_BAD, why_down(pce).s);
	else if (get_flag(pce, "overloaded"))
		table_note(table, TONE_WARN, "the PCE says that it is overloaded");
	else if (!get_flag(pce, "synchronised") && get_number(pce, "queued_bytes") > 0)
		table_note(table, TONE_WARN, "synchronising");
	return true;
}

static void
print_open(struct output *out, const char *label, const json_t *open)
{
	if (open == NULL)
		return;

	char *capabilities = join(get(open, "capabilities"), ", ");
	struct words words = words_of("");

	words_add(&words, "keepalive %" PRId64 "s, dead timer %" PRId64 "s",
	          get_number(open, "keepalive"), get_number(open, "dead_timer"));
	if (get(open, "msd") != NULL)
		words_add(&words, ", MSD %" PRId64, get_number(open, "msd"));
	if (get_number(open, "multipaths") == MULTIPATHS_UNLIMITED)
		words_add(&words, ", any number of lists a path");
	else if (get_number(open, "multipaths") > 0)
		words_add(&words, ", %" PRId64 " lists a path", get_number(open, "multipaths"));
	say_field(out, 1, label, TONE_PLAIN, "%s", words.s);
	say_field(out, 1, "", TONE_PLAIN, "%s",
	          capabilities[0] != '\0' ? capabilities : "no capabilities");
	if (get(open, "speaker_entity_id") != NULL)
		say_field(out, 1, "", TONE_PLAIN, "speaker %s",
		          get_text(open, "speaker_entity_id", ""));
	free(capabilities);
}

static void
print_timers(struct output *out, const json_t *timers)
{
	static const char *const names[][2] = {
		{ "keepalive_ms", "keepalive" },
		{ "dead_ms", "dead" },
		{ "redelegation_ms", "redelegation" },
	};
	struct words words = words_of("");

	for (size_t i = 0; i < COUNT_OF(names); i++)
		if (get(timers, names[i][0]) != NULL)
			words_add(&words, "%s%s in %s", words.s[0] != '\0' ? ", " : "", names[i][1],
			          duration_text((get_number(timers, names[i][0]) + 999) / 1000).s);
	if (words.s[0] != '\0')
		say_field(out, 1, "timers", TONE_PLAIN, "%s", words.s);
}

static void
print_counts(struct output *out, const char *label, json_t *counts)
{
	struct words words = words_of("");
	const char *type;
	json_t *count;

	json_object_foreach (counts, type, count)
		if (json_integer_value(count) > 0)
			words_add(&words, "%s%lld %s", words.s[0] != '\0' ? ", " : "",
			          (long long)json_integer_value(count), type);
	say_field(out, 1, label, TONE_PLAIN, "%s", words.s[0] != '\0' ? words.s : "nothing");
}

static void
print_transport(struct output *out, const json_t *pce)
{
	struct words words = words_of(get_text(pce, "address", ""));

	words_add(&words, " port %" PRId64, get_number(pce, "port"));
	if (get(pce, "vrf") != NULL)
		words_add(&words, " in VRF %s", get_text(pce, "vrf", ""));
	if (get(pce, "source_address") != NULL)
		words_add(&words, ", from %s", get_text(pce, "source_address", ""));
	say_field(out, 1, "address", TONE_PLAIN, "%s", words.s);
	words = words_of(get_text(pce, "security", ""));
	if (get(pce, "tls_version") != NULL)
		words_add(&words, ": %s, %s", get_text(pce, "tls_version", ""),
		          get_text(pce, "tls_cipher", ""));
	say_field(out, 1, "security", TONE_PLAIN, "%s", words.s);
}

static void
print_refusals(struct output *out, const json_t *pce)
{
	const json_t *closed = get(pce, "closed_by_pce");

	if (get_flag(pce, "refuses_association"))
		say_field(out, 1, "reports", TONE_WARN,
		          "sent without the SR Policy association, which it refused");
	if (get_number(pce, "refused_reports") > 0)
		say_field(out, 1, "reports", TONE_BAD, "answered with %s PCErr",
		          number_text(pce, "refused_reports").s);
	if (closed != NULL)
		say_field(out, 1, "closed by it", TONE_WARN, "%s, the last %s ago: %s",
		          number_text(closed, "count").s,
		          duration_text(get_number(closed, "seconds_ago")).s,
		          get_text(closed, "reason", ""));
}

static bool
print_pce(struct ctl *ctl, json_t *pce, void *context)
{
	struct output *out = &ctl->out;
	size_t *shown = context;
	bool up = text_is(pce, "state", "up");

	say(out, TONE_PLAIN, "%s", (*shown)++ > 0 ? "\n" : "");
	say_heading(out, 0, "pce", get_text(pce, "name", ""), get_text(pce, "state", ""));
	say(out, TONE_PLAIN, "%s for %s%s%s\n", up ? "" : ", down",
	    duration_text(get_number(pce, "seconds")).s,
	    get_flag(pce, "synchronised") ? ", synchronised" : "",
	    get_flag(pce, "overloaded") ? ", overloaded" : "");
	if (!up)
		say_field(out, 1, "why", TONE_BAD, "%s", why_down(pce).s);
	print_transport(out, pce);
	say_field(out, 1, "precedence", TONE_PLAIN, "%s", number_text(pce, "precedence").s);
	say_field(out, 1, "paths", TONE_PLAIN, "%s delegated, %s of them initiated by a PCE",
	          number_text(pce, "delegated").s, number_text(pce, "initiated").s);
	if (get_number(pce, "counted") > get_number(pce, "initiated"))
		say_field(out, 1, "", TONE_PLAIN, "%s count toward its max-paths of %s",
		          number_text(pce, "counted").s, number_text(pce, "max_paths").s);
	print_open(out, "we advertise", get(pce, "local"));
	print_open(out, "it advertises", get(pce, "remote"));
	print_timers(out, get(pce, "timers"));
	say_field(out, 1, "sessions", TONE_PLAIN, "%s", number_text(pce, "sessions").s);
	print_refusals(out, pce);
	print_counts(out, "sent", get(pce, "sent"));
	print_counts(out, "received", get(pce, "received"));
	if (get_number(pce, "queued_bytes") > 0)
		say_field(out, 1, "queued", TONE_PLAIN, "%s",
		          bytes_text(get_number(pce, "queued_bytes")).s);
	if (get(pce, "last_error_sent") != NULL)
		say_field(out, 1, "error sent", TONE_WARN, "%s",
		          error_words(get(pce, "last_error_sent")).s);
	if (get(pce, "last_error_received") != NULL)
		say_field(out, 1, "error received", TONE_WARN, "%s",
		          error_words(get(pce, "last_error_received")).s);
	return true;
}

/* There are few PCEs, and all that is known of one fits a screen: only several make a table. */
enum status
run_show_pce(struct ctl *ctl)
{
	json_t *request = request_of(ctl, "show pce", "name state");

	if (ctl->json)
		return print_list(ctl, request);

	json_t *pces = json_array();
	enum status status = ask(ctl, request, collect_record, pces);
	bool detailed = get_flag(ctl->options, "detail") || json_array_size(pces) == 1;
	struct table table = TABLE_OF(&ctl->out, columns);
	size_t shown = 0;

	ARRAY_FOREACH (pce, pces)
		(detailed ? print_pce : add_row)(ctl, pce, detailed ? (void *)&shown : &table);
	if (table_end(&table) + shown == 0 && status == STATUS_OK)
		say(&ctl->out, TONE_PLAIN, "no PCEs%s\n", nothing_matches(ctl));
	json_decref(pces);
	return status;
}
