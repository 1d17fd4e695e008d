#include "srhead/tcp.h"

#include "tcp.h"

static void
take_cause(struct cause *why, char *error)
{
	if (error != NULL)
		EXPLAIN(why, "%s", error);
	free(error);
}

int
tcp_connect(const struct pce_config *config, struct cause *why)
{
	struct tcp_peer peer = pce_tcp_peer(config);
	char *error = NULL;
	int fd = tcp_dial(&peer, &error);

	take_cause(why, error);
	return fd;
}

bool
tcp_connected(int fd, const struct pce_config *config, struct address *source, struct cause *why)
{
	struct tcp_peer peer = pce_tcp_peer(config);
	char *error = NULL;
	bool connected = tcp_dialled(fd, &peer, source, &error);

	take_cause(why, error);
	return connected;
}
