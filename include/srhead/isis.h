/*
 * Reads the SRv6 SIDs and locators from FRR's isisd. Its socket gives full control of FRR, so this
 * is linked into srheadctl, and never into the daemon.
 */
#ifndef SRHEAD_ISIS_H
#define SRHEAD_ISIS_H

#include "srhead/igp.h"
#include "srhead/timer.h"

#define ISIS_DEFAULT_SOCKET "/run/frr/isisd.vty"

#define ISIS_ANSWER_MAX     (64 << 20) /* bytes */
#define ISIS_ANSWER_TIMEOUT SECONDS(10)
#define ISIS_LSPS_MAX       65536

/* An isisd that has just started gets this long to find again what was known before it. */
#define ISIS_RESTART_TIME SECONDS(60)

struct isis;

struct isis *isis_new(const char *socket);

/* Fetches the LSPs that have changed. Gives NULL, or a cause that holds until the next call. */
const char *isis_refresh(struct isis *isis);

/* Whether isis_entries() may now give something else than at its last success. */
bool isis_has_news(const struct isis *isis);

/*
 * After a refresh that succeeded: what the SID database should hold in place of `known`. Both are
 * in order of prefix. Gives NULL, or a cause and no entries.
 */
const char *isis_entries(struct isis *isis, const struct igp_entries *known, msec_t now,
                         struct igp_entries *entries);

#endif
