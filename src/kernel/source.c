/*
 * The source of outer headers. The kernel has one for each network namespace, and others may rely
 * on it, so the alias of our device records what we set and what was there before.
 */
#include <arpa/inet.h>
#include <errno.h>
#include <linux/seg6_genl.h>
#include <stdio.h>

#include "inspector.h"

#include <netlink/genl/ctrl.h>
#include <netlink/genl/genl.h>
#include <netlink/route/link.h>

static int
take_source(struct nl_msg *answer, void *source)
{
	struct nlattr *attribute = nlmsg_find_attr(nlmsg_hdr(answer), GENL_HDRLEN, SEG6_ATTR_DST);

	if (attribute != NULL)
		nla_memcpy(source, attribute, sizeof(struct in6_addr));
	return NL_OK;
}

/* Gives one of libnl's errors. */
static int
exchange(struct nl_sock *socket, struct nl_msg *request, uint8_t command, struct in6_addr *source)
{
	int error = genl_connect(socket);
	int family = error == 0 ? genl_ctrl_resolve(socket, SEG6_GENL_NAME) : error;

	if (family < 0)
		return family;
	if (genlmsg_put(request, NL_AUTO_PORT, NL_AUTO_SEQ, family, 0, 0, command,
	                SEG6_GENL_VERSION) == NULL)
		return -NLE_NOMEM;
	if (command == SEG6_CMD_SET_TUNSRC)
		error = nla_put(request, SEG6_ATTR_DST, sizeof(*source), source);
	nl_socket_modify_cb(socket, NL_CB_VALID, NL_CB_CUSTOM, take_source, source);
	if (error >= 0)
		error = nl_send_auto(socket, request);
	return error >= 0 ? nl_wait_for_ack(socket) : error;
}

static int
ask(struct inspector *inspector, uint8_t command, struct in6_addr *source)
{
	struct nl_sock *socket = nl_socket_alloc();
	struct nl_msg *request = nlmsg_alloc();
	int error = socket != NULL && request != NULL ? exchange(socket, request, command, source)
	                                              : -NLE_NOMEM;

	nlmsg_free(request);
	nl_socket_free(socket);
	if (error >= 0)
		return 0;
	if (error == -NLE_PERM)
		return netlink_fail(inspector->netlink, EPERM, NULL);
	return netlink_fail(inspector->netlink, error == -NLE_OBJ_NOTFOUND ? EOPNOTSUPP : EIO,
	                    nl_geterror(error));
}

int
inspect_tunnel_source(struct inspector *inspector, struct in6_addr *source)
{
	*source = in6addr_any;
	return ask(inspector, SEG6_CMD_GET_TUNSRC, source);
}

struct source_memo
source_recall(struct inspector *inspector)
{
	struct source_memo memo;
	struct rtnl_link *link;
	char ours[INET6_ADDRSTRLEN], before[INET6_ADDRSTRLEN];

	if (rtnl_link_get_kernel(inspector->links.socket, 0, ROUTE_DEVICE, &link) != 0)
		return (struct source_memo){ 0 };

	const char *alias = rtnl_link_get_ifalias(link);
	bool found = alias != NULL &&
	             sscanf(alias, "srhead set tunsrc %45s was %45s", ours, before) == 2 &&
	             inet_pton(AF_INET6, ours, &memo.ours) == 1 &&
	             inet_pton(AF_INET6, before, &memo.before) == 1;

	rtnl_link_put(link);
	return found ? memo : (struct source_memo){ 0 };
}

int
source_remember(struct inspector *inspector, const struct source_memo *memo)
{
	struct request request = { 0 };
	struct nlmsghdr *message =
	    netlink_begin(&request, RTM_SETLINK, 0, sizeof(struct ifinfomsg));
	char alias[128] = "";

	if (!IN6_IS_ADDR_UNSPECIFIED(&memo->ours))
		snprintf(alias, sizeof(alias), "srhead set tunsrc %s was %s",
		         sid_text(&memo->ours).s, sid_text(&memo->before).s);
	mnl_attr_put_strz(message, IFLA_IFNAME, ROUTE_DEVICE);
	mnl_attr_put_str(message, IFLA_IFALIAS, alias);
	return netlink_ask(inspector->netlink, message, NULL);
}

struct source_memo
source_choose(const struct kernel_settings *settings, const struct source_memo *memo,
              struct in6_addr *source)
{
	struct in6_addr theirs = sid_equal(source, &memo->ours) ? memo->before : *source;

	*source = theirs;
	if (settings != NULL && settings->tunnel_source.family == AF_INET6)
		*source = settings->tunnel_source.v6;
	else if (settings != NULL && settings->headend.family == AF_INET6 &&
	         IN6_IS_ADDR_UNSPECIFIED(&theirs))
		*source = settings->headend.v6;
	if (sid_equal(source, &theirs))
		return (struct source_memo){ 0 };
	return (struct source_memo){ *source, theirs };
}

int
source_apply(struct inspector *inspector, const struct kernel_settings *settings,
             struct source_memo *memo, struct in6_addr *source)
{
	int error = inspect_tunnel_source(inspector, source);

	if (error != 0)
		return error;

	struct in6_addr chosen = *source;
	struct source_memo next = source_choose(settings, memo, &chosen);

	if (!sid_equal(&chosen, source))
		error = ask(inspector, SEG6_CMD_SET_TUNSRC, &chosen);
	if (error != 0)
		return error;
	*source = chosen;
	*memo = next;
	return 0;
}
