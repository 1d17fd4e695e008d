/* doctor: policies and steering, as the daemon has them, or else as the file would have them. */
#include "packets.h"

#define FIX_RIVAL   "remove the other program's route, as the check \"routes\" says below"
#define FIX_LOCATOR "configure a locator, and leave its last address free"
#define FIX_REFUSED "remove the cause that the kernel names; the daemon tries again by itself"

#define FIRST_VRF_TABLE 1001

static bool
is_refused(const json_t *policy)
{
	bool refused = text_is(get(policy, "endpoint_route"), "state", "refused");

	ARRAY_FOREACH (binding, get(policy, "binding_sids"))
		refused |= text_is(get(binding, "route"), "state", "refused");
	return refused || strstr(get_text(policy, "reason", ""), "refused") != NULL;
}

static const json_t *
segment_at_fault(const json_t *candidate)
{
	ARRAY_FOREACH (list, get(candidate, "lists"))
		if (json_equal(get(list, "cause"), get(candidate, "cause")))
			return json_array_get(get(list, "segments"),
			                      (size_t)get_number(list, "culprit"));
	return NULL;
}

/* Words that make srheadctl find this policy, whatever its name. */
static struct words
policy_selector(const json_t *policy)
{
	return phrase("color %lld endpoint %s", (long long)get_number(policy, "color"),
	              get_text(policy, "endpoint", ""));
}

static struct words
fix_by_looking(const json_t *policy)
{
	return phrase("see its paths with srheadctl show policy %s --detail",
	              policy_selector(policy).s);
}

/* The best that is not shut down; if all are, the best of those. */
static const json_t *
candidate_at_fault(const json_t *policy)
{
	ARRAY_FOREACH (candidate, get(policy, "candidates"))
		if (!text_is(candidate, "cause", "shutdown"))
			return candidate;
	return json_array_get(get(policy, "candidates"), 0);
}

/* A `sid` statement vouches for a SID whether or not its router or link is there. */
static struct words
fix_for_unknown_sid(const struct doctor *doctor, const char *sid)
{
	if (doctor->follows_igp)
		return phrase(
		    "check the router or link of %s in IS-IS, or correct the list; enter "
		    "only a service or binding SID by hand, with its behavior, since IS-IS "
		    "has none",
		    sid);
	return phrase(
	    "restore the route to %s: check the IGP; only if it never has one of its own, "
	    "enter it and its behavior with a sid statement",
	    sid);
}

static struct words
fix_for_nai(const struct doctor *doctor, const char *nai)
{
	if (doctor->follows_igp)
		return phrase("check that \"%s\" is up, and that IS-IS advertises it by that name "
		              "and with a SID; see srheadctl show sid",
		              nai);
	return phrase("enter the SID of \"%s\" with a sid statement", nai);
}

static struct words
fix_of_cause(struct doctor *doctor, const json_t *policy)
{
	const json_t *candidate = candidate_at_fault(policy);
	const json_t *segment = segment_at_fault(candidate);
	const char *cause = get_text(candidate, "cause", ""), *sid = get_text(segment, "sid", "");

	if (string_equal(cause, "unreachable") &&
	    strstr(get_text(candidate, "reason", ""), "policy hides") != NULL)
		return words_of("give it a longer route than that prefix, or steer a narrower one; "
		                "if it had such a route, check the IGP and the link");
	if (string_equal(cause, "unreachable"))
		return fix_for_first_sid(doctor, sid);
	if (string_equal(cause, "unknown-sid"))
		return fix_for_unknown_sid(doctor, sid);
	if (string_equal(cause, "unresolved"))
		return fix_for_nai(doctor, get_text(segment, "nai", ""));
	if (string_equal(cause, "contradicts-nai"))
		return phrase(
		    "correct the entry of %s in srheadctl show sid, or the PCE's topology", sid);
	if (string_equal(cause, "link-local"))
		return words_of("configure a locator, or give that End.X a global next hop");
	if (string_equal(cause, "binding-undelivered"))
		return phrase("make the policy of binding SID %s end in a SID that decapsulates",
		              sid);
	if (string_equal(cause, "no-path"))
		return words_of("see srheadctl show pce, and why the PCE gives no path");
	if (word_among(cause, "dead unproven"))
		return phrase("find the break with srheadctl traceroute %s --all",
		              policy_selector(policy).s);
	if (string_equal(cause, "kernel"))
		return words_of(is_refused(policy) ? FIX_REFUSED : FIX_RIVAL);
	return fix_by_looking(policy);
}

static const struct {
	const char *cause, *fix;
} warning_fixes[] = {
	{ "binding-unavailable", "choose another binding SID for it, in the file or at its PCE" },
	{ "forwarded-only", FIX_LOCATOR },
	{ "hmac", "turn seg6_require_hmac off there, or begin the list at another router's SID" },
	{ "invalid-list", "repair that list, or take it out of its candidate path" },
	{ "lone-sids", "put those SIDs on one \"segments\" line, then srheadctl reload" },
	{ "lost-route",
	  "restore that route, or configure \"resolve-via-default off\" to take such paths down" },
	{ "no-binding-sid", "widen binding-sid-range, or raise function-bits" },
	{ "silent-adjacency",
	  "use node SIDs in its place, or configure liveness so that a backup takes over" },
	{ "silent-last-sid", "find the break with srheadctl traceroute; if that SID now "
	                     "decapsulates, name its behavior in a sid statement" },
	{ "unproven-ipv4", "name what that SID is: \"sid SID node ADDRESS behavior End.DT46\", or "
	                   "End.DT6; or have the PCE send its behavior" },
	{ "vrf-detour", "add a throw route for that SID to the VRF" },
	{ "vrf-unprobed", "add a throw route for that address to the VRF, or steer by its table" },
};

static struct words
fix_for_endpoint_route(const json_t *policy)
{
	const json_t *route = get(policy, "endpoint_route");

	if (word_among(get_text(route, "cause", ""), "no-decapsulation family"))
		return fix_for_decapsulation(policy);
	if (text_is(route, "state", "withheld"))
		return words_of("steer prefixes into it instead, and set endpoint-route off");
	return words_of(text_is(route, "state", "refused") ? FIX_REFUSED : FIX_RIVAL);
}

static struct words
fix_for_path_mtu(const json_t *mtu)
{
	int64_t header = get_number(mtu, "link_mtu") - get_number(mtu, "mtu");

	return phrase("at the router %s, raise the MTU of the link onward to %lld or more",
	              get_text(mtu, "reporter", ""), (long long)(IPV6_LEAST_MTU + header));
}

/* A daemon of an earlier release gives no cause. */
static struct words
fix_of_warning(const json_t *policy, const char *cause)
{
	for (size_t i = 0; i < COUNT_OF(warning_fixes); i++)
		if (string_equal(cause, warning_fixes[i].cause))
			return words_of(warning_fixes[i].fix);
	if (string_equal(cause, "endpoint-route"))
		return fix_for_endpoint_route(policy);
	if (string_equal(cause, "binding-route"))
		return words_of(is_refused(policy) ? FIX_REFUSED : FIX_RIVAL);
	if (string_equal(cause, "no-decapsulation"))
		return fix_for_decapsulation(policy);
	if (string_equal(cause, "path-mtu"))
		return fix_for_path_mtu(get(policy, "path_mtu"));
	if (string_equal(cause, "one-way"))
		return words_of(text_is(policy, "encapsulation", "reduced")
		                    ? "configure \"encapsulation full\""
		                    : FIX_LOCATOR);
	return fix_by_looking(policy);
}

static void
judge_warnings(struct doctor *doctor, const json_t *policy, const char *name)
{
	const json_t *warnings = get(policy, "warnings"), *causes = get(policy, "warning_causes");

	for (size_t i = 0; i < json_array_size(warnings); i++) {
		const char *cause = json_string_value(json_array_get(causes, i));

		/* The check of the way has the command for a packet that strays or is lost. */
		if (!string_equal(cause, "vrf-default") && !string_equal(cause, "lost-way"))
			finding(doctor, FINDING_WARNING, fix_of_warning(policy, cause).s, "%s: %s",
			        name, json_string_value(json_array_get(warnings, i)));
	}
}

static bool
judge_policy(struct ctl *ctl, json_t *policy, void *context)
{
	struct doctor *doctor = context;
	const json_t *candidates = get(policy, "candidates");
	const char *name = get_text(policy, "name", "without a name");
	const char *cause = get_text(candidate_at_fault(policy), "cause", NULL);

	if (!text_is(policy, "state", "up") && !string_equal(cause, "shutdown"))
		finding(doctor, FINDING_WARNING, fix_of_cause(doctor, policy).s, "%s is %s: %s",
		        name, get_text(policy, "state", ""), get_text(policy, "reason", ""));
	judge_warnings(doctor, policy, name);
	ARRAY_FOREACH (candidate, candidates) {
		ARRAY_FOREACH (list, get(candidate, "lists")) {
			ARRAY_FOREACH (first, get(list, "first_sids"))
				note_list(doctor, name, json_string_value(first),
				          (size_t)get_number(list, "overhead"),
				          (size_t)get_number(list, "service_overhead"));
			doctor->probes_return |= text_is(get(list, "liveness"), "state", "alive");
		}
	}
	if (!text_is(get(policy, "endpoint_route"), "state", "withheld"))
		doctor->steers_ipv4 |= strchr(get_text(policy, "endpoint", ":"), ':') == NULL;
	return true;
}

static void
walk_daemon(struct doctor *doctor, const char *command, record_handler *judge)
{
	if (ask(doctor->ctl, request_new(command), judge, doctor) != STATUS_OK)
		finding(doctor, FINDING_ERROR, "run doctor again", "%s", doctor->ctl->error);
}

/* Our own binding SIDs have no routes while the daemon is stopped. */
static bool
can_reach(struct doctor *doctor, const struct segment *segment, const char *vrf)
{
	struct route_query query = { .destination = address_of_sid(&segment->sid), .vrf = vrf };
	struct route_info route;

	if (!segment->has_sid || locator_of_sid(&doctor->config->locators, &segment->sid) != NULL)
		return true;
	return inspect_lookup(doctor->inspector, &query, &route) == 0;
}

static void
check_first_sids(struct doctor *doctor, const struct policy_config *policy, const char *vrf)
{
	json_t *told = json_object();

	VEC_FOREACH (candidate, &policy->candidates) {
		VEC_FOREACH (path, &candidate->paths) {
			if (candidate->shutdown || path->count == 0 ||
			    can_reach(doctor, &path->segments[0], vrf))
				continue;

			struct address_text sid = sid_text(&path->segments[0].sid);

			if (get(told, sid.s) != NULL)
				continue;
			put_flag(told, sid.s, true);
			if (vrf != NULL)
				finding(doctor, FINDING_ERROR,
				        fix_for_vrf(doctor, vrf, NULL, sid.s).s,
				        "VRF %s has no route to %s, a first SID of policy %s", vrf,
				        sid.s, policy->name);
			else
				finding(doctor, FINDING_WARNING, fix_for_first_sid(doctor, sid.s).s,
				        "%s, candidate %s: first SID %s is unreachable",
				        policy->name, candidate->name, sid.s);
		}
	}
	json_decref(told);
}

void
check_policies(struct doctor *doctor)
{
	if (doctor->daemon == DAEMON_RUNNING) {
		walk_daemon(doctor, "show policy", judge_policy);
		all_right(doctor, "none is down");
		return;
	}
	VEC_FOREACH (policy, &doctor->config->policies) {
		check_first_sids(doctor, policy, NULL);
		doctor->steers_ipv4 |=
		    policy->endpoint.family == AF_INET && policy->options.endpoint_route;
		VEC_FOREACH (candidate, &policy->candidates)
			VEC_FOREACH (path, &candidate->paths)
				if (path->count > 0)
					note_list(
					    doctor, policy->name,
					    path->segments[0].has_sid
					        ? sid_text(&path->segments[0].sid).s
					        : NULL,
					    header_overhead(path->count, policy->options.reduced),
					    header_overhead(path->count + 1,
					                    policy->options.reduced));
	}
	all_right(doctor, "every first SID in the file is reachable");
}

static void
complain_of_vrf(struct doctor *doctor, const char *prefix, const char *vrf)
{
	uint32_t table = FIRST_VRF_TABLE;

	while (vrf_device_of(doctor, table).ifindex != 0)
		table++;
	finding(
	    doctor, FINDING_ERROR,
	    phrase("ip link add name %s up type vrf table %u", shell_word(vrf).s, table).s,
	    "%s is steered in VRF %s, which does not exist; once it does, put its links into it",
	    prefix, vrf);
}

struct isolation {
	struct doctor *doctor;
	const json_t *steer;
};

static bool
is_own_adjacency(struct doctor *doctor, const char *sid)
{
	struct route_query query = { 0 };
	struct route_info route;

	return address_parse(sid, &query.destination) &&
	       inspect_lookup(doctor->inspector, &query, &route) == 0 && route.hop_count > 0 &&
	       behavior_has(route.hops[0].behavior, TRAIT_ADJACENCY);
}

/* A default route that the daemon does not count may be all that the VRF has. */
static bool
judge_first_sids(struct ctl *ctl, json_t *policy, void *context)
{
	const struct isolation *isolation = context;
	struct doctor *doctor = isolation->doctor;
	const char *vrf = get_text(isolation->steer, "vrf", ""), *worst = NULL;

	if (!json_equal(get(policy, "name"), get(isolation->steer, "policy")))
		return true;
	ARRAY_FOREACH (path, get(policy, "paths")) {
		const char *sid = json_string_value(json_array_get(path, 0));
		struct route_query query = { .vrf = vrf };
		struct route_info route;

		if (worst == NULL || (address_parse(sid, &query.destination) &&
		                      (inspect_lookup(doctor->inspector, &query, &route) != 0 ||
		                       (route.hop_count > 0 && route.hops[0].sid_count > 0))))
			worst = sid;
	}
	if (worst != NULL)
		finding(doctor, FINDING_ERROR, fix_for_vrf(doctor, vrf, isolation->steer, worst).s,
		        "%s: the VRF has no route to %s, a first SID of policy %s%s",
		        steer_words(isolation->steer).s, worst, get_text(policy, "name", ""),
		        is_own_adjacency(doctor, worst) ? ", or to its next hop" : "");
	return worst == NULL;
}

static void
complain_of_first_sids(struct doctor *doctor, const json_t *steer)
{
	const char *own = get_text(steer, "unreachable_sid", NULL);
	size_t before = doctor->complaints;

	if (before < COMPLAINTS_SHOWN && own != NULL) {
		finding(doctor, FINDING_ERROR,
		        fix_for_vrf(doctor, get_text(steer, "vrf", ""), steer, own).s,
		        "%s: the VRF has no route to %s, with which its header begins",
		        steer_words(steer).s, own);
	} else if (before < COMPLAINTS_SHOWN) {
		json_t *request = request_new("show policy");

		put(request, "name", json_incref(get(steer, "policy")));
		ask(doctor->ctl, request, judge_first_sids, &(struct isolation){ doctor, steer });
	}
	if (doctor->complaints == before)
		finding(doctor, FINDING_ERROR, "steer into the VRF's table by its number",
		        "%s: the VRF has no route to a first SID of policy %s",
		        steer_words(steer).s, get_text(steer, "policy", ""));
}

static bool
judge_steer(struct ctl *ctl, json_t *steer, void *context)
{
	struct doctor *doctor = context;
	const json_t *route = get(steer, "route");
	const char *prefix = get_text(steer, "prefix", ":"), *vrf = get_text(steer, "vrf", "VRF");

	/* A colored route that asks for no policy of ours is the routing daemon's to carry. */
	if (text_is(steer, "source", "bgp") &&
	    (get(steer, "policy") == NULL || text_is(route, "cause", "taken")))
		return true;
	doctor->steers_ipv4 |= strchr(prefix, ':') == NULL;
	doctor->has_service_sid |= get(steer, "service_sid") != NULL;
	if (get(steer, "vrf") != NULL && inspect_vrf_table(doctor->inspector, vrf) == 0)
		complain_of_vrf(doctor, prefix, vrf);
	else if (text_is(route, "cause", "vrf-unreachable"))
		complain_of_first_sids(doctor, steer);
	else if (text_is(route, "cause", "no-policy"))
		finding(doctor, FINDING_WARNING,
		        "bring that policy up, or correct the color and endpoint",
		        "%s is not steered: no policy of color %s, endpoint %s is up",
		        steer_words(steer).s, number_text(steer, "color").s,
		        get_text(steer, "endpoint", ""));
	else if (text_is(route, "cause", "no-decapsulation") || text_is(route, "cause", "family"))
		finding(doctor, FINDING_ERROR, fix_for_undelivered(doctor, steer).s, "%s is %s",
		        steer_words(steer).s, route_words(route).s);
	else if (text_is(route, "cause", "no-transit"))
		finding(doctor, FINDING_ERROR,
		        phrase("end the lists of policy %s in an End, or drop service-sid %s",
		               get_text(steer, "policy", ""), get_text(steer, "service_sid", ""))
		            .s,
		        "%s is %s", steer_words(steer).s, route_words(route).s);
	else if (get(route, "reason") != NULL)
		finding(doctor, FINDING_ERROR,
		        text_is(route, "state", "withheld")
		            ? "steer a narrower prefix, or use a table of its own"
		        : text_is(route, "state", "refused") ? FIX_REFUSED
		                                             : FIX_RIVAL,
		        "%s is %s", steer_words(steer).s, route_words(route).s);
	return true;
}

static int
compare_steers(const void *first, const void *second)
{
	const struct steer_config *a = first, *b = second;
	int order = COMPARE(a->color, b->color);

	if (order == 0)
		order = address_compare(&a->endpoint, &b->endpoint);
	return order != 0 ? order : strcmp(a->vrf, b->vrf);
}

/* Many prefixes share a VRF and a policy, and each such pair is checked once. */
static void
check_file_vrfs(struct doctor *doctor)
{
	VEC(struct steer_config) steers = { 0 };

	VEC_FOREACH (steer, &doctor->config->steers)
		if (steer->vrf[0] != '\0')
			*VEC_ADD(&steers) = *steer;
	if (steers.count > 0)
		qsort(steers.at, steers.count, sizeof(*steers.at), compare_steers);
	VEC_FOREACH (steer, &steers) {
		if (steer > steers.at && compare_steers(steer, steer - 1) == 0)
			continue;
		if (inspect_vrf_table(doctor->inspector, steer->vrf) == 0) {
			complain_of_vrf(doctor, prefix_text(&steer->prefix).s, steer->vrf);
			continue;
		}
		VEC_FOREACH (policy, &doctor->config->policies)
			if (policy->color == steer->color &&
			    (address_compare(&policy->endpoint, &steer->endpoint) == 0 ||
			     (steer->color_only && address_is_null(&policy->endpoint))))
				check_first_sids(doctor, policy, steer->vrf);
	}
	VEC_FREE(&steers);
}

void
check_steering(struct doctor *doctor)
{
	if (doctor->daemon == DAEMON_RUNNING) {
		walk_daemon(doctor, "show steer", judge_steer);
		all_right(doctor, "no entry lacks its route");
		return;
	}
	VEC_FOREACH (steer, &doctor->config->steers) {
		doctor->steers_ipv4 |= steer->prefix.address.family == AF_INET;
		doctor->has_service_sid |= steer->has_service_sid;
	}
	check_file_vrfs(doctor);
	all_right(doctor, "no VRF in the file lacks a route to its first SIDs");
}
