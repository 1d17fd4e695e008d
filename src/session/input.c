/*
 * What the PCE sends. Messages are counted as they arrive, and acted on strictly in order: one
 * that is for the owner holds up those behind it, and the end of the stream too.
 */
#include "internal.h"

#define INPUT_LIMIT (256 << 10) /* waiting bytes at which reading stops */
#define BURST_SIZE  (16 << 10)  /* after a read this long more is likely, and joins its batch */

static bool
has_room(const struct session *session)
{
	return queue_length(&session->input) < INPUT_LIMIT && !session->attempt.garbled;
}

/* RFC 5440 §7.3: without keepalives, the dead timer means nothing. */
void
input_restart_dead_timer(struct session *session)
{
	const struct pcep_open *remote = &session->status.remote;

	if (session->status.state == SESSION_UP && remote->keepalive > 0 && remote->dead_timer > 0)
		timer_start(&session->dead, SECONDS(remote->dead_timer));
}

static void
frame_messages(struct session *session)
{
	struct attempt *attempt = &session->attempt;
	size_t before = attempt->framed;

	while (queue_length(&session->input) - attempt->framed >= PCEP_HEADER_SIZE) {
		const uint8_t *data = queue_front(&session->input) + attempt->framed;
		struct pcep_header header;

		attempt->garbled = !pcep_read_header(data, &header);
		if (attempt->garbled ||
		    header.length > queue_length(&session->input) - attempt->framed)
			break;
		attempt->framed += header.length;
		session_note_message(session, false, data, header.length);

		/* RFC 5440 §6.8: nothing may be sent once a Close has come. */
		if (header.type == PCEP_CLOSE && session->status.state == SESSION_UP) {
			output_flush(session);
			if (session->transport == NULL)
				return;
			transport_mute(session->transport);
		}
	}
	if (attempt->framed > before)
		input_restart_dead_timer(session);
}

/* Moves the first message out of the input, where the next read could move it. */
static void
take_message(struct session *session, size_t length, struct buffer *into)
{
	into->length = 0;
	buffer_put(into, queue_front(&session->input), length);
	queue_take(&session->input, length);
	session->attempt.framed -= length;
}

static void
refuse_malformed(struct session *session, const char *flaw)
{
	struct cause why;

	EXPLAIN(&why, "the PCE sent a malformed message: %s", flaw);
	if (session->status.state == SESSION_UP)
		session_close(session, PCEP_CLOSE_MALFORMED, why.s);
	else if (session->status.state == SESSION_STARTTLS)
		output_refusal(session, PCEP_ERR_STARTTLS_EXPECTED, why.s);
	else
		output_refusal(session, PCEP_ERR_INVALID_OPEN, why.s);
}

static void
refuse_garbled(struct session *session)
{
	struct pcep_header header;
	struct cause why;

	pcep_read_header(queue_front(&session->input), &header);
	EXPLAIN(&why, "its header has version %u and length %u", header.version, header.length);
	if (session->status.state == SESSION_OPEN_WAIT && header.type == PCEP_OPEN &&
	    header.version != PCEP_VERSION) {
		EXPLAIN(&why, "the PCE speaks PCEP version %u", header.version);
		output_refusal(session, PCEP_ERR_VERSION, why.s);
	} else {
		refuse_malformed(session, why.s);
	}
}

/* RFC 5440 §6.9. A PCReq or a PCRpt is as meaningless to a PCC as an unassigned type. */
static void
receive_unknown(struct session *session, const struct pcep_message *message)
{
	struct attempt *attempt = &session->attempt;
	msec_t now = session->clock->now;
	struct cause why;

	for (size_t i = 0; i < message->item_count; i++) {
		if (message->items[i].lsp.binding_count > 0) { /* RFC 9604 §5 */
			refuse_malformed(session, "a TE-PATH-BINDING TLV is in a PCRpt");
			return;
		}
	}
	EXPLAIN(&why, "a PCC takes no message of type %u (%s)", message->type,
	        pcep_message_name(message->type));
	output_error(session, NULL,
	             &(struct pcep_fault){ .error = PCEP_ERR_CAPABILITY, .why = why.s });

	attempt->unknown_at[attempt->unknown_count++] = now;
	if (attempt->unknown_count < MAX_UNKNOWN_MESSAGES)
		return;
	if (now - attempt->unknown_at[0] < SECONDS(60)) {
		EXPLAIN(&why, "the PCE sent %d unknown messages in a minute", MAX_UNKNOWN_MESSAGES);
		session_close(session, PCEP_CLOSE_UNKNOWN_MESSAGES, why.s);
		return;
	}
	attempt->unknown_count--;
	memmove(attempt->unknown_at, attempt->unknown_at + 1,
	        attempt->unknown_count * sizeof(attempt->unknown_at[0]));
}

/* After the connection is dropped, which gives the reason. */
static void
note_closed_by_pce(struct session *session)
{
	struct session_status *status = &session->status;

	status->closed_by_pce++;
	status->closed_at = session->clock->now;
	memcpy(status->why_closed, status->why_down, sizeof(status->why_closed));
}

static void
receive_own(struct session *session, const struct pcep_message *message)
{
	if (message->type == PCEP_CLOSE) {
		transport_mute(session->transport);
		connection_drop(session, "the PCE sent Close, reason %u (%s)",
		                message->close_reason, pcep_close_meaning(message->close_reason));
		note_closed_by_pce(session);
	} else if (session->status.state != SESSION_UP) {
		opening_receive(session, message);
	} else if (message->type == PCEP_OPEN) {
		output_refusal(session, PCEP_ERR_INVALID_OPEN,
		               "the PCE sent an Open on a session that is up");
	} else if (message->type == PCEP_STARTTLS) {
		output_refusal(session, PCEP_ERR_STARTTLS_LATE,
		               "the PCE sent StartTLS on a session that is up");
	} else if (message->type != PCEP_KEEPALIVE) {
		receive_unknown(session, message);
	}
}

static bool
is_for_owner(const struct session *session, uint8_t type)
{
	return session->status.state == SESSION_UP &&
	       (type == PCEP_PCINITIATE || type == PCEP_PCUPD || type == PCEP_PCREP ||
	        type == PCEP_PCNTF || type == PCEP_PCERR);
}

static void
meet_end(struct session *session)
{
	static const char *const awaited[] = {
		[SESSION_STARTTLS] = " before it started TLS",
		[SESSION_OPEN_WAIT] = " before its Open",
		[SESSION_KEEP_WAIT] = " before it acknowledged our Open",
		[SESSION_UP] = NULL,
	};
	const char *when = awaited[session->status.state];
	bool by_pce = session->transport->hung_up;

	connection_drop(session, "%s%s%s", session->transport->failure.s, when != NULL ? "," : "",
	                when != NULL ? when : "");
	if (by_pce)
		note_closed_by_pce(session);
}

/* The next message, whose bytes move to `bytes`. NULL if it was refused as malformed. */
static const struct pcep_message *
decode_next(struct session *session, size_t length, struct pcep_decoder *decoder,
            struct buffer *bytes)
{
	const struct pcep_message *message;
	const char *flaw;

	take_message(session, length, bytes);
	if ((message = pcep_decode(decoder, bytes->data, length, &flaw)) == NULL)
		refuse_malformed(session, flaw);
	return message;
}

static NOINLINE void
take_own(struct session *session, size_t length)
{
	const struct pcep_message *message;

	if (session->decoder == NULL)
		session->decoder = pcep_decoder_new();
	if ((message = decode_next(session, length, session->decoder, &session->own_bytes)) != NULL)
		receive_own(session, message);
}

/* Acts on the session's own messages. Gives the length of the owner's that is then first, or 0. */
static ALWAYS_INLINE size_t
advance(struct session *session)
{
	while (session->attempt.framed > 0) {
		struct pcep_header header;

		pcep_read_header(queue_front(&session->input), &header);
		if (is_for_owner(session, header.type))
			return header.length;
		take_own(session, header.length);
	}
	if (session->attempt.garbled)
		refuse_garbled(session);
	else if (session->transport != NULL && transport_ended(session->transport))
		meet_end(session);
	return 0;
}

static void
update_reader(struct session *session)
{
	if (session->transport != NULL)
		transport_want_input(session->transport, has_room(session));
}

void
input_receive(struct session *session)
{
	for (size_t got = BURST_SIZE;
	     got >= BURST_SIZE && session->transport != NULL && has_room(session);) {
		size_t before = queue_length(&session->input);

		queue_tidy(&session->input);
		transport_read(session->transport, &session->input.buffer);
		got = queue_length(&session->input) - before;
		session_note_use(session);
		frame_messages(session);
	}
	advance(session);
	update_reader(session);
}

static void
on_dead(void *context)
{
	struct session *session = context;
	bool ended = transport_ended(session->transport);
	struct cause why;

	/* The silence may be ours: the loop was held up, or the owner is behind. */
	if (session->attempt.end_waited)
		meet_end(session);
	else if (!has_room(session) || ended)
		input_restart_dead_timer(session);
	else
		input_receive(session);
	session->attempt.end_waited = ended && session->status.state == SESSION_UP;
	if (session->status.state == SESSION_UP && !timer_running(&session->dead)) {
		EXPLAIN(&why, "the dead timer expired: no message came from the PCE for %u s",
		        session->status.remote.dead_timer);
		session_close(session, PCEP_CLOSE_DEAD_TIMER, why.s);
	}
	connection_run_hooks(session);
}

void
input_note_errors(struct session *session, const struct pcep_message *message)
{
	for (size_t i = 0; i < message->item_count; i++)
		session_note_error(session, false, &message->items[i], message->items[i].error,
		                   NULL);
}

static void
set_overloaded(struct session *session, bool overloaded, uint32_t duration)
{
	timer_start(&session->overload, overloaded && duration > 0 ? SECONDS(duration) : NEVER);
	if (session->status.overloaded == overloaded)
		return;
	session->status.overloaded = overloaded;
	session->owes_overload = true;
	timer_start(&session->hooks_due, 0);
}

static void
on_overload_over(void *context)
{
	struct session *session = context;

	session_log(session, LOG_NOTICE, "the announced time of overload is over");
	set_overloaded(session, false, 0);
	connection_run_hooks(session);
}

/* RFC 5440 §7.14. */
static void
note_notification(struct session *session, const struct pcep_notification *notification)
{
	bool begins = notification->value == OVERLOAD_BEGINS;
	char detail[32] = "";

	if (notification->rp.present)
		snprintf(detail, sizeof(detail), " for request %u", notification->rp.id);
	else if (notification->duration > 0)
		snprintf(detail, sizeof(detail), " for %u s", notification->duration);
	session_log(session, LOG_NOTICE, "received PCNtf %u/%u (%s)%s", notification->type,
	            notification->value, pcep_notification_meaning(notification), detail);
	if (notification->type == NOTIFY_OVERLOAD &&
	    (begins || notification->value == OVERLOAD_ENDS))
		set_overloaded(session, begins, notification->duration);
}

static const struct pcep_message *
lend_message(struct session *session, size_t length)
{
	const struct pcep_message *message;

	if (session->lent_decoder == NULL)
		session->lent_decoder = pcep_decoder_new();
	pcep_decoder_set_lenient(session->lent_decoder, !session->config->strict);
	message = decode_next(session, length, session->lent_decoder, &session->lent_bytes);
	if (message == NULL)
		return NULL;
	if (message->type == PCEP_PCERR)
		input_note_errors(session, message);
	for (size_t i = 0; i < message->notification_count; i++)
		note_notification(session, &message->notifications[i]);
	return message;
}

bool
session_has_input(const struct session *session)
{
	return session->status.state == SESSION_UP && !session_congested(session) &&
	       (session->attempt.framed > 0 || session->attempt.garbled ||
	        transport_ended(session->transport));
}

const struct pcep_message *
session_next(struct session *session)
{
	const struct pcep_message *message = NULL;

	if (session_has_input(session)) {
		bool was_full = !has_room(session);
		size_t length = advance(session);

		if (length > 0)
			message = lend_message(session, length);

		/* The PCE gets a whole period from when it can be heard again. */
		if (was_full)
			input_restart_dead_timer(session);
		update_reader(session);
	}
	if (message != NULL || session->lent)
		session_note_use(session);
	session->lent = message != NULL;
	return message;
}

void
session_put_back(struct session *session)
{
	struct queue input = { 0 };

	if (session->status.state != SESSION_UP)
		return;
	buffer_put(&input.buffer, session->lent_bytes.data, session->lent_bytes.length);
	buffer_put(&input.buffer, queue_front(&session->input), queue_length(&session->input));
	buffer_free(&session->input.buffer);
	session->input = input;
	session->attempt.framed += session->lent_bytes.length;
	update_reader(session);
}

void
input_init(struct session *session)
{
	timer_init(&session->dead, session->clock, on_dead, session);
	timer_init(&session->overload, session->clock, on_overload_over, session);
}
