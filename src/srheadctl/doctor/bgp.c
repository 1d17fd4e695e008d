/* doctor: the BGP sessions, and what FRR's file lacks for one with the router's own bgpd. */
#include <inttypes.h>

#include "doctor.h"
#include "srhead/vty.h"

#define PEER_GROUP "srhead"
#define NAME_BYTES "abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_.-"

static const char *const frr_families[BGP_FAMILIES] = {
	[BGP_IPV4_UNICAST] = "ipv4 unicast",
	[BGP_IPV6_UNICAST] = "ipv6 unicast",
	[BGP_IPV4_VPN] = "ipv4 vpn",
	[BGP_IPV6_VPN] = "ipv6 vpn",
};

struct advice {
	const struct bgp_config *config;
	char *router;           /* bgpd's block for the AS, or empty */
	struct words neighbor;  /* by which it knows us: an address, or a peer group */
	struct words inherited; /* the peer group of that address, or empty */
	struct words commands;  /* for vtysh */
};

/* From the line that opens a block to the one that closes it; allocated, and empty if absent. */
static char *
block_of(const char *text, const char *opening, const char *closing)
{
	const char *start = strstr(text, opening);
	const char *end = start != NULL ? strstr(start, closing) : NULL;

	return end != NULL ? xasprintf("%.*s\n", (int)(end - start), start) : xstrdup("");
}

/* bgpd's socket lies beside zebra's. */
static char *
read_router(const struct zebra *zebra, uint32_t as)
{
	const char *slash = strrchr(zebra->vty, '/');

	if (slash == NULL)
		return xstrdup("");

	char *path = xasprintf("%.*s/bgpd.vty", (int)(slash - zebra->vty), zebra->vty);
	struct vty vty = { .daemon = "bgpd", .path = path, .fd = -1 };
	const char *text = vty_ask(&vty, "show running-config");
	char *router =
	    block_of(text != NULL ? text : "", phrase("\nrouter bgp %u\n", as).s, "\nexit\n");

	vty_close(&vty);
	free(path);
	return router;
}

/* The name goes into a command line, so only a harmless one is taken. */
static struct words
name_after(const char *text, const char *start)
{
	const char *name = strstr(text, start);

	if (name == NULL)
		return words_of("");
	name += strlen(start);

	size_t length = strspn(name, NAME_BYTES);

	return phrase("%.*s", name[length] == '\n' ? (int)length : 0, name);
}

static bool
has(const struct advice *advice, const char *block, const char *statement)
{
	return strstr(block, phrase(" neighbor %s %s\n", advice->neighbor.s, statement).s) !=
	           NULL ||
	       strstr(block, phrase(" neighbor %s %s\n", advice->inherited.s, statement).s) != NULL;
}

static void
need(struct advice *advice, const char *block, const char *statement)
{
	if (!has(advice, block, statement))
		words_add(&advice->commands, " -c 'neighbor %s %s'", advice->neighbor.s, statement);
}

static void
need_neighbor(struct advice *advice)
{
	const struct bgp_config *config = advice->config;

	if (!has(advice, advice->router, "remote-as internal"))
		need(advice, advice->router, phrase("remote-as %u", config->as).s);
	need(advice, advice->router, "capability extended-nexthop");
}

/* bgpd takes none of the router's addresses for a neighbor, but does accept one from a range. */
static void
need_range(struct advice *advice)
{
	const struct bgp_config *config = advice->config;
	struct prefix ours =
	    prefix_of_host(config->source.family != AF_UNSPEC ? &config->source : &config->address);
	struct words range = phrase("bgp listen range %s peer-group ", prefix_text(&ours).s);
	struct words group = name_after(advice->router, range.s);

	advice->neighbor = group.s[0] != '\0' ? group : words_of(PEER_GROUP);
	need(advice, advice->router, "peer-group");
	need_neighbor(advice);
	if (group.s[0] == '\0')
		words_add(&advice->commands, " -c '%s" PEER_GROUP "'", range.s);
}

static void
need_spare_address(struct advice *advice)
{
	const struct bgp_config *config = advice->config;

	advice->neighbor = words_of(address_text(&config->source).s);
	advice->inherited =
	    name_after(advice->router, phrase(" neighbor %s peer-group ", advice->neighbor.s).s);
	need_neighbor(advice);
	need(advice, advice->router, phrase("port %u", config->port).s);
	if (!has(advice, advice->router, "update-source lo"))
		need(advice, advice->router,
		     phrase("update-source %s", address_text(&config->address).s).s);
}

/* `agreed` is 0 unless the session is up; then it is those that bgpd has with other peers. */
static void
need_families(struct advice *advice, unsigned agreed)
{
	bool by_default = strstr(advice->router, " no bgp default ipv4-unicast\n") == NULL;

	for (enum bgp_family family = 0; family < BGP_FAMILIES; family++) {
		char *block =
		    block_of(advice->router, phrase(" address-family %s\n", frr_families[family]).s,
		             "\n exit-address-family\n");
		bool implied =
		    family == BGP_IPV4_UNICAST && by_default && advice->router[0] != '\0';
		bool used = advice->router[0] == '\0'
		                ? family >= BGP_IPV4_VPN
		                : implied || strstr(block, " activate\n") != NULL;

		if ((agreed != 0 ? (agreed & BGP_FAMILY_BIT(family)) != 0 : used) &&
		    !has(advice, block, "route-reflector-client")) {
			words_add(&advice->commands, " -c 'address-family %s'",
			          frr_families[family]);
			if (!implied)
				need(advice, block, "activate");
			need(advice, block, "route-reflector-client");
			words_add(&advice->commands, " -c exit-address-family");
		}
		free(block);
	}
}

/* A command that adds what bgpd lacks; empty if that is nothing, or if the peer is another. */
static struct words
frr_lacks(struct doctor *doctor, const struct bgp_config *config, unsigned agreed)
{
	struct zebra zebra = inspect_zebra();
	struct advice advice = { .config = config };

	if (!zebra.runs || !inspect_is_own_address(doctor->inspector, &config->address))
		return words_of("");
	advice.router = read_router(&zebra, config->as);
	if (advice.router[0] != '\0' || agreed == 0) {
		(config->passive ? need_spare_address : need_range)(&advice);
		need_families(&advice, agreed);
	}
	free(advice.router);
	if (advice.commands.s[0] == '\0')
		return advice.commands;
	return phrase("vtysh -c configure -c 'router bgp %u'%s -c end -c write", config->as,
	              advice.commands.s);
}

static void
check_listener(struct doctor *doctor, const struct bgp_config *config)
{
	struct route_query query = { .destination = config->source, .vrf = config->vrf };
	struct address_text source = address_text(&config->source);
	struct route_info route;

	if (config->vrf[0] == '\0')
		query.vrf = NULL;
	if (inspect_lookup(doctor->inspector, &query, &route) != 0 || route.type != RTN_LOCAL)
		finding(doctor, FINDING_ERROR,
		        phrase("ip route add local %s dev %s", source.s,
		               query.vrf != NULL ? shell_word(query.vrf).s : "lo")
		            .s,
		        "%s listens on %s, and packets to that address do not come to this router; "
		        "FRR's bgpd also needs a route to it",
		        name_escape(name_of_string(config->name)).s, source.s);
}

static unsigned
families_of(const json_t *session)
{
	unsigned families = 0;

	ARRAY_FOREACH (name, get(session, "families"))
		for (enum bgp_family family = 0; family < BGP_FAMILIES; family++)
			if (string_equal(json_string_value(name), bgp_family_name(family)))
				families |= BGP_FAMILY_BIT(family);
	return text_is(session, "state", "up") ? families : 0;
}

static bool
is_loopback(const struct address *address)
{
	return address->family == AF_INET ? address->bytes[0] == IN_LOOPBACKNET
	                                  : IN6_IS_ADDR_LOOPBACK(&address->v6);
}

/* `session` is the daemon's record, or NULL. */
static void
check_session(struct doctor *doctor, const struct bgp_config *config, const json_t *session)
{
	struct words lacking = frr_lacks(doctor, config, families_of(session));
	struct escaped name = name_escape(name_of_string(config->name));
	bool up = text_is(session, "state", "up");

	if (config->passive)
		check_listener(doctor, config);
	if (!up && lacking.s[0] != '\0' && is_loopback(&config->address))
		finding(
		    doctor, FINDING_ERROR,
		    phrase("give it \"address %s\"", address_text(&doctor->config->headend).s).s,
		    "%s has a loopback address, on which bgpd makes no session", name.s);
	else if (lacking.s[0] != '\0')
		finding(doctor, up ? FINDING_WARNING : FINDING_ERROR, lacking.s,
		        "FRR's file lacks lines that %s needs to be sent the routes", name.s);
	else if (session != NULL && !up)
		finding(doctor, FINDING_ERROR,
		        phrase("make this router a route-reflector client of %s, in AS %u",
		               address_text(&config->address).s, config->as)
		            .s,
		        "%s is not up: %s", name.s,
		        get_text(session, "reason", "it is connecting"));
	if (get_number(session, "ignored_routes") > 0)
		finding(doctor, FINDING_ERROR, "raise max-routes, then srheadctl reload",
		        "%s ignores %" PRId64 " colored routes", name.s,
		        get_number(session, "ignored_routes"));
	if (up && get_number(session, "routes") == 0 && get(session, "stale_ms") == NULL)
		finding(doctor, FINDING_NOTE, NULL, "%s is up, but no route of it has a color",
		        name.s);
}

void
check_bgp(struct doctor *doctor)
{
	if (doctor->config->bgp_sessions.count == 0)
		return;

	json_t *sessions = json_array();

	if (doctor->daemon == DAEMON_RUNNING)
		ask(doctor->ctl, request_new("show bgp"), collect_record, sessions);
	VEC_FOREACH (config, &doctor->config->bgp_sessions) {
		const json_t *found = NULL;

		ARRAY_FOREACH (session, sessions)
			if (text_is(session, "name", name_escape(name_of_string(config->name)).s))
				found = session;
		check_session(doctor, config, found);
	}
	all_right(doctor, json_array_size(sessions) > 0 ? "every session is up"
	                                                : "nothing is known to be lacking");
	json_decref(sessions);
}
