/*
 * A router in a network namespace of its own, for one test. Packets are put in by `in`, and those
 * to fc00::/16 are caught as they leave by `out`. `alt` is a second way out, without a route.
 */
#ifndef TESTS_KERNEL_LAB_H
#define TESTS_KERNEL_LAB_H

#include "../unit.h"
#include "srhead/config.h"
#include "srhead/inspect.h"
#include "values.h"

#define CONFIG "headend 2001:db8::1\nlocator fc00:0:1::/48\n"

struct lab {
	struct ev_loop *loop;
	struct clock clock;
	struct config *config;
	struct kernel *kernel;
	struct inspector *inspector;
	struct netlink *listener;
	int injector, catcher;
	bool heard; /* the loop had an event */
	unsigned route_changes, reach_changes, local_changes, vrf_changes;
};

/* The outer headers of a packet that left. */
struct caught {
	struct in6_addr source, destination;
	size_t sid_count;
	struct in6_addr sids[SEGMENTS_MAX]; /* those in the SRH, first segment first */
};

struct test_group {
	const struct CMUnitTest *tests;
	size_t count;
};

extern const struct test_group route_tests, repair_tests, watch_tests, system_tests;

/* That many of the next batches fail with ENOBUFS. */
extern unsigned failing_sends;

int lab_setup(void **state);
int lab_teardown(void **state);
#define LAB_TEST(test) cmocka_unit_test_setup_teardown(test, lab_setup, lab_teardown)

/* Lines for `ip -batch`. Only rules need to be told their family. */
#define ip(...)  run_ip(false, __VA_ARGS__)
#define ip6(...) run_ip(true, __VA_ARGS__)
PRINTF(2, 3) void run_ip(bool ipv6, const char *format, ...);
void set_sysctl(const char *name, const char *value);

void lab_stop(struct lab *lab);
void lab_restart(struct lab *lab);
void lab_configure(struct lab *lab, const char *text);
void lab_run(struct lab *lab); /* until there is nothing to do; no time passes */
void lab_pass(struct lab *lab, msec_t time);

/* For what the kernel does in its own time, such as a change of carrier. */
bool lab_wait(struct lab *lab, unsigned *rounds);
#define AWAIT(lab, condition)                                                                      \
	do {                                                                                       \
		for (unsigned rounds = 0; !(condition) && lab_wait(lab, &rounds);)                 \
			continue;                                                                  \
		assert_true(condition);                                                            \
	} while (0)

/* `lists` as for make_encap(), or NULL. The lab is the owner. */
struct route *want_in(struct lab *lab, uint32_t table, const char *prefix, enum route_action action,
                      const char *lists);
struct route *want(struct lab *lab, const char *prefix, const char *lists);
struct route *install(struct lab *lab, const char *prefix, const char *lists);

/* As "+10 -11": the routes of our protocol that came and went since the last call, by metric. */
const char *writes(struct lab *lab);

/* As "srhead/10 static/20": the routes to a prefix, in any table. */
const char *routes_to(struct lab *lab, const char *prefix);
size_t own_routes(struct lab *lab);

/*
 * Forwards a packet of the flow; `binding_sid`, if any, is its active segment. False if none left.
 */
bool forward(struct lab *lab, const char *destination, const char *binding_sid, unsigned flow,
             struct caught *caught);
bool catch_packet(struct lab *lab, struct caught *caught);
const char *path_to(struct lab *lab, const char *destination); /* its SIDs, or "" */

#endif
