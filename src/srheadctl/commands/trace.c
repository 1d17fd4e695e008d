#include "../ctl.h"

#define DIGITS_A_WORD 8
#define DIGITS_A_LINE 64

static void
print_bytes(struct output *out, const char *hex)
{
	size_t length = strlen(hex);

	for (size_t at = 0; at < length; at += DIGITS_A_WORD) {
		bool ends_line =
		    (at + DIGITS_A_WORD) % DIGITS_A_LINE == 0 || at + DIGITS_A_WORD >= length;

		say(out, TONE_PLAIN, "%s%.*s%s", at % DIGITS_A_LINE == 0 ? "  " : " ",
		    DIGITS_A_WORD, hex + at, ends_line ? "\n" : "");
	}
}

static bool
print_message(struct ctl *ctl, json_t *message, void *context)
{
	const char *type = get_text(message, "type", "");
	bool malformed = get(message, "malformed") != NULL;
	struct output *out = &ctl->out;
	int64_t *left = context;

	if (ctl->json) {
		print_line(ctl, message);
		return --*left != 0;
	}
	say(out, TONE_PLAIN, "%s %s %s ",
	    time_text(json_number_value(get(message, "time")), true).s,
	    text_is(message, "direction", "sent") ? "to" : "from", get_text(message, "pce", ""));
	say(out, word_among(type, "PCErr Close unknown") ? TONE_WARN : TONE_BOLD, "%s", type);
	say(out, TONE_PLAIN, "\n");
	ARRAY_FOREACH (line, get(message, "lines")) {
		const char *text = json_string_value(line);
		size_t indent = strspn(text, " ");

		if (line_index == 0 && strcmp(text, type) == 0)
			continue;
		say(out, TONE_PLAIN, "%*s", (int)indent, "");
		say_wrapped(out, indent + 2, TONE_PLAIN, text + indent);
	}
	if (malformed)
		say(out, TONE_BAD, "  malformed: %s\n", get_text(message, "malformed", ""));
	if (malformed || get_flag(ctl->options, "hex"))
		print_bytes(out, get_text(message, "hex", ""));
	return fflush(out->file) == 0 && --*left != 0;
}

enum status
run_trace(struct ctl *ctl)
{
	int64_t left = option_number(ctl, "count", INT64_MAX);

	return ask(ctl, request_of(ctl, "trace", "name"), print_message, &left);
}
