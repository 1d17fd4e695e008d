/*
 * A routing socket. The kernel handles a request inside the call that sends it, so its answer is
 * there by then and nothing here waits. Results are 0 or an errno value.
 */
#ifndef KERNEL_NETLINK_H
#define KERNEL_NETLINK_H

#include <libmnl/libmnl.h>
#include <stdalign.h>

#include "srhead/util.h"

#define NETLINK_BUFFER 32768 /* the most that the kernel puts into one part of a dump */

struct netlink {
	struct mnl_socket *socket;
	uint32_t sequence;
	char error[160]; /* the words for the last failure */
	alignas(struct nlmsghdr) char buffer[NETLINK_BUFFER];
};

/* Room for a request without segment lists. libmnl leaves padding alone, so start it zeroed. */
struct request {
	alignas(struct nlmsghdr) char bytes[768];
};

typedef void netlink_visitor(void *context, const struct nlmsghdr *message);

struct netlink *netlink_open(void); /* NULL, with errno set */
void netlink_close(struct netlink *netlink);
int netlink_join(struct netlink *netlink, int group);
int netlink_ignore(struct netlink *netlink, const struct netlink *sender);

/* Starts a message, and gives it a zeroed family header of `size` bytes. */
struct nlmsghdr *netlink_begin(void *buffer, uint16_t type, uint16_t flags, size_t size);

int netlink_send(struct netlink *netlink, const void *messages, size_t length);

/* Reads one datagram: EAGAIN if there is none, ENOBUFS if some were lost. */
int netlink_read(struct netlink *netlink, netlink_visitor *visit, void *context);

/* The errno value in an acknowledgement; its words go to `error`. */
int netlink_verdict(struct netlink *netlink, const struct nlmsghdr *message);
int netlink_fail(struct netlink *netlink, int error, const char *detail);

/* With `answer` NULL, asks for an acknowledgement. An answer holds until the next read. */
int netlink_ask(struct netlink *netlink, struct nlmsghdr *request, const struct nlmsghdr **answer);

/* A whole dump. `visit` must not use the socket. */
int netlink_dump(struct netlink *netlink, struct nlmsghdr *request, netlink_visitor *visit,
                 void *context);

int netlink_dump_routes(struct netlink *netlink, uint8_t protocol);
int netlink_dump_step(struct netlink *netlink, netlink_visitor *visit,
                      void *context); /* EINPROGRESS until it ends */
int netlink_dump_rest(struct netlink *netlink, netlink_visitor *visit, void *context);

#endif
