/*
 * Route lookups. The IPv6 routes on one nexthop object share a cached way, and a lookup describes
 * the route for which that was made: the next hop is right, but the prefix may be another.
 */
#include <errno.h>

#include "state.h"

#define NUDGE_TRIES 3

/* A route that comes and goes. If we die before it is deleted, its metric makes it a stray. */
void
nudge(struct kernel *kernel, const struct place *place)
{
	uint8_t protocol = kernel->status.protocol;
	struct request request;
	int error = EAGAIN;

	for (int i = 0; i < NUDGE_TRIES && error != 0; i++) {
		struct nlmsghdr *message = message_add(&request, place, ROUTE_THROW, NULL, 0);

		error =
		    netlink_ask(kernel->writer, message_set_protocol(message, protocol, 0), NULL);
		message = message_delete(&request, place, 0);
		netlink_ask(kernel->writer, message_set_protocol(message, protocol, 0), NULL);
	}
	kernel->removals++;
}

/*
 * Sockets and seg6 routes cache their ways. A way by a nexthop object outlives its route until some
 * IPv6 route is added, and makes lookups of the object's other routes fail. This one matches no
 * packet.
 */
void
nudge_caches(struct kernel *kernel)
{
	kernel->dead_caches = false;
	nudge(kernel,
	      &(struct place){ { { .family = AF_INET6 }, 128 }, RT_TABLE_MAIN, METRICS_END });
}

int
kernel_lookup_from(struct kernel *kernel, uint32_t table, const struct address *address, int output,
                   struct route_info *info)
{
	struct route_query query = { .destination = *address, .output = output };

	if (table != RT_TABLE_MAIN && output == 0) {
		const struct interface *vrf = links_vrf_of_table(&kernel->inspector->links, table);

		if (vrf == NULL)
			return ENETUNREACH;
		query.output = vrf->ifindex;
	}

	int error = inspect_lookup(kernel->inspector, &query, info);

	if (error == 0)
		kernel_correct_lookup(kernel, address, info);
	return error;
}

int
kernel_lookup(struct kernel *kernel, uint32_t table, const struct address *address, int output,
              struct route_info *info)
{
	int error = kernel_lookup_from(kernel, table, address, output, info);

	/* A lookup that misses in a VRF goes on to the main table. */
	return error == 0 && table != RT_TABLE_MAIN && info->table != table ? ENETUNREACH : error;
}

bool
kernel_confirm(struct kernel *kernel, const struct place *place, struct route_info *info)
{
	return kernel_lookup(kernel, place->table, &place->prefix.address, 0, info) == 0 &&
	       info->table == place->table && info->metric == place->metric &&
	       prefix_compare(&info->prefix, &place->prefix) == 0;
}
