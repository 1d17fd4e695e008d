/* A change of the file has the same effect by a restart as by a reload. */
#include "../../src/pcc/internal.h"
#include "../liveness/mute.h"
#include "../unit.h"
#include "rig.h"

#define GIVEN_SID "fc00:0:9::1"
#define BINDING   "fc00:0:1:e123::"
#define PCE       "pce-allocation"
#define NO_POLICY "locator fc00:0:1::/48; pce-binding-sid-range 0xf00 0xfff\n"
#define GOLD(block)                                                                                \
	NO_POLICY "policy gold { color 1; endpoint 2001:db8::8; candidate a {" block "} }\n"

struct scene {
	struct rig *rig;
	bool by_restart;
	uint32_t requests, request_id;
};

static void
note_request(void *context, const struct pcep_message *message)
{
	struct scene *scene = context;

	if (message->type != PCEP_PCREQ)
		return;
	scene->requests++;
	scene->request_id = message->items[0].rp.id;
}

static void
meet_pce(struct scene *scene)
{
	struct pcep_open open = rig_full_open();

	open.policy_capability = open.association = false;
	rig_connect(scene->rig, &open);
	rig_wait(scene->rig, SECONDS(2));
}

static struct scene *
begin(void **state, const char *config)
{
	struct scene *scene = *state;

	scene->rig = rig_new(config, PCE);
	scene->rig->on_message = note_request;
	scene->rig->context = scene;
	scene->requests = 0;
	fake_foreign_add(scene->rig->kernel, "fc00:0:9::/48", 0);
	meet_pce(scene);
	return scene;
}

static int
end(void **state)
{
	rig_free(((struct scene *)*state)->rig);
	return 0;
}

static void
change(struct scene *scene, const char *config)
{
	if (scene->by_restart) {
		rig_restart_with(scene->rig, config, PCE);
		meet_pce(scene);
	} else {
		assert_true(rig_reload(scene->rig, config, PCE));
		rig_wait(scene->rig, SECONDS(2));
	}
}

static void
send_path(struct scene *scene, enum pcep_message_type type, struct pcep_item item)
{
	struct segment segment = { .sid = sid_of(GIVEN_SID), .has_sid = true };
	struct pcep_request_id *id = type == PCEP_PCREP ? &item.rp : &item.srp;

	*id = (struct pcep_request_id){
		.present = true, .has_pst = true, .pst = PST_SRV6, .id = MAX(scene->request_id, 1)
	};
	item.intended = (struct pcep_paths){ &(struct path){ &segment, 1, 1 }, 1 };
	rig_send(scene->rig, type, &item);
	rig_wait(scene->rig, SECONDS(1));
}

static void
reply(struct scene *scene)
{
	send_path(scene, PCEP_PCREP, (struct pcep_item){ 0 });
}

static void
update(struct scene *scene, struct pcep_lsp lsp)
{
	lsp.present = lsp.delegate = true;
	lsp.plsp_id = 1;
	send_path(scene, PCEP_PCUPD, (struct pcep_item){ .lsp = lsp });
}

static const struct lsp *
gold(const struct scene *scene)
{
	return lsp_find_name(scene->rig->pcc, name_of_string("gold-a"));
}

static bool
is_routed(const struct scene *scene, const char *address)
{
	char *routes = fake_routes(scene->rig->kernel);
	bool found = strstr(routes, address) != NULL;

	free(routes);
	return found;
}

static void
new_constraints_are_asked_for_once(void **state)
{
	struct scene *scene = begin(state, GOLD("dynamic { request }"));
	const char *const files[] = {
		GOLD("dynamic { request; metric delay }"),
		GOLD("dynamic { request; metric te }"),
		GOLD("dynamic { request; bound te 5 }"),
		GOLD("dynamic { request; bound te 6 }"),
		GOLD("dynamic { request; exclude-any 0x1 }"),
		GOLD("dynamic { request; include-any 0x1 }"),
		GOLD("dynamic { request; include-all 0x1 }"),
		GOLD("dynamic { request; bandwidth 1G }"),
		GOLD("dynamic { request; bandwidth 2G }"),
		GOLD("dynamic { request; include-address 2001:db8::5 }"),
		GOLD("dynamic { request; exclude-address 2001:db8::5 }"),
		GOLD("dynamic { request; exclude-address 2001:db8::6 }"),
	};

	reply(scene);
	for (size_t i = 0; i < COUNT_OF(files); i++) {
		scene->requests = 0;
		change(scene, files[i]);
		assert_true(is_routed(scene, GIVEN_SID));
		reply(scene);
		change(scene, files[i]);
		assert_int_equal(scene->requests, 1);
	}
}

static void
constraints_that_changed_in_a_shutdown_are_asked_for(void **state)
{
	struct scene *scene = begin(state, GOLD("dynamic { request }"));

	reply(scene);
	change(scene, GOLD("shutdown; dynamic { request; metric delay }"));
	assert_int_equal(scene->requests, 1);
	change(scene, GOLD("dynamic { request; metric delay }"));
	assert_int_equal(scene->requests, 2);
}

static void
a_path_that_is_no_longer_delegated_is_not_held_down(void **state)
{
	struct scene *scene = begin(state, GOLD("dynamic"));

	update(scene, (struct pcep_lsp){ .administrative = false });
	assert_true(gold(scene)->held_down);
	change(scene, GOLD("dynamic { request }"));
	reply(scene);
	assert_true(is_routed(scene, GIVEN_SID));
}

static void
a_returned_path_is_offered_again_once_it_asks_for_something_else(void **state)
{
	struct scene *scene = begin(state, GOLD("dynamic"));
	const char *const files[] = {
		GOLD("dynamic { metric delay }"),
		GOLD("dynamic { metric delay }; binding-sid pce"),
	};

	for (size_t i = 0; i < COUNT_OF(files); i++) {
		send_path(scene, PCEP_PCUPD,
		          (struct pcep_item){ .lsp = { .present = true, .plsp_id = 1 } });
		assert_null(lsp_delegate(scene->rig->pcc, gold(scene)));
		change(scene, files[i]);
		assert_non_null(lsp_delegate(scene->rig->pcc, gold(scene)));
	}
}

static void
a_path_that_turns_explicit_loses_the_pces_binding_sid(void **state)
{
	struct scene *scene = begin(state, GOLD("dynamic"));
	struct pcep_binding binding = { .type = BINDING_SID, .sid = sid_of(BINDING) };

	update(scene, (struct pcep_lsp){
	                  .administrative = true, .bindings = &binding, .binding_count = 1 });
	change(scene, GOLD("dynamic"));
	assert_true(is_routed(scene, BINDING));
	change(scene, GOLD("segments fc00:0:9::8"));
	assert_false(is_routed(scene, BINDING));
}

static void
a_path_that_stops_asking_for_a_binding_sid_gets_its_own(void **state)
{
	struct scene *scene = begin(state, GOLD("segments fc00:0:9::8; binding-sid pce"));

	assert_null(candidate_dynamic_binding(&gold(scene)->candidate));
	change(scene, GOLD("segments fc00:0:9::8"));
	assert_non_null(candidate_dynamic_binding(&gold(scene)->candidate));
}

static void
an_orphan_expires_once_the_timeout_is_finite(void **state)
{
	struct scene *scene = begin(state, GOLD("dynamic") "state-timeout infinity");
	const char *finite = GOLD("dynamic") "state-timeout 60";

	update(scene, (struct pcep_lsp){ .administrative = true });
	rig_disconnect(scene->rig);
	rig_wait(scene->rig, SECONDS(100));
	if (scene->by_restart)
		rig_restart_with(scene->rig, finite, PCE);
	else
		assert_true(rig_reload(scene->rig, finite, PCE));
	rig_wait(scene->rig, SECONDS(59));
	assert_true(is_routed(scene, GIVEN_SID));
	rig_wait(scene->rig, SECONDS(2));
	assert_false(is_routed(scene, GIVEN_SID));
}

static bool
sends_probes(const struct scene *scene)
{
	size_t before = mute_packets;

	rig_wait(scene->rig, SECONDS(70));
	return mute_packets > before;
}

/* The last SID is the first too, so the daemon goes on watching it. */
static void
probes_end_with_the_decapsulation_check(void **state)
{
	const char *checked = GOLD("segments " GIVEN_SID);
	struct scene *scene = begin(state, checked);

	change(scene, checked);
	assert_true(sends_probes(scene));
	change(scene, GOLD("segments " GIVEN_SID) "decapsulation-check off");
	assert_false(sends_probes(scene));
	change(scene, checked);
	assert_true(sends_probes(scene));
}

static void
a_list_that_was_dead_before_liveness_went_off_survives_a_restart(void **state)
{
	const char *probed = GOLD("segments " GIVEN_SID) "liveness default";
	struct scene *scene = begin(state, probed);
	struct lsp *lsp = lsp_find(scene->rig->pcc, 1);

	/* No probe leaves here, so none can be lost. */
	SLIST_FIRST(&lsp->candidate.lists)->dead = true;
	persist_lsp(scene->rig->pcc, lsp);
	assert_true(store_commit(scene->rig->store));
	rig_restart(scene->rig);
	assert_false(is_routed(scene, GIVEN_SID));

	change(scene, GOLD("segments " GIVEN_SID));
	change(scene, probed);
	assert_true(is_routed(scene, GIVEN_SID));
	rig_restart(scene->rig);
	assert_true(is_routed(scene, GIVEN_SID));
}

#define EQUALS                                                                                     \
	GOLD("discriminator 2; segments " GIVEN_SID " }\n"                                         \
	     "candidate b { discriminator 1; segments fc00:0:7::1")

static void
prefer_installed_keeps_the_path_that_was_installed_before_it(void **state)
{
	struct scene *scene = begin(state, NO_POLICY);

	fake_foreign_delete(scene->rig->kernel, "fc00:0:9::/48");
	fake_foreign_add(scene->rig->kernel, "fc00:0:7::/48", 0);
	change(scene, EQUALS);
	fake_foreign_add(scene->rig->kernel, "fc00:0:9::/48", 0);
	rig_wait(scene->rig, SECONDS(1));
	assert_true(is_routed(scene, GIVEN_SID));

	change(scene, EQUALS "prefer-installed");
	rig_restart(scene->rig);
	assert_true(is_routed(scene, GIVEN_SID));
}

static void
a_locator_without_its_format_statement_is_classic_again(void **state)
{
	struct scene *scene = begin(state, "locator fc00:0:1::/48 format usid-f3216\n"
	                                   "pce-binding-sid-range 0xe000 0xe0ff");

	change(scene, GOLD("segments " GIVEN_SID));
	assert_true(is_routed(scene, "fc00:0:1:1000::"));
}

/* Here they differ: a reload can be refused, and a start must not fail. */
static void
a_start_takes_a_name_from_a_pce(void **state)
{
	struct scene *scene = begin(state, NO_POLICY);
	const char *file = GOLD("segments fc00:0:9::8");

	send_path(scene, PCEP_PCINITIATE,
	          (struct pcep_item){ .lsp = { .present = true,
	                                       .administrative = true,
	                                       .name = name_of_string("gold-a") } });
	assert_true(gold(scene)->initiated);
	assert_false(rig_reload(scene->rig, file, PCE));
	change(scene, file);
	assert_false(gold(scene)->initiated);
	assert_int_equal(gold(scene)->candidate.policy->key.color, 1);
	assert_true(is_routed(scene, "fc00:0:9::8"));
	assert_false(is_routed(scene, GIVEN_SID));
	assert_true(rig_reload(scene->rig, file, PCE));
	assert_true(rig_reload(scene->rig, NO_POLICY, PCE));
	assert_null(gold(scene));
}

#define BY(how, test) ((struct CMUnitTest){ #test " by " #how, test, NULL, end, &(how) })
#define BY_BOTH(test) BY(reload, test), BY(restart, test)

/* The count is raised by hand, since a million paths would take a minute. */
static void
only_new_paths_of_the_file_need_room(void **state)
{
	struct rig *rig = rig_new(GOLD("dynamic"), "");

	rig->pcc->lsp_count += PLSP_ID_MAX - 1;
	assert_true(rig_reload(rig, GOLD("dynamic"), ""));
	assert_false(rig_reload(rig, GOLD("dynamic }\ncandidate b { dynamic"), ""));

	struct config moved = *rig->config;

	moved.headend.bytes[15]++;

	char *refusal = pcc_check_config(rig->pcc, &moved);

	assert_non_null(refusal);
	free(refusal);
	rig->pcc->lsp_count -= PLSP_ID_MAX - 1;
	assert_true(rig_reload(rig, GOLD("dynamic }\ncandidate b { dynamic"), ""));
	rig_free(rig);
}

int
main(void)
{
	struct scene reload = { .by_restart = false }, restart = { .by_restart = true };
	const struct CMUnitTest tests[] = {
		BY_BOTH(new_constraints_are_asked_for_once),
		BY_BOTH(constraints_that_changed_in_a_shutdown_are_asked_for),
		BY_BOTH(a_path_that_is_no_longer_delegated_is_not_held_down),
		BY_BOTH(a_returned_path_is_offered_again_once_it_asks_for_something_else),
		BY_BOTH(a_path_that_turns_explicit_loses_the_pces_binding_sid),
		BY_BOTH(a_path_that_stops_asking_for_a_binding_sid_gets_its_own),
		BY_BOTH(an_orphan_expires_once_the_timeout_is_finite),
		BY_BOTH(probes_end_with_the_decapsulation_check),
		BY_BOTH(a_list_that_was_dead_before_liveness_went_off_survives_a_restart),
		BY_BOTH(prefer_installed_keeps_the_path_that_was_installed_before_it),
		BY_BOTH(a_locator_without_its_format_statement_is_classic_again),
		BY(restart, a_start_takes_a_name_from_a_pce),
		cmocka_unit_test(only_new_paths_of_the_file_need_room),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
