/* The records of policies, steering entries and their routes. */
#include "client.h"
#include "srhead/demand.h"
#include "srhead/policy_status.h"
#include "srhead/siddb.h"
#include "srhead/steer.h"

#define STEERS_SHOWN  16
#define CHANGES_SHOWN 10

json_t *
describe_behavior(uint16_t behavior)
{
	const char *name = behavior_name(behavior);

	if (behavior == BEHAVIOR_UNSPECIFIED || behavior == BEHAVIOR_OPAQUE)
		return NULL;
	return name != NULL ? printable(name) : json_sprintf("%u", behavior);
}

json_t *
describe_structure(const struct sid_structure *structure)
{
	return json_pack("[iiii]", structure->block, structure->node, structure->function,
	                 structure->argument);
}

json_t *
describe_device(int ifindex)
{
	char name[IF_NAMESIZE];

	return printable(ifindex > 0 ? if_indextoname((unsigned)ifindex, name) : NULL);
}

json_t *
describe_route(const struct control_context *daemon, const struct route *route,
               enum withheld withheld)
{
	static const char *const states[] = {
		[ROUTE_PENDING] = "pending",   [ROUTE_INSTALLED] = "installed",
		[ROUTE_SHADOWED] = "shadowed", [ROUTE_CONFLICT] = "conflict",
		[ROUTE_REFUSED] = "refused",
	};
	static const char *const causes[] = {
		[WITHHELD_NOT] = "unused",
		[WITHHELD_NO_POLICY] = "no-policy",
		[WITHHELD_OFF] = "off",
		[WITHHELD_TAKEN] = "taken",
		[WITHHELD_LOCAL] = "local",
		[WITHHELD_FIRST_SID] = "first-sid",
		[WITHHELD_NEXT_HOP] = "next-hop",
		[WITHHELD_PCE] = "pce",
		[WITHHELD_NO_VRF] = "no-vrf",
		[WITHHELD_VRF_UNREACHABLE] = "vrf-unreachable",
		[WITHHELD_TOO_LONG] = "too-long",
		[WITHHELD_UNCHECKED] = "unchecked",
		[WITHHELD_NO_DECAPSULATION] = "no-decapsulation",
		[WITHHELD_FAMILY] = "family",
		[WITHHELD_ON_LINK] = "on-link",
		[WITHHELD_NO_TRANSIT] = "no-transit",
		[WITHHELD_UNPACKABLE] = "unpackable",
	};
	json_t *record = json_object();
	const char *reason = NULL;

	if (withheld != WITHHELD_NOT)
		route = NULL;
	if (route == NULL)
		reason = withheld != WITHHELD_NOT ? withheld_why(withheld) : "it is not in use";
	else if (route_state(route) > ROUTE_INSTALLED)
		reason = route_trouble(daemon->kernel, route);
	put_text(record, "state", route != NULL ? states[route_state(route)] : "withheld");
	put_text(record, "cause", route == NULL ? causes[withheld] : NULL);
	put_text(record, "reason", reason);
	return record;
}

/* An entry that is withheld from a drop-upon-invalid policy has a route too. */
bool
steer_drops(const struct steer *steer)
{
	const struct policy *policy = steer_policy(steer);

	return steer->route != NULL && policy != NULL &&
	       (policy->state == POLICY_DROPPING || steer->withheld != WITHHELD_NOT);
}

static json_t *
describe_steer_route(const struct control_context *daemon, const struct steer *steer)
{
	struct policy_key key = { steer->config.endpoint, steer->config.color };
	json_t *record = describe_route(daemon, steer->route, steer->withheld);

	if (steer->withheld == WITHHELD_NO_POLICY && demand_status(daemon->pcc, &key).refused)
		put_text(record, "reason",
		         "its on-demand block has made as many policies as it may");
	return record;
}

json_t *
describe_steer(const struct control_context *daemon, const struct steer *steer)
{
	const struct steer_config *config = &steer->config;
	const struct policy *policy = steer_policy(steer);
	json_t *record = json_object();

	put_text(record, "prefix", prefix_text(&config->prefix).s);
	put_number_if(record, "table", config->vrf[0] == '\0', config->table);
	put_text(record, "vrf", config->vrf);
	put_number(record, "color", policy != NULL ? policy->key.color : config->color);
	put_address(record, "endpoint", &config->endpoint);
	put_flag(record, "color_only", config->color_only);
	put_sid(record, "service_sid", config->has_service_sid ? &config->service_sid : NULL);
	put_text(record, "source",
	         steer->colored   ? "bgp"
	         : steer->runtime ? "runtime"
	                          : "configuration");
	put_name(record, "policy", policy != NULL ? policy_shown_name(policy) : (struct name){ 0 });
	put_flag(record, "dropping", steer_drops(steer));
	put(record, "route", describe_steer_route(daemon, steer));
	put(record, "bgp", describe_steer_origin(daemon, steer));
	return record;
}

static struct name
symbolic_name(const struct candidate *candidate)
{
	return name_of_kept(lsp_of(candidate)->name);
}

/* The oldest path lends its name, which so stays the same while the active path changes. */
struct name
policy_shown_name(const struct policy *policy)
{
	const struct candidate *candidate, *oldest = NULL;

	if (policy->key.color != 0 && policy_name(policy).length > 0)
		return policy_name(policy);
	SLIST_FOREACH (candidate, &policy->candidates, link)
		if (!candidate->withdrawn &&
		    (oldest == NULL || lsp_of(candidate)->plsp_id < lsp_of(oldest)->plsp_id))
			oldest = candidate;
	return oldest != NULL ? symbolic_name(oldest) : policy_name(policy);
}

static json_t *
describe_paths(const struct encap *encap)
{
	json_t *paths = json_array();

	for (size_t i = 0; encap != NULL && i < encap_count(encap); i++) {
		struct encap_list list = encap_list(encap, i);
		json_t *sids = json_array();

		for (size_t k = 0; k < list.count; k++)
			json_array_append_new(sids, printable(sid_text(&list.sids[k]).s));
		json_array_append_new(paths, sids);
	}
	return paths;
}

static json_t *
describe_weights(const struct encap *encap)
{
	json_t *weights = json_array();

	for (size_t i = 0; encap != NULL && i < encap_count(encap); i++)
		json_array_append_new(weights, json_integer(encap_list(encap, i).weight));
	return weights;
}

/* For each SID of the headers that the IGP knows, its routers. */
static json_t *
describe_places(struct policy_db *policies, const struct encap *encap)
{
	json_t *places = json_object();

	for (size_t i = 0; encap != NULL && i < encap_count(encap); i++) {
		struct encap_list list = encap_list(encap, i);

		for (size_t k = 0; k < list.count && igp_totals(policies)->entries > 0; k++) {
			struct words place = igp_place(policies, &list.sids[k]);

			if (place.s[0] != '\0')
				put_text(places, sid_text(&list.sids[k]).s, place.s);
		}
	}
	return places;
}

static json_t *
describe_bindings(struct client *client, const struct policy *policy, bool count)
{
	json_t *bindings = json_array();
	const struct binding *binding;

	SLIST_FOREACH (binding, &policy->bindings, link) {
		json_t *record = append_object(bindings);
		struct sid_counters counters = { 0 };
		bool unused = binding->route == NULL && policy->state == POLICY_DOWN;
		bool counted = count && binding->route != NULL &&
		               client_inspector(client) != NULL &&
		               inspect_counters(client->inspector, &binding->sid, &counters) == 0;

		put_sid(record, "sid", &binding->sid);
		put_flag(record, "dynamic", binding == policy_dynamic_binding(policy));
		put(record, "route",
		    describe_route(client->daemon, binding->route,
		                   unused ? WITHHELD_NO_POLICY : WITHHELD_NOT));
		put_number_if(record, "packets", counted, (int64_t)counters.packets);
		put_number_if(record, "bytes", counted, (int64_t)counters.bytes);
		put_number_if(record, "errors", counted, (int64_t)counters.errors);
	}
	return bindings;
}

static void
warn_of_route(json_t *warnings, const char *what, const char *sid, const json_t *route)
{
	bool intended = text_is(route, "cause", "unused") || text_is(route, "cause", "no-policy") ||
	                text_is(route, "cause", "off") || text_is(route, "cause", "taken") ||
	                text_is(route, "cause", "unchecked");

	if (get(route, "reason") != NULL && !intended)
		append_text(warnings, "the route to %s %s is %s: %s", what, sid,
		            text_is(route, "state", "conflict") ? "in conflict"
		                                                : get_text(route, "state", ""),
		            get_text(route, "reason", ""));
}

static void
warn_of_lists(json_t *warnings, const struct candidate *active)
{
	const struct segment_list *list;
	const struct policy *policy = active->policy;
	bool forwarded_only = false, transit_only = false;

	SLIST_FOREACH (list, &active->lists, link) {
		forwarded_only |= list_forwarded_only(active, list) && list_in_use(active, list);
		if (list->lost_route && list->cause == CAUSE_NONE)
			append_text(warnings,
			            "the route to first SID %s was withdrawn, and only a default "
			            "route is left",
			            sid_text(&list_sids(list)[list->skipped]).s);
		transit_only |= list->probe != NULL && list_in_use(active, list) &&
		                probe_status(list->probe).feat == FEAT_TRANSIT &&
		                list_decapsulator(policy, list, AF_INET6) == NULL;
		if (list->cause != CAUSE_NONE && list->cause != CAUSE_ZERO_WEIGHT)
			append_text(warnings, "a segment list is out of use: %s",
			            list_why(active->policy->db, list).s);
	}
	if (policy->undelivered && !SLIST_EMPTY(&policy->bindings))
		append_text(warnings, "packets for its binding SID are lost: the last SID does not "
		                      "decapsulate IPv6");
	if (transit_only && policy_options(policy->db, policy)->unchecked)
		append_text(warnings, "packets without a service SID are lost: liveness shows that "
		                      "the last SID does not decapsulate");
	if (policy_keeps_to_one_way(policy))
		append_text(warnings,
		            "its flows keep to one of the equal-cost ways to the first SID: %s",
		            policy_options(policy->db, policy)->reduced
		                ? "sharing them takes a full header, and encapsulation is reduced"
		                : "sharing them takes a locator with its last address free");
	if (forwarded_only)
		append_text(warnings,
		            "the router's own packets cannot take this path: it begins at a local "
		            "SID, and no re-entry SID from the locator can be put before it");
}

static void
warn_of_lone_sids(json_t *warnings, const struct policy_config *config)
{
	VEC_FOREACH (candidate, &config->candidates)
		if (candidate->lone_sids > 1)
			append_text(warnings, "in candidate %s, " LONE_SIDS_WARNING,
			            name_escape(name_of_string(candidate->name)).s);
}

static json_t *
describe_warnings(const struct policy *policy, const json_t *record)
{
	json_t *warnings = json_array(), *bindings = get(record, "binding_sids");

	if (policy->config != NULL)
		warn_of_lone_sids(warnings, policy->config);
	if (policy->state == POLICY_DOWN)
		return warnings;
	warn_of_route(warnings, "endpoint", get_text(record, "endpoint", ""),
	              get(record, "endpoint_route"));
	ARRAY_FOREACH(binding, bindings)
	warn_of_route(warnings, "binding SID", get_text(binding, "sid", ""), get(binding, "route"));
	warn_of_path_mtu(warnings, get(record, "path_mtu"));
	if (policy->starved)
		append_text(warnings, "it has no binding SID, since none is free in its locator; "
		                      "widen binding-sid-range, or raise function-bits");
	if (policy->state == POLICY_UP && policy->active != NULL)
		warn_of_lists(warnings, policy->active);
	return warnings;
}

static json_t *
describe_candidates(const struct control_context *daemon, const struct policy *policy)
{
	json_t *candidates = json_array();
	const struct candidate *candidate;

	SLIST_FOREACH (candidate, &policy->candidates, link) {
		size_t place = 0;

		if (candidate->withdrawn)
			continue;
		while (place < json_array_size(candidates) &&
		       get_number(json_array_get(candidates, place), "preference") >=
		           (int64_t)candidate->preference + (candidate == policy->active))
			place++;
		json_array_insert_new(candidates, place, describe_candidate(daemon, candidate));
	}
	return candidates;
}

static void
put_details(json_t *record, const struct control_context *daemon, const struct policy *policy)
{
	const struct steer *steers[STEERS_SHOWN];
	struct policy_change changes[CHANGES_SHOWN];
	size_t steer_count = policy_steers(daemon->policies, policy, steers, STEERS_SHOWN);
	size_t change_count = policy_history(daemon->policies, policy, changes, CHANGES_SHOWN);
	json_t *steering = put_array(record, "steering"), *history = put_array(record, "history");

	put_number(record, "steer_count", (int64_t)steer_count);
	for (size_t i = 0; i < MIN(steer_count, STEERS_SHOWN); i++)
		json_array_append_new(steering, describe_steer(daemon, steers[i]));
	for (size_t i = 0; i < MIN(change_count, CHANGES_SHOWN); i++) {
		json_t *change = append_object(history);

		put_number(change, "time", changes[i].at);
		put_text(change, "message", changes[i].what.s);
	}
}

json_t *
describe_policy(struct client *client, const struct policy *policy, enum depth depth)
{
	const struct control_context *daemon = client->daemon;
	struct demand_status demand = demand_status(daemon->pcc, &policy->key);
	bool up = policy->state == POLICY_UP;
	json_t *record = json_object();

	put_name(record, "name", policy_shown_name(policy));
	put_number_if(record, "color", policy->key.color != 0, policy->key.color);
	put_address(record, "endpoint", &policy->key.endpoint);
	put_number(record, "serial", policy->key.serial);
	put_flag(record, "on_demand", demand.made);
	put_number_if(record, "linger_ms", demand.expires_in != NEVER, demand.expires_in);
	put_text(record, "state", policy_state_name(policy->state));
	put_text(record, "reason", up ? NULL : policy_why_down(daemon->policies, policy).s);
	put_number_if(record, "changed_at", policy->changed_at != 0, policy->changed_at);
	put_name(record, "active",
	         up && policy->active != NULL ? symbolic_name(policy->active) : (struct name){ 0 });
	put(record, "paths", describe_paths(up ? policy->encap : NULL));
	put(record, "weights", describe_weights(up ? policy->encap : NULL));
	put(record, "via", describe_places(daemon->policies, up ? policy->encap : NULL));
	put_text(record, "encapsulation",
	         policy_options(daemon->policies, policy)->reduced ? "reduced" : "full");
	put(record, "endpoint_route",
	    describe_route(daemon, policy->endpoint_route, policy->endpoint_withheld));
	put(record, "binding_sids", describe_bindings(client, policy, depth == DEPTH_DETAIL));
	put(record, "path_mtu", describe_path_mtu(daemon, policy));
	put(record, "warnings", describe_warnings(policy, record));
	put(record, "candidates", depth > DEPTH_BRIEF ? describe_candidates(daemon, policy) : NULL);
	put(record, "steer_count", NULL);
	put(record, "steering", NULL);
	put(record, "history", NULL);
	if (depth == DEPTH_DETAIL)
		put_details(record, daemon, policy);
	return record;
}
