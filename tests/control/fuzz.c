/* Each line of the input is one client's request. They stay connected together, as listeners do. */
#include <sys/socket.h>
#include <unistd.h>

#include "../../src/control/client.h"
#include "../fuzz.h"
#include "desk.h"

#define CLIENTS 8

static const char config[] =
    "locator fc00:0:1::/48\n"
    "policy gold { color 100; endpoint 2001:db8::9\n"
    "  candidate a { preference 200; segments fc00:0:5::1 fc00:0:9::d; segments node 2001:db8::5 "
    "}\n"
    "  candidate b { dynamic { metric te } } }\n"
    "policy lead { color 200; endpoint 192.0.2.9; drop-upon-invalid\n"
    "  candidate a { segments fc00:0:7::1 } }\n"
    "steer 2001:db8::/32 color 100 endpoint 2001:db8::9 service-sid fc00:0:9::4\n"
    "steer 10.0.0.0/8 color 200 endpoint 192.0.2.9 table 7\n"
    "sid fc00:0:6::1 node 2001:db8::6\n";

static struct desk *desk;

static void
clean_up(void)
{
	desk_free(desk);
}

/* Nothing may follow the last line. */
static void
check_answer(int fd)
{
	json_t *lines = desk_read(desk, fd);

	ARRAY_FOREACH (line, lines)
		if (get(line, "done") != NULL && line_index + 1 < json_array_size(lines))
			abort();
	json_decref(lines);
}

/* What was stored must be readable. */
static void
start_afresh(void)
{
	desk_restart(desk, true);
	if (store_was_damaged(desk->rig->store))
		abort();
	desk_restart(desk, false);
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct cursor rest = cursor_over(data, size);
	int fds[CLIENTS];
	size_t count = 0;

	if (desk == NULL) {
		desk = desk_new(config);
		atexit(clean_up);
	}

	struct policy_totals before = *policy_db_totals(desk->rig->policies);

	while (rest.left > 0 && count < CLIENTS) {
		const uint8_t *end = memchr(rest.at, '\n', rest.left);
		struct cursor line =
		    cursor_take(&rest, end != NULL ? (size_t)(end - rest.at) + 1 : rest.left);

		fds[count] = desk_connect(desk);
		desk_write(desk, fds[count], line.at, line.left);
		if (end == NULL)
			shutdown(fds[count], SHUT_WR);
		count++;
	}
	for (size_t i = 0; i < count; i++) {
		check_answer(fds[i]);
		close(fds[i]);
	}

	desk_settle(desk);
	if (desk->control->client_count > 0 ||
	    memcmp(&before, policy_db_totals(desk->rig->policies), sizeof(before)) != 0)
		start_afresh();
	return 0;
}
