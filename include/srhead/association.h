/* What ties a path to other paths and to addresses, beside its metrics and affinities. */
#ifndef SRHEAD_ASSOCIATION_H
#define SRHEAD_ASSOCIATION_H

#include "srhead/address.h"

#define GROUPS_MAX     4   /* of a path */
#define GROUP_TLVS_MAX 128 /* bytes */
#define WAYPOINTS_MAX  32

enum group_type {
	GROUP_DISJOINT = 2, /* RFC 8800 */
	GROUP_POLICY = 3,   /* RFC 9005 */
};

#define GROUP_BIT(type) (1U << (type))
#define GROUP_TYPES     (GROUP_BIT(GROUP_DISJOINT) | GROUP_BIT(GROUP_POLICY))
#define GROUP_ID_ALL    0xffff /* to leave them all: RFC 8697 §6.1 */

/* RFC 8800 §5.2 */
enum disjointness {
	DISJOINT_LINK = 0x01,
	DISJOINT_NODE = 0x02,
	DISJOINT_SRLG = 0x04,
	DISJOINT_SHORTEST = 0x08,
	DISJOINT_STRICT = 0x10,
	DISJOINT_FLAGS = 0x1f,
};

/* A path's place in an association group, other than its SR Policy. RFC 8697. */
struct association_group {
	uint16_t type, id;
	struct address source;
	uint8_t disjointness;
	bool has_status;
	uint8_t status;  /* the disjointness that the PCE has achieved */
	bool remove;     /* in a message */
	bool configured; /* by the file, not by a PCE */

	/* The other TLVs of a PCE's object, as they came. The first of them name the group. */
	uint8_t id_length, length;
	uint8_t tlvs[GROUP_TLVS_MAX];
};

struct group_set {
	size_t count;
	struct association_group at[GROUPS_MAX];
};

struct group_text {
	char s[128];
};

bool group_is(const struct association_group *a,
              const struct association_group *b); /* the same group */
struct association_group *group_set_find(const struct group_set *set,
                                         const struct association_group *group);
void group_set_remove(struct group_set *set, struct association_group *member);
struct group_text
group_text(const struct association_group *group);  /* as a dynamic block spells it */
struct group_text disjointness_text(uint8_t flags); /* "node srlg" */

/* The first three are the attributes of RFC 5521 §2.1.1. */
enum waypoint_kind {
	EXCLUDE_LINK,
	EXCLUDE_NODE,
	EXCLUDE_SRLG,
	INCLUDE,
};

/* Addresses that a path must pass or avoid: a subobject of an IRO or an XRO. */
struct waypoint {
	struct prefix prefix;
	enum waypoint_kind kind;
};

struct group_text waypoint_text(const struct waypoint *waypoint); /* as a dynamic block spells it */

/* What a dynamic block says of these. */
struct ties {
	struct group_set groups;
	size_t waypoint_count;
	struct waypoint waypoints[WAYPOINTS_MAX];
};

#endif
