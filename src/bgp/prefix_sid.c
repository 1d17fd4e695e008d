/* The SRv6 service SID in the Prefix-SID attribute. RFC 9252 §2, §3 and §7. */
#include "message.h"

#define SID_BITS 128

enum {
	L3_SERVICE = 5,
	L2_SERVICE = 6,
	SID_INFORMATION = 1, /* in a service */
	SID_STRUCTURE = 1,   /* in that */
};

static struct cursor
take_tlv(struct cursor *in, uint8_t *type)
{
	*type = cursor_u8(in);
	return cursor_take(in, cursor_u16(in));
}

/* RFC 9252 §3.2.1. Its own example transposes up to the last bit of the structure. */
static bool
structure_is_valid(struct cursor in, uint16_t behavior, struct bgp_service *service)
{
	struct sid_structure structure;

	cursor_read(&in, &structure, sizeof(structure));
	service->transposed = cursor_u8(&in);
	service->offset = cursor_u8(&in);

	unsigned bits = sid_structure_bits(&structure);

	return !in.failed && bits <= SID_BITS && service->transposed <= BGP_LABEL_BITS &&
	       service->offset + service->transposed <= bits &&
	       (service->transposed > 0 || service->offset == 0) &&
	       (structure.argument == 0 || behavior_name(behavior) != NULL);
}

/* Gives whether it is well formed. The SID is `present` if it is valid too. */
static bool
decode_information(struct cursor in, struct bgp_service *service)
{
	cursor_u8(&in);
	cursor_read(&in, &service->sid, sizeof(service->sid));
	cursor_u8(&in);

	uint16_t behavior = cursor_u16(&in);
	bool has_structure = false;

	cursor_u8(&in);
	service->present = true;
	while (in.left > 0) {
		uint8_t type;
		struct cursor value = take_tlv(&in, &type);

		if (type == SID_STRUCTURE && !has_structure)
			service->present = structure_is_valid(value, behavior, service);
		has_structure |= type == SID_STRUCTURE;
	}
	return !in.failed;
}

static bool
decode_service(struct cursor in, struct bgp_service *first_valid)
{
	cursor_u8(&in);
	while (in.left > 0) {
		struct bgp_service service = { 0 };
		uint8_t type;
		struct cursor value = take_tlv(&in, &type);

		if (type == SID_INFORMATION && !decode_information(value, &service))
			return false;
		if (service.present && !first_valid->present)
			*first_valid = service;
	}
	return !in.failed;
}

const char *
bgp_decode_prefix_sid(struct cursor in, struct bgp_service *service)
{
	bool seen[UINT8_MAX + 1] = { false };

	while (in.left > 0) {
		struct bgp_service unused = { 0 };
		uint8_t type;
		struct cursor value = take_tlv(&in, &type);

		if ((type == L3_SERVICE || type == L2_SERVICE) && !seen[type] &&
		    !decode_service(value, type == L3_SERVICE ? service : &unused))
			return "a malformed SRv6 Service TLV";
		seen[type] = true;
	}

	/* To discard the attribute, as RFC 8669 §6 does, would send its traffic without its SID. */
	if (in.failed && seen[L3_SERVICE])
		return "a malformed Prefix-SID attribute";
	return seen[L3_SERVICE] && !service->present ? "no valid SRv6 service SID" : NULL;
}
