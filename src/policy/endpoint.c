/* The host route to a policy's endpoint. Of the policies that could have it, the first has it. */
#include "internal.h"

/* Takes a route from its owner, who will find out why. */
void
route_evict(struct policy_db *db, struct route *route)
{
	struct policy *policy = route_owner(route);
	struct binding *binding = route_owner(route);
	struct steer *steer = route_owner(route);
	struct subject *subject = route_owner(route);
	struct reentry *reentry = route_owner(route);

	if (route_owner(route) == NULL)
		return;
	switch ((enum owner_kind)route_owner_kind(route)) {
	case OWNER_ENDPOINT:
		policy->endpoint_route = NULL;
		policy->endpoint_withheld = WITHHELD_TAKEN;
		policy_touch(policy);
		break;
	case OWNER_BINDING:
		binding->route = NULL;
		policy_touch(binding->policy);
		break;
	case OWNER_STEER:
		steer->route = NULL;
		steer_touch(db, steer);
		break;
	case OWNER_EXIT:
		subject->exit = NULL;
		break;
	case OWNER_REENTRY:
		*(route == reentry->route ? &reentry->route : &reentry->onward) = NULL;
		break;
	}
}

static void
offer_from(struct policy *policy, const struct address *endpoint)
{
	for (; policy != NULL && address_compare(&policy->key.endpoint, endpoint) == 0;
	     policy = policy_after(policy)) {
		if (policy->endpoint_withheld == WITHHELD_TAKEN) {
			policy_touch(policy);
			return;
		}
	}
}

void
endpoint_offer(struct policy_db *db, const struct address *endpoint)
{
	offer_from(policy_first_at(db, endpoint), endpoint);
}

static bool
is_outranked(const struct policy *policy, const struct route *route)
{
	const struct policy *rival = route != NULL ? route_owner(route) : NULL;

	if (rival == NULL)
		return false;
	return route_owner_kind(route) == OWNER_STEER ||
	       (route_owner_kind(route) == OWNER_ENDPOINT &&
	        policy_key_compare(&rival->key, &policy->key) < 0);
}

/* A colored route must not take from a PCE's policy the route that it had without a template. */
static bool
is_wanted(const struct policy *policy)
{
	const struct candidate *candidate;

	if (policy->config == NULL || !policy->config->endpoint_route_unsaid)
		return policy_options(policy->db, policy)->endpoint_route;
	SLIST_FOREACH (candidate, &policy->candidates, link)
		if (!candidate->withdrawn && candidate->id.origin == ORIGIN_PCEP)
			return policy->db->settings.options.endpoint_route;
	return false;
}

static enum withheld
objection(struct policy *policy, const struct prefix *host)
{
	struct policy_db *db = policy->db;

	if (!is_wanted(policy) || address_is_null(&host->address))
		return WITHHELD_OFF;
	if (!policy_forwards(policy))
		return WITHHELD_NO_POLICY;
	if (locator_of_prefix(&db->locators, host) != NULL ||
	    kernel_is_own_address(db->kernel, &host->address))
		return WITHHELD_LOCAL;
	return subjects_captured(db, RT_TABLE_MAIN, host, NULL);
}

/* A policy that was in line passes the route on, unless one ahead of it has it anyway. */
static void
withhold(struct policy *policy, const struct prefix *host, enum withheld why)
{
	struct kernel *kernel = policy->db->kernel;

	if (why != policy->endpoint_withheld && why >= WITHHELD_LOCAL)
		log_warning("policy", policy_label(policy).s, "no route to endpoint %s: %s",
		            address_text(&host->address).s, withheld_why(why));
	if (policy->endpoint_route != NULL ||
	    (policy->endpoint_withheld == WITHHELD_TAKEN &&
	     !is_outranked(policy, route_find(kernel, RT_TABLE_MAIN, host))))
		offer_from(policy_after(policy), &host->address);
	route_release(kernel, policy->endpoint_route);
	policy->endpoint_route = NULL;
	policy->endpoint_withheld = why;
}

static void
install(struct policy *policy, const struct prefix *host, const struct encapsulation *wanted)
{
	struct policy_db *db = policy->db;

	if (policy->endpoint_route == NULL) {
		struct route *route = route_get(db->kernel, RT_TABLE_MAIN, host);

		if (is_outranked(policy, route)) {
			policy->endpoint_withheld = WITHHELD_TAKEN;
			return;
		}
		route_evict(db, route);
		policy->endpoint_route = route;
	}
	policy->endpoint_withheld = WITHHELD_NOT;
	route_want(db->kernel, policy->endpoint_route, wanted->action, wanted->encap, policy,
	           OWNER_ENDPOINT);
	route_set_backstop(db->kernel, policy->endpoint_route, policy->backed);
}

void
endpoint_route(struct policy *policy)
{
	struct prefix host = prefix_of_host(&policy->key.endpoint);
	struct encapsulation wanted = { .withheld = objection(policy, &host) };
	struct traffic traffic = {
		.family = host.address.family,
		.reenters = policy->reenters,
		.is_new = (policy->quirks & QUIRK_UNCHECKED) &&
		          route_find(policy->db->kernel, RT_TABLE_MAIN, &host) == NULL,
	};

	if (wanted.withheld == WITHHELD_NOT)
		wanted = policy_encapsulation(policy, &traffic);
	if (wanted.withheld == WITHHELD_NOT)
		install(policy, &host, &wanted);
	else
		withhold(policy, &host, wanted.withheld);
	encap_release(wanted.encap);
}
