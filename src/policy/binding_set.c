/* The binding SIDs of a candidate path as a value, which cannot hold more than a path may have. */
#include "internal.h"

const struct specified_sid *
binding_set_find(const struct binding_set *set, const struct in6_addr *sid)
{
	for (size_t i = 0; i < set->count; i++)
		if (sid_equal(&set->specified[i].sid, sid))
			return &set->specified[i];
	return NULL;
}

bool
binding_set_put(struct binding_set *set, const struct specified_sid *specified)
{
	const struct specified_sid *known = binding_set_find(set, &specified->sid);

	if (known == NULL && set->count == BINDINGS_MAX)
		return false;
	set->specified[known != NULL ? known - set->specified : set->count++] = *specified;
	return true;
}

void
binding_set_remove(struct binding_set *set, const struct in6_addr *sid)
{
	struct in6_addr unwanted = *sid;
	uint8_t kept = 0;

	for (size_t i = 0; i < set->count; i++)
		if (!sid_equal(&set->specified[i].sid, &unwanted))
			set->specified[kept++] = set->specified[i];
	set->count = kept;
}
