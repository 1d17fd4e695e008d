/* The part of the SID database that is learned from the IGP. The operator's entries come first. */
#include "internal.h"

struct alias {
	RB_ENTRY(alias) node;
	struct nai nai;
	const struct igp_entry *entry;
};

struct learned {
	RB_ENTRY(learned) node;
	struct igp_entry entry;
	size_t alias_count;
	struct alias aliases[IGP_NAIS_MAX];
};

static int
learned_compare(const struct learned *a, const struct learned *b)
{
	return prefix_compare(&a->entry.prefix, &b->entry.prefix);
}

/* One without an entry is a search key, and comes first. */
static int
alias_compare(const struct alias *a, const struct alias *b)
{
	int order = nai_compare(&a->nai, &b->nai);

	if (order != 0 || a->entry == NULL)
		return order != 0 ? order : -1;
	return prefix_compare(&a->entry->prefix, &b->entry->prefix);
}

RB_GENERATE_LOCAL(learned_tree, learned, node, learned_compare)
RB_GENERATE_LOCAL(alias_tree, alias, node, alias_compare)

static struct learned *
lookup(struct policy_db *db, const struct prefix *prefix)
{
	struct learned wanted;

	wanted.entry.prefix = *prefix;
	return RB_FIND(learned_tree, &db->igp.entries, &wanted);
}

const struct igp_entry *
igp_find(struct policy_db *db, const struct in6_addr *sid)
{
	const struct learned *learned = lookup(db, &(struct prefix){ address_of_sid(sid), 128 });

	return learned != NULL ? &learned->entry : NULL;
}

const struct igp_entry *
igp_next(struct policy_db *db, const struct prefix *after)
{
	struct learned wanted = { 0 };

	if (after != NULL)
		wanted.entry.prefix = *after;

	struct learned *learned = RB_NFIND(learned_tree, &db->igp.entries, &wanted);

	if (learned != NULL && learned_compare(learned, &wanted) == 0)
		learned = RB_NEXT(learned_tree, NULL, learned);
	return learned != NULL ? &learned->entry : NULL;
}

const struct igp_entry *
igp_locator(struct policy_db *db, const struct in6_addr *sid)
{
	struct address address = address_of_sid(sid);

	VEC_FOREACH (length, &db->igp.lengths) {
		if (*length == 128 || *length == 0)
			continue;

		struct prefix prefix = prefix_make(&address, *length);
		const struct learned *learned = lookup(db, &prefix);

		if (learned != NULL)
			return &learned->entry;
	}
	return NULL;
}

const struct igp_totals *
igp_totals(const struct policy_db *db)
{
	return &db->igp.totals;
}

/*
 * Dependencies are kept by address. This one stands for both ends of an NAI, so that a change on
 * one link leaves alone the paths over a router's others. Nothing is ever routed to it.
 */
static struct in6_addr
subject_of(const struct nai *nai)
{
	struct in6_addr key;

	for (size_t i = 0; i < sizeof(key); i++)
		key.s6_addr[i] = nai->local.s6_addr[i] ^ (uint8_t)~nai->remote.s6_addr[15 - i];
	return key;
}

void
igp_depend(struct policy *policy, const struct nai *nai)
{
	struct in6_addr key = subject_of(nai);

	policy_depend(policy, &key);
}

static void
touch_users(struct policy_db *db, const struct learned *learned)
{
	subjects_touch_range(db, &learned->entry.prefix);
	for (size_t i = 0; i < learned->alias_count; i++) {
		struct in6_addr key = subject_of(&learned->aliases[i].nai);

		subjects_touch_sid(db, &key);
	}
}

void
igp_touch_users(struct policy_db *db, const struct in6_addr *sid)
{
	const struct learned *learned = lookup(db, &(struct prefix){ address_of_sid(sid), 128 });

	if (learned != NULL)
		touch_users(db, learned);
}

static void
forget(struct policy_db *db, struct learned *learned)
{
	touch_users(db, learned);
	for (size_t i = 0; i < learned->alias_count; i++)
		RB_REMOVE(alias_tree, &db->igp.aliases, &learned->aliases[i]);
	RB_REMOVE(learned_tree, &db->igp.entries, learned);
	lengths_remove(&db->igp.lengths, learned->entry.prefix.length);
	db->igp.totals.kinds[learned->entry.kind]--;
	db->igp.totals.entries--;
	free(learned);
}

void
igp_forget(struct policy_db *db, const struct prefix *prefix)
{
	struct learned *learned = lookup(db, prefix);

	if (learned != NULL)
		forget(db, learned);
}

void
igp_forget_all(struct policy_db *db)
{
	struct learned *learned, *next;

	RB_FOREACH_SAFE (learned, learned_tree, &db->igp.entries, next)
		forget(db, learned);
}

void
igp_learn(struct policy_db *db, const struct igp_entry *entry)
{
	struct learned *learned = xcalloc(1, sizeof(*learned));
	struct nai nais[IGP_NAIS_MAX];

	igp_forget(db, &entry->prefix);
	learned->entry = *entry;
	learned->alias_count = igp_entry_nais(entry, nais);
	for (size_t i = 0; i < learned->alias_count; i++) {
		learned->aliases[i] = (struct alias){ .nai = nais[i], .entry = &learned->entry };
		RB_INSERT(alias_tree, &db->igp.aliases, &learned->aliases[i]);
	}
	RB_INSERT(learned_tree, &db->igp.entries, learned);
	lengths_add(&db->igp.lengths, entry->prefix.length);
	db->igp.totals.kinds[entry->kind]++;
	db->igp.totals.entries++;
	db->has_resolved = true;
	touch_users(db, learned);
}

/* The NAI of a link without global addresses has its routers' addresses: RFC 9603 §4.3.1. */
static struct nai
without_interfaces(const struct nai *nai)
{
	return (struct nai){ nai->type == NAI_NODE ? NAI_NODE : NAI_ADJACENCY, nai->local,
		             nai->remote };
}

static bool
has_other_interface(const struct igp_entry *entry, const struct nai *nai)
{
	return nai->type == NAI_LINK_LOCAL && entry->local.id != 0 &&
	       entry->local.id != nai->local_interface;
}

/* The lowest. An interface ID that the IGP does not tell is clear only if there is no choice. */
const struct igp_entry *
igp_resolve(struct policy_db *db, const struct nai *nai)
{
	struct alias key = { .nai = without_interfaces(nai) };
	const struct igp_entry *only = NULL;
	size_t choices = 0;

	for (struct alias *alias = RB_NFIND(alias_tree, &db->igp.aliases, &key);
	     alias != NULL && nai_compare(&alias->nai, &key.nai) == 0;
	     alias = RB_NEXT(alias_tree, NULL, alias)) {
		const struct igp_entry *entry = alias->entry;
		const struct sid_entry *given = sid_find(db, &entry->prefix.address.v6);

		if (entry->other_algorithm || has_other_interface(entry, nai) ||
		    (given != NULL && !igp_is_named(entry, &given->config.nai)))
			continue;
		if (nai->type != NAI_LINK_LOCAL || entry->local.id != 0)
			return entry;
		only = entry;
		choices++;
	}
	return choices == 1 ? only : NULL;
}

bool
igp_is_named(const struct igp_entry *entry, const struct nai *nai)
{
	struct nai nais[IGP_NAIS_MAX], wanted = without_interfaces(nai);

	for (size_t i = igp_entry_nais(entry, nais); i-- > 0;)
		if (nai_compare(&nais[i], &wanted) == 0)
			return !has_other_interface(entry, nai);
	return false;
}
