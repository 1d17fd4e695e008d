/* Wire bytes, and what the decoder must make of them. */
#include "../unit.h"
#include "bytes.h"

#define INITIATE(objects) "{0c" SRP objects "}"
#define WITH_ERO(hops)    INITIATE(LSP("") ERO(hops))
#define WITH_TLV(tlvs)    "{0b" SRP LSP(tlvs) ERO(HOP(SID_A)) "}"
#define WITH(objects)     INITIATE(LSP("") ERO(HOP(SID_A)) objects)
#define PATH(id, tlvs)    "[2d 10 00000000 000000" id tlvs "]" ERO(HOP(SID_A))
#define SR_MPLS_HOP       "<24 0009 03e80000>"

static struct pcep_decoder *decoder;
static uint8_t *input;

struct verdict {
	const char *spelling;
	unsigned type, value;
	const char *why; /* a part of it */
};

static const struct pcep_message *
try_decode(const char *spelling, const char **why)
{
	struct buffer bytes = { 0 };

	spell(&bytes, spelling);
	free(input);
	input = xmemdup(bytes.data, bytes.length);

	const struct pcep_message *message = pcep_decode(decoder, input, bytes.length, why);

	buffer_free(&bytes);
	return message;
}

static const struct pcep_message *
decode(const char *spelling)
{
	const char *why = NULL;
	const struct pcep_message *message = try_decode(spelling, &why);

	if (message == NULL) {
		fail_msg("%s is malformed: %s", spelling, why);
		abort();
	}
	return message;
}

static const struct pcep_item *
decode_repeated(const char *before, const char *part, size_t count, const char *after)
{
	struct buffer text = { 0 };

	buffer_put(&text, before, strlen(before));
	while (count-- > 0)
		buffer_put(&text, part, strlen(part));
	buffer_put(&text, after, strlen(after) + 1);

	const struct pcep_message *message = decode((char *)text.data);

	buffer_free(&text);
	return message->items;
}

static void
check_verdicts(const struct verdict *verdicts, size_t count, bool names_binding)
{
	for (const struct verdict *want = verdicts; want < verdicts + count; want++) {
		const struct pcep_message *message = decode(want->spelling);
		const struct pcep_fault *fault =
		    message->item_count > 0 ? &message->items[0].fault : &message->fault;

		if (fault->error != PCEP_ERROR(want->type, want->value) ||
		    (want->why != NULL && strstr(fault->why, want->why) == NULL))
			fail_msg("%s: wanted %u/%u, got %s", want->spelling, want->type,
			         want->value, printed(message));
		assert_int_equal(fault->why != NULL, want->type != 0);
		assert_int_equal(fault->binding != NULL, names_binding && want->type != 0);
	}
}

static void
check_text(const char *spelling, const char *expected)
{
	char *text = printed(decode(spelling));

	assert_string_equal(text, expected);
	free(text);
}

static void
each_srv6_ero_fault_has_its_error(void **state)
{
	static const struct verdict verdicts[] = {
		{ WITH_ERO(""), 0, 0 },
		{ WITH_ERO("<28 2001 0000 0001" NODE1 ">"), 0, 0 },
		{ WITH_ERO("<28 0ff2 ffff 0001" SID_A ">"), 0, 0 },
		{ WITH_ERO("<28 0006 0000 0001" SID_A "40201010 00000000>"), 0, 0 },
		{ WITH_ERO("<28 0006 0000 0001" SID_A "40201011 00000000>"), 10, 37, "129 bits" },
		{ WITH_ERO("<28 0003 0000 0001>"), 10, 42 },
		{ WITH_ERO("<28 9003 0000 0001" SID_A ">"), 10, 42 },
		{ WITH_ERO("<28 1000 0000 0001" SID_A "c0000201>"), 10, 41, "NAI type 1" },
		{ WITH_ERO("<28 f002 0000 0001" SID_A ">"), 10, 41 },
		{ WITH_ERO("<28 0000 0000 0001" SID_A ">"), 10, 11, "F flag is clear" },
		{ WITH_ERO("<28 0001 0000 0001" NODE1 ">"), 10, 11 },
		{ WITH_ERO("<28 2002 0000 0001" SID_A ">"), 10, 11, "F flag is set" },
		{ WITH_ERO("<28 2000 0000 0001" SID_A ">"), 10, 11, "make 40" },
		{ WITH_ERO("<28 4001 0000 0001" NODE1 ">"), 10, 11, "make 40" },
		{ WITH_ERO("<28 6000 0000 0001" SID_A NODE1 NODE2 ">"), 10, 11, "make 64" },
		{ WITH_ERO("<28 0006 0000 0001" SID_A ">"), 10, 11, "make 32" },
		{ WITH_ERO("<28 2005 0000 0001" NODE1 "20101000 00000000>"), 10, 11, "no SID" },
		{ WITH_ERO(HOP(SID_A) HOP(SID_B "00000000")), 10, 11, "subobject 2" },
		{ WITH_ERO("<28> <28>"), 10, 11 },
		{ WITH_ERO("28 00 0002"), 10, 11, "does not fit" },
		{ WITH_ERO("28 18 0002 0000 0001"), 10, 11, "does not fit" },
		{ WITH_ERO(HOP(SID_A) SR_MPLS_HOP), 10, 43 },
		{ WITH_ERO("<01 c0000201 2000>" HOP(SID_A)), 10, 43 },
		{ WITH_ERO(SR_MPLS_HOP), 10, 11, "SR-ERO" },
		{ "{0a" LSP("") ERO("") "[08 10 <28 0003 0000 0000>]}", 10, 35 },
		{ "{0a" LSP("") ERO("") "[08 10" HOP(SID_A) SR_MPLS_HOP "]}", 10, 36 },
		{ WITH("[08 10" SR_MPLS_HOP "]"), 0, 0 },
	};

	check_verdicts(verdicts, COUNT_OF(verdicts), false);
	assert_false(decode(WITH_ERO(SR_MPLS_HOP))->items[0].srv6_ero);
	assert_true(decode(WITH_ERO("<28 0003 0000 0001>"))->items[0].srv6_ero);
}

static void
missing_and_unknown_objects_have_their_errors(void **state)
{
	static const struct verdict verdicts[] = {
		{ "{0c}", 6, 10 },
		{ "{0b" LSP("") ERO(SR_MPLS_HOP) "}", 6, 10 },
		{ "{0b" SRP ERO(HOP(SID_A)) "}", 6, 8 },
		{ "{0a" SRP "}", 6, 8 },
		{ "{04" ERO(HOP(SID_A)) "}", 6, 1 },
		{ "{03" RP "}", 6, 3 },
		{ "{0b" SRP LSP("") "}", 0, 0 },
		{ WITH("[c8 10 00000000]"), 0, 0 },
		{ WITH("[c8 12 00000000]"), 3, 1, "class 200" },
		{ "{0c [c8 12]" SRP LSP("") "}", 3, 1 },
		{ WITH("[06 90 00000000]"), 0, 0 },
		{ WITH("[06 92 00000000]"), 3, 2 },
		{ INITIATE("[20 22 00000000]"), 3, 2 },
		{ WITH("[2c 12 00000000]"), 4, 1 },
		{ WITH("[04 52 00000000]"), 4, 2 },
		{ WITH("[24 12 00000000] [25 12 00000000] [15 10 00010000]"), 0, 0 },
		{ WITH("[15 12 00010000]"), 4, 1, "class 21" },
		{ WITH("[22 12 00000a4c]"), 4, 4, "class 34" },
		{ WITH("[22 12 00000009 ffffffff]"), 0, 0 },
		{ WITH_TLV("(ffe0 0102) (0045 01000000)"), 0, 0 },
		{ WITH_TLV("(0043 0001)"), 10, 11, "TLV 67" },
		{ "{0b [21 10 00000000 00000001 (001c 03)]" LSP("") "}", 10, 11 },
	};

	check_verdicts(verdicts, COUNT_OF(verdicts), false);
}

static void
each_association_fault_has_its_error(void **state)
{
	static const struct verdict verdicts[] = {
		{ WITH(SRPA(POLICY_ID CANDIDATE_ID)), 0, 0 },
		{ WITH(SRPA(POLICY_ID "(001f 00)" CANDIDATE_ID "(0039)")), 0, 0 },
		{ WITH("[28 10 00000000 0001 0001 c0000201]"), 26, 1 },
		{ WITH(SRPA(POLICY_ID CANDIDATE_ID) SRPA(POLICY_ID CANDIDATE_ID)), 26, 7 },
		{ WITH("[28 10 00000000 0006 0002 c0000201" POLICY_ID CANDIDATE_ID "]"), 26, 20 },
		{ WITH(SRPA("(001f 00000000" NODE2 ")" CANDIDATE_ID)), 26, 20, "color 0" },
		{ WITH(SRPA("(001f 00000064)" CANDIDATE_ID)), 26, 20, "length 4" },
		{ WITH(SRPA(CANDIDATE_ID)), 6, 21, "Extended" },
		{ WITH(SRPA(POLICY_ID)), 6, 21, "CPATH-ID" },
		{ WITH(SRPA(POLICY_ID "(0039 0a000000)")), 10, 11 },
		{ "{0b" SRP LSP("") "[28 10 00000001 0006 ffff c0000201]}", 0, 0 },
	};

	check_verdicts(verdicts, COUNT_OF(verdicts), false);
}

static void
each_binding_fault_names_its_tlv(void **state)
{
	static const struct verdict verdicts[] = {
		{ WITH_TLV("(0037 02000000) (0037 03000000)"), 0, 0 },
		{ WITH_TLV("(0037 02800000" SID_A ") (0037 02000000" SID_B ")"), 0, 0 },
		{ WITH_TLV("(0037 03000000" SID_A "0000 0000 20101000)"), 0, 0 },
		{ WITH_TLV("(0037 03000000" SID_A "0000 ffff 20101000)"), 0, 0 },
		{ WITH_TLV("(0037 03000000" SID_A "0000 001b 20101000)"), 0, 0 },
		{ WITH_TLV("(0037 03000000" SID_A "0000 000e 40401000)"), 10, 37, "144 bits" },
		{ WITH_TLV("(0037 03000000" SID_A "0000 0012 20101000)"), 10, 37, "behavior 18" },
		{ WITH_TLV("(0037 03000000" SID_A "0000 7000 20101000)"), 10, 37 },
		{ WITH_TLV("(0037 03000000" SID_A ")"), 10, 11 },
		{ WITH_TLV("(0037 02000000" SID_A ") (0037 03000000" SID_A "0000000e 20101000)"),
		  32, 5 },
		{ WITH_TLV("(0037 00000000 03e800)"), 32, 1, "MPLS" },
		{ WITH_TLV("(0037 01000000 03e801ff)"), 32, 1 },
		{ WITH_TLV("(0037 09000000 01)"), 32, 1, "unknown" },
		{ WITH_TLV("(0037 00000000)"), 32, 3 },
		{ WITH_TLV("(0037 00800000 03e800)"), 32, 4 },
	};

	check_verdicts(verdicts, COUNT_OF(verdicts), true);
}

static void
each_open_fault_has_its_error(void **state)
{
	static const struct verdict verdicts[] = {
		{ OPEN(""), 0, 0 },
		{ OPEN("(0022 00000001 01)"), 0, 0 },
		{ OPEN(SRV6 "(0022)"), 0, 0 },
		{ "{01}", 1, 1 },
		{ "{01 [01 10 201e7801] [01 10 201e7801]}", 1, 1 },
		{ "{01 [01 10 401e7801]}", 1, 8 },
		{ OPEN("(0023 0006) (0023 0006)"), 1, 1 },
		{ OPEN("(0010 01)"), 1, 1 },
		{ OPEN("(0022 00000001 03)"), 10, 34 },
		{ OPEN("(0022 00000000)"), 10, 11 },
		{ OPEN("(0022 00000005 03)"), 10, 11 },
		{ OPEN("(0022 00000001 03000000 001b 0008 00000000)"), 10, 11 },
		{ OPEN("(0022 00000001 03000000 (001b 00))"), 10, 11 },
		{ OPEN(STATEFUL "(0022 00000001 02)"), 10, 33 },
		{ OPEN("(0022 00000001 02000000 (0001 00000001))"), 19, 17 },
	};

	check_verdicts(verdicts, COUNT_OF(verdicts), false);
}

static void
broken_framing_and_stray_bindings_are_malformed(void **state)
{
	static const char *const spellings[] = {
		"2002",
		"40020004",
		"20020008",
		"{02 00000000}",
		"{0d 00000000}",
		"{0c 2110}",
		"{0c 21100000}",
		"{0c 21100006 0000}",
		"{0c 21100010 00000000}",
		"{0c [21 10 00000000]}",
		INITIATE("[20 10]"),
		INITIATE("[20 10 00000000 00110008 00000000]"),
		WITH("[04 20" NODE1 "]"),
		WITH("[28 20 00000000 0006 0001 c0000201]"),
		"{01 [01 10]}",
		"{05}",
		"{06" SRP "}",
		"{07}",
		"{04" RP LSP("(0037 02000000)") ERO("") "}",
		"{05 [0c 10 00000201 (0037 02000000)]}",
		"{07 [0f 10 00000001 (0037 02000000)]}",
		"{0b [21 10 00000000 00000001 (0037 02000000)]" LSP("") "}",
		OPEN("(0037 02000000)"),
	};

	for (size_t i = 0; i < COUNT_OF(spellings); i++) {
		const char *why = NULL;

		if (try_decode(spellings[i], &why) != NULL)
			fail_msg("%s was accepted", spellings[i]);
		assert_non_null(why);
	}
}

static void
limits_are_exact(void **state)
{
	const char *ero = "{0c" SRP LSP("") "[07 10", *name = "{0c" SRP "[20 10 00000000 (0011";
	const struct pcep_item *item;

	item = decode_repeated(ero, HOP(SID_A), SEGMENTS_MAX, "]}");
	assert_int_equal(item->fault.error, PCEP_OK);
	assert_int_equal(item->intended.at[0].count, SEGMENTS_MAX);
	item = decode_repeated(ero, HOP(SID_A), SEGMENTS_MAX + 1, "]}");
	assert_int_equal(item->fault.error, PCEP_ERROR(10, 40));

	item = decode_repeated("{0c" SRP LSP(""), PATH("00", ""), LISTS_MAX, "}");
	assert_int_equal(item->fault.error, PCEP_OK);
	item = decode_repeated("{0c" SRP LSP(""), PATH("00", ""), LISTS_MAX + 1, "}");
	assert_int_equal(item->fault.error, PCEP_ERROR(19, 36));

	item = decode_repeated(name, "61", NAME_MAX_LENGTH, ")]}");
	assert_int_equal(item->fault.error, PCEP_OK);
	item = decode_repeated(name, "61", NAME_MAX_LENGTH + 1, ")]}");
	assert_int_equal(item->fault.error, PCEP_ERROR(24, 1));

	item = decode_repeated(
	    "{0c" SRP LSP("") "[28 20 00000000 0006 0001" NODE1 POLICY_ID CANDIDATE_ID "(0038",
	    "61", 1000, ")]}");
	assert_int_equal(item->fault.error, PCEP_OK);
	assert_int_equal(item->association.policy_name.length, NAME_MAX_LENGTH);

	item = decode_repeated("{0b" SRP "[20 10 00001001", "(0037 02000000)", 8000, "]}");
	assert_int_equal(item->fault.error, PCEP_ERROR(32, 2));
}

static void
an_error_repeats_the_srp_and_the_binding(void **state)
{
	const struct pcep_item *item = decode(WITH_TLV("(0037 007fffff 03e800)"))->items;
	struct buffer out = { 0 }, expected = { 0 };

	pcep_encode_error(&out, item, &item->fault);
	spell(&expected, "{06" SRP "[0d 10 00002001 (0037 00400000 03e800)]}");
	assert_int_equal(out.length, expected.length);
	assert_memory_equal(out.data, expected.data, out.length);
	buffer_free(&out);
	buffer_free(&expected);
}

static void
every_form_of_segment_is_read(void **state)
{
	check_text(WITH_ERO("<a8 000e 0000 0012" SID_A "20101000 00000000>"
	                    "<28 2000 0000 0001" SID_B NODE1 ">"
	                    "<28 4001 0000 0000" NODE1 NODE2 ">"
	                    "<28 6001 0000 0005" NODE1 "00000003" NODE2 "00000004>"),
	           "PCInitiate\n"
	           "  SRP id 7 pst 3\n"
	           "  LSP plsp-id 0 name \"gold\" state down delegate administrative\n"
	           "  ERO\n"
	           "    fc00:0:a::1 behavior End.DT6 structure 32/16/16/0 loose verify\n"
	           "    fc00:0:b::1 node 2001:db8::1 behavior End\n"
	           "    no SID adjacency 2001:db8::1 2001:db8::2\n"
	           "    no SID adjacency 2001:db8::1 interface 3 2001:db8::2 interface 4"
	           " behavior End.X\n");
}

static void
a_fault_stays_in_its_item(void **state)
{
	const struct pcep_message *message =
	    decode("{0b" SRP LSP("") ERO(HOP(SID_A)) SRP LSP("") ERO("<28 0003 0000 0000>") LSP("")
	               ERO("") SRP SRP LSP("") ERO(HOP(SID_A) HOP(SID_B)) "}");
	static const enum pcep_error errors[] = { PCEP_OK, PCEP_ERROR(10, 42), PCEP_ERROR(6, 10),
		                                  PCEP_ERROR(6, 8), PCEP_OK };

	assert_int_equal(message->item_count, COUNT_OF(errors));
	for (size_t i = 0; i < COUNT_OF(errors); i++)
		assert_int_equal(message->items[i].fault.error, errors[i]);
	assert_int_equal(message->items[0].intended.at[0].count, 1);
	assert_int_equal(message->items[0].intended.at[0].weight, 1);
	assert_int_equal(message->items[4].intended.at[0].count, 2);
}

static void
only_forward_primary_paths_carry_weight(void **state)
{
	static const struct verdict verdicts[] = {
		{ INITIATE(LSP("") PATH("01", "") PATH("01", "")), 10, 38 },
		{ INITIATE(LSP("") PATH("01", "(0043 00000064)")), 19, 21 },
		{ INITIATE(LSP("") "[2d 10 00000000 00000001 (0043 00000064)]" ERO("")), 19, 36 },
		{ INITIATE(LSP("") PATH("01", "(003f 00000000 00000002)")), 19, 36 },
		{ INITIATE(LSP("") PATH("01", "(003f 00000000 00000000)")), 19, 37 },
		{ INITIATE(LSP("") PATH("01", "(004c 80000005)")), 19, 36 },
		{ INITIATE(LSP("") "[2d 10 00000008 00000003]" ERO(HOP(SID_B))), 19, 36 },
		{ INITIATE(LSP("") PATH("01", "") ERO(HOP(SID_B))), 10, 11 },
		{ INITIATE(LSP("") PATH("01", "") "[2d 10 00000000 00000002]"), 6, 9 },
	};
	const struct pcep_item *item =
	    decode(INITIATE(LSP("") PATH("01", "(003d 00000003)") PATH(
	               "02", "(003e 00000001)") "[2d 10 00000008 00000003]" ERO(HOP(SID_B))
	                        PATH("04", "")))
	        ->items;

	assert_int_equal(item->fault.error, PCEP_OK);
	assert_true(item->intended.attributes);
	assert_int_equal(item->intended.count, 2);
	assert_int_equal(item->intended.at[0].weight, 3);
	assert_int_equal(item->intended.at[1].weight, 1);
	assert_int_equal(item->intended.at[1].id, 4);
	check_verdicts(verdicts, COUNT_OF(verdicts), false);
}

#define LEAVING "[28 20 00000001 0006 0001" NODE1 POLICY_ID CANDIDATE_ID "]"
#define FLAGGED "[21 10 00000002 00000001]" LSP("(0037 02800000" SID_A ")") LEAVING

static void
flags_count_only_in_their_messages(void **state)
{
	const struct pcep_item *item = decode("{0b" FLAGGED "}")->items;

	assert_true(item->srp.control && item->association.remove && item->lsp.bindings->remove);
	item = decode("{0c" FLAGGED "}")->items;
	assert_false(item->srp.control || item->association.remove || item->lsp.bindings->remove);
	assert_false(decode("{0b [21 10 00000003 00000001]" LSP("") "}")->items->srp.control);
}

#define ODD_LSP    "[20 10 00000099 0011 0002 1b5c ffff (0043 00000064)]" /* padded with ones */
#define END_POINTS "[04 10 c0000201 c0000202]"
#define EMPTY_ERO  ERO("")
#define PREFERRED  SRPA(POLICY_ID CANDIDATE_ID "(003b 000000c8)")
#define CISCO      "[22 10 00000009 (0001 00000064) (0003 000000c8)]"

static void
the_habits_of_real_pces_are_accepted(void **state)
{
	check_text(INITIATE(ODD_LSP END_POINTS EMPTY_ERO PREFERRED CISCO),
	           "PCInitiate\n"
	           "  SRP id 7 pst 3\n"
	           "  LSP plsp-id 0 name \"\\x1b\\\\\" state up delegate administrative create"
	           " color 100\n"
	           "  END-POINTS 192.0.2.1 to 192.0.2.2\n"
	           "  ASSOCIATION headend 2001:db8::1 color 100 endpoint 2001:db8::2\n"
	           "    candidate origin 10 asn 65000 originator 2001:db8::2 discriminator 1"
	           " preference 200\n"
	           "  ERO empty\n"
	           "  VENDOR-INFORMATION cisco color 100 preference 200\n");
	check_text("{0c [21 10 00000001 00000008] [20 10 00005000]" ERO(SR_MPLS_HOP) SRPA("") "}",
	           "PCInitiate\n  SRP id 8 remove\n  LSP plsp-id 5 state down\n");

	assert_true(decode(OPEN("(001b 00000000)"))->open->srv6);
	assert_false(decode(OPEN("(001a 0000000a)"))->open->srv6);
	assert_false(decode(OPEN("(0022 00000001 01000000 (001b 00000000))"))->open->srv6);
	assert_int_equal(
	    decode(OPEN("(0022 00000001 03ffffff 001b 0006 00000000 2c0a)"))->open->msd, 10);
}

static void
errors_and_notifications_reach_each_request_that_they_name(void **state)
{
	check_text("{06" SRP "[21 10 00000000 00000008] [0d 10 00001801]" RP
	           "[0d 10 00002003 (0037 02000000)]}",
	           "PCErr\n"
	           "  SRP id 7 pst 3\n  ERROR 24/1 (unacceptable instantiation parameters)\n"
	           "  SRP id 8\n  ERROR 24/1 (unacceptable instantiation parameters)\n"
	           "  RP id 9 pst 3\n  ERROR 32/3 (cannot allocate a new binding SID)\n"
	           "    binding type 2 empty\n");
	check_text("{06 [0d 10 000013c8]" SRP "}",
	           "PCErr\n  SRP id 7 pst 3\n  ERROR 19/200 (invalid operation)\n");
	check_text("{05 [0c 10 00000201 (0002 0000003c)]" RP "[0c 10 00000102]}",
	           "PCNtf\n  NOTIFICATION 2/1 (overloaded) duration 60\n"
	           "  RP id 9 pst 3\n  NOTIFICATION 1/2 (request cancelled)\n");
	check_text("{63 ff}", "unknown message type 99\n");
	assert_string_equal(pcep_error_meaning(PCEP_ERROR(14, 1)), "unknown error");
}

static int
set_up(void **state)
{
	decoder = pcep_decoder_new();
	return 0;
}

static int
tear_down(void **state)
{
	pcep_decoder_free(decoder);
	free(input);
	return 0;
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(each_srv6_ero_fault_has_its_error),
		cmocka_unit_test(missing_and_unknown_objects_have_their_errors),
		cmocka_unit_test(each_association_fault_has_its_error),
		cmocka_unit_test(each_binding_fault_names_its_tlv),
		cmocka_unit_test(each_open_fault_has_its_error),
		cmocka_unit_test(broken_framing_and_stray_bindings_are_malformed),
		cmocka_unit_test(limits_are_exact),
		cmocka_unit_test(an_error_repeats_the_srp_and_the_binding),
		cmocka_unit_test(every_form_of_segment_is_read),
		cmocka_unit_test(a_fault_stays_in_its_item),
		cmocka_unit_test(only_forward_primary_paths_carry_weight),
		cmocka_unit_test(flags_count_only_in_their_messages),
		cmocka_unit_test(the_habits_of_real_pces_are_accepted),
		cmocka_unit_test(errors_and_notifications_reach_each_request_that_they_name),
	};

	return cmocka_run_group_tests(tests, set_up, tear_down);
}
