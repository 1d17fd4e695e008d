/* steer and sid: the statements that srheadctl can also give at run time. */
#include <linux/rtnetlink.h>

#include "reader.h"

enum steer_clause {
	STEER_COLOR,
	STEER_ENDPOINT,
	STEER_COLOR_ONLY,
	STEER_TABLE,
	STEER_VRF,
	STEER_SERVICE_SID,
};

const char *const steer_clauses[] = {
	[STEER_COLOR] = "color",
	[STEER_ENDPOINT] = "endpoint",
	[STEER_COLOR_ONLY] = "color-only",
	[STEER_TABLE] = "table",
	[STEER_VRF] = "vrf",
	[STEER_SERVICE_SID] = "service-sid",
	NULL,
};

enum sid_clause {
	SID_BEHAVIOR,
	SID_STRUCTURE,
};

const char *const sid_clauses[] = {
	[SID_BEHAVIOR] = "behavior", [SID_STRUCTURE] = "structure", NULL
};

static uint32_t
take_table(struct reader *reader)
{
	if (take_if(reader, "main"))
		return RT_TABLE_MAIN;

	uint32_t table =
	    take_if(reader, "local") ? RT_TABLE_LOCAL : take_number(reader, 1, UINT32_MAX, NULL);

	if (table == RT_TABLE_LOCAL)
		fail(reader, "table %d is the kernel's table of local addresses; choose another",
		     RT_TABLE_LOCAL);
	return table;
}

static void
take_steer_clause(struct reader *reader, struct steer_config *steer, unsigned *seen)
{
	switch ((enum steer_clause)take_clause(reader, steer_clauses, seen)) {
	case STEER_COLOR:
		steer->color = take_number(reader, 0, UINT32_MAX, NULL);
		break;
	case STEER_ENDPOINT:
		steer->endpoint = take_endpoint(reader);
		break;
	case STEER_COLOR_ONLY:
		steer->color_only = true;
		break;
	case STEER_TABLE:
		steer->table = take_table(reader);
		break;
	case STEER_VRF:
		take_vrf(reader, steer->vrf);
		break;
	case STEER_SERVICE_SID:
		steer->service_sid = take_sid(reader);
		steer->has_service_sid = true;
		break;
	}
}

/* Gives whether it says "vrf default". */
bool
take_steer(struct reader *reader, struct steer_config *steer, bool needs_color)
{
	struct location at = last_at(reader);
	unsigned seen = 0;

	memset(steer, 0, sizeof(*steer));
	steer->prefix = take_prefix(reader);
	while (more(reader))
		take_steer_clause(reader, steer, &seen);

	if ((seen & 1U << STEER_COLOR) == 0) {
		if (needs_color)
			fail_at(reader, at, "steer needs \"color\"");
		steer->color = 1;
	}
	if (steer->color == 0 && (steer->endpoint.family == AF_UNSPEC || steer->color_only))
		fail_at(reader, at,
		        "color 0 stands for a path without a color, so it needs \"endpoint\" and "
		        "cannot be \"color-only\"");
	if (steer->endpoint.family == AF_UNSPEC) {
		steer->endpoint.family = AF_INET6;
		steer->color_only = true;
	}
	if (steer->table != 0 && (seen & 1U << STEER_VRF))
		fail_at(reader, at, "steer takes \"table\" or \"vrf\", not both");
	if (steer->table == 0 && steer->vrf[0] == '\0')
		steer->table = RT_TABLE_MAIN;
	return (seen & 1U << STEER_VRF) && steer->vrf[0] == '\0';
}

/* Gives the entry that has its place already, if one does. */
static const struct claim *
add_steer(struct reader *reader, const struct steer_config *steer, struct location at)
{
	struct {
		uint8_t address[16];
		char vrf[IF_NAMESIZE];
		uint32_t family, length, table;
	} key = { .family = steer->prefix.address.family,
		  .length = steer->prefix.length,
		  .table = steer->table };

	memcpy(key.address, steer->prefix.address.bytes, sizeof(key.address));
	memcpy(key.vrf, steer->vrf, sizeof(key.vrf));

	const struct claim *first = claim(reader, CLAIM_STEER, &key, sizeof(key), at);

	if (first == NULL) {
		*VEC_ADD(&reader->config->steers) = *steer;
		*VEC_ADD(&reader->notes.steers) = at;
	}
	return first;
}

void
parse_steer(struct reader *reader, void *field)
{
	struct steer_note note = { .at = last_at(reader) };
	const struct claim *first;

	if (take_steer(reader, &note.steer, true))
		*VEC_ADD(&reader->notes.in_default_vrf) = note;
	else if ((first = add_steer(reader, &note.steer, note.at)) != NULL)
		fail_at(reader, note.at, "%s is steered twice in one table; the first is at %s",
		        prefix_text(&note.steer.prefix).s, earlier(first->at, note.at).s);
}

/* A file may have both, so one with "vrf default" gives way to an entry of the main table. */
void
close_steers(struct reader *reader)
{
	VEC_FOREACH (note, &reader->notes.in_default_vrf)
		if (add_steer(reader, &note->steer, note->at) != NULL)
			warn_at(reader, note->at,
			        "this is ignored: %s is steered in the main table already",
			        prefix_text(&note->steer.prefix).s);
}

static uint16_t
take_behavior(struct reader *reader)
{
	struct guess guess = { take_word(reader, "a behavior") };
	uint16_t behavior = 0;
	uint64_t number;

	if (guess.typed == NULL || behavior_parse(guess.typed, &behavior))
		return behavior;
	if (number_parse(guess.typed, &number) && number <= UINT16_MAX)
		return (uint16_t)number;
	for (uint16_t i = 0; i < UINT16_MAX; i++) {
		if (behavior_name(i) != NULL)
			guess_offer(&guess, behavior_name(i));
	}
	fail(reader, "expected a behavior such as End.X, or its number up to %d, not %s%s",
	     UINT16_MAX, last_shown(reader).s, guess_text(&guess).s);
	return 0;
}

static struct sid_structure
take_structure(struct reader *reader)
{
	struct location at = last_at(reader);
	struct sid_structure structure;

	structure.block = (uint8_t)take_number(reader, 0, 128, "bits");
	structure.node = (uint8_t)take_number(reader, 0, 128, "bits");
	structure.function = (uint8_t)take_number(reader, 0, 128, "bits");
	structure.argument = (uint8_t)take_number(reader, 0, 128, "bits");
	if (sid_structure_bits(&structure) > 128)
		fail_at(reader, at, "the four lengths add up to %u bits, and a SID has 128",
		        sid_structure_bits(&structure));
	return structure;
}

void
take_sid_entry(struct reader *reader, struct sid_config *sid, bool needs_nai)
{
	static const char *const kinds[] = { "node", "adjacency", NULL };
	unsigned seen = 0;

	memset(sid, 0, sizeof(*sid));
	sid->sid = take_sid(reader);
	if ((needs_nai || more(reader)) && !take_nai(reader, &sid->nai))
		take_choice(reader, kinds); /* for its message */
	while (more(reader)) {
		if (take_clause(reader, sid_clauses, &seen) == SID_BEHAVIOR) {
			sid->behavior = take_behavior(reader);
		} else {
			sid->structure = take_structure(reader);
			sid->has_structure = true;
		}
	}
}

void
parse_sid_entry(struct reader *reader, void *field)
{
	struct config *config = field;
	struct sid_config *sid = VEC_ADD(&config->sids);
	struct location at = last_at(reader);

	take_sid_entry(reader, sid, true);

	const struct claim *first = claim(reader, CLAIM_SID, &sid->sid, sizeof(sid->sid), at);

	if (first != NULL)
		fail_at(reader, at, "sid %s is given twice; the first is at %s",
		        sid_text(&sid->sid).s, earlier(first->at, at).s);
}
