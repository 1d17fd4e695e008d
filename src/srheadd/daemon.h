/* The daemon: every module, and the loop that turns them. */
#ifndef SRHEADD_DAEMON_H
#define SRHEADD_DAEMON_H

#include <ev.h>
#include <pthread.h>

#include "srhead/autosteer.h"
#include "srhead/control.h"

struct options {
	const char *config_file, *socket, *state_dir;
	const char *user; /* NULL to stay who we are */
	bool check_only, verbose;
};

/* The file is parsed on a thread of its own, which touches nothing else. */
struct reload {
	pthread_t thread;
	ev_async done;
	bool running, again;
	struct config *config;
	char *error;
};

struct daemon {
	const struct options *options;
	struct config *config;
	struct clock clock;
	struct control_context modules;
	struct control *control;
	struct autosteer *autosteer;
	bool sweep_waits; /* for BGP, whose routes may be among the left-overs */
	struct reload reload;
	int claim;        /* a socket, or -1 */
	msec_t spared_at; /* since when the routes of lost paths wait, or NEVER */

	ev_signal terminate, interrupt, hangup;
	ev_check woken;
	ev_timer alarm;
	int64_t turn_began_usec, longest_turn_usec;
	struct timer sweep, watchdog, trim;
	enum {
		STARTING,
		SWEEPING,
		READY,
		STOPPING
	} phase;
};

/* daemon.c */
int daemon_run(const struct options *options, struct config *config); /* takes the configuration */
void daemon_configure(struct daemon *daemon, struct config *config);

/* reload.c */
void reload_init(struct daemon *daemon);
void reload_start(void *context);
void reload_abandon(struct daemon *daemon);

/* privilege.c: both end the process if they fail. */
void become_user(const struct options *options);
void drop_capabilities(void);

/* service.c: these do nothing unless systemd started us. */
void service_notify(const char *state);
msec_t service_watchdog_period(void); /* NEVER without a watchdog */

#endif
