#include <errno.h>
#include <inttypes.h>
#include <limits.h>
#include <poll.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "srhead/log.h"
#include "srhead/wire.h"

#define MESSAGE_MAX 2048
#define BACKLOG_MAX (256 << 10)

/* Each has bursts of its own, so that its floods cannot hide the others' lines. */
static const char *const noisy_topics[] = { "policy", "kernel", "pce", "bgp" };

/* There is one standard error, so this is the one piece of global state. */
static struct {
	int level;
	log_listener *listener;
	void *context;
	bool in_loop; /* lines are batched, and their rate is limited */
	int64_t refilled_at, confessed_at;
	unsigned spent[2 * (COUNT_OF(noisy_topics) + 1)]; /* of each burst */
	uint64_t suppressed, confessed;
	struct buffer backlog;
} logger = { .level = LOG_INFO };

/* systemd.exec(5): the variable names the stream, so that a redirected child can tell. */
static bool
to_journal(void)
{
	static int answer = -1;

	if (answer < 0) {
		const char *stream = getenv("JOURNAL_STREAM");
		char ours[48] = "";
		struct stat status;

		if (fstat(STDERR_FILENO, &status) == 0)
			snprintf(ours, sizeof(ours), "%ju:%ju", (uintmax_t)status.st_dev,
			         (uintmax_t)status.st_ino);
		answer = string_equal(stream, ours);
	}
	return answer;
}

static unsigned *
burst_of(int level, const char *topic)
{
	size_t i = 0;

	while (i < COUNT_OF(noisy_topics) && strcmp(topic, noisy_topics[i]) != 0)
		i++;
	return &logger.spent[2 * i + (level <= LOG_WARNING)];
}

static bool
has_room(int level, const char *topic)
{
	return !logger.in_loop ||
	       (*burst_of(level, topic) < LOG_BURST && logger.backlog.length < BACKLOG_MAX);
}

static void
append(const char *text)
{
	while (*text != '\0') {
		size_t plain = 0;
		char escape[sizeof("\\xff")];

		while (text[plain] >= ' ' && text[plain] <= '~')
			plain++;
		buffer_put(&logger.backlog, text, plain);
		text += plain;
		if (*text != '\0') {
			snprintf(escape, sizeof(escape), "\\x%02x", (uint8_t)*text++);
			buffer_put(&logger.backlog, escape, strlen(escape));
		}
	}
}

static void
append_line(int level, const char *topic, const char *subject, const char *message)
{
	if (to_journal())
		append((char[]){ '<', (char)('0' + level), '>', '\0' });
	append(topic);
	if (subject != NULL) {
		append(" ");
		append(subject);
	}
	append(": ");
	append(message);
	buffer_u8(&logger.backlog, '\n');
}

/* Standard error is shared, so it cannot be made non-blocking; a ready pipe takes PIPE_BUF. */
static void
drain(int patience)
{
	struct pollfd out = { .fd = STDERR_FILENO, .events = POLLOUT };
	size_t done = 0;

	while (done < logger.backlog.length && poll(&out, 1, patience) > 0) {
		ssize_t written = write(STDERR_FILENO, logger.backlog.data + done,
		                        MIN(logger.backlog.length - done, PIPE_BUF));

		if (written < 0 && (errno == EAGAIN || errno == EINTR))
			break;
		done = written > 0 ? done + (size_t)written : logger.backlog.length;
	}
	buffer_consume(&logger.backlog, done);
}

void
log_set_level(int level)
{
	logger.level = level;
}

void
log_set_listener(log_listener *listener, void *context)
{
	logger.listener = listener;
	logger.context = context;
}

uint64_t
log_suppressed(void)
{
	return logger.suppressed;
}

bool
log_wanted(int level, const char *topic)
{
	if (logger.listener != NULL && level <= LOG_INFO)
		return true;
	if (level > logger.level)
		return false;
	if (has_room(level, topic))
		return true;
	logger.suppressed++;
	return false;
}

void
log_write(int level, const char *topic, const char *subject, const char *format, ...)
{
	char message[MESSAGE_MAX];
	int saved_errno = errno;
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(message, sizeof(message), format, arguments);
	va_end(arguments);

	if (logger.listener != NULL && level <= LOG_INFO)
		logger.listener(logger.context, level, topic, subject, message);
	if (level <= logger.level && has_room(level, topic)) {
		*burst_of(level, topic) += logger.in_loop;
		append_line(level, topic, subject, message);
	} else if (level <= logger.level) {
		logger.suppressed++;
	}
	if (!logger.in_loop)
		drain(1000);
	errno = saved_errno;
}

bool
log_flush(int64_t now_msec)
{
	int64_t earned = (now_msec - logger.refilled_at) * LOG_PER_SECOND / 1000;

	logger.in_loop = true;
	if (earned > 0) {
		logger.refilled_at = now_msec;
		for (size_t i = 0; i < COUNT_OF(logger.spent); i++)
			logger.spent[i] -= (unsigned)MIN(earned, logger.spent[i]);
	}
	if (logger.suppressed > logger.confessed && now_msec - logger.confessed_at >= 1000 &&
	    logger.backlog.length < BACKLOG_MAX) {
		char message[80];

		snprintf(message, sizeof(message), "%" PRIu64 " log lines suppressed",
		         logger.suppressed - logger.confessed);
		append_line(LOG_WARNING, "daemon", NULL, message);
		logger.confessed = logger.suppressed;
		logger.confessed_at = now_msec;
	}
	drain(0);
	return logger.backlog.length > 0 || logger.suppressed > logger.confessed;
}

/* Allocates nothing, since it reports the lack of memory too. */
void
fatal(const char *format, ...)
{
	char message[MESSAGE_MAX];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(message, sizeof(message), format, arguments);
	va_end(arguments);
	for (char *at = message; *at != '\0'; at++)
		if ((uint8_t)*at < ' ' || *at == 0x7f)
			*at = '?';
	drain(1000);
	fprintf(stderr, "%s%s: %s\n", to_journal() ? "<2>" : "", program_invocation_short_name,
	        message);
	_exit(EXIT_FAILURE);
}
