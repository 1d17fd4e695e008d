/*
 * How a segment list is kept. Its SIDs are an encap, which its policy's routes share when they hold
 * just those. The rest of each segment follows the list, and then the NAIs, if it has any.
 */
#include "internal.h"

static size_t
nais_offset(size_t count)
{
	return roundup(offsetof(struct segment_list, traits) +
	                   count * sizeof(struct segment_traits),
	               _Alignof(struct nai));
}

static size_t
size_of(size_t count, bool has_nais)
{
	return nais_offset(count) + (has_nais ? count * sizeof(struct nai) : 0);
}

static struct nai *
nais_of(const struct segment_list *list)
{
	return (struct nai *)((char *)list + nais_offset(list->count));
}

static void
keep_sids(struct segment_list *list, const struct in6_addr *sids)
{
	struct encap *former = list->sids;

	list->sids = encap_new(&(struct encap_list){ sids, list->count, list->weight }, 1);
	encap_release(former);
}

struct segment_list *
list_new(const struct path *path)
{
	struct in6_addr sids[SEGMENTS_MAX];
	bool has_nais = false;

	for (size_t i = 0; i < path->count; i++)
		has_nais |= path->segments[i].nai != NULL;

	struct segment_list *list = pool_alloc(size_of(path->count, has_nais));

	*list = (struct segment_list){
		.weight = path->weight,
		.id = path->id,
		.count = (uint8_t)path->count,
		.cause = CAUSE_NO_PATH,
		.has_nais = has_nais,
	};
	for (size_t i = 0; i < path->count; i++) {
		const struct segment *segment = &path->segments[i];

		sids[i] = segment->sid;
		list->traits[i] = segment->traits;
		if (has_nais)
			nais_of(list)[i] = segment->nai != NULL ? *segment->nai : (struct nai){ 0 };
		list->has_replacing |= behavior_has(segment->behavior, TRAIT_REPLACE_CSID);
	}
	keep_sids(list, sids);
	return list;
}

void
list_free(struct segment_list *list)
{
	probe_stop(list->probe);
	encap_release(list->sids);
	pool_free(list, size_of(list->count, list->has_nais));
}

const struct in6_addr *
list_sids(const struct segment_list *list)
{
	return encap_list(list->sids, 0).sids;
}

const struct in6_addr *
list_last_sid(const struct segment_list *list)
{
	return &list_sids(list)[list->count - 1];
}

const struct nai *
list_nai(const struct segment_list *list, size_t index)
{
	return list->has_nais && nais_of(list)[index].type != NAI_ABSENT ? &nais_of(list)[index]
	                                                                 : NULL;
}

struct segment
list_segment(const struct segment_list *list, size_t index)
{
	return (struct segment){ list_sids(list)[index], list_nai(list, index),
		                 .traits = list->traits[index] };
}

struct segment *
list_segments(const struct segment_list *list, struct segment *room)
{
	const struct in6_addr *sids = list_sids(list);
	size_t count = list->count;

	for (size_t i = 0; i < count; i++)
		room[i] = (struct segment){ sids[i], .traits = list->traits[i] };
	for (size_t i = 0; list->has_nais && i < count; i++)
		room[i].nai = list_nai(list, i);
	return room;
}

bool
list_resolve(struct segment_list *list, size_t index, const struct in6_addr *sid)
{
	struct in6_addr sids[SEGMENTS_MAX];

	if (sid_equal(&list_sids(list)[index], sid))
		return false;
	memcpy(sids, list_sids(list), list->count * sizeof(*sids));
	sids[index] = *sid;
	keep_sids(list, sids);
	return true;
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

bool
list_is(const struct segment_list *list, const struct path *path)
{
	if (list->count != path->count)
		return false;
	for (size_t i = 0; i < path->count; i++) {
		struct segment kept = list_segment(list, i);

		if (!segment_equal(&kept, &path->segments[i]))
			return false;
	}
	return true;
}
