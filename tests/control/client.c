/* srheadctl's command line and its layout of text. */
#include "../../src/srheadctl/ctl.h"
#include "../unit.h"

struct page {
	struct output out;
	char *text;
	size_t length;
};

static const struct column columns[] = {
	{ "NAME", .least = 6 },
	{ "N", .right = true },
	{ "STATE", .state = true },
	{ "EXTRA", .optional = true },
};

static void
page_open(struct page *page, size_t width)
{
	page->out =
	    (struct output){ .file = open_memstream(&page->text, &page->length), .width = width };
}

static void
assert_page(struct page *page, const char *expected)
{
	fclose(page->out.file);
	assert_string_equal(page->text, expected);
	free(page->text);
}

static void
assert_table(size_t width, bool colour, const char *expected)
{
	struct page page;
	struct table table = TABLE_OF(&page.out, columns);

	page_open(&page, width);
	page.out.colour = colour;
	table_row(&table, (const char *[]){ "a-long-name", "100", "up", NULL });
	table_row(&table, (const char *[]){ BLANK, "7", "down", BLANK });
	assert_int_equal(table_end(&table), 2);
	assert_page(&page, expected);
}

static void
a_table_is_aligned_and_no_line_ends_in_a_space(void **state)
{
	assert_table(0, false,
	             "NAME           N  STATE  EXTRA\n"
	             "a-long-name  100  up     -\n"
	             "               7  down\n");
}

static void
a_narrow_terminal_cuts_columns_and_then_drops_them(void **state)
{
	assert_table(27, false,
	             "NAME        N  STATE  EXTRA\n"
	             "a-lon...  100  up     -\n"
	             "            7  down\n");
	assert_table(24, false,
	             "NAME           N  STATE\n"
	             "a-long-name  100  up\n"
	             "               7  down\n");
	assert_table(1, false,
	             "NAME      N  STATE\n"
	             "a-l...  100  up\n"
	             "          7  down\n");
}

static void
colour_takes_no_room(void **state)
{
	assert_table(24, true,
	             "\033[1mNAME\033[0m           \033[1mN\033[0m  \033[1mSTATE\033[0m\n"
	             "a-long-name  100  \033[32mup\033[0m\n"
	             "               7  \033[31mdown\033[0m\n");
}

static void
a_long_table_streams_and_cuts_nothing_outside_a_terminal(void **state)
{
	struct page page;
	struct table table = TABLE_OF(&page.out, columns);

	page_open(&page, 0);
	for (int i = 0; i < TABLE_ROWS_HELD; i++)
		table_row(&table, (const char *[]){ "a", "1", "up", "x" });
	table_row(&table, (const char *[]){ "a-wider-name", "1", "up", "x" });
	fflush(page.out.file);
	assert_int_equal(table.rows.count, 0);
	assert_non_null(strstr(page.text, "\na     1  up     x\na-wider-name  1  up     x\n"));
	assert_int_equal(table_end(&table), TABLE_ROWS_HELD + 1);
	fclose(page.out.file);
	free(page.text);
}

static void
a_field_wraps_between_words_only(void **state)
{
	struct page page;

	page_open(&page, 40);
	say_field(&page.out, 1, "why", TONE_PLAIN,
	          "first SID 2001:db8:aaaa:bbbb:cccc::1 is not reachable now");
	assert_page(&page, "  why              first SID\n"
	                   "                   2001:db8:aaaa:bbbb:cccc::1\n"
	                   "                   is not reachable now\n");
}

static void
figures_read_at_a_glance(void **state)
{
	assert_string_equal(duration_text(-1).s, "0s");
	assert_string_equal(duration_text(61).s, "1m01s");
	assert_string_equal(duration_text(3600).s, "1h00m");
	assert_string_equal(duration_text(90000).s, "1d01h");
	assert_string_equal(usec_text(42).s, "0.042 ms");
	assert_string_equal(usec_text(250000).s, "250 ms");
	assert_string_equal(bytes_text(1).s, "1 byte");
	assert_string_equal(bytes_text(1536).s, "1.5 KiB");
	assert_string_equal(bytes_text(INT64_MAX).s, "8.0 EiB");
}

static void
any_bytes_become_printable(void **state)
{
	json_t *record = json_object();

	put_name(record, "name", (struct name){ (const uint8_t *)"a\0\\\n\xff", 5 });
	put_text(record, "text", "\\x41 \033[m\x7f");
	put_text(record, "empty", "");
	assert_string_equal(get_text(record, "name", ""), "a\\x00\\\\\\x0a\\xff");
	assert_string_equal(get_text(record, "text", ""), "\\x41 \\x1b[m\\x7f");
	assert_true(json_is_null(json_object_get(record, "empty")));
	json_decref(record);
}

/* Gives the command and its options, or the complaint. */
static struct words
parsed(const char *line)
{
	char *text = xasprintf("srheadctl %s", line), *rest = text, *argv[16] = { 0 };
	struct ctl ctl = { 0 };
	int argc = 0;

	while (rest != NULL)
		argv[argc++] = strsep(&rest, " ");

	enum status status = parse_arguments(&ctl, argc, argv);
	struct words words = words_of(status == STATUS_USAGE ? ctl.error : ctl.command->name);
	char *options = json_dumps(ctl.options, JSON_COMPACT | JSON_SORT_KEYS);

	if (status == STATUS_OK)
		words_add(&words, " %s", options);
	json_decref(ctl.options);
	json_decref(ctl.general);
	free(ctl.error);
	free(options);
	free(text);
	return words;
}

static void
the_command_line_is_read_strictly(void **state)
{
	static const char *const cases[][2] = {
		{ "show policy gold -j", "show policy {\"name\":\"gold\"}" },
		{ "show policy color 0x10 detail", "show policy {\"color\":16,\"detail\":true}" },
		{ "--color=010 show policy", "show policy {\"color\":10}" },
		{ "show policy color", "show policy {\"name\":\"color\"}" },
		{ "show policy --name detail", "show policy {\"name\":\"detail\"}" },
		{ "show policy -- -x", "show policy {\"name\":\"-x\"}" },
		{ "ping a\\b", "ping {\"name\":\"a\\\\\\\\b\"}" },
		{ "ping a\\\\b", "ping {\"name\":\"a\\\\\\\\b\"}" },
		{ "ping a\\x1b", "ping {\"name\":\"a\\\\x1b\"}" },
		{ "ping candidate \xff\\", "ping {\"candidate\":\"\\\\xff\\\\\\\\\"}" },
		{ "explain 2001:DB8::0:1", "explain {\"address\":\"2001:db8::1\"}" },
		{ "steer add ::/0 color 1", "steer add {}" },
		{ "show policy a b", "show policy does not expect \"b\"" },
		{ "flush gold", "flush does not expect \"gold\"" },
		{ "flush --color 1", "flush does not take --color" },
		{ "explain", "explain needs an address" },
		{ "explain 10.1", "\"10.1\" is not an IPv6 or IPv4 address" },
		{ "ping a --size 1k", "the size must be a number from 0 to 65535, not \"1k\"" },
		{ "ping a --size -1", "the size must be a number from 0 to 65535, not \"-1\"" },
		{ "ping a --size", "--size needs a value" },
		{ "ping a --mtu=1", "--mtu=1 takes no value" },
		{ "reset", "reset must be followed by one of: pce" },
		{ "-x reload", "unknown option -x" },
		{ "--nonsense reload", "unknown option --nonsense" },
		{ "\033c", "unknown command \"\\x1bc\"" },
		{ "-j", "no command" },
	};

	for (size_t i = 0; i < COUNT_OF(cases); i++)
		assert_string_equal(parsed(cases[i][0]).s, cases[i][1]);
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(a_table_is_aligned_and_no_line_ends_in_a_space),
		cmocka_unit_test(a_narrow_terminal_cuts_columns_and_then_drops_them),
		cmocka_unit_test(colour_takes_no_room),
		cmocka_unit_test(a_long_table_streams_and_cuts_nothing_outside_a_terminal),
		cmocka_unit_test(a_field_wraps_between_words_only),
		cmocka_unit_test(figures_read_at_a_glance),
		cmocka_unit_test(any_bytes_become_printable),
		cmocka_unit_test(the_command_line_is_read_strictly),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
