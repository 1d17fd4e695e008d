/* The kernel module's knowledge of VRFs, for those who send packets into them. */
#ifndef SRHEAD_VRF_H
#define SRHEAD_VRF_H

#include "srhead/kernel.h"

/* The default VRF has the index 0 and the main table. */
struct vrf {
	int ifindex;
	uint32_t table;
};

#define VRF_DEFAULT ((struct vrf){ 0, RT_TABLE_MAIN })

/* Each gives the default VRF where there is no other. */
struct vrf vrf_of_table(struct kernel *kernel, uint32_t table);
struct vrf vrf_of_interface(struct kernel *kernel, int ifindex);
struct vrf vrf_after(struct kernel *kernel, struct vrf vrf);

struct vrf_route {
	uint32_t table; /* 0 if nothing forwards; a VRF may fall through to another's table */
	uint8_t length;
};

struct vrf_route vrf_lookup(struct kernel *kernel, struct vrf vrf, const struct address *address);

#endif
