/* The SID database: the operator's entries, the IGP's, and the service SIDs that BGP gives. */
#ifndef SRHEAD_SIDDB_H
#define SRHEAD_SIDDB_H

#include "srhead/igp.h"
#include "srhead/policy.h"

struct sid_entry {
	RB_ENTRY(sid_entry) by_sid, by_nai;
	struct sid_config config;
	bool runtime;
};

/* Run-time entries, by the same rules as those of steering. */
const char *sid_add(struct policy_db *db, const struct sid_config *config);
const char *sid_delete(struct policy_db *db, const struct in6_addr *sid);
const struct sid_entry *sid_find(struct policy_db *db, const struct in6_addr *sid);
const struct sid_entry *sid_next(struct policy_db *db, const struct in6_addr *after);
bool sid_resolve(struct policy_db *db, const struct nai *nai, struct sid_config *found);
bool sid_can_resolve(struct policy_db *db); /* there is something to resolve from */

/* The entries learned from the IGP, by prefix. Learning replaces one of the same prefix. */
struct igp_totals {
	size_t entries, kinds[IGP_LOST_LOCATOR + 1];
};

void igp_learn(struct policy_db *db, const struct igp_entry *entry);
void igp_forget(struct policy_db *db, const struct prefix *prefix);
const struct igp_entry *igp_find(struct policy_db *db, const struct in6_addr *sid);
const struct igp_entry *igp_locator(struct policy_db *db,
                                    const struct in6_addr *sid); /* around it */
const struct igp_entry *igp_next(struct policy_db *db, const struct prefix *after);
const struct igp_totals *igp_totals(const struct policy_db *db);

/* With the behavior and structure that the SID database and the locators' format give it. */
struct segment segment_described(struct policy_db *db, const struct segment *segment);

/* BGP gives this service SID, so it passes verification. Counted: each hold needs its release. */
bool sid_may_be_service(struct policy_db *db, const struct in6_addr *sid); /* or BGP is awaited */
void sid_hold_service(struct policy_db *db, const struct in6_addr *sid);
void sid_release_service(struct policy_db *db, const struct in6_addr *sid);

#endif
