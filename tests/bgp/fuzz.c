/*
 * A peer's messages, each as a type, two bytes of length and a body. Types that BGP lacks stand
 * for a lost session, a new one, passing time, and bytes without a header.
 */
#include "../fuzz.h"
#include "peer.h"

enum {
	HANG_UP = 6,
	CONNECT,
	WAIT,
	RAW,
	STEPS
};

static void
check_table(struct peer *peer)
{
	size_t routes = 0, stale = 0;

	for (const struct bgp_route *route = NULL;
	     (route = bgp_route_after(peer->bgp, route)) != NULL; routes++) {
		struct prefix prefix = bgp_route_prefix(route);

		stale += route->stale;
		if (route->attributes->colors.count == 0 ||
		    route->attributes->next_hop.family == AF_UNSPEC ||
		    prefix.length > 8 * address_size(prefix.address.family) ||
		    !sid_is_zero_from(&prefix.address.v6, prefix.length) ||
		    bgp_route_first(peer->bgp, &prefix) == NULL)
			fatal("%s is no colored route", prefix_text(&prefix).s);
	}
	if (routes != peer->status->routes || stale != peer->status->stale_routes ||
	    routes > peer->status->config->max_routes || peer->attributes > routes)
		fatal("the counts are wrong");
	peer_routes(peer);
}

static void
send_message(struct peer *peer, uint8_t type, struct cursor body)
{
	struct buffer message = { 0 };

	put_hex(&message, MARKER);
	buffer_u16(&message, (uint16_t)(BGP_HEADER_SIZE + body.left));
	buffer_u8(&message, type);
	buffer_put(&message, body.at, body.left);
	peer_send_bytes(peer, message.data, message.length);
	buffer_free(&message);
}

/* The session's own buffer would hide a read past the end of a message from the sanitizer. */
static void
decode_alone(struct cursor body)
{
	void *exact = xmemdup(body.at, body.left);
	struct bgp_update update;
	struct bgp_error error;
	struct bgp_open open;

	bgp_decode_open(cursor_over(exact, body.left), &open, &error);
	bgp_decode_update(cursor_over(exact, body.left), false, &update, &error);
	free(exact);
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct peer *peer = peer_new("max-routes 8");
	struct cursor in = cursor_over(data, size);

	peer_establish(peer);
	while (in.left > 3) {
		uint8_t step = cursor_u8(&in) % STEPS;
		size_t length = cursor_u16(&in);
		struct cursor body = cursor_take(&in, MIN(length, in.left));

		if (step == HANG_UP)
			peer_hang_up(peer);
		else if (step == CONNECT && peer->status->state != BGP_UP)
			peer_connect(peer);
		else if (step == WAIT)
			peer_wait(peer, SECONDS(cursor_u8(&body)));
		else if (step == RAW)
			peer_send_bytes(peer, body.at, body.left);
		else
			send_message(peer, step, body);
		if (body.left > 0)
			decode_alone(body);
		peer_heard(peer);
		check_table(peer);
	}
	peer_free(peer);
	return 0;
}
