#include <inttypes.h>

#include "../ctl.h"

static struct words
place_words(const json_t *route)
{
	struct words words = words_of(get_text(route, "prefix", ""));
	int64_t table = get_number(route, "table");

	if (table != RT_TABLE_MAIN && table != RT_TABLE_LOCAL)
		words_add(&words, " in table %" PRId64, table);
	return words;
}

static struct words
hop_words(const json_t *hop)
{
	char *segments = join(get(hop, "segments"), " ");
	struct words words = words_of("");

	if (text_is(hop, "kind", "local-sid"))
		words_add(&words, " %s", behavior_words(hop, "local SID").s);
	else if (!text_is(hop, "kind", "plain"))
		words_add(&words, " %s",
		          text_is(hop, "kind", "encap")           ? "H.Encaps"
		          : text_is(hop, "kind", "encap-reduced") ? "H.Encaps.Red"
		          : text_is(hop, "kind", "inline")        ? "SRH insertion"
		                                                  : "tunnel");
	if (segments[0] != '\0')
		words_add(&words, " %s", segments);
	if (segments[0] == '\0' && get(hop, "gateway") != NULL)
		words_add(&words, " via %s", get_text(hop, "gateway", ""));
	if (segments[0] == '\0')
		words_add(&words, " dev %s", get_text(hop, "device", "?"));
	words_add(&words, "%s", get_flag(hop, "down") ? " (down)" : "");
	free(segments);
	return words;
}

static void
print_kernel_route(struct output *out, const json_t *route)
{
	const json_t *hops = get(route, "hops");

	if (get(route, "error") != NULL) {
		say_field(out, 1, "kernel", TONE_PLAIN, "%s", get_text(route, "error", ""));
		return;
	}
	say_field(out, 1, "kernel", TONE_PLAIN, "%s, protocol %s, metric %" PRId64,
	          place_words(route).s, get_text(route, "protocol", ""),
	          get_number(route, "metric"));
	ARRAY_FOREACH (hop, hops) {
		struct words words = hop_words(hop);

		if (json_array_size(hops) > 1)
			words_add(&words, ", weight %" PRId64, get_number(hop, "weight"));
		say_field(out, 1, "", TONE_PLAIN, "%s", words.s + 1);
	}
}

static void
print_first_hop(struct output *out, const json_t *first_hop)
{
	const json_t *route = get(first_hop, "kernel");
	const char *sid = get_text(first_hop, "sid", "");

	if (get(route, "error") != NULL)
		say_field(out, 1, "first hop", TONE_BAD, "%s: %s", sid,
		          get_text(route, "error", ""));
	ARRAY_FOREACH (hop, get(route, "hops"))
		say_field(out, 1, "first hop", get_flag(hop, "down") ? TONE_BAD : TONE_PLAIN,
		          "%s:%s", sid, hop_words(hop).s);
}

static void
print_rule(struct output *out, const json_t *rule, const json_t *policy)
{
	const json_t *route = get(rule, "route");
	struct words words = words_of(get(rule, "bgp") != NULL            ? "BGP route "
	                              : text_is(rule, "kind", "steer")    ? "steer "
	                              : text_is(rule, "kind", "endpoint") ? "endpoint route "
	                                                                  : "binding SID ");

	words_add(&words, "%s", place_words(rule).s);
	if (get(rule, "service_sid") != NULL)
		words_add(&words, ", service SID %s", get_text(rule, "service_sid", ""));
	if (!text_is(route, "state", "installed"))
		words_add(&words, ", %s", route_words(route).s);
	say_field(out, 1, "rule", TONE_PLAIN, "%s", words.s);
	if (get(rule, "bgp") != NULL)
		say_field(out, 1, "", TONE_PLAIN, "%s", announcement_words(get(rule, "bgp")).s);
	say_field(out, 1, "policy", TONE_PLAIN, "%s (%s), %s",
	          get_text(policy, "name", "without a name"), policy_title(policy).s,
	          get_text(policy, "state", ""));
	if (get(policy, "reason") != NULL)
		say_field(out, 1, "why", TONE_BAD, "%s", get_text(policy, "reason", ""));
	ARRAY_FOREACH (candidate, get(policy, "candidates"))
		if (text_is(candidate, "state", "active"))
			say_field(
			    out, 1, "candidate", TONE_PLAIN, "%s, preference %" PRId64,
			    get_text(candidate, "name", get_text(candidate, "symbolic_name", "")),
			    get_number(candidate, "preference"));
	ARRAY_FOREACH (path, get(policy, "paths")) {
		char *sids = path_text(policy, path_index);

		say_field(out, 1, path_index == 0 ? "segments" : "", TONE_PLAIN, "%s", sids);
		free(sids);
	}
}

static void
print_verdict(struct output *out, const json_t *answer)
{
	const char *policy = get_text(get(answer, "policy"), "name", "of an earlier run");

	say(out, TONE_BOLD, "%s", get_text(answer, "address", ""));
	say(out, TONE_PLAIN, " ");
	if (text_is(answer, "verdict", "policy"))
		say(out, TONE_GOOD, "takes policy %s", policy);
	else if (text_is(answer, "verdict", "drop"))
		say(out, TONE_BAD, "is dropped by policy %s", policy);
	else if (text_is(answer, "verdict", "local"))
		say(out, TONE_PLAIN, "is an address of this router");
	else if (text_is(answer, "verdict", "plain"))
		say(out, TONE_PLAIN, "takes no policy");
	else
		say(out, TONE_BAD, "is unreachable");
	say(out, TONE_PLAIN, "\n");
}

static void
print_answer(struct output *out, const json_t *answer)
{
	bool agrees = get_flag(answer, "agrees");

	print_verdict(out, answer);
	if (get(answer, "rule") != NULL)
		print_rule(out, get(answer, "rule"), get(answer, "policy"));
	print_kernel_route(out, get(answer, "kernel"));
	ARRAY_FOREACH (first_hop, get(answer, "first_hops"))
		print_first_hop(out, first_hop);
	ARRAY_FOREACH (warning, get(get(answer, "policy"), "warnings"))
		say_field(out, 1, "warning", TONE_WARN, "%s", json_string_value(warning));
	ARRAY_FOREACH (note, get(answer, "notes"))
		say_field(out, 1, "note", agrees ? TONE_WARN : TONE_BAD, "%s",
		          json_string_value(note));
	if (agrees && get(answer, "rule") != NULL)
		say_field(out, 1, "check", TONE_GOOD, "the kernel's own lookup agrees");
}

enum status
run_explain(struct ctl *ctl)
{
	json_t *request = request_of(ctl, "explain", ctl->command->options), *answer;

	put(request, "address", json_incref(get(ctl->options, "address")));

	enum status status = ask_one(ctl, request, &answer);

	if (status != STATUS_OK)
		return status;
	if (ctl->json)
		print_document(ctl, answer);
	else
		print_answer(&ctl->out, answer);
	status = get_flag(answer, "agrees") ? STATUS_OK : STATUS_FAILED;
	json_decref(answer);
	return status;
}
