/* States and reasons, for people. */
#include "internal.h"

/* With an `after`, the SID or NAI at fault stands between the two halves. */
static const struct {
	const char *name, *before, *after;
} causes[] = {
	[CAUSE_NONE] = { "none", "it is valid" },
	[CAUSE_NO_PATH] = { "no-path", "it has no segments" },
	[CAUSE_SHUTDOWN] = { "shutdown", "it is administratively down" },
	[CAUSE_ZERO_WEIGHT] = { "zero-weight", "its weight is 0" },
	[CAUSE_TOO_LONG] = { "too-long", "it has more SIDs than the kernel takes" },
	[CAUSE_UNRESOLVED] = { "unresolved", "the SID database has no SID for ", "" },
	[CAUSE_UNREACHABLE] = { "unreachable", "first SID ", " is unreachable" },
	[CAUSE_ALL_LOCAL] = { "all-local", "it ends on this router, at ", "" },
	[CAUSE_UNKNOWN_SID] = { "unknown-sid", "verification failed: SID ",
	                        " is not in the SID database" },
	[CAUSE_CONTRADICTS_NAI] = { "contradicts-nai", "verification failed: SID ",
	                            " contradicts its NAI in the SID database" },
	[CAUSE_UNPACKABLE] = { "unpackable", "REPLACE-CSID ",
	                       " is followed by a SID that cannot be packed behind it" },
	[CAUSE_BINDING_DOWN] = { "binding-down", "binding SID ",
	                         " is not in use by a policy that is up" },
	[CAUSE_BINDING_LOOP] = { "binding-loop", "binding SID ",
	                         " leads into a loop, or through too many policies" },
	[CAUSE_BINDING_LAST] = { "binding-last", "binding SID ",
	                         " is the last segment, where the kernel drops the packet" },
	[CAUSE_BINDING_UNDELIVERED] = { "binding-undelivered", "binding SID ",
	                                " leads into a policy whose last SID does not "
	                                "decapsulate" },
	[CAUSE_LINK_LOCAL] = { "link-local", "first SID ",
	                       " has a link-local next hop, which takes a locator with its last "
	                       "addresses free" },
	[CAUSE_NO_BINDING_SID] = { "no-binding-sid",
	                           "it is Specified-BSID-only, and has no available binding SID" },
	[CAUSE_UNPROVEN] = { "unproven", "no liveness probe has returned yet" },
	[CAUSE_DEAD] = { "dead", "its liveness probes do not return, or not for long enough yet" },
	[CAUSE_KERNEL] = { "kernel", "the kernel does not take its route" },
};

const char *
cause_name(enum cause cause)
{
	return causes[cause].name;
}

struct words
cause_words(enum cause cause, const char *culprit)
{
	struct words words = words_of(causes[cause].before);

	if (causes[cause].after != NULL)
		words_add(&words, "%s%s", culprit, causes[cause].after);
	return words;
}

const char *
withheld_why(enum withheld withheld)
{
	static const char *const reasons[] = {
		[WITHHELD_NOT] = "it is not withheld",
		[WITHHELD_NO_POLICY] = "the policy is not up",
		[WITHHELD_OFF] = "endpoint-route is off, or the policy is color-only",
		[WITHHELD_UNCHECKED] = "no probe has shown yet whether the last SID decapsulates",
		[WITHHELD_NO_DECAPSULATION] = "the last SID does not decapsulate, and the SID "
		                              "database has no SID of the endpoint that does",
		[WITHHELD_FAMILY] = "the last SID does not decapsulate this address family, and "
		                    "the SID database has no SID of the endpoint that does",
		[WITHHELD_IRREPLACEABLE] =
		    "the last SID does not decapsulate this address family, and the endpoint's SID "
		    "cannot replace it: it is a container, or is not known to be on that router",
		[WITHHELD_NO_TRANSIT] =
		    "the last SID decapsulates, so no service SID can follow it, nor replace it: "
		    "it is a container, or is not known to be on the service SID's router",
		[WITHHELD_UNPACKABLE] = "the list ends in a REPLACE-CSID, and the SID that must "
		                        "follow cannot be packed behind it",
		[WITHHELD_TAKEN] = "a lower color or a steering entry has the route",
		[WITHHELD_LOCAL] = "it is an address of this router, or inside its locator",
		[WITHHELD_FIRST_SID] = "the route would capture a first SID",
		[WITHHELD_NEXT_HOP] = "the route would capture the next hop of a local End.X",
		[WITHHELD_ON_LINK] =
		    "the route would capture an on-link address, or another program's gateway",
		[WITHHELD_PCE] = "the route would capture a PCE's address",
		[WITHHELD_NO_VRF] = "the VRF does not exist",
		[WITHHELD_VRF_UNREACHABLE] =
		    "the VRF has no route to the first SID, or to an End.X's next hop",
		[WITHHELD_TOO_LONG] = "the service SID makes the list longer than the kernel takes",
	};

	return reasons[withheld];
}

const char *
policy_state_name(enum policy_state state)
{
	static const char *const names[] = {
		[POLICY_DOWN] = "down",
		[POLICY_UP] = "up",
		[POLICY_DROPPING] = "dropping",
	};

	return names[state];
}

const char *
candidate_state_name(enum candidate_state state)
{
	static const char *const names[] = {
		[CANDIDATE_DOWN] = "down",
		[CANDIDATE_STANDBY] = "standby",
		[CANDIDATE_ACTIVE] = "active",
		[CANDIDATE_DROPPING] = "dropping",
	};

	return names[state];
}

/* The name that a template makes up gives way to a PCE's. */
static bool
names_policy(const struct candidate *candidate)
{
	return candidate_policy_name(candidate).length > 0 &&
	       (candidate->policy->config == NULL || candidate->id.origin == ORIGIN_PCEP);
}

struct name
policy_name(const struct policy *policy)
{
	const struct candidate *candidate;

	if (policy->config != NULL && !policy->config->on_demand)
		return name_of_string(policy->config->name);
	if (policy->active != NULL && names_policy(policy->active))
		return candidate_policy_name(policy->active);
	SLIST_FOREACH (candidate, &policy->candidates, link)
		if (names_policy(candidate))
			return candidate_policy_name(candidate);
	return policy->config != NULL ? name_of_string(policy->config->name) : name_of_kept(NULL);
}

struct words
policy_label(const struct policy *policy)
{
	struct words words = words_of(name_escape(policy_name(policy)).s);

	if (words.s[0] == '\0' && policy->key.color != 0)
		words_add(&words, "color %u endpoint %s", policy->key.color,
		          address_text(&policy->key.endpoint).s);
	else if (words.s[0] == '\0')
		words_add(&words, "endpoint %s", address_text(&policy->key.endpoint).s);
	return words;
}

/* NULL if the main table is not watched for this address. */
static const struct subject *
watched(struct policy_db *db, struct address address)
{
	const struct subject *subject = subject_find(db, RT_TABLE_MAIN, &address);

	return subject != NULL && subject->watch != NULL ? subject : NULL;
}

static struct address_text
route_text(const struct subject *subject)
{
	struct prefix prefix = prefix_make(&subject->address, watch_reach(subject->watch)->length);

	return prefix_text(&prefix);
}

static struct words
why_unknown(struct policy_db *db, const struct in6_addr *sid)
{
	struct words words = cause_words(CAUSE_UNKNOWN_SID, sid_text(sid).s);
	struct igp_fault fault = { 0 };
	bool refuted = igp_verify(db, NULL, sid, &fault) == IGP_REFUTES;
	const struct igp_entry *locator = fault.locator;
	const struct subject *subject = watched(db, address_of_sid(sid));

	if (!refuted && subject != NULL && watch_reach(subject->watch)->ends_here)
		words_add(&words, ", and the route %s ends on this router", route_text(subject).s);
	else if (!refuted)
		words_add(&words, ", and no route but a default covers it");
	else if (locator == NULL && fault.passed != NULL)
		words_add(&words,
		          ": router %s does not advertise it, and as a container it goes on to %s, "
		          "which no known router has",
		          fault.passed->router.name, sid_text(&fault.rest).s);
	else if (locator == NULL)
		words_add(&words, ": it goes on to %s, which no known router has",
		          sid_text(&fault.rest).s);
	else if (locator->kind == IGP_LOST_LOCATOR)
		words_add(&words, ": router %s is gone from IS-IS, or has withdrawn its locator %s",
		          locator->router.name, prefix_text(&locator->prefix).s);
	else
		words_add(&words, ": router %s has the locator %s, and does not advertise it",
		          locator->router.name, prefix_text(&locator->prefix).s);
	return words;
}

static struct words
why_unreachable(struct policy_db *db, const struct segment_list *list, const struct in6_addr *sid)
{
	struct words words = cause_words(list->cause, sid_text(sid).s);
	const struct subject *subject = watched(db, address_of_sid(sid));
	bool usable = subject != NULL && watch_reach(subject->watch)->usable;
	const struct address *next_hop = usable ? subject_next_hop(subject) : NULL;
	struct seal seal;

	if (subject != NULL && watch_reach(subject->watch)->ends_here) {
		words_add(&words, ": the route %s ends on this router", route_text(subject).s);
		return words;
	}
	if (next_hop != NULL)
		subject = watched(db, *next_hop);

	bool hidden = usable && subject != NULL && seal_over(db, subject, &seal);

	if (hidden && next_hop != NULL)
		words_add(&words, ": its next hop is %s", address_text(next_hop).s);
	else if (list->by_default || hidden)
		words_add(&words, ": only %s covers it",
		          list->by_default ? "a default route" : "an aggregate");
	if (hidden)
		words_add(&words, ", which the %s of a drop-upon-invalid policy hides",
		          prefix_text(&seal.prefix).s);
	return words;
}

static struct words
why_unresolved(struct policy_db *db, const struct nai *nai)
{
	struct words words = cause_words(CAUSE_UNRESOLVED, nai_text(nai).s);

	if (sid_next_of(db, nai, NULL) != NULL)
		words_append(&words, " that a further segment can follow");
	return words;
}

struct words
list_why(struct policy_db *db, const struct segment_list *list)
{
	const struct in6_addr *sid = &list_sids(list)[list->culprit];

	if (list->cause == CAUSE_UNREACHABLE)
		return why_unreachable(db, list, sid);
	if (list->cause == CAUSE_UNKNOWN_SID)
		return why_unknown(db, sid);
	if (list->cause == CAUSE_UNRESOLVED)
		return why_unresolved(db, list_nai(list, list->culprit));
	return cause_words(list->cause, sid_text(sid).s);
}

struct words
candidate_segments(struct policy_db *db, const struct candidate *candidate)
{
	struct in6_addr sids[SEGMENTS_MAX];
	const struct segment_list *list;
	struct words words = words_of("");
	const char *gap = "";

	SLIST_FOREACH (list, &candidate->lists, link) {
		if (!list_in_use(candidate, list))
			continue;

		size_t count = list_header(db, candidate->policy, list, sids);

		for (size_t i = 0; i < count; i++, gap = " ") {
			words_append(&words, gap);
			words_append(&words, sid_text(&sids[i]).s);
		}
		gap = " | ";
	}
	return words;
}

static struct words
why_lost(const struct candidate *candidate, const struct candidate *winner)
{
	static const char *const rules[] = {
		[BY_PREFERENCE] = "a higher preference",
		[BY_ORIGIN] = "the same preference and a higher protocol origin",
		[BY_INSTALLED] = "the same preference and was installed first",
		[BY_ORIGINATOR] = "the same preference and a lower originator",
		[BY_DISCRIMINATOR] = "the same preference and a higher discriminator",
		[BY_NOTHING] = "the same preference and identifier, and came first",
	};
	struct words words = words_of("the active path has ");
	enum tie_break rule;

	candidate_rank(winner, candidate, &rule);
	if (rule >= BY_INSTALLED && candidate->shares_load && winner->shares_load &&
	    candidate_id_equal(&candidate->id, &winner->id))
		return words_of("the paths that share the load leave no room for its lists");
	words_add(&words, "%s", rules[rule]);
	if (rule == BY_PREFERENCE)
		words_add(&words, " (%u)", winner->preference);
	return words;
}

struct words
candidate_why(struct policy_db *db, const struct candidate *candidate)
{
	const struct segment_list *faulty = candidate_faulty_list(candidate);
	const struct policy *policy = candidate->policy;
	struct words words = cause_words(candidate->cause, "");
	const struct route *route;
	struct prefix prefix;

	if (candidate->state == CANDIDATE_STANDBY && policy->active != NULL)
		return why_lost(candidate, policy->active);
	if (faulty != NULL && faulty->cause == candidate->cause)
		return list_why(db, faulty);
	if (candidate->cause == CAUSE_KERNEL &&
	    (route = policy_failed_route(policy, &prefix)) != NULL)
		words_add(&words, " to %s: %s", prefix_text(&prefix).s,
		          route_trouble(db->kernel, route));
	return words;
}

struct words
policy_why_down(struct policy_db *db, const struct policy *policy)
{
	const struct candidate *candidate = policy->active, *other;

	/* One that is shut down was not meant to carry it. */
	SLIST_FOREACH (other, &policy->candidates, link)
		if (policy->active == NULL && other->cause != CAUSE_SHUTDOWN && !other->withdrawn &&
		    (candidate == NULL || candidate_rank(other, candidate, NULL) > 0))
			candidate = other;
	if (candidate == NULL)
		candidate = policy_best(policy);
	return candidate != NULL ? candidate_why(db, candidate)
	                         : words_of("it has no candidate path");
}
