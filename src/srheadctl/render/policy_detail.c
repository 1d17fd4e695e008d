/* All about one policy. */
#include <inttypes.h>
#include <time.h>

#include "../ctl.h"

struct words
policy_title(const json_t *policy)
{
	struct words words = words_of("");

	if (get(policy, "color") != NULL)
		words_add(&words, "color %" PRId64, get_number(policy, "color"));
	else
		words_add(&words, "no color");
	words_add(&words, ", endpoint %s", get_text(policy, "endpoint", "none"));
	return words;
}

/* The SIDs of a header, each with its routers if they are known. */
static char *
sids_text(const json_t *policy, const json_t *path)
{
	json_t *items = json_array();

	ARRAY_FOREACH (sid, path) {
		const char *via = get_text(get(policy, "via"), json_string_value(sid), NULL);

		if (via != NULL)
			append_text(items, "%s (%s)", json_string_value(sid), via);
		else
			json_array_append(items, sid);
	}

	char *text = join(items, " ");

	json_decref(items);
	return text;
}

/* One list under another must not look like one long list. */
char *
path_text(const json_t *policy, size_t index)
{
	const json_t *weights = get(policy, "weights");
	char *sids = sids_text(policy, json_array_get(get(policy, "paths"), index));
	double total = 0;

	if (json_array_size(weights) < 2 || index >= json_array_size(weights))
		return sids;
	ARRAY_FOREACH (weight, weights)
		total += json_number_value(weight);

	char *text =
	    xasprintf("list %zu, %.0f%%: %s", index + 1,
	              100 * json_number_value(json_array_get(weights, index)) / total, sids);

	free(sids);
	return text;
}

/* Routers call the NEXT-CSID flavors by names of their own. */
struct words
behavior_words(const json_t *record, const char *otherwise)
{
	const char *name = get_text(record, "behavior", otherwise);
	struct words words = words_of("");
	uint16_t behavior;

	if (behavior_parse(name, &behavior) && behavior_usid_name(behavior).s[0] != '\0')
		words_add(&words, "%s (%s)", behavior_usid_name(behavior).s, name);
	else
		words_add(&words, "%s", name);
	return words;
}

struct words
route_words(const json_t *route)
{
	struct words words = words_of(get_text(route, "state", ""));

	if (get(route, "reason") != NULL)
		words_add(&words, ": %s", get_text(route, "reason", ""));
	return words;
}

/* The routes of a policy that drops are blackholes. */
static struct words
route_words_in(const json_t *route, bool dropping)
{
	return dropping && text_is(route, "state", "installed") ? words_of("dropping")
	                                                        : route_words(route);
}

static enum tone
route_tone(const json_t *route)
{
	bool intended = text_is(route, "cause", "off") || text_is(route, "cause", "no-policy");

	return intended || text_is(route, "state", "installed")
	           ? TONE_PLAIN
	           : tone_of(get_text(route, "state", ""));
}

static void
print_binding(struct output *out, const json_t *binding, bool dropping)
{
	const json_t *route = get(binding, "route");
	int64_t packets = get_number(binding, "packets");

	say_field(out, 1, "binding SID", route_tone(route), "%s (%s), %s",
	          get_text(binding, "sid", ""),
	          get_flag(binding, "dynamic") ? "dynamic" : "specified",
	          route_words_in(route, dropping).s);
	if (get(binding, "packets") != NULL)
		say_field(out, 1, "", TONE_PLAIN, "%" PRId64 " packet%s, %s, %" PRId64 " dropped",
		          packets, plural(packets), bytes_text(get_number(binding, "bytes")).s,
		          get_number(binding, "errors"));
}

static void
print_path_mtu(struct output *out, const json_t *mtu)
{
	if (mtu != NULL)
		say_field(out, 1, "path MTU", TONE_PLAIN, "%s, from a link of %s at %s, %s ago",
		          number_text(mtu, "mtu").s, number_text(mtu, "link_mtu").s,
		          get_flag(mtu, "local") ? "this router" : get_text(mtu, "reporter", ""),
		          duration_text(get_number(mtu, "age_ms") / 1000).s);
}

static void
print_steering(struct output *out, const json_t *policy)
{
	const json_t *steering = get(policy, "steering");
	int64_t unseen = get_number(policy, "steer_count") - (int64_t)json_array_size(steering);

	ARRAY_FOREACH (steer, steering) {
		const json_t *route = get(steer, "route");
		bool elsewhere = get(steer, "policy") != NULL &&
		                 !json_equal(get(steer, "policy"), get(policy, "name"));

		say_field(out, 1, steer_index == 0 ? "steered" : "", route_tone(route), "%s, %s%s",
		          steer_words(steer).s, elsewhere ? "now into " : "",
		          elsewhere ? get_text(steer, "policy", "")
		                    : route_words_in(route, get_flag(steer, "dropping")).s);
	}
	if (unseen > 0)
		say_field(out, 1, "", TONE_PLAIN, "and %" PRId64 " more; see show steer", unseen);
}

static struct words
segment_words(const json_t *segment, int sid_width)
{
	const json_t *structure = get(segment, "structure");
	struct words words = words_of(""), notes = words_of("");

	if (get(segment, "via") != NULL)
		words_add(&notes, ", %s", get_text(segment, "via", ""));
	if (get(segment, "behavior") != NULL)
		words_add(&notes, ", %s", behavior_words(segment, "").s);
	if (get(segment, "nai") != NULL)
		words_add(&notes, ", %s", get_text(segment, "nai", ""));
	ARRAY_FOREACH (bits, structure)
		words_add(&notes, "%s%d", bits_index == 0 ? ", structure " : "/",
		          (int)json_integer_value(bits));
	words_add(&notes, "%s%s", get_flag(segment, "verify") ? ", verify" : "",
	          get_flag(segment, "loose") ? ", loose" : "");
	words_add(&words, "%-*s", notes.s[0] != '\0' ? sid_width : 0,
	          get_text(segment, "sid", "(unresolved)"));
	if (notes.s[0] != '\0')
		words_add(&words, " %s", notes.s + 1);
	return words;
}

static void
print_liveness(struct output *out, const json_t *liveness)
{
	int64_t lost = get_number(liveness, "lost"),
	        judged = lost + get_number(liveness, "received");
	struct words words = words_of(get_text(liveness, "state", ""));

	if (get_flag(liveness, "transit_only") && text_is(liveness, "state", "alive"))
		words_add(&words, " for packets with a further segment");
	if (get(liveness, "hold_ms") != NULL)
		words_add(&words, " for %s more",
		          duration_text((get_number(liveness, "hold_ms") + 999) / 1000).s);
	if (get(liveness, "rtt_usec") != NULL)
		words_add(&words, ", round trip %s, jitter %s",
		          usec_text(get_number(liveness, "rtt_usec")).s,
		          usec_text(get_number(liveness, "jitter_usec")).s);
	if (get(liveness, "trouble") != NULL)
		words_add(&words, ": %s", get_text(liveness, "trouble", ""));
	say_field(out, 2, "liveness", tone_of(get_text(liveness, "state", "")), "%s", words.s);
	if (judged > 0)
		say_field(out, 2, "", TONE_PLAIN,
		          "%" PRId64 " of %" PRId64 " probes lost (%.1f%%), %" PRId64 " failure%s",
		          lost, judged, 100.0 * (double)lost / (double)judged,
		          get_number(liveness, "failures"),
		          plural(get_number(liveness, "failures")));
}

struct words
ending_words(const json_t *list)
{
	const char *six = get_text(list, "ipv6_sid", NULL),
	           *four = get_text(list, "ipv4_sid", NULL);
	struct words words = words_of("");

	ARRAY_FOREACH (family, get(list, "not_decapsulated"))
		words_add(&words, "%s%s",
		          family_index == 0 ? "the last SID does not decapsulate " : " or ",
		          json_string_value(family));
	if (six != NULL)
		words_add(&words, "%s%s goes on to %s", words.s[0] != '\0' ? "; " : "",
		          string_equal(six, four) ? "traffic" : "IPv6", six);
	if (four != NULL && !string_equal(six, four))
		words_add(&words, "%sIPv4 goes on to %s", words.s[0] != '\0' ? "; " : "", four);
	if (get(list, "unusable_sid") != NULL)
		words_add(&words, "; %s cannot replace it", get_text(list, "unusable_sid", ""));
	return words;
}

static void
print_segment_list(struct output *out, const json_t *list, size_t number, bool alone)
{
	const json_t *segments = get(list, "segments");
	char label[32];
	int width = 0;

	snprintf(label, sizeof(label), "list %zu", number);
	if (!alone)
		say_field(out, 2, label, get_flag(list, "valid") ? TONE_PLAIN : TONE_BAD,
		          "weight %" PRId64 ", %s%s%s", get_number(list, "weight"),
		          get_flag(list, "in_use")  ? "in use"
		          : get_flag(list, "valid") ? "valid"
		                                    : "invalid: ",
		          get_text(list, "reason", ""),
		          get_flag(list, "retiring") ? ", until its successor answers a probe"
		                                     : "");
	ARRAY_FOREACH (segment, segments)
		width = MAX(width, (int)strlen(get_text(segment, "sid", "(unresolved)")));
	ARRAY_FOREACH (segment, segments) {
		bool guilty = get(list, "culprit") != NULL &&
		              get_number(list, "culprit") == (int64_t)segment_index;

		say_field(out, 2, alone && segment_index == 0 ? "segments" : "",
		          guilty ? TONE_BAD : TONE_PLAIN, "%s%s", segment_words(segment, width).s,
		          guilty ? "  <- at fault" : "");
	}
	if (get(list, "unpacked") != NULL)
		say_field(out, 2, "not packed", TONE_PLAIN, "%s", get_text(list, "unpacked", ""));
	if (get(list, "neighbor") != NULL)
		say_field(out, 2, "", TONE_PLAIN, "leaves by %s, to the link-local next hop %s",
		          get_text(list, "neighbor_device", ""), get_text(list, "neighbor", ""));
	if (ending_words(list).s[0] != '\0')
		say_field(out, 2, "", TONE_PLAIN, "%s", ending_words(list).s);
	if (get_flag(list, "forwarded_only"))
		say_field(out, 2, "", TONE_WARN, "for forwarded packets only");
	if (get(list, "liveness") != NULL)
		print_liveness(out, get(list, "liveness"));
}

static void
print_constraints(struct output *out, const json_t *constraints)
{
	static const char *const masks[][2] = {
		{ "exclude_any", "exclude-any" },
		{ "include_any", "include-any" },
		{ "include_all", "include-all" },
	};
	struct words words = words_of("");

	ARRAY_FOREACH (metric, get(constraints, "metrics")) {
		if (get_flag(metric, "bound"))
			words_add(&words, ", %s at most %.0f", get_text(metric, "type", ""),
			          json_number_value(get(metric, "value")));
		else
			words_add(&words, ", least %s", get_text(metric, "type", ""));
	}
	if (get(constraints, "bandwidth") != NULL)
		words_add(&words, ", bandwidth %g Mbit/s",
		          json_number_value(get(constraints, "bandwidth")) / 1e6);
	for (size_t i = 0; i < COUNT_OF(masks); i++)
		if (get_number(constraints, masks[i][0]) != 0)
			words_add(&words, ", %s %#" PRIx64, masks[i][1],
			          get_number(constraints, masks[i][0]));
	if (get(constraints, "algorithm") != NULL)
		words_add(&words, ", algorithm %" PRId64 "%s", get_number(constraints, "algorithm"),
		          get_flag(constraints, "strict_algorithm") ? "" : " if possible");
	if (words.s[0] != '\0')
		say_field(out, 2, "constraints", TONE_PLAIN, "%s", words.s + 2);
}

static void
print_ties(struct output *out, const json_t *candidate)
{
	ARRAY_FOREACH (group, get(candidate, "groups")) {
		struct words words = words_of("");

		words_add(&words, "%s %" PRId64 " of %s", get_text(group, "type", ""),
		          get_number(group, "id"), get_text(group, "source", ""));
		if (get(group, "disjointness") != NULL)
			words_add(&words, ": %s", get_text(group, "disjointness", ""));
		if (get(group, "achieved") != NULL)
			words_add(&words, "; achieved: %s", get_text(group, "achieved", ""));
		say_field(out, 2, "group", TONE_PLAIN, "%s", words.s);
	}
	ARRAY_FOREACH (address, get(candidate, "addresses"))
		say_field(out, 2, address_index == 0 ? "addresses" : "", TONE_PLAIN, "%s",
		          json_string_value(address));
	if (get(candidate, "unsent") != NULL)
		say_field(out, 2, "warning", TONE_WARN, "%s", get_text(candidate, "unsent", ""));
}

static struct words
source_words(const json_t *candidate)
{
	struct words words =
	    words_of(text_is(candidate, "kind", "initiated")  ? "initiated by a PCE"
	             : text_is(candidate, "kind", "explicit") ? "configured, explicit"
	                                                      : "configured, dynamic");

	if (get(candidate, "delegated_to") != NULL)
		words_add(&words, ", delegated to %s", get_text(candidate, "delegated_to", ""));
	if (get(candidate, "expires_ms") != NULL)
		words_add(&words, ", orphaned: times out in %s",
		          duration_text((get_number(candidate, "expires_ms") + 999) / 1000).s);
	if (get_flag(candidate, "drop_upon_invalid"))
		words_add(&words, ", drop-upon-invalid");
	return words;
}

static void
print_candidate(struct output *out, const json_t *candidate)
{
	const char *symbolic_name = get_text(candidate, "symbolic_name", "");
	const json_t *lists = get(candidate, "lists");

	say(out, TONE_PLAIN, "\n");
	say_heading(out, 1, "candidate", get_text(candidate, "name", symbolic_name),
	            get_text(candidate, "state", ""));
	say(out, TONE_PLAIN, ", preference %" PRId64 "\n", get_number(candidate, "preference"));
	if (get(candidate, "reason") != NULL)
		say_field(out, 2, "why",
		          text_is(candidate, "state", "standby") ? TONE_PLAIN : TONE_BAD, "%s",
		          get_text(candidate, "reason", ""));
	say_field(out, 2, "source", TONE_PLAIN, "%s", source_words(candidate).s);
	say_field(out, 2, "in PCEP", TONE_PLAIN, "%s, PLSP-ID %" PRId64, symbolic_name,
	          get_number(candidate, "plsp_id"));
	say_field(out, 2, "identifier", TONE_PLAIN,
	          "%s, originator %" PRId64 ":%s, discriminator %" PRId64,
	          get_text(candidate, "origin", ""), get_number(candidate, "asn"),
	          get_text(candidate, "originator", ""), get_number(candidate, "discriminator"));
	ARRAY_FOREACH (sid, get(candidate, "specified_sids"))
		say_field(out, 2, sid_index == 0 ? "asks for" : "",
		          get_flag(sid, "available") ? TONE_PLAIN : TONE_WARN,
		          "binding SID %s%s%s%s", get_text(sid, "sid", ""),
		          get_flag(sid, "from_pce") ? ", allocated by the PCE" : "",
		          get_flag(sid, "only") ? ", and no other" : "",
		          get_flag(sid, "available") ? "" : ", which is not available");
	print_constraints(out, get(candidate, "constraints"));
	print_ties(out, candidate);
	ARRAY_FOREACH (list, lists)
		print_segment_list(out, list, list_index + 1, json_array_size(lists) == 1);
}

void
print_policy(struct output *out, const json_t *policy)
{
	const json_t *endpoint_route = get(policy, "endpoint_route");
	bool dropping = text_is(policy, "state", "dropping");

	say_heading(out, 0, "policy", get_text(policy, "name", "without a name"),
	            get_text(policy, "state", ""));
	if (get(policy, "changed_at") != NULL)
		say(out, TONE_PLAIN, ", last changed %s ago",
		    duration_text(time(NULL) - get_number(policy, "changed_at")).s);
	say(out, TONE_PLAIN, "\n");
	say_field(out, 1, "identifier", TONE_PLAIN, "%s", policy_title(policy).s);
	if (get(policy, "reason") != NULL)
		say_field(out, 1, "why", TONE_BAD, "%s", get_text(policy, "reason", ""));
	ARRAY_FOREACH (warning, get(policy, "warnings"))
		say_field(out, 1, "warning", TONE_WARN, "%s", json_string_value(warning));
	ARRAY_FOREACH (path, get(policy, "paths")) {
		char *sids = path_text(policy, path_index);

		say_field(out, 1,
		          path_index > 0                                ? ""
		          : text_is(policy, "encapsulation", "reduced") ? "H.Encaps.Red"
		                                                        : "H.Encaps",
		          TONE_PLAIN, "%s", sids);
		free(sids);
	}
	print_path_mtu(out, get(policy, "path_mtu"));
	say_field(out, 1, "endpoint route", route_tone(endpoint_route), "%s",
	          route_words_in(endpoint_route, dropping).s);
	ARRAY_FOREACH (binding, get(policy, "binding_sids"))
		print_binding(out, binding, dropping);
	if (get(policy, "linger_ms") != NULL)
		say_field(out, 1, "on demand", TONE_WARN, "no route needs it; it goes in %s",
		          duration_text((get_number(policy, "linger_ms") + 999) / 1000).s);
	else if (get_flag(policy, "on_demand"))
		say_field(out, 1, "on demand", TONE_PLAIN, "made for colored routes");
	print_steering(out, policy);
	ARRAY_FOREACH (candidate, get(policy, "candidates"))
		print_candidate(out, candidate);
	ARRAY_FOREACH (change, get(policy, "history")) {
		struct figure when = time_text((double)get_number(change, "time"), false);

		if (change_index == 0)
			say(out, TONE_BOLD, "\n  recent changes\n");
		say(out, TONE_PLAIN, "    %s  ", when.s);
		say_wrapped(out, strlen(when.s) + 6, TONE_PLAIN, get_text(change, "message", ""));
	}
}
