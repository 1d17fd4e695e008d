/* The manual page and the example file keep up with the statements. */
#include <ctype.h>

#include "../../src/config/reader.h"
#undef fail
#include "support.h"

#define MANUAL  "man/srhead.conf.5"
#define EXAMPLE "packaging/srhead.conf"
#define ROOM    (1 << 20) /* for either */

static char *
contents(const char *name)
{
	FILE *in = fopen(name, "r");
	char *text = xcalloc(1, ROOM);

	assert_non_null(in);
	assert_in_range(fread(text, 1, ROOM, in), 1, ROOM - 1);
	fclose(in);
	return text;
}

/* A list item must start with it. */
static void
check_described(const char *manual, const char *macro, const char *keyword)
{
	char *item = xasprintf("\n.It %s %s", macro, keyword);
	const char *found = strstr(manual, item);

	while (found != NULL && !isspace((uint8_t)found[strlen(item)]))
		found = strstr(found + 1, item);
	if (found == NULL)
		fail_msg("%s does not describe %s", MANUAL, keyword);
	free(item);
}

static size_t
check_table(const char *manual, const struct statement *table)
{
	size_t own = 0, inner = 0, options = 0;

	while (option_statements[options].keyword != NULL)
		options++;
	for (; table[own].keyword != NULL; own++) {
		check_described(manual, "Ic", table[own].keyword);
		if (table[own].block != NULL)
			inner += check_table(manual, table[own].block->statements);
	}
	assert_true(own + options <= STATEMENTS_MAX);
	return own + inner;
}

static void
the_manual_describes_every_statement_and_clause(void **state)
{
	char *manual = contents(MANUAL);

	assert_true(check_table(manual, file_block.statements) > 70);
	check_table(manual, option_statements);
	for (size_t i = 0; steer_clauses[i] != NULL; i++) {
		if (strcmp(steer_clauses[i], "color") !=
		    0) /* it is in the item of `steer` itself */
			check_described(manual, "Cm", steer_clauses[i]);
	}
	for (size_t i = 0; sid_clauses[i] != NULL; i++)
		check_described(manual, "Cm", sid_clauses[i]);
	free(manual);
}

/* An example that is a fragment gets a headend. */
static void
check_example(const char *start, const char *end)
{
	char *example = strndup(start, (size_t)(end - start)), *escape = example;

	while ((escape = strstr(escape, "\\e")) != NULL)
		*++escape = ' ';

	char *text = xasprintf("%s%s", strstr(example, "headend") != NULL ? "" : HEAD, example);

	write_file("srhead.conf", text);
	config_free(loaded("srhead.conf"));
	free(text);
	free(example);
}

static void
every_example_in_the_manual_parses(void **state)
{
	char *manual = contents(MANUAL);
	size_t count = 0;
	void *scratch;

	assert_int_equal(enter_scratch(&scratch), 0);
	write_file("west.key", "key\n");
	for (const char *at = manual; (at = strstr(at, "\n.Bd -literal")) != NULL; count++) {
		at = strchr(at + 1, '\n');
		check_example(at, strstr(at, "\n.Ed"));
	}
	assert_int_equal(leave_scratch(&scratch), 0);
	assert_true(count >= 8);
	free(manual);
}

/* Its prose has one space after the "#", and its statements have none, or an indent. */
static void
the_example_file_parses_as_it_is_and_uncommented(void **state)
{
	struct config *config = loaded(EXAMPLE);
	char *text = contents(EXAMPLE);

	assert_int_equal(config->pces.count, 0);
	config_free(config);

	for (char *at = text; (at = strstr(at, "\n#")) != NULL; at++) {
		if (at[2] != ' ' || at[3] == ' ')
			at[1] = ' ';
	}
	config = parsed_as(EXAMPLE, text, strlen(text));
	assert_int_equal(config->pces.count, 2);
	assert_int_equal(config->policies.count, 1);
	config_free(config);
	free(text);
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(the_manual_describes_every_statement_and_clause),
		cmocka_unit_test(every_example_in_the_manual_parses),
		cmocka_unit_test(the_example_file_parses_as_it_is_and_uncommented),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
