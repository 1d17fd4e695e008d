#include <assert.h>
#include <stdio.h>

#include "srhead/pool.h"

#include "state.h"

static_assert(sizeof(struct route) <= 56, "every policy has two routes");

static inline int
compare_routes(const void *key, const void *record)
{
	const struct route *a = key, *b = record;
	int order = sid_compare(&a->address, &b->address);

	if (order != 0)
		return order;
	if (a->table != b->table)
		return COMPARE(a->table, b->table);
	if (a->ipv6 != b->ipv6)
		return a->ipv6 - b->ipv6;
	return a->length != b->length ? a->length - b->length : a->backstop - b->backstop;
}

/* Host routes come in several runs at once: endpoints, and the SIDs of each locator. */
static struct index_key
by_place(const struct route *route)
{
	return (struct index_key){ route, compare_routes,
		                   route->length == 128 ? sid_node_hash(&route->address) : 0 };
}

void
routes_open(struct kernel *kernel)
{
	STAILQ_INIT(&kernel->objects.queue);
}

static struct route
blank_route(uint32_t table, const struct prefix *prefix)
{
	return (struct route){
		.address = prefix->address.v6,
		.table = table,
		.length = prefix->length,
		.ipv6 = prefix->address.family == AF_INET6,
		.wanted_action = NO_ACTION,
		.held_action = NO_ACTION,
	};
}

static struct route
blank_route_at(const struct place *place)
{
	struct route route = blank_route(place->table, &place->prefix);

	route.backstop = place->metric >= ROUTE_METRIC + SLOTS;
	return route;
}

struct place
route_place(const struct route *route, unsigned slot)
{
	struct address address = { .v6 = route->address,
		                   .family = route->ipv6 ? AF_INET6 : AF_INET };
	uint32_t metric = ROUTE_METRIC + SLOTS * route->backstop + slot;

	return (struct place){ { address, route->length }, route->table, metric };
}

struct place_text
place_text(const struct place *place)
{
	struct place_text text;

	if (place->table == RT_TABLE_MAIN)
		snprintf(text.s, sizeof(text.s), "%s", prefix_text(&place->prefix).s);
	else
		snprintf(text.s, sizeof(text.s), "%s table %u", prefix_text(&place->prefix).s,
		         place->table);
	return text;
}

struct route *
route_find(struct kernel *kernel, uint32_t table, const struct prefix *prefix)
{
	struct route key = blank_route(table, prefix);

	return index_find(&kernel->routes, by_place(&key));
}

struct route *
route_at(struct kernel *kernel, const struct place *place)
{
	struct route key = blank_route_at(place);

	return index_find(&kernel->routes, by_place(&key));
}

struct route *
route_after(struct kernel *kernel, const struct place *place)
{
	struct route key = blank_route_at(place);

	return index_after(&kernel->routes, by_place(&key));
}

struct route *
route_before(struct kernel *kernel, const struct route *route)
{
	return index_before(&kernel->routes, by_place(route));
}

static struct route *
claim(struct kernel *kernel, const struct route *key)
{
	void **place = index_claim(&kernel->routes, by_place(key));

	if (*place == NULL) {
		*place = memcpy(pool_alloc(sizeof(*key)), key, sizeof(*key));
		kernel->status.routes++;
		if (key->backstop)
			lengths_add(&kernel->backstop_lengths, key->length);
	}
	return *place;
}

struct route *
route_get(struct kernel *kernel, uint32_t table, const struct prefix *prefix)
{
	struct route key = blank_route(table, prefix);

	return claim(kernel, &key);
}

struct route *
route_get_at(struct kernel *kernel, const struct place *place)
{
	struct route key = blank_route_at(place);

	return claim(kernel, &key);
}

bool
route_is_wanted(const struct route *route)
{
	return route->wanted_action != NO_ACTION;
}

/* On its bundle's object it is right even while that object is yet to be replaced. */
bool
route_is_right(const struct route *route)
{
	if (!route_is_wanted(route) || route->outdated)
		return false;
	if (route->on_object)
		return route->bundled && route->object->bundle == route->bundle;
	return route_wanted_action(route) == route->held_action &&
	       encap_same_effect(route_wanted_encap(route), route->held) &&
	       !(route->bundled && bundle_wants_object(route->bundle));
}

bool
route_is_troubled(const struct route *route)
{
	return route->state >= ROUTE_SHADOWED;
}

void
route_enqueue(struct kernel *kernel, struct route *route)
{
	if (route->queued || route->stale)
		return;
	route->queued = true;
	fifo_push(&kernel->queue, route);
}

/* NULL also while an object is ahead of the next route. One that has turned stale is left out. */
struct route *
route_dequeue(struct kernel *kernel)
{
	while (kernel->queue.count > 0 && object_due(kernel) == NULL) {
		struct route *route = fifo_pop(&kernel->queue);

		kernel->dequeued++;
		if (!route->stale)
			return route;
		route->queued = false;
	}
	return NULL;
}

struct encap *
route_held_encap(const struct route *route)
{
	return route->on_object ? route->object->encap : route->held;
}

void
route_hold(struct route *route, unsigned slot, unsigned action, struct encap *encap)
{
	encap_hold(encap);
	if (!route->on_object)
		encap_release(route->held);
	else if (--route->object->routes == 0)
		object_enqueue(route->object);
	route->on_object = false;
	route->held = encap;
	route->held_action = action;
	route->slot = slot;
}

void
route_hold_object(struct route *route, unsigned slot, struct object *object)
{
	object->routes++;
	route_hold(route, slot, ROUTE_ENCAP, NULL);
	route->on_object = true;
	route->object = object;
}

void
route_hold_wanted(struct route *route, unsigned slot)
{
	if (route->bundled)
		route_hold(route, slot, route->bundle->action, route->bundle->encap);
	else
		route_hold(route, slot, route->wanted_action, route->wanted);
}

static void
set_state(struct kernel *kernel, struct route *route, enum route_state state)
{
	kernel->status.troubled_routes -= route_is_troubled(route);
	route->state = state;
	kernel->status.troubled_routes += route_is_troubled(route);
}

/* A trouble that ends this way stays in the note, so that its owner hears of the outcome. */
void
route_set_pending(struct kernel *kernel, struct route *route)
{
	set_state(kernel, route, ROUTE_PENDING);
}

static bool
wants_already(const struct route *route, unsigned action, const struct encap *encap)
{
	return action != NO_ACTION && route_wanted_action(route) == action &&
	       encap_same_effect(route_wanted_encap(route), encap);
}

static void
forget_wanted(struct route *route)
{
	if (route->bundled)
		bundle_release(route->bundle);
	else
		encap_release(route->wanted);
	route->bundled = false;
}

/* The same wish again leaves a route to its timer, unless it must get onto an object or off one. */
static bool
stays_as_it_is(struct route *route)
{
	if (!route_is_right(route))
		return route->state != ROUTE_INSTALLED && route->state != ROUTE_SHADOWED;
	if (!route->on_object)
		route_hold_wanted(route, route->slot); /* shares the caller's copy */
	return true;
}

static RARE void
forget_attempts(struct kernel *kernel, struct route *route)
{
	struct note *note = note_find(kernel, route);

	note->attempts = note->failures = 0;
}

static ALWAYS_INLINE void
take_wish(struct kernel *kernel, struct route *route, bool same)
{
	if (same && stays_as_it_is(route))
		return;
	if (route->noted)
		forget_attempts(kernel, route);
	route_set_stale(kernel, route, false);
	route_set_pending(kernel, route);
	route_enqueue(kernel, route);
}

static void
set_wanted(struct kernel *kernel, struct route *route, unsigned action, struct encap *encap)
{
	bool same = wants_already(route, action, encap);

	encap_hold(encap);
	forget_wanted(route);
	route->wanted = encap;
	route->wanted_action = action;
	take_wish(kernel, route, same);
}

void
route_want(struct kernel *kernel, struct route *route, enum route_action action,
           struct encap *encap, void *owner, uint8_t owner_kind)
{
	bool tunnel = action != ROUTE_DROP && action != ROUTE_THROW && action != ROUTE_REENTRY;

	assert(encap != NULL || !tunnel);
	route->owner = owner;
	route->owner_kind = owner_kind;
	route->lingered = false;
	set_wanted(kernel, route, action, tunnel ? encap : NULL);
}

void
route_want_bundled(struct kernel *kernel, struct route *route, struct bundle *bundle, void *owner,
                   uint8_t owner_kind)
{
	bool same = wants_already(route, bundle->action, bundle->encap);

	route->owner = owner;
	route->owner_kind = owner_kind;
	forget_wanted(route);
	route->bundle = bundle_hold(bundle);
	route->bundled = true;
	route->wanted_action = bundle->action;
	if (route->on_object && !route->outdated)
		bundle_claim(bundle, route->object);
	take_wish(kernel, route, same);
}

static NOINLINE void
state_backstop(struct kernel *kernel, struct route *route, bool wanted)
{
	struct place place = route_place(route, SLOTS);
	struct route *backstop = wanted ? route_get_at(kernel, &place) : route_at(kernel, &place);

	route->backed = wanted;
	if (backstop != NULL)
		set_wanted(kernel, backstop, wanted ? ROUTE_DROP : NO_ACTION, NULL);
}

void
route_set_backstop(struct kernel *kernel, struct route *route, bool wanted)
{
	if (wanted || route->backed)
		state_backstop(kernel, route, wanted);
}

bool
route_has_backstop(const struct route *route)
{
	return route->backed;
}

/* A host route still gives way, since an endpoint may well be a first SID. */
bool
route_is_sealed(struct kernel *kernel, uint32_t table, const struct prefix *prefix)
{
	if (prefix->length == 8 * address_size(prefix->address.family))
		return false;

	const struct route *route = route_find(kernel, table, prefix);

	/* An earlier run's backstop may have outlasted its route. */
	if (route == NULL) {
		route = route_at(kernel, &(struct place){ *prefix, table, ROUTE_METRIC + SLOTS });
		return route != NULL && route->stale;
	}
	return route->backed && route->state != ROUTE_SHADOWED && route->state != ROUTE_CONFLICT;
}

const struct lengths *
kernel_backstop_lengths(const struct kernel *kernel)
{
	return &kernel->backstop_lengths;
}

/* The backstop goes first, so that it never comes into use. */
void
route_release(struct kernel *kernel, struct route *route)
{
	if (route == NULL)
		return;

	bool stale = !kernel->swept && route_turns_stale(kernel, route);

	route_set_backstop(kernel, route, false);
	route->owner = NULL;
	set_wanted(kernel, route, NO_ACTION, NULL);
	if (stale)
		route_set_stale(kernel, route, true);
}

static void
log_outcome(const struct route *route, const char *before, const char *trouble)
{
	struct place place = route_place(route, 0);

	if (string_equal(before, trouble))
		return;
	if (trouble == NULL)
		log_notice(TOPIC, place_text(&place).s, "the route is in effect now");
	else if (route->state == ROUTE_REFUSED)
		log_error(TOPIC, place_text(&place).s, "the kernel refuses the change: %s",
		          trouble);
	else
		log_warning(TOPIC, place_text(&place).s, "conflict: %s", trouble);
}

static RARE void
note_outcome(struct kernel *kernel, struct route *route, bool moved, char *trouble)
{
	struct note *note = note_get(kernel, route);
	bool news = !string_equal(note->trouble, trouble) || (moved && trouble != NULL);

	log_outcome(route, note->trouble, trouble);
	free(note->trouble);
	note->trouble = trouble;
	note_plan(note);
	if (news && route->owner != NULL && kernel->hooks.route_changed != NULL)
		kernel->hooks.route_changed(kernel->context, route);
}

/* Takes the kernel's answer. `trouble` is allocated, or NULL for an installed route. */
void
route_settle(struct kernel *kernel, struct route *route, enum route_state state, char *trouble)
{
	bool moved = route->state != state;

	set_state(kernel, route, state);
	if (trouble != NULL || route->noted)
		note_outcome(kernel, route, moved, trouble);
}

void
route_free(struct kernel *kernel, struct route *route)
{
	if (route->noted)
		note_free(note_find(kernel, route));
	route_set_pending(kernel, route);
	index_remove(&kernel->routes, by_place(route), route);
	kernel->status.routes--;
	if (route->backstop)
		lengths_remove(&kernel->backstop_lengths, route->length);
	forget_wanted(route);
	route_hold(route, 0, NO_ACTION, NULL);
	pool_free(route, sizeof(*route));
}

void
routes_retry_troubled(struct kernel *kernel)
{
	struct note *note;

	if (kernel->status.troubled_routes == 0)
		return;
	RB_FOREACH (note, note_tree, &kernel->notes) {
		if (route_is_troubled(note->route))
			route_enqueue(kernel, note->route);
	}
}

/* Whether a blackhole of ours covers the address. A lookup does not say whose it met. */
bool
routes_drop(struct kernel *kernel, uint32_t table, const struct address *address)
{
	for (unsigned length = 0; length <= 8 * address_size(address->family); length++) {
		struct prefix prefix = prefix_make(address, length);
		const struct route *route = route_find(kernel, table, &prefix);

		if (route != NULL && (route->held_action == ROUTE_DROP || route->backed))
			return true;
	}
	return false;
}

void
kernel_correct_lookup(struct kernel *kernel, const struct address *destination,
                      struct route_info *info)
{
	if (destination->family != AF_INET6 || !object_id_is_ours(info->nexthop_object))
		return;
	for (unsigned length = 129; length-- > 0;) {
		struct prefix prefix = prefix_make(destination, length);
		const struct route *route = route_find(kernel, info->table, &prefix);

		if (route != NULL && route->on_object &&
		    route->object->id == info->nexthop_object) {
			info->prefix = prefix;
			info->metric = ROUTE_METRIC + route->slot;
			return;
		}
	}
}

void
routes_free(struct kernel *kernel)
{
	struct route *route;

	fifo_free(&kernel->queue);
	while ((route = index_first(&kernel->routes)) != NULL)
		route_free(kernel, route);
	objects_free(kernel);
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

enum route_state
route_state(const struct route *route)
{
	return route->state;
}

enum route_action
route_wanted_action(const struct route *route)
{
	return route->bundled ? route->bundle->action : route->wanted_action;
}

const struct encap *
route_wanted_encap(const struct route *route)
{
	return route->bundled ? route->bundle->encap : route->wanted;
}

const char *
route_trouble(const struct kernel *kernel, const struct route *route)
{
	return route_is_troubled(route) ? note_find(kernel, route)->trouble : "";
}
