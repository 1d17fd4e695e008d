/* explain: what the daemon expects of a packet, beside what the kernel's own lookup gives. */
#include <errno.h>

#include "client.h"
#include "srhead/policy_status.h"
#include "srhead/steer.h"
#include "srhead/way.h"

#define NOTES_MAX 16

/* The longest of our routes to an address. */
struct rule {
	const struct route *route; /* NULL for none */
	uint32_t table;
	struct prefix prefix;
	const struct policy *policy;
	const struct steer *steer;
};

struct progress {
	json_t *record, *notes;
	uint32_t table;            /* the one that the kernel used, as far as it says */
	bool blackhole;            /* and no rule accounts for it yet */
	struct steer_config scope; /* the last table or VRF whose entries were searched */
	bool started;
};

static json_t *
describe_hop(const struct route_hop *hop)
{
	static const char *const kinds[] = {
		[HOP_PLAIN] = "plain",
		[HOP_ENCAP] = "encap",
		[HOP_ENCAP_REDUCED] = "encap-reduced",
		[HOP_INLINE] = "inline",
		[HOP_LOCAL_SID] = "local-sid",
		[HOP_OTHER] = "other",
	};
	bool adjacency = hop->kind == HOP_LOCAL_SID && behavior_has(hop->behavior, TRAIT_ADJACENCY);
	struct address gateway = adjacency ? address_of_sid(&hop->next_hop) : hop->gateway;
	json_t *record = json_object();

	put_text(record, "kind", kinds[hop->kind]);
	put(record, "device", describe_device(hop->ifindex));
	put_address(record, "gateway", &gateway);
	put_number(record, "weight", hop->weight);
	put_flag(record, "down", hop->down);
	put_text(record, "behavior", behavior_label(hop->behavior).s);

	json_t *segments = put_array(record, "segments");

	for (size_t i = 0; i < hop->sid_count; i++)
		append_text(segments, "%s", sid_text(hop_sid(hop, i)).s);
	return record;
}

static json_t *
describe_lookup(struct inspector *inspector, int error, const struct route_info *route)
{
	json_t *record = json_object();
	bool found = error == 0;

	put_text(record, "error",
	         found                           ? NULL
	         : lookup_trouble(error) != NULL ? lookup_trouble(error)
	                                         : inspect_error(inspector));
	put_text(record, "prefix", found ? prefix_text(&route->prefix).s : NULL);
	put_number_if(record, "table", found, route->table);
	put_text(record, "protocol", found ? route_protocol_name(route->protocol).s : NULL);
	put_number_if(record, "metric", found, route->metric);
	put_text(record, "type", found ? route_type_name(route->type) : NULL);

	json_t *hops = put_array(record, "hops");

	for (size_t i = 0; found && i < route->hop_count; i++)
		json_array_append_new(hops, describe_hop(&route->hops[i]));
	return record;
}

static struct rule
find_rule(const struct control_context *daemon, uint32_t table, const struct address *address)
{
	for (int length = 8 * (int)address_size(address->family); length >= 0; length--) {
		struct rule rule = { .table = table,
			             .prefix = prefix_make(address, (unsigned)length) };
		const struct route *route = route_find(daemon->kernel, table, &rule.prefix);
		const void *owner = route != NULL ? route_owner(route) : NULL;

		if (owner == NULL)
			continue;
		switch ((enum owner_kind)route_owner_kind(route)) {
		case OWNER_ENDPOINT:
			rule.policy = owner;
			break;
		case OWNER_BINDING:
			rule.policy = ((const struct binding *)owner)->policy;
			break;
		case OWNER_STEER:
			rule.steer = owner;
			rule.policy = steer_policy(rule.steer);
			break;
		case OWNER_EXIT:
		case OWNER_REENTRY:
			break;
		}
		rule.route = rule.policy != NULL ? route : NULL;
		return rule;
	}
	return (struct rule){ 0 };
}

static bool
rule_drops(const struct rule *rule)
{
	if (rule->route == NULL)
		return false;
	return rule->steer != NULL ? steer_drops(rule->steer) : rule->policy->encap == NULL;
}

static const struct in6_addr *
service_sid(const struct rule *rule)
{
	const struct steer *steer = rule->steer;

	return steer != NULL && steer->config.has_service_sid ? &steer->config.service_sid : NULL;
}

static void
put_rule(struct client *client, json_t *record, const struct rule *rule)
{
	json_t *member = put_object(record, "rule");

	put_text(member, "kind",
	         rule->steer != NULL                               ? "steer"
	         : route_owner_kind(rule->route) == OWNER_ENDPOINT ? "endpoint"
	                                                           : "binding");
	put_text(member, "prefix", prefix_text(&rule->prefix).s);
	put_number(member, "table", rule->table);
	put_sid(member, "service_sid", service_sid(rule));
	put(member, "bgp", describe_steer_origin(client->daemon, rule->steer));
	put(member, "route",
	    describe_route(client->daemon, rule->route,
	                   rule->steer != NULL ? rule->steer->withheld : WITHHELD_NOT));
	put(record, "policy", describe_policy(client, rule->policy, DEPTH_PLAIN));
}

static bool
hop_follows(const struct route_hop *hop, struct encap_list list)
{
	if (hop->sid_count != list.count)
		return false;
	for (size_t i = 0; i < hop->sid_count; i++)
		if (!sid_equal(hop_sid(hop, i), &list.sids[i]))
			return false;
	return true;
}

/* Every next hop is one of the policy's lists, and every list a next hop. */
static bool
route_follows(const struct route_info *route, const struct rule *rule)
{
	const struct encap *encap = route_wanted_encap(rule->route);
	uint64_t followed = 0;

	if (encap == NULL || rule_drops(rule) || prefix_compare(&route->prefix, &rule->prefix) != 0)
		return false;
	for (size_t hop = 0; hop < route->hop_count; hop++) {
		uint64_t lists = 0;

		for (size_t i = 0; i < encap_count(encap); i++)
			if (hop_follows(&route->hops[hop], encap_list(encap, i)))
				lists |= UINT64_C(1) << i;
		if (lists == 0)
			return false;
		followed |= lists;
	}
	return followed == (UINT64_C(1) << encap_count(encap)) - 1;
}

/* Gives NULL if the two agree. */
static const char *
disagreement(const struct control_context *daemon, const struct rule *rule,
             const struct route_info *route, int error)
{
	bool ours = error == 0 && route->ours && route->type != RTN_LOCAL;

	if (rule->route == NULL)
		return ours ? "its route is left from an earlier run, and no policy has claimed it"
		            : NULL;
	if (ours ? route_follows(route, rule) : error == EINVAL && rule_drops(rule))
		return NULL;
	if (route_state(rule->route) > ROUTE_INSTALLED)
		return route_trouble(daemon->kernel, rule->route);
	if (route_state(rule->route) == ROUTE_PENDING)
		return "the policy's route is yet to be written";
	return ours ? "its route does not have the policy's segments"
	            : "it does not use the policy's route";
}

/* The re-entry SID is no hop. */
static const char *
first_sid(const struct control_context *daemon, const json_t *segments)
{
	const char *sid = json_string_value(json_array_get(segments, 0));
	struct address address;

	if (sid != NULL && address_parse(sid, &address) &&
	    reentry_is(daemon->policies, &address.v6))
		return json_string_value(json_array_get(segments, 1));
	return sid;
}

static void
put_first_hops(struct client *client, json_t *record, struct route_query query)
{
	json_t *first_hops = put_array(record, "first_hops");
	json_t *hops = get(get(record, "kernel"), "hops"), *seen = json_object();

	const struct in6_addr *source = &kernel_status(client->daemon->kernel)->tunnel_source;

	query = way_outer(&query, source);
	ARRAY_FOREACH (hop, hops) {
		const char *sid = first_sid(client->daemon, get(hop, "segments"));
		struct route_info route = { 0 };

		if (sid == NULL || get(seen, sid) != NULL ||
		    !address_parse(sid, &query.destination))
			continue;

		json_t *first_hop = append_object(first_hops);
		int error = inspect_lookup(client->inspector, &query, &route);

		put_flag(seen, sid, true);
		put_text(first_hop, "sid", sid);
		put(first_hop, "kernel", describe_lookup(client->inspector, error, &route));
	}
	json_decref(seen);
}

static void
note_endpoints(struct client *client, json_t *notes)
{
	struct policy_db *policies = client->daemon->policies;
	const struct address *address = &client->request.address;
	const struct policy *policy = policy_first_at(policies, address);

	for (int i = 0; i < NOTES_MAX / 2 && policy != NULL &&
	                address_compare(&policy->key.endpoint, address) == 0;
	     i++, policy = policy_next(policies, &policy->key)) {
		if (policy->endpoint_route == NULL && policy_exists(policy))
			append_text(notes, "policy %s has this endpoint, but no route to it: %s",
			            name_escape(policy_shown_name(policy)).s,
			            policy->state == POLICY_DOWN
			                ? policy_why_down(policies, policy).s
			                : withheld_why(policy->endpoint_withheld));
	}
}

/* Gives the rule that applies, if any. */
static struct rule
judge(struct client *client, struct progress *progress, const struct route_info *route, int error)
{
	bool local = error == 0 && route->type == RTN_LOCAL;
	bool ours = error == 0 && route->ours && !local;
	struct rule rule = { 0 };
	json_t *record = progress->record;

	if (!local)
		rule = find_rule(client->daemon, progress->table, &client->request.address);
	if (rule.route != NULL && error == 0 && !ours &&
	    route->prefix.length > rule.prefix.length) {
		append_text(
		    progress->notes, "%s leads into policy %s, but the route to %s is longer",
		    prefix_text(&rule.prefix).s, name_escape(policy_shown_name(rule.policy)).s,
		    prefix_text(&route->prefix).s);
		rule.route = NULL;
	}

	const char *complaint = disagreement(client->daemon, &rule, route, error);
	bool dropped = error == EINVAL && rule_drops(&rule);

	progress->blackhole = error == EINVAL && !dropped;
	put_text(record, "verdict",
	         ours         ? "policy"
	         : dropped    ? "drop"
	         : local      ? "local"
	         : error == 0 ? "plain"
	                      : "unreachable");
	put_flag(record, "agrees", complaint == NULL);
	put(record, "rule", NULL);
	put(record, "policy", NULL);
	if (complaint != NULL)
		append_text(progress->notes, "the kernel disagrees: %s", complaint);
	return rule;
}

static void
note_way(void *context, const struct way *way)
{
	struct progress *progress = context;

	if (way->end == WAY_LEAVES)
		return;
	put_flag(progress->record, "agrees", false);
	if (json_array_size(progress->notes) < NOTES_MAX)
		append_text(progress->notes, "once encapsulated, it is lost on its way to %s: %s",
		            address_text(&way->query.destination).s, way_trouble(way));
}

/* The daemon may expect nothing better, but a packet that goes nowhere is no agreement. */
static void
judge_way(struct client *client, struct progress *progress, const struct route_query *query,
          const struct route_info *route, int error)
{
	if (error == 0 && route->ours) {
		way_follow(client->inspector, query, route,
		           &kernel_status(client->daemon->kernel)->tunnel_source, note_way,
		           progress);
	} else if (error == 0 && route->type == RTN_UNICAST && route->hop_count > 0 &&
	           route->hops[0].ifindex == (int)if_nametoindex(ROUTE_DEVICE)) {
		put_flag(progress->record, "agrees", false);
		append_text(progress->notes,
		            "that route leads into " ROUTE_DEVICE ", where it is lost");
	} else if (text_is(progress->record, "verdict", "unreachable")) {
		put_flag(progress->record, "agrees", false);
	}
	if (error == 0 && route->type != RTN_LOCAL && query->input != 0 &&
	    !inspect_forwards_ipv6() && (route->ours || query->destination.family == AF_INET6)) {
		put_flag(progress->record, "agrees", false);
		append_text(progress->notes, "it is dropped, since IPv6 forwarding is off");
	}
}

static enum step
look_up(struct client *client, struct progress *progress)
{
	const struct request *request = &client->request;
	struct route_query query = {
		.destination = request->address,
		.source = request->source,
		.vrf = request->vrf,
		.input = request->interface != NULL ? (int)if_nametoindex(request->interface) : 0,
		.mark = (uint32_t)MAX(request->mark, 0),
		.dscp = (uint8_t)MAX(request->dscp, 0),
	};
	struct route_info route = { 0 };

	progress->table = request->vrf != NULL
	                      ? kernel_vrf_table(client->daemon->kernel, request->vrf)
	                      : RT_TABLE_MAIN;
	if (progress->table == 0)
		return client_fail(client, "there is no VRF named \"%s\"", request->vrf);
	if (request->interface != NULL && query.input == 0)
		return client_fail(client, "there is no interface named \"%s\"",
		                   request->interface);
	if (query.source.family != AF_UNSPEC && query.source.family != query.destination.family)
		return client_fail(client, "the source and the address are of different families");
	if (query.destination.family == AF_INET && query.input != 0 &&
	    query.source.family == AF_UNSPEC)
		return client_fail(client, "an IPv4 packet from an interface needs a source");
	if (client_inspector(client) == NULL)
		return client_fail(client, "the kernel cannot be asked; the daemon's log says why");

	uint32_t asked = progress->table;
	if (inspect_link(client->inspector, query.input).vrf != 0) {
		progress->table = inspect_link(client->inspector, query.input).table;
		query.input = way_input(client->inspector, query.input);
	}

	int error = inspect_lookup(client->inspector, &query, &route);

	if (error == 0)
		kernel_correct_lookup(client->daemon->kernel, &query.destination, &route);
	progress->record = json_object();
	progress->notes = json_array();
	if (error == 0 && request->vrf != NULL && route.table != progress->table)
		append_text(progress->notes,
		            "VRF %s has no route, so the lookup goes on to other tables",
		            request->vrf);
	if (error == 0)
		progress->table = route.table;
	put_address(progress->record, "address", &request->address);

	struct rule rule = judge(client, progress, &route, error);

	put(progress->record, "kernel", describe_lookup(client->inspector, error, &route));
	judge_way(client, progress, &query, &route, error);

	/* These ask the kernel again, which overwrites the segments of `route`. */
	if (rule.route != NULL)
		put_rule(client, progress->record, &rule);
	put_first_hops(client, progress->record, query);
	put(progress->record, "notes", progress->notes);
	note_endpoints(client, progress->notes);
	note_colored_routes(client->daemon, &request->address,
	                    request->vrf != NULL ? asked : progress->table, progress->notes,
	                    NOTES_MAX);
	return STEP_MORE;
}

/* The kernel does not say in which table it met a blackhole. */
static bool
claim_blackhole(struct client *client, struct progress *progress, uint32_t table)
{
	struct rule rule = find_rule(client->daemon, table, &client->request.address);

	if (!progress->blackhole || !rule_drops(&rule))
		return false;
	progress->blackhole = false;
	json_array_clear(progress->notes);
	put_text(progress->record, "verdict", "drop");
	put_flag(progress->record, "agrees", true);
	put_rule(client, progress->record, &rule);
	return true;
}

static void
note_scope(struct client *client, struct progress *progress, struct steer_config key)
{
	const struct address *address = &client->request.address;
	uint32_t table =
	    key.table != 0 ? key.table : kernel_vrf_table(client->daemon->kernel, key.vrf);
	struct words place = words_of("");

	if (key.table == 0)
		words_add(&place, " vrf %s", key.vrf);
	else if (key.table != RT_TABLE_MAIN)
		words_add(&place, " table %u", key.table);
	if (claim_blackhole(client, progress, table))
		return;
	for (int length = 8 * (int)address_size(address->family); length >= 0; length--) {
		key.prefix = prefix_make(address, (unsigned)length);

		const struct steer *steer = steer_find(client->daemon->policies, &key);

		if (steer == NULL)
			continue;
		if (json_array_size(progress->notes) >= NOTES_MAX ||
		    (steer->route != NULL && table == progress->table))
			return;
		append_text(progress->notes, "steer %s color %u%s does not apply: %s",
		            prefix_text(&key.prefix).s, steer->config.color, place.s,
		            steer->route == NULL
		                ? withheld_why(steer->withheld)
		                : "the kernel's rules choose another table for this packet");
		if (steer->route != NULL)
			return;
	}
}

static enum step
explain(struct client *client)
{
	struct progress *progress = client->progress;

	if (progress->record == NULL)
		return look_up(client, progress);

	const struct steer *first =
	    steer_next(client->daemon->policies, progress->started ? &progress->scope : NULL);

	if (first == NULL) {
		client_record(client, json_incref(progress->record));
		return STEP_DONE;
	}
	note_scope(client, progress, first->config);

	/* Entries are in order of their table or VRF, and this sorts after every prefix. */
	progress->scope = first->config;
	progress->scope.prefix.address.family = UINT8_MAX;
	progress->started = true;
	return STEP_MORE;
}

static void
forget(struct client *client)
{
	json_decref(((struct progress *)client->progress)->record);
}

const struct command explain_command = {
	.name = "explain",
	.needs = "address",
	.takes = "source interface vrf mark dscp",
	.progress_size = sizeof(struct progress),
	.step = explain,
	.abandon = forget,
};
