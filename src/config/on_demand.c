/* The on-demand block. It is read as one of the policies, and taken from them at the end. */
#include "reader.h"

#define TEMPLATES_MAX    256
#define SECONDS_A_DAY    86400
#define LONGEST_ENDPOINT "ffff:ffff:ffff:ffff:ffff:ffff:ffff:ffff"

#define AT(member) offsetof(struct policy_config, member)

static const struct template_config defaults = {
	.max_policies = 1000,
	.linger_time = SECONDS(60),
};

static struct template_config *
open_template(const struct reader *reader)
{
	return &reader->config->templates.at[reader->config->templates.count - 1];
}

static void
parse_max_policies(struct reader *reader, void *policy)
{
	parse_u32(reader, &open_template(reader)->max_policies);
}

static void
parse_linger_time(struct reader *reader, void *policy)
{
	parse_seconds(reader, &open_template(reader)->linger_time);
}

static void
take_colors(struct reader *reader, struct template_config *template)
{
	static const char *const keywords[] = { "color", NULL };

	take_choice(reader, keywords);
	template->first_color = template->last_color = take_number(reader, 1, UINT32_MAX, NULL);
	if (take_if(reader, "to"))
		template->last_color = take_number(reader, template->first_color, UINT32_MAX, NULL);
	for (const struct template_config *other = reader->config->templates.at; other < template;
	     other++)
		if (other->first_color <= template->first_color &&
		    other->last_color >= template->last_color)
			fail(reader,
			     "this would never apply: the on-demand block of color %u comes first "
			     "and covers all its colors",
			     other->first_color);
}

void *
open_on_demand(struct reader *reader, void *field)
{
	struct config *config = field;

	if (config->templates.count == TEMPLATES_MAX) {
		fail(reader, "there can be at most %d on-demand blocks", TEMPLATES_MAX);
		return NULL;
	}
	note_first(reader, &reader->notes.first_on_demand);
	*VEC_ADD(&config->templates) = defaults;
	take_colors(reader, open_template(reader));

	struct policy_config *policy = VEC_ADD(&config->policies);

	/* As long as any that it will have, for the check of the symbolic names; and unique. */
	policy->name = xasprintf(ON_DEMAND_NAME, UINT32_MAX - (uint32_t)config->templates.count,
	                         LONGEST_ENDPOINT);
	policy->priority = DEFAULT_PRIORITY;
	policy->on_demand = true;
	return policy;
}

static void
close_on_demand(struct reader *reader, void *target)
{
	struct policy_config *policy = target;
	unsigned given = block_current(reader)->options_given;

	require(reader, "an on-demand block", "candidate");
	VEC_FOREACH (candidate, &policy->candidates)
		if (candidate->binding_sids.count > 0)
			fail_at(reader, block_current(reader)->at,
			        "the policies of an on-demand block cannot share a binding SID; "
			        "each gets a dynamic one");

	/* The top level's endpoint-route is not for these, so it counts as given. */
	for (unsigned i = 0; option_statements[i].keyword != NULL; i++) {
		if (option_statements[i].offset != offsetof(struct policy_options, endpoint_route))
			continue;
		policy->endpoint_route_unsaid = (given & 1U << i) == 0;
		given |= 1U << i;
	}
	*VEC_ADD(&reader->notes.options_given) = given;
	VEC_TRIM(&policy->candidates);
}

static const struct statement statements[] = {
	{ "candidate", .open = open_candidate, .block = &candidate_block, .repeats = true },
	{ "priority", parse_u8, .offset = AT(priority), .max = UINT8_MAX },
	{ "locator", parse_policy_locator, .offset = AT(locator) },
	{ "liveness", .open = open_policy_liveness, .block = &liveness_block },
	{ "max-policies", parse_max_policies, .min = 1, .max = UINT32_MAX },
	{ "linger-time", parse_linger_time, .max = SECONDS_A_DAY },
	{ NULL },
};

const struct block on_demand_block = { "in an on-demand block", statements, AT(options),
	                               close_on_demand };

/* They are the policies without a color. */
void
finish_on_demand(struct reader *reader)
{
	struct config *config = reader->config;
	struct template_config *template = config->templates.at;
	size_t kept = 0;

	if (template == NULL)
		return;
	VEC_FOREACH (policy, &config->policies) {
		if (policy->color == 0)
			template ++->policy = *policy;
		else
			config->policies.at[kept++] = *policy;
	}
	config->policies.count = kept;
	if (config->bgp_sessions.count == 0)
		warn_at(reader, reader->notes.first_on_demand,
		        "on-demand makes no policy without a \"bgp\" session to learn colors from");
}
