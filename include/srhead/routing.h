/* More questions for an inspector: what decides a packet's way besides the routes. */
#ifndef SRHEAD_ROUTING_H
#define SRHEAD_ROUTING_H

#include "srhead/inspect.h"

struct link_info {
	int ifindex;    /* 0 if there is no such link */
	int vrf;        /* the index of its VRF's device, which may be itself, or 0 */
	uint32_t table; /* that VRF's, or the main table */
	char name[IF_NAMESIZE];
	bool up;
	bool leads_nowhere; /* the loopback device, or a dummy */
};

/* These answer from the links as they were at inspect_open(). */
struct link_info inspect_link(struct inspector *inspector, int ifindex);
struct link_info inspect_link_at(struct inspector *inspector, size_t position);

bool inspect_forwards_ipv6(void); /* a lookup does not tell, as it does for IPv4 */

/* A rule of the routing policy database. Selectors that it lacks are zero. */
struct routing_rule {
	uint8_t family;
	uint32_t priority;
	struct prefix source, destination;
	char input[IF_NAMESIZE];
	uint32_t mark, mark_mask;
	uint8_t tos;
	bool l3mdev; /* for packets in a VRF, whose table it then looks in */
	bool inverted;
	bool obscure; /* it selects by something else as well, such as a port */

	uint8_t action; /* an FR_ACT_ value */
	uint32_t table, target;
	int suppressed_length; /* routes this short do not count; -1 if all do */
};

typedef VEC(struct routing_rule) routing_rules;

int inspect_rules(struct inspector *inspector,
                  routing_rules *rules); /* in order, for each family */

enum neighbor_state {
	NEIGHBOR_FINE, /* or never asked for */
	NEIGHBOR_SOUGHT,
	NEIGHBOR_SILENT,
};

enum neighbor_state inspect_neighbor(struct inspector *inspector, int ifindex,
                                     const struct address *address);

#endif
