/*
 * What the SID database should hold: the SIDs of the present topology, and two kinds of memory.
 *
 * A locator that has gone is kept as lost, or a summary route would let its SIDs pass verification
 * again. And an isisd that has just started knows too little to say that anything has gone.
 */
#include "internal.h"

#define LOST_LOCATORS_MAX 4096

/* A neighbor may still flood the news that it had lost us, after all seemed to be back. */
#define QUIET_TIME SECONDS(5)

struct merge {
	const struct topology *topology;
	struct igp_entries *entries;
	bool restarting;
	size_t awaited, remembered;
};

struct isis *
isis_new(const char *socket)
{
	struct isis *isis = xcalloc(1, sizeof(*isis));

	isis->vty.daemon = "isisd";
	isis->vty.path = xstrdup(socket);
	isis->vty.fd = -1;
	return isis;
}

const char *
isis_refresh(struct isis *isis)
{
	return lsdb_refresh(isis) ? NULL : isis->vty.cause;
}

bool
isis_has_news(const struct isis *isis)
{
	return isis->changed || isis->restart_ends != 0 || isis->connection != isis->vty.opened;
}

static bool
same_place(const struct igp_entry *a, const struct igp_entry *b)
{
	return a->kind == b->kind && a->router.system_id == b->router.system_id &&
	       a->neighbor.system_id == b->neighbor.system_id;
}

static bool
is_renumbered(const struct topology *topology, const struct igp_entry *old)
{
	VEC_FOREACH (entry, &topology->entries)
		if (same_place(entry, old) && entry->other_algorithm == old->other_algorithm &&
		    sid_equal(&entry->local.address, &old->local.address))
			return true;
	return false;
}

/* Whether our own restart explains its absence. What other routers say of each other holds. */
static bool
may_return(const struct topology *topology, const struct igp_entry *old)
{
	bool has_neighbor = old->kind == IGP_ADJACENCY_SID;

	if (old->kind == IGP_LOST_LOCATOR)
		return false;
	if (!topology_reaches(topology, old->router.system_id) ||
	    (has_neighbor && !topology_reaches(topology, old->neighbor.system_id)))
		return true;
	return (old->router.system_id == topology->self ||
	        (has_neighbor && old->neighbor.system_id == topology->self)) &&
	       !is_renumbered(topology, old);
}

/* isisd learns its addresses from zebra, and may have its SIDs before them. */
static bool
is_unfinished(const struct igp_entry *entry, const struct igp_entry *old)
{
	struct nai nais[IGP_NAIS_MAX];

	return same_place(entry, old) && igp_entry_nais(entry, nais) < igp_entry_nais(old, nais);
}

static bool
is_replaced(const struct topology *topology, const struct prefix *lost)
{
	if (topology_routes(topology, lost))
		return true;
	VEC_FOREACH (entry, &topology->entries)
		if (entry->kind == IGP_LOCATOR && prefix_contains(&entry->prefix, &lost->address) &&
		    entry->prefix.length < lost->length)
			return true;
	return false;
}

/* For one prefix: what was known, and what isisd has now. One of them may be NULL. */
static void
merge_one(struct merge *merge, const struct igp_entry *old, const struct igp_entry *entry)
{
	const struct topology *topology = merge->topology;
	bool absent = entry == NULL || entry->kind == IGP_LOST_LOCATOR;
	const struct igp_entry *last = entry != NULL ? entry : old;

	if (merge->restarting && old != NULL &&
	    (absent ? may_return(topology, old) : is_unfinished(entry, old))) {
		*VEC_ADD(merge->entries) = *old;
		merge->awaited++;
	} else if (!absent) {
		*VEC_ADD(merge->entries) = *entry;
	} else if (last != NULL && !igp_is_sid(last) && merge->remembered < LOST_LOCATORS_MAX &&
	           !is_replaced(topology, &last->prefix)) {
		struct igp_entry *lost = VEC_ADD(merge->entries);

		*lost = *last;
		lost->kind = IGP_LOST_LOCATOR;
		merge->remembered++;
	}
}

static void
merge_all(struct merge *merge, const struct igp_entries *known)
{
	const struct igp_entries *present = &merge->topology->entries;

	for (size_t i = 0, k = 0; i < known->count || k < present->count;) {
		int order = igp_entries_order(known, i, present, k);

		merge_one(merge, order <= 0 ? &known->at[i] : NULL,
		          order >= 0 ? &present->at[k] : NULL);
		i += order <= 0;
		k += order >= 0;
	}
}

static void
watch_restart(struct isis *isis, msec_t now)
{
	if (isis->connection != isis->vty.opened) {
		isis->connection = isis->vty.opened;
		isis->restart_ends =
		    now + ISIS_RESTART_TIME - MIN(isis->vty.age, ISIS_RESTART_TIME);
		/* If nothing is missing from its first answer, there is nothing to wait for. */
		isis->whole_since = now - QUIET_TIME;
	}
	if (now >= isis->restart_ends)
		isis->restart_ends = 0;
}

static void
note_progress(struct isis *isis, msec_t now, size_t awaited)
{
	isis->whole_since = awaited > 0 ? NEVER : MIN(isis->whole_since, now);
	if (awaited == 0 && now - isis->whole_since >= QUIET_TIME)
		isis->restart_ends = 0;
}

const char *
isis_entries(struct isis *isis, const struct igp_entries *known, msec_t now,
             struct igp_entries *entries)
{
	struct topology topology;
	struct merge merge = { &topology, entries };
	bool usable = true;

	*entries = (struct igp_entries){ 0 };
	watch_restart(isis, now);
	merge.restarting = isis->restart_ends != 0;
	topology_survey(isis, &topology);
	merge_all(&merge, known);
	note_progress(isis, now, merge.awaited);

	if (topology.routers.count == 0)
		usable =
		    vty_fail(&isis->vty, "isisd has no LSP of its own, and so no SRv6 SIDs yet");
	else if (topology.entries.count == 0)
		usable = vty_fail(&isis->vty, "isisd knows no SRv6 locator; it needs FRR 10, and "
		                              "\"segment-routing srv6\" under \"router isis\"");
	else if (entries->count > IGP_ENTRIES_MAX)
		usable = vty_fail(&isis->vty,
		                  "isisd's database is too large: the limit is %d SIDs "
		                  "and locators",
		                  IGP_ENTRIES_MAX);
	topology_free(&topology);
	isis->changed = !usable;
	if (usable)
		return NULL;
	VEC_FREE(entries);
	return isis->vty.cause;
}
