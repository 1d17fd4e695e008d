#include <inttypes.h>
#include <stdarg.h>
#include <sys/ioctl.h>
#include <time.h>
#include <unistd.h>

#include "output.h"
#include "srhead/control.h"
#include "srhead/log.h"

#define WRAP_LEAST 20 /* less room than this is not worth wrapping into */

struct output
output_of_terminal(void)
{
	const char *columns = getenv("COLUMNS"), *no_colour = getenv("NO_COLOR");
	struct output out = { .file = stdout };
	struct winsize size;

	if (!isatty(STDOUT_FILENO))
		return out;
	out.colour =
	    (no_colour == NULL || no_colour[0] == '\0') && !string_equal(getenv("TERM"), "dumb");
	if (columns != NULL)
		out.width = strtoul(columns, NULL, 10);
	if (out.width == 0 && ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) == 0)
		out.width = size.ws_col;
	if (out.width == 0)
		out.width = 80;
	return out;
}

enum tone
tone_of(const char *state)
{
	if (word_among(state, "up active installed alive ok"))
		return TONE_GOOD;
	if (word_among(state, "down idle dropping dead conflict refused error invalid"))
		return TONE_BAD;
	if (word_among(state, "warning withheld shadowed pending holding connecting starttls "
	                      "handshake open-wait keep-wait"))
		return TONE_WARN;
	return TONE_PLAIN;
}

void
say(struct output *out, enum tone tone, const char *format, ...)
{
	static const char *const codes[] = {
		[TONE_BOLD] = "1",
		[TONE_GOOD] = "32",
		[TONE_WARN] = "33",
		[TONE_BAD] = "31",
	};
	bool coloured = out->colour && tone != TONE_PLAIN;
	va_list arguments;

	if (coloured)
		fprintf(out->file, "\033[%sm", codes[tone]);
	va_start(arguments, format);
	vfprintf(out->file, format, arguments);
	va_end(arguments);
	if (coloured)
		fputs("\033[0m", out->file);
}

/* A word longer than the room, such as an address, is never broken. */
static size_t
line_length(const char *text, size_t room)
{
	size_t length = strnlen(text, room + 1);

	if (length <= room)
		return length;

	const char *space = memrchr(text, ' ', length);

	return space != NULL && space > text ? (size_t)(space - text) : 1 + strcspn(text + 1, " ");
}

void
say_wrapped(struct output *out, size_t column, enum tone tone, const char *text)
{
	size_t room = out->width >= column + WRAP_LEAST ? out->width - column : strlen(text);

	for (;;) {
		size_t length = line_length(text, room);

		say(out, tone, "%.*s", (int)length, text);
		fputc('\n', out->file);
		text += length;
		text += strspn(text, " ");
		if (*text == '\0')
			return;
		fprintf(out->file, "%*s", (int)column, "");
	}
}

void
say_heading(struct output *out, int depth, const char *kind, const char *name, const char *state)
{
	say(out, TONE_PLAIN, "%*s", 2 * depth, "");
	say(out, TONE_BOLD, "%s %s", kind, name);
	say(out, TONE_PLAIN, ": ");
	say(out, tone_of(state), "%s", state);
}

void
say_field(struct output *out, int depth, const char *label, enum tone tone, const char *format, ...)
{
	va_list arguments;
	char *text;

	va_start(arguments, format);
	if (vasprintf(&text, format, arguments) < 0)
		fatal("out of memory");
	va_end(arguments);
	fprintf(out->file, "%*s%-*s ", 2 * depth, "", LABEL_WIDTH - 2 * depth - 1, label);
	say_wrapped(out, LABEL_WIDTH, tone, text);
	free(text);
}

PRINTF(1, 2)
static struct figure
figure_of(const char *format, ...)
{
	struct figure figure;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(figure.s, sizeof(figure.s), format, arguments);
	va_end(arguments);
	return figure;
}

struct figure
duration_text(int64_t seconds)
{
	long long left = MAX(seconds, 0), minutes = left / 60, hours = minutes / 60;

	if (minutes == 0)
		return figure_of("%llds", left);
	if (hours == 0)
		return figure_of("%lldm%02llds", minutes, left % 60);
	if (hours < 24)
		return figure_of("%lldh%02lldm", hours, minutes % 60);
	return figure_of("%lldd%02lldh", hours / 24, hours % 24);
}

struct figure
usec_text(int64_t usec)
{
	return figure_of("%.*f ms", usec < 1000 ? 3 : usec < 100000 ? 2 : 0, (double)usec / 1000);
}

struct figure
bytes_text(int64_t bytes)
{
	const char *unit = "KMGTPE";
	double amount = (double)bytes / 1024;

	if (bytes < 1024)
		return figure_of("%" PRId64 " byte%s", bytes, plural(bytes));
	while (amount >= 1024) {
		amount /= 1024;
		unit++;
	}
	return figure_of("%.1f %ciB", amount, *unit);
}

struct figure
time_text(double seconds, bool fraction)
{
	int64_t msec = (int64_t)(seconds * 1000 + 0.5);
	time_t whole = (time_t)(msec / 1000);
	struct tm parts = { 0 };

	localtime_r(&whole, &parts);
	if (fraction)
		return figure_of("%02d:%02d:%02d.%03d", parts.tm_hour, parts.tm_min, parts.tm_sec,
		                 (int)(msec % 1000));
	return figure_of("%d-%02d-%02d %02d:%02d:%02d", parts.tm_year + 1900, parts.tm_mon + 1,
	                 parts.tm_mday, parts.tm_hour, parts.tm_min, parts.tm_sec);
}

struct figure
number_text(const json_t *record, const char *key)
{
	return get(record, key) != NULL ? figure_of("%" PRId64, get_number(record, key))
	                                : figure_of("-");
}

const char *
plural(int64_t count)
{
	return count == 1 ? "" : "s";
}

char *
join(const json_t *strings, const char *separator)
{
	struct buffer text = { 0 };

	ARRAY_FOREACH (string, strings) {
		if (string_index > 0)
			buffer_put(&text, separator, strlen(separator));
		buffer_put(&text, json_string_value(string), json_string_length(string));
	}
	buffer_u8(&text, '\0');
	return (char *)text.data;
}
