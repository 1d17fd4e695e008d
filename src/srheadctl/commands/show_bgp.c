#include <inttypes.h>

#include "../ctl.h"

static const struct column columns[] = {
	{ "NAME", .least = 12 },
	{ "ADDRESS" },
	{ "AS", .right = true, .optional = true },
	{ "STATE", .state = true },
	{ "FOR", .right = true },
	{ "COLORED", .right = true },
	{ "FAMILIES", .least = 12, .optional = true },
};

struct words
announcement_words(const json_t *bgp)
{
	static const char *const bits[] = { "", " (CO 01)", " (CO 10)" };
	const json_t *colors = get(bgp, "colors");
	struct words words = words_of(json_array_size(colors) == 1 ? "color" : "colors");

	ARRAY_FOREACH (color, colors)
		words_add(&words, "%s %" PRId64 "%s", color_index > 0 ? "," : "",
		          get_number(color, "color"),
		          bits[(uint64_t)get_number(color, "co") % COUNT_OF(bits)]);
	words_add(&words, ", next hop %s", get_text(bgp, "next_hop", ""));
	if (get(bgp, "rd") != NULL)
		words_add(&words, ", RD %s", get_text(bgp, "rd", ""));
	words_add(&words, ", from %s%s", get_text(bgp, "session", ""),
	          get_flag(bgp, "stale") ? " (stale)" : "");
	return words;
}

static void
add_notes(struct table *table, const json_t *session)
{
	struct words stale = words_of(""), ignored = words_of(""), malformed = words_of("");

	table_note(table, TONE_BAD, get_text(session, "reason", NULL));
	words_add(&stale, "%" PRId64 " stale, and kept until End-of-RIB or for %s",
	          get_number(session, "stale_routes"),
	          duration_text((get_number(session, "stale_ms") + 999) / 1000).s);
	table_note(table, TONE_WARN, get_number(session, "stale_routes") > 0 ? stale.s : NULL);
	words_add(&ignored, "%" PRId64 " more are ignored, since max-routes is %" PRId64,
	          get_number(session, "ignored_routes"), get_number(session, "max_routes"));
	table_note(table, TONE_BAD, get_number(session, "ignored_routes") > 0 ? ignored.s : NULL);
	words_add(&malformed, "the last malformed update had %s",
	          get_text(session, "last_malformed", ""));
	table_note(table, TONE_WARN, get(session, "last_malformed") != NULL ? malformed.s : NULL);
}

static bool
add_row(struct ctl *ctl, json_t *session, void *table)
{
	char *families = join(get(session, "families"), " ");

	table_row(table, (const char *[]){
	                     get_text(session, "name", NULL),
	                     get_text(session, "address", NULL),
	                     number_text(session, "as").s,
	                     get_text(session, "state", NULL),
	                     duration_text(get_number(session, "seconds")).s,
	                     number_text(session, "routes").s,
	                     families,
	                 });
	add_notes(table, session);
	free(families);
	return true;
}

enum status
run_show_bgp(struct ctl *ctl)
{
	json_t *request = request_of(ctl, "show bgp", ctl->command->options);
	struct table table = TABLE_OF(&ctl->out, columns);

	if (ctl->json)
		return print_list(ctl, request);

	enum status status = ask(ctl, request, add_row, &table);

	if (table_end(&table) == 0 && status == STATUS_OK)
		say(&ctl->out, TONE_PLAIN, "no BGP sessions%s\n", nothing_matches(ctl));
	return status;
}
