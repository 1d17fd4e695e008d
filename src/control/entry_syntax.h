/* What follows steer add, steer delete, sid add or sid delete. */
#ifndef CONTROL_ENTRY_H
#define CONTROL_ENTRY_H

#include "srhead/config.h"

#define ENTRY_LENGTH_MAX 512

struct entry {
	bool is_steer, adding;
	struct steer_config steer;
	struct sid_config sid;
};

char *entry_parse(const char *command, const char *text,
                  struct entry *entry); /* NULL, or why not */

#endif
