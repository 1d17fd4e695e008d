#include <stdio.h>

#include "../../src/kernel/state.h"
#include "srhead/foreign.h"

#include "fake_kernel.h"

#define FAKE_MSD 10

struct watch {
	LIST_ENTRY(watch) link;
	struct address address;
	struct reach reach;
	void *owner;
};

/* route.c keeps the routes in `kernel`, as it does for the real one. */
struct fake {
	struct kernel kernel;
	LIST_HEAD(, watch) watches;
	VEC(struct local_sid) foreign;
	struct prefix refused;
};

static struct fake *
fake_of(const struct kernel *kernel)
{
	return CONTAINER_OF(kernel, struct fake, kernel);
}

struct prefix
prefix_of(const char *text)
{
	char *copy = xstrdup(text), *slash = strchr(copy, '/');
	struct address address;

	if (slash != NULL)
		*slash = '\0';
	if (!address_parse(copy, &address))
		fatal("%s is no address", text);

	struct prefix prefix = slash != NULL ? prefix_make(&address, strtoul(slash + 1, NULL, 10))
	                                     : prefix_of_host(&address);

	free(copy);
	return prefix;
}

struct in6_addr
sid_of(const char *text)
{
	return prefix_of(text).address.v6;
}

static struct reach
look_up(const struct kernel *kernel, const struct address *address)
{
	struct reach reach = { 0 };

	VEC_FOREACH (route, &fake_of(kernel)->foreign)
		if (prefix_contains(&route->prefix, address) &&
		    route->prefix.length >= reach.length)
			reach = (struct reach){ .found = true,
				                .usable = true,
				                .length = route->prefix.length,
				                .behavior = route->behavior };
	return reach;
}

struct reach
reach_ask(struct kernel *kernel, uint32_t table, const struct address *address)
{
	return look_up(kernel, address);
}

struct watch *
watch_start(struct kernel *kernel, uint32_t table, const struct address *address, void *owner)
{
	struct watch *watch = xmalloc(sizeof(*watch));

	*watch = (struct watch){ .address = *address,
		                 .reach = look_up(kernel, address),
		                 .owner = owner };
	LIST_INSERT_HEAD(&fake_of(kernel)->watches, watch, link);
	kernel->status.watches++;
	return watch;
}

const struct reach *
watch_reach(const struct watch *watch)
{
	return &watch->reach;
}

void
watch_stop(struct kernel *kernel, struct watch *watch)
{
	if (watch == NULL)
		return;
	LIST_REMOVE(watch, link);
	kernel->status.watches--;
	free(watch);
}

const struct local_sid *
kernel_next_local_sid(struct kernel *kernel, const struct prefix *after)
{
	const struct local_sid *next = NULL;

	VEC_FOREACH (route, &fake_of(kernel)->foreign)
		if (route->behavior != 0 &&
		    (after == NULL || prefix_compare(&route->prefix, after) > 0) &&
		    (next == NULL || prefix_compare(&route->prefix, &next->prefix) < 0))
			next = route;
	return next;
}

const struct local_sid *
kernel_local_sid_over(struct kernel *kernel, const struct in6_addr *sid, int longest)
{
	const struct local_sid *best = NULL;

	VEC_FOREACH (route, &fake_of(kernel)->foreign)
		if (route->behavior != 0 && route->prefix.length <= longest &&
		    prefix_contains_sid(&route->prefix, sid) &&
		    (best == NULL || route->prefix.length > best->prefix.length))
			best = route;
	return best;
}

bool
kernel_sid_taken(struct kernel *kernel, const struct in6_addr *sid)
{
	struct address address = address_of_sid(sid);

	const struct locator_config *locator = locator_of_sid(&kernel->settings.locators, sid);

	return look_up(kernel, &address).length > (locator != NULL ? locator->prefix.length : 0);
}

bool
kernel_is_own_address(struct kernel *kernel, const struct address *address)
{
	return address_compare(address, &kernel->settings.headend) == 0 ||
	       address_compare(address, &kernel->settings.tunnel_source) == 0;
}

bool
kernel_is_on_link(struct kernel *kernel, uint32_t table, const struct prefix *prefix, bool gateways)
{
	return false;
}

uint32_t
foreign_next_table(const struct kernel *kernel, uint32_t after)
{
	return after < RT_TABLE_MAIN ? RT_TABLE_MAIN : 0;
}

const char *
foreign_vrf(struct kernel *kernel, uint32_t table)
{
	return NULL;
}

uint32_t
kernel_vrf_table(struct kernel *kernel, const char *name)
{
	return 0;
}

bool
kernel_is_vrf(struct kernel *kernel, uint32_t table)
{
	return false;
}

void
kernel_read_settings(struct kernel *kernel)
{
}

const struct kernel_status *
kernel_status(const struct kernel *kernel)
{
	return &kernel->status;
}

struct kernel *
kernel_open(struct ev_loop *loop, struct clock *clock, struct kernel_settings settings,
            char **error)
{
	struct fake *fake = xcalloc(1, sizeof(*fake));
	struct kernel *kernel = &fake->kernel;

	kernel->clock = clock;
	kernel->status.header_sids = SEGMENTS_MAX;
	kernel->status.reduced = true;
	routes_open(kernel);
	kernel_configure(kernel, settings);
	return kernel;
}

void
kernel_set_hooks(struct kernel *kernel, const struct kernel_hooks *hooks, void *context)
{
	kernel->hooks = *hooks;
	kernel->context = context;
}

void
kernel_configure(struct kernel *kernel, struct kernel_settings settings)
{
	kernel->settings = settings;
	kernel->status.msd = settings.max_sids != 0 ? settings.max_sids : FAKE_MSD;
}

void
kernel_close(struct kernel *kernel)
{
	struct fake *fake = fake_of(kernel);

	if (!LIST_EMPTY(&fake->watches))
		fatal("a watch was never stopped");
	routes_free(kernel);
	VEC_FREE(&fake->foreign);
	free(fake);
}

static struct object *
provide_object(const struct route *route)
{
	struct bundle *bundle = route->bundle;
	struct object *object = bundle_object_with_room(bundle);

	if (object != NULL)
		return object;
	object = object_new(bundle->kernel, ++bundle->kernel->objects.created,
	                    route->ipv6 ? AF_INET6 : AF_INET);

	object_hold(object, bundle->action, bundle->encap);
	bundle_claim(bundle, object);
	return object;
}

static void
write_object(struct kernel *kernel, struct object *object)
{
	if (object->routes == 0) {
		object_free(object);
	} else if (object->bundle != NULL && !object_serves(object, object->bundle)) {
		object_hold(object, object->bundle->action, object->bundle->encap);
		kernel->status.replaced++;
	}
}

static void
write_route(struct kernel *kernel, struct route *route)
{
	struct place place = route_place(route, 0);

	if (!route_is_wanted(route)) {
		kernel->status.deleted += route->held_action != NO_ACTION;
		route_free(kernel, route);
	} else if (prefix_compare(&place.prefix, &fake_of(kernel)->refused) == 0) {
		route_settle(kernel, route, ROUTE_REFUSED, xstrdup("refused by the test"));
	} else {
		kernel->status.added += !route_is_right(route);
		if (!route->bundled || !bundle_wants_object(route->bundle))
			route_hold_wanted(route, 0);
		else if (!route_is_right(route))
			route_hold_object(route, 0, provide_object(route));
		route_settle(kernel, route, ROUTE_INSTALLED, NULL);
	}
}

void
kernel_run(struct kernel *kernel)
{
	while (kernel_busy(kernel)) {
		struct route *route = route_dequeue(kernel);

		if (route != NULL) {
			route->queued = false;
			write_route(kernel, route);
		} else {
			write_object(kernel, object_dequeue(kernel));
		}
	}
}

bool
kernel_busy(const struct kernel *kernel)
{
	return kernel->queue.count > 0 || !STAILQ_EMPTY(&kernel->objects.queue);
}

bool
kernel_settled(const struct kernel *kernel)
{
	return !kernel_busy(kernel);
}

static void
announce(struct kernel *kernel, const struct local_sid *route)
{
	struct watch *watch;

	if (kernel->hooks.local_changed == NULL)
		return;
	if (route->behavior != 0 ||
	    locator_of_prefix(&kernel->settings.locators, &route->prefix) != NULL)
		kernel->hooks.local_changed(kernel->context, &route->prefix);
	LIST_FOREACH (watch, &fake_of(kernel)->watches, link) {
		if (prefix_contains(&route->prefix, &watch->address)) {
			watch->reach = look_up(kernel, &watch->address);
			kernel->hooks.reach_changed(kernel->context, watch->owner);
		}
	}
}

void
fake_foreign_add(struct kernel *kernel, const char *prefix, uint16_t behavior)
{
	struct local_sid route = { .prefix = prefix_of(prefix), .behavior = behavior };

	*VEC_ADD(&fake_of(kernel)->foreign) = route;
	announce(kernel, &route);
}

void
fake_foreign_delete(struct kernel *kernel, const char *prefix)
{
	struct prefix wanted = prefix_of(prefix);

	VEC_FOREACH (route, &fake_of(kernel)->foreign) {
		struct local_sid gone = *route;

		if (prefix_compare(&route->prefix, &wanted) == 0) {
			*route = fake_of(kernel)->foreign.at[--fake_of(kernel)->foreign.count];
			announce(kernel, &gone);
			return;
		}
	}
	fatal("there is no route to %s", prefix);
}

void
fake_refuse(struct kernel *kernel, const char *prefix)
{
	fake_of(kernel)->refused = prefix != NULL ? prefix_of(prefix) : (struct prefix){ 0 };
	routes_retry_troubled(kernel);
}

void
fake_spoil_objects(struct kernel *kernel)
{
	struct object *object;
	struct route *route;

	RB_FOREACH (object, object_tree, &kernel->objects.tree) {
		if (object->bundle != NULL)
			bundle_note_mishap(object->bundle);
		object_retire(object);
	}
	INDEX_FOREACH (route, &kernel->routes)
		if (route->on_object)
			route_enqueue(kernel, route);
}

void
fake_restart(struct kernel *kernel)
{
	struct route *route;

	kernel->hooks = (struct kernel_hooks){ 0 };
	INDEX_FOREACH (route, &kernel->routes) {
		route_release(kernel, route);
		route->queued = false;
		route_set_stale(kernel, route, true);
	}
	kernel->dequeued += kernel->queue.count;
	fifo_free(&kernel->queue);
}

static int
by_text(const void *a, const void *b)
{
	return strcmp(*(char *const *)a, *(char *const *)b);
}

char *
sorted_lines(char *text)
{
	char *sorted = xcalloc(1, strlen(text) + 2), *end = sorted, *rest;
	VEC(char *) lines = { 0 };

	for (char *line = strtok_r(text, "\n", &rest); line != NULL;
	     line = strtok_r(NULL, "\n", &rest))
		*VEC_ADD(&lines) = line;
	if (lines.count > 0)
		qsort(lines.at, lines.count, sizeof(*lines.at), by_text);
	VEC_FOREACH (line, &lines) {
		end = mempcpy(end, *line, strlen(*line));
		*end++ = '\n';
	}
	VEC_FREE(&lines);
	free(text);
	return sorted;
}

static void
print_route(FILE *out, const struct route *route)
{
	static const char *const actions[] = {
		[ROUTE_ENCAP] = "encap",       [ROUTE_ENCAP_REDUCED] = "reduced",
		[ROUTE_BINDING] = "binding",   [ROUTE_DROP] = "drop",
		[ROUTE_THROW] = "throw",       [ROUTE_REENTRY] = "reentry",
		[ROUTE_NEIGHBOR] = "neighbor",
	};
	const struct encap *encap = route_held_encap(route);
	struct place place = route_place(route, 0);

	fputs(prefix_text(&place.prefix).s, out);
	if (route->table != RT_TABLE_MAIN)
		fprintf(out, " table %u", route->table);
	fprintf(out, " %s", actions[route->on_object ? route->object->action : route->held_action]);
	for (size_t i = 0; encap != NULL && i < encap_count(encap); i++) {
		struct encap_list list = encap_list(encap, i);

		fputs(i > 0 ? " |" : "", out);
		for (size_t j = 0; j < list.count; j++)
			fprintf(out, " %s", sid_text(&list.sids[j]).s);
	}
	fputc('\n', out);
}

static bool
is_backing(struct kernel *kernel, const struct route *backstop)
{
	struct place place = route_place(backstop, 0);
	const struct route *front = route_find(kernel, place.table, &place.prefix);

	return front != NULL && front->backed;
}

char *
fake_routes(struct kernel *kernel)
{
	struct route *route;
	size_t length;
	char *text;
	FILE *out = open_memstream(&text, &length);

	INDEX_FOREACH (route, &kernel->routes) {
		if (route->backstop && !is_backing(kernel, route))
			fputs("a backstop behind no route\n", out);
		else if (!route->backstop && route->held_action != NO_ACTION)
			print_route(out, route);
	}
	fclose(out);
	return sorted_lines(text);
}
