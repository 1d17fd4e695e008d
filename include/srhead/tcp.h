/* TCP sockets for routing protocols. None waits, and a failure gives an allocated cause. */
#ifndef SRHEAD_TCP_H
#define SRHEAD_TCP_H

#include "srhead/address.h"

struct tcp_peer {
	struct address address;
	struct address source; /* AF_UNSPEC: the kernel chooses */
	uint16_t port;         /* the peer's, or ours if we listen */
	const char *vrf;       /* NULL or empty for none */
	const char *md5_key;   /* NULL for none */
};

/* A socket that becomes writable when the attempt has ended, or -1. */
int tcp_dial(const struct tcp_peer *peer, char **error);

/* How the attempt ended. `source` is our address on the connection. */
bool tcp_dialled(int fd, const struct tcp_peer *peer, struct address *source, char **error);

/* A socket that listens on the source address, which need not exist yet; or -1. */
int tcp_listen(const struct tcp_peer *peer, char **error);
int tcp_accept(int listener, struct address *from); /* or -1, with errno */

/* A socket keeps to the device that it was bound to, and misses a later one of the same name. */
bool tcp_is_in_vrf(int fd, const char *vrf);

#endif
