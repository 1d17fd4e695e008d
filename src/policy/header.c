/* What a valid segment list looks like on the wire, for traffic and for probes. */
#include <assert.h>

#include "internal.h"

static bool
may_replace(const struct policy_db *db, const struct segment *segments, size_t count)
{
	for (size_t i = 0; i < count; i++)
		if (behavior_has(segments[i].behavior, TRAIT_REPLACE_CSID))
			return true;
	return db->replacing_sids > 0;
}

static bool
list_may_replace(const struct policy_db *db, const struct segment_list *list)
{
	return list->has_replacing || db->replacing_sids > 0;
}

static NOINLINE size_t
find_unpackable(struct policy_db *db, const struct segment_list *list)
{
	struct segment whole[SEGMENTS_MAX];

	return list->skipped + segments_unpackable(whole, list_described(db, list, whole));
}

size_t
list_unpackable(struct policy_db *db, const struct segment_list *list)
{
	return list_may_replace(db, list) ? find_unpackable(db, list) : list->count;
}

size_t
segments_header(const struct policy *policy, const struct segment *segments, size_t count,
                struct in6_addr *sids)
{
	bool compress = policy_options(policy->db, policy)->compress;
	struct segment whole[SEGMENTS_MAX];

	if (!compress && !may_replace(policy->db, segments, count)) {
		for (size_t i = 0; i < count; i++)
			sids[i] = segments[i].sid;
		return count;
	}
	for (size_t i = 0; i < count; i++)
		whole[i] = segment_described(policy->db, &segments[i]);
	return (compress ? segments_compress : segments_pack_replacing)(whole, count, sids);
}

/* Only behind a REPLACE-CSID is the last SID packed, since it may have to be: RFC 9800 §6.4. */
size_t
segments_header_with(const struct policy *policy, const struct segment *segments, size_t count,
                     const struct in6_addr *last, struct in6_addr *sids)
{
	struct segment whole[SEGMENTS_MAX];

	if (count == 0 || count == SEGMENTS_MAX || !may_replace(policy->db, segments, count) ||
	    !behavior_has(segment_described(policy->db, &segments[count - 1]).behavior,
	                  TRAIT_REPLACE_CSID)) {
		count = segments_header(policy, segments, count, sids);
		sids[count] = *last;
		return count + 1;
	}
	for (size_t i = 0; i < count; i++)
		whole[i] = segment_described(policy->db, &segments[i]);
	whole[count++] =
	    segment_described(policy->db, &(struct segment){ .sid = *last, .has_sid = true });
	return segments_unpackable(whole, count) == count
	           ? segments_header(policy, whole, count, sids)
	           : 0;
}

static NOINLINE size_t
pack(const struct policy *policy, const struct segment_list *list, size_t count,
     struct in6_addr *sids)
{
	struct segment segments[SEGMENTS_MAX];

	return segments_header(policy, list_segments(list, segments) + list->skipped, count, sids);
}

struct encap_list
list_header_view(const struct policy *policy, const struct segment_list *list, size_t end,
                 struct in6_addr *room)
{
	size_t count = end - list->skipped;

	if (policy_options(policy->db, policy)->compress || list_may_replace(policy->db, list))
		return (struct encap_list){ room, pack(policy, list, count, room), list->weight };
	return (struct encap_list){ list_sids(list) + list->skipped, count, list->weight };
}

static size_t
header_to(const struct policy *policy, const struct segment_list *list, size_t end,
          struct in6_addr *sids)
{
	struct encap_list header = list_header_view(policy, list, end, sids);

	if (header.sids != sids)
		memcpy(sids, header.sids, header.count * sizeof(*sids));
	return header.count;
}

size_t
list_header(const struct policy_db *db, const struct policy *policy,
            const struct segment_list *list, struct in6_addr *sids)
{
	return header_to(policy, list, list->count, sids);
}

/*
 * A probe is one of the router's own packets, so it cannot pass a binding SID of ours. It gets the
 * header that the SID would add instead.
 */
static void
enter_bindings(struct policy_db *db, struct probe_path *path, struct in6_addr *sids)
{
	static_assert(PROBE_TUNNELS_MAX >= NESTING_DEPTH, "a header for each policy");
	const struct binding *binding;

	for (size_t depth = 0;
	     depth < NESTING_DEPTH && (binding = binding_find(db, &sids[0])) != NULL; depth++) {
		struct in6_addr header[SEGMENTS_MAX + 3];
		size_t count = policy_binding_header(binding->policy, header);

		if (count == 0 || (depth > 0 ? path->tunnels[0] : path->count) < 2 ||
		    count + path->count - 1 > SEGMENTS_MAX)
			return;
		memmove(sids + count, sids + 1, (path->count - 1) * sizeof(*sids));
		memcpy(sids, header, count * sizeof(*sids));
		path->count += count - 1;
		path->tunnels[0] -= depth > 0;
		memmove(path->tunnels + 1, path->tunnels, sizeof(path->tunnels) - 1);
		path->tunnels[0] = (uint8_t)count;
	}
}

/* Does for a probe what our own End.X, or our own CSIDs, do for a forwarded packet. */
static void
pass_local_sid(struct policy_db *db, struct probe_path *path, struct in6_addr *sid)
{
	while (csid_pass_node(db, sid))
		continue;

	const struct local_sid *local = local_sid_covering(db, sid);

	if (local == NULL || !behavior_has(local->behavior, TRAIT_ADJACENCY))
		return;
	path->via_adjacency = true;
	path->shifted = IN6_IS_ADDR_LINKLOCAL(&local->next_hop) ? neighbor_shift(db, local, sid)
	                                                        : csid_shift(local, sid);
	path->next_hop = local->next_hop;
	path->ifindex = local->ifindex;
}

struct probe_path
list_probe_path_to(const struct policy *policy, const struct segment_list *list, size_t count,
                   struct in6_addr *sids)
{
	struct policy_db *db = policy->db;
	struct segment last = list_segment(list, count - 1);
	struct probe_path path = {
		.sids = sids,
		.count = header_to(policy, list, count, sids),
		.last_behavior = segment_described(db, &last).behavior,
		.reduced = policy_options(db, policy)->reduced,
	};

	if (!list->begins_locally)
		return path;
	enter_bindings(db, &path, sids);
	pass_local_sid(db, &path, sids);
	return path;
}

struct probe_path
list_probe_path(struct policy_db *db, const struct policy *policy, const struct segment_list *list,
                struct in6_addr *sids)
{
	return list_probe_path_to(policy, list, list->count, sids);
}
