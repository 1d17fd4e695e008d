/* The dynamic block: what a PCE is asked to compute. */
#include <strings.h>

#include "reader.h"

#define LOWEST_PRIORITY 7    /* RFC 5440 §7.11 */
#define FIRST_FLEX_ALGO 128  /* RFC 9350 §4 */
#define BANDWIDTH_MAX   1e15 /* bits a second */

#define AT(member) offsetof(struct candidate_config, constraints.member)

static const char *const metric_keywords[] = { "igp", "te", "hops", "delay", NULL };
static const uint8_t metric_types[] = { METRIC_IGP, METRIC_TE, METRIC_HOPS, METRIC_DELAY };

_Static_assert(COUNT_OF(metric_types) + 2 <= METRICS_MAX, "each bound, an objective and a depth");

const char *
metric_keyword(uint8_t type)
{
	for (size_t i = 0; i < COUNT_OF(metric_types); i++) {
		if (metric_types[i] == type)
			return metric_keywords[i];
	}
	return NULL;
}

static void
add_metric(struct reader *reader, struct candidate_config *candidate, struct metric metric)
{
	struct constraints *constraints = &candidate->constraints;

	if (reader->error == NULL)
		constraints->metrics[constraints->metric_count++] = metric;
}

static void
parse_metric(struct reader *reader, void *candidate)
{
	uint8_t type = metric_types[take_choice(reader, metric_keywords)];

	add_metric(reader, candidate, (struct metric){ .type = type });
}

static void
parse_bound(struct reader *reader, void *candidate)
{
	struct location at = last_at(reader);
	size_t choice = take_choice(reader, metric_keywords);
	struct location *first = &reader->notes.bounds[choice];
	uint8_t type = metric_types[choice];

	if (first->line != 0)
		fail(reader, "bound %s is given twice; the first is at %s", metric_keywords[choice],
		     earlier(*first, at).s);
	*first = at;

	uint32_t value =
	    take_number(reader, 0, UINT32_MAX, type == METRIC_DELAY ? "microseconds" : NULL);

	add_metric(reader, candidate, (struct metric){ (float)value, type, .bound = true });
}

static void
parse_sid_depth(struct reader *reader, void *candidate)
{
	uint32_t depth = take_number(reader, 1, SEGMENTS_MAX, NULL);

	add_metric(reader, candidate,
	           (struct metric){ (float)depth, METRIC_SID_DEPTH, .bound = true });
}

/* Gives bits a second, or less than 0. */
static double
bandwidth_parse(const char *text)
{
	static const char *const suffixes[] = { "", "k", "M", "G", "T" };
	char *suffix;
	double bits = strtod(text, &suffix);

	if (suffix == text || suffix != text + strspn(text, "0123456789."))
		return -1;
	for (size_t i = 0; i < COUNT_OF(suffixes); i++) {
		if (strcasecmp(suffix, suffixes[i]) == 0)
			return i == 0 && strchr(text, '.') != NULL ? -1 : bits;
		bits *= 1000;
	}
	return -1;
}

static void
parse_bandwidth(struct reader *reader, void *field)
{
	struct constraints *constraints = field;
	const char *text = take_word(reader, "a bandwidth");
	double bits = text != NULL ? bandwidth_parse(text) : -1;

	if (bits < 0 || bits > BANDWIDTH_MAX) {
		fail(reader,
		     "expected bits a second, such as 500000, 100M or 2.5G, up to 1000T, not %s",
		     last_shown(reader).s);
		return;
	}
	constraints->has_bandwidth = true;
	constraints->bandwidth = (float)(uint64_t)(bits + 0.5) / 8;
}

static void
parse_flex_algo(struct reader *reader, void *field)
{
	struct constraints *constraints = &((struct candidate_config *)field)->constraints;

	constraints->has_algorithm = true;
	constraints->algorithm = (uint8_t)take_number(reader, FIRST_FLEX_ALGO, UINT8_MAX, NULL);
	constraints->strict_algorithm = !take_if(reader, "fallback");
}

static void
parse_request(struct reader *reader, void *field)
{
	struct candidate_config *candidate = field;
	bool on;

	parse_switch(reader, &on);
	candidate->kind = on ? CANDIDATE_REQUESTED : CANDIDATE_DELEGATED;
}

void *
open_dynamic(struct reader *reader, void *field)
{
	struct candidate_config *candidate = field;

	candidate->kind = CANDIDATE_DELEGATED;
	note_first(reader, &reader->notes.first_dynamic);
	memset(reader->notes.bounds, 0, sizeof(reader->notes.bounds));
	return candidate;
}

static void
close_dynamic(struct reader *reader, void *target)
{
	struct constraints *constraints = &((struct candidate_config *)target)->constraints;
	uint32_t excluded = constraints->exclude_any;

	if (is_given(reader, "exclude-any") || is_given(reader, "include-any") ||
	    is_given(reader, "include-all") || constraints->has_algorithm) {
		constraints->has_lspa = true;
		constraints->setup_priority = constraints->holding_priority = LOWEST_PRIORITY;
	}
	if ((constraints->include_all & excluded) != 0 ||
	    (constraints->include_any != 0 && (constraints->include_any & ~excluded) == 0))
		fail_at(reader, given(reader, "exclude-any"),
		        "no link can match: exclude-any rules out what must be included");
}

static const struct statement statements[] = {
	{ "request", parse_request },
	{ "metric", parse_metric },
	{ "bound", parse_bound, .repeats = true },
	{ "sid-depth", parse_sid_depth },
	{ "bandwidth", parse_bandwidth, .offset = offsetof(struct candidate_config, constraints) },
	{ "exclude-any", parse_u32, .offset = AT(exclude_any), .max = UINT32_MAX },
	{ "include-any", parse_u32, .offset = AT(include_any), .max = UINT32_MAX },
	{ "include-all", parse_u32, .offset = AT(include_all), .max = UINT32_MAX },
	{ "flex-algo", parse_flex_algo },
	{ "disjoint-group", parse_disjoint_group, .repeats = true },
	{ "policy-group", parse_policy_group, .repeats = true },
	{ "include-address", parse_include_address, .repeats = true },
	{ "exclude-address", parse_exclude_address, .repeats = true },
	{ NULL },
};

const struct block dynamic_block = { "in a dynamic block", statements, 0, close_dynamic };
