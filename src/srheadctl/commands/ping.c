#include <inttypes.h>
#include <poll.h>

#include "probing.h"

#define DEFAULT_INTERVAL 200 /* milliseconds */

struct tally {
	int64_t sent, received, in_transit, least, most, sum;
	struct echo last_returned;
};

static void
count_echo(struct tally *tally, const struct echo *echo)
{
	tally->sent++;
	if (echo->outcome != OUTCOME_RETURNED)
		return;
	tally->least = tally->received++ == 0 ? echo->rtt_usec : MIN(tally->least, echo->rtt_usec);
	tally->most = MAX(tally->most, echo->rtt_usec);
	tally->in_transit += echo->transit_only;
	tally->sum += echo->rtt_usec;
	tally->last_returned = *echo;
}

static void
print_echo(struct output *out, int64_t number, const struct echo *echo)
{
	say(out, TONE_PLAIN, "  probe %" PRId64 ", %" PRId64 " bytes: ", number, echo->size);
	if (echo->outcome == OUTCOME_RETURNED)
		say(out, TONE_PLAIN, "%s\n", usec_text(echo->rtt_usec).s);
	else
		say(out, TONE_BAD, "lost\n");
	fflush(out->file);
}

static void
print_summary(struct output *out, const json_t *result)
{
	int64_t sent = get_number(result, "sent"), received = get_number(result, "received");

	if (sent == 0)
		return;
	say(out,
	    received == sent ? TONE_GOOD
	    : received > 0   ? TONE_WARN
	                     : TONE_BAD,
	    "  %" PRId64 " of %" PRId64 " returned", received, sent);
	if (received > 0)
		say(out, TONE_PLAIN, "; least %s, mean %s, most %s",
		    usec_text(get_number(result, "rtt_min_usec")).s,
		    usec_text(get_number(result, "rtt_avg_usec")).s,
		    usec_text(get_number(result, "rtt_max_usec")).s);
	say(out, TONE_PLAIN, "\n");
	if (get(result, "limit") != NULL)
		say(out, TONE_WARN, "  but %s\n", get_text(result, "limit", ""));
	if (get(result, "mtu") == NULL)
		return;
	say(out, TONE_PLAIN,
	    "  path MTU %" PRId64 ", which leaves %" PRId64 " for a packet of traffic",
	    get_number(result, "mtu"), get_number(result, "inner_mtu"));
	if (get(result, "service_mtu") != NULL &&
	    !json_equal(get(result, "service_mtu"), get(result, "inner_mtu")))
		say(out, TONE_PLAIN, ", or %" PRId64 " with a service SID",
		    get_number(result, "service_mtu"));
	say(out, TONE_PLAIN, "\n");
}

/* Traffic may get more SIDs than a probe, which the daemon tells of a list that could carry it. */
static void
put_mtus(const struct target *target, const struct echo *probe, int64_t mtu)
{
	int64_t plain = get_number(target->list, "overhead");
	int64_t service = get_number(target->list, "service_overhead");

	put_number_if(target->result, "mtu", mtu > 0, mtu);
	put_number_if(target->result, "inner_mtu", mtu > 0,
	              mtu - (plain > 0 ? plain : probe->overhead));
	put_number_if(target->result, "service_mtu", mtu > 0 && service > 0, mtu - service);
}

/* A probe takes whichever form returns, so its return does not vouch for all traffic. */
static struct words
limit_words(const struct target *target, const struct tally *tally)
{
	struct words words = ending_words(target->list);

	if (tally->received == 0)
		return words_of("");
	if (words.s[0] == '\0' && tally->in_transit == tally->received)
		return words_of("the last SID does not decapsulate");
	return words;
}

static bool
ping_list(struct target *target)
{
	struct ctl *ctl = target->ctl;
	json_t *result = target->result;
	struct tally tally = { 0 };
	struct echo echo = { 0 };
	int64_t mtu = 0;

	while (tally.sent < option_number(ctl, "count", DEFAULT_PROBES)) {
		if (tally.sent > 0)
			poll(NULL, 0, (int)option_number(ctl, "interval", DEFAULT_INTERVAL));
		echo = probe_once(target, WHOLE_LIST, option_number(ctl, "size", 0));
		if (echo.outcome >= OUTCOME_TOO_BIG)
			break;
		count_echo(&tally, &echo);
		if (!ctl->json)
			print_echo(&ctl->out, tally.sent, &echo);
	}

	bool answered = tally.received > 0;

	if (answered && get_flag(ctl->options, "mtu"))
		mtu = find_mtu(target, WHOLE_LIST, &tally.last_returned);
	put_number(result, "sent", tally.sent);
	put_number(result, "received", tally.received);
	put_number_if(result, "rtt_min_usec", answered, tally.least);
	put_number_if(result, "rtt_avg_usec", answered, tally.sum / MAX(tally.received, 1));
	put_number_if(result, "rtt_max_usec", answered, tally.most);
	put_number_if(result, "size", echo.size > 0, echo.size);
	put_text(result, "limit", limit_words(target, &tally).s);
	put_mtus(target, &tally.last_returned, mtu);
	if (!ctl->json)
		print_summary(&ctl->out, result);
	return answered && get(result, "error") == NULL;
}

enum status
run_ping(struct ctl *ctl)
{
	return probe_lists(ctl, ping_list);
}
