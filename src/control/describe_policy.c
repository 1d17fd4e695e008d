/* The record of a policy. */
#include "client.h"
#include "srhead/demand.h"
#include "srhead/policy_status.h"
#include "srhead/siddb.h"

#define STEERS_SHOWN  16
#define CHANGES_SHOWN 10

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

static void
write_paths(struct buffer *out, const struct encap *encap)
{
	size_t count = encap != NULL ? encap_count(encap) : 0;

	line_array(out, "paths");
	for (size_t i = 0; i < count; i++) {
		struct encap_list list = encap_list(encap, i);

		line_array(out, NULL);
		for (size_t k = 0; k < list.count; k++)
			line_sid(out, NULL, &list.sids[k]);
		line_array_end(out);
	}
	line_array_end(out);
	line_array(out, "weights");
	for (size_t i = 0; i < count; i++)
		line_number(out, NULL, encap_list(encap, i).weight);
	line_array_end(out);
}

static bool
comes_earlier(const struct encap *encap, size_t index, size_t position)
{
	const struct in6_addr *sid = &encap_list(encap, index).sids[position];

	for (size_t i = 0; i <= index; i++) {
		struct encap_list list = encap_list(encap, i);

		for (size_t k = 0; k < (i < index ? list.count : position); k++)
			if (sid_equal(&list.sids[k], sid))
				return true;
	}
	return false;
}

/* For each SID of the headers that the IGP knows, its routers. */
static void
write_places(struct buffer *out, struct policy_db *policies, const struct encap *encap)
{
	line_object(out, "via");
	for (size_t i = 0; encap != NULL && i < encap_count(encap); i++) {
		struct encap_list list = encap_list(encap, i);

		for (size_t k = 0; k < list.count && igp_totals(policies)->entries > 0; k++) {
			struct words place = igp_place(policies, &list.sids[k]);

			if (place.s[0] != '\0' && !comes_earlier(encap, i, k))
				line_text(out, sid_text(&list.sids[k]).s, place.s);
		}
	}
	line_object_end(out);
}

static void
write_route(struct buffer *out, const char *key, struct route_words words)
{
	line_object(out, key);
	line_text(out, "state", words.state);
	line_text(out, "cause", words.cause);
	line_text(out, "reason", words.reason);
	line_object_end(out);
}

static void
write_bindings(struct buffer *out, struct client *client, const struct policy *policy, bool count)
{
	const struct binding *binding;

	line_array(out, "binding_sids");
	SLIST_FOREACH (binding, &policy->bindings, link) {
		struct sid_counters counters = { 0 };
		bool unused = binding->route == NULL && policy->state == POLICY_DOWN;
		bool counted = count && binding->route != NULL &&
		               client_inspector(client) != NULL &&
		               inspect_counters(client->inspector, &binding->sid, &counters) == 0;

		line_object(out, NULL);
		line_sid(out, "sid", &binding->sid);
		line_flag(out, "dynamic", binding == policy_dynamic_binding(policy));
		write_route(out, "route",
		            route_words(client->daemon, binding->route,
		                        unused ? WITHHELD_NO_POLICY : WITHHELD_NOT));
		line_number_if(out, "packets", counted, (int64_t)counters.packets);
		line_number_if(out, "bytes", counted, (int64_t)counters.bytes);
		line_number_if(out, "errors", counted, (int64_t)counters.errors);
		line_object_end(out);
	}
	line_array_end(out);
}

static int64_t
rank_of(const struct candidate *candidate)
{
	return 2 * (int64_t)candidate->preference + (candidate == candidate->policy->active);
}

/* By preference. Among equals the active one is first, and then the oldest. */
static void
write_candidates(struct buffer *out, const struct control_context *daemon,
                 const struct policy *policy)
{
	const struct candidate *candidate;

	line_array(out, "candidates");
	for (int64_t rank = INT64_MAX, next; rank >= 0; rank = next) {
		next = -1;
		SLIST_FOREACH (candidate, &policy->candidates, link) {
			if (rank_of(candidate) < rank)
				next = MAX(next, rank_of(candidate));
			else if (rank_of(candidate) == rank && !candidate->withdrawn)
				write_candidate(out, daemon, candidate);
		}
	}
	line_array_end(out);
}

static void
write_details(struct buffer *out, const struct control_context *daemon, const struct policy *policy)
{
	const struct steer *steers[STEERS_SHOWN];
	struct policy_change changes[CHANGES_SHOWN];
	size_t steer_count = policy_steers(daemon->policies, policy, steers, STEERS_SHOWN);
	size_t change_count = policy_history(daemon->policies, policy, changes, CHANGES_SHOWN);

	line_number(out, "steer_count", (int64_t)steer_count);
	line_array(out, "steering");
	for (size_t i = 0; i < MIN(steer_count, STEERS_SHOWN); i++)
		line_tree(out, NULL, describe_steer(daemon, steers[i]));
	line_array_end(out);
	line_array(out, "history");
	for (size_t i = 0; i < MIN(change_count, CHANGES_SHOWN); i++) {
		line_object(out, NULL);
		line_number(out, "time", changes[i].at);
		line_text(out, "message", changes[i].what.s);
		line_object_end(out);
	}
	line_array_end(out);
}

void
write_policy(struct buffer *out, struct client *client, const struct policy *policy,
             enum depth depth)
{
	const struct control_context *daemon = client->daemon;
	struct demand_status demand = demand_status(daemon->pcc, &policy->key);
	bool up = policy->state == POLICY_UP;

	line_name(out, "name", policy_shown_name(policy));
	line_number_if(out, "color", policy->key.color != 0, policy->key.color);
	line_address(out, "endpoint", &policy->key.endpoint);
	line_number(out, "serial", policy->key.serial);
	line_flag(out, "on_demand", demand.made);
	line_number_if(out, "linger_ms", demand.expires_in != NEVER, demand.expires_in);
	line_text(out, "state", policy_state_name(policy->state));
	line_text(out, "reason", up ? NULL : policy_why_down(daemon->policies, policy).s);
	line_number_if(out, "changed_at", policy->changed_at != 0, policy->changed_at);
	line_name(out, "active",
	          up && policy->active != NULL ? symbolic_name(policy->active)
	                                       : (struct name){ 0 });
	write_paths(out, up ? policy->encap : NULL);
	write_places(out, daemon->policies, up ? policy->encap : NULL);
	line_text(out, "encapsulation",
	          policy_options(daemon->policies, policy)->reduced ? "reduced" : "full");
	write_route(out, "endpoint_route",
	            route_words(daemon, policy->endpoint_route, policy->endpoint_withheld));
	write_bindings(out, client, policy, depth == DEPTH_DETAIL);
	line_tree(out, "path_mtu", describe_path_mtu(daemon, policy));
	write_warnings(out, client, policy);
	if (depth > DEPTH_BRIEF)
		write_candidates(out, daemon, policy);
	else
		line_null(out, "candidates");
	if (depth == DEPTH_DETAIL) {
		write_details(out, daemon, policy);
	} else {
		line_null(out, "steer_count");
		line_null(out, "steering");
		line_null(out, "history");
	}
}

json_t *
describe_policy(struct client *client, const struct policy *policy, enum depth depth)
{
	struct buffer out = { 0 };

	line_object(&out, NULL);
	write_policy(&out, client, policy, depth);
	line_object_end(&out);

	json_t *record = json_loadb((const char *)out.data, out.length, 0, NULL);

	buffer_free(&out);
	return record;
}
