/*
 * Automated steering, RFC 9256 §8.4. BGP gives a route's colors and next hop; the routing daemon's
 * own route in the kernel gives the table, the import and the best path. A prefix is steered while
 * the two agree, so stale BGP state cannot hold traffic.
 */
#ifndef SRHEAD_AUTOSTEER_H
#define SRHEAD_AUTOSTEER_H

#include "srhead/bgp.h"
#include "srhead/pcc.h"

struct autosteer;

struct autosteer_context {
	struct ev_loop *loop;
	struct clock *clock;
	struct kernel *kernel;
	struct policy_db *policies;
	struct pcc *pcc;
};

struct autosteer *autosteer_new(const struct autosteer_context *context);
void autosteer_free(struct autosteer *autosteer); /* takes NULL; the routes stay */
struct bgp *autosteer_bgp(struct autosteer *autosteer);

/* `sessions` are borrowed until they are replaced. */
void autosteer_configure(struct autosteer *autosteer, const struct bgp_config *sessions,
                         size_t count);

/* To be called after each pcc_run(). Gives whether it has made work for the next. */
bool autosteer_run(struct autosteer *autosteer);

/* Whether all that an earlier run steered, and that should be, is steered again. */
bool autosteer_caught_up(const struct autosteer *autosteer);

/* Gives whether it has. If not, the earlier run's routes that BGP cannot claim any more go now. */
bool autosteer_prepare_sweep(struct autosteer *autosteer);

/* The sweep will not follow the start, but wait for the state timeout. */
void autosteer_put_off_sweep(struct autosteer *autosteer);

#endif
