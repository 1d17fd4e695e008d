/* The listening socket, and the clients' turns. */
#include <errno.h>
#include <libgen.h>
#include <sys/socket.h>
#include <sys/un.h>
#include <unistd.h>

#include "client.h"
#include "srhead/log.h"

#define SLICE_USEC 2000

static bool
is_trusted(int fd)
{
	struct ucred peer;
	socklen_t length = sizeof(peer);

	if (getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &peer, &length) != 0)
		return false;
	if (peer.uid == 0 || peer.uid == geteuid())
		return true;
	log_warning("control", NULL, "refused a client of user %u", (unsigned)peer.uid);
	return false;
}

void
control_adopt(struct control *control, int fd)
{
	if (!is_trusted(fd))
		turn_away(fd, "permission denied: only root and the daemon's user may connect");
	else if (control->client_count >= CONTROL_CLIENTS_MAX)
		turn_away(fd, "the daemon has too many clients; try again");
	else
		client_new(control, fd);
}

static void
on_connection(struct ev_loop *loop, ev_io *watcher, int events)
{
	struct control *control = watcher->data;
	int fd = accept4(watcher->fd, NULL, NULL, SOCK_NONBLOCK | SOCK_CLOEXEC);

	if (fd >= 0) {
		control_adopt(control, fd);
	} else if (errno != EAGAIN && errno != EINTR && errno != ECONNABORTED) {
		/* Without a descriptor to spare, the socket stays readable. */
		log_warning("control", NULL, "cannot accept a client: %s", strerror(errno));
		ev_io_stop(loop, watcher);
		timer_start(&control->resume, SECONDS(1));
	}
}

static void
resume_accepting(void *context)
{
	struct control *control = context;

	ev_io_start(control->daemon->loop, &control->acceptor);
}

/* Gives NULL if the path is free now, else why not. */
static const char *
clear_path(const struct sockaddr_un *address)
{
	struct stat status;

	if (lstat(address->sun_path, &status) != 0)
		return errno == ENOENT ? NULL : strerror(errno);
	if (!S_ISSOCK(status.st_mode))
		return "it exists and is not a socket";

	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (fd < 0)
		return strerror(errno);

	int error =
	    connect(fd, (const struct sockaddr *)address, sizeof(*address)) != 0 ? errno : 0;

	close(fd);
	if (error == 0 || error == EAGAIN)
		return "another process is listening on it";
	if (error != ECONNREFUSED)
		return strerror(error);
	return unlink(address->sun_path) != 0 ? strerror(errno) : NULL;
}

static const char *
listen_on(int fd, const char *path, struct stat *identity)
{
	struct sockaddr_un address = { .sun_family = AF_UNIX };
	char directory[sizeof(address.sun_path)];

	if (path[0] == '\0' || strlen(path) >= sizeof(address.sun_path))
		return "the path must have 1 to 107 bytes";
	memcpy(address.sun_path, path, strlen(path));
	memcpy(directory, address.sun_path, sizeof(directory));
	(void)mkdir(dirname(directory), 0750);

	const char *obstacle = clear_path(&address);

	if (obstacle != NULL)
		return obstacle;

	mode_t mask = umask(0177);
	int result = bind(fd, (const struct sockaddr *)&address, sizeof(address));

	umask(mask);
	if (result != 0 || listen(fd, 2 * CONTROL_CLIENTS_MAX) != 0 || lstat(path, identity) != 0)
		return strerror(errno);
	return NULL;
}

struct control *
control_open(const char *path, const struct control_context *context, char **error)
{
	struct stat identity = { 0 };
	int fd = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	const char *cause = fd < 0 ? strerror(errno) : listen_on(fd, path, &identity);

	if (cause != NULL) {
		*error = xasprintf("control socket %s: %s", path, cause);
		if (fd >= 0)
			close(fd);
		return NULL;
	}

	struct control *control = xmalloc(sizeof(*control));

	record_setup();
	*control = (struct control){
		.daemon = context, .path = xstrdup(path), .identity = identity, .turn = 1
	};
	TAILQ_INIT(&control->clients);
	igp_feed_init(control);
	timer_init(&control->resume, context->clock, resume_accepting, control);
	ev_io_init(&control->acceptor, on_connection, fd, EV_READ);
	control->acceptor.data = control;
	ev_io_start(context->loop, &control->acceptor);
	return control;
}

void
control_close(struct control *control)
{
	struct client *client, *next;
	struct stat status;

	if (control == NULL)
		return;
	TAILQ_FOREACH_SAFE (client, &control->clients, link, next)
		client_free(client);
	if (lstat(control->path, &status) == 0 && status.st_dev == control->identity.st_dev &&
	    status.st_ino == control->identity.st_ino)
		unlink(control->path);
	timer_stop(&control->resume);
	timer_stop(&control->igp.expiry);
	ev_io_stop(control->daemon->loop, &control->acceptor);
	close(control->acceptor.fd);
	free(control->path);
	free(control);
}

bool
control_run(struct control *control)
{
	struct client *client, *next;
	bool more = false;

	control->turn++;
	if (control->client_count == 0)
		return false;

	/* Each gets a step at least. The first may use up the slice, and is last the next time. */
	int64_t until = monotonic_usec() + SLICE_USEC;

	TAILQ_FOREACH_SAFE (client, &control->clients, link, next)
		more |= client_serve(client, until);
	if (more && (client = TAILQ_FIRST(&control->clients)) != NULL) {
		TAILQ_REMOVE(&control->clients, client, link);
		TAILQ_INSERT_TAIL(&control->clients, client, link);
	}
	more |= control->hurry;
	control->hurry = false;
	return more;
}
