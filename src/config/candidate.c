/* The candidate block and its segment lists. */
#include "reader.h"

#define AT(member) offsetof(struct candidate_config, member)

static void
explain_misspelt_nai(struct reader *reader)
{
	if (!more(reader))
		return;

	const struct word *word = &reader->words.at[reader->next];
	struct guess guess = { word->text };

	if (strchr(word->text, ':') != NULL)
		return;
	guess_offer(&guess, "node");
	guess_offer(&guess, "adjacency");
	reader->next++;
	if (guess.best != NULL)
		fail(reader, "expected a segment, not %s%s", last_shown(reader).s,
		     guess_text(&guess).s);
	reader->next--;
}

static struct segment
take_segment(struct reader *reader)
{
	struct nai nai;

	if (take_nai(reader, &nai))
		return (struct segment){ .nai = xmemdup(&nai, sizeof(nai)) };
	explain_misspelt_nai(reader);
	return (struct segment){ .sid = take_sid(reader), .has_sid = true };
}

static void
parse_list_segments(struct reader *reader, void *field)
{
	struct path *path = field;
	struct segment segments[SEGMENTS_MAX];

	do {
		segments[path->count++] = take_segment(reader);
	} while (more(reader) && path->count < SEGMENTS_MAX);
	if (more(reader))
		fail_at(reader, reader->words.at[reader->next].at,
		        "a segment list has at most %d segments", SEGMENTS_MAX);
	path->segments = xmemdup(segments, path->count * sizeof(*segments));
}

static void *
open_segment_list(struct reader *reader, void *field)
{
	struct candidate_config *candidate = field;

	if (candidate->paths.count == LISTS_MAX)
		fail(reader, "a candidate path has at most %d segment lists", LISTS_MAX);

	struct path *path = VEC_ADD(&candidate->paths);

	path->weight = 1;
	return path;
}

static void
close_segment_list(struct reader *reader, void *target)
{
	require(reader, "this segment-list", "segments");
}

static const struct statement list_statements[] = {
	{ "segments", parse_list_segments, .twice = "; write the whole list on one line" },
	{ "weight", parse_u32, .offset = offsetof(struct path, weight), .max = UINT32_MAX },
	{ NULL },
};

static const struct block list_block = { "in a segment-list block", list_statements, 0,
	                                 close_segment_list };

static void
parse_segments(struct reader *reader, void *field)
{
	struct candidate_config *candidate = field;
	struct location at = last_at(reader);
	struct path *path = open_segment_list(reader, candidate);

	parse_list_segments(reader, path);
	if (path->count == 1 && ++candidate->lone_sids == 2)
		warn_at(reader, at, LONE_SIDS_WARNING);
}

static void
parse_binding_sid(struct reader *reader, void *field)
{
	struct candidate_config *candidate = field;
	struct in6_addr sids[BINDINGS_MAX];
	size_t count;

	if (take_if(reader, "pce")) {
		candidate->pce_allocation = true;
		note_first(reader, &reader->notes.first_pce_binding);
		return;
	}
	take_binding_sids(reader, sids, &count);
	VEC_COPY(&candidate->binding_sids, sids, count);
}

static void
claim_symbolic_name(struct reader *reader, const struct candidate_config *candidate)
{
	const char *name = candidate->symbolic_name;
	struct location at = last_at(reader);
	const struct claim *first = claim(reader, CLAIM_SYMBOLIC_NAME, name, strlen(name), at);

	if (strlen(name) > NAME_MAX_LENGTH)
		fail(reader,
		     "the names of the policy and the candidate have more than %d bytes together",
		     NAME_MAX_LENGTH - 1);
	else if (first != NULL && first->owner == reader->config->policies.count)
		fail(reader, "candidate \"%s\" is given twice; the first is at %s", candidate->name,
		     earlier(first->at, at).s);
	else if (first != NULL)
		fail(reader,
		     "two candidates would have the symbolic name \"%s\" in PCEP; the first is at "
		     "%s",
		     name, earlier(first->at, at).s);
}

void *
open_candidate(struct reader *reader, void *field)
{
	struct policy_config *policy = field;

	if (policy->candidates.count == CANDIDATES_MAX) {
		fail(reader, "a policy has at most %d candidate paths", CANDIDATES_MAX);
		return NULL;
	}

	struct candidate_config *candidate = VEC_ADD(&policy->candidates);
	char *name = take_name(reader, "a name");

	/* One allocation holds both names. */
	candidate->symbolic_name = xasprintf("%s-%s", policy->name, name);
	candidate->name = candidate->symbolic_name + strlen(policy->name) + 1;
	candidate->preference = DEFAULT_PREFERENCE;
	candidate->discriminator = hash_bytes(name, strlen(name));
	free(name);
	claim_symbolic_name(reader, candidate);
	return candidate;
}

static void
check_discriminator(struct reader *reader, const struct candidate_config *candidate)
{
	const struct config *config = reader->config;
	const struct candidate_config *siblings =
	    config->policies.at[config->policies.count - 1].candidates.at;
	struct location *places = reader->notes.discriminators;
	struct location at = given(reader, "discriminator");
	size_t index = (size_t)(candidate - siblings);

	places[index] = at.line != 0 ? at : block_current(reader)->at;
	for (size_t i = 0; i < index; i++) {
		if (siblings[i].discriminator == candidate->discriminator)
			fail_at(reader, places[index],
			        "two candidates have discriminator %u; the first is \"%s\" at %s",
			        candidate->discriminator, siblings[i].name,
			        earlier(places[i], places[index]).s);
	}
}

static void
close_candidate(struct reader *reader, void *target)
{
	struct candidate_config *candidate = target;
	bool dynamic = candidate->kind != CANDIDATE_EXPLICIT;

	if (dynamic && candidate->paths.count > 0)
		fail_at(reader, given(reader, "dynamic"),
		        "a candidate is dynamic or has segments, not both; make two candidates");
	if (!dynamic && candidate->paths.count == 0)
		fail_at(reader, block_current(reader)->at,
		        "this candidate needs \"segments\", \"segment-list\" or \"dynamic\"");
	check_discriminator(reader, candidate);
	VEC_TRIM(&candidate->paths);
}

static const struct statement statements[] = {
	{ "discriminator", parse_u32, .offset = AT(discriminator), .max = UINT32_MAX },
	{ "preference", parse_u32, .offset = AT(preference), .max = UINT32_MAX },
	{ "segments", parse_segments, .repeats = true },
	{ "segment-list", .open = open_segment_list, .block = &list_block, .repeats = true },
	{ "dynamic", .open = open_dynamic, .block = &dynamic_block },
	{ "binding-sid", parse_binding_sid },
	{ "shutdown", parse_switch, .offset = AT(shutdown) },
	{ "pce-shutdown", parse_switch, .offset = AT(pce_shutdown) },
	{ NULL },
};

const struct block candidate_block = { "in a candidate block", statements, 0, close_candidate };
