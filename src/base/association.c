#include <stdio.h>

#include "srhead/association.h"

/* RFC 8697 §6.1.4 */
bool
group_is(const struct association_group *a, const struct association_group *b)
{
	return a->type == b->type && a->id == b->id &&
	       address_compare(&a->source, &b->source) == 0 && a->id_length == b->id_length &&
	       memcmp(a->tlvs, b->tlvs, a->id_length) == 0;
}

struct association_group *
group_set_find(const struct group_set *set, const struct association_group *group)
{
	for (size_t i = 0; i < set->count; i++)
		if (group_is(&set->at[i], group))
			return (struct association_group *)&set->at[i];
	return NULL;
}

void
group_set_remove(struct group_set *set, struct association_group *member)
{
	for (set->count--; member < set->at + set->count; member++)
		*member = member[1];
}

struct group_text
disjointness_text(uint8_t flags)
{
	struct group_text text, words;

	snprintf(words.s, sizeof(words.s), "%s%s%s%s%s", flags & DISJOINT_LINK ? " link" : "",
	         flags & DISJOINT_NODE ? " node" : "", flags & DISJOINT_SRLG ? " srlg" : "",
	         flags & DISJOINT_SHORTEST ? " shortest" : "",
	         flags & DISJOINT_STRICT ? " strict" : "");
	snprintf(text.s, sizeof(text.s), "%s", words.s[0] != '\0' ? words.s + 1 : "none");
	return text;
}

struct group_text
group_text(const struct association_group *group)
{
	bool disjoint = group->type == GROUP_DISJOINT, anywhere = address_is_null(&group->source);
	struct group_text text;

	snprintf(text.s, sizeof(text.s), "%s %u%s%s%s%s",
	         disjoint ? "disjoint-group" : "policy-group", group->id, disjoint ? " " : "",
	         disjoint ? disjointness_text(group->disjointness).s : "",
	         anywhere ? "" : " source ", anywhere ? "" : address_text(&group->source).s);
	return text;
}

struct group_text
waypoint_text(const struct waypoint *waypoint)
{
	static const char *const keywords[] = {
		[EXCLUDE_LINK] = "exclude-address link",
		[EXCLUDE_NODE] = "exclude-address node",
		[EXCLUDE_SRLG] = "exclude-address srlg",
		[INCLUDE] = "include-address",
	};
	struct group_text text;

	snprintf(text.s, sizeof(text.s), "%s %s", keywords[waypoint->kind],
	         prefix_text(&waypoint->prefix).s);
	return text;
}
