/*
 * News of our routes may be older than our last write. So it never proves a route right or gone: it
 * only makes a slot doubtful, and the cure for that is an ordinary hitless change.
 */
#include "state.h"

/* The first repairs are prompt. Later ones wait, but less than a second. */
#define PROMPT_REPAIRS 3
#define DAMPING_MIN    50
#define DAMPING_STEPS  4
#define DEVICE_QUIET   SECONDS(10)

static msec_t
damping(unsigned repairs)
{
	if (repairs < PROMPT_REPAIRS)
		return 0;
	return DAMPING_MIN << MIN(repairs - PROMPT_REPAIRS, DAMPING_STEPS);
}

static bool
is_our_metric(uint32_t metric)
{
	return metric >= ROUTE_METRIC && metric < METRICS_END;
}

static unsigned
slot_of(const struct route_info *info)
{
	return (info->metric - ROUTE_METRIC) % SLOTS;
}

static struct route *
known_route(struct kernel *kernel, const struct route_info *info)
{
	struct place place = place_of(info);

	return route_at(kernel, &place);
}

static void
doubt_slot(struct kernel *kernel, struct route *route, unsigned slot, const char *what)
{
	bool was_right = route_is_right(route) && !route->queued;

	note_forget_twin(note_find(kernel, route));
	if (route->held_action == NO_ACTION || route->slot != slot)
		return;
	route_hold(route, 0, NO_ACTION, NULL);
	if (!was_right) {
		route_enqueue(kernel, route);
		return;
	}

	struct note *note = note_get(kernel, route);
	struct place place = route_place(route, slot);
	msec_t delay = damping(note->repairs);

	note->repairs += note->repairs < UINT8_MAX;
	kernel->status.repaired++;
	route_set_pending(kernel, route);
	if (delay == 0) {
		log_warning(TOPIC, place_text(&place).s, "our route %s; repairing it", what);
		route_enqueue(kernel, route);
	} else {
		log_warning(TOPIC, place_text(&place).s,
		            "our route %s again; repairing it in %d ms", what, (int)delay);
		note_wait(note, delay, false);
	}
}

/* Gives NULL for a route of ours that is at none of our metrics. */
static struct route *
route_of(struct kernel *kernel, const struct route_info *info)
{
	protocol_note(kernel, info->protocol);
	if (!is_our_metric(info->metric)) {
		*VEC_ADD(&kernel->strays) = (struct stray){ place_of(info), info->protocol };
		return NULL;
	}

	size_t before = kernel->status.routes;
	struct place place = place_of(info);
	struct route *route = route_get_at(kernel, &place);

	if (kernel->status.routes != before) {
		route->inherited = !kernel->swept;
		route_set_stale(kernel, route, route->inherited);
	}
	return route;
}

static void
expect_slot(struct kernel *kernel, struct route *route, unsigned slot)
{
	if (route->present & SLOT_BIT(slot))
		return;
	route->present |= SLOT_BIT(slot);
	route_enqueue(kernel, route);
}

static bool
is_on_its_object(const struct route *route, const struct route_info *info)
{
	return route->on_object && route->object->id == info->nexthop_object &&
	       route->slot == slot_of(info);
}

void
own_adopt(struct kernel *kernel, const struct route_info *info)
{
	struct route *route = route_of(kernel, info);
	unsigned slot = slot_of(info);
	struct encap *encap;

	if (route == NULL || (route->present & SLOT_BIT(slot)))
		return;
	route->present |= SLOT_BIT(slot);

	/* A dump has a route before its backstop. */
	struct route *front =
	    route->backstop ? route_find(kernel, info->table, &info->prefix) : NULL;

	if (front != NULL)
		front->backed = true;

	struct object *object = object_find(kernel, info->nexthop_object);
	bool outdated = info->protocol != kernel->status.protocol;

	if (object != NULL && route->held_action == NO_ACTION) {
		route_hold_object(route, slot, object);
		route->outdated = outdated;
		object->retired |= outdated;
		return;
	}

	unsigned action = message_content(info, kernel->device, &encap);

	if (action == NO_ACTION || (route->held_action != NO_ACTION && outdated)) {
		encap_release(encap);
		return;
	}
	if (route->held_action != NO_ACTION) {
		struct note *note = note_get(kernel, route);

		note->twin_action = action;
		note->twin = encap;
		return;
	}

	/* Prefixes that are steered into one policy tend to be neighbours. */
	const struct route *previous = route_before(kernel, route);
	struct encap *theirs = previous != NULL ? route_held_encap(previous) : NULL;

	route_hold(route, slot, action, encap_equal(theirs, encap) ? theirs : encap);
	route->outdated = outdated;
	encap_release(encap);
}

void
own_notified(struct kernel *kernel, const struct route_info *info, bool deleted)
{
	unsigned slot = slot_of(info);
	struct route *route = deleted ? known_route(kernel, info) : route_of(kernel, info);

	if (route == NULL || !is_our_metric(info->metric))
		return;

	/* The change of an object may be announced for each of its routes as well. */
	if (!deleted && is_on_its_object(route, info))
		return;
	doubt_slot(kernel, route, slot, deleted ? "was deleted" : "was changed");
	if (!deleted)
		expect_slot(kernel, route, slot);
}

/* NLM_F_REPLACE takes no heed of the protocol, and the route that it removes is not announced. */
void
own_overwritten(struct kernel *kernel, const struct route_info *info)
{
	if (!is_our_metric(info->metric))
		return;

	struct route *route = known_route(kernel, info);

	if (route != NULL)
		doubt_slot(kernel, route, slot_of(info), "was overwritten");
}

void
own_scanned(struct kernel *kernel, const struct route_info *info)
{
	struct route *route = route_of(kernel, info);
	unsigned slot = slot_of(info);
	struct encap *encap;

	if (route == NULL || route->written)
		return;
	route->seen |= SLOT_BIT(slot);
	expect_slot(kernel, route, slot);
	if (route->held_action == NO_ACTION || route->slot != slot || is_on_its_object(route, info))
		return;
	if (message_content(info, kernel->device, &encap) != route->held_action ||
	    route->on_object || !encap_same_effect(encap, route->held))
		doubt_slot(kernel, route, slot, "was changed");
	encap_release(encap);
}

/* Under another protocol than the scan of our routes asks for. */
void
own_sighted(struct kernel *kernel, const struct route_info *info)
{
	struct route *route = route_of(kernel, info);

	if (route != NULL)
		expect_slot(kernel, route, slot_of(info));
}

bool
own_is_missed(const struct route *route)
{
	return !route->written && !route->outdated && route->held_action != NO_ACTION &&
	       !(route->seen & SLOT_BIT(route->slot));
}

/* For a route that a scan missed. A lookup tells what a route holds, but cannot see every route. */
void
own_judge(struct kernel *kernel, struct route *route, bool disturbed)
{
	struct place place = route_place(route, route->slot);
	struct route_info info;

	if (kernel_confirm(kernel, &place, &info) && info.ours)
		own_scanned(kernel, &info);
	else if (!disturbed || !route->ipv6 || rival_at(kernel, &place) != NULL ||
	         !write_finds_occupied(kernel, route))
		doubt_slot(kernel, route, route->slot, "is missing");
}

/* One pass, however many objects have been retired or lost. */
void
own_review_objects(struct kernel *kernel)
{
	struct route *route;

	kernel->objects.unreviewed = false;
	INDEX_FOREACH (route, &kernel->routes) {
		if (route->on_object && route->object->gone)
			route_hold(route, 0, NO_ACTION, NULL);
		if (!route->bundled || route_is_right(route))
			continue;
		if (route->state == ROUTE_INSTALLED || route->state == ROUTE_SHADOWED) {
			route_set_pending(kernel, route);
			route_enqueue(kernel, route);
		}
	}
}

static void
forget_device_routes(struct kernel *kernel)
{
	struct route *route;

	objects_lose(kernel);
	INDEX_FOREACH (route, &kernel->routes) {
		note_forget_twin(note_find(kernel, route));
		if (route->held_action == ROUTE_NEIGHBOR ||
		    (!route->on_object && route->held == NULL))
			continue;
		route->present &= ~SLOT_BIT(route->slot);
		route_hold(route, 0, NO_ACTION, NULL);
		if (route->state == ROUTE_INSTALLED || route->state == ROUTE_SHADOWED) {
			route_set_pending(kernel, route);
			kernel->status.repaired += route_is_wanted(route);
		}
	}
}

void
device_repair(void *context)
{
	struct kernel *kernel = context;
	struct route *route;
	int device;

	/* While the timer runs, the steps of this repair are not taken for new damage. */
	timer_start(&kernel->device_timer, damping(UINT8_MAX));
	kernel->device_repaired_at = kernel->clock->now;
	if (device_ensure(kernel->inspector, kernel->status.underlay_mtu, &device) != 0) {
		if (kernel->device == 0)
			return;
		log_error(TOPIC, ROUTE_DEVICE, "cannot repair our device: %s",
		          inspect_error(kernel->inspector));
		device = 0;
	}
	kernel_read_links(kernel);
	if (device != kernel->device)
		forget_device_routes(kernel);
	kernel->device = device;
	if (device != 0) {
		source_remember(kernel->inspector, &kernel->source);
		timer_stop(&kernel->device_timer);
		device_check(kernel, false);
	}

	/* The deletions that went with the device must not be taken for those of the new routes. */
	kernel_read_routes(kernel, BACKLOG_MAX);
	INDEX_FOREACH (route, &kernel->routes) {
		if (route_is_wanted(route) && !route_is_right(route))
			route_enqueue(kernel, route);
	}
}

void
device_check(struct kernel *kernel, bool dropped)
{
	const struct interface *device = links_by_index(&kernel->inspector->links, kernel->device);

	if (dropped)
		forget_device_routes(kernel);
	if (timer_running(&kernel->device_timer) || (!dropped && device_is_right(device)))
		return;
	if (kernel->clock->now - kernel->device_repaired_at > DEVICE_QUIET)
		kernel->device_repairs = 0;
	log_warning(TOPIC, ROUTE_DEVICE, "our device was %s; repairing it",
	            device == NULL ? "deleted"
	            : dropped      ? "set down"
	                           : "changed");
	timer_start(&kernel->device_timer, damping(kernel->device_repairs++));
}
