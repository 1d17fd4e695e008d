/* A candidate path's place in its policy, and the segment lists that it keeps. */
#include "internal.h"

/* A list and its NAIs are one allocation. */
static struct segment_list *
list_new(const struct path *path)
{
	size_t nais = 0;

	for (size_t i = 0; i < path->count; i++)
		nais += path->segments[i].nai != NULL;

	struct segment_list *list = xmalloc(sizeof(*list) + path->count * sizeof(struct segment) +
	                                    nais * sizeof(struct nai));
	struct nai *nai = (struct nai *)&list->segments[path->count];

	*list = (struct segment_list){
		.weight = path->weight,
		.id = path->id,
		.count = (uint8_t)path->count,
		.cause = CAUSE_NO_PATH,
	};
	for (size_t i = 0; i < path->count; i++) {
		list->segments[i] = path->segments[i];
		if (path->segments[i].nai != NULL) {
			*nai = *path->segments[i].nai;
			list->segments[i].nai = nai++;
		}
	}
	return list;
}

static void
list_free(struct segment_list *list)
{
	probe_stop(list->probe);
	free(list);
}

static bool
segment_equal(const struct segment *a, const struct segment *b)
{
	if (a->has_sid != b->has_sid || (a->has_sid && !sid_equal(&a->sid, &b->sid)))
		return false;
	if (a->nai == NULL || b->nai == NULL ? a->nai != b->nai : nai_compare(a->nai, b->nai) != 0)
		return false;
	return a->behavior == b->behavior && a->has_algorithm == b->has_algorithm &&
	       a->algorithm == b->algorithm && a->verify == b->verify && a->loose == b->loose &&
	       a->has_structure == b->has_structure &&
	       memcmp(&a->structure, &b->structure, sizeof(a->structure)) == 0;
}

static bool
list_is(const struct segment_list *list, const struct path *path)
{
	if (list->count != path->count)
		return false;
	for (size_t i = 0; i < path->count; i++)
		if (!segment_equal(&list->segments[i], &path->segments[i]))
			return false;
	return true;
}

static void
append(struct candidate *candidate, struct segment_list *list)
{
	struct segment_list **end = &SLIST_FIRST(&candidate->lists);

	while (*end != NULL)
		end = &SLIST_NEXT(*end, link);
	SLIST_NEXT(list, link) = NULL;
	*end = list;
}

static struct segment_list *
take_equal(struct segment_list **chain, const struct path *path)
{
	for (; *chain != NULL; chain = &SLIST_NEXT(*chain, link)) {
		struct segment_list *list = *chain;

		if (list_is(list, path)) {
			*chain = SLIST_NEXT(list, link);
			return list;
		}
	}
	return NULL;
}

struct segment_list *
candidate_append_list(struct policy_db *db, struct candidate *candidate, const struct path *path)
{
	struct segment_list *list = list_new(path);

	append(candidate, list);
	candidate_touch(db, candidate);
	return list;
}

void
candidate_set_paths(struct policy_db *db, struct candidate *candidate, const struct path *paths,
                    size_t count, bool from_pce)
{
	const struct liveness_config *liveness = policy_liveness(db, candidate->policy);
	bool probe_first = from_pce && liveness != NULL && liveness->probe_first;
	struct segment_list *old = SLIST_FIRST(&candidate->lists);
	bool differs = false;

	SLIST_INIT(&candidate->lists);
	for (const struct path *path = paths; count > 0; path++, count--) {
		if (path->count == 0)
			continue;

		struct segment_list *list = take_equal(&old, path);

		if (list == NULL) {
			list = list_new(path);
			list->unproven = probe_first;
			differs = true;
		}
		differs |= list->retiring || list->weight != path->weight || list->id != path->id;
		list->weight = path->weight;
		list->id = path->id;
		list->retiring = false;
		append(candidate, list);
	}
	while (old != NULL) {
		struct segment_list *list = old;

		old = SLIST_NEXT(list, link);
		differs = true;
		list->retiring = true;
		if (probe_first && list->cause == CAUSE_NONE)
			append(candidate, list);
		else
			list_free(list);
	}
	if (differs)
		candidate_touch(db, candidate);
}

void
candidate_drop_retiring(struct candidate *candidate)
{
	struct segment_list **chain = &SLIST_FIRST(&candidate->lists);

	while (*chain != NULL) {
		struct segment_list *list = *chain;

		if (list->retiring) {
			*chain = SLIST_NEXT(list, link);
			list_free(list);
			candidate->changed = true;
		} else {
			chain = &SLIST_NEXT(list, link);
		}
	}
}

/* Kept in an order that a restart repeats, since lists that share load are installed in it. */
void
candidate_attach(struct policy_db *db, struct candidate *candidate, const struct policy_key *key)
{
	struct policy *policy = policy_get(db, key);
	struct candidate **end = &SLIST_FIRST(&policy->candidates);

	while (*end != NULL)
		end = &SLIST_NEXT(*end, link);
	*end = candidate;
	SLIST_NEXT(candidate, link) = NULL;
	candidate->policy = policy;
	candidate->cause = CAUSE_NO_PATH;
	candidate->changed = true;
}

void
candidate_touch(struct policy_db *db, struct candidate *candidate)
{
	candidate->changed = true;
	policy_touch(candidate->policy);
}

void
candidate_was_active(struct candidate *candidate)
{
	candidate->policy->active = candidate;
}

void
candidate_withdraw(struct policy_db *db, struct candidate *candidate)
{
	candidate->withdrawn = true;
	candidate_touch(db, candidate);
}

void
candidate_detach(struct policy_db *db, struct candidate *candidate)
{
	struct policy *policy = candidate->policy;
	struct segment_list *list, *next;

	SLIST_FOREACH_SAFE (list, &candidate->lists, link, next)
		list_free(list);
	free(candidate->specified);
	free(candidate->name);
	free(candidate->policy_name);
	SLIST_REMOVE(&policy->candidates, candidate, candidate, link);
	if (policy->active == candidate)
		policy->active = NULL;
	policy_touch(policy);
}

bool
list_in_use(const struct candidate *candidate, const struct segment_list *list)
{
	return list->cause == CAUSE_NONE &&
	       (candidate->state == CANDIDATE_ACTIVE || candidate->cause == CAUSE_KERNEL);
}
