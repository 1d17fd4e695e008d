/* What needs no privilege: segment lists, messages, and the choice of a tunnel source. */
#include "../unit.h"
#include "../../src/kernel/inspector.h"
#include "values.h"

#define DEVICE 7

static void
weights_are_scaled_into_the_kernels_range(void **state)
{
	static const struct {
		const char *lists;
		unsigned weights[3];
	} cases[] = {
		{ "::1 *9", { 1 } },
		{ "::1 *3000 | ::2 *1000", { 3, 1 } },
		{ "::1 *256 | ::2 *255", { 256, 255 } },
		{ "::1 *1001 | ::2 *500", { 2, 1 } },
		{ "::1 *4294967295 | ::2 *1 | ::3 *2147483648", { 256, 1, 128 } },
		{ "::1 *0 | ::2 *0", { 1, 1 } },
	};

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct encap *encap = make_encap(cases[i].lists);
		unsigned weights[LISTS_MAX];

		encap_weights(encap, weights);
		assert_memory_equal(weights, cases[i].weights,
		                    encap_count(encap) * sizeof(*weights));
		encap_release(encap);
	}
}

static void
encaps_compare_by_value_and_by_effect(void **state)
{
	static const struct {
		const char *a, *b;
		bool equal, same_effect;
	} cases[] = {
		{ "::1 ::2", "::1 ::2", true, true },
		{ "::1 ::2", "::2 ::1", false, false },
		{ "::1 *2", "::1 *3", false, true },
		{ "::1 ::2 | ::3", "::1 | ::2 ::3", false, false },
		{ "::1 *2 | ::2 *4", "::1 | ::2 *2", false, true },
		{ "::1 *2 | ::2", "::1 | ::2 *2", false, false },
		{ "::1 | ::1", "::1", false, false },
	};

	assert_true(encap_equal(NULL, NULL));
	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct encap *a = make_encap(cases[i].a), *b = make_encap(cases[i].b);

		assert_int_equal(encap_equal(a, b), cases[i].equal);
		assert_int_equal(encap_same_effect(a, b), cases[i].same_effect);
		assert_false(encap_equal(a, NULL) || encap_same_effect(NULL, b));
		encap_release(a);
		encap_release(b);
	}
}

static void
assert_round_trip(const char *prefix, enum route_action action, const char *lists)
{
	struct place place = { make_prefix(prefix), 1000, ROUTE_METRIC };
	struct encap *encap = lists != NULL ? make_encap(lists) : NULL, *found;
	void *buffer = xmalloc(message_size(encap));
	struct route_info info;

	assert_true(message_decode(message_add(buffer, &place, action, encap, DEVICE), &info));
	assert_string_equal(prefix_text(&info.prefix).s, prefix);
	assert_int_equal(info.table, 1000);
	assert_int_equal(info.metric, ROUTE_METRIC);
	assert_int_equal(message_content(&info, DEVICE, &found), action);
	assert_true(encap_same_effect(found, encap));
	encap_release(found);
	assert_int_equal(message_content(&info, DEVICE + 1, &found),
	                 lists != NULL ? NO_ACTION : action);
	encap_release(encap);
	free(buffer);
}

static void
a_route_reads_back_as_it_was_written(void **state)
{
	static const char *const prefixes[] = { "2001:db8::/64", "10.0.0.0/8" };

	for (size_t i = 0; i < COUNT_OF(prefixes); i++) {
		for (enum route_action action = ROUTE_ENCAP; action <= ROUTE_BINDING; action++) {
			assert_round_trip(prefixes[i], action, "::1 ::2 ::3");
			assert_round_trip(prefixes[i], action, "::1 ::2 *1000 | ::3 *7 | ::3 *333");
		}
		assert_round_trip(prefixes[i], ROUTE_DROP, NULL);
		assert_round_trip(prefixes[i], ROUTE_THROW, NULL);
	}
	assert_round_trip("fc00::ffff/128", ROUTE_REENTRY, NULL);
}

static void
ipv4_routes_spread_over_the_global_scopes(void **state)
{
	struct place place = { make_prefix("10.0.0.0/8"), RT_TABLE_MAIN, ROUTE_METRIC };
	unsigned routes[UINT8_MAX + 1] = { 0 };
	struct in6_addr sid = make_address("fc00::1").v6;
	struct request request;

	for (unsigned node = 0; node < 2000; node++) {
		sid_set_bits(&sid, 32, 16, node);

		struct encap *encap = encap_new(&(struct encap_list){ &sid, 1, 1 }, 1);
		const struct rtmsg *header = mnl_nlmsg_get_payload(
		    message_add(&request, &place, ROUTE_ENCAP, encap, DEVICE));

		assert_in_range(header->rtm_scope, RT_SCOPE_UNIVERSE, RT_SCOPE_SITE - 1);
		routes[header->rtm_scope]++;
		assert_in_range(routes[header->rtm_scope], 1, 30);
		encap_release(encap);
	}
}

/* The sanitizers judge the reads; a message that was cut must not pass for the whole. */
static void
a_cut_message_is_not_taken_for_the_route(void **state)
{
	struct place place = { make_prefix("2001:db8::/64"), RT_TABLE_MAIN, ROUTE_METRIC };
	struct encap *encap = make_encap("::1 ::2 | ::3"), *found;
	struct nlmsghdr *whole =
	    message_add(xmalloc(message_size(encap)), &place, ROUTE_BINDING, encap, DEVICE);
	struct route_info info;

	for (size_t length = sizeof(*whole); length < whole->nlmsg_len; length++) {
		struct nlmsghdr *cut = xmemdup(whole, length);

		cut->nlmsg_len = length;
		if (message_decode(cut, &info))
			assert_int_equal(message_content(&info, DEVICE, &found), NO_ACTION);
		free(cut);
	}
	free(whole);
	encap_release(encap);
}

static void
the_tunnel_source_of_another_is_respected(void **state)
{
	static const struct {
		const char *headend, *configured, *ours, *before, *current, *chosen, *remembered;
	} cases[] = {
		{ "::a", NULL, "::", "::", "::", "::a", "::a" },
		{ "::a", NULL, "::", "::", "::f", "::f", "::" },
		{ "::a", NULL, "::b", "::", "::b", "::a", "::a" },
		{ "::a", NULL, "::b", "::", "::f", "::f", "::" },
		{ "::a", NULL, "::c", "::f", "::c", "::f", "::" },
		{ "::a", "::c", "::", "::", "::f", "::c", "::c" },
		{ "::a", "::c", "::", "::", "::c", "::c", "::" },
		{ "192.0.2.1", NULL, "::b", "::", "::b", "::", "::" },
	};

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct kernel_settings settings = { .headend = make_address(cases[i].headend) };
		struct source_memo memo = { make_address(cases[i].ours).v6,
			                    make_address(cases[i].before).v6 };
		struct in6_addr source = make_address(cases[i].current).v6;

		if (cases[i].configured != NULL)
			settings.tunnel_source = make_address(cases[i].configured);
		memo = source_choose(&settings, &memo, &source);
		assert_string_equal(sid_text(&source).s, cases[i].chosen);
		assert_string_equal(sid_text(&memo.ours).s, cases[i].remembered);
	}
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(weights_are_scaled_into_the_kernels_range),
		cmocka_unit_test(encaps_compare_by_value_and_by_effect),
		cmocka_unit_test(a_route_reads_back_as_it_was_written),
		cmocka_unit_test(ipv4_routes_spread_over_the_global_scopes),
		cmocka_unit_test(a_cut_message_is_not_taken_for_the_route),
		cmocka_unit_test(the_tunnel_source_of_another_is_respected),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
