/*
 * On-demand policies, RFC 9256 §8.5: a color and next hop that routes have, and that a template
 * covers, get a policy. To the PCEs its paths are like configured ones.
 */
#ifndef SRHEAD_DEMAND_H
#define SRHEAD_DEMAND_H

#include "srhead/pcc.h"

/* Counted: each hold needs its release. */
void demand_hold(struct pcc *pcc, const struct policy_key *key);
void demand_release(struct pcc *pcc, const struct policy_key *key);

/* Every route has been heard of since the start, so a restored policy without one may go. */
void demands_complete(struct pcc *pcc);

struct demand_status {
	bool made;         /* the policy is an on-demand one */
	bool refused;      /* it would be, but for the template's limit */
	msec_t expires_in; /* NEVER while it has routes */
};

struct demand_totals {
	size_t made, refused;
};

struct demand_status demand_status(struct pcc *pcc, const struct policy_key *key);
struct demand_totals demand_totals(const struct pcc *pcc);

#endif
