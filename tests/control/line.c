/* A line that is written as it goes is the one that jansson makes of the same values. */
#include "../../src/control/line.h"

#include "../unit.h"

static void
assert_is(struct buffer *out, json_t *tree)
{
	char *expected = json_dumps(tree, JSON_COMPACT);

	buffer_u8(out, '\0');
	assert_string_equal((char *)out->data, expected);
	free(expected);
	json_decref(tree);
	buffer_free(out);
}

static void
every_byte_stays_text(void **state)
{
	for (int byte = 1; byte <= UINT8_MAX; byte++) {
		char text[] = { '[', (char)byte, '{', '\0' };
		json_t *tree = json_object();
		struct buffer out = { 0 };

		line_object(&out, NULL);
		line_text(&out, "text", text);
		line_name(&out, "name", name_of_string(text));
		line_format(&out, "format", "%s", text);
		line_object_end(&out);
		put_text(tree, "text", text);
		put_name(tree, "name", name_of_string(text));
		put_text(tree, "format", text);
		assert_is(&out, tree);
	}
}

static void
commas_stand_between_values_at_every_depth(void **state)
{
	struct buffer out = { 0 };

	line_array(&out, NULL);
	line_array(&out, NULL);
	line_array_end(&out);
	line_object(&out, NULL);
	line_text(&out, "empty", "");
	line_tree(&out, "tree", json_pack("[i]", 1));
	line_flag(&out, "flag", false);
	line_object_end(&out);
	line_number(&out, NULL, INT64_MIN);
	line_number(&out, NULL, 0);
	line_number_if(&out, NULL, true, INT64_MAX);
	line_number_if(&out, NULL, false, 1);
	line_array_end(&out);
	assert_is(&out, json_pack("[[]{sns[i]sb}IiIn]", "empty", "tree", 1, "flag", false,
	                          (json_int_t)INT64_MIN, 0, (json_int_t)INT64_MAX));
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(every_byte_stays_text),
		cmocka_unit_test(commas_stand_between_values_at_every_depth),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
