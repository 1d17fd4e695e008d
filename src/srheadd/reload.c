/* Reading a large file would hold the loop, so a thread does it. Applying it is the loop's work. */
#include "srhead/log.h"

#include "daemon.h"

static void *
parse(void *context)
{
	struct daemon *daemon = context;
	struct reload *reload = &daemon->reload;

	reload->config = config_load(daemon->options->config_file, &reload->error);
	ev_async_send(daemon->modules.loop, &reload->done);
	return NULL;
}

static void
conclude(struct daemon *daemon, const char *error)
{
	if (error != NULL)
		log_error("config", NULL, "reload refused, nothing changed: %s", error);
	else
		log_notice("config", NULL, "reloaded %s", daemon->options->config_file);
	control_reloaded(daemon->control, error);
}

void
reload_start(void *context)
{
	struct daemon *daemon = context;
	struct reload *reload = &daemon->reload;

	/* The thread may have read the file before it was edited. */
	reload->again = reload->running;
	if (reload->running)
		return;
	reload->running = pthread_create(&reload->thread, NULL, parse, daemon) == 0;
	if (!reload->running)
		conclude(daemon, "cannot start a thread to read the file");
}

static void
join(struct reload *reload)
{
	if (reload->running)
		pthread_join(reload->thread, NULL);
	reload->running = false;
}

static void
discard(struct reload *reload)
{
	config_free(reload->config);
	free(reload->error);
	reload->config = NULL;
	reload->error = NULL;
}

static void
on_parsed(struct ev_loop *loop, ev_async *watcher, int events)
{
	struct daemon *daemon = watcher->data;
	struct reload *reload = &daemon->reload;

	join(reload);
	if (reload->again) {
		discard(reload);
		reload_start(daemon);
		return;
	}
	if (reload->config != NULL)
		reload->error = pcc_check_config(daemon->modules.pcc, reload->config);
	if (reload->config != NULL && reload->error == NULL) {
		VEC_FOREACH (warning, &reload->config->warnings)
			log_warning("config", NULL, "%s", *warning);
		daemon_configure(daemon, reload->config);
		reload->config = NULL;
	}
	conclude(daemon, reload->error);
	discard(reload);
}

void
reload_init(struct daemon *daemon)
{
	ev_async_init(&daemon->reload.done, on_parsed);
	daemon->reload.done.data = daemon;
	ev_async_start(daemon->modules.loop, &daemon->reload.done);
}

void
reload_abandon(struct daemon *daemon)
{
	join(&daemon->reload);
	discard(&daemon->reload);
}
