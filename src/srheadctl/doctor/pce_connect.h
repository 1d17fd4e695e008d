/* Connects to a PCE just as the daemon would, and hangs up without a word of PCEP. */
#ifndef SRHEADCTL_PCE_CONNECT_H
#define SRHEADCTL_PCE_CONNECT_H

#include "srhead/config.h"

char *pce_try_connect(const struct pce_config *pce,
                      struct address *source); /* NULL, or an allocated cause */

#endif
