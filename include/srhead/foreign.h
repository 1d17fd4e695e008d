/*
 * Other programs' routes, for a listener that cares about some prefixes. The kernel module keeps
 * none of them: it passes on what it hears and what it reads, and answers questions.
 */
#ifndef SRHEAD_FOREIGN_H
#define SRHEAD_FOREIGN_H

#include "srhead/inspect.h"

enum foreign_event {
	FOREIGN_ADDED,    /* or replaced */
	FOREIGN_APPENDED, /* behind another of the same metric */
	FOREIGN_DELETED,  /* or some of its next hops were */
	FOREIGN_LISTED,   /* by a survey, as the best to its prefix in its table */
};

struct foreign_hooks {
	void (*route)(void *context, const struct route_info *route, enum foreign_event event);
	void (*doubt)(void *context); /* routes may have come or gone unannounced */
	void (*survey_began)(void *context);
	void (*survey_ended)(void *context, bool disturbed); /* it may have skipped IPv6 routes */
};

/*
 * A route counts as gone when the surveys in a row that have missed it weigh this much. One that
 * may have skipped it weighs 1: it tends to skip the same routes as the last.
 */
#define MISSES_MAX 16
#define SURE_MISS  (MISSES_MAX / 2)

void foreign_listen(struct kernel *kernel, const struct foreign_hooks *hooks, void *context);

/* Has every table read, a slice at a time. Surveys take at most a fifth of the time. */
void foreign_survey(struct kernel *kernel);

/* The tables that have other programs' routes, in order; 0 starts, and is given past the last. */
uint32_t foreign_next_table(const struct kernel *kernel, uint32_t after);
const char *foreign_vrf(struct kernel *kernel, uint32_t table); /* its name, or NULL */

bool foreign_may_be_bgp(uint8_t protocol);

/*
 * While the sweep waits for BGP: removes the earlier run's routes that cannot be of a colored route
 * any longer, by what the routing daemon has beneath them.
 */
void foreign_prune(struct kernel *kernel);

/* That call will be long in coming, so until then news alone removes a dropping policy's too. */
void foreign_put_off_pruning(struct kernel *kernel);

enum foreign_answer {
	FOREIGN_ABSENT,
	FOREIGN_FOUND,
	FOREIGN_HIDDEN, /* from a lookup, as by a longer route or one of ours: a survey can tell */
};

/* The best route to exactly this prefix. It holds until the next question to the kernel. */
enum foreign_answer foreign_find(struct kernel *kernel, uint32_t table, const struct prefix *prefix,
                                 struct route_info *route);

#endif
