#include <errno.h>
#include <stdio.h>

#include "internal.h"

#define ERRORS_PER_TURN 64

/* One of our headers, and the packet inside it. */
struct layer {
	struct quote tunnel, packet;
	struct origins origins;
	unsigned mtu; /* for `packet` */
};

static void
end_period(void *context)
{
	struct relay *relay = context;

	limit_reset(&relay->limit);
	sockets_unmute(&relay->sockets);
	relay->effort = 0;
}

/* An error from inside a VRF is a customer's word, and counts for that VRF alone. */
static void
keep_to_vrf(struct origins *origins, struct vrf vrf)
{
	size_t kept = 0;

	for (size_t i = 0; i < origins->count; i++)
		if (vrf.ifindex == 0 || origins->at[i].table == vrf.table)
			origins->at[kept++] = origins->at[i];
	origins->count = kept;
}

/*
 * Takes off the header of `layer->packet` if we added it. If not, gives why, and changes nothing.
 */
static enum relay_result
take_off_header(struct relay *relay, struct layer *layer)
{
	struct quote inner;

	if (!quote_is_tunnel(&layer->packet))
		return RELAY_FOREIGN;
	if (!quote_open(&layer->packet, &inner))
		return RELAY_MALFORMED;

	struct origins origins = origins_find(relay, &layer->packet, &inner);

	if (origins.count == 0)
		return RELAY_FOREIGN;
	layer->mtu -= MIN(layer->mtu, layer->packet.overhead);
	layer->tunnel = layer->packet;
	layer->packet = inner;
	layer->origins = origins;
	return RELAY_SENT;
}

/* Behind a binding SID the sender is another head-end, and its hosts must not starve each other. */
static struct pattern
pattern_of_innermost(const struct layer *layer)
{
	struct quote tunnel = layer->tunnel, packet = layer->packet, inner;

	while (quote_is_tunnel(&packet) && quote_open(&packet, &inner)) {
		tunnel = packet;
		packet = inner;
	}
	return pattern_of_host(&tunnel, &packet);
}

static bool
admit(struct relay *relay, const struct layer *layer)
{
	struct pattern host = pattern_of_innermost(layer);
	struct pattern subnet = pattern_of_subnet(&layer->tunnel, &layer->packet);
	const struct pattern *spent;
	bool admitted = limit_admit(&relay->limit, &host, &subnet, &spent);

	if (spent != NULL)
		sockets_mute(&relay->sockets, spent);
	return admitted;
}

/* Where several VRFs may hold the sender, each is told, and none gets to see another's data. */
static enum relay_result
tell_sender(struct relay *relay, const struct layer *layer)
{
	struct vrf vrfs[TOLD_MAX];
	size_t count = origins_vrfs(relay, &layer->origins, &layer->packet, vrfs);
	enum relay_result result = RELAY_UNSENT;

	packet_write_too_big(&relay->message, &layer->packet, layer->mtu,
	                     count > 1 || layer->origins.count > 1);
	for (size_t i = 0; i < count; i++)
		if (sockets_send(&relay->sockets, &relay->message, &layer->packet.source,
		                 vrfs[i].ifindex))
			result = RELAY_SENT;
	return result;
}

/* A nested policy has put one header of ours inside another, so all of them come off. */
static enum relay_result
relay_error(struct relay *relay, const struct arrival *arrival, struct layer *layer)
{
	struct address reporter = address_of_sid(&arrival->source);
	struct path_mtu mtu = {
		.link = layer->mtu,
		.reporter = arrival->source,
		.local = kernel_is_own_address(relay->kernel, &reporter),
		.learned_at = relay->clock->now,
	};
	struct vrf vrf = vrf_of_interface(relay->kernel, arrival->ifindex);
	const struct policy *passed[NESTING_DEPTH + 2];
	unsigned mtus[COUNT_OF(passed)];
	enum relay_result result = RELAY_FOREIGN;
	size_t depth = 0;

	if (!sid_equal(&arrival->destination, &layer->packet.source.v6))
		return RELAY_FOREIGN;
	while (depth < COUNT_OF(passed) && (result = take_off_header(relay, layer)) == RELAY_SENT) {
		passed[depth] = layer->origins.at[0].policy;
		mtus[depth++] = layer->mtu;
	}
	if (depth == 0)
		return result;
	keep_to_vrf(&layer->origins, vrf);
	if (layer->origins.count == 0)
		return RELAY_FOREIGN;
	if (!admit(relay, layer))
		return RELAY_LIMITED;
	for (size_t i = 0; i + 1 < depth; i++) {
		mtu.inner = mtus[i];
		learned_note(relay, passed[i], mtu);
	}
	mtu.inner = layer->mtu;
	for (size_t i = 0; i < layer->origins.count; i++)
		learned_note(relay, layer->origins.at[i].policy, mtu);
	result = quote_judge(&layer->packet, layer->mtu);
	return result == RELAY_SENT ? tell_sender(relay, layer) : result;
}

/* An error about a plain packet is the kernel's business, and is not counted. */
static void
on_readable(struct ev_loop *loop, ev_io *io, int events)
{
	struct relay *relay = io->data;
	struct arrival arrival;
	struct layer layer;

	if (!timer_running(&relay->period))
		timer_start(&relay->period, LIMIT_PERIOD);
	for (int i = 0; i < ERRORS_PER_TURN && sockets_receive(&relay->sockets, &arrival); i++) {
		if (!packet_read_too_big(cursor_over(arrival.message, arrival.length), &layer.mtu,
		                         &layer.packet))
			relay->status.results[RELAY_MALFORMED]++;
		else if (quote_is_tunnel(&layer.packet))
			relay->status.results[relay_error(relay, &arrival, &layer)]++;
	}
}

struct relay *
relay_new(struct ev_loop *loop, struct clock *clock, struct kernel *kernel,
          struct policy_db *policies)
{
	struct relay *relay = xmalloc(sizeof(*relay));

	*relay =
	    (struct relay){ .loop = loop, .clock = clock, .kernel = kernel, .policies = policies };
	ev_init(&relay->readable, on_readable);
	relay->readable.data = relay;
	timer_init(&relay->period, clock, end_period, relay);
	learned_init(relay);
	return relay;
}

static void
start(struct relay *relay)
{
	if (sockets_open(&relay->sockets)) {
		ev_io_set(&relay->readable, relay->sockets.ipv6, EV_READ);
		ev_io_start(relay->loop, &relay->readable);
		return;
	}
	snprintf(relay->trouble, sizeof(relay->trouble), "cannot open a raw socket: %s%s",
	         strerror(errno), errno == EPERM ? " (it needs CAP_NET_RAW)" : "");
	relay->status.trouble = relay->trouble;
	log_warning("daemon", NULL, "Packet Too Big is not relayed: %s", relay->trouble);
}

static void
stop(struct relay *relay)
{
	ev_io_stop(relay->loop, &relay->readable);
	timer_stop(&relay->period);
	end_period(relay);
	sockets_close(&relay->sockets);
	learned_clear(relay);
	buffer_free(&relay->message);
}

void
relay_switch(struct relay *relay, bool on)
{
	bool running = ev_is_active(&relay->readable);

	relay->status.on = on;
	relay->status.trouble = NULL;
	if (on && !running)
		start(relay);
	else if (!on && running)
		stop(relay);
}

void
relay_free(struct relay *relay)
{
	if (relay == NULL)
		return;
	relay_switch(relay, false);
	free(relay);
}
