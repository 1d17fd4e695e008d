/*
 * One LSP of "show isis database detail json". A value of the wrong type is isisd's doing, and
 * spoils the answer. A value that makes no sense is another router's, and is passed over.
 */
#include <arpa/inet.h>
#include <ctype.h>

#include "internal.h"
#include "srhead/text.h"

struct reader {
	const char *fault; /* the first key that was not as expected */
};

static void
note_fault(struct reader *reader, const char *key)
{
	if (reader->fault == NULL)
		reader->fault = key;
}

/* NULL if it is absent. */
static json_t *
member(struct reader *reader, const json_t *object, const char *key, json_type type)
{
	json_t *value = json_object_get(object, key);

	if (value == NULL || json_typeof(value) == type)
		return value;
	note_fault(reader, key);
	return NULL;
}

static const char *
text_of(struct reader *reader, const json_t *object, const char *key)
{
	const char *text = json_string_value(member(reader, object, key, JSON_STRING));

	return text != NULL ? text : "";
}

static uint32_t
number_of(struct reader *reader, const json_t *object, const char *key)
{
	return (uint32_t)json_integer_value(member(reader, object, key, JSON_INTEGER));
}

/* :: for one that is absent, or that cannot name anything beyond its link. */
static struct in6_addr
address_of(struct reader *reader, const json_t *object, const char *key, bool required)
{
	const char *text = text_of(reader, object, key);
	struct in6_addr address = IN6ADDR_ANY_INIT;

	if ((required || text[0] != '\0') && inet_pton(AF_INET6, text, &address) != 1)
		note_fault(reader, key);
	if (IN6_IS_ADDR_LINKLOCAL(&address) || IN6_IS_ADDR_MULTICAST(&address))
		return in6addr_any;
	return address;
}

static struct prefix
prefix_of(struct reader *reader, const json_t *object)
{
	struct prefix prefix = { 0 };

	if (!prefix_of_text(text_of(reader, object, "prefix"), &prefix) ||
	    prefix.address.family != AF_INET6)
		note_fault(reader, "prefix");
	return prefix;
}

const char *
node_parse(const char *text, uint64_t *node)
{
	uint64_t system_id;
	const char *rest = system_id_parse(text, &system_id);

	if (rest == NULL || rest[0] != '.' || !isxdigit((uint8_t)rest[1]) ||
	    !isxdigit((uint8_t)rest[2]))
		return NULL;
	*node = ROUTER_NODE(system_id) | strtoul((char[]){ rest[1], rest[2], '\0' }, NULL, 16);
	return rest + 3;
}

/* FRR writes "uN PSP/USD" for uN+PSP+USD, and "Unspec" for what it has no name for. */
static uint16_t
behavior_of(const char *text)
{
	uint16_t behavior = BEHAVIOR_UNSPECIFIED;
	struct behavior_text name;

	snprintf(name.s, sizeof(name.s), "%s", text);
	for (char *gap = name.s; (gap = strpbrk(gap, " /")) != NULL;)
		*gap = '+';
	behavior_parse(name.s, &behavior);
	return behavior;
}

static void
read_structure(struct reader *reader, const json_t *owner, struct lsp_sid *sid)
{
	const json_t *json = member(reader, owner, "srv6SidStructure", JSON_OBJECT);
	struct sid_structure structure = {
		.block = (uint8_t)number_of(reader, json, "locBlockLen"),
		.node = (uint8_t)number_of(reader, json, "locNodeLen"),
		.function = (uint8_t)number_of(reader, json, "funcLen"),
		.argument = (uint8_t)number_of(reader, json, "argLen"),
	};

	sid->has_structure = json != NULL && sid_structure_bits(&structure) <= 128;
	if (sid->has_structure)
		sid->structure = structure;
}

/* On a LAN each SID names its neighbor: RFC 9352 §8.2. */
static void
read_adjacencies(struct reader *reader, const json_t *link, bool on_lan, struct isis_lsp *lsp)
{
	const json_t *sids =
	    member(reader, link, on_lan ? "srv6LanEndxSID" : "srv6EndXSID", JSON_ARRAY);

	for (size_t i = 0; i < json_array_size(sids); i++) {
		const json_t *json = json_array_get(sids, i);
		const char *algorithm = text_of(reader, json, "algorithm");
		struct lsp_sid sid = {
			.sid = address_of(reader, json, "sid", true),
			.behavior = behavior_of(text_of(reader, json, "behavior")),
			.other_algorithm = algorithm[0] != '\0' && strcmp(algorithm, "SPF") != 0,
			.link = lsp->links.count - 1,
			.neighbor = SYSTEM_OF(lsp->links.at[lsp->links.count - 1].node),
		};

		if (on_lan &&
		    system_id_parse(text_of(reader, json, "neighborID"), &sid.neighbor) == NULL)
			note_fault(reader, "neighborID");
		read_structure(reader, json, &sid);
		if (!IN6_IS_ADDR_UNSPECIFIED(&sid.sid))
			*VEC_ADD(&lsp->adjacencies) = sid;
	}
}

static void
read_links(struct reader *reader, const json_t *owner, const char *key, const char *id_key,
           struct isis_lsp *lsp)
{
	const json_t *links = member(reader, owner, key, JSON_ARRAY);

	for (size_t i = 0; i < json_array_size(links); i++) {
		const json_t *json = json_array_get(links, i);
		struct lsp_link *link = VEC_ADD(&lsp->links);

		if (node_parse(text_of(reader, json, id_key), &link->node) == NULL)
			note_fault(reader, key);
		link->local.address = address_of(reader, json, "localIfaceIpv6", false);
		link->remote.address = address_of(reader, json, "remoteIfaceIpv6", false);
		link->local.id = number_of(reader, json, "linkLocalId");
		link->remote.id = number_of(reader, json, "linkRemoteId");
		read_adjacencies(reader, json, IS_PSEUDO(link->node), lsp);
	}
}

static bool
is_leaked(const json_t *json)
{
	return json_is_true(json_object_get(json, "down")) ||
	       json_is_true(json_object_get(json, "flagD")) ||
	       json_is_true(json_object_get(json, "external"));
}

static void
read_prefixes(struct reader *reader, const json_t *owner, struct isis_lsp *lsp)
{
	const json_t *prefixes = member(reader, owner, "ipv6Reach", JSON_ARRAY);

	for (size_t i = 0; i < json_array_size(prefixes); i++) {
		const json_t *json = json_array_get(prefixes, i);
		struct prefix prefix = prefix_of(reader, json);

		if (prefix.length < 128) {
			*VEC_ADD(&lsp->prefixes) = prefix;
		} else if (!is_leaked(json)) {
			lsp->host = prefix.address.v6;
			lsp->hosts++;
		}
	}
}

static void
read_locator(struct reader *reader, const json_t *owner, struct lsp_locator *locator)
{
	const json_t *json = member(reader, owner, "srv6Locator", JSON_OBJECT);

	if (json == NULL || is_leaked(json))
		return;

	struct prefix prefix = prefix_of(reader, json);
	const json_t *end =
	    member(reader, member(reader, json, "subtlvs", JSON_OBJECT), "srv6EndSid", JSON_OBJECT);

	if (prefix.length == 0 || prefix.length == 128)
		return;
	locator->prefix = prefix;
	locator->sid = (struct lsp_sid){
		.sid = address_of(reader, end, "sidValue", end != NULL),
		.behavior = behavior_of(text_of(reader, end, "endpointBehavior")),
		.other_algorithm = number_of(reader, json, "algorithm") != 0,
	};
	read_structure(reader, member(reader, end, "subsubtlvs", JSON_OBJECT), &locator->sid);
	/* RFC 9352 §7.2 */
	locator->has_sid = end != NULL && prefix_contains_sid(&prefix, &locator->sid.sid);
}

const char *
lsp_read(struct isis_lsp *lsp, const json_t *json)
{
	struct reader reader = { 0 };
	const json_t *name = member(&reader, json, "hostname", JSON_STRING);

	if (name != NULL)
		snprintf(lsp->name, sizeof(lsp->name), "%s",
		         name_escape((struct name){ (const uint8_t *)json_string_value(name),
		                                    MIN(json_string_length(name), IGP_NAME_SIZE) })
		             .s);
	lsp->own = strcmp(text_of(&reader, json_object_get(json, "lsp"), "own"), "*") == 0;
	lsp->router_id = address_of(&reader, json, "ipv6TeRouterId", false);
	read_links(&reader, json, "extReach", "id", lsp);
	read_links(&reader, json, "oldReachStyle", "isReach", lsp);
	read_prefixes(&reader, json, lsp);
	read_locator(&reader, json, &lsp->locator);
	return reader.fault;
}

void
lsp_destroy(struct isis_lsp *lsp)
{
	VEC_FREE(&lsp->links);
	VEC_FREE(&lsp->adjacencies);
	VEC_FREE(&lsp->prefixes);
	free(lsp->scope);
	free(lsp->stamp);
	free(lsp);
}
