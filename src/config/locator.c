/* The locators, the ranges of their function fields, and what must lie inside or outside them. */
#include "reader.h"

#define DEFAULT_FUNCTION_BITS 16
#define FUNCTION_BITS_MAX     32
#define DEFAULT_NODE_BITS     16
#define FIRST_DYNAMIC         0x1000 /* leaves the low values to the IGP and the operator */

const char *const locator_clauses[] = {
	[LOCATOR_FUNCTION_BITS] = "function-bits",
	[LOCATOR_BLOCK_BITS] = "block-bits",
	[LOCATOR_DYNAMIC] = "binding-sid-range",
	[LOCATOR_PCE] = "pce-binding-sid-range",
	[LOCATOR_FORMAT] = "format",
	[LOCATOR_COLOR] = "color",
	NULL,
};

const char *const format_names[] = {
	[FORMAT_AUTO] = "auto",
	[FORMAT_CLASSIC] = "classic",
	[FORMAT_USID] = "usid-f3216",
	NULL,
};

static struct locator_note *
note_of(struct reader *reader, const struct locator_config *locator)
{
	return &reader->notes.locators[locator - reader->config->locators.at];
}

static struct function_range
take_range(struct reader *reader)
{
	struct function_range range;

	range.first = take_number(reader, 1, UINT32_MAX, NULL);
	range.last = take_number(reader, 1, UINT32_MAX, NULL);
	if (range.last < range.first)
		fail(reader, "the range ends before it starts; give the first and the last value");
	return range;
}

static void
take_colors(struct reader *reader, struct locator_config *locator)
{
	locator->has_colors = true;
	locator->first_color = locator->last_color = take_number(reader, 0, UINT32_MAX, NULL);
	if (take_if(reader, "to"))
		locator->last_color = take_number(reader, locator->first_color, UINT32_MAX, NULL);
}

/* Four of the clauses are statements too, so the tables cannot see a repeat. */
static void
take_locator_clause(struct reader *reader, struct locator_config *locator,
                    enum locator_clause clause)
{
	struct location *first = &note_of(reader, locator)->clauses[clause];

	if (first->line != 0)
		fail(reader, "%s is given twice; the first is at %s", locator_clauses[clause],
		     earlier(*first, last_at(reader)).s);
	*first = last_at(reader);
	switch (clause) {
	case LOCATOR_FUNCTION_BITS:
		locator->function_bits = (uint8_t)take_number(reader, 1, FUNCTION_BITS_MAX, "bits");
		break;
	case LOCATOR_BLOCK_BITS:
		locator->block_bits = (uint8_t)take_number(reader, 1, 127, "bits");
		break;
	case LOCATOR_DYNAMIC:
		locator->dynamic = take_range(reader);
		break;
	case LOCATOR_PCE:
		locator->pce = take_range(reader);
		break;
	case LOCATOR_FORMAT:
		locator->format = (enum locator_format)take_choice(reader, format_names);
		break;
	case LOCATOR_COLOR:
		take_colors(reader, locator);
		break;
	}
}

/* As a statement of its own, a clause is the first locator's. */
void
parse_locator_clause(struct reader *reader, void *field)
{
	struct locators *locators = field;

	for (size_t clause = 0; locator_clauses[clause] != NULL; clause++)
		if (strcmp(locator_clauses[clause], reader->statement->keyword) == 0)
			take_locator_clause(reader, &locators->at[0], (enum locator_clause)clause);
}

void
parse_locator(struct reader *reader, void *field)
{
	struct locators *locators = field;

	if (locators->count == LOCATORS_MAX) {
		fail(reader, "there can be at most %d locators", LOCATORS_MAX);
		return;
	}

	struct locator_config *locator = &locators->at[locators->count++];

	note_of(reader, locator)->at = last_at(reader);
	locator->prefix = take_prefix(reader);
	if (locator->prefix.address.family != AF_INET6 || address_is_null(&locator->prefix.address))
		fail(reader, "a locator is an IPv6 prefix such as fc00:0:1::/48, not %s",
		     last_shown(reader).s);
	else if (locator->prefix.length == 128)
		fail(reader,
		     "a locator needs a length that leaves room for a function, such as /48");
	while (more(reader))
		take_locator_clause(reader, locator,
		                    (enum locator_clause)take_choice(reader, locator_clauses));
}

void
parse_policy_locator(struct reader *reader, void *field)
{
	struct prefix prefix = take_prefix(reader);

	*(struct prefix **)field = xmemdup(&prefix, sizeof(prefix));
	*VEC_ADD(&reader->notes.chosen_locators) = (struct prefix_note){ prefix, last_at(reader) };
}

static uint32_t
largest_function(const struct locator_config *locator)
{
	return UINT32_MAX >> (FUNCTION_BITS_MAX - locator->function_bits);
}

static void
check_usid_structure(struct reader *reader, const struct locator_config *locator)
{
	const struct location *clauses = note_of(reader, locator)->clauses;

	if (locator->prefix.length != USID_BLOCK_BITS + USID_BITS)
		fail_at(reader, clauses[LOCATOR_FORMAT], "a usid-f3216 locator is a /48, not a /%u",
		        locator->prefix.length);
	else if (locator->block_bits != USID_BLOCK_BITS)
		fail_at(reader, clauses[LOCATOR_BLOCK_BITS], "usid-f3216 has a block of %d bits",
		        USID_BLOCK_BITS);
	else if (locator->function_bits < USID_BITS)
		fail_at(reader, clauses[LOCATOR_FUNCTION_BITS],
		        "usid-f3216 needs a function of at least %d bits", USID_BITS);
}

static void
finish_structure(struct reader *reader, struct locator_config *locator)
{
	const struct locator_note *note = note_of(reader, locator);
	unsigned length = locator->prefix.length;

	if (locator->function_bits == 0)
		locator->function_bits = DEFAULT_FUNCTION_BITS;
	if (locator->block_bits == 0)
		locator->block_bits =
		    (uint8_t)(length >= 2 * DEFAULT_NODE_BITS ? length - DEFAULT_NODE_BITS
		                                              : length);
	if (locator->format == FORMAT_USID)
		check_usid_structure(reader, locator);
	if (length + locator->function_bits > 128)
		fail_at(reader, note->at,
		        "a /%u locator has no room for a function of %u bits; "
		        "set function-bits to at most %u",
		        length, locator->function_bits, 128 - length);
	if (locator->block_bits > length)
		fail_at(reader, note->clauses[LOCATOR_BLOCK_BITS],
		        "the block is a part of the locator, which has only %u bits", length);
}

static void
check_range(struct reader *reader, const struct locator_config *locator,
            struct function_range range, enum locator_clause clause)
{
	struct location at = note_of(reader, locator)->clauses[clause];

	if (range.last > largest_function(locator))
		fail_at(reader, at,
		        "%s goes beyond %#x, the largest function of %u bits; "
		        "end it there, or raise function-bits",
		        locator_clauses[clause], largest_function(locator), locator->function_bits);
	if (locator->format == FORMAT_USID && range.last != 0 &&
	    range.first < locator_local_block(locator))
		fail_at(reader, at,
		        "%s begins below %#x; in usid-f3216 those values are other routers' "
		        "numbers, and such a SID would capture packets in transit",
		        locator_clauses[clause], locator_local_block(locator));
}

static void
finish_ranges(struct reader *reader, struct locator_config *locator)
{
	const struct location *clauses = note_of(reader, locator)->clauses;
	struct location at = clauses[LOCATOR_DYNAMIC];
	uint32_t last = largest_function(locator);
	struct function_range all = { MIN(FIRST_DYNAMIC, last / 2 + 1), last };

	check_range(reader, locator, locator->dynamic, LOCATOR_DYNAMIC);
	check_range(reader, locator, locator->pce, LOCATOR_PCE);
	if (ranges_overlap(locator->dynamic, locator->pce))
		fail_at(reader, at, "binding-sid-range overlaps the pce-binding-sid-range at %s",
		        earlier(clauses[LOCATOR_PCE], at).s);
	if (locator->format == FORMAT_USID)
		locator_make_usid(locator, USID_BLOCK_BITS);
	else if (at.line == 0)
		locator->dynamic = range_without(all, locator->pce);
}

static void
check_apart(struct reader *reader, const struct locator_config *first,
            const struct locator_config *locator)
{
	const struct locator_note *note = note_of(reader, locator);
	struct phrase where = earlier(note_of(reader, first)->at, note->at);

	if (prefix_compare(&first->prefix, &locator->prefix) == 0)
		fail_at(reader, note->at, "locator %s is given twice; the first is at %s",
		        prefix_text(&locator->prefix).s, where.s);
	else if (prefix_contains(&first->prefix, &locator->prefix.address) ||
	         prefix_contains(&locator->prefix, &first->prefix.address))
		fail_at(reader, note->at, "locator %s overlaps the locator at %s",
		        prefix_text(&locator->prefix).s, where.s);
	else if (first->has_colors && locator->has_colors &&
	         first->first_color <= locator->last_color &&
	         locator->first_color <= first->last_color)
		fail_at(reader, note->clauses[LOCATOR_COLOR],
		        "color %u has a locator already, at %s",
		        MAX(first->first_color, locator->first_color), where.s);
}

static bool
is_reentry_sid(const struct locators *locators, const struct in6_addr *sid)
{
	struct in6_addr last = locator_last_sid(locators->at);

	return sid_equal(sid, &last);
}

static void
check_binding(struct reader *reader, const struct locators *locators,
              const struct binding_note *note)
{
	const struct locator_config *locator = locator_of_sid(locators, &note->sid);
	struct address_text sid = sid_text(&note->sid);

	if (locators->count == 0)
		fail_at(reader, note->at, "binding-sid needs a \"locator\"");
	else if (locator == NULL)
		fail_at(reader, note->at, "binding SID %s is outside the locator %s%s", sid.s,
		        prefix_text(&locators->at[0].prefix).s,
		        locators->count > 1 ? ", and outside the others" : "");
	else if (sid_is_zero_from(&note->sid, locator->prefix.length))
		fail_at(reader, note->at,
		        "binding SID %s is the locator itself; give it a function", sid.s);
	else if (locator_is_transit(locator, &note->sid))
		fail_at(reader, note->at,
		        "binding SID %s would capture packets in transit: in usid-f3216, "
		        "values below %#x are other routers' numbers",
		        sid.s, USID_LOCAL_FIRST);
	else if (range_contains(locator->pce, locator_function(locator, &note->sid)))
		fail_at(reader, note->at,
		        "binding SID %s is in the pce-binding-sid-range at %s, which is the PCE's",
		        sid.s, earlier(note_of(reader, locator)->clauses[LOCATOR_PCE], note->at).s);
	else if (is_reentry_sid(locators, &note->sid)) /* no error, as released files may have it */
		warn_at(reader, note->at,
		        "binding SID %s is the locator's last address, which is kept for the "
		        "re-entry SID, and will not be installed",
		        sid.s);
}

static void
check_choice(struct reader *reader, const struct locators *locators, const struct prefix_note *note)
{
	const struct locator_config *locator = locator_of_prefix(locators, &note->prefix);

	if (locator == NULL || locator->prefix.length != note->prefix.length)
		fail_at(reader, note->at,
		        "%s is not a locator of this router; add \"locator %s\" "
		        "at the top level",
		        prefix_text(&note->prefix).s, prefix_text(&note->prefix).s);
}

static void
check_steers(struct reader *reader, const struct locators *locators)
{
	for (size_t i = 0; i < reader->config->steers.count; i++) {
		const struct prefix *prefix = &reader->config->steers.at[i].prefix;
		const struct locator_config *locator = locator_of_prefix(locators, prefix);

		if (locator != NULL)
			fail_at(reader, reader->notes.steers.at[i],
			        "%s is inside the locator %s, and would capture this router's SIDs",
			        prefix_text(prefix).s, prefix_text(&locator->prefix).s);
	}
}

static void
refuse_clauses(struct reader *reader)
{
	const struct location *clauses = reader->notes.locators[0].clauses;

	for (size_t i = 0; locator_clauses[i] != NULL; i++)
		if (clauses[i].line != 0)
			fail_at(reader, clauses[i], "%s needs a \"locator\"", locator_clauses[i]);
}

bool
locators_have_pce_range(const struct locators *locators)
{
	VEC_FOREACH (locator, locators)
		if (locator->pce.last != 0)
			return true;
	return false;
}

void
finish_locators(struct reader *reader)
{
	struct locators *locators = &reader->config->locators;

	if (locators->count == 0)
		refuse_clauses(reader);
	VEC_FOREACH (locator, locators) {
		finish_structure(reader, locator);
		if (reader->error != NULL)
			return;
		finish_ranges(reader, locator);
		for (const struct locator_config *first = locators->at; first < locator; first++)
			check_apart(reader, first, locator);
	}
	VEC_FOREACH (note, &reader->notes.bindings)
		check_binding(reader, locators, note);
	VEC_FOREACH (note, &reader->notes.chosen_locators)
		check_choice(reader, locators, note);
	check_steers(reader, locators);
}
