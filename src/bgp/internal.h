/*
 *   message.c, update.c, prefix_sid.c   the codec
 *   connection.c   TCP: connecting, listening, and the wait between attempts
 *   session.c      the state machine of RFC 4271 §8, from the OPEN on
 *   rib.c          the colored routes
 *   bgp.c          the sessions that are configured
 */
#ifndef BGP_INTERNAL_H
#define BGP_INTERNAL_H

#include <ev.h>

#include "message.h"
#include "srhead/log.h"

#define ALL_FAMILIES (BGP_FAMILY_BIT(BGP_FAMILIES) - 1)
#define INPUT_SIZE   (8 * BGP_MESSAGE_MAX) /* read in one turn of the loop */

#define bgp_log(session, level, ...)                                                               \
	log_at(level, "bgp", (session)->status.config->name, __VA_ARGS__)

struct bgp_session {
	struct bgp *bgp;
	struct bgp_status status;
	uint8_t slot;
	bool four_byte_as, graceful_restart; /* the peer has offered them */

	ev_io connection, listener; /* a descriptor is -1 while there is none */
	struct timer retry, hold, keepalive, stale;
	msec_t back_off;
	msec_t lost_at;
	bool heard_out; /* it has had End-of-RIB, or its stale time, once */

	struct buffer out;
	size_t received;
	uint8_t in[INPUT_SIZE];
};

struct bgp {
	struct ev_loop *loop;
	struct clock *clock;
	const struct bgp_hooks *hooks; /* NULL while it is freed */
	void *context;
	struct bgp_session *slots[BGP_SESSIONS_MAX];
	struct bgp_session *listed[BGP_SESSIONS_MAX]; /* in the order of the configuration */
	size_t count;
	RB_HEAD(bgp_route_tree, bgp_route) routes;
	RB_HEAD(bgp_attributes_tree, bgp_attributes) attributes;
};

/* connection.c */
void bgp_connection_init(struct bgp_session *session);
void bgp_connection_stop(struct bgp_session *session); /* closes the listener too */
void bgp_connection_start(struct bgp_session *session);
void bgp_connection_adopt(struct bgp_session *session, int fd); /* connected; sends the OPEN */
PRINTF(2, 3) void bgp_connection_drop(struct bgp_session *session, const char *format, ...);
bool bgp_connection_send(struct bgp_session *session); /* all of `out`, or it is dropped */

/* session.c */
void bgp_session_init(struct bgp_session *session);
void bgp_session_open(struct bgp_session *session);
void bgp_session_receive(struct bgp_session *session); /* the whole messages in `in` */
void bgp_session_close(struct bgp_session *session, enum bgp_code code, const char *why);
void bgp_session_await_routes(struct bgp_session *session);
void bgp_session_retime(struct bgp_session *session); /* after a change of the stale time */

/* rib.c */
void rib_update(struct bgp_session *session, const struct bgp_update *update);
void rib_mark_stale(struct bgp_session *session, bool late);
void rib_expire(struct bgp_session *session); /* stale routes go, but late ones only next time */
void rib_trim(struct bgp_session *session);   /* to a lower max-routes */
void rib_remove_stale(struct bgp_session *session, unsigned families);
void rib_renumber(struct bgp *bgp, const uint8_t *slots); /* the new ones, by the former */

#endif
