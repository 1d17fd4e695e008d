/* What the parts of a session share. */
#ifndef SESSION_INTERNAL_H
#define SESSION_INTERNAL_H

#include "srhead/log.h"
#include "srhead/session.h"

#include "transport.h"

#define MAX_UNKNOWN_MESSAGES 5 /* in a minute: RFC 5440 §6.9 */

#define session_log(session, level, ...) log_at(level, "pce", (session)->config->name, __VA_ARGS__)

/* What starts afresh with each connection. */
struct attempt {
	bool local_ok, remote_ok; /* RFC 5440 appendix A */
	bool proposed, accepted_proposal;
	size_t framed;   /* bytes at the front of the input that are whole messages */
	bool garbled;    /* what follows those is no message */
	bool end_waited; /* the stream's end has been behind the owner's messages for a period */
	unsigned unknown_count;
	msec_t unknown_at[MAX_UNKNOWN_MESSAGES];
};

struct session {
	struct ev_loop *loop;
	struct clock *clock;
	const struct pce_config *config;
	struct session_hooks hooks;
	void *context;
	session_tracer *tracer;
	void *tracer_context;
	struct session_status status;

	struct tls *tls;
	struct transport *transport; /* NULL while idle */
	struct transport *closing;   /* the one before, until its last bytes are gone */
	struct attempt attempt;
	struct queue input;
	struct buffer own_bytes; /* of the last message that was for the session itself */
	struct pcep_decoder *decoder;

	/* The owner's message has its own memory, so that nothing here can pull it away. */
	struct buffer lent_bytes;
	struct pcep_decoder *lent_decoder;
	bool lent;

	uint8_t next_session_id;
	msec_t back_off;
	bool owes_down, owes_overload; /* hooks */

	struct timer reconnect;
	struct timer wait; /* Connect, StartTLSWait, OpenWait or KeepWait, by state */
	struct timer keepalive, dead, stall, overload, linger, tidy, hooks_due;
};

/* connection.c: from idle to the first message, and back. */
void connection_init(struct session *session);
void connection_enter(struct session *session, enum session_state state);
void connection_start_tls(struct session *session);
void connection_run_hooks(struct session *session);
void connection_retry_now(struct session *session);
void connection_release(struct session *session);
PRINTF(2, 3) void connection_drop(struct session *session, const char *format, ...);

/* opening.c: StartTLS and the exchange of Opens. */
void opening_start(struct session *session);
void opening_receive(struct session *session, const struct pcep_message *message);
void opening_timed_out(struct session *session);

/* input.c */
void input_init(struct session *session);
void input_receive(struct session *session);
void input_restart_dead_timer(struct session *session);
void input_note_errors(struct session *session, const struct pcep_message *message);

/* output.c: these work in every state that has a connection. */
void output_init(struct session *session);
bool output_message(struct session *session, const struct pcep_message *message);
void output_bare(struct session *session, enum pcep_message_type type);
void output_error(struct session *session, const struct pcep_item *about,
                  const struct pcep_fault *fault);
void output_proposal(struct session *session, const struct pcep_open *open, const char *why);
void output_close(struct session *session, enum pcep_close_reason reason);
void output_flush(struct session *session);

/* Sends a PCErr, and a Close if the session is up, and drops the connection. */
void output_refusal(struct session *session, enum pcep_error error, const char *why);

/* session.c */
void session_note_use(struct session *session); /* of a buffer that may have grown */
void session_note_message(struct session *session, bool sent, const uint8_t *data, size_t length);
void session_note_error(struct session *session, bool sent, const struct pcep_item *about,
                        enum pcep_error error, const char *why);

#endif
