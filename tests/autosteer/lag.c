/* How long a plain route stays steered after the IGP has moved the way to its next hop. */
#include <linux/rtnetlink.h>

#include "srhead/autosteer.h"
#include "srhead/foreign.h"

#include "../../src/bgp/internal.h"
#include "../pcc/rig.h"
#include "../unit.h"

#define NET      "2001:db8:9::/64"
#define NEXT_HOP "2001:db8::9"
#define STEP     10

enum link {
	EAST = 1,
	NORTH,
	SOUTH,
};

/* The routing daemon has two routes: NET, which stays on the link EAST, and the IGP's. */
static struct scene {
	struct rig *rig;
	struct autosteer *autosteer;
	const struct foreign_hooks *hooks;
	bool survey_due;
	enum link igp_link;
} scene;

static struct route_info
route_by(const char *prefix, uint8_t protocol, enum link link)
{
	return (struct route_info){
		.table = RT_TABLE_MAIN,
		.metric = 20,
		.prefix = prefix_of(prefix),
		.protocol = protocol,
		.type = RTN_UNICAST,
		.hop_count = 1,
		.hops = { { HOP_PLAIN, link, prefix_of("fe80::2").address } },
	};
}

void
foreign_listen(struct kernel *kernel, const struct foreign_hooks *hooks, void *context)
{
	scene.hooks = hooks;
}

void
foreign_survey(struct kernel *kernel)
{
	scene.survey_due = true;
}

enum foreign_answer
foreign_find(struct kernel *kernel, uint32_t table, const struct prefix *prefix,
             struct route_info *route)
{
	return FOREIGN_HIDDEN;
}

bool
foreign_may_be_bgp(uint8_t protocol)
{
	return protocol == RTPROT_BGP;
}

void
foreign_prune(struct kernel *kernel)
{
}

void
foreign_put_off_pruning(struct kernel *kernel)
{
}

bool
kernel_written(const struct kernel *kernel)
{
	return kernel_settled(kernel);
}

struct reach
reach_ask_gateways(struct kernel *kernel, uint32_t table, const struct address *address,
                   gateway_list *all)
{
	*VEC_ADD(all) = (struct gateway){ scene.igp_link, prefix_of("fe80::2").address };
	return (struct reach){ .found = true, .usable = true, .length = 128 };
}

static void
pass_time(msec_t time)
{
	struct route_info net = route_by(NET, RTPROT_BGP, EAST);

	for (; time > 0; time -= STEP) {
		rig_wait(scene.rig, STEP);
		autosteer_run(scene.autosteer);
		if (!scene.survey_due)
			continue;
		scene.survey_due = false;
		scene.hooks->survey_began(scene.autosteer);
		scene.hooks->route(scene.autosteer, &net, FOREIGN_LISTED);
		scene.hooks->survey_ended(scene.autosteer, false);
	}
}

static void
move_igp(enum link link)
{
	struct route_info route = route_by(NEXT_HOP, RTPROT_ISIS, link);

	scene.igp_link = link;
	scene.hooks->route(scene.autosteer, &route, FOREIGN_ADDED);
}

static bool
is_steered(void)
{
	struct prefix net = prefix_of(NET);

	return route_find(scene.rig->kernel, RT_TABLE_MAIN, &net) != NULL;
}

/* That takes a second. */
static bool
is_steered_after_an_audit(void)
{
	scene.survey_due = true;
	pass_time(SECONDS(1));
	return is_steered();
}

/* The session never connects, and is given NET as if it had decoded that. */
static void
announce(struct bgp_session *session)
{
	static const uint8_t net[] = { 64, 0x20, 0x01, 0x0d, 0xb8, 0, 9, 0, 0 };
	struct bgp_update update = { 0 };

	update.announced[1] = (struct bgp_prefixes){
		.family = BGP_IPV6_UNICAST,
		.next_hop = prefix_of(NEXT_HOP).address,
		.bytes = cursor_over(net, sizeof(net)),
	};
	colors_add(&update.colors, (struct color){ 100 });
	bgp_connection_stop(session);
	session->status.families = ALL_FAMILIES;
	rib_update(session, &update);
}

static int
begin(void **state)
{
	struct rig *rig = rig_new("bgp rr { as 65000; address 127.0.0.1 }\n"
	                          "decapsulation-check off; drop-upon-invalid\n"
	                          "policy gold { color 100; endpoint " NEXT_HOP "\n"
	                          "candidate a { segments fc00:0:9::d } }",
	                          "");

	fake_foreign_add(rig->kernel, "fc00:0:9::/48", 0);
	scene = (struct scene){ .rig = rig, .igp_link = EAST };
	scene.autosteer = autosteer_new(&(struct autosteer_context){
	    rig->loop, &rig->clock, rig->kernel, rig->policies, rig->pcc });
	autosteer_configure(scene.autosteer, rig->config->bgp_sessions.at, 1);
	announce(autosteer_bgp(scene.autosteer)->listed[0]);
	pass_time(SECONDS(100));
	return is_steered() ? 0 : -1;
}

static int
end(void **state)
{
	rib_mark_stale(autosteer_bgp(scene.autosteer)->listed[0], false); /* as its end would */
	autosteer_free(scene.autosteer);
	rig_free(scene.rig);
	return 0;
}

static void
a_route_that_never_follows_goes_at_the_first_audit_after_a_minute(void **state)
{
	move_igp(NORTH);
	pass_time(SECONDS(58));
	assert_true(is_steered_after_an_audit());
	pass_time(SECONDS(2));
	assert_false(is_steered_after_an_audit());

	move_igp(EAST);
	pass_time(SECONDS(1));
	assert_true(is_steered());
}

static void
the_minute_counts_from_the_last_move(void **state)
{
	move_igp(NORTH);
	pass_time(SECONDS(50));
	move_igp(SOUTH);
	pass_time(SECONDS(58));
	assert_true(is_steered_after_an_audit());
	pass_time(SECONDS(2));
	assert_false(is_steered_after_an_audit());
}

static void
news_of_the_same_way_does_not_prolong_it(void **state)
{
	move_igp(NORTH);
	pass_time(SECONDS(50));
	move_igp(NORTH);
	pass_time(SECONDS(11));
	assert_false(is_steered_after_an_audit());
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test_setup_teardown(
		    a_route_that_never_follows_goes_at_the_first_audit_after_a_minute, begin, end),
		cmocka_unit_test_setup_teardown(the_minute_counts_from_the_last_move, begin, end),
		cmocka_unit_test_setup_teardown(news_of_the_same_way_does_not_prolong_it, begin,
		                                end),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
