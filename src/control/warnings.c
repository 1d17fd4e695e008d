/* What keeps traffic from a policy that is up: a sentence for people, and a word for programs. */
#include "client.h"
#include "srhead/policy_status.h"
#include "srhead/way.h"

#define MEMO_LIFE 100 /* milliseconds */

struct warnings {
	struct buffer *out;
	VEC(const char *) causes;
};

static PRINTF(3, 4) void warn(struct warnings *warnings, const char *cause, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	line_vformat(warnings->out, NULL, format, arguments);
	va_end(arguments);
	*VEC_ADD(&warnings->causes) = cause;
}

static void
warn_of_route(struct warnings *warnings, const char *cause, const char *what,
              struct address address, struct route_words route)
{
	if (route.reason != NULL && !route.intended)
		warn(warnings, cause, "the route to %s %s is %s: %s", what,
		     address_text(&address).s,
		     strcmp(route.state, "conflict") == 0 ? "in conflict" : route.state,
		     route.reason);
}

static void
warn_of_routes(struct warnings *warnings, const struct control_context *daemon,
               const struct policy *policy)
{
	const struct path_mtu *mtu = relay_path_mtu(daemon->relay, policy);
	const struct binding *binding;

	warn_of_route(warnings, "endpoint-route", "endpoint", policy->key.endpoint,
	              route_words(daemon, policy->endpoint_route, policy->endpoint_withheld));
	SLIST_FOREACH (binding, &policy->bindings, link)
		warn_of_route(warnings, "binding-route", "binding SID",
		              address_of_sid(&binding->sid),
		              route_words(daemon, binding->route, WITHHELD_NOT));
	if (mtu != NULL && mtu->inner < IPV6_LEAST_MTU)
		warn(warnings, "path-mtu",
		     "its path MTU is %d, below the 1280 bytes that IPv6 needs: %s reports a "
		     "link of %d",
		     (int)mtu->inner, sid_text(&mtu->reporter).s, (int)mtu->link);
	if (policy->starved)
		warn(warnings, "no-binding-sid",
		     "it has no binding SID, since none is free in its locator; "
		     "widen binding-sid-range, or raise function-bits");
}

static void
warn_of_list(struct warnings *warnings, const struct candidate *active,
             const struct segment_list *list)
{
	const struct in6_addr *sid;

	if (list->lost_route && list->cause == CAUSE_NONE)
		warn(warnings, "lost-route",
		     "the route to first SID %s was withdrawn, and only a default route is left",
		     sid_text(&list_sids(list)[list->skipped]).s);
	if (list_in_use(active, list) &&
	    (sid = list_silent_adjacency(active->policy, list)) != NULL)
		warn(warnings, "silent-adjacency",
		     "no probe returns from behind adjacency SID %s: its packets are lost there, "
		     "as at a Linux End.X with a link-local next hop, or there is no way back",
		     sid_text(sid).s);
	if (list_in_use(active, list) && list_verdict_is_old(active->policy, list))
		warn(warnings, "silent-last-sid",
		     "no probe returns from last SID %s, as they did before the restart: the list "
		     "or the way back is broken, or that SID has changed",
		     sid_text(list_last_sid(list)).s);
	if (list_in_use(active, list) && list_may_lose_ipv4(active->policy, list))
		warn(warnings, "unproven-ipv4",
		     "IPv4 without a service SID is lost if last SID %s is an End.DT6: only IPv6 "
		     "probes return, and IPv4 probes prove nothing from this router",
		     sid_text(list_last_sid(list)).s);
	if (list->cause != CAUSE_NONE && list->cause != CAUSE_ZERO_WEIGHT)
		warn(warnings, "invalid-list", "a segment list is out of use: %s",
		     list_why(active->policy->db, list).s);
}

static void
warn_of_vrfs(struct warnings *warnings, const struct policy *policy)
{
	const struct in6_addr *sid;
	const char *vrf;

	if ((sid = policy_stray_sid(policy, STRAY_DETOUR, &vrf)) != NULL)
		warn(warnings, "vrf-detour",
		     "packets from VRF %s are lost unless they come back: a default route or "
		     "aggregate sends them away from this router's SID %s",
		     name_escape(name_of_string(vrf)).s, sid_text(sid).s);
	if ((sid = policy_stray_sid(policy, STRAY_DEFAULT, &vrf)) != NULL)
		warn(warnings, "vrf-default",
		     "packets from VRF %s may go astray: it has only a default route to "
		     "first SID %s",
		     name_escape(name_of_string(vrf)).s, sid_text(sid).s);
	if ((sid = policy_stray_sid(policy, STRAY_UNPROBED, &vrf)) != NULL)
		warn(warnings, "vrf-unprobed",
		     "liveness cannot see a break for packets from VRF %s: they leave for %s by "
		     "another way than the probes, which follow the main table",
		     name_escape(name_of_string(vrf)).s, sid_text(sid).s);
}

static void
warn_of_path(struct warnings *warnings, const struct control_context *daemon,
             const struct candidate *active)
{
	const struct policy *policy = active->policy;
	const struct policy_options *options = policy_options(policy->db, policy);
	const char *hmac = kernel_status(daemon->kernel)->hmac_interface;
	const struct segment_list *list;
	bool forwarded_only = false, transit_only = false;

	SLIST_FOREACH (list, &active->lists, link) {
		warn_of_list(warnings, active, list);
		forwarded_only |= list_forwarded_only(active, list) && list_in_use(active, list);
		transit_only |= list->probe != NULL && list_in_use(active, list) &&
		                probe_status(list->probe).feat == FEAT_TRANSIT &&
		                list_decapsulator(policy, list, AF_INET6) == NULL;
	}
	if (policy->undelivered && !SLIST_EMPTY(&policy->bindings))
		warn(warnings, "no-decapsulation",
		     "packets for its binding SID are lost: the last SID does not "
		     "decapsulate IPv6");
	if (transit_only && options->unchecked)
		warn(warnings, "no-decapsulation",
		     "packets without a service SID are lost: liveness shows that "
		     "the last SID does not decapsulate");
	warn_of_vrfs(warnings, policy);
	if (policy_keeps_to_one_way(policy))
		warn(warnings, "one-way",
		     "its flows keep to one of the equal-cost ways to the first SID: %s",
		     options->reduced
		         ? "sharing them takes a full header, and encapsulation is reduced"
		         : "sharing them takes a locator with its last address free");
	if (policy->begins_locally && hmac[0] != '\0')
		warn(warnings, "hmac",
		     "packets that come in by %s are lost: the path begins at a local SID, and "
		     "seg6_require_hmac is set for that link",
		     name_escape(name_of_string(hmac)).s);
	if (forwarded_only)
		warn(warnings, "forwarded-only",
		     "the router's own packets cannot take this path: it begins at a local "
		     "SID, and no re-entry SID from the locator can be put before it");
}

/* A question that fails says nothing of the way. */
static void
note_way(void *context, const struct way *way)
{
	struct way_memo *memo = context;

	if (way->end == WAY_LEAVES || (way->error != 0 && lookup_trouble(way->error) == NULL))
		return;
	memo->lost_before = way->query.destination;
	memo->trouble = way_trouble(way);
}

/*
 * A list is valid by a plain route to its first SID. Its packets have the tunnel source, for which
 * there may be other rules and routes, and that route may be another program's tunnel.
 */
static void
warn_of_way(struct warnings *warnings, struct client *client, struct encap_list list)
{
	const struct in6_addr *source = &kernel_status(client->daemon->kernel)->tunnel_source;
	struct way_memo *memo = &client->way;
	msec_t now = client->daemon->clock->now;

	if (now - memo->asked_at > MEMO_LIFE || !sid_equal(&memo->first, &list.sids[0])) {
		*memo = (struct way_memo){ list.sids[0], now };
		if (client_inspector(client) != NULL)
			way_follow_list(client->inspector, list, source, note_way, memo);
	}
	if (memo->trouble != NULL)
		warn(warnings, "lost-way",
		     "packets from tunnel source %s are lost on their way to %s: %s",
		     sid_text(source).s, address_text(&memo->lost_before).s, memo->trouble);
}

static void
warn_of_lone_sids(struct warnings *warnings, const struct policy_config *config)
{
	VEC_FOREACH (candidate, &config->candidates)
		if (candidate->lone_sids > 1)
			warn(warnings, "lone-sids", "in candidate %s, " LONE_SIDS_WARNING,
			     name_escape(name_of_string(candidate->name)).s);
}

/* Candidates may share a binding SID, which is named once. */
static bool
is_first_to_ask(const struct candidate *candidate, const struct in6_addr *sid)
{
	const struct candidate *first = SLIST_FIRST(&candidate->policy->candidates);

	while (first != candidate && (first->withdrawn || candidate_specified(first, sid) == NULL))
		first = SLIST_NEXT(first, link);
	return first == candidate;
}

static void
warn_of_specified(struct warnings *warnings, const struct candidate *candidate)
{
	for (size_t i = 0; i < candidate->specified_count && !candidate->withdrawn; i++) {
		const struct specified_sid *specified = &candidate->specified[i];

		if (specified->available || !is_first_to_ask(candidate, &specified->sid))
			continue;

		struct words why = binding_why_unavailable(candidate->policy, specified);

		if (why.s[0] != '\0')
			warn(warnings, "binding-unavailable", "binding SID %s is not available: %s",
			     sid_text(&specified->sid).s, why.s);
	}
}

void
write_warnings(struct buffer *out, struct client *client, const struct policy *policy)
{
	struct warnings warnings = { out };
	const struct candidate *candidate;

	line_array(out, "warnings");
	if (policy->config != NULL)
		warn_of_lone_sids(&warnings, policy->config);
	SLIST_FOREACH (candidate, &policy->candidates, link)
		warn_of_specified(&warnings, candidate);
	if (policy->state != POLICY_DOWN)
		warn_of_routes(&warnings, client->daemon, policy);
	if (policy->state == POLICY_UP && policy->active != NULL) {
		warn_of_path(&warnings, client->daemon, policy->active);
		for (size_t i = 0; i < encap_count(policy->encap); i++)
			warn_of_way(&warnings, client, encap_list(policy->encap, i));
	}
	line_array_end(out);

	line_array(out, "warning_causes");
	VEC_FOREACH (cause, &warnings.causes)
		line_text(out, NULL, *cause);
	line_array_end(out);
	VEC_FREE(&warnings.causes);
}
