/*
 * Probes ever longer beginnings of a list. A node on the way may have no route back, so silence
 * counts only if nothing further on answers either.
 */
#include <inttypes.h>

#include "probing.h"

static void
print_hop(struct output *out, int64_t number, const json_t *hop)
{
	say(out, TONE_PLAIN, "  %2" PRId64 "  %-24s  ", number, get_text(hop, "sid", ""));
	if (get_flag(hop, "ok"))
		say(out, TONE_PLAIN, "%s", usec_text(get_number(hop, "rtt_usec")).s);
	else
		say(out, TONE_BAD, "no answer");
	if (get(hop, "mtu") != NULL)
		say(out, TONE_PLAIN, ", MTU %" PRId64, get_number(hop, "mtu"));
	if (get(hop, "via") != NULL)
		say(out, TONE_PLAIN, "  (%s)", get_text(hop, "via", ""));
	say(out, TONE_PLAIN, "\n");
	fflush(out->file);
}

static void
print_verdict(struct output *out, const json_t *hops, size_t answering)
{
	const char *failed = get_text(json_array_get(hops, answering), "sid", NULL);

	if (failed == NULL)
		say(out, TONE_GOOD, "  the whole list answers\n");
	else if (answering == 0)
		say(out, TONE_BAD, "  fails at the first segment, %s\n", failed);
	else
		say(out, TONE_BAD, "  fails at segment %zu, %s, after %s\n", answering + 1, failed,
		    get_text(json_array_get(hops, answering - 1), "sid", ""));
}

static bool
trace_list(struct target *target)
{
	struct ctl *ctl = target->ctl;
	json_t *hops = put_array(target->result, "hops");
	size_t answering = 0; /* the last segment that did */
	int64_t total = 1;

	put(target->result, "failed", NULL);
	for (int64_t number = 1; number <= total; number++) {
		struct echo echo =
		    probe_until_returned(target, number, option_number(ctl, "size", 0),
		                         option_number(ctl, "count", DEFAULT_PROBES));
		bool returned = echo.outcome == OUTCOME_RETURNED;

		if (echo.outcome >= OUTCOME_TOO_BIG)
			return false;

		int64_t mtu =
		    returned && get_flag(ctl->options, "mtu") ? find_mtu(target, number, &echo) : 0;
		json_t *hop = append_object(hops);

		total = echo.segments;
		answering = returned ? (size_t)number : answering;
		put_text(hop, "sid", echo.sid.s);
		put_text(hop, "via", echo.via.s);
		put_flag(hop, "ok", returned);
		put_number_if(hop, "rtt_usec", returned, echo.rtt_usec);
		put_number_if(hop, "mtu", mtu > 0, mtu);
		if (!ctl->json)
			print_hop(&ctl->out, number, hop);
	}
	put_text(target->result, "failed", get_text(json_array_get(hops, answering), "sid", NULL));
	if (!ctl->json)
		print_verdict(&ctl->out, hops, answering);
	return answering == json_array_size(hops);
}

enum status
run_traceroute(struct ctl *ctl)
{
	return probe_lists(ctl, trace_list);
}
