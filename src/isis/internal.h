/*
 * What the files of this module share.
 *
 *   vty.c       one command to an FRR daemon, and its answer
 *   lsp.c       one LSP, from isisd's JSON
 *   lsdb.c      keeps our copy of the LSPs equal to isisd's
 *   topology.c  which routers and adjacencies are there, and so which SIDs
 *   isis.c      what is remembered of those that are not
 */
#ifndef ISIS_INTERNAL_H
#define ISIS_INTERNAL_H

#include <jansson.h>

#include "srhead/isis.h"
#include "srhead/vty.h"
#include "srhead/wire.h"

/* An LSP ID is a number here: the system ID, a byte for the pseudonode, one for the fragment. */
#define NODE_OF(lsp_id)  ((lsp_id) >> 8)
#define SYSTEM_OF(node)  ((node) >> 8)
#define IS_PSEUDO(node)  (((node)&0xff) != 0)
#define ROUTER_NODE(sys) ((sys) << 8)

struct lsp_link {
	uint64_t node;
	struct igp_interface local, remote;
};

struct lsp_sid {
	struct in6_addr sid;
	struct sid_structure structure;
	bool has_structure, other_algorithm;
	uint16_t behavior;
	size_t link;       /* of an End.X: an index into the LSP's links */
	uint64_t neighbor; /* and the system ID that it leads to */
};

struct lsp_locator {
	struct prefix prefix;
	bool has_sid;
	struct lsp_sid sid;
};

struct isis_lsp {
	RB_ENTRY(isis_lsp) node;
	char *scope; /* its level and area */
	uint64_t id;
	char *stamp; /* what the listing says of this version of it */
	bool own, reached;
	char name[IGP_NAME_SIZE];
	struct in6_addr router_id;
	struct in6_addr host; /* the last of its own /128 prefixes */
	size_t hosts;
	struct lsp_locator locator; /* isisd shows one at most; AF_UNSPEC for none */
	VEC(struct lsp_link) links;
	VEC(struct lsp_sid) adjacencies;
	VEC(struct prefix) prefixes;
};

struct isis {
	struct vty vty;
	RB_HEAD(lsp_tree, isis_lsp) lsps;
	bool changed;

	msec_t listed_at;
	size_t lsp_count;    /* in that listing */
	uint64_t lsp_events; /* what isisd had counted just before it, or 0 */

	uint64_t connection; /* the last of vty.opened that was judged */
	msec_t restart_ends; /* 0 unless isisd is still finding the network */
	msec_t whole_since;  /* during that: since when nothing has been missing, or NEVER */
};

/* lsp.c */
const char *node_parse(const char *text, uint64_t *node);       /* gives what follows it, or NULL */
const char *lsp_read(struct isis_lsp *lsp, const json_t *json); /* NULL, or the key at fault */
void lsp_destroy(struct isis_lsp *lsp);

/* lsdb.c. LSPs are in order of scope and ID, so a node's fragments follow each other. */
bool lsdb_refresh(struct isis *isis);
struct isis_lsp *lsdb_find(struct isis *isis, const char *scope, uint64_t id);
struct isis_lsp *lsdb_next(struct isis *isis, struct isis_lsp *lsp); /* NULL starts */

/* topology.c */
struct topology {
	struct igp_entries entries;  /* in order of prefix */
	VEC(uint64_t) routers;       /* the system IDs of those that are reached, in order */
	VEC(struct prefix) prefixes; /* what they advertise, in order */
	uint64_t self;
};

void topology_survey(struct isis *isis, struct topology *topology);
bool topology_reaches(const struct topology *topology, uint64_t system_id);
bool topology_routes(const struct topology *topology, const struct prefix *prefix);
void topology_free(struct topology *topology);

#endif
