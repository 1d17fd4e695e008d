/*
 * show policy, show steer, show sid, show kernel. A list keeps only the key of its last record, so
 * anything may change between two steps.
 */
#include <sys/utsname.h>

#include "srhead/policy_status.h"
#include "srhead/siddb.h"
#include "srhead/steer.h"

#include "client.h"

#define SKIPS_PER_STEP 64

struct policy *
policy_walk(struct policy_walk *walk, const struct control_context *daemon)
{
	struct policy *policy = policy_next(daemon->policies, walk->started ? &walk->last : NULL);

	if (!walk->started)
		walk->highest_serial = lsp_highest_id(daemon->pcc);
	walk->started = true;
	if (policy != NULL)
		walk->last = policy->key;
	return policy;
}

/* A path without a color that is made anew has a later key, and must not come a second time. */
bool
policy_is_listed(const struct policy_walk *walk, const struct policy *policy)
{
	return policy_exists(policy) && policy->key.serial <= walk->highest_serial;
}

static bool
policy_is_named(const struct request *request, const struct policy *policy)
{
	const struct candidate *candidate;

	if (name_wanted(request, policy_name(policy)))
		return true;
	SLIST_FOREACH (candidate, &policy->candidates, link)
		if (!candidate->withdrawn &&
		    (name_wanted(request, name_of_kept(lsp_of(candidate)->name)) ||
		     name_wanted(request, candidate_name(candidate)) ||
		     name_wanted(request, candidate_policy_name(candidate))))
			return true;
	return false;
}

struct policy_progress {
	struct policy_walk walk;
	bool found;
};

static enum step
show_policy(struct client *client)
{
	struct policy_progress *progress = client->progress;
	const struct request *request = &client->request;
	enum depth depth = request->brief                             ? DEPTH_BRIEF
	                   : request->detail || request->name != NULL ? DEPTH_DETAIL
	                                                              : DEPTH_PLAIN;

	for (int i = 0; i < SKIPS_PER_STEP; i++) {
		const struct policy *policy = policy_walk(&progress->walk, client->daemon);

		if (policy == NULL && request->name != NULL && !progress->found)
			return client_fail(client, "no policy or candidate path is named \"%s\"",
			                   request->name);
		if (policy == NULL)
			return STEP_DONE;
		if (!policy_is_listed(&progress->walk, policy) || !policy_is_named(request, policy))
			continue;
		progress->found = true;
		if (key_wanted(request, policy->key.color, &policy->key.endpoint) &&
		    state_wanted(request, policy_state_name(policy->state))) {
			write_policy(client_record_begin(client), client, policy, depth);
			client_record_end(client);
			break;
		}
	}
	return STEP_MORE;
}

struct steer_progress {
	struct steer_config last;
	bool started, entries_done;
	struct colored_walk colored;
};

static json_t *
next_steer(struct client *client, struct steer_progress *progress)
{
	const struct steer *steer =
	    steer_next(client->daemon->policies, progress->started ? &progress->last : NULL);

	progress->entries_done = steer == NULL;
	if (steer == NULL)
		return NULL;
	progress->last = steer->config;
	progress->started = true;
	if (!key_wanted(&client->request, steer->config.color, &steer->config.endpoint))
		return NULL;
	return describe_steer(client->daemon, steer);
}

static enum step
show_steer(struct client *client)
{
	struct steer_progress *progress = client->progress;
	json_t *record;

	if (!progress->entries_done)
		record = next_steer(client, progress);
	else if (!colored_walk(client, &progress->colored, &record))
		return STEP_DONE;
	if (record == NULL)
		return STEP_MORE;
	if (state_wanted(&client->request, get_text(get(record, "route"), "state", "")))
		client_record(client, record);
	else
		json_decref(record);
	return STEP_MORE;
}

struct sid_progress {
	size_t source;
	struct prefix last; /* AF_UNSPEC as a source begins */
	struct policy_walk walk;
};

static json_t *
sid_record(struct client *client, const struct in6_addr *sid, const char *source, uint16_t behavior)
{
	const struct igp_entry *owner = igp_find(client->daemon->policies, sid);
	json_t *record = json_object();

	if (owner == NULL)
		owner = igp_locator(client->daemon->policies, sid);
	put_sid(record, "sid", sid);
	put_number(record, "length", 128);
	put_text(record, "source", source);
	put_text(record, "behavior", behavior_label(behavior).s);
	put(record, "nai", NULL);
	put(record, "structure", NULL);
	put(record, "next_hop", NULL);
	put(record, "device", NULL);
	put(record, "protocol", NULL);
	put(record, "policy", NULL);
	put_text(record, "router", owner != NULL ? owner->router.name : NULL);
	put_text(record, "neighbor", owner != NULL ? owner->neighbor.name : NULL);
	return record;
}

static bool
show_local_sid(struct client *client, struct sid_progress *progress)
{
	bool started = progress->last.address.family != AF_UNSPEC;
	const struct local_sid *local =
	    kernel_next_local_sid(client->daemon->kernel, started ? &progress->last : NULL);

	if (local == NULL)
		return false;
	progress->last = local->prefix;

	json_t *record = sid_record(client, &local->prefix.address.v6, "kernel", local->behavior);

	put_number(record, "length", local->prefix.length);
	put_text(record, "protocol", route_protocol_name(local->protocol).s);
	if (behavior_has(local->behavior, TRAIT_ADJACENCY)) {
		put_sid(record, "next_hop", &local->next_hop);
		put(record, "device", describe_device(local->ifindex));
	}
	client_record(client, record);
	return true;
}

static bool
show_sid_entry(struct client *client, struct sid_progress *progress)
{
	bool started = progress->last.address.family != AF_UNSPEC;
	const struct sid_entry *entry =
	    sid_next(client->daemon->policies, started ? &progress->last.address.v6 : NULL);

	if (entry == NULL)
		return false;

	const struct sid_config *config = &entry->config;
	json_t *record = sid_record(client, &config->sid,
	                            entry->runtime ? "runtime" : "configuration", config->behavior);

	progress->last.address = address_of_sid(&config->sid);
	put_text(record, "nai", nai_text(&config->nai).s);
	if (config->has_structure)
		put(record, "structure", describe_structure(&config->structure));
	client_record(client, record);
	return true;
}

/* The operator's entry for the same SID stands in its place. */
static bool
show_learned_sid(struct client *client, struct sid_progress *progress)
{
	const struct igp_entry *entry = igp_next(client->daemon->policies, &progress->last);
	struct nai nais[IGP_NAIS_MAX];

	if (entry == NULL)
		return false;
	progress->last = entry->prefix;
	if (!igp_is_sid(entry) ||
	    sid_find(client->daemon->policies, &entry->prefix.address.v6) != NULL)
		return true;

	json_t *record = sid_record(client, &entry->prefix.address.v6, "isis", entry->behavior);

	if (igp_entry_nais(entry, nais) > 0)
		put_text(record, "nai", nai_text(&nais[0]).s);
	if (entry->has_structure)
		put(record, "structure", describe_structure(&entry->structure));
	client_record(client, record);
	return true;
}

static bool
show_binding_sids(struct client *client, struct sid_progress *progress)
{
	const struct policy *policy = policy_walk(&progress->walk, client->daemon);
	const struct binding *binding;

	if (policy == NULL)
		return false;
	SLIST_FOREACH (binding, &policy->bindings, link) {
		json_t *record =
		    sid_record(client, &binding->sid, "binding", BEHAVIOR_END_B6_ENCAPS);

		put_name(record, "policy", policy_shown_name(policy));
		client_record(client, record);
	}
	return true;
}

static enum step
show_sid(struct client *client)
{
	static bool (*const sources[])(struct client *, struct sid_progress *) = {
		show_local_sid,
		show_sid_entry,
		show_learned_sid,
		show_binding_sids,
	};
	struct sid_progress *progress = client->progress;

	if (!sources[progress->source](client, progress))
		*progress = (struct sid_progress){ .source = progress->source + 1 };
	return progress->source < COUNT_OF(sources) ? STEP_MORE : STEP_DONE;
}

static json_t *
describe_locators(const struct locators *locators)
{
	json_t *records = json_array();

	VEC_FOREACH (locator, locators) {
		json_t *record = append_object(records);
		bool has_range = locator->dynamic.last != 0;

		put_text(record, "prefix", prefix_text(&locator->prefix).s);
		put_flag(record, "usid", locator->format == FORMAT_USID);
		put_number_if(record, "first_function", has_range, locator->dynamic.first);
		put_number_if(record, "last_function", has_range, locator->dynamic.last);
	}
	return records;
}

static enum step
show_kernel(struct client *client)
{
	kernel_read_settings(client->daemon->kernel);

	const struct config *config = client->daemon->config;
	const struct kernel_status *status = kernel_status(client->daemon->kernel);
	const struct locators *locators = policy_db_locators(client->daemon->policies);
	bool has_source = !IN6_IS_ADDR_UNSPECIFIED(&status->tunnel_source);
	json_t *record = json_object();
	struct utsname system;

	put_text(record, "release", uname(&system) == 0 ? system.release : NULL);
	put_number(record, "msd", status->msd);
	put_number_if(record, "max_sids", config->max_sids != 0, config->max_sids);
	put_number(record, "header_sids", status->header_sids);
	put_number(record, "mtu_sids", status->mtu_sids);
	put_number(record, "underlay_mtu", status->underlay_mtu);
	put_text(record, "underlay_interface", status->underlay_interface);
	put_flag(record, "reduced", status->reduced);
	put_sid(record, "tunnel_source", has_source ? &status->tunnel_source : NULL);
	put_text(record, "locator",
	         locators->count > 0 ? prefix_text(&locators->at[0].prefix).s : NULL);
	put(record, "locators", describe_locators(locators));
	put_text(record, "device", ROUTE_DEVICE);
	put_number(record, "protocol", status->protocol);
	put_number(record, "routes", (int64_t)status->routes);
	put_number(record, "stale_routes", (int64_t)status->stale_routes);
	put_number(record, "troubled_routes", (int64_t)status->troubled_routes);
	put_number(record, "large_groups", (int64_t)status->large_bundles);
	put_number(record, "nexthop_objects", (int64_t)status->objects);
	put_text(record, "objects_barred_by", object_bar_name(status->object_bar));
	put_number(record, "local_sids", (int64_t)status->local_sids);
	put_number(record, "watches", (int64_t)status->watches);
	put_number(record, "added", (int64_t)status->added);
	put_number(record, "deleted", (int64_t)status->deleted);
	put_number(record, "replaced", (int64_t)status->replaced);
	put_number(record, "refused", (int64_t)status->refused);
	put_number(record, "retried", (int64_t)status->retried);
	put_number(record, "repaired", (int64_t)status->repaired);
	put_number(record, "overflows", (int64_t)status->overflows);
	put_number(record, "audits", (int64_t)status->audits);
	put_number(record, "audit_usec", status->audit_usec);
	put(record, "icmp_relay", describe_relay(client->daemon));
	put_flag(record, "settled", pcc_settled(client->daemon->pcc));
	put_text(record, "store_failure", store_failure(client->daemon->store));
	put_flag(record, "flushed", client->control->flushed);
	client_record(client, record);
	return STEP_DONE;
}

const struct command show_policy_command = {
	.name = "show policy",
	.takes = "name color endpoint state detail brief",
	.states = "up down dropping",
	.progress_size = sizeof(struct policy_progress),
	.step = show_policy,
};

const struct command show_steer_command = {
	.name = "show steer",
	.takes = "color endpoint state",
	.states = "installed pending shadowed conflict refused withheld",
	.progress_size = sizeof(struct steer_progress),
	.step = show_steer,
};

const struct command show_sid_command = {
	.name = "show sid",
	.progress_size = sizeof(struct sid_progress),
	.step = show_sid,
};

const struct command show_kernel_command = {
	.name = "show kernel",
	.step = show_kernel,
};
