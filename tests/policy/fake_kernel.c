#include "srhead/log.h"

#include "fake_kernel.h"

#define FAKE_MSD 10

struct form {
	enum route_action action;
	struct encap *encap;
};

struct route {
	LIST_ENTRY(route) link;
	uint32_t table;
	struct prefix prefix;
	struct form wanted, written;
	bool installed, stale;
	enum route_state state;
	void *owner;
	uint8_t owner_kind;
};

struct watch {
	LIST_ENTRY(watch) link;
	struct address address;
	struct reach reach;
	void *owner;
};

struct kernel {
	const struct config *config;
	const struct kernel_hooks *hooks;
	void *context;
	LIST_HEAD(, route) routes;
	LIST_HEAD(, watch) watches;
	VEC(struct local_sid) foreign;
	struct prefix refused;
	struct kernel_status status;
	bool busy;
};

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

struct route *
route_find(struct kernel *kernel, uint32_t table, const struct prefix *prefix)
{
	struct route *route;

	LIST_FOREACH (route, &kernel->routes, link)
		if (route->table == table && prefix_compare(&route->prefix, prefix) == 0)
			break;
	return route;
}

struct route *
route_get(struct kernel *kernel, uint32_t table, const struct prefix *prefix)
{
	struct route *route = route_find(kernel, table, prefix);

	if (route == NULL) {
		route = xcalloc(1, sizeof(*route));
		route->table = table;
		route->prefix = *prefix;
		LIST_INSERT_HEAD(&kernel->routes, route, link);
	}
	return route;
}

static void
set_form(struct form *form, enum route_action action, struct encap *encap)
{
	if (encap != NULL)
		encap_hold(encap);
	encap_release(form->encap);
	*form = (struct form){ action, encap };
}

void
route_want(struct kernel *kernel, struct route *route, enum route_action action,
           struct encap *encap, void *owner, uint8_t owner_kind)
{
	kernel->busy |= route->owner == NULL || route->wanted.action != action ||
	                !encap_equal(route->wanted.encap, encap);
	kernel->status.stale_routes -= route->stale;
	route->stale = false;
	set_form(&route->wanted, action, encap);
	route->owner = owner;
	route->owner_kind = owner_kind;
}

void
route_release(struct kernel *kernel, struct route *route)
{
	if (route == NULL)
		return;
	if (route->owner == NULL)
		fatal("%s is released twice", prefix_text(&route->prefix).s);
	route->owner = NULL;
	kernel->busy = true;
}

void *
route_owner(const struct route *route)
{
	return route->owner;
}

uint8_t
route_owner_kind(const struct route *route)
{
	return route->owner_kind;
}

enum route_action
route_wanted_action(const struct route *route)
{
	return route->wanted.action;
}

const struct encap *
route_wanted_encap(const struct route *route)
{
	return route->wanted.encap;
}

enum route_state
route_state(const struct route *route)
{
	return route->state;
}

const char *
route_trouble(const struct kernel *kernel, const struct route *route)
{
	return "refused by the test";
}

static struct reach
look_up(const struct kernel *kernel, const struct address *address)
{
	struct reach reach = { 0 };

	VEC_FOREACH (route, &kernel->foreign)
		if (prefix_contains(&route->prefix, address) &&
		    route->prefix.length >= reach.length)
			reach = (struct reach){ .found = true,
				                .usable = true,
				                .length = route->prefix.length,
				                .behavior = route->behavior };
	return reach;
}

struct watch *
watch_start(struct kernel *kernel, uint32_t table, const struct address *address, void *owner)
{
	struct watch *watch = xmalloc(sizeof(*watch));

	*watch = (struct watch){ .address = *address,
		                 .reach = look_up(kernel, address),
		                 .owner = owner };
	LIST_INSERT_HEAD(&kernel->watches, watch, link);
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

	VEC_FOREACH (route, &kernel->foreign)
		if (route->behavior != 0 &&
		    (after == NULL || prefix_compare(&route->prefix, after) > 0) &&
		    (next == NULL || prefix_compare(&route->prefix, &next->prefix) < 0))
			next = route;
	return next;
}

bool
kernel_sid_taken(struct kernel *kernel, const struct in6_addr *sid)
{
	struct address address = address_of_sid(sid);

	const struct locator_config *locator = locator_of_sid(&kernel->config->locators, sid);

	return look_up(kernel, &address).length > (locator != NULL ? locator->prefix.length : 0);
}

bool
kernel_is_own_address(struct kernel *kernel, const struct address *address)
{
	return address_compare(address, &kernel->config->headend) == 0 ||
	       address_compare(address, &kernel->config->tunnel_source) == 0;
}

bool
kernel_is_on_link(struct kernel *kernel, uint32_t table, const struct prefix *prefix)
{
	return false;
}

uint32_t
kernel_vrf_table(struct kernel *kernel, const char *name)
{
	return 0;
}

void
kernel_read_tunnel_source(struct kernel *kernel)
{
}

const struct kernel_status *
kernel_status(const struct kernel *kernel)
{
	return &kernel->status;
}

struct kernel *
kernel_open(struct ev_loop *loop, struct clock *clock, const struct config *config, char **error)
{
	struct kernel *kernel = xcalloc(1, sizeof(*kernel));

	kernel->status.header_sids = SEGMENTS_MAX;
	kernel->status.reduced = true;
	kernel_configure(kernel, config);
	return kernel;
}

void
kernel_set_hooks(struct kernel *kernel, const struct kernel_hooks *hooks, void *context)
{
	kernel->hooks = hooks;
	kernel->context = context;
}

void
kernel_configure(struct kernel *kernel, const struct config *config)
{
	kernel->config = config;
	kernel->status.msd = config->max_sids != 0 ? config->max_sids : FAKE_MSD;
}

static void
route_free(struct route *route)
{
	LIST_REMOVE(route, link);
	encap_release(route->wanted.encap);
	encap_release(route->written.encap);
	free(route);
}

void
kernel_close(struct kernel *kernel)
{
	struct route *route, *next;

	if (!LIST_EMPTY(&kernel->watches))
		fatal("a watch was never stopped");
	LIST_FOREACH_SAFE (route, &kernel->routes, link, next)
		route_free(route);
	VEC_FREE(&kernel->foreign);
	free(kernel);
}

void
kernel_sweep(struct kernel *kernel)
{
	struct route *route;

	LIST_FOREACH (route, &kernel->routes, link)
		route->stale = false;
	kernel->status.stale_routes = 0;
	kernel->busy = true;
}

static void
write_route(struct kernel *kernel, struct route *route)
{
	bool refused = prefix_compare(&route->prefix, &kernel->refused) == 0;
	bool changed = refused != (route->state == ROUTE_REFUSED);

	if (!refused && (!route->installed || route->written.action != route->wanted.action ||
	                 !encap_equal(route->written.encap, route->wanted.encap))) {
		set_form(&route->written, route->wanted.action, route->wanted.encap);
		route->installed = true;
		kernel->status.added++;
	}
	route->state = refused ? ROUTE_REFUSED : ROUTE_INSTALLED;
	if (changed)
		kernel->hooks->route_changed(kernel->context, route);
}

void
kernel_run(struct kernel *kernel)
{
	struct route *route, *next;

	kernel->busy = false;
	LIST_FOREACH_SAFE (route, &kernel->routes, link, next) {
		if (route->owner != NULL) {
			write_route(kernel, route);
		} else if (!route->stale) {
			kernel->status.deleted += route->installed;
			route_free(route);
		}
	}
}

bool
kernel_busy(const struct kernel *kernel)
{
	return kernel->busy;
}

bool
kernel_settled(const struct kernel *kernel)
{
	return !kernel->busy;
}

static void
announce(struct kernel *kernel, const struct local_sid *route)
{
	struct watch *watch;

	if (kernel->hooks == NULL)
		return;
	if (route->behavior != 0 ||
	    locator_of_prefix(&kernel->config->locators, &route->prefix) != NULL)
		kernel->hooks->local_changed(kernel->context, &route->prefix);
	LIST_FOREACH (watch, &kernel->watches, link) {
		if (prefix_contains(&route->prefix, &watch->address)) {
			watch->reach = look_up(kernel, &watch->address);
			kernel->hooks->reach_changed(kernel->context, watch->owner);
		}
	}
}

void
fake_foreign_add(struct kernel *kernel, const char *prefix, uint16_t behavior)
{
	struct local_sid route = { .prefix = prefix_of(prefix), .behavior = behavior };

	*VEC_ADD(&kernel->foreign) = route;
	announce(kernel, &route);
}

void
fake_foreign_delete(struct kernel *kernel, const char *prefix)
{
	struct prefix wanted = prefix_of(prefix);

	VEC_FOREACH (route, &kernel->foreign) {
		struct local_sid gone = *route;

		if (prefix_compare(&route->prefix, &wanted) == 0) {
			*route = kernel->foreign.at[--kernel->foreign.count];
			announce(kernel, &gone);
			return;
		}
	}
	fatal("there is no route to %s", prefix);
}

void
fake_refuse(struct kernel *kernel, const char *prefix)
{
	kernel->refused = prefix != NULL ? prefix_of(prefix) : (struct prefix){ 0 };
	kernel->busy = true;
}

void
fake_restart(struct kernel *kernel)
{
	struct route *route;

	kernel->hooks = NULL;
	kernel->status.stale_routes = 0;
	LIST_FOREACH (route, &kernel->routes, link) {
		route->owner = NULL;
		route->stale = true;
		kernel->status.stale_routes++;
	}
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
		end = stpncpy(end, *line, strlen(*line));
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
	const struct encap *encap = route->written.encap;

	fputs(prefix_text(&route->prefix).s, out);
	if (route->table != RT_TABLE_MAIN)
		fprintf(out, " table %u", route->table);
	fprintf(out, " %s", actions[route->written.action]);
	for (size_t i = 0; encap != NULL && i < encap_count(encap); i++) {
		struct encap_list list = encap_list(encap, i);

		fputs(i > 0 ? " |" : "", out);
		for (size_t j = 0; j < list.count; j++)
			fprintf(out, " %s", sid_text(&list.sids[j]).s);
	}
	fputc('\n', out);
}

char *
fake_routes(struct kernel *kernel)
{
	const struct route *route;
	size_t length;
	char *text;
	FILE *out = open_memstream(&text, &length);

	LIST_FOREACH (route, &kernel->routes, link)
		if (route->installed)
			print_route(out, route);
	fclose(out);
	return sorted_lines(text);
}
