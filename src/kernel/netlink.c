#include <arpa/inet.h>
#include <errno.h>
#include <linux/filter.h>
#include <linux/rtnetlink.h>
#include <stdio.h>
#include <string.h>

#include "netlink.h"

static int
set_option(struct netlink *netlink, int option, int value)
{
	return mnl_socket_setsockopt(netlink->socket, option, &value, sizeof(value)) < 0 ? errno
	                                                                                 : 0;
}

struct netlink *
netlink_open(void)
{
	struct mnl_socket *socket = mnl_socket_open2(NETLINK_ROUTE, SOCK_CLOEXEC | SOCK_NONBLOCK);

	if (socket == NULL)
		return NULL;

	struct netlink *netlink = xmalloc(sizeof(*netlink));

	netlink->socket = socket;
	netlink->sequence = 0;
	netlink->error[0] = '\0';
	if (mnl_socket_bind(socket, 0, MNL_SOCKET_AUTOPID) < 0 ||
	    set_option(netlink, NETLINK_CAP_ACK, 1) != 0 ||
	    set_option(netlink, NETLINK_EXT_ACK, 1) != 0 ||
	    set_option(netlink, NETLINK_GET_STRICT_CHK, 1) != 0) {
		int error = errno;

		netlink_close(netlink);
		errno = error;
		return NULL;
	}
	return netlink;
}

void
netlink_close(struct netlink *netlink)
{
	if (netlink != NULL)
		mnl_socket_close(netlink->socket);
	free(netlink);
}

int
netlink_join(struct netlink *netlink, int group)
{
	return set_option(netlink, NETLINK_ADD_MEMBERSHIP, group);
}

/* A notification carries the port of the socket that caused it. BPF loads in network order. */
int
netlink_ignore(struct netlink *netlink, const struct netlink *sender)
{
	struct sock_filter code[] = {
		BPF_STMT(BPF_LD | BPF_W | BPF_ABS, offsetof(struct nlmsghdr, nlmsg_pid)),
		BPF_JUMP(BPF_JMP | BPF_JEQ | BPF_K, htonl(mnl_socket_get_portid(sender->socket)), 0,
		         1),
		BPF_STMT(BPF_RET | BPF_K, 0),
		BPF_STMT(BPF_RET | BPF_K, UINT32_MAX),
	};
	struct sock_fprog program = { COUNT_OF(code), code };
	int fd = mnl_socket_get_fd(netlink->socket);

	return setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &program, sizeof(program)) < 0 ? errno
	                                                                                   : 0;
}

struct nlmsghdr *
netlink_begin(void *buffer, uint16_t type, uint16_t flags, size_t size)
{
	struct nlmsghdr *message = mnl_nlmsg_put_header(buffer);

	message->nlmsg_type = type;
	message->nlmsg_flags = NLM_F_REQUEST | flags;
	mnl_nlmsg_put_extra_header(message, size);
	return message;
}

int
netlink_fail(struct netlink *netlink, int error, const char *detail)
{
	if (detail == NULL)
		snprintf(netlink->error, sizeof(netlink->error), "%s", strerror(error));
	else
		snprintf(netlink->error, sizeof(netlink->error), "%s (%s)", detail,
		         strerror(error));
	return error;
}

int
netlink_send(struct netlink *netlink, const void *messages, size_t length)
{
	if (mnl_socket_sendto(netlink->socket, messages, length) < 0)
		return netlink_fail(netlink, errno, NULL);
	return 0;
}

int
netlink_read(struct netlink *netlink, netlink_visitor *visit, void *context)
{
	struct sockaddr_nl sender = { 0 };
	socklen_t size = sizeof(sender);
	int left = (int)recvfrom(mnl_socket_get_fd(netlink->socket), netlink->buffer,
	                         NETLINK_BUFFER, MSG_TRUNC, (struct sockaddr *)&sender, &size);

	if (left < 0)
		return errno;
	if (sender.nl_pid != 0)
		return 0;
	if (left > NETLINK_BUFFER)
		return ENOBUFS;
	for (const struct nlmsghdr *message = (struct nlmsghdr *)netlink->buffer;
	     mnl_nlmsg_ok(message, left); message = mnl_nlmsg_next(message, &left))
		visit(context, message);
	return 0;
}

int
netlink_verdict(struct netlink *netlink, const struct nlmsghdr *message)
{
	/* The end of a dump has the error number alone. */
	size_t header = message->nlmsg_type == NLMSG_DONE ? sizeof(int) : sizeof(struct nlmsgerr);
	int error = -*(const int *)mnl_nlmsg_get_payload(message);
	const char *detail = NULL;
	const struct nlattr *attribute;

	if (error == 0)
		return 0;
	mnl_attr_for_each (attribute, message, header) {
		if (mnl_attr_get_type(attribute) == NLMSGERR_ATTR_MSG &&
		    mnl_attr_validate(attribute, MNL_TYPE_NUL_STRING) == 0)
			detail = mnl_attr_get_str(attribute);
	}
	return netlink_fail(netlink, error, detail);
}

struct exchange {
	struct netlink *netlink;
	netlink_visitor *visit;
	void *context;
	int result;
};

static void
take_answer(void *context, const struct nlmsghdr *message)
{
	struct exchange *exchange = context;

	if (message->nlmsg_seq != exchange->netlink->sequence)
		return;
	if (message->nlmsg_type == NLMSG_ERROR || message->nlmsg_type == NLMSG_DONE)
		exchange->result = netlink_verdict(exchange->netlink, message);
	else
		exchange->visit(exchange->context, message);
}

int
netlink_dump_step(struct netlink *netlink, netlink_visitor *visit, void *context)
{
	struct exchange exchange = { netlink, visit, context, EINPROGRESS };
	int error = netlink_read(netlink, take_answer, &exchange);

	return error != 0 ? netlink_fail(netlink, error, NULL) : exchange.result;
}

int
netlink_dump_rest(struct netlink *netlink, netlink_visitor *visit, void *context)
{
	int result;

	do
		result = netlink_dump_step(netlink, visit, context);
	while (result == EINPROGRESS);
	return result;
}

int
netlink_dump(struct netlink *netlink, struct nlmsghdr *request, netlink_visitor *visit,
             void *context)
{
	request->nlmsg_seq = ++netlink->sequence;

	int result = netlink_send(netlink, request, request->nlmsg_len);

	return result != 0 ? result : netlink_dump_rest(netlink, visit, context);
}

static void
keep_answer(void *context, const struct nlmsghdr *message)
{
	*(const struct nlmsghdr **)context = message;
}

int
netlink_ask(struct netlink *netlink, struct nlmsghdr *request, const struct nlmsghdr **answer)
{
	const struct nlmsghdr *kept = NULL;

	request->nlmsg_seq = ++netlink->sequence;
	if (answer == NULL)
		request->nlmsg_flags |= NLM_F_ACK;

	int result = netlink_send(netlink, request, request->nlmsg_len);

	if (result != 0)
		return result;
	do
		result = netlink_dump_step(netlink, keep_answer, &kept);
	while (result == EINPROGRESS && kept == NULL);
	if (answer == NULL)
		return result;
	*answer = kept;
	return kept != NULL ? 0 : result != 0 ? result : netlink_fail(netlink, ENOMSG, NULL);
}

static void
discard(void *context, const struct nlmsghdr *message)
{
}

int
netlink_dump_routes(struct netlink *netlink, uint8_t protocol)
{
	struct request request = { 0 };
	struct nlmsghdr *message = netlink_begin(&request, RTM_GETROUTE, NLM_F_ACK, 0);

	/*
	 * The kernel sizes each part by the largest read so far, and a route that does not fit ends
	 * the dump. So read the answer to an empty request first. That also finishes a dump that
	 * was given up.
	 */
	netlink_send(netlink, message, message->nlmsg_len);
	while (netlink_read(netlink, discard, NULL) == 0)
		continue;

	message = netlink_begin(&request, RTM_GETROUTE, NLM_F_DUMP, sizeof(struct rtmsg));
	message->nlmsg_seq = ++netlink->sequence;
	*(struct rtmsg *)mnl_nlmsg_get_payload(message) =
	    (struct rtmsg){ .rtm_protocol = protocol };
	return netlink_send(netlink, message, message->nlmsg_len);
}
