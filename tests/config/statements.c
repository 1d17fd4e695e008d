/* What each statement sets, and what holds without it. */
#include <linux/rtnetlink.h>
#include <syslog.h>

#include "support.h"

static void
a_headend_alone_gets_every_default(void **state)
{
	struct config *config = parsed(HEAD);

	assert_address(config->headend, "2001:db8::1");
	assert_int_equal(config->tunnel_source.family, AF_UNSPEC);
	assert_int_equal(config->locators.count, 0);
	assert_string_equal(config->speaker_entity_id, "2001:db8::1");
	assert_int_equal(config->max_sids, 0);
	assert_int_equal(config->nai_resolution, TRISTATE_AUTO);
	assert_int_equal(config->redelegation_timeout, 30000);
	assert_int_equal(config->state_timeout, 600000);
	assert_int_equal(config->log_level, LOG_INFO);
	assert_memory_equal(&config->options, &(struct policy_options){ .endpoint_route = true },
	                    sizeof(config->options));
	config_free(config);
}

static void
global_statements_are_kept(void **state)
{
	struct config *config =
	    parsed("headend 192.0.2.1; tunnel-source 2001:db8::2; max-sids 010\n"
	           "underlay-interface eth* bond0; underlay-interface wan\n"
	           "speaker-entity-id \"edge 1\"; log-level warning\n"
	           "nai-resolution off");

	assert_address(config->headend, "192.0.2.1");
	assert_true(sid_is_zero_from(&config->headend.v6, 32));
	assert_address(config->tunnel_source, "2001:db8::2");
	assert_int_equal(config->max_sids, 10);
	assert_int_equal(config->underlay_interfaces.count, 3);
	assert_string_equal(config->underlay_interfaces.at[0], "eth*");
	assert_string_equal(config->underlay_interfaces.at[2], "wan");
	assert_string_equal(config->speaker_entity_id, "edge 1");
	assert_int_equal(config->log_level, LOG_WARNING);
	assert_int_equal(config->nai_resolution, TRISTATE_OFF);
	config_free(config);

	config = parsed(HEAD "route-protocol 77; resolve-via-default off");
	assert_int_equal(config->route_protocol, 77);
	assert_int_equal(config->resolve_via_default, TRISTATE_OFF);
	config_free(config);

	config = parsed(HEAD "route-protocol auto");
	assert_int_equal(config->route_protocol, 0);
	config_free(config);
}

static void
a_default_timeout_yields_to_the_given_one(void **state)
{
	static const struct {
		const char *text;
		msec_t redelegation, state;
	} cases[] = {
		{ HEAD "state-timeout 5", 5000, 5000 },
		{ HEAD "redelegation-timeout 900", 900000, 900000 },
		{ HEAD "state-timeout infinity", 30000, NEVER },
		{ HEAD "state-timeout 4294967295; redelegation-timeout 0", 0, 4294967295000 },
	};

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct config *config = parsed(cases[i].text);

		assert_int_equal(config->redelegation_timeout, cases[i].redelegation);
		assert_int_equal(config->state_timeout, cases[i].state);
		config_free(config);
	}
}

static void
a_color_or_a_policy_chooses_among_locators(void **state)
{
	struct config *config =
	    parsed(HEAD "policy p { color 1; locator fc00:2:1::/48 }\n"
	                "locator fc00:1:1::/48 format usid-f3216 color 128 to 199\n" LOCATOR
	                "locator fc00:2:1::/48 color 0 binding-sid-range 5 9 function-bits 8");
	const struct locators *locators = &config->locators;

	assert_ptr_equal(locator_of_color(locators, 128), &locators->at[0]);
	assert_ptr_equal(locator_of_color(locators, 199), &locators->at[0]);
	assert_ptr_equal(locator_of_color(locators, 200), &locators->at[1]);
	assert_ptr_equal(locator_of_color(locators, 0), &locators->at[2]);
	assert_ptr_equal(locator_of_prefix(locators, config->policies.at[0].locator),
	                 &locators->at[2]);
	assert_int_equal(locators->at[2].dynamic.last, 9);
	config_free(config);
}

static void
the_locator_gives_the_structure_and_the_ranges(void **state)
{
	static const struct {
		const char *text;
		unsigned block, function;
		struct function_range dynamic;
	} cases[] = {
		{ HEAD LOCATOR, 32, 16, { 0x1000, 0xffff } },
		{ HEAD "locator fc00::/32 function-bits 32", 16, 32, { 0x1000, 0xffffffff } },
		{ HEAD "function-bits 12; locator fc00::/31", 31, 12, { 0x800, 0xfff } },
		{ HEAD "locator fc00::/127 block-bits 40 function-bits 1", 40, 1, { 1, 1 } },
		{ HEAD LOCATOR "block-bits 48; binding-sid-range 16 0x20", 48, 16, { 16, 32 } },
		{ HEAD USID_LOCATOR, 32, 16, { 0xf000, 0xfdff } },
		{ HEAD USID_LOCATOR "function-bits 32", 32, 32, { 0xf0000000, 0xfdffffff } },
		{ HEAD USID_LOCATOR "binding-sid-range 0xe100 0xffef", 32, 16, { 0xe100, 0xffef } },
		{ HEAD USID_LOCATOR "pce-binding-sid-range 0xfc00 0xfeff",
		  32,
		  16,
		  { 0xf000, 0xfbff } },
		{ HEAD LOCATOR "pce-binding-sid-range 1 0xff", 32, 16, { 0x1000, 0xffff } },
		{ HEAD LOCATOR "pce-binding-sid-range 0xf000 0xffff", 32, 16, { 0x1000, 0xefff } },
		{ HEAD LOCATOR "pce-binding-sid-range 0x2000 0x2fff", 32, 16, { 0x3000, 0xffff } },
		{ HEAD LOCATOR "pce-binding-sid-range 1 0xffff", 32, 16, { 0, 0 } },
	};

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct config *config = parsed(cases[i].text);

		assert_int_equal(config->locators.at[0].block_bits, cases[i].block);
		assert_int_equal(config->locators.at[0].function_bits, cases[i].function);
		assert_int_equal(config->locators.at[0].dynamic.first, cases[i].dynamic.first);
		assert_int_equal(config->locators.at[0].dynamic.last, cases[i].dynamic.last);
		config_free(config);
	}
}

static void
a_pce_has_defaults_and_inherits_from_later_statements(void **state)
{
	struct config *config = parsed(PCE HEAD "nai-resolution on");
	const struct pce_config *pce = config->pces.at;

	assert_string_equal(pce->name, "main");
	assert_address(pce->address, "2001:db8::100");
	assert_int_equal(pce->source.family, AF_UNSPEC);
	assert_int_equal(pce->port, 4189);
	assert_int_equal(pce->precedence, 128);
	assert_int_equal(pce->keepalive, 30);
	assert_int_equal(pce->dead_timer, 120);
	assert_int_equal(pce->reconnect_max, 30000);
	assert_int_equal(pce->request_timeout, 30000);
	assert_int_equal(pce->max_paths, 200000);
	assert_int_equal(pce->nai_resolution, TRISTATE_ON);
	assert_true(pce->stateful && pce->srv6 && pce->association && pce->multipath);
	assert_false(pce->pce_allocation || pce->strict || pce->md5_key || pce->tls);
	config_free(config);
}

static void
pce_statements_are_kept(void **state)
{
	struct config *config =
	    parsed(HEAD LOCATOR
	           "pce-binding-sid-range 1 9; nai-resolution on\n"
	           "pce a { address 192.0.2.9; port 5000; source-address 192.0.2.1; vrf mgmt\n"
	           "precedence 0; keepalive 5; dead-timer 7; reconnect-max 2; request-timeout 3\n"
	           "max-paths 4000000000; nai-resolution auto; stateful off; srv6 off\n"
	           "association off; multipath off; pce-allocation; strict on\n"
	           "tcp-md5 key 'a \\#\"key' }");
	const struct pce_config *pce = config->pces.at;
	char *text = config_text(config);

	assert_int_equal(pce->port, 5000);
	assert_address(pce->source, "192.0.2.1");
	assert_string_equal(pce->vrf, "mgmt");
	assert_int_equal(pce->precedence, 0);
	assert_int_equal(pce->keepalive, 5);
	assert_int_equal(pce->dead_timer, 7);
	assert_int_equal(pce->reconnect_max, 2000);
	assert_int_equal(pce->request_timeout, 3000);
	assert_int_equal(pce->max_paths, 4000000000);
	assert_int_equal(pce->nai_resolution, TRISTATE_AUTO);
	assert_false(pce->stateful || pce->srv6 || pce->association || pce->multipath);
	assert_true(pce->pce_allocation && pce->strict);
	assert_string_equal(pce->md5_key, "a \\#\"key");
	assert_non_null(strstr(text, "    tcp-md5 key \"(hidden)\"\n"));
	free(text);
	config_free(config);
}

static void
pces_are_ordered_by_precedence_and_then_as_written(void **state)
{
	struct config *config = parsed(HEAD "pce c { address ::1; keepalive 100 }\n"
	                                    "pce a { address ::1; port 1; precedence 1 }\n"
	                                    "pce d { address ::1; vrf red; keepalive 0 }\n"
	                                    "pce b { address ::2; precedence 1 }");

	for (int i = 0; i < 4; i++)
		assert_int_equal(config->pces.at[i].name[0], 'a' + i);
	assert_int_equal(config->pces.at[2].dead_timer, 255);
	assert_int_equal(config->pces.at[3].dead_timer, 0);
	config_free(config);
}

static void
tls_statements_are_kept(void **state)
{
	static const char *const digits[] = { "aB", ":Ab" };

	for (size_t i = 0; i < COUNT_OF(digits); i++) {
		char *text =
		    repeated(HEAD "pce a { address ::1; tls { certificate c; key k; ca /a\n"
		                  "crl r; peer-name pce.example; min-version 1.3; fingerprint 01",
		             digits[i], 31, "}}");
		struct config *config = parsed(text);
		const struct tls_config *tls = config->pces.at[0].tls;

		assert_string_equal(tls->certificate, "c");
		assert_string_equal(tls->key, "k");
		assert_string_equal(tls->ca, "/a");
		assert_string_equal(tls->crl, "r");
		assert_string_equal(tls->peer_name, "pce.example");
		assert_true(tls->tls13_only && tls->pins.count == 1);
		assert_int_equal(tls->pins.at[0][0], 0x01);
		assert_int_equal(tls->pins.at[0][31], 0xab);
		config_free(config);
		free(text);
	}
}

static void
each_option_is_inherited_and_can_be_overridden(void **state)
{
	static const struct {
		const char *set, *unset;
		struct policy_options want;
	} cases[] = {
		{ "endpoint-route off", "endpoint-route", { false } },
		{ "encapsulation reduced", "encapsulation full", { true, .reduced = true } },
		{ "decapsulation-check off",
		  "decapsulation-check on",
		  { true, .unchecked = true } },
		{ "compress", "compress off", { true, .compress = true } },
		{ "verify-sids all", "verify-sids requested", { true, .verify_all = true } },
		{ "specified-bsid-only",
		  "specified-bsid-only off",
		  { true, .specified_bsid_only = true } },
		{ "drop-upon-invalid on",
		  "drop-upon-invalid off",
		  { true, .drop_upon_invalid = true } },
		{ "prefer-installed", "prefer-installed off", { true, .prefer_installed = true } },
	};
	const struct policy_options plain = { .endpoint_route = true };

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		char *text = xasprintf(HEAD "policy a { color 1 }; policy b { color 2; %s }; %s",
		                       cases[i].unset, cases[i].set);
		struct config *config = parsed(text);

		assert_memory_equal(&config->options, &cases[i].want, sizeof(plain));
		assert_memory_equal(&config->policies.at[0].options, &cases[i].want, sizeof(plain));
		assert_memory_equal(&config->policies.at[1].options, &plain, sizeof(plain));
		config_free(config);
		free(text);
	}
}

static void
a_policy_without_an_endpoint_is_color_only(void **state)
{
	struct config *config =
	    parsed(HEAD "policy a { color 4294967295 }\n"
	                "policy b { color 4294967295; endpoint 0.0.0.0; priority 3 }");
	const struct policy_config *policies = config->policies.at;

	assert_int_equal(policies[0].color, UINT32_MAX);
	assert_address(policies[0].endpoint, "::");
	assert_int_equal(policies[0].priority, 128);
	assert_int_equal(policies[0].candidates.count, 0);
	assert_address(policies[1].endpoint, "0.0.0.0");
	assert_int_equal(policies[1].priority, 3);
	config_free(config);
}

static void
explicit_candidates_keep_their_lists(void **state)
{
	struct config *config = parsed(
	    HEAD "policy gold { color 1; candidate a { segments fc00::1 node 2001:db8::5\n"
	         "segment-list { segments adjacency 2001:db8::a 2001:db8::b \\\n"
	         "adjacency fe80::a interface 3 fe80::b interface 4; weight 9 } }\n"
	         "candidate b { preference 7; discriminator 8; shutdown; segments fc00::2 } }");
	const struct candidate_config *a = config->policies.at[0].candidates.at, *b = a + 1;
	const struct path *paths = a->paths.at;

	assert_string_equal(a->name, "a");
	assert_string_equal(a->symbolic_name, "gold-a");
	assert_int_equal(a->kind, CANDIDATE_EXPLICIT);
	assert_int_equal(a->preference, 100);
	assert_int_equal(a->discriminator, 0xe40c292c); /* FNV-1a of "a" */
	assert_false(a->shutdown);
	assert_int_equal(a->paths.count, 2);
	assert_int_equal(paths[0].weight, 1);
	assert_int_equal(paths[0].count, 2);
	assert_true(paths[0].segments[0].has_sid && !paths[0].segments[1].has_sid);
	assert_sid(paths[0].segments[0].sid, "fc00::1");
	assert_string_equal(nai_text(paths[0].segments[1].nai).s, "node 2001:db8::5");
	assert_int_equal(paths[1].weight, 9);
	assert_string_equal(nai_text(paths[1].segments[0].nai).s,
	                    "adjacency 2001:db8::a 2001:db8::b");
	assert_string_equal(nai_text(paths[1].segments[1].nai).s,
	                    "adjacency fe80::a interface 3 fe80::b interface 4");
	assert_true(b->preference == 7 && b->discriminator == 8 && b->shutdown);
	config_free(config);
}

static void
a_candidate_without_binding_sids_gets_those_of_its_policy(void **state)
{
	struct config *config =
	    parsed(HEAD "policy p { color 1; candidate a { dynamic }\n"
	                "candidate b { dynamic; binding-sid fc00:0:1:b:: }\n"
	                "candidate c { dynamic; binding-sid pce }\n"
	                "binding-sid fc00:0:1:a:: fc00:0:1:b:: }\n"
	                "policy q { color 2; candidate a { dynamic } }\n" LOCATOR
	                "pce-binding-sid-range 1 9; pce a { address ::1; pce-allocation }");
	const struct candidate_config *candidates = config->policies.at[0].candidates.at;

	assert_int_equal(candidates[0].binding_sids.count, 2);
	assert_sid(candidates[0].binding_sids.at[0], "fc00:0:1:a::");
	assert_int_equal(candidates[1].binding_sids.count, 1);
	assert_sid(candidates[1].binding_sids.at[0], "fc00:0:1:b::");
	assert_int_equal(candidates[2].binding_sids.count, 0);
	assert_true(candidates[2].pce_allocation);
	assert_int_equal(config->policies.at[1].candidates.at[0].binding_sids.count, 0);
	config_free(config);
}

static void
dynamic_candidates_keep_their_constraints(void **state)
{
	static const struct metric want[] = {
		{ 0, METRIC_DELAY, false },   { 4294967295.0F, METRIC_IGP, true },
		{ 20, METRIC_TE, true },      { 6, METRIC_HOPS, true },
		{ 5000, METRIC_DELAY, true }, { 4, METRIC_SID_DEPTH, true },
	};
	struct config *config = parsed(
	    HEAD PCE "policy p { color 1; candidate a { dynamic { bound te 1 } }\n"
	             "candidate b { dynamic { request; metric delay; bound igp 4294967295\n"
	             "bound te 20; bound hops 6; bound delay 5000; sid-depth 4; bandwidth 2.5G\n"
	             "exclude-any 0x80000000; include-any 6; include-all 1 } } }");
	const struct candidate_config *a = config->policies.at[0].candidates.at, *b = a + 1;
	const struct constraints *got = &b->constraints;
	char *text = config_text(config);

	assert_int_equal(a->kind, CANDIDATE_DELEGATED);
	assert_false(a->constraints.has_lspa || a->constraints.has_bandwidth);
	assert_int_equal(b->kind, CANDIDATE_REQUESTED);
	assert_int_equal(got->metric_count, COUNT_OF(want));
	for (size_t i = 0; i < COUNT_OF(want); i++) {
		assert_int_equal(got->metrics[i].type, want[i].type);
		assert_int_equal(got->metrics[i].bound, want[i].bound);
		assert_true(got->metrics[i].value == want[i].value);
	}
	assert_true(got->has_bandwidth && got->bandwidth == 312500000.0F);
	assert_non_null(strstr(text, "bandwidth 2500M\n"));
	assert_true(got->has_lspa && got->setup_priority == 7 && got->holding_priority == 7);
	assert_true(got->exclude_any == 0x80000000 && got->include_any == 6 &&
	            got->include_all == 1);
	free(text);
	config_free(config);
}

static void
a_policy_has_its_own_liveness_or_none(void **state)
{
	struct config *config =
	    parsed(HEAD "policy a { color 1; liveness }; policy b { color 2; liveness off }\n"
	                "policy c { color 3; liveness { interval 10; multiplier 5; hold-time 1\n"
	                "max-hold-time 2; probe-first; return-segments fc00::1 fc00::2 } }");
	const struct policy_config *policies = config->policies.at;
	const struct liveness_config *plain = policies[0].liveness, *own = policies[2].liveness;

	assert_true(plain->interval == 100 && plain->multiplier == 3 && !plain->probe_first);
	assert_true(plain->hold_time == 2000 && plain->max_hold_time == 60000);
	assert_true(policies[1].liveness == NULL && policies[1].liveness_off);
	assert_true(own->interval == 10 && own->multiplier == 5 && own->probe_first);
	assert_true(own->hold_time == 1 && own->max_hold_time == 2);
	assert_int_equal(own->return_segments.count, 2);
	assert_sid(own->return_segments.at[1], "fc00::2");
	config_free(config);
}

static void
the_default_liveness_is_tried_last(void **state)
{
	struct config *config = parsed("headend 192.0.2.1; liveness default { hold-time 90000 }\n"
	                               "liveness color 5 { max-hold-time 500 }\n"
	                               "liveness color 0 to 9; tunnel-source 2001:db8::1");
	const struct liveness_default *rules = config->liveness_defaults.at;

	assert_int_equal(config->liveness_defaults.count, 3);
	assert_true(rules[0].first_color == 5 && rules[0].last_color == 5);
	assert_int_equal(rules[0].liveness.hold_time, 500);
	assert_true(rules[1].first_color == 0 && rules[1].last_color == 9);
	assert_true(rules[2].first_color == 0 && rules[2].last_color == UINT32_MAX);
	assert_int_equal(rules[2].liveness.max_hold_time, 90000);
	config_free(config);
}

static void
the_range_of_all_colors_is_the_default(void **state)
{
	struct config *config = parsed(HEAD "liveness color 0 to 4294967295\nliveness color 5");

	assert_int_equal(config->liveness_defaults.count, 2);
	assert_int_equal(config->liveness_defaults.at[0].first_color, 5);
	config_free(config);
}

static void
one_prefix_is_steered_in_several_tables(void **state)
{
	struct config *config = parsed(
	    HEAD LOCATOR "steer 10.0.0.0/8 color 1\n"
	                 "steer 10.0.0.0/8 table 100 endpoint 2001:db8::9 color 2\n"
	                 "steer 10.0.0.0/8 color 3 endpoint 192.0.2.9 color-only vrf blue "
	                 "service-sid fc00::d4\n"
	                 "steer 2001:db8::7 color 4 endpoint :: table main; steer ::/0 color 5");
	const struct steer_config *steers = config->steers.at;

	assert_string_equal(prefix_text(&steers[0].prefix).s, "10.0.0.0/8");
	assert_address(steers[0].endpoint, "::");
	assert_true(steers[0].color == 1 && steers[0].color_only && !steers[0].has_service_sid);
	assert_int_equal(steers[0].table, RT_TABLE_MAIN);
	assert_address(steers[1].endpoint, "2001:db8::9");
	assert_true(steers[1].table == 100 && !steers[1].color_only);
	assert_true(steers[2].table == 0 && steers[2].color_only && steers[2].has_service_sid);
	assert_string_equal(steers[2].vrf, "blue");
	assert_sid(steers[2].service_sid, "fc00::d4");
	assert_int_equal(steers[3].prefix.length, 128);
	assert_int_equal(steers[3].table, RT_TABLE_MAIN);
	config_free(config);
}

static void
a_sid_has_its_nai_behavior_and_structure(void **state)
{
	struct config *config =
	    parsed(HEAD "sid fc00::1 node 2001:db8::5\n"
	                "sid fc00::2 adjacency fe80::1 interface 2 fe80::2 structure 32 16 0 80 "
	                "behavior end.x+next\n"
	                "sid fc00::3 node 2001:db8::5 behavior 0xffff");
	const struct sid_config *sids = config->sids.at;

	assert_sid(sids[0].sid, "fc00::1");
	assert_int_equal(sids[0].nai.type, NAI_NODE);
	assert_true(sids[0].behavior == BEHAVIOR_UNSPECIFIED && !sids[0].has_structure);
	assert_string_equal(nai_text(&sids[1].nai).s,
	                    "adjacency fe80::1 interface 2 fe80::2 interface 0");
	assert_int_equal(sids[1].behavior, BEHAVIOR_END_X_NEXT_CSID);
	assert_true(sids[1].has_structure);
	assert_memory_equal(&sids[1].structure, "\x20\x10\x00\x50", 4);
	assert_int_equal(sids[2].behavior, BEHAVIOR_OPAQUE);
	config_free(config);
}

static void
every_behavior_prints_and_parses_back(void **state)
{
	char *text = repeated(HEAD, "sid fc00::@ node 2001:db8::5 behavior @\n", 300, "");
	struct config *config = parsed(text);

	assert_int_equal(config->sids.at[299].behavior, 300);
	config_free(config);
	free(text);
}

static void
entries_parse_and_print_without_their_keyword(void **state)
{
	const char *steer_line = "10.0.0.0/8 color 3 endpoint 192.0.2.9 color-only vrf \"a;b\"";
	const char *sid_line = "fc00::2 node 2001:db8::5 behavior End structure 32 16 16 0";
	struct steer_config steer;
	struct sid_config sid;
	char text[200], *error;

	assert_true(config_parse_steer(steer_line, &steer, &error));
	assert_true(config_parse_sid(sid_line, &sid, &error));

	FILE *out = fmemopen(text, sizeof(text), "w");

	config_print_steer(&steer, out);
	fputc('\0', out);
	config_print_sid(&sid, out);
	fclose(out);
	assert_string_equal(text, steer_line);
	assert_string_equal(text + strlen(text) + 1, sid_line);
}

static void
many_policies_are_told_apart(void **state)
{
	char *text =
	    repeated(HEAD, "policy p@ { color @; candidate a { segments fc00::1 } }\n", 20000, "");
	char *twice = xasprintf("%spolicy again { color 17 }", text);
	struct config *config = parsed(text);

	assert_int_equal(config->policies.count, 20000);
	assert_int_equal(config->policies.capacity, 20000);
	assert_string_equal(config->policies.at[19999].candidates.at[0].symbolic_name, "p20000-a");
	refused(twice, "20002:1", "the first is \"p17\" at line 18");
	config_free(config);
	free(text);
	free(twice);
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_headend_alone_gets_every_default),
		cmocka_unit_test(global_statements_are_kept),
		cmocka_unit_test(a_default_timeout_yields_to_the_given_one),
		cmocka_unit_test(a_color_or_a_policy_chooses_among_locators),
		cmocka_unit_test(the_locator_gives_the_structure_and_the_ranges),
		cmocka_unit_test(a_pce_has_defaults_and_inherits_from_later_statements),
		cmocka_unit_test(pce_statements_are_kept),
		cmocka_unit_test(pces_are_ordered_by_precedence_and_then_as_written),
		cmocka_unit_test(tls_statements_are_kept),
		cmocka_unit_test(each_option_is_inherited_and_can_be_overridden),
		cmocka_unit_test(a_policy_without_an_endpoint_is_color_only),
		cmocka_unit_test(explicit_candidates_keep_their_lists),
		cmocka_unit_test(a_candidate_without_binding_sids_gets_those_of_its_policy),
		cmocka_unit_test(dynamic_candidates_keep_their_constraints),
		cmocka_unit_test(a_policy_has_its_own_liveness_or_none),
		cmocka_unit_test(the_default_liveness_is_tried_last),
		cmocka_unit_test(the_range_of_all_colors_is_the_default),
		cmocka_unit_test(one_prefix_is_steered_in_several_tables),
		cmocka_unit_test(a_sid_has_its_nai_behavior_and_structure),
		cmocka_unit_test(every_behavior_prints_and_parses_back),
		cmocka_unit_test(entries_parse_and_print_without_their_keyword),
		cmocka_unit_test(many_policies_are_told_apart),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
