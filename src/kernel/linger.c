/*
 * A throw route or re-entry SID outlasts the routes that led through it by a moment. A packet of
 * the router's own may have taken one of those already, and wait for its sender's turn or in a
 * queue.
 */
#include "state.h"

#define LINGER     50
#define ROUNDS_MAX 4 /* reports wait too, so a stream of removals must not prolong it for ever */

static void
on_timer(void *context)
{
	struct kernel *kernel = context;
	struct lingering *linger = &kernel->linger;

	if (linger->joined && linger->rounds++ < ROUNDS_MAX) {
		linger->joined = false;
		timer_start(&linger->timer, LINGER);
		return;
	}
	VEC_FOREACH (place, &linger->places) {
		struct route *route = route_at(kernel, place);

		if (route != NULL && !route_is_wanted(route) && !route->stale) {
			route->lingered = true;
			route_enqueue(kernel, route);
		}
	}
	VEC_FREE(&linger->places);
	linger->rounds = 0;
}

void
linger_open(struct kernel *kernel)
{
	timer_init(&kernel->linger.timer, kernel->clock, on_timer, kernel);
}

/* The wait begins in the next turn, when the clock has seen the writes of this one. */
RARE bool
linger_takes(struct kernel *kernel, struct route *route)
{
	struct lingering *linger = &kernel->linger;

	if (route->lingered)
		return false;
	*VEC_ADD(&linger->places) = route_place(route, 0);
	route->queued = false;
	linger->joined = true;
	if (!timer_running(&linger->timer))
		timer_start(&linger->timer, 0);
	return true;
}

void
linger_close(struct kernel *kernel)
{
	timer_stop(&kernel->linger.timer);
	VEC_FREE(&kernel->linger.places);
}
