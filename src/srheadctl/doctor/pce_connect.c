#include <poll.h>
#include <unistd.h>

#include "pce_connect.h"

#define CONNECT_WAIT 3000 /* milliseconds */

char *
pce_try_connect(const struct pce_config *pce, struct address *source)
{
	struct tcp_peer peer = pce_tcp_peer(pce);
	char *error = NULL;
	struct pollfd attempt = { .fd = tcp_dial(&peer, &error), .events = POLLOUT };

	if (attempt.fd < 0)
		return error;
	if (poll(&attempt, 1, CONNECT_WAIT) > 0)
		tcp_dialled(attempt.fd, &peer, source, &error);
	else
		error = xasprintf("cannot connect to %s port %u: no answer",
		                  address_text(&pce->address).s, pce->port);
	close(attempt.fd);
	return error;
}
