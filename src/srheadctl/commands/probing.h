/* What ping and traceroute share: choosing the lists, sending one probe, and finding an MTU. */
#ifndef SRHEADCTL_PROBING_H
#define SRHEADCTL_PROBING_H

#include "../ctl.h"

#define DEFAULT_PROBES 3
#define WHOLE_LIST     0

enum outcome {
	OUTCOME_RETURNED,
	OUTCOME_LOST,
	OUTCOME_TOO_BIG,
	OUTCOME_FAILED, /* there is no point in another probe */
};

struct echo {
	enum outcome outcome;
	int64_t rtt_usec, size, overhead;
	int64_t segments; /* of the whole header */
	bool transit_only;
	struct address_text sid;
	struct words via;
};

struct target {
	struct ctl *ctl;
	const json_t *list;
	json_t *request;    /* names the list */
	json_t *result;     /* the record being made */
	enum status status; /* other than STATUS_OK once the daemon has gone */
	int64_t wait;       /* milliseconds */
};

/* A failure leaves its cause in the result. `segments` are counted from the first. */
struct echo probe_once(struct target *target, int64_t segments, int64_t size);
struct echo probe_until_returned(struct target *target, int64_t segments, int64_t size,
                                 int64_t tries);

/* The largest size that returns, given one that did. */
int64_t find_mtu(struct target *target, int64_t segments, const struct echo *returned);

/* `examine` probes one list, fills in the result, and gives whether the list works. */
enum status probe_lists(struct ctl *ctl, bool (*examine)(struct target *target));

#endif
