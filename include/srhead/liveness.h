/*
 * Probes segment lists with STAMP packets (RFC 8762) that follow the list and come back to the
 * head-end by themselves. It knows nothing of policies: it says which lists are alive.
 */
#ifndef SRHEAD_LIVENESS_H
#define SRHEAD_LIVENESS_H

#include "srhead/settings.h"

struct ev_loop;
struct liveness;
struct probe;

enum probe_state {
	PROBE_UNKNOWN, /* nothing has come back yet, and too little was missed to say */
	PROBE_ALIVE,
	PROBE_DEAD,
	PROBE_HOLDING, /* dead, but answering again: waits out the hold time */
};

#define PROBE_TUNNELS_MAX 5

/* A list as it goes on the wire. It is copied. */
struct probe_path {
	const struct in6_addr *sids;
	size_t count;
	uint16_t last_behavior; /* may be unspecified, or a PCE's wrong guess */
	bool reduced;
	/* If the first SID is our own End.X, which the router's own packets cannot use. It stays
	 * in `sids`; the probe leaves as that SID would have sent it on. */
	bool via_adjacency;
	bool shifted; /* it was a CSID, and `sids[0]` is what is left of its container */
	/* Our binding SIDs put headers around the list's own. `sids` begins with theirs, outermost
	 * first, and has none of the binding SIDs. These are their counts; 0 ends. */
	uint8_t tunnels[PROBE_TUNNELS_MAX];
	struct in6_addr next_hop;
	int ifindex;
};

/* What a SID can do as the last of a list. Each form of a probe tries one. They are stored. */
enum feat {
	FEAT_IPV6 = 1 << 0, /* it decapsulates an IPv6 packet */
	FEAT_IPV4 = 1 << 1,
	FEAT_TRANSIT = 1 << 2, /* it passes a packet on to a further segment */
};

#define ALL_FEATS (FEAT_IPV6 | FEAT_IPV4 | FEAT_TRANSIT)

struct probe_status {
	enum probe_state state;
	uint64_t sent, received, lost;
	uint32_t rtt_usec, jitter_usec; /* smoothed */
	uint32_t failures;              /* times it was declared dead */
	msec_t hold_left;
	uint8_t feat;        /* by which the last probe came back, or 0 */
	bool blind;          /* for a lasting reason, silence proves nothing */
	const char *trouble; /* why there can be no verdict now, or NULL; holds for this turn */
};

typedef void probe_hook(void *owner);

/* Opens no socket before the first probe. */
struct liveness *liveness_new(struct ev_loop *loop, struct clock *clock,
                              struct liveness_settings settings);
void liveness_configure(struct liveness *liveness, struct liveness_settings settings);
/* The router may have gained or lost this address. */
void liveness_doubt_address(struct liveness *liveness, const struct address *address);
void liveness_free(struct liveness *liveness);

/* `config` is copied. `changed` is called from the loop when the state or `blind` changes, and only
 * takes note. A list that starts as PROBE_DEAD must answer for the hold time. */
struct probe *probe_start(struct liveness *liveness, const struct probe_path *path,
                          const struct liveness_config *config, enum probe_state initial,
                          probe_hook *changed, void *owner);

/* Keeps the state and the figures, and is cheap if nothing differs. On another way, a dead list is
 * alive with the first probe that returns. */
void probe_update(struct probe *probe, const struct probe_path *path,
                  const struct liveness_config *config);
void probe_stop(struct probe *probe); /* takes NULL */
struct probe_status probe_status(const struct probe *probe);

/* What probes have shown of a last SID. `shown` and `refuted` are sets of enum feat. */
struct ending;

struct ending_status {
	bool probed;  /* the first probes have had their time */
	bool silent;  /* nothing has returned of the last two rounds */
	bool resumed; /* the verdict is an earlier run's, and nothing has returned in this one */
	uint8_t shown, refuted;
};

struct ending_hooks {
	probe_hook *changed; /* as for probe_start(); not called for `silent` */
	/* That many rounds have stayed out. May aim it, and gives whether a retry could differ. */
	bool (*unanswered)(void *owner, unsigned rounds);
};

/*
 * `config` gives the way back, and may be NULL. Only an `urgent` one is probed at once, and waited
 * for. The hooks are not copied.
 */
struct ending *ending_start(struct liveness *liveness, const struct probe_path *path,
                            const struct liveness_config *config, bool urgent,
                            const struct ending_hooks *hooks, void *owner);

/* Begins with what an earlier run has seen, and is urgent once it is aimed. */
struct ending *ending_resume(struct liveness *liveness, struct ending_status status,
                             const struct ending_hooks *hooks, void *owner);

/* Later probes follow this list, which has the same last SID. Gives whether that is a change. */
bool ending_aim(struct ending *ending, const struct probe_path *path,
                const struct liveness_config *config);
void ending_stop(struct ending *ending); /* takes NULL */
struct ending_status ending_status(const struct ending *ending);

/* Whether a first answer is worth waiting for. That ends within a fifth of a second. */
bool endings_awaited(const struct liveness *liveness);

/* One probe on demand, in every form that the list may need. It changes no list's state. */
struct ping;

#define PING_SIZE_MAX 65535

struct ping_request {
	struct probe_path path; /* any leading part of a list will do */
	const struct in6_addr *return_sids;
	size_t return_count;
	size_t size; /* of the whole outer IPv6 packet; raised to the least that holds a probe */
	msec_t timeout;
};

enum ping_outcome {
	PING_RETURNED,
	PING_LOST,
	PING_NOT_SENT,
};

struct ping_result {
	enum ping_outcome outcome;
	uint32_t rtt_usec; /* if it returned */
	uint8_t feat;      /* by which it did */
	size_t size;       /* as sent */
	size_t overhead;   /* what the list adds to a packet of traffic: outer header and SRH */
	int error;         /* if not sent, an errno: EMSGSIZE if too big for the first link */
	const char *why;   /* the same in words; holds during the call */
};

typedef void ping_hook(void *owner, const struct ping_result *result);

/*
 * The request is copied. `done` is called once, from the loop and never from ping_start(); the ping
 * is gone by then. It may start and cancel pings. liveness_free() drops pings without a call.
 */
struct ping *ping_start(struct liveness *liveness, const struct ping_request *request,
                        ping_hook *done, void *owner);
void ping_cancel(struct ping *ping); /* takes NULL */

#endif
