/* doctor runs here, not in the daemon, so that it can tell why the daemon does not start. */
#include <stdarg.h>

#include "doctor.h"
#include "srhead/log.h"

#define STATUS_WIDTH 9
#define CHECK_WIDTH  15

static const char *const severities[] = { "ok", "note", "warning", "error" };

PRINTF(1, 0)
static struct words
phrase_of(const char *format, va_list arguments)
{
	struct words words;

	vsnprintf(words.s, sizeof(words.s), format, arguments);
	return words;
}

struct words
phrase(const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);

	struct words words = phrase_of(format, arguments);

	va_end(arguments);
	return words;
}

/* A fix is often a command to paste, so it is never wrapped. */
static void
print_command(struct output *out, const char *label, const char *command)
{
	if (command == NULL)
		return;
	say(out, TONE_BOLD, "%*s", STATUS_WIDTH + CHECK_WIDTH, label);
	say(out, TONE_PLAIN, "%s\n", command);
}

static void
print_finding(struct output *out, const json_t *record)
{
	const char *status = get_text(record, "status", "");

	say(out, tone_of(status), "%-*s", STATUS_WIDTH, status);
	say(out, TONE_PLAIN, "%-*s", CHECK_WIDTH, get_text(record, "check", ""));
	say_wrapped(out, STATUS_WIDTH + CHECK_WIDTH, TONE_PLAIN, get_text(record, "message", ""));
	print_command(out, "fix: ", get_text(record, "fix", NULL));
	print_command(out, "keep: ", get_text(record, "keep", NULL));
	fflush(out->file);
}

static void
emit(struct doctor *doctor, enum severity severity, const char *fix, const char *message)
{
	json_t *record = json_object();

	put_text(record, "check", doctor->check);
	put_text(record, "status", severities[severity]);
	put_text(record, "message", message);
	put_text(record, "fix", fix);
	put_text(record, "keep", fix_kept(fix).s);
	if (doctor->ctl->json)
		print_element(doctor->ctl, record, NULL);
	else
		print_finding(&doctor->ctl->out, record);
	json_decref(record);
}

void
finding(struct doctor *doctor, enum severity severity, const char *fix, const char *format, ...)
{
	va_list arguments;

	doctor->totals[severity]++;
	if (severity >= FINDING_WARNING && ++doctor->complaints > COMPLAINTS_SHOWN) {
		doctor->worst_unseen = MAX(doctor->worst_unseen, severity);
		return;
	}
	va_start(arguments, format);
	emit(doctor, severity, fix, phrase_of(format, arguments).s);
	va_end(arguments);
}

void
all_right(struct doctor *doctor, const char *format, ...)
{
	va_list arguments;

	if (doctor->complaints > 0)
		return;
	va_start(arguments, format);
	emit(doctor, FINDING_OK, NULL, phrase_of(format, arguments).s);
	va_end(arguments);
}

static void
check_daemon(struct doctor *doctor)
{
	struct ctl *ctl = doctor->ctl;
	json_t *kernel;

	if (ask_one(ctl, request_new("show kernel"), &kernel) == STATUS_OK) {
		doctor->daemon = DAEMON_RUNNING;
		if (get(kernel, "store_failure") != NULL)
			finding(doctor, FINDING_ERROR,
			        "make room in the file system of the state directory, which the "
			        "log names",
			        "it cannot write its store, so the PCEs' requests and all reports "
			        "wait: %s",
			        get_text(kernel, "store_failure", ""));
		if (get_flag(kernel, "flushed"))
			finding(doctor, FINDING_WARNING, "srheadctl reload",
			        "it was flushed, and lacks the file's policies, entries and BGP "
			        "sessions");
		if (get_number(kernel, "stale_routes") > 0)
			finding(doctor, FINDING_WARNING,
			        "wait for BGP and the PCEs; see srheadctl show bgp, and show pce",
			        "it keeps %s unclaimed route%s of an earlier run, which may not "
			        "follow a change of path",
			        number_text(kernel, "stale_routes").s,
			        plural(get_number(kernel, "stale_routes")));
		all_right(doctor, "running, with %s route%s", number_text(kernel, "routes").s,
		          plural(get_number(kernel, "routes")));
	} else if (ctl->no_daemon) {
		finding(doctor, FINDING_NOTE, "systemctl start srhead",
		        "not running: nothing listens on %s", ctl->socket);
	} else {
		doctor->daemon = DAEMON_UNKNOWN;
		finding(doctor, FINDING_ERROR,
		        "run doctor as root; if you did, see journalctl -u srhead", "%s",
		        ctl->error);
	}
	json_decref(kernel);
}

static bool
prints_as(const struct config *config, const char *text)
{
	char *printed = NULL;
	size_t length;
	FILE *out = open_memstream(&printed, &length);

	if (out == NULL)
		fatal("out of memory");
	config_print(config, out);
	fclose(out);

	bool same = string_equal(printed, text);

	free(printed);
	return same;
}

/* Without -c, a running daemon's configuration is the one that counts, wherever its file is. */
static void
check_config(struct doctor *doctor)
{
	const char *file = get_text(doctor->ctl->general, "config", NULL);
	struct buffer running = { 0 };
	bool has_running =
	    doctor->daemon == DAEMON_RUNNING && fetch_config(doctor->ctl, &running) == STATUS_OK;
	char *error = NULL;

	if (file == NULL && !has_running)
		file = DEFAULT_CONFIG_FILE;
	if (file != NULL)
		doctor->config = config_load(file, &error);
	else
		doctor->config = config_parse("the running configuration", running.data,
		                              running.length - 1, &error);

	if (doctor->config == NULL)
		finding(doctor, FINDING_ERROR, "correct the file, or name another with -c", "%s",
		        error);
	else if (file != NULL && has_running &&
	         !prints_as(doctor->config, (const char *)running.data))
		finding(doctor, FINDING_WARNING, "srheadctl reload",
		        "%s is not what the daemon is running", file);
	else if (file != NULL)
		all_right(doctor, "%s is valid", file);
	else
		all_right(doctor, "using the running configuration; -c checks a file");
	if (doctor->config != NULL)
		VEC_FOREACH (warning, &doctor->config->warnings)
			finding(doctor, FINDING_WARNING, "correct that line, then srheadctl reload",
			        "%s", *warning);
	free(error);
	buffer_free(&running);
}

static void
run_check(struct doctor *doctor, const char *name, void (*check)(struct doctor *))
{
	doctor->check = name;
	doctor->complaints = 0;
	doctor->worst_unseen = FINDING_OK;
	check(doctor);
	if (doctor->complaints > COMPLAINTS_SHOWN)
		emit(doctor, doctor->worst_unseen, "deal with those above, and run doctor again",
		     phrase("and %zu more", doctor->complaints - COMPLAINTS_SHOWN).s);
}

enum status
run_doctor(struct ctl *ctl)
{
	static const struct {
		const char *name;
		void (*run)(struct doctor *);
		bool needs_config, needs_kernel;
	} checks[] = {
		{ "daemon", check_daemon },
		{ "config", check_config },
		{ "kernel", check_kernel },
		{ "headend", check_headend, true, true },
		{ "tunnel-source", check_tunnel_source, true, true },
		{ "locator", check_locator, true, true },
		{ "igp", check_igp },
		{ "policy", check_policies, true, true },
		{ "steering", check_steering, true, true },
		{ "routes", check_routes, false, true },
		{ "zebra", check_zebra, false, true },
		{ "networkd", check_networkd, false, true },
		{ "way", check_ways, true, true },
		{ "firewall", check_firewall, true, true },
		{ "offload", check_offload, true, true },
		{ "mtu", check_mtu, true, true },
		{ "forwarding", check_forwarding },
		{ "seg6", check_seg6 },
		{ "certificate", check_certificates, true },
		{ "pce", check_pces, true },
		{ "bgp", check_bgp, true, true },
	};
	struct doctor doctor = { .ctl = ctl, .exits = json_object() };

	for (size_t i = 0; i < COUNT_OF(checks); i++)
		if ((doctor.config != NULL || !checks[i].needs_config) &&
		    (doctor.inspector != NULL || !checks[i].needs_kernel))
			run_check(&doctor, checks[i].name, checks[i].run);

	size_t errors = doctor.totals[FINDING_ERROR], warnings = doctor.totals[FINDING_WARNING];

	if (ctl->json)
		end_array(ctl, STATUS_OK);
	else
		say(&ctl->out, TONE_PLAIN, "\n%zu error%s, %zu warning%s\n", errors,
		    plural((int64_t)errors), warnings, plural((int64_t)warnings));
	if (doctor.inspector != NULL)
		inspect_close(doctor.inspector);
	config_free(doctor.config);
	json_decref(doctor.exits);
	VEC_FREE(&doctor.links);
	VEC_FREE(&doctor.rules);
	VEC_FREE(&doctor.routes);
	VEC_FREE(&doctor.drops);
	free(ctl->error);
	ctl->error = NULL;
	return errors > 0 ? STATUS_FAILED : STATUS_OK;
}
