#include "monitor.h"

#define LEEWAY_MAX USEC(50) /* a longer send means that the process was stopped in it */

static struct round *
round_of(const struct monitor *monitor, uint64_t sequence)
{
	return &monitor->rounds[sequence & (monitor->window - 1)];
}

static void
resize_window(struct monitor *monitor)
{
	uint32_t window = 4;
	struct round *rounds;

	while (window < ROUND_TRIP_MAX / USEC(monitor->interval) + 2)
		window *= 2;
	if (window <= monitor->window)
		return;
	rounds = xcalloc(window, sizeof(*rounds));
	for (uint64_t i = monitor->next - MIN(monitor->next, monitor->window); i < monitor->next;
	     i++)
		rounds[i & (window - 1)] = *round_of(monitor, i);
	free(monitor->rounds);
	monitor->rounds = rounds;
	monitor->window = window;
}

void
monitor_configure(struct monitor *monitor, const struct liveness_config *config)
{
	monitor->interval = MAX(config->interval, 1);
	monitor->multiplier = MAX(config->multiplier, 1);
	if (monitor->hold != 0 && config->hold_time != monitor->hold_time)
		monitor->hold = config->hold_time;
	monitor->hold_time = config->hold_time;
	monitor->max_hold_time = MAX(config->max_hold_time, config->hold_time);
	if (monitor->state == PROBE_DEAD || monitor->state == PROBE_HOLDING)
		monitor->hold = MAX(monitor->hold, monitor->hold_time);
	monitor->hold = MIN(monitor->hold, monitor->max_hold_time);
	resize_window(monitor);
}

void
monitor_init(struct monitor *monitor, const struct liveness_config *config,
             enum probe_state initial)
{
	*monitor = (struct monitor){ .state = initial == PROBE_HOLDING ? PROBE_DEAD : initial };
	monitor_configure(monitor, config);
}

void
monitor_free(struct monitor *monitor)
{
	free(monitor->rounds);
}

void
monitor_forget(struct monitor *monitor)
{
	memset(monitor->rounds, 0, monitor->window * sizeof(*monitor->rounds));
	monitor->judged = monitor->proven = monitor->next;
	monitor->misses = 0;
	monitor->measured = monitor->suspicious = false;
	monitor->untried = true;
	monitor->hold = 0;
}

uint32_t
monitor_flow(const struct monitor *monitor)
{
	return monitor->suspicious ? monitor->suspect : (uint32_t)monitor->next + monitor->unsent;
}

void
monitor_unsent(struct monitor *monitor)
{
	monitor->unsent++;
	monitor->suspicious = false;
}

void
monitor_sent(struct monitor *monitor, uint64_t secret, usec_t before, usec_t after)
{
	uint32_t flow = monitor_flow(monitor);

	if (monitor->next - monitor->judged == monitor->window)
		monitor->judged++;
	*round_of(monitor, monitor->next++) = (struct round){
		.secret = secret,
		.sent_at = after,
		.flow = flow,
		.leeway = MIN(after - before, LEEWAY_MAX),
		.state = ROUND_OUT,
	};
	monitor->sent++;
}

/* The gains are those of TCP's round-trip time and of RTP's jitter. */
static void
measure(struct monitor *monitor, usec_t rtt)
{
	if (monitor->measured) {
		monitor->rtt += (rtt - monitor->rtt) / 8;
		monitor->jitter += (llabs(rtt - monitor->last_rtt) - monitor->jitter) / 16;
	} else {
		monitor->rtt = rtt;
	}
	monitor->last_rtt = rtt;
	monitor->measured = true;
}

/* Only a return ends the hold time, so that a daemon that slept through it has some proof. */
static void
revive(struct monitor *monitor, usec_t at)
{
	if (monitor->untried) {
		monitor->untried = false;
		monitor->state = PROBE_UNKNOWN;
		monitor->hold = 0;
	}
	if (monitor->state == PROBE_DEAD) {
		monitor->state = PROBE_HOLDING;
		monitor->since = at;
	}
	if (monitor->state == PROBE_UNKNOWN ||
	    (monitor->state == PROBE_HOLDING && at - monitor->since >= USEC(monitor->hold))) {
		monitor->state = PROBE_ALIVE;
		monitor->since = at;
	}
}

bool
monitor_returned(struct monitor *monitor, uint32_t sequence, uint64_t secret, usec_t at)
{
	uint32_t age = (uint32_t)monitor->next - sequence;
	struct round *round = round_of(monitor, sequence);

	if (age == 0 || age > monitor->window || round->secret != secret ||
	    (round->state != ROUND_OUT && round->state != ROUND_MISSED) ||
	    at - round->sent_at > ROUND_TRIP_MAX)
		return false;
	/* One that comes too late stays lost, so that no counter ever falls. */
	monitor->received += round->state == ROUND_OUT;
	round->state = ROUND_BACK;
	monitor->suspicious &= round->flow != monitor->suspect;
	measure(monitor, MAX(at - round->sent_at + round->leeway, 1));
	if (monitor->next - age >= monitor->proven) {
		monitor->proven = monitor->next - age + 1;
		monitor->misses = 0;
		revive(monitor, at);
	}
	return true;
}

/* Each failure doubles the hold time, and each calm spell as long as its maximum halves it. */
static void
declare_dead(struct monitor *monitor, usec_t now)
{
	if (monitor->state == PROBE_ALIVE && monitor->hold > 0)
		monitor->hold >>= MIN((now - monitor->since) / USEC(monitor->max_hold_time), 62);
	if (monitor->hold < monitor->hold_time)
		monitor->hold = monitor->hold_time;
	else
		monitor->hold = MIN(2 * monitor->hold, monitor->max_hold_time);
	monitor->state = PROBE_DEAD;
	monitor->failures++;
}

static bool
next_miss_decides(const struct monitor *monitor)
{
	return monitor->state != PROBE_DEAD && monitor->judged >= monitor->proven &&
	       monitor->misses + 1 >= monitor->multiplier;
}

/*
 * The deciding round leaves up to interval x multiplier after a break, so it can have little more
 * than the round trip. That is safe because the ones before it had ample time.
 */
static usec_t
allowance(const struct monitor *monitor)
{
	usec_t ample = MAX(monitor->rtt, monitor->last_rtt) + 4 * monitor->jitter + GRACE;

	if (!monitor->measured)
		return ROUND_TRIP_UNKNOWN;
	if (!next_miss_decides(monitor))
		ample = MAX(ample, USEC(monitor->interval) / 2);
	else if (monitor->misses > 0)
		ample = monitor->last_rtt + GRACE;
	return MIN(ample, ROUND_TRIP_MAX);
}

void
monitor_judge(struct monitor *monitor, usec_t now, usec_t excused_until)
{
	for (; monitor->judged < monitor->next; monitor->judged++) {
		struct round *round = round_of(monitor, monitor->judged);

		if (round->state != ROUND_OUT || round->sent_at <= excused_until)
			continue;
		if (now < round->sent_at + allowance(monitor))
			break;
		round->state = ROUND_MISSED;
		monitor->lost++;
		if (!monitor->suspicious)
			monitor->suspect = round->flow;
		monitor->suspicious = true;
		if (next_miss_decides(monitor))
			declare_dead(monitor, now);
		if (monitor->judged >= monitor->proven && monitor->misses < monitor->multiplier)
			monitor->misses++;
		monitor->untried &= monitor->misses < monitor->multiplier;
	}
}

usec_t
monitor_deadline(const struct monitor *monitor)
{
	const struct round *round = round_of(monitor, monitor->judged);

	if (monitor->judged == monitor->next || !next_miss_decides(monitor))
		return NEVER;
	return round->sent_at + allowance(monitor);
}

struct probe_status
monitor_status(const struct monitor *monitor, usec_t now)
{
	struct probe_status status = {
		.state = monitor->state,
		.sent = monitor->sent,
		.received = monitor->received,
		.lost = monitor->lost,
		.rtt_usec = monitor->rtt,
		.jitter_usec = monitor->jitter,
		.failures = monitor->failures,
	};

	if (monitor->state == PROBE_HOLDING)
		status.hold_left = MAX(monitor->hold - MAX(now - monitor->since, 0) / 1000, 0);
	return status;
}
