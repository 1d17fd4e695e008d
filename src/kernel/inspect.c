#include <errno.h>

#include "inspector.h"

#define FLUSH_ROUNDS 8

struct inspector *
inspect_open(char **error)
{
	struct inspector *inspector = xcalloc(1, sizeof(*inspector));

	inspector->netlink = netlink_open();

	const char *cause =
	    inspector->netlink == NULL ? strerror(errno) : links_open(&inspector->links);

	if (cause == NULL) {
		const struct interface *device = links_by_name(&inspector->links, ROUTE_DEVICE);

		inspector->device = device != NULL && device->dummy ? device->ifindex : 0;
		return inspector;
	}
	*error = xasprintf("cannot talk to the kernel over netlink: %s", cause);
	inspect_close(inspector);
	return NULL;
}

void
inspect_close(struct inspector *inspector)
{
	if (inspector == NULL)
		return;
	links_close(&inspector->links);
	nexthops_close(&inspector->nexthops);
	netlink_close(inspector->netlink);
	free(inspector);
}

const char *
inspect_error(const struct inspector *inspector)
{
	return inspector->netlink->error;
}

bool
inspect_decode(struct inspector *inspector, const struct nlmsghdr *message,
               struct route_info *route)
{
	if (!message_decode(message, route))
		return false;
	if (route->nexthop_object != 0 && route->hop_count == 0)
		nexthops_spell_out(&inspector->nexthops, route);
	route->ours = route_is_ours(route, inspector->device);
	return true;
}

int
inspect_lookup(struct inspector *inspector, const struct route_query *query,
               struct route_info *route)
{
	struct route_query asked = *query;
	struct request request;
	const struct nlmsghdr *answer;

	if (query->source.family != AF_UNSPEC && query->source.family != query->destination.family)
		return netlink_fail(inspector->netlink, EAFNOSUPPORT,
		                    "the source is of another family");
	if (query->vrf != NULL && query->vrf[0] != '\0') {
		const struct interface *vrf = links_by_name(&inspector->links, query->vrf);

		if (vrf == NULL || vrf->vrf_table == 0)
			return netlink_fail(inspector->netlink, ENODEV, "there is no such VRF");
		if (asked.input == 0 && asked.output == 0)
			asked.output = vrf->ifindex;
	}

	int error = netlink_ask(inspector->netlink, message_lookup(&request, &asked), &answer);

	if (error == 0 && !inspect_decode(inspector, answer, route))
		return netlink_fail(inspector->netlink, EBADMSG, NULL);
	return error;
}

int
inspect_counters(struct inspector *inspector, const struct in6_addr *sid,
                 struct sid_counters *counters)
{
	struct route_query query = { .destination = address_of_sid(sid) };
	struct route_info route;
	int error = inspect_lookup(inspector, &query, &route);

	*counters = (struct sid_counters){ 0 };
	if (error == EMSGSIZE || error == ENOBUFS)
		return error;
	if (error != 0 || !route.ours || route.hop_count == 0 || !route.hops[0].counted)
		return netlink_fail(inspector->netlink, ENOENT, "the SID has no route of ours");
	for (size_t i = 0; i < route.hop_count; i++) {
		counters->packets += route.hops[i].counters.packets;
		counters->bytes += route.hops[i].counters.bytes;
		counters->errors += route.hops[i].counters.errors;
	}
	return 0;
}

struct stream {
	struct inspector *inspector;
	void (*visit)(void *context, const struct route_info *route);
	void *context;
};

static void
stream_route(void *context, const struct nlmsghdr *message)
{
	const struct stream *stream = context;
	struct route_info route;

	if (inspect_decode(stream->inspector, message, &route))
		stream->visit(stream->context, &route);
}

int
inspect_routes(struct inspector *inspector, uint8_t protocol,
               void (*visit)(void *context, const struct route_info *route), void *context)
{
	struct stream stream = { inspector, visit, context };
	int result = netlink_dump_routes(inspector->netlink, protocol);

	return result != 0 ? result : netlink_dump_rest(inspector->netlink, stream_route, &stream);
}

/* A dump gives the routes to one prefix together, the preferred one first. */
struct conflict_search {
	void (*visit)(void *context, const struct route_conflict *conflict);
	void *context;
	int device;
	struct place place; /* with our metric, once our route has come */
	bool ours;
	VEC(struct route_conflict) ahead;
};

static void
tell_conflict(struct conflict_search *search, uint32_t metric, uint8_t protocol, bool shadows)
{
	struct route_conflict conflict = {
		search->place.table,
		search->place.prefix,
		search->place.metric,
		metric,
		protocol,
		shadows,
	};

	search->visit(search->context, &conflict);
}

static void
search_route(void *context, const struct route_info *route)
{
	struct conflict_search *search = context;

	if (route->selective || route->metric > ROUTE_METRIC + 1)
		return;
	if (route->table != search->place.table ||
	    prefix_compare(&route->prefix, &search->place.prefix) != 0) {
		search->place = place_of(route);
		search->ours = false;
		search->ahead.count = 0;
	}
	if (!route->ours && search->ours) {
		tell_conflict(search, route->metric, route->protocol, false);
	} else if (!route->ours) {
		*VEC_ADD(&search->ahead) =
		    (struct route_conflict){ .metric = route->metric, .protocol = route->protocol };
	} else if (!search->ours) {
		search->ours = true;
		search->place.metric = route->metric;
		VEC_FOREACH (other, &search->ahead)
			tell_conflict(search, other->metric, other->protocol, true);
		if (route->hop_count > 1 && hops_through(route, search->device) < route->hop_count)
			tell_conflict(search, route->metric, RTPROT_UNSPEC, true);
	}
}

int
inspect_conflicts(struct inspector *inspector,
                  void (*visit)(void *context, const struct route_conflict *conflict),
                  void *context)
{
	struct conflict_search search = { visit, context, inspector->device };
	int error = inspect_routes(inspector, 0, search_route, &search);

	VEC_FREE(&search.ahead);
	return error;
}

struct underlay
inspect_underlay(struct inspector *inspector, struct kernel_settings settings)
{
	return links_underlay(&inspector->links, &settings);
}

bool
inspect_is_own_address(struct inspector *inspector, const struct address *address)
{
	return links_have_address(&inspector->links, address);
}

uint32_t
inspect_vrf_table(struct inspector *inspector, const char *name)
{
	return links_vrf_table(&inspector->links, name);
}

const char *
inspect_strict_rp_filter(struct inspector *inspector)
{
	return links_strict_rp_filter(&inspector->links);
}

struct leftover {
	struct place place;
	uint8_t protocol;
	bool on_object;
};

typedef VEC(struct leftover) leftovers_t;

static void
count_route(void *context, const struct route_info *route)
{
	*(size_t *)context += route->ours;
}

static void
collect_route(void *context, const struct route_info *route)
{
	if (route->ours)
		*VEC_ADD((leftovers_t *)context) =
		    (struct leftover){ place_of(route), route->protocol,
			               object_id_is_ours(route->nexthop_object) };
}

static struct nlmsghdr *
deletion(struct request *request, const struct leftover *route)
{
	if (route->on_object && route->protocol != ROUTE_PROTOCOL)
		return message_delete_on_object(request, &route->place, route->protocol);
	return message_set_protocol(message_delete(request, &route->place, 0), route->protocol, 0);
}

/* EAGAIN if it found any: a dump of a table that others are changing can miss some. */
static int
delete_routes(struct inspector *inspector)
{
	leftovers_t routes = { 0 };
	int error = inspect_routes(inspector, 0, collect_route, &routes);

	for (size_t i = 0; error == 0 && i < routes.count; i++) {
		struct request request;

		error = netlink_ask(inspector->netlink, deletion(&request, &routes.at[i]), NULL);
		if (error == ESRCH)
			error = 0;
	}
	if (error == 0 && routes.count > 0)
		error = netlink_fail(inspector->netlink, EAGAIN, "our routes keep coming back");
	VEC_FREE(&routes);
	return error;
}

int
inspect_flush(struct inspector *inspector, size_t *routes)
{
	struct source_memo memo = source_recall(inspector);
	struct in6_addr source;

	*routes = 0;

	int error = inspect_routes(inspector, 0, count_route, routes);

	if (error == 0 && !IN6_IS_ADDR_UNSPECIFIED(&memo.ours))
		error = source_apply(inspector, NULL, &memo, &source);

	/* It takes our objects and most routes along, and spares next hops that others joined. */
	if (error == 0)
		error = device_delete(inspector);
	if (error != 0)
		return error;
	error = EAGAIN;
	for (int round = 0; round < FLUSH_ROUNDS && error == EAGAIN; round++)
		error = delete_routes(inspector);
	return error;
}
