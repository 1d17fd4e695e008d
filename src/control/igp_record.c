/* An entry of the IGP as a record, which is how it is sent and stored. */
#include "srhead/igp_record.h"

static const char *const kinds[] = {
	[IGP_NODE_SID] = "node",
	[IGP_ADJACENCY_SID] = "adjacency",
	[IGP_LOCATOR] = "locator",
	[IGP_LOST_LOCATOR] = "lost-locator",
};

static void
put_known(json_t *record, const char *key, const struct in6_addr *address)
{
	put_sid(record, key, IN6_IS_ADDR_UNSPECIFIED(address) ? NULL : address);
}

static json_t *
end_record(const struct igp_router *router, const struct igp_interface *interface)
{
	json_t *record = json_object();

	put_text(record, "name", router->name);
	put_text(record, "system_id", system_id_text(router->system_id).s);
	put_known(record, "address", &router->address);
	put_known(record, "link_address", &interface->address);
	put_number(record, "link_id", interface->id);
	return record;
}

json_t *
igp_record(const struct igp_entry *entry)
{
	const struct sid_structure *bits = &entry->structure;
	json_t *record = igp_removal(&entry->prefix);

	put_text(record, "kind", kinds[entry->kind]);
	put_number(record, "behavior", entry->behavior);
	put(record, "structure",
	    entry->has_structure
	        ? json_pack("[iiii]", bits->block, bits->node, bits->function, bits->argument)
	        : NULL);
	put_flag(record, "other_algorithm", entry->other_algorithm);
	put(record, "router", end_record(&entry->router, &entry->local));
	put(record, "neighbor",
	    entry->kind == IGP_ADJACENCY_SID ? end_record(&entry->neighbor, &entry->remote) : NULL);
	return record;
}

json_t *
igp_removal(const struct prefix *prefix)
{
	json_t *record = json_object();

	put_text(record, "prefix", prefix_text(prefix).s);
	return record;
}

bool
igp_is_removal(const json_t *record)
{
	return get(record, "kind") == NULL;
}

static bool
is_number(const json_t *value, int64_t most)
{
	return json_is_integer(value) && json_integer_value(value) >= 0 &&
	       json_integer_value(value) <= most;
}

static bool
read_address(const json_t *record, const char *key, struct in6_addr *sid)
{
	struct address address = { .family = AF_INET6 };

	if (get(record, key) != NULL && !address_parse(get_text(record, key, ""), &address))
		return false;
	*sid = address.v6;
	return address.family == AF_INET6;
}

static bool
read_end(const json_t *record, struct igp_router *router, struct igp_interface *interface)
{
	const char *name = get_text(record, "name", "");
	const char *rest = system_id_parse(get_text(record, "system_id", ""), &router->system_id);

	if (name[0] == '\0' || strlen(name) >= sizeof(router->name))
		return false;
	for (size_t i = 0; (router->name[i] = name[i]) != '\0'; i++)
		if (name[i] < ' ' || name[i] > '~')
			return false;
	interface->id = (uint32_t)get_number(record, "link_id");
	return rest != NULL && *rest == '\0' && is_number(get(record, "link_id"), UINT32_MAX) &&
	       read_address(record, "address", &router->address) &&
	       read_address(record, "link_address", &interface->address);
}

static bool
read_structure(const json_t *array, struct igp_entry *entry)
{
	uint8_t bits[4];

	entry->has_structure = array != NULL;
	if (array == NULL)
		return true;
	for (size_t i = 0; i < COUNT_OF(bits); i++) {
		if (!is_number(json_array_get(array, i), 128))
			return false;
		bits[i] = (uint8_t)json_integer_value(json_array_get(array, i));
	}
	entry->structure = (struct sid_structure){ bits[0], bits[1], bits[2], bits[3] };
	return sid_structure_bits(&entry->structure) <= 128;
}

const char *
igp_record_read(const json_t *record, struct igp_entry *entry)
{
	*entry = (struct igp_entry){ .other_algorithm = get_flag(record, "other_algorithm") };
	if (!prefix_of_text(get_text(record, "prefix", ""), &entry->prefix) ||
	    entry->prefix.address.family != AF_INET6 || entry->prefix.length == 0)
		return "prefix";
	if (igp_is_removal(record))
		return NULL;
	while (entry->kind < COUNT_OF(kinds) && !text_is(record, "kind", kinds[entry->kind]))
		entry->kind++;
	if (entry->kind == COUNT_OF(kinds) || igp_is_sid(entry) != (entry->prefix.length == 128))
		return "kind";
	if (!is_number(get(record, "behavior"), UINT16_MAX))
		return "behavior";
	entry->behavior = (uint16_t)get_number(record, "behavior");
	if (!read_structure(get(record, "structure"), entry))
		return "structure";
	if (!read_end(get(record, "router"), &entry->router, &entry->local))
		return "router";
	if (entry->kind == IGP_ADJACENCY_SID &&
	    !read_end(get(record, "neighbor"), &entry->neighbor, &entry->remote))
		return "neighbor";
	return NULL;
}
