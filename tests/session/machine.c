/* The state machine of RFC 5440, its timers, and the making of a connection. */
#include <netinet/tcp.h>
#include <unistd.h>

#include "../../src/session/tcp.h"
#include "rig.h"

#define OPEN_WITH_TIMERS(timers) "{01 [01 10 20" timers "01" STATEFUL SRV6 "]}"
#define PROPOSAL(timers)         "{06 [0d 10 00000104] [01 10 20" timers "01]}"

static void
a_session_comes_up_and_says_what_was_agreed(void **state)
{
	struct rig *rig = *state;

	assert_true(address_parse("127.0.0.7", &rig->config.source));
	rig_bring_up(rig);
	assert_int_equal(rig->status->local.keepalive, 10);
	assert_true(rig->status->has_remote && rig->status->remote.srv6);
	assert_string_equal(address_text(&rig->status->source).s, "127.0.0.7");
	assert_int_equal(rig->status->sent[PCEP_OPEN], 1);
	assert_int_equal(rig->status->received[PCEP_KEEPALIVE], 1);
	assert_int_equal(session_timers(rig->session).dead, SECONDS(120));
	assert_int_equal(rig_logged(rig, "session up"), 1);

	session_free(rig->session);
	rig->session = NULL;
	assert_int_equal(rig->downs, 0);
	pce_expect_close(rig, PCEP_CLOSE_NO_EXPLANATION);
}

static void
a_session_comes_up_over_ipv6(void **state)
{
	struct rig *rig = *state;

	rig_listen(rig, "::1");
	rig_bring_up(rig);
	assert_string_equal(address_text(&rig->status->source).s, "::1");
}

static void
each_bad_opening_has_its_error(void **state)
{
	static const struct {
		const char *sent;
		unsigned type, value;
		const char *why;
	} cases[] = {
		{ KEEPALIVE, 1, 1, "before its Open" },
		{ UPDATE, 1, 1, "PCUpd" },
		{ "{01}", 1, 1, "no OPEN object" },
		{ "{01 0110}", 1, 1, "malformed" },
		{ "'SSH-2.0'", 1, 1, "malformed" },
		{ "4001000c 01100008 401e7801", 1, 8, "version 2" },
		{ OPEN("(0022 00000001 03)"), 10, 34, "sub-TLV" },
		{ OPEN("(0022 00000000)"), 10, 11, "lists no path setup type" },
		{ OPEN("(0022 00000001 01)"), 21, 2, "SRv6" },
		{ "{0d}", 25, 1, "asks for TLS" },
	};
	struct rig *rig = *state;

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		rig_accept(rig);
		assert_int_equal(pce_expect(rig, PCEP_OPEN)->open->session_id, i);
		pce_send(rig, cases[i].sent);
		pce_expect_error(rig, cases[i].type, cases[i].value);
		pce_expect_end(rig);
		rig_expect_down(rig, cases[i].why);
	}
	assert_int_equal(rig->ups, 0);
}

static void
what_is_not_in_use_does_not_stop_a_session(void **state)
{
	struct rig *rig = *state;

	rig_accept(rig);
	rig_exchange_opens(rig, OPEN(STATEFUL));
	session_reopen(rig->session, "next");
	rig_accept(rig);
	rig_exchange_opens(rig, OPEN("(0022 00000002 02030000 (001b 00000000))"));
	rig->config.srv6 = false;
	session_reopen(rig->session, "next");
	rig_accept(rig);
	rig_exchange_opens(rig, OPEN("(0022 00000001 01)"));
}

static void
silence_while_opening_times_out(void **state)
{
	struct rig *rig = *state;

	rig->config.keepalive = 100;
	rig_accept(rig);
	pce_expect(rig, PCEP_OPEN);
	rig_pass(rig, SECONDS(60) - 1);
	assert_int_equal(rig->status->state, SESSION_OPEN_WAIT);
	rig_pass(rig, 1);
	pce_expect_error(rig, 1, 2);

	rig_accept(rig);
	pce_expect(rig, PCEP_OPEN);
	pce_send(rig, PCE_OPEN);
	pce_expect(rig, PCEP_KEEPALIVE);
	rig_pass(rig, SECONDS(60));
	pce_expect_error(rig, 1, 7);
	pce_expect_end(rig);
}

static void
timers_that_cannot_work_get_one_proposal(void **state)
{
	struct rig *rig = *state;

	rig_accept(rig);
	pce_expect(rig, PCEP_OPEN);
	pce_send(rig, OPEN_WITH_TIMERS("1e 0a"));
	assert_int_equal(pce_expect_error(rig, 1, 4)->open->dead_timer, 120);
	pce_send(rig, OPEN_WITH_TIMERS("1e 0b"));
	pce_expect_error(rig, 1, 5);
	pce_expect_end(rig);

	rig_accept(rig);
	pce_expect(rig, PCEP_OPEN);
	pce_send(rig, OPEN_WITH_TIMERS("1e 0a") KEEPALIVE);
	pce_expect_error(rig, 1, 4);
	assert_int_equal(rig->status->state, SESSION_OPEN_WAIT);
	pce_send(rig, PCE_OPEN);
	pce_expect(rig, PCEP_KEEPALIVE);
	assert_int_equal(rig->status->state, SESSION_UP);
}

static void
the_pce_may_propose_timers_once(void **state)
{
	static const char *const refused[] = { PROPOSAL("14 05"), PROPOSAL("0a 28"),
		                               "{06 [0d 10 00000104]}" };
	struct rig *rig = *state;

	for (size_t i = 0; i < COUNT_OF(refused); i++) {
		rig_accept(rig);
		pce_expect(rig, PCEP_OPEN);
		pce_send(rig, refused[i]);
		pce_expect_error(rig, 1, 6);
		pce_expect_end(rig);
	}
	rig_accept(rig);
	pce_expect(rig, PCEP_OPEN);
	pce_send(rig, PROPOSAL("05 14") PROPOSAL("06 18"));
	pce_expect(rig, PCEP_OPEN);
	pce_expect_error(rig, 1, 6);

	rig_accept(rig);
	pce_expect(rig, PCEP_OPEN);
	pce_send(rig, PCE_OPEN PROPOSAL("05 14"));
	pce_expect(rig, PCEP_KEEPALIVE);
	assert_int_equal(pce_expect(rig, PCEP_OPEN)->open->keepalive, 5);
	pce_send(rig, KEEPALIVE);
	AWAIT(rig, rig->status->state == SESSION_UP);
	assert_int_equal(session_timers(rig->session).keepalive, 4500);
}

static void
a_refusal_by_the_pce_is_put_in_words_once(void **state)
{
	struct rig *rig = *state;

	for (int i = 0; i < 3; i++) {
		rig_accept(rig);
		pce_expect(rig, PCEP_OPEN);
		pce_send(rig, "{06 [0d 10 00000900]}");
		pce_expect_end(rig);
		rig_expect_down(rig, "refused the session: PCErr 9/0 (a session exists already)");
	}
	assert_int_equal(rig_logged(rig, "\n"), 2);
}

static void
keepalives_go_until_the_dead_timer_expires(void **state)
{
	struct rig *rig = *state;

	rig_bring_up(rig);
	rig_pass(rig, SECONDS(15));
	pce_send(rig, KEEPALIVE);
	AWAIT(rig, rig->status->received[PCEP_KEEPALIVE] == 2);
	rig_pass(rig, SECONDS(60));
	pce_send(rig, "200b"); /* half a message is no sign of life */
	rig_pass(rig, SECONDS(60) - 1);
	assert_int_equal(rig->status->state, SESSION_UP);
	rig_pass(rig, 1);
	for (int i = 0; i < 14; i++)
		pce_expect(rig, PCEP_KEEPALIVE);
	pce_expect_close(rig, PCEP_CLOSE_DEAD_TIMER);
	rig_expect_down(rig, "dead timer");
}

static void
a_keepalive_comes_before_an_equal_dead_timer_expires(void **state)
{
	struct rig *rig = *state;

	rig->config.keepalive = rig->config.dead_timer = 1;
	rig_bring_up(rig);
	rig_pass(rig, SECONDS(1) - 50);
	assert_int_equal(rig->status->sent[PCEP_KEEPALIVE], 2);
	pce_expect(rig, PCEP_KEEPALIVE);
}

static void
a_keepalive_of_zero_stops_both_timers(void **state)
{
	struct rig *rig = *state;

	rig->config.keepalive = 0;
	rig_accept(rig);
	rig_exchange_opens(rig, OPEN_WITH_TIMERS("00 04"));
	rig_pass(rig, SECONDS(3600));
	assert_int_equal(rig->status->state, SESSION_UP);
	assert_int_equal(rig->status->sent[PCEP_KEEPALIVE], 1);
}

static void
five_unknown_messages_in_a_minute_end_the_session(void **state)
{
	struct rig *rig = *state;

	rig->config.keepalive = 0;
	rig_bring_up(rig);
	for (int i = 0; i < 10; i++) {
		rig_pass(rig, SECONDS(15));
		pce_send(rig, i % 2 == 0 ? "{63}" : "{0a" LSP("") ERO("") "}");
		pce_expect_error(rig, 2, 0);
	}
	assert_int_equal(rig->status->state, SESSION_UP);
	assert_int_equal(rig->status->received[0], 5);
	pce_send(rig, "{08}");
	pce_expect_error(rig, 2, 0);
	pce_expect_close(rig, PCEP_CLOSE_UNKNOWN_MESSAGES);
}

static void
a_malformed_message_ends_the_session(void **state)
{
	static const char *const cases[] = { "20020000", "e0020004", "{02 00000000}", "{0b 2110}",
		                             "{0a" LSP("(0037 02000000)") "}" };
	struct rig *rig = *state;

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		rig_bring_up(rig);
		pce_send(rig, cases[i]);
		AWAIT(rig, session_next(rig->session) == NULL && rig->status->state != SESSION_UP);
		pce_expect_close(rig, PCEP_CLOSE_MALFORMED);
		rig_expect_down(rig, "malformed");
	}
	rig_bring_up(rig);
	pce_send(rig, "{0d}");
	pce_expect_error(rig, 25, 1);
	rig_bring_up(rig);
	pce_send(rig, PCE_OPEN);
	pce_expect_error(rig, 1, 1);
	pce_expect_close(rig, PCEP_CLOSE_NO_EXPLANATION);
}

static void
errors_are_logged_with_meaning_and_reason(void **state)
{
	struct rig *rig = *state;

	rig_bring_up(rig);
	pce_send(rig, "{0b" SRP "[20 10 00001001 (0011 0a 'x')]" ERO("<28 0003 00000000>") "}");

	const struct pcep_item *item = rig_next(rig)->items;

	session_send_error(rig->session, item, &item->fault);
	assert_int_equal(pce_expect_error(rig, 10, 42)->items[0].srp.id, 7);
	assert_int_equal(rig_logged(rig, "sent PCErr 10/42 (SRv6-ERO subobject has neither SID nor "
	                                 "NAI) for SRP 7, path \"\\x0ax\": ERO subobject 1 has"),
	                 1);
	pce_send(rig, "{06" RP "[0d 10 00000603]}");
	assert_int_equal(rig_next(rig)->type, PCEP_PCERR);
	assert_int_equal(rig->status->last_received.error, PCEP_ERROR(6, 3));
	assert_int_equal(rig_logged(rig, "6/3 (END-POINTS object missing) for request 9"), 1);
}

static void
overload_ends_by_notification_or_by_its_duration(void **state)
{
	struct rig *rig = *state;

	rig_bring_up(rig);
	pce_send(rig, "{05 [0c 10 00000201 (0002 00000014)]}");
	rig_next(rig);
	assert_true(rig->status->overloaded);
	assert_int_equal(rig->overload_changes, 0);
	rig_pass(rig, SECONDS(20) - 1);
	assert_int_equal(rig->overload_changes, 1);
	rig_pass(rig, 1);
	assert_false(rig->status->overloaded);
	assert_int_equal(rig->overload_changes, 2);

	pce_send(rig, "{05 [0c 10 00000201]}");
	rig_next(rig);
	rig_pass(rig, SECONDS(100));
	assert_true(rig->status->overloaded);
	pce_send(rig, "{05 [0c 10 00000202]}");
	rig_next(rig);
	assert_false(rig->status->overloaded);
}

static void
closing_leaves_up_at_once_and_tells_the_owner_later(void **state)
{
	struct rig *rig = *state;

	rig_bring_up(rig);
	pce_send(rig, UPDATE UPDATE);

	const struct pcep_item *item = rig_next(rig)->items;

	session_send_error(rig->session, item, &(struct pcep_fault){ PCEP_ERR_PST_UNSUPPORTED });
	session_reopen(rig->session, "the MSD changed");
	assert_int_equal(rig->status->state, SESSION_IDLE);
	assert_int_equal(rig->downs, 0);
	assert_int_equal(session_timers(rig->session).reconnect, 0);
	rig_pass(rig, SECONDS(6));
	assert_int_equal(rig->downs, 1);
	assert_memory_equal(item->lsp.name.bytes, "gold", 4);
	pce_expect_error(rig, 21, 1);
	pce_expect_close(rig, PCEP_CLOSE_NO_EXPLANATION);
	rig_bring_up(rig);
	assert_null(session_next(rig->session));
}

static void
only_a_change_of_the_connection_reconnects(void **state)
{
	struct rig *rig = *state;
	struct pce_config changed = rig->config;

	rig_bring_up(rig);
	changed.precedence++;
	session_configure(rig->session, &changed);
	assert_int_equal(rig->status->state, SESSION_UP);
	rig->config.keepalive = 7;
	session_configure(rig->session, &rig->config);
	pce_expect_close(rig, PCEP_CLOSE_NO_EXPLANATION);
	rig_accept(rig);
	assert_int_equal(pce_expect(rig, PCEP_OPEN)->open->keepalive, 7);
}

static void
refused_connections_back_off_and_are_logged_once(void **state)
{
	struct rig *rig = *state;
	msec_t limit = 200;
	unsigned jittered = 0;

	/* From another address, the session cannot meet itself on the port that is now free. */
	assert_true(address_parse("127.0.0.7", &rig->config.source));
	shutdown(rig->listener, SHUT_RDWR);
	for (int i = 0; i < 12; i++, limit = MIN(2 * limit, SECONDS(30))) {
		rig_attempt(rig);
		rig_expect_down(rig, "Connection refused");
		assert_in_range(session_timers(rig->session).reconnect, limit / 2, limit);
		jittered += session_timers(rig->session).reconnect < limit;
	}
	assert_true(jittered > 0);
	assert_int_equal(rig_logged(rig, "\n"), 1);
}

static void
only_a_lasting_session_resets_the_back_off(void **state)
{
	struct rig *rig = *state;

	for (int i = 0; i < 6; i++) {
		rig_bring_up(rig);
		pce_hang_up(rig);
		rig_expect_down(rig, "closed the connection");
	}
	assert_true(session_timers(rig->session).reconnect >= 3200);
	rig_bring_up(rig);
	rig_pass(rig, SECONDS(10));
	pce_send(rig, "{07 [0f 10 00000002]}");
	rig_expect_down(rig, "Close, reason 2 (dead timer expired)");
	assert_in_range(session_timers(rig->session).reconnect, 100, 200);
}

static void
a_change_of_the_connection_forgets_the_failures_of_the_former(void **state)
{
	struct rig *rig = *state;
	static struct pce_config changed;

	rig_accept(rig);
	pce_expect(rig, PCEP_OPEN);
	pce_send(rig, "{0d}");
	pce_expect_error(rig, 25, 1);
	rig_accept(rig);
	pce_send(rig, "{06 [0d 10 00001903]}");
	rig_expect_down(rig, "PCErr 25/3");
	rig_bring_up(rig);
	pce_hang_up(rig);
	rig_expect_down(rig, "closed the connection");

	changed = rig->config;
	session_configure(rig->session, &rig->config);
	assert_int_equal(rig->status->closed_by_pce, 1);
	assert_int_equal(rig->status->last_sent.error, PCEP_ERROR(25, 1));
	assert_int_equal(rig->status->last_received.error, PCEP_ERROR(25, 3));

	strcpy(changed.vrf, "no-such-vrf");
	session_configure(rig->session, &changed);
	assert_int_equal(rig->status->closed_by_pce, 0);
	assert_int_equal(rig->status->last_sent.error, PCEP_OK);
	assert_int_equal(rig->status->last_received.error, PCEP_OK);
}

static void
a_failed_bind_names_its_cause(void **state)
{
	struct rig *rig = *state;

	assert_true(address_parse("192.0.2.1", &rig->config.source));
	rig_attempt(rig);
	rig_expect_down(rig, "cannot bind to source address 192.0.2.1");
	strcpy(rig->config.vrf, "no-such-vrf");
	rig_attempt(rig);
	rig_expect_down(rig, "cannot bind to VRF no-such-vrf");
}

static void
a_socket_that_met_itself_is_no_connection(void **state)
{
	struct rig *rig = *state;
	struct sockaddr_in self = { AF_INET, 0, rig->config.address.v4 };
	int fd = socket(AF_INET, SOCK_STREAM, 0);
	struct address source;
	struct cause why;

	assert_int_equal(bind(fd, (struct sockaddr *)&self, sizeof(self)), 0);
	getsockname(fd, (struct sockaddr *)&self, &(socklen_t){ sizeof(self) });
	assert_int_equal(connect(fd, (struct sockaddr *)&self, sizeof(self)), 0);
	rig->config.port = ntohs(self.sin_port);
	assert_false(tcp_connected(fd, &rig->config, &source, &why));
	assert_non_null(strstr(why.s, "connected to itself"));
	close(fd);
}

static void
tcp_md5_lets_only_the_right_key_in(void **state)
{
	static char right[] = "right-secret", wrong[] = "wrong-secret";
	struct rig *rig = *state;
	struct sockaddr_in peer = { AF_INET, 0, rig->config.address.v4 };
	struct tcp_md5sig signature = { .tcpm_keylen = sizeof(right) - 1 };

	memcpy(&signature.tcpm_addr, &peer, sizeof(peer));
	memcpy(signature.tcpm_key, right, sizeof(right));
	rig->config.md5_key = wrong;
	if (setsockopt(rig->listener, IPPROTO_TCP, TCP_MD5SIG, &signature, sizeof(signature)) !=
	    0) {
		rig_attempt(rig);
		rig_expect_down(rig, "cannot set the TCP-MD5 key");
		print_error("NOT TESTED: this kernel has no TCP-MD5\n");
		skip();
	}
	rig_attempt(rig);
	rig_pass(rig, SECONDS(10));
	rig_expect_down(rig, "do the TCP-MD5 keys match?");
	rig->config.md5_key = right;
	rig_bring_up(rig);
	assert_int_equal(rig_logged(rig, "secret"), 0);
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		RIG_TEST(a_session_comes_up_and_says_what_was_agreed),
		RIG_TEST(a_session_comes_up_over_ipv6),
		RIG_TEST(each_bad_opening_has_its_error),
		RIG_TEST(what_is_not_in_use_does_not_stop_a_session),
		RIG_TEST(silence_while_opening_times_out),
		RIG_TEST(timers_that_cannot_work_get_one_proposal),
		RIG_TEST(the_pce_may_propose_timers_once),
		RIG_TEST(a_refusal_by_the_pce_is_put_in_words_once),
		RIG_TEST(keepalives_go_until_the_dead_timer_expires),
		RIG_TEST(a_keepalive_comes_before_an_equal_dead_timer_expires),
		RIG_TEST(a_keepalive_of_zero_stops_both_timers),
		RIG_TEST(five_unknown_messages_in_a_minute_end_the_session),
		RIG_TEST(a_malformed_message_ends_the_session),
		RIG_TEST(errors_are_logged_with_meaning_and_reason),
		RIG_TEST(overload_ends_by_notification_or_by_its_duration),
		RIG_TEST(closing_leaves_up_at_once_and_tells_the_owner_later),
		RIG_TEST(only_a_change_of_the_connection_reconnects),
		RIG_TEST(refused_connections_back_off_and_are_logged_once),
		RIG_TEST(only_a_lasting_session_resets_the_back_off),
		RIG_TEST(a_change_of_the_connection_forgets_the_failures_of_the_former),
		RIG_TEST(a_failed_bind_names_its_cause),
		RIG_TEST(a_socket_that_met_itself_is_no_connection),
		RIG_TEST(tcp_md5_lets_only_the_right_key_in),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
