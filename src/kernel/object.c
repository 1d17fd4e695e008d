/*
 * Our nexthop objects in the kernel. One is ours if it has one of our numbers and leads to our
 * device, and the kernel is asked about that before each write. Its routes go with it, in silence.
 */
#include <errno.h>
#include <stdio.h>

#include "state.h"

#define RUN_OBJECTS 64
#define RUN_MOVED   (OBJECT_ROUTES / 2) /* routes, after which no further object is replaced */

struct object_text {
	char s[32];
};

static struct object_text
object_text(const struct object *object)
{
	struct object_text text;

	snprintf(text.s, sizeof(text.s), "nexthop %u", object->id);
	return text;
}

static bool
is_ours(const struct kernel *kernel, const struct nexthop_info *info)
{
	return object_id_is_ours(info->id) && kernel->device != 0 &&
	       info->hop.ifindex == kernel->device;
}

/* ENOENT if there is no such object. `info` holds until the next question to the kernel. */
static int
read_object(const struct object *object, struct nexthop_info *info)
{
	struct request request;
	const struct nlmsghdr *answer;
	int error = netlink_ask(object->kernel->inspector->netlink,
	                        message_object(&request, RTM_GETNEXTHOP, 0, object->id), &answer);

	return error != 0 ? error : message_decode_nexthop(answer, info) ? 0 : EBADMSG;
}

static int
write_object(struct kernel *kernel, uint32_t id, uint16_t flags, int family,
             const struct bundle *bundle)
{
	alignas(struct nlmsghdr) char buffer[MESSAGE_MAX];
	struct nlmsghdr *message = message_object(buffer, RTM_NEWNEXTHOP, flags, id);

	message_fill_object(message, family, bundle->action, bundle->encap, kernel->device);
	nexthops_forget(&kernel->inspector->nexthops, id);
	return netlink_ask(kernel->writer, message, NULL);
}

/*
 * The numbers go round, from a random start. Late news of an object must not be taken for news of
 * its successor, and zebra keeps a claim to a number that it has seen in use.
 */
int
object_create(struct bundle *bundle, int family)
{
	struct kernel *kernel = bundle->kernel;

	for (uint32_t tries = 0; tries < OBJECT_IDS; tries++) {
		uint32_t id = OBJECT_ID_FIRST + kernel->objects.created++ % OBJECT_IDS;

		if (object_find(kernel, id) != NULL)
			continue;

		int error = write_object(kernel, id, NLM_F_CREATE | NLM_F_EXCL, family, bundle);

		if (error == EEXIST)
			continue;
		if (error != 0)
			return error;

		struct object *object = object_new(kernel, id, family);

		object_hold(object, bundle->action, bundle->encap);
		bundle_claim(bundle, object);
		object_enqueue(object); /* in case no route gets onto it */
		return 0;
	}
	return netlink_fail(kernel->writer, ENOSPC, "every number for a nexthop object is taken");
}

static void
note_mishap(struct object *object, const char *what)
{
	if (object->bundle == NULL)
		return;
	bundle_note_mishap(object->bundle);
	object->kernel->status.repaired += object->routes;
	log_warning(TOPIC, object_text(object).s, "our nexthop object %s; %s its %zu routes", what,
	            bundle_wants_object(object->bundle) ? "repairing" : "doing without one for",
	            object->routes);
}

static void
lose(struct object *object)
{
	object->gone = true;
	object_retire(object);
}

static void
take_content(struct object *object, const struct nexthop_info *info)
{
	struct encap *encap;
	unsigned action = message_object_content(info, &encap);
	bool same = action == object->action && encap_same_effect(encap, object->encap);

	if (!same) {
		object_hold(object, action, encap);
		note_mishap(object, "was changed");
	}
	encap_release(encap);
	if (same || object->bundle == NULL)
		return;
	if (bundle_wants_object(object->bundle))
		object_enqueue(object);
	else
		object_retire(object);
}

/* Asks the kernel, and sets right what has happened. False if it is no longer there as ours. */
bool
object_verify(struct object *object)
{
	struct nexthop_info info;
	int error = read_object(object, &info);

	if (error == ENOENT) {
		note_mishap(object, "was deleted");
		lose(object);
		return false;
	}
	if (error != 0)
		return true;
	if (!is_ours(object->kernel, &info)) {
		note_mishap(object, "was overwritten");
		object_retire(object);
		return false;
	}
	take_content(object, &info);
	return true;
}

/* One that is there again by now has lost its routes all the same. */
void
object_notified(struct kernel *kernel, uint32_t id, bool deleted)
{
	struct object *object = object_find(kernel, id);

	if (object == NULL || object->gone)
		return;
	if (deleted) {
		note_mishap(object, "was deleted");
		lose(object);
	} else {
		object_verify(object);
	}
}

static void
take_listed(void *context, const struct nlmsghdr *message)
{
	struct kernel *kernel = context;
	struct nexthop_info info;

	if (!message_decode_nexthop(message, &info) || !is_ours(kernel, &info))
		return;

	struct object *object = object_find(kernel, info.id);

	if (object == NULL)
		object = object_new(kernel, info.id, info.family);
	object->seen = true;
	take_content(object, &info);
	if (object->routes == 0 && kernel->swept)
		object_enqueue(object);
}

/* Learns of those that an earlier run left, and of all that was not announced. */
void
objects_survey(struct kernel *kernel)
{
	struct object *object;

	RB_FOREACH (object, object_tree, &kernel->objects.tree)
		object->seen = false;
	if (kernel->device != 0) {
		struct request request;

		netlink_dump(kernel->inspector->netlink, message_objects(&request, kernel->device),
		             take_listed, kernel);
	}
	RB_FOREACH (object, object_tree, &kernel->objects.tree)
		if (!object->seen && !object->gone)
			object_verify(object);
}

void
objects_lose(struct kernel *kernel)
{
	struct object *object;

	RB_FOREACH (object, object_tree, &kernel->objects.tree)
		lose(object);
}

void
objects_retire(struct kernel *kernel)
{
	struct object *object;

	RB_FOREACH (object, object_tree, &kernel->objects.tree)
		object_retire(object);
}

/* If that fails, the next survey finds the object again. */
static void
delete_object(struct object *object)
{
	struct kernel *kernel = object->kernel;
	struct nexthop_info info;
	struct request request;

	if (read_object(object, &info) == 0 && is_ours(kernel, &info))
		netlink_ask(kernel->writer, message_object(&request, RTM_DELNEXTHOP, 0, object->id),
		            NULL);
	nexthops_forget(&kernel->inspector->nexthops, object->id);
	object_free(object);
}

/* If that fails, the routes are rewritten, and each of them tells how it fares. */
static void
replace_object(struct object *object)
{
	struct kernel *kernel = object->kernel;

	if (!object_verify(object) || object->bundle == NULL)
		return;
	if (write_object(kernel, object->id, NLM_F_REPLACE, object->family, object->bundle) != 0) {
		log_warning(TOPIC, object_text(object).s,
		            "the kernel refuses the change: %s; rewriting its %zu routes",
		            kernel->writer->error, object->routes);
		object_retire(object);
		return;
	}
	object_hold(object, object->bundle->action, object->bundle->encap);
	kernel->status.replaced++;
}

void
write_objects(struct kernel *kernel)
{
	struct object *object;
	size_t moved = 0;

	for (size_t i = 0; i < RUN_OBJECTS && moved < RUN_MOVED; i++) {
		if ((object = object_dequeue(kernel)) == NULL)
			return;
		if (object->routes == 0) {
			delete_object(object);
		} else if (object->bundle != NULL && !object_serves(object, object->bundle)) {
			replace_object(object);
			moved += object->routes;
		}
	}
}
