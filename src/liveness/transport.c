#include <errno.h>
#include <ev.h>
#include <glob.h>
#include <ifaddrs.h>
#include <linux/filter.h>
#include <linux/sock_diag.h>
#include <netinet/ip6.h>
#include <stdio.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#include "srhead/sockopt.h"

#include "transport.h"

#include <linux/in6.h> /* gives way to the C library's definitions only if it comes after them */

#define RECEIVE_BATCH   32
#define RECEIVE_BATCHES 64 /* for each socket in one go */
#define RECEIVE_SIZE    (SRH_SIZE_MAX + UDP_HEADER_SIZE + STAMP_SIZE)
#define RECEIVE_BUFFER  (4 << 20)

/* Probes that wait for a silent neighbor are charged to the socket, and must not hold up others. */
#define SEND_BUFFER (16 << 20)

/* IP protocols that are unassigned, so that no routing rule is about them. */
#define FIRST_IDLE_PROTOCOL 150
#define IDLE_PROTOCOLS      101

struct receiver {
	ev_io io;
	uint32_t drops;
	bool (*parse)(struct cursor packet, struct token *token);
};

/*
 * A probe that still has its SRH reaches UDP only if seg6_enabled is set on the link that it comes
 * in by. A raw socket for routing headers gets its copy before the kernel asks that.
 */
struct transport {
	struct ev_loop *loop;
	struct transport_hooks hooks;
	void *context;
	int sender;
	bool any_protocol; /* the sender may name one for the route lookup */
	struct receiver plain, routed;
	struct origin origin;
	char why[200];
};

union control {
	char source[CMSG_SPACE(sizeof(struct in6_pktinfo))];
	char time[CMSG_SPACE(sizeof(struct timespec))];
	size_t alignment;
};

static usec_t
usec_of(const struct timespec *time)
{
	return (usec_t)time->tv_sec * 1000000 + time->tv_nsec / 1000;
}

static usec_t
read_clock(clockid_t id)
{
	struct timespec now;

	clock_gettime(id, &now);
	return usec_of(&now);
}

usec_t
transport_now(const struct transport *transport)
{
	return read_clock(CLOCK_MONOTONIC);
}

static void
on_readable(struct ev_loop *loop, ev_io *io, int events)
{
	struct transport *transport = io->data;

	transport->hooks.readable(transport->context);
}

static void
receiver_init(struct transport *transport, struct receiver *receiver,
              bool (*parse)(struct cursor, struct token *))
{
	*receiver = (struct receiver){ .io = { .fd = -1, .data = transport }, .parse = parse };
	ev_init(&receiver->io, on_readable);
}

struct transport *
transport_open(struct ev_loop *loop, const struct transport_hooks *hooks, void *context)
{
	struct transport *transport = xmalloc(sizeof(*transport));

	*transport =
	    (struct transport){ .loop = loop, .hooks = *hooks, .context = context, .sender = -1 };
	receiver_init(transport, &transport->plain, packet_parse);
	receiver_init(transport, &transport->routed, packet_parse_routed);
	return transport;
}

void
transport_close(struct transport *transport)
{
	if (transport->sender >= 0) {
		transport_listen(transport, false);
		close(transport->sender);
		close(transport->plain.io.fd);
		close(transport->routed.io.fd);
	}
	free(transport);
}

static int
open_socket(int type, int protocol)
{
	return socket(AF_INET6, type | SOCK_NONBLOCK | SOCK_CLOEXEC, protocol);
}

/* Without IPV6_RECVERR the kernel hides ENOBUFS. The errors that it also queues get no room. */
static bool
set_up_sender(int fd)
{
	return sockopt_send_buffer(fd, SEND_BUFFER) && sockopt_set(fd, SOL_SOCKET, SO_RCVBUF, 0) &&
	       sockopt_set(fd, IPPROTO_IPV6, IPV6_RECVERR, 1) &&
	       sockopt_set(fd, IPPROTO_IPV6, IPV6_FREEBIND, 1) &&
	       sockopt_set(fd, IPPROTO_IPV6, IPV6_FLOWINFO_SEND, 1) &&
	       sockopt_set(fd, IPPROTO_IPV6, IPV6_MTU_DISCOVER, IPV6_PMTUDISC_PROBE);
}

/* A flood of strangers' packets must not fill the queue: an overflow suspends every verdict. */
static bool
set_up_receiver(int fd, uint32_t cookie, bool routed)
{
	enum {
		SKIP_SRH = 4
	};
	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_B | BPF_ABS, 1),
		BPF_STMT(BPF_ALU | BPF_ADD | BPF_K, 1),
		BPF_STMT(BPF_ALU | BPF_MUL | BPF_K, 8),
		BPF_STMT(BPF_MISC | BPF_TAX, 0),
		[SKIP_SRH] = BPF_STMT(BPF_LD | BPF_W | (routed ? BPF_IND : BPF_ABS), COOKIE_OFFSET),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, cookie, 0, 1),
		BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
		BPF_STMT(BPF_RET | BPF_K, 0),
	};
	size_t first = routed ? 0 : SKIP_SRH;
	struct sock_fprog filter = { COUNT_OF(code) - first, code + first };

	return setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof(filter)) == 0 &&
	       sockopt_receive_buffer(fd, RECEIVE_BUFFER) &&
	       sockopt_set(fd, SOL_SOCKET, SO_TIMESTAMPNS, 1);
}

static bool
bind_any_port(int fd, uint16_t *port)
{
	struct sockaddr_in6 name = { .sin6_family = AF_INET6 };
	socklen_t length = sizeof(name);

	if (!sockopt_set(fd, IPPROTO_IPV6, IPV6_V6ONLY, 0) ||
	    bind(fd, (struct sockaddr *)&name, length) != 0 ||
	    getsockname(fd, (struct sockaddr *)&name, &length) != 0)
		return false;
	*port = ntohs(name.sin6_port);
	return true;
}

/* Older kernels refuse that. The flag, which Linux calls MSG_PROBE, sends nothing. */
static bool
takes_any_protocol(int sender)
{
	struct sockaddr_in6 name = { .sin6_family = AF_INET6,
		                     .sin6_port = htons(FIRST_IDLE_PROTOCOL),
		                     .sin6_addr = IN6ADDR_LOOPBACK_INIT };
	static const uint8_t nothing[sizeof(struct ip6_hdr)];

	return sendto(sender, nothing, sizeof(nothing), MSG_PROXY, (struct sockaddr *)&name,
	              sizeof(name)) >= 0 ||
	       errno != EINVAL;
}

static int
open_sockets(struct transport *transport)
{
	struct origin *origin = &transport->origin;
	int sender = open_socket(SOCK_RAW, IPPROTO_RAW);
	int routed = sender >= 0 ? open_socket(SOCK_RAW, IPPROTO_ROUTING) : -1;
	int plain = routed >= 0 ? open_socket(SOCK_DGRAM, IPPROTO_UDP) : -1;
	int error;

	if (plain >= 0) {
		origin->cookie = arc4random();
		if (set_up_sender(sender) && set_up_receiver(routed, origin->cookie, true) &&
		    set_up_receiver(plain, origin->cookie, false) &&
		    bind_any_port(plain, &origin->port)) {
			transport->sender = sender;
			transport->any_protocol = takes_any_protocol(sender);
			ev_io_set(&transport->plain.io, plain, EV_READ);
			ev_io_set(&transport->routed.io, routed, EV_READ);
			return 0;
		}
	}
	error = errno;
	if (plain >= 0)
		close(plain);
	if (routed >= 0)
		close(routed);
	if (sender >= 0)
		close(sender);
	return error;
}

/* For the family that the configuration does not name: a loopback address, as for a router ID. */
static void
adopt_addresses(struct origin *origin)
{
	struct in6_addr other = in6addr_any;
	struct ifaddrs *all;

	if (getifaddrs(&all) != 0)
		return;
	for (const struct ifaddrs *one = all; one != NULL; one = one->ifa_next) {
		const struct sockaddr_in6 *v6 = (const void *)one->ifa_addr;
		const struct sockaddr_in *v4 = (const void *)one->ifa_addr;
		bool loopback = (one->ifa_flags & IFF_LOOPBACK) != 0;

		if (one->ifa_addr == NULL || (one->ifa_flags & IFF_UP) == 0)
			continue;
		if (one->ifa_addr->sa_family == AF_INET && loopback && origin->home4.s_addr == 0 &&
		    ntohl(v4->sin_addr.s_addr) >> IN_CLASSA_NSHIFT != IN_LOOPBACKNET)
			origin->home4 = v4->sin_addr;
		if (one->ifa_addr->sa_family == AF_INET6 && !IN6_IS_ADDR_LOOPBACK(&v6->sin6_addr) &&
		    !IN6_IS_ADDR_LINKLOCAL(&v6->sin6_addr)) {
			struct in6_addr *choice = loopback ? &origin->home : &other;

			if (IN6_IS_ADDR_UNSPECIFIED(choice))
				*choice = v6->sin6_addr;
		}
	}
	freeifaddrs(all);
	if (IN6_IS_ADDR_UNSPECIFIED(&origin->home))
		origin->home = other;
}

static bool
filters_reverse_paths(void)
{
	bool filters = false;
	glob_t found;

	if (glob("/proc/sys/net/ipv4/conf/*/rp_filter", GLOB_NOSORT, NULL, &found) != 0)
		return true;
	for (size_t i = 0; i < found.gl_pathc && !filters; i++) {
		FILE *file = fopen(found.gl_pathv[i], "re");

		filters = file == NULL || fgetc(file) != '0';
		if (file != NULL)
			fclose(file);
	}
	globfree(&found);
	return filters;
}

static bool
is_foreign(const struct in6_addr *address)
{
	struct sockaddr_in6 name = { .sin6_family = AF_INET6, .sin6_addr = *address };
	int fd = open_socket(SOCK_DGRAM, IPPROTO_UDP);
	bool foreign;

	if (fd < 0)
		return false;
	foreign = bind(fd, (struct sockaddr *)&name, sizeof(name)) != 0 && errno == EADDRNOTAVAIL;
	close(fd);
	return foreign;
}

static bool
is_foreign4(struct in_addr address)
{
	struct in6_addr mapped = { .s6_addr = { [10] = 0xff, 0xff } };

	memcpy(&mapped.s6_addr[12], &address, sizeof(address));
	return is_foreign(&mapped);
}

static void
find_addresses(struct origin *origin, const struct liveness_settings *settings)
{
	bool has_source = settings->tunnel_source.family == AF_INET6;

	origin->home = has_source ? settings->tunnel_source.v6 : in6addr_any;
	origin->home4.s_addr = 0;
	if (settings->headend.family == AF_INET6)
		origin->home = settings->headend.v6;
	else
		origin->home4 = settings->headend.v4;
	if (origin->home4.s_addr == 0 || IN6_IS_ADDR_UNSPECIFIED(&origin->home))
		adopt_addresses(origin);
	if (is_foreign4(origin->home4))
		origin->home4.s_addr = 0;
	origin->takes_any_ipv4 = origin->home4.s_addr != 0 && !filters_reverse_paths();
	origin->source = has_source ? settings->tunnel_source.v6 : origin->home;
}

int
transport_prepare(struct transport *transport, const struct liveness_settings *settings,
                  struct origin *origin, const char **why)
{
	int error = transport->sender < 0 ? open_sockets(transport) : 0;

	*why = transport->why;
	if (error != 0) {
		snprintf(transport->why, sizeof(transport->why), "cannot open a raw socket: %s%s",
		         strerror(error), error == EPERM ? " (probes need CAP_NET_RAW)" : "");
		return error;
	}
	find_addresses(&transport->origin, settings);
	*origin = transport->origin;
	if (IN6_IS_ADDR_UNSPECIFIED(&origin->home)) {
		*why = "this router has no IPv6 address for probes to return to";
		return EADDRNOTAVAIL;
	}
	if (is_foreign(&origin->home)) {
		snprintf(transport->why, sizeof(transport->why),
		         "probes would return to %s, which is not an address of this router",
		         sid_text(&origin->home).s);
		return EADDRNOTAVAIL;
	}
	return 0;
}

/*
 * The first SID is looked up with the source that traffic has. A neighbor is looked up with none:
 * only then does the kernel keep to the link, and pass over an endpoint route to that address.
 */
static void
set_route_hints(struct msghdr *message, const struct origin *origin, int ifindex)
{
	struct in6_pktinfo info = { ifindex != 0 ? in6addr_any : origin->source, ifindex };
	struct cmsghdr *header = message->msg_control;

	*header = (struct cmsghdr){
		.cmsg_len = CMSG_LEN(sizeof(info)),
		.cmsg_level = IPPROTO_IPV6,
		.cmsg_type = IPV6_PKTINFO,
	};
	memcpy(CMSG_DATA(header), &info, sizeof(info));
}

/*
 * Under fib_multipath_hash_policy=1 the kernel chooses a way without the flow label, but with the
 * protocol. A raw socket names that in place of a port, and the packet keeps its own.
 */
static uint16_t
protocol_of_flow(const struct transport *transport, uint32_t label)
{
	return transport->any_protocol ? FIRST_IDLE_PROTOCOL + label % IDLE_PROTOCOLS : 0;
}

void
transport_send(struct transport *transport, const struct buffer *bytes, struct outgoing *packets,
               size_t count)
{
	struct mmsghdr messages[SEND_BATCH];
	struct sockaddr_in6 names[SEND_BATCH];
	struct iovec vectors[SEND_BATCH];
	union control controls[SEND_BATCH] = { 0 };

	for (size_t i = 0; i < count; i++) {
		names[i] =
		    (struct sockaddr_in6){ .sin6_family = AF_INET6,
			                   .sin6_port =
			                       htons(protocol_of_flow(transport, packets[i].label)),
			                   .sin6_flowinfo = htonl(packets[i].label),
			                   .sin6_addr = packets[i].toward };
		vectors[i] = (struct iovec){ bytes->data + packets[i].offset, packets[i].length };
		messages[i].msg_hdr = (struct msghdr){
			.msg_name = &names[i],
			.msg_namelen = sizeof(names[i]),
			.msg_iov = &vectors[i],
			.msg_iovlen = 1,
			.msg_control = &controls[i],
			.msg_controllen = sizeof(controls[i].source),
		};
		set_route_hints(&messages[i].msg_hdr, &transport->origin, packets[i].ifindex);
		packets[i].error = 0;
	}
	/* The error that ends a batch is told only when its packet comes first. */
	for (size_t done = 0; done < count;) {
		int sent = sendmmsg(transport->sender, messages + done, count - done, 0);

		if (sent > 0)
			done += (size_t)sent;
		else
			packets[done++].error = errno;
	}
}

/* The kernel counts what the filter drops as well, so the queue must also be well filled. */
static bool
has_overflowed(struct receiver *receiver)
{
	uint32_t memory[SK_MEMINFO_VARS] = { 0 }, drops = receiver->drops;
	socklen_t length = sizeof(memory);

	if (getsockopt(receiver->io.fd, SOL_SOCKET, SO_MEMINFO, memory, &length) != 0)
		return false;
	receiver->drops = memory[SK_MEMINFO_DROPS];
	return receiver->drops != drops &&
	       memory[SK_MEMINFO_RMEM_ALLOC] >= memory[SK_MEMINFO_RCVBUF] / 2;
}

/* The kernel's timestamps are of the wall clock, which may be set: only the wait is taken. */
static usec_t
time_queued(const struct msghdr *message, usec_t wall_time)
{
	const struct cmsghdr *header = CMSG_FIRSTHDR(message);
	struct timespec arrival;

	if (header == NULL || header->cmsg_type != SCM_TIMESTAMPNS)
		return 0;
	memcpy(&arrival, CMSG_DATA(header), sizeof(arrival));
	return MAX(wall_time - usec_of(&arrival), 0);
}

/* Whether the batch was full. */
static bool
receive_batch(struct transport *transport, const struct receiver *receiver)
{
	uint8_t packets[RECEIVE_BATCH][RECEIVE_SIZE];
	struct mmsghdr messages[RECEIVE_BATCH];
	struct iovec vectors[RECEIVE_BATCH];
	union control controls[RECEIVE_BATCH];
	usec_t now, wall_time;
	int count;

	for (size_t i = 0; i < RECEIVE_BATCH; i++) {
		vectors[i] = (struct iovec){ packets[i], sizeof(packets[i]) };
		messages[i].msg_hdr = (struct msghdr){
			.msg_iov = &vectors[i],
			.msg_iovlen = 1,
			.msg_control = &controls[i],
			.msg_controllen = sizeof(controls[i]),
		};
	}
	count = recvmmsg(receiver->io.fd, messages, RECEIVE_BATCH, 0, NULL);
	if (count <= 0)
		return false;
	now = transport_now(transport);
	wall_time = read_clock(CLOCK_REALTIME);
	for (int i = 0; i < count; i++) {
		struct token token;

		if (receiver->parse(cursor_over(packets[i], messages[i].msg_len), &token))
			transport->hooks.returned(transport->context, &token,
			                          now -
			                              time_queued(&messages[i].msg_hdr, wall_time));
	}
	return count == RECEIVE_BATCH;
}

static void
drain(struct transport *transport, struct receiver *receiver, struct reception *reception)
{
	reception->overflowed |= has_overflowed(receiver);
	for (int i = 0; i < RECEIVE_BATCHES; i++)
		if (!receive_batch(transport, receiver))
			return;
	reception->unfinished = true;
}

struct reception
transport_receive(struct transport *transport)
{
	struct reception reception = { 0 };

	if (transport->sender >= 0) {
		drain(transport, &transport->plain, &reception);
		drain(transport, &transport->routed, &reception);
	}
	return reception;
}

void
transport_listen(struct transport *transport, bool on)
{
	if (transport->sender < 0)
		return;
	(on ? ev_io_start : ev_io_stop)(transport->loop, &transport->plain.io);
	(on ? ev_io_start : ev_io_stop)(transport->loop, &transport->routed.io);
}
