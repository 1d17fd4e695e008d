/* probe: one packet along a segment list. srheadctl makes ping and traceroute out of these. */
#include <errno.h>

#include "srhead/policy_status.h"

#include "client.h"

#define DEFAULT_WAIT SECONDS(1)

struct progress {
	struct ping *ping;
	json_t *record;
};

static void
on_result(void *owner, const struct ping_result *result)
{
	struct progress *progress = owner;
	json_t *record = progress->record;

	progress->ping = NULL;
	put_text(record, "outcome",
	         result->outcome == PING_RETURNED ? "returned"
	         : result->outcome == PING_LOST   ? "lost"
	         : result->error == EMSGSIZE      ? "too-big"
	                                          : "not-sent");
	put_text(record, "reason", result->outcome == PING_NOT_SENT ? result->why : NULL);
	put_number_if(record, "rtt_usec", result->outcome == PING_RETURNED, result->rtt_usec);
	put_flag(record, "transit_only", result->feat == FEAT_TRANSIT);
	put_number(record, "size", (int64_t)result->size);
	put_number(record, "overhead", (int64_t)result->overhead);
}

static const struct segment_list *
find_list(const struct policy *policy, const struct request *request)
{
	const struct candidate *candidate;
	const struct segment_list *list;
	int64_t number = 0;

	SLIST_FOREACH (candidate, &policy->candidates, link) {
		if (candidate->withdrawn || lsp_of(candidate)->plsp_id != request->plsp_id)
			continue;
		SLIST_FOREACH (list, &candidate->lists, link)
			if (++number == request->list)
				return list;
	}
	return NULL;
}

static enum step
launch(struct client *client, const struct policy *policy, const struct segment_list *list)
{
	const struct request *request = &client->request;
	struct policy_db *policies = client->daemon->policies;
	const struct liveness_config *liveness = policy_liveness(policies, policy);
	struct progress *progress = client->progress;
	struct in6_addr sids[SEGMENTS_MAX];
	struct ping_request ping = {
		.path = list_probe_path(policies, policy, list, sids),
		.size = (size_t)MAX(request->size, 0),
		.timeout = request->wait != ABSENT ? request->wait : DEFAULT_WAIT,
	};

	progress->record = json_object();
	put_number(progress->record, "segments", (int64_t)ping.path.count);
	if (request->segments != ABSENT && (size_t)request->segments < ping.path.count) {
		ping.path.count = (size_t)request->segments;
		ping.path.last_behavior = BEHAVIOR_UNSPECIFIED;
	} else if (liveness != NULL) {
		ping.return_sids = liveness->return_segments.at;
		ping.return_count = liveness->return_segments.count;
	}
	put_sid(progress->record, "sid", &sids[ping.path.count - 1]);
	put_text(progress->record, "via", igp_place(policies, &sids[ping.path.count - 1]).s);
	progress->ping = ping_start(client->daemon->liveness, &ping, on_result, progress);
	return STEP_WAIT;
}

static enum step
probe(struct client *client)
{
	const struct request *request = &client->request;
	struct progress *progress = client->progress;

	if (progress->ping != NULL)
		return STEP_WAIT;
	if (progress->record != NULL) {
		client_record(client, json_incref(progress->record));
		return STEP_DONE;
	}

	struct policy_key key = { .endpoint = request->endpoint,
		                  .color = (uint32_t)request->color,
		                  .serial = (uint32_t)MAX(request->serial, 0) };
	const struct policy *policy = policy_find(client->daemon->policies, &key);
	const struct segment_list *list = policy != NULL ? find_list(policy, request) : NULL;

	if (list == NULL)
		return client_fail(client, "there is no such segment list");
	if (policy->queued) /* The list has yet to be judged. */
		return STEP_WAIT;
	if (list->cause != CAUSE_NONE && list->cause != CAUSE_DEAD && list->cause != CAUSE_UNPROVEN)
		return client_fail(client, "%s", list_why(client->daemon->policies, list).s);
	return launch(client, policy, list);
}

static void
cancel(struct client *client)
{
	struct progress *progress = client->progress;

	ping_cancel(progress->ping);
	json_decref(progress->record);
}

const struct command probe_command = {
	.name = "probe",
	.needs = "color endpoint plsp_id list",
	.takes = "serial segments size wait",
	.progress_size = sizeof(struct progress),
	.step = probe,
	.abandon = cancel,
};
