/* The header, OPEN and NOTIFICATION, and the little that a silent speaker sends. RFC 4271 §4. */
#include "message.h"

#define VERSION            4
#define MARKER_SIZE        16
#define AS_TRANS           23456 /* RFC 6793 §9 */
#define CAPABILITIES       2     /* RFC 5492 §4 */
#define EXTENDED_PARAMETER 255   /* RFC 9072 §2 */

enum {
	AFI_IPV4 = 1,
	AFI_IPV6 = 2,
	SAFI_UNICAST = 1,
	SAFI_VPN = 128,
};

enum capability {
	CAPABILITY_MULTIPROTOCOL = 1,
	CAPABILITY_EXTENDED_NEXT_HOP = 5,
	CAPABILITY_GRACEFUL_RESTART = 64,
	CAPABILITY_FOUR_BYTE_AS = 65,
};

static const struct {
	uint16_t afi;
	uint8_t safi;
	const char *name;
} families[BGP_FAMILIES] = {
	[BGP_IPV4_UNICAST] = { AFI_IPV4, SAFI_UNICAST, "ipv4-unicast" },
	[BGP_IPV6_UNICAST] = { AFI_IPV6, SAFI_UNICAST, "ipv6-unicast" },
	[BGP_IPV4_VPN] = { AFI_IPV4, SAFI_VPN, "ipv4-vpn" },
	[BGP_IPV6_VPN] = { AFI_IPV6, SAFI_VPN, "ipv6-vpn" },
};

enum bgp_family
bgp_family_of(uint16_t afi, uint8_t safi)
{
	enum bgp_family family = 0;

	while (family < BGP_FAMILIES &&
	       (families[family].afi != afi || families[family].safi != safi))
		family++;
	return family;
}

int
bgp_address_family(enum bgp_family family)
{
	return families[family].afi == AFI_IPV4 ? AF_INET : AF_INET6;
}

const char *
bgp_family_name(enum bgp_family family)
{
	return families[family].name;
}

const char *
bgp_code_meaning(unsigned code)
{
	static const char *const kinds[] = {
		"unknown error",
		"message header error",
		"OPEN message error",
		"UPDATE message error",
		"hold timer expired",
		"state machine error",
		"cease",
	};
	static const struct {
		enum bgp_code code;
		const char *meaning;
	} details[] = {
		{ BGP_BAD_VERSION, "unsupported version" },
		{ BGP_BAD_PEER_AS, "it expects another AS number" },
		{ BGP_BAD_IDENTIFIER, "it refuses our router-id" },
		{ BGP_BAD_HOLD_TIME, "it refuses our hold-time" },
		{ BGP_BAD_CAPABILITY, "it needs a capability or family that we lack" },
		{ BGP_TOO_MANY_PREFIXES, "too many prefixes" },
		{ BGP_SHUTDOWN, "administrative shutdown" },
		{ BGP_DECONFIGURED, "we are no longer its neighbor" },
		{ BGP_RESET, "administrative reset" },
		{ BGP_REJECTED, "connection rejected" },
		{ BGP_RECONFIGURED, "its configuration has changed" },
		{ BGP_COLLISION, "connection collision" },
	};

	for (size_t i = 0; i < COUNT_OF(details); i++)
		if (details[i].code == code)
			return details[i].meaning;
	return kinds[code >> 8 < COUNT_OF(kinds) ? code >> 8 : 0];
}

/* RFC 4271 §6.1 */
bool
bgp_decode_header(struct cursor *in, uint8_t *type, size_t *length, struct bgp_error *error)
{
	static const size_t least[] = {
		[BGP_OPEN] = 10, [BGP_UPDATE] = 4, [BGP_NOTIFICATION] = 2, [BGP_ROUTE_REFRESH] = 4
	};

	for (size_t i = 0; i < MARKER_SIZE; i += sizeof(uint32_t))
		if (cursor_u32(in) != UINT32_MAX)
			return bgp_refuse(error, BGP_NOT_SYNCHRONIZED, "what it sends is not BGP");

	struct cursor fields = *in;
	struct cursor length_field = cursor_take(&fields, 2), type_field = cursor_take(&fields, 1);
	size_t whole = cursor_u16(in);

	*type = cursor_u8(in);
	*length = whole - BGP_HEADER_SIZE;
	if (*type < BGP_OPEN || *type > BGP_ROUTE_REFRESH)
		*error =
		    (struct bgp_error){ BGP_BAD_TYPE, "a message of unknown type", type_field };
	else if (whole < BGP_HEADER_SIZE + least[*type] || whole > BGP_MESSAGE_MAX ||
	         (*type == BGP_KEEPALIVE && *length > 0))
		*error = (struct bgp_error){ BGP_BAD_LENGTH, "a message of impossible length",
			                     length_field };
	else
		return true;
	return false;
}

static bool
decode_capabilities(struct cursor in, struct bgp_open *open, bool *multiprotocol)
{
	while (in.left > 0) {
		uint8_t code = cursor_u8(&in);
		struct cursor value = cursor_take(&in, cursor_u8(&in));

		if (code == CAPABILITY_MULTIPROTOCOL) {
			uint16_t afi = cursor_u16(&value);
			enum bgp_family family = bgp_family_of(afi, (uint8_t)cursor_u16(&value));

			open->families |= family < BGP_FAMILIES ? BGP_FAMILY_BIT(family) : 0;
			*multiprotocol = true;
		} else if (code == CAPABILITY_FOUR_BYTE_AS) {
			open->as = cursor_u32(&value);
			open->four_byte_as = true;
		} else if (code == CAPABILITY_GRACEFUL_RESTART) {
			open->graceful_restart = true;
		}
		if (value.failed)
			return false;
	}
	return !in.failed;
}

static bool
decode_parameters(struct cursor in, struct bgp_open *open, struct bgp_error *error)
{
	size_t length = cursor_u8(&in);
	struct cursor ahead = in;
	bool extended = length > 0 && cursor_u8(&ahead) == EXTENDED_PARAMETER;
	bool multiprotocol = false;

	if (extended) {
		in = ahead;
		length = cursor_u16(&in);
	}
	if (in.failed || length != in.left)
		return bgp_refuse(error, BGP_MALFORMED_OPEN, "its OPEN has the wrong length");
	while (in.left > 0) {
		uint8_t type = cursor_u8(&in);
		struct cursor value = cursor_take(&in, extended ? cursor_u16(&in) : cursor_u8(&in));

		if (type != CAPABILITIES)
			return bgp_refuse(error, BGP_BAD_PARAMETER,
			                  "its OPEN has an unknown parameter");
		if (in.failed || !decode_capabilities(value, open, &multiprotocol))
			return bgp_refuse(error, BGP_MALFORMED_OPEN,
			                  "its OPEN has a malformed capability");
	}
	if (!multiprotocol)
		open->families = BGP_FAMILY_BIT(BGP_IPV4_UNICAST);
	return true;
}

/* RFC 4271 §6.2 */
bool
bgp_decode_open(struct cursor in, struct bgp_open *open, struct bgp_error *error)
{
	static const uint8_t supported[] = { 0, VERSION };

	if (cursor_u8(&in) != VERSION) {
		*error = (struct bgp_error){ BGP_BAD_VERSION, "it does not speak BGP-4",
			                     cursor_over(supported, sizeof(supported)) };
		return false;
	}
	*open = (struct bgp_open){ .as = cursor_u16(&in) };
	open->hold_time = cursor_u16(&in);
	cursor_read(&in, &open->id, sizeof(open->id));
	if (open->hold_time == 1 || open->hold_time == 2)
		return bgp_refuse(error, BGP_BAD_HOLD_TIME, "its hold time is less than 3 seconds");
	if (open->id.s_addr == 0)
		return bgp_refuse(error, BGP_BAD_IDENTIFIER, "its router ID is zero");
	return decode_parameters(in, open, error);
}

static void
put_header(struct buffer *out, enum bgp_type type, size_t length)
{
	for (size_t i = 0; i < MARKER_SIZE; i++)
		buffer_u8(out, UINT8_MAX);
	buffer_u16(out, (uint16_t)(BGP_HEADER_SIZE + length));
	buffer_u8(out, type);
}

static void
put_capability(struct buffer *out, enum capability code, uint8_t length)
{
	buffer_u8(out, code);
	buffer_u8(out, length);
}

static void
put_capabilities(struct buffer *out, uint32_t as)
{
	static const enum bgp_family ipv4[] = { BGP_IPV4_UNICAST, BGP_IPV4_VPN };

	for (enum bgp_family family = 0; family < BGP_FAMILIES; family++) {
		put_capability(out, CAPABILITY_MULTIPROTOCOL, 4);
		buffer_u16(out, families[family].afi);
		buffer_u16(out, families[family].safi);
	}
	put_capability(out, CAPABILITY_EXTENDED_NEXT_HOP, 6 * COUNT_OF(ipv4)); /* RFC 8950 §4 */
	for (size_t i = 0; i < COUNT_OF(ipv4); i++) {
		buffer_u16(out, AFI_IPV4);
		buffer_u16(out, families[ipv4[i]].safi);
		buffer_u16(out, AFI_IPV6);
	}

	/* Without families it promises nothing, and asks for End-of-RIB. RFC 4724 §3. */
	put_capability(out, CAPABILITY_GRACEFUL_RESTART, 2);
	buffer_u16(out, 0);
	put_capability(out, CAPABILITY_FOUR_BYTE_AS, 4);
	buffer_u32(out, as);
}

void
bgp_encode_open(struct buffer *out, const struct bgp_config *config)
{
	struct buffer capabilities = { 0 };

	put_capabilities(&capabilities, config->as);
	put_header(out, BGP_OPEN, 12 + capabilities.length);
	buffer_u8(out, VERSION);
	buffer_u16(out, config->as <= UINT16_MAX ? (uint16_t)config->as : AS_TRANS);
	buffer_u16(out, config->hold_time);
	buffer_put(out, &config->router_id.v4, sizeof(config->router_id.v4));
	buffer_u8(out, (uint8_t)(2 + capabilities.length));
	buffer_u8(out, CAPABILITIES);
	buffer_u8(out, (uint8_t)capabilities.length);
	buffer_put(out, capabilities.data, capabilities.length);
	buffer_free(&capabilities);
}

void
bgp_encode_keepalive(struct buffer *out)
{
	put_header(out, BGP_KEEPALIVE, 0);
}

/* RFC 4724 §2 */
void
bgp_encode_end_of_rib(struct buffer *out, enum bgp_family family)
{
	static const uint8_t empty_unreach[] = { 0x80, 15, 3 };
	size_t length = family == BGP_IPV4_UNICAST ? 0 : sizeof(empty_unreach) + 3;

	put_header(out, BGP_UPDATE, 4 + length);
	buffer_u16(out, 0);
	buffer_u16(out, (uint16_t)length);
	if (length == 0)
		return;
	buffer_put(out, empty_unreach, sizeof(empty_unreach));
	buffer_u16(out, families[family].afi);
	buffer_u8(out, families[family].safi);
}

void
bgp_encode_notification(struct buffer *out, const struct bgp_error *error)
{
	put_header(out, BGP_NOTIFICATION, 2 + error->data.left);
	buffer_u16(out, error->code);
	buffer_put(out, error->data.at, error->data.left);
}
