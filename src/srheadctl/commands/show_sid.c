#include "../ctl.h"

static const struct column columns[] = {
	{ "SID" },
	{ "BEHAVIOR", .least = 14 },
	{ "FROM" },
	{ "STANDS FOR", .least = 24 },
};

static struct words
router_words(const json_t *sid)
{
	struct words words = words_of(get_text(sid, "router", ""));

	if (get(sid, "neighbor") != NULL)
		words_add(&words, " to %s", get_text(sid, "neighbor", ""));
	if (words.s[0] != '\0' && (get(sid, "nai") != NULL || !text_is(sid, "source", "isis")))
		words_add(&words, ": ");
	return words;
}

static struct words
meaning_words(const json_t *sid)
{
	struct words words = router_words(sid);

	words_add(&words, "%s", get_text(sid, "nai", ""));
	if (get(sid, "policy") != NULL)
		words_add(&words, "policy %s", get_text(sid, "policy", ""));
	else if (get(sid, "next_hop") != NULL)
		words_add(&words, "via %s dev %s", get_text(sid, "next_hop", ""),
		          get_text(sid, "device", "?"));
	else if (text_is(sid, "source", "kernel"))
		words_add(&words, "this router");
	ARRAY_FOREACH (bits, get(sid, "structure"))
		words_add(&words, "%s%d", bits_index == 0 ? ", structure " : "/",
		          (int)json_integer_value(bits));
	return words;
}

static bool
add_row(struct ctl *ctl, json_t *sid, void *table)
{
	struct words address = words_of(get_text(sid, "sid", "")), source = words_of("");

	if (get_number(sid, "length") < 128)
		words_add(&address, "/%s", number_text(sid, "length").s);
	if (text_is(sid, "source", "kernel"))
		words_add(&source, "kernel (%s)", get_text(sid, "protocol", "?"));
	else
		source = words_of(text_is(sid, "source", "runtime") ? "run time"
		                  : text_is(sid, "source", "configuration")
		                      ? "file"
		                      : get_text(sid, "source", ""));
	table_row(table, (const char *[]){ address.s, behavior_words(sid, "").s, source.s,
	                                   meaning_words(sid).s });
	return true;
}

enum status
run_show_sid(struct ctl *ctl)
{
	struct table table = TABLE_OF(&ctl->out, columns);

	if (ctl->json)
		return print_list(ctl, request_new("show sid"));

	enum status status = ask(ctl, request_new("show sid"), add_row, &table);

	if (table_end(&table) == 0 && status == STATUS_OK)
		say(&ctl->out, TONE_PLAIN, "no SIDs\n");
	return status;
}
