#include <ctype.h>
#include <stdio.h>

#include "srhead/igp.h"

static bool
router_equal(const struct igp_router *a, const struct igp_router *b)
{
	return a->system_id == b->system_id && sid_equal(&a->address, &b->address) &&
	       strcmp(a->name, b->name) == 0;
}

static bool
interface_equal(const struct igp_interface *a, const struct igp_interface *b)
{
	return a->id == b->id && sid_equal(&a->address, &b->address);
}

bool
igp_entry_equal(const struct igp_entry *a, const struct igp_entry *b)
{
	return prefix_compare(&a->prefix, &b->prefix) == 0 && a->kind == b->kind &&
	       a->other_algorithm == b->other_algorithm && a->behavior == b->behavior &&
	       a->has_structure == b->has_structure &&
	       memcmp(&a->structure, &b->structure, sizeof(a->structure)) == 0 &&
	       router_equal(&a->router, &b->router) && router_equal(&a->neighbor, &b->neighbor) &&
	       interface_equal(&a->local, &b->local) && interface_equal(&a->remote, &b->remote);
}

int
igp_entries_order(const struct igp_entries *a, size_t i, const struct igp_entries *b, size_t k)
{
	if (i == a->count || k == b->count)
		return i == a->count ? 1 : -1;
	return prefix_compare(&a->at[i].prefix, &b->at[k].prefix);
}

static size_t
add_adjacency(struct nai *nai, const struct in6_addr *local, const struct in6_addr *remote)
{
	if (IN6_IS_ADDR_UNSPECIFIED(local) || IN6_IS_ADDR_UNSPECIFIED(remote))
		return 0;
	*nai = (struct nai){ NAI_ADJACENCY, *local, *remote };
	return 1;
}

size_t
igp_entry_nais(const struct igp_entry *entry, struct nai nais[IGP_NAIS_MAX])
{
	if (entry->kind == IGP_NODE_SID && !IN6_IS_ADDR_UNSPECIFIED(&entry->router.address)) {
		nais[0] = (struct nai){ NAI_NODE, entry->router.address };
		return 1;
	}
	if (entry->kind != IGP_ADJACENCY_SID)
		return 0;

	size_t count = add_adjacency(nais, &entry->local.address, &entry->remote.address);

	count += add_adjacency(&nais[count], &entry->router.address, &entry->neighbor.address);
	return count == 2 && nai_compare(&nais[0], &nais[1]) == 0 ? 1 : count;
}

struct system_id_text
system_id_text(uint64_t id)
{
	struct system_id_text text;

	snprintf(text.s, sizeof(text.s), "%04x.%04x.%04x", (uint16_t)(id >> 32),
	         (uint16_t)(id >> 16), (uint16_t)id);
	return text;
}

const char *
system_id_parse(const char *text, uint64_t *id)
{
	for (size_t i = 0; i < SYSTEM_ID_LENGTH; i++)
		if (i % 5 == 4 ? text[i] != '.' : !isxdigit((uint8_t)text[i]))
			return NULL;

	char last[5] = { text[10], text[11], text[12], text[13] };

	*id = strtoull(text, NULL, 16) << 32 | strtoull(text + 5, NULL, 16) << 16 |
	      strtoull(last, NULL, 16);
	return text + SYSTEM_ID_LENGTH;
}
