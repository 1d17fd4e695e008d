/*
 * A session from its OPEN on. Its routes outlive it until End-of-RIB or the stale time, whatever
 * the peer says of graceful restart: they only tell colors, and steer nothing on their own.
 */

#include "internal.h"
#include "srhead/text.h"

#define OPEN_WAIT  SECONDS(60)
#define LINE_BYTES 512 /* of an update in the log, whose lines are too short for a whole one */

/* Tells the peer why, as far as it still listens. */
static void
notify(struct bgp_session *session, const struct bgp_error *error)
{
	bgp_encode_notification(&session->out, error);
	if (bgp_connection_send(session))
		bgp_connection_drop(session, "%s", error->why);
}

void
bgp_session_close(struct bgp_session *session, enum bgp_code code, const char *why)
{
	if (session->status.state >= BGP_OPEN_SENT)
		notify(session, &(struct bgp_error){ code, why });
}

static void
restart_hold_timer(struct bgp_session *session)
{
	unsigned hold_time = session->status.hold_time;

	if (hold_time > 0)
		timer_start(&session->hold, SECONDS(hold_time));
	else if (session->status.state == BGP_UP)
		timer_stop(&session->hold);
}

static void
on_hold_timer(void *session)
{
	bgp_session_close(session, BGP_HOLD_TIMER_EXPIRED, "it has been silent for the hold time");
}

static void
send_keepalive(void *context)
{
	struct bgp_session *session = context;

	if (session->status.hold_time > 0)
		timer_start(&session->keepalive, SECONDS(session->status.hold_time) / 3);
	bgp_encode_keepalive(&session->out);
	bgp_connection_send(session);
}

static void
start_waiting(struct bgp_session *session)
{
	msec_t until = session->lost_at + session->status.config->stale_time;

	timer_start(&session->stale, MAX(until - session->bgp->clock->now, 0));
	session->status.stale_until = until;
}

/* A further loss does not prolong the time, or a session that flaps would keep routes for ever. */
void
bgp_session_await_routes(struct bgp_session *session)
{
	bool waiting = timer_running(&session->stale);

	if (!waiting || session->status.routes > session->status.stale_routes)
		session->lost_at = session->bgp->clock->now;
	rib_mark_stale(session, waiting);
	if (!waiting)
		start_waiting(session);
}

void
bgp_session_retime(struct bgp_session *session)
{
	if (timer_running(&session->stale))
		start_waiting(session);
}

static void
stop_waiting(struct bgp_session *session)
{
	timer_stop(&session->stale);
	session->status.stale_until = NEVER;
	session->heard_out = true;
	rib_remove_stale(session, ALL_FAMILIES);
}

/* What was announced meanwhile, and lost again, has its own time. */
static void
on_stale_timer(void *context)
{
	struct bgp_session *session = context;
	size_t before = session->status.routes;

	rib_expire(session);
	if (session->status.routes < before)
		bgp_log(session, LOG_WARNING, "the stale time is over: %zu colored routes go",
		        before - session->status.routes);
	session->heard_out = true;
	if (session->status.stale_routes > 0)
		start_waiting(session);
	else
		stop_waiting(session);
}

void
bgp_session_init(struct bgp_session *session)
{
	timer_init(&session->hold, session->bgp->clock, on_hold_timer, session);
	timer_init(&session->keepalive, session->bgp->clock, send_keepalive, session);
	timer_init(&session->stale, session->bgp->clock, on_stale_timer, session);
}

void
bgp_session_open(struct bgp_session *session)
{
	session->status.state = BGP_OPEN_SENT;
	timer_start(&session->hold, OPEN_WAIT);
	bgp_encode_open(&session->out, session->status.config);
	bgp_connection_send(session);
}

static void
take_open(struct bgp_session *session, struct cursor body)
{
	struct bgp_status *status = &session->status;
	const struct bgp_config *config = status->config;
	struct bgp_error error;
	struct bgp_open open;
	char why[128];

	if (!bgp_decode_open(body, &open, &error)) {
		notify(session, &error);
	} else if (open.as != config->as) {
		snprintf(why, sizeof(why), "it is in AS %u, not %u; the session must be iBGP",
		         open.as, config->as);
		bgp_session_close(session, BGP_BAD_PEER_AS, why);
	} else if (open.id.s_addr == config->router_id.v4.s_addr) { /* RFC 6286 §2.2 */
		bgp_session_close(session, BGP_BAD_IDENTIFIER, "it has our router-id");
	} else if (open.families == 0) {
		bgp_session_close(session, BGP_BAD_CAPABILITY,
		                  "it offers no unicast or VPN family of IPv4 or IPv6");
	} else {
		status->state = BGP_OPEN_CONFIRM;
		status->peer_id = open.id;
		status->families = open.families;
		status->hold_time = MIN(open.hold_time, config->hold_time);
		session->four_byte_as = open.four_byte_as;
		session->graceful_restart = open.graceful_restart;
		restart_hold_timer(session);
		send_keepalive(session);
	}
}

static void
come_up(struct bgp_session *session)
{
	struct bgp_status *status = &session->status;

	status->state = BGP_UP;
	status->since = session->bgp->clock->now;
	status->why_down[0] = '\0';
	status->ignored = 0;
	status->established++;
	bgp_log(session, LOG_NOTICE, "session up with %s%s",
	        address_text(&status->config->address).s,
	        status->config->md5_key != NULL ? ", TCP-MD5" : "");
	restart_hold_timer(session);
	rib_remove_stale(session, ALL_FAMILIES & ~status->families);

	/* A peer that has restarted waits for these. RFC 4724 §4.1. */
	for (enum bgp_family family = 0; family < BGP_FAMILIES; family++)
		if (status->families & BGP_FAMILY_BIT(family))
			bgp_encode_end_of_rib(&session->out, family);
	bgp_connection_send(session);
}

static void
take_end_of_rib(struct bgp_session *session, unsigned family)
{
	struct bgp_status *status = &session->status;

	if ((family & status->families & ~status->complete) == 0)
		return;
	status->complete |= family;
	rib_remove_stale(session, family);
	if (status->complete != status->families)
		return;
	stop_waiting(session);
	bgp_log(session, LOG_INFO, "End-of-RIB, with %zu colored route%s", status->routes,
	        status->routes == 1 ? "" : "s");
}

/* RFC 7606 §6 */
static void
log_update(struct bgp_session *session, struct cursor body)
{
	char hex[2 * LINE_BYTES + 1];

	for (const char *verb = "was"; body.left > 0 && log_wanted(LOG_DEBUG, "bgp");
	     verb = "went on") {
		for (size_t i = 0; i < LINE_BYTES && body.left > 0; i++)
			snprintf(hex + 2 * i, sizeof(hex) - 2 * i, "%02x", cursor_u8(&body));
		bgp_log(session, LOG_DEBUG, "that update %s %s", verb, hex);
	}
}

static void
note_fault(struct bgp_session *session, const struct bgp_update *update, struct cursor body)
{
	struct bgp_status *status = &session->status;
	struct bgp_prefixes prefixes = update->announced[update->announced[0].bytes.left == 0];
	struct bgp_nlri first;

	status->malformed++;
	snprintf(status->last_fault, sizeof(status->last_fault), "%s, in an update for %s",
	         update->fault,
	         bgp_next_nlri(&prefixes, &first) ? prefix_text(&first.prefix).s
	                                          : "another family");
	bgp_log(session, LOG_WARNING, "routes treated as withdrawn: %s", status->last_fault);
	log_update(session, body);
}

static void
take_update(struct bgp_session *session, struct cursor body)
{
	struct bgp_status *status = &session->status;
	struct bgp_update update;
	struct bgp_error error;

	status->updates++;
	if (!bgp_decode_update(body, session->four_byte_as, &update, &error)) {
		status->malformed++;
		notify(session, &error);
		log_update(session, body);
		return;
	}
	if (update.fault != NULL)
		note_fault(session, &update, body);
	rib_update(session, &update);
	take_end_of_rib(session, update.end_of_rib);

	/* Only a new session brings the ignored routes again. */
	if (status->ignored > 0 &&
	    status->routes + MIN(status->ignored, (status->config->max_routes + 1ULL) / 2) <=
	        status->config->max_routes)
		bgp_session_close(session, BGP_RESET, "there is room now for the ignored routes");
}

/* RFC 9003 §2: a shutdown may come with the operator's words. */
static void
take_notification(struct bgp_session *session, struct cursor body)
{
	unsigned code = cursor_u16(&body);
	struct cursor text = { 0 };

	if (code == BGP_SHUTDOWN || code == BGP_RESET)
		text = cursor_take(&body, cursor_u8(&body));
	bgp_connection_drop(session, "it sent NOTIFICATION %u/%u (%s)%s%s", code >> 8, code & 0xff,
	                    bgp_code_meaning(code), text.left > 0 ? ": " : "",
	                    name_escape((struct name){ text.at, text.left }).s);
}

static void
take_message(struct bgp_session *session, enum bgp_type type, struct cursor body)
{
	enum bgp_state state = session->status.state;

	if (type == BGP_NOTIFICATION)
		take_notification(session, body);
	else if (state == BGP_OPEN_SENT && type == BGP_OPEN)
		take_open(session, body);
	else if (state == BGP_OPEN_CONFIRM && type == BGP_KEEPALIVE)
		come_up(session);
	else if (state == BGP_UP && type == BGP_UPDATE)
		take_update(session, body);
	else if (state != BGP_UP || type == BGP_OPEN) /* RFC 6608 §3 */
		bgp_session_close(session, BGP_UNEXPECTED_IN_OPEN_SENT + (state - BGP_OPEN_SENT),
		                  "it sent a message out of turn");
}

void
bgp_session_receive(struct bgp_session *session)
{
	struct cursor in = cursor_over(session->in, session->received);

	while (in.left >= BGP_HEADER_SIZE) {
		struct cursor rest = in;
		struct bgp_error error;
		uint8_t type;
		size_t length;

		if (!bgp_decode_header(&rest, &type, &length, &error)) {
			notify(session, &error);
			return;
		}
		if (length > rest.left)
			break;
		take_message(session, type, cursor_take(&rest, length));
		if (session->status.state < BGP_OPEN_SENT)
			return;
		in = rest;
	}
	if (session->status.state == BGP_UP && in.left < session->received)
		restart_hold_timer(session);
	memmove(session->in, in.at, in.left);
	session->received = in.left;
}
