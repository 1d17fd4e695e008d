#include "probing.h"

#define MTU_TRIES      2
#define MTU_WAIT_LEAST 200 /* milliseconds */

struct echo
probe_once(struct target *target, int64_t segments, int64_t size)
{
	json_t *request = json_copy(target->request), *record;
	struct echo echo = { .outcome = OUTCOME_FAILED };

	put_number_if(request, "segments", segments != WHOLE_LIST, segments);
	put_number(request, "size", size);
	put_number(request, "wait", target->wait);

	enum status status = ask_one(target->ctl, request, &record);

	if (status != STATUS_OK) {
		put_text(target->result, "error", target->ctl->error);
		if (status == STATUS_UNREACHABLE)
			target->status = status;
		return echo;
	}
	echo.outcome = text_is(record, "outcome", "returned")  ? OUTCOME_RETURNED
	               : text_is(record, "outcome", "lost")    ? OUTCOME_LOST
	               : text_is(record, "outcome", "too-big") ? OUTCOME_TOO_BIG
	                                                       : OUTCOME_FAILED;
	echo.rtt_usec = get_number(record, "rtt_usec");
	echo.transit_only = get_flag(record, "transit_only");
	echo.size = get_number(record, "size");
	echo.overhead = get_number(record, "overhead");
	echo.segments = get_number(record, "segments");
	snprintf(echo.sid.s, sizeof(echo.sid.s), "%s", get_text(record, "sid", ""));
	echo.via = words_of(get_text(record, "via", ""));
	if (echo.outcome >= OUTCOME_TOO_BIG)
		put_text(target->result, "error", get_text(record, "reason", "it cannot be sent"));
	json_decref(record);
	return echo;
}

struct echo
probe_until_returned(struct target *target, int64_t segments, int64_t size, int64_t tries)
{
	struct echo echo;

	do
		echo = probe_once(target, segments, size);
	while (echo.outcome == OUTCOME_LOST && --tries > 0);
	return echo;
}

/* Half of the probes of a search are meant to be lost, so the wait follows the round trip. */
int64_t
find_mtu(struct target *target, int64_t segments, const struct echo *returned)
{
	int64_t fits = returned->size, fails = PING_SIZE_MAX + 1, wait = target->wait;

	if (get(target->ctl->options, "wait") == NULL)
		target->wait = MIN(wait, MTU_WAIT_LEAST + returned->rtt_usec / 250);
	while (fails - fits > 1) {
		int64_t size = fits + (fails - fits) / 2;
		enum outcome outcome =
		    probe_until_returned(target, segments, size, MTU_TRIES).outcome;

		if (outcome == OUTCOME_FAILED)
			break;
		*(outcome == OUTCOME_RETURNED ? &fits : &fails) = size;
		put(target->result, "error", NULL);
	}
	target->wait = wait;
	return fails - fits == 1 ? fits : 0;
}

/* Two are enough to know that the choice is ambiguous. */
static bool
collect_two(struct ctl *ctl, json_t *record, void *policies)
{
	json_array_append(policies, record);
	return json_array_size(policies) < 2;
}

static bool
is_named(const json_t *candidate, const char *name)
{
	return name != NULL &&
	       (text_is(candidate, "name", name) || text_is(candidate, "symbolic_name", name));
}

/* A NAME that is not the policy's own is one of its paths'. */
static bool
is_chosen(const struct ctl *ctl, const json_t *policy, const json_t *candidate)
{
	const char *name = get_text(ctl->options, "name", NULL);

	if (get(ctl->options, "candidate") != NULL)
		return is_named(candidate, get_text(ctl->options, "candidate", NULL));
	if (get_flag(ctl->options, "all"))
		return true;
	ARRAY_FOREACH (other, get(policy, "candidates"))
		if (is_named(other, name) && !text_is(policy, "name", name))
			return is_named(candidate, name);
	return get(policy, "active") == NULL || text_is(candidate, "state", "active");
}

static struct target
target_of(struct ctl *ctl, const json_t *policy, const json_t *candidate, size_t number)
{
	struct target target = {
		.ctl = ctl,
		.list = json_array_get(get(candidate, "lists"), number - 1),
		.request = request_new("probe"),
		.result = json_object(),
		.wait = option_number(ctl, "wait", SECONDS(1)),
	};

	put_number(target.request, "color", get_number(policy, "color"));
	put(target.request, "endpoint", json_incref(get(policy, "endpoint")));
	put_number(target.request, "serial", get_number(policy, "serial"));
	put_number(target.request, "plsp_id", get_number(candidate, "plsp_id"));
	put_number(target.request, "list", (int64_t)number);
	put(target.result, "policy", json_incref(get(policy, "name")));
	put(target.result, "candidate", json_incref(get(candidate, "symbolic_name")));
	put_number(target.result, "list", (int64_t)number);
	put_flag(target.result, "ok", false);
	put(target.result, "error", NULL);
	return target;
}

static void
print_title(struct output *out, const json_t *policy, const json_t *candidate, size_t index)
{
	const json_t *lists = get(candidate, "lists");
	struct words sids = words_of("");

	say(out, TONE_BOLD, "policy %s, candidate %s", get_text(policy, "name", ""),
	    get_text(candidate, "name", get_text(candidate, "symbolic_name", "")));
	if (json_array_size(lists) > 1)
		say(out, TONE_BOLD, ", list %zu", index + 1);
	ARRAY_FOREACH (segment, get(json_array_get(lists, index), "segments"))
		words_add(&sids, " %s", get_text(segment, "sid", "(unresolved)"));
	say(out, TONE_PLAIN, ":%s\n", sids.s);
	fflush(out->file);
}

static enum status
probe_list(struct ctl *ctl, const json_t *policy, const json_t *candidate, size_t index,
           bool (*examine)(struct target *))
{
	struct target target = target_of(ctl, policy, candidate, index + 1);

	if (!ctl->json)
		print_title(&ctl->out, policy, candidate, index);

	bool works = examine(&target);

	put_flag(target.result, "ok", works);
	if (ctl->json)
		print_element(ctl, target.result, NULL);
	else if (get(target.result, "error") != NULL && target.status == STATUS_OK)
		say(&ctl->out, TONE_BAD, "  cannot probe: %s\n",
		    get_text(target.result, "error", ""));
	json_decref(target.request);
	json_decref(target.result);
	return target.status != STATUS_OK ? target.status : works ? STATUS_OK : STATUS_FAILED;
}

static enum status
probe_policy(struct ctl *ctl, const json_t *policy, bool (*examine)(struct target *))
{
	enum status worst = STATUS_OK;
	size_t probed = 0;

	ARRAY_FOREACH (candidate, get(policy, "candidates")) {
		size_t count = is_chosen(ctl, policy, candidate)
		                   ? json_array_size(get(candidate, "lists"))
		                   : 0;

		for (size_t i = 0; i < count && worst != STATUS_UNREACHABLE; i++) {
			if (probed++ > 0 && !ctl->json)
				say(&ctl->out, TONE_PLAIN, "\n");

			enum status status = probe_list(ctl, policy, candidate, i, examine);

			worst = MAX(worst, status);
		}
	}
	if (probed == 0)
		return fail(ctl, STATUS_FAILED, "policy %s has no segment list%s",
		            get_text(policy, "name", ""),
		            get(ctl->options, "candidate") != NULL
		                ? " in a candidate path of that name"
		                : "");
	if (worst != STATUS_UNREACHABLE) {
		free(ctl->error);
		ctl->error = NULL;
	}
	if (ctl->json)
		end_array(ctl, worst);
	return worst;
}

enum status
probe_lists(struct ctl *ctl, bool (*examine)(struct target *target))
{
	if (get(ctl->options, "name") == NULL && get(ctl->options, "color") == NULL &&
	    get(ctl->options, "endpoint") == NULL)
		return fail(ctl, STATUS_USAGE,
		            "%s needs a policy's name, or its color and endpoint",
		            ctl->command->name);

	json_t *policies = json_array();
	enum status status =
	    ask(ctl, request_of(ctl, "show policy", "name color endpoint"), collect_two, policies);

	if (status == STATUS_OK && json_array_size(policies) == 0)
		status = fail(ctl, STATUS_FAILED, "no policy matches");
	else if (status == STATUS_OK && json_array_size(policies) > 1)
		status =
		    fail(ctl, STATUS_FAILED, "several policies match; give --color and --endpoint");
	else if (status == STATUS_OK)
		status = probe_policy(ctl, json_array_get(policies, 0), examine);
	json_decref(policies);
	return status;
}
