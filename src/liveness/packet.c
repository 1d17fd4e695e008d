#include <netinet/ip.h>
#include <time.h>

#include "srhead/pool.h"

#include "packet.h"

enum {
	IPV6_HEADER_SIZE = 40,
	IPV4_HEADER_SIZE = 20,
	ROUTING_TYPE_SRH = 4,
	HOP_LIMIT = 255,
	TRAFFIC_CLASS = IPTOS_CLASS_CS6, /* congestion should not look like a break */

	STAMP_BASE_SIZE = 44,
	STAMP_MBZ_SIZE = 30,
	STAMP_ERROR_ESTIMATE = 1, /* not synchronised, NTP format: RFC 8762 §4.2.1 */
	TLV_HEADER_SIZE = 4,
	TLV_FLAG_UNRECOGNIZED = 0x80, /* a sender sets it: RFC 8972 §4 */
	TLV_EXTRA_PADDING = 1,
};

#define NTP_UNIX_EPOCH     2208988800U
#define IPV4_DUMMY_ADDRESS 0xc0000008U

/* An IPv6 header and its SRH: some of an itinerary's SIDs, and perhaps the head-end after them. */
struct layer {
	const struct in6_addr *sids;
	size_t count;
	bool to_home;
	bool reduced;
	bool omits_lone_srh;
	size_t visited;
};

struct layout {
	struct layer layers[PROBE_TUNNELS_MAX + 3];
	size_t count;
	bool ipv4;
};

enum feat
form_feat(enum form form)
{
	if (form == FORM_TRANSIT || form == FORM_TRANSIT_TUNNEL)
		return FEAT_TRANSIT;
	return form == FORM_IPV4 || form == FORM_IPV4_DUMMY ? FEAT_IPV4 : FEAT_IPV6;
}

static size_t
itinerary_size(size_t sids)
{
	return sizeof(struct itinerary) + sids * sizeof(struct in6_addr);
}

void
itinerary_free(struct itinerary *itinerary)
{
	pool_free(itinerary, itinerary_size(itinerary->path.count + itinerary->return_count));
}

struct itinerary *
itinerary_new(const struct probe_path *path, const struct in6_addr *return_sids,
              size_t return_count)
{
	struct itinerary *itinerary = pool_alloc(itinerary_size(path->count + return_count));

	itinerary->path = *path;
	itinerary->path.sids = itinerary->sids;
	itinerary->return_count = return_count;
	for (size_t i = 0; i < path->count; i++)
		itinerary->sids[i] = path->sids[i];
	for (size_t i = 0; i < return_count; i++)
		itinerary->sids[path->count + i] = return_sids[i];
	return itinerary;
}

static int
sids_compare(const struct in6_addr *a, const struct in6_addr *b, size_t count)
{
	return count == 0 ? 0 : memcmp(a, b, count * sizeof(*a));
}

int
itinerary_compare(const struct itinerary *itinerary, const struct probe_path *path,
                  const struct in6_addr *return_sids, size_t return_count)
{
	const struct probe_path *ours = &itinerary->path;
	const int orders[] = {
		COMPARE(ours->count, path->count),
		COMPARE(itinerary->return_count, return_count),
		ours->reduced - path->reduced,
		ours->via_adjacency - path->via_adjacency,
		ours->shifted - path->shifted,
		memcmp(ours->tunnels, path->tunnels, sizeof(path->tunnels)),
		COMPARE(ours->ifindex, path->ifindex),
		sid_compare(&ours->next_hop, &path->next_hop),
	};

	for (size_t i = 0; i < COUNT_OF(orders); i++)
		if (orders[i] != 0)
			return orders[i];

	int order = sids_compare(ours->sids, path->sids, path->count);

	return order != 0 ? order
	                  : sids_compare(ours->sids + path->count, return_sids, return_count);
}

static size_t
layer_segments(const struct layer *layer)
{
	return layer->count + layer->to_home;
}

/* RFC 8986 §5.2: a reduced SRH lacks the first segment, and is left out if that was all. */
static size_t
layer_entries(const struct layer *layer)
{
	if (layer->omits_lone_srh && layer_segments(layer) == 1)
		return 0;
	return layer_segments(layer) - layer->reduced;
}

static size_t
layer_size(const struct layer *layer)
{
	return header_overhead(layer_entries(layer), false);
}

static const struct in6_addr *
layer_segment(const struct layer *layer, const struct origin *origin, size_t index)
{
	return index < layer->count ? &layer->sids[index] : &origin->home;
}

/* A path that is cut short ends inside whichever header it has got to. */
static void
lay_out_traffic(const struct probe_path *path, struct layout *layout)
{
	bool reduced = path->reduced && path->tunnels[0] == 0;
	size_t done = 0;

	for (size_t i = 0;
	     i < PROBE_TUNNELS_MAX && path->tunnels[i] > 0 && done + path->tunnels[i] < path->count;
	     done += path->tunnels[i++])
		layout->layers[layout->count++] =
		    (struct layer){ path->sids + done, path->tunnels[i] };
	layout->layers[layout->count++] =
	    (struct layer){ path->sids + done, path->count - done, .reduced = reduced,
		            .omits_lone_srh = reduced };
	layout->layers[0].visited = path->via_adjacency && !path->shifted;
}

/* A return list may name the head-end as its last segment, which every form adds anyway. */
static struct layer
return_layer(const struct itinerary *itinerary, const struct origin *origin)
{
	struct layer layer = { itinerary->sids + itinerary->path.count, itinerary->return_count };

	if (layer.count > 0 && sid_equal(&layer.sids[layer.count - 1], &origin->home))
		layer.count--;
	return layer;
}

/* Gives no layers if the itinerary has no such form. */
static struct layout
lay_out(const struct itinerary *itinerary, const struct origin *origin, enum form form)
{
	struct layout layout = { 0 };
	struct layer back = return_layer(itinerary, origin);
	bool tunnel = form == FORM_DECAP_TUNNEL || form == FORM_TRANSIT_TUNNEL;

	layout.ipv4 = form == FORM_IPV4 || form == FORM_IPV4_DUMMY;
	if (itinerary->path.count == 0 || (tunnel && back.count == 0) ||
	    (layout.ipv4 && (back.count > 0 || origin->home4.s_addr == 0)))
		return (struct layout){ 0 };
	lay_out_traffic(&itinerary->path, &layout);
	if (form == FORM_DECAP || form == FORM_DECAP_TUNNEL)
		layout.layers[layout.count++] = back;
	else
		layout.layers[layout.count - 1].count += back.count;
	if (tunnel)
		layout.count++;
	if (!layout.ipv4)
		layout.layers[layout.count - 1].to_home = true;
	for (size_t i = 0; i < layout.count; i++) {
		struct layer *layer = &layout.layers[i];

		layer->omits_lone_srh |= layer->count == 0;
		if (layer_entries(layer) > SEGMENTS_MAX || layer->visited >= layer_segments(layer))
			return (struct layout){ 0 };
	}
	return layout;
}

unsigned
packet_forms(const struct itinerary *itinerary, const struct origin *origin)
{
	unsigned forms = 0;

	for (int form = 0; form < FORM_COUNT; form++)
		if (lay_out(itinerary, origin, form).count > 0)
			forms |= 1U << form;
	return forms;
}

static size_t
layout_size(const struct layout *layout)
{
	size_t size = UDP_HEADER_SIZE + STAMP_SIZE + (layout->ipv4 ? IPV4_HEADER_SIZE : 0);

	for (size_t i = 0; i < layout->count; i++)
		size += layer_size(&layout->layers[i]);
	return size;
}

size_t
packet_least_size(const struct itinerary *itinerary, const struct origin *origin, enum form form)
{
	struct layout layout = lay_out(itinerary, origin, form);

	return layout_size(&layout);
}

/* Of traffic, whose headers have the binding SIDs too, unless a reduced one begins there. */
size_t
packet_overhead(const struct probe_path *path)
{
	struct layout layout = { 0 };
	size_t size = 0;

	if (path->count == 0)
		return 0;
	lay_out_traffic(path, &layout);
	for (size_t i = 0; i < layout.count; i++)
		size += layer_size(&layout.layers[i]);
	if (layout.count > 1)
		size += (layout.count - 1 - path->reduced) * sizeof(struct in6_addr);
	return size;
}

/* RFC 8754 §2. `size` counts from this layer's first byte to the packet's end. */
static void
put_layer(struct buffer *out, const struct layer *layer, const struct origin *origin,
          uint32_t label, uint8_t next_header, size_t size)
{
	size_t segments = layer_segments(layer), entries = layer_entries(layer);

	buffer_u32(out, 6U << 28 | TRAFFIC_CLASS << 20 | label);
	buffer_u16(out, size - IPV6_HEADER_SIZE);
	buffer_u8(out, entries > 0 ? IPPROTO_ROUTING : next_header);
	buffer_u8(out, HOP_LIMIT);
	buffer_put(out, &origin->source, sizeof(origin->source));
	buffer_put(out, layer_segment(layer, origin, layer->visited), sizeof(struct in6_addr));
	if (entries == 0)
		return;
	buffer_u8(out, next_header);
	buffer_u8(out, 2 * entries);
	buffer_u8(out, ROUTING_TYPE_SRH);
	buffer_u8(out, segments - 1 - layer->visited);
	buffer_u8(out, entries - 1);
	buffer_u8(out, 0);
	buffer_u16(out, 0);
	for (size_t i = 1; i <= entries; i++)
		buffer_put(out, layer_segment(layer, origin, segments - i),
		           sizeof(struct in6_addr));
}

static uint32_t
sum_words(const void *data, size_t length)
{
	const uint8_t *bytes = data;
	uint32_t sum = 0;

	for (size_t i = 0; i + 1 < length; i += 2)
		sum += (uint32_t)bytes[i] << 8 | bytes[i + 1];
	return sum;
}

/* Never zero, which UDP takes for no checksum. */
static void
set_checksum(uint8_t *field, uint32_t sum)
{
	while (sum > UINT16_MAX)
		sum = (sum >> 16) + (sum & UINT16_MAX);
	if (sum != UINT16_MAX)
		sum = ~sum;
	field[0] = sum >> 8;
	field[1] = sum;
}

/* Gives the sum of the two addresses, for UDP's pseudo-header. */
static uint32_t
put_ipv4(struct buffer *out, const struct origin *origin, enum form form, size_t size)
{
	struct ip header = {
		.ip_v = IPVERSION,
		.ip_hl = IPV4_HEADER_SIZE / 4,
		.ip_tos = TRAFFIC_CLASS,
		.ip_len = htons(size),
		.ip_off = htons(IP_DF),
		.ip_ttl = HOP_LIMIT,
		.ip_p = IPPROTO_UDP,
		.ip_src.s_addr =
		    form == FORM_IPV4 ? origin->home4.s_addr : htonl(IPV4_DUMMY_ADDRESS),
		.ip_dst = origin->home4,
	};

	set_checksum((uint8_t *)&header.ip_sum, sum_words(&header, sizeof(header)));
	buffer_put(out, &header, sizeof(header));
	return sum_words(&header.ip_src, sizeof(header.ip_src)) +
	       sum_words(&header.ip_dst, sizeof(header.ip_dst));
}

static void
put_zeros(struct buffer *out, size_t count)
{
	buffer_reserve(out, count);
	memset(out->data + out->length, 0, count);
	out->length += count;
}

/* The token rides in an Extra Padding TLV, whose content is the sender's: RFC 8972 §4.1. */
static void
put_stamp(struct buffer *out, const struct origin *origin, const struct token *token,
          const struct timespec *wall_time, size_t size)
{
	buffer_u32(out, token->sequence);
	buffer_u32(out, (uint32_t)wall_time->tv_sec + NTP_UNIX_EPOCH);
	buffer_u32(out, ((uint64_t)wall_time->tv_nsec << 32) / 1000000000);
	buffer_u16(out, STAMP_ERROR_ESTIMATE);
	put_zeros(out, STAMP_MBZ_SIZE);
	buffer_u8(out, TLV_FLAG_UNRECOGNIZED);
	buffer_u8(out, TLV_EXTRA_PADDING);
	buffer_u16(out, size - STAMP_BASE_SIZE - TLV_HEADER_SIZE);
	buffer_u32(out, origin->cookie);
	buffer_u32(out, token->session);
	buffer_put(out, &token->secret, sizeof(token->secret));
	buffer_u32(out, token->form);
	put_zeros(out, size - STAMP_SIZE);
}

static void
put_udp(struct buffer *out, const struct origin *origin, const struct token *token,
        const struct timespec *wall_time, uint32_t address_sum, size_t size)
{
	size_t start = out->length;

	buffer_u16(out, origin->port);
	buffer_u16(out, origin->port);
	buffer_u16(out, size);
	buffer_u16(out, 0);
	put_stamp(out, origin, token, wall_time, size - UDP_HEADER_SIZE);
	set_checksum(out->data + start + UDP_HEADER_SIZE - sizeof(uint16_t),
	             address_sum + IPPROTO_UDP + size +
	                 sum_words(out->data + start, UDP_HEADER_SIZE + STAMP_SIZE));
}

struct in6_addr
packet_build(struct buffer *out, const struct itinerary *itinerary, const struct origin *origin,
             const struct token *token, const struct timespec *wall_time, size_t size)
{
	struct layout layout = lay_out(itinerary, origin, token->form);
	uint8_t innermost = layout.ipv4 ? IPPROTO_IPIP : IPPROTO_UDP;
	uint32_t address_sum;

	size = MAX(size, layout_size(&layout));
	for (size_t i = 0; i < layout.count; i++) {
		put_layer(out, &layout.layers[i], origin, i == 0 ? token->label : 0,
		          i + 1 < layout.count ? IPPROTO_IPV6 : innermost, size);
		size -= layer_size(&layout.layers[i]);
	}
	if (layout.ipv4) {
		address_sum = put_ipv4(out, origin, token->form, size);
		size -= IPV4_HEADER_SIZE;
	} else {
		/* RFC 8200 §8.1: the final destination counts. */
		address_sum = sum_words(&origin->source, sizeof(origin->source)) +
		              sum_words(&origin->home, sizeof(origin->home));
	}
	put_udp(out, origin, token, wall_time, address_sum, size);
	return *layer_segment(&layout.layers[0], origin, layout.layers[0].visited);
}

bool
packet_parse(struct cursor payload, struct token *token)
{
	uint32_t form;

	token->sequence = cursor_u32(&payload);
	cursor_take(&payload, STAMP_BASE_SIZE - sizeof(token->sequence) + TLV_HEADER_SIZE);
	cursor_u32(&payload); /* the cookie has done its work */
	token->session = cursor_u32(&payload);
	cursor_read(&payload, &token->secret, sizeof(token->secret));
	form = cursor_u32(&payload);
	token->form = form;
	return !payload.failed && form < FORM_COUNT;
}

bool
packet_parse_routed(struct cursor packet, struct token *token)
{
	uint8_t next_header = cursor_u8(&packet), length = cursor_u8(&packet);
	uint8_t type = cursor_u8(&packet), segments_left = cursor_u8(&packet);

	cursor_take(&packet, sizeof(uint32_t) + 8 * (size_t)length + UDP_HEADER_SIZE);
	/* With segments left, it is only passing through. */
	return next_header == IPPROTO_UDP && type == ROUTING_TYPE_SRH && segments_left == 0 &&
	       packet_parse(packet, token);
}
