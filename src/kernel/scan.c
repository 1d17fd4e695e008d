/*
 * Dumps, read a slice at a time between other work. Our routes have a scan of their own, which the
 * kernel filters, so that their repair does not wait for a large table to be read.
 */
#include <errno.h>
#include <poll.h>
#include <time.h>

#include "state.h"

#define JUDGE_ROUTES 2048
#define JUDGE_MISSED 128
#define CATCH_UP     256 /* notifications */

/* Under constant churn, scans take at most a fifth of the time. */
#define PAUSE_MIN    250
#define PAUSE_FACTOR 4
#define SLOW_SLICE   3 /* milliseconds */

#define LONG_REWALK    10  /* milliseconds */
#define ROUTINE_FACTOR 200 /* as between audits */

#define LONG_SLICE 50 /* milliseconds */
#define GAP_WAITS  8

static bool
same_place(const struct place *a, const struct place *b)
{
	return a->table == b->table && a->metric == b->metric &&
	       prefix_compare(&a->prefix, &b->prefix) == 0;
}

static void
take_foreign(struct scan *scan, const struct route_info *info)
{
	struct kernel *kernel = scan->kernel;
	struct place place = place_of(info);

	if (info->ours) {
		scan->cursor = place;
		if (info->hop_count > 1 && hops_through(info, kernel->device) < info->hop_count)
			rival_seen(kernel, info, false);
	} else {
		rival_seen(kernel, info, same_place(&scan->cursor, &place));
		local_seen(kernel, info);
		onlink_seen(kernel, info);
		hidden_seen(kernel, info);
		foreign_listed(kernel, info);
	}
}

static void
take_route(void *context, const struct nlmsghdr *message)
{
	struct scan *scan = context;
	struct route_info info;

	if (!inspect_decode(scan->kernel->inspector, message, &info) || info.selective)
		return;
	if (info.ours && scan->ours)
		own_scanned(scan->kernel, &info);
	else if (info.ours && info.protocol != scan->kernel->status.protocol)
		own_sighted(scan->kernel, &info);
	if (!scan->ours)
		take_foreign(scan, &info);
}

static void
take_at_start(void *context, const struct nlmsghdr *message)
{
	struct scan *scan = context;
	struct route_info info;

	if (!inspect_decode(scan->kernel->inspector, message, &info) || info.selective)
		return;
	if (info.ours)
		own_adopt(scan->kernel, &info);
	take_foreign(scan, &info);
}

static int64_t
processor_usec(void)
{
	struct timespec used;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);
	return used.tv_sec * 1000000 + used.tv_nsec / 1000;
}

int
scan_at_start(struct kernel *kernel)
{
	struct scan *scan = &kernel->foreign_scan;
	int64_t began = processor_usec();

	objects_survey(kernel);

	int result = netlink_dump_routes(scan->netlink, 0);
	struct pollfd monitor = { mnl_socket_get_fd(kernel->monitor->socket), POLLIN };

	if (result != 0)
		return result;
	result = netlink_dump_rest(scan->netlink, take_at_start, scan);
	scan->last_cost_usec = processor_usec() - began;

	/* Whatever was announced meanwhile may have been a deletion. */
	scan->spoilt = poll(&monitor, 1, 0) != 0;
	kernel->own_scan.spoilt = scan->spoilt;
	audit_plan(kernel);
	return result;
}

/* The timer only has to run out: scan_busy() sees that. */
static void
end_pause(void *context)
{
}

int
scan_open(struct scan *scan, struct kernel *kernel, bool ours)
{
	scan->kernel = kernel;
	scan->ours = ours;
	timer_init(&scan->pause, kernel->clock, end_pause, scan);
	scan->netlink = netlink_open();
	return scan->netlink == NULL ? errno : 0;
}

void
scan_close(struct scan *scan)
{
	if (scan->kernel != NULL)
		timer_stop(&scan->pause);
	netlink_close(scan->netlink);
}

void
scan_request(struct scan *scan)
{
	scan->requested = scan->needed = true;
}

void
scan_request_routine(struct scan *scan)
{
	scan->requested = true;
}

bool
scan_is_due(const struct scan *scan)
{
	return scan->phase != SCAN_IDLE || scan->requested;
}

/* That of other programs' routes stands back while ours are read for a repair. */
bool
scan_busy(const struct scan *scan)
{
	const struct scan *own = &scan->kernel->own_scan;

	return scan_is_due(scan) && !timer_running(&scan->pause) &&
	       (scan->ours || own->phase != SCAN_READING || !own->needed_now);
}

static void
finish(struct scan *scan, int error)
{
	/* The time that it has waited for others does not count. */
	msec_t taken = MIN(scan->kernel->clock->now - scan->began, 2 * scan->cost_usec / 1000);

	scan->phase = SCAN_IDLE;
	scan->spoilt = scan->disturbed && (scan->needed_now || scan->spoilt);
	timer_start(&scan->pause, MAX(PAUSE_MIN, PAUSE_FACTOR * taken));
	if (error != 0) {
		log_warning(TOPIC, NULL, "cannot read the routes: %s", scan->netlink->error);
		scan_request(scan);
	}
}

static uint64_t
changes_so_far(const struct kernel *kernel)
{
	return kernel->notifications + kernel->status.added + kernel->status.deleted;
}

static void
begin(struct scan *scan)
{
	struct kernel *kernel = scan->kernel;
	struct route *route;

	scan->needed_now = scan->needed;
	scan->requested = scan->needed = false;
	scan->removals = kernel->removals;
	scan->cost_usec = 0;
	scan->began = kernel->clock->now;
	scan->notifications = kernel->notifications;
	scan->changes = changes_so_far(kernel);
	scan->rewalk_usec = 0;
	scan->cursor = (struct place){ 0 };
	scan->phase = SCAN_READING;
	if (scan->ours) {
		objects_survey(kernel);
		INDEX_FOREACH (route, &kernel->routes)
			route->seen = route->written = 0;
	} else {
		rivals_begin_scan(kernel);
		locals_begin_scan(kernel);
		onlinks_begin_scan(kernel);
		hidden_begin_scan(kernel);
		foreign_begin_scan(kernel);
	}

	int error = netlink_dump_routes(scan->netlink, scan->ours ? kernel->status.protocol : 0);

	if (error != 0)
		finish(scan, error);
}

/*
 * While an IPv6 table changes, the kernel walks it from the start for every slice, and holds its
 * lock. Whoever changes it needs that time more than a scan of foreign routes does.
 */
static void
read_slice(struct scan *scan)
{
	msec_t began = clock_monotonic();
	int result = netlink_dump_step(scan->netlink, take_route, scan);
	msec_t taken = clock_monotonic() - began;

	if (result == EINPROGRESS && !scan->ours && taken >= SLOW_SLICE &&
	    scan->kernel->notifications != scan->notifications)
		timer_start(&scan->pause, (PAUSE_FACTOR + 1) * taken);
	scan->notifications = scan->kernel->notifications;
	if (result == 0) {
		kernel_read_routes(scan->kernel, CATCH_UP);
		scan->disturbed = scan->removals != scan->kernel->removals;
		scan->phase = SCAN_JUDGING;
	} else if (result != EINPROGRESS) {
		finish(scan, result);
	}
}

static void
judge_ours(struct scan *scan)
{
	struct kernel *kernel = scan->kernel;
	struct route *route = route_after(kernel, &scan->cursor);
	unsigned missed = 0;

	for (size_t i = 0; route != NULL && i < JUDGE_ROUTES && missed < JUDGE_MISSED; i++) {
		if (own_is_missed(route)) {
			own_judge(kernel, route, scan->disturbed);
			missed++;
		}
		scan->cursor = route_place(route, 0);
		route = route_after(kernel, &scan->cursor);
	}
	if (route == NULL)
		finish(scan, 0);
}

static void
judge_foreign(struct scan *scan)
{
	rivals_end_scan(scan->kernel, scan->disturbed);
	locals_end_scan(scan->kernel, scan->disturbed);
	onlinks_end_scan(scan->kernel, scan->disturbed);
	foreign_end_scan(scan->kernel, scan->disturbed);
	hidden_end_scan(scan->kernel);
	if (!scan->requested)
		scan->kernel->locator_unscanned = false;
	finish(scan, 0);
}

/*
 * Once the walk from the start has become long, the next waits until the table is quiet, or until
 * it takes no more than its share of the time. Only the repair of our own routes cannot wait.
 */
static bool
waits_for_quiet(struct scan *scan)
{
	uint64_t changes = changes_so_far(scan->kernel);
	bool needed = scan->needed_now || scan->needed;
	msec_t rewalk = scan->rewalk_usec / 1000;
	msec_t left = scan->sliced_at + rewalk * (needed ? PAUSE_FACTOR + 1 : ROUTINE_FACTOR) -
	              scan->kernel->clock->now;

	if (scan->phase != SCAN_READING || (needed && scan->ours) || rewalk < LONG_REWALK ||
	    left <= 0 || changes == scan->changes || changes == scan->changes_at_wait)
		return false;
	scan->changes_at_wait = changes;
	timer_start(&scan->pause, MIN(left, PAUSE_MIN));
	return true;
}

static void
note_slice(struct scan *scan, int64_t cost)
{
	if (scan->changes != changes_so_far(scan->kernel)) {
		scan->changes = changes_so_far(scan->kernel);
		scan->rewalk_usec = cost;
		scan->sliced_at = scan->kernel->clock->now;
	}

	/* The memory of a long one fades, so that short ones between them do not erase it. */
	scan->slice_usec = MAX(cost, scan->slice_usec - scan->slice_usec / 32);
}

/*
 * The walk from the start of a large table that is changing cannot be cut short. So that keepalives
 * are on time, it waits for a gap between the timers: at first for twice its processor time, since
 * whoever changes the table runs too, and with each wait for less.
 */
static bool
waits_for_gap(struct scan *scan)
{
	struct clock *clock = scan->kernel->clock;
	msec_t slice = scan->slice_usec / 1000;
	msec_t gap = MAX(clock_next_due(clock) - clock->now, 0);

	if (scan->phase != SCAN_READING || slice < LONG_SLICE ||
	    scan->kernel->notifications == scan->notifications ||
	    gap >= 2 * slice * (GAP_WAITS - scan->waits) / GAP_WAITS) {
		scan->waits = 0;
		return false;
	}
	scan->waits++;
	timer_start(&scan->pause, gap + 1);
	return true;
}

void
scan_run(struct scan *scan)
{
	if (!scan_busy(scan) || waits_for_quiet(scan) || waits_for_gap(scan))
		return;

	int64_t began = processor_usec();

	if (scan->phase == SCAN_IDLE)
		begin(scan);
	else if (scan->phase == SCAN_READING)
		read_slice(scan);
	else if (scan->ours)
		judge_ours(scan);
	else
		judge_foreign(scan);

	int64_t cost = processor_usec() - began;

	scan->cost_usec += cost;
	if (scan->phase == SCAN_READING)
		note_slice(scan, cost);
	if (scan->phase == SCAN_IDLE) {
		scan->last_cost_usec = scan->cost_usec;
		audit_plan(scan->kernel);
	}
}
