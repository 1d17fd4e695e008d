/* Disjoint and policy associations (RFC 8800, RFC 9005), the IRO, and the XRO (RFC 5521). */
#include "framing.h"

/* Keeps a TLV as it came, but for its padding, which becomes zero. */
static void
keep_tlv(struct pcep_decoder *decoder, struct association_group *group, struct tlv tlv)
{
	size_t length = tlv.value.left, size = TLV_HEADER_SIZE + length + PADDING(length);
	const uint16_t header[] = { htobe16(tlv.type), htobe16((uint16_t)length) };

	if (size > sizeof(group->tlvs) - group->length) {
		decoder_refuse(decoder, PCEP_ERR_CANNOT_JOIN,
		               "the TLVs of an association have more than %d bytes",
		               GROUP_TLVS_MAX);
		return;
	}
	memcpy(group->tlvs + group->length, header, sizeof(header));
	cursor_read(&tlv.value, group->tlvs + group->length + sizeof(header), length);
	group->length += size;
}

static void
keep_first(struct pcep_decoder *decoder, struct association_group *group, struct cursor tlvs,
           uint16_t type)
{
	struct tlv tlv;

	while (take_tlv(&tlvs, &tlv)) {
		if (tlv.type == type) {
			keep_tlv(decoder, group, tlv);
			return;
		}
	}
}

/* Gives whether it has the DISJOINTNESS-CONFIGURATION TLV. RFC 8800 §5.2. */
static bool
read_disjointness(struct pcep_decoder *decoder, struct object *object,
                  struct association_group *group)
{
	struct tlv_set seen = { 0 };
	bool configured = false;
	struct tlv tlv;

	while (next_tlv(decoder, object, &tlv)) {
		if (group->type != GROUP_DISJOINT || !tlv_is_first(&seen, &tlv))
			continue;
		if (tlv.type == TLV_DISJOINTNESS && tlv_has_length(decoder, &tlv, 4)) {
			group->disjointness = cursor_u32(&tlv.value) & DISJOINT_FLAGS;
			configured = true;
		} else if (tlv.type == TLV_DISJOINTNESS_STATUS &&
		           tlv_has_length(decoder, &tlv, 4)) {
			group->status = cursor_u32(&tlv.value) & DISJOINT_FLAGS & ~DISJOINT_STRICT;
			group->has_status = true;
		}
	}
	return configured;
}

void
decode_group(struct pcep_decoder *decoder, struct object *object, struct association_group group)
{
	struct pcep_item *item = decoder->item;

	keep_first(decoder, &group, object->body, TLV_GLOBAL_ASSOCIATION_SOURCE);
	keep_first(decoder, &group, object->body, TLV_EXTENDED_ASSOCIATION_ID);
	group.id_length = group.length;
	keep_first(decoder, &group, object->body,
	           group.type == GROUP_DISJOINT ? TLV_OBJECTIVE_FUNCTIONS : TLV_POLICY_PARAMETERS);
	keep_first(decoder, &group, object->body, TLV_VENDOR_INFORMATION);
	if (!read_disjointness(decoder, object, &group) && group.type == GROUP_DISJOINT &&
	    !group.remove)
		decoder_refuse(decoder, PCEP_ERR_DISJOINTNESS_MISSING,
		               "a disjoint association has no DISJOINTNESS-CONFIGURATION TLV");
	if (group.id == 0 || (group.id == GROUP_ID_ALL && !group.remove))
		decoder_refuse(decoder, PCEP_ERR_CANNOT_JOIN, "association ID %u is reserved",
		               group.id);
	if (object->body.failed)
		return;

	struct association_group *kept = VEC_ADD(&decoder->groups);

	*kept = group;
	if (item->group_count++ == 0)
		item->groups = kept;
}

/* They only guide a PCE, so what is no prefix is passed over, and nothing is a fault. */
void
decode_waypoints(struct pcep_decoder *decoder, struct object *object)
{
	struct cursor in = cursor_take(&object->body, object->body.left);
	struct pcep_item *item = decoder->item;

	if (object->class == CLASS_XRO)
		cursor_u32(&in);
	while (in.left > 0) {
		uint8_t type = cursor_u8(&in) & ~SUBOBJECT_LOOSE;
		struct cursor body = cursor_take(&in, cursor_u8(&in) - 2U);

		if (type != SUBOBJECT_IPV4 && type != SUBOBJECT_IPV6)
			continue;

		struct address address =
		    cursor_address(&body, type == SUBOBJECT_IPV4 ? AF_INET : AF_INET6);
		unsigned length = cursor_u8(&body), attribute = cursor_u8(&body);

		if (body.failed || length > 8 * address_size(address.family) ||
		    (object->class == CLASS_XRO && attribute > EXCLUDE_SRLG))
			continue;

		struct waypoint *waypoint = VEC_ADD(&decoder->waypoints);

		waypoint->prefix = prefix_make(&address, length);
		waypoint->kind = object->class == CLASS_XRO ? attribute : INCLUDE;
		if (item->waypoint_count++ == 0)
			item->waypoints = waypoint;
	}
}
