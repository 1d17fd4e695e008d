/* The records of path MTU discovery. */
#include "client.h"

const char *
relay_result_name(enum relay_result result)
{
	static const char *const names[RELAY_RESULTS] = {
		[RELAY_SENT] = "relayed",    [RELAY_MALFORMED] = "malformed",
		[RELAY_FOREIGN] = "foreign", [RELAY_NO_DF] = "no-df",
		[RELAY_AT_LEAST] = "least",  [RELAY_FORBIDDEN] = "forbidden",
		[RELAY_LIMITED] = "limited", [RELAY_UNSENT] = "unsent",
	};

	return names[result];
}

json_t *
describe_relay(const struct control_context *daemon)
{
	const struct relay_status *status = relay_status(daemon->relay);
	json_t *record = json_object();

	put_flag(record, "on", status->on);
	put_text(record, "trouble", status->trouble);

	json_t *results = put_object(record, "results");

	for (enum relay_result result = 0; result < RELAY_RESULTS; result++)
		put_number(results, relay_result_name(result), (int64_t)status->results[result]);
	return record;
}

json_t *
describe_path_mtu(const struct control_context *daemon, const struct policy *policy)
{
	const struct path_mtu *mtu = relay_path_mtu(daemon->relay, policy);

	if (mtu == NULL)
		return NULL;

	json_t *record = json_object();

	put_number(record, "mtu", mtu->inner);
	put_number(record, "link_mtu", mtu->link);
	put_sid(record, "reporter", &mtu->reporter);
	put_flag(record, "local", mtu->local);
	put_number(record, "age_ms", daemon->clock->now - mtu->learned_at);
	return record;
}
