/* Commands to one of FRR's daemons, on its vty socket. Every call blocks. */
#ifndef SRHEAD_VTY_H
#define SRHEAD_VTY_H

#include <jansson.h>

#include "srhead/timer.h"
#include "srhead/wire.h"

/* Its maker sets the first three. */
struct vty {
	const char *daemon; /* its name */
	char *path;
	int fd;          /* -1 while closed */
	uint64_t opened; /* how many times */
	msec_t age;      /* of the socket file, and so of the daemon, when it was last opened */
	bool refused;    /* the last command was */
	struct buffer answer;
	char cause[512];
};

/* Each answer holds until the next command. NULL leaves a cause. */
const char *vty_ask(struct vty *vty, const char *command);
json_t *vty_ask_json(struct vty *vty, const char *command);
PRINTF(2, 3) bool vty_fail(struct vty *vty, const char *format, ...); /* gives false */
void vty_close(struct vty *vty);

#endif
