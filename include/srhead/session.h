/*
 * The connection to one PCE: TCP, TLS, the state machine of RFC 5440, and reconnection. It keeps
 * itself alive; its owner pulls the messages that are about paths, as fast as it can take them.
 * No hook is called from inside one of these functions, and a hook may call any but session_free().
 * Timers start from the clock's time, so the loop must set it before it runs the socket's watchers.
 */
#ifndef SRHEAD_SESSION_H
#define SRHEAD_SESSION_H

#include "srhead/config.h"
#include "srhead/pcep.h"

#define SESSION_CONGESTED   (256 << 10) /* queued bytes from which no message is delivered */
#define SESSION_QUEUE_LIMIT (32 << 20)  /* queued bytes at which the session is closed */

struct ev_loop;
struct session;

enum session_state {
	SESSION_IDLE,
	SESSION_CONNECTING,
	SESSION_STARTTLS,
	SESSION_HANDSHAKE,
	SESSION_OPEN_WAIT,
	SESSION_KEEP_WAIT,
	SESSION_UP,
};

struct session_error {
	enum pcep_error error; /* PCEP_OK if there was none yet */
	msec_t at;
	char why[256];
};

struct session_status {
	enum session_state state;
	msec_t since; /* when it came up, or went down */
	char why_down[256];
	struct pcep_open local, remote;
	bool has_remote;
	struct address source; /* ours, while connected */
	bool overloaded;
	const char *tls_version, *tls_cipher; /* NULL in clear text */
	uint64_t established;
	uint64_t closed_by_pce; /* connections; and of the latest: */
	msec_t closed_at;
	char why_closed[256];
	uint64_t sent[PCEP_STARTTLS + 1], received[PCEP_STARTTLS + 1]; /* by type; 0 is unknown */
	struct session_error last_sent, last_received;
};

/* The time left; NEVER if that timer does not run. */
struct session_timers {
	msec_t reconnect, keepalive, dead;
};

struct session_hooks {
	/* Fills in the capabilities; the timers and the session ID are the session's. */
	void (*make_open)(void *context, struct pcep_open *open);
	void (*up)(void *context);
	void (*down)(void *context); /* once after each `up` */
	void (*overload_changed)(void *context);
};

/* Sees each whole message, in clear text. */
typedef void session_tracer(void *context, const char *pce, bool sent, const void *data,
                            size_t length);

/* Loads the certificates and keys, to learn whether they can be used; else an allocated cause. */
bool session_check_config(const struct pce_config *config, char **error);

/* `config` is borrowed until it is replaced. The first attempt starts from the clock. */
struct session *session_new(struct ev_loop *loop, struct clock *clock,
                            const struct pce_config *config, const struct session_hooks *hooks,
                            void *context);
void session_free(struct session *session); /* sends Close; calls no hook */

/*
 * Reloads certificates, and reconnects only if the transport or the timers changed, or if the PCE's
 * certificate is no longer trusted. The former `config` must still be valid.
 */
void session_configure(struct session *session, const struct pce_config *config);
void session_set_tracer(struct session *session, session_tracer *tracer, void *context);

/*
 * The next PCInitiate, PCUpd, PCRep, PCNtf or PCErr (the last two are logged already), good until
 * the next call. NULL if none waits, or while the session is congested.
 */
const struct pcep_message *session_next(struct session *session);
void session_put_back(struct session *session);        /* the next call gives the same one again */
bool session_has_input(const struct session *session); /* session_next() has work to do */

/* These queue, and do nothing unless the session is up. An error is logged with its cause. */
bool session_send(struct session *session, const struct pcep_message *message); /* as pcep_encode */
void session_send_error(struct session *session, const struct pcep_item *about,
                        const struct pcep_fault *fault);
void session_flush(struct session *session);
bool session_congested(const struct session *session);
size_t session_queued(const struct session *session);

/* Sends what is queued and a Close, then reconnects: after the back-off, or at once. */
void session_close(struct session *session, enum pcep_close_reason reason, const char *why);
void session_reopen(struct session *session, const char *why);

const struct session_status *session_status(const struct session *session);
struct session_timers session_timers(const struct session *session);
const char *session_state_name(enum session_state state);

#endif
