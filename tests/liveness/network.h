/*
 * Stands in for transport.c: routers that read each packet for themselves, on a clock that moves
 * a millisecond at a time. A SID's last byte says what it does.
 */
#ifndef TESTS_LIVENESS_NETWORK_H
#define TESTS_LIVENESS_NETWORK_H

#include "../../src/liveness/transport.h"
#include "../unit.h"

#define HOME    "2001:db8::1"
#define END_A   "fc00:0:a::1"
#define END_B   "fc00:0:b::1"
#define END_DT6 "fc00:0:9::6"
#define END_DT4 "fc00:0:9::4"
#define UNSURE  "fc00:0:9::77" /* does what the network's `unsure` says */
#define NOWHERE "fc00:0:9::ff"

enum action {
	ACTION_END = 1,
	ACTION_DT4 = 4,
	ACTION_DT6 = 6,
	ACTION_UNSURE = 0x77,
};

struct arrival {
	usec_t at;
	struct token token;
};

struct network {
	struct clock clock;
	struct liveness_settings settings;
	struct liveness *liveness;

	bool broken, has_ipv4, filters;
	unsigned ways; /* if not 0, flows share this many, of which one is broken */
	enum action unsure;
	msec_t delay;
	msec_t stall; /* the process stands still this long before its next send */
	int open_error, send_error;
	size_t mtu;
	bool overflowing;

	size_t packets, batches, opens;
	struct buffer last_packet;
	struct outgoing last_outgoing;
	char last_way[200]; /* the SIDs that the last packet to return visited */
	struct token last_token;
	unsigned log_lines;

	usec_t now;
	VEC(struct arrival) arrivals;
	bool listening;
	struct transport_hooks hooks;
	void *context;
};

#define NETWORK_TEST(test) cmocka_unit_test_setup_teardown(test, network_set_up, network_tear_down)

int network_set_up(void **state);
int network_tear_down(void **state);

void run_for(struct network *network, msec_t time);
void sleep_for(struct network *network, msec_t time); /* the loop does not turn */
void inject(struct network *network, const struct token *token);

struct list {
	struct in6_addr sids[SEGMENTS_MAX];
	size_t count;
};

struct list list_of(const char *words);

#endif
