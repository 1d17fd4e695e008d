/*
 * UPDATE, with the error handling of RFC 7606: a fault in an attribute costs the routes of that
 * message, and only one that hides which routes those are costs the session.
 */
#include "message.h"

#define LABEL_SIZE         3
#define DISTINGUISHER_SIZE 8
#define ORIGIN_MAX         2
#define SEGMENT_TYPE_MAX   4      /* RFC 5065 §3 */
#define COLOR_COMMUNITY    0x030b /* RFC 9012 §4.3 */
#define COLOR_ONLY_SHIFT   14

enum attribute_flag {
	OPTIONAL = 0x80,
	TRANSITIVE = 0x40,
	EXTENDED_LENGTH = 0x10,
};

enum attribute_type {
	ORIGIN = 1,
	AS_PATH = 2,
	NEXT_HOP = 3,
	MULTI_EXIT_DISC = 4,
	LOCAL_PREF = 5,
	ATOMIC_AGGREGATE = 6,
	AGGREGATOR = 7,
	COMMUNITIES = 8,
	ORIGINATOR_ID = 9,
	CLUSTER_LIST = 10,
	MP_REACH_NLRI = 14,
	MP_UNREACH_NLRI = 15,
	EXTENDED_COMMUNITIES = 16,
	IPV6_EXTENDED_COMMUNITIES = 25,
	LARGE_COMMUNITIES = 32,
	PREFIX_SID = 40,
};

/* RFC 7606 §7. The aggregation attributes are absent: a bad one is discarded, as we do anyway. */
static const struct rule {
	const char *fault;
	uint8_t flags;
	uint8_t size; /* 0 for any */
	bool repeats; /* one or more of that size */
} rules[] = {
	[ORIGIN] = { "a malformed ORIGIN", TRANSITIVE, 1 },
	[AS_PATH] = { "a malformed AS_PATH", TRANSITIVE },
	[NEXT_HOP] = { "a malformed NEXT_HOP", TRANSITIVE, 4 },
	[MULTI_EXIT_DISC] = { "a malformed MULTI_EXIT_DISC", OPTIONAL, 4 },
	[LOCAL_PREF] = { "a malformed LOCAL_PREF", TRANSITIVE, 4 },
	[COMMUNITIES] = { "malformed communities", OPTIONAL | TRANSITIVE, 4, true },
	[ORIGINATOR_ID] = { "a malformed ORIGINATOR_ID", OPTIONAL, 4 },
	[CLUSTER_LIST] = { "a malformed CLUSTER_LIST", OPTIONAL, 4, true },
	[MP_REACH_NLRI] = { "a malformed MP_REACH_NLRI", OPTIONAL },
	[MP_UNREACH_NLRI] = { "a malformed MP_UNREACH_NLRI", OPTIONAL },
	[EXTENDED_COMMUNITIES] = { "malformed extended communities", OPTIONAL | TRANSITIVE, 8,
	                           true },
	[IPV6_EXTENDED_COMMUNITIES] = { "malformed IPv6 extended communities",
	                                OPTIONAL | TRANSITIVE, 20, true },
	[LARGE_COMMUNITIES] = { "malformed large communities", OPTIONAL | TRANSITIVE, 12, true },
	[PREFIX_SID] = { "a malformed Prefix-SID attribute", OPTIONAL | TRANSITIVE },
};

struct attribute {
	uint8_t flags, type;
	struct cursor value, whole;
};

struct decoder {
	struct bgp_update *update;
	struct bgp_error *error;
	bool four_byte_as;
	bool announces; /* in any family, ours or not */
	size_t count;
	bool seen[UINT8_MAX + 1];
};

static bool
is_vpn(enum bgp_family family)
{
	return family == BGP_IPV4_VPN || family == BGP_IPV6_VPN;
}

/* One label, as we offer no more: RFC 8277 §2.2. A withdrawal has a placeholder of that size. */
bool
bgp_next_nlri(struct bgp_prefixes *prefixes, struct bgp_nlri *nlri)
{
	struct cursor *in = &prefixes->bytes;

	if (in->left == 0)
		return false;

	struct address address = { .family = (uint8_t)bgp_address_family(prefixes->family) };
	unsigned length = cursor_u8(in);

	*nlri = (struct bgp_nlri){ 0 };
	if (is_vpn(prefixes->family)) {
		nlri->label = (uint32_t)cursor_u16(in) << 4;
		nlri->label |= cursor_u8(in) >> 4;
		cursor_read(in, &nlri->distinguisher, DISTINGUISHER_SIZE);
		nlri->distinguisher = be64toh(nlri->distinguisher);
		length -= 8 * (LABEL_SIZE + DISTINGUISHER_SIZE);
	}
	if (length > 8 * address_size(address.family)) {
		*in = (struct cursor){ .failed = true };
		return false;
	}
	cursor_read(in, address.bytes, (length + 7) / 8);
	nlri->prefix = prefix_make(&address, length);
	return !in->failed;
}

/* RFC 7606 §5.3 */
static bool
are_well_formed(struct bgp_prefixes prefixes)
{
	struct bgp_nlri nlri;

	while (bgp_next_nlri(&prefixes, &nlri))
		continue;
	return !prefixes.bytes.failed;
}

static void
note_fault(struct decoder *decoder, const char *fault)
{
	if (decoder->update->fault == NULL)
		decoder->update->fault = fault;
}

/* RFC 4659 §3.2.1 and RFC 8950 §3. A link-local address may follow, and names no endpoint. */
static bool
decode_next_hop(struct cursor in, struct bgp_prefixes *prefixes)
{
	size_t skipped = is_vpn(prefixes->family) ? DISTINGUISHER_SIZE : 0;
	size_t ipv6 = skipped + sizeof(struct in6_addr);
	struct address *address = &prefixes->next_hop;

	if (in.left == ipv6 || in.left == 2 * ipv6)
		address->family = AF_INET6;
	else if (in.left == skipped + sizeof(struct in_addr) &&
	         bgp_address_family(prefixes->family) == AF_INET)
		address->family = AF_INET;
	else
		return false;
	cursor_take(&in, skipped);
	cursor_read(&in, address->bytes, address_size(address->family));
	if (address->family == AF_INET6 && IN6_IS_ADDR_V4MAPPED(&address->v6))
		*address = address_make(AF_INET, &address->v6.s6_addr32[3]);
	return true;
}

/* RFC 4760 §3 and §4. Families that we did not offer are passed over. */
static bool
decode_multiprotocol(struct decoder *decoder, struct cursor in, bool reach)
{
	struct bgp_update *update = decoder->update;
	uint16_t afi = cursor_u16(&in);
	struct bgp_prefixes prefixes = { .family = bgp_family_of(afi, cursor_u8(&in)) };
	struct cursor next_hop = { 0 };

	if (reach) {
		next_hop = cursor_take(&in, cursor_u8(&in));
		cursor_u8(&in);
		decoder->announces |= in.left > 0;
	}
	if (in.failed || prefixes.family == BGP_FAMILIES)
		return !in.failed;
	prefixes.bytes = in;
	if ((reach && !decode_next_hop(next_hop, &prefixes)) || !are_well_formed(prefixes))
		return false;
	(reach ? update->announced : update->withdrawn)[1] = prefixes;
	if (!reach && in.left == 0)
		update->end_of_rib = BGP_FAMILY_BIT(prefixes.family);
	return true;
}

static bool
as_path_is_well_formed(struct cursor in, size_t as_size)
{
	while (in.left > 0) {
		uint8_t type = cursor_u8(&in), count = cursor_u8(&in);

		if (type == 0 || type > SEGMENT_TYPE_MAX || count == 0)
			return false;
		cursor_take(&in, count * as_size);
	}
	return !in.failed;
}

/* No policy has color 0. The CO bits 11 are reserved, and count as 00. */
static void
decode_colors(struct cursor in, struct colors *colors)
{
	while (in.left > 0) {
		uint16_t type = cursor_u16(&in);
		unsigned only = cursor_u16(&in) >> COLOR_ONLY_SHIFT;
		struct color color = { cursor_u32(&in), only };

		if (only > COLOR_ONLY_ANY_ENDPOINT)
			color.only = COLOR_ONLY_NEVER;
		if (type == COLOR_COMMUNITY && color.value != 0)
			colors_add(colors, color);
	}
}

/* Gives whether the value is well formed. Its length has been checked. */
static bool
decode_value(struct decoder *decoder, enum attribute_type type, struct cursor in)
{
	struct bgp_update *update = decoder->update;

	switch (type) {
	case ORIGIN:
		return cursor_u8(&in) <= ORIGIN_MAX;
	case AS_PATH:
		return as_path_is_well_formed(in, decoder->four_byte_as ? 4 : 2);
	case NEXT_HOP:
		update->announced[0].next_hop = address_make(AF_INET, in.at);
		return true;
	case MP_REACH_NLRI:
	case MP_UNREACH_NLRI:
		return decode_multiprotocol(decoder, in, type == MP_REACH_NLRI);
	case EXTENDED_COMMUNITIES:
		decode_colors(in, &update->colors);
		return true;
	case PREFIX_SID:
		note_fault(decoder, bgp_decode_prefix_sid(in, &update->service));
		return true;
	default:
		return true;
	}
}

static bool
follows(const struct rule *rule, const struct attribute *attribute)
{
	size_t length = attribute->value.left;

	if (attribute->value.failed || (attribute->flags & (OPTIONAL | TRANSITIVE)) != rule->flags)
		return false;
	if (rule->repeats)
		return length > 0 && length % rule->size == 0;
	return rule->size == 0 || length == rule->size;
}

static bool
refuse_attribute(struct decoder *decoder, const struct attribute *attribute, enum bgp_code code,
                 const char *why)
{
	*decoder->error = (struct bgp_error){ code, why, attribute->whole };
	return false;
}

static bool
decode_attribute(struct decoder *decoder, const struct attribute *attribute)
{
	uint8_t type = attribute->type;
	bool has_prefixes = type == MP_REACH_NLRI || type == MP_UNREACH_NLRI;

	decoder->count++;
	if (decoder->seen[type]) /* RFC 7606 §3 g */
		return !has_prefixes || bgp_refuse(decoder->error, BGP_MALFORMED_ATTRIBUTES,
		                                   "an UPDATE repeats a multiprotocol attribute");
	decoder->seen[type] = true;

	/* RFC 4760 §3: without prefixes of its own, NEXT_HOP is ignored. */
	if (type == ATOMIC_AGGREGATE || type == AGGREGATOR ||
	    (type == NEXT_HOP && decoder->update->announced[0].bytes.left == 0))
		return true;
	if (type >= COUNT_OF(rules) || rules[type].fault == NULL)
		return (attribute->flags & OPTIONAL) || attribute->value.failed ||
		       refuse_attribute(decoder, attribute, BGP_UNKNOWN_WELL_KNOWN,
		                        "an unknown attribute that is not optional");
	if (follows(&rules[type], attribute) && decode_value(decoder, type, attribute->value))
		return true;
	if (has_prefixes)
		return refuse_attribute(decoder, attribute, BGP_BAD_OPTIONAL_ATTRIBUTE,
		                        rules[type].fault);
	note_fault(decoder, rules[type].fault);
	return true;
}

static bool
decode_attributes(struct decoder *decoder, struct cursor in)
{
	while (in.left > 0) {
		struct cursor start = in;
		struct attribute attribute = { .flags = cursor_u8(&in) };

		attribute.type = cursor_u8(&in);
		attribute.value = cursor_take(
		    &in, attribute.flags & EXTENDED_LENGTH ? cursor_u16(&in) : cursor_u8(&in));
		attribute.value.failed |= in.failed;
		attribute.whole = cursor_take(&start, start.left - in.left);
		if (in.failed) /* RFC 7606 §4 */
			note_fault(decoder, "an attribute that runs past the end of them all");
		if (!decode_attribute(decoder, &attribute))
			return false;
	}
	return true;
}

/* RFC 7606 §3 d, and RFC 9252 §7. */
static void
check_announcement(struct decoder *decoder)
{
	const struct bgp_update *update = decoder->update;
	bool classic = update->announced[0].bytes.left > 0;

	if (!decoder->seen[ORIGIN] || !decoder->seen[AS_PATH] ||
	    (classic && !decoder->seen[NEXT_HOP]))
		note_fault(decoder, "no ORIGIN, AS_PATH or NEXT_HOP");
	if (update->service.transposed > 0 && (classic || !is_vpn(update->announced[1].family)))
		note_fault(decoder, "a transposed service SID without a label");
}

bool
bgp_decode_update(struct cursor in, bool four_byte_as, struct bgp_update *update,
                  struct bgp_error *error)
{
	struct decoder decoder = { update, error, four_byte_as };

	*update = (struct bgp_update){ 0 };
	update->withdrawn[0].bytes = cursor_take(&in, cursor_u16(&in));

	struct cursor attributes = cursor_take(&in, cursor_u16(&in));
	bool classic = update->withdrawn[0].bytes.left > 0 || in.left > 0;

	update->announced[0].bytes = in;
	decoder.announces = in.left > 0;
	if (in.failed)
		return bgp_refuse(error, BGP_MALFORMED_ATTRIBUTES,
		                  "the parts of an UPDATE are longer than the whole");
	if (!are_well_formed(update->withdrawn[0]) || !are_well_formed(update->announced[0]))
		return bgp_refuse(error, BGP_BAD_NETWORK, "a malformed IPv4 prefix");
	if (!decode_attributes(&decoder, attributes))
		return false;
	if (decoder.announces)
		check_announcement(&decoder);
	else if (update->fault != NULL) /* RFC 7606 §5.2 */
		return bgp_refuse(error, BGP_MALFORMED_ATTRIBUTES, update->fault);

	if (classic || decoder.count > 1) /* RFC 4724 §2 */
		update->end_of_rib = 0;
	else if (decoder.count == 0)
		update->end_of_rib = BGP_FAMILY_BIT(BGP_IPV4_UNICAST);
	return true;
}
