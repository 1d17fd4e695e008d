/* What is sent to the PCE: the queue and its limits, and keepalives. */
#include "internal.h"

#define DEFAULT_PATIENCE 120 /* seconds, where no dead timer was advertised */

static unsigned
patience(const struct session *session)
{
	uint8_t dead_timer = session->status.local.dead_timer;

	return dead_timer > 0 ? dead_timer : DEFAULT_PATIENCE;
}

/*
 * Any message serves as a keepalive (RFC 5440 §6.3). The advertised time is the longest silence
 * (§7.3), and the dead timer may be no longer, so a tenth of it is left for delays.
 */
static void
postpone_keepalive(struct session *session)
{
	msec_t interval = SECONDS(session->status.local.keepalive) * 9 / 10;

	if (session->attempt.remote_ok && interval > 0 &&
	    timer_left(&session->keepalive) != interval)
		timer_start(&session->keepalive, interval);
}

/* Accounts for the message that was appended to the queue from `mark` on. */
static void
commit(struct session *session, size_t mark)
{
	struct transport *transport = session->transport;
	struct buffer *out = &transport->output.buffer;

	if (transport->mute) {
		out->length = mark;
		return;
	}
	session_note_message(session, true, out->data + mark, out->length - mark);
	session_note_use(session);
	postpone_keepalive(session);
	transport_flush_soon(transport);
}

bool
output_message(struct session *session, const struct pcep_message *message)
{
	struct buffer *out = &session->transport->output.buffer;
	size_t mark = out->length;

	if (!pcep_encode(out, message))
		return false;
	commit(session, mark);
	return true;
}

void
output_bare(struct session *session, enum pcep_message_type type)
{
	output_message(session, &(struct pcep_message){ .type = type });
}

void
output_close(struct session *session, enum pcep_close_reason reason)
{
	output_message(session,
	               &(struct pcep_message){ .type = PCEP_CLOSE, .close_reason = reason });
}

void
output_error(struct session *session, const struct pcep_item *about, const struct pcep_fault *fault)
{
	struct buffer *out = &session->transport->output.buffer;
	size_t mark = out->length;

	pcep_encode_error(out, about, fault);
	commit(session, mark);
	session_note_error(session, true, about, fault->error, fault->why);
}

void
output_proposal(struct session *session, const struct pcep_open *open, const char *why)
{
	struct pcep_item item = { .error = PCEP_ERR_NEGOTIABLE };
	struct pcep_message message = {
		.type = PCEP_PCERR, .items = &item, .item_count = 1, .open = open
	};

	output_message(session, &message);
	session_note_error(session, true, NULL, item.error, why);
}

void
output_refusal(struct session *session, enum pcep_error error, const char *why)
{
	output_error(session, NULL, &(struct pcep_fault){ .error = error, .why = why });
	session_close(session, PCEP_CLOSE_NO_EXPLANATION, why);
}

static void
enforce_limit(struct session *session)
{
	if (transport_queued(session->transport) < SESSION_QUEUE_LIMIT)
		return;
	transport_mute(session->transport);
	connection_drop(session, "the PCE does not keep up: %d MiB are waiting to be sent",
	                SESSION_QUEUE_LIMIT >> 20);
}

void
output_flush(struct session *session)
{
	if (session->status.state <= SESSION_CONNECTING)
		return;

	bool progress = transport_flush(session->transport);

	if (transport_queued(session->transport) == 0)
		timer_stop(&session->stall);
	else if (progress || !timer_running(&session->stall))
		timer_start(&session->stall, SECONDS(patience(session)));
	enforce_limit(session);
}

/* The socket wakes the loop only when it has much room, so a slow reader gets one more try. */
static void
on_stall(void *context)
{
	struct session *session = context;

	if (transport_flush(session->transport) || transport_queued(session->transport) == 0) {
		output_flush(session);
	} else {
		transport_mute(session->transport);
		connection_drop(session, "the PCE has read nothing for %u s", patience(session));
	}
	connection_run_hooks(session);
}

static void
on_keepalive(void *context)
{
	struct session *session = context;

	output_bare(session, PCEP_KEEPALIVE);
	output_flush(session);
	connection_run_hooks(session);
}

void
output_init(struct session *session)
{
	timer_init(&session->keepalive, session->clock, on_keepalive, session);
	timer_init(&session->stall, session->clock, on_stall, session);
}

bool
session_send(struct session *session, const struct pcep_message *message)
{
	if (session->status.state != SESSION_UP)
		return true;
	if (!output_message(session, message))
		return false;
	enforce_limit(session);
	return true;
}

void
session_send_error(struct session *session, const struct pcep_item *about,
                   const struct pcep_fault *fault)
{
	if (session->status.state != SESSION_UP)
		return;
	output_error(session, about, fault);
	enforce_limit(session);
}

void
session_flush(struct session *session)
{
	if (session_queued(session) > 0)
		output_flush(session);
}

size_t
session_queued(const struct session *session)
{
	return session->transport != NULL ? transport_queued(session->transport) : 0;
}

bool
session_congested(const struct session *session)
{
	return session_queued(session) >= SESSION_CONGESTED;
}
