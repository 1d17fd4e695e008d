/* The SID database: entries from the file and from srheadctl, beside the kernel's local SIDs. */
#include "internal.h"

static int
by_sid(const struct sid_entry *a, const struct sid_entry *b)
{
	return sid_compare(&a->config.sid, &b->config.sid);
}

static int
by_nai(const struct sid_entry *a, const struct sid_entry *b)
{
	int order = nai_compare(&a->config.nai, &b->config.nai);

	return order != 0 ? order : by_sid(a, b);
}

RB_GENERATE_LOCAL(sid_tree, sid_entry, by_sid, by_sid)
RB_GENERATE_LOCAL(nai_tree, sid_entry, by_nai, by_nai)

static struct sid_entry *
lookup(struct policy_db *db, const struct in6_addr *sid)
{
	struct sid_entry wanted;

	wanted.config.sid = *sid;
	return RB_FIND(sid_tree, &db->sids, &wanted);
}

const struct sid_entry *
sid_find(struct policy_db *db, const struct in6_addr *sid)
{
	return lookup(db, sid);
}

const struct sid_entry *
sid_next(struct policy_db *db, const struct in6_addr *after)
{
	if (after == NULL)
		return RB_MIN(sid_tree, &db->sids);

	struct sid_entry wanted = { .config.sid = *after };
	struct sid_entry *entry = RB_NFIND(sid_tree, &db->sids, &wanted);

	if (entry != NULL && sid_equal(&entry->config.sid, after))
		return RB_NEXT(sid_tree, NULL, entry);
	return entry;
}

static bool
is_ours(struct policy_db *db, const struct in6_addr *address)
{
	struct address wanted = address_of_sid(address);

	return address_compare(&wanted, &db->settings.headend) == 0 ||
	       kernel_is_own_address(db->kernel, &wanted);
}

const struct local_sid *
local_sid_covering(struct policy_db *db, const struct in6_addr *sid)
{
	return kernel_local_sid_over(db->kernel, sid, 128);
}

const struct local_sid *
local_sid_around(struct policy_db *db, const struct local_sid *inner)
{
	return kernel_local_sid_over(db->kernel, &inner->prefix.address.v6,
	                             inner->prefix.length - 1);
}

static void
copy_transit_sids(struct policy_db *db)
{
	struct transit_sids *transit = &db->transit_sids;

	if (transit->current)
		return;
	transit->copy.count = 0;
	for (const struct local_sid *local = kernel_next_local_sid(db->kernel, NULL); local != NULL;
	     local = kernel_next_local_sid(db->kernel, &local->prefix))
		if (behavior_has(local->behavior, TRAIT_NODE | TRAIT_ADJACENCY))
			*VEC_ADD(&transit->copy) = *local;
	transit->current = true;
}

static bool
is_sole_neighbor(struct policy_db *db, const struct local_sid *adjacency)
{
	VEC_FOREACH (other, &db->transit_sids.copy)
		if (behavior_has(other->behavior, TRAIT_ADJACENCY) &&
		    other->ifindex == adjacency->ifindex &&
		    !sid_equal(&other->next_hop, &adjacency->next_hop))
			return false;
	return true;
}

/*
 * For an NAI that begins at this router. Its interface IDs are the kernel's indexes. It may name
 * the neighbor by another address than the next hop, which is clear enough if there is only one.
 */
static bool
local_sid_is(struct policy_db *db, const struct local_sid *local, const struct nai *nai)
{
	if (nai->type == NAI_NODE)
		return behavior_has(local->behavior, TRAIT_NODE);
	if (!behavior_has(local->behavior, TRAIT_ADJACENCY))
		return false;
	if (nai->type != NAI_LINK_LOCAL)
		return sid_equal(&local->next_hop, &nai->remote);
	if ((uint32_t)local->ifindex != nai->local_interface)
		return false;
	if (sid_equal(&local->next_hop, &nai->remote))
		return true;
	return !(IN6_IS_ADDR_LINKLOCAL(&local->next_hop) && IN6_IS_ADDR_LINKLOCAL(&nai->remote)) &&
	       is_sole_neighbor(db, local);
}

/* With a `sid`, only the local SID that covers it counts. */
static const struct local_sid *
find_local(struct policy_db *db, const struct nai *nai, const struct in6_addr *sid)
{
	if (!is_ours(db, &nai->local))
		return NULL;
	copy_transit_sids(db);
	VEC_FOREACH (local, &db->transit_sids.copy)
		if ((sid == NULL || prefix_contains_sid(&local->prefix, sid)) &&
		    local_sid_is(db, local, nai))
			return local;
	return NULL;
}

const struct sid_entry *
sid_next_of(struct policy_db *db, const struct nai *nai, const struct sid_entry *after)
{
	const struct sid_entry *entry =
	    after != NULL
	        ? RB_NEXT(nai_tree, NULL, (struct sid_entry *)after)
	        : RB_NFIND(nai_tree, &db->nais, &(struct sid_entry){ .config.nai = *nai });

	return entry != NULL && nai_compare(&entry->config.nai, nai) == 0 ? entry : NULL;
}

/* The lowest of the operator's entries that a packet can pass through. */
static const struct sid_entry *
given_transit(struct policy_db *db, const struct nai *nai)
{
	const struct sid_entry *entry = sid_next_of(db, nai, NULL);

	while (entry != NULL && behavior_has(entry->config.behavior, TRAIT_DECAPSULATES))
		entry = sid_next_of(db, nai, entry);
	return entry;
}

static bool
resolve_given(struct policy_db *db, const struct nai *nai, struct sid_config *found)
{
	const struct sid_entry *entry = given_transit(db, nai);

	if (entry != NULL) {
		*found = entry->config;
		return true;
	}

	const struct local_sid *local = find_local(db, nai, NULL);

	if (local != NULL)
		*found = (struct sid_config){ local->prefix.address.v6, *nai, local->behavior };
	return local != NULL;
}

/* Our own interface IDs are the kernel's, and it has spoken. */
bool
sid_resolve_transit(struct policy_db *db, const struct nai *nai, struct sid_config *found)
{
	if (resolve_given(db, nai, found))
		return true;

	const struct igp_entry *learned = igp_resolve(db, nai);

	if (learned == NULL || (nai->type == NAI_LINK_LOCAL && is_ours(db, &nai->local)))
		return false;
	*found = (struct sid_config){ learned->prefix.address.v6, *nai, learned->behavior,
		                      learned->has_structure, learned->structure };
	return true;
}

/* Where a list may end, the operator's decapsulating SID goes before the kernel's and the IGP's. */
bool
sid_resolve(struct policy_db *db, const struct nai *nai, struct sid_config *found)
{
	const struct sid_entry *entry = given_transit(db, nai);

	if (entry == NULL && (entry = sid_next_of(db, nai, NULL)) == NULL)
		return sid_resolve_transit(db, nai, found);
	*found = entry->config;
	return true;
}

/*
 * For a node and an adjacency. A node's SID passes under an adjacency only if that begins at the
 * node's own address; an adjacency's SID fails under a node only if its router is named too.
 */
static bool
names_another_router(const struct nai *known, const struct nai *given)
{
	if (sid_equal(&known->local, &given->local))
		return false;
	return known->type == NAI_NODE ||
	       (given->type == NAI_NODE && known->type == NAI_LINK_LOCAL &&
	        !IN6_IS_ADDR_LINKLOCAL(&known->local));
}

/*
 * The database has the SID under another NAI or node, or has the NAI and not with this SID. A
 * decapsulating SID is given for its own sake, and says nothing of its node's others.
 */
bool
sid_contradicts(struct policy_db *db, const struct in6_addr *sid, const struct nai *nai)
{
	const struct sid_entry *entry = lookup(db, sid);
	const struct igp_entry *learned = igp_find(db, sid);
	struct sid_config found;

	if (entry != NULL && entry->config.nai.type == nai->type)
		return nai_compare(&entry->config.nai, nai) != 0;
	if (entry != NULL && names_another_router(&entry->config.nai, nai))
		return true;
	if (entry == NULL && find_local(db, nai, sid) == NULL && igp_contradicts(db, sid, nai))
		return true;
	if (local_sid_covering(db, sid) != NULL && !is_ours(db, &nai->local))
		return true;
	if (learned != NULL && igp_is_named(learned, nai))
		return false;
	return find_local(db, nai, sid) == NULL && resolve_given(db, nai, &found);
}

/* It does not follow the IGP's restarts, since each change closes the PCEP sessions. */
bool
sid_can_resolve(struct policy_db *db)
{
	return db->has_resolved || !RB_EMPTY(&db->sids);
}

void
sids_review_locals(struct policy_db *db)
{
	copy_transit_sids(db);
	db->has_resolved |= db->transit_sids.copy.count > 0;
	subjects_touch_nais(db);
	subjects_guard_next_hops(db);
}

static void
touch_users(struct policy_db *db, const struct sid_entry *entry)
{
	subjects_touch_sid(db, &entry->config.sid);
	subjects_touch_sid(db, &entry->config.nai.local);
	igp_touch_users(db, &entry->config.sid);
	if (behavior_has(entry->config.behavior, TRAIT_DECAPSULATES))
		endings_touch_node(db, &entry->config.nai);
}

static void
sid_remove(struct policy_db *db, struct sid_entry *entry)
{
	touch_users(db, entry);
	RB_REMOVE(sid_tree, &db->sids, entry);
	RB_REMOVE(nai_tree, &db->nais, entry);
	db->totals.sids--;
	db->replacing_sids -= behavior_has(entry->config.behavior, TRAIT_REPLACE_CSID);
	free(entry);
}

static void
sid_set(struct policy_db *db, const struct sid_config *config, bool runtime)
{
	struct sid_entry *entry = lookup(db, &config->sid);

	if (entry != NULL)
		sid_remove(db, entry);
	entry = xcalloc(1, sizeof(*entry));
	entry->config = *config;
	entry->runtime = runtime;
	RB_INSERT(sid_tree, &db->sids, entry);
	RB_INSERT(nai_tree, &db->nais, entry);
	db->totals.sids++;
	touch_users(db, entry);

	/* From now on every list depends on all of its SIDs. */
	if (behavior_has(config->behavior, TRAIT_REPLACE_CSID) && db->replacing_sids++ == 0)
		for (struct policy *policy = policy_next(db, NULL); policy != NULL;
		     policy = policy_after(policy))
			policy_touch(policy);
}

const char *
sid_add(struct policy_db *db, const struct sid_config *config)
{
	const struct sid_entry *entry = lookup(db, &config->sid);

	if (entry != NULL && !entry->runtime)
		return "the configuration file has this SID";
	sid_set(db, config, true);
	return NULL;
}

const char *
sid_delete(struct policy_db *db, const struct in6_addr *sid)
{
	struct sid_entry *entry = lookup(db, sid);

	if (entry == NULL)
		return "no entry has this SID";
	if (!entry->runtime)
		return "the configuration file has this SID";
	sid_remove(db, entry);
	return NULL;
}

static void
remove_entries(struct policy_db *db, bool runtime_too)
{
	struct sid_entry *entry, *next;

	RB_FOREACH_SAFE (entry, sid_tree, &db->sids, next)
		if (runtime_too || !entry->runtime)
			sid_remove(db, entry);
}

void
sids_configure(struct policy_db *db)
{
	remove_entries(db, false);
	VEC_FOREACH (config, &db->settings.sids)
		sid_set(db, config, false);
}

void
sids_remove_all(struct policy_db *db)
{
	remove_entries(db, true);
}
