/* The module under test with one session, and the other end of it. Time moves only by hand. */
#ifndef TESTS_BGP_PEER_H
#define TESTS_BGP_PEER_H

#include "../../src/bgp/internal.h"

/* Pieces of messages, in hexadecimal. The peer is in AS 65000, and offers all four families. */
#define MARKER       "ffffffffffffffffffffffffffffffff"
#define ALL_FOUR     "0104 00010001 0104 00020001 0104 00010080 0104 00020080"
#define PEER_OPEN    "04 fde8 005a c0000209 20 021e" ALL_FOUR "4104 0000fde8"
#define MANDATORY    "400101 00 400200"
#define COLOR_100    "c01008 030b000000000064"
#define TAIL         "20010db8000000000000000000000009"
#define REACH_IPV6   "800e1e 000201 10" TAIL "00 40 20010db800090000"
#define UNREACH_IPV6 "800f0c 000201 40 20010db800090000"

struct peer {
	struct ev_loop *loop;
	struct clock clock;
	struct config *config;
	struct bgp *bgp;
	const struct bgp_status *status;
	int fd;
	size_t attributes; /* in use, by the hook's account */
	size_t changes;    /* calls of the hook for routes */
};

struct peer *peer_new(const char *statements);
void peer_free(struct peer *peer);
void peer_connect(struct peer *peer);   /* the session has then sent its OPEN */
void peer_establish(struct peer *peer); /* and all that it has sent is read */
void peer_hang_up(struct peer *peer);
void peer_wait(struct peer *peer, msec_t time);

void put_hex(struct buffer *out, const char *hex); /* spaces are skipped */
void peer_send_bytes(struct peer *peer, const void *bytes, size_t length);
void peer_send_hex(struct peer *peer, const char *hex);
void peer_send(struct peer *peer, enum bgp_type type, const char *body);
void peer_update(struct peer *peer, const char *attributes, const char *prefixes);

/* These hold until the next call. */
const char *peer_heard(struct peer *peer);  /* since the last call: "OPEN NOTIFICATION 2/2" */
const char *peer_routes(struct peer *peer); /* a line for each */

#endif
