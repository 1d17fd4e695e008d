/* The routes of an earlier run that nobody has claimed. They stay until the sweep. No I/O. */
#include "state.h"

void
route_set_stale(struct kernel *kernel, struct route *route, bool stale)
{
	kernel->status.stale_routes += stale;
	kernel->status.stale_routes -= route->stale;
	route->stale = stale;
}

/* An earlier run's other routes may still lead through it, so it waits for the sweep with them. */
RARE bool
route_turns_stale(struct kernel *kernel, const struct route *route)
{
	return (route->inherited || kernel->moved_stale) && !route->stale &&
	       kernel->status.stale_routes > 0 && route_is_passage(route) &&
	       !route_is_troubled(route) &&
	       (route->held_action == ROUTE_THROW || !kernel_sid_taken(kernel, &route->address));
}

void
kernel_sweep(struct kernel *kernel)
{
	struct object *object;
	struct route *route;

	kernel->swept = true;
	RB_FOREACH (object, object_tree, &kernel->objects.tree)
		if (object->routes == 0)
			object_enqueue(object);
	if (kernel->status.stale_routes == 0)
		return;
	log_info(TOPIC, NULL, "removing routes of an earlier run that are no longer wanted: %zu",
	         kernel->status.stale_routes);
	INDEX_FOREACH (route, &kernel->routes)
		if (route->stale && !route_is_passage(route))
			route_release(kernel, route);
	INDEX_FOREACH (route, &kernel->routes)
		if (route->stale)
			route_release(kernel, route);
}

void
routes_tell_stale_ends(struct kernel *kernel, end_visitor *tell, void *context)
{
	struct route *route;

	INDEX_FOREACH (route, &kernel->routes) {
		const struct encap *held = route->stale && route->held_action != ROUTE_BINDING
		                               ? route_held_encap(route)
		                               : NULL;

		for (size_t i = 0; held != NULL && i < encap_count(held); i++) {
			struct place place = route_place(route, 0);
			struct encap_list list = encap_list(held, i);

			if (list.count > 0)
				tell(context, place.table, &place.prefix,
				     &list.sids[list.count - 1]);
		}
	}
}

bool
route_is_unclaimed(const struct route *route, enum route_action *action, struct encap **encap)
{
	if (route == NULL || !route->stale || route->held_action == NO_ACTION)
		return false;
	*action = route->on_object ? route->object->action : route->held_action;
	*encap = route_held_encap(route);
	return true;
}

bool
routes_any_stale(struct kernel *kernel, place_judge *is_sought, void *context)
{
	struct route *route;

	INDEX_FOREACH (route, &kernel->routes) {
		struct place place = route_place(route, 0);

		if (route->stale && is_sought(context, place.table, &place.prefix))
			return true;
	}
	return false;
}

/* NULL if it is no use to give the route up: it has a backstop, or it moves with a bundle. */
static const struct encap *
stranded_lists(const struct route *route)
{
	bool encapsulates =
	    route->held_action == ROUTE_ENCAP || route->held_action == ROUTE_ENCAP_REDUCED;

	if (!route->stale || !encapsulates || route->backed ||
	    (route->on_object && route->object->bundle != NULL))
		return NULL;
	return route_held_encap(route);
}

bool
route_is_stranded(const struct route *route)
{
	return route != NULL && stranded_lists(route) != NULL;
}

size_t
routes_release_stale(struct kernel *kernel, lists_judge *are_lost, void *context)
{
	const struct encap *judged = NULL;
	struct route *route;
	uint32_t table = 0;
	size_t count = 0;
	bool lost = false;

	INDEX_FOREACH (route, &kernel->routes) {
		const struct encap *held = stranded_lists(route);

		if (held == NULL)
			continue;
		if (held != judged || route->table != table)
			lost = are_lost(context, table = route->table, judged = held);
		if (lost)
			route_release(kernel, route);
		count += lost;
	}
	return count;
}
