#include <linux/fib_rules.h>

#include "rules.h"

#define LOOPBACK_NAME "lo" /* what the router's own packets come from */

struct search {
	struct inspector *inspector;
	struct address destination;
	VEC(struct table_route) best; /* one for each table */
	struct table_route main;
};

static bool
is_better(const struct table_route *a, const struct table_route *b)
{
	if (b->type == RTN_UNSPEC || a->prefix.length != b->prefix.length)
		return b->type == RTN_UNSPEC || a->prefix.length > b->prefix.length;
	return a->metric < b->metric;
}

static struct table_route *
best_in(struct search *search, uint32_t table)
{
	VEC_FOREACH (route, &search->best)
		if (route->table == table)
			return route;

	struct table_route *none = VEC_ADD(&search->best);

	none->table = table;
	return none;
}

static void
consider(void *context, const struct route_info *info)
{
	struct search *search = context;
	struct table_route route = { info->table, info->metric, info->prefix, info->type };

	if (info->selective || !prefix_contains(&info->prefix, &search->destination))
		return;

	struct table_route *best = best_in(search, info->table);
	bool leads_out = info->type == RTN_UNICAST && info->hop_count > 0 &&
	                 !inspect_link(search->inspector, info->hops[0].ifindex).leads_nowhere;

	if (is_better(&route, best))
		*best = route;
	if (info->table == RT_TABLE_MAIN && (leads_out || info->ours) &&
	    is_better(&route, &search->main))
		search->main = route;
}

static bool
selects(const struct prefix *prefix, const struct address *address)
{
	return prefix->length == 0 || prefix_contains(prefix, address);
}

bool
rule_matches(struct doctor *doctor, const struct routing_rule *rule,
             const struct route_query *packet)
{
	struct link_info link = inspect_link(doctor->inspector, packet->input);
	bool matches = selects(&rule->source, &packet->source) &&
	               selects(&rule->destination, &packet->destination) &&
	               (rule->input[0] == '\0' ||
	                strcmp(rule->input, packet->input != 0 ? link.name : LOOPBACK_NAME) == 0) &&
	               ((rule->mark ^ packet->mark) & rule->mark_mask) == 0 &&
	               (rule->tos == 0 || rule->tos == packet->dscp << 2) &&
	               (!rule->l3mdev || link.vrf != 0) && !rule->obscure;

	return rule->family == packet->destination.family && matches != rule->inverted;
}

bool
rule_is_default(const struct routing_rule *rule)
{
	return rule->action == FR_ACT_TO_TBL && (rule->l3mdev || rule->table >= RT_TABLE_DEFAULT) &&
	       rule->table <= RT_TABLE_LOCAL && rule->source.length == 0 &&
	       rule->destination.length == 0 && rule->input[0] == '\0';
}

/* Gives whether the lookup ends there. */
static bool
try_rule(const struct routing_rule *rule, const struct table_route *route)
{
	if (rule->action != FR_ACT_TO_TBL)
		return rule->action >= FR_ACT_BLACKHOLE;
	if (route->type == RTN_UNSPEC || route->type == RTN_THROW)
		return false;
	return route->type != RTN_UNICAST || route->prefix.length > rule->suppressed_length;
}

struct culprit
find_culprit(struct doctor *doctor, const struct route_query *packet)
{
	struct search search = { doctor->inspector, packet->destination };
	uint32_t vrf_table = inspect_link(doctor->inspector, packet->input).table, resume_at = 0;
	struct culprit culprit = { 0 };

	inspect_routes(doctor->inspector, 0, consider, &search);
	culprit.main = search.main;
	VEC_FOREACH (rule, &doctor->rules) {
		if (rule->priority < resume_at || !rule_matches(doctor, rule, packet))
			continue;

		const struct table_route *route =
		    best_in(&search, rule->l3mdev ? vrf_table : rule->table);

		if (rule->action == FR_ACT_GOTO)
			resume_at = rule->target;
		if (!try_rule(rule, route))
			continue;
		culprit.rule = rule;
		if (rule->action == FR_ACT_TO_TBL)
			culprit.route = *route;
		break;
	}
	VEC_FREE(&search.best);
	return culprit;
}

struct words
table_words(uint32_t table)
{
	return table == RT_TABLE_MAIN ? words_of("table main") : phrase("table %u", table);
}

/* As `ip rule` takes it. */
static struct words
rule_words(const struct routing_rule *rule)
{
	struct words words = phrase("pref %u%s", rule->priority, rule->inverted ? " not" : "");

	if (rule->source.length > 0)
		words_add(&words, " from %s", prefix_text(&rule->source).s);
	if (rule->destination.length > 0)
		words_add(&words, " to %s", prefix_text(&rule->destination).s);
	if (rule->input[0] != '\0')
		words_add(&words, " iif %s", shell_word(rule->input).s);
	if (rule->mark_mask != 0)
		words_add(&words, " fwmark %#x", rule->mark);
	if (rule->mark_mask != 0 && rule->mark_mask != UINT32_MAX)
		words_add(&words, "/%#x", rule->mark_mask);
	if (rule->tos != 0)
		words_add(&words, " dsfield %#x", rule->tos);
	if (rule->l3mdev)
		words_add(&words, " l3mdev");
	if (rule->action != FR_ACT_TO_TBL)
		words_add(&words, " %s",
		          rule->action == FR_ACT_BLACKHOLE  ? "blackhole"
		          : rule->action == FR_ACT_PROHIBIT ? "prohibit"
		                                            : "unreachable");
	else if (!rule->l3mdev)
		words_add(&words, " %s", table_words(rule->table).s);
	return words;
}

struct words
culprit_words(const struct culprit *culprit)
{
	const struct table_route *route = &culprit->route;

	if (culprit->rule == NULL)
		return words_of("no rule leads to a route");
	if (route->type == RTN_UNSPEC)
		return phrase("the rule \"%s\" stops it", rule_words(culprit->rule).s);

	struct words words = words_of("");

	if (!rule_is_default(culprit->rule))
		words_add(&words, "by the rule \"%s\", ", rule_words(culprit->rule).s);
	words_add(&words, "it meets the %s route %s in %s", route_type_name(route->type),
	          prefix_text(&route->prefix).s, table_words(route->table).s);
	return words;
}

static struct words
rule_command(const char *verb, const struct routing_rule *rule)
{
	return phrase("ip -%d rule %s %s", rule->family == AF_INET ? 4 : 6, verb,
	              rule_words(rule).s);
}

struct words
fix_by_adding(const struct routing_rule *rule)
{
	return rule_command("add", rule);
}

struct words
fix_by_deleting(const struct table_route *route)
{
	return phrase("ip route del %s %s metric %u", prefix_text(&route->prefix).s,
	              table_words(route->table).s, route->metric);
}

/* The culprit may have its reasons, so it stays if it can. */
struct words
fix_by_overruling(const struct culprit *culprit, struct routing_rule rule)
{
	if (culprit->rule != NULL && culprit->rule->priority == 0)
		return rule_command("del", culprit->rule);
	if (culprit->rule != NULL)
		rule.priority = culprit->rule->priority - 1;
	return fix_by_adding(&rule);
}

static struct words
fix_for_missing_route(struct doctor *doctor, const struct address *sid)
{
	struct words fix = phrase("restore the route to %s: check the IGP", address_text(sid).s);
	struct link_info link;
	unsigned named = 0;

	for (size_t i = 0; (link = inspect_link_at(doctor->inspector, i)).ifindex != 0; i++)
		if (!link.up && link.vrf == 0 && !link.leads_nowhere && named++ < 4)
			words_add(&fix, "%s %s", named == 1 ? ", and the links that are down:" : "",
			          link.name);
	return fix;
}

/* Nothing but the outer source gets out of a VRF. */
struct words
fix_for_sid(struct doctor *doctor, const struct route_query *packet, const struct culprit *culprit)
{
	const struct table_route *main = &culprit->main;
	struct routing_rule exit = {
		.family = AF_INET6,
		.priority = MAIN_RULE_PRIORITY,
		.destination = main->prefix,
		.action = FR_ACT_TO_TBL,
		.table = RT_TABLE_MAIN,
	};

	if (main->type == RTN_UNSPEC)
		return fix_for_missing_route(doctor, &packet->destination);
	if (culprit->route.table == RT_TABLE_MAIN)
		return fix_by_deleting(&culprit->route);
	if (main->prefix.length == 0)
		exit.destination = prefix_of_host(&packet->destination);
	if (inspect_link(doctor->inspector, packet->input).vrf != 0)
		exit.source = prefix_of_host(&packet->source);
	return fix_by_overruling(culprit, exit);
}

struct words
fix_for_first_sid(struct doctor *doctor, const char *sid)
{
	struct route_query query = { 0 };
	struct route_info route;

	if (doctor->complaints >= COMPLAINTS_SHOWN || !address_parse(sid, &query.destination))
		return words_of("restore the route to that SID: check the IGP and the link");
	if (inspect_lookup(doctor->inspector, &query, &route) == 0 && route.hop_count > 0 &&
	    route.hops[0].down)
		return fix_for_carrier(doctor, route.hops[0].ifindex);

	struct culprit culprit = find_culprit(doctor, &query);

	/* Then the daemon wants more than the kernel does: a route that is not the default. */
	if (culprit.main.prefix.length == 0 ||
	    (culprit.route.table == RT_TABLE_MAIN && !is_better(&culprit.route, &culprit.main)))
		return fix_for_missing_route(doctor, &query.destination);
	return fix_for_sid(doctor, &query, &culprit);
}

struct words
fix_for_carrier(struct doctor *doctor, int ifindex)
{
	return phrase("restore the carrier of %s: check its cable, and its other end",
	              inspect_link(doctor->inspector, ifindex).name);
}

/* Whether a packet that the VRF's table has no answer for goes on to the main one. */
static bool
falls_to_main(struct doctor *doctor, const char *vrf, const struct address *destination)
{
	struct route_query packet = { .destination = *destination,
		                      .input = (int)if_nametoindex(vrf) };

	VEC_FOREACH (rule, &doctor->rules)
		if (rule_matches(doctor, rule, &packet) &&
		    (!rule_is_default(rule) || rule->table == RT_TABLE_MAIN))
			return rule_is_default(rule);
	return false;
}

/* The daemon cannot see a throw route inside a prefix until it has installed that. */
static bool
is_steered_over(struct doctor *doctor, const char *vrf, const json_t *steer,
                const struct address *sid)
{
	struct prefix prefix;

	if (steer != NULL)
		return prefix_of_text(get_text(steer, "prefix", ""), &prefix) &&
		       prefix_contains(&prefix, sid);
	VEC_FOREACH (each, &doctor->config->steers)
		if (strcmp(each->vrf, vrf) == 0 && prefix_contains(&each->prefix, sid))
			return true;
	return false;
}

static struct words
fix_by_copying(struct doctor *doctor, const char *vrf, const char *prefix,
               const struct route_info *route)
{
	struct words fix = phrase("ip -6 route replace %s vrf %s", prefix, shell_word(vrf).s);

	for (const struct route_hop *hop = route->hops; hop < route->hops + route->hop_count;
	     hop++) {
		words_add(&fix, "%s", route->hop_count > 1 ? " nexthop" : "");
		if (hop->gateway.family != AF_UNSPEC)
			words_add(&fix, " via %s", address_text(&hop->gateway).s);
		words_add(&fix, " dev %s",
		          shell_word(inspect_link(doctor->inspector, hop->ifindex).name).s);
	}
	words_add(&fix, " # static: it will not follow the IGP");
	return fix;
}

/*
 * A copy of the main table's route comes last, since it loses the packets once the IGP has moved.
 * The VRF is opened to one locator at most, and never to an aggregate.
 */
struct words
fix_for_vrf(struct doctor *doctor, const char *vrf, const json_t *steer, const char *sid)
{
	struct route_query query = { 0 };
	struct route_info route;

	if (!address_parse(sid, &query.destination) ||
	    inspect_lookup(doctor->inspector, &query, &route) != 0 || route.hop_count == 0)
		return fix_for_first_sid(doctor, sid);

	struct address_text prefix = route.prefix.length >= NODE_BITS
	                                 ? prefix_text(&route.prefix)
	                                 : address_text(&query.destination);
	bool plain = route.hops[0].kind == HOP_PLAIN;

	if (plain && !is_steered_over(doctor, vrf, steer, &query.destination) &&
	    falls_to_main(doctor, vrf, &query.destination))
		return phrase("ip -6 route replace throw %s vrf %s", prefix.s, shell_word(vrf).s);
	if (!text_is(steer, "source", "bgp"))
		return phrase("in its steer statement, replace \"vrf %s\" by \"table %u\"", vrf,
		              inspect_vrf_table(doctor->inspector, vrf));
	if (!plain)
		return phrase(
		    "give VRF %s a throw route for %s, and a route to the next hop or first "
		    "SID that follows it",
		    vrf, sid);
	return fix_by_copying(doctor, vrf, prefix.s, &route);
}
