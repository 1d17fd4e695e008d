/*
 * doctor: why a lookup went as it did. The kernel gives only the result, so the rules are gone
 * through again here. That names a culprit; it never decides whether there is one.
 */
#ifndef SRHEADCTL_DOCTOR_RULES_H
#define SRHEADCTL_DOCTOR_RULES_H

#include "doctor.h"

struct culprit {
	const struct routing_rule *rule; /* the one that ended the lookup, or NULL if none did */
	struct table_route {
		uint32_t table, metric;
		struct prefix prefix;
		uint8_t type;    /* RTN_UNSPEC if there is no route */
	} route;                 /* that the rule found */
	struct table_route main; /* the best one of the main table that leads out of the router */
};

struct culprit find_culprit(struct doctor *doctor, const struct route_query *packet);
struct words culprit_words(const struct culprit *culprit);

bool rule_is_default(const struct routing_rule *rule);
bool rule_matches(struct doctor *doctor, const struct routing_rule *rule,
                  const struct route_query *packet);

struct words table_words(uint32_t table);
struct words fix_by_adding(const struct routing_rule *rule);
struct words fix_by_deleting(const struct table_route *route);

/* Puts `rule` before the culprit. */
struct words fix_by_overruling(const struct culprit *culprit, struct routing_rule rule);

/* For the lookup of a SID that fails or goes astray. */
struct words fix_for_sid(struct doctor *doctor, const struct route_query *packet,
                         const struct culprit *culprit);

#endif
