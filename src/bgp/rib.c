/* The colored routes of all sessions. A route without a color leaves no trace here. */
#include <assert.h>
#include <inttypes.h>

#include "internal.h"

static_assert(sizeof(struct bgp_route) <= 72, "there may be a million");

struct prefix
bgp_route_prefix(const struct bgp_route *route)
{
	struct address address = { .v6 = route->address,
		                   .family = (uint8_t)bgp_address_family(route->family) };

	return (struct prefix){ address, route->length };
}

bool
bgp_route_is_vpn(const struct bgp_route *route)
{
	return route->family == BGP_IPV4_VPN || route->family == BGP_IPV6_VPN;
}

static inline bool
is_ipv6(const struct bgp_route *route)
{
	return route->family == BGP_IPV6_UNICAST || route->family == BGP_IPV6_VPN;
}

static inline int
compare_prefixes(const struct bgp_route *a, const struct bgp_route *b)
{
	int order = is_ipv6(a) - is_ipv6(b);

	if (order == 0)
		order = sid_compare(&a->address, &b->address);
	return order != 0 ? order : a->length - b->length;
}

static inline int
compare_routes(const struct bgp_route *a, const struct bgp_route *b)
{
	int order = compare_prefixes(a, b);

	if (order == 0)
		order = a->slot != b->slot ? a->slot - b->slot : a->family - b->family;
	return order != 0 ? order : COMPARE(a->distinguisher, b->distinguisher);
}

static int
compare_exits(const struct bgp_attributes *a, const struct bgp_attributes *b)
{
	const struct bgp_service *x = &a->service, *y = &b->service;
	int order = address_compare(&a->next_hop, &b->next_hop);

	if (order == 0)
		order = sid_compare(&x->sid, &y->sid);
	if (order == 0)
		order = x->present - y->present;
	if (order == 0)
		order = x->offset - y->offset;
	return order != 0 ? order : x->transposed - y->transposed;
}

static int
compare_attributes(const struct bgp_attributes *a, const struct bgp_attributes *b)
{
	int order = compare_exits(a, b);

	return order != 0 ? order : colors_compare(&a->colors, &b->colors);
}

RB_GENERATE_LOCAL(bgp_route_tree, bgp_route, node, compare_routes)
RB_GENERATE_LOCAL(bgp_attributes_tree, bgp_attributes, node, compare_attributes)

const struct bgp_route *
bgp_route_after(struct bgp *bgp, const struct bgp_route *after)
{
	if (after == NULL)
		return RB_MIN(bgp_route_tree, &bgp->routes);

	struct bgp_route key = *after, *route = RB_NFIND(bgp_route_tree, &bgp->routes, &key);

	if (route != NULL && compare_routes(route, &key) == 0)
		return RB_NEXT(bgp_route_tree, NULL, route);
	return route;
}

const struct bgp_route *
bgp_route_first(struct bgp *bgp, const struct prefix *prefix)
{
	struct bgp_route key = {
		.address = prefix->address.v6,
		.length = prefix->length,
		.family = prefix->address.family == AF_INET ? BGP_IPV4_UNICAST : BGP_IPV6_UNICAST,
	};
	const struct bgp_route *route = RB_NFIND(bgp_route_tree, &bgp->routes, &key);

	return route != NULL && compare_prefixes(route, &key) == 0 ? route : NULL;
}

const struct bgp_route *
bgp_route_next(const struct bgp_route *route)
{
	const struct bgp_route *next = RB_NEXT(bgp_route_tree, NULL, (struct bgp_route *)route);

	return next != NULL && compare_prefixes(next, route) == 0 ? next : NULL;
}

/* RFC 9252 §4: the transposed bits are the highest of the label. */
bool
bgp_route_sid(const struct bgp_route *route, struct in6_addr *sid)
{
	const struct bgp_service *service = &route->attributes->service;

	*sid = service->sid;
	sid_set_bits(sid, service->offset, service->transposed,
	             route->label >> (BGP_LABEL_BITS - service->transposed));
	return service->present;
}

/* RFC 4364 §4.2 */
struct bgp_distinguisher_text
bgp_distinguisher_text(uint64_t distinguisher)
{
	enum {
		SHORT_AS,
		IPV4_ADDRESS,
		LONG_AS
	};
	struct bgp_distinguisher_text text;
	uint32_t middle = (uint32_t)(distinguisher >> 16), big_endian = htobe32(middle);
	struct address address = address_make(AF_INET, &big_endian);
	unsigned type = distinguisher >> 48, last = (uint16_t)distinguisher;

	if (type == SHORT_AS)
		snprintf(text.s, sizeof(text.s), "%u:%u", middle >> 16, (uint32_t)distinguisher);
	else if (type == IPV4_ADDRESS)
		snprintf(text.s, sizeof(text.s), "%s:%u", address_text(&address).s, last);
	else if (type == LONG_AS)
		snprintf(text.s, sizeof(text.s), "%u:%u", middle, last);
	else
		snprintf(text.s, sizeof(text.s), "%#" PRIx64, distinguisher);
	return text;
}

static struct bgp_attributes *
attributes_hold(struct bgp *bgp, struct bgp_attributes *wanted)
{
	struct bgp_attributes *attributes = RB_FIND(bgp_attributes_tree, &bgp->attributes, wanted);

	if (attributes == NULL) {
		attributes = xmemdup(wanted, sizeof(*wanted));
		RB_INSERT(bgp_attributes_tree, &bgp->attributes, attributes);
		bgp->hooks->attributes_changed(bgp->context, attributes, true);
	}
	attributes->routes++;
	return attributes;
}

static void
attributes_release(struct bgp *bgp, struct bgp_attributes *attributes)
{
	if (attributes == NULL || --attributes->routes > 0)
		return;
	if (bgp->hooks != NULL)
		bgp->hooks->attributes_changed(bgp->context, attributes, false);
	RB_REMOVE(bgp_attributes_tree, &bgp->attributes, attributes);
	free(attributes);
}

static void
set_stale(struct bgp_session *session, struct bgp_route *route, bool stale)
{
	session->status.stale_routes += stale;
	session->status.stale_routes -= route->stale;
	route->stale = stale;
}

static void
remove_route(struct bgp_session *session, struct bgp_route *route)
{
	struct bgp *bgp = session->bgp;
	struct prefix prefix = bgp_route_prefix(route);

	set_stale(session, route, false);
	session->status.routes--;
	RB_REMOVE(bgp_route_tree, &bgp->routes, route);
	if (bgp->hooks != NULL)
		bgp->hooks->routes_changed(bgp->context, &prefix, false);
	attributes_release(bgp, route->attributes);
	free(route);
}

static struct bgp_route
key_of(const struct bgp_session *session, enum bgp_family family, const struct bgp_nlri *nlri)
{
	return (struct bgp_route){
		.distinguisher = nlri->distinguisher,
		.address = nlri->prefix.address.v6,
		.length = nlri->prefix.length,
		.family = (uint8_t)family,
		.slot = session->slot,
	};
}

static void
withdraw(struct bgp_session *session, struct bgp_prefixes prefixes)
{
	struct bgp_nlri nlri;

	while (session->status.routes > 0 && bgp_next_nlri(&prefixes, &nlri)) {
		struct bgp_route key = key_of(session, prefixes.family, &nlri);
		struct bgp_route *route = RB_FIND(bgp_route_tree, &session->bgp->routes, &key);

		if (route != NULL)
			remove_route(session, route);
	}
}

static void
count_ignored(struct bgp_session *session)
{
	if (session->status.ignored++ == 0)
		bgp_log(session, LOG_WARNING,
		        "more than %u colored routes: the rest are ignored; raise max-routes",
		        session->status.config->max_routes);
}

void
rib_trim(struct bgp_session *session)
{
	struct bgp_route *route, *next;

	RB_FOREACH_REVERSE_SAFE (route, bgp_route_tree, &session->bgp->routes, next) {
		if (session->status.routes <= session->status.config->max_routes)
			return;
		if (route->slot != session->slot)
			continue;
		if (!route->stale)
			count_ignored(session);
		remove_route(session, route);
	}
}

/* Gives the session's route of this key, a new one without attributes, or NULL at the limit. */
static struct bgp_route *
route_get(struct bgp_session *session, struct bgp_route *key)
{
	struct bgp_status *status = &session->status;
	struct bgp_route *route;

	if (status->routes >= status->config->max_routes) {
		route = RB_FIND(bgp_route_tree, &session->bgp->routes, key);
		if (route == NULL)
			count_ignored(session);
		return route;
	}
	route = xmemdup(key, sizeof(*key));

	struct bgp_route *existing = RB_INSERT(bgp_route_tree, &session->bgp->routes, route);

	if (existing != NULL) {
		free(route);
		return existing;
	}
	status->routes++;
	return route;
}

static void
announce(struct bgp_session *session, struct bgp_prefixes prefixes, struct bgp_attributes *wanted)
{
	struct bgp *bgp = session->bgp;
	struct bgp_nlri nlri;

	while (bgp_next_nlri(&prefixes, &nlri)) {
		struct bgp_route key = key_of(session, prefixes.family, &nlri);
		struct bgp_route *route = route_get(session, &key);

		if (route == NULL)
			continue;

		struct bgp_attributes *old = route->attributes;
		bool new_exit =
		    old == NULL || compare_exits(old, wanted) != 0 || route->label != nlri.label;

		route->attributes = attributes_hold(bgp, wanted);
		route->label = nlri.label;

		bool differs = new_exit || route->stale || route->attributes != old;

		set_stale(session, route, false);
		if (differs)
			bgp->hooks->routes_changed(bgp->context, &nlri.prefix, new_exit);
		attributes_release(bgp, old);
	}
}

void
rib_update(struct bgp_session *session, const struct bgp_update *update)
{
	for (size_t i = 0; i < COUNT_OF(update->withdrawn); i++)
		withdraw(session, update->withdrawn[i]);
	for (size_t i = 0; i < COUNT_OF(update->announced); i++) {
		const struct bgp_prefixes *prefixes = &update->announced[i];
		struct bgp_attributes wanted = {
			.next_hop = prefixes->next_hop,
			.colors = update->colors,
			.service = update->service,
		};

		if (update->fault != NULL || update->colors.count == 0)
			withdraw(session, *prefixes);
		else if (session->status.families & BGP_FAMILY_BIT(prefixes->family))
			announce(session, *prefixes, &wanted);
	}
}

/* The hook hears of each, since another session's route to the prefix is now the better one. */
void
rib_mark_stale(struct bgp_session *session, bool late)
{
	struct bgp *bgp = session->bgp;
	struct bgp_route *route;

	RB_FOREACH (route, bgp_route_tree, &bgp->routes) {
		if (route->slot != session->slot || route->stale)
			continue;

		struct prefix prefix = bgp_route_prefix(route);

		set_stale(session, route, true);
		route->late = late;
		if (bgp->hooks != NULL && bgp->count > 1)
			bgp->hooks->routes_changed(bgp->context, &prefix, false);
	}
}

void
rib_remove_stale(struct bgp_session *session, unsigned families)
{
	struct bgp_route *route, *next;

	if (families == 0)
		return;
	RB_FOREACH_SAFE (route, bgp_route_tree, &session->bgp->routes, next) {
		if (session->status.stale_routes == 0)
			return;
		if (route->slot == session->slot && route->stale &&
		    (families & BGP_FAMILY_BIT(route->family)))
			remove_route(session, route);
	}
}

void
rib_expire(struct bgp_session *session)
{
	struct bgp_route *route, *next;

	RB_FOREACH_SAFE (route, bgp_route_tree, &session->bgp->routes, next) {
		if (route->slot != session->slot || !route->stale)
			continue;
		if (route->late)
			route->late = false;
		else
			remove_route(session, route);
	}
}

/* The hook hears of each prefix that several sessions have, since another's may be first now. */
void
rib_renumber(struct bgp *bgp, const uint8_t *slots)
{
	struct bgp_route_tree former = bgp->routes;
	struct bgp_route *route, *next;

	RB_INIT(&bgp->routes);
	RB_FOREACH_SAFE (route, bgp_route_tree, &former, next) {
		RB_REMOVE(bgp_route_tree, &former, route);
		route->slot = slots[route->slot];
		RB_INSERT(bgp_route_tree, &bgp->routes, route);
	}
	RB_FOREACH (route, bgp_route_tree, &bgp->routes) {
		const struct bgp_route *rival = bgp_route_next(route);
		struct prefix prefix = bgp_route_prefix(route);

		if (rival != NULL && rival->slot != route->slot)
			bgp->hooks->routes_changed(bgp->context, &prefix, false);
	}
}
