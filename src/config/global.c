/* The statements of the top level, and the checks that need the whole file. */
#include <syslog.h>

#include "reader.h"

#define DEFAULT_REDELEGATION_TIMEOUT SECONDS(30)
#define DEFAULT_IGP_HOLD_TIME        SECONDS(600)
#define LEAST_IGP_HOLD_TIME          3 /* seconds: the follower speaks about once in one */
#define DEFAULT_STATE_TIMEOUT        SECONDS(600)

#define AT(member) offsetof(struct config, member)

/* From LOG_ERR on. */
const char *const log_level_names[] = { "error", "warning", "notice", "info", "debug", NULL };

static void
parse_log_level(struct reader *reader, void *field)
{
	*(int *)field = LOG_ERR + (int)take_choice(reader, log_level_names);
}

static void
parse_tunnel_source(struct reader *reader, void *field)
{
	*(struct address *)field = take_ipv6(reader);
}

static void
parse_speaker_entity_id(struct reader *reader, void *field)
{
	*(char **)field = take_name(reader, "an identifier");
}

static void
parse_underlay_interface(struct reader *reader, void *field)
{
	struct config *config = field;

	do {
		char *pattern = take_name(reader, "an interface name or a pattern");

		*VEC_ADD(&config->underlay_interfaces) = pattern;
		if (strchr(pattern, ',') != NULL)
			fail(reader, "separate interfaces with spaces, not commas");
	} while (more(reader));
}

static void
parse_route_protocol(struct reader *reader, void *field)
{
	if (take_if(reader, "auto"))
		return;

	uint32_t number = take_number(reader, 1, UINT8_MAX, "a protocol number (or \"auto\")");

	if (route_protocol_is_reserved(number))
		fail(reader,
		     "protocol %u is reserved: 2 to 4 are the kernel's and the operator's, and "
		     "zebra removes routes of 11, 42 and 186 to 198",
		     number);
	*(uint8_t *)field = number;
}

static void
parse_timeout(struct reader *reader, void *field)
{
	if (take_if(reader, "infinity"))
		*(msec_t *)field = NEVER;
	else
		*(msec_t *)field = SECONDS(take_number(reader, reader->statement->min, UINT32_MAX,
		                                       "seconds (or \"infinity\")"));
}

/* RFC 8231 §5.7.1: state outlasts the delegation. */
static void
finish_timeouts(struct reader *reader, struct config *config)
{
	bool has_redelegation = is_given(reader, "redelegation-timeout");
	struct location at = given(reader, "state-timeout");

	if (!has_redelegation)
		config->redelegation_timeout = DEFAULT_REDELEGATION_TIMEOUT;
	if (at.line == 0)
		config->state_timeout = MAX(DEFAULT_STATE_TIMEOUT, config->redelegation_timeout);
	else if (!has_redelegation)
		config->redelegation_timeout =
		    MIN(config->redelegation_timeout, config->state_timeout);
	else if (config->state_timeout < config->redelegation_timeout)
		fail_at(reader, at, "state-timeout is less than the redelegation-timeout at %s",
		        earlier(given(reader, "redelegation-timeout"), at).s);
}

static void
close_file(struct reader *reader, void *target)
{
	struct config *config = target;

	if (!is_given(reader, "headend"))
		fail_at(reader, (struct location){ reader->file_names.at[0], 1, 1 },
		        "the configuration needs \"headend\", the address of this router");
	close_steers(reader);
	if (config->speaker_entity_id == NULL)
		config->speaker_entity_id = xstrdup(address_text(&config->headend).s);
	if (!is_given(reader, "log-level"))
		config->log_level = LOG_INFO;
	if (!is_given(reader, "icmp-relay"))
		config->icmp_relay = true;
	if (!is_given(reader, "igp-hold-time"))
		config->igp_hold_time = DEFAULT_IGP_HOLD_TIME;
	finish_timeouts(reader, config);
	finish_locators(reader);
	finish_pces(reader);
	finish_bgp(reader);
	finish_policies(reader);
	finish_liveness(reader);
	finish_on_demand(reader);
	VEC_TRIM(&config->steers);
	VEC_TRIM(&config->sids);
}

static const struct statement statements[] = {
	{ "policy", .open = open_policy, .block = &policy_block, .repeats = true },
	{ "steer", parse_steer, .repeats = true },
	{ "sid", parse_sid_entry, .repeats = true },
	{ "pce", .open = open_pce, .block = &pce_block, .repeats = true },
	{ "bgp", .open = open_bgp, .block = &bgp_block, .repeats = true },
	{ "on-demand", .open = open_on_demand, .block = &on_demand_block, .repeats = true },
	{ "liveness", .open = open_liveness_default, .block = &liveness_block, .repeats = true },
	{ "include", parse_include, .repeats = true },
	{ "headend", parse_address, .offset = AT(headend) },
	{ "tunnel-source", parse_tunnel_source, .offset = AT(tunnel_source) },
	{ "locator", parse_locator, .offset = AT(locators), .repeats = true },
	{ "function-bits", parse_locator_clause, .offset = AT(locators) },
	{ "block-bits", parse_locator_clause, .offset = AT(locators) },
	{ "binding-sid-range", parse_locator_clause, .offset = AT(locators) },
	{ "pce-binding-sid-range", parse_locator_clause, .offset = AT(locators) },
	{ "max-sids", parse_u32, .offset = AT(max_sids), .min = 1, .max = SEGMENTS_MAX },
	{ "underlay-interface", parse_underlay_interface, .repeats = true },
	{ "route-protocol", parse_route_protocol, .offset = AT(route_protocol) },
	{ "resolve-via-default", parse_tristate, .offset = AT(resolve_via_default) },
	{ "speaker-entity-id", parse_speaker_entity_id, .offset = AT(speaker_entity_id) },
	{ "log-level", parse_log_level, .offset = AT(log_level) },
	{ "nai-resolution", parse_tristate, .offset = AT(nai_resolution) },
	{ "icmp-relay", parse_switch, .offset = AT(icmp_relay) },
	{ "igp-hold-time", parse_timeout, .offset = AT(igp_hold_time), .min = LEAST_IGP_HOLD_TIME },
	{ "redelegation-timeout", parse_seconds, .offset = AT(redelegation_timeout),
	  .max = UINT32_MAX },
	{ "state-timeout", parse_timeout, .offset = AT(state_timeout) },
	{ NULL },
};

const struct block file_block = { "at the top level", statements, AT(options), close_file };
