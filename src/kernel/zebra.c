/*
 * Whether FRR's zebra runs in this network namespace. The kernel lists a namespace's Unix sockets
 * to anyone in it, also inside a sandbox that hides processes and files.
 */
#include <stdio.h>

#include "srhead/inspect.h"

static bool
is_named(const char *path, const char *name)
{
	return strcmp(strrchr(path, '/') + 1, name) == 0;
}

struct zebra
inspect_zebra(void)
{
	struct zebra zebra = { 0 };
	FILE *sockets = fopen("/proc/self/net/unix", "re");
	char line[256];

	if (sockets == NULL)
		return zebra;
	while (fgets(line, sizeof(line), sockets) != NULL) {
		char *path = strstr(line, " /");

		if (path == NULL)
			continue;
		path++;
		path[strcspn(path, "\n")] = '\0';

		bool is_vty = is_named(path, "zebra.vty");

		zebra.runs |= is_vty || is_named(path, "zserv.api");
		if (is_vty)
			snprintf(zebra.vty, sizeof(zebra.vty), "%s", path);
	}
	fclose(sockets);
	return zebra;
}
