/*
 * Writes the queued routes in two steps: the new routes, and then, for those that the kernel took,
 * the removal of the old ones. Each step keeps the order of the queue. Only errors are answered.
 */
#include <errno.h>

#include "state.h"

#define RUN_ROUTES     256
#define BATCH_MESSAGES 128 /* so that the socket has room for an error to each */
#define BATCH_BYTES    (2 * NETLINK_BUFFER)
#define DELETE_BYTES   (128 + 32 * LISTS_MAX)

/* A passing failure is retried at once, then after 1, 2, 4... milliseconds. */
#define PROMPT_ATTEMPTS 3
#define ATTEMPTS        9

enum {
	ADDITION = SLOTS
}; /* beside the slots that a message may empty */

struct change {
	struct route *route;
	struct object *object; /* that the added route is on */
	char *words;           /* of the first error */
	int error;
	bool adds, added;
	uint8_t target;
	uint8_t emptied,
	    stuck; /* the slots that a delete was sent for, and those where it failed */
	uint8_t deletes[SLOTS]; /* that were sent, less those that found nothing */
};

struct batch {
	struct kernel *kernel;
	size_t length, count;
	struct {
		struct change *change;
		uint8_t purpose;
	} sent[BATCH_MESSAGES];
	alignas(struct nlmsghdr) char bytes[BATCH_BYTES];
};

struct batch *
batch_new(void)
{
	struct batch *batch = xmalloc(sizeof(*batch));

	batch->length = batch->count = 0;
	return batch;
}

static RARE void
fail(struct change *change, int error, const char *words)
{
	if (change->error != 0)
		return;
	change->error = error;
	change->words = xstrdup(words);
}

static void
blame(struct batch *batch, size_t index, int error)
{
	struct change *change = batch->sent[index].change;
	unsigned purpose = batch->sent[index].purpose;

	if (purpose == ADDITION) {
		change->added = false;
	} else if (error == ESRCH || error == ENOENT) {
		change->deletes[purpose]--;
		return;
	} else {
		change->stuck |= SLOT_BIT(purpose);
	}
	fail(change, error, batch->kernel->writer->error);
}

static void
take_error(void *context, const struct nlmsghdr *message)
{
	struct batch *batch = context;

	if (message->nlmsg_type != NLMSG_ERROR || message->nlmsg_seq >= batch->count)
		return;

	int error = netlink_verdict(batch->kernel->writer, message);

	if (error != 0)
		blame(batch, message->nlmsg_seq, error);
}

static NOINLINE void
flush(struct batch *batch)
{
	struct netlink *writer = batch->kernel->writer;

	if (batch->count == 0)
		return;

	int error = netlink_send(writer, batch->bytes, batch->length), result;

	while ((result = netlink_read(writer, take_error, batch)) == 0 || result == ENOBUFS) {
		if (result != 0)
			error = netlink_fail(writer, result, NULL);
	}

	/*
	 * If answers were lost, nothing counts as done. An add that was will meet EEXIST next time.
	 */
	for (size_t i = 0; error != 0 && i < batch->count; i++)
		blame(batch, i, error);
	batch->length = batch->count = 0;
}

static void *
reserve(struct batch *batch, size_t size)
{
	if (batch->count == BATCH_MESSAGES || batch->length + size > BATCH_BYTES)
		flush(batch);
	return batch->bytes + batch->length;
}

static void
commit(struct batch *batch, struct nlmsghdr *message, struct change *change, unsigned purpose)
{
	message->nlmsg_seq = batch->count;
	batch->sent[batch->count].change = change;
	batch->sent[batch->count++].purpose = purpose;
	batch->length += message->nlmsg_len;
}

static bool
has_rival(struct kernel *kernel, const struct route *route, unsigned slot)
{
	struct place place = route_place(route, slot);

	return rival_at(kernel, &place) != NULL;
}

/* The device that a route of this action leads to, or 0 if that is not ours. */
static int
device_for(const struct kernel *kernel, unsigned action)
{
	bool ours =
	    action == ROUTE_ENCAP || action == ROUTE_ENCAP_REDUCED || action == ROUTE_BINDING;

	return ours ? kernel->device : 0;
}

static void
put_one_delete(struct batch *batch, struct change *change, unsigned slot, size_t hops,
               uint8_t protocol, int device)
{
	struct place place = route_place(change->route, slot);
	struct nlmsghdr *message = message_delete(reserve(batch, DELETE_BYTES), &place, hops);

	change->deletes[slot]++;
	commit(batch, message_set_protocol(message, protocol, device), change, slot);
}

static NOINLINE void
put_delete_on_object(struct batch *batch, struct change *change, unsigned slot, uint8_t protocol)
{
	struct place place = route_place(change->route, slot);

	change->deletes[slot]++;
	commit(batch, message_delete_on_object(reserve(batch, DELETE_BYTES), &place, protocol),
	       change, slot);
}

/*
 * Every form that a route of ours can have. An IPv6 delete takes no heed of the mark, nor of the
 * device if the route is on an object.
 */
static NOINLINE void
put_blind_deletes(struct batch *batch, struct change *change, unsigned slot, uint8_t protocol)
{
	struct kernel *kernel = batch->kernel;
	const struct route *route = change->route;
	bool shared = protocol != ROUTE_PROTOCOL;

	if (!shared || kernel->device != 0) {
		if (route->ipv6)
			put_one_delete(batch, change, slot, LISTS_MAX, protocol, kernel->device);
		put_one_delete(batch, change, slot, 0, protocol, kernel->device);
	}
	if (shared && !(route->ipv6 && has_rival(kernel, route, slot)))
		put_one_delete(batch, change, slot, 0, protocol, 0);
	if (shared && !route->ipv6)
		put_delete_on_object(batch, change, slot, protocol);
}

static void
put_known_delete(struct batch *batch, struct change *change, uint8_t protocol)
{
	const struct route *route = change->route;
	size_t lists = !route->on_object && route->held != NULL ? encap_count(route->held) : 1;

	if (route->on_object && !route->ipv6)
		put_delete_on_object(batch, change, route->slot, protocol);
	else
		put_one_delete(batch, change, route->slot, route->ipv6 && lists > 1 ? lists : 0,
		               protocol, device_for(batch->kernel, route->held_action));
}

static RARE void
put_for_all_protocols(struct batch *batch, struct change *change, unsigned slot, bool known)
{
	VEC_FOREACH (protocol, &batch->kernel->protocols.in_kernel) {
		if (known)
			put_known_delete(batch, change, *protocol);
		else
			put_blind_deletes(batch, change, slot, *protocol);
	}
}

static HOT NOINLINE void
put_delete(struct batch *batch, struct change *change, unsigned slot)
{
	struct kernel *kernel = batch->kernel;
	const struct route *route = change->route;
	bool known = route->held_action != NO_ACTION && route->slot == slot;

	if (known && !route->outdated)
		put_known_delete(batch, change, kernel->status.protocol);
	else
		put_for_all_protocols(batch, change, slot, known);
	change->emptied |= SLOT_BIT(slot);
	kernel->dead_caches |=
	    route->ipv6 && (known ? route->on_object : kernel->status.objects > 0);
}

static void
put_deletes(struct batch *batch, struct change *change, unsigned slots)
{
	slots &= change->route->present & ~change->emptied;

	/* The spare one first, so that it never comes into use. */
	for (unsigned slot = SLOTS; slot-- > 0;) {
		if (slots & SLOT_BIT(slot))
			put_delete(batch, change, slot);
	}
}

/* A replace may lose a packet, but a route that cannot change may lose them all. */
static bool
must_replace(struct kernel *kernel, const struct route *route)
{
	return route->held_action != NO_ACTION && has_rival(kernel, route, !route->slot) &&
	       !has_rival(kernel, route, route->slot);
}

static unsigned
choose_slot(struct kernel *kernel, const struct route *route)
{
	if (route->held_action != NO_ACTION)
		return !route->slot;

	/* What is in the first slot may still forward. Beside a rival, only that slot is of use. */
	return (route->present & SLOT_BIT(0)) && !has_rival(kernel, route, 0) &&
	       !has_rival(kernel, route, 1);
}

static struct nlmsghdr *
addition(const struct kernel *kernel, void *buffer, const struct place *place, unsigned action,
         const struct encap *encap, const struct object *object)
{
	if (object != NULL)
		return message_add_on_object(buffer, place, kernel->status.protocol, object->id);
	return message_set_protocol(message_add(buffer, place, action, encap, kernel->device),
	                            kernel->status.protocol, device_for(kernel, action));
}

/* Whether some route is where ours should be. If none is, that puts ours back. */
bool
write_finds_occupied(struct kernel *kernel, const struct route *route)
{
	alignas(struct nlmsghdr) char buffer[MESSAGE_MAX];
	struct place place = route_place(route, route->slot);
	const struct encap *encap = route_held_encap(route);
	const struct object *object = route->on_object ? route->object : NULL;

	return message_size(encap) <= sizeof(buffer) &&
	       netlink_ask(kernel->writer,
	                   addition(kernel, buffer, &place, route->held_action, encap, object),
	                   NULL) == EEXIST;
}

/* False if the route should be on an object, and there is none to be had. */
static bool
choose_object(struct kernel *kernel, struct change *change)
{
	const struct route *route = change->route;
	int error = 0;

	if (!route->bundled || !bundle_wants_object(route->bundle))
		return true;
	if (bundle_object_with_room(route->bundle) == NULL)
		error = object_create(route->bundle, route->ipv6 ? AF_INET6 : AF_INET);
	if (error != 0)
		fail(change, error, kernel->writer->error);
	change->object = bundle_object_with_room(route->bundle);
	return error == 0;
}

static void
put_add(struct batch *batch, struct change *change)
{
	struct kernel *kernel = batch->kernel;
	const struct route *route = change->route;
	const struct encap *encap = route_wanted_encap(route);
	size_t size = message_size(encap);
	bool replaces = must_replace(kernel, route);

	change->adds = true;
	change->target = replaces ? route->slot : choose_slot(kernel, route);
	if (size > MESSAGE_MAX) {
		fail(change, EMSGSIZE, "the segment lists together are too long for one route");
		return;
	}
	if (encap != NULL && kernel->device == 0) {
		fail(change, ENXIO, "our device " ROUTE_DEVICE " cannot be made");
		return;
	}
	if (!choose_object(kernel, change))
		return;
	if (!replaces)
		put_deletes(batch, change, SLOT_BIT(change->target));

	struct place place = route_place(route, change->target);
	struct nlmsghdr *message = addition(kernel, reserve(batch, size), &place,
	                                    route_wanted_action(route), encap, change->object);

	if (replaces) {
		message->nlmsg_flags = NLM_F_REQUEST | NLM_F_CREATE | NLM_F_REPLACE;
		kernel->dead_caches |= route->ipv6 && route->on_object;
	}
	change->added = true;
	commit(batch, message, change, ADDITION);
}

/* An earlier run was killed in the middle of a change, and may have got as far as we want. */
static RARE void
consider_twin(struct kernel *kernel, struct route *route)
{
	struct note *note = note_find(kernel, route);

	if (note != NULL && note->twin_action != NO_ACTION && !route_is_right(route) &&
	    note->twin_action == route_wanted_action(route) &&
	    encap_same_effect(note->twin, route_wanted_encap(route))) {
		route_hold(route, !route->slot, note->twin_action, note->twin);
		route->outdated = false;
	}
	note_forget_twin(note);
}

/* Gives whether the change leaves something for the second step. */
static bool
first_step(struct batch *batch, struct change *change, bool deferring)
{
	struct route *route = change->route;

	if (route->on_object && route->bundled && route->bundle->large && !route->outdated)
		bundle_claim(route->bundle, route->object);
	if (route->noted)
		consider_twin(batch->kernel, route);
	if (!route_is_wanted(route)) {
		/* A removal must not overtake a change that was asked for before it. */
		if (!deferring)
			put_deletes(batch, change, ~0U);
		return deferring;
	}
	if (route_is_right(route))
		return route->present != SLOT_BIT(route->slot);
	put_add(batch, change);
	return route->present != 0;
}

static void
second_step(struct batch *batch, struct change *change)
{
	const struct route *route = change->route;

	if (!route_is_wanted(route))
		put_deletes(batch, change, ~0U);
	else if (!change->adds)
		put_deletes(batch, change, ~SLOT_BIT(route->slot));
	else if (change->added)
		put_deletes(batch, change, ~SLOT_BIT(change->target));
}

static RARE void
warn_of_rp_filter(struct kernel *kernel)
{
	const char *interface = links_strict_rp_filter(&kernel->inspector->links);

	kernel->warned_of_rp_filter = true;
	if (interface != NULL)
		log_warning(
		    TOPIC, interface,
		    "strict reverse path filtering drops replies from steered IPv4 prefixes; "
		    "set rp_filter to 2");
}

static void
record(struct kernel *kernel, const struct change *change)
{
	struct route *route = change->route;
	unsigned emptied = change->emptied & ~change->stuck;

	route->present &= ~emptied;
	route->written |= change->added || emptied != 0;
	kernel->removals += route->ipv6 && emptied != 0;
	for (unsigned slot = 0; slot < SLOTS; slot++)
		kernel->status.deleted += (emptied & SLOT_BIT(slot)) && change->deletes[slot] > 0;

	/* Where a lookup from a VRF ends can depend on our own routes, which are not announced. */
	if (kernel->vrf_watches > 0 && (change->added || emptied != 0)) {
		struct place place = route_place(route, 0);

		watches_doubt(kernel, place.table, &place.prefix);
	}
	if (change->added) {
		struct place place = route_place(route, change->target);

		kernel->status.added++;
		route->present |= SLOT_BIT(change->target);
		if (change->object != NULL)
			route_hold_object(route, change->target, change->object);
		else
			route_hold_wanted(route, change->target);
		route->outdated = false;
		rival_gone(kernel, &place);
		if (!route->ipv6 && route_wanted_encap(route) != NULL &&
		    !kernel->warned_of_rp_filter)
			warn_of_rp_filter(kernel);
	} else if (change->emptied & SLOT_BIT(route->slot)) {
		route_hold(route, 0, NO_ACTION, NULL);
	} else if (!change->adds && route_is_wanted(route) && !route->on_object) {
		route_hold_wanted(route, route->slot);
	}
}

static RARE void
meet_occupant(struct kernel *kernel, const struct change *change)
{
	struct route *route = change->route;
	struct place place = route_place(route, change->target);
	struct route_info info;

	if (kernel_confirm(kernel, &place, &info) && !info.ours)
		rival_suspect(kernel, &place);

	/* It may be one of ours that we had given up for lost. A delete by protocol will tell. */
	if (!(change->emptied & SLOT_BIT(change->target)) && rival_at(kernel, &place) == NULL) {
		route->present |= SLOT_BIT(change->target);
		route_enqueue(kernel, route);
		return;
	}
	rival_suspect(kernel, &place);
	route_settle(kernel, route, ROUTE_CONFLICT,
	             rival_words(rival_at(kernel, &place), "is in the way"));
}

/* Memory for each processor runs short in a burst, and our device is repaired when it goes. */
static bool
is_passing(int error)
{
	return error == ENOMEM || error == ENOBUFS || error == ENODEV || error == ENETDOWN;
}

static RARE bool
try_again(struct kernel *kernel, struct route *route)
{
	struct note *note = note_get(kernel, route);

	if (route->state == ROUTE_REFUSED || note->attempts == ATTEMPTS)
		return false;
	kernel->status.retried++;
	if (note->attempts < PROMPT_ATTEMPTS)
		route_enqueue(kernel, route);
	else
		note_wait(note, 1 << (note->attempts - PROMPT_ATTEMPTS), true);
	note->attempts++;
	return true;
}

static void
conclude(struct kernel *kernel, struct change *change)
{
	struct route *route = change->route;

	if (change->error == EEXIST) {
		meet_occupant(kernel, change);
	} else if (change->error != 0 && change->object != NULL &&
	           (change->object->retired || !object_verify(change->object))) {
		route_enqueue(kernel, route);
	} else if (change->error != 0) {
		if (is_passing(change->error) && try_again(kernel, route))
			return;
		kernel->status.refused++;
		route_settle(kernel, route, ROUTE_REFUSED, xstrdup(change->words));
	} else if (!route_is_wanted(route)) {
		route_free(kernel, route);
	} else {
		const struct rival *rival = rival_ahead(kernel, route);

		if (rival != NULL)
			route_settle(kernel, route, ROUTE_SHADOWED,
			             rival_words(rival, "is preferred"));
		else
			route_settle(kernel, route, ROUTE_INSTALLED, NULL);
	}
}

/* Not by the writer: metric 0 matches any, and we must hear if that takes a wanted route. */
static void
delete_strays(struct kernel *kernel)
{
	for (size_t i = 0; i < RUN_ROUTES && kernel->strays.count > 0; i++) {
		const struct stray *stray = &kernel->strays.at[--kernel->strays.count];
		struct request request;
		struct nlmsghdr *message = message_delete(&request, &stray->place, 0);

		message_set_protocol(message, stray->protocol, 0);
		if (netlink_ask(kernel->inspector->netlink, message, NULL) == 0)
			kernel->status.deleted++;
	}
}

void
write_routes(struct kernel *kernel)
{
	struct change changes[RUN_ROUTES];
	struct batch *batch = kernel->batch;
	struct route *route;
	size_t count = 0;
	bool deferring = false, surprised = false;

	batch->kernel = kernel;
	if (kernel->swept)
		delete_strays(kernel);
	while (count < RUN_ROUTES && (route = route_dequeue(kernel)) != NULL) {
		if (route_is_passage(route) && !route_is_wanted(route) &&
		    linger_takes(kernel, route))
			continue;
		changes[count] = (struct change){ .route = route };
		deferring |= first_step(batch, &changes[count++], deferring);
	}
	flush(batch);
	for (size_t i = 0; deferring && i < count; i++)
		second_step(batch, &changes[i]);
	flush(batch);
	if (kernel->dead_caches)
		nudge_caches(kernel);

	/* First, since a conclusion may find that an object has gone. */
	for (size_t i = 0; i < count; i++)
		record(kernel, &changes[i]);
	for (struct change *change = changes; change < changes + count; change++) {
		surprised |= change->error != 0 && change->error != ENOMEM;
		change->route->queued = false;
		conclude(kernel, change);
		free(change->words);
	}

	/* The reason is probably waiting to be read, and the next attempt should know it. */
	if (surprised) {
		kernel_read_links(kernel);
		kernel_read_routes(kernel, RUN_ROUTES);
	}
}
