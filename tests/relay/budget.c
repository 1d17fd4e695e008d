/* What errors can make the relay search in one period is bounded, however large the router is. */
#include "../../src/relay/internal.h"
#include "../pcc/rig.h"
#include "../unit.h"

#define POLICIES 1000
#define SEARCHES 500 /* of that many policies */
#define LOOKUPS  5000
#define VRFS     200

#define BOUND_LIST "fc00:0:5::b"
#define STRAY_LIST "fc00:0:5::bad"

struct scene {
	struct rig *rig;
	struct relay *relay;
};

static size_t lookups;

struct vrf
vrf_of_table(struct kernel *kernel, uint32_t table)
{
	return table <= VRFS ? (struct vrf){ (int)table, table } : VRF_DEFAULT;
}

struct vrf
vrf_of_interface(struct kernel *kernel, int ifindex)
{
	return VRF_DEFAULT;
}

struct vrf
vrf_after(struct kernel *kernel, struct vrf vrf)
{
	return vrf_of_table(kernel, (uint32_t)vrf.ifindex + 1);
}

struct vrf_route
vrf_lookup(struct kernel *kernel, struct vrf vrf, const struct address *address)
{
	lookups++;
	return (struct vrf_route){ 0 };
}

/* Only one of the policies has a binding SID. */
static int
set_up(void **state)
{
	static struct scene scene;
	char *text;
	size_t length;
	FILE *out = open_memstream(&text, &length);

	fputs("locator fc00:0:1::/48; specified-bsid-only\n"
	      "policy bound { color 1; candidate a { binding-sid fc00:0:1:b::\n"
	      "segments " BOUND_LIST " } }\n",
	      out);
	for (int color = 2; color <= POLICIES; color++)
		fprintf(out, "policy p%d { color %d; candidate a { segments fc00:0:5::1 } }\n",
		        color, color);
	fclose(out);

	struct rig *rig = rig_new(text, "");

	fake_foreign_add(rig->kernel, "fc00:0:5::/48", 0);
	rig_wait(rig, SECONDS(1));
	assert_int_equal(policy_db_totals(rig->policies)->bindings, 1);
	scene =
	    (struct scene){ rig, relay_new(rig->loop, &rig->clock, rig->kernel, rig->policies) };
	*state = &scene;
	free(text);
	return 0;
}

static int
tear_down(void **state)
{
	struct scene *scene = *state;

	relay_free(scene->relay);
	rig_free(scene->rig);
	return 0;
}

static void
next_period(struct scene *scene)
{
	timer_start(&scene->relay->period, LIMIT_PERIOD);
	rig_wait(scene->rig, LIMIT_PERIOD);
}

/* The packet inside has a reduced header, which does not name the binding SID. */
static bool
is_found(struct scene *scene, const char *sid)
{
	const struct quote tunnel = { .source = prefix_of(RIG_HEADEND).address,
		                      .header.destination = sid_of(sid) };
	const struct quote packet = { .destination = prefix_of("fc00:0:9::d").address,
		                      .header.count = 1 };

	return origins_find(scene->relay, &tunnel, &packet).count > 0;
}

static void
search_in_vain(struct scene *scene, int times)
{
	while (times-- > 0)
		assert_false(is_found(scene, STRAY_LIST));
}

static void
a_search_for_a_binding_sid_costs_every_policy(void **state)
{
	search_in_vain(*state, SEARCHES);
	assert_false(is_found(*state, BOUND_LIST));

	next_period(*state);
	search_in_vain(*state, SEARCHES - 1);
	assert_true(is_found(*state, BOUND_LIST));
}

static void
what_was_found_needs_no_budget(void **state)
{
	assert_true(is_found(*state, BOUND_LIST));
	search_in_vain(*state, SEARCHES);
	assert_true(is_found(*state, BOUND_LIST));
}

static size_t
lookups_for(struct scene *scene, const struct origins *origins, int errors)
{
	struct vrf vrfs[TOLD_MAX];

	lookups = 0;
	while (errors-- > 0)
		origins_vrfs(scene->relay, origins, &(struct quote){ 0 }, vrfs);
	return lookups;
}

static void
only_the_first_tables_are_asked_for_free(void **state)
{
	struct origins origins = { .count = VRFS };

	for (uint32_t i = 0; i < VRFS; i++)
		origins.at[i].table = i + 1;
	assert_int_equal(lookups_for(*state, &origins, 100), 100 * TOLD_MAX + LOOKUPS);
}

static void
vrfs_that_may_fall_through_are_paid_for(void **state)
{
	const struct origins origins = { { { .table = RT_TABLE_MAIN } }, 1 };

	assert_int_equal(lookups_for(*state, &origins, 100), 100 + LOOKUPS);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int
main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(a_search_for_a_binding_sid_costs_every_policy),
		TEST(what_was_found_needs_no_budget),
		TEST(only_the_first_tables_are_asked_for_free),
		TEST(vrfs_that_may_fall_through_are_paid_for),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
