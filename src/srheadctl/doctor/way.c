/*
 * doctor: asks the kernel the way of a real packet for each of our routes, from the link by which
 * it comes to the one by which it leaves. So it finds what is wrong without knowing what to look
 * for.
 */
#include <errno.h>
#include <linux/fib_rules.h>
#include <unistd.h>

#include "packets.h"
#include "rules.h"
#include "srhead/way.h"

#define SOLICITATION_USEC 300000 /* a neighbor that lives has answered by then */
#define THOROUGH_MAX      100000 /* packets; from then on, one for each route */
#define L3MDEV_PRIORITY   1000   /* where the kernel puts that rule */
#define TABLE_PRIORITY    32000  /* after that one, and before the main table's */

struct trial {
	struct doctor *doctor;
	struct in6_addr tunnel_source;
	ingresses links;
	bool has_own_rules; /* of the operator's */
	json_t *seen;       /* what was tried, and the fixes that were given */
	size_t asked;

	packets packets; /* for the present table and family */
	const struct our_route *route;
	const struct packet *packet;
};

static bool
is_new(struct trial *trial, const char *key)
{
	json_t *text = printable(key);
	bool fresh = get(trial->seen, json_string_value(text)) == NULL;

	put_flag(trial->seen, json_string_value(text), true);
	json_decref(text);
	return fresh;
}

static struct words
traffic_words(const struct trial *trial)
{
	const struct our_route *route = trial->route;
	const struct route_query *query = &trial->packet->query;
	struct words words = words_of("a packet");

	if (trial->packet->link != 0)
		words_add(&words, " from %s",
		          inspect_link(trial->doctor->inspector, trial->packet->link).name);
	else
		words_add(&words, " of the router's own");
	if (query->mark != 0)
		words_add(&words, " with mark %#x", query->mark);
	words_add(&words, " for %s%s", route->binding ? "binding SID " : "",
	          prefix_text(&route->prefix).s);
	if (route->table != RT_TABLE_MAIN)
		words_add(&words, " in table %u", route->table);
	return words;
}

/* One cause meets many packets, and is told once. */
static void
complain(struct trial *trial, enum severity severity, struct words fix, struct words what)
{
	if (is_new(trial, fix.s))
		finding(trial->doctor, severity, fix.s, "%s %s", traffic_words(trial).s, what.s);
}

/* Finding a culprit reads every route, which is not done for a complaint that will not be shown. */
static bool
is_one_too_many(struct trial *trial, bool lost)
{
	if (trial->doctor->complaints < COMPLAINTS_SHOWN)
		return false;
	finding(trial->doctor, lost ? FINDING_ERROR : FINDING_WARNING, NULL,
	        "a packet goes astray");
	return true;
}

static bool
is_silent(struct inspector *inspector, int ifindex, const struct address *neighbor)
{
	if (inspect_neighbor(inspector, ifindex, neighbor) == NEIGHBOR_SOUGHT)
		usleep(SOLICITATION_USEC);
	return inspect_neighbor(inspector, ifindex, neighbor) != NEIGHBOR_FINE;
}

static void
judge_next_hop(struct trial *trial, const struct way *way, const struct route_hop *hop)
{
	struct inspector *inspector = trial->doctor->inspector;
	struct link_info link = inspect_link(inspector, hop->ifindex);
	const struct address *neighbor =
	    hop->gateway.family != AF_UNSPEC ? &hop->gateway : &way->query.destination;
	struct words setting = phrase("net/ipv6/conf/%s/ignore_routes_with_linkdown", link.name);

	if (!is_new(trial, phrase("%s%%%s", address_text(neighbor).s, link.name).s))
		return;
	if (hop->down && read_sysctl(setting.s) == 0)
		complain(
		    trial, FINDING_ERROR, fix_by_sysctl(setting.s, 1),
		    phrase("may be sent to %s, which has no carrier, although there is another "
		           "way to %s",
		           link.name, address_text(&way->query.destination).s));
	else if (!hop->down && is_silent(inspector, hop->ifindex, neighbor))
		complain(trial, FINDING_ERROR,
		         phrase("revive the neighbor %s on %s, or correct the route %s",
		                address_text(neighbor).s, link.name,
		                prefix_text(&way->route.prefix).s),
		         phrase("is lost: its next hop %s does not answer solicitations",
		                address_text(neighbor).s));
}

/* By another table's default route, where the IGP knows better. */
static bool
goes_astray(struct trial *trial, const struct way *way)
{
	struct route_query plain = { .destination = way->query.destination };
	struct route_info route;

	if (way->route.table == RT_TABLE_MAIN || way->route.prefix.length > 0 ||
	    inspect_lookup(trial->doctor->inspector, &plain, &route) != 0 ||
	    route.prefix.length == 0)
		return false;
	for (size_t i = 0; i < route.hop_count; i++)
		if (route.hops[i].ifindex == way->route.hops[0].ifindex)
			return false;
	return true;
}

static void
explain_way(struct trial *trial, const struct way *way)
{
	struct culprit culprit = find_culprit(trial->doctor, &way->query);
	struct words fix = fix_for_sid(trial->doctor, &way->query, &culprit);
	struct words why = culprit_words(&culprit);
	struct address_text sid = address_text(&way->query.destination);

	/* The kernel has passed over the route that the rules lead to, so that is not to blame. */
	if (way->end == WAY_NO_ROUTE && culprit.route.type == RTN_UNICAST) {
		fix = phrase("look for a route with \"from\", or one that has expired: "
		             "ip -6 route show table all match %s",
		             sid.s);
		why = words_of(way_trouble(way));
	}
	complain(trial, way->end == WAY_LEAVES ? FINDING_WARNING : FINDING_ERROR, fix,
	         phrase("is encapsulated, and then %s on its way to %s: %s%s",
	                way->end == WAY_LEAVES ? "goes astray" : "lost", sid.s, why.s,
	                way->end == WAY_NOWHERE ? ", which ends on this router"
	                : way->end == WAY_LOOP  ? ", which leads round in a loop"
	                                        : ""));
}

static void
judge_way(void *context, const struct way *way)
{
	struct trial *trial = context;
	struct doctor *doctor = trial->doctor;
	struct address_text sid = address_text(&way->query.destination);

	if (way->end == WAY_LEAVES && !goes_astray(trial, way)) {
		for (size_t i = 0; i < way->route.hop_count; i++)
			if (way->route.hops[i].kind == HOP_PLAIN)
				judge_next_hop(trial, way, &way->route.hops[i]);
	} else if (way->end == WAY_NO_CARRIER) {
		complain(trial, FINDING_ERROR, fix_for_carrier(doctor, way->route.hops[0].ifindex),
		         phrase("is lost on its way to %s: %s", sid.s, way_trouble(way)));
	} else if (is_new(trial, phrase("%s from %u", sid.s, trial->route->table).s) &&
	           !is_one_too_many(trial, way->end != WAY_LEAVES)) {
		explain_way(trial, way);
	}
}

/* The rule that would bring the packet to our route, and as little else as it can. */
static struct routing_rule
rule_for(const struct trial *trial, const struct culprit *culprit, const struct prefix *prefix)
{
	struct routing_rule rule = { .family = prefix->address.family, .action = FR_ACT_TO_TBL };

	if (trial->packet->rule != NULL)
		return *trial->packet->rule;
	if (trial->route->table != RT_TABLE_MAIN) {
		rule.l3mdev = true;
		return rule;
	}
	rule.table = RT_TABLE_MAIN;
	rule.priority = MAIN_RULE_PRIORITY;
	if (culprit->rule == NULL)
		return rule;
	rule.destination = *prefix;
	if (!culprit->rule->inverted) {
		rule.source = culprit->rule->source;
		memcpy(rule.input, culprit->rule->input, sizeof(rule.input));
	}
	return rule;
}

/* It is an error if the packet is dropped; the operator may have meant to send it elsewhere. */
static void
explain_miss(struct trial *trial, const struct route_query *query, const struct prefix *prefix,
             int error)
{
	struct doctor *doctor = trial->doctor;
	struct words forwarding = phrase("net/ipv4/conf/%s/forwarding",
	                                 inspect_link(doctor->inspector, query->input).name);

	if (query->destination.family == AF_INET && query->input != 0 &&
	    read_sysctl(forwarding.s) == 0) {
		if (read_sysctl("net/ipv4/ip_forward") != 0)
			complain(trial, FINDING_ERROR, fix_by_sysctl(forwarding.s, 1),
			         words_of("is dropped: IPv4 forwarding is off for that interface"));
		return;
	}
	if (is_one_too_many(trial, error != 0))
		return;

	struct culprit culprit = find_culprit(doctor, query);
	struct routing_rule rule = rule_for(trial, &culprit, prefix);
	const struct table_route *route = &culprit.route;
	bool in_our_table = route->table == trial->route->table;
	struct words fix =
	    in_our_table ? fix_by_deleting(route) : fix_by_overruling(&culprit, rule);

	/*
	 * The check "routes" has a rival of the same length, and the kernel's own rules no culprit.
	 */
	if (in_our_table && route->prefix.length <= trial->route->prefix.length)
		return;
	if (rule.l3mdev && (culprit.rule == NULL || culprit.rule->priority > L3MDEV_PRIORITY)) {
		rule.priority = L3MDEV_PRIORITY;
		fix = in_our_table ? fix : fix_by_adding(&rule);
	}
	complain(trial, error != 0 ? FINDING_ERROR : FINDING_WARNING, fix,
	         phrase("%s: %s", error != 0 ? "is dropped" : "does not enter its policy",
	                culprit_words(&culprit).s));
}

/* A rule may lead it to a policy that drops, and the kernel does not say whose blackhole it met. */
static bool
may_be_our_drop(const struct trial *trial, const struct address *destination)
{
	VEC_FOREACH (route, &trial->doctor->drops)
		if (prefix_contains(&route->prefix, destination))
			return true;
	return false;
}

static void
try_prefix(struct trial *trial, const struct prefix *prefix)
{
	struct inspector *inspector = trial->doctor->inspector;
	struct address destinations[DESTINATIONS_MAX];
	size_t count = destinations_in(prefix, destinations), missed = count;
	struct route_query query = trial->packet->query;
	struct route_info route;
	int first_error = 0;

	trial->asked++;
	for (size_t i = 0; i < count; i++) {
		query.destination = destinations[i];

		int error = inspect_lookup(inspector, &query, &route);

		if (error == 0 && route.ours) {
			way_follow(inspector, &query, &route, &trial->tunnel_source, judge_way,
			           trial);
			return;
		}
		if (missed == count && (error != 0 || route.type != RTN_LOCAL) &&
		    (error != EINVAL || !may_be_our_drop(trial, &query.destination))) {
			missed = i;
			first_error = error;
		}
	}
	if (missed < count) {
		query.destination = destinations[missed];
		explain_miss(trial, &query, prefix, first_error);
	}
}

/* A rule for a part of the prefix is met only by a packet for that part. */
static void
try_packet(struct trial *trial, const struct packet *packet)
{
	struct prefix whole = trial->route->prefix;

	trial->packet = packet;
	if ((trial->route->binding && packet->link == 0) ||
	    (packet->rule != NULL && !prefix_narrow(&whole, &packet->rule->destination)))
		return;
	try_prefix(trial, &whole);
	VEC_FOREACH (rule, &trial->doctor->rules) {
		struct prefix part = whole;

		if (rule->destination.length > whole.length && rule->action != FR_ACT_TO_TBL &&
		    prefix_narrow(&part, &rule->destination))
			try_prefix(trial, &part);
	}
}

/* With only the kernel's own rules, what one route shows of a link holds for the others. */
static bool
needs_every_packet(struct trial *trial)
{
	const struct our_route *route = trial->route;

	return is_new(trial,
	              phrase("%u %d %d", route->table, route->prefix.address.family, route->binding)
	                  .s) ||
	       (trial->has_own_rules && trial->asked < THOROUGH_MAX);
}

static bool
can_select(const struct routing_rule *rule)
{
	return rule->input[0] == '\0' || if_nametoindex(rule->input) != 0;
}

/* The other family's rule is the best guess at what was meant. A default route has no other. */
static struct words
fix_for_unselected(struct doctor *doctor, const struct our_route *route)
{
	struct routing_rule wanted = {
		.family = route->prefix.address.family,
		.priority = TABLE_PRIORITY,
		.destination = route->prefix,
		.action = FR_ACT_TO_TBL,
		.table = route->table,
	};

	VEC_FOREACH (rule, &doctor->rules) {
		if (rule->table != route->table || rule->family == wanted.family ||
		    !can_select(rule) || (rule->input[0] == '\0' && rule->mark_mask == 0))
			continue;
		wanted.destination.length = 0;
		wanted.mark = rule->mark;
		wanted.mark_mask = rule->mark_mask;
		memcpy(wanted.input, rule->input, sizeof(wanted.input));
		return fix_by_adding(&wanted);
	}
	if (route->prefix.length == 0) {
		wanted.mark = route->table;
		wanted.mark_mask = UINT32_MAX;
	}
	return fix_by_adding(&wanted);
}

static bool
is_selected(struct doctor *doctor, const struct our_route *route)
{
	VEC_FOREACH (rule, &doctor->rules) {
		struct prefix prefix = route->prefix;

		if (rule->family == route->prefix.address.family && rule->table == route->table &&
		    can_select(rule) &&
		    (rule->inverted || prefix_narrow(&prefix, &rule->destination)))
			return true;
	}
	return false;
}

/* Gives whether packets can come to the route's table at all. */
static bool
check_table(struct trial *trial, bool in_vrf)
{
	const struct our_route *route = trial->route;

	if (route->table == RT_TABLE_MAIN || in_vrf || is_selected(trial->doctor, route))
		return true;

	struct words fix = fix_for_unselected(trial->doctor, route);

	if (is_new(trial, fix.s))
		finding(trial->doctor, FINDING_WARNING, fix.s,
		        "%s is steered in table %u, but no rule leads its packets there",
		        prefix_text(&route->prefix).s, route->table);
	return false;
}

static void
check_vrf(struct trial *trial, const struct link_info *vrf)
{
	struct words fix = phrase("ip link set dev %s up", shell_word(vrf->name).s);

	if (!vrf->up && is_new(trial, fix.s))
		finding(trial->doctor, FINDING_WARNING, fix.s,
		        "VRF %s is steered, but its device is down", vrf->name);
	else if (vrf->up && trial->packets.count == 0)
		finding(trial->doctor, FINDING_NOTE, NULL,
		        "VRF %s is steered, but has no link that is up and has an IPv%d address",
		        vrf->name, trial->route->prefix.address.family == AF_INET ? 4 : 6);
}

static void
try_routes(struct trial *trial)
{
	struct doctor *doctor = trial->doctor;
	struct link_info vrf = { 0 };

	VEC_FOREACH (route, &doctor->routes) {
		int family = route->prefix.address.family;
		bool new_table = trial->route == NULL || trial->route->table != route->table ||
		                 trial->route->prefix.address.family != family;

		trial->route = route;
		if (new_table) {
			VEC_FREE(&trial->packets);
			trial->packets = packets_for(doctor, &trial->links, route->table, family);
			vrf = vrf_device_of(doctor, route->table);
			if (vrf.ifindex != 0)
				check_vrf(trial, &vrf);
		}
		if (!check_table(trial, vrf.ifindex != 0))
			continue;

		size_t count = needs_every_packet(trial) ? SIZE_MAX : 1;

		for (size_t i = 0; i < MIN(count, trial->packets.count); i++)
			try_packet(trial, &trial->packets.at[i]);
	}
}

/* Our own SIDs at the start of a list say nothing of where it leaves. */
static void
collect_route(void *context, const struct route_info *info)
{
	struct doctor *doctor = context;
	const struct route_hop *hop = &info->hops[0];
	struct our_route route = { .table = info->table, .prefix = info->prefix };

	if (!info->ours)
		return;
	if (info->type == RTN_BLACKHOLE)
		*VEC_ADD(&doctor->drops) = route;
	doctor->reenters |= info->type == RTN_LOCAL;
	if (info->hop_count == 0 || hop->sid_count == 0)
		return;
	route.binding = hop->kind == HOP_LOCAL_SID;
	for (size_t i = 0; i < info->hop_count; i++)
		route.used |= info->hops[i].counters.packets > 0;
	for (size_t i = 0; i < hop->sid_count; i++) {
		route.first_sid = *hop_sid(hop, i);
		if (locator_of_sid(&doctor->config->locators, &route.first_sid) == NULL)
			break;
	}
	*VEC_ADD(&doctor->routes) = route;
}

struct in6_addr
tunnel_source_in_use(struct doctor *doctor)
{
	const struct config *config = doctor->config;
	struct in6_addr source = IN6ADDR_ANY_INIT;

	if (inspect_tunnel_source(doctor->inspector, &source) == 0 &&
	    !IN6_IS_ADDR_UNSPECIFIED(&source))
		return source;
	if (config->tunnel_source.family == AF_INET6)
		return config->tunnel_source.v6;
	return config->headend.family == AF_INET6 ? config->headend.v6 : in6addr_any;
}

void
check_ways(struct doctor *doctor)
{
	struct trial trial = { doctor, tunnel_source_in_use(doctor), find_ingresses(doctor),
		               .seen = json_object() };

	if (inspect_routes(doctor->inspector, 0, collect_route, doctor) != 0)
		finding(doctor, FINDING_WARNING, "run doctor again", "cannot read the routes: %s",
		        inspect_error(doctor->inspector));
	VEC_FOREACH (rule, &doctor->rules)
		trial.has_own_rules |= !rule_is_default(rule);
	try_routes(&trial);
	if (trial.asked > 0)
		all_right(doctor,
		          "the kernel leads a packet for each of %zu route%s to a first hop",
		          doctor->routes.count, plural((int64_t)doctor->routes.count));
	else
		all_right(doctor, "there is no route into a policy to try");
	VEC_FREE(&trial.links);
	VEC_FREE(&trial.packets);
	json_decref(trial.seen);
}
