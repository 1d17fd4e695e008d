/*
 * Bundles, which are wanted, and nexthop objects, which the kernel holds. An object serves one
 * bundle at most, and lasts as long as a route is on it. No I/O: object.c has that.
 */
#include "state.h"

/* A bundle whose objects others have spoilt this often, each, does without. */
#define MISHAPS_MAX 3

static int
compare_objects(const struct object *a, const struct object *b)
{
	return COMPARE(a->id, b->id);
}

RB_GENERATE(object_tree, object, node, compare_objects)

struct bundle *
bundle_new(struct kernel *kernel, enum route_action action, struct encap *encap)
{
	struct bundle *bundle = xmalloc(sizeof(*bundle));

	*bundle = (struct bundle){
		.kernel = kernel,
		.encap = encap_hold(encap),
		.references = 1,
		.action = action,
	};
	return bundle;
}

static void
set_large(struct bundle *bundle)
{
	bundle->kernel->status.large_bundles += !bundle->large;
	bundle->large = true;
}

struct bundle *
bundle_hold(struct bundle *bundle)
{
	if (++bundle->references > BUNDLE_LARGE)
		set_large(bundle);
	return bundle;
}

static void
disown(struct object *object)
{
	if (object->bundle != NULL)
		LIST_REMOVE(object, link);
	object->bundle = NULL;
}

void
bundle_release(struct bundle *bundle)
{
	if (bundle == NULL || --bundle->references > 0)
		return;
	while (!LIST_EMPTY(&bundle->objects))
		disown(LIST_FIRST(&bundle->objects));
	bundle->kernel->status.large_bundles -= bundle->large;
	encap_release(bundle->encap);
	free(bundle);
}

bool
bundle_is_large(const struct bundle *bundle)
{
	return bundle->large;
}

/* Several lists would take a group of objects, which zebra writes back without their tunnels. */
static bool
fits_object(const struct bundle *bundle, enum route_action action, const struct encap *encap)
{
	return (action == ROUTE_ENCAP || action == ROUTE_ENCAP_REDUCED) &&
	       encap_count(encap) == 1 && !bundle->barred &&
	       bundle->kernel->status.object_bar == OBJECTS_UNBARRED;
}

void
bundle_note_mishap(struct bundle *bundle)
{
	bundle->barred |=
	    ++bundle->mishaps >= MISHAPS_MAX * howmany(bundle->references, OBJECT_ROUTES);
}

bool
bundle_wants_object(const struct bundle *bundle)
{
	return bundle->large && fits_object(bundle, bundle->action, bundle->encap);
}

bool
object_serves(const struct object *object, const struct bundle *bundle)
{
	return object->action == bundle->action && encap_same_effect(object->encap, bundle->encap);
}

/* An object with other lists is left alone: its other routes may belong to another VPN. */
void
bundle_claim(struct bundle *bundle, struct object *object)
{
	if (object->bundle != NULL || object->retired ||
	    !fits_object(bundle, bundle->action, bundle->encap) || !object_serves(object, bundle))
		return;
	LIST_INSERT_HEAD(&bundle->objects, object, link);
	object->bundle = bundle;
	set_large(bundle);
}

struct object *
bundle_object_with_room(const struct bundle *bundle)
{
	struct object *object;

	LIST_FOREACH (object, &bundle->objects, link)
		if (object->routes < OBJECT_ROUTES)
			break;
	return object;
}

bool
bundle_move(struct bundle *bundle, enum route_action action, struct encap *encap)
{
	struct object *object;

	if (bundle->action == action && encap_same_effect(bundle->encap, encap))
		return true;
	if (!bundle_wants_object(bundle) || !fits_object(bundle, action, encap))
		return false;

	/* One that waits for no earlier move takes a new turn, behind what this list needs. */
	LIST_FOREACH (object, &bundle->objects, link) {
		if (object->queued && object_serves(object, bundle)) {
			STAILQ_REMOVE(&bundle->kernel->objects.queue, object, object, queue);
			object->queued = false;
		}
		object_enqueue(object);
		bundle->kernel->moved_stale |= bundle->kernel->status.stale_routes > 0;
	}
	encap_hold(encap);
	encap_release(bundle->encap);
	bundle->encap = encap;
	bundle->action = action;
	return true;
}

const char *
object_bar_name(enum object_bar bar)
{
	return bar == OBJECTS_BARRED_BY_PROTOCOL      ? "route-protocol"
	       : bar == OBJECTS_BARRED_BY_COMPAT_MODE ? "nexthop_compat_mode"
	                                              : NULL;
}

struct object *
object_find(struct kernel *kernel, uint32_t id)
{
	struct object key = { .id = id };

	return RB_FIND(object_tree, &kernel->objects.tree, &key);
}

struct object *
object_new(struct kernel *kernel, uint32_t id, int family)
{
	struct object *object = xmalloc(sizeof(*object));

	*object = (struct object){ .kernel = kernel, .id = id, .family = family };
	object->action = NO_ACTION;
	RB_INSERT(object_tree, &kernel->objects.tree, object);
	kernel->status.objects++;
	return object;
}

void
object_hold(struct object *object, unsigned action, struct encap *encap)
{
	encap_hold(encap);
	encap_release(object->encap);
	object->encap = encap;
	object->action = action;
}

/* Its turn comes after the routes that are queued now, such as the exits that its list needs. */
void
object_enqueue(struct object *object)
{
	if (object->queued)
		return;
	object->queued = true;
	object->turn = object->kernel->dequeued + object->kernel->queue.count;
	STAILQ_INSERT_TAIL(&object->kernel->objects.queue, object, queue);
}

struct object *
object_due(struct kernel *kernel)
{
	struct object *object = STAILQ_FIRST(&kernel->objects.queue);

	return object != NULL && object->turn <= kernel->dequeued ? object : NULL;
}

struct object *
object_dequeue(struct kernel *kernel)
{
	struct object *object = object_due(kernel);

	if (object != NULL) {
		STAILQ_REMOVE_HEAD(&kernel->objects.queue, queue);
		object->queued = false;
	}
	return object;
}

/* Its routes move off it, and then it goes. */
void
object_retire(struct object *object)
{
	disown(object);
	object->retired = true;
	object->kernel->objects.unreviewed = true;
}

void
object_free(struct object *object)
{
	disown(object);
	RB_REMOVE(object_tree, &object->kernel->objects.tree, object);
	object->kernel->status.objects--;
	encap_release(object->encap);
	free(object);
}

void
objects_free(struct kernel *kernel)
{
	struct object *object, *next;

	RB_FOREACH_SAFE (object, object_tree, &kernel->objects.tree, next)
		object_free(object);
}
