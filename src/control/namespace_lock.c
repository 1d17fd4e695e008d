/*
 * A network namespace has room for one daemon: a second one, with a store of its own, would take
 * the routes of the first for left-overs. An abstract socket's name belongs to the namespace, and
 * goes when its process does.
 */
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/un.h>
#include <unistd.h>

#include "srhead/control.h"

static const struct sockaddr_un claim = { AF_UNIX, "\0srheadd" };

/* Anybody can bind such a name, and a stranger must not keep the daemon from starting. */
static bool
may_run_daemon(uid_t user)
{
	struct stat status;

	return user == 0 || user == geteuid() ||
	       (stat(DEFAULT_STATE_DIR, &status) == 0 && status.st_uid == user);
}

bool
claim_namespace(int *held, char **error)
{
	const struct sockaddr *name = (const struct sockaddr *)&claim;
	int fd = *held = socket(AF_UNIX, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);
	struct ucred holder;
	socklen_t size = sizeof(holder);

	if (fd < 0 || (bind(fd, name, sizeof(claim)) == 0 && listen(fd, SOMAXCONN) == 0))
		return true;
	if (connect(fd, name, sizeof(claim)) != 0 ||
	    getsockopt(fd, SOL_SOCKET, SO_PEERCRED, &holder, &size) != 0 ||
	    !may_run_daemon(holder.uid))
		return true;
	*error = xasprintf("another srheadd (pid %d) has the routes of this network namespace",
	                   holder.pid);
	return false;
}
