/*
 * metrics. Prometheus wants the samples of a metric together, so a metric of policies is a walk of
 * its own through all of them.
 */
#include "client.h"
#include "srhead/demand.h"
#include "srhead/log.h"
#include "srhead/policy_status.h"

#define SKIPS_PER_STEP 64

struct metric_family {
	const char *name, *help;
};

static void
emit(struct client *client, struct metric_family family, json_t *labels, json_t *value)
{
	const char *suffix = strrchr(family.name, '_');
	json_t *record = json_object();

	put_text(record, "name", family.name);
	put_text(record, "type", strcmp(suffix, "_total") == 0 ? "counter" : "gauge");
	put_text(record, "help", family.help);
	put(record, "labels", labels != NULL ? labels : json_object());
	put(record, "value", value);
	client_record(client, record);
}

static void
emit_count(struct client *client, struct metric_family family, json_t *labels, uint64_t count)
{
	emit(client, family, labels, json_integer((json_int_t)count));
}

static json_t *
label(const char *key, const char *value)
{
	json_t *labels = json_object();

	put_name(labels, key, name_of_string(value));
	return labels;
}

static void
emit_longest_turn(struct client *client)
{
	const struct metric_family family = {
		"srhead_loop_longest_turn_seconds",
		"The most CPU time between two looks at the sockets, since this was last read"
	};
	int64_t *usec = client->daemon->longest_turn_usec;

	if (usec == NULL)
		return;
	emit(client, family, NULL, json_real((double)*usec / 1e6));
	*usec = 0;
}

static void
emit_relay(struct client *client)
{
	const struct metric_family family = { "srhead_packet_too_big_total",
		                              "Packet Too Big errors about tunnel packets" };

	for (enum relay_result result = 0; result < RELAY_RESULTS; result++)
		emit_count(client, family, label("result", relay_result_name(result)),
		           relay_status(client->daemon->relay)->results[result]);
}

static void
emit_daemon(struct client *client)
{
	const struct policy_totals *totals = policy_db_totals(client->daemon->policies);
	const struct kernel_status *kernel = kernel_status(client->daemon->kernel);
	struct demand_totals demands = demand_totals(client->daemon->pcc);
	const struct metric_family build = { "srhead_build_info", "The daemon's version" },
	                           reloads = { "srhead_reloads_total",
		                               "Reloads of the configuration" },
	                           policies = { "srhead_policies", "Policies" };
	const struct {
		struct metric_family family;
		uint64_t value;
	} plain[] = {
		{ { "srhead_policy_changes_total", "Changes of a policy's state or path" },
		  totals->changes },
		{ { "srhead_steering_entries", "Steering entries" }, totals->steers },
		{ { "srhead_colored_entries",
		    "Colored routes that the routing daemon has installed, counted in each table" },
		  totals->colored },
		{ { "srhead_colored_entries_steered", "Those of them that are steered" },
		  totals->colored_steered },
		{ { "srhead_on_demand_policies", "Policies made on demand" }, demands.made },
		{ { "srhead_on_demand_refused", "Those that max-policies keeps from being made" },
		  demands.refused },
		{ { "srhead_sid_entries", "Configured and run-time entries of the SID database" },
		  totals->sids },
		{ { "srhead_binding_sids", "Binding SIDs" }, totals->bindings },
		{ { "srhead_max_sids", "The longest segment list accepted from a PCE" },
		  kernel->msd },
		{ { "srhead_underlay_mtu_bytes", "The least MTU of the underlay" },
		  kernel->underlay_mtu },
		{ { "srhead_routes", "The daemon's routes" }, kernel->routes },
		{ { "srhead_routes_stale", "Unclaimed routes of an earlier run" },
		  kernel->stale_routes },
		{ { "srhead_routes_troubled", "Routes shadowed, in conflict or refused" },
		  kernel->troubled_routes },
		{ { "srhead_routes_added_total", "Routes added" }, kernel->added },
		{ { "srhead_routes_deleted_total", "Routes deleted" }, kernel->deleted },
		{ { "srhead_routes_refused_total", "Changes that the kernel refused" },
		  kernel->refused },
		{ { "srhead_routes_retried_total", "Changes tried again" }, kernel->retried },
		{ { "srhead_routes_repaired_total", "Routes put back after interference" },
		  kernel->repaired },
		{ { "srhead_netlink_overflows_total", "Losses of netlink notifications" },
		  kernel->overflows },
		{ { "srhead_store_failing", "The store cannot be written" },
		  store_failure(client->daemon->store) != NULL },
		{ { "srhead_log_suppressed_lines_total", "Log lines lost to the rate limit" },
		  log_suppressed() },
	};

	emit_count(client, build, label("version", SRHEAD_VERSION), 1);
	emit_count(client, reloads, label("result", "applied"), client->control->reloads_applied);
	emit_count(client, reloads, label("result", "refused"), client->control->reloads_refused);
	for (enum policy_state state = POLICY_DOWN; state <= POLICY_DROPPING; state++)
		emit_count(client, policies, label("state", policy_state_name(state)),
		           totals->policies[state]);
	for (size_t i = 0; i < COUNT_OF(plain); i++)
		emit_count(client, plain[i].family, NULL, plain[i].value);
	emit_longest_turn(client);
}

static void
emit_messages(struct client *client, struct metric_family family, bool sent)
{
	const struct peer *peer;

	for (size_t i = 0; (peer = pcc_peer(client->daemon->pcc, i)) != NULL; i++) {
		const struct session_status *status = session_status(peer->session);

		for (unsigned type = 0; type <= PCEP_STARTTLS; type++) {
			if (message_type_name(type) == NULL)
				continue;

			json_t *labels = label("pce", peer->config->name);

			put_text(labels, "type", message_type_name(type));
			emit_count(client, family, labels,
			           (sent ? status->sent : status->received)[type]);
		}
	}
}

static void
emit_pces(struct client *client)
{
	static const struct metric_family families[] = {
		{ "srhead_pce_up", "Whether the session is up" },
		{ "srhead_pce_synchronised", "Whether the PCE has had a report of every path" },
		{ "srhead_pce_overloaded", "Whether the PCE says that it is overloaded" },
		{ "srhead_pce_uptime_seconds", "How long the session has been up" },
		{ "srhead_pce_sessions_total", "Sessions established" },
		{ "srhead_pce_queued_bytes", "What waits to be sent" },
		{ "srhead_pce_delegated_paths", "Paths delegated to the PCE" },
		{ "srhead_pce_initiated_paths", "Delegated paths that a PCE made" },
	};
	const struct peer *peer;

	for (size_t family = 0; family < COUNT_OF(families); family++) {
		for (size_t i = 0; (peer = pcc_peer(client->daemon->pcc, i)) != NULL; i++) {
			const struct session_status *status = session_status(peer->session);
			bool up = status->state == SESSION_UP;
			const uint64_t values[COUNT_OF(families)] = {
				up,
				up && peer->synchronised,
				status->overloaded,
				up ? (uint64_t)(client->daemon->clock->now - status->since) / 1000
				   : 0,
				status->established,
				session_queued(peer->session),
				peer->delegated,
				peer->initiated,
			};

			emit_count(client, families[family], label("pce", peer->config->name),
			           values[family]);
		}
	}
	emit_messages(
	    client,
	    (struct metric_family){ "srhead_pce_messages_sent_total", "PCEP messages sent" }, true);
	emit_messages(client,
	              (struct metric_family){ "srhead_pce_messages_received_total",
	                                      "PCEP messages received" },
	              false);
}

static void
emit_bgp(struct client *client)
{
	static const struct metric_family families[] = {
		{ "srhead_bgp_up", "Whether the session is up" },
		{ "srhead_bgp_sessions_total", "Sessions established" },
		{ "srhead_bgp_updates_total", "Updates received" },
		{ "srhead_bgp_malformed_updates_total", "Updates that were malformed" },
		{ "srhead_bgp_routes", "Colored routes" },
		{ "srhead_bgp_routes_stale", "Colored routes of a lost session" },
		{ "srhead_bgp_routes_ignored", "Colored routes beyond the limit" },
	};
	const struct bgp *bgp = client->daemon->bgp;
	const struct bgp_status *status;

	for (size_t family = 0; family < COUNT_OF(families) && bgp != NULL; family++) {
		for (size_t i = 0; (status = bgp_status(bgp, i)) != NULL; i++) {
			const uint64_t values[COUNT_OF(families)] = {
				status->state == BGP_UP, status->established, status->updates,
				status->malformed,       status->routes,      status->stale_routes,
				status->ignored,
			};

			emit_count(client, families[family], label("bgp", status->config->name),
			           values[family]);
		}
	}
}

enum figure {
	FIGURE_UP,
	FIGURE_PATH_MTU,
	FIGURE_PACKETS,
	FIGURE_BYTES,
	FIGURE_ERRORS,
	FIGURE_ALIVE,
	FIGURE_RTT,
	FIGURE_JITTER,
	FIGURE_SENT,
	FIGURE_RECEIVED,
	FIGURE_LOST,
	FIGURE_FAILURES,
	FIGURES,
};

static const struct metric_family figures[FIGURES] = {
	[FIGURE_UP] = { "srhead_policy_up", "Whether the policy is up" },
	[FIGURE_PATH_MTU] = { "srhead_policy_path_mtu_bytes", "The largest packet that crosses the "
	                                                      "policy, as a router has reported" },
	[FIGURE_PACKETS] = { "srhead_binding_sid_packets_total", "Packets through a binding SID" },
	[FIGURE_BYTES] = { "srhead_binding_sid_bytes_total", "Bytes through a binding SID" },
	[FIGURE_ERRORS] = { "srhead_binding_sid_errors_total",
	                    "Packets that a binding SID dropped" },
	[FIGURE_ALIVE] = { "srhead_list_alive", "Whether a segment list answers its probes" },
	[FIGURE_RTT] = { "srhead_list_rtt_seconds", "Smoothed round-trip time of the probes" },
	[FIGURE_JITTER] = { "srhead_list_jitter_seconds", "Smoothed jitter of the probes" },
	[FIGURE_SENT] = { "srhead_list_probes_sent_total", "Probes sent" },
	[FIGURE_RECEIVED] = { "srhead_list_probes_received_total", "Probes that returned" },
	[FIGURE_LOST] = { "srhead_list_probes_lost_total", "Probes that did not return" },
	[FIGURE_FAILURES] = { "srhead_list_failures_total", "Times that a list was declared dead" },
};

/* A policy without a color has a symbolic name, which is unique; so the three tell any apart. */
static json_t *
policy_labels(const struct policy *policy)
{
	json_t *labels = json_object();

	put(labels, "policy", printable(name_escape(policy_shown_name(policy)).s));
	put(labels, "color", json_sprintf("%u", policy->key.color));
	put_address(labels, "endpoint", &policy->key.endpoint);
	return labels;
}

static void
emit_bindings(struct client *client, const struct policy *policy, enum figure figure)
{
	const struct binding *binding;
	struct sid_counters counters;

	SLIST_FOREACH (binding, &policy->bindings, link) {
		if (binding->route == NULL || client_inspector(client) == NULL ||
		    inspect_counters(client->inspector, &binding->sid, &counters) != 0)
			continue;

		json_t *labels = policy_labels(policy);

		put_sid(labels, "sid", &binding->sid);
		emit_count(client, figures[figure], labels,
		           figure == FIGURE_PACKETS ? counters.packets
		           : figure == FIGURE_BYTES ? counters.bytes
		                                    : counters.errors);
	}
}

static void
emit_path_mtu(struct client *client, const struct policy *policy)
{
	const struct path_mtu *mtu = relay_path_mtu(client->daemon->relay, policy);

	if (mtu == NULL)
		return;

	json_t *labels = policy_labels(policy);

	put_sid(labels, "reporter", &mtu->reporter);
	emit_count(client, figures[FIGURE_PATH_MTU], labels, mtu->inner);
}

static json_t *
probe_figure(const struct probe *probe, enum figure figure)
{
	struct probe_status status = probe_status(probe);
	const uint64_t values[FIGURES] = {
		[FIGURE_ALIVE] = status.state == PROBE_ALIVE, [FIGURE_RTT] = status.rtt_usec,
		[FIGURE_JITTER] = status.jitter_usec,         [FIGURE_SENT] = status.sent,
		[FIGURE_RECEIVED] = status.received,          [FIGURE_LOST] = status.lost,
		[FIGURE_FAILURES] = status.failures,
	};

	if (figure != FIGURE_RTT && figure != FIGURE_JITTER)
		return json_integer((json_int_t)values[figure]);
	return status.received > 0 ? json_real((double)values[figure] / 1e6) : NULL;
}

static void
emit_lists(struct client *client, const struct candidate *candidate, enum figure figure)
{
	const struct segment_list *list;
	unsigned number = 0;

	SLIST_FOREACH (list, &candidate->lists, link) {
		json_t *value = list->probe != NULL ? probe_figure(list->probe, figure) : NULL;

		number++;
		if (value == NULL)
			continue;

		json_t *labels = policy_labels(candidate->policy);

		put(labels, "candidate",
		    printable(name_escape(name_of_kept(lsp_of(candidate)->name)).s));
		put(labels, "list", json_sprintf("%u", number));
		emit(client, figures[figure], labels, value);
	}
}

static void
emit_policy(struct client *client, const struct policy *policy, enum figure figure)
{
	const struct candidate *candidate;

	if (figure == FIGURE_UP) {
		emit_count(client, figures[figure], policy_labels(policy),
		           policy->state == POLICY_UP);
	} else if (figure == FIGURE_PATH_MTU) {
		emit_path_mtu(client, policy);
	} else if (figure <= FIGURE_ERRORS) {
		emit_bindings(client, policy, figure);
	} else {
		SLIST_FOREACH (candidate, &policy->candidates, link)
			if (!candidate->withdrawn)
				emit_lists(client, candidate, figure);
	}
}

struct progress {
	bool begun;
	enum figure figure;
	struct policy_walk walk;
};

static enum step
metrics(struct client *client)
{
	struct progress *progress = client->progress;
	size_t queued = client->out.length;

	if (!progress->begun) {
		progress->begun = true;
		emit_daemon(client);
		emit_relay(client);
		emit_pces(client);
		emit_bgp(client);
		return client->request.summary ? STEP_DONE : STEP_MORE;
	}
	for (int i = 0; i < SKIPS_PER_STEP && client->out.length == queued; i++) {
		const struct policy *policy = policy_walk(&progress->walk, client->daemon);

		if (policy == NULL) {
			progress->walk.started = false;
			return ++progress->figure < FIGURES ? STEP_MORE : STEP_DONE;
		}
		if (policy_is_listed(&progress->walk, policy))
			emit_policy(client, policy, progress->figure);
	}
	return STEP_MORE;
}

const struct command metrics_command = {
	.name = "metrics",
	.takes = "summary",
	.progress_size = sizeof(struct progress),
	.step = metrics,
};
