/* The state machine, its timers, and how long routes outlive a session. */
#include <unistd.h>

#include "../unit.h"
#include "peer.h"

#define IPV4_ROUTE MANDATORY COLOR_100 "400304 c0000209"

static void
send_end_of_ribs(struct peer *peer)
{
	peer_update(peer, "", "");
	peer_update(peer, "800f03 000201", "");
	peer_update(peer, "800f03 000180", "");
	assert_true(peer->status->stale_until != NEVER);
	assert_int_equal(bgp_complete(peer->bgp), peer->status->established > 1);
	peer_update(peer, "900f0003 000280", "");
}

static void
a_session_comes_up_from_bytes_that_arrive_one_at_a_time(void **state)
{
	struct peer *peer = peer_new("");
	struct buffer bytes = { 0 };

	peer_connect(peer);
	put_hex(&bytes, MARKER "003d01" PEER_OPEN MARKER "001304");
	for (size_t i = 0; i < bytes.length; i++)
		peer_send_bytes(peer, bytes.data + i, 1);
	assert_string_equal(peer_heard(peer), "OPEN KEEPALIVE UPDATE UPDATE UPDATE UPDATE");
	assert_int_equal(peer->status->state, BGP_UP);
	assert_int_equal(peer->status->families, ALL_FAMILIES);
	buffer_free(&bytes);
	peer_free(peer);
}

static void
our_open_has_a_four_byte_as_and_every_family(void **state)
{
	struct bgp_config config = { .as = 4200000000, .router_id.v4 = { 1 }, .hold_time = 90 };
	struct buffer out = { 0 };
	struct bgp_error error;
	struct bgp_open open;

	bgp_encode_open(&out, &config);

	struct cursor body = cursor_over(out.data + BGP_HEADER_SIZE, out.length - BGP_HEADER_SIZE);

	assert_memory_equal(body.at, "\x04\x5b\xa0", 3);
	assert_true(bgp_decode_open(body, &open, &error));
	assert_int_equal(open.as, 4200000000);
	assert_int_equal(open.families, ALL_FAMILIES);
	buffer_free(&out);
}

static void
an_open_is_judged(void **state)
{
	static const char *const cases[][2] = {
		{ "04 fde8 005a c0000209 00", "KEEPALIVE" },
		{ "04 5ba0 0000 c0000209 ff ff0009 020006 4104 0000fde8", "KEEPALIVE" },
		{ "03 fde8 005a c0000209 00", "NOTIFICATION 2/1" },
		{ "04 fde9 005a c0000209 00", "NOTIFICATION 2/2" },
		{ "04 fde8 005a c0000209 08 0206 4104 0001fde8", "NOTIFICATION 2/2" },
		{ "04 fde8 005a 00000000 00", "NOTIFICATION 2/3" },
		{ "04 fde8 005a c0000201 00", "NOTIFICATION 2/3" },
		{ "04 fde8 005a c0000209 02 0100", "NOTIFICATION 2/4" },
		{ "04 fde8 0002 c0000209 00", "NOTIFICATION 2/6" },
		{ "04 fde8 005a c0000209 08 0206 0104 00190046", "NOTIFICATION 2/7" },
		{ "04 fde8 005a c0000209 04 0202 4104", "NOTIFICATION 2/0" },
		{ "04 fde8 005a c0000209 09", "NOTIFICATION 2/0" },
	};
	struct peer *peer = peer_new("router-id 192.0.2.1");

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		peer_connect(peer);
		assert_string_equal(peer_heard(peer), "OPEN");
		peer_send(peer, BGP_OPEN, cases[i][0]);
		assert_string_equal(peer_heard(peer), cases[i][1]);
	}
	peer_free(peer);
}

static void
a_bad_header_or_a_message_out_of_turn_ends_the_session(void **state)
{
	static const char *const cases[][2] = {
		{ "00ffffffffffffffffffffffffffffff 001304", "NOTIFICATION 1/1" },
		{ MARKER "001204", "NOTIFICATION 1/2" },
		{ MARKER "001404", "NOTIFICATION 1/2" },
		{ MARKER "100102", "NOTIFICATION 1/2" },
		{ MARKER "001309", "NOTIFICATION 1/3" },
		{ MARKER "003d01" PEER_OPEN, "NOTIFICATION 5/3" },
	};
	struct peer *peer = peer_new("");

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		peer_establish(peer);
		peer_send_hex(peer, cases[i][0]);
		assert_string_equal(peer_heard(peer), cases[i][1]);
	}
	peer_connect(peer);
	peer_update(peer, IPV4_ROUTE, "080a");
	assert_string_equal(peer_heard(peer), "OPEN NOTIFICATION 5/1");
	assert_string_equal(peer_routes(peer), "");
	peer_free(peer);
}

static void
keepalives_go_out_and_silence_ends_the_session(void **state)
{
	struct peer *peer = peer_new("hold-time 9");

	peer_establish(peer);
	peer_wait(peer, 2999);
	assert_string_equal(peer_heard(peer), "");
	peer_wait(peer, 1);
	assert_string_equal(peer_heard(peer), "KEEPALIVE");
	peer_send(peer, BGP_KEEPALIVE, "");
	peer_wait(peer, 8999);
	assert_string_equal(peer_heard(peer), "KEEPALIVE");
	peer_wait(peer, 1);
	assert_string_equal(peer_heard(peer), "NOTIFICATION 4/0");
	peer_free(peer);
}

static void
the_words_of_a_shutdown_stay_text(void **state)
{
	struct peer *peer = peer_new("");

	peer_establish(peer);
	peer_send(peer, BGP_NOTIFICATION, "0602 04 68691b0a");
	assert_string_equal(peer->status->why_down,
	                    "it sent NOTIFICATION 6/2 (administrative shutdown): hi\\x1b\\x0a");
	peer_free(peer);
}

static void
routes_outlive_their_session_until_the_end_of_rib_of_their_family(void **state)
{
	struct peer *peer = peer_new("");

	peer_establish(peer);
	peer_update(peer, IPV4_ROUTE, "080a 080b");
	peer_update(peer, MANDATORY COLOR_100 REACH_IPV6, "");
	send_end_of_ribs(peer);
	assert_true(bgp_complete(peer->bgp));

	peer_hang_up(peer);
	assert_true(bgp_complete(peer->bgp));
	peer_establish(peer);
	peer_update(peer, IPV4_ROUTE, "080b");
	assert_int_equal(peer->status->stale_routes, 2);
	peer_update(peer, "", "");
	assert_string_equal(peer_routes(peer), "11.0.0.0/8 via 192.0.2.9 color 100\n"
	                                       "2001:db8:9::/64 via 2001:db8::9 color 100 stale\n");
	send_end_of_ribs(peer);
	assert_string_equal(peer_routes(peer), "11.0.0.0/8 via 192.0.2.9 color 100\n");
	assert_true(peer->status->stale_until == NEVER);
	assert_true(bgp_complete(peer->bgp));
	peer_free(peer);
}

static void
a_session_that_flaps_does_not_prolong_the_stale_time(void **state)
{
	struct peer *peer = peer_new("stale-time 20");

	peer_establish(peer);
	peer_update(peer, IPV4_ROUTE, "080a");
	send_end_of_ribs(peer);
	peer_hang_up(peer);
	peer_wait(peer, SECONDS(19));
	peer_establish(peer);
	peer_hang_up(peer);
	assert_int_equal(peer->status->routes, 1);
	peer_wait(peer, SECONDS(1));
	assert_int_equal(peer->status->routes, 0);
	assert_true(peer->status->stale_until == NEVER);
	assert_true(bgp_complete(peer->bgp));
	peer_free(peer);
}

static void
a_route_of_a_session_without_end_of_rib_gets_the_whole_stale_time(void **state)
{
	struct peer *peer = peer_new("stale-time 20");

	peer_establish(peer);
	peer_update(peer, IPV4_ROUTE, "080a 080b");
	send_end_of_ribs(peer);
	peer_hang_up(peer);
	peer_wait(peer, SECONDS(19));
	peer_establish(peer);
	peer_update(peer, IPV4_ROUTE, "080b");
	peer_hang_up(peer);
	peer_wait(peer, SECONDS(1));
	assert_string_equal(peer_routes(peer), "11.0.0.0/8 via 192.0.2.9 color 100 stale\n");
	assert_true(bgp_complete(peer->bgp));
	peer_wait(peer, SECONDS(18));
	assert_int_equal(peer->status->routes, 1);
	peer_wait(peer, SECONDS(1));
	assert_int_equal(peer->status->routes, 0);
	peer_free(peer);
}

static void
a_first_wait_ends_with_the_stale_time_though_late_routes_stay(void **state)
{
	struct peer *peer = peer_new("stale-time 20");

	peer_wait(peer, SECONDS(19));
	peer_establish(peer);
	peer_update(peer, IPV4_ROUTE, "080a");
	peer_hang_up(peer);
	assert_false(bgp_complete(peer->bgp));
	peer_wait(peer, SECONDS(1));
	assert_int_equal(peer->status->routes, 1);
	assert_true(bgp_complete(peer->bgp));
	peer_free(peer);
}

static void
routes_beyond_the_limit_are_ignored_and_asked_for_when_there_is_room(void **state)
{
	struct peer *peer = peer_new("max-routes 2");

	peer_establish(peer);
	peer_update(peer, IPV4_ROUTE, "080a 080b 080c");
	peer_update(peer, MANDATORY "c01008 030b0000000000c8 400304 c0000209", "080b");
	assert_string_equal(peer_routes(peer), "10.0.0.0/8 via 192.0.2.9 color 100\n"
	                                       "11.0.0.0/8 via 192.0.2.9 color 200\n");
	assert_int_equal(peer->status->ignored, 1);
	assert_string_equal(peer_heard(peer), "");

	peer_send(peer, BGP_UPDATE, "0002 080a 0000");
	assert_string_equal(peer_heard(peer), "NOTIFICATION 6/4");
	assert_int_equal(peer->status->stale_routes, 1);
	peer_free(peer);
}

static void
a_lower_limit_applies_to_the_routes_that_are_there(void **state)
{
	struct peer *peer = peer_new("");
	struct bgp_config higher = *peer->status->config, lower = higher;

	lower.max_routes = 1;
	peer_establish(peer);
	peer_update(peer, IPV4_ROUTE, "080a 080b 080c");
	bgp_configure(peer->bgp, &lower, 1);
	assert_string_equal(peer_routes(peer), "10.0.0.0/8 via 192.0.2.9 color 100\n");
	assert_int_equal(peer->status->ignored, 2);
	assert_string_equal(peer_heard(peer), "");

	bgp_configure(peer->bgp, &higher, 1);
	assert_string_equal(peer_heard(peer), "NOTIFICATION 6/6");
	peer_free(peer);
}

static void
a_reload_reopens_a_session_only_if_its_connection_differs(void **state)
{
	struct peer *peer = peer_new("");
	struct bgp_config renamed = *peer->status->config, moved;
	char name[] = "other";

	peer_establish(peer);
	peer_update(peer, IPV4_ROUTE, "080a");
	renamed.name = name;
	renamed.max_routes = 5;
	bgp_configure(peer->bgp, &renamed, 1);
	assert_string_equal(peer_heard(peer), "");

	moved = renamed;
	moved.port++;
	bgp_configure(peer->bgp, &moved, 1);
	assert_string_equal(peer_heard(peer), "NOTIFICATION 6/6");
	assert_int_equal(peer->status->stale_routes, 1);
	peer_free(peer);
}

static void
the_routes_of_a_prefix_follow_the_order_of_the_file_after_a_reload(void **state)
{
	struct peer *peer = peer_new("");
	struct bgp_config old = *peer->status->config, added = old;
	char name[] = "added";

	added.name = name;
	added.port++;
	peer_establish(peer);
	peer_update(peer, IPV4_ROUTE, "080a 080b");

	struct bgp_config before[] = { added, old }, after[] = { old, added };
	int kept_open = dup(peer->fd);

	bgp_configure(peer->bgp, before, 2);
	peer->status = bgp_status(peer->bgp, 0);
	peer_establish(peer);
	peer_update(peer, MANDATORY "c01008 030b0000000000c8 400304 c0000209", "080a");
	assert_string_equal(peer_routes(peer), "10.0.0.0/8 via 192.0.2.9 color 200\n"
	                                       "10.0.0.0/8 via 192.0.2.9 color 100\n"
	                                       "11.0.0.0/8 via 192.0.2.9 color 100\n");

	peer->changes = 0;
	bgp_configure(peer->bgp, after, 2);
	assert_int_equal(peer->changes, 1);
	assert_string_equal(peer_routes(peer), "10.0.0.0/8 via 192.0.2.9 color 100\n"
	                                       "10.0.0.0/8 via 192.0.2.9 color 200\n"
	                                       "11.0.0.0/8 via 192.0.2.9 color 100\n");
	assert_string_equal(bgp_route_session(peer->bgp, bgp_route_after(peer->bgp, NULL)), "test");

	peer_send(peer, BGP_UPDATE, "0002 080a 0000");
	assert_string_equal(peer_routes(peer), "10.0.0.0/8 via 192.0.2.9 color 100\n"
	                                       "11.0.0.0/8 via 192.0.2.9 color 100\n");
	close(kept_open);
	peer_free(peer);
}

static void
a_new_stale_time_applies_to_an_outage_that_has_begun(void **state)
{
	struct peer *peer = peer_new("stale-time 20");
	struct bgp_config longer = *peer->status->config, shorter = longer;

	longer.stale_time = SECONDS(100);
	shorter.stale_time = SECONDS(60);
	peer_establish(peer);
	peer_update(peer, IPV4_ROUTE, "080a");
	send_end_of_ribs(peer);
	peer_hang_up(peer);
	peer_wait(peer, SECONDS(10));
	bgp_configure(peer->bgp, &longer, 1);
	peer_wait(peer, SECONDS(40));
	assert_int_equal(peer->status->routes, 1);
	bgp_configure(peer->bgp, &shorter, 1);
	peer_wait(peer, SECONDS(9));
	assert_int_equal(peer->status->routes, 1);
	peer_wait(peer, SECONDS(1));
	assert_int_equal(peer->status->routes, 0);
	peer_free(peer);
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_session_comes_up_from_bytes_that_arrive_one_at_a_time),
		cmocka_unit_test(our_open_has_a_four_byte_as_and_every_family),
		cmocka_unit_test(an_open_is_judged),
		cmocka_unit_test(a_bad_header_or_a_message_out_of_turn_ends_the_session),
		cmocka_unit_test(keepalives_go_out_and_silence_ends_the_session),
		cmocka_unit_test(the_words_of_a_shutdown_stay_text),
		cmocka_unit_test(routes_outlive_their_session_until_the_end_of_rib_of_their_family),
		cmocka_unit_test(a_session_that_flaps_does_not_prolong_the_stale_time),
		cmocka_unit_test(a_route_of_a_session_without_end_of_rib_gets_the_whole_stale_time),
		cmocka_unit_test(a_first_wait_ends_with_the_stale_time_though_late_routes_stay),
		cmocka_unit_test(
		    routes_beyond_the_limit_are_ignored_and_asked_for_when_there_is_room),
		cmocka_unit_test(a_lower_limit_applies_to_the_routes_that_are_there),
		cmocka_unit_test(a_reload_reopens_a_session_only_if_its_connection_differs),
		cmocka_unit_test(
		    the_routes_of_a_prefix_follow_the_order_of_the_file_after_a_reload),
		cmocka_unit_test(a_new_stale_time_applies_to_an_outage_that_has_begun),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
