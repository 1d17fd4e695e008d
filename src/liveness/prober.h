/* What continuous probes and pings share: the way out, and the way back to their sender. */
#ifndef LIVENESS_PROBER_H
#define LIVENESS_PROBER_H

#include "srhead/index.h"

#include "transport.h"

#define SECRETS_AT_ONCE 128

/* A sender of probes, found again by the number in them. */
struct sender {
	struct liveness *liveness;
	struct itinerary *itinerary;
	uint32_t session;
	const struct sender_kind *kind;
};

struct departure {
	uint64_t secret;
	usec_t before, after;
	int error; /* 0 only if a round that stays out would be the network's doing */
};

struct sender_kind {
	void (*departed)(struct sender *sender, const struct departure *departure);
	void (*returned)(struct sender *sender, const struct token *token, usec_t at);
	void (*destroy)(struct sender *sender);
};

/* The rounds that wait for one system call. */
struct batch {
	struct buffer bytes;
	struct outgoing packets[SEND_BATCH];
	struct queued_round {
		struct sender *sender;
		uint64_t secret;
		size_t packet_count;
	} rounds[SEND_BATCH];
	size_t packet_count, round_count;
	struct timespec wall_time;
};

struct ending_queue {
	TAILQ_HEAD(, ending) endings;
	size_t count;
};

struct endings {
	struct ending_queue fresh, due; /* for their first probes, and for later ones */
	struct timer tick;
	size_t awaited;
	size_t silences; /* rounds that were waited for in vain */
	bool answered;   /* some probe has returned */
	bool pacing;     /* too many were fresh at once */
};

struct liveness {
	struct clock *clock;
	struct liveness_settings settings;
	struct transport *transport;

	struct origin origin;
	msec_t prepared_at; /* NEVER if the origin must be looked at again */
	int error;          /* why nothing can be sent, or 0 */
	const char *why;

	struct index senders;
	uint32_t last_session;
	uint64_t secrets[SECRETS_AT_ONCE];
	size_t secrets_left;
	struct batch batch;
	usec_t overflowed_at;

	RB_HEAD(share_tree, share) shares;
	RB_HEAD(stream_tree, stream) schedule;
	struct timer tick;
	bool late; /* the last tick was */
	uint64_t phases_given;

	struct endings endings;
};

void sender_add(struct liveness *liveness, struct sender *sender, const struct sender_kind *kind,
                struct itinerary *itinerary);
void sender_remove(struct sender *sender);

/* `config` gives the way back, and may be NULL. Aiming gives whether the itinerary changed. */
struct itinerary *itinerary_of(const struct probe_path *path, const struct liveness_config *config);
bool sender_aim(struct sender *sender, const struct probe_path *path,
                const struct liveness_config *config);

/* Whether probes can be sent. When `doubtful`, the addresses are looked at again now and then. */
bool prober_ready(struct liveness *liveness, bool doubtful);

/*
 * Queues a round in a set of forms. Its sender hears of the departure by the next flush. Rounds of
 * the same `flow` take the same way where there are several.
 */
void prober_queue(struct sender *sender, uint32_t sequence, unsigned forms, size_t size,
                  uint32_t flow);
void prober_flush(struct liveness *liveness);
const char *send_error_words(int error);

/* Hands the returns to their senders. Gives whether those were all. */
bool prober_receive(struct liveness *liveness);

/* stream.c: as the functions of a probe, for all the lists that share it. */
struct stream *stream_start(struct liveness *liveness, const struct probe_path *path,
                            const struct liveness_config *config, enum probe_state initial,
                            probe_hook *changed, void *owner);
void stream_update(struct stream *stream, const struct probe_path *path,
                   const struct liveness_config *config);
void stream_stop(struct stream *stream);
struct probe_status stream_status(const struct stream *stream);
void streams_tick(void *liveness);

/* Unless it has a verdict of its own. If `untried`, the first return revives it. */
void stream_presume_dead(struct stream *stream, bool untried);

/* probe.c, last_sid.c */
void probes_free(struct liveness *liveness);
void endings_init(struct liveness *liveness);
void endings_hasten(struct liveness *liveness);

#endif
