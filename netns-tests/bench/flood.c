/* bench-flood DEVICE MAC COUNT: sends small UDP packets of many flows, and prints the seconds. */
#include <linux/if_packet.h>
#include <net/ethernet.h>
#include <net/if.h>
#include <netinet/ether.h>
#include <netinet/ip6.h>
#include <netinet/udp.h>

#include "plan.h"

#define FLOWS 64

struct packet {
	struct ip6_hdr ip;
	struct udphdr udp;
	char payload[16];
};

static struct packet
packet_of(uint32_t flow)
{
	uint16_t length = sizeof(struct packet) - sizeof(struct ip6_hdr);

	return (struct packet){
		.ip = { .ip6_flow = htonl(6U << 28 | (flow + 1)),
		        .ip6_plen = htons(length),
		        .ip6_nxt = IPPROTO_UDP,
		        .ip6_hlim = 64,
		        .ip6_src = address_of(0x20010db8, 0x10000, 0, 2),
		        .ip6_dst = address_of(0x20010db8, 0x90000, 0, flow + 1) },
		.udp = { .source = htons(9000), .dest = htons(9000), .len = htons(length) },
	};
}

int
main(int argc, char **argv)
{
	static struct packet packets[FLOWS];
	static struct iovec vectors[FLOWS];
	static struct mmsghdr messages[FLOWS];
	struct sockaddr_ll to = { AF_PACKET, htons(ETHERTYPE_IPV6), .sll_halen = ETHER_ADDR_LEN };
	int fd = socket(AF_PACKET, SOCK_DGRAM, 0), on = 1;

	if (argc != 4 || (to.sll_ifindex = (int)if_nametoindex(argv[1])) == 0 ||
	    ether_aton_r(argv[2], (struct ether_addr *)to.sll_addr) == NULL)
		errx(2, "usage: bench-flood DEVICE MAC COUNT");
	if (fd < 0 || setsockopt(fd, SOL_PACKET, PACKET_QDISC_BYPASS, &on, sizeof(on)) != 0)
		err(1, "a packet socket");
	for (uint32_t i = 0; i < FLOWS; i++) {
		packets[i] = packet_of(i);
		vectors[i] = (struct iovec){ &packets[i], sizeof(packets[i]) };
		messages[i].msg_hdr = (struct msghdr){ &to, sizeof(to), &vectors[i], 1 };
	}

	uint32_t left = take_number(&argv[3]);
	double began = now();

	for (int sent; left > 0; left -= sent)
		if ((sent = sendmmsg(fd, messages, left < FLOWS ? left : FLOWS, 0)) <= 0)
			err(1, "sendmmsg");
	printf("%f\n", now() - began);
	return 0;
}
