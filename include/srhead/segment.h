/* What the configuration, PCEP and the policies all say about a path, in the RFCs' terms. */
#ifndef SRHEAD_SEGMENT_H
#define SRHEAD_SEGMENT_H

#include "srhead/address.h"

#define SEGMENTS_MAX   127 /* all that the length field of an SRH allows */
#define LISTS_MAX      32  /* segment lists in a candidate path */
#define BINDINGS_MAX   8   /* specified binding SIDs of a candidate path */
#define CANDIDATES_MAX 64  /* candidate paths in a policy */
#define METRICS_MAX    8

#define DEFAULT_PREFERENCE 100 /* RFC 9256 §2.7 */
#define DEFAULT_PRIORITY   128 /* RFC 9256 §2.12 */

/* From IANA's SRv6 Endpoint Behaviors; behavior_name() knows the rest. */
enum behavior {
	BEHAVIOR_UNSPECIFIED = 0,
	BEHAVIOR_END = 1,
	BEHAVIOR_END_X = 5,
	BEHAVIOR_END_T = 9,
	BEHAVIOR_END_B6_ENCAPS = 14,
	BEHAVIOR_END_DX6 = 16,
	BEHAVIOR_END_DX4 = 17,
	BEHAVIOR_END_DT6 = 18,
	BEHAVIOR_END_DT4 = 19,
	BEHAVIOR_END_DT46 = 20,
	BEHAVIOR_END_DX2 = 21,
	BEHAVIOR_END_NEXT_CSID = 43,
	BEHAVIOR_END_X_NEXT_CSID = 52,
	BEHAVIOR_OPAQUE = 0xffff,
};

enum behavior_trait {
	TRAIT_NODE = 1 << 0,         /* End, in any flavor */
	TRAIT_ADJACENCY = 1 << 1,    /* End.X, in any flavor */
	TRAIT_DECAPSULATES = 1 << 2, /* End.D*: can only be the last segment */
	TRAIT_NEXT_CSID = 1 << 3,
	TRAIT_REPLACE_CSID = 1 << 4,
};

const char *behavior_name(uint16_t behavior);              /* NULL if unassigned or unspecified */
bool behavior_parse(const char *name, uint16_t *behavior); /* also takes uSID names */

struct behavior_text {
	char s[48];
};

struct behavior_text behavior_usid_name(uint16_t behavior); /* uN, uA, uDT6, ...; may be empty */
bool behavior_has(uint16_t behavior, enum behavior_trait trait);

enum nai_type {
	NAI_ABSENT = 0,
	NAI_NODE = 2,
	NAI_ADJACENCY = 4,
	NAI_LINK_LOCAL = 6,
};

/* RFC 8664 §4.3.2. A node is named in `local`. What a type does not use is zero. */
struct nai {
	enum nai_type type;
	struct in6_addr local, remote;
	uint32_t local_interface, remote_interface;
};

struct nai_text {
	char s[160];
};

int nai_compare(const struct nai *a, const struct nai *b);
struct nai_text nai_text(const struct nai *nai); /* as a `sid` statement spells it */

/* Lengths in bits. */
struct sid_structure {
	uint8_t block, node, function, argument;
};

unsigned sid_structure_bits(const struct sid_structure *structure);

/* All of a segment but its SID and its NAI. The algorithm is that of RFC 9933 §4.3. */
#define SEGMENT_TRAITS                                                                             \
	struct sid_structure structure;                                                            \
	uint16_t behavior;                                                                         \
	uint8_t algorithm;                                                                         \
	union {                                                                                    \
		struct {                                                                           \
			bool has_algorithm : 1, has_sid : 1, has_structure : 1, verify : 1,        \
			    loose : 1;                                                             \
			uint8_t zero : 3;                                                          \
		};                                                                                 \
		uint8_t flags; /* the same, as one value */                                        \
	}

struct segment_traits {
	SEGMENT_TRAITS;
};

struct segment {
	struct in6_addr sid;
	const struct nai *nai; /* NULL if absent */
	union {
		struct {
			SEGMENT_TRAITS;
		};
		struct segment_traits traits; /* the same, as one value */
	};
};

/* The usual one: a SID and its behavior, and no more. */
static inline bool
segment_is_bare(const struct segment *segment)
{
	return segment->flags == (struct segment){ .has_sid = true }.flags && segment->nai == NULL;
}

/* A segment list as it is asked for. The segments are borrowed. */
struct path {
	const struct segment *segments;
	size_t count;
	uint32_t weight;
	uint32_t id; /* RFC 10066's Path ID, or 0 */
};

enum protocol_origin {
	ORIGIN_PCEP = 10,
	ORIGIN_CONFIGURATION = 30,
};

/* RFC 9256 §2.6. An IPv4 originator is in the lowest 32 bits. */
struct candidate_id {
	struct in6_addr originator;
	uint32_t asn;
	uint32_t discriminator;
	uint8_t origin;
};

enum metric_type {
	METRIC_IGP = 1,
	METRIC_TE = 2,
	METRIC_HOPS = 3,
	METRIC_SID_DEPTH = 11,
	METRIC_DELAY = 12,
};

struct metric {
	float value;
	uint8_t type;
	bool bound; /* else the objective */
	bool computed;
};

/* The LSPA, BANDWIDTH and METRIC objects of RFC 5440. All zero is no constraint. */
struct constraints {
	bool has_lspa : 1, has_bandwidth : 1;
	bool has_algorithm : 1, strict_algorithm : 1; /* in the LSPA: RFC 9933 §4.4 */
	uint8_t algorithm;
	uint8_t setup_priority, holding_priority, lspa_flags;
	uint8_t metric_count;
	uint32_t exclude_any, include_any, include_all;
	float bandwidth; /* bytes a second */
	struct metric metrics[METRICS_MAX];
};

/* The outer header and its SRH. A reduced one lacks the first SID: RFC 8986 §5.2. */
static inline size_t
header_overhead(size_t sids, bool reduced)
{
	enum {
		IPV6_HEADER = 40,
		SRH_FIXED = 8
	};
	size_t entries = sids - (reduced && sids > 0);

	return IPV6_HEADER + (entries > 0 ? SRH_FIXED + entries * sizeof(struct in6_addr) : 0);
}

#endif
