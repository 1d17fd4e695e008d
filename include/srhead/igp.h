/* What the IGP says of one SID or one locator: the value that the follower hands to the daemon. */
#ifndef SRHEAD_IGP_H
#define SRHEAD_IGP_H

#include "srhead/segment.h"

#define IGP_ENTRIES_MAX 200000
#define IGP_NAME_SIZE   64

enum igp_kind {
	IGP_NODE_SID,
	IGP_ADJACENCY_SID,
	IGP_LOCATOR,
	IGP_LOST_LOCATOR, /* its router is gone, or has withdrawn it */
};

struct igp_router {
	uint64_t system_id;       /* 0 for what several routers advertise */
	struct in6_addr address;  /* its router ID, or :: */
	char name[IGP_NAME_SIZE]; /* printable */
};

/* One side of a link. What the IGP does not tell is zero. */
struct igp_interface {
	struct in6_addr address;
	uint32_t id;
};

struct igp_entry {
	struct prefix prefix; /* the key: a SID has 128 bits, and a locator fewer */
	uint8_t kind;
	bool other_algorithm; /* not the shortest path, so no NAI resolves to it */
	bool has_structure;
	struct sid_structure structure;
	uint16_t behavior;
	struct igp_router router, neighbor;
	struct igp_interface local, remote;
};

struct igp_entries {
	struct igp_entry *at;
	size_t count, capacity;
};

static inline bool
igp_is_sid(const struct igp_entry *entry)
{
	return entry->kind == IGP_NODE_SID || entry->kind == IGP_ADJACENCY_SID;
}

bool igp_entry_equal(const struct igp_entry *a, const struct igp_entry *b);

/*
 * For walking two ordered arrays side by side: compares their next entries, where the end is last.
 */
int igp_entries_order(const struct igp_entries *a, size_t i, const struct igp_entries *b, size_t k);

/*
 * The NAIs that name a SID, the most exact first; gives how many. An adjacency is named by the
 * addresses of its link, and by those of its two routers.
 */
#define IGP_NAIS_MAX 2

size_t igp_entry_nais(const struct igp_entry *entry, struct nai nais[IGP_NAIS_MAX]);

#define SYSTEM_ID_LENGTH 14 /* as text: 0000.0000.0005 */

struct system_id_text {
	char s[SYSTEM_ID_LENGTH + 1];
};

struct system_id_text system_id_text(uint64_t id);
const char *system_id_parse(const char *text, uint64_t *id); /* gives what follows it, or NULL */

#endif
