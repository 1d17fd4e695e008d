/* The states before a session is up: RFC 8253 §3.2, and RFC 5440 §6.2 and appendix A. */
#include "internal.h"

static void
send_open(struct session *session)
{
	output_message(session,
	               &(struct pcep_message){ .type = PCEP_OPEN, .open = &session->status.local });
}

void
opening_start(struct session *session)
{
	struct pcep_open *open = &session->status.local;

	*open = (struct pcep_open){ 0 };
	session->hooks.make_open(session->context, open);
	if (session->transport == NULL)
		return;
	open->has_pst_list = open->srv6 || open->pcecc;
	open->keepalive = session->config->keepalive;
	open->dead_timer = open->keepalive > 0 ? session->config->dead_timer : 0;
	open->session_id = session->next_session_id++;
	send_open(session);
	connection_enter(session, SESSION_OPEN_WAIT);
}

/* A dead timer below the keepalive interval would end every quiet session. */
static bool
timers_work(const struct pcep_open *open)
{
	return open->keepalive == 0 || open->dead_timer == 0 || open->dead_timer >= open->keepalive;
}

/* A flaw in an extension that is not in use on this session harms nothing. */
static bool
fault_matters(const struct pcep_open *local, enum pcep_error error)
{
	if (error == PCEP_ERR_SRV6_CAPABILITY_MISSING)
		return local->srv6;
	if (error == PCEP_ERR_PCECC_CAPABILITY_MISSING || error == PCEP_ERR_PCECC_NOT_STATEFUL)
		return local->pcecc;
	return error != PCEP_OK;
}

/* RFC 8408 §5. Without a list, nothing is known of what the PCE lacks. */
static bool
shares_setup_type(const struct pcep_open *local, const struct pcep_open *remote)
{
	return !local->srv6 || !remote->has_pst_list || remote->srv6 ||
	       (local->pcecc && remote->pcecc);
}

static void
advance(struct session *session)
{
	const struct attempt *attempt = &session->attempt;

	connection_enter(session, !attempt->local_ok   ? SESSION_KEEP_WAIT
	                          : attempt->remote_ok ? SESSION_UP
	                                               : SESSION_OPEN_WAIT);
}

static void
negotiate_timers(struct session *session, const struct pcep_open *remote)
{
	struct pcep_open proposal = *remote;
	struct cause why;

	EXPLAIN(&why, "the PCE's dead timer of %u s is below its keepalive of %u s",
	        remote->dead_timer, remote->keepalive);
	if (session->attempt.proposed) {
		output_refusal(session, PCEP_ERR_SECOND_OPEN, why.s);
		return;
	}
	session->attempt.proposed = true;
	proposal.dead_timer = (uint8_t)MIN(4 * remote->keepalive, UINT8_MAX);
	output_proposal(session, &proposal, why.s);
	advance(session);
}

static void
receive_open(struct session *session, const struct pcep_message *message)
{
	struct session_status *status = &session->status;

	/* A PCE that had us change our Open may repeat its own. */
	if (session->attempt.remote_ok && !session->attempt.accepted_proposal) {
		output_refusal(session, PCEP_ERR_INVALID_OPEN, "the PCE sent a second Open");
		return;
	}
	status->has_remote = message->open != NULL;
	status->remote = status->has_remote ? *message->open : (struct pcep_open){ 0 };
	session->attempt.remote_ok = false;
	if (fault_matters(&status->local, message->fault.error)) {
		output_refusal(session, message->fault.error, message->fault.why);
	} else if (!shares_setup_type(&status->local, &status->remote)) {
		output_refusal(session, PCEP_ERR_PST_MISMATCH,
		               "SRv6 is not among the PCE's path setup types");
	} else if (!timers_work(&status->remote)) {
		negotiate_timers(session, &status->remote);
	} else {
		session->attempt.remote_ok = true;
		output_bare(session, PCEP_KEEPALIVE);
		advance(session);
	}
}

/* Only the timers are open to negotiation, and only once. */
static void
receive_proposal(struct session *session, const struct pcep_message *message)
{
	struct pcep_open *local = &session->status.local;
	const struct pcep_open *proposal = message->open;
	const char *flaw = NULL;

	if (proposal == NULL)
		flaw = "the PCE refused our Open and proposed nothing";
	else if (session->attempt.accepted_proposal)
		flaw = "the PCE refused the timers that it had proposed";
	else if (!timers_work(proposal))
		flaw = "the PCE proposed a dead timer below the keepalive";
	else if (proposal->keepalive == local->keepalive &&
	         proposal->dead_timer == local->dead_timer)
		flaw = "the PCE wants other capabilities, and only timers can be negotiated";
	if (flaw != NULL) {
		output_refusal(session, PCEP_ERR_BAD_PROPOSAL, flaw);
		return;
	}
	session->attempt.accepted_proposal = true;
	session->attempt.local_ok = false;
	local->keepalive = proposal->keepalive;
	local->dead_timer = proposal->dead_timer;
	session_log(session, LOG_INFO, "using keepalive %u s and dead timer %u s, as the PCE asks",
	            local->keepalive, local->dead_timer);
	timer_stop(&session->keepalive);
	send_open(session);
	connection_enter(session,
	                 session->attempt.remote_ok ? SESSION_KEEP_WAIT : SESSION_OPEN_WAIT);
}

static void
receive_error(struct session *session, const struct pcep_message *message)
{
	bool clear = session->status.state == SESSION_STARTTLS;
	enum pcep_error error = message->items[0].error;

	input_note_errors(session, message);
	for (size_t i = 0; i < message->item_count && !clear; i++) {
		if (message->items[i].error == PCEP_ERR_NEGOTIABLE) {
			receive_proposal(session, message);
			return;
		}
	}
	connection_drop(session, "the PCE %s: PCErr %u/%u (%s)",
	                clear ? "will not start TLS" : "refused the session",
	                PCEP_ERROR_TYPE(error), PCEP_ERROR_VALUE(error), pcep_error_meaning(error));
}

static void
receive_before_tls(struct session *session, const struct pcep_message *message)
{
	if (message->type == PCEP_OPEN)
		output_refusal(session, PCEP_ERR_INVALID_OPEN,
		               "the PCE will not start TLS: it sent an Open in clear text");
	else if (message->type != PCEP_STARTTLS)
		output_refusal(session, PCEP_ERR_STARTTLS_EXPECTED,
		               "the PCE will not start TLS: its first message is not StartTLS");
	else if (queue_length(&session->input) > 0) /* it must not pass for protected */
		connection_drop(session, "the PCE sent clear text after its StartTLS");
	else
		connection_start_tls(session);
}

void
opening_receive(struct session *session, const struct pcep_message *message)
{
	struct cause why;

	if (message->type == PCEP_PCERR) {
		receive_error(session, message);
	} else if (session->status.state == SESSION_STARTTLS) {
		receive_before_tls(session, message);
	} else if (message->type == PCEP_OPEN) {
		receive_open(session, message);
	} else if (message->type == PCEP_KEEPALIVE && session->status.has_remote) {
		if (!session->attempt.local_ok) {
			session->attempt.local_ok = true;
			advance(session);
		}
	} else if (message->type == PCEP_STARTTLS) {
		output_refusal(session, PCEP_ERR_STARTTLS_LATE,
		               session->config->tls == NULL
		                   ? "the PCE asks for TLS, which is not configured for it"
		                   : "the PCE sent StartTLS inside TLS");
	} else {
		EXPLAIN(&why, "the PCE sent a message of type %u (%s) before its %s", message->type,
		        pcep_message_name(message->type),
		        session->status.has_remote ? "Keepalive" : "Open");
		output_refusal(session, PCEP_ERR_INVALID_OPEN, why.s);
	}
}

void
opening_timed_out(struct session *session)
{
	if (session->status.state == SESSION_STARTTLS)
		output_refusal(session, PCEP_ERR_STARTTLS_WAIT,
		               "the PCE will not start TLS: no StartTLS came in a minute");
	else if (session->status.state == SESSION_OPEN_WAIT)
		output_refusal(session, PCEP_ERR_OPEN_WAIT,
		               "no acceptable Open came from the PCE in a minute");
	else
		output_refusal(session, PCEP_ERR_KEEP_WAIT,
		               "the PCE did not acknowledge our Open in a minute");
}
