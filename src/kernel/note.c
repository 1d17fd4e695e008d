/* What only a route with some history needs, and when it is tried again. */
#include "state.h"

#define BACK_OFF_MIN 100
#define BACK_OFF_MAX SECONDS(30)
#define QUIET_TIME   SECONDS(10) /* after which earlier repairs are forgotten */

static int
compare_notes(const struct note *a, const struct note *b)
{
	return COMPARE((uintptr_t)a->route, (uintptr_t)b->route);
}

RB_GENERATE(note_tree, note, node, compare_notes)

struct note *
note_find(const struct kernel *kernel, const struct route *route)
{
	struct note key = { .route = (struct route *)route };

	return route->noted ? RB_FIND(note_tree, (struct note_tree *)&kernel->notes, &key) : NULL;
}

void
note_wait(struct note *note, msec_t delay, bool unanswered)
{
	note->kernel->unanswered += unanswered;
	note->kernel->unanswered -= note->unanswered;
	note->unanswered = unanswered;
	timer_start(&note->timer, delay);
}

void
note_forget_twin(struct note *note)
{
	if (note == NULL)
		return;
	encap_release(note->twin);
	note->twin = NULL;
	note->twin_action = NO_ACTION;
}

void
note_free(struct note *note)
{
	note_wait(note, NEVER, false);
	note_forget_twin(note);
	note->route->noted = false;
	RB_REMOVE(note_tree, &note->kernel->notes, note);
	free(note->trouble);
	free(note);
}

static void
note_due(void *context)
{
	struct note *note = context;

	note_wait(note, NEVER, false);
	if (note->route->state == ROUTE_INSTALLED &&
	    note->route->present == SLOT_BIT(note->route->slot))
		note_free(note);
	else
		route_enqueue(note->kernel, note->route);
}

struct note *
note_get(struct kernel *kernel, struct route *route)
{
	struct note *note = note_find(kernel, route);

	if (note != NULL)
		return note;
	note = xmalloc(sizeof(*note));
	*note = (struct note){ .kernel = kernel, .route = route, .twin_action = NO_ACTION };
	timer_init(&note->timer, kernel->clock, note_due, note);
	RB_INSERT(note_tree, &kernel->notes, note);
	route->noted = true;
	return note;
}

void
note_plan(struct note *note)
{
	const struct route *route = note->route;

	note->attempts = 0;
	if (route->state == ROUTE_CONFLICT || route->state == ROUTE_REFUSED) {
		msec_t delay = (msec_t)BACK_OFF_MIN << note->failures;

		note->failures += delay < BACK_OFF_MAX;
		note_wait(note, MIN(delay, BACK_OFF_MAX), false);
	} else if (route->state == ROUTE_SHADOWED || note->repairs > 0) {
		note->failures = 0;
		note_wait(note, route->state == ROUTE_SHADOWED ? NEVER : QUIET_TIME, false);
	} else {
		note_free(note);
	}
}
