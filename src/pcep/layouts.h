/* The parts of a message whose fields have fixed places. Numbers are in network order. */
#ifndef PCEP_LAYOUTS_H
#define PCEP_LAYOUTS_H

#include "srhead/segment.h"
#include "srhead/wire.h"

/* Of a message, an object or a TLV. */
struct wire_header {
	uint16_t kind, length;
} WIRE;

/* The SRP and RP objects: RFC 8231 §7.2, RFC 5440 §7.4.1 */
struct wire_request_id {
	uint32_t flags, id;
} WIRE;

/* RFC 8231 §7.3.1 */
struct wire_ipv4_identifiers {
	struct in_addr sender;
	uint16_t lsp_id, tunnel_id;
	struct in_addr extended_tunnel_id, endpoint;
} WIRE;

struct wire_ipv6_identifiers {
	struct in6_addr sender;
	uint16_t lsp_id, tunnel_id;
	struct in6_addr extended_tunnel_id, endpoint;
} WIRE;

/* RFC 9604 §4. Its type decides how much of it is there. */
struct wire_binding {
	uint8_t type, flags;
	uint16_t reserved;
	struct in6_addr sid;
	uint16_t reserved_too, behavior;
	struct sid_structure structure;
} WIRE;

/* RFC 8697 §6.1, up to the source */
struct wire_association {
	uint32_t flags;
	uint16_t type, id;
} WIRE;

/* RFC 9862 §4.4 */
struct wire_policy_id {
	uint32_t color;
	union {
		struct in_addr v4;
		struct in6_addr v6;
	};
} WIRE;

/* RFC 9862 §4.5.2 */
struct wire_candidate_id {
	uint8_t origin, reserved[3];
	uint32_t asn;
	struct in6_addr originator;
	uint32_t discriminator;
} WIRE;

/* RFC 9603 §4.3.1, up to the NAI. `bits` has its type and the flags, which may omit the SID. */
struct wire_segment {
	uint8_t type, length;
	uint16_t bits;
	uint8_t reserved, algorithm;
	uint16_t behavior;
	struct in6_addr sid;
} WIRE;

#endif
