#include <arpa/inet.h>
#include <errno.h>
#include <stdio.h>

#include "srhead/log.h"

#include "network.h"

struct list
list_of(const char *words)
{
	struct list list = { 0 };
	char word[INET6_ADDRSTRLEN];

	for (int used; sscanf(words, "%45s%n", word, &used) == 1; words += used)
		assert_int_equal(inet_pton(AF_INET6, word, &list.sids[list.count++]), 1);
	return list;
}

static uint32_t
add_words(uint32_t sum, struct cursor bytes)
{
	while (bytes.left > 0) {
		sum += (uint32_t)cursor_u8(&bytes) << 8;
		sum += cursor_u8(&bytes);
	}
	return sum % UINT16_MAX;
}

static bool
take_udp(struct cursor udp, uint32_t address_sum, struct token *token)
{
	size_t length = udp.left;

	assert_int_equal(add_words(address_sum + IPPROTO_UDP + length, udp), 0);
	cursor_u32(&udp);
	assert_int_equal(cursor_u32(&udp) >> 16, length);
	return packet_parse(udp, token);
}

static bool
carry_ipv4(struct cursor packet, struct token *token)
{
	size_t length = packet.left;
	struct cursor header = cursor_take(&packet, 20);

	assert_int_equal(add_words(0, header), 0);
	assert_int_equal(cursor_u32(&header) & UINT16_MAX, length);
	cursor_take(&header, 8);

	uint32_t address_sum = add_words(0, header);
	uint32_t source = cursor_u32(&header), destination = cursor_u32(&header);

	/* Like Linux, the head-end takes nothing from its own address. */
	return source != destination && take_udp(packet, address_sum, token);
}

static bool
carry_ipv6(struct network *network, struct cursor packet, char *way, struct token *token)
{
	struct in6_addr source, at, home = list_of(HOME).sids[0];
	struct cursor srh = { 0 };
	unsigned length, next, left = 0;

	assert_int_equal(cursor_u32(&packet) >> 28, 6);
	length = cursor_u16(&packet);
	next = cursor_u16(&packet) >> 8;
	cursor_read(&packet, &source, sizeof(source));
	cursor_read(&packet, &at, sizeof(at));
	assert_int_equal(length, packet.left);
	if (next == IPPROTO_ROUTING && packet.left >= 8) {
		srh = cursor_over(packet.at, 8 + 8 * (size_t)packet.at[1]);
		cursor_take(&packet, srh.left);
		next = srh.at[0];
		left = srh.at[3];
		assert_int_equal(srh.left, 8 + 16 * (srh.at[4] + 1));
		assert_true(left <= srh.at[4] + 1U);
	}
	while (!sid_equal(&at, &home)) {
		unsigned action =
		    at.s6_addr[15] == ACTION_UNSURE ? network->unsure : at.s6_addr[15];
		size_t used = strlen(way);

		snprintf(way + used, sizeof(network->last_way) - used, "%s%s", used > 0 ? " " : "",
		         sid_text(&at).s);
		if (action == ACTION_DT6 && left == 0 && next == IPPROTO_IPV6)
			return carry_ipv6(network, packet, way, token);
		if (action == ACTION_DT4 && left == 0 && next == IPPROTO_IPIP)
			return carry_ipv4(packet, token);
		if (action != ACTION_END || left == 0)
			return false;
		memcpy(&at, srh.at + 8 + sizeof(at) * --left, sizeof(at));
	}
	if (left > 0 || next != IPPROTO_UDP ||
	    !take_udp(packet,
	              add_words(add_words(0, cursor_over(&source, 16)), cursor_over(&at, 16)),
	              token))
		return false;
	if (srh.at != NULL) {
		uint8_t arrived[SRH_SIZE_MAX + UDP_HEADER_SIZE + STAMP_SIZE];

		memcpy(arrived, srh.at, srh.left + UDP_HEADER_SIZE + STAMP_SIZE);
		arrived[3] = 0;
		assert_true(packet_parse_routed(cursor_over(arrived, sizeof(arrived)), token));
	}
	return true;
}

/* The network passes for the loop, and for the transport. */
struct transport *
transport_open(struct ev_loop *loop, const struct transport_hooks *hooks, void *context)
{
	struct network *network = (struct network *)loop;

	network->hooks = *hooks;
	network->context = context;
	return (struct transport *)network;
}

void
transport_close(struct transport *transport)
{
}

int
transport_prepare(struct transport *transport, const struct liveness_settings *settings,
                  struct origin *origin, const char **why)
{
	struct network *network = (struct network *)transport;

	network->opens++;
	*origin = (struct origin){
		.source = list_of("2001:db8::5:1").sids[0],
		.home = list_of(HOME).sids[0],
		.home4.s_addr = network->has_ipv4 ? inet_addr("192.0.2.1") : 0,
		.takes_any_ipv4 = network->has_ipv4 && !network->filters,
		.port = 40000,
		.cookie = 0xc00c1e00,
	};
	*why = strerror(network->open_error);
	return network->open_error;
}

void
transport_send(struct transport *transport, const struct buffer *bytes, struct outgoing *packets,
               size_t count)
{
	struct network *network = (struct network *)transport;

	sleep_for(network, network->stall);
	network->stall = 0;
	network->batches++;
	for (struct outgoing *packet = packets; packet < packets + count; packet++) {
		struct cursor data = cursor_over(bytes->data + packet->offset, packet->length);
		char way[sizeof(network->last_way)] = "";
		struct token token;

		packet->error = packet->length > network->mtu ? EMSGSIZE : network->send_error;
		if (packet->error != 0)
			continue;
		network->packets++;
		assert_int_equal((data.at[1] & 0xf) << 16 | data.at[2] << 8 | data.at[3],
		                 packet->label);
		if (network->broken || (network->ways > 0 && packet->label % network->ways == 0) ||
		    !carry_ipv6(network, data, way, &token))
			continue;
		*VEC_ADD(&network->arrivals) =
		    (struct arrival){ network->now + USEC(network->delay) + 100, token };
		memcpy(network->last_way, way, sizeof(way));
		network->last_token = token;
		network->last_outgoing = *packet;
		network->last_packet.length = 0;
		buffer_put(&network->last_packet, data.at, data.left);
	}
}

struct reception
transport_receive(struct transport *transport)
{
	struct network *network = (struct network *)transport;
	struct reception reception = { 0 };
	size_t kept = 0;

	VEC_FOREACH (arrival, &network->arrivals) {
		if (arrival->at > network->now)
			network->arrivals.at[kept++] = *arrival;
		else if (network->overflowing)
			reception.overflowed = true;
		else
			network->hooks.returned(network->context, &arrival->token, arrival->at);
	}
	network->arrivals.count = kept;
	return reception;
}

void
transport_listen(struct transport *transport, bool on)
{
	((struct network *)transport)->listening = on;
}

usec_t
transport_now(const struct transport *transport)
{
	return ((const struct network *)transport)->now;
}

void
inject(struct network *network, const struct token *token)
{
	network->hooks.returned(network->context, token, network->now);
}

void
sleep_for(struct network *network, msec_t time)
{
	network->now += USEC(time);
}

void
run_for(struct network *network, msec_t time)
{
	for (; time > 0; time--) {
		sleep_for(network, 1);
		clock_advance(&network->clock, network->now / 1000);
		if (network->listening)
			network->hooks.readable(network->context);
	}
}

static void
count_log(void *context, int level, const char *topic, const char *subject, const char *message)
{
	((struct network *)context)->log_lines++;
}

int
network_set_up(void **state)
{
	struct network *network = xcalloc(1, sizeof(*network));

	network->mtu = 1500;
	network->liveness =
	    liveness_new((struct ev_loop *)network, &network->clock, network->settings);
	log_set_level(LOG_CRIT);
	log_set_listener(count_log, network);
	run_for(network, 1003);
	*state = network;
	return 0;
}

int
network_tear_down(void **state)
{
	struct network *network = *state;

	liveness_free(network->liveness);
	assert_int_equal(clock_next_due(&network->clock), NEVER);
	log_set_listener(NULL, NULL);
	VEC_FREE(&network->arrivals);
	buffer_free(&network->last_packet);
	free(network);
	return 0;
}
