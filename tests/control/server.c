/* The control socket, as its clients meet it. */
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "srhead/log.h"
#include "srhead/siddb.h"

#include "../../src/control/client.h"
#include "../unit.h"
#include "desk.h"

#define GOLD                                                                                       \
	"policy gold { color 100; endpoint 2001:db8::9; candidate a { segments fc00:0:5::1 } }\n"
#define INTO_GOLD " color 100 endpoint 2001:db8::9"
#define MANY      2000

static int
set_up(void **state)
{
	*state = desk_new(GOLD);
	return 0;
}

static int
tear_down(void **state)
{
	desk_free(*state);
	return 0;
}

/* Takes the lines. An empty `part` demands success. */
static void
assert_ends(json_t *lines, const char *part)
{
	const json_t *last = json_array_get(lines, json_array_size(lines) - 1);
	const char *error = get_text(last, "error", "");

	assert_true(get_flag(last, "done"));
	if (part[0] == '\0' || strstr(error, part) == NULL)
		assert_string_equal(error, part);
	json_decref(lines);
}

static void
assert_routed(struct desk *desk, const char *prefix, bool expected)
{
	char *routes = fake_routes(desk->rig->kernel);

	assert_int_equal(strstr(routes, prefix) != NULL, expected);
	free(routes);
}

static int
start_request(struct desk *desk, const char *line)
{
	int fd = desk_connect(desk);

	desk_write(desk, fd, line, strlen(line));
	return fd;
}

/* Policies of the colors `first`, `first` + `step`, and so on up to MANY. */
static char *
many_policies(unsigned first, unsigned step)
{
	char *text;
	size_t length;
	FILE *out = open_memstream(&text, &length);

	for (unsigned color = first; color <= MANY; color += step)
		fprintf(out,
		        "policy p%u { color %u; endpoint 2001:db8::9; candidate a { segments "
		        "fc00:0:5::1 } }\n"
		        "steer 2001:db8:%x::/48 color %u\nsid fc00:%x::1 node 2001:db8:1::%x\n",
		        color, color, color, color, color, color);
	fclose(out);
	return text;
}

static void
reload_with(struct desk *desk, const char *file)
{
	desk->file = file;
	assert_ends(desk_ask(desk, "{\"command\":\"reload\"}"), "");
}

static void
a_bad_request_is_told_its_fault(void **state)
{
	static const char *const cases[][2] = {
		{ "", "not JSON" },
		{ "show policy", "not JSON" },
		{ "[]", "names no command" },
		{ "{\"command\":1}", "command must be a string" },
		{ "{\"command\":\"flush\",\"command\":\"reload\"}", "duplicate" },
		{ "{\"command\":\"show\"}", "unknown command \"show\"" },
		{ "{\"command\":\"\\u001b\\u00e9\"}", "\"\\x1b\\xc3\\xa9\"" },
		{ "{\"command\":\"flush\",\"name\":\"gold\"}", "flush takes no \"name\"" },
		{ "{\"command\":\"explain\"}", "explain needs \"address\"" },
		{ "{\"command\":\"explain\",\"address\":\"gold\"}", "IPv6 or IPv4 address" },
		{ "{\"command\":\"show policy\",\"color\":4294967296}", "from 0 to 4294967295" },
		{ "{\"command\":\"show policy\",\"color\":1.5}", "must be a number" },
		{ "{\"command\":\"show policy\",\"detail\":1}", "true or false" },
		{ "{\"command\":\"show policy\",\"state\":\"u\"}", "one of: up down dropping" },
		{ "{\"command\":\"show policy\",\"name\":\"lead\"}", "is named \"lead\"" },
		{ "{\"command\":\"steer add\",\"entries\":[1]}", "array of at most 256 strings" },
		{ "{\"command\":\"steer add\",\"entries\":[\"::/0\"]}", "1 of 1 entries refused" },
		{ "{\"command\":\"monitor\",\"topic\":\"x\"}", "topic must be one of" },
		{ "{\"command\":\"trace\",\"name\":\"x\"}", "no PCE is named" },
	};

	for (size_t i = 0; i < COUNT_OF(cases); i++)
		assert_ends(desk_ask(*state, cases[i][0]), cases[i][1]);
	assert_routed(*state, "2001:db8::9", true);
}

static void
a_request_may_come_in_pieces_or_end_without_a_newline(void **state)
{
	const char *request = "{\"command\":\"show kernel\"}";
	int fd = desk_connect(*state);

	for (const char *at = request; *at != '\0'; at++)
		desk_write(*state, fd, at, 1);
	shutdown(fd, SHUT_WR);
	assert_ends(desk_read(*state, fd), "");
	close(fd);
}

static void
an_endless_request_is_refused(void **state)
{
	char *endless = xasprintf("%*s", 2 * CONTROL_REQUEST_MAX, "");

	assert_ends(desk_ask(*state, endless), "longer than");
	free(endless);
}

static void
silent_clients_fill_the_socket_only_until_they_time_out(void **state)
{
	struct desk *desk = *state;
	int fds[CONTROL_CLIENTS_MAX];

	for (size_t i = 0; i < COUNT_OF(fds); i++)
		fds[i] = start_request(desk, "{");
	assert_ends(desk_ask(desk, "{\"command\":\"show pce\"}"), "too many clients");
	rig_wait(desk->rig, CONTROL_IDLE_TIMEOUT);
	assert_ends(desk_ask(desk, "{\"command\":\"show pce\"}"), "");
	for (size_t i = 0; i < COUNT_OF(fds); i++) {
		assert_ends(desk_read(desk, fds[i]), "no request within");
		close(fds[i]);
	}
}

static void
listeners_leave_room_for_others_and_stay_while_idle(void **state)
{
	struct desk *desk = *state;
	int fds[CONTROL_LISTENERS_MAX];

	assert_false(log_wanted(LOG_INFO, "policy"));
	for (size_t i = 0; i < COUNT_OF(fds); i++) {
		fds[i] = start_request(desk, "{\"command\":\"monitor\",\"topic\":\"igp\"}\n");
		shutdown(fds[i], SHUT_WR);
	}
	rig_wait(desk->rig, 3 * CONTROL_IDLE_TIMEOUT);
	assert_ends(desk_ask(desk, "{\"command\":\"trace\"}"), "listeners already");
	assert_ends(desk_ask(desk, "{\"command\":\"show pce\"}"), "");
	assert_true(log_wanted(LOG_INFO, "policy"));
	for (size_t i = 0; i < COUNT_OF(fds); i++)
		close(fds[i]);
	rig_wait(desk->rig, CONTROL_IDLE_TIMEOUT);
	assert_int_equal(desk->control->client_count, 0);
	assert_false(log_wanted(LOG_INFO, "policy"));
}

static void
a_slow_listener_is_told_exactly_what_it_lost(void **state)
{
	struct desk *desk = *state;
	int fd = start_request(desk, "{\"command\":\"monitor\",\"topic\":\"store\"}\n");
	int64_t events = 20000, heard = 0, lost = 0;

	for (int64_t i = 0; i < events; i++)
		log_info("store", "\033[2J", "event");
	assert_in_range(TAILQ_FIRST(&desk->control->clients)->out.length, 1,
	                CONTROL_QUEUE_MAX + 1024);

	json_t *lines = desk_read(desk, fd);

	ARRAY_FOREACH (line, lines) {
		heard += text_is(get(line, "record"), "subject", "\\x1b[2J");
		lost += get_number(line, "lost");
	}
	assert_true(heard > 0 && lost > 0);
	assert_int_equal(heard + lost, events);
	json_decref(lines);
	close(fd);
}

static void
a_slow_reader_costs_a_bounded_queue_and_gets_what_stayed_once(void **state)
{
	struct desk *desk = *state;
	char *all = many_policies(1, 1), *even = many_policies(2, 2);
	int64_t last = 0, evens = 0;

	reload_with(desk, all);

	int fd = start_request(desk, "{\"command\":\"show policy\"}\n");

	assert_in_range(TAILQ_FIRST(&desk->control->clients)->out.length, CONTROL_QUEUE_MAX,
	                CONTROL_QUEUE_MAX + 4096);
	reload_with(desk, even);

	json_t *lines = desk_read(desk, fd);

	ARRAY_FOREACH (line, lines) {
		if (get(line, "record") == NULL)
			continue;
		assert_true(get_number(get(line, "record"), "color") > last);
		last = get_number(get(line, "record"), "color");
		evens += last % 2 == 0;
	}
	assert_int_equal(evens, MANY / 2);
	assert_in_range(json_array_size(lines), MANY / 2 + 2, MANY - 1);
	assert_ends(lines, "");
	close(fd);

	fd = start_request(desk, "{\"command\":\"show policy\"}\n");
	rig_wait(desk->rig, CONTROL_READ_TIMEOUT - 1);
	assert_int_equal(desk->control->client_count, 1);
	rig_wait(desk->rig, 1);
	assert_int_equal(desk->control->client_count, 0);
	close(fd);
	free(all);
	free(even);
}

/* Without a color. It deletes the path of that name if there is one, and else creates it. */
static void
toggle_path(struct rig *rig, size_t number)
{
	char name[16];

	snprintf(name, sizeof(name), "p%zu", number);

	const struct lsp *lsp = lsp_find_name(rig->pcc, name_of_string(name));
	struct segment segment = { .sid = sid_of("fc00:0:5::1"), .has_sid = true };
	struct path path = { &segment, 1, 1 };
	struct pcep_item item = {
		.srp = { .present = true, .has_pst = true, .pst = PST_SRV6, .id = 1 },
		.lsp = { .present = true, .administrative = true },
	};

	if (lsp != NULL) {
		item.srp.remove = true;
		item.lsp.plsp_id = lsp->plsp_id;
	} else {
		item.lsp.name = name_of_string(name);
		item.intended = (struct pcep_paths){ &path, 1 };
	}
	rig_send(rig, PCEP_PCINITIATE, &item);
	assert_true((lsp_find_name(rig->pcc, name_of_string(name)) == NULL) == (lsp != NULL));
}

static void
a_path_that_is_made_anew_during_a_list_is_not_listed_again(void **state)
{
	static const char *const requests[] = { "{\"command\":\"show policy\"}\n",
		                                "{\"command\":\"metrics\"}\n" };
	struct desk *desk = *state;
	struct pcep_open open = rig_full_open();

	open.policy_capability = false;
	rig_connect(desk->rig, &open);
	for (size_t i = 0; i < 2 * MANY; i++)
		toggle_path(desk->rig, i);

	for (size_t i = 0; i < COUNT_OF(requests); i++) {
		int fd = start_request(desk, requests[i]);
		json_t *names = json_object();

		assert_true(TAILQ_FIRST(&desk->control->clients)->out.length >= CONTROL_QUEUE_MAX);
		toggle_path(desk->rig, i);
		toggle_path(desk->rig, i);

		json_t *lines = desk_read(desk, fd);

		ARRAY_FOREACH (line, lines) {
			const json_t *record = get(line, "record");
			const char *name = text_is(record, "name", "srhead_policy_up")
			                       ? get_text(get(record, "labels"), "policy", "")
			                       : get_text(record, "name", "");

			if (name[0] != 'p')
				continue;
			assert_null(get(names, name));
			put_flag(names, name, true);
		}
		assert_int_equal(json_object_size(names), 2 * MANY);
		assert_ends(lines, "");
		json_decref(names);
		close(fd);
	}
}

static void
the_parts_of_the_configuration_add_up_and_never_mix_two(void **state)
{
	struct desk *desk = *state;
	char *file = many_policies(1, 1), *expected;
	struct buffer text = { 0 };
	size_t length;
	FILE *out = open_memstream(&expected, &length);

	reload_with(desk, file);
	config_print(desk->rig->config, out);
	fclose(out);

	json_t *lines = desk_ask(desk, "{\"command\":\"show config\"}");

	ARRAY_FOREACH (line, lines) {
		const char *part = get_text(get(line, "record"), "text", "");

		buffer_put(&text, part, strlen(part));
	}
	assert_ends(lines, "");
	assert_int_equal(text.length, length);
	assert_memory_equal(text.data, expected, length);

	int fd = desk_connect(desk);

	setsockopt(TAILQ_FIRST(&desk->control->clients)->writer.fd, SOL_SOCKET, SO_SNDBUF,
	           &(int){ 4096 }, sizeof(int));
	desk_write(desk, fd, "{\"command\":\"show config\"}\n", 26);
	reload_with(desk, GOLD);
	assert_ends(desk_read(desk, fd), "reloaded meanwhile");
	close(fd);
	buffer_free(&text);
	free(expected);
	free(file);
}

static void
entries_outlive_a_restart_unless_deleted_or_displaced(void **state)
{
	struct desk *desk = *state;

	assert_ends(desk_ask(desk, "{\"command\":\"steer add\",\"entries\":[\"10.1.0.0/16" INTO_GOLD
	                           "\",\"10.2.0.0/16 table 7" INTO_GOLD "\",\"10.3.0.0/16" INTO_GOLD
	                           "\"]}"),
	            "");
	assert_ends(desk_ask(desk, "{\"command\":\"sid add\",\"entries\":[\"fc00::1 node "
	                           "::1\",\"fc00::2 node ::2\"]}"),
	            "");
	assert_routed(desk, "10.2.0.0/16", true);
	assert_ends(desk_ask(desk, "{\"command\":\"steer delete\",\"entries\":[\"10.2.0.0/16\"]}"),
	            "refused");
	assert_ends(
	    desk_ask(desk, "{\"command\":\"steer delete\",\"entries\":[\"10.2.0.0/16 table 7\"]}"),
	    "");
	reload_with(desk, GOLD "steer 10.3.0.0/16 color 1\nsid fc00::2 node ::3");
	reload_with(desk, GOLD);

	desk_restart(desk, true);
	assert_routed(desk, "10.1.0.0/16", true);
	assert_routed(desk, "10.2.0.0/16", false);
	assert_routed(desk, "10.3.0.0/16", false);
	assert_non_null(sid_find(desk->rig->policies, (struct in6_addr[]){ sid_of("fc00::1") }));
	assert_null(sid_find(desk->rig->policies, (struct in6_addr[]){ sid_of("fc00::2") }));
}

static void
an_unreadable_entry_marks_the_store_damaged(void **state)
{
	struct desk *desk = *state;

	store_put(desk->rig->store, STORE_STEERING, "key", 3, "nonsense", 8);
	store_commit(desk->rig->store);
	desk_restart(desk, true);
	assert_true(store_was_damaged(desk->rig->store));
}

static void
a_refused_reload_reaches_its_caller(void **state)
{
	struct desk *desk = *state;

	desk->file = NULL;
	assert_ends(desk_ask(desk, "{\"command\":\"reload\"}"), "file:1:1: bad");
}

static void
assert_cannot_open(struct desk *desk, const char *path, const char *part)
{
	char *error = NULL;

	assert_null(control_open(path, &desk->context, &error));
	assert_non_null(strstr(error, part));
	assert_int_equal(access(path, F_OK), 0);
	free(error);
}

static void
only_a_dead_socket_is_replaced(void **state)
{
	struct desk *desk = *state;
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	int fd = socket(AF_UNIX, SOCK_STREAM, 0);
	struct stat status;
	char *error;

	assert_cannot_open(desk, desk->path, "another process is listening");
	assert_cannot_open(desk, desk->rig->directory, "not a socket");

	snprintf(address.sun_path, sizeof(address.sun_path), "%s.old", desk->path);
	assert_int_equal(bind(fd, (struct sockaddr *)&address, sizeof(address)), 0);
	close(fd);

	struct control *control = control_open(address.sun_path, &desk->context, &error);

	assert_non_null(control);
	assert_int_equal(stat(address.sun_path, &status), 0);
	assert_int_equal(status.st_mode & 0777, 0600);
	control_close(control);
	assert_int_equal(access(address.sun_path, F_OK), -1);
}

#define TEST(name) cmocka_unit_test_setup_teardown(name, set_up, tear_down)

int
main(void)
{
	const struct CMUnitTest tests[] = {
		TEST(a_bad_request_is_told_its_fault),
		TEST(a_request_may_come_in_pieces_or_end_without_a_newline),
		TEST(an_endless_request_is_refused),
		TEST(silent_clients_fill_the_socket_only_until_they_time_out),
		TEST(listeners_leave_room_for_others_and_stay_while_idle),
		TEST(a_slow_listener_is_told_exactly_what_it_lost),
		TEST(a_slow_reader_costs_a_bounded_queue_and_gets_what_stayed_once),
		TEST(a_path_that_is_made_anew_during_a_list_is_not_listed_again),
		TEST(the_parts_of_the_configuration_add_up_and_never_mix_two),
		TEST(entries_outlive_a_restart_unless_deleted_or_displaced),
		TEST(an_unreadable_entry_marks_the_store_damaged),
		TEST(a_refused_reload_reaches_its_caller),
		TEST(only_a_dead_socket_is_replaced),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
