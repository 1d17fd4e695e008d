/* Routes are written, changed and taken over. */
#include <errno.h>
#include <unistd.h>

#include "lab.h"

#define ONE   "fc00:0:5::1 fc00:0:6::1 fc00:0:9::d"
#define OTHER "fc00:0:7::1 fc00:0:9::d"
#define BOTH  ONE " *3000 | " OTHER " *1000"
#define BSID  "fc00:0:1:1000::"

static const char *const destinations[] = { "2001:db8::9", "10.0.0.9" };

static void
a_change_adds_before_it_deletes(void **state)
{
	struct lab *lab = *state;

	for (size_t i = 0; i < COUNT_OF(destinations); i++) {
		struct route *route = want(lab, destinations[i], ONE);

		assert_false(kernel_settled(lab->kernel));
		lab_run(lab);
		assert_true(kernel_settled(lab->kernel));
		assert_string_equal(path_to(lab, destinations[i]), ONE);
		install(lab, destinations[i], OTHER);
		assert_string_equal(path_to(lab, destinations[i]), OTHER);
		install(lab, destinations[i], ONE);
		route_release(lab->kernel, route);
		lab_run(lab);
		assert_string_equal(writes(lab), "+10 +11 -10 +10 -11 -10");
		assert_string_equal(path_to(lab, destinations[i]), "");
	}
	assert_int_equal(kernel_status(lab->kernel)->routes, 0);
	assert_int_equal(kernel_status(lab->kernel)->repaired, 0);
	assert_int_equal(lab->route_changes, 0);
}

static void
what_comes_to_the_same_writes_nothing(void **state)
{
	struct lab *lab = *state;
	struct route *route = install(lab, "2001:db8::9", ONE);
	struct encap *encap = make_encap(ONE " *7");

	writes(lab);
	route_release(lab->kernel, route);
	install(lab, "2001:db8::9", ONE);
	want(lab, "2001:db8::9", OTHER);
	install(lab, "2001:db8::9", ONE);
	route_want(lab->kernel, route, ROUTE_ENCAP, encap, &route, 3);
	encap_release(encap);
	assert_false(kernel_busy(lab->kernel));
	assert_ptr_equal(route_owner(route), &route);
	assert_int_equal(route_owner_kind(route), 3);
	route_release(lab->kernel, want(lab, "2001:db8::8", ONE));
	lab_run(lab);
	assert_string_equal(writes(lab), "");
}

static void
a_removal_keeps_its_turn(void **state)
{
	struct lab *lab = *state;
	struct route *first = install(lab, "2001:db8::7", ONE),
	             *last = install(lab, "2001:db8::8", ONE);

	install(lab, "2001:db8::9", ONE);
	install(lab, "2001:db8::8", OTHER);
	writes(lab);
	route_release(lab->kernel, first);
	want(lab, "2001:db8::9", OTHER);
	route_release(lab->kernel, last);
	lab_run(lab);
	assert_string_equal(writes(lab), "-10 +11 -10 -11");
}

static void
each_action_does_its_job(void **state)
{
	struct lab *lab = *state;
	struct in6_addr sid = make_address(BSID).v6;
	struct sid_counters counters;
	struct caught caught;

	install(lab, "2001:db8:9::/48", ONE);
	want_in(lab, RT_TABLE_MAIN, "2001:db8:9::1", ROUTE_ENCAP_REDUCED, OTHER);
	want_in(lab, RT_TABLE_MAIN, "2001:db8:9::2", ROUTE_DROP, NULL);
	want_in(lab, RT_TABLE_MAIN, BSID, ROUTE_BINDING, OTHER);
	want_in(lab, 1000, "2001:db8:9::4/126", ROUTE_ENCAP, OTHER);
	want_in(lab, 1000, "2001:db8:9::5", ROUTE_THROW, NULL);
	ip6("rule add to 2001:db8:9::/48 table 1000");
	lab_run(lab);

	assert_true(forward(lab, "2001:db8:9::1", NULL, 0, &caught));
	assert_string_equal(sid_text(&caught.destination).s, "fc00:0:7::1");
	assert_int_equal(caught.sid_count, 1);
	assert_string_equal(path_to(lab, "2001:db8:9::2"), "");
	assert_string_equal(path_to(lab, "2001:db8:9::4"), OTHER);
	assert_string_equal(path_to(lab, "2001:db8:9::5"), ONE);

	assert_true(forward(lab, "2001:db8::9", BSID, 0, &caught));
	assert_string_equal(sid_text(&caught.destination).s, "fc00:0:7::1");
	assert_false(forward(lab, BSID, NULL, 0, &caught));
	assert_int_equal(inspect_counters(lab->inspector, &sid, &counters), 0);
	assert_int_equal(counters.packets, 1);
	assert_int_equal(counters.errors, 1);
	assert_true(counters.bytes > 0);
	sid.s6_addr[15]++;
	assert_int_equal(inspect_counters(lab->inspector, &sid, &counters), ENOENT);
}

static void
own_packets_take_the_path(void **state)
{
	struct lab *lab = *state;
	struct sockaddr_in6 to = { .sin6_family = AF_INET6, .sin6_port = htons(9) };
	int fd = socket(AF_INET6, SOCK_DGRAM, 0);
	struct caught caught;

	install(lab, "2001:db8::9", ONE);
	install(lab, "10.0.0.9", ONE);
	for (int i = 0; i < 2; i++) {
		to.sin6_addr = make_address(i == 0 ? "2001:db8::9" : "::ffff:10.0.0.9").v6;
		assert_int_equal(sendto(fd, "", 1, 0, (struct sockaddr *)&to, sizeof(to)), 1);
		assert_true(catch_packet(lab, &caught));
		assert_string_equal(sid_text(&caught.source).s, "2001:db8::1");
		assert_int_equal(caught.sid_count, 3);
	}
	close(fd);
}

/* The hash is seeded anew at each boot; the bounds are over five standard deviations wide. */
static void
assert_three_to_one(struct lab *lab, const char *destination, const char *binding_sid)
{
	unsigned long_lists = 0;
	struct caught caught;

	for (unsigned flow = 0; flow < 800; flow++) {
		assert_true(forward(lab, destination, binding_sid, flow, &caught));
		long_lists += caught.sid_count == 3;
	}
	assert_in_range(long_lists, 535, 665);
}

static void
weights_split_the_flows(void **state)
{
	struct lab *lab = *state;
	struct in6_addr sid = make_address(BSID).v6;
	struct sid_counters counters;

	for (size_t i = 0; i < COUNT_OF(destinations); i++) {
		install(lab, destinations[i], OTHER " *9 | " ONE);
		install(lab, destinations[i], BOTH);
		assert_string_equal(routes_to(lab, destinations[i]), "srhead/11");
		assert_three_to_one(lab, destinations[i], NULL);
	}
	want_in(lab, RT_TABLE_MAIN, BSID, ROUTE_BINDING, BOTH);
	lab_run(lab);
	assert_three_to_one(lab, "2001:db8::8", BSID);
	assert_int_equal(inspect_counters(lab->inspector, &sid, &counters), 0);
	assert_int_equal(counters.packets, 800);
	assert_int_equal(kernel_status(lab->kernel)->overflows, 0);
}

static struct encap *
largest_encap(size_t list_count, size_t sid_count)
{
	struct in6_addr sids[SEGMENTS_MAX];
	struct encap_list lists[LISTS_MAX];

	for (size_t i = 0; i < sid_count; i++)
		sids[i] = make_address("fc00:0:5::1").v6;
	for (size_t i = 0; i < list_count; i++)
		lists[i] = (struct encap_list){ sids, sid_count, i + 1 };
	return encap_new(lists, list_count);
}

static struct route *
want_large(struct lab *lab, const char *text, size_t list_count, size_t sid_count)
{
	struct prefix prefix = make_prefix(text);
	struct route *route = route_get(lab->kernel, RT_TABLE_MAIN, &prefix);
	struct encap *encap = largest_encap(list_count, sid_count);

	route_want(lab->kernel, route, ROUTE_ENCAP, encap, lab, 0);
	encap_release(encap);
	return route;
}

static void
want_every_kind(struct lab *lab)
{
	want(lab, "2001:db8::9", ONE);
	want(lab, "10.0.0.9", ONE);
	want(lab, "2001:db8:9::/64", BOTH);
	want(lab, "10.9.0.0/16", BOTH);
	want(lab, "2001:db8:8::/64", ONE " *100000 | " ONE " *7 | " ONE " *33333");
	want(lab, "10.8.0.0/16", ONE " | " ONE);
	want_in(lab, RT_TABLE_MAIN, BSID, ROUTE_BINDING, BOTH);
	want_in(lab, 1000, "::/0", ROUTE_ENCAP_REDUCED, ONE);
	want_in(lab, 1000, "0.0.0.0/0", ROUTE_DROP, NULL);
	want_in(lab, 1000, "2001:db8:7::/64", ROUTE_DROP, NULL);
	want_in(lab, 1000, "fc00:0:5::1", ROUTE_THROW, NULL);
	want_large(lab, "2001:db8:6::/64", 1, SEGMENTS_MAX);
	want_large(lab, "2001:db8:5::/64", LISTS_MAX, 50);
	want_large(lab, "1.0.0.0/8", LISTS_MAX, 50);
	lab_run(lab);
	assert_int_equal(kernel_status(lab->kernel)->troubled_routes, 0);
}

static void
a_restart_rewrites_nothing_that_is_right(void **state)
{
	struct lab *lab = *state;

	want_every_kind(lab);
	install(lab, "2001:db8::7", ONE);
	install(lab, "2001:db8::8", ONE);
	ip("route add blackhole 2001:db8::6 proto 201 metric 5");
	lab_restart(lab);
	assert_int_equal(kernel_status(lab->kernel)->stale_routes, 16);

	want_every_kind(lab);
	assert_string_equal(writes(lab), "");
	want_in(lab, RT_TABLE_MAIN, "2001:db8::8", ROUTE_ENCAP_REDUCED, ONE);
	lab_run(lab);
	assert_string_equal(writes(lab), "+11 -10");
	assert_string_equal(path_to(lab, "2001:db8::7"), ONE);

	kernel_sweep(lab->kernel);
	lab_run(lab);
	assert_string_equal(writes(lab), "-5 -10");
	assert_int_equal(own_routes(lab), 15);
	assert_int_equal(kernel_status(lab->kernel)->stale_routes, 0);
}

static void
a_half_done_change_is_finished(void **state)
{
	struct lab *lab = *state;
	static const struct {
		const char *prefix, *wanted, *writes;
	} cases[] = {
		{ "2001:db8::7", "fc00::a", "-11" },
		{ "2001:db8::8", "fc00::b", "-10" },
		{ "2001:db8::9", "fc00::c", "-11 +11 -10" },
	};

	for (size_t i = 0; i < COUNT_OF(cases); i++)
		ip("route add %s encap seg6 mode encap segs fc00::a dev srhead0 proto 201 metric "
		   "10\n"
		   "route add %s encap seg6 mode encap segs fc00::b dev srhead0 proto 201 metric "
		   "11",
		   cases[i].prefix, cases[i].prefix);
	lab_restart(lab);
	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		install(lab, cases[i].prefix, cases[i].wanted);
		assert_string_equal(writes(lab), cases[i].writes);
		assert_string_equal(path_to(lab, cases[i].prefix), cases[i].wanted);
	}
}

static void
a_refusal_leaves_the_old_route_and_says_why(void **state)
{
	struct lab *lab = *state;
	struct route *route = install(lab, "10.0.0.9", ONE);

	want_in(lab, RT_TABLE_MAIN, "10.0.0.9", ROUTE_BINDING, OTHER);
	lab_pass(lab, SECONDS(60));
	assert_int_equal(route_state(route), ROUTE_REFUSED);
	assert_non_null(strstr(route_trouble(lab->kernel, route), "Invalid"));
	assert_in_range(kernel_status(lab->kernel)->refused, 5, 15);
	assert_int_equal(lab->route_changes, 1);
	assert_true(kernel_settled(lab->kernel));

	want_large(lab, "10.0.0.9", LISTS_MAX, SEGMENTS_MAX);
	lab_run(lab);
	assert_non_null(strstr(route_trouble(lab->kernel, route), "too long"));
	assert_string_equal(path_to(lab, "10.0.0.9"), ONE);
	install(lab, "10.0.0.9", OTHER);
	assert_int_equal(lab->route_changes, 3);
}

static void
a_lack_of_memory_is_retried(void **state)
{
	struct lab *lab = *state;

	failing_sends = 2;

	struct route *route = install(lab, "2001:db8::9", ONE);

	assert_int_equal(lab->route_changes, 0);
	failing_sends = 1000;
	want(lab, "2001:db8::9", OTHER);
	lab_run(lab);
	assert_int_equal(route_state(route), ROUTE_PENDING);
	assert_false(kernel_settled(lab->kernel));
	lab_pass(lab, 100);
	assert_int_equal(route_state(route), ROUTE_REFUSED);
	assert_true(kernel_settled(lab->kernel));
	assert_string_equal(path_to(lab, "2001:db8::9"), ONE);

	failing_sends = 0;
	lab_pass(lab, 500);
	assert_string_equal(path_to(lab, "2001:db8::9"), OTHER);
	assert_int_equal(lab->route_changes, 2);
}

/* An own packet that the old route has encapsulated meets the table again, with its first SID. */
static void
a_throw_route_outlasts_a_path_change_by_50_ms(void **state)
{
	struct lab *lab = *state;
	struct route *old = want_in(lab, 1000, "fc00:0:5::1", ROUTE_THROW, NULL);
	struct caught caught;

	want_in(lab, 1000, "::/0", ROUTE_ENCAP, ONE);
	ip6("rule add to fc00::/16 table 1000");
	lab_run(lab);
	writes(lab);

	want_in(lab, 1000, "fc00:0:7::1", ROUTE_THROW, NULL);
	want_in(lab, 1000, "::/0", ROUTE_ENCAP, OTHER);
	route_release(lab->kernel, old);
	lab_pass(lab, 49);
	assert_true(forward(lab, "2001:db8::9", "fc00:0:5::1", 0, &caught));
	assert_string_equal(sid_text(&caught.destination).s, "fc00:0:5::1");
	assert_string_equal(writes(lab), "+10 +11 -10");
	assert_false(kernel_settled(lab->kernel));

	lab_pass(lab, 1);
	assert_string_equal(writes(lab), "-10");
	assert_true(kernel_settled(lab->kernel));
	assert_true(forward(lab, "2001:db8::9", "fc00:0:5::1", 0, &caught));
	assert_string_equal(sid_text(&caught.destination).s, "fc00:0:7::1");
}

static void
further_throw_routes_prolong_each_wait_to_200_ms_at_most(void **state)
{
	struct lab *lab = *state;
	struct route *routes[5];

	for (int wait = 0; wait < 2; wait++) {
		for (size_t i = 0; i < COUNT_OF(routes); i++)
			routes[i] = want_in(lab, 1000 + i, "fc00:0:5::1", ROUTE_THROW, NULL);
		lab_run(lab);
		writes(lab);
		for (size_t i = 0; i < COUNT_OF(routes); i++) {
			route_release(lab->kernel, routes[i]);
			lab_pass(lab, i == 0 ? 39 : 40);
		}
		assert_string_equal(writes(lab), "");
		assert_false(kernel_settled(lab->kernel));

		lab_pass(lab, 1);
		assert_int_equal(own_routes(lab), 0);
		assert_true(kernel_settled(lab->kernel));
	}
}

static const struct CMUnitTest tests[] = {
	LAB_TEST(a_change_adds_before_it_deletes),
	LAB_TEST(what_comes_to_the_same_writes_nothing),
	LAB_TEST(a_removal_keeps_its_turn),
	LAB_TEST(each_action_does_its_job),
	LAB_TEST(own_packets_take_the_path),
	LAB_TEST(weights_split_the_flows),
	LAB_TEST(a_restart_rewrites_nothing_that_is_right),
	LAB_TEST(a_half_done_change_is_finished),
	LAB_TEST(a_refusal_leaves_the_old_route_and_says_why),
	LAB_TEST(a_lack_of_memory_is_retried),
	LAB_TEST(a_throw_route_outlasts_a_path_change_by_50_ms),
	LAB_TEST(further_throw_routes_prolong_each_wait_to_200_ms_at_most),
};

const struct test_group route_tests = { tests, COUNT_OF(tests) };
