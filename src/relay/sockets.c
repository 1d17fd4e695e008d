#include <errno.h>
#include <linux/filter.h>
#include <netinet/icmp6.h>
#include <sys/socket.h>
#include <unistd.h>

#include "srhead/sockopt.h"

#include "sockets.h"

#define RECEIVE_BUFFER (2 << 20)

/* Errors that wait for a silent neighbor are charged to the socket, and must not hold up others. */
#define SEND_BUFFER (32 << 20)

#define PATTERN_CODE_MAX (3 + 3 * PATTERN_WORDS) /* instructions */

union control {
	char bytes[CMSG_SPACE(sizeof(struct in6_pktinfo))];
	size_t alignment;
};

static bool
set_filter(int fd, struct sock_filter *code, size_t length)
{
	struct sock_fprog filter = { length, code };

	return setsockopt(fd, SOL_SOCKET, SO_ATTACH_FILTER, &filter, sizeof(filter)) == 0;
}

static bool
set_up_ipv6(int fd)
{
	struct icmp6_filter types;

	ICMP6_FILTER_SETBLOCKALL(&types);
	ICMP6_FILTER_SETPASS(ICMP6_PACKET_TOO_BIG, &types);
	return setsockopt(fd, IPPROTO_ICMPV6, ICMP6_FILTER, &types, sizeof(types)) == 0 &&
	       sockopt_set(fd, IPPROTO_IPV6, IPV6_RECVPKTINFO, 1) &&
	       sockopt_receive_buffer(fd, RECEIVE_BUFFER) && sockopt_send_buffer(fd, SEND_BUFFER);
}

static bool
set_up_ipv4(int fd)
{
	struct sock_filter nothing = BPF_STMT(BPF_RET | BPF_K, 0);

	return set_filter(fd, &nothing, 1) && sockopt_send_buffer(fd, SEND_BUFFER);
}

bool
sockets_open(struct sockets *sockets)
{
	const int type = SOCK_RAW | SOCK_NONBLOCK | SOCK_CLOEXEC;

	*sockets = (struct sockets){ .ipv6 = socket(AF_INET6, type, IPPROTO_ICMPV6), .ipv4 = -1 };
	if (sockets->ipv6 >= 0 && set_up_ipv6(sockets->ipv6))
		sockets->ipv4 = socket(AF_INET, type, IPPROTO_ICMP);
	if (sockets->ipv4 >= 0 && set_up_ipv4(sockets->ipv4))
		return true;

	int error = errno;

	sockets_close(sockets);
	errno = error;
	return false;
}

void
sockets_close(struct sockets *sockets)
{
	if (sockets->ipv6 >= 0)
		close(sockets->ipv6);
	if (sockets->ipv4 >= 0)
		close(sockets->ipv4);
	*sockets = (struct sockets){ .ipv6 = -1, .ipv4 = -1 };
}

bool
sockets_receive(struct sockets *sockets, struct arrival *arrival)
{
	struct sockaddr_in6 name = { 0 };
	struct in6_pktinfo info = { 0 };
	union control control;
	struct msghdr message = {
		.msg_name = &name,
		.msg_namelen = sizeof(name),
		.msg_iov = &(struct iovec){ arrival->message, sizeof(arrival->message) },
		.msg_iovlen = 1,
		.msg_control = &control,
		.msg_controllen = sizeof(control),
	};
	ssize_t length = recvmsg(sockets->ipv6, &message, 0);

	if (length < 0)
		return false;

	const struct cmsghdr *header = CMSG_FIRSTHDR(&message);

	if (header != NULL && header->cmsg_type == IPV6_PKTINFO)
		memcpy(&info, CMSG_DATA(header), sizeof(info));
	arrival->source = name.sin6_addr;
	arrival->destination = info.ipi6_addr;
	arrival->ifindex = (int)info.ipi6_ifindex;
	arrival->length = (size_t)length;
	return true;
}

static void
put_control(struct msghdr *message, int level, int type, const void *data, size_t size)
{
	struct cmsghdr *header = message->msg_control;

	*header =
	    (struct cmsghdr){ .cmsg_len = CMSG_LEN(size), .cmsg_level = level, .cmsg_type = type };
	memcpy(CMSG_DATA(header), data, size);
	message->msg_controllen = CMSG_SPACE(size);
}

bool
sockets_send(struct sockets *sockets, const struct buffer *bytes, const struct address *to,
             int vrf_ifindex)
{
	struct sockaddr_in6 name6 = { .sin6_family = AF_INET6, .sin6_addr = to->v6 };
	struct sockaddr_in name4 = { .sin_family = AF_INET, .sin_addr = to->v4 };
	struct in6_pktinfo info6 = { .ipi6_ifindex = (unsigned)vrf_ifindex };
	struct in_pktinfo info4 = { .ipi_ifindex = vrf_ifindex };
	bool ipv4 = to->family == AF_INET;
	union control control = { 0 };
	struct msghdr message = {
		.msg_name = ipv4 ? (void *)&name4 : (void *)&name6,
		.msg_namelen = ipv4 ? sizeof(name4) : sizeof(name6),
		.msg_iov = &(struct iovec){ bytes->data, bytes->length },
		.msg_iovlen = 1,
		.msg_control = &control,
	};

	if (ipv4)
		put_control(&message, IPPROTO_IP, IP_PKTINFO, &info4, sizeof(info4));
	else
		put_control(&message, IPPROTO_IPV6, IPV6_PKTINFO, &info6, sizeof(info6));
	return sendmsg(ipv4 ? sockets->ipv4 : sockets->ipv6, &message, 0) >= 0;
}

static struct sock_filter
instruction(uint16_t code, uint32_t operand, size_t skipped_if_false)
{
	return (struct sock_filter){ .code = code, .jf = skipped_if_false, .k = operand };
}

/* Drops a match, and else goes on behind itself. A load past the end would drop too. */
static size_t
compile(struct sock_filter *code, const struct pattern *pattern)
{
	size_t count = 0, end = 0, at = 0;

	for (; count < PATTERN_WORDS && pattern->words[count].mask != 0; count++)
		end = MAX(end, pattern->words[count].offset + sizeof(uint32_t));
	code[at++] = instruction(BPF_LD | BPF_W | BPF_LEN, 0, 0);
	code[at++] = instruction(BPF_JMP | BPF_JGE | BPF_K, end, 3 * count + 1);
	for (size_t i = 0; i < count; i++) {
		code[at++] = instruction(BPF_LD | BPF_W | BPF_ABS, pattern->words[i].offset, 0);
		code[at++] = instruction(BPF_ALU | BPF_AND | BPF_K, pattern->words[i].mask, 0);
		code[at++] = instruction(BPF_JMP | BPF_JEQ | BPF_K, pattern->words[i].value,
		                         3 * (count - 1 - i) + 1);
	}
	code[at++] = instruction(BPF_RET | BPF_K, 0, 0);
	return at;
}

/* If the kernel refuses the filter, the limit still holds: it only costs more. */
void
sockets_mute(struct sockets *sockets, const struct pattern *pattern)
{
	struct sock_filter code[MUTED_MAX * PATTERN_CODE_MAX + 1];
	size_t length = 0;

	for (size_t i = 0; i < sockets->muted_count; i++)
		if (memcmp(&sockets->muted[i], pattern, sizeof(*pattern)) == 0)
			return;
	if (sockets->muted_count == MUTED_MAX)
		return;
	sockets->muted[sockets->muted_count++] = *pattern;
	for (size_t i = 0; i < sockets->muted_count; i++)
		length += compile(code + length, &sockets->muted[i]);
	code[length++] = instruction(BPF_RET | BPF_K, UINT32_MAX, 0);
	set_filter(sockets->ipv6, code, length);
}

void
sockets_unmute(struct sockets *sockets)
{
	if (sockets->muted_count > 0)
		sockopt_set(sockets->ipv6, SOL_SOCKET, SO_DETACH_FILTER, 0);
	sockets->muted_count = 0;
}
