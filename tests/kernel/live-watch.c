/* Reachability and local SIDs follow the kernel. */
#include "lab.h"

static const struct reach *
watch_in(struct lab *lab, uint32_t table, const char *text)
{
	struct address address = make_address(text);

	return watch_reach(watch_start(lab->kernel, table, &address, lab));
}

static const struct reach *
watch(struct lab *lab, const char *text)
{
	return watch_in(lab, RT_TABLE_MAIN, text);
}

static void
assert_reach(const struct reach *reach, unsigned length, const char *interface)
{
	assert_true(reach->found && reach->usable);
	assert_int_equal(reach->length, length);
	assert_int_equal(reach->ifindex, if_nametoindex(interface));
}

static void
a_watch_hears_only_of_differences(void **state)
{
	static const char *const types[] = { "blackhole", "unreachable", "prohibit" };
	struct lab *lab = *state;
	const struct reach *reach = watch(lab, "fc00:0:5::1");

	assert_reach(reach, 16, "out");
	assert_string_equal(address_text(&reach->gateway).s, "2001:db8:a::2");
	assert_false(watch(lab, "fd00::1")->found);
	assert_true(watch(lab, "2001:db8::1")->own_address);
	assert_true(watch(lab, "192.0.2.1")->own_address);

	ip("route delete fc00::/16\nroute add fc00::/16 via 2001:db8:a::2\n"
	   "route add fc00:0:6::/48 via 2001:db8:b::2");
	lab_run(lab);
	assert_int_equal(lab->reach_changes, 0);
	for (size_t i = 0; i < COUNT_OF(types); i++) {
		ip("route replace %s fc00:0:5::/48", types[i]);
		lab_run(lab);
		assert_false(reach->usable);
	}
	ip("route replace fc00:0:5::/48 via 2001:db8:b::2");
	lab_run(lab);
	assert_reach(reach, 48, "alt");
	assert_int_equal(lab->reach_changes, 2);
}

static void
a_watch_follows_what_is_not_announced(void **state)
{
	struct lab *lab = *state;

	ip("nexthop add id 7 via 203.0.113.2 dev alt\nroute add 10.7.0.0/16 nhid 7\n"
	   "route add 10.8.0.0/16 via 203.0.113.2\nroute add 10.0.0.0/8 via 198.51.100.2\n"
	   "route add fc00:0:5::/48 via 2001:db8:b::2\n"
	   "route add fc00:0:6::/48 nexthop via 2001:db8:b::2 nexthop via 2001:db8:a::2");
	lab_run(lab);

	const struct reach *object = watch(lab, "10.7.0.1"), *ipv4 = watch(lab, "10.8.0.1");
	const struct reach *ipv6 = watch(lab, "fc00:0:5::1"), *either = watch(lab, "fc00:0:6::1");

	assert_reach(object, 16, "alt");
	ip("nexthop delete id 7");
	lab_run(lab);
	assert_reach(object, 8, "out");

	ip("link set alt-far down");
	AWAIT(lab, !ipv4->usable && !ipv6->usable);
	assert_reach(either, 48, "out");
	ip("link set alt-far up");
	AWAIT(lab, ipv4->usable && ipv6->usable);
	ip("link set alt down");
	lab_run(lab);
	assert_reach(ipv4, 8, "out");
	assert_reach(ipv6, 16, "out");
}

static void
a_watch_sees_through_our_routes(void **state)
{
	struct lab *lab = *state;

	ip("route add fc00:0:5::/48 via 2001:db8:b::2\nroute add 10.0.0.0/8 via 198.51.100.2");
	install(lab, "fc00:0:5::/64", "fc00::1");
	install(lab, "10.0.0.0/24", "fc00::1");
	install(lab, "fd00::/16", "fc00::1");
	want_in(lab, RT_TABLE_MAIN, "fc00:0:6::/48", ROUTE_DROP, NULL);
	lab_run(lab);

	const struct reach *reach = watch(lab, "fc00:0:5::1");

	assert_reach(reach, 48, "alt");
	assert_reach(watch(lab, "10.0.0.1"), 8, "out");
	assert_reach(watch(lab, "fc00:0:6::1"), 16, "out");
	assert_false(watch(lab, "fd00::1")->found);
	ip("route delete fc00:0:5::/48");
	lab_run(lab);
	assert_reach(reach, 16, "out");
}

static void
a_watch_in_a_vrf_leaves_its_table_as_a_packet_does(void **state)
{
	struct lab *lab = *state;
	const struct reach *reach = watch_in(lab, 77, "fc00:0:5::1");

	ip("link add red up type vrf table 77\nlink set alt master red\n"
	   "address add 2001:db8:c::1/64 dev alt");
	lab_run(lab);
	assert_int_equal(lab->vrf_changes, 1);
	assert_int_equal(kernel_vrf_table(lab->kernel, "red"), 77);
	assert_int_equal(kernel_vrf_table(lab->kernel, "alt"), 0);
	assert_true(reach->usable && reach->falls_through && reach->length == 0);

	ip("route add unreachable ::/0 vrf red metric 9999");
	AWAIT(lab, !reach->usable && !reach->falls_through);

	ip("route add fc00::/24 via 2001:db8:c::2 dev alt vrf red");
	AWAIT(lab, reach->usable);
	want_in(lab, 77, "fc00::/28", ROUTE_ENCAP, "fc01::1");
	lab_run(lab);
	assert_reach(watch_in(lab, 77, "fc00:0:5::2"), 24, "alt");
	assert_reach(watch_in(lab, 77, "203.0.113.2"), 24, "alt");

	ip("link delete red");
	lab_run(lab);
	assert_int_equal(lab->vrf_changes, 2);
	assert_false(reach->found);
}

static void
local_sids_are_listed_with_their_links(void **state)
{
	struct lab *lab = *state;

	ip("route add fc00:0:1::1 encap seg6local action End dev out\n"
	   "route add fc00:0:1::2 encap seg6local action End.X nh6 2001:db8:b::2 dev out\n"
	   "route add fc00:0:2::/48 encap seg6local action End flavors next-csid dev out");
	want_in(lab, RT_TABLE_MAIN, "fc00:0:1:1000::", ROUTE_BINDING, "fc00::1");
	lab_run(lab);
	assert_int_equal(lab->local_changes, 3);

	const struct local_sid *sid = kernel_next_local_sid(lab->kernel, NULL);

	assert_int_equal(sid->behavior, BEHAVIOR_END);
	sid = kernel_next_local_sid(lab->kernel, &sid->prefix);
	assert_int_equal(sid->behavior, BEHAVIOR_END_X);
	assert_int_equal(sid->ifindex, if_nametoindex("alt"));
	assert_string_equal(sid_text(&sid->next_hop).s, "2001:db8:b::2");
	sid = kernel_next_local_sid(lab->kernel, &sid->prefix);
	assert_int_equal(sid->behavior, BEHAVIOR_END_NEXT_CSID);
	assert_null(kernel_next_local_sid(lab->kernel, &sid->prefix));

	const struct reach *reach = watch(lab, "fc00:0:1::2");

	assert_reach(reach, 128, "alt");
	ip("link set alt-far down\nroute delete fc00:0:1::1");
	AWAIT(lab, !reach->usable);
	assert_int_equal(reach->behavior, BEHAVIOR_END_X);
	assert_int_equal(kernel_status(lab->kernel)->local_sids, 2);
}

static uint16_t
behavior_over(struct lab *lab, const char *text, int longest)
{
	struct address address = make_address(text);
	const struct local_sid *sid = kernel_local_sid_over(lab->kernel, &address.v6, longest);

	return sid != NULL ? sid->behavior : BEHAVIOR_UNSPECIFIED;
}

static void
the_longest_local_sid_in_use_covers_an_address(void **state)
{
	struct lab *lab = *state;

	ip("route add fc00:0:1::/48 encap seg6local action End dev out\n"
	   "route add fc00:0:1:e0::/64 encap seg6local action End.X nh6 2001:db8:b::2 dev out\n"
	   "route add fc00:0:1:e1::/64 encap seg6local action End.X nh6 2001:db8:b::2 dev out\n"
	   "route add blackhole fc00:0:1:e1::/64 metric 100\n"
	   "route add fc00:0:1:e0::6 encap seg6local action End.DT6 table 254 dev out");
	lab_run(lab);
	assert_int_equal(behavior_over(lab, "fc00:0:1:e0::6", 128), BEHAVIOR_END_DT6);
	assert_int_equal(behavior_over(lab, "fc00:0:1:e0::6", 127), BEHAVIOR_END_X);
	assert_int_equal(behavior_over(lab, "fc00:0:1:e0::6", 63), BEHAVIOR_END);
	assert_int_equal(behavior_over(lab, "fc00:0:1:e0::6", 47), BEHAVIOR_UNSPECIFIED);
	assert_int_equal(behavior_over(lab, "fc00:0:1:e0::7", 128), BEHAVIOR_END_X);
	assert_int_equal(behavior_over(lab, "fc00:0:1:e1::", 128), BEHAVIOR_END);
	assert_int_equal(behavior_over(lab, "fc00:0:2::", 128), BEHAVIOR_UNSPECIFIED);

	ip("route delete fc00:0:1:e0::/64\nroute delete blackhole fc00:0:1:e1::/64 metric 100");
	lab_run(lab);
	assert_int_equal(behavior_over(lab, "fc00:0:1:e0::7", 128), BEHAVIOR_END);
	assert_int_equal(behavior_over(lab, "fc00:0:1:e1::", 128), BEHAVIOR_END_X);
}

static bool
taken(struct lab *lab, const char *text)
{
	struct address address = make_address(text);

	return kernel_sid_taken(lab->kernel, &address.v6);
}

static void
what_others_hold_in_the_locator_is_taken(void **state)
{
	struct lab *lab = *state;

	ip("route add blackhole fc00:0:1::/48\nroute add blackhole fc00:0:1:1000::/63\n"
	   "address add fc00:0:1:2000::/128 dev lo\nroute add fc00:0:2:1000::/64 via "
	   "2001:db8:a::2");
	want_in(lab, RT_TABLE_MAIN, "fc00:0:1:3000::", ROUTE_BINDING, "fc00::1");
	AWAIT(lab, taken(lab, "fc00:0:1:2000::"));
	assert_true(taken(lab, "fc00:0:1:1001::"));
	assert_false(taken(lab, "fc00:0:1:1002::"));
	assert_false(taken(lab, "fc00:0:1:3000::"));

	ip("route delete blackhole fc00:0:1:1000::/63\naddress delete fc00:0:1:2000::/128 dev lo");
	lab->local_changes = 0;
	lab_run(lab);
	assert_true(lab->local_changes >= 2);
	assert_false(taken(lab, "fc00:0:1:1001::") || taken(lab, "fc00:0:1:2000::"));

	lab_configure(lab, "headend 2001:db8::1\nlocator fc00:0:2::/48");
	assert_true(taken(lab, "fc00:0:2:1000::"));
	lab_run(lab);
	assert_true(taken(lab, "fc00:0:2:1000::"));
}

static const struct CMUnitTest tests[] = {
	LAB_TEST(a_watch_hears_only_of_differences),
	LAB_TEST(a_watch_follows_what_is_not_announced),
	LAB_TEST(a_watch_sees_through_our_routes),
	LAB_TEST(a_watch_in_a_vrf_leaves_its_table_as_a_packet_does),
	LAB_TEST(local_sids_are_listed_with_their_links),
	LAB_TEST(the_longest_local_sid_in_use_covers_an_address),
	LAB_TEST(what_others_hold_in_the_locator_is_taken),
};

const struct test_group watch_tests = { tests, COUNT_OF(tests) };
