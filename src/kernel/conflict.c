/*
 * A rival is another program's route at our metrics or below. Those to a prefix of ours are all
 * listed. Of the others there is room for a few, which is all that most systems have; for the rest
 * we keep only their metrics, and search when a route of ours is new.
 */
#include <errno.h>

#include "state.h"

#define RIVALS_MAX 1024 /* for each family */

static int
compare_rivals(const struct rival *a, const struct rival *b)
{
	int order = prefix_compare(&a->place.prefix, &b->place.prefix);

	if (order != 0)
		return order;
	if (a->place.table != b->place.table)
		return COMPARE(a->place.table, b->place.table);
	return COMPARE(a->place.metric, b->place.metric);
}

RB_GENERATE_LOCAL(rival_tree, rival, node, compare_rivals)

static struct rival_family *
family_of(struct kernel *kernel, const struct place *place)
{
	return &kernel->rival_families[place->prefix.address.family == AF_INET6];
}

struct rival *
rival_at(struct kernel *kernel, const struct place *place)
{
	if (family_of(kernel, place)->count == 0)
		return NULL;

	struct rival key = { .place = *place };

	return RB_FIND(rival_tree, &kernel->rivals, &key);
}

static struct rival *
rival_new(struct kernel *kernel, const struct place *place)
{
	struct rival *rival = xmalloc(sizeof(*rival));

	*rival = (struct rival){ .place = *place };
	RB_INSERT(rival_tree, &kernel->rivals, rival);
	family_of(kernel, place)->count++;
	return rival;
}

static void
rival_free(struct kernel *kernel, struct rival *rival)
{
	family_of(kernel, &rival->place)->count--;
	RB_REMOVE(rival_tree, &kernel->rivals, rival);
	free(rival);
}

/* A route that waits out its damping stays waiting. */
static void
reconsider(struct kernel *kernel, struct route *route)
{
	if (route != NULL && route->state != ROUTE_PENDING)
		route_enqueue(kernel, route);
}

void
rival_seen(struct kernel *kernel, const struct route_info *info, bool behind)
{
	if (info->metric >= METRICS_END || info->table == RT_TABLE_LOCAL)
		return;

	struct place place = place_of(info);
	struct rival_family *family = family_of(kernel, &place);
	struct rival *rival = rival_at(kernel, &place);
	struct route *route = route_at(kernel, &place);

	/* Next hops that were joined to our route come under our protocol. */
	uint8_t protocol = info->ours ? RTPROT_UNSPEC : info->protocol;

	if (rival == NULL && route == NULL && family->count >= RIVALS_MAX) {
		family->unlisted |= 1U << place.metric;
		family->unlisted_lately |= 1U << place.metric;
		return;
	}
	if (rival == NULL) {
		rival = rival_new(kernel, &place);
		rival->behind = behind;
	}
	rival->misses = 0;
	rival->behind &= behind;
	if (protocol != RTPROT_UNSPEC)
		rival->protocol = protocol;
	reconsider(kernel, route);
}

/* Something is there, and a lookup may know whose it is. */
void
rival_suspect(struct kernel *kernel, const struct place *place)
{
	struct route_info info;

	if (rival_at(kernel, place) != NULL)
		return;

	struct rival *rival = rival_new(kernel, place);

	if (kernel_confirm(kernel, place, &info) && !info.ours)
		rival->protocol = info.protocol;
}

bool
rival_gone(struct kernel *kernel, const struct place *place)
{
	struct rival *rival = rival_at(kernel, place);

	if (rival == NULL)
		return false;
	rival_free(kernel, rival);
	reconsider(kernel, route_at(kernel, place));
	return true;
}

/*
 * An exclusive add that may not create changes nothing, and tells whether an IPv4 route is there.
 * For IPv6 the kernel would create it regardless, or write to its log.
 */
static bool
ipv4_route_exists(struct kernel *kernel, const struct place *place)
{
	struct request request;
	struct nlmsghdr *message = message_add(&request, place, ROUTE_DROP, NULL, 0);

	message->nlmsg_flags &= ~NLM_F_CREATE;
	return netlink_ask(kernel->inspector->netlink, message, NULL) == EEXIST;
}

static void
survey(struct kernel *kernel, struct route *route)
{
	struct place place = route_place(route, route->slot);
	unsigned metrics = family_of(kernel, &place)->unlisted & ((1U << place.metric) - 1);

	route->surveyed = true;
	if (metrics != 0 && route->ipv6) {
		scan_request(&kernel->foreign_scan);
		return;
	}
	for (place.metric = 0; metrics >> place.metric != 0; place.metric++) {
		if ((metrics & 1U << place.metric) && ipv4_route_exists(kernel, &place))
			rival_suspect(kernel, &place);
	}
}

/* Whether an IPv4 lookup comes to our route at the rival's own metric. */
static bool
is_outrun(struct kernel *kernel, const struct rival *rival)
{
	struct route_info info;

	return rival->place.prefix.address.family == AF_INET &&
	       kernel_confirm(kernel, &rival->place, &info) && info.ours;
}

/* The rival that takes the traffic of an installed route, or NULL. */
struct rival *
rival_ahead(struct kernel *kernel, struct route *route)
{
	if (route->backstop)
		return NULL;
	if (!route->surveyed)
		survey(kernel, route);
	if (kernel->rival_families[route->ipv6].count == 0)
		return NULL;

	struct rival ours = { .place = route_place(route, route->slot) }, first = ours, *next;

	first.place.metric = 0;
	for (struct rival *rival = RB_NFIND(rival_tree, &kernel->rivals, &first);
	     rival != NULL && compare_rivals(rival, &ours) <= 0; rival = next) {
		next = RB_NEXT(rival_tree, &kernel->rivals, rival);
		if (rival->place.metric == ours.place.metric)
			return rival->behind || is_outrun(kernel, rival) ? NULL : rival;

		/* IPv4 routes go without a word when their link, address or next hop does. */
		if (route->ipv6 || ipv4_route_exists(kernel, &rival->place))
			return rival;
		rival_free(kernel, rival);
	}
	return NULL;
}

char *
rival_words(const struct rival *rival, const char *what)
{
	if (rival->protocol == RTPROT_UNSPEC)
		return xasprintf("another program's route (metric %u) %s", rival->place.metric,
		                 what);
	return xasprintf("another program's route (protocol %s, metric %u) %s",
	                 route_protocol_name(rival->protocol).s, rival->place.metric, what);
}

void
rivals_begin_scan(struct kernel *kernel)
{
	struct rival *rival;

	RB_FOREACH (rival, rival_tree, &kernel->rivals)
		rival->misses++;
	for (size_t i = 0; i < COUNT_OF(kernel->rival_families); i++)
		kernel->rival_families[i].unlisted_lately = 0;
}

void
rivals_end_scan(struct kernel *kernel, bool disturbed)
{
	struct rival *rival, *next;
	struct route_info info;

	RB_FOREACH_SAFE (rival, rival_tree, &kernel->rivals, next) {
		struct place place = rival->place;

		if (rival->misses < (disturbed ? DISTURBED_MISSES : 1))
			continue;
		if (kernel_confirm(kernel, &place, &info) && !info.ours)
			rival->misses = 0;
		else
			rival_gone(kernel, &place);
	}
	for (size_t i = 0; i < COUNT_OF(kernel->rival_families); i++)
		kernel->rival_families[i].unlisted = kernel->rival_families[i].unlisted_lately;
}

void
rivals_free(struct kernel *kernel)
{
	struct rival *rival, *next;

	RB_FOREACH_SAFE (rival, rival_tree, &kernel->rivals, next)
		rival_free(kernel, rival);
}
