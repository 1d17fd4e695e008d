/*
 *   relay.c    an error's way from the socket to the sender
 *   origin.c   which of our routes a quoted packet took, and from which VRF it came
 *   learned.c  the MTU of each policy, to be shown
 */
#ifndef RELAY_INTERNAL_H
#define RELAY_INTERNAL_H

#include <ev.h>

#include "sockets.h"
#include "srhead/log.h"
#include "srhead/vrf.h"

#define RECENT_BINDINGS 16
#define ORIGINS_MAX     256
#define TOLD_MAX        16 /* VRFs, for one error */

struct relay {
	struct ev_loop *loop;
	struct clock *clock;
	struct kernel *kernel;
	struct policy_db *policies;
	struct relay_status status;
	char trouble[120];

	struct sockets sockets;
	ev_io readable;
	struct buffer message;

	struct limit limit;
	size_t effort; /* spent on searches in this period */
	struct timer period;

	struct in6_addr recent[RECENT_BINDINGS]; /* what the last searches found */
	size_t searches;

	RB_HEAD(learned_tree, learned) learned;
	TAILQ_HEAD(, learned) by_age;
	struct timer expiry;
};

/* Several, if the same header is given to the same destination in several tables. */
struct origins {
	struct tunnel_entry at[ORIGINS_MAX];
	size_t count;
};

/* origin.c */
struct origins origins_find(struct relay *relay, const struct quote *tunnel,
                            const struct quote *packet);
size_t origins_vrfs(struct relay *relay, const struct origins *origins, const struct quote *packet,
                    struct vrf vrfs[TOLD_MAX]);

/* learned.c */
void learned_init(struct relay *relay);
void learned_note(struct relay *relay, const struct policy *policy, struct path_mtu mtu);
void learned_clear(struct relay *relay);

#endif
