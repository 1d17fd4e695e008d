/* Reading a Packet Too Big, deciding whether to pass it on, and the limits. */
#include <arpa/inet.h>

#include "../../src/relay/limit.h"
#include "../unit.h"

#define HEAD    "2001:db8::1"
#define CLIENT  "2001:db8:1::2"
#define SERVER  "2001:db8:9::2"
#define CLIENT4 "198.51.100.2"
#define SERVER4 "203.0.113.2"
#define DF      0x4000

/* Where things are in what begin() makes. */
enum {
	OUTER = 8,
	SRH = OUTER + 40,
	INNER = SRH + 8 + 2 * 16,
};

static struct buffer message;
static struct quote tunnel, packet;

static void
put_address(const char *text)
{
	struct address address;

	assert_true(address_parse(text, &address));
	buffer_put(&message, address.bytes, address_size(address.family));
}

static void
put_ipv6(const char *source, const char *destination, uint8_t next, unsigned length)
{
	buffer_u32(&message, 6U << 28);
	buffer_u16(&message, length - 40);
	buffer_u8(&message, next);
	buffer_u8(&message, 64);
	put_address(source);
	put_address(destination);
}

static void
put_ipv4(const char *source, const char *destination, uint8_t protocol, uint16_t fragment)
{
	buffer_u32(&message, 0x45000000 | 1500);
	buffer_u32(&message, fragment);
	buffer_u32(&message, 64U << 24 | protocol << 16);
	put_address(source);
	put_address(destination);
}

static void
put_payload(uint8_t first)
{
	while (message.length < 1240)
		buffer_u8(&message, first++);
}

static void
begin(unsigned mtu, uint8_t inner)
{
	message.length = 0;
	buffer_u32(&message, 2U << 24);
	buffer_u32(&message, mtu);
	put_ipv6(HEAD, "fc00:0:5::1", IPPROTO_ROUTING, 1580);
	buffer_put(&message, (uint8_t[]){ inner, 4, 4, 1, 1, 0, 0, 0 }, 8);
	put_address("fc00:0:9::d");
	put_address("fc00:0:5::1");
}

static bool
is_read(size_t length)
{
	unsigned mtu;

	return packet_read_too_big(cursor_over(message.data, length), &mtu, &tunnel) &&
	       quote_is_tunnel(&tunnel) && quote_open(&tunnel, &packet);
}

static void
read_ipv6(const char *source, uint8_t protocol, uint8_t type, unsigned length)
{
	begin(1500, IPPROTO_IPV6);
	put_ipv6(source, SERVER, protocol, length);
	put_payload(type);
	assert_true(is_read(message.length));
}

static void
read_ipv4(const char *source, const char *destination, uint8_t protocol, uint8_t type,
          uint16_t fragment)
{
	begin(1500, IPPROTO_IPIP);
	put_ipv4(source, destination, protocol, fragment);
	put_payload(type);
	assert_true(is_read(message.length));
}

static void
an_ipv6_sender_gets_its_packet_back_with_the_mtu(void **state)
{
	struct buffer answer = { 0 };

	read_ipv6(CLIENT, IPPROTO_TCP, 0, 1500);
	assert_int_equal(tunnel.overhead, 80);
	assert_int_equal(tunnel.header.count, 2);
	assert_string_equal(sid_text(&tunnel.header.sids[0]).s, "fc00:0:9::d");
	assert_string_equal(address_text(&packet.source).s, CLIENT);
	packet_write_too_big(&answer, &packet, 1420, false);
	assert_memory_equal(answer.data, "\2\0\0\0\0\0\x05\x8c", 8);
	assert_int_equal(answer.length, 8 + message.length - INNER);
	assert_memory_equal(answer.data + 8, message.data + INNER, answer.length - 8);

	packet_write_too_big(&answer, &packet, 1200, true);
	assert_memory_equal(answer.data, "\2\0\0\0\0\0\x05\x00", 8);
	assert_int_equal(answer.length, 8 + 40 + 8);
	buffer_free(&answer);
}

static void
an_ipv4_sender_gets_fragmentation_needed(void **state)
{
	struct buffer answer = { 0 };
	uint32_t sum = 0;

	read_ipv4(CLIENT4, SERVER4, IPPROTO_TCP, 0, DF);
	packet_write_too_big(&answer, &packet, 1200, false);
	assert_int_equal(answer.length, 576 - 20);
	assert_memory_equal(answer.data, "\3\4", 2);
	assert_memory_equal(answer.data + 4, "\0\0\x04\xb0", 4);
	for (struct cursor all = cursor_over(answer.data, answer.length); all.left > 0;)
		sum += cursor_u16(&all);
	assert_int_equal(sum % 0xffff, 0);

	packet_write_too_big(&answer, &packet, 0, false);
	assert_memory_equal(answer.data + 4, "\0\0\0\x44", 4);
	buffer_free(&answer);
}

static void
some_packets_get_no_answer(void **state)
{
	static const struct {
		const char *source, *destination;
		uint8_t protocol, type;
		uint16_t fragment;
		enum relay_result result;
	} ipv4[] = {
		{ CLIENT4, SERVER4, IPPROTO_ICMP, 8, DF, RELAY_SENT },
		{ CLIENT4, SERVER4, IPPROTO_ICMP, 3, DF, RELAY_FORBIDDEN },
		{ CLIENT4, SERVER4, IPPROTO_UDP, 0, 0, RELAY_NO_DF },
		{ CLIENT4, SERVER4, IPPROTO_UDP, 0, DF | 185, RELAY_FORBIDDEN },
		{ CLIENT4, "224.0.0.5", IPPROTO_UDP, 0, DF, RELAY_FORBIDDEN },
		{ "224.0.0.5", SERVER4, IPPROTO_UDP, 0, DF, RELAY_FORBIDDEN },
		{ "255.255.255.255", SERVER4, IPPROTO_UDP, 0, DF, RELAY_FORBIDDEN },
		{ "127.0.0.1", SERVER4, IPPROTO_UDP, 0, DF, RELAY_FORBIDDEN },
		{ "0.0.0.0", SERVER4, IPPROTO_UDP, 0, DF, RELAY_FORBIDDEN },
	};
	static const struct {
		const char *source;
		uint8_t protocol, type;
		unsigned length;
		enum relay_result result;
	} ipv6[] = {
		{ CLIENT, IPPROTO_ICMPV6, 128, 1281, RELAY_SENT },
		{ CLIENT, IPPROTO_ICMPV6, 128, 1280, RELAY_AT_LEAST },
		{ CLIENT, IPPROTO_ICMPV6, 2, 1500, RELAY_FORBIDDEN },
		{ "::", IPPROTO_UDP, 0, 1500, RELAY_FORBIDDEN },
		{ "::1", IPPROTO_UDP, 0, 1500, RELAY_FORBIDDEN },
		{ "ff02::1", IPPROTO_UDP, 0, 1500, RELAY_FORBIDDEN },
		{ "fe80::1", IPPROTO_UDP, 0, 1500, RELAY_FORBIDDEN },
	};

	for (size_t i = 0; i < COUNT_OF(ipv4); i++) {
		read_ipv4(ipv4[i].source, ipv4[i].destination, ipv4[i].protocol, ipv4[i].type,
		          ipv4[i].fragment);
		assert_int_equal(quote_judge(&packet, 1200), ipv4[i].result);
	}
	for (size_t i = 0; i < COUNT_OF(ipv6); i++) {
		read_ipv6(ipv6[i].source, ipv6[i].protocol, ipv6[i].type, ipv6[i].length);
		assert_int_equal(quote_judge(&packet, 1200), ipv6[i].result);
	}
}

static void
a_damaged_error_is_refused(void **state)
{
	static const struct {
		size_t offset;
		uint8_t value;
	} faults[] = {
		{ 0, 1 },         /* another type */
		{ 6, 4 },         /* an MTU below 1280 */
		{ 6, 7 },         /* one that the packet fitted */
		{ OUTER, 0x40 },  /* the version */
		{ SRH + 1, 255 }, /* longer than the quote */
		{ SRH + 3, 3 },   /* more segments left than there are */
		{ SRH + 4, 2 },   /* more segments than it has room for */
		{ INNER, 0x45 },  /* not the protocol that the SRH names */
	};

	for (size_t i = 0; i < COUNT_OF(faults); i++) {
		read_ipv6(CLIENT, IPPROTO_TCP, 0, 1500);
		message.data[faults[i].offset] = faults[i].value;
		assert_false(is_read(message.length));
	}
	read_ipv6(CLIENT, IPPROTO_TCP, 0, 1500);
	for (size_t length = 0; length <= message.length; length++)
		assert_int_equal(is_read(length), length >= INNER + 40);
}

static unsigned
admitted(struct limit *limit, unsigned subnet, unsigned host, unsigned tries)
{
	const struct pattern *spent;
	unsigned count = 0;

	read_ipv6(CLIENT, IPPROTO_UDP, 0, 1500);
	sid_set_bits(&packet.source.v6, 48, 16, subnet);
	sid_set_bits(&packet.source.v6, 112, 16, host);

	struct pattern one = pattern_of_host(&tunnel, &packet);
	struct pattern all = pattern_of_subnet(&tunnel, &packet);

	while (tries-- > 0)
		count += limit_admit(limit, &one, &all, &spent);
	return count;
}

static void
neither_a_host_nor_a_subnet_takes_the_others_share(void **state)
{
	struct limit limit = { 0 };
	unsigned subnet = 0, others = 0;

	assert_int_equal(admitted(&limit, 0, 0, 10000), LIMIT_HOST);
	for (unsigned host = 1; host < 1000; host++)
		subnet += admitted(&limit, 0, host, 10);
	assert_int_equal(subnet, LIMIT_SUBNET - LIMIT_HOST);
	for (unsigned number = 1; number < 1000; number++)
		others += admitted(&limit, number, 0, 10);
	assert_int_equal(others, LIMIT_TOTAL - LIMIT_SUBNET);

	limit_reset(&limit);
	assert_int_equal(admitted(&limit, 0, 0, 1), 1);
	limit_reset(&limit);
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(an_ipv6_sender_gets_its_packet_back_with_the_mtu),
		cmocka_unit_test(an_ipv4_sender_gets_fragmentation_needed),
		cmocka_unit_test(some_packets_get_no_answer),
		cmocka_unit_test(a_damaged_error_is_refused),
		cmocka_unit_test(neither_a_host_nor_a_subnet_takes_the_others_share),
	};
	int failed = cmocka_run_group_tests(tests, NULL, NULL);

	buffer_free(&message);
	return failed;
}
