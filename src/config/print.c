/* The effective configuration, as text that parses back. */
#include <inttypes.h>
#include <linux/rtnetlink.h>
#include <stdarg.h>
#include <syslog.h>

#include "reader.h"

#define INDENT 4

static bool
needs_quotes(const char *text)
{
	for (const char *c = text; *c != '\0'; c++) {
		if (*c <= ' ' || *c > '~' || strchr("\"'\\#;{}", *c) != NULL)
			return true;
	}
	return false;
}

static void
print_word(const char *text, FILE *out)
{
	if (!needs_quotes(text)) {
		fprintf(out, " %s", text);
		return;
	}
	fputs(" \"", out);
	for (const char *c = text; *c != '\0'; c++) {
		if (*c < ' ' || *c > '~')
			fprintf(out, "\\x%02x", (uint8_t)*c);
		else
			fprintf(out, "%s%c", *c == '"' || *c == '\\' ? "\\" : "", *c);
	}
	fputc('"', out);
}

static void
begin(FILE *out, int depth, const char *keyword)
{
	fprintf(out, "%*s%s", depth * INDENT, "", keyword);
}

PRINTF(3, 4)
static void
line(FILE *out, int depth, const char *format, ...)
{
	va_list arguments;

	begin(out, depth, "");
	va_start(arguments, format);
	vfprintf(out, format, arguments);
	va_end(arguments);
	fputc('\n', out);
}

/* Prints nothing for NULL. */
static void
word_line(FILE *out, int depth, const char *keyword, const char *word)
{
	if (word == NULL)
		return;
	begin(out, depth, keyword);
	print_word(word, out);
	fputc('\n', out);
}

static void
sids_line(FILE *out, int depth, const char *keyword, const struct in6_addr *sids, size_t count)
{
	if (count == 0)
		return;
	begin(out, depth, keyword);
	for (size_t i = 0; i < count; i++)
		fprintf(out, " %s", sid_text(&sids[i]).s);
	fputc('\n', out);
}

static void
open_named(FILE *out, int depth, const char *keyword, const char *name)
{
	begin(out, depth, keyword);
	print_word(name, out);
	fputs(" {\n", out);
}

static long long
seconds(msec_t time)
{
	return time / 1000;
}

static void
timeout_line(FILE *out, const char *keyword, msec_t timeout)
{
	if (timeout == NEVER)
		line(out, 0, "%s infinity", keyword);
	else
		line(out, 0, "%s %lld", keyword, seconds(timeout));
}

/* All of them, or those that differ from `outer`. */
static void
print_options(const struct policy_options *options, const struct policy_options *outer, int depth,
              FILE *out)
{
	for (const struct statement *option = option_statements; option->keyword; option++) {
		const char *const *names = option->choices != NULL ? option->choices : switch_names;
		bool value = *((const char *)options + option->offset);

		if (outer == NULL || value != *((const char *)outer + option->offset))
			line(out, depth, "%s %s", option->keyword, names[value]);
	}
}

/* The first locator's ranges stand on lines of their own. */
static void
print_locator(const struct locator_config *locator, bool first, FILE *out)
{
	char gap = first ? '\n' : ' ';

	fprintf(out, "locator %s function-bits %u block-bits %u", prefix_text(&locator->prefix).s,
	        locator->function_bits, locator->block_bits);
	if (locator->format != FORMAT_AUTO)
		fprintf(out, " format %s", format_names[locator->format]);
	if (locator->has_colors)
		fprintf(out, " color %u to %u", locator->first_color, locator->last_color);
	if (locator->dynamic.last != 0)
		fprintf(out, "%cbinding-sid-range %#x %#x", gap, locator->dynamic.first,
		        locator->dynamic.last);
	if (locator->pce.last != 0)
		fprintf(out, "%cpce-binding-sid-range %#x %#x", gap, locator->pce.first,
		        locator->pce.last);
	fputc('\n', out);
}

static void
print_globals(const struct config *config, FILE *out)
{
	line(out, 0, "headend %s", address_text(&config->headend).s);
	if (config->tunnel_source.family != AF_UNSPEC)
		line(out, 0, "tunnel-source %s", address_text(&config->tunnel_source).s);
	for (size_t i = 0; i < config->locators.count; i++)
		print_locator(&config->locators.at[i], i == 0, out);
	if (config->max_sids != 0)
		line(out, 0, "max-sids %u", config->max_sids);
	for (size_t i = 0; i < config->underlay_interfaces.count; i++)
		word_line(out, 0, "underlay-interface", config->underlay_interfaces.at[i]);
	if (config->route_protocol != 0)
		line(out, 0, "route-protocol %u", config->route_protocol);
	if (config->resolve_via_default != TRISTATE_AUTO)
		line(out, 0, "resolve-via-default %s", tristate_names[config->resolve_via_default]);
	word_line(out, 0, "speaker-entity-id", config->speaker_entity_id);
	line(out, 0, "log-level %s", log_level_names[config->log_level - LOG_ERR]);
	line(out, 0, "nai-resolution %s", tristate_names[config->nai_resolution]);
	line(out, 0, "icmp-relay %s", switch_names[config->icmp_relay]);
	line(out, 0, "redelegation-timeout %lld", seconds(config->redelegation_timeout));
	timeout_line(out, "state-timeout", config->state_timeout);
	timeout_line(out, "igp-hold-time", config->igp_hold_time);
	print_options(&config->options, NULL, 0, out);
}

static void
print_tls(const struct tls_config *tls, FILE *out)
{
	line(out, 1, "tls {");
	word_line(out, 2, "certificate", tls->certificate);
	word_line(out, 2, "key", tls->key);
	word_line(out, 2, "ca", tls->ca);
	word_line(out, 2, "crl", tls->crl);
	word_line(out, 2, "peer-name", tls->peer_name);
	for (size_t pin = 0; pin < tls->pins.count; pin++) {
		begin(out, 2, "fingerprint");
		for (size_t i = 0; i < sizeof(*tls->pins.at); i++)
			fprintf(out, "%c%02X", i == 0 ? ' ' : ':', tls->pins.at[pin][i]);
		fputc('\n', out);
	}
	line(out, 2, "min-version %s", tls->tls13_only ? "1.3" : "1.2");
	line(out, 1, "}");
}

static void
print_md5_key(const char *key, const char *file, FILE *out)
{
	if (file != NULL)
		word_line(out, 1, "tcp-md5 key-file", file);
	else if (key != NULL)
		line(out, 1, "tcp-md5 key \"(hidden)\"");
}

static void
print_pce(const struct pce_config *pce, FILE *out)
{
	open_named(out, 0, "\npce", pce->name);
	line(out, 1, "address %s", address_text(&pce->address).s);
	line(out, 1, "port %u", pce->port);
	if (pce->source.family != AF_UNSPEC)
		line(out, 1, "source-address %s", address_text(&pce->source).s);
	word_line(out, 1, "vrf", pce->vrf[0] != '\0' ? pce->vrf : NULL);
	line(out, 1, "precedence %u", pce->precedence);
	line(out, 1, "keepalive %u", pce->keepalive);
	line(out, 1, "dead-timer %u", pce->dead_timer);
	line(out, 1, "reconnect-max %lld", seconds(pce->reconnect_max));
	line(out, 1, "request-timeout %lld", seconds(pce->request_timeout));
	line(out, 1, "max-paths %u", pce->max_paths);
	line(out, 1, "nai-resolution %s", tristate_names[pce->nai_resolution]);
	line(out, 1, "stateful %s", switch_names[pce->stateful]);
	line(out, 1, "srv6 %s", switch_names[pce->srv6]);
	line(out, 1, "association %s", switch_names[pce->association]);
	line(out, 1, "multipath %s", switch_names[pce->multipath]);
	line(out, 1, "pce-allocation %s", switch_names[pce->pce_allocation]);
	line(out, 1, "report-configured %s", switch_names[pce->report_configured]);
	line(out, 1, "strict %s", switch_names[pce->strict]);
	print_md5_key(pce->md5_key, pce->md5_key_file, out);
	if (pce->tls != NULL)
		print_tls(pce->tls, out);
	line(out, 0, "}");
}

static void
print_bgp(const struct bgp_config *bgp, FILE *out)
{
	open_named(out, 0, "\nbgp", bgp->name);
	line(out, 1, "as %u", bgp->as);
	line(out, 1, "address %s", address_text(&bgp->address).s);
	line(out, 1, "port %u", bgp->port);
	if (bgp->source.family != AF_UNSPEC)
		line(out, 1, "source-address %s", address_text(&bgp->source).s);
	line(out, 1, "passive %s", switch_names[bgp->passive]);
	word_line(out, 1, "vrf", bgp->vrf[0] != '\0' ? bgp->vrf : NULL);
	line(out, 1, "router-id %s", address_text(&bgp->router_id).s);
	line(out, 1, "hold-time %u", bgp->hold_time);
	line(out, 1, "stale-time %lld", seconds(bgp->stale_time));
	line(out, 1, "max-routes %u", bgp->max_routes);
	print_md5_key(bgp->md5_key, bgp->md5_key_file, out);
	line(out, 0, "}");
}

/* What follows the opening brace. */
static void
print_liveness(const struct liveness_config *liveness, int depth, FILE *out)
{
	line(out, depth + 1, "interval %lld", (long long)liveness->interval);
	line(out, depth + 1, "multiplier %u", liveness->multiplier);
	line(out, depth + 1, "hold-time %lld", (long long)liveness->hold_time);
	line(out, depth + 1, "max-hold-time %lld", (long long)liveness->max_hold_time);
	line(out, depth + 1, "probe-first %s", switch_names[liveness->probe_first]);
	sids_line(out, depth + 1, "return-segments", liveness->return_segments.at,
	          liveness->return_segments.count);
	line(out, depth, "}");
}

static void
print_liveness_default(const struct liveness_default *rule, FILE *out)
{
	if (liveness_covers_all(rule))
		line(out, 0, "\nliveness default {");
	else if (rule->first_color == rule->last_color)
		line(out, 0, "\nliveness color %u {", rule->first_color);
	else
		line(out, 0, "\nliveness color %u to %u {", rule->first_color, rule->last_color);
	print_liveness(&rule->liveness, 0, out);
}

static void
print_path(const struct path *path, bool alone, FILE *out)
{
	/* Bare lines of one SID each draw a warning. */
	bool in_block = path->weight != 1 || (path->count == 1 && !alone);

	begin(out, 2, "");
	if (in_block)
		fprintf(out, "segment-list { weight %u; ", path->weight);
	fputs("segments", out);
	for (size_t i = 0; i < path->count; i++) {
		const struct segment *segment = &path->segments[i];

		if (segment->has_sid)
			fprintf(out, " %s", sid_text(&segment->sid).s);
		else
			fprintf(out, " %s", nai_text(segment->nai).s);
	}
	fputs(in_block ? " }\n" : "\n", out);
}

static void
print_metric(const struct metric *metric, FILE *out)
{
	/* As a float, the largest bound is rounded up to beyond what can be written. */
	double value = MIN((double)metric->value, (double)UINT32_MAX);

	if (metric->type == METRIC_SID_DEPTH)
		line(out, 3, "sid-depth %.0f", value);
	else if (metric->bound)
		line(out, 3, "bound %s %.0f", metric_keyword(metric->type), value);
	else
		line(out, 3, "metric %s", metric_keyword(metric->type));
}

/* In the largest unit that gives the same float again. */
static void
print_bandwidth(float bytes, FILE *out)
{
	static const char *const suffixes[] = { "", "k", "M", "G", "T" };
	uint64_t bits = (uint64_t)(bytes * 8), unit = 1, count = bits;
	size_t best = 0;

	for (size_t i = 1; i < COUNT_OF(suffixes) && bits > 0; i++) {
		unit *= 1000;

		uint64_t rounded = (bits + unit / 2) / unit;

		if ((float)(rounded * unit) == (float)bits) {
			best = i;
			count = rounded;
		}
	}
	line(out, 3, "bandwidth %" PRIu64 "%s", count, suffixes[best]);
}

static void
print_ties(const struct ties *ties, FILE *out)
{
	for (size_t i = 0; i < ties->groups.count; i++)
		line(out, 3, "%s", group_text(&ties->groups.at[i]).s);
	for (size_t i = 0; i < ties->waypoint_count; i++)
		line(out, 3, "%s", waypoint_text(&ties->waypoints[i]).s);
}

static void
print_dynamic(const struct candidate_config *candidate, FILE *out)
{
	const struct constraints *constraints = &candidate->constraints;

	line(out, 2, "dynamic {");
	line(out, 3, "request %s", switch_names[candidate->kind == CANDIDATE_REQUESTED]);
	for (size_t i = 0; i < constraints->metric_count; i++)
		print_metric(&constraints->metrics[i], out);
	if (constraints->has_bandwidth)
		print_bandwidth(constraints->bandwidth, out);
	if (constraints->has_lspa) {
		line(out, 3, "exclude-any %#x", constraints->exclude_any);
		line(out, 3, "include-any %#x", constraints->include_any);
		line(out, 3, "include-all %#x", constraints->include_all);
	}
	if (constraints->has_algorithm)
		line(out, 3, "flex-algo %u%s", constraints->algorithm,
		     constraints->strict_algorithm ? "" : " fallback");
	if (candidate->ties != NULL)
		print_ties(candidate->ties, out);
	line(out, 2, "}");
}

static void
print_candidate(const struct candidate_config *candidate, FILE *out)
{
	open_named(out, 1, "candidate", candidate->name);
	line(out, 2, "preference %u", candidate->preference);
	line(out, 2, "discriminator %u", candidate->discriminator);
	if (candidate->shutdown)
		line(out, 2, "shutdown");
	if (candidate->pce_shutdown)
		line(out, 2, "pce-shutdown");
	if (candidate->pce_allocation)
		line(out, 2, "binding-sid pce");
	sids_line(out, 2, "binding-sid", candidate->binding_sids.at, candidate->binding_sids.count);
	for (size_t i = 0; i < candidate->paths.count; i++)
		print_path(&candidate->paths.at[i], candidate->paths.count == 1, out);
	if (candidate->kind != CANDIDATE_EXPLICIT)
		print_dynamic(candidate, out);
	line(out, 1, "}");
}

/* What a policy and a template have in common, to the closing brace. */
static void
print_policy_body(const struct policy_config *policy, const struct policy_options *outer, FILE *out)
{
	line(out, 1, "priority %u", policy->priority);
	print_options(&policy->options, outer, 1, out);
	if (policy->locator != NULL)
		line(out, 1, "locator %s", prefix_text(policy->locator).s);
	if (policy->liveness_off)
		line(out, 1, "liveness off");
	if (policy->liveness != NULL) {
		line(out, 1, "liveness {");
		print_liveness(policy->liveness, 1, out);
	}
	for (size_t i = 0; i < policy->candidates.count; i++)
		print_candidate(&policy->candidates.at[i], out);
	line(out, 0, "}");
}

static void
print_policy(const struct policy_config *policy, const struct policy_options *outer, FILE *out)
{
	open_named(out, 0, "\npolicy", policy->name);
	line(out, 1, "color %u", policy->color);
	line(out, 1, "endpoint %s", address_text(&policy->endpoint).s);
	print_policy_body(policy, outer, out);
}

static void
print_template(const struct template_config *template, struct policy_options outer, FILE *out)
{
	if (template->first_color == template->last_color)
		line(out, 0, "\non-demand color %u {", template->first_color);
	else
		line(out, 0, "\non-demand color %u to %u {", template->first_color,
		     template->last_color);
	line(out, 1, "max-policies %u", template->max_policies);
	line(out, 1, "linger-time %lld", seconds(template->linger_time));
	/* So that it is printed if it was said. */
	outer.endpoint_route =
	    !template->policy.endpoint_route_unsaid && !template->policy.options.endpoint_route;
	print_policy_body(&template->policy, &outer, out);
}

void
config_print_steer(const struct steer_config *steer, FILE *out)
{
	bool implied = steer->color_only && steer->endpoint.family == AF_INET6 &&
	               address_is_null(&steer->endpoint);

	fprintf(out, "%s color %u", prefix_text(&steer->prefix).s, steer->color);
	if (!implied)
		fprintf(out, " endpoint %s%s", address_text(&steer->endpoint).s,
		        steer->color_only ? " color-only" : "");
	if (steer->vrf[0] != '\0') {
		fputs(" vrf", out);
		print_word(steer->vrf, out);
	} else if (steer->table != RT_TABLE_MAIN) {
		fprintf(out, " table %u", steer->table);
	}
	if (steer->has_service_sid)
		fprintf(out, " service-sid %s", sid_text(&steer->service_sid).s);
}

void
config_print_sid(const struct sid_config *sid, FILE *out)
{
	const struct sid_structure *structure = &sid->structure;

	fprintf(out, "%s %s", sid_text(&sid->sid).s, nai_text(&sid->nai).s);
	if (behavior_name(sid->behavior) != NULL)
		fprintf(out, " behavior %s", behavior_name(sid->behavior));
	else if (sid->behavior != BEHAVIOR_UNSPECIFIED)
		fprintf(out, " behavior %u", sid->behavior);
	if (sid->has_structure)
		fprintf(out, " structure %u %u %u %u", structure->block, structure->node,
		        structure->function, structure->argument);
}

void
config_print(const struct config *config, FILE *out)
{
	print_globals(config, out);
	for (size_t i = 0; i < config->pces.count; i++)
		print_pce(&config->pces.at[i], out);
	for (size_t i = 0; i < config->bgp_sessions.count; i++)
		print_bgp(&config->bgp_sessions.at[i], out);
	for (size_t i = 0; i < config->liveness_defaults.count; i++)
		print_liveness_default(&config->liveness_defaults.at[i], out);
	for (size_t i = 0; i < config->templates.count; i++)
		print_template(&config->templates.at[i], config->options, out);
	for (size_t i = 0; i < config->policies.count; i++)
		print_policy(&config->policies.at[i], &config->options, out);
	for (size_t i = 0; i < config->steers.count; i++) {
		fputs(i == 0 ? "\nsteer " : "steer ", out);
		config_print_steer(&config->steers.at[i], out);
		fputc('\n', out);
	}
	for (size_t i = 0; i < config->sids.count; i++) {
		fputs(i == 0 ? "\nsid " : "sid ", out);
		config_print_sid(&config->sids.at[i], out);
		fputc('\n', out);
	}
}
