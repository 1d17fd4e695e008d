/* CSID containers: packing them by the method of RFC 9800 §6.2, and passing our own CSIDs. */
#include "internal.h"

static unsigned
csid_bits(const struct segment *segment)
{
	return (unsigned)segment->structure.node + segment->structure.function;
}

/* It has a block and a CSID, and nothing after them: no argument, and no container already. */
static bool
is_bare(const struct segment *segment)
{
	unsigned bits = csid_bits(segment);

	return segment->has_structure && bits > 0 && bits <= 64 && segment->structure.block > 0 &&
	       sid_bits(&segment->sid, segment->structure.block, bits) != 0 &&
	       sid_is_zero_from(&segment->sid, segment->structure.block + bits);
}

/* RFC 9800 §6.1: a structure that does not fill the SID is not valid for compression. */
static bool
opens_container(const struct segment *segment, enum behavior_trait flavor)
{
	return behavior_has(segment->behavior, flavor) && is_bare(segment) &&
	       sid_structure_bits(&segment->structure) == 128;
}

bool
segments_share_block(const struct segment *a, const struct segment *b)
{
	struct address address = address_of_sid(&a->sid);
	struct prefix block = prefix_make(&address, a->structure.block);

	return b->has_structure && a->structure.block == b->structure.block &&
	       prefix_contains_sid(&block, &b->sid);
}

static void
copy_csid(struct in6_addr *container, unsigned offset, const struct segment *segment, unsigned bits)
{
	sid_set_bits(container, offset, bits,
	             sid_bits(&segment->sid, segment->structure.block, bits));
}

/* Fills one container, and gives how many segments it holds. */
static size_t
pack_next(const struct segment *segments, size_t count, struct in6_addr *container)
{
	unsigned used = segments[0].structure.block + csid_bits(&segments[0]);
	size_t taken = 1;

	*container = segments[0].sid;
	while (taken < count && segments_share_block(&segments[0], &segments[taken])) {
		const struct segment *segment = &segments[taken];
		bool continues = opens_container(segment, TRAIT_NEXT_CSID);
		unsigned bits = csid_bits(segment) + (continues ? 0 : segment->structure.argument);

		/* §6.1: a CSID whose structure is not valid counts as one without a structure. */
		if (!continues &&
		    behavior_has(segment->behavior, TRAIT_NEXT_CSID | TRAIT_REPLACE_CSID))
			break;
		if (bits == 0 || bits > MIN(128 - used, 64) ||
		    !sid_is_zero_from(&segment->sid, segment->structure.block + bits) ||
		    sid_bits(&segment->sid, segment->structure.block, bits) == 0)
			break;
		copy_csid(container, used, segment, bits);
		used += bits;
		taken++;
		if (!continues)
			break;
	}
	return taken;
}

/* Writes the first SID in full and the rest in packed containers; gives the segments used. */
static size_t
pack_replace(const struct segment *segments, size_t count, struct in6_addr *sids, size_t *length)
{
	unsigned bits = csid_bits(&segments[0]), room = 0;
	size_t taken = 1;

	sids[(*length)++] = segments[0].sid;
	if (bits != 16 && bits != 32)
		return taken;
	while (taken < count && segments_share_block(&segments[0], &segments[taken]) &&
	       is_bare(&segments[taken]) &&
	       memcmp(&segments[0].structure, &segments[taken].structure,
	              sizeof(struct sid_structure)) == 0) {
		if (room == 0) {
			sids[(*length)++] = in6addr_any;
			room = 128;
		}
		room -= bits;
		copy_csid(&sids[*length - 1], room, &segments[taken], bits);
		if (!behavior_has(segments[taken++].behavior, TRAIT_REPLACE_CSID))
			return taken;
	}
	/* §6.4: after a full container the next SID would be read as one. Two start afresh. */
	if (room == 0 && taken > 1 && taken < count) {
		sid_set_bits(&sids[*length - 1], 0, 2 * bits, 0);
		taken -= 2;
	}
	return taken;
}

size_t
segments_compress(const struct segment *segments, size_t count, struct in6_addr *sids)
{
	size_t length = 0;

	for (size_t i = 0; i < count;) {
		if (opens_container(&segments[i], TRAIT_NEXT_CSID))
			i += pack_next(&segments[i], count - i, &sids[length++]);
		else if (opens_container(&segments[i], TRAIT_REPLACE_CSID))
			i += pack_replace(&segments[i], count - i, sids, &length);
		else
			sids[length++] = segments[i++].sid;
	}
	return length;
}

size_t
segments_pack_replacing(const struct segment *segments, size_t count, struct in6_addr *sids)
{
	size_t length = 0;

	for (size_t i = 0; i < count;) {
		if (opens_container(&segments[i], TRAIT_REPLACE_CSID))
			i += pack_replace(&segments[i], count - i, sids, &length);
		else
			sids[length++] = segments[i++].sid;
	}
	return length;
}

/* RFC 9800 §4.2: CSIDs from the last position on, and nothing after the first that is zero. */
static bool
holds_csids(const struct in6_addr *container, unsigned bits)
{
	unsigned end = 128;

	while (end > 0 && sid_bits(container, end - bits, bits) != 0)
		end -= bits;
	if (end == 128)
		return false;
	while (end > 0 && sid_bits(container, end - bits, bits) == 0)
		end -= bits;
	return end == 0;
}

/* Whether the source of the list has packed what follows a REPLACE-CSID itself. */
static bool
is_packed_container(const struct segment *csid, const struct segment *next)
{
	if (behavior_name(next->behavior) != NULL && is_bare(next))
		return false;
	if (!opens_container(csid, TRAIT_REPLACE_CSID))
		return holds_csids(&next->sid, 16) || holds_csids(&next->sid, 32);
	return (csid_bits(csid) == 16 || csid_bits(csid) == 32) &&
	       holds_csids(&next->sid, csid_bits(csid));
}

size_t
segments_unpackable(const struct segment *segments, size_t count)
{
	struct in6_addr sids[SEGMENTS_MAX];

	for (size_t i = 0, taken; i + 1 < count; i += taken) {
		size_t length = 0;

		taken = 1;
		if (!behavior_has(segments[i].behavior, TRAIT_REPLACE_CSID))
			continue;
		if (opens_container(&segments[i], TRAIT_REPLACE_CSID))
			taken = pack_replace(&segments[i], count - i, sids, &length);
		if (taken > 1)
			continue;
		if (!is_packed_container(&segments[i], &segments[i + 1]))
			return i;
		taken = 2;
	}
	return count;
}

/* RFC 9800 §4.1.1: the argument moves up to the block. */
bool
csid_shift(const struct local_sid *local, struct in6_addr *container)
{
	unsigned argument = local->block_bits + local->csid_bits;

	if (local->csid_bits == 0 || argument >= 128 || sid_is_zero_from(container, argument))
		return false;
	for (unsigned to = local->block_bits, from = argument; to < 128; to++, from++)
		sid_set_bits(container, to, 1, from < 128 ? sid_bits(container, from, 1) : 0);
	return true;
}

bool
csid_pass_node(struct policy_db *db, struct in6_addr *container)
{
	const struct local_sid *local = local_sid_covering(db, container);

	return local != NULL && behavior_has(local->behavior, TRAIT_NODE) &&
	       csid_shift(local, container);
}
