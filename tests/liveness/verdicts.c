/* When a list is dead, and when it is alive again. */
#include <errno.h>
#include <stdio.h>

#include "network.h"

#define USUAL END_A " " END_DT6

static const struct liveness_config usual = {
	.interval = 100,
	.multiplier = 3,
	.hold_time = 2000,
	.max_hold_time = 10000,
};

static void
count_change(void *owner)
{
	if (owner != NULL)
		++*(unsigned *)owner;
}

static struct probe *
start(struct network *network, const char *sids, const struct liveness_config *config,
      enum probe_state initial)
{
	struct list list = list_of(sids);

	return probe_start(network->liveness, &(struct probe_path){ list.sids, list.count }, config,
	                   initial, count_change, NULL);
}

static msec_t
time_until(struct network *network, const struct probe *probe, enum probe_state wanted)
{
	msec_t time = 0;

	for (; probe_status(probe).state != wanted; time++) {
		assert_true(time < SECONDS(30));
		run_for(network, 1);
	}
	return time;
}

static struct probe *
start_alive(struct network *network, const char *sids, const struct liveness_config *config)
{
	struct probe *probe = start(network, sids, config, PROBE_UNKNOWN);

	time_until(network, probe, PROBE_ALIVE);
	run_for(network, 1000);
	return probe;
}

static void
assert_never_died(const struct probe *probe)
{
	assert_int_equal(probe_status(probe).state, PROBE_ALIVE);
	assert_int_equal(probe_status(probe).failures, 0);
}

static void
one_broken_way_among_several_makes_the_list_dead_until_it_is_mended(void **state)
{
	struct network *network = *state;
	struct probe *probe = start_alive(network, USUAL, &usual);

	network->ways = 8;
	assert_in_range(time_until(network, probe, PROBE_DEAD), 200, 100 * (8 + 3) + 20);
	run_for(network, SECONDS(20));
	assert_int_equal(probe_status(probe).state, PROBE_DEAD);
	assert_int_equal(probe_status(probe).failures, 1);
	network->ways = 0;
	time_until(network, probe, PROBE_ALIVE);
}

static void
the_first_probe_leaves_at_once_and_each_change_is_told(void **state)
{
	struct network *network = *state;
	struct list list = list_of(USUAL);
	unsigned changes = 0;
	struct probe *probe;

	assert_int_equal(network->opens, 0);
	probe = probe_start(network->liveness, &(struct probe_path){ list.sids, list.count },
	                    &usual, PROBE_UNKNOWN, count_change, &changes);
	assert_in_range(time_until(network, probe, PROBE_ALIVE), 1, 2);
	run_for(network, 1000);
	assert_int_equal(changes, 1);
	assert_int_equal(probe_status(probe).sent, 11);
	assert_int_equal(network->packets, 12); /* two forms at first, then the one that works */
	network->broken = true;
	run_for(network, 1000);
	network->broken = false;
	run_for(network, 3000);
	assert_int_equal(changes, 4);
	assert_int_equal(probe_status(probe).lost, 10);
	assert_int_equal(probe_status(probe).received, probe_status(probe).sent - 10);
}

static void
a_break_at_any_instant_is_noticed_in_time_and_not_early(void **state)
{
	static const msec_t settings[][2] = {
		{ 10, 3 }, { 13, 5 }, { 50, 1 }, { 50, 3 }, { 333, 2 }
	};
	struct network *network = *state;

	for (size_t i = 0; i < COUNT_OF(settings); i++) {
		struct liveness_config config = { settings[i][0], settings[i][1] };

		for (msec_t phase = 0; phase < config.interval; phase++) {
			struct probe *probe = start_alive(network, USUAL, &config);
			uint64_t sent;

			run_for(network, phase + i);
			network->broken = true;
			sent = probe_status(probe).sent;
			assert_true(time_until(network, probe, PROBE_DEAD) <=
			            config.interval * config.multiplier + 14);
			assert_true(probe_status(probe).sent - sent >= config.multiplier);
			probe_stop(probe);
			network->broken = false;
		}
	}
}

static void
fewer_misses_in_a_row_are_only_loss(void **state)
{
	struct network *network = *state;
	struct probe *probe = start_alive(network, USUAL, &usual);

	for (int i = 0; i < 10; i++) {
		network->broken = true;
		run_for(network, 200);
		network->broken = false;
		run_for(network, 100);
	}
	assert_never_died(probe);
	assert_int_equal(probe_status(probe).lost, 20);
}

static void
a_round_trip_may_exceed_the_whole_detection_time(void **state)
{
	struct network *network = *state;
	struct probe *probe;

	network->delay = 700;
	probe = start_alive(network, USUAL, &(struct liveness_config){ 10, 3 });
	run_for(network, 5000);
	assert_never_died(probe);
	assert_int_equal(probe_status(probe).lost, 0);
	assert_int_equal(probe_status(probe).rtt_usec, 700100);
	network->broken = true;
	assert_in_range(time_until(network, probe, PROBE_DEAD), 700, 700 + 30 + 20);
}

static void
a_path_that_grows_much_longer_comes_back(void **state)
{
	struct network *network = *state;
	struct probe *probe = start_alive(network, USUAL, &usual);

	network->delay = 1500;
	time_until(network, probe, PROBE_DEAD);
	time_until(network, probe, PROBE_ALIVE);
	run_for(network, 10000);
	assert_int_equal(probe_status(probe).failures, 1);
}

static void
jitter_is_measured_and_kills_nothing(void **state)
{
	struct network *network = *state;
	struct probe *probe = start_alive(network, USUAL, &usual);

	for (int i = 0; i < 200; i++) {
		network->delay = i % 2 == 0 ? 10 : 40;
		run_for(network, 100);
	}
	assert_never_died(probe);
	assert_in_range(probe_status(probe).rtt_usec, 23000, 27000);
	assert_in_range(probe_status(probe).jitter_usec, 29000, 30000);
	assert_int_equal(probe_status(probe).lost, 0);
}

static msec_t
flap(struct network *network, const struct probe *probe)
{
	network->broken = true;
	time_until(network, probe, PROBE_DEAD);
	network->broken = false;
	time_until(network, probe, PROBE_HOLDING);
	assert_true(probe_status(probe).hold_left >= usual.hold_time - 1);
	return time_until(network, probe, PROBE_ALIVE);
}

static void
the_hold_time_doubles_on_relapse_and_decays_after_calm(void **state)
{
	struct network *network = *state;
	struct probe *probe = start_alive(network, USUAL, &usual);

	assert_int_equal(flap(network, probe), 2000);
	assert_int_equal(flap(network, probe), 4000);
	assert_int_equal(flap(network, probe), 8000);
	assert_int_equal(flap(network, probe), 10000);
	run_for(network, 2 * usual.max_hold_time);
	assert_int_equal(flap(network, probe), 5000);
	run_for(network, 2 * usual.max_hold_time);
	assert_int_equal(flap(network, probe), 2000);
}

static void
a_list_restored_as_dead_earns_its_recovery(void **state)
{
	struct network *network = *state;
	struct probe *probe = start(network, USUAL, &usual, PROBE_DEAD);

	assert_in_range(time_until(network, probe, PROBE_HOLDING), 1, 2);
	assert_in_range(time_until(network, probe, PROBE_ALIVE), 2000, 2100);
}

static void
a_relapse_while_holding_starts_over(void **state)
{
	struct network *network = *state;
	struct probe *probe = start(network, USUAL, &usual, PROBE_DEAD);

	run_for(network, 1500);
	assert_int_equal(flap(network, probe), 4000);
}

static void
a_list_that_never_answers_dies(void **state)
{
	struct network *network = *state;
	struct probe *probe = start(network, END_A " " NOWHERE, &usual, PROBE_UNKNOWN);

	assert_in_range(time_until(network, probe, PROBE_DEAD), 1000, 1220);
}

static void
a_stopped_process_kills_nothing(void **state)
{
	struct network *network = *state;
	struct probe *probe;

	network->delay = 30;
	probe = start_alive(network, USUAL, &(struct liveness_config){ 10, 1 });
	for (msec_t phase = 0; phase < 10; phase++) {
		uint64_t sent = probe_status(probe).sent;

		sleep_for(network, 5000);
		run_for(network, 6);
		assert_int_equal(probe_status(probe).sent, sent + 1);
		network->stall = 5000;
		run_for(network, 100 + phase);
	}
	assert_never_died(probe);
	assert_int_equal(probe_status(probe).lost, 0);
	assert_true(probe_status(probe).rtt_usec < 40000);
}

static void
returns_that_stood_still_with_the_machine_are_awaited(void **state)
{
	struct network *network = *state;
	struct probe *probe;

	network->delay = 60;
	probe = start_alive(network, USUAL, &(struct liveness_config){ 20, 2 });
	sleep_for(network, 500);
	VEC_FOREACH (arrival, &network->arrivals)
		arrival->at = network->now + USEC(4);
	run_for(network, 500);
	assert_never_died(probe);
}

static void
a_loop_that_is_always_late_still_notices_a_break(void **state)
{
	struct network *network = *state;
	struct probe *probe = start_alive(network, USUAL, &usual);

	network->broken = true;
	for (int turn = 0; turn < 6; turn++) {
		sleep_for(network, 300);
		run_for(network, 1);
	}
	assert_int_equal(probe_status(probe).state, PROBE_DEAD);
}

static void
local_losses_are_not_the_paths(void **state)
{
	struct network *network = *state;
	struct probe *probe = start_alive(network, USUAL, &usual);

	network->send_error = ENOBUFS;
	run_for(network, 5000);
	assert_non_null(probe_status(probe).trouble);
	network->send_error = 0;
	network->overflowing = true;
	run_for(network, 5000);
	assert_null(probe_status(probe).trouble);
	assert_never_died(probe);
	assert_int_equal(probe_status(probe).lost, 0);

	network->overflowing = false;
	network->broken = true;
	assert_true(time_until(network, probe, PROBE_DEAD) <= 320);
}

static void
a_socket_that_will_not_open_is_logged_once_and_retried(void **state)
{
	struct network *network = *state;
	struct probe *probe = start(network, USUAL, &usual, PROBE_UNKNOWN);

	network->open_error = EPERM;
	run_for(network, 10000);
	assert_int_equal(probe_status(probe).state, PROBE_UNKNOWN);
	assert_string_equal(probe_status(probe).trouble, strerror(EPERM));
	assert_int_equal(network->log_lines, 1);
	assert_in_range(network->opens, 9, 11);
	network->open_error = 0;
	assert_true(time_until(network, probe, PROBE_ALIVE) <= 1100);
}

static void
replays_and_forgeries_count_for_nothing(void **state)
{
	struct network *network = *state;
	struct probe *probe = start_alive(network, USUAL, &usual);
	struct token seen = network->last_token;
	uint64_t received = probe_status(probe).received;

	network->broken = true;
	for (int i = 0; i < 50; i++) {
		struct token forged = seen;

		inject(network, &seen);
		for (forged.sequence = 0; forged.sequence < 100; forged.sequence++) {
			inject(network, &forged);
			inject(network, &(struct token){ seen.session, forged.sequence, 0 });
			inject(network, &(struct token){ seen.session + 1, forged.sequence, 0 });
		}
		run_for(network, 100);
	}
	assert_int_equal(probe_status(probe).state, PROBE_DEAD);
	assert_int_equal(probe_status(probe).received, received);
}

static void
a_probe_that_was_held_back_too_long_counts_for_nothing(void **state)
{
	struct network *network = *state;
	struct probe *probe =
	    start(network, USUAL, &(struct liveness_config){ 2000, 1 }, PROBE_DEAD);

	network->delay = 3100;
	run_for(network, 20000);
	assert_int_equal(probe_status(probe).state, PROBE_DEAD);
}

static void
a_change_of_the_last_behavior_kills_nothing(void **state)
{
	static const enum action actions[] = { ACTION_END, ACTION_DT4, ACTION_DT6 };
	struct network *network = *state;

	network->has_ipv4 = true;
	network->unsure = ACTION_DT6;
	for (unsigned multiplier = 1; multiplier <= 3; multiplier++) {
		struct probe *probe = start_alive(network, END_A " " UNSURE,
		                                  &(struct liveness_config){ 50, multiplier });

		for (size_t i = 0; i < COUNT_OF(actions); i++) {
			network->unsure = actions[i];
			run_for(network, 1000);
		}
		assert_never_died(probe);
		probe_stop(probe);
	}
}

static void
a_list_that_cannot_answer_gets_no_verdict_unless_it_does(void **state)
{
	struct network *network = *state;
	struct list list = list_of(END_A " " UNSURE);
	struct probe_path path = { list.sids, list.count, BEHAVIOR_END_DT4 };
	struct probe *probe =
	    probe_start(network->liveness, &path, &usual, PROBE_UNKNOWN, count_change, NULL);

	network->unsure = ACTION_DT4;
	run_for(network, 5000);
	assert_int_equal(probe_status(probe).state, PROBE_UNKNOWN);
	assert_non_null(strstr(probe_status(probe).trouble, "IPv4"));
	assert_true(probe_status(probe).blind);
	network->unsure = ACTION_DT6;
	time_until(network, probe, PROBE_ALIVE);
	assert_null(probe_status(probe).trouble);
	network->broken = true;
	assert_true(time_until(network, probe, PROBE_DEAD) <= 320);
}

static void
an_update_keeps_the_state_and_takes_effect(void **state)
{
	struct network *network = *state;
	struct list same = list_of(USUAL), other = list_of(END_B " " END_A);
	struct liveness_config faster = { 10, 2, 100, 100 };
	struct probe *probe;
	size_t packets;

	network->delay = 250;
	probe = start_alive(network, USUAL, &usual);
	packets = network->packets;
	for (int i = 0; i < 1000; i++) {
		probe_update(probe, &(struct probe_path){ same.sids, same.count }, &usual);
		liveness_configure(network->liveness, network->settings);
		run_for(network, 1);
	}
	assert_int_equal(network->packets, packets + 10);
	probe_update(probe, &(struct probe_path){ same.sids, same.count }, &faster);
	run_for(network, 1000);
	assert_in_range(network->packets - packets, 109, 111);
	network->delay = 600;
	probe_update(probe, &(struct probe_path){ other.sids, other.count }, &faster);
	run_for(network, 2000);
	assert_string_equal(network->last_way, END_B " " END_A);
	assert_never_died(probe);
	assert_int_equal(probe_status(probe).lost, 0);
}

static void
lists_that_are_alike_share_their_probes_and_keep_their_own_counts(void **state)
{
	struct network *network = *state;
	struct list same = list_of(USUAL), other = list_of(END_B " " END_DT6);
	struct probe *first = start_alive(network, USUAL, &usual);
	unsigned changes = 0;
	struct probe *second = probe_start(network->liveness, &(struct probe_path){ same.sids, 2 },
	                                   &usual, PROBE_DEAD, count_change, &changes);

	assert_never_died(second);
	network->packets = 0;
	run_for(network, 1000);
	assert_int_equal(network->packets, 10);
	assert_int_equal(probe_status(first).sent, 21);
	assert_int_equal(probe_status(second).sent, 10);

	probe_update(first, &(struct probe_path){ other.sids, other.count }, &usual);
	assert_never_died(first);
	assert_int_equal(probe_status(first).sent, 21);
	probe_update(first, &(struct probe_path){ same.sids, same.count }, &usual);
	network->broken = true;
	time_until(network, first, PROBE_DEAD);
	assert_int_equal(changes, 1);

	probe_stop(first);
	network->broken = false;
	time_until(network, second, PROBE_ALIVE);
	assert_int_equal(probe_status(second).failures, 1);
}

static void
a_list_that_was_dead_stays_so_beside_its_like_that_is_unknown(void **state)
{
	struct network *network = *state;

	start(network, USUAL, &usual, PROBE_UNKNOWN);
	assert_in_range(time_until(network, start(network, USUAL, &usual, PROBE_DEAD), PROBE_ALIVE),
	                usual.hold_time, usual.hold_time + 200);
}

static void
move(struct probe *probe, const char *sids)
{
	struct list list = list_of(sids);

	probe_update(probe, &(struct probe_path){ list.sids, list.count }, &usual);
}

static void
a_dead_list_on_a_new_way_is_alive_with_the_first_return(void **state)
{
	struct network *network = *state;
	struct probe *probes[3];

	for (size_t i = 0; i < COUNT_OF(probes); i++)
		probes[i] = start(network, NOWHERE, &usual, PROBE_UNKNOWN);
	time_until(network, probes[0], PROBE_DEAD);
	start(network, END_B " " END_DT6, &usual, PROBE_UNKNOWN);

	move(probes[0], END_B " " END_DT6); /* to a stream that has no verdict yet */
	move(probes[1], END_A " " END_B);   /* to a new one */
	move(probes[2], USUAL);             /* with its own */
	for (size_t i = 0; i < COUNT_OF(probes); i++)
		assert_int_equal(probe_status(probes[i]).state, PROBE_DEAD);
	run_for(network, 2);
	for (size_t i = 0; i < COUNT_OF(probes); i++)
		assert_int_equal(probe_status(probes[i]).state, PROBE_ALIVE);
	assert_int_equal(flap(network, probes[2]), usual.hold_time);
}

static void
a_way_that_has_failed_is_held_whichever_list_comes_to_it(void **state)
{
	struct network *network = *state;
	struct probe *first = start(network, NOWHERE, &usual, PROBE_DEAD);
	struct probe *second = start(network, NOWHERE, &usual, PROBE_DEAD);

	network->broken = true;
	move(first, USUAL);
	run_for(network, 1500);
	network->broken = false;
	move(first, USUAL);
	move(second, USUAL);
	assert_in_range(time_until(network, second, PROBE_ALIVE), 2000, 2200);
}

static void
a_thousand_lists_share_ticks_and_system_calls(void **state)
{
	struct network *network = *state;
	struct probe *probes[1000];
	size_t busy_ticks = 0;

	for (size_t i = 0; i < COUNT_OF(probes); i++) {
		char sids[80];

		snprintf(sids, sizeof(sids), "fc00:0:%zx::1 " END_DT6, i + 1);
		probes[i] = start(network, sids, &usual, PROBE_UNKNOWN);
	}
	run_for(network, 1);
	assert_in_range(network->packets, 1, 300);
	run_for(network, 20);
	for (size_t i = 0; i < COUNT_OF(probes); i++)
		assert_never_died(probes[i]);
	run_for(network, 200);
	network->packets = network->batches = 0;
	for (int i = 0; i < 1000; i++) {
		size_t before = network->packets;

		run_for(network, 1);
		busy_ticks += network->packets > before;
		assert_true(network->packets - before <= 128);
	}
	assert_int_equal(network->packets, 10000);
	assert_true(busy_ticks <= 100 && network->batches <= 350);
	network->broken = true;
	run_for(network, 320);
	for (size_t i = 0; i < COUNT_OF(probes); i++)
		assert_int_equal(probe_status(probes[i]).state, PROBE_DEAD);
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		NETWORK_TEST(the_first_probe_leaves_at_once_and_each_change_is_told),
		NETWORK_TEST(one_broken_way_among_several_makes_the_list_dead_until_it_is_mended),
		NETWORK_TEST(a_break_at_any_instant_is_noticed_in_time_and_not_early),
		NETWORK_TEST(fewer_misses_in_a_row_are_only_loss),
		NETWORK_TEST(a_round_trip_may_exceed_the_whole_detection_time),
		NETWORK_TEST(a_path_that_grows_much_longer_comes_back),
		NETWORK_TEST(jitter_is_measured_and_kills_nothing),
		NETWORK_TEST(the_hold_time_doubles_on_relapse_and_decays_after_calm),
		NETWORK_TEST(a_list_restored_as_dead_earns_its_recovery),
		NETWORK_TEST(a_relapse_while_holding_starts_over),
		NETWORK_TEST(a_list_that_never_answers_dies),
		NETWORK_TEST(a_stopped_process_kills_nothing),
		NETWORK_TEST(returns_that_stood_still_with_the_machine_are_awaited),
		NETWORK_TEST(a_loop_that_is_always_late_still_notices_a_break),
		NETWORK_TEST(local_losses_are_not_the_paths),
		NETWORK_TEST(a_socket_that_will_not_open_is_logged_once_and_retried),
		NETWORK_TEST(replays_and_forgeries_count_for_nothing),
		NETWORK_TEST(a_probe_that_was_held_back_too_long_counts_for_nothing),
		NETWORK_TEST(a_change_of_the_last_behavior_kills_nothing),
		NETWORK_TEST(a_list_that_cannot_answer_gets_no_verdict_unless_it_does),
		NETWORK_TEST(an_update_keeps_the_state_and_takes_effect),
		NETWORK_TEST(lists_that_are_alike_share_their_probes_and_keep_their_own_counts),
		NETWORK_TEST(a_list_that_was_dead_stays_so_beside_its_like_that_is_unknown),
		NETWORK_TEST(a_dead_list_on_a_new_way_is_alive_with_the_first_return),
		NETWORK_TEST(a_way_that_has_failed_is_held_whichever_list_comes_to_it),
		NETWORK_TEST(a_thousand_lists_share_ticks_and_system_calls),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
