/* BGP messages, read and written. No I/O. What is decoded points into the message. */
#ifndef BGP_MESSAGE_H
#define BGP_MESSAGE_H

#include "srhead/bgp.h"
#include "srhead/wire.h"

#define BGP_HEADER_SIZE 19
#define BGP_MESSAGE_MAX 4096
#define BGP_LABEL_BITS  20

enum bgp_type {
	BGP_OPEN = 1,
	BGP_UPDATE = 2,
	BGP_NOTIFICATION = 3,
	BGP_KEEPALIVE = 4,
	BGP_ROUTE_REFRESH = 5,
};

/* A NOTIFICATION's code, and then its subcode. */
enum bgp_code {
	BGP_NOT_SYNCHRONIZED = 0x0101,
	BGP_BAD_LENGTH = 0x0102,
	BGP_BAD_TYPE = 0x0103,
	BGP_MALFORMED_OPEN = 0x0200,
	BGP_BAD_VERSION = 0x0201,
	BGP_BAD_PEER_AS = 0x0202,
	BGP_BAD_IDENTIFIER = 0x0203,
	BGP_BAD_PARAMETER = 0x0204,
	BGP_BAD_HOLD_TIME = 0x0206,
	BGP_BAD_CAPABILITY = 0x0207,
	BGP_MALFORMED_ATTRIBUTES = 0x0301,
	BGP_UNKNOWN_WELL_KNOWN = 0x0302,
	BGP_BAD_OPTIONAL_ATTRIBUTE = 0x0309,
	BGP_BAD_NETWORK = 0x030a,
	BGP_HOLD_TIMER_EXPIRED = 0x0400,
	BGP_UNEXPECTED_IN_OPEN_SENT = 0x0501,
	BGP_UNEXPECTED_IN_OPEN_CONFIRM = 0x0502,
	BGP_UNEXPECTED_IN_ESTABLISHED = 0x0503,
	BGP_TOO_MANY_PREFIXES = 0x0601,
	BGP_SHUTDOWN = 0x0602,
	BGP_DECONFIGURED = 0x0603,
	BGP_RESET = 0x0604,
	BGP_REJECTED = 0x0605,
	BGP_RECONFIGURED = 0x0606,
	BGP_COLLISION = 0x0607,
};

/* What ends a session. */
struct bgp_error {
	enum bgp_code code;
	const char *why;
	struct cursor data;
};

struct bgp_open {
	uint32_t as;
	struct in_addr id;
	unsigned hold_time, families;
	bool four_byte_as, graceful_restart;
};

/* Prefixes of one family, still as bytes. They have been checked. */
struct bgp_prefixes {
	struct cursor bytes;
	enum bgp_family family;
	struct address next_hop;
};

struct bgp_nlri {
	struct prefix prefix;
	uint64_t distinguisher;
	uint32_t label;
};

struct bgp_update {
	struct bgp_prefixes withdrawn[2], announced[2]; /* RFC 4271's fields, then RFC 4760's */
	struct colors colors;
	struct bgp_service service;
	unsigned end_of_rib; /* the bit of a family, or 0 */
	const char *fault;   /* why what it announces counts as withdrawn, or NULL */
};

static inline bool
bgp_refuse(struct bgp_error *error, enum bgp_code code, const char *why)
{
	*error = (struct bgp_error){ code, why };
	return false;
}

/* message.c. `in` has at least a header; `length` is that of the body. */
bool bgp_decode_header(struct cursor *in, uint8_t *type, size_t *length, struct bgp_error *error);
bool bgp_decode_open(struct cursor in, struct bgp_open *open, struct bgp_error *error);
enum bgp_family bgp_family_of(uint16_t afi, uint8_t safi); /* BGP_FAMILIES for any other */
int bgp_address_family(enum bgp_family family);
const char *bgp_code_meaning(unsigned code);

void bgp_encode_open(struct buffer *out, const struct bgp_config *config);
void bgp_encode_keepalive(struct buffer *out);
void bgp_encode_end_of_rib(struct buffer *out, enum bgp_family family);
void bgp_encode_notification(struct buffer *out, const struct bgp_error *error);

/* update.c */
bool bgp_decode_update(struct cursor in, bool four_byte_as, struct bgp_update *update,
                       struct bgp_error *error);
bool bgp_next_nlri(struct bgp_prefixes *prefixes, struct bgp_nlri *nlri);

/* prefix_sid.c: NULL, or why the routes count as withdrawn. */
const char *bgp_decode_prefix_sid(struct cursor in, struct bgp_service *service);

#endif
