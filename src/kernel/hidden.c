/*
 * The other programs' routes that lie under an IPv4 black hole of ours. No lookup gets past that,
 * so the way to an address there is learned from the scans, once somebody has asked for it.
 */
#include "state.h"

struct hidden {
	RB_ENTRY(hidden) node;
	struct address address;
	uint32_t table;
	struct reach reach;
	struct best_route best; /* of the running scan */
	bool sought;            /* since that began, and nothing has cast doubt on it */
};

static int
compare_hidden(const struct hidden *a, const struct hidden *b)
{
	int order = address_compare(&a->address, &b->address);

	return order != 0 ? order : COMPARE(a->table, b->table);
}

RB_GENERATE_LOCAL(hidden_tree, hidden, node, compare_hidden)

/* The entries inside a prefix, one after another; NULL starts. */
static struct hidden *
next_inside(struct kernel *kernel, const struct prefix *prefix, struct hidden *entry)
{
	struct hidden first = { .address = prefix->address };

	entry = entry != NULL ? RB_NEXT(hidden_tree, NULL, entry)
	                      : RB_NFIND(hidden_tree, &kernel->hidden, &first);
	return entry != NULL && prefix_contains(prefix, &entry->address) ? entry : NULL;
}

static void
doubt(struct kernel *kernel, struct hidden *entry)
{
	entry->reach = (struct reach){ .unknown = true };
	entry->sought = false;
	audit_hasten(kernel);
}

struct reach
hidden_reach(struct kernel *kernel, uint32_t table, const struct address *address)
{
	struct hidden key = { .address = *address, .table = table };
	struct hidden *entry = RB_FIND(hidden_tree, &kernel->hidden, &key);

	if (entry == NULL) {
		entry = xmemdup(&key, sizeof(key));
		RB_INSERT(hidden_tree, &kernel->hidden, entry);
		doubt(kernel, entry);
	}
	return entry->reach;
}

void
hidden_doubt(struct kernel *kernel, const struct prefix *prefix)
{
	for (struct hidden *entry = NULL; (entry = next_inside(kernel, prefix, entry)) != NULL;)
		doubt(kernel, entry);
}

void
hidden_begin_scan(struct kernel *kernel)
{
	struct hidden *entry;

	RB_FOREACH (entry, hidden_tree, &kernel->hidden) {
		entry->best = (struct best_route){ 0 };
		entry->sought = true;
	}
}

void
hidden_seen(struct kernel *kernel, const struct route_info *info)
{
	for (struct hidden *entry = NULL;
	     (entry = next_inside(kernel, &info->prefix, entry)) != NULL;)
		if (entry->table == info->table)
			reach_consider(kernel, info, &entry->best);
}

static void
hidden_forget(struct kernel *kernel, struct hidden *entry)
{
	RB_REMOVE(hidden_tree, &kernel->hidden, entry);
	free(entry);
}

void
hidden_end_scan(struct kernel *kernel)
{
	struct hidden *entry, *next;
	bool news = false;

	RB_FOREACH_SAFE (entry, hidden_tree, &kernel->hidden, next) {
		if (!entry->sought)
			continue;
		if (!reach_equal(&entry->reach, &entry->best.reach)) {
			struct prefix host = prefix_of_host(&entry->address);

			entry->reach = entry->best.reach;
			news = true;
			if (kernel->hooks.on_link_changed != NULL)
				kernel->hooks.on_link_changed(kernel->context, entry->table, &host);
		}
		if (!routes_drop(kernel, entry->table, &entry->address))
			hidden_forget(kernel, entry);
	}
	if (news)
		foreign_doubt(kernel);
}

void
hidden_free(struct kernel *kernel)
{
	struct hidden *entry, *next;

	RB_FOREACH_SAFE (entry, hidden_tree, &kernel->hidden, next)
		hidden_forget(kernel, entry);
}
