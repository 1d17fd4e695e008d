/* The bgp block. */
#include "reader.h"

#define BGP_PORT      179
#define PASSIVE_PORT  1179       /* the daemon has no capability for the low ones */
#define LINK_LOCAL_ID 0xa9fe0000 /* 169.254.0.0/16, where no router has its own */
#define SECONDS_A_DAY 86400

#define AT(member) offsetof(struct bgp_config, member)

static const struct bgp_config defaults = {
	.hold_time = 90,
	.stale_time = SECONDS(180),
	.max_routes = 1000000,
};

static void
parse_router_id(struct reader *reader, void *field)
{
	struct address *id = field;
	const char *text = take_word(reader, "a router ID");

	if (text != NULL &&
	    (!address_parse(text, id) || id->family != AF_INET || address_is_null(id)))
		fail(reader, "a router ID is written as an IPv4 address, and is not 0.0.0.0");
}

/* RFC 4271 §4.2 */
static void
parse_hold_time(struct reader *reader, void *field)
{
	uint16_t *hold_time = field;

	*hold_time = (uint16_t)take_number(reader, 0, UINT16_MAX, "seconds");
	if (*hold_time == 1 || *hold_time == 2)
		fail(reader, "a hold time is 0, or at least 3 seconds");
}

static void
parse_vrf(struct reader *reader, void *field)
{
	take_vrf(reader, field);
}

static void
parse_tcp_md5(struct reader *reader, void *field)
{
	struct bgp_config *bgp = field;

	take_md5_key(reader, &bgp->md5_key, &bgp->md5_key_file);
}

void *
open_bgp(struct reader *reader, void *field)
{
	struct config *config = field;

	if (config->bgp_sessions.count == BGP_SESSIONS_MAX) {
		fail(reader, "there can be at most %d BGP sessions", BGP_SESSIONS_MAX);
		return NULL;
	}

	struct bgp_config *bgp = VEC_ADD(&config->bgp_sessions);

	*bgp = defaults;
	bgp->name = take_name(reader, "a name");

	struct location at = last_at(reader);
	const struct claim *first = claim(reader, CLAIM_BGP_NAME, bgp->name, strlen(bgp->name), at);

	if (first != NULL)
		fail(reader, "bgp \"%s\" is given twice; the first is at %s", bgp->name,
		     earlier(first->at, at).s);
	return bgp;
}

static void
check_addresses(struct reader *reader, const struct bgp_config *bgp)
{
	struct location at = given(reader, bgp->passive ? "source-address" : "address");
	struct address_text listener = address_text(bgp->passive ? &bgp->source : &bgp->address);
	char *key = xasprintf("%s %u %s", listener.s, bgp->port, bgp->vrf);
	const struct claim *first = claim(reader, CLAIM_BGP_ADDRESS, key, strlen(key), at);

	free(key);
	if (first != NULL)
		fail_at(reader, at, "two BGP sessions %s %s port %u; the first is at %s",
		        bgp->passive ? "listen on" : "connect to", listener.s, bgp->port,
		        earlier(first->at, at).s);
	if (bgp->source.family != AF_UNSPEC && bgp->source.family != bgp->address.family)
		fail_at(reader, given(reader, "source-address"),
		        "source-address must be %s, as the peer's address is",
		        bgp->address.family == AF_INET ? "IPv4" : "IPv6");
}

static void
close_bgp(struct reader *reader, void *target)
{
	struct bgp_config *bgp = target;

	require(reader, "this bgp session", "as");
	require(reader, "this bgp session", "address");
	if (bgp->passive)
		require(reader, "a passive session", "source-address");
	if (!is_given(reader, "port"))
		bgp->port = bgp->passive ? PASSIVE_PORT : BGP_PORT;
	check_addresses(reader, bgp);
}

static const struct statement statements[] = {
	{ "as", parse_u32, .offset = AT(as), .min = 1, .max = UINT32_MAX },
	{ "address", parse_address, .offset = AT(address) },
	{ "port", parse_u16, .offset = AT(port), .min = 1, .max = UINT16_MAX },
	{ "source-address", parse_address, .offset = AT(source) },
	{ "passive", parse_switch, .offset = AT(passive) },
	{ "vrf", parse_vrf, .offset = AT(vrf) },
	{ "router-id", parse_router_id, .offset = AT(router_id) },
	{ "hold-time", parse_hold_time, .offset = AT(hold_time) },
	{ "stale-time", parse_seconds, .offset = AT(stale_time), .max = SECONDS_A_DAY },
	{ "max-routes", parse_u32, .offset = AT(max_routes), .min = 1, .max = UINT32_MAX },
	{ "tcp-md5", parse_tcp_md5 },
	{ NULL },
};

const struct block bgp_block = { "in a bgp block", statements, 0, close_bgp };

/* The head-end's own address would be its bgpd's router ID too, which iBGP forbids. */
void
finish_bgp(struct reader *reader)
{
	const struct address *headend = &reader->config->headend;
	uint32_t hash = hash_bytes(headend->bytes, sizeof(headend->bytes));
	uint32_t id = htobe32(LINK_LOCAL_ID | (uint16_t)(hash ^ hash >> 16));

	VEC_FOREACH (bgp, &reader->config->bgp_sessions)
		if (bgp->router_id.family == AF_UNSPEC)
			bgp->router_id = address_make(AF_INET, &id);
}
