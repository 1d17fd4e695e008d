/* Includes, key files and relative names, in a scratch directory. */
#include <sys/stat.h>
#include <unistd.h>

#include "support.h"

#define IN_SCRATCH(test) cmocka_unit_test_setup_teardown(test, enter_scratch, leave_scratch)

static void
includes_are_read_in_order_from_beside_their_file(void **state)
{
	mkdir("etc[1]", 0700);
	mkdir("etc[1]/conf.d", 0700);
	write_file("etc[1]/main.conf", "include conf.d/*.conf; include none/*\n" HEAD "compress");
	write_file("etc[1]/conf.d/2.conf", "policy b { color 2 }\ninclude more");
	write_file("etc[1]/conf.d/1.conf", "\xef\xbb\xbfpolicy a { color 1 }\r\n");
	write_file("etc[1]/conf.d/0.conf", "");
	write_file("etc[1]/conf.d/more", "policy c { color 3 }");
	write_file("etc[1]/conf.d/1.conf~", "not read");

	struct config *config = loaded("etc[1]/main.conf");

	assert_int_equal(config->policies.count, 3);
	for (int i = 0; i < 3; i++) {
		assert_int_equal(config->policies.at[i].name[0], 'a' + i);
		assert_true(config->policies.at[i].options.compress);
	}
	config_free(config);
}

static void
an_error_names_the_included_file(void **state)
{
	write_file("main", HEAD "include part\nzebra");
	write_file("part", "\n headend ::2");
	load_refused("main", "part:2:2: ", "the first is at main:1");
	write_file("part", "pce a {");
	load_refused("main", "part:1:1: ", "the file ends inside this block");
	write_file("part", "\n\n\n\n");
	load_refused("main", "main:3:1: ", "zebra");
}

static void
a_plain_name_must_exist(void **state)
{
	load_refused("main", "main: No such file or directory", "");
	write_file("main", HEAD "include part");
	load_refused("main", "main:2:9: ", "cannot read part: No such file or directory");
}

static void
only_regular_files_are_read(void **state)
{
	assert_int_equal(mkfifo("fifo", 0600), 0);
	load_refused("fifo", "fifo: ", "not a regular file");
	load_refused(".", ".: ", "Is a directory");
	write_file("main", HEAD "include fi*");
	load_refused("main", "main:2:9: ", "cannot read fifo: it is not a regular file");
	write_file("main", HEAD "pce a { tcp-md5 key-file fifo }");
	load_refused("main", "main:2:26: ", "not a regular file");
}

static void
a_directory_that_cannot_be_listed_is_not_taken_for_empty(void **state)
{
	assert_int_equal(symlink("circle", "circle"), 0);
	write_file("main", HEAD "include circle/*.conf");
	load_refused("main", "main:2:9: ", "cannot list the directory of circle/*.conf");
	write_file("main", HEAD "include c*/*.conf");
	config_free(loaded("main"));
	mkdir("site", 0700);
	assert_int_equal(symlink("circle", "site/circle"), 0);
	write_file("main", HEAD "include s*/circle/part.conf");
	load_refused("main", "main:2:9: ", "cannot list the directory of s*/circle/part.conf");
}

static void
a_loop_is_found_under_any_name(void **state)
{
	write_file("main", HEAD "include part");
	write_file("part", "include link");
	assert_int_equal(symlink("main", "link"), 0);
	load_refused("main", "part:1:9: ", "include loop: link");
}

static void
includes_nest_eight_deep(void **state)
{
	for (int i = 0; i < 9; i++) {
		char name[] = { (char)('0' + i), '\0' }, text[32];

		snprintf(text, sizeof(text), "include %d", i + 1);
		write_file(name, text);
	}
	write_file("9", HEAD);
	config_free(loaded("1"));
	load_refused("0", "8:1:9: ", "more than 8 deep");
}

static void
the_size_limit_is_for_all_files_together(void **state)
{
	write_file("main", HEAD "include part");
	write_file("part", "");
	assert_int_equal(truncate("part", (128 << 20) - 10), 0);
	load_refused("main", "main:2:9: ", "larger than 128 MiB");
}

static void
includes_that_multiply_end_at_the_limit_of_files(void **state)
{
	char *outer = repeated(HEAD, "include inner\n", 500, "");
	char *inner = repeated("", "include empty\n", 500, "");

	write_file("main", outer);
	write_file("inner", inner);
	write_file("empty", "");
	load_refused("main", "inner:", "more than 200000 files");
	free(outer);
	free(inner);
}

static void
names_are_relative_to_the_file_that_holds_them(void **state)
{
	mkdir("sub", 0700);
	write_file("main", HEAD "include sub/pce");
	write_file("sub/pce", "pce a { address ::1; tcp-md5 key-file md5\n"
	                      "tls { certificate c.pem; key /k.pem; ca 'a b' } }");
	write_file("sub/md5", "\xef\xbb\xbf"
	                      "SECRET # ;\r\n");

	struct config *config = loaded("main");
	const struct pce_config *pce = config->pces.at;
	char *here = getcwd(NULL, 0), *text = config_text(config);
	char *certificate = xasprintf("%s/sub/c.pem", here);
	char *key_file = xasprintf("tcp-md5 key-file %s/sub/md5\n", here);

	assert_string_equal(pce->tls->certificate, certificate);
	assert_string_equal(pce->tls->key, "/k.pem");
	assert_string_equal(pce->md5_key, "SECRET # ;");
	assert_non_null(strstr(text, key_file));
	assert_null(strstr(text, "SECRET"));
	free(here);
	free(text);
	free(certificate);
	free(key_file);
	config_free(config);
}

static void
a_key_file_holds_one_short_line(void **state)
{
	char *long_key = repeated("", "k", 81, "\n");

	write_file("main", HEAD "pce a { address ::1\ntcp-md5 key-file md5 }");
	load_refused("main", "main:3:18: ", "md5: No such file");
	write_file("md5", "\n");
	load_refused("main", "main:3:18: ", "the key on one line");
	write_file("md5", "one\ntwo\n");
	load_refused("main", "main:3:18: ", "the key on one line");
	write_file("md5", long_key);
	load_refused("main", "main:3:18: ", "at most 80 bytes");
	free(long_key);
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		IN_SCRATCH(includes_are_read_in_order_from_beside_their_file),
		IN_SCRATCH(an_error_names_the_included_file),
		IN_SCRATCH(a_plain_name_must_exist),
		IN_SCRATCH(only_regular_files_are_read),
		IN_SCRATCH(a_directory_that_cannot_be_listed_is_not_taken_for_empty),
		IN_SCRATCH(a_loop_is_found_under_any_name),
		IN_SCRATCH(includes_nest_eight_deep),
		IN_SCRATCH(the_size_limit_is_for_all_files_together),
		IN_SCRATCH(includes_that_multiply_end_at_the_limit_of_files),
		IN_SCRATCH(names_are_relative_to_the_file_that_holds_them),
		IN_SCRATCH(a_key_file_holds_one_short_line),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
