#include <sys/socket.h>
#include <unistd.h>

#include "peer.h"

static void
on_routes(void *context, const struct prefix *prefix, bool new_exit)
{
	((struct peer *)context)->changes++;
}

static void
on_attributes(void *context, const struct bgp_attributes *attributes, bool in_use)
{
	((struct peer *)context)->attributes += in_use ? 1 : -1;
}

struct peer *
peer_new(const char *statements)
{
	static const struct bgp_hooks hooks = { on_routes, on_attributes };
	struct peer *peer = xcalloc(1, sizeof(*peer));
	char *error, *text = xasprintf("headend ::1; bgp test { as 65000; address 127.0.0.1; %s }",
	                               statements);

	log_set_level(LOG_CRIT);
	if ((peer->config = config_parse(NULL, text, strlen(text), &error)) == NULL)
		fatal("%s", error);
	free(text);
	peer->fd = -1;
	peer->loop = ev_loop_new(EVBACKEND_POLL);
	peer->bgp = bgp_new(peer->loop, &peer->clock, &hooks, peer);
	bgp_configure(peer->bgp, peer->config->bgp_sessions.at, 1);
	peer->status = bgp_status(peer->bgp, 0);
	return peer;
}

void
peer_free(struct peer *peer)
{
	bgp_configure(peer->bgp, NULL, 0);
	if (peer->attributes != 0 || bgp_route_after(peer->bgp, NULL) != NULL)
		fatal("routes or attributes have outlived their session");
	bgp_free(peer->bgp);
	if (peer->fd >= 0)
		close(peer->fd);
	ev_loop_destroy(peer->loop);
	config_free(peer->config);
	free(peer);
}

/* A pair of sockets stands in for TCP, which the namespace tests have. */
void
peer_connect(struct peer *peer)
{
	int ends[2];

	if (peer->fd >= 0)
		close(peer->fd);
	if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK, 0, ends) != 0)
		fatal("cannot make sockets: %m");
	peer->fd = ends[0];
	bgp_connection_adopt(peer->bgp->listed[0], ends[1]);
}

void
peer_establish(struct peer *peer)
{
	peer_connect(peer);
	peer_send(peer, BGP_OPEN, PEER_OPEN);
	peer_send(peer, BGP_KEEPALIVE, "");
	peer_heard(peer);
	if (peer->status->state != BGP_UP)
		fatal("no session: %s", peer->status->why_down);
}

void
peer_hang_up(struct peer *peer)
{
	shutdown(peer->fd, SHUT_WR);
	ev_run(peer->loop, EVRUN_NOWAIT);
}

void
peer_wait(struct peer *peer, msec_t time)
{
	timer_stop(&peer->bgp->listed[0]->retry);
	clock_advance(&peer->clock, peer->clock.now + time);
}

void
put_hex(struct buffer *out, const char *hex)
{
	for (hex += strspn(hex, " "); *hex != '\0'; hex += 2 + strspn(hex + 2, " "))
		buffer_u8(out, (uint8_t)strtoul((char[]){ hex[0], hex[1], '\0' }, NULL, 16));
}

void
peer_send_bytes(struct peer *peer, const void *bytes, size_t length)
{
	send(peer->fd, bytes, length, MSG_NOSIGNAL);
	ev_run(peer->loop, EVRUN_NOWAIT);
}

void
peer_send_hex(struct peer *peer, const char *hex)
{
	struct buffer bytes = { 0 };

	put_hex(&bytes, hex);
	peer_send_bytes(peer, bytes.data, bytes.length);
	buffer_free(&bytes);
}

static size_t
size_of_hex(const char *hex)
{
	size_t digits = 0;

	for (; *hex != '\0'; hex++)
		digits += *hex != ' ';
	return digits / 2;
}

void
peer_send(struct peer *peer, enum bgp_type type, const char *body)
{
	char *hex =
	    xasprintf(MARKER "%04zx%02x%s", BGP_HEADER_SIZE + size_of_hex(body), type, body);

	peer_send_hex(peer, hex);
	free(hex);
}

void
peer_update(struct peer *peer, const char *attributes, const char *prefixes)
{
	char *body = xasprintf("0000 %04zx %s %s", size_of_hex(attributes), attributes, prefixes);

	peer_send(peer, BGP_UPDATE, body);
	free(body);
}

const char *
peer_heard(struct peer *peer)
{
	static const char *const names[] = { "", "OPEN", "UPDATE", "NOTIFICATION", "KEEPALIVE" };
	static char text[1024];
	uint8_t bytes[4 * BGP_MESSAGE_MAX], type;
	ssize_t count = recv(peer->fd, bytes, sizeof(bytes), 0);
	struct cursor in = cursor_over(bytes, (size_t)MAX(count, 0));
	FILE *out = fmemopen(text, sizeof(text), "w");
	struct bgp_error error;
	size_t length;

	text[0] = '\0';
	while (in.left > 0) {
		if (!bgp_decode_header(&in, &type, &length, &error) || length > in.left ||
		    type >= COUNT_OF(names))
			fatal("the session has sent a malformed message");

		struct cursor body = cursor_take(&in, length);
		unsigned code = cursor_u16(&body);

		fprintf(out, "%s%s", ftell(out) > 0 ? " " : "", names[type]);
		if (type == BGP_NOTIFICATION)
			fprintf(out, " %u/%u", code >> 8, code & 0xff);
	}
	fclose(out);
	return text;
}

const char *
peer_routes(struct peer *peer)
{
	static char text[4096];
	FILE *out = fmemopen(text, sizeof(text), "w");

	text[0] = '\0';
	for (const struct bgp_route *route = NULL;
	     (route = bgp_route_after(peer->bgp, route)) != NULL;) {
		struct prefix prefix = bgp_route_prefix(route);
		struct in6_addr sid;

		fprintf(out, "%s via %s %s", prefix_text(&prefix).s,
		        address_text(&route->attributes->next_hop).s,
		        colors_text(&route->attributes->colors).s);
		if (bgp_route_is_vpn(route))
			fprintf(out, " rd %s", bgp_distinguisher_text(route->distinguisher).s);
		if (bgp_route_sid(route, &sid))
			fprintf(out, " sid %s", sid_text(&sid).s);
		fputs(route->stale ? " stale\n" : "\n", out);
	}
	fclose(out);
	return text;
}
