/* A stream of probes along one list: when each is sent and judged, and in which forms. */
#include "prober.h"

#define PHASE_GRAIN      10 /* milliseconds; lists share their ticks */
#define TICK_GRAIN       5
#define LATE_TICK        20
#define LISTS_PER_PHASE  64
#define LISTS_PER_TICK   128
#define SEARCH_WHEN_DEAD 4 /* every so many rounds */

struct stream {
	struct sender sender;
	RB_ENTRY(stream) node;
	msec_t due;     /* its place in the schedule */
	msec_t send_at; /* before rounding to a tick */
	bool has_phase, blind;
	unsigned form; /* as a set: the one that last came back, if any */
	int error;     /* of the last round */
	struct monitor monitor;
	probe_hook *changed;
	void *owner;
};

static int
stream_compare(const struct stream *a, const struct stream *b)
{
	return a->due != b->due ? COMPARE(a->due, b->due)
	                        : COMPARE(a->sender.session, b->sender.session);
}

RB_GENERATE_LOCAL(stream_tree, stream, node, stream_compare)

static msec_t
round_down(msec_t time, msec_t grain)
{
	return time - time % grain;
}

static msec_t
send_time(const struct stream *stream)
{
	return round_down(stream->send_at, TICK_GRAIN);
}

static msec_t
next_event(const struct stream *stream)
{
	usec_t deadline = monitor_deadline(&stream->monitor);

	return deadline == NEVER ? send_time(stream)
	                         : MIN(send_time(stream), howmany(deadline, 1000));
}

static void
reschedule(struct stream *stream)
{
	struct liveness *liveness = stream->sender.liveness;
	msec_t due = next_event(stream);

	if (due == stream->due)
		return;
	RB_REMOVE(stream_tree, &liveness->schedule, stream);
	stream->due = due;
	RB_INSERT(stream_tree, &liveness->schedule, stream);
}

static void
wake_for(struct stream *stream)
{
	struct liveness *liveness = stream->sender.liveness;
	msec_t delay = MAX(stream->due - liveness->clock->now, 0);

	if (delay < timer_left(&liveness->tick))
		timer_start(&liveness->tick, delay);
}

/* Lists that start together get different phases. Rounds that a busy loop missed are skipped. */
static void
plan_next_round(struct stream *stream, msec_t now)
{
	msec_t interval = stream->monitor.interval;

	if (!stream->has_phase) {
		uint64_t group = stream->sender.liveness->phases_given++ / LISTS_PER_PHASE;
		msec_t phase = (msec_t)(group % MAX(interval / PHASE_GRAIN, 1)) * PHASE_GRAIN;

		stream->send_at = round_down(now, interval) + phase;
		stream->has_phase = true;
	} else {
		stream->send_at +=
		    interval + round_down(now + interval / 2 - stream->send_at, interval);
	}
	while (send_time(stream) <= now)
		stream->send_at += interval;
}

/*
 * All forms go out together from the first miss on, so a change at the last SID costs no verdict
 * and delays none.
 */
static bool
must_search(const struct stream *stream)
{
	const struct monitor *monitor = &stream->monitor;

	if (stream->form == 0)
		return true;
	if (monitor->state == PROBE_DEAD)
		return monitor->next % SEARCH_WHEN_DEAD == 0;
	return monitor->misses > 0 || monitor->multiplier == 1;
}

/*
 * Why silence would prove nothing. The behavior may be a wrong guess, so probes go out all the
 * same, and once one has returned the list is judged for as long as that form can be sent.
 */
static const char *
blind_spot(const struct stream *stream)
{
	const struct itinerary *itinerary = stream->sender.itinerary;
	uint16_t behavior = itinerary->path.last_behavior;
	const char *name = behavior_name(behavior);
	bool lacks_ipv4 = stream->sender.liveness->origin.home4.s_addr == 0;

	if (lacks_ipv4 && (stream->form & (1U << FORM_IPV4 | 1U << FORM_IPV4_DUMMY)) != 0)
		return "its probes returned to an IPv4 address that this router no longer has";
	if (stream->monitor.measured || !behavior_has(behavior, TRAIT_DECAPSULATES) ||
	    strstr(name, "DX6") != NULL || strstr(name, "DT6") != NULL ||
	    strstr(name, "DT46") != NULL)
		return NULL;
	if (strstr(name, "DX4") == NULL && strstr(name, "DT4") == NULL)
		return "the last SID does not deliver unicast IP, so no probe can return";
	if (itinerary->return_count > 0)
		return "the last SID delivers IPv4 only, which cannot follow return-segments";
	if (lacks_ipv4)
		return "the last SID delivers IPv4 only, and this router has no IPv4 loopback "
		       "address";
	return NULL;
}

static void
send_round(struct stream *stream)
{
	struct liveness *liveness = stream->sender.liveness;
	bool searching = must_search(stream);
	unsigned forms;

	if (!prober_ready(liveness, searching && stream->monitor.misses > 0))
		return;
	forms = packet_forms(stream->sender.itinerary, &liveness->origin);
	if (!searching && (forms & stream->form) != 0)
		forms = stream->form;
	prober_queue(&stream->sender, (uint32_t)stream->monitor.next, forms, 0,
	             monitor_flow(&stream->monitor));
}

static void
judge(struct stream *stream, usec_t now)
{
	struct liveness *liveness = stream->sender.liveness;
	enum probe_state before = stream->monitor.state;
	bool was_blind = stream->blind;

	stream->blind =
	    liveness->error != 0 || (stream->monitor.sent > 0 && blind_spot(stream) != NULL);
	monitor_judge(&stream->monitor, now, stream->blind ? NEVER : liveness->overflowed_at);
	if (stream->monitor.state != before || stream->blind != was_blind)
		stream->changed(stream->owner);
}

static void
serve_due(struct liveness *liveness)
{
	msec_t now = liveness->clock->now;

	for (int served = 0; served < LISTS_PER_TICK; served++) {
		struct stream *stream = RB_MIN(stream_tree, &liveness->schedule);

		if (stream == NULL || stream->due > now)
			break;
		judge(stream, USEC(now));
		if (send_time(stream) <= now) {
			plan_next_round(stream, now);
			send_round(stream);
		}
		reschedule(stream);
	}
	prober_flush(liveness);
}

/*
 * A late tick may mean that the whole machine stood still, and that returns have yet to reach the
 * sockets. They get a moment, but only one while the ticks stay late.
 */
static bool
has_just_woken(struct liveness *liveness)
{
	const struct stream *first = RB_MIN(stream_tree, &liveness->schedule);
	bool was_late = liveness->late;

	liveness->late = first != NULL && liveness->clock->now - first->due > LATE_TICK;
	return liveness->late && !was_late;
}

/* The clock was read before the sockets are, so whatever had returned by its time is known. */
void
streams_tick(void *context)
{
	struct liveness *liveness = context;
	const struct stream *first;
	msec_t delay = NEVER;

	if (has_just_woken(liveness)) {
		timer_start(&liveness->tick, TICK_GRAIN);
		return;
	}
	if (prober_receive(liveness))
		serve_due(liveness);
	if ((first = RB_MIN(stream_tree, &liveness->schedule)) != NULL)
		delay = MAX(first->due - liveness->clock->now, 1);
	timer_start(&liveness->tick, delay);
	/* Returns carry the kernel's timestamp, and can wait for a tick that is near. */
	transport_listen(liveness->transport, delay > PHASE_GRAIN);
}

static void
on_departed(struct sender *sender, const struct departure *departure)
{
	struct stream *stream = CONTAINER_OF(sender, struct stream, sender);

	stream->error = departure->error;
	if (departure->error != 0) {
		monitor_unsent(&stream->monitor);
		return;
	}
	monitor_sent(&stream->monitor, departure->secret, departure->before, departure->after);
	reschedule(stream);
}

static void
on_returned(struct sender *sender, const struct token *token, usec_t at)
{
	struct stream *stream = CONTAINER_OF(sender, struct stream, sender);
	enum probe_state before = stream->monitor.state;

	if (!monitor_returned(&stream->monitor, token->sequence, token->secret, at))
		return;
	stream->form = 1U << token->form;
	if (stream->monitor.state != before)
		stream->changed(stream->owner);
}

static void
destroy(struct sender *sender)
{
	stream_stop(CONTAINER_OF(sender, struct stream, sender));
}

struct stream *
stream_start(struct liveness *liveness, const struct probe_path *path,
             const struct liveness_config *config, enum probe_state initial, probe_hook *changed,
             void *owner)
{
	static const struct sender_kind kind = { on_departed, on_returned, destroy };
	struct stream *stream = xmalloc(sizeof(*stream));

	*stream = (struct stream){
		.due = liveness->clock->now,
		.send_at = liveness->clock->now,
		.changed = changed,
		.owner = owner,
	};
	sender_add(liveness, &stream->sender, &kind, itinerary_of(path, config));
	monitor_init(&stream->monitor, config, initial);
	RB_INSERT(stream_tree, &liveness->schedule, stream);
	wake_for(stream);
	return stream;
}

void
stream_update(struct stream *stream, const struct probe_path *path,
              const struct liveness_config *config)
{
	bool moved = sender_aim(&stream->sender, path, config);

	if (moved) {
		stream->form = 0;
		monitor_forget(&stream->monitor);
	}
	if (moved || config->interval != stream->monitor.interval) {
		stream->send_at = stream->sender.liveness->clock->now;
		stream->has_phase = false;
	}
	stream->sender.itinerary->path.last_behavior = path->last_behavior;
	monitor_configure(&stream->monitor, config);
	reschedule(stream);
	wake_for(stream);
}

void
stream_presume_dead(struct stream *stream, bool untried)
{
	if (stream->monitor.state != PROBE_UNKNOWN)
		return;
	stream->monitor.state = PROBE_DEAD;
	stream->monitor.untried = untried;
	stream->monitor.hold = stream->monitor.hold_time;
	stream->changed(stream->owner);
}

void
stream_stop(struct stream *stream)
{
	RB_REMOVE(stream_tree, &stream->sender.liveness->schedule, stream);
	sender_remove(&stream->sender);
	monitor_free(&stream->monitor);
	free(stream);
}

struct probe_status
stream_status(const struct stream *stream)
{
	const struct liveness *liveness = stream->sender.liveness;
	struct probe_status status = monitor_status(&stream->monitor, USEC(liveness->clock->now));

	status.blind = stream->blind;
	status.feat = stream->form != 0 ? form_feat(__builtin_ctz(stream->form)) : 0;
	if (liveness->error != 0)
		status.trouble = liveness->why;
	else if (stream->error != 0)
		status.trouble = send_error_words(stream->error);
	else if (status.sent > 0)
		status.trouble = blind_spot(stream);
	return status;
}
