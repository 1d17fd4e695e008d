/*
 * The entries of a group that have one family and one service SID. Their routes are alike, and are
 * stated as a bundle, so that a change of path need not visit each of them.
 */
#include "internal.h"

#define STRAYS_SOUGHT 16 /* classes of a group; each may cost a route lookup */

struct steer_class {
	RB_ENTRY(steer_class) node;
	LIST_HEAD(, steer) steers;
	struct bundle *bundle; /* NULL until an entry has entered the policy as it is now */
	struct exits exits;    /* beside those of the group */
	const struct subject *unreachable; /* one of those, from its VRF */
	struct in6_addr service_sid;
	uint32_t count;
	uint8_t family;
	bool has_service_sid;
	bool prepared; /* it has its exits */
	bool uneven;   /* an entry is kept out for a reason that a change of path may end */
};

static int
class_compare(const struct steer_class *a, const struct steer_class *b)
{
	if (a->family != b->family)
		return COMPARE(a->family, b->family);
	if (!a->has_service_sid || !b->has_service_sid)
		return a->has_service_sid - b->has_service_sid;
	return sid_compare(&a->service_sid, &b->service_sid);
}

RB_GENERATE_LOCAL(class_tree, steer_class, node, class_compare)

static struct steer_class
class_for(const struct steer_config *config)
{
	return (struct steer_class){
		.service_sid = config->service_sid,
		.family = config->prefix.address.family,
		.has_service_sid = config->has_service_sid,
	};
}

static struct steer_class *
class_of(const struct steer *steer)
{
	struct steer_class key = class_for(&steer->config);

	return RB_FIND(class_tree, &steer->group->classes, &key);
}

bool
class_fits(const struct steer *steer, const struct steer_config *config)
{
	struct steer_class present = class_for(&steer->config), wanted = class_for(config);

	return class_compare(&present, &wanted) == 0;
}

void
class_join(struct steer *steer)
{
	struct steer_class *class = class_of(steer);

	if (class == NULL) {
		class = xmalloc(sizeof(*class));
		*class = class_for(&steer->config);
		RB_INSERT(class_tree, &steer->group->classes, class);
	}
	LIST_INSERT_HEAD(&class->steers, steer, link);
	class->count++;
}

void
class_leave(struct policy_db *db, struct steer *steer)
{
	struct steer_class *class = class_of(steer);

	LIST_REMOVE(steer, link);
	if (--class->count > 0)
		return;
	RB_REMOVE(class_tree, &steer->group->classes, class);
	bundle_release(class->bundle);
	exits_retire(db, &class->exits);
	free(class);
}

struct steer *
group_next_steer(const struct steer_group *group, const struct steer *after)
{
	if (after != NULL && LIST_NEXT(after, link) != NULL)
		return LIST_NEXT(after, link);

	struct steer_class *class = after != NULL
	                                ? RB_NEXT(class_tree, NULL, class_of(after))
	                                : RB_MIN(class_tree, (struct class_tree *)&group->classes);

	return class != NULL ? LIST_FIRST(&class->steers) : NULL;
}

static void
touch_steers(struct policy_db *db, struct steer_class *class, bool news)
{
	struct steer *steer;

	class->uneven = false;
	LIST_FOREACH (steer, &class->steers, link) {
		steer->news |= news;
		steer_touch(db, steer);
	}
}

static struct traffic
traffic_of(const struct steer_class *class)
{
	return (struct traffic){
		.family = class->family,
		.service_sid = class->has_service_sid ? &class->service_sid : NULL,
	};
}

static bool
has_lone_sid(const struct encap *encap)
{
	for (size_t i = 0; encap != NULL && i < encap_count(encap); i++)
		if (encap_list(encap, i).count == 1)
			return true;
	return false;
}

/* The SID that takes the outer header off may replace a lone one, or the end of a container. */
static void
set_exits(struct policy_db *db, const struct steer_group *group, struct steer_class *class)
{
	exits_retire(db, &class->exits);
	class->prepared = true;
	class->unreachable = NULL;
	if (group->exits.count == 0 || !has_lone_sid(group->policy->encap))
		return;

	struct traffic traffic = traffic_of(class);

	traffic.is_probe = true; /* the group has the exits of our own End.X */

	struct encap *encap = policy_encapsulation(group->policy, &traffic).encap;

	class->unreachable = exits_cover(db, group, &class->exits, encap);
	encap_release(encap);
}

void
class_prepare(struct policy_db *db, const struct steer *steer)
{
	struct steer_class *class = class_of(steer);

	if (!class->prepared)
		set_exits(db, steer->group, class);
}

static struct encapsulation
class_encapsulation(const struct steer_group *group, const struct steer_class *class, bool is_new)
{
	struct traffic traffic = traffic_of(class);

	traffic.reenters = group->reenters;
	traffic.is_new = is_new;
	if (group->policy == NULL || group->table == 0)
		return (struct encapsulation){ .withheld = WITHHELD_NO_POLICY };
	if (group->unreachable || class->unreachable != NULL)
		return (struct encapsulation){ .withheld = WITHHELD_VRF_UNREACHABLE };
	return policy_encapsulation(group->policy, &traffic);
}

/* For an entry that has no route yet. It may have to wait for a probe, or leave out a list. */
struct encapsulation
steer_new_encapsulation(const struct steer *steer)
{
	return class_encapsulation(steer->group, class_of(steer), true);
}

/* Gives why the entries cannot enter the policy, or else their bundle. */
enum withheld
class_bundle(struct policy_db *db, const struct steer *steer, struct bundle **bundle)
{
	struct steer_class *class = class_of(steer);
	struct encapsulation wanted = { .withheld = WITHHELD_NOT };

	if (class->bundle == NULL) {
		wanted = class_encapsulation(steer->group, class, false);
		if (wanted.withheld == WITHHELD_NOT)
			class->bundle = bundle_new(db->kernel, wanted.action, wanted.encap);
		encap_release(wanted.encap);
	}
	*bundle = class->bundle;
	return wanted.withheld;
}

void
class_set_uneven(const struct steer *steer)
{
	class_of(steer)->uneven = true;
}

void
class_touch(struct policy_db *db, const struct steer *steer)
{
	touch_steers(db, class_of(steer), false);
}

static bool
move(const struct steer_group *group, const struct steer_class *class)
{
	struct encapsulation wanted = class_encapsulation(group, class, false);
	bool moved = wanted.withheld == WITHHELD_NOT &&
	             bundle_move(class->bundle, wanted.action, wanted.encap);

	encap_release(wanted.encap);
	return moved;
}

/* After the group was evaluated. With `anew` each entry is, whatever has changed. */
void
classes_follow(struct policy_db *db, struct steer_group *group, bool new_policy, bool anew)
{
	struct steer_class *class;

	RB_FOREACH (class, class_tree, &group->classes) {
		set_exits(db, group, class);
		if (class->bundle != NULL && (anew || !move(group, class))) {
			bundle_release(class->bundle);
			class->bundle = NULL;
		}
		if (class->bundle == NULL || class->uneven ||
		    (new_policy && !bundle_is_large(class->bundle)))
			touch_steers(db, class, new_policy);
		else if (new_policy && group->colors.count > 0)
			colored_tell_of_move(LIST_FIRST(&class->steers), class->count);
	}
}

const struct in6_addr *
classes_stray_sid(struct policy_db *db, struct steer_group *group, enum stray stray)
{
	const struct in6_addr *sid = NULL;
	struct steer_class *class;
	size_t sought = 0;

	RB_FOREACH (class, class_tree, &group->classes) {
		if (sid != NULL || sought++ == STRAYS_SOUGHT)
			break;
		if (class->unreachable == NULL)
			sid = exits_stray_sid(db, group, &class->exits, stray);
	}
	return sid;
}

const struct in6_addr *
steer_unreachable_sid(const struct steer *steer)
{
	const struct subject *exit = class_of(steer)->unreachable;

	return exit != NULL ? &exit->address.v6 : NULL;
}
