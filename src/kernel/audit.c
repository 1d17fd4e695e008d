/*
 * When to read the routes again although no notification was lost. The kernel removes some routes
 * without a word, and an IPv6 dump skips routes without a word while others are being deleted.
 */
#include "state.h"

/* Audits take at most 0.5% of a processor, and those that are hastened 5%. */
#define PERIOD_MIN    SECONDS(10)
#define PERIOD_FACTOR 200
#define HASTE_MIN     SECONDS(1)
#define HASTE_FACTOR  20

/* A spoilt scan is repeated at the first quiet tick, or after 2, 4... ticks, until the limit. */
#define TICK         SECONDS(1)
#define PATIENCE_MAX 32

static msec_t
times_cost(unsigned factor, const struct scan *scan)
{
	return factor * scan->last_cost_usec / 1000;
}

static void
audit_due(void *context)
{
	struct kernel *kernel = context;

	kernel->audit.running = true;
	kernel_read_settings(kernel);
	scan_request_routine(&kernel->own_scan);
	scan_request_routine(&kernel->foreign_scan);
}

static void
haste_due(void *context)
{
	struct kernel *kernel = context;

	scan_request(&kernel->foreign_scan);
}

static void
tick(void *context)
{
	struct kernel *kernel = context;
	struct audit *audit = &kernel->audit;
	bool quiet = audit->removals == kernel->removals;

	audit->removals = kernel->removals;
	if (!quiet && ++audit->ticks < audit->patience) {
		timer_start(&audit->tick, TICK);
		return;
	}
	if (kernel->own_scan.spoilt)
		scan_request(&kernel->own_scan);
	if (kernel->foreign_scan.spoilt)
		scan_request(&kernel->foreign_scan);
}

static void
plan_repeat(struct kernel *kernel)
{
	struct audit *audit = &kernel->audit;

	if (timer_running(&audit->tick))
		return;
	if (audit->patience >= PATIENCE_MAX)
		kernel->own_scan.spoilt = kernel->foreign_scan.spoilt = false;
	if (!kernel->own_scan.spoilt && !kernel->foreign_scan.spoilt) {
		audit->patience = 1;
		return;
	}
	audit->patience *= 2;
	audit->ticks = 0;
	audit->removals = kernel->removals;
	timer_start(&audit->tick, TICK);
}

/* After every scan. */
void
audit_plan(struct kernel *kernel)
{
	struct audit *audit = &kernel->audit;
	const struct scan *own = &kernel->own_scan, *foreign = &kernel->foreign_scan;

	if (scan_is_due(own) || scan_is_due(foreign))
		return;
	plan_repeat(kernel);
	if (audit->running) {
		kernel->status.audits++;
		kernel->status.audit_usec = own->last_cost_usec + foreign->last_cost_usec;
	}
	audit->running = false;
	if (!timer_running(&audit->timer))
		timer_start(&audit->timer, MAX(PERIOD_MIN, times_cost(PERIOD_FACTOR, own) +
		                                               times_cost(PERIOD_FACTOR, foreign)));
}

void
audit_hasten(struct kernel *kernel)
{
	if (!timer_running(&kernel->audit.haste))
		timer_start(&kernel->audit.haste,
		            MAX(HASTE_MIN, times_cost(HASTE_FACTOR, &kernel->foreign_scan)));
}

void
audit_open(struct kernel *kernel)
{
	struct audit *audit = &kernel->audit;

	audit->patience = 1;
	timer_init(&audit->timer, kernel->clock, audit_due, kernel);
	timer_init(&audit->haste, kernel->clock, haste_due, kernel);
	timer_init(&audit->tick, kernel->clock, tick, kernel);
}

void
audit_close(struct kernel *kernel)
{
	timer_stop(&kernel->audit.timer);
	timer_stop(&kernel->audit.haste);
	timer_stop(&kernel->audit.tick);
}
