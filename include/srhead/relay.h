/*
 * Path MTU discovery across a policy. A Packet Too Big for an encapsulated packet comes to the
 * tunnel source, and the kernel does nothing with it. This module passes it on to the sender of the
 * packet inside (RFC 2473 §8), and asks `policy` whose packet that was.
 */
#ifndef SRHEAD_RELAY_H
#define SRHEAD_RELAY_H

#include "srhead/policy.h"

#define IPV6_LEAST_MTU 1280 /* RFC 8200 §5 */
#define IPV4_LEAST_MTU 68   /* RFC 1191 §3 */

struct ev_loop;
struct relay;

/* What became of an error. */
enum relay_result {
	RELAY_SENT,
	RELAY_MALFORMED,
	RELAY_FOREIGN,   /* it quotes no header of ours */
	RELAY_NO_DF,     /* IPv4 that its sender expects the network to fragment */
	RELAY_AT_LEAST,  /* the packet is no larger than its family's least MTU */
	RELAY_FORBIDDEN, /* no error may answer such a packet */
	RELAY_LIMITED,
	RELAY_UNSENT,
	RELAY_RESULTS,
};

struct relay_status {
	bool on;
	const char *trouble; /* why it does not work although it is on, or NULL */
	uint64_t results[RELAY_RESULTS];
};

/* The narrowest place that a policy's present lists have met lately. */
struct path_mtu {
	unsigned link;            /* as reported */
	unsigned inner;           /* what that leaves for a packet that enters the policy */
	struct in6_addr reporter; /* the router before that link */
	bool local;               /* that is this router */
	msec_t learned_at;
};

struct relay *relay_new(struct ev_loop *loop, struct clock *clock, struct kernel *kernel,
                        struct policy_db *policies);
void relay_switch(struct relay *relay, bool on); /* off at first; on again retries after trouble */
void relay_free(struct relay *relay);            /* takes NULL */

/* These two need neither a socket nor a kernel. They take NULL, which is off and knows nothing. */
const struct relay_status *relay_status(const struct relay *relay);
const struct path_mtu *relay_path_mtu(struct relay *relay, const struct policy *policy);

#endif
