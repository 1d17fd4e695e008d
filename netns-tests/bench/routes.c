/*
 * The floor: a bare libmnl loop that writes the daemon's routes. It also prints them as lines for
 * `ip -batch`, and checks that the kernel has exactly them.
 *
 *     bench-routes [-p] add|update|delete|churn|check DEVICE METRIC KIND:FIRST:COUNT:WAY...
 *
 * KIND is `policy` (an endpoint route and a binding SID), `steered` (into policy 0), `service` (the
 * same routes, as BGP's) or `foreign`. An update adds each route at METRIC and then deletes it at
 * the other one, since a replace loses packets. Churn deletes and adds until its input is closed.
 */
#include <errno.h>
#include <libmnl/libmnl.h>
#include <linux/lwtunnel.h>
#include <linux/rtnetlink.h>
#include <linux/seg6_iptunnel.h>
#include <linux/seg6_local.h>
#include <net/if.h>
#include <poll.h>
#include <stdbool.h>
#include <sys/param.h>
#include <unistd.h>

#include "plan.h"

#define PROTOCOL    201
#define BATCH       128
#define MESSAGE_MAX 256
#define ATTEMPTS    1000
#define SRH_SIZE    (sizeof(struct ipv6_sr_hdr) + SIDS * sizeof(struct in6_addr))

enum kind {
	ENDPOINT,
	BINDING,
	STEERED,
	SERVICE,
	FOREIGN
};

struct route {
	struct in6_addr prefix;
	uint32_t policy, way;
	enum kind kind;
	bool seen;
};

struct job {
	struct mnl_socket *socket;
	const char *device;
	uint32_t ifindex, metric;
	bool print;
	struct route *routes;
	size_t count;
};

static int
length_of(const struct route *route)
{
	return route->kind >= STEERED ? 64 : 128;
}

static int
protocol_of(const struct route *route)
{
	return route->kind >= SERVICE ? RTPROT_BGP : PROTOCOL;
}

static void
write_srh(void *place, const struct route *route)
{
	struct ipv6_sr_hdr *header = place;

	*header = (struct ipv6_sr_hdr){
		.hdrlen = 2 * SIDS, .type = 4, .segments_left = SIDS - 1, .first_segment = SIDS - 1
	};
	for (int i = 0; i < SIDS; i++)
		header->segments[SIDS - 1 - i] = sid_of(route->policy, route->way, i);
}

static void
put_tunnel(struct nlmsghdr *message, const struct route *route)
{
	uint32_t tunnel[1 + SRH_SIZE / 4] = { SEG6_IPTUN_MODE_ENCAP };
	struct nlattr *nest = mnl_attr_nest_start(message, RTA_ENCAP);

	write_srh(tunnel + 1, route);
	if (route->kind == BINDING) {
		mnl_attr_put_u32(message, SEG6_LOCAL_ACTION, SEG6_LOCAL_ACTION_END_B6_ENCAP);
		mnl_attr_put(message, SEG6_LOCAL_SRH, SRH_SIZE, tunnel + 1);

		struct nlattr *counters = mnl_attr_nest_start(message, SEG6_LOCAL_COUNTERS);

		for (int type = SEG6_LOCAL_CNT_PACKETS; type <= SEG6_LOCAL_CNT_ERRORS; type++)
			mnl_attr_put_u64(message, type, 0);
		mnl_attr_nest_end(message, counters);
	} else {
		mnl_attr_put(message, SEG6_IPTUNNEL_SRH, sizeof(tunnel), tunnel);
	}
	mnl_attr_nest_end(message, nest);
	mnl_attr_put_u16(message, RTA_ENCAP_TYPE,
	                 route->kind == BINDING ? LWTUNNEL_ENCAP_SEG6_LOCAL : LWTUNNEL_ENCAP_SEG6);
}

static size_t
put_route(void *place, const struct job *job, size_t index, bool add, uint32_t metric)
{
	const struct route *route = &job->routes[index];
	struct nlmsghdr *message = mnl_nlmsg_put_header(place);

	message->nlmsg_type = add ? RTM_NEWROUTE : RTM_DELROUTE;
	message->nlmsg_flags = NLM_F_REQUEST | (add ? NLM_F_CREATE | NLM_F_EXCL : 0);
	message->nlmsg_seq = index;
	*(struct rtmsg *)mnl_nlmsg_put_extra_header(message, sizeof(struct rtmsg)) = (struct rtmsg){
		.rtm_family = AF_INET6,
		.rtm_dst_len = length_of(route),
		.rtm_table = RT_TABLE_MAIN,
		.rtm_protocol = protocol_of(route),
		.rtm_scope = add ? RT_SCOPE_UNIVERSE : RT_SCOPE_NOWHERE,
		.rtm_type = add ? RTN_UNICAST : RTN_UNSPEC,
	};
	mnl_attr_put(message, RTA_DST, sizeof(route->prefix), &route->prefix);
	mnl_attr_put_u32(message, RTA_PRIORITY, metric);
	if (add)
		mnl_attr_put_u32(message, RTA_OIF, job->ifindex);
	if (add && route->kind != FOREIGN)
		put_tunnel(message, route);
	return message->nlmsg_len;
}

static void
print_route(const struct job *job, const struct route *route, bool add, uint32_t metric)
{
	char text[INET6_ADDRSTRLEN];

	printf("route %s %s/%d proto %d metric %u", add ? "add" : "delete",
	       inet_ntop(AF_INET6, &route->prefix, text, sizeof(text)), length_of(route),
	       protocol_of(route), metric);
	if (add && route->kind != FOREIGN) {
		fputs(route->kind == BINDING ? " encap seg6local action End.B6.Encaps srh segs"
		                             : " encap seg6 mode encap segs",
		      stdout);
		for (int i = 0; i < SIDS; i++) {
			struct in6_addr sid = sid_of(route->policy, route->way, i);

			printf("%c%s", i == 0 ? ' ' : ',',
			       inet_ntop(AF_INET6, &sid, text, sizeof(text)));
		}
		fputs(route->kind == BINDING ? " count" : "", stdout);
	}
	if (add)
		printf(" dev %s", job->device);
	putchar('\n');
}

/* Only errors are answered. Adds in a burst meet ENOMEM now and then, and are sent again. */
static void
write_batch(const struct job *job, size_t first, bool add, uint32_t metric)
{
	static _Alignas(struct nlmsghdr) char bytes[BATCH * MESSAGE_MAX];
	size_t length = 0;
	struct {
		struct nlmsghdr header;
		struct nlmsgerr body;
	} answer;

	for (size_t i = first; i < MIN(first + BATCH, job->count); i++) {
		if (job->print)
			print_route(job, &job->routes[i], add, metric);
		else
			length += put_route(bytes + length, job, i, add, metric);
	}
	for (int attempt = 0; length > 0; attempt++) {
		if (attempt > 2)
			usleep(1000);
		if (mnl_socket_sendto(job->socket, bytes, length) < 0)
			err(1, "cannot send routes");
		length = 0;
		while (recv(mnl_socket_get_fd(job->socket), &answer, sizeof(answer), MSG_DONTWAIT) >
		       0) {
			if (answer.body.error != -ENOMEM || attempt == ATTEMPTS)
				errx(1, "route %u: %s", answer.header.nlmsg_seq,
				     strerror(-answer.body.error));
			length +=
			    put_route(bytes + length, job, answer.header.nlmsg_seq, add, metric);
		}
		if (errno != EAGAIN)
			err(1, "cannot read the kernel's answers");
	}
}

static void
write_all(const struct job *job, bool add, bool delete)
{
	double start = now();

	for (size_t first = 0; first < job->count; first += BATCH) {
		if (add)
			write_batch(job, first, true, job->metric);
		if (delete)
			write_batch(job, first, false, add ? job->metric ^ 1 : job->metric);
	}
	if (!job->print)
		printf("%f\n", now() - start);
}

/* Prints the changes made in a second. */
static void
churn(const struct job *job)
{
	double start = now();
	size_t first = 0, changes = 0;

	puts("churning");
	fflush(stdout);
	do {
		write_batch(job, first, false, job->metric);
		write_batch(job, first, true, job->metric);
		changes += 2 * MIN(BATCH, job->count - first);
		first = first + BATCH < job->count ? first + BATCH : 0;
	} while (poll(&(struct pollfd){ STDIN_FILENO, POLLIN }, 1, 0) == 0);
	printf("%f\n", changes / (now() - start));
}

static int
by_prefix(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(struct in6_addr));
}

static const struct nlattr *
find(const void *start, size_t length, int type)
{
	const struct nlattr *attr;

	mnl_attr_for_each_payload (start, length) {
		if (mnl_attr_get_type(attr) == type)
			return attr;
	}
	errx(1, "a route lacks attribute %d", type);
}

static bool
has_tunnel(const struct nlattr *nest, const struct route *route)
{
	const void *start = mnl_attr_get_payload(nest);
	size_t length = mnl_attr_get_payload_len(nest);
	uint32_t tunnel[1 + SRH_SIZE / 4] = { SEG6_IPTUN_MODE_ENCAP };
	bool binding = route->kind == BINDING;
	const struct nlattr *srh =
	    find(start, length, binding ? SEG6_LOCAL_SRH : SEG6_IPTUNNEL_SRH);
	size_t size = binding ? SRH_SIZE : sizeof(tunnel);

	write_srh(tunnel + 1, route);
	if (binding) {
		find(start, length, SEG6_LOCAL_COUNTERS);
		if (mnl_attr_get_u32(find(start, length, SEG6_LOCAL_ACTION)) !=
		    SEG6_LOCAL_ACTION_END_B6_ENCAP)
			return false;
	}
	return mnl_attr_get_payload_len(srh) == size &&
	       memcmp(mnl_attr_get_payload(srh), tunnel + binding, size) == 0;
}

static int
check_route(const struct nlmsghdr *message, void *context)
{
	const struct job *job = context;
	const struct rtmsg *header = mnl_nlmsg_get_payload(message);
	size_t length = mnl_nlmsg_get_payload_len(message) - sizeof(*header);
	const void *prefix = mnl_attr_get_payload(find(header + 1, length, RTA_DST));
	struct route *route = bsearch(prefix, job->routes, job->count, sizeof(*route), by_prefix);
	char text[INET6_ADDRSTRLEN];

	if (route == NULL || route->seen || header->rtm_dst_len != length_of(route) ||
	    mnl_attr_get_u32(find(header + 1, length, RTA_OIF)) != job->ifindex ||
	    !has_tunnel(find(header + 1, length, RTA_ENCAP), route))
		errx(1, "the route to %s is %s", inet_ntop(AF_INET6, prefix, text, sizeof(text)),
		     route == NULL || route->seen ? "one too many" : "wrong");
	route->seen = true;
	return MNL_CB_OK;
}

static void
check(struct job *job)
{
	static _Alignas(struct nlmsghdr) char bytes[32768];
	struct nlmsghdr *message = mnl_nlmsg_put_header(bytes);
	char text[INET6_ADDRSTRLEN];
	ssize_t result;

	qsort(job->routes, job->count, sizeof(*job->routes), by_prefix);
	message->nlmsg_type = RTM_GETROUTE;
	message->nlmsg_flags = NLM_F_REQUEST | NLM_F_DUMP;
	*(struct rtmsg *)mnl_nlmsg_put_extra_header(message, sizeof(struct rtmsg)) =
	    (struct rtmsg){ .rtm_family = AF_INET6, .rtm_protocol = PROTOCOL };
	if (mnl_socket_setsockopt(job->socket, NETLINK_GET_STRICT_CHK, &(int){ 1 }, sizeof(int)) ||
	    mnl_socket_sendto(job->socket, message, message->nlmsg_len) < 0)
		err(1, "cannot ask for the routes");
	while ((result = mnl_socket_recvfrom(job->socket, bytes, sizeof(bytes))) > 0 &&
	       (result = mnl_cb_run(bytes, result, 0, 0, check_route, job)) > 0)
		continue;
	if (result < 0)
		err(1, "cannot read the routes");
	for (size_t i = 0; i < job->count; i++)
		if (!job->routes[i].seen)
			errx(1, "the route to %s is missing",
			     inet_ntop(AF_INET6, &job->routes[i].prefix, text, sizeof(text)));
}

static void
add_range(struct job *job, char *text)
{
	const char *kind = strsep(&text, ":");
	bool policy = strcmp(kind, "policy") == 0, steered = strcmp(kind, "steered") == 0;
	bool service = strcmp(kind, "service") == 0;

	if (text == NULL || !(policy || steered || service || strcmp(kind, "foreign") == 0))
		errx(2, "'%s' begins no range of routes", kind);

	uint32_t first = take_number(&text), count = take_number(&text), way = take_number(&text);

	job->routes = reallocarray(job->routes, job->count + 2 * count + 1, sizeof(*job->routes));
	if (job->routes == NULL)
		err(1, "reallocarray");
	for (uint32_t i = first; i < first + count; i++) {
		struct route *next = &job->routes[job->count];
		uint32_t net = (steered || service ? 0xa0000000 : 0xc0000000) + i;

		if (policy) {
			next[0] = (struct route){ binding_sid_of(i), i, way, BINDING };
			next[1] = (struct route){ endpoint_of(i), i, way, ENDPOINT };
		} else {
			next[0] = (struct route){ address_of(0x20010db8, net, 0, 0), 0, way,
				                  steered   ? STEERED
				                  : service ? SERVICE
				                            : FOREIGN };
		}
		job->count += policy ? 2 : 1;
	}
}

int
main(int argc, char *argv[])
{
	struct job job = { .print = argc > 1 && strcmp(argv[1], "-p") == 0 };

	argv += job.print;
	if (argc - job.print < 5)
		errx(2, "usage: bench-routes [-p] VERB DEVICE METRIC KIND:FIRST:COUNT:WAY...");
	job.device = argv[2];
	job.metric = take_number(&argv[3]);
	if ((job.ifindex = if_nametoindex(job.device)) == 0)
		err(1, "%s", job.device);
	if ((job.socket = mnl_socket_open(NETLINK_ROUTE)) == NULL ||
	    mnl_socket_bind(job.socket, 0, MNL_SOCKET_AUTOPID) != 0 ||
	    mnl_socket_setsockopt(job.socket, NETLINK_CAP_ACK, &(int){ 1 }, sizeof(int)) != 0)
		err(1, "netlink");
	add_range(&job, argv[4]);
	for (char **range = argv + 5; *range != NULL; range++)
		add_range(&job, *range);

	bool update = strcmp(argv[1], "update") == 0;
	bool add = update || strcmp(argv[1], "add") == 0;
	bool delete = update || strcmp(argv[1], "delete") == 0;

	if (add || delete)
		write_all(&job, add, delete);
	else if (strcmp(argv[1], "churn") == 0)
		churn(&job);
	else if (strcmp(argv[1], "check") == 0)
		check(&job);
	else
		errx(2, "no verb '%s'", argv[1]);
	free(job.routes);
	return 0;
}
