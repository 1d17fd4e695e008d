/* Continuous probes: when each list is probed and judged, and in which forms. */
#include "prober.h"

#define PHASE_GRAIN      10 /* milliseconds; lists share their ticks */
#define TICK_GRAIN       5
#define LATE_TICK        20
#define LISTS_PER_PHASE  64
#define LISTS_PER_TICK   128
#define SEARCH_WHEN_DEAD 4 /* every so many rounds */

struct probe {
	struct sender sender;
	RB_ENTRY(probe) node;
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
probe_compare(const struct probe *a, const struct probe *b)
{
	return a->due != b->due ? COMPARE(a->due, b->due)
	                        : COMPARE(a->sender.session, b->sender.session);
}

RB_GENERATE_LOCAL(probe_tree, probe, node, probe_compare)

static msec_t
round_down(msec_t time, msec_t grain)
{
	return time - time % grain;
}

static msec_t
send_time(const struct probe *probe)
{
	return round_down(probe->send_at, TICK_GRAIN);
}

static msec_t
next_event(const struct probe *probe)
{
	usec_t deadline = monitor_deadline(&probe->monitor);

	return deadline == NEVER ? send_time(probe)
	                         : MIN(send_time(probe), howmany(deadline, 1000));
}

static void
reschedule(struct probe *probe)
{
	struct liveness *liveness = probe->sender.liveness;
	msec_t due = next_event(probe);

	if (due == probe->due)
		return;
	RB_REMOVE(probe_tree, &liveness->schedule, probe);
	probe->due = due;
	RB_INSERT(probe_tree, &liveness->schedule, probe);
}

static void
wake_for(struct probe *probe)
{
	struct liveness *liveness = probe->sender.liveness;
	msec_t delay = MAX(probe->due - liveness->clock->now, 0);

	if (delay < timer_left(&liveness->tick))
		timer_start(&liveness->tick, delay);
}

/* Lists that start together get different phases. Rounds that a busy loop missed are skipped. */
static void
plan_next_round(struct probe *probe, msec_t now)
{
	msec_t interval = probe->monitor.interval;

	if (!probe->has_phase) {
		uint64_t group = probe->sender.liveness->phases_given++ / LISTS_PER_PHASE;
		msec_t phase = (msec_t)(group % MAX(interval / PHASE_GRAIN, 1)) * PHASE_GRAIN;

		probe->send_at = round_down(now, interval) + phase;
		probe->has_phase = true;
	} else {
		probe->send_at +=
		    interval + round_down(now + interval / 2 - probe->send_at, interval);
	}
	while (send_time(probe) <= now)
		probe->send_at += interval;
}

/*
 * All forms go out together from the first miss on, so a change at the last SID costs no verdict
 * and delays none.
 */
static bool
must_search(const struct probe *probe)
{
	const struct monitor *monitor = &probe->monitor;

	if (probe->form == 0)
		return true;
	if (monitor->state == PROBE_DEAD)
		return monitor->next % SEARCH_WHEN_DEAD == 0;
	return monitor->misses > 0 || monitor->multiplier == 1;
}

/*
 * Why silence would prove nothing. The behavior may be a wrong guess, so probes go out all the
 * same, and once one has returned the list is judged like any other.
 */
static const char *
blind_spot(const struct probe *probe)
{
	const struct itinerary *itinerary = probe->sender.itinerary;
	uint16_t behavior = itinerary->path.last_behavior;
	const char *name = behavior_name(behavior);

	if (probe->monitor.measured || !behavior_has(behavior, TRAIT_DECAPSULATES) ||
	    strstr(name, "DX6") != NULL || strstr(name, "DT6") != NULL ||
	    strstr(name, "DT46") != NULL)
		return NULL;
	if (strstr(name, "DX4") == NULL && strstr(name, "DT4") == NULL)
		return "the last SID does not deliver unicast IP, so no probe can return";
	if (itinerary->return_count > 0)
		return "the last SID delivers IPv4 only, which cannot follow return-segments";
	if (probe->sender.liveness->origin.home4.s_addr == 0)
		return "the last SID delivers IPv4 only, and this router has no IPv4 loopback "
		       "address";
	return NULL;
}

static void
send_round(struct probe *probe)
{
	struct liveness *liveness = probe->sender.liveness;
	bool searching = must_search(probe);
	unsigned forms;

	if (!prober_ready(liveness, searching && probe->monitor.misses > 0))
		return;
	forms = packet_forms(probe->sender.itinerary, &liveness->origin);
	if (!searching && (forms & probe->form) != 0)
		forms = probe->form;
	prober_queue(&probe->sender, (uint32_t)probe->monitor.next, forms, 0,
	             monitor_flow(&probe->monitor));
}

static void
judge(struct probe *probe, usec_t now)
{
	struct liveness *liveness = probe->sender.liveness;
	enum probe_state before = probe->monitor.state;
	bool was_blind = probe->blind;

	probe->blind =
	    liveness->error != 0 || (probe->monitor.sent > 0 && blind_spot(probe) != NULL);
	monitor_judge(&probe->monitor, now, probe->blind ? NEVER : liveness->overflowed_at);
	if (probe->monitor.state != before || probe->blind != was_blind)
		probe->changed(probe->owner);
}

static void
serve_due(struct liveness *liveness)
{
	msec_t now = liveness->clock->now;

	for (int served = 0; served < LISTS_PER_TICK; served++) {
		struct probe *probe = RB_MIN(probe_tree, &liveness->schedule);

		if (probe == NULL || probe->due > now)
			break;
		judge(probe, USEC(now));
		if (send_time(probe) <= now) {
			plan_next_round(probe, now);
			send_round(probe);
		}
		reschedule(probe);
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
	const struct probe *first = RB_MIN(probe_tree, &liveness->schedule);
	bool was_late = liveness->late;

	liveness->late = first != NULL && liveness->clock->now - first->due > LATE_TICK;
	return liveness->late && !was_late;
}

/* The clock was read before the sockets are, so whatever had returned by its time is known. */
void
probes_tick(void *context)
{
	struct liveness *liveness = context;
	const struct probe *first;
	msec_t delay = NEVER;

	if (has_just_woken(liveness)) {
		timer_start(&liveness->tick, TICK_GRAIN);
		return;
	}
	if (prober_receive(liveness))
		serve_due(liveness);
	if ((first = RB_MIN(probe_tree, &liveness->schedule)) != NULL)
		delay = MAX(first->due - liveness->clock->now, 1);
	timer_start(&liveness->tick, delay);
	/* Returns carry the kernel's timestamp, and can wait for a tick that is near. */
	transport_listen(liveness->transport, delay > PHASE_GRAIN);
}

static void
on_departed(struct sender *sender, const struct departure *departure)
{
	struct probe *probe = CONTAINER_OF(sender, struct probe, sender);

	probe->error = departure->error;
	if (departure->error != 0)
		return;
	monitor_sent(&probe->monitor, departure->secret, departure->before, departure->after);
	reschedule(probe);
}

static void
on_returned(struct sender *sender, const struct token *token, usec_t at)
{
	struct probe *probe = CONTAINER_OF(sender, struct probe, sender);
	enum probe_state before = probe->monitor.state;

	if (!monitor_returned(&probe->monitor, token->sequence, token->secret, at))
		return;
	probe->form = 1U << token->form;
	if (probe->monitor.state != before)
		probe->changed(probe->owner);
}

static void
destroy(struct sender *sender)
{
	probe_stop(CONTAINER_OF(sender, struct probe, sender));
}

struct probe *
probe_start(struct liveness *liveness, const struct probe_path *path,
            const struct liveness_config *config, enum probe_state initial, probe_hook *changed,
            void *owner)
{
	static const struct sender_kind kind = { on_departed, on_returned, destroy };
	struct probe *probe = xmalloc(sizeof(*probe));

	*probe = (struct probe){
		.due = liveness->clock->now,
		.send_at = liveness->clock->now,
		.changed = changed,
		.owner = owner,
	};
	sender_add(liveness, &probe->sender, &kind, itinerary_of(path, config));
	monitor_init(&probe->monitor, config, initial);
	RB_INSERT(probe_tree, &liveness->schedule, probe);
	wake_for(probe);
	return probe;
}

void
probe_update(struct probe *probe, const struct probe_path *path,
             const struct liveness_config *config)
{
	bool moved = sender_aim(&probe->sender, path, config);

	if (moved) {
		probe->form = 0;
		monitor_forget(&probe->monitor);
	}
	if (moved || config->interval != probe->monitor.interval) {
		probe->send_at = probe->sender.liveness->clock->now;
		probe->has_phase = false;
	}
	probe->sender.itinerary->path.last_behavior = path->last_behavior;
	monitor_configure(&probe->monitor, config);
	reschedule(probe);
	wake_for(probe);
}

void
probe_stop(struct probe *probe)
{
	if (probe == NULL)
		return;
	RB_REMOVE(probe_tree, &probe->sender.liveness->schedule, probe);
	sender_remove(&probe->sender);
	monitor_free(&probe->monitor);
	free(probe);
}

struct probe_status
probe_status(const struct probe *probe)
{
	const struct liveness *liveness = probe->sender.liveness;
	struct probe_status status = monitor_status(&probe->monitor, USEC(liveness->clock->now));

	status.blind = probe->blind;
	status.feat = probe->form != 0 ? form_feat(__builtin_ctz(probe->form)) : 0;
	if (liveness->error != 0)
		status.trouble = liveness->why;
	else if (probe->error != 0)
		status.trouble = send_error_words(probe->error);
	else if (status.sent > 0)
		status.trouble = blind_spot(probe);
	return status;
}
