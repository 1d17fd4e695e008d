/* RFC 9800 §6.1, §6.2 and §6.4, as a table. */
#include "../../src/policy/internal.h"
#include "../unit.h"
#include "fake_kernel.h"

#define BEHAVIOR_END_REPLACE_CSID 101

#define NEXT(sid)                                                                                  \
	{                                                                                          \
		sid, BEHAVIOR_END_NEXT_CSID,                                                       \
		{                                                                                  \
			32, 16, 0, 80                                                              \
		}                                                                                  \
	}
#define REPLACE(sid)                                                                               \
	{                                                                                          \
		sid, BEHAVIOR_END_REPLACE_CSID,                                                    \
		{                                                                                  \
			48, 16, 16, 48                                                             \
		}                                                                                  \
	}
#define PLAIN(sid)                                                                                 \
	{                                                                                          \
		sid, BEHAVIOR_END_DT6                                                              \
	}

static const struct {
	const char *story;
	struct {
		const char *sid;
		uint16_t behavior;
		struct sid_structure structure;
	} in[9];
	const char *out;
} cases[] = {
	{ "a series shares a container",
	  { NEXT("fc00:0:5::"), NEXT("fc00:0:6::"), NEXT("fc00:0:7::") },
	  "fc00:0:5:6:7::" },
	{ "a full container is followed by another",
	  { NEXT("fc00:0:1::"), NEXT("fc00:0:2::"), NEXT("fc00:0:3::"), NEXT("fc00:0:4::"),
	    NEXT("fc00:0:5::"), NEXT("fc00:0:6::"), NEXT("fc00:0:7::") },
	  "fc00:0:1:2:3:4:5:6 fc00:0:7::" },
	{ "a SID of known structure ends the container",
	  { NEXT("fc00:0:5::"),
	    { "fc00:0:9:d::", BEHAVIOR_END_DT6, { 32, 16, 16, 0 } },
	    NEXT("fc00:0:6::") },
	  "fc00:0:5:9:d:: fc00:0:6::" },
	{ "a SID of unknown structure stands alone",
	  { NEXT("fc00:0:5::"), PLAIN("fc00:0:9:d::") },
	  "fc00:0:5:: fc00:0:9:d::" },
	{ "another block needs another container",
	  { NEXT("fc00:0:5::"), NEXT("fc00:1:6::") },
	  "fc00:0:5:: fc00:1:6::" },
	{ "a container from the PCE is not added to",
	  { NEXT("fc00:0:5:6::"), NEXT("fc00:0:7::") },
	  "fc00:0:5:6:: fc00:0:7::" },
	{ "a structure that does not fill the SID is not trusted",
	  { { "fc00:0:5::", BEHAVIOR_END_NEXT_CSID, { 32, 16, 0, 0 } }, NEXT("fc00:0:7::") },
	  "fc00:0:5:: fc00:0:7::" },
	{ "nor is it packed behind another",
	  { NEXT("fc00:0:5::"), { "fc00:0:7::", BEHAVIOR_END_NEXT_CSID, { 32, 16, 0, 0 } } },
	  "fc00:0:5:: fc00:0:7::" },
	{ "replacing SIDs are packed from the right",
	  { REPLACE("fc00:0:1:a:1::"), REPLACE("fc00:0:1:b:2::"), REPLACE("fc00:0:1:c:3::") },
	  "fc00:0:1:a:1:: ::c:3:b:2" },
	{ "a full packed container is not followed by an ordinary SID",
	  { REPLACE("fc00:0:1:a:1::"), REPLACE("fc00:0:1:b:2::"), REPLACE("fc00:0:1:c:3::"),
	    REPLACE("fc00:0:1:d:4::"), REPLACE("fc00:0:1:e:5::"), PLAIN("fc00:9::d") },
	  "fc00:0:1:a:1:: ::c:3:b:2 fc00:0:1:d:4:: ::0.14.0.5 fc00:9::d" },
};

static void
lists_are_packed_as_far_as_their_sids_allow(void **state)
{
	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		struct segment segments[COUNT_OF(cases[i].in)];
		struct in6_addr sids[COUNT_OF(segments)];
		struct words out = words_of("");
		size_t count;

		for (count = 0; cases[i].in[count].sid != NULL; count++)
			segments[count] = (struct segment){
				.sid = sid_of(cases[i].in[count].sid),
				.behavior = cases[i].in[count].behavior,
				.structure = cases[i].in[count].structure,
				.has_structure = cases[i].in[count].structure.block > 0,
			};
		count = segments_compress(segments, count, sids);
		for (size_t j = 0; j < count; j++)
			words_add(&out, "%s%s", j > 0 ? " " : "", sid_text(&sids[j]).s);
		print_message("%s\n", cases[i].story);
		assert_string_equal(out.s, cases[i].out);
	}
}

int
main(void)
{
	const struct CMUnitTest tests[] = { cmocka_unit_test(
	    lists_are_packed_as_far_as_their_sids_allow) };

	return cmocka_run_group_tests(tests, NULL, NULL);
}
