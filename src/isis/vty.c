/* FRR's vty socket. A command ends with a zero byte, and its answer with three and a status. */
#include <errno.h>
#include <poll.h>
#include <stdarg.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <time.h>
#include <unistd.h>

#include "internal.h"

#define TRAILER_SIZE 4
#define READ_SIZE    (64 << 10)

bool
vty_fail(struct vty *vty, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(vty->cause, sizeof(vty->cause), format, arguments);
	va_end(arguments);
	return false;
}

void
vty_close(struct vty *vty)
{
	if (vty->fd >= 0)
		close(vty->fd);
	vty->fd = -1;
	buffer_free(&vty->answer);
}

static bool
is_complete(const struct buffer *answer)
{
	return answer->length >= TRAILER_SIZE &&
	       memcmp(answer->data + answer->length - TRAILER_SIZE, "\0\0\0", 3) == 0;
}

static bool
receive(struct vty *vty, const char *command)
{
	msec_t deadline = clock_monotonic() + ISIS_ANSWER_TIMEOUT;
	uint8_t chunk[READ_SIZE];

	for (vty->answer.length = 0; !is_complete(&vty->answer);) {
		struct pollfd input = { vty->fd, POLLIN };
		msec_t left = deadline - clock_monotonic();

		if (left <= 0 || poll(&input, 1, (int)left) == 0)
			return vty_fail(vty, "%s has not answered \"%s\" within %d s", vty->daemon,
			                command, (int)(ISIS_ANSWER_TIMEOUT / 1000));

		ssize_t length = recv(vty->fd, chunk, sizeof(chunk), 0);

		if (length < 0 && (errno == EAGAIN || errno == EINTR))
			continue;
		if (length <= 0)
			return vty_fail(vty,
			                "%s closed the connection, and cut short its "
			                "answer to \"%s\"",
			                vty->daemon, command);
		if (vty->answer.length + (size_t)length > ISIS_ANSWER_MAX)
			return vty_fail(vty,
			                "%s's answer to \"%s\" is too large: the limit "
			                "is %d MiB",
			                vty->daemon, command, ISIS_ANSWER_MAX >> 20);
		buffer_put(&vty->answer, chunk, (size_t)length);
	}
	return true;
}

static const char *
exchange(struct vty *vty, const char *command)
{
	size_t size = strlen(command) + 1;
	bool sent = send(vty->fd, command, size, MSG_NOSIGNAL) == (ssize_t)size;

	if (!sent)
		vty_fail(vty, "%s closed the connection", vty->daemon);
	if (!sent || !receive(vty, command)) {
		vty_close(vty);
		return NULL;
	}

	const char *text = (const char *)vty->answer.data;

	vty->refused = vty->answer.data[vty->answer.length - 1] != 0;
	vty->answer.length -= TRAILER_SIZE;
	if (!vty->refused)
		return text;
	text += strspn(text, " \r\n");
	vty_fail(vty, "%s refused \"%s\": %.*s", vty->daemon, command,
	         (int)MIN(strcspn(text, "\r\n"), 200), text);
	return NULL;
}

static bool
open_socket(struct vty *vty)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	struct stat status;

	if (strlen(vty->path) >= sizeof(address.sun_path))
		return vty_fail(vty, "the path of %s's socket is longer than %zu bytes",
		                vty->daemon, sizeof(address.sun_path) - 1);
	memcpy(address.sun_path, vty->path, strlen(vty->path));
	vty->fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	if (vty->fd < 0 || connect(vty->fd, (struct sockaddr *)&address, sizeof(address)) != 0 ||
	    stat(vty->path, &status) != 0)
		return vty_fail(
		    vty, "cannot reach %s at %s: %s%s", vty->daemon, vty->path, strerror(errno),
		    errno == EACCES ? "; only root and the group frrvty may" : "; is it running?");
	vty->opened++;
	vty->age = SECONDS(MAX(time(NULL) - status.st_mtime, 0));
	return exchange(vty, "enable") != NULL;
}

const char *
vty_ask(struct vty *vty, const char *command)
{
	vty->refused = false;
	if (vty->fd >= 0 || open_socket(vty))
		return exchange(vty, command);
	vty_close(vty);
	return NULL;
}

json_t *
vty_ask_json(struct vty *vty, const char *command)
{
	json_error_t error;

	if (vty_ask(vty, command) == NULL)
		return NULL;

	/* One router's name must not spoil the whole answer by not being UTF-8. */
	for (size_t i = 0; i < vty->answer.length; i++)
		if (vty->answer.data[i] >= 0x80)
			vty->answer.data[i] = '?';

	json_t *json =
	    json_loadb((const char *)vty->answer.data, vty->answer.length, JSON_ALLOW_NUL, &error);

	if (json == NULL)
		vty_fail(vty, "%s's answer to \"%s\" is not JSON: %s", vty->daemon, command,
		         error.text);
	return json;
}
