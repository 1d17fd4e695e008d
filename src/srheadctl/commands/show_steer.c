#include <inttypes.h>

#include "../ctl.h"

static const struct column columns[] = {
	{ "PREFIX" },
	{ "TABLE" },
	{ "COLOR", .right = true },
	{ "ENDPOINT" },
	{ "POLICY", .least = 10 },
	{ "ROUTE", .state = true },
	{ "FROM", .optional = true },
};

static struct words
table_words(const json_t *steer)
{
	struct words words = words_of("");

	if (get(steer, "vrf") != NULL)
		words_add(&words, "vrf %s", get_text(steer, "vrf", ""));
	else if (get_number(steer, "table") == RT_TABLE_MAIN)
		words_add(&words, "main");
	else if (get(steer, "table") != NULL)
		words_add(&words, "%" PRId64, get_number(steer, "table"));
	return words;
}

struct words
steer_words(const json_t *steer)
{
	struct words words = words_of(get_text(steer, "prefix", ""));

	if (get_number(steer, "table") != RT_TABLE_MAIN)
		words_add(&words, " %s%s", get(steer, "vrf") != NULL ? "" : "table ",
		          table_words(steer).s);
	if (get(steer, "service_sid") != NULL)
		words_add(&words, " service-sid %s", get_text(steer, "service_sid", ""));
	return words;
}

static bool
add_row(struct ctl *ctl, json_t *steer, void *table)
{
	const json_t *route = get(steer, "route");
	const char *address = get_text(steer, "endpoint", "");
	struct words endpoint = words_of(address), service = words_of("service SID ");

	if (get_flag(steer, "color_only"))
		words_add(&endpoint, " or null");
	if (word_among(address, ":: 0.0.0.0"))
		endpoint = words_of(address);
	table_row(table,
	          (const char *[]){
	              get_text(steer, "prefix", NULL),
	              table_words(steer).s,
	              number_text(steer, "color").s,
	              endpoint.s,
	              get_text(steer, "policy", NULL),
	              get_flag(steer, "dropping") ? "dropping" : get_text(route, "state", NULL),
	              text_is(steer, "source", "runtime") ? "run time"
	              : text_is(steer, "source", "bgp")   ? "BGP"
	                                                  : "file",
	          });
	table_note(table, TONE_PLAIN,
	           get(steer, "bgp") != NULL ? announcement_words(get(steer, "bgp")).s : NULL);
	words_add(&service, "%s", get_text(steer, "service_sid", ""));
	table_note(table, TONE_PLAIN, get(steer, "service_sid") != NULL ? service.s : NULL);
	table_note(table, tone_of(get_text(route, "state", "")), get_text(route, "reason", NULL));
	return true;
}

enum status
run_show_steer(struct ctl *ctl)
{
	json_t *request = request_of(ctl, "show steer", ctl->command->options);
	struct table table = TABLE_OF(&ctl->out, columns);

	if (ctl->json)
		return print_list(ctl, request);

	enum status status = ask(ctl, request, add_row, &table);

	if (table_end(&table) == 0 && status == STATUS_OK)
		say(&ctl->out, TONE_PLAIN, "no steering entries%s\n", nothing_matches(ctl));
	return status;
}
