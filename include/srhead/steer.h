/* Steering entries: the prefixes that are routed into a policy. RFC 9256 §8. */
#ifndef SRHEAD_STEER_H
#define SRHEAD_STEER_H

#include "srhead/policy.h"

/* The routing daemon's route behind the entry of a colored route. The entry's maker keeps it. */
struct steer_basis {
	uint32_t table;
	uint16_t metric;
	uint16_t digest; /* of a plain one's next hops, when they last led to BGP's */
	uint8_t hops;
	bool plain : 1;      /* it has no service SID */
	bool one_exit : 1;   /* it has one next hop, or all have the same service SID */
	bool seen : 1;       /* by the running survey */
	bool listed : 1;     /* by that, be it with another exit */
	unsigned misses : 4; /* see MISSES_MAX */
} __attribute__((packed));

struct steer {
	RB_ENTRY(steer) node;
	LIST_ENTRY(steer) link;
	TAILQ_ENTRY(steer) queue;
	struct steer_config config;
	struct steer_basis basis;
	uint8_t withheld;
	bool runtime : 1; /* from srheadctl, not from the file */
	bool colored : 1; /* from neither: see colored.h */
	bool queued : 1, stale : 1, refused : 1;
	bool contested : 1; /* another entry waits for its route */
	bool news : 1;      /* if colored: what becomes of it is yet to be logged */
	bool counted : 1;   /* in `colored_steered` */
	struct steer_group *group;
	struct route *route;
};

/*
 * Run-time entries. Adding replaces one of the same prefix in its
 * table or VRF. Each gives NULL, or why not. The file's entries cannot be changed, and
 * on a reload they displace run-time ones.
 */
const char *steer_add(struct policy_db *db, const struct steer_config *config);
const char *steer_delete(struct policy_db *db, const struct steer_config *key);
const struct steer *steer_find(struct policy_db *db, const struct steer_config *key);
const struct steer *steer_next(struct policy_db *db, const struct steer_config *after);
struct policy *steer_policy(const struct steer *steer); /* the one it enters now, or NULL */

/* A first SID of its route that its policy lacks and its VRF cannot reach, or NULL. */
const struct in6_addr *steer_unreachable_sid(const struct steer *steer);

/* The entries that name this policy or have fallen back on it: gives how many, and some of them. */
size_t policy_steers(struct policy_db *db, const struct policy *policy, const struct steer **steers,
                     size_t room);

#endif
