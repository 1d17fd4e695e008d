/* EROs and RROs of SRv6 subobjects (RFC 9603), and the PATH-ATTRIB object (RFC 10066). */
#include <assert.h>

#include "framing.h"

enum {
	SUBOBJECT_HEADER_SIZE = 2,
};

/* The ERO and the RRO differ in little but their errors. */
static const struct route_kind {
	const char *name;
	enum pcep_error bare, mixed;
} explicit_route = { "ERO", PCEP_ERR_ERO_NO_SID_OR_NAI, PCEP_ERR_ERO_MIXED },
  recorded_route = { "RRO", PCEP_ERR_RRO_NO_SID_OR_NAI, PCEP_ERR_RRO_MIXED };

/* Of a subobject with these flags and this NT, which must be known. */
static size_t
size_by_flags(uint16_t bits)
{
	return segment_size(!(bits & SEGMENT_NO_SID), bits >> NAI_TYPE_SHIFT,
	                    bits & SEGMENT_STRUCTURE);
}

/*
 * OpenDaylight sets F whenever there is a SID, and cannot send NT 0. Gives the flags and the NT
 * that the length shows it to mean, or else those that it was given.
 */
static uint16_t
bits_by_length(uint16_t bits, size_t length)
{
	uint16_t without_nai = bits & ((1 << NAI_TYPE_SHIFT) - 1),
	         with_nai = bits & ~SEGMENT_NO_NAI;

	if ((bits & (SEGMENT_NO_SID | SEGMENT_NO_NAI)) != SEGMENT_NO_NAI ||
	    nai_size(bits >> NAI_TYPE_SHIFT) <= 0)
		return bits;
	if (length == size_by_flags(without_nai))
		return without_nai;
	return length == size_by_flags(with_nai) ? with_nai : bits;
}

/* RFC 9603 §5.2.1, whose lengths leave out the SID Structure. `number` counts from 1. */
static bool
is_consistent(struct pcep_decoder *decoder, const struct route_kind *kind, size_t number,
              uint16_t bits, size_t length)
{
	unsigned type = bits >> NAI_TYPE_SHIFT;
	bool no_sid = bits & SEGMENT_NO_SID, no_nai = bits & SEGMENT_NO_NAI;
	bool structure = bits & SEGMENT_STRUCTURE;

	if (no_sid && no_nai)
		decoder_refuse(decoder, kind->bare, "%s subobject %zu has neither SID nor NAI",
		               kind->name, number);
	else if (nai_size(type) < 0)
		decoder_refuse(decoder, PCEP_ERR_NAI_TYPE, "%s subobject %zu has NAI type %u",
		               kind->name, number, type);
	else if (no_nai != (type == NAI_ABSENT))
		decoder_refuse(decoder, PCEP_ERR_MALFORMED_OBJECT,
		               "%s subobject %zu has NAI type %u, but its F flag is %s", kind->name,
		               number, type, no_nai ? "set" : "clear");
	else if (structure && no_sid)
		decoder_refuse(decoder, PCEP_ERR_MALFORMED_OBJECT,
		               "%s subobject %zu has a SID structure, but no SID", kind->name,
		               number);
	else if (length != size_by_flags(bits))
		decoder_refuse(decoder, PCEP_ERR_MALFORMED_OBJECT,
		               "%s subobject %zu has length %zu; its NAI type and flags make %zu",
		               kind->name, number, length, size_by_flags(bits));
	else
		return true;
	return false;
}

static const struct nai *
read_nai(struct pcep_decoder *decoder, struct cursor *body, enum nai_type type)
{
	struct nai *nai = VEC_ADD(&decoder->nais);

	nai->type = type;
	cursor_read(body, &nai->local, sizeof(nai->local));
	if (type == NAI_LINK_LOCAL)
		nai->local_interface = cursor_u32(body);
	if (type != NAI_NODE)
		cursor_read(body, &nai->remote, sizeof(nai->remote));
	if (type == NAI_LINK_LOCAL)
		nai->remote_interface = cursor_u32(body);
	return nai;
}

/* What follows the SID. Where OpenDaylight has both, its structure comes before its NAI. */
static void
read_description(struct pcep_decoder *decoder, struct segment *segment, struct cursor body,
                 enum nai_type type, bool structure_first)
{
	struct cursor structure = { 0 };

	if (segment->has_structure && structure_first)
		structure = cursor_take(&body, STRUCTURE_SIZE);
	if (type != NAI_ABSENT)
		segment->nai = read_nai(decoder, &body, type);
	if (segment->has_structure)
		segment->structure = cursor_structure(structure_first ? &structure : &body);
	if (sid_structure_bits(&segment->structure) > 128)
		decoder_refuse(decoder, PCEP_ERR_SID_STRUCTURE,
		               "the structure of SID %s adds up to %u bits",
		               sid_text(&segment->sid).s, sid_structure_bits(&segment->structure));
}

/* The subobject has as many bytes as its length says, which may be fewer than the struct. */
static bool
add_segment(struct pcep_decoder *decoder, const struct route_kind *kind, struct path *path,
            const struct wire_segment *wire, bool loose)
{
	size_t length = wire->length;
	uint16_t given =
	    length >= offsetof(struct wire_segment, reserved) ? be16toh(wire->bits) : 0;
	uint16_t bits = decoder->lenient ? bits_by_length(given, length) : given;

	if (!is_consistent(decoder, kind, path->count + 1, bits, length))
		return false;
	if (path->count == SEGMENTS_MAX) {
		decoder_refuse(decoder, PCEP_ERR_TOO_MANY_SEGMENTS,
		               "the %s has more than the %d segments that an SRH can hold",
		               kind->name, SEGMENTS_MAX);
		return false;
	}

	struct segment *segment = VEC_ADD(&decoder->segments);

	if (path->count++ == 0)
		path->segments = segment;
	segment->behavior = be16toh(wire->behavior);
	segment->has_sid = (bits & SEGMENT_NO_SID) == 0;
	if (segment->has_sid)
		segment->sid = wire->sid;
	segment->loose = loose;
	segment->verify = (bits & SEGMENT_VERIFY) != 0;
	if (bits & SEGMENT_ALGORITHM) {
		segment->has_algorithm = true;
		segment->algorithm = wire->algorithm;
	}

	size_t read = segment->has_sid ? sizeof(*wire) : SEGMENT_FIXED_SIZE;

	if (length > read) {
		segment->has_structure = (bits & SEGMENT_STRUCTURE) != 0;
		read_description(decoder, segment,
		                 cursor_over((const uint8_t *)wire + read, length - read),
		                 bits >> NAI_TYPE_SHIFT, bits != given);
	}
	return true;
}

static void
refuse_foreign(struct pcep_decoder *decoder, const struct route_kind *kind, unsigned type,
               bool mixed)
{
	const char *known_as = type == SUBOBJECT_SR_MPLS ? " (SR-ERO, for SR-MPLS)" : "";

	if (mixed)
		decoder_refuse(decoder, kind->mixed, "the %s mixes SRv6 subobjects with type %u%s",
		               kind->name, type, known_as);
	else
		decoder_refuse(
		    decoder, PCEP_ERR_MALFORMED_OBJECT,
		    "the %s has subobjects of type %u%s; only SRv6 (type 40) is supported",
		    kind->name, type, known_as);
}

/* Takes a path's leading segments of the usual form, which needs no closer look. */
static void
take_bare_segments(struct pcep_decoder *decoder, struct cursor *body, struct path *path)
{
	const struct wire_segment usual = { SUBOBJECT_SRV6, sizeof(usual),
		                            htobe16(SEGMENT_NO_NAI) };
	const struct wire_segment *wire = (const void *)body->at;
	struct segment *segments = &decoder->segments.at[decoder->segments.count];
	size_t count = 0, most = MIN(body->left / sizeof(*wire), SEGMENTS_MAX);

	assert(most <= decoder->segments.capacity - decoder->segments.count);
	for (; count < most && memcmp(wire, &usual, offsetof(struct wire_segment, reserved)) == 0;
	     wire++)
		segments[count++] = (struct segment){ .sid = wire->sid,
			                              .behavior = be16toh(wire->behavior),
			                              .has_sid = true };
	if (count > 0)
		path->segments = segments;
	path->count = count;
	decoder->segments.count += count;
	cursor_skip(body, count * sizeof(*wire));
}

/* A path with a fault keeps the segments before it. */
static void
read_subobjects(struct pcep_decoder *decoder, const struct route_kind *kind, struct cursor body,
                struct path *path)
{
	take_bare_segments(decoder, &body, path);

	bool explicit = kind == &explicit_route, srv6 = path->count > 0, sound = true;
	int foreign = -1;

	while (body.left > 0) {
		const struct wire_segment *subobject = (const void *)body.at;
		uint8_t length = body.left >= SUBOBJECT_HEADER_SIZE ? subobject->length : 0;
		bool loose = explicit && subobject->type & SUBOBJECT_LOOSE;
		uint8_t type = loose ? subobject->type & ~SUBOBJECT_LOOSE : subobject->type;

		srv6 |= type == SUBOBJECT_SRV6;
		if (length < SUBOBJECT_HEADER_SIZE || !cursor_skip(&body, length)) {
			decoder_refuse(decoder, PCEP_ERR_MALFORMED_OBJECT,
			               "a subobject of length %u does not fit its %s", length,
			               kind->name);
			break;
		}
		if (type != SUBOBJECT_SRV6)
			foreign = type;
		else if (sound)
			sound = add_segment(decoder, kind, path, subobject, loose);
	}
	if (foreign >= 0)
		refuse_foreign(decoder, kind, (unsigned)foreign, srv6);
	decoder->item->srv6_ero |= explicit && srv6;
}

/* An RRO repeats the ID of its ERO, so only the IDs of EROs can conflict. */
static void
claim_path_id(struct pcep_decoder *decoder, uint32_t id)
{
	for (size_t i = 0; i < decoder->path_id_count; i++)
		if (decoder->path_ids[i] == id)
			decoder_refuse(decoder, PCEP_ERR_PATH_ID_CONFLICT, "two paths have ID %u",
			               id);
	if (decoder->path_id_count < COUNT_OF(decoder->path_ids))
		decoder->path_ids[decoder->path_id_count++] = id;
}

/* RFC 10066 §3.5 */
static void
refuse_composite(struct pcep_decoder *decoder, bool has_subobjects)
{
	if (has_subobjects)
		decoder_refuse(decoder, PCEP_ERR_NON_EMPTY_PATH,
		               "the ERO of a composite candidate path is not empty");
	else
		decoder_refuse(decoder, PCEP_ERR_MULTIPATH_UNSUPPORTED,
		               "composite candidate paths are not supported");
}

void
decode_route(struct pcep_decoder *decoder, struct object *object)
{
	bool explicit = object->class == CLASS_ERO;
	struct pcep_paths *paths = explicit ? &decoder->item->intended : &decoder->item->actual;
	struct path_pool *pool = explicit ? &decoder->intended : &decoder->actual;
	struct path_attributes attributes = { .weight = 1 };

	if (decoder->attributes.present)
		attributes = decoder->attributes;
	decoder->attributes.present = false;
	if (!explicit && decoder->message.type != PCEP_PCRPT && decoder->message.type != PCEP_PCREQ)
		return; /* an RRO from a PCE means nothing */
	paths->attributes |= attributes.present;
	paths->weighted |= attributes.weighted;
	paths->left_out |= attributes.unused;
	decoder->bare_route |= explicit && !attributes.present;
	if (explicit && decoder->bare_route && paths->attributes) /* RFC 10066 §3.1 */
		decoder_refuse(decoder, PCEP_ERR_MALFORMED_OBJECT,
		               "one of several EROs has no PATH-ATTRIB object");
	if (attributes.composite)
		refuse_composite(decoder, object->body.left > 0);
	if (explicit && attributes.id != 0)
		claim_path_id(decoder, attributes.id);
	if (attributes.unused)
		return;
	if (paths->count == LISTS_MAX) {
		decoder_refuse(decoder, PCEP_ERR_MULTIPATH_UNSUPPORTED,
		               "the path has more than %d segment lists", LISTS_MAX);
		return;
	}

	struct path *path = VEC_ADD(&pool->paths);
	enum pcep_operational *state = VEC_ADD(&pool->states);

	if (paths->count++ == 0) {
		paths->at = path;
		paths->operational = state;
	}
	*state = attributes.operational;
	path->id = attributes.id;
	path->weight = attributes.weight;
	read_subobjects(decoder, explicit ? &explicit_route : &recorded_route, object->body, path);
}

/* RFC 10066 §4.1.1: of the flags of MULTIPATH-CAP we advertise only W. */
static void
read_path_tlv(struct pcep_decoder *decoder, struct tlv *tlv)
{
	struct path_attributes *attributes = &decoder->attributes;

	switch (tlv->type) {
	case TLV_MULTIPATH_WEIGHT:
		attributes->weighted = tlv_has_length(decoder, tlv, 4);
		attributes->weight = cursor_u32(&tlv->value);
		break;
	case TLV_MULTIPATH_BACKUP: /* of the drafts; such a path must not share the load */
		attributes->unused |= (cursor_u32(&tlv->value) & PATH_PURE_BACKUP) != 0;
		break;
	case TLV_COLOR:
		attributes->composite = true;
		break;
	case TLV_MULTIPATH_OPPOSITE:
		cursor_u32(&tlv->value);
		if (tlv->value.left == 4 && cursor_u32(&tlv->value) == 0) /* §3.4 */
			decoder_refuse(decoder, PCEP_ERR_OPPOSITE_PATH,
			               "an opposite path has ID 0");
		decoder_refuse(decoder, PCEP_ERR_MULTIPATH_UNSUPPORTED,
		               "opposite-direction paths are not supported");
		break;
	case TLV_MULTIPATH_FORWARD_CLASS:
		decoder_refuse(decoder, PCEP_ERR_MULTIPATH_UNSUPPORTED,
		               "forwarding classes are not supported");
		break;
	default:
		break;
	}
}

void
decode_path_attributes(struct pcep_decoder *decoder, struct object *object)
{
	struct path_attributes *attributes = &decoder->attributes;
	uint32_t flags = cursor_u32(&object->body);
	struct tlv_set seen = { 0 };
	struct tlv tlv;

	if (attributes->present)
		decoder_refuse(decoder, PCEP_ERR_ERO_MISSING,
		               "no path follows a PATH-ATTRIB object");
	*attributes = (struct path_attributes){
		.present = true,
		.unused = flags & PATH_REVERSE,
		.id = cursor_u32(&object->body),
		.weight = 1,
		.operational = flags & OPERATIONAL_MASK,
	};
	while (next_tlv(decoder, object, &tlv))
		if (tlv_is_first(&seen, &tlv))
			read_path_tlv(decoder, &tlv);
}
