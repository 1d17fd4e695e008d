/* The command line. Its two tables also make the help. */
#include <getopt.h>
#include <inttypes.h>
#include <stdarg.h>

#include "ctl.h"

#define FIRST_LONG_ONLY 256

#define FILTERS "color endpoint state"
#define PROBING "name color endpoint candidate all count size mtu wait"

static const struct subcommand subcommands[] = {
	{ "show pce", "name", false, "name state detail", "the PCEs and their sessions",
	  run_show_pce },
	{ "show bgp", "name", false, "name state", "the BGP sessions that give colors",
	  run_show_bgp },
	{ "show policy", "name", false, "name detail " FILTERS, "the policies, or one in detail",
	  run_show_policy },
	{ "show steer", NULL, false, FILTERS, "the steering entries and their routes",
	  run_show_steer },
	{ "show sid", NULL, false, "", "the SID database and the binding SIDs", run_show_sid },
	{ "show kernel", NULL, false, "", "what the kernel can do, and counts of routes",
	  run_show_kernel },
	{ "show config", NULL, false, "", "the running configuration, with its defaults",
	  run_show_config },
	{ "explain", "address", true, "address source interface vrf mark dscp",
	  "the way that a packet to an address goes", run_explain },
	{ "doctor", NULL, false, "", "check the system, and say how to fix it", run_doctor },
	{ "ping", "name", false, PROBING " interval", "probe a policy's segment lists", run_ping },
	{ "traceroute", "name", false, PROBING, "find the first segment that fails",
	  run_traceroute },
	{ "monitor", NULL, false, "topic count", "follow events", run_monitor },
	{ "trace", "name", false, "name count hex", "follow PCEP messages, decoded", run_trace },
	{ "metrics", NULL, false, "summary", "print metrics for Prometheus", run_metrics },
	{ "steer add", "entry", false, "", "steer a prefix: PREFIX color N [endpoint A] ...",
	  run_entries },
	{ "steer delete", "entry", false, "", "undo that: PREFIX [table N | vrf NAME]",
	  run_entries },
	{ "sid add", "entry", false, "", "add to the SID database: SID node ADDRESS ...",
	  run_entries },
	{ "sid delete", "entry", false, "", "undo that: SID", run_entries },
	{ "follow isis", "vty-socket", false, "",
	  "feed the SID database from FRR's isisd, until stopped", run_follow_isis },
	{ "reload", NULL, false, "", "apply the configuration file again", run_order },
	{ "reset pce", "name", false, "name", "reopen the session with one PCE, or all",
	  run_order },
	{ "flush", NULL, false, "", "remove every path, entry and route", run_flush },
};

enum value {
	VALUE_NONE,
	VALUE_TEXT,
	VALUE_ADDRESS,
	VALUE_NUMBER,
};

static const struct flag {
	const char *name, *argument, *summary;
	enum value value;
	char letter; /* those with a letter are for every command */
	int64_t least, most;
} flags[] = {
	{ "socket", "PATH", "the control socket (" DEFAULT_SOCKET ")", VALUE_TEXT, 's' },
	{ "config", "FILE", "for doctor (" DEFAULT_CONFIG_FILE ")", VALUE_TEXT, 'c' },
	{ "state-dir", "DIR", "for flush without a daemon (" DEFAULT_STATE_DIR ")", VALUE_TEXT,
	  'd' },
	{ "json", NULL, "print JSON", VALUE_NONE, 'j' },
	{ "timeout", "SECONDS", "give up on a silent daemon (120; 0 is never)", VALUE_NUMBER, 't',
	  0, 86400 },
	{ "help", NULL, "print this; after a command, its options", VALUE_NONE, 'h' },
	{ "version", NULL, "print the version", VALUE_NONE, 'V' },
	{ "name", "NAME", "only this one", VALUE_TEXT },
	{ "color", "N", "only this color; 0 is none", VALUE_NUMBER, 0, 0, UINT32_MAX },
	{ "endpoint", "ADDRESS", "only this endpoint", VALUE_ADDRESS },
	{ "state", "STATE", "only in this state, such as down", VALUE_TEXT },
	{ "detail", NULL, "in full, as with a name", VALUE_NONE },
	{ "address", "ADDRESS", "the packet's destination", VALUE_ADDRESS },
	{ "source", "ADDRESS", "the packet's source", VALUE_ADDRESS },
	{ "interface", "NAME", "where it arrives, if it is forwarded", VALUE_TEXT },
	{ "vrf", "NAME", "its VRF", VALUE_TEXT },
	{ "mark", "N", "its firewall mark", VALUE_NUMBER, 0, 0, UINT32_MAX },
	{ "dscp", "N", "its DSCP", VALUE_NUMBER, 0, 0, 63 },
	{ "candidate", "NAME", "this candidate path, not the active one", VALUE_TEXT },
	{ "all", NULL, "every candidate path", VALUE_NONE },
	{ "count", "N", "how many probes (3) or events", VALUE_NUMBER, 0, 1, INT32_MAX },
	{ "interval", "MS", "between probes (200)", VALUE_NUMBER, 0, 0, 3600000 },
	{ "wait", "MS", "for a probe to return (1000)", VALUE_NUMBER, 0, 1, 60000 },
	{ "size", "BYTES", "of the outer packet", VALUE_NUMBER, 0, 0, PING_SIZE_MAX },
	{ "mtu", NULL, "find the largest size that returns", VALUE_NONE },
	{ "topic", "TOPIC", "only events of this topic, such as policy", VALUE_TEXT },
	{ "vty-socket", "PATH", "isisd's socket", VALUE_TEXT },
	{ "hex", NULL, "print the bytes too", VALUE_NONE },
	{ "summary", NULL, "leave out the series of single policies", VALUE_NONE },
};

enum status
fail(struct ctl *ctl, enum status status, const char *format, ...)
{
	char cause[8192];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(cause, sizeof(cause), format, arguments);
	va_end(arguments);

	json_t *clean = printable(cause);

	free(ctl->error);
	ctl->error = xstrdup(json_string_value(clean));
	json_decref(clean);
	return status;
}

int64_t
option_number(const struct ctl *ctl, const char *name, int64_t otherwise)
{
	return get(ctl->options, name) != NULL ? get_number(ctl->options, name) : otherwise;
}

const char *
nothing_matches(const struct ctl *ctl)
{
	return json_object_size(ctl->options) > get_flag(ctl->options, "detail") ? " match" : "";
}

static const struct flag *
find_flag(const char *name)
{
	for (size_t i = 0; i < COUNT_OF(flags); i++)
		if (strcmp(flags[i].name, name) == 0)
			return &flags[i];
	return NULL;
}

static bool
parse_number(const char *text, const struct flag *flag, int64_t *number)
{
	bool hex = strncasecmp(text, "0x", 2) == 0;
	const char *digits = hex ? text + 2 : text;

	if (digits[0] == '\0' ||
	    digits[strspn(digits, hex ? "0123456789abcdefABCDEF" : "0123456789")] != '\0')
		return false;
	*number = strtoll(digits, NULL, hex ? 16 : 10);
	return *number >= flag->least && *number <= flag->most;
}

/* Whether each backslash begins an escape, as in a name that is shown. */
static bool
is_escaped(const char *text)
{
	for (; (text = strchr(text, '\\')) != NULL; text += 2)
		if (text[1] != '\\' && (text[1] != 'x' || strspn(text + 2, "0123456789abcdef") < 2))
			return false;
	return true;
}

/* A name is compared as it is shown. A path is never sent, and stays as it is. */
static json_t *
text_value(const struct flag *flag, const char *text)
{
	if (flag->letter != 0 || string_equal(flag->argument, "PATH"))
		return json_string_nocheck(text);
	if (word_among(flag->name, "name candidate") && !is_escaped(text))
		return printable(name_escape(name_of_string(text)).s);
	return printable(text);
}

static enum status
set_option(struct ctl *ctl, const struct flag *flag, const char *text)
{
	json_t *options = flag->letter != 0 ? ctl->general : ctl->options;
	struct address address;
	int64_t number;

	switch (flag->value) {
	case VALUE_NONE:
		put_flag(options, flag->name, true);
		break;
	case VALUE_TEXT:
		if (text[0] == '\0')
			return fail(ctl, STATUS_USAGE, "the %s is empty", flag->name);
		put(options, flag->name, text_value(flag, text));
		break;
	case VALUE_ADDRESS:
		if (!address_parse(text, &address))
			return fail(ctl, STATUS_USAGE, "\"%s\" is not an IPv6 or IPv4 address",
			            text);
		put_address(options, flag->name, &address);
		break;
	case VALUE_NUMBER:
		if (!parse_number(text, flag, &number))
			return fail(ctl, STATUS_USAGE,
			            "the %s must be a number from %" PRId64 " to %" PRId64
			            ", not \"%s\"",
			            flag->name, flag->least, flag->most, text);
		put_number(options, flag->name, number);
		break;
	}
	return STATUS_OK;
}

static enum status
refuse_option(struct ctl *ctl, int code, const char *word)
{
	if (code == ':')
		return fail(ctl, STATUS_USAGE, "%s needs a value", word);
	if (optopt > 0 && optopt < FIRST_LONG_ONLY && strncmp(word, "--", 2) != 0)
		return fail(ctl, STATUS_USAGE, "unknown option -%c", optopt);
	return fail(ctl, STATUS_USAGE, optopt != 0 ? "%s takes no value" : "unknown option %s",
	            word);
}

/* Goes on after a mistake, since a later -j says how to report it. */
static enum status
parse_options(struct ctl *ctl, int argc, char **argv)
{
	struct option options[COUNT_OF(flags) + 1] = { 0 };
	char letters[2 * COUNT_OF(flags) + 2] = ":", *end = letters + 1;
	enum status status = STATUS_OK;
	int code;

	for (size_t i = 0; i < COUNT_OF(flags); i++) {
		options[i] = (struct option){
			.name = flags[i].name,
			.has_arg = flags[i].value != VALUE_NONE,
			.val = flags[i].letter != 0 ? flags[i].letter : FIRST_LONG_ONLY + (int)i,
		};
		if (flags[i].letter != 0)
			*end++ = flags[i].letter;
		if (flags[i].letter != 0 && flags[i].value != VALUE_NONE)
			*end++ = ':';
	}
	optind = 0;
	while ((code = getopt_long(argc, argv, letters, options, NULL)) != -1) {
		size_t i = 0;

		while (i < COUNT_OF(flags) && options[i].val != code)
			i++;
		if ((i < COUNT_OF(flags) ? set_option(ctl, &flags[i], optarg)
		                         : refuse_option(ctl, code, argv[optind - 1])) != STATUS_OK)
			status = STATUS_USAGE;
	}
	return status;
}

static enum status
find_command(struct ctl *ctl)
{
	const char *first = ctl->words[0], *second = ctl->word_count > 1 ? ctl->words[1] : "";
	struct words choices = words_of("");

	for (size_t i = 0; i < COUNT_OF(subcommands); i++) {
		const char *name = subcommands[i].name;
		size_t length = strcspn(name, " "), used = name[length] == ' ' ? 2 : 1;

		if (strlen(first) != length || strncmp(name, first, length) != 0)
			continue;
		if (used == 1 || strcmp(name + length + 1, second) == 0) {
			ctl->command = &subcommands[i];
			ctl->words += used;
			ctl->word_count -= used;
			return STATUS_OK;
		}
		words_add(&choices, "%s%s", choices.s[0] != '\0' ? ", " : "", name + length + 1);
	}
	if (choices.s[0] != '\0')
		return fail(ctl, STATUS_USAGE, "%s must be followed by one of: %s", first,
		            choices.s);
	return fail(ctl, STATUS_USAGE, "unknown command \"%s\"", first);
}

/* "color 100" is as good as "--color 100". */
static enum status
parse_words(struct ctl *ctl)
{
	const struct subcommand *command = ctl->command;
	enum status status = STATUS_OK;

	for (size_t i = 0; i < ctl->word_count && status == STATUS_OK; i++) {
		const char *word = ctl->words[i];
		const struct flag *flag =
		    word_among(word, command->options) ? find_flag(word) : NULL;
		bool named =
		    command->operand == NULL || get(ctl->options, command->operand) != NULL;

		if (flag != NULL && flag->value != VALUE_NONE && i + 1 < ctl->word_count)
			status = set_option(ctl, flag, ctl->words[++i]);
		else if (flag != NULL && flag->value == VALUE_NONE)
			status = set_option(ctl, flag, NULL);
		else if (!named)
			status = set_option(ctl, find_flag(command->operand), word);
		else
			status = fail(ctl, STATUS_USAGE, "%s does not expect \"%s\"", command->name,
			              word);
	}
	return status;
}

static enum status
check_options(struct ctl *ctl)
{
	const struct subcommand *command = ctl->command;
	const char *name;
	json_t *value;

	json_object_foreach (ctl->options, name, value)
		if (!word_among(name, command->options) && !string_equal(name, command->operand))
			return fail(ctl, STATUS_USAGE, "%s does not take --%s", command->name,
			            name);
	if (command->needs_operand && get(ctl->options, command->operand) == NULL)
		return fail(ctl, STATUS_USAGE, "%s needs an %s", command->name, command->operand);
	return STATUS_OK;
}

enum status
parse_arguments(struct ctl *ctl, int argc, char **argv)
{
	ctl->options = json_object();
	ctl->general = json_object();

	enum status status = parse_options(ctl, argc, argv);

	if (optind < argc && strcmp(argv[optind], "help") == 0) {
		put_flag(ctl->general, "help", true);
		optind++;
	}

	bool asks = get_flag(ctl->general, "help") || get_flag(ctl->general, "version");

	ctl->socket = get_text(ctl->general, "socket", DEFAULT_SOCKET);
	ctl->json = get_flag(ctl->general, "json");
	ctl->words = argv + optind;
	ctl->word_count = (size_t)(argc - optind);
	if (status != STATUS_OK)
		return status;
	if (ctl->word_count == 0)
		return asks ? STATUS_OK : fail(ctl, STATUS_USAGE, "no command");
	status = find_command(ctl);
	if (asks)
		return STATUS_OK;
	if (status == STATUS_OK && !string_equal(ctl->command->operand, "entry"))
		status = parse_words(ctl);
	return status == STATUS_OK ? check_options(ctl) : status;
}

static struct words
synopsis(const struct subcommand *command)
{
	struct words words = words_of(command->name);

	if (string_equal(command->operand, "entry"))
		words_add(&words, " [ENTRY]");
	else if (string_equal(command->operand, "name"))
		words_add(&words, word_among("mtu", command->options) ? " POLICY" : " [NAME]");
	else if (command->operand != NULL)
		words_add(&words, command->needs_operand ? " %s" : " [%s]",
		          find_flag(command->operand)->argument);
	return words;
}

static void
print_flag(const struct flag *flag, FILE *out)
{
	struct words words = words_of("");

	if (flag->letter != 0)
		words_add(&words, "-%c, ", flag->letter);
	words_add(&words, "--%s %s", flag->name, flag->argument != NULL ? flag->argument : "");
	fprintf(out, "  %-23s%s\n", words.s, flag->summary);
}

void
print_help(const struct ctl *ctl, FILE *out)
{
	const struct subcommand *command = ctl->command;

	if (command != NULL) {
		fprintf(out, "usage: srheadctl [OPTION...] %s\n\n  %s\n", synopsis(command).s,
		        command->summary);
		if (string_equal(command->operand, "entry"))
			fputs("  Without ENTRY, reads one from each line of standard input.\n",
			      out);
	} else {
		fputs("usage: srheadctl [OPTION...] COMMAND\n\nCommands:\n", out);
		for (size_t i = 0; i < COUNT_OF(subcommands); i++)
			fprintf(out, "  %-23s%s\n", synopsis(&subcommands[i]).s,
			        subcommands[i].summary);
		fprintf(out, "  %-23s%s\n", "help [COMMAND]", "print this, or a command's options");
	}
	fputs("\nOptions:\n", out);
	for (size_t i = 0; command != NULL && i < COUNT_OF(flags); i++)
		if (word_among(flags[i].name, command->options))
			print_flag(&flags[i], out);
	for (size_t i = 0; i < COUNT_OF(flags); i++)
		if (flags[i].letter != 0)
			print_flag(&flags[i], out);
	fputs(
	    "\nExit status: 0 success, 1 failure, 2 wrong usage, 3 no daemon. See srheadctl(8).\n",
	    out);
}
