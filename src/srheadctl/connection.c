/* One request to the daemon, and its answer, a record at a time. */
#include <errno.h>
#include <inttypes.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "ctl.h"

#define DEFAULT_TIMEOUT 120 /* seconds */

json_t *
request_new(const char *command)
{
	json_t *request = json_object();

	put_text(request, "command", command);
	return request;
}

json_t *
request_of(const struct ctl *ctl, const char *command, const char *options)
{
	json_t *request = request_new(command), *value;
	const char *name;

	json_object_foreach (ctl->options, name, value)
		if (word_among(name, options))
			put(request, name, json_incref(value));
	return request;
}

static int64_t
timeout_of(const struct ctl *ctl)
{
	return get(ctl->general, "timeout") != NULL ? get_number(ctl->general, "timeout")
	                                            : DEFAULT_TIMEOUT;
}

static void
set_timeout(int fd, int64_t seconds)
{
	struct timeval limit = { .tv_sec = seconds };

	setsockopt(fd, SOL_SOCKET, SO_RCVTIMEO, &limit, sizeof(limit));
	setsockopt(fd, SOL_SOCKET, SO_SNDTIMEO, &limit, sizeof(limit));
}

/* Gives -1 with errno set. */
static int
connect_to(const struct ctl *ctl)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };

	if (strlen(ctl->socket) >= sizeof(address.sun_path)) {
		errno = ENAMETOOLONG;
		return -1;
	}
	memcpy(address.sun_path, ctl->socket, strlen(ctl->socket));

	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0);

	if (fd < 0)
		return -1;
	set_timeout(fd, timeout_of(ctl));
	if (connect(fd, (const struct sockaddr *)&address, sizeof(address)) == 0)
		return fd;

	int error = errno;

	close(fd);
	errno = error;
	return -1;
}

/* A daemon that turns us away may have closed already; its answer can still be read. */
static void
send_request(int fd, const json_t *request)
{
	char *text = json_dumps(request, JSON_COMPACT), *line = xasprintf("%s\n", text);
	size_t length = strlen(line), done = 0;
	ssize_t sent;

	while (done < length && (sent = send(fd, line + done, length - done, MSG_NOSIGNAL)) > 0)
		done += (size_t)sent;
	free(text);
	free(line);
}

static void
tell_lost(struct ctl *ctl, const json_t *line)
{
	if (ctl->json) {
		print_line(ctl, line);
		return;
	}
	say(&ctl->out, TONE_WARN, "%" PRId64 " lost: the output is read too slowly",
	    get_number(line, "lost"));
	say(&ctl->out, TONE_PLAIN, "\n");
	fflush(ctl->out.file);
}

static void
warn_of_store(struct ctl *ctl, const json_t *last_line)
{
	if (get(last_line, "store_failure") == NULL || ctl->warned)
		return;
	ctl->warned = true;
	fprintf(stderr,
	        "srheadctl: the store cannot be written: %s; until it can, no PCE hears of "
	        "this change, and a restart may undo it\n",
	        get_text(last_line, "store_failure", ""));
}

/* With a timeout set, even ^Z and fg interrupt a read. */
static json_t *
read_line(struct ctl *ctl, FILE *in, struct buffer *text)
{
	int byte;

	text->length = 0;
	while ((byte = getc_unlocked(in)) != '\n') {
		if (byte != EOF) {
			buffer_u8(text, (uint8_t)byte);
		} else if (ferror(in) && errno == EINTR) {
			clearerr(in);
		} else if (ferror(in) && errno == EAGAIN) {
			fail(ctl, STATUS_UNREACHABLE,
			     "the daemon has not answered for %" PRId64 " s", timeout_of(ctl));
			return NULL;
		} else {
			fail(ctl, STATUS_UNREACHABLE, "the daemon closed the connection");
			return NULL;
		}
	}

	json_t *line = json_loadb((const char *)text->data, text->length, 0, NULL);

	if (line == NULL)
		fail(ctl, STATUS_UNREACHABLE, "what listens on %s is not srheadd", ctl->socket);
	return line;
}

static enum status
read_answer(struct ctl *ctl, FILE *in, record_handler *handler, void *context)
{
	enum status status = STATUS_OK;
	struct buffer text = { 0 };
	bool more = true;

	while (more) {
		json_t *line = read_line(ctl, in, &text);

		if (line == NULL) {
			status = STATUS_UNREACHABLE;
			break;
		}
		if (get(line, "record") != NULL) {
			more = handler == NULL || handler(ctl, get(line, "record"), context);
		} else if (get(line, "lost") != NULL) {
			tell_lost(ctl, line);
		} else if (get_flag(line, "listening")) {
			set_timeout(fileno(in), 0);
			fputs("srheadctl: listening\n", stderr);
		} else if (get_flag(line, "done")) {
			more = false;
			warn_of_store(ctl, line);
			if (get(line, "error") != NULL)
				status =
				    fail(ctl, STATUS_FAILED, "%s", get_text(line, "error", ""));
		}
		json_decref(line);
	}
	buffer_free(&text);
	return status;
}

enum status
ask(struct ctl *ctl, json_t *request, record_handler *handler, void *context)
{
	int fd = connect_to(ctl), error = errno;

	ctl->no_daemon = fd < 0 && (error == ENOENT || error == ECONNREFUSED);
	if (fd >= 0)
		send_request(fd, request);
	json_decref(request);
	if (fd < 0)
		return fail(ctl, STATUS_UNREACHABLE, "cannot reach the daemon at %s: %s%s",
		            ctl->socket, strerror(error),
		            ctl->no_daemon    ? "; is srheadd running?"
		            : error == EACCES ? "; only root and the daemon's user may"
		                              : "");

	FILE *in = fdopen(fd, "r");

	if (in == NULL) {
		close(fd);
		return fail(ctl, STATUS_FAILED, "out of memory");
	}

	enum status status = read_answer(ctl, in, handler, context);

	fclose(in);
	return status;
}

static bool
keep_record(struct ctl *ctl, json_t *record, void *context)
{
	*(json_t **)context = json_incref(record);
	return false;
}

enum status
ask_one(struct ctl *ctl, json_t *request, json_t **record)
{
	*record = NULL;

	enum status status = ask(ctl, request, keep_record, record);

	if (status == STATUS_OK && *record == NULL)
		return fail(ctl, STATUS_FAILED, "the daemon's answer is empty");
	return status;
}

bool
collect_record(struct ctl *ctl, json_t *record, void *array)
{
	json_array_append(array, record);
	return true;
}
