/* Other programs delete, overwrite and compete with our routes. */
#include <malloc.h>

#include "../../src/kernel/message.h"
#include "lab.h"

#define ONE   "fc00:0:5::1 fc00:0:9::d"
#define OTHER "fc00:0:7::1"

static const struct {
	const char *address, *gateway;
} families[] = { { "2001:db8::9", "2001:db8:b::2" }, { "10.0.0.9", "203.0.113.2" } };

/* Another program's blackholes, from `first` on. Much quicker than ip(8). */
static void
flood(const char *first, unsigned count, uint32_t metric)
{
	struct netlink *netlink = netlink_open();
	struct place place = { make_prefix(first), RT_TABLE_MAIN, metric };
	struct request request;

	for (unsigned i = 0; i < count; i++) {
		sid_set_bits(&place.prefix.address.v6, place.prefix.length - 16, 16, i);

		struct nlmsghdr *message = message_add(&request, &place, ROUTE_DROP, NULL, 0);

		((struct rtmsg *)NLMSG_DATA(message))->rtm_protocol = RTPROT_BGP;
		for (int tries = 0; netlink_ask(netlink, message, NULL) != 0; tries++)
			assert_in_range(tries, 0, 100);
	}
	netlink_close(netlink);
}

static void
a_deleted_route_is_repaired_ever_more_slowly(void **state)
{
	struct lab *lab = *state;

	install(lab, "10.0.0.9", ONE);
	for (int i = 0; i < 9; i++) {
		ip("route delete 10.0.0.9");
		lab_run(lab);
		assert_int_equal(own_routes(lab), i < 3);
		assert_true(kernel_settled(lab->kernel));
		lab_pass(lab, 999);
		assert_string_equal(path_to(lab, "10.0.0.9"), ONE);
	}
	lab_pass(lab, SECONDS(11));
	ip("route delete 10.0.0.9");
	lab_run(lab);
	assert_int_equal(own_routes(lab), 1);
	assert_int_equal(kernel_status(lab->kernel)->repaired, 10);
}

static void
tampering_under_our_protocol_is_undone(void **state)
{
	struct lab *lab = *state;

	install(lab, "2001:db8::9", ONE);
	install(lab, "2001:db8::8", ONE " | " OTHER);
	ip("route replace blackhole 2001:db8::9 proto 201 metric 10\n"
	   "route delete 2001:db8::8 via fe80::2 dev srhead0\n"
	   "route add blackhole 2001:db8::7 proto 201 metric 11");
	lab_run(lab);
	assert_string_equal(path_to(lab, "2001:db8::9"), ONE);
	assert_string_equal(routes_to(lab, "2001:db8::8"), "srhead/11");
	assert_int_equal(own_routes(lab), 2);
}

static void
a_route_that_overwrote_ours_is_left_alone(void **state)
{
	struct lab *lab = *state;

	for (size_t i = 0; i < COUNT_OF(families); i++) {
		const char *address = families[i].address;
		struct route *route = install(lab, address, ONE);

		ip("route replace %s via %s proto static metric 10", address, families[i].gateway);
		lab_pass(lab, SECONDS(5));
		assert_int_equal(route_state(route), ROUTE_CONFLICT);
		assert_non_null(strstr(route_trouble(lab->kernel, route), "static, metric 10"));
		assert_string_equal(routes_to(lab, address), "static/10");

		ip("route delete %s proto static", address);
		lab_run(lab);
		assert_int_equal(route_state(route), ROUTE_INSTALLED);
		assert_string_equal(path_to(lab, address), ONE);
	}
	assert_int_equal(lab->route_changes, 4);
}

static void
a_route_at_our_other_metric_does_not_block_a_change(void **state)
{
	struct lab *lab = *state;
	struct route *route = install(lab, "2001:db8::9", ONE);

	/* Wanted before the notification is read. */
	ip("route add 2001:db8::9 via 2001:db8:b::2 proto static metric 11");
	want(lab, "2001:db8::9", OTHER " | " OTHER " fc00:0:9::d");
	kernel_run(lab->kernel);
	lab_run(lab);
	assert_int_equal(route_state(route), ROUTE_INSTALLED);
	assert_memory_equal(path_to(lab, "2001:db8::9"), OTHER, strlen(OTHER));
	want(lab, "2001:db8::9", ONE);
	lab_run(lab);
	assert_string_equal(path_to(lab, "2001:db8::9"), ONE);
	route_release(lab->kernel, route);
	lab_run(lab);
	assert_string_equal(routes_to(lab, "2001:db8::9"), "static/11");
}

static void
keep_conflict(void *context, const struct route_conflict *conflict)
{
	struct route_conflict *kept = context;

	assert_int_equal(kept->table, 0);
	*kept = *conflict;
}

static struct route_conflict
only_conflict(struct lab *lab)
{
	struct route_conflict conflict = { 0 };

	assert_int_equal(inspect_conflicts(lab->inspector, keep_conflict, &conflict), 0);
	return conflict;
}

static void
a_next_hop_joined_to_ours_survives_us(void **state)
{
	struct lab *lab = *state;
	struct route *route = install(lab, "2001:db8::9", ONE " | " OTHER);

	ip("route append 2001:db8::9 via 2001:db8:b::2 proto static metric 10");
	lab_run(lab);
	assert_int_equal(route_state(route), ROUTE_SHADOWED);
	assert_true(only_conflict(lab).shadows);

	lab_restart(lab);
	route = want(lab, "2001:db8::9", ONE " | " OTHER);
	lab_run(lab);
	assert_int_equal(route_state(route), ROUTE_SHADOWED);
	assert_string_equal(writes(lab), "");
	route_release(lab->kernel, route);
	lab_run(lab);
	assert_string_equal(routes_to(lab, "2001:db8::9"), "static/10");
}

static void
only_a_preferred_route_shadows_ours(void **state)
{
	struct lab *lab = *state;

	for (size_t i = 0; i < COUNT_OF(families); i++) {
		const char *address = families[i].address, *gateway = families[i].gateway;

		ip("route add %s via %s proto isis metric 20\n"
		   "route add %s via %s proto static metric 5",
		   address, gateway, address, gateway);
		lab_run(lab);

		struct route *route = want(lab, address, ONE);

		lab_run(lab);
		assert_int_equal(route_state(route), ROUTE_SHADOWED);
		assert_non_null(strstr(route_trouble(lab->kernel, route), "static, metric 5"));
		assert_int_equal(only_conflict(lab).metric, 5);

		ip("route delete %s proto static\nroute append blackhole %s proto static metric 10",
		   address, address);
		lab_run(lab);
		assert_int_equal(route_state(route), ROUTE_INSTALLED);
		assert_string_equal(path_to(lab, address), ONE);
		assert_false(only_conflict(lab).shadows);

		ip("route delete blackhole %s proto static\nroute add %s via %s metric 1", address,
		   address, gateway);
		lab_run(lab);
		assert_int_equal(route_state(route), ROUTE_SHADOWED);

		/* The IPv4 route goes without a notification. */
		ip("link set alt down\nlink set alt up");
		lab_run(lab);
		assert_int_equal(route_state(route), ROUTE_INSTALLED);
		assert_int_equal(only_conflict(lab).table, 0);
	}
}

static void
an_ipv4_route_put_before_ours_shadows_it(void **state)
{
	struct lab *lab = *state;
	struct route *route = install(lab, "10.0.0.9", ONE);

	ip("route prepend 10.0.0.9 via 203.0.113.2 metric 10");
	lab_run(lab);
	assert_int_equal(route_state(route), ROUTE_SHADOWED);
	ip("address flush dev alt");
	lab_run(lab);
	assert_int_equal(route_state(route), ROUTE_INSTALLED);
	assert_string_equal(path_to(lab, "10.0.0.9"), ONE);
}

/* AddressSanitizer has a heap of its own. */
__attribute__((weak)) size_t __sanitizer_get_current_allocated_bytes(void);

static size_t
allocated(void)
{
	if (__sanitizer_get_current_allocated_bytes != NULL)
		return __sanitizer_get_current_allocated_bytes();
	return mallinfo2().uordblks;
}

static void
a_shadow_is_found_among_many_without_keeping_them(void **state)
{
	struct lab *lab = *state;

	flood("10.1.0.0", 1100, 0);
	flood("2001:db8:1::", 1100, 1);
	lab_restart(lab);

	size_t before = allocated();

	flood("10.2.0.0", 1000, 0);
	flood("2001:db8:2::", 1000, 1);
	lab_run(lab);
	assert_true(allocated() < before + 16384);

	struct route *ipv4 = want(lab, "10.2.0.7", ONE), *ipv6 = want(lab, "2001:db8:2::7", ONE);

	install(lab, "10.3.0.7", ONE);
	assert_int_equal(route_state(ipv4), ROUTE_SHADOWED);
	assert_int_equal(route_state(ipv6), ROUTE_SHADOWED);
	assert_string_equal(routes_to(lab, "10.3.0.7"), "srhead/10");
}

static void
our_device_comes_back_with_its_routes(void **state)
{
	static const char *const harms[] = {
		"link delete srhead0",
		"link set srhead0 down",
		"link set srhead0 down\nlink set srhead0 up",
		"link set srhead0 mtu 1000",
		"address add 192.0.2.7/32 dev srhead0\naddress flush dev srhead0",
		"link set srhead0 down\nlink set srhead0 name other0",
	};
	struct lab *lab = *state;

	install(lab, "2001:db8::9", ONE);
	install(lab, "10.0.0.9", ONE);
	want_in(lab, RT_TABLE_MAIN, "10.0.0.8", ROUTE_DROP, NULL);
	lab_run(lab);
	writes(lab);
	for (size_t i = 0; i < COUNT_OF(harms); i++) {
		ip("%s", harms[i]);
		lab_pass(lab, 999);
		assert_string_equal(path_to(lab, "2001:db8::9"), ONE);
		assert_string_equal(path_to(lab, "10.0.0.9"), ONE);
		assert_int_equal(own_routes(lab), 3);
		if (i == 0)
			assert_string_equal(writes(lab), "-10 +10 +10");
		assert_int_equal(kernel_status(lab->kernel)->troubled_routes, 0);
	}
}

static void
a_foreign_device_of_our_name_is_an_error(void **state)
{
	struct lab *lab = *state;
	struct route *route = install(lab, "2001:db8::9", ONE);
	char *error = NULL;

	ip("link delete srhead0\nlink add srhead0 type veth peer name stranger");
	lab_pass(lab, SECONDS(3));
	assert_int_equal(route_state(route), ROUTE_REFUSED);
	assert_null(kernel_open(lab->loop, &lab->clock, config_for_kernel(lab->config), &error));
	assert_non_null(strstr(error, "not a dummy"));
	free(error);

	ip("link delete stranger");
	lab_pass(lab, 999);
	assert_string_equal(path_to(lab, "2001:db8::9"), ONE);
}

static void
an_overflow_loses_nothing(void **state)
{
	struct lab *lab = *state;
	struct address address = make_address("fc00:0:5::1");
	struct watch *watch = watch_start(lab->kernel, RT_TABLE_MAIN, &address, lab);
	struct route *shadowed = install(lab, "2001:db8::6", ONE);

	install(lab, "2001:db8::7", ONE " | " OTHER);
	install(lab, "2001:db8::8", ONE);
	install(lab, "10.0.0.9", ONE);
	ip("route add fc00:0:1::1 encap seg6local action End dev out");
	lab_run(lab);
	flood("10.1.0.0", 16000, 20);
	ip("route delete 10.0.0.9\nroute replace blackhole 2001:db8::8 proto 201 metric 10\n"
	   "route add blackhole 2001:db8::6 metric 1\nroute add fc00:0:5::/48 via 2001:db8:a::2\n"
	   "route delete fc00:0:1::1\nroute add fc00:0:1::2 encap seg6local action End dev out");
	writes(lab);
	lab_run(lab);

	assert_int_equal(kernel_status(lab->kernel)->overflows, 1);
	assert_string_equal(writes(lab), "+11 -10 +11");
	assert_string_equal(path_to(lab, "10.0.0.9"), ONE);
	assert_string_equal(path_to(lab, "2001:db8::8"), ONE);
	assert_int_equal(route_state(shadowed), ROUTE_SHADOWED);
	assert_int_equal(watch_reach(watch)->length, 48);
	assert_string_equal(prefix_text(&kernel_next_local_sid(lab->kernel, NULL)->prefix).s,
	                    "fc00:0:1::2/128");
}

static const struct CMUnitTest tests[] = {
	LAB_TEST(a_deleted_route_is_repaired_ever_more_slowly),
	LAB_TEST(tampering_under_our_protocol_is_undone),
	LAB_TEST(a_route_that_overwrote_ours_is_left_alone),
	LAB_TEST(a_route_at_our_other_metric_does_not_block_a_change),
	LAB_TEST(a_next_hop_joined_to_ours_survives_us),
	LAB_TEST(only_a_preferred_route_shadows_ours),
	LAB_TEST(an_ipv4_route_put_before_ours_shadows_it),
	LAB_TEST(a_shadow_is_found_among_many_without_keeping_them),
	LAB_TEST(our_device_comes_back_with_its_routes),
	LAB_TEST(a_foreign_device_of_our_name_is_an_error),
	LAB_TEST(an_overflow_loses_nothing),
};

const struct test_group repair_tests = { tests, COUNT_OF(tests) };
