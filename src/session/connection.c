/* The life of a connection: every change of state, the back-off, and the hooks that follow. */
#include <stdarg.h>
#include <sys/random.h>

#include "internal.h"
#include "tcp.h"

/* The kernel spaces its SYNs ever wider, so a fresh attempt finds a returning PCE sooner. */
#define CONNECT_WAIT   SECONDS(10)
#define MESSAGE_WAIT   SECONDS(60) /* RFC 5440 §6.2, RFC 8253 §3.3 */
#define LINGER         SECONDS(2)
#define FIRST_BACK_OFF 200
#define STABLE_AFTER   SECONDS(10) /* only a session that lasted so long resets the back-off */

void
connection_run_hooks(struct session *session)
{
	bool down = session->owes_down, overload = session->owes_overload;

	timer_stop(&session->hooks_due);
	session->owes_down = session->owes_overload = false;
	if (down)
		session->hooks.down(session->context);
	else if (overload)
		session->hooks.overload_changed(session->context);
}

static void
on_hooks_due(void *session)
{
	connection_run_hooks(session);
}

static void
come_up(struct session *session)
{
	struct session_status *status = &session->status;

	status->since = session->clock->now;
	status->why_down[0] = '\0';
	status->established++;
	input_restart_dead_timer(session);
	session_log(session, LOG_NOTICE, "session up with %s port %u%s%s%s",
	            address_text(&session->config->address).s, session->config->port,
	            status->tls_version != NULL ? ", " : "",
	            status->tls_version != NULL ? status->tls_version : "",
	            session->config->md5_key != NULL ? ", TCP-MD5" : "");
	session->hooks.up(session->context);
}

void
connection_enter(struct session *session, enum session_state state)
{
	session->status.state = state;
	switch (state) {
	case SESSION_IDLE:
		timer_stop(&session->wait);
		break;
	case SESSION_CONNECTING:
		timer_start(&session->wait, CONNECT_WAIT);
		break;
	case SESSION_STARTTLS:
	case SESSION_HANDSHAKE:
	case SESSION_OPEN_WAIT:
	case SESSION_KEEP_WAIT:
		timer_start(&session->wait, MESSAGE_WAIT);
		break;
	case SESSION_UP:
		timer_stop(&session->wait);
		come_up(session);
		break;
	}
}

static void
end_linger(void *context)
{
	struct session *session = context;

	if (session->closing != NULL)
		transport_wind_down(session->closing);
	transport_free(session->closing);
	session->closing = NULL;
	timer_stop(&session->linger);
}

static void
on_closing_ready(void *context)
{
	struct session *session = context;

	if (transport_wind_down(session->closing))
		end_linger(session);
}

static void
retire_transport(struct session *session)
{
	struct transport *transport = session->transport;

	session->transport = NULL;
	if (session->status.state <= SESSION_CONNECTING) {
		transport_free(transport);
		return;
	}
	end_linger(session);
	session->closing = transport;
	transport->ready = on_closing_ready;
	timer_start(&session->linger, LINGER);
	on_closing_ready(session);
}

void
connection_release(struct session *session)
{
	retire_transport(session);
	end_linger(session);
}

/* Between half of the back-off and all of it, so that routers do not return in step. */
static msec_t
next_delay(struct session *session)
{
	uint32_t chance = 0;

	if (getrandom(&chance, sizeof(chance), GRND_NONBLOCK) != sizeof(chance))
		chance = (uint32_t)clock_monotonic();
	session->back_off =
	    MAX(MIN(2 * session->back_off, session->config->reconnect_max), FIRST_BACK_OFF);
	return session->back_off - chance % (session->back_off / 2 + 1);
}

static void
record_cause(struct session *session, const char *why)
{
	struct session_status *status = &session->status;

	if (status->state == SESSION_UP) {
		session_log(session, LOG_WARNING, "session down: %s", why);
		if (session->clock->now - status->since >= STABLE_AFTER)
			session->back_off = 0;
		status->since = session->clock->now;
		session->owes_down = true;
		timer_start(&session->hooks_due, 0);
	} else {
		int level = string_equal(why, status->why_down) ? LOG_DEBUG : LOG_WARNING;

		session_log(session, level, "no session: %s", why);
	}
	snprintf(status->why_down, sizeof(status->why_down), "%s", why);
}

void
connection_drop(struct session *session, const char *format, ...)
{
	struct session_status *status = &session->status;
	va_list arguments;
	struct cause why;

	va_start(arguments, format);
	vsnprintf(why.s, sizeof(why.s), format, arguments);
	va_end(arguments);
	record_cause(session, why.s);

	retire_transport(session);
	queue_take(&session->input, queue_length(&session->input));
	session->attempt = (struct attempt){ 0 };
	status->source = (struct address){ 0 };
	status->tls_version = status->tls_cipher = NULL;
	status->overloaded = false;
	timer_stop(&session->keepalive);
	timer_stop(&session->dead);
	timer_stop(&session->stall);
	timer_stop(&session->overload);
	connection_enter(session, SESSION_IDLE);
	timer_start(&session->reconnect, next_delay(session));
}

void
connection_retry_now(struct session *session)
{
	session->back_off = 0;
	timer_start(&session->reconnect, 0);
}

static void
continue_handshake(struct session *session)
{
	struct transport *transport = session->transport;

	if (transport_handshake(transport)) {
		session->status.tls_version = SSL_get_version(transport->ssl);
		session->status.tls_cipher = SSL_get_cipher_name(transport->ssl);
		opening_start(session);
	} else if (transport_ended(transport)) {
		connection_drop(session, "TLS handshake: %s", transport->failure.s);
	}
}

/* The files may have been renewed. If they are unusable now, what was loaded before will do. */
void
connection_start_tls(struct session *session)
{
	struct cause why;
	struct tls *fresh = tls_load(session->config, &why);

	if (fresh != NULL) {
		tls_free(session->tls);
		session->tls = fresh;
	}
	transport_start_tls(session->transport, session->tls);
	connection_enter(session, SESSION_HANDSHAKE);
	continue_handshake(session);
}

static void
finish_connecting(struct session *session)
{
	struct cause why;

	if (!tcp_connected(session->transport->fd, session->config, &session->status.source,
	                   &why)) {
		connection_drop(session, "%s", why.s);
		return;
	}
	session->status.has_remote = false;
	transport_want_input(session->transport, true);
	if (session->config->tls != NULL) {
		output_bare(session, PCEP_STARTTLS);
		connection_enter(session, SESSION_STARTTLS);
	} else {
		opening_start(session);
	}
}

static void
on_ready(void *context)
{
	struct session *session = context;

	if (session->status.state == SESSION_CONNECTING)
		finish_connecting(session);
	else if (session->status.state == SESSION_HANDSHAKE)
		continue_handshake(session);
	else
		input_receive(session);
	output_flush(session);
	connection_run_hooks(session);
}

static void
on_reconnect(void *context)
{
	struct session *session = context;
	struct cause why;
	int fd = -1;

	connection_run_hooks(session);

	/* A PCE that has not had the Close of the last session would refuse a second one. */
	if (session->closing != NULL && transport_queued(session->closing) > 0) {
		timer_start(&session->reconnect, FIRST_BACK_OFF);
		return;
	}
	end_linger(session);
	timer_stop(&session->reconnect); /* a hook may have started it */

	if (session->config->tls != NULL && session->tls == NULL)
		session->tls = tls_load(session->config, &why);
	if (session->config->tls == NULL || session->tls != NULL)
		fd = tcp_connect(session->config, &why);
	if (fd < 0) {
		connection_drop(session, "%s", why.s);
		return;
	}
	session->transport = transport_new(session->loop, fd, on_ready, session);
	connection_enter(session, SESSION_CONNECTING);
}

static void
on_wait(void *context)
{
	struct session *session = context;
	const struct pce_config *config = session->config;

	if (session->status.state == SESSION_CONNECTING)
		connection_drop(session, "cannot connect to %s port %u: no answer%s",
		                address_text(&config->address).s, config->port,
		                config->md5_key != NULL ? "; do the TCP-MD5 keys match?" : "");
	else if (session->status.state == SESSION_HANDSHAKE)
		connection_drop(session, "TLS handshake: the PCE did not finish it in a minute");
	else
		opening_timed_out(session);
}

void
connection_init(struct session *session)
{
	timer_init(&session->reconnect, session->clock, on_reconnect, session);
	timer_init(&session->wait, session->clock, on_wait, session);
	timer_init(&session->linger, session->clock, end_linger, session);
	timer_init(&session->hooks_due, session->clock, on_hooks_due, session);
}
