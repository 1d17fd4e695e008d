/* What updates leave in the table, and what a malformed one costs. */
#include <unistd.h>

#include "../unit.h"
#include "peer.h"

#define SERVER "2001:db8:9::/64 via 2001:db8::9 color 100"

#define VPN_NEXT_HOP    "18 0000000000000000" TAIL "00"
#define REACH_VPN(rest) "800e2c 000180" VPN_NEXT_HOP "70" rest "cb0071"
#define VPN_ROUTE       REACH_VPN("e00003 0000fde800000009")
#define LOCATOR_SID     "fc000000000900000000000000000000"
#define SERVICE(behavior, structure)                                                               \
	"c02825 050022 00 01001e 00" LOCATOR_SID "00" behavior "00 010006" structure

/* As FRR 10.3 sent them. */
static const char frr_vpn[] =
    MARKER "00a6020000008f900e002c00018018000000000000000020010db800000000000000000000000900"
           "70e000030000fde800000009cb007140010102500200008004040000000040050400000064800904"
           "c0000209800a04c0000201c010100002fde800000007030b000000000064c028250500220001001e"
           "00fc00000000090000000000000000000000004000010006201010001030" MARKER
           "00ab0200000094900e003100028018000000000000000020010db800000000000000000000000900"
           "98e000030000fde80000000920010db8000900004001010250020000800404000000004005040000"
           "0064800904c0000209800a04c0000201c010100002fde800000007030b000000000064c028250500"
           "220001001e00fc00000000090000000000000000000000004000010006201010001030";
static const char frr_withdrawals[] =
    MARKER "002d0200000016900f0012000180700000000000fde800000009cb0071" MARKER
           "0032020000001b900f0017000280980000000000fde80000000920010db800090000";

static int
establish(void **state)
{
	*state = peer_new("");
	peer_establish(*state);
	return 0;
}

static int
finish(void **state)
{
	peer_free(*state);
	return 0;
}

static void
the_routes_of_frr_come_with_their_transposed_sid_and_go(void **state)
{
	peer_send_hex(*state, frr_vpn);
	assert_string_equal(
	    peer_routes(*state),
	    "203.0.113.0/24 via 2001:db8::9 color 100 rd 65000:9 sid fc00:0:9:e000::\n" SERVER
	    " rd 65000:9 sid fc00:0:9:e000::\n");
	peer_send_hex(*state, frr_withdrawals);
	assert_string_equal(peer_routes(*state), "");
}

static void
every_form_of_route_is_read(void **state)
{
	static const struct {
		const char *attributes, *prefixes, *route;
	} cases[] = {
		{ MANDATORY COLOR_100 "400304 c0000209", "17 cb0071",
		  "203.0.112.0/23 via 192.0.2.9 color 100\n" },
		{ MANDATORY COLOR_100 "800e19 000101 10" TAIL "00 18cb0071", "",
		  "203.0.113.0/24 via 2001:db8::9 color 100\n" },
		{ MANDATORY COLOR_100 "800e26 000201 20" TAIL
		                      "fe800000000000000000000000000009 00 00",
		  "", "::/0 via 2001:db8::9 color 100\n" },
		{ MANDATORY COLOR_100 "800e16 000201 10 00000000000000000000ffffc0000209 00 00", "",
		  "::/0 via 192.0.2.9 color 100\n" },
		{ MANDATORY REACH_IPV6 "c01030 030b400000000064 0002fde800000007 030b8000000000c8"
		                       "030bc0000000012c 030b000000000064 030b000000000000",
		  "", "2001:db8:9::/64 via 2001:db8::9 colors 300, 200 (CO 10), 100 (CO 01)\n" },
		{ MANDATORY COLOR_100 REACH_VPN("123451 0001c00002090007")
		      SERVICE("0013", "20101800 14 34"),
		  "",
		  "203.0.113.0/24 via 2001:db8::9 color 100 rd 192.0.2.9:7 sid "
		  "fc00:0:9:123:4500::\n" },
		{ MANDATORY COLOR_100 REACH_VPN("000031 0002fa56ea000007"), "",
		  "203.0.113.0/24 via 2001:db8::9 color 100 rd 4200000000:7\n" },
		{ MANDATORY COLOR_100 REACH_IPV6 SERVICE("0012", "20101000 00 00"), "",
		  SERVER " sid fc00:0:9::\n" },

		/* What is unknown, repeated or discarded does no harm. RFC 7606 §3. */
		{ MANDATORY COLOR_100 REACH_IPV6
		  "c0ee01 00 400601 00 c00701 00 c01001 00 400301 00",
		  "", SERVER "\n" },
		{ MANDATORY COLOR_100 REACH_IPV6 "c02804 01000700", "", SERVER "\n" },
		{ MANDATORY COLOR_100 "800e0a 001946 04 c0000209 00 ff", "", "" },
		{ MANDATORY REACH_IPV6 "c01008 0002fde800000007", "", "" },
	};

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct peer *peer = peer_new("");

		peer_establish(peer);
		peer_update(peer, cases[i].attributes, cases[i].prefixes);
		assert_string_equal(peer_routes(peer), cases[i].route);
		assert_int_equal(peer->status->malformed, 0);
		peer_free(peer);
	}
}

static void
the_highest_colors_are_kept(void **state)
{
	struct colors colors = { 0 };

	for (uint32_t i = 0; i < 11; i++)
		colors_add(&colors, (struct color){ 1 + i * 7 % 11 });
	assert_string_equal(colors_text(&colors).s, "colors 11, 10, 9, 8, 7, 6, 5, 4");
}

static void
a_route_that_loses_its_color_is_forgotten(void **state)
{
	struct peer *peer = *state;

	peer_update(peer, MANDATORY COLOR_100 REACH_IPV6, "");
	assert_string_equal(peer_routes(peer), SERVER "\n");
	peer_update(peer, MANDATORY REACH_IPV6, "");
	assert_string_equal(peer_routes(peer), "");
	assert_int_equal(peer->attributes, 0);
}

static void
a_malformed_attribute_withdraws_the_routes_and_keeps_the_session(void **state)
{
#define GOOD MANDATORY COLOR_100
	static const char *const cases[][2] = {
		{ "400101 03 400200" COLOR_100, "ORIGIN" },
		{ "c00101 00 400200" COLOR_100, "ORIGIN" },
		{ "400101 00" COLOR_100, "AS_PATH" },
		{ "400101 00 400202 0200" COLOR_100, "AS_PATH" },
		{ "400101 00 400204 0201fde8" COLOR_100, "AS_PATH" },
		{ "400101 00 400206 09010000fde8" COLOR_100, "AS_PATH" },
		{ GOOD "800402 0000", "MULTI_EXIT_DISC" },
		{ GOOD "400500", "LOCAL_PREF" },
		{ GOOD "c00803 000000", "communities" },
		{ GOOD "800901 00", "ORIGINATOR_ID" },
		{ GOOD "800a00", "CLUSTER_LIST" },
		{ MANDATORY "c01009 030b00000000006400", "extended communities" },
		{ GOOD "c0ee09 00", "past the end" },
		{ GOOD "c0", "past the end" },
		{ GOOD "c02803 050000", "Service TLV" },
		{ GOOD "c02804 05000900", "Service TLV" },
		{ GOOD "c02808 050005 00 010001 00", "Service TLV" },
		{ GOOD "c02804 05000100", "no valid" },
		{ GOOD SERVICE("0013", "20101800 18 30"), "no valid" },
		{ GOOD SERVICE("0013", "20101000 10 38"), "no valid" },
		{ GOOD SERVICE("0013", "40401000 00 00"), "no valid" },
		{ GOOD SERVICE("0013", "20101000 00 30"), "no valid" },
		{ GOOD SERVICE("7777", "20101010 00 00"), "no valid" },
	};
	struct peer *peer = *state;

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		char *attributes = xasprintf(VPN_ROUTE "%s", cases[i][0]);

		peer_update(peer, VPN_ROUTE GOOD, "");
		assert_int_equal(peer->status->routes, 1);
		peer_update(peer, attributes, "");
		assert_int_equal(peer->status->routes, 0);
		assert_int_equal(peer->status->malformed, i + 1);
		assert_non_null(strstr(peer->status->last_fault, cases[i][1]));
		assert_non_null(strstr(peer->status->last_fault, "203.0.113.0/24"));
		free(attributes);
	}
	peer_update(peer, GOOD REACH_IPV6 SERVICE("0012", "20101000 10 30"), "");
	assert_non_null(strstr(peer->status->last_fault, "without a label"));
	peer_update(peer, GOOD, "18 cb0071");
	assert_non_null(strstr(peer->status->last_fault, "NEXT_HOP"));
	assert_string_equal(peer_routes(peer), "");
	assert_string_equal(peer_heard(peer), "");
}

static void
an_update_whose_routes_cannot_be_told_ends_the_session(void **state)
{
	static const char *const cases[][2] = {
		{ "0005 00 0000", "3/1" },
		{ "0000 0009 400101 00", "3/1" },
		{ "0001 21 0000", "3/10" },
		{ "0000 0000 18cb00", "3/10" },
		{ "0000 001e" UNREACH_IPV6 UNREACH_IPV6, "3/1" },
		{ "0000 0005 800f02 0002", "3/9" },
		{ "0000 0006 c00f03 000201", "3/9" },
		{ "0000 0006 800f09 000201", "3/9" },
		{ "0000 0007 800f04 000201 81", "3/9" },
		{ "0000 0009 800f06 000180 10 0000", "3/9" },
		{ "0000 000d 800e0a 000201 04 c0000209 00 00", "3/9" },
		{ "0000 0004 400101 09", "3/1" },
		{ "0000 0003 40ee00", "3/2" },
	};
	struct peer *peer = *state;

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		char *expected = xasprintf("NOTIFICATION %s", cases[i][1]);

		peer_send(peer, BGP_UPDATE, cases[i][0]);
		assert_string_equal(peer_heard(peer), expected);
		assert_int_equal(peer->status->state, BGP_IDLE);
		peer_establish(peer);
		free(expected);
	}
}

/* Sends an update at log level debug, and joins the bytes that the log then has. */
static void
expect_logged_whole(struct peer *peer, const char *body)
{
	FILE *log = tmpfile();
	int standard_error = dup(STDERR_FILENO);
	struct buffer sent = { 0 }, logged = { 0 };
	char line[4 * BGP_MESSAGE_MAX];

	dup2(fileno(log), STDERR_FILENO);
	log_set_level(LOG_DEBUG);
	peer_send(peer, BGP_UPDATE, body);
	log_set_level(LOG_CRIT);
	dup2(standard_error, STDERR_FILENO);
	close(standard_error);

	rewind(log);
	while (fgets(line, sizeof(line), log) != NULL) {
		line[strcspn(line, "\n")] = '\0';
		if (strstr(line, "update") != NULL && strstr(line, "withdrawn") == NULL) {
			assert_int_equal(strlen(strrchr(line, ' ') + 1) % 2, 0);
			put_hex(&logged, strrchr(line, ' '));
		}
	}
	fclose(log);
	put_hex(&sent, body);
	assert_int_equal(logged.length, sent.length);
	assert_memory_equal(logged.data, sent.data, sent.length);
	buffer_free(&sent);
	buffer_free(&logged);
}

static void
a_long_malformed_update_is_logged_whole(void **state)
{
	/* Each pair of zeros is a default route. */
	char *body = xasprintf("0000 0004 400101 09 %0*d 080a", 2 * 4000, 0);

	expect_logged_whole(*state, body);
	free(body);
}

static void
an_update_that_ends_the_session_is_logged_too(void **state)
{
	expect_logged_whole(*state, "0000 0007 800f04 000201 81");
}

#define WITH_SESSION(test) cmocka_unit_test_setup_teardown(test, establish, finish)

int
main(void)
{
	const struct CMUnitTest tests[] = {
		WITH_SESSION(the_routes_of_frr_come_with_their_transposed_sid_and_go),
		cmocka_unit_test(every_form_of_route_is_read),
		cmocka_unit_test(the_highest_colors_are_kept),
		WITH_SESSION(a_route_that_loses_its_color_is_forgotten),
		WITH_SESSION(a_malformed_attribute_withdraws_the_routes_and_keeps_the_session),
		WITH_SESSION(an_update_whose_routes_cannot_be_told_ends_the_session),
		WITH_SESSION(a_long_malformed_update_is_logged_whole),
		WITH_SESSION(an_update_that_ends_the_session_is_logged_too),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
