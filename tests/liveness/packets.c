/* What goes on the wire, seen through pings. */
#include <errno.h>
#include <stdio.h>

#include "network.h"

#define TIMEOUT 500

struct answer {
	unsigned calls;
	struct ping_result result;
};

static void
take_answer(void *owner, const struct ping_result *result)
{
	struct answer *answer = owner;

	answer->calls++;
	answer->result = *result;
}

static struct ping *
begin(struct network *network, const char *sids, const char *back, struct ping_request request,
      struct answer *answer)
{
	struct list list = list_of(sids), return_list = list_of(back);

	request.path.sids = list.sids;
	request.path.count = list.count;
	request.return_sids = return_list.sids;
	request.return_count = return_list.count;
	request.timeout = TIMEOUT;
	return ping_start(network->liveness, &request, take_answer, answer);
}

static struct ping_result
ping(struct network *network, const char *sids, const char *back, struct ping_request request)
{
	struct answer answer = { 0 };

	begin(network, sids, back, request, &answer);
	assert_int_equal(answer.calls, 0);
	run_for(network, TIMEOUT + 2);
	assert_int_equal(answer.calls, 1);
	return answer.result;
}

static void
every_kind_of_list_returns_by_the_way_that_was_asked(void **state)
{
	static const char *const lists[] = { END_DT6, END_A, END_A " " END_DT6, END_A " " END_B };
	static const char *const backs[] = { "", END_B, END_DT6, END_B " " END_DT6 };
	struct network *network = *state;

	for (size_t i = 0; i < 2 * COUNT_OF(lists) * COUNT_OF(backs); i++) {
		const char *list = lists[i / 2 % COUNT_OF(lists)],
		           *back = backs[i / 2 / COUNT_OF(lists)];
		struct ping_request request = { .path.reduced = i % 2 };
		char way[200];

		assert_int_equal(ping(network, list, back, request).outcome, PING_RETURNED);
		snprintf(way, sizeof(way), "%s%s%s", list, back[0] != '\0' ? " " : "", back);
		assert_string_equal(network->last_way, way);
	}
}

static void
a_return_list_may_end_with_the_head_end(void **state)
{
	struct network *network = *state;

	assert_int_equal(ping(network, END_DT6, END_B " " HOME, (struct ping_request){ 0 }).outcome,
	                 PING_RETURNED);
	assert_string_equal(network->last_way, END_DT6 " " END_B);
}

static void
an_ipv4_only_list_needs_an_ipv4_address(void **state)
{
	struct network *network = *state;

	assert_int_equal(ping(network, END_DT4, "", (struct ping_request){ 0 }).outcome, PING_LOST);
	network->has_ipv4 = true;
	liveness_configure(network->liveness, network->settings);
	assert_int_equal(ping(network, END_DT4, "", (struct ping_request){ 0 }).outcome,
	                 PING_RETURNED);
}

static void
the_bytes_are_those_of_the_standards(void **state)
{
	/* clang-format off */
	static const uint8_t outer[] = {
		0x6c, 0, 0, 0, 0, 140, 43, 255,
		0x20, 0x01, 0x0d, 0xb8, 0, 0, 0, 0, 0, 0, 0, 0, 0, 5, 0, 1,
		0xfc, 0, 0, 0, 0, 0x0a, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1,
		41, 2, 4, 1, 0, 0, 0, 0,
		0xfc, 0, 0, 0, 0, 9, 0, 0, 0, 0, 0, 0, 0, 0, 0, 6,
	};
	/* clang-format on */
	static const uint8_t zeros[30];
	struct network *network = *state;
	struct ping_result result =
	    ping(network, END_A " " END_DT6, "", (struct ping_request){ .path.reduced = true });
	struct cursor packet = cursor_over(network->last_packet.data, network->last_packet.length);

	assert_int_equal(result.overhead, sizeof(outer));
	assert_in_range(network->last_outgoing.label, 1, 0xfffff);
	assert_int_equal(cursor_u32(&packet), 0x6c000000 | network->last_outgoing.label);
	assert_memory_equal(cursor_take(&packet, sizeof(outer) - 4).at, outer + 4,
	                    sizeof(outer) - 4);
	cursor_take(&packet, 40 + 8);
	assert_int_equal(cursor_u32(&packet), 0);

	/* time() may be a tick behind the probe's clock. */
	assert_true((uint32_t)(time(NULL) + 1 + 2208988800U - cursor_u32(&packet)) < 60);
	cursor_u32(&packet);
	assert_int_equal(cursor_u16(&packet), 1);
	assert_memory_equal(cursor_take(&packet, sizeof(zeros)).at, zeros, sizeof(zeros));
	assert_int_equal(cursor_u16(&packet), 0x8001);
	assert_int_equal(cursor_u16(&packet), 20);
	assert_int_equal(packet.left, 20);
	assert_int_equal(cursor_u32(&packet), 0xc00c1e00);
	assert_int_equal(network->last_packet.data[sizeof(outer) + 40 + COOKIE_OFFSET], 0xc0);
}

static void
our_own_adjacency_is_visited_before_the_probe_leaves(void **state)
{
	struct network *network = *state;
	struct ping_request request = {
		.path = { .via_adjacency = true,
		          .next_hop = list_of("fe80::2").sids[0],
		          .ifindex = 7 },
	};

	assert_int_equal(ping(network, END_A " " END_DT6, "", request).outcome, PING_RETURNED);
	assert_string_equal(network->last_way, END_DT6);
	assert_int_equal(network->last_outgoing.ifindex, 7);
	assert_string_equal(sid_text(&network->last_outgoing.toward).s, "fe80::2");
	assert_int_equal(ping(network, END_A, "", request).outcome, PING_RETURNED);
	request.path.shifted = true;
	assert_int_equal(ping(network, END_B " " END_DT6, "", request).outcome, PING_RETURNED);
	assert_string_equal(network->last_way, END_B " " END_DT6);
}

static void
a_size_is_that_of_the_whole_packet(void **state)
{
	struct network *network = *state;
	struct ping_result result;

	network->delay = 7;
	for (size_t size = 1497; size <= 1500; size++) {
		result = ping(network, size > 1498 ? END_A : END_DT6, "",
		              (struct ping_request){ .size = size });
		assert_int_equal(result.outcome, PING_RETURNED);
		assert_int_equal(result.rtt_usec, 7100);
		assert_int_equal(result.size, size);
		assert_int_equal(network->last_packet.length, size);
	}
	result = ping(network, END_A, "", (struct ping_request){ .size = 1 });
	assert_int_equal(result.size, network->last_packet.length);
	result = ping(network, END_A, "", (struct ping_request){ .size = 1501 });
	assert_int_equal(result.outcome, PING_NOT_SENT);
	assert_int_equal(result.error, EMSGSIZE);
	network->mtu = SIZE_MAX;
	result = ping(network, END_DT6, "", (struct ping_request){ .size = PING_SIZE_MAX });
	assert_int_equal(result.outcome, PING_RETURNED);
	result = ping(network, END_DT6, "", (struct ping_request){ .size = PING_SIZE_MAX + 1 });
	assert_int_equal(result.error, EMSGSIZE);
}

static void
the_longest_list_goes_in_the_forms_that_fit(void **state)
{
	struct network *network = *state;
	struct buffer words = { 0 };

	network->mtu = 9000;
	for (int i = 1; i < SEGMENTS_MAX; i++)
		buffer_put(&words, END_A " ", strlen(END_A " "));
	buffer_put(&words, END_DT6, sizeof(END_DT6));
	assert_int_equal(ping(network, (char *)words.data, "", (struct ping_request){ 0 }).outcome,
	                 PING_RETURNED);
	assert_int_equal(network->packets, 1);
	assert_int_equal(ping(network, "", "", (struct ping_request){ 0 }).outcome, PING_NOT_SENT);
	buffer_free(&words);
}

static void
a_cancelled_ping_never_calls(void **state)
{
	struct network *network = *state;
	struct answer answer = { 0 };

	network->delay = 3;
	for (msec_t age = 0; age <= 5; age++) {
		struct ping *pending =
		    begin(network, END_A, "", (struct ping_request){ 0 }, &answer);

		run_for(network, age);
		ping_cancel(pending);
		run_for(network, 2 * TIMEOUT);
	}
	begin(network, END_A, "", (struct ping_request){ 0 },
	      &answer); /* left to liveness_free() */
	assert_int_equal(answer.calls, 0);
}

static void
a_stopped_process_loses_no_ping(void **state)
{
	struct network *network = *state;
	struct answer answer = { 0 };

	network->delay = 50;
	network->stall = 5000;
	begin(network, END_A, "", (struct ping_request){ 0 }, &answer);
	run_for(network, 5);
	sleep_for(network, 5000);
	run_for(network, 5);
	assert_int_equal(answer.calls, 1);
	assert_int_equal(answer.result.outcome, PING_RETURNED);
}

static void
a_packet_that_is_cut_short_is_no_probe(void **state)
{
	struct network *network = *state;
	struct token token;
	struct cursor routed;

	ping(network, END_A, "", (struct ping_request){ 0 });
	network->last_packet.data[43] = 0;
	routed = cursor_over(network->last_packet.data + 40, network->last_packet.length - 40);
	assert_true(packet_parse_routed(routed, &token));
	while (routed.left-- > 0)
		assert_false(packet_parse_routed(routed, &token));
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		NETWORK_TEST(every_kind_of_list_returns_by_the_way_that_was_asked),
		NETWORK_TEST(a_return_list_may_end_with_the_head_end),
		NETWORK_TEST(an_ipv4_only_list_needs_an_ipv4_address),
		NETWORK_TEST(the_bytes_are_those_of_the_standards),
		NETWORK_TEST(our_own_adjacency_is_visited_before_the_probe_leaves),
		NETWORK_TEST(a_size_is_that_of_the_whole_packet),
		NETWORK_TEST(the_longest_list_goes_in_the_forms_that_fit),
		NETWORK_TEST(a_cancelled_ping_never_calls),
		NETWORK_TEST(a_stopped_process_loses_no_ping),
		NETWORK_TEST(a_packet_that_is_cut_short_is_no_probe),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
