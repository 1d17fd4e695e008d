/*
 *   next_hop.c    by which neighbors a BGP next hop is reached
 *   match.c       which colored route a route in the kernel stands for
 *   autosteer.c   keeps the entries in step with BGP and with the kernel
 */
#ifndef AUTOSTEER_INTERNAL_H
#define AUTOSTEER_INTERNAL_H

#include "srhead/autosteer.h"
#include "srhead/colored.h"
#include "srhead/foreign.h"

#define DOUBTS_MAX 256

struct autosteer {
	struct autosteer_context modules;
	struct bgp *bgp;

	/* Prefixes to look up. Beyond that many, a survey is cheaper. */
	struct prefix doubts[DOUBTS_MAX];
	size_t doubt_count;

	struct timer lull; /* runs while a survey is due, and waits for the news to end */
	msec_t due_since;  /* of that survey */
	bool stirred;      /* by news, since that timer was started */
	bool requested;    /* it has been asked for, and has not begun */
	bool surveying;
	bool survey_is_whole; /* it began after the last End-of-RIB */
	bool was_disturbed;   /* the last one that ended */
	unsigned repeats;     /* since the last End-of-RIB, for routes that may have been skipped */
	bool complete;        /* BGP has been, since the start */
	bool caught_up;
	bool presumes; /* services_await() is in force */

	/* Between exits, by their policies: since the last survey began, and before that. */
	bool has_chosen, had_chosen;
	uint64_t policy_changes; /* as last seen */

	RB_HEAD(next_hop_tree, next_hop) next_hops;
};

/* next_hop.c */
bool leaves_towards(struct autosteer *autosteer, const struct route_hop *hop,
                    const struct address *address);
bool next_hop_is_sought(struct autosteer *autosteer, const struct address *address);
bool next_hop_has_just_moved(struct autosteer *autosteer, const struct address *address,
                             bool or_gone);
void next_hops_doubt(struct autosteer *autosteer);
void next_hops_prune(struct autosteer *autosteer, bool all); /* or those unused since last time */

/* After a change of this route. Gives whether the way to any of them may have changed. */
bool next_hops_doubt_under(struct autosteer *autosteer, const struct route_info *info);

/* match.c. Each gives NULL for none. */
const struct bgp_route *match_installed(struct autosteer *autosteer, const struct route_info *info,
                                        bool *plain);
const struct bgp_route *match_steered(struct autosteer *autosteer, const struct steer *steer);

bool match_has_one_exit(const struct route_info *info);
uint16_t match_digest(const struct route_info *info);

/* Whether a route with another exit than `taken`, which may be NULL, could fit the entry too. */
bool match_has_other(struct autosteer *autosteer, const struct steer *steer,
                     const struct bgp_route *taken);
int match_merit(struct autosteer *autosteer,
                const struct bgp_route *route); /* 0: it has no policy */

#endif
