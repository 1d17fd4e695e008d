/*
 * The policy module's answer to "whose packet was this?", for a header that an ICMP error quotes.
 */
#ifndef SRHEAD_TUNNEL_H
#define SRHEAD_TUNNEL_H

#include "srhead/candidate.h"

/* An outer header as some router on the way saw it. */
struct tunnel_header {
	struct in6_addr destination;
	size_t count; /* of SIDs in the SRH; 0 if there is none, or no longer */
	size_t segments_left;
	struct in6_addr sids[SEGMENTS_MAX]; /* last segment first */
};

/* Where a packet entered a policy. */
struct tunnel_entry {
	const struct policy *policy; /* NULL for an unclaimed route of an earlier run */
	uint32_t table;
};

/*
 * The endpoint and steering routes, one for each table, that give this destination this header.
 * That of the main table is first.
 */
size_t tunnel_match_routes(struct policy_db *db, const struct tunnel_header *header,
                           const struct address *destination, struct tunnel_entry *entries,
                           size_t room);

/* Each gives a binding SID that adds this header, or NULL. The second walks all the policies. */
const struct binding *tunnel_match_binding(struct policy_db *db, const struct tunnel_header *header,
                                           const struct in6_addr *sid);
const struct binding *tunnel_search_bindings(struct policy_db *db,
                                             const struct tunnel_header *header);

#endif
