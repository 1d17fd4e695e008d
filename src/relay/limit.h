/*
 * How many errors are relayed in a second (RFC 4443 §2.4 (f)). A host, its subnet and all together
 * each have a share, so that nobody can use up the others'.
 */
#ifndef RELAY_LIMIT_H
#define RELAY_LIMIT_H

#include "packet.h"

#define LIMIT_PERIOD SECONDS(1)
#define LIMIT_HOST   100
#define LIMIT_SUBNET 500
#define LIMIT_TOTAL  5000

#define PATTERN_WORDS 8

/* Tells the errors for one host or subnet from all others, in a form that a socket filter takes. */
struct pattern {
	struct {
		uint32_t offset, mask, value;
	} words[PATTERN_WORDS]; /* those that are not used are zero */
};

/* The last SID is part of it, since it tells apart the VRFs that have the same addresses. */
struct pattern pattern_of_host(const struct quote *tunnel, const struct quote *packet);
struct pattern pattern_of_subnet(const struct quote *tunnel, const struct quote *packet);

/* All zero has used nothing. */
struct limit {
	RB_HEAD(share_tree, share) shares;
	unsigned total;
};

/*
 * Uses up one error, or gives false. `*spent` is then the pattern whose share is gone, if any is.
 */
bool limit_admit(struct limit *limit, const struct pattern *host, const struct pattern *subnet,
                 const struct pattern **spent);
void limit_reset(struct limit *limit); /* after each period, and at the end */

#endif
