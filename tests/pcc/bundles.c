/* Many steered prefixes follow their policy together, and end where each would alone. */
#include "../unit.h"
#include "rig.h"

#define WAYS  4
#define STEPS 150

static const char *const locators[WAYS] = { "fc00:0:5::/48", "fc00:0:6::/48", "fc00:0:7::/48",
	                                    "fc00:0:8::/48" };

/* By preference: one list, two weighted ones, and a policy to the null endpoint that may drop. */
static char *
configuration(unsigned prefixes, const char *clauses, bool drops)
{
	size_t length;
	char *text;
	FILE *out = open_memstream(&text, &length);

	fprintf(out,
	        "policy p { color 1; endpoint 2001:db8::9\n"
	        "candidate a { preference 3; segments fc00:0:5::1 fc00:0:9::1 }\n"
	        "candidate b { preference 2; segments fc00:0:6::1 fc00:0:9::1\n"
	        "segments fc00:0:7::1 fc00:0:9::1 } }\n"
	        "policy q { color 1; endpoint ::; drop-upon-invalid %s\n"
	        "candidate a { segments fc00:0:8::1 fc00:0:9::1 } }\n",
	        drops ? "on" : "off");
	for (unsigned i = 0; i < prefixes; i++)
		fprintf(
		    out,
		    "steer fc00:0:%x::/64 color 1 endpoint 2001:db8::9 color-only %s\n"
		    "steer 10.%u.%u.0/24 color 1 endpoint 2001:db8::9 service-sid fc00:0:9::%x\n",
		    i, clauses, i / 256, i % 256, i < 70 ? 0xd4 : 0xe4);
	fclose(out);
	return text;
}

static struct rig *
rig_with(const char *text, unsigned reachable)
{
	struct rig *rig = rig_new(text, "");

	for (size_t i = 0; i < WAYS; i++)
		if (reachable & 1U << i)
			fake_foreign_add(rig->kernel, locators[i], 0);
	rig_settle(rig);
	return rig;
}

static void
a_change_of_path_visits_no_prefix(void **state)
{
	char *text = configuration(10000, "service-sid fc00:0:9::d", false);
	struct rig *rig = rig_with(text, 0x3);
	const struct kernel_status *status = kernel_status(rig->kernel);
	uint64_t added = status->added;

	/* Two for IPv6, two for the second IPv4 service, and one for the first. */
	assert_int_equal(status->objects, 5);
	fake_foreign_delete(rig->kernel, locators[0]);
	policy_run(rig->policies);
	assert_false(policy_busy(rig->policies));
	rig_settle(rig);
	assert_int_equal(status->replaced, 5);
	assert_in_range(status->added - added, 1, 2);
	rig_free(rig);
	free(text);
}

static void
prefixes_without_an_object_follow_their_path_when_the_group_has_grown(void **state)
{
	char *few = configuration(100, "service-sid fc00:0:9::d", false);
	char *many = configuration(10000, "service-sid fc00:0:9::d", false);
	struct rig *rig = rig_with(few, 0x3);

	for (int i = 0; i < 3; i++) {
		assert_int_equal(kernel_status(rig->kernel)->objects, 2);
		fake_spoil_objects(rig->kernel);
		rig_settle(rig);
	}
	assert_int_equal(kernel_status(rig->kernel)->objects, 0);
	assert_true(rig_reload(rig, many, ""));
	rig_settle(rig);
	fake_foreign_delete(rig->kernel, locators[0]);
	rig_settle(rig);

	char *routes = fake_routes(rig->kernel);

	assert_null(strstr(routes, "encap fc00:0:5::1"));
	free(routes);
	rig_free(rig);
	free(few);
	free(many);
}

static void
any_history_ends_in_the_routes_of_a_fresh_start(void **state)
{
	static const char *const clauses[] = { "", "table 9", "service-sid fc00:0:9::d" };
	unsigned short seed[3] = { 0 };
	unsigned reachable = 0;
	char *text = configuration(BUNDLE_LARGE, "", false);
	struct rig *rig = rig_with(text, reachable);

	for (int step = 0; step < STEPS; step++) {
		unsigned way = nrand48(seed) % (WAYS + 1);

		if (way == WAYS) {
			unsigned choice = nrand48(seed);

			free(text);
			text = configuration(BUNDLE_LARGE - 4 + choice % 17, clauses[choice % 3],
			                     choice % 2);
			assert_true(rig_reload(rig, text, ""));
		} else if ((reachable ^= 1U << way) & 1U << way) {
			fake_foreign_add(rig->kernel, locators[way], 0);
		} else {
			fake_foreign_delete(rig->kernel, locators[way]);
		}
		rig_settle(rig);

		struct rig *fresh = rig_with(text, reachable);
		char *routes = fake_routes(rig->kernel), *expected = fake_routes(fresh->kernel);

		assert_string_equal(routes, expected);
		free(routes);
		free(expected);
		rig_free(fresh);
	}
	assert_true(kernel_status(rig->kernel)->replaced > 0);
	rig_free(rig);
	free(text);
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_change_of_path_visits_no_prefix),
		cmocka_unit_test(
		    prefixes_without_an_object_follow_their_path_when_the_group_has_grown),
		cmocka_unit_test(any_history_ends_in_the_routes_of_a_fresh_start),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
