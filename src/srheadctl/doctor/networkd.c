/*
 * doctor: systemd-networkd. By default it removes every route that has no device of its own, such
 * as a black hole, whenever it takes up a link.
 */
#include <ctype.h>
#include <glob.h>
#include <sys/stat.h>
#include <time.h>
#include <unistd.h>

#include "doctor.h"

#define SETTING "ManageForeignRoutes"
#define RESTART "systemctl restart systemd-networkd"
#define DROP_IN "/etc/systemd/networkd.conf.d/zz-srhead.conf"

#define START_TIME_FIELD 22 /* proc(5) */

struct verdict {
	bool removes;
	time_t since; /* when the file that says so was changed */
};

static bool
is_in_our_namespace(const char *process)
{
	struct stat ours, theirs;

	return stat("/proc/self/ns/net", &ours) == 0 &&
	       stat(phrase("%s/ns/net", process).s, &theirs) == 0 && ours.st_ino == theirs.st_ino;
}

/* When a process started, or 0 if it is not this namespace's networkd. */
static time_t
networkd_start(const char *process)
{
	FILE *file = fopen(phrase("%s/stat", process).s, "re");
	char line[1024], *field = NULL;
	struct timespec uptime;

	if (file == NULL)
		return 0;
	if (fgets(line, sizeof(line), file) != NULL)
		field = strstr(line, "(systemd-network) ");
	fclose(file);
	for (int number = 2; field != NULL && number < START_TIME_FIELD; number++)
		field = strchr(field + 1, ' ');
	if (field == NULL || !is_in_our_namespace(process))
		return 0;
	clock_gettime(CLOCK_BOOTTIME, &uptime);
	return time(NULL) - uptime.tv_sec + strtoll(field, NULL, 10) / sysconf(_SC_CLK_TCK);
}

static time_t
find_networkd(void)
{
	time_t started = 0;
	glob_t processes = { 0 };

	glob("/proc/[0-9]*", GLOB_NOSORT, NULL, &processes);
	for (size_t i = 0; i < processes.gl_pathc && started == 0; i++)
		started = networkd_start(processes.gl_pathv[i]);
	globfree(&processes);
	return started;
}

static void
read_setting(const char *path, struct verdict *verdict)
{
	FILE *file = fopen(path, "re");
	char line[256], value[16], section[16] = "";
	struct stat status;

	if (file == NULL)
		return;
	while (fgets(line, sizeof(line), file) != NULL) {
		if (sscanf(line, " [%15[^]]", section) == 1 || strcmp(section, "Network") != 0 ||
		    sscanf(line, " " SETTING " = %15s", value) != 1 ||
		    fstat(fileno(file), &status) != 0)
			continue;
		for (char *letter = value; *letter != '\0'; letter++)
			*letter = (char)tolower((unsigned char)*letter);
		*verdict =
		    (struct verdict){ !word_among(value, "no n false f off 0"), status.st_ctime };
	}
	fclose(file);
}

/* Drop-ins count in the order of their names. Of those with one name, the first found counts. */
static struct verdict
read_settings(void)
{
	struct verdict verdict = { .removes = true };
	const char *last = "", *next;
	glob_t files = { 0 };

	read_setting("/etc/systemd/networkd.conf", &verdict);
	glob("/{etc,run,usr/local/lib,usr/lib,lib}/systemd/networkd.conf.d/*.conf", GLOB_BRACE,
	     NULL, &files);
	do {
		next = NULL;
		for (size_t i = 0; i < files.gl_pathc; i++) {
			const char *name = strrchr(files.gl_pathv[i], '/');

			if (strcmp(name, last) > 0 &&
			    (next == NULL || strcmp(name, strrchr(next, '/')) < 0))
				next = files.gl_pathv[i];
		}
		if (next != NULL) {
			read_setting(next, &verdict);
			last = strrchr(next, '/');
		}
	} while (next != NULL);
	globfree(&files);
	return verdict;
}

static void
note_exposed(void *context, const struct route_info *route)
{
	*(bool *)context |= route->ours && route->type != RTN_UNICAST;
}

static bool
has_exposed_routes(struct doctor *doctor)
{
	bool exposed = false;

	inspect_routes(doctor->inspector, 0, note_exposed, &exposed);
	if (doctor->config != NULL)
		VEC_FOREACH (policy, &doctor->config->policies)
			exposed |= policy->options.drop_upon_invalid;
	return exposed;
}

void
check_networkd(struct doctor *doctor)
{
	time_t started = find_networkd();

	if (started == 0)
		return;

	struct verdict verdict = read_settings();

	/* Each of the two times is rounded to a second. */
	if (!verdict.removes && verdict.since <= started + 2) {
		all_right(doctor, "systemd-networkd leaves other programs' routes alone");
		return;
	}

	enum severity severity = has_exposed_routes(doctor) ? FINDING_WARNING : FINDING_NOTE;

	if (verdict.removes)
		finding(doctor, severity,
		        "printf '[Network]\\n" SETTING
		        "=no\\n' | install -Dm644 /dev/stdin " DROP_IN " && " RESTART,
		        "systemd-networkd removes our black holes and throw routes whenever it "
		        "takes up a link, so drop-upon-invalid can leak");
	else
		finding(doctor, severity, RESTART,
		        "systemd-networkd started before " SETTING
		        "=no was installed, and may still remove our black holes");
}
