/* doctor: policies and steering, as the daemon has them, or else as the file would have them. */
#include "doctor.h"

#define FIX_RIVAL "remove the route that is in the way, or raise its metric above 11"

static const char *
fix_of_cause(const char *cause)
{
	static const char *const fixes[][2] = {
		{ "unreachable", "restore the route to that SID: check the IGP and the link" },
		{ "unknown-sid", "add a route to that SID, or enter it with srheadctl sid add" },
		{ "unresolved", "enter its SID with a sid statement, or srheadctl sid add" },
		{ "contradicts-nai",
		  "correct the entry in srheadctl show sid, or the PCE's topology" },
		{ "no-path", "see srheadctl show pce, and why the PCE gives no path" },
		{ "dead", "find the break with srheadctl traceroute" },
		{ "unproven", "find the break with srheadctl traceroute" },
		{ "kernel", FIX_RIVAL },
	};

	for (size_t i = 0; i < COUNT_OF(fixes); i++)
		if (string_equal(cause, fixes[i][0]))
			return fixes[i][1];
	return "see its paths with srheadctl show policy NAME";
}

static const char *
fix_of_warning(const char *warning)
{
	if (strstr(warning, "own packets") != NULL)
		return strstr(warning, "VRF") != NULL
		           ? "if they must, steer into the VRF's table by its number"
		           : "configure a locator, and leave its last address free";
	if (strstr(warning, "default route is left") != NULL)
		return "restore that route, or configure \"resolve-via-default off\" to take such "
		       "paths down";
	if (strstr(warning, "out of use") != NULL)
		return "see that list with srheadctl show policy NAME";
	if (strstr(warning, "withheld") != NULL)
		return "steer prefixes into it instead, and set endpoint-route off";
	return FIX_RIVAL;
}

static bool
judge_policy(struct ctl *ctl, json_t *policy, void *context)
{
	struct doctor *doctor = context;
	const json_t *candidates = get(policy, "candidates");
	const char *name = get_text(policy, "name", "without a name");
	const char *cause = get_text(json_array_get(candidates, 0), "cause", NULL);
	bool reduced = text_is(policy, "encapsulation", "reduced");

	if (!text_is(policy, "state", "up") && !string_equal(cause, "shutdown"))
		finding(doctor, FINDING_WARNING, fix_of_cause(cause), "%s is %s: %s", name,
		        get_text(policy, "state", ""), get_text(policy, "reason", ""));
	ARRAY_FOREACH(warning, get(policy, "warnings"))
	finding(doctor, FINDING_WARNING, fix_of_warning(json_string_value(warning)), "%s: %s", name,
	        json_string_value(warning));
	ARRAY_FOREACH(path, get(policy, "paths"))
	note_list(doctor, name, json_string_value(json_array_get(path, 0)), json_array_size(path),
	          reduced);
	ARRAY_FOREACH(candidate, candidates)
	ARRAY_FOREACH(list, text_is(candidate, "state", "standby") ? get(candidate, "lists") : NULL)
	note_list(doctor, name, get_text(json_array_get(get(list, "segments"), 0), "sid", NULL),
	          json_array_size(get(list, "segments")), reduced);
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
				        phrase("ip -6 route add %s vrf %s via NEXT-HOP dev UPLINK",
				               sid.s, vrf)
				            .s,
				        "VRF %s has no route to %s, a first SID of policy %s", vrf,
				        sid.s, policy->name);
			else
				finding(doctor, FINDING_WARNING, fix_of_cause("unreachable"),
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
				note_list(doctor, policy->name,
				          path->count > 0 && path->segments[0].has_sid
				              ? sid_text(&path->segments[0].sid).s
				              : NULL,
				          path->count, policy->options.reduced);
	}
	all_right(doctor, "every first SID in the file is reachable");
}

static void
complain_of_vrf(struct doctor *doctor, const char *prefix, const char *vrf)
{
	finding(doctor, FINDING_ERROR, phrase("ip link add %s up type vrf table NUMBER", vrf).s,
	        "%s is steered in VRF %s, which does not exist", prefix, vrf);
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
		finding(doctor, FINDING_ERROR,
		        phrase("ip -6 route add FIRST-SID vrf %s via NEXT-HOP dev UPLINK", vrf).s,
		        "%s: the VRF has no route to a first SID of policy %s",
		        steer_words(steer).s, get_text(steer, "policy", ""));
	else if (text_is(route, "cause", "no-policy"))
		finding(doctor, FINDING_WARNING,
		        "bring that policy up, or correct the color and endpoint",
		        "%s is not steered: no policy of color %s, endpoint %s is up",
		        steer_words(steer).s, number_text(steer, "color").s,
		        get_text(steer, "endpoint", ""));
	else if (get(route, "reason") != NULL)
		finding(doctor, FINDING_ERROR,
		        text_is(route, "state", "withheld")
		            ? "steer a narrower prefix, or use a table of its own"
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
