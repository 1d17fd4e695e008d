/*
 * The verdict on one list, from which probes left and which came back. No I/O and no timers: its
 * caller says what happened and when.
 */
#ifndef LIVENESS_MONITOR_H
#define LIVENESS_MONITOR_H

#include "srhead/liveness.h"

typedef int64_t usec_t;

#define USEC(msec) ((usec_t)(msec)*1000)

#define ROUND_TRIP_MAX     USEC(3000) /* a later return counts for nothing */
#define ROUND_TRIP_UNKNOWN USEC(1000) /* allowed until one has been measured */
#define GRACE              USEC(8)    /* beyond the round trip, for the deciding probe */

enum round_state {
	ROUND_VOID, /* not sent, or no longer of interest */
	ROUND_OUT,
	ROUND_MISSED,
	ROUND_BACK,
};

/* One sequence number, in however many forms it was sent. */
struct round {
	uint64_t secret;
	usec_t sent_at; /* it had left by then */
	uint32_t flow;
	uint16_t leeway; /* it left no more than this before `sent_at` */
	uint8_t state;
};

struct monitor {
	msec_t interval, hold_time, max_hold_time;
	unsigned multiplier;

	struct round *rounds; /* a ring, by sequence number */
	uint32_t window;      /* a power of two */
	uint64_t next;        /* sequence numbers: the next to send, */
	uint64_t judged;      /* the first not yet judged, */
	uint64_t proven;      /* and the first after the newest that came back */
	unsigned misses;      /* in a row */
	bool suspicious; /* a probe of the flow `suspect` was missed, and none has returned since */
	uint32_t suspect;
	uint32_t unsent; /* rounds that could not leave */

	enum probe_state state;
	usec_t since; /* when it became ALIVE or HOLDING */
	msec_t hold;  /* the present or last hold time; 0 before the first */
	bool untried; /* the state was earned on another way, and this one has no verdict yet */

	bool measured;
	usec_t last_rtt, rtt, jitter;
	uint64_t sent, received, lost;
	uint32_t failures;
};

void monitor_init(struct monitor *monitor, const struct liveness_config *config,
                  enum probe_state initial);
void monitor_configure(struct monitor *monitor, const struct liveness_config *config);
void monitor_free(struct monitor *monitor);

/*
 * The list takes another way: the probes that are out prove nothing, and the old way's failures are
 * not held against it. The figures stay, and so does the state until the first return.
 */
void monitor_forget(struct monitor *monitor);

/*
 * The flow of the next round. Each has another, so that all equal-cost ways are tried. One that was
 * missed is kept until it returns, or the ways that work would hide the one that does not.
 */
uint32_t monitor_flow(const struct monitor *monitor);

/* A round could not leave. Its way may be to blame, so the next has another flow. */
void monitor_unsent(struct monitor *monitor);

/* A round with the sequence number `next` left between the two times. */
void monitor_sent(struct monitor *monitor, uint64_t secret, usec_t before, usec_t after);

/* Whether this is the first return of a recent round. */
bool monitor_returned(struct monitor *monitor, uint32_t sequence, uint64_t secret, usec_t at);

/* Every return up to `now` must have been told. Rounds sent by `excused_until` are not missed. */
void monitor_judge(struct monitor *monitor, usec_t now, usec_t excused_until);

/* When the next miss would make the list dead, or NEVER. Other misses can be judged late. */
usec_t monitor_deadline(const struct monitor *monitor);

struct probe_status monitor_status(const struct monitor *monitor, usec_t now);

#endif
