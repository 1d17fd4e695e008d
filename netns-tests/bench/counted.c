/*
 * `bench-counted CONFIG STATE_DIR`: the daemon's session, PCC, policies, store and log over a
 * kernel that does nothing, for callgrind. Each line of input calls end_phase(), and is echoed.
 */
#include <ev.h>
#include <unistd.h>

#include "srhead/log.h"
#include "srhead/pcc.h"

#include "../../tests/policy/fake_kernel.h"

static void
on_alarm(struct ev_loop *loop, ev_timer *watcher, int events)
{
}

static void
end_phase(struct ev_loop *loop, ev_io *watcher, int events)
{
	char line[64];
	ssize_t length = read(STDIN_FILENO, line, sizeof(line));

	if (length <= 0 || write(STDOUT_FILENO, line, length) != length)
		exit(EXIT_SUCCESS);
}

int
main(int argc, char *argv[])
{
	struct ev_loop *loop = ev_loop_new(EVFLAG_NOENV);
	struct clock clock = { .now = clock_monotonic() };
	struct config *config;
	struct store *store;
	char *error;
	ev_timer alarm;
	ev_io input;

	if (argc != 3)
		fatal("usage: bench-counted CONFIG STATE_DIR");
	if ((config = config_load(argv[1], &error)) == NULL ||
	    (store = store_open(argv[2], &error)) == NULL)
		fatal("%s", error);

	struct kernel *kernel = kernel_open(loop, &clock, config_for_kernel(config), &error);
	struct policy_db *policies =
	    policy_db_new(kernel, liveness_new(loop, &clock, config_for_liveness(config)),
	                  config_for_policies(config));
	struct pcc *pcc =
	    pcc_new(&(struct pcc_context){ loop, &clock, kernel, policies, store }, config);

	fake_foreign_add(kernel, "fc00::/16", BEHAVIOR_UNSPECIFIED);
	ev_io_init(&input, end_phase, STDIN_FILENO, EV_READ);
	ev_io_start(loop, &input);
	ev_timer_init(&alarm, on_alarm, 0.1, 0.1);
	ev_timer_start(loop, &alarm);
	for (;;) {
		clock_advance(&clock, clock_monotonic());

		bool more = pcc_run(pcc);

		log_flush(clock.now);
		ev_run(loop,
		       more || clock_next_due(&clock) <= clock.now ? EVRUN_NOWAIT : EVRUN_ONCE);
	}
}
