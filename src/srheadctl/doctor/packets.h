/* doctor: the packets that should take a route of ours, for the kernel to be asked about. */
#ifndef SRHEADCTL_DOCTOR_PACKETS_H
#define SRHEADCTL_DOCTOR_PACKETS_H

#include "doctor.h"

#define DESTINATIONS_MAX 8

/* A link that packets may come by, with a host on it. */
struct ingress {
	struct link_info link;
	struct address host;
};

typedef VEC(struct ingress) ingresses;

struct packet {
	struct route_query query;        /* but for its destination */
	int link;                        /* by which it arrives; 0 for the router's own */
	const struct routing_rule *rule; /* that is to lead it to a table of the operator's */
};

typedef VEC(struct packet) packets;

ingresses find_ingresses(struct doctor *doctor);

/* The router's own and those of each link; or for a table of the operator's, those of each rule. */
packets packets_for(struct doctor *doctor, const ingresses *links, uint32_t table, int family);

/* Addresses spread over the prefix, since longer routes may take some of them. */
size_t destinations_in(const struct prefix *prefix, struct address destinations[DESTINATIONS_MAX]);

/* Gives whether two prefixes overlap, and narrows the first to that. Length 0 is any address. */
bool prefix_narrow(struct prefix *prefix, const struct prefix *other);

struct link_info vrf_device_of(struct doctor *doctor, uint32_t table); /* index 0 if none */

#endif
