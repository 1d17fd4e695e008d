/* A candidate path's place in its policy, and the segment lists that it keeps. */
#include "internal.h"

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

/* What not every path has is one allocation. The arguments may point into the old one. */
static void
keep_options(struct candidate *candidate, const struct specified_sid *sids, size_t count,
             struct name name, struct name policy_name)
{
	struct specified_sid *kept = NULL;

	if (count > 0 || name.length > 0 || policy_name.length > 0) {
		kept = xmalloc(count * sizeof(*kept) + name_kept_size(name) +
		               name_kept_size(policy_name));
		for (size_t i = 0; i < count; i++)
			kept[i] = sids[i];
		name_keep(name_keep((uint8_t *)&kept[count], name), policy_name);
	}
	free(candidate->specified);
	candidate->specified = kept;
	candidate->specified_count = count;
}

void
candidate_set_specified(struct candidate *candidate, const struct specified_sid *sids, size_t count)
{
	keep_options(candidate, sids, count, candidate_name(candidate),
	             candidate_policy_name(candidate));
}

bool
candidate_set_names(struct candidate *candidate, struct name name, struct name policy_name)
{
	if (name_compare(name, candidate_name(candidate)) == 0 &&
	    name_compare(policy_name, candidate_policy_name(candidate)) == 0)
		return false;
	keep_options(candidate, candidate->specified, candidate->specified_count, name,
	             policy_name);
	return true;
}

static const uint8_t *
names_of(const struct candidate *candidate)
{
	const struct specified_sid *sids = candidate->specified;

	return sids != NULL ? (const uint8_t *)&sids[candidate->specified_count] : NULL;
}

struct name
candidate_name(const struct candidate *candidate)
{
	return name_of_kept(names_of(candidate));
}

struct name
candidate_policy_name(const struct candidate *candidate)
{
	const uint8_t *names = names_of(candidate);

	return name_of_kept(names != NULL ? names + name_kept_size(name_of_kept(names)) : NULL);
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
	SLIST_REMOVE(&policy->candidates, candidate, candidate, link);
	if (policy->active == candidate)
		policy->active = NULL;
	policy_touch(policy);
}

bool
list_goes_as_given(const struct candidate *candidate, const struct segment_list *list)
{
	return !list->has_nais && list->sids == candidate->policy->encap;
}

bool
list_in_use(const struct candidate *candidate, const struct segment_list *list)
{
	return list->cause == CAUSE_NONE &&
	       (candidate->state == CANDIDATE_ACTIVE || candidate->cause == CAUSE_KERNEL);
}
