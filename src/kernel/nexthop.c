/*
 * With nexthop_compat_mode=0 a route has only the number of its nexthop object. The kernel's
 * answers about objects are kept, since a whole table of routes shares a few.
 */
#include <linux/nexthop.h>

#include "inspector.h"

#define NEXTHOPS_MAX 4096

struct nexthop {
	RB_ENTRY(nexthop) node;
	uint32_t id;
	struct nlmsghdr *message;
};

static int
compare_nexthops(const struct nexthop *a, const struct nexthop *b)
{
	return COMPARE(a->id, b->id);
}

RB_GENERATE_LOCAL(nexthop_tree, nexthop, node, compare_nexthops)

static struct nexthop *
nexthop_find(struct nexthops *nexthops, uint32_t id)
{
	struct nexthop key = { .id = id };

	return RB_FIND(nexthop_tree, &nexthops->known, &key);
}

static void
nexthop_free(struct nexthops *nexthops, struct nexthop *nexthop)
{
	RB_REMOVE(nexthop_tree, &nexthops->known, nexthop);
	nexthops->count--;
	free(nexthop->message);
	free(nexthop);
}

/* NULL if it is gone. It has a socket of its own, since the route may be part of a dump. */
static const struct nlmsghdr *
nexthop_get(struct nexthops *nexthops, uint32_t id)
{
	struct nexthop *nexthop = nexthop_find(nexthops, id);

	if (nexthop != NULL)
		return nexthop->message;
	if (nexthops->netlink == NULL && (nexthops->netlink = netlink_open()) == NULL)
		return NULL;

	struct request request;
	struct nlmsghdr *message = message_object(&request, RTM_GETNEXTHOP, 0, id);
	const struct nlmsghdr *answer;

	if (netlink_ask(nexthops->netlink, message, &answer) != 0)
		return NULL;
	nexthop = xmalloc(sizeof(*nexthop));
	*nexthop = (struct nexthop){ .id = id, .message = xmemdup(answer, answer->nlmsg_len) };
	RB_INSERT(nexthop_tree, &nexthops->known, nexthop);
	nexthops->count++;
	return nexthop->message;
}

static bool
describe(struct nexthops *nexthops, uint32_t id, struct nexthop_info *info)
{
	const struct nlmsghdr *message = nexthop_get(nexthops, id);

	return message != NULL && message_decode_nexthop(message, info);
}

void
nexthops_spell_out(struct nexthops *nexthops, struct route_info *route)
{
	struct nexthop_info object, member;

	if (nexthops->count >= NEXTHOPS_MAX)
		nexthops_forget_all(nexthops);
	if (!describe(nexthops, route->nexthop_object, &object))
		return;
	if (object.hop.ifindex != 0)
		route->hops[route->hop_count++] = object.hop;
	for (size_t i = 0; i < object.member_count && route->hop_count < HOPS_MAX; i++) {
		if (!describe(nexthops, object.members[i].id, &member))
			continue;
		member.hop.weight = object.members[i].weight + 1U;
		route->hops[route->hop_count++] = member.hop;
	}
}

bool
nexthops_forget(struct nexthops *nexthops, uint32_t id)
{
	struct nexthop *nexthop = nexthop_find(nexthops, id);

	if (nexthop == NULL)
		return false;
	nexthop_free(nexthops, nexthop);
	return true;
}

void
nexthops_forget_all(struct nexthops *nexthops)
{
	struct nexthop *nexthop, *next;

	RB_FOREACH_SAFE (nexthop, nexthop_tree, &nexthops->known, next)
		nexthop_free(nexthops, nexthop);
}

void
nexthops_close(struct nexthops *nexthops)
{
	nexthops_forget_all(nexthops);
	netlink_close(nexthops->netlink);
}
