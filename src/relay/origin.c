#include "internal.h"

/* Searches grow with the router, so they have a budget. A unit is a look at one policy. */
#define EFFORT_PER_PERIOD 500000
#define EFFORT_OF_LOOKUP  100

static bool
can_afford(struct relay *relay, size_t effort)
{
	if (relay->effort >= EFFORT_PER_PERIOD)
		return false;
	relay->effort += effort;
	return true;
}

static bool
is_tunnel_source(struct relay *relay, const struct address *source)
{
	const struct in6_addr *ours = &kernel_status(relay->kernel)->tunnel_source;

	if (IN6_IS_ADDR_UNSPECIFIED(ours))
		return kernel_is_own_address(relay->kernel, source);
	return sid_equal(ours, &source->v6);
}

/*
 * The binding SID is the segment that the inner packet has just passed. A reduced header leaves it
 * out, and a container hides it: then any policy with this list will do. If a route has `explained`
 * the header, a segment that is no such binding SID is not taken for a container.
 */
static const struct binding *
find_binding(struct relay *relay, const struct tunnel_header *outer,
             const struct tunnel_header *inner, bool explained)
{
	const struct policy_totals *totals = policy_db_totals(relay->policies);
	const size_t passed = inner->segments_left + 1;
	const struct binding *binding = NULL;

	if (passed < inner->count)
		binding = tunnel_match_binding(relay->policies, outer, &inner->sids[passed]);
	if (passed < inner->count && explained)
		return binding;
	for (size_t i = 0; binding == NULL && i < MIN(relay->searches, RECENT_BINDINGS); i++)
		binding = tunnel_match_binding(relay->policies, outer, &relay->recent[i]);
	if (binding != NULL || totals->bindings == 0 ||
	    !can_afford(relay, totals->policies[POLICY_DOWN] + totals->policies[POLICY_UP] +
	                           totals->policies[POLICY_DROPPING]))
		return binding;
	binding = tunnel_search_bindings(relay->policies, outer);
	if (binding != NULL)
		relay->recent[relay->searches++ % RECENT_BINDINGS] = binding->sid;
	return binding;
}

struct origins
origins_find(struct relay *relay, const struct quote *tunnel, const struct quote *packet)
{
	struct origins origins = { 0 };
	const struct binding *binding;

	if (!is_tunnel_source(relay, &tunnel->source))
		return origins;
	origins.count = tunnel_match_routes(relay->policies, &tunnel->header, &packet->destination,
	                                    origins.at, ORIGINS_MAX);
	if (packet->header.count == 0 || origins.count == ORIGINS_MAX ||
	    (origins.count > 0 && origins.at[0].table == RT_TABLE_MAIN))
		return origins;
	binding = find_binding(relay, &tunnel->header, &packet->header, origins.count > 0);
	if (binding != NULL)
		origins.at[origins.count++] =
		    (struct tunnel_entry){ binding->policy, RT_TABLE_MAIN };
	return origins;
}

static size_t
add_vrf(struct vrf *vrfs, size_t count, struct vrf vrf)
{
	for (size_t i = 0; i < count; i++)
		if (vrfs[i].ifindex == vrf.ifindex)
			return count;
	if (count < TOLD_MAX)
		vrfs[count++] = vrf;
	return count;
}

/*
 * A VRF without a route of its own falls through to the other tables, and so into their policies.
 */
static size_t
add_falling_vrfs(struct relay *relay, uint32_t table, const struct quote *packet, struct vrf *vrfs,
                 size_t count)
{
	struct kernel *kernel = relay->kernel;

	for (struct vrf vrf = vrf_after(kernel, VRF_DEFAULT);
	     vrf.ifindex != 0 && can_afford(relay, EFFORT_OF_LOOKUP); vrf = vrf_after(kernel, vrf))
		if (vrf_lookup(kernel, vrf, &packet->destination).table == table &&
		    vrf_lookup(kernel, vrf, &packet->source).table == vrf.table)
			count = add_vrf(vrfs, count, vrf);
	return count;
}

/* The VRFs in which the packet's sender may be: it needs a route there. */
size_t
origins_vrfs(struct relay *relay, const struct origins *origins, const struct quote *packet,
             struct vrf vrfs[TOLD_MAX])
{
	size_t count = 0;

	for (size_t i = 0; i < origins->count && count < TOLD_MAX; i++) {
		if (i >= TOLD_MAX && !can_afford(relay, EFFORT_OF_LOOKUP))
			break;

		struct vrf vrf = vrf_of_table(relay->kernel, origins->at[i].table);
		struct vrf_route back = vrf_lookup(relay->kernel, vrf, &packet->source);

		if (back.table != 0 &&
		    (vrf.ifindex == 0 || back.table == vrf.table || origins->count == 1))
			count = add_vrf(vrfs, count, vrf);
		if (vrf.ifindex == 0 && back.length == 0)
			count = add_falling_vrfs(relay, origins->at[i].table, packet, vrfs, count);
	}
	return count;
}
