/* Which requests join a batch that waits for the probes of its last SIDs. */
#include <ev.h>
#include <sys/socket.h>

#include "srhead/policy_status.h"

#include "../unit.h"
#include "rig.h"

static void
count_reports(void *count, const struct pcep_message *message)
{
	*(size_t *)count += message->type == PCEP_PCRPT;
}

static struct rig *
connected(size_t *reports)
{
	struct rig *rig = rig_new("locator fc00:0:1::/48\n", "");
	struct pcep_open open = rig_full_open();

	open.policy_capability = false;
	fake_foreign_add(rig->kernel, "fc00:0:9::/48", 0);
	rig_connect(rig, &open);
	rig->on_message = count_reports;
	rig->context = reports;
	return rig;
}

/* No timer fires in these turns, so no probe leaves, and the wait for it does not end. */
static void
send_while_probes_are_awaited(struct rig *rig, const struct pcep_item *item)
{
	struct buffer out = { 0 };

	pcep_encode(&out,
	            &(struct pcep_message){ PCEP_PCINITIATE, .items = item, .item_count = 1 });
	assert_int_equal(send(rig->ends[0].fd, out.data, out.length, 0), out.length);
	buffer_free(&out);
	ev_run(rig->loop, EVRUN_ONCE);
	while (pcc_run(rig->pcc))
		continue;
}

static void
create(struct rig *rig, const char *name, const char *last_sid)
{
	struct segment segment = { .sid = sid_of(last_sid), .has_sid = true };

	send_while_probes_are_awaited(
	    rig,
	    &(struct pcep_item){
	        .srp = { .present = true, .has_pst = true, .pst = PST_SRV6, .id = 1 },
	        .lsp = { .present = true, .administrative = true, .name = name_of_string(name) },
	        .intended = { &(struct path){ &segment, 1, 1 }, 1 },
	    });
}

static bool
exists(struct rig *rig, const char *name)
{
	return lsp_find_name(rig->pcc, name_of_string(name)) != NULL;
}

static void
a_waiting_batch_grows_for_a_while(void **state)
{
	size_t reports = 0;
	struct rig *rig = connected(&reports);

	create(rig, "first", "fc00:0:9::1");
	rig->clock.now += 50;
	create(rig, "soon", "fc00:0:9::2");
	rig->clock.now += 50;
	create(rig, "late", "fc00:0:9::3");
	assert_true(exists(rig, "soon"));
	assert_false(exists(rig, "late"));
	assert_int_equal(kernel_status(rig->kernel)->added, 0);

	rig_settle(rig);
	assert_int_equal(reports, 3);
	rig_free(rig);
}

static void
a_batch_that_frees_a_binding_sid_does_not_grow(void **state)
{
	size_t reports = 0;
	struct rig *rig = connected(&reports);

	create(rig, "old", "fc00:0:9::1");
	rig_settle(rig);
	create(rig, "first", "fc00:0:9::2");
	send_while_probes_are_awaited(
	    rig, &(struct pcep_item){ .srp = { .present = true, .remove = true, .id = 2 },
	                              .lsp = { .present = true, .plsp_id = 1 } });
	create(rig, "later", "fc00:0:9::3");
	assert_false(exists(rig, "old"));
	assert_false(exists(rig, "later"));

	rig_settle(rig);
	assert_int_equal(reports, 4);
	rig_free(rig);
}

static void
count_errors(void *count, const struct pcep_message *message)
{
	*(size_t *)count += message->type == PCEP_PCERR;
}

static void
put_creation(struct buffer *out, const char *name, const char *last_sid, const struct in6_addr *sid)
{
	struct segment segment = { .sid = sid_of(last_sid), .has_sid = true };
	struct pcep_binding binding = { .type = BINDING_SID, .sid = *sid };
	struct pcep_item item = {
		.srp = { .present = true, .has_pst = true, .pst = PST_SRV6, .id = 1 },
		.lsp = { .present = true,
		         .administrative = true,
		         .name = name_of_string(name),
		         .bindings = &binding,
		         .binding_count = 1 },
		.intended = { &(struct path){ &segment, 1, 1 }, 1 },
	};

	pcep_encode(out,
	            &(struct pcep_message){ PCEP_PCINITIATE, .items = &item, .item_count = 1 });
}

static void
a_request_for_a_sid_that_is_being_freed_waits(void **state)
{
	size_t errors = 0;
	struct rig *rig = connected(&errors);
	struct pcep_item deletion = { .srp = { .present = true, .remove = true, .id = 2 },
		                      .lsp = { .present = true, .plsp_id = 1 } };
	struct in6_addr freed, other = sid_of("fc00:0:1:b1::");
	struct buffer out = { 0 };

	rig->on_message = count_errors;
	create(rig, "old", "fc00:0:9::1");
	rig_settle(rig);
	freed =
	    candidate_dynamic_binding(&lsp_find_name(rig->pcc, name_of_string("old"))->candidate)
	        ->sid;

	put_creation(&out, "probed", "fc00:0:9::2", &other);
	pcep_encode(&out,
	            &(struct pcep_message){ PCEP_PCINITIATE, .items = &deletion, .item_count = 1 });
	put_creation(&out, "heir", "fc00:0:9::1", &freed);
	put_creation(&out, "too late", "fc00:0:9::1", &freed);
	rig_write(rig, out.data, out.length);
	rig_wait(rig, SECONDS(1));
	assert_true(exists(rig, "heir"));
	assert_false(exists(rig, "too late"));
	assert_int_equal(errors, 1);
	buffer_free(&out);
	rig_free(rig);
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_waiting_batch_grows_for_a_while),
		cmocka_unit_test(a_batch_that_frees_a_binding_sid_does_not_grow),
		cmocka_unit_test(a_request_for_a_sid_that_is_being_freed_waits),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
