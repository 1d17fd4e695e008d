/* Steering entries that colored service routes make, RFC 9256 §8.4. A `steer` entry wins. */
#ifndef SRHEAD_COLORED_H
#define SRHEAD_COLORED_H

#include "srhead/color.h"
#include "srhead/steer.h"

struct colored_route {
	struct prefix prefix;
	uint32_t table;
	const char *vrf; /* that has this table, or NULL */
	struct address next_hop;
	const struct colors *colors; /* at least one */
	bool has_service_sid;
	struct in6_addr service_sid;
};

/* Makes or changes the entry of that prefix and table. It may wait until it is applied. */
struct steer *colored_set(struct policy_db *db, const struct colored_route *route);
void colored_apply(struct policy_db *db, struct steer *steer);
void colored_remove(struct policy_db *db, struct steer *steer, const char *why);

struct steer *colored_find(struct policy_db *db, const struct prefix *prefix, uint32_t table);

/* The entries of one prefix, in every table. */
struct steer *colored_first(struct policy_db *db, const struct prefix *prefix);
struct steer *colored_next(struct steer *steer);

/* All of them, by prefix. NULL starts; `after` may be a copy of one that has gone. */
struct steer *colored_after(struct policy_db *db, const struct steer *after);
struct steer *colored_following(struct steer *steer);

/* The policy that such a route would enter, or NULL. */
struct policy *colored_policy(struct policy_db *db, const struct address *next_hop,
                              const struct colors *colors);

/* Until BGP is complete, verification presumes a SID that an earlier colored route ends in. */
void services_await(struct policy_db *db);
void services_complete(struct policy_db *db);

/* Between these, an earlier run's route goes when its first hop is lost. */
void unclaimed_watch(struct policy_db *db);
void unclaimed_forget(struct policy_db *db);

const struct colors *colored_colors(const struct steer *steer);

#endif
