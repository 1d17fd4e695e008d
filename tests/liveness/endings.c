/* What probes can tell of a last SID, and what that costs. */
#include <errno.h>

#include "network.h"

static void
ignore(void *owner)
{
}

static bool
has_other_lists(void *owner, unsigned rounds)
{
	return owner != NULL;
}

static const struct ending_hooks hooks = { ignore, has_other_lists };

static struct ending *
start(struct network *network, const char *sids)
{
	struct list list = list_of(sids);

	return ending_start(network->liveness, &(struct probe_path){ list.sids, list.count }, NULL,
	                    true, &hooks, NULL);
}

static msec_t
wait_out(struct network *network)
{
	msec_t time = 0;

	for (; endings_awaited(network->liveness); time++) {
		assert_true(time < 200);
		run_for(network, 1);
	}
	return time;
}

static void
assert_feats(const struct ending *ending, unsigned shown, unsigned refuted)
{
	assert_true(ending_status(ending).probed);
	assert_int_equal(ending_status(ending).shown, shown);
	assert_int_equal(ending_status(ending).refuted, refuted);
}

static void
each_kind_of_sid_shows_its_feat_and_refutes_the_others(void **state)
{
	struct network *network = *state;

	network->has_ipv4 = true;

	struct ending *end = start(network, END_A " " END_B), *six = start(network, END_DT6);
	struct ending *four = start(network, END_A " " END_DT4);

	assert_in_range(wait_out(network), 10, 15);
	assert_feats(end, FEAT_TRANSIT, ALL_FEATS & ~FEAT_TRANSIT);
	assert_feats(six, FEAT_IPV6, ALL_FEATS & ~FEAT_IPV6);
	assert_feats(four, FEAT_IPV4, ALL_FEATS & ~FEAT_IPV4);
}

static void
silence_refutes_nothing_and_neither_does_a_filtered_ipv4_probe(void **state)
{
	struct network *network = *state;

	network->has_ipv4 = network->filters = true;

	struct ending *silent = start(network, NOWHERE), *six = start(network, END_DT6);

	assert_in_range(wait_out(network), 150, 155);
	assert_feats(silent, 0, 0);
	assert_feats(six, FEAT_IPV6, FEAT_TRANSIT);
}

static void
one_that_is_not_urgent_holds_nothing_up_and_is_silent_after_two_rounds(void **state)
{
	struct network *network = *state;
	struct list list = list_of(NOWHERE);
	struct ending *lost =
	    ending_start(network->liveness, &(struct probe_path){ list.sids, list.count }, NULL,
	                 false, &hooks, NULL);

	assert_int_equal(wait_out(network), 0);

	struct ending *answered = start(network, END_DT6);

	run_for(network, 2000);
	assert_true(ending_status(lost).probed);
	assert_false(ending_status(lost).silent);
	run_for(network, 2000);
	assert_true(ending_status(lost).silent);
	assert_false(ending_status(answered).silent);
}

static void
where_no_probe_has_ever_returned_the_waiting_stops_until_one_does(void **state)
{
	struct network *network = *state;

	for (int i = 0; i < 5; i++) {
		start(network, NOWHERE);
		assert_int_equal(wait_out(network) > 0, i < 3);
	}

	struct ending *ending = start(network, END_A);

	run_for(network, 15);
	assert_feats(ending, FEAT_TRANSIT, FEAT_IPV6);
	start(network, NOWHERE);
	assert_in_range(wait_out(network), 150, 155);
}

static void
nobody_waits_for_a_probe_that_cannot_leave(void **state)
{
	struct network *network = *state;

	network->send_error = ENETUNREACH;

	struct ending *ending = start(network, END_A);

	assert_in_range(wait_out(network), 1, 3);
	assert_feats(ending, 0, 0);
}

static void
an_answer_from_far_away_counts_when_it_comes(void **state)
{
	struct network *network = *state;
	struct ending *ending = start(network, END_A);

	network->delay = 400;
	wait_out(network);
	assert_feats(ending, 0, 0);
	run_for(network, 300);
	assert_feats(ending, FEAT_TRANSIT, FEAT_IPV6);
}

static void
a_verdict_outlasts_an_outage_and_follows_a_change_of_the_sid(void **state)
{
	struct network *network = *state;
	struct ending *ending = start(network, UNSURE);

	network->unsure = ACTION_DT6;
	wait_out(network);
	network->broken = true;
	run_for(network, SECONDS(200));
	assert_feats(ending, FEAT_IPV6, FEAT_TRANSIT);

	network->broken = false;
	network->unsure = ACTION_END;
	run_for(network, SECONDS(70));
	assert_feats(ending, FEAT_TRANSIT, FEAT_IPV6);
}

static void
a_silent_sid_is_tried_again_along_a_new_list(void **state)
{
	struct network *network = *state;
	struct ending *ending = start(network, NOWHERE " " END_B);
	struct list list = list_of(END_A " " END_B);

	run_for(network, SECONDS(30));
	ending_aim(ending, &(struct probe_path){ list.sids, list.count }, NULL);
	run_for(network, 150);
	assert_feats(ending, FEAT_TRANSIT, FEAT_IPV6);
}

static void
other_lists_get_eight_prompt_tries_and_then_rare_ones(void **state)
{
	struct network *network = *state;
	struct list list = list_of(NOWHERE " " END_B);

	ending_start(network->liveness, &(struct probe_path){ list.sids, list.count }, NULL, false,
	             &hooks, network);
	run_for(network, 500);

	size_t round = network->packets;

	run_for(network, SECONDS(20));
	assert_int_equal(network->packets, 9 * round);
	run_for(network, SECONDS(60));
	assert_int_equal(network->packets, 11 * round);
}

static struct ending *
resume(struct network *network, const char *sids, uint8_t shown, uint8_t refuted)
{
	struct ending_status earlier = { true, .shown = shown, .refuted = refuted };
	struct ending *ending = ending_resume(network->liveness, earlier, &hooks, NULL);
	struct list list = list_of(sids);

	run_for(network, 200);
	ending_aim(ending, &(struct probe_path){ list.sids, list.count }, NULL);
	assert_true(wait_out(network) > 0);
	return ending;
}

static void
an_earlier_runs_verdict_yields_at_once_only_to_another_kind_of_sid(void **state)
{
	struct network *network = *state;
	struct ending *changed = resume(network, END_B, FEAT_IPV6, FEAT_TRANSIT);

	assert_feats(changed, FEAT_TRANSIT, FEAT_IPV6);
	assert_false(ending_status(changed).resumed);

	struct ending *narrowed = resume(network, END_DT6, FEAT_IPV6 | FEAT_TRANSIT, 0);

	assert_feats(narrowed, FEAT_IPV6 | FEAT_TRANSIT, 0);
	run_for(network, SECONDS(2));
	assert_feats(narrowed, FEAT_IPV6, FEAT_TRANSIT);

	struct ending *silent = resume(network, NOWHERE, FEAT_TRANSIT, FEAT_IPV6);

	run_for(network, SECONDS(200));
	assert_feats(silent, FEAT_TRANSIT, FEAT_IPV6);
	assert_true(ending_status(silent).resumed && ending_status(silent).silent);
}

static void
a_crowd_of_new_sids_is_paced_and_not_waited_for(void **state)
{
	struct network *network = *state;
	struct ending *last = NULL;

	for (int i = 0; i < 1000; i++)
		last = start(network, END_A);
	assert_int_equal(wait_out(network), 0);
	run_for(network, 1000);
	assert_false(endings_awaited(network->liveness) || ending_status(last).probed);
	assert_int_equal(network->packets, 100 * 2);
	run_for(network, SECONDS(10));
	assert_feats(last, FEAT_TRANSIT, FEAT_IPV6);
}

static void
a_crowd_that_comes_in_parts_is_a_crowd_too(void **state)
{
	struct network *network = *state;
	struct ending *first = start(network, END_A);

	for (int part = 1; part <= 3; part++) {
		for (int i = 0; i < 100; i++)
			start(network, NOWHERE " " END_B);
		run_for(network, 20);
		assert_int_equal(endings_awaited(network->liveness), part < 3);
	}
	assert_feats(first, FEAT_TRANSIT, FEAT_IPV6);
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		NETWORK_TEST(each_kind_of_sid_shows_its_feat_and_refutes_the_others),
		NETWORK_TEST(silence_refutes_nothing_and_neither_does_a_filtered_ipv4_probe),
		NETWORK_TEST(
		    one_that_is_not_urgent_holds_nothing_up_and_is_silent_after_two_rounds),
		NETWORK_TEST(where_no_probe_has_ever_returned_the_waiting_stops_until_one_does),
		NETWORK_TEST(nobody_waits_for_a_probe_that_cannot_leave),
		NETWORK_TEST(an_answer_from_far_away_counts_when_it_comes),
		NETWORK_TEST(a_verdict_outlasts_an_outage_and_follows_a_change_of_the_sid),
		NETWORK_TEST(a_silent_sid_is_tried_again_along_a_new_list),
		NETWORK_TEST(other_lists_get_eight_prompt_tries_and_then_rare_ones),
		NETWORK_TEST(an_earlier_runs_verdict_yields_at_once_only_to_another_kind_of_sid),
		NETWORK_TEST(a_crowd_of_new_sids_is_paced_and_not_waited_for),
		NETWORK_TEST(a_crowd_that_comes_in_parts_is_a_crowd_too),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
