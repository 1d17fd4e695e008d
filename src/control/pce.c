/* show pce, reset pce */
#include "client.h"

const char *
message_type_name(unsigned type)
{
	if (type == 0)
		return "unknown";
	if (type <= PCEP_CLOSE || (type >= PCEP_PCRPT && type <= PCEP_STARTTLS))
		return pcep_message_name((uint8_t)type);
	return NULL;
}

static json_t *
describe_open(const struct pcep_open *open)
{
	const struct {
		const char *name;
		bool advertised;
	} capabilities[] = {
		{ "stateful", open->stateful },
		{ "update", open->update },
		{ "instantiation", open->instantiation },
		{ "color", open->color },
		{ "srv6", open->srv6 },
		{ "nai-resolution", open->nai_resolution },
		{ "pcecc", open->pcecc },
		{ "association", open->association },
		{ "disjoint-group", open->group_types & GROUP_BIT(GROUP_DISJOINT) },
		{ "policy-group", open->group_types & GROUP_BIT(GROUP_POLICY) },
		{ "algorithms", open->algorithms },
		{ "sr-policy", open->policy_capability },
		{ "priority", open->priority },
		{ "explicit-null", open->explicit_null },
		{ "invalidation", open->invalidation },
		{ "stateless", open->stateless },
		{ "weights", open->weights },
	};
	json_t *record = json_object();

	put_number(record, "keepalive", open->keepalive);
	put_number(record, "dead_timer", open->dead_timer);
	put_number(record, "session_id", open->session_id);
	put_name(record, "speaker_entity_id", (struct name){ open->speaker, open->speaker_length });
	put_number_if(record, "msd", open->has_msd, open->msd);
	put_number(record, "multipaths", open->multipaths);

	json_t *names = put_array(record, "capabilities");

	for (size_t i = 0; i < COUNT_OF(capabilities); i++)
		if (capabilities[i].advertised)
			append_text(names, "%s", capabilities[i].name);
	return record;
}

static json_t *
describe_timers(const struct peer *peer)
{
	struct session_timers timers = session_timers(peer->session);
	msec_t redelegation = timer_left(&peer->redelegation);
	json_t *record = json_object();

	put_number_if(record, "keepalive_ms", timers.keepalive != NEVER, timers.keepalive);
	put_number_if(record, "dead_ms", timers.dead != NEVER, timers.dead);
	put_number_if(record, "reconnect_ms", timers.reconnect != NEVER, timers.reconnect);
	put_number_if(record, "redelegation_ms", redelegation != NEVER, redelegation);
	return record;
}

static json_t *
describe_counts(const uint64_t counts[PCEP_STARTTLS + 1])
{
	json_t *record = json_object();

	for (unsigned type = PCEP_OPEN; type <= PCEP_STARTTLS; type++)
		if (message_type_name(type) != NULL)
			put_number(record, message_type_name(type), (int64_t)counts[type]);
	put_number(record, message_type_name(0), (int64_t)counts[0]);
	return record;
}

static json_t *
describe_error(const struct session_error *error, msec_t now)
{
	if (error->error == PCEP_OK)
		return NULL;

	json_t *record = json_object();

	put_number(record, "type", PCEP_ERROR_TYPE(error->error));
	put_number(record, "value", PCEP_ERROR_VALUE(error->error));
	put_text(record, "meaning", pcep_error_meaning(error->error));
	put_text(record, "reason", error->why);
	put_number(record, "seconds_ago", (now - error->at) / 1000);
	return record;
}

static json_t *
describe_closes(const struct session_status *status, msec_t now)
{
	if (status->closed_by_pce == 0)
		return NULL;

	json_t *record = json_object();

	put_number(record, "count", (int64_t)status->closed_by_pce);
	put_text(record, "reason", status->why_closed);
	put_number(record, "seconds_ago", (now - status->closed_at) / 1000);
	return record;
}

static const char *
security_name(const struct pce_config *config)
{
	if (config->tls != NULL)
		return config->md5_key != NULL ? "tls+tcp-md5" : "tls";
	return config->md5_key != NULL ? "tcp-md5" : "none";
}

static json_t *
describe_peer(const struct peer *peer, msec_t now)
{
	const struct pce_config *config = peer->config;
	const struct session_status *status = session_status(peer->session);
	bool opened =
	    status->state >= SESSION_OPEN_WAIT || status->has_remote || status->sent[PCEP_OPEN] > 0;
	json_t *record = json_object();

	put_name(record, "name", name_of_string(config->name));
	put_address(record, "address", &config->address);
	put_number(record, "port", config->port);
	put_text(record, "vrf", config->vrf);
	put_number(record, "precedence", config->precedence);
	put_address(record, "source_address", &status->source);
	put_text(record, "state", session_state_name(status->state));
	put_number(record, "seconds", (now - status->since) / 1000);
	put_text(record, "reason", status->state != SESSION_UP ? status->why_down : NULL);
	put_flag(record, "synchronised", peer->up && peer->synchronised);
	put_flag(record, "overloaded", status->overloaded);
	put_text(record, "security", security_name(config));
	put_text(record, "tls_version", status->tls_version);
	put_text(record, "tls_cipher", status->tls_cipher);
	put_number(record, "sessions", (int64_t)status->established);
	put_number(record, "delegated", (int64_t)peer->delegated);
	put_number(record, "initiated", (int64_t)peer->initiated);
	put_number(record, "counted", (int64_t)peer->counted);
	put_number(record, "max_paths", config->max_paths);
	put_flag(record, "refuses_association", peer->refusals.answer != PCEP_OK);
	put_number(record, "refused_reports", (int64_t)peer->refusals.unexplained);
	put(record, "closed_by_pce", describe_closes(status, now));
	put_number(record, "queued_bytes", (int64_t)session_queued(peer->session));
	put(record, "local", opened ? describe_open(&status->local) : NULL);
	put(record, "remote", status->has_remote ? describe_open(&status->remote) : NULL);
	put(record, "timers", describe_timers(peer));
	put(record, "sent", describe_counts(status->sent));
	put(record, "received", describe_counts(status->received));
	put(record, "last_error_sent", describe_error(&status->last_sent, now));
	put(record, "last_error_received", describe_error(&status->last_received, now));
	return record;
}

static enum step
conclude(struct client *client, bool found)
{
	if (!found && client->request.name != NULL)
		return client_fail(client, "no PCE is named \"%s\"", client->request.name);
	return STEP_DONE;
}

static enum step
show_pce(struct client *client)
{
	const struct request *request = &client->request;
	const struct peer *peer;
	bool found = false;

	for (size_t i = 0; (peer = pcc_peer(client->daemon->pcc, i)) != NULL; i++) {
		enum session_state state = session_status(peer->session)->state;

		if (!name_wanted(request, name_of_string(peer->config->name)))
			continue;
		found = true;
		if (state_wanted(request, session_state_name(state)) ||
		    (state != SESSION_UP && state_wanted(request, "down")))
			client_record(client, describe_peer(peer, client->daemon->clock->now));
	}
	return conclude(client, found);
}

static enum step
reset_pce(struct client *client)
{
	const struct peer *peer;
	bool found = false;

	for (size_t i = 0; (peer = pcc_peer(client->daemon->pcc, i)) != NULL; i++) {
		if (!name_wanted(&client->request, name_of_string(peer->config->name)))
			continue;
		found = true;
		session_reopen(peer->session, "reset by the operator");
	}
	client->control->hurry = true;
	return conclude(client, found);
}

const struct command show_pce_command = {
	.name = "show pce",
	.takes = "name state",
	.states = "up down idle connecting starttls handshake open-wait keep-wait",
	.step = show_pce,
};

const struct command reset_pce_command = {
	.name = "reset pce",
	.takes = "name",
	.step = reset_pce,
};
