#include <malloc.h>
#include <signal.h>
#include <time.h>
#include <unistd.h>

#include "srhead/log.h"

#include "daemon.h"

#define LOG_RETRY  200
#define TRIM_DELAY SECONDS(1)

static void
apply_log_level(const struct daemon *daemon)
{
	log_set_level(daemon->options->verbose ? LOG_DEBUG : daemon->config->log_level);
}

static void
schedule_sweep(struct daemon *daemon)
{
	msec_t timeout = daemon->config->state_timeout;

	if (daemon->spared_at == NEVER || timeout == NEVER)
		timer_stop(&daemon->sweep);
	else
		timer_start(&daemon->sweep, daemon->spared_at + timeout - daemon->clock.now);
}

static void
configure_bgp(struct daemon *daemon)
{
	const struct config *config = daemon->config;

	autosteer_configure(daemon->autosteer, config->bgp_sessions.at, config->bgp_sessions.count);
}

/* Every module lets go of the old configuration before it is freed. */
void
daemon_configure(struct daemon *daemon, struct config *config)
{
	struct control_context *modules = &daemon->modules;
	struct config *old = daemon->config;

	modules->config = daemon->config = config;
	apply_log_level(daemon);
	kernel_configure(modules->kernel, config_for_kernel(config));
	liveness_configure(modules->liveness, config_for_liveness(config));
	policy_db_configure(modules->policies, config_for_policies(config));
	pcc_configure(modules->pcc, config);
	configure_bgp(daemon);
	relay_switch(modules->relay, config->icmp_relay);
	config_free(old);
	schedule_sweep(daemon);
	timer_start(&daemon->trim, TRIM_DELAY);
}

static void
sweep(void *context)
{
	struct daemon *daemon = context;

	timer_stop(&daemon->sweep);
	daemon->spared_at = NEVER;
	daemon->sweep_waits = !autosteer_prepare_sweep(daemon->autosteer);
	if (daemon->sweep_waits)
		return;
	kernel_sweep(daemon->modules.kernel);
	store_mark_whole(daemon->modules.store);
}

static void
flush(void *context)
{
	struct daemon *daemon = context;

	log_notice("daemon", NULL,
	           "flushing all paths and routes; a reload brings back the file's");
	autosteer_configure(daemon->autosteer, NULL, 0);
	pcc_flush(daemon->modules.pcc);
	policy_db_flush(daemon->modules.policies);
	store_clear(daemon->modules.store, STORE_STEERING);
	store_clear(daemon->modules.store, STORE_SIDS);
	sweep(daemon);
}

static void
feed_watchdog(void *context)
{
	struct daemon *daemon = context;

	service_notify("WATCHDOG=1");
	timer_start(&daemon->watchdog, service_watchdog_period());
}

/* What a burst needed goes back to the system once it is over. */
static void
trim(void *context)
{
	malloc_trim(0);
}

static void
on_stop(struct ev_loop *loop, ev_signal *watcher, int events)
{
	struct daemon *daemon = watcher->data;

	daemon->phase = STOPPING;
}

static void
on_hangup(struct ev_loop *loop, ev_signal *watcher, int events)
{
	reload_start(watcher->data);
}

/*
 * Timers fire only after the sockets were read, so that a long pause does not expire a live peer.
 */
static void
on_woken(struct ev_loop *loop, ev_check *watcher, int events)
{
	struct daemon *daemon = watcher->data;

	daemon->clock.now = clock_monotonic();
}

static void
on_alarm(struct ev_loop *loop, ev_timer *watcher, int events)
{
}

static void
watch_signal(struct daemon *daemon, ev_signal *watcher, int number,
             void (*handler)(struct ev_loop *, ev_signal *, int))
{
	ev_signal_init(watcher, handler, number);
	watcher->data = daemon;
	ev_signal_start(daemon->modules.loop, watcher);
}

static void
open_loop(struct daemon *daemon)
{
	struct ev_loop *loop = daemon->modules.loop = ev_loop_new(EVFLAG_NOENV | EVFLAG_SIGNALFD);

	if (loop == NULL)
		fatal("cannot make an event loop");
	watch_signal(daemon, &daemon->terminate, SIGTERM, on_stop);
	watch_signal(daemon, &daemon->interrupt, SIGINT, on_stop);
	watch_signal(daemon, &daemon->hangup, SIGHUP, on_hangup);
	ev_check_init(&daemon->woken, on_woken);
	ev_set_priority(&daemon->woken, EV_MAXPRI);
	daemon->woken.data = daemon;
	ev_check_start(loop, &daemon->woken);
	ev_init(&daemon->alarm, on_alarm);
	timer_init(&daemon->sweep, &daemon->clock, sweep, daemon);
	timer_init(&daemon->watchdog, &daemon->clock, feed_watchdog, daemon);
	timer_init(&daemon->trim, &daemon->clock, trim, NULL);
	reload_init(daemon);
}

/* The locks come first: a second daemon must stop before it has touched anything. */
static bool
open_modules(struct daemon *daemon, char **error)
{
	struct control_context *modules = &daemon->modules;
	const struct config *config = daemon->config;

	if ((modules->store = store_open(daemon->options->state_dir, error)) == NULL ||
	    !claim_namespace(&daemon->claim, error) ||
	    (daemon->control = control_open(daemon->options->socket, modules, error)) == NULL ||
	    (modules->kernel = kernel_open(modules->loop, &daemon->clock, config_for_kernel(config),
	                                   error)) == NULL)
		return false;
	drop_capabilities();
	daemon->clock.now = clock_monotonic();
	modules->liveness =
	    liveness_new(modules->loop, &daemon->clock, config_for_liveness(config));
	modules->policies =
	    policy_db_new(modules->kernel, modules->liveness, config_for_policies(config));
	modules->relay =
	    relay_new(modules->loop, &daemon->clock, modules->kernel, modules->policies);
	relay_switch(modules->relay, config->icmp_relay);
	modules->pcc =
	    pcc_new(&(struct pcc_context){ modules->loop, &daemon->clock, modules->kernel,
	                                   modules->policies, modules->store },
	            config);
	control_restore(modules);
	daemon->autosteer = autosteer_new(&(struct autosteer_context){
	    modules->loop, &daemon->clock, modules->kernel, modules->policies, modules->pcc });
	modules->bgp = autosteer_bgp(daemon->autosteer);
	if (store_was_damaged(modules->store))
		autosteer_put_off_sweep(daemon->autosteer);
	configure_bgp(daemon);
	control_restore_igp(daemon->control);
	return true;
}

static void
close_all(struct daemon *daemon)
{
	struct control_context *modules = &daemon->modules;

	reload_abandon(daemon);
	control_close(daemon->control);
	autosteer_free(daemon->autosteer);
	pcc_free(modules->pcc);
	relay_free(modules->relay);
	policy_db_free(modules->policies);
	if (modules->kernel != NULL) {
		liveness_free(modules->liveness);
		kernel_close(modules->kernel);
	}
	if (daemon->claim >= 0)
		close(daemon->claim);
	if (modules->store != NULL)
		store_close(modules->store);
	ev_loop_destroy(modules->loop);
	config_free(daemon->config);
}

/*
 * Once all that is wanted has its routes, the rest are left-overs. If the store lost records they
 * may be in use, so the PCEs get the state timeout to ask for them again.
 */
static void
finish_starting(struct daemon *daemon)
{
	const struct kernel_status *kernel = kernel_status(daemon->modules.kernel);

	if (daemon->phase == SWEEPING) {
		daemon->phase = READY;
		log_notice("daemon", NULL, "ready: srheadd " SRHEAD_VERSION ", head-end %s, MSD %u",
		           address_text(&daemon->config->headend).s, kernel->msd);
		service_notify("READY=1");
		return;
	}
	daemon->phase = SWEEPING;
	if (!store_was_damaged(daemon->modules.store) || kernel->stale_routes == 0) {
		sweep(daemon);
		return;
	}
	log_warning("daemon", NULL, "%zu routes of lost paths stay until the state timeout",
	            kernel->stale_routes);
	daemon->spared_at = daemon->clock.now;
	schedule_sweep(daemon);
}

/* Gives whether there is more to do at once. */
static bool
work(struct daemon *daemon)
{
	clock_advance(&daemon->clock, clock_monotonic());

	bool more = pcc_run(daemon->modules.pcc);

	more |= autosteer_run(daemon->autosteer);
	if (daemon->sweep_waits && autosteer_caught_up(daemon->autosteer) &&
	    pcc_routed(daemon->modules.pcc)) {
		sweep(daemon);
		more = true;
	}
	if (daemon->phase < READY && pcc_routed(daemon->modules.pcc)) {
		finish_starting(daemon);
		more = true;
	}
	if (control_run(daemon->control))
		more = true;
	if (more)
		timer_start(&daemon->trim, TRIM_DELAY);
	return more;
}

static void
wait_for_events(struct daemon *daemon, msec_t until)
{
	struct ev_loop *loop = daemon->modules.loop;

	ev_timer_stop(loop, &daemon->alarm);
	if (until != NEVER) {
		ev_now_update(loop);
		ev_timer_set(&daemon->alarm, (double)(until - clock_monotonic()) / 1000, 0);
		ev_timer_start(loop, &daemon->alarm);
	}
	ev_run(loop, EVRUN_ONCE);
}

/* CPU time stands still while we wait, so from one call to the next is one turn's work. */
static void
measure_turn(struct daemon *daemon)
{
	struct timespec used;

	clock_gettime(CLOCK_THREAD_CPUTIME_ID, &used);

	int64_t now = used.tv_sec * 1000000 + used.tv_nsec / 1000;

	if (daemon->phase == READY)
		daemon->longest_turn_usec =
		    MAX(daemon->longest_turn_usec, now - daemon->turn_began_usec);
	daemon->turn_began_usec = now;
}

static void
turn(struct daemon *daemon)
{
	bool more = work(daemon);
	msec_t until = clock_next_due(&daemon->clock);

	if (log_flush(daemon->clock.now))
		until = MIN(until, daemon->clock.now + LOG_RETRY);
	measure_turn(daemon);
	if (more || until <= daemon->clock.now)
		ev_run(daemon->modules.loop, EVRUN_NOWAIT);
	else
		wait_for_events(daemon, until);
}

int
daemon_run(const struct options *options, struct config *config)
{
	struct daemon daemon = {
		.options = options,
		.config = config,
		.claim = -1,
		.spared_at = NEVER,
		.clock.now = clock_monotonic(),
		.modules = { .clock = &daemon.clock,
		             .config = config,
		             .reload = reload_start,
		             .flush = flush,
		             .daemon = &daemon,
		             .longest_turn_usec = &daemon.longest_turn_usec },
	};
	char *error = NULL;

	apply_log_level(&daemon);
	open_loop(&daemon);

	bool started = open_modules(&daemon, &error);

	if (started) {
		feed_watchdog(&daemon);
		while (daemon.phase != STOPPING)
			turn(&daemon);
		service_notify("STOPPING=1");
		log_notice("daemon", NULL, "stopping; the routes stay");
	} else {
		log_error("daemon", NULL, "%s", error);
		free(error);
	}
	close_all(&daemon);
	log_flush(clock_monotonic());
	return started ? EXIT_SUCCESS : EXIT_FAILURE;
}
