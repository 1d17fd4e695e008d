/* Probes, the MSD, the tunnel source, lookups and the flush. */
#include <errno.h>
#include <ifaddrs.h>
#include <linux/capability.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "lab.h"

#define NOBODY 65534

static void
probing_finds_everything_and_changes_nothing(void **state)
{
	struct lab *lab = *state;

	for (int i = 0; i < 2; i++) {
		struct kernel_support support = inspect_support(lab->inspector);

		assert_true(support.permitted && support.seg6 && support.seg6local &&
		            support.binding);
		assert_true(support.reduced && support.dummy);
		assert_int_equal(support.header_sids, SEGMENTS_MAX);
		assert_null(support.missing);
		assert_string_equal(writes(lab), "");
		ip("link set lo down");
	}
}

static void
set_capabilities(uint32_t effective)
{
	struct __user_cap_header_struct header = { _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct data[2];

	assert_int_equal(syscall(SYS_capget, &header, data), 0);
	data[0].effective = effective;
	data[1].effective = 0;
	assert_int_equal(syscall(SYS_capset, &header, data), 0);
}

static void
the_network_capability_is_all_it_needs(void **state)
{
	struct lab *lab = *state;
	char *error = NULL;

	lab_stop(lab);
	ip("link delete srhead0");
	assert_int_equal(seteuid(NOBODY), 0);

	struct kernel_support support = inspect_support(lab->inspector);

	assert_false(support.permitted);
	assert_null(support.missing);
	assert_null(kernel_open(lab->loop, &lab->clock, config_for_kernel(lab->config), &error));
	assert_non_null(strstr(error, "CAP_NET_ADMIN"));
	free(error);

	set_capabilities(1U << CAP_NET_ADMIN);
	lab_restart(lab);
	install(lab, "2001:db8::9", "fc00::1");
}

static int
teardown_as_root(void **state)
{
	return seteuid(0) != 0 ? -1 : lab_teardown(state);
}

static void
our_device_has_no_address_and_needs_ipv6(void **state)
{
	struct lab *lab = *state;
	struct ifaddrs *all;

	set_sysctl("ipv6/conf/default/disable_ipv6", "1");
	ip("link delete srhead0");
	lab_run(lab);

	struct route *route = install(lab, "2001:db8::9", "fc00::1");

	assert_int_equal(getifaddrs(&all), 0);
	for (const struct ifaddrs *one = all; one != NULL; one = one->ifa_next) {
		if (strcmp(one->ifa_name, ROUTE_DEVICE) != 0)
			continue;
		assert_int_equal(one->ifa_addr->sa_family, AF_PACKET);
		assert_int_equal(((const struct rtnl_link_stats *)one->ifa_data)->tx_packets, 0);
	}
	freeifaddrs(all);

	set_sysctl("ipv6/conf/srhead0/disable_ipv6", "1");
	lab_run(lab);
	assert_non_null(strstr(route_trouble(lab->kernel, route), "IPv6 is disabled"));
	set_sysctl("ipv6/conf/srhead0/disable_ipv6", "0");
	lab_pass(lab, 999);
	assert_string_equal(path_to(lab, "2001:db8::9"), "fc00::1");
}

static void
the_msd_follows_the_least_underlay_mtu(void **state)
{
	struct lab *lab = *state;
	const struct kernel_status *status = kernel_status(lab->kernel);

	assert_int_equal(status->msd, 10);
	set_sysctl("ipv6/conf/in-far/disable_ipv6", "1");
	ip("link set in-far mtu 1400\nlink set in mtu 1343\nlink add spare mtu 1400 up type dummy\n"
	   "link add red up type vrf table 77\nlink set out-far mtu 1400 master red\n"
	   "link set alt-far mtu 1400 down\nlink set alt mtu 1456");
	lab_run(lab);
	assert_int_equal(status->msd, 8);
	assert_string_equal(status->underlay_interface, "alt");

	lab_configure(lab, CONFIG "underlay-interface o?t nothing");
	assert_int_equal(status->msd, 10);
	ip("link set out mtu 9000");
	lab_run(lab);
	assert_int_equal(status->msd, SEGMENTS_MAX);
	lab_configure(lab, CONFIG "underlay-interface nothing\nmax-sids 20");
	assert_int_equal(status->underlay_mtu, 1500);
	assert_int_equal(status->msd, 20);
}

static void
assert_source(struct lab *lab, const char *expected)
{
	struct in6_addr source;

	assert_int_equal(inspect_tunnel_source(lab->inspector, &source), 0);
	assert_string_equal(sid_text(&source).s, expected);
}

static void
the_tunnel_source_is_set_and_given_back(void **state)
{
	struct lab *lab = *state;
	size_t routes;

	assert_source(lab, "2001:db8::1");
	ip("link delete srhead0");
	lab_run(lab);
	lab_restart(lab);
	lab_configure(lab, "headend 2001:db8::2");
	assert_source(lab, "2001:db8::2");
	lab_configure(lab, "headend 192.0.2.1");
	assert_source(lab, "::");

	ip("sr tunsrc set 2001:db8::77");
	lab_configure(lab, CONFIG);
	assert_source(lab, "2001:db8::77");
	lab_configure(lab, CONFIG "tunnel-source 2001:db8::3");
	assert_source(lab, "2001:db8::3");
	lab_stop(lab);
	assert_int_equal(inspect_flush(lab->inspector, &routes), 0);
	assert_source(lab, "2001:db8::77");
}

static void
a_lookup_obeys_the_rules(void **state)
{
	struct lab *lab = *state;
	static const char *const prefixes[] = { "2001:db8:9::/64", "10.9.0.0/16" };
	struct route_info info;

	ip("rule add fwmark 7 table 1000\nrule add tos 0x10 table 1000");
	ip6("rule add fwmark 7 table 1000\nrule add tos 0x10 table 1000");
	for (size_t i = 0; i < COUNT_OF(prefixes); i++) {
		struct route_query query = { .destination = make_prefix(prefixes[i]).address };

		want_in(lab, 1000, prefixes[i], ROUTE_ENCAP_REDUCED, "fc00::1 fc00::2");
		lab_run(lab);
		assert_int_equal(inspect_lookup(lab->inspector, &query, &info), ENETUNREACH);
		query.dscp = 4;
		assert_int_equal(inspect_lookup(lab->inspector, &query, &info), 0);
		query.dscp = 0;
		query.mark = 7;
		assert_int_equal(inspect_lookup(lab->inspector, &query, &info), 0);
		assert_int_equal(info.table, 1000);
		assert_string_equal(prefix_text(&info.prefix).s, prefixes[i]);
		assert_int_equal(info.hops[0].kind, HOP_ENCAP_REDUCED);
		assert_string_equal(sid_text(hop_sid(&info.hops[0], 0)).s, "fc00::1");
		query.vrf = "none";
		assert_int_equal(inspect_lookup(lab->inspector, &query, &info), ENODEV);
	}
	assert_null(inspect_strict_rp_filter(lab->inspector));
	set_sysctl("ipv4/conf/out/rp_filter", "1");
	assert_string_equal(inspect_strict_rp_filter(lab->inspector), "out");
}

static void
a_flush_removes_ours_and_no_more(void **state)
{
	struct lab *lab = *state;
	size_t routes;

	install(lab, "2001:db8::9", "fc00::1 | fc00::2");
	install(lab, "10.0.0.9", "fc00::1");
	want_in(lab, 1000, "10.0.0.0/8", ROUTE_DROP, NULL);
	want_in(lab, 2000, "fc00::1", ROUTE_THROW, NULL);
	lab_run(lab);
	lab_stop(lab);
	ip("route append 2001:db8::9 via 2001:db8:b::2 proto static metric 10");

	assert_int_equal(inspect_flush(lab->inspector, &routes), 0);
	assert_int_equal(routes, 4);
	assert_int_equal(own_routes(lab), 0);
	assert_int_equal(if_nametoindex(ROUTE_DEVICE), 0);
	assert_string_equal(routes_to(lab, "2001:db8::9"), "static/10");
	assert_source(lab, "::");
	assert_int_equal(inspect_flush(lab->inspector, &routes), 0);
	assert_int_equal(routes, 0);
}

static const struct CMUnitTest tests[] = {
	LAB_TEST(probing_finds_everything_and_changes_nothing),
	cmocka_unit_test_setup_teardown(the_network_capability_is_all_it_needs, lab_setup,
	                                teardown_as_root),
	LAB_TEST(our_device_has_no_address_and_needs_ipv6),
	LAB_TEST(the_msd_follows_the_least_underlay_mtu),
	LAB_TEST(the_tunnel_source_is_set_and_given_back),
	LAB_TEST(a_lookup_obeys_the_rules),
	LAB_TEST(a_flush_removes_ours_and_no_more),
};

const struct test_group system_tests = { tests, COUNT_OF(tests) };
