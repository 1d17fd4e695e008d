#include "../ctl.h"

static bool
print_event(struct ctl *ctl, json_t *event, void *context)
{
	struct output *out = &ctl->out;
	int64_t *left = context;

	if (ctl->json) {
		print_line(ctl, event);
		return --*left != 0;
	}
	say(out, TONE_PLAIN, "%s ", time_text(json_number_value(get(event, "time")), true).s);
	say(out, TONE_BOLD, "%s%s%s", get_text(event, "topic", ""),
	    get(event, "subject") != NULL ? " " : "", get_text(event, "subject", ""));
	say(out, TONE_PLAIN, ": ");
	say(out, tone_of(get_text(event, "level", "")), "%s", get_text(event, "message", ""));
	say(out, TONE_PLAIN, "\n");
	return fflush(out->file) == 0 && --*left != 0;
}

enum status
run_monitor(struct ctl *ctl)
{
	int64_t left = option_number(ctl, "count", INT64_MAX);

	return ask(ctl, request_of(ctl, "monitor", "topic"), print_event, &left);
}
