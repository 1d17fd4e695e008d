/* doctor: the locators, and what else is in them. */
#include "doctor.h"

struct survey {
	struct locator_config locator; /* as the daemon would use it */
	size_t taken_sids;
	struct prefix first_taken;
};

static void
find_node_csid(void *context, const struct route_info *route)
{
	struct locator_config *locator = &((struct survey *)context)->locator;

	if (route->table == RT_TABLE_MAIN && route->hop_count > 0 &&
	    route->hops[0].csid_bits != 0 && behavior_has(route->hops[0].behavior, TRAIT_NODE))
		locator_recognise(locator, &route->prefix, route->hops[0].block_bits);
}

static void
count_taken(void *context, const struct route_info *route)
{
	struct survey *survey = context;
	const struct locator_config *locator = &survey->locator;
	const struct prefix *prefix = &route->prefix;

	if (route->ours || prefix->length <= locator->prefix.length ||
	    (route->table != RT_TABLE_MAIN && route->table != RT_TABLE_LOCAL) ||
	    !prefix_contains(&locator->prefix, &prefix->address))
		return;

	unsigned fixed = MIN(prefix->length - locator->prefix.length, locator->function_bits);
	uint64_t first = locator_function(locator, &prefix->address.v6);
	uint64_t last = first + (UINT64_C(1) << (locator->function_bits - fixed)) - 1;
	bool has_argument =
	    !sid_is_zero_from(&prefix->address.v6, locator->prefix.length + locator->function_bits);

	if (!has_argument && last >= locator->dynamic.first && first <= locator->dynamic.last &&
	    survey->taken_sids++ == 0)
		survey->first_taken = *prefix;
}

/* A packet for a SID that is gone must not leave again by a default route, to be sent back. */
static bool
leaks(struct doctor *doctor, const struct locator_config *locator)
{
	struct in6_addr unused = locator_last_sid(locator);
	struct route_info route;

	sid_set_bits(&unused, 127, 1, 0); /* the last one is the re-entry SID */

	struct route_query query = { .destination = address_of_sid(&unused) };

	return inspect_lookup(doctor->inspector, &query, &route) == 0 &&
	       route.prefix.length < locator->prefix.length && route.type == RTN_UNICAST;
}

/* With `format usid-f3216`, the file could not have said these things. */
static void
check_local_block(struct doctor *doctor, const struct locator_config *locator)
{
	struct words fix = phrase("choose values from %#x up", locator_local_block(locator));

	if (locator->pce.last != 0 && locator->pce.first < locator_local_block(locator))
		finding(doctor, FINDING_WARNING, fix.s,
		        "%s has a uN, so the PCE's binding SIDs below the local block are refused",
		        prefix_text(&locator->prefix).s);
	VEC_FOREACH (policy, &doctor->config->policies)
		VEC_FOREACH (candidate, &policy->candidates)
			VEC_FOREACH (sid, &candidate->binding_sids)
				if (prefix_contains_sid(&locator->prefix, sid) &&
				    locator_is_transit(locator, sid))
					finding(doctor, FINDING_WARNING, fix.s,
					        "binding SID %s of policy %s also reads as a uSID "
					        "container, and captures those packets in transit",
					        sid_text(sid).s, policy->name);
}

static void
check_one(struct doctor *doctor, const struct locator_config *configured)
{
	struct survey survey = { .locator = *configured };
	const struct locator_config *locator = &survey.locator;
	struct address_text text = prefix_text(&locator->prefix);

	if (leaks(doctor, locator))
		finding(doctor, FINDING_WARNING, phrase("ip -6 route add blackhole %s", text.s).s,
		        "a packet for an unused SID of %s leaves by a shorter route, and may loop",
		        text.s);
	if (inspect_routes(doctor->inspector, 0, find_node_csid, &survey) != 0 ||
	    inspect_routes(doctor->inspector, 0, count_taken, &survey) != 0)
		finding(doctor, FINDING_WARNING, "run doctor again", "cannot read the routes: %s",
		        inspect_error(doctor->inspector));
	if (survey.taken_sids > 0)
		finding(doctor, FINDING_WARNING,
		        "move binding-sid-range clear of what other programs allocate",
		        "the binding SID range holds %zu route%s of other programs, such as %s",
		        survey.taken_sids, plural((int64_t)survey.taken_sids),
		        prefix_text(&survey.first_taken).s);
	if (locator->format == FORMAT_USID)
		check_local_block(doctor, locator);
	all_right(doctor, "%s%s, with functions %#x to %#x for binding SIDs", text.s,
	          locator->format == FORMAT_USID ? " (uSID)" : "", locator->dynamic.first,
	          locator->dynamic.last);
}

void
check_locator(struct doctor *doctor)
{
	if (doctor->config->locators.count == 0)
		finding(doctor, FINDING_NOTE,
		        "name this router's SRv6 locator in a locator statement",
		        "there is none, so policies get no binding SIDs");
	VEC_FOREACH (locator, &doctor->config->locators)
		check_one(doctor, locator);
}
