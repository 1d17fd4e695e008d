/*
 * The LSP of a router that has died stays for up to 20 minutes. So a router counts only while a
 * chain of links leads to it from here, and a link only while both its ends list it.
 */
#include "internal.h"

/* A node is known by its fragment 0, without which the others mean nothing. */
#define FOREACH_FRAGMENT(fragment, isis, first)                                                    \
	for (struct isis_lsp *fragment = (first); is_fragment_of(fragment, first);                 \
	     (fragment) = lsdb_next(isis, fragment))

static bool
is_fragment_of(const struct isis_lsp *lsp, const struct isis_lsp *first)
{
	return lsp != NULL && NODE_OF(lsp->id) == NODE_OF(first->id) &&
	       strcmp(lsp->scope, first->scope) == 0;
}

static bool
is_router(const struct isis_lsp *lsp)
{
	return (lsp->id & 0xffff) == 0;
}

static struct isis_lsp *
node_beside(struct isis *isis, const struct isis_lsp *lsp, uint64_t node)
{
	return lsdb_find(isis, lsp->scope, node << 8);
}

static bool
differ(const struct in6_addr *a, const struct in6_addr *b)
{
	return !IN6_IS_ADDR_UNSPECIFIED(a) && !IN6_IS_ADDR_UNSPECIFIED(b) && !sid_equal(a, b);
}

/* Of parallel links, the addresses tell which is meant. An interface may have several. */
static const struct lsp_link *
link_to(struct isis *isis, struct isis_lsp *from, uint64_t node, const struct lsp_link *opposite)
{
	if (from == NULL)
		return NULL;
	FOREACH_FRAGMENT (fragment, isis, from) {
		VEC_FOREACH (link, &fragment->links)
			if (link->node == node &&
			    (opposite == NULL ||
			     !differ(&link->local.address, &opposite->remote.address) ||
			     !differ(&link->remote.address, &opposite->local.address)))
				return link;
	}
	return NULL;
}

static void
mark_reached(struct isis *isis)
{
	VEC(struct isis_lsp *) queue = { 0 };

	for (struct isis_lsp *lsp = NULL; (lsp = lsdb_next(isis, lsp)) != NULL;) {
		lsp->reached = lsp->own && is_router(lsp);
		if (lsp->reached)
			*VEC_ADD(&queue) = lsp;
	}
	for (size_t i = 0; i < queue.count; i++) {
		struct isis_lsp *near = queue.at[i];

		FOREACH_FRAGMENT (fragment, isis, near) {
			VEC_FOREACH (link, &fragment->links) {
				struct isis_lsp *far = node_beside(isis, near, link->node);

				if (far == NULL || far->reached ||
				    link_to(isis, far, NODE_OF(near->id), NULL) == NULL)
					continue;
				far->reached = true;
				*VEC_ADD(&queue) = far;
			}
		}
	}
	VEC_FREE(&queue);
}

/* A host address stands in for a missing router ID, unless there is a choice of them. */
static struct igp_router
router_of(struct isis *isis, struct isis_lsp *first)
{
	struct igp_router router = { .system_id = SYSTEM_OF(NODE_OF(first->id)) };
	struct in6_addr host = in6addr_any;
	size_t hosts = 0;

	memcpy(router.name, system_id_text(router.system_id).s, SYSTEM_ID_LENGTH + 1);
	FOREACH_FRAGMENT (fragment, isis, first) {
		if (fragment->name[0] != '\0')
			memcpy(router.name, fragment->name, sizeof(router.name));
		if (!IN6_IS_ADDR_UNSPECIFIED(&fragment->router_id))
			router.address = fragment->router_id;
		if (fragment->hosts > 0)
			host = fragment->host;
		hosts += fragment->hosts;
	}
	if (IN6_IS_ADDR_UNSPECIFIED(&router.address) && hosts == 1)
		router.address = host;
	return router;
}

static struct igp_entry *
add_sid(struct topology *topology, enum igp_kind kind, const struct igp_router *router,
        const struct lsp_sid *sid)
{
	struct igp_entry *entry = VEC_ADD(&topology->entries);

	*entry = (struct igp_entry){
		.prefix = { address_of_sid(&sid->sid), 128 },
		.kind = kind,
		.other_algorithm = sid->other_algorithm,
		.has_structure = sid->has_structure,
		.structure = sid->structure,
		.behavior = sid->behavior,
		.router = *router,
	};
	return entry;
}

static void
add_adjacency(struct isis *isis, struct topology *topology, const struct igp_router *router,
              const struct isis_lsp *fragment, const struct lsp_sid *sid)
{
	const struct lsp_link *link = &fragment->links.at[sid->link];
	uint64_t self = NODE_OF(fragment->id), neighbor = ROUTER_NODE(sid->neighbor);
	struct isis_lsp *far = node_beside(isis, fragment, neighbor);
	bool on_lan = IS_PSEUDO(link->node);
	struct isis_lsp *lan = on_lan ? node_beside(isis, fragment, link->node) : NULL;
	const struct lsp_link *back =
	    on_lan ? link_to(isis, far, link->node, NULL) : link_to(isis, far, self, link);

	if (back == NULL || (on_lan && (link_to(isis, lan, self, NULL) == NULL ||
	                                link_to(isis, lan, neighbor, NULL) == NULL)))
		return;

	struct igp_entry *entry = add_sid(topology, IGP_ADJACENCY_SID, router, sid);

	entry->neighbor = router_of(isis, far);
	entry->local = link->local;
	entry->remote = on_lan ? back->local : link->remote;
}

/*
 * A router between two levels also advertises the locators of others. A router's own holds its
 * End.X SIDs, if it has any: RFC 9352 §8.
 */
static bool
owns_locator(struct isis *isis, struct isis_lsp *first, const struct prefix *locator)
{
	bool has_adjacencies = false;

	FOREACH_FRAGMENT (fragment, isis, first) {
		VEC_FOREACH (sid, &fragment->adjacencies) {
			if (prefix_contains_sid(locator, &sid->sid))
				return true;
			has_adjacencies = true;
		}
	}
	return !has_adjacencies;
}

static void
add_router(struct isis *isis, struct topology *topology, struct isis_lsp *first)
{
	struct igp_router router = router_of(isis, first);

	if (first->own)
		topology->self = router.system_id;
	if (first->reached)
		*VEC_ADD(&topology->routers) = router.system_id;
	FOREACH_FRAGMENT (fragment, isis, first) {
		const struct lsp_locator *locator = &fragment->locator;
		bool has_locator = locator->prefix.address.family == AF_INET6 &&
		                   owns_locator(isis, first, &locator->prefix);

		if (has_locator)
			*VEC_ADD(&topology->entries) = (struct igp_entry){
				.prefix = locator->prefix,
				.kind = first->reached ? IGP_LOCATOR : IGP_LOST_LOCATOR,
				.router = router,
			};
		if (!first->reached)
			continue;
		if (has_locator && locator->has_sid)
			add_sid(topology, IGP_NODE_SID, &router, &locator->sid);
		VEC_FOREACH (sid, &fragment->adjacencies)
			add_adjacency(isis, topology, &router, fragment, sid);
		VEC_FOREACH (prefix, &fragment->prefixes)
			*VEC_ADD(&topology->prefixes) = *prefix;
	}
}

static size_t
nai_count(const struct igp_entry *entry)
{
	struct nai nais[IGP_NAIS_MAX];

	return igp_entry_nais(entry, nais);
}

/* Of those for one prefix, the one that tells the most comes first. */
static int
compare_entries(const void *first, const void *second)
{
	const struct igp_entry *a = first, *b = second;
	int order = prefix_compare(&a->prefix, &b->prefix);

	if (order == 0)
		order = COMPARE(a->kind, b->kind);
	if (order == 0)
		order = COMPARE(nai_count(b), nai_count(a));
	if (order == 0)
		order = COMPARE(a->router.system_id, b->router.system_id);
	return order != 0 ? order : COMPARE(a->neighbor.system_id, b->neighbor.system_id);
}

/* A router has its SIDs in each of its levels. An anycast SID names no single node. */
static void
merge_duplicates(struct igp_entries *entries)
{
	size_t count = 0;

	VEC_FOREACH (entry, entries) {
		struct igp_entry *kept = count > 0 ? &entries->at[count - 1] : NULL;

		if (kept == NULL || prefix_compare(&kept->prefix, &entry->prefix) != 0) {
			entries->at[count++] = *entry;
		} else if (kept->kind == entry->kind &&
		           kept->router.system_id != entry->router.system_id) {
			kept->router.system_id = 0;
			kept->router.address = in6addr_any;
		}
	}
	entries->count = count;
}

static int
compare_ids(const void *a, const void *b)
{
	return COMPARE(*(const uint64_t *)a, *(const uint64_t *)b);
}

static int
compare_prefixes(const void *a, const void *b)
{
	return prefix_compare(a, b);
}

#define VEC_SORT(vec, compare)                                                                     \
	((vec)->count > 0 ? qsort((vec)->at, (vec)->count, sizeof(*(vec)->at), compare) : (void)0)
#define VEC_HAS(vec, key, compare)                                                                 \
	((vec)->count > 0 &&                                                                       \
	 bsearch(key, (vec)->at, (vec)->count, sizeof(*(vec)->at), compare) != NULL)

void
topology_survey(struct isis *isis, struct topology *topology)
{
	*topology = (struct topology){ 0 };
	mark_reached(isis);
	for (struct isis_lsp *lsp = NULL; (lsp = lsdb_next(isis, lsp)) != NULL;)
		if (is_router(lsp))
			add_router(isis, topology, lsp);
	VEC_SORT(&topology->entries, compare_entries);
	VEC_SORT(&topology->routers, compare_ids);
	VEC_SORT(&topology->prefixes, compare_prefixes);
	merge_duplicates(&topology->entries);
}

bool
topology_reaches(const struct topology *topology, uint64_t system_id)
{
	return VEC_HAS(&topology->routers, &system_id, compare_ids);
}

bool
topology_routes(const struct topology *topology, const struct prefix *prefix)
{
	return VEC_HAS(&topology->prefixes, prefix, compare_prefixes);
}

void
topology_free(struct topology *topology)
{
	VEC_FREE(&topology->entries);
	VEC_FREE(&topology->routers);
	VEC_FREE(&topology->prefixes);
}
