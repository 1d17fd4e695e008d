#include "srhead/vrf.h"
#include "state.h"

static struct vrf
vrf_of_device(const struct interface *device)
{
	if (device == NULL || device->vrf_table == 0)
		return VRF_DEFAULT;
	return (struct vrf){ device->ifindex, device->vrf_table };
}

struct vrf
vrf_of_table(struct kernel *kernel, uint32_t table)
{
	return vrf_of_device(links_vrf_of_table(&kernel->inspector->links, table));
}

struct vrf
vrf_of_interface(struct kernel *kernel, int ifindex)
{
	const struct links *links = &kernel->inspector->links;
	const struct interface *interface = links_by_index(links, ifindex);

	if (interface != NULL && interface->vrf_table == 0)
		interface = links_by_index(links, interface->master);
	return vrf_of_device(interface);
}

struct vrf
vrf_after(struct kernel *kernel, struct vrf vrf)
{
	const struct links *links = &kernel->inspector->links;
	const struct interface *from = links_by_index(links, vrf.ifindex);

	for (size_t i = from != NULL ? (size_t)(from - links->interfaces.at) : 0;
	     i < links->interfaces.count; i++) {
		const struct interface *interface = &links->interfaces.at[i];

		if (interface->vrf_table != 0 && interface->ifindex > vrf.ifindex)
			return vrf_of_device(interface);
	}
	return VRF_DEFAULT;
}

struct vrf_route
vrf_lookup(struct kernel *kernel, struct vrf vrf, const struct address *address)
{
	struct route_query query = { .destination = *address, .output = vrf.ifindex };
	struct route_info route;

	if (inspect_lookup(kernel->inspector, &query, &route) != 0)
		return (struct vrf_route){ 0 };
	return (struct vrf_route){ route.table, route.prefix.length };
}
