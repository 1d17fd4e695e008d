/* What a reload of the pce blocks does to sessions and delegations. */
#include "../unit.h"
#include "rig.h"

#define DYNAMIC "policy gold { color 1; endpoint 2001:db8::8; candidate a { dynamic } }\n"

enum {
	MAIN,
	OTHER
};

static void
reload(struct rig *rig, const char *name, const char *statements)
{
	char *file = xasprintf(DYNAMIC "pce %s { address 127.0.0.1; port %u; %s }", name,
	                       rig->ends[OTHER].port, statements);

	assert_true(rig_reload(rig, file, ""));
	free(file);
}

/* The second PCE is the less preferred, and the one that speaks. */
static int
begin(void **state)
{
	struct rig *rig = *state = rig_new(DYNAMIC, "");
	struct pcep_open open = rig_full_open();

	open.policy_capability = open.association = false;
	rig_connect(rig, &open);
	reload(rig, "other", "precedence 200");
	rig->speaker = OTHER;
	rig_connect(rig, &open);
	return 0;
}

static int
end(void **state)
{
	rig_free(*state);
	return 0;
}

static const char *
holder(struct rig *rig, const char *path)
{
	const struct peer *peer =
	    lsp_delegate(rig->pcc, lsp_find_name(rig->pcc, name_of_string(path)));

	return peer != NULL ? peer->config->name : "nobody";
}

static void
count_message(void *count, const struct pcep_message *message)
{
	++*(size_t *)count;
}

static void
a_renamed_pce_keeps_its_session_and_its_paths(void **state)
{
	struct rig *rig = *state;
	size_t messages = 0;

	rig_send(rig, PCEP_PCINITIATE,
	         &(struct pcep_item){
	             .srp = { .present = true, .has_pst = true, .pst = PST_SRV6, .id = 1 },
	             .lsp = { .present = true, .name = name_of_string("made") },
	             .intended = { &(struct path){ .weight = 1 }, 1 },
	         });
	assert_string_equal(holder(rig, "made"), "other");

	rig->on_message = count_message;
	rig->context = &messages;
	reload(rig, "west", "precedence 200");
	rig->on_message = NULL;
	assert_string_equal(holder(rig, "made"), "west");
	assert_int_equal(messages, 0);

	rig_restart(rig);
	assert_string_equal(holder(rig, "made"), "west");
}

static void
a_pce_whose_session_the_reload_closes_gets_no_delegation(void **state)
{
	struct rig *rig = *state;
	struct pcep_open open = rig_full_open();

	reload(rig, "other", "precedence 1; keepalive 10");
	assert_string_equal(holder(rig, "gold-a"), "main");

	rig_connect(rig, &open);
	assert_string_equal(holder(rig, "gold-a"), "other");

	reload(rig, "other", "precedence 1; keepalive 20");
	assert_string_equal(holder(rig, "gold-a"), "other");
}

#define TEST(test) cmocka_unit_test_setup_teardown(test, begin, end)

int
main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(a_renamed_pce_keeps_its_session_and_its_paths),
		TEST(a_pce_whose_session_the_reload_closes_gets_no_delegation),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
