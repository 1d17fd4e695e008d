/* Disjoint and policy associations (RFC 8800, RFC 9005), the IRO, and the XRO (RFC 5521). */
#include "encoder.h"

/* The status is for a PCE to send. */
void
encode_groups(struct buffer *out, const struct pcep_item *item, bool mandatory)
{
	for (size_t i = 0; i < item->group_count; i++) {
		const struct association_group *group = &item->groups[i];
		int family = group->source.family;
		size_t mark = begin_object(out, CLASS_ASSOCIATION,
		                           family == AF_INET ? TYPE_IPV4 : TYPE_IPV6, mandatory);

		put_association_id(out, group->remove, group->type, group->id);
		buffer_put(out, group->source.bytes, address_size(family));
		buffer_put(out, group->tlvs, group->length);
		if (group->type == GROUP_DISJOINT)
			put_word_tlv(out, TLV_DISJOINTNESS, group->disjointness);
		end_object(out, mark);
	}
}

/* An included address is a loose hop (RFC 7896 §2). In an XRO that bit would make it optional. */
static void
put_waypoint(struct buffer *out, const struct waypoint *waypoint)
{
	const struct address *address = &waypoint->prefix.address;
	bool included = waypoint->kind == INCLUDE;
	size_t size = address_size(address->family);

	buffer_u8(out, (address->family == AF_INET ? SUBOBJECT_IPV4 : SUBOBJECT_IPV6) |
	                   flag_if(included, SUBOBJECT_LOOSE));
	buffer_u8(out, (uint8_t)(size + 4));
	buffer_put(out, address->bytes, size);
	buffer_u8(out, waypoint->prefix.length);
	buffer_u8(out, included ? 0 : waypoint->kind);
}

/* Neither object may be empty. */
static void
encode_route_object(struct buffer *out, enum object_class class, const struct pcep_item *item,
                    bool mandatory)
{
	size_t mark = begin_object(out, class, TYPE_ONLY, mandatory), count = 0;

	if (class == CLASS_XRO)
		buffer_u32(out, 0);
	for (size_t i = 0; i < item->waypoint_count; i++) {
		if ((item->waypoints[i].kind == INCLUDE) == (class == CLASS_IRO)) {
			put_waypoint(out, &item->waypoints[i]);
			count++;
		}
	}
	if (count > 0)
		end_object(out, mark);
	else
		out->length = mark;
}

void
encode_waypoints(struct buffer *out, const struct pcep_item *item, bool mandatory)
{
	if (item->waypoint_count == 0)
		return;
	encode_route_object(out, CLASS_IRO, item, mandatory);
	encode_route_object(out, CLASS_XRO, item, mandatory);
}
