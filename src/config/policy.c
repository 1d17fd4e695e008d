/* The policy block, and the options that it shares with the top level. */
#include "reader.h"

#define AT(member)     offsetof(struct policy_config, member)
#define OPTION(member) offsetof(struct policy_options, member)

static const char *const encapsulations[] = { "full", "reduced", NULL };
static const char *const checks[] = { "on", "off", NULL };
static const char *const verifications[] = { "requested", "all", NULL };

/* Each is a bool. */
const struct statement option_statements[] = {
	{ "endpoint-route", parse_switch, .offset = OPTION(endpoint_route) },
	{ "encapsulation", parse_switch, .offset = OPTION(reduced), .choices = encapsulations },
	{ "decapsulation-check", parse_switch, .offset = OPTION(unchecked), .choices = checks },
	{ "compress", parse_switch, .offset = OPTION(compress) },
	{ "verify-sids", parse_switch, .offset = OPTION(verify_all), .choices = verifications },
	{ "specified-bsid-only", parse_switch, .offset = OPTION(specified_bsid_only) },
	{ "drop-upon-invalid", parse_switch, .offset = OPTION(drop_upon_invalid) },
	{ "prefer-installed", parse_switch, .offset = OPTION(prefer_installed) },
	{ NULL },
};

static void
parse_endpoint(struct reader *reader, void *field)
{
	*(struct address *)field = take_endpoint(reader);
}

/* RFC 9256 §6.1: candidate paths share a binding SID only within one policy. */
static void
claim_binding_sid(struct reader *reader, const struct in6_addr *sid)
{
	struct location at = last_at(reader);
	const struct claim *first = claim(reader, CLAIM_BINDING_SID, sid, sizeof(*sid), at);

	if (first == NULL)
		*VEC_ADD(&reader->notes.bindings) = (struct binding_note){ *sid, at };
	else if (first->owner != reader->config->policies.count)
		fail(reader, "binding SID %s is in two policies; the first is \"%s\" at %s",
		     sid_text(sid).s, reader->config->policies.at[first->owner - 1].name,
		     earlier(first->at, at).s);
}

/* `sids` has room for BINDINGS_MAX. */
void
take_binding_sids(struct reader *reader, struct in6_addr *sids, size_t *count)
{
	*count = 0;
	do {
		struct in6_addr sid = take_sid(reader);

		for (size_t i = 0; i < *count; i++) {
			if (sid_equal(&sids[i], &sid))
				fail(reader, "%s is given twice in this statement",
				     sid_text(&sid).s);
		}
		if (*count == BINDINGS_MAX)
			fail(reader, "a candidate path has at most %d binding SIDs", BINDINGS_MAX);
		if (reader->error != NULL)
			return;
		claim_binding_sid(reader, &sid);
		sids[(*count)++] = sid;
	} while (more(reader));
}

static void
parse_binding_sid(struct reader *reader, void *field)
{
	if (take_if(reader, "pce"))
		fail(reader, "\"binding-sid pce\" belongs in a candidate block");
	take_binding_sids(reader, reader->notes.policy_bindings,
	                  &reader->notes.policy_binding_count);
}

void *
open_policy(struct reader *reader, void *field)
{
	struct config *config = field;
	struct policy_config *policy = VEC_ADD(&config->policies);

	policy->name = take_name(reader, "a name");
	policy->endpoint.family = AF_INET6;
	policy->priority = DEFAULT_PRIORITY;
	reader->notes.policy_binding_count = 0;

	struct location at = last_at(reader);
	const struct claim *first =
	    claim(reader, CLAIM_POLICY_NAME, policy->name, strlen(policy->name), at);

	if (first != NULL)
		fail(reader, "policy \"%s\" is given twice; the first is at %s", policy->name,
		     earlier(first->at, at).s);
	return policy;
}

static void
claim_key(struct reader *reader, const struct policy_config *policy)
{
	struct location at = block_current(reader)->at;
	uint32_t key[6] = { policy->color, policy->endpoint.family };

	memcpy(&key[2], policy->endpoint.bytes, sizeof(policy->endpoint.bytes));

	const struct claim *first = claim(reader, CLAIM_POLICY_KEY, key, sizeof(key), at);

	if (first != NULL)
		fail_at(reader, at,
		        "two policies have color %u and endpoint %s; the first is \"%s\" at %s",
		        policy->color, address_text(&policy->endpoint).s,
		        reader->config->policies.at[first->owner - 1].name,
		        earlier(first->at, at).s);
}

static void
hand_down_binding_sids(struct reader *reader, struct policy_config *policy)
{
	const struct notes *notes = &reader->notes;

	if (notes->policy_binding_count > 0 && policy->candidates.count == 0)
		fail_at(reader, given(reader, "binding-sid"),
		        "binding-sid is for the candidates of this policy, and it has none; "
		        "a PCE specifies those of its own paths");
	VEC_FOREACH (candidate, &policy->candidates) {
		if (candidate->binding_sids.count == 0 && !candidate->pce_allocation)
			VEC_COPY(&candidate->binding_sids, notes->policy_bindings,
			         notes->policy_binding_count);
	}
}

static void
close_policy(struct reader *reader, void *target)
{
	struct policy_config *policy = target;

	require(reader, "this policy", "color");
	claim_key(reader, policy);
	hand_down_binding_sids(reader, policy);
	*VEC_ADD(&reader->notes.options_given) = block_current(reader)->options_given;
	VEC_TRIM(&policy->candidates);
}

static const struct statement statements[] = {
	{ "color", parse_u32, .offset = AT(color), .min = 1, .max = UINT32_MAX },
	{ "endpoint", parse_endpoint, .offset = AT(endpoint) },
	{ "candidate", .open = open_candidate, .block = &candidate_block, .repeats = true },
	{ "priority", parse_u8, .offset = AT(priority), .max = UINT8_MAX },
	{ "binding-sid", parse_binding_sid },
	{ "locator", parse_policy_locator, .offset = AT(locator) },
	{ "liveness", .open = open_policy_liveness, .block = &liveness_block },
	{ NULL },
};

const struct block policy_block = { "in a policy block", statements, AT(options), close_policy };

static void
inherit_options(struct policy_options *own, const struct policy_options *outer, unsigned given)
{
	for (unsigned i = 0; option_statements[i].keyword != NULL; i++) {
		size_t offset = option_statements[i].offset;

		if ((given & 1U << i) == 0)
			memcpy((char *)own + offset, (const char *)outer + offset, sizeof(bool));
	}
}

void
finish_policies(struct reader *reader)
{
	static const struct policy_options defaults = { .endpoint_route = true };
	struct config *config = reader->config;

	inherit_options(&config->options, &defaults, block_current(reader)->options_given);
	for (size_t i = 0; i < config->policies.count; i++)
		inherit_options(&config->policies.at[i].options, &config->options,
		                reader->notes.options_given.at[i]);
	VEC_TRIM(&config->policies);
}
