#include <errno.h>
#include <net/if.h>
#include <netinet/ip.h>
#include <netinet/tcp.h>
#include <sys/socket.h>
#include <unistd.h>

#include "srhead/tcp.h"

#define BACKLOG 4

/* Gives false, for a failing function to return. */
#define FAIL(error, ...) (*(error) = xasprintf(__VA_ARGS__), false)

union endpoint {
	struct sockaddr any;
	struct sockaddr_in v4;
	struct sockaddr_in6 v6;
};

static union endpoint
endpoint_of(const struct address *address, uint16_t port)
{
	union endpoint endpoint;

	memset(&endpoint, 0, sizeof(endpoint));
	endpoint.any.sa_family = address->family;
	if (address->family == AF_INET) {
		endpoint.v4.sin_addr = address->v4;
		endpoint.v4.sin_port = htons(port);
	} else {
		endpoint.v6.sin6_addr = address->v6;
		endpoint.v6.sin6_port = htons(port);
	}
	return endpoint;
}

static struct address
address_of(const union endpoint *endpoint)
{
	if (endpoint->any.sa_family == AF_INET)
		return address_make(AF_INET, &endpoint->v4.sin_addr);
	return address_make(AF_INET6, &endpoint->v6.sin6_addr);
}

static uint16_t
port_of(const union endpoint *endpoint)
{
	return ntohs(endpoint->any.sa_family == AF_INET ? endpoint->v4.sin_port
	                                                : endpoint->v6.sin6_port);
}

static bool
cannot_connect(const struct tcp_peer *peer, int number, char **error)
{
	return FAIL(error, "cannot connect to %s port %u: %s", address_text(&peer->address).s,
	            peer->port, strerror(number));
}

/* RFC 2385 */
static bool
set_md5_key(int fd, const struct tcp_peer *peer, char **error)
{
	union endpoint remote = endpoint_of(&peer->address, 0);
	size_t length = strlen(peer->md5_key);
	struct tcp_md5sig signature = { .tcpm_keylen = (uint16_t)length };

	/* An empty key would delete the signature, and leave the session open to all. */
	if (length == 0 || length > sizeof(signature.tcpm_key))
		return FAIL(error, "a TCP-MD5 key has 1 to %zu bytes", sizeof(signature.tcpm_key));
	memcpy(&signature.tcpm_addr, &remote, sizeof(remote));
	memcpy(signature.tcpm_key, peer->md5_key, length);

	int result = setsockopt(fd, IPPROTO_TCP, TCP_MD5SIG, &signature, sizeof(signature));

	explicit_bzero(&signature, sizeof(signature));
	if (result == 0)
		return true;
	if (errno == ENOPROTOOPT)
		return FAIL(error,
		            "cannot set the TCP-MD5 key: the kernel lacks CONFIG_TCP_MD5SIG");
	return FAIL(error, "cannot set the TCP-MD5 key: %s", strerror(errno));
}

/* The session works without any of these. */
static void
tune(int fd, int family)
{
	int on = 1, class = IPTOS_CLASS_CS6;

	setsockopt(fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof(on));
	setsockopt(fd, IPPROTO_IP, IP_BIND_ADDRESS_NO_PORT, &on, sizeof(on));
	if (family == AF_INET)
		setsockopt(fd, IPPROTO_IP, IP_TOS, &class, sizeof(class));
	else
		setsockopt(fd, IPPROTO_IPV6, IPV6_TCLASS, &class, sizeof(class));
}

static bool
prepare(int fd, const struct tcp_peer *peer, char **error)
{
	tune(fd, peer->address.family);
	if (peer->vrf != NULL && peer->vrf[0] != '\0' &&
	    setsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, peer->vrf, strlen(peer->vrf)) != 0)
		return FAIL(error, "cannot bind to VRF %s: %s", peer->vrf, strerror(errno));
	return peer->md5_key == NULL || set_md5_key(fd, peer, error);
}

static int
open_socket(const struct tcp_peer *peer, bool (*start)(int, const struct tcp_peer *, char **),
            char **error)
{
	int fd = socket(peer->address.family, SOCK_STREAM | SOCK_NONBLOCK | SOCK_CLOEXEC, 0);

	if (fd < 0) {
		*error = xasprintf("cannot make a socket: %s", strerror(errno));
	} else if (!prepare(fd, peer, error) || !start(fd, peer, error)) {
		close(fd);
		fd = -1;
	}
	return fd;
}

static bool
start_connecting(int fd, const struct tcp_peer *peer, char **error)
{
	union endpoint source = endpoint_of(&peer->source, 0);
	union endpoint remote = endpoint_of(&peer->address, peer->port);

	if (peer->source.family != AF_UNSPEC && bind(fd, &source.any, sizeof(source)) != 0)
		return FAIL(error, "cannot bind to source address %s: %s",
		            address_text(&peer->source).s, strerror(errno));
	if (connect(fd, &remote.any, sizeof(remote)) != 0 && errno != EINPROGRESS)
		return cannot_connect(peer, errno, error);
	return true;
}

int
tcp_dial(const struct tcp_peer *peer, char **error)
{
	return open_socket(peer, start_connecting, error);
}

bool
tcp_dialled(int fd, const struct tcp_peer *peer, struct address *source, char **error)
{
	union endpoint ours = endpoint_of(&peer->address, 0);
	int number = 0;

	if (getsockopt(fd, SOL_SOCKET, SO_ERROR, &number, &(socklen_t){ sizeof(number) }) != 0 ||
	    getsockname(fd, &ours.any, &(socklen_t){ sizeof(ours) }) != 0)
		number = errno;
	if (number != 0)
		return cannot_connect(peer, number, error);

	/*
	 * Where nothing listens on a local port, the kernel may choose that very port as the
	 * source, and TCP then opens simultaneously with itself. A reset leaves the port free for
	 * the peer.
	 */
	struct address address = address_of(&ours);

	if (address_compare(&address, &peer->address) == 0 && port_of(&ours) == peer->port) {
		struct linger reset = { .l_onoff = 1 };

		setsockopt(fd, SOL_SOCKET, SO_LINGER, &reset, sizeof(reset));
		return FAIL(error, "nothing listens on %s port %u: the socket connected to itself",
		            address_text(&address).s, peer->port);
	}
	*source = address;
	return true;
}

static bool
start_listening(int fd, const struct tcp_peer *peer, char **error)
{
	union endpoint ours = endpoint_of(&peer->source, peer->port);
	int on = 1;

	setsockopt(fd, SOL_SOCKET, SO_REUSEADDR, &on, sizeof(on));
	setsockopt(fd, IPPROTO_IP, IP_FREEBIND, &on, sizeof(on));
	if (bind(fd, &ours.any, sizeof(ours)) == 0 && listen(fd, BACKLOG) == 0)
		return true;
	return FAIL(error, "cannot listen on %s port %u: %s", address_text(&peer->source).s,
	            peer->port,
	            errno == EACCES ? "the daemon may not use so low a port" : strerror(errno));
}

int
tcp_listen(const struct tcp_peer *peer, char **error)
{
	return open_socket(peer, start_listening, error);
}

int
tcp_accept(int listener, struct address *from)
{
	union endpoint remote = { .v6 = { 0 } };
	int fd = accept4(listener, &remote.any, &(socklen_t){ sizeof(remote) },
	                 SOCK_NONBLOCK | SOCK_CLOEXEC);

	*from = address_of(&remote);
	return fd;
}

bool
tcp_is_in_vrf(int fd, const char *vrf)
{
	char name[IF_NAMESIZE] = "";

	return getsockopt(fd, SOL_SOCKET, SO_BINDTODEVICE, name, &(socklen_t){ sizeof(name) }) ==
	           0 &&
	       string_equal(name, vrf);
}
