/* ICMP errors about tunnel packets, read and written. No I/O. */
#ifndef RELAY_PACKET_H
#define RELAY_PACKET_H

#include "srhead/relay.h"
#include "srhead/tunnel.h"
#include "srhead/wire.h"

/* The start of an IP packet, as an error quotes it. Offsets count from the start of the error. */
struct quote {
	struct cursor bytes;
	size_t offset;
	struct address source, destination;
	size_t length; /* of the whole packet, by its header; SIZE_MAX if that does not say */
	bool may_fragment, later_fragment;

	struct tunnel_header header; /* of an IPv6 packet */
	size_t source_offset, last_sid_offset;

	/* What follows the IP header and its extensions, as far as the quote goes. */
	uint8_t protocol;
	struct cursor payload;
	size_t payload_offset;
	size_t overhead; /* those headers, but for a Fragment header */
};

/* Each gives false for what is malformed, or cut off inside the fixed header. */
bool packet_read_too_big(struct cursor message, unsigned *mtu, struct quote *quote);
bool quote_open(const struct quote *outer, struct quote *inner);

bool quote_is_tunnel(const struct quote *quote); /* IP in IPv6 */

/* RELAY_SENT if the packet's sender is to be told of this MTU, else why not. */
enum relay_result quote_judge(const struct quote *quote, unsigned mtu);

/* The ICMP message of the packet's family. A `terse` one quotes no more than headers and ports. */
void packet_write_too_big(struct buffer *out, const struct quote *quote, unsigned mtu, bool terse);

#endif
