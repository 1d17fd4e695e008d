#include "equal.h"

#define SAME(member)         (a->member == b->member)
#define SAME_STRING(member)  string_equal(a->member, b->member)
#define SAME_ADDRESS(member) (address_compare(&a->member, &b->member) == 0)
#define SAME_BYTES(member)   (memcmp(&a->member, &b->member, sizeof(a->member)) == 0)
#define SAME_OPTIONAL(member, equal)                                                               \
	(a->member == NULL || b->member == NULL ? SAME(member) : equal(a->member, b->member))
#define SAME_ITEMS(items, count, equal)                                                            \
	({                                                                                         \
		bool same = SAME(count);                                                           \
		for (size_t i = 0; same && i < a->count; i++)                                      \
			same = equal(&a->items[i], &b->items[i]);                                  \
		same;                                                                              \
	})
#define SAME_VEC(member, equal) SAME_ITEMS(member.at, member.count, equal)

char *
config_text(const struct config *config)
{
	char *text;
	size_t length;
	FILE *out = open_memstream(&text, &length);

	config_print(config, out);
	fclose(out);
	return text;
}

bool
is_printable(const char *text)
{
	while (*text >= ' ' && *text <= '~')
		text++;
	return *text == '\0';
}

static bool
tls_equal(const struct tls_config *a, const struct tls_config *b)
{
	return SAME_STRING(certificate) && SAME_STRING(key) && SAME_STRING(ca) &&
	       SAME_STRING(crl) && SAME_STRING(peer_name) && SAME(pins.count) &&
	       SAME_BYTES(pins.at) && SAME(tls13_only);
}

static bool
pce_equal(const struct pce_config *a, const struct pce_config *b)
{
	return SAME_STRING(name) && SAME_ADDRESS(address) && SAME_ADDRESS(source) && SAME(port) &&
	       SAME_BYTES(vrf) && SAME(precedence) && SAME(keepalive) && SAME(dead_timer) &&
	       SAME(reconnect_max) && SAME(request_timeout) && SAME(max_paths) &&
	       SAME(nai_resolution) && SAME(stateful) && SAME(srv6) && SAME(association) &&
	       SAME(multipath) && SAME(pce_allocation) && SAME(strict) && SAME(report_configured) &&
	       (a->md5_key == NULL) == (b->md5_key == NULL) && SAME_STRING(md5_key_file) &&
	       (a->md5_key_file == NULL || SAME_STRING(md5_key)) && SAME_OPTIONAL(tls, tls_equal);
}

static bool
bgp_equal(const struct bgp_config *a, const struct bgp_config *b)
{
	return SAME_STRING(name) && SAME(as) && SAME_ADDRESS(address) && SAME_ADDRESS(source) &&
	       SAME_ADDRESS(router_id) && SAME(port) && SAME(passive) && SAME_BYTES(vrf) &&
	       SAME(hold_time) && SAME(stale_time) && SAME(max_routes) &&
	       (a->md5_key == NULL) == (b->md5_key == NULL) && SAME_STRING(md5_key_file);
}

static bool
liveness_equal(const struct liveness_config *a, const struct liveness_config *b)
{
	return SAME(interval) && SAME(multiplier) && SAME(hold_time) && SAME(max_hold_time) &&
	       SAME(probe_first) && SAME_VEC(return_segments, sid_equal);
}

static bool
rule_equal(const struct liveness_default *a, const struct liveness_default *b)
{
	return SAME(first_color) && SAME(last_color) && liveness_equal(&a->liveness, &b->liveness);
}

static bool
nai_equal(const struct nai *a, const struct nai *b)
{
	return nai_compare(a, b) == 0;
}

static bool
segment_equal(const struct segment *a, const struct segment *b)
{
	return SAME(has_sid) && sid_equal(&a->sid, &b->sid) && SAME_OPTIONAL(nai, nai_equal);
}

static bool
path_equal(const struct path *a, const struct path *b)
{
	return SAME(weight) && SAME(id) && SAME_ITEMS(segments, count, segment_equal);
}

static bool
metric_equal(const struct metric *a, const struct metric *b)
{
	return SAME(value) && SAME(type) && SAME(bound);
}

static bool
constraints_equal(const struct constraints *a, const struct constraints *b)
{
	return SAME(has_lspa) && SAME(has_bandwidth) && SAME(setup_priority) &&
	       SAME(holding_priority) && SAME(exclude_any) && SAME(include_any) &&
	       SAME(include_all) && SAME(has_algorithm) && SAME(strict_algorithm) &&
	       SAME(algorithm) && SAME(bandwidth) &&
	       SAME_ITEMS(metrics, metric_count, metric_equal);
}

static bool
ties_equal(const struct ties *a, const struct ties *b)
{
	if (a == NULL || b == NULL)
		return a == b;
	if (a->groups.count != b->groups.count || a->waypoint_count != b->waypoint_count)
		return false;
	for (size_t i = 0; i < a->groups.count; i++)
		if (!group_is(&a->groups.at[i], &b->groups.at[i]) ||
		    a->groups.at[i].disjointness != b->groups.at[i].disjointness)
			return false;
	for (size_t i = 0; i < a->waypoint_count; i++)
		if (a->waypoints[i].kind != b->waypoints[i].kind ||
		    prefix_compare(&a->waypoints[i].prefix, &b->waypoints[i].prefix) != 0)
			return false;
	return true;
}

static bool
candidate_equal(const struct candidate_config *a, const struct candidate_config *b)
{
	return SAME_STRING(name) && SAME_STRING(symbolic_name) && SAME(kind) && SAME(preference) &&
	       SAME(discriminator) && SAME(shutdown) && SAME(pce_shutdown) &&
	       SAME(pce_allocation) && SAME_VEC(paths, path_equal) &&
	       SAME_VEC(binding_sids, sid_equal) && ties_equal(a->ties, b->ties) &&
	       constraints_equal(&a->constraints, &b->constraints);
}

static bool
policy_equal(const struct policy_config *a, const struct policy_config *b)
{
	return SAME_STRING(name) && SAME(color) && SAME_ADDRESS(endpoint) && SAME(priority) &&
	       SAME_BYTES(options) && SAME_OPTIONAL(liveness, liveness_equal) &&
	       SAME(liveness_off) &&
	       (a->locator == NULL || b->locator == NULL
	            ? a->locator == b->locator
	            : prefix_compare(a->locator, b->locator) == 0) &&
	       SAME_VEC(candidates, candidate_equal);
}

static bool
template_equal(const struct template_config *a, const struct template_config *b)
{
	return SAME(first_color) && SAME(last_color) && SAME(max_policies) && SAME(linger_time) &&
	       policy_equal(&a->policy, &b->policy);
}

bool
steer_equal(const struct steer_config *a, const struct steer_config *b)
{
	return prefix_compare(&a->prefix, &b->prefix) == 0 && SAME(color) &&
	       SAME_ADDRESS(endpoint) && SAME(color_only) && SAME(table) && SAME_BYTES(vrf) &&
	       SAME(has_service_sid) && sid_equal(&a->service_sid, &b->service_sid);
}

bool
sid_config_equal(const struct sid_config *a, const struct sid_config *b)
{
	return sid_equal(&a->sid, &b->sid) && nai_equal(&a->nai, &b->nai) && SAME(behavior) &&
	       SAME(has_structure) && SAME_BYTES(structure);
}

static bool
locator_equal(const struct locator_config *a, const struct locator_config *b)
{
	return prefix_compare(&a->prefix, &b->prefix) == 0 && SAME(block_bits) &&
	       SAME(function_bits) && SAME_BYTES(dynamic) && SAME_BYTES(pce) && SAME(format) &&
	       SAME(has_colors) && SAME(first_color) && SAME(last_color);
}

static bool
pattern_equal(char *const *a, char *const *b)
{
	return string_equal(*a, *b);
}

bool
config_equal(const struct config *a, const struct config *b)
{
	return SAME_ADDRESS(headend) && SAME_ADDRESS(tunnel_source) &&
	       SAME_VEC(locators, locator_equal) && SAME_STRING(speaker_entity_id) &&
	       SAME(max_sids) && SAME(route_protocol) && SAME(resolve_via_default) &&
	       SAME_VEC(underlay_interfaces, pattern_equal) && SAME(nai_resolution) &&
	       SAME(redelegation_timeout) && SAME(state_timeout) && SAME(igp_hold_time) &&
	       SAME(icmp_relay) && SAME(log_level) && SAME_BYTES(options) &&
	       SAME_VEC(pces, pce_equal) && SAME_VEC(bgp_sessions, bgp_equal) &&
	       SAME_VEC(templates, template_equal) && SAME_VEC(policies, policy_equal) &&
	       SAME_VEC(liveness_defaults, rule_equal) && SAME_VEC(steers, steer_equal) &&
	       SAME_VEC(sids, sid_config_equal);
}
