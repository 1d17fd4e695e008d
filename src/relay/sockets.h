/* The raw sockets: one on which errors come and those of IPv6 go, and one for those of IPv4. */
#ifndef RELAY_SOCKETS_H
#define RELAY_SOCKETS_H

#include "limit.h"

/* A longer filter may not fit into the memory that the kernel gives a socket. */
#define MUTED_MAX 8

struct sockets {
	int ipv6, ipv4;
	struct pattern muted[MUTED_MAX];
	size_t muted_count;
};

struct arrival {
	struct in6_addr source, destination;
	int ifindex;
	size_t length;
	uint8_t message[IPV6_LEAST_MTU]; /* RFC 4443 §2.4 (c): no error is longer */
};

bool sockets_open(struct sockets *sockets); /* sets errno */
void sockets_close(struct sockets *sockets);

bool sockets_receive(struct sockets *sockets, struct arrival *arrival);
bool sockets_send(struct sockets *sockets, const struct buffer *message, const struct address *to,
                  int vrf_ifindex);

/* Has the kernel drop these errors, so that a flood of them leaves room in the queue for others. */
void sockets_mute(struct sockets *sockets, const struct pattern *pattern);
void sockets_unmute(struct sockets *sockets);

#endif
