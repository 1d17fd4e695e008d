/* A Packet Too Big from anybody: read it to the bottom, and check what would be sent. */
#include "../fuzz.h"
#include "../../src/relay/limit.h"

#define CHECK(condition) ((condition) ? (void)0 : abort())

/* The socket filter reads the message itself, and must find there what the parser found. */
static void
check_pattern(struct pattern pattern, const uint8_t *data, size_t size)
{
	for (size_t i = 0; i < PATTERN_WORDS && pattern.words[i].mask != 0; i++) {
		struct cursor message = cursor_over(data, size);

		cursor_take(&message, pattern.words[i].offset);
		CHECK((cursor_u32(&message) & pattern.words[i].mask) == pattern.words[i].value);
		CHECK(!message.failed);
	}
}

static void
check_answer(const struct quote *packet, unsigned mtu, bool terse)
{
	bool ipv4 = packet->source.family == AF_INET;
	struct buffer answer = { 0 };

	packet_write_too_big(&answer, packet, mtu, terse);

	struct cursor cursor = cursor_over(answer.data, answer.length);

	cursor_u32(&cursor);

	uint32_t told = cursor_u32(&cursor);

	CHECK(told >= (ipv4 ? IPV4_LEAST_MTU : IPV6_LEAST_MTU) && told < packet->length);
	CHECK(answer.length <= (ipv4 ? 576 - 20 : 1280 - 40));
	CHECK(cursor.left >= (ipv4 ? 20 : 40) && cursor.left <= packet->bytes.left);
	CHECK(memcmp(cursor.at, packet->bytes.at, cursor.left) == 0);
	buffer_free(&answer);
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct quote tunnel, packet;
	unsigned mtu;

	if (!packet_read_too_big(cursor_over(data, size), &mtu, &tunnel))
		return 0;
	for (; quote_is_tunnel(&tunnel) && quote_open(&tunnel, &packet); tunnel = packet) {
		CHECK(tunnel.header.count <= SEGMENTS_MAX);
		CHECK(tunnel.header.segments_left <= tunnel.header.count);
		check_pattern(pattern_of_host(&tunnel, &packet), data, size);
		check_pattern(pattern_of_subnet(&tunnel, &packet), data, size);
		mtu -= MIN(mtu, tunnel.overhead);
		if (quote_judge(&packet, mtu) == RELAY_SENT) {
			check_answer(&packet, mtu, false);
			check_answer(&packet, mtu, true);
		}
	}
	return 0;
}
