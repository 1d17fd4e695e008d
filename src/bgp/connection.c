/* A session's TCP connection, which we make or wait for. */
#include <errno.h>
#include <stdarg.h>
#include <sys/socket.h>
#include <unistd.h>

#include "internal.h"
#include "srhead/tcp.h"

#define CONNECT_WAIT   SECONDS(10)
#define VRF_CHECK      SECONDS(1)
#define FIRST_BACK_OFF 250
#define LAST_BACK_OFF  SECONDS(15)
#define STABLE_AFTER   SECONDS(10) /* only a session that lasted so long resets the back-off */

static struct tcp_peer
peer_of(const struct bgp_config *config)
{
	return (struct tcp_peer){ config->address, config->source, config->port, config->vrf,
		                  config->md5_key };
}

static void
watch(struct bgp_session *session, ev_io *io, int fd, int events)
{
	ev_io_stop(session->bgp->loop, io);
	ev_io_set(io, fd, events);
	ev_io_start(session->bgp->loop, io);
}

static void
hang_up(struct bgp_session *session, ev_io *io)
{
	if (io->fd < 0)
		return;
	ev_io_stop(session->bgp->loop, io);
	close(io->fd);
	ev_io_set(io, -1, 0);
}

static void
forget_connection(struct bgp_session *session)
{
	struct bgp_status *status = &session->status;

	hang_up(session, &session->connection);
	timer_stop(&session->retry);
	timer_stop(&session->hold);
	timer_stop(&session->keepalive);
	session->received = session->out.length = 0;
	status->families = status->complete = status->hold_time = 0;
	status->state = session->listener.fd >= 0 ? BGP_LISTENING : BGP_IDLE;
}

static void
check_vrf_later(struct bgp_session *session)
{
	if (session->status.config->vrf[0] != '\0')
		timer_start(&session->retry, VRF_CHECK);
}

void
bgp_connection_drop(struct bgp_session *session, const char *format, ...)
{
	struct bgp_status *status = &session->status;
	msec_t now = session->bgp->clock->now;
	char why[sizeof(status->why_down)];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(why, sizeof(why), format, arguments);
	va_end(arguments);
	if (status->state == BGP_UP) {
		bgp_log(session, LOG_WARNING, "session down: %s", why);
		if (now - status->since >= STABLE_AFTER)
			session->back_off = 0;
		status->since = now;
		bgp_session_await_routes(session);
	} else {
		int level = string_equal(why, status->why_down) ? LOG_DEBUG : LOG_WARNING;

		bgp_log(session, level, "no session: %s", why);
	}
	memcpy(status->why_down, why, sizeof(why));
	forget_connection(session);
	if (status->state == BGP_LISTENING) {
		check_vrf_later(session);
		return;
	}
	session->back_off = MAX(MIN(2 * session->back_off, LAST_BACK_OFF), FIRST_BACK_OFF);
	timer_start(&session->retry, session->back_off);
}

static void
fail(struct bgp_session *session, char *error)
{
	bgp_connection_drop(session, "%s", error);
	free(error);
}

/* We send so little that a full socket means a peer that has not read for hours. */
bool
bgp_connection_send(struct bgp_session *session)
{
	size_t length = session->out.length;
	ssize_t sent = send(session->connection.fd, session->out.data, length, MSG_NOSIGNAL);

	session->out.length = 0;
	if (sent < 0 && errno != EAGAIN)
		bgp_connection_drop(session, "cannot send: %m");
	else if (sent != (ssize_t)length)
		bgp_connection_drop(session, "it does not read what we send");
	return sent == (ssize_t)length;
}

static void
receive(struct bgp_session *session)
{
	ssize_t count = recv(session->connection.fd, session->in + session->received,
	                     sizeof(session->in) - session->received, 0);

	if (count > 0) {
		session->received += (size_t)count;
		bgp_session_receive(session);
	} else if (count < 0 && errno != ECONNRESET) {
		if (errno != EAGAIN && errno != EINTR)
			bgp_connection_drop(session, "cannot receive: %m");
	} else if (session->status.state == BGP_OPEN_SENT) {
		bgp_connection_drop(
		    session, "it closed the connection without an OPEN; are we its neighbor?");
	} else {
		bgp_connection_drop(session, "it closed the connection");
	}
}

void
bgp_connection_adopt(struct bgp_session *session, int fd)
{
	if (fd != session->connection.fd)
		forget_connection(session);
	timer_stop(&session->retry);
	watch(session, &session->connection, fd, EV_READ);
	bgp_session_open(session);
}

static void
on_connection(struct ev_loop *loop, ev_io *io, int events)
{
	struct bgp_session *session = io->data;
	struct tcp_peer peer = peer_of(session->status.config);
	struct address source;
	char *error;

	if (session->status.state != BGP_CONNECTING)
		receive(session);
	else if (tcp_dialled(io->fd, &peer, &source, &error))
		bgp_connection_adopt(session, io->fd);
	else
		fail(session, error);
}

static void
turn_away(struct bgp_session *session, const struct address *stranger)
{
	struct bgp_status *status = &session->status;

	bgp_log(session, status->strangers == 0 ? LOG_WARNING : LOG_DEBUG,
	        "refused a connection from %s", address_text(stranger).s);
	status->strangers++;
	if (status->state == BGP_LISTENING)
		snprintf(status->why_down, sizeof(status->why_down),
		         "a connection came from %s, not from %s", address_text(stranger).s,
		         address_text(&status->config->address).s);
}

/*
 * A session that is up keeps its connection (RFC 4271 §6.8), unless the peer has offered graceful
 * restart (RFC 4724 §4.2). If it has rebooted, it answers a KEEPALIVE with a reset.
 */
static void
take_another(struct bgp_session *session, int fd)
{
	if (session->graceful_restart) {
		bgp_connection_drop(session, "it has connected anew");
		bgp_connection_adopt(session, fd);
		return;
	}
	close(fd);
	bgp_encode_keepalive(&session->out);
	bgp_connection_send(session);
}

static void
on_listener(struct ev_loop *loop, ev_io *io, int events)
{
	struct bgp_session *session = io->data;
	struct address from;
	int fd = tcp_accept(io->fd, &from);

	if (fd < 0) {
		/* Without a descriptor to accept it with, it would wake us for ever. */
		if (errno == EMFILE || errno == ENFILE) {
			hang_up(session, io);
			if (session->status.state == BGP_LISTENING)
				bgp_connection_drop(session, "too many files are open");
		}
	} else if (address_compare(&from, &session->status.config->address) != 0) {
		turn_away(session, &from);
		close(fd);
	} else if (session->status.state == BGP_UP) {
		take_another(session, fd);
	} else {
		bgp_connection_adopt(session, fd);
	}
}

void
bgp_connection_start(struct bgp_session *session)
{
	struct bgp_status *status = &session->status;
	struct tcp_peer peer = peer_of(status->config);
	char *error;
	int fd = status->config->passive ? tcp_listen(&peer, &error) : tcp_dial(&peer, &error);

	if (fd < 0) {
		fail(session, error);
	} else if (status->config->passive) {
		watch(session, &session->listener, fd, EV_READ);
		status->state = BGP_LISTENING;
		check_vrf_later(session);
		snprintf(status->why_down, sizeof(status->why_down),
		         "%s has not connected to %s port %u", address_text(&peer.address).s,
		         address_text(&peer.source).s, peer.port);
	} else {
		watch(session, &session->connection, fd, EV_WRITE);
		status->state = BGP_CONNECTING;
		timer_start(&session->retry, CONNECT_WAIT);
	}
}

static void
check_vrf(struct bgp_session *session)
{
	const char *vrf = session->status.config->vrf;

	if (tcp_is_in_vrf(session->listener.fd, vrf)) {
		check_vrf_later(session);
		return;
	}
	hang_up(session, &session->listener);
	bgp_connection_drop(session, "VRF %s was deleted or renamed", vrf);
}

static void
on_retry(void *context)
{
	struct bgp_session *session = context;
	const struct bgp_config *config = session->status.config;

	if (session->status.state == BGP_LISTENING)
		check_vrf(session);
	else if (session->status.state != BGP_CONNECTING)
		bgp_connection_start(session);
	else
		bgp_connection_drop(session, "cannot connect to %s port %u: no answer%s",
		                    address_text(&config->address).s, config->port,
		                    config->md5_key != NULL ? "; do the TCP-MD5 keys match?" : "");
}

void
bgp_connection_stop(struct bgp_session *session)
{
	hang_up(session, &session->listener);
	forget_connection(session);
	session->back_off = 0;
}

void
bgp_connection_init(struct bgp_session *session)
{
	ev_io_init(&session->connection, on_connection, -1, 0);
	ev_io_init(&session->listener, on_listener, -1, 0);
	session->connection.data = session->listener.data = session;
	timer_init(&session->retry, session->bgp->clock, on_retry, session);
}
