/* What a segment's behavior and structure are, and why `compress` leaves it as it is. */
#include "internal.h"

#define USID_WIDE_FIRST 0xf000 /* a function from here on may have 32 bits */

static void
fill_in(struct segment *segment, uint16_t behavior, bool has_structure,
        struct sid_structure structure)
{
	if (behavior_name(segment->behavior) == NULL && behavior != BEHAVIOR_UNSPECIFIED)
		segment->behavior = behavior;
	if (!segment->has_structure) {
		segment->has_structure = has_structure;
		segment->structure = structure;
	}
}

/* A router knows its own SIDs better than a PCE does: some call every SID an End. */
static void
take_igps_word(struct segment *segment, const struct igp_entry *learned)
{
	if (learned->behavior != BEHAVIOR_UNSPECIFIED)
		segment->behavior = learned->behavior;
	if (learned->has_structure) {
		segment->has_structure = true;
		segment->structure = learned->structure;
	}
}

/* 0 unless the SID lies in the block of one of our uSID locators, or behind an advertised uN. */
static uint8_t
usid_block_bits(struct policy_db *db, const struct in6_addr *sid)
{
	VEC_FOREACH (locator, &db->locators) {
		struct prefix block = { locator->prefix.address, locator->block_bits };

		if (locator->format == FORMAT_USID && prefix_contains_sid(&block, sid) &&
		    locator->prefix.length == block.length + USID_BITS)
			return block.length;
	}

	const struct igp_entry *locator = igp_locator(db, sid);
	const struct igp_entry *node =
	    locator != NULL ? igp_find(db, &locator->prefix.address.v6) : NULL;

	if (node != NULL && behavior_has(node->behavior, TRAIT_NEXT_CSID) &&
	    locator->prefix.length == node->structure.block + USID_BITS)
		return node->structure.block;
	return 0;
}

/* A SID of one router has no third CSID, unless its function is a wide one. */
bool
sid_passes_routers(struct policy_db *db, const struct in6_addr *sid)
{
	unsigned block = usid_block_bits(db, sid);

	if (block == 0 || block + 3 * USID_BITS > 128)
		return false;

	uint64_t second = sid_bits(sid, block + USID_BITS, USID_BITS);

	return second != 0 && second < USID_WIDE_FIRST &&
	       sid_bits(sid, block + 2 * USID_BITS, USID_BITS) != 0;
}

/* In a uSID block, a node's number alone is its uN. With a function, only the lengths are known. */
static void
read_as_usid(struct segment *segment, uint8_t block)
{
	unsigned locator = block + USID_BITS;

	if (block == 0 || locator + USID_BITS > 128 ||
	    sid_bits(&segment->sid, block, USID_BITS) >= USID_LOCAL_FIRST)
		return;
	if (sid_is_zero_from(&segment->sid, locator))
		fill_in(segment, BEHAVIOR_END_NEXT_CSID, true,
		        (struct sid_structure){ block, USID_BITS, 0, (uint8_t)(128 - locator) });
	else if (sid_is_zero_from(&segment->sid, locator + USID_BITS))
		fill_in(segment, BEHAVIOR_UNSPECIFIED, true,
		        (struct sid_structure){ block, USID_BITS, USID_BITS, 0 });
}

/* FRR gives a uN the function length of its locator, and no argument. It has it the other way. */
static void
correct_node_csid(struct segment *segment)
{
	struct sid_structure *bits = &segment->structure;
	unsigned locator = bits->block + bits->node;

	if (behavior_has(segment->behavior, TRAIT_NODE) &&
	    behavior_has(segment->behavior, TRAIT_NEXT_CSID) && segment->has_structure &&
	    bits->function > 0 && bits->argument == 0 && locator < 128 &&
	    sid_is_zero_from(&segment->sid, locator))
		*bits =
		    (struct sid_structure){ bits->block, bits->node, 0, (uint8_t)(128 - locator) };
}

static bool
knows_no_sids(const struct policy_db *db)
{
	return RB_EMPTY(&db->sids) && RB_EMPTY(&db->igp.entries);
}

/* What the SID database and the IGP know of it. */
static NOINLINE void
look_up(struct policy_db *db, struct segment *segment)
{
	const struct sid_entry *given = sid_find(db, &segment->sid);
	const struct igp_entry *learned = igp_find(db, &segment->sid);

	if (given != NULL)
		fill_in(segment, given->config.behavior, given->config.has_structure,
		        given->config.structure);
	if (given != NULL && learned != NULL)
		fill_in(segment, learned->behavior, learned->has_structure, learned->structure);
	else if (learned != NULL)
		take_igps_word(segment, learned);
}

struct segment
segment_described(struct policy_db *db, const struct segment *segment)
{
	struct segment whole = *segment;

	if (!knows_no_sids(db))
		look_up(db, &whole);
	if (!whole.has_structure || behavior_name(whole.behavior) == NULL)
		read_as_usid(&whole, usid_block_bits(db, &segment->sid));
	correct_node_csid(&whole);
	return whole;
}

static NOINLINE uint16_t
known_behavior(struct policy_db *db, const struct segment_list *list, size_t index)
{
	struct segment segment = list_segment(list, index);

	look_up(db, &segment);
	return segment.behavior;
}

/* Its place in a uSID block could only make it a uN. */
bool
list_has_adjacency_at(struct policy_db *db, const struct segment_list *list, size_t index)
{
	return behavior_has(knows_no_sids(db) ? list->traits[index].behavior
	                                      : known_behavior(db, list, index),
	                    TRAIT_ADJACENCY);
}

/* NULL if nothing about the segment itself keeps it from being packed. */
static const char *
obstacle(const struct segment *segment, bool leads)
{
	const struct sid_structure *bits = &segment->structure;
	bool is_csid = behavior_has(segment->behavior, TRAIT_NEXT_CSID | TRAIT_REPLACE_CSID);

	if (!segment->has_structure)
		return "has no known structure; give it one in a sid statement, follow IS-IS, or "
		       "set "
		       "the locator's format";
	if (leads && behavior_name(segment->behavior) == NULL)
		return "has no known behavior, so nothing is packed behind it";
	if (leads && !is_csid)
		return "has no CSID flavor, so nothing is packed behind it";
	if (is_csid && sid_structure_bits(bits) != 128)
		return "has a structure that does not add up to 128 bits";
	if (!sid_is_zero_from(&segment->sid, bits->block + bits->node + bits->function))
		return "has an argument, or is a container already";
	return NULL;
}

size_t
list_described(struct policy_db *db, const struct segment_list *list, struct segment *whole)
{
	size_t count = list->count - list->skipped;

	for (size_t i = 0; i < count; i++) {
		struct segment segment = list_segment(list, list->skipped + i);

		whole[i] = segment_described(db, &segment);
	}
	return count;
}

struct words
list_why_unpacked(struct policy_db *db, const struct policy *policy,
                  const struct segment_list *list)
{
	struct segment whole[SEGMENTS_MAX];
	struct in6_addr sids[SEGMENTS_MAX];
	struct words words = words_of("");

	if (!policy_options(db, policy)->compress || list->cause != CAUSE_NONE)
		return words;

	size_t count = list_described(db, list, whole), headers = 1;

	for (size_t i = 1; i < count && words.s[0] == '\0'; i++) {
		const struct segment *before = &whole[i - 1], *segment = &whole[i];
		size_t so_far = headers;
		const char *why;

		if ((headers = segments_compress(whole, i + 1, sids)) <= so_far)
			continue;
		if ((why = obstacle(before, true)) != NULL)
			words_add(&words, "%s %s", sid_text(&before->sid).s, why);
		else if ((why = obstacle(segment, false)) != NULL)
			words_add(&words, "%s %s", sid_text(&segment->sid).s, why);
		else if (!segments_share_block(before, segment))
			words_add(&words, "%s is in another block than %s",
			          sid_text(&segment->sid).s, sid_text(&before->sid).s);
	}
	return words;
}
