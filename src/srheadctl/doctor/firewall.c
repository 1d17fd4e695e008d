/*
 * doctor: where the firewall meets steered traffic. The kernel encapsulates before the forward
 * hook, so a chain there sees only the outer packet, and connection tracking loses the inner one.
 */
#include <errno.h>
#include <netinet/icmp6.h>

#include "../commands/nftables.h"
#include "packets.h"

#include <linux/netfilter.h>
#include <linux/netfilter/nf_conntrack_common.h>

#define LWTUNNEL_HOOKS    "net.netfilter.nf_hooks_lwtunnel"
#define PROBE_SOURCE_IPV4 "192.0.0.8" /* RFC 7600 */
#define RECIPE            "as under \"Firewalls\" in /usr/share/doc/srhead/docs/security.md"

/* A base chain's rules, with those of the chains that it jumps to. */
struct filter {
	const struct filter_chain *chain;
	VEC(const struct filter_rule *) rules;
	bool stateful, may_drop;
};

struct firewall {
	struct doctor *doctor;
	ruleset chains;
	VEC(struct filter) filters;
	VEC(struct prefix) steered;
	struct prefix tunnel_source;
	bool has_bindings;
	bool hooks; /* tunnels pass them: nf_hooks_lwtunnel */
};

/* What must get through a chain. */
struct need {
	struct prefix source, destination; /* length 0 if it may be any */
	uint8_t protocol, icmp_type;
	bool ipv4;
	bool from_loopback; /* else from some link */
	bool invalid;       /* to conntrack; else it is new */
};

static void
flatten(const ruleset *chains, const struct filter_chain *chain, struct filter *filter,
        bool *visited)
{
	if (chain == NULL || visited[chain - chains->at])
		return;
	visited[chain - chains->at] = true;
	VEC_FOREACH (rule, &chain->rules) {
		*VEC_ADD(&filter->rules) = rule;
		filter->stateful |= rule->stateful;
		filter->may_drop |= rule->may_drop;
		if (rule->target != NULL)
			flatten(chains,
			        ruleset_find(chains, chain->family, chain->table, rule->target),
			        filter, visited);
	}
}

static void
find_filters(struct firewall *firewall)
{
	VEC_FOREACH (chain, &firewall->chains) {
		if (chain->hook < 0)
			continue;

		struct filter filter = { .chain = chain, .may_drop = chain->drops };
		bool *visited = xcalloc(firewall->chains.count, sizeof(*visited));

		flatten(&firewall->chains, chain, &filter, visited);
		*VEC_ADD(&firewall->filters) = filter;
		free(visited);
	}
}

static struct words
chain_words(const struct filter_chain *chain)
{
	return phrase("%s %s %s",
	              chain->family == NFPROTO_INET   ? "inet"
	              : chain->family == NFPROTO_IPV6 ? "ip6"
	                                              : "ip",
	              shell_word(chain->table).s, shell_word(chain->name).s);
}

/* nft joins its arguments and parses them again, so no quoting keeps an odd name a name. */
static struct words
fix_by_accepting(const struct filter_chain *chain, const char *match)
{
	struct words name = chain_words(chain);

	if (strchr(name.s, '\'') != NULL)
		return phrase("begin that chain with the rule \"%s accept\"", match);
	return phrase("nft insert rule %s %s accept", name.s, match);
}

static bool
overlaps(struct prefix prefix, const struct prefix *other)
{
	return prefix_narrow(&prefix, other);
}

/* A steered prefix whose packets this may be about, or NULL. */
static const struct prefix *
steered_in(const struct firewall *firewall, int family, const struct prefix *destination)
{
	VEC_FOREACH (prefix, &firewall->steered)
		if ((family == AF_UNSPEC || family == prefix->address.family) &&
		    overlaps(*prefix, destination))
			return prefix;
	return NULL;
}

static const struct prefix *
steered_past(const struct firewall *firewall, const struct filter_chain *chain)
{
	return steered_in(firewall,
	                  chain->family == NFPROTO_IPV4   ? AF_INET
	                  : chain->family == NFPROTO_IPV6 ? AF_INET6
	                                                  : AF_UNSPEC,
	                  &(struct prefix){ 0 });
}

/* The interface by which a packet came is the same for the outer one. */
static bool
needs_inner_packet(const struct filter_rule *rule)
{
	return rule->family == AF_INET || rule->reads_addresses || rule->reads_transport;
}

/* Whether a prerouting chain has this rule too; or with NULL, drops by its policy. */
static bool
is_done_earlier(const struct firewall *firewall, const struct filter_rule *rule)
{
	VEC_FOREACH (filter, &firewall->filters) {
		if (filter->chain->hook != NF_INET_PRE_ROUTING)
			continue;
		if (rule == NULL && filter->chain->drops)
			return true;
		VEC_FOREACH (other, &filter->rules)
			if (rule != NULL && (*other)->digest == rule->digest)
				return true;
	}
	return false;
}

static const struct prefix *
find_bypass(const struct firewall *firewall, const struct filter *filter)
{
	bool selective = filter->chain->family == NFPROTO_IPV4;

	VEC_FOREACH (each, &filter->rules) {
		const struct filter_rule *rule = *each;
		const struct prefix *prefix;

		if (!needs_inner_packet(rule) ||
		    (rule->source.length > 0 &&
		     prefix_compare(&rule->source, &firewall->tunnel_source) == 0))
			continue;
		selective = true;
		if ((rule->may_drop || rule->target != NULL) && filter->may_drop &&
		    !is_done_earlier(firewall, rule) &&
		    (prefix = steered_in(firewall, rule->family, &rule->destination)) != NULL)
			return prefix;
	}
	if (!filter->chain->drops || !selective || is_done_earlier(firewall, NULL))
		return NULL;
	return steered_past(firewall, filter->chain);
}

/* A set of protocols is taken to hold ICMPv6, and a rule for ports to be for some service. */
static bool
may_let_pass(const struct filter_rule *rule, const struct need *need)
{
	uint8_t state = need->invalid ? NF_CT_STATE_INVALID_BIT : NF_CT_STATE_BIT(IP_CT_NEW);

	if (!rule->may_accept || rule->family == (need->ipv4 ? AF_INET6 : AF_INET) ||
	    (rule->stateful && (rule->states & state) == 0) ||
	    (rule->reads_ports && rule->source.length == 0))
		return false;
	if (rule->input[0] != '\0' && (strcmp(rule->input, "lo") == 0) != need->from_loopback)
		return false;
	if (rule->protocol != 0 ? rule->protocol != need->protocol
	                        : rule->reads_transport && need->protocol != IPPROTO_ICMPV6)
		return false;
	return (rule->icmp_type == 0 || rule->icmp_type == need->icmp_type) &&
	       overlaps(need->source, &rule->source) &&
	       overlaps(need->destination, &rule->destination);
}

static bool
stops(const struct filter *filter, struct need need)
{
	if (!filter->chain->drops ||
	    filter->chain->family == (need.ipv4 ? NFPROTO_IPV6 : NFPROTO_IPV4))
		return false;
	VEC_FOREACH (rule, &filter->rules)
		if (may_let_pass(*rule, &need))
			return false;
	return true;
}

static struct need
outer_packets(const struct firewall *firewall)
{
	struct need need = { .source = firewall->tunnel_source, .invalid = !firewall->hooks };

	if (firewall->doctor->routes.count > 0)
		need.destination =
		    (struct prefix){ address_of_sid(&firewall->doctor->routes.at[0].first_sid),
			             128 };
	return need;
}

static struct words
outer_match(const struct firewall *firewall)
{
	if (firewall->tunnel_source.length == 0)
		return words_of("rt type 4");
	return phrase("ip6 saddr %s", address_text(&firewall->tunnel_source.address).s);
}

static void
demand_outer_packets(const struct firewall *firewall, const struct filter *filter,
                     const char *which)
{
	finding(
	    firewall->doctor, FINDING_ERROR,
	    fix_by_accepting(filter->chain, outer_match(firewall).s).s,
	    "the netfilter chain %s drops %s: it sees the outer header, and no rule accepts that. "
	    "Keep hosts from forging that header, " RECIPE,
	    chain_words(filter->chain).s, which);
}

static void
check_forward(const struct firewall *firewall, const struct filter *filter)
{
	const struct prefix *prefix = find_bypass(firewall, filter);
	struct need outer = outer_packets(firewall), own = outer;
	struct words name = chain_words(filter->chain);

	own.from_loopback = true;
	if (prefix != NULL)
		finding(firewall->doctor, FINDING_WARNING,
		        phrase("apply the rules of chain %s in the prerouting hook too, " RECIPE,
		               name.s)
		            .s,
		        "packets for %s pass by the rules of the netfilter chain %s: they are "
		        "encapsulated before the forward hook",
		        prefix_text(prefix).s, name.s);
	if (stops(filter, outer))
		demand_outer_packets(firewall, filter, "all steered packets");
	else if (firewall->doctor->reenters && stops(filter, own))
		demand_outer_packets(firewall, filter,
		                     "the router's own packets that re-enter by lo");
}

static bool
has_liveness(const struct config *config)
{
	VEC_FOREACH (policy, &config->policies)
		if (policy->liveness != NULL)
			return true;
	return config->liveness_defaults.count > 0;
}

/* The kernel chooses the port. */
static struct words
fix_for_probes(const struct filter_chain *chain, const char *source)
{
	FILE *file = fopen("/proc/sys/net/ipv4/ip_local_port_range", "re");
	char first[8], last[8];
	bool known = file != NULL && fscanf(file, "%7s %7s", first, last) == 2;

	if (file != NULL)
		fclose(file);
	return fix_by_accepting(
	    chain,
	    phrase("%s udp dport %s-%s", source, known ? first : "1024", known ? last : "65535").s);
}

/* IPv4 probes that stay away while the others return make a last SID seem not to take IPv4. */
static void
check_probes(const struct firewall *firewall, const struct filter *filter)
{
	struct doctor *doctor = firewall->doctor;
	struct need ipv6 = { .source = firewall->tunnel_source, .protocol = IPPROTO_UDP };
	struct need ipv4 = { .source.length = 32, .protocol = IPPROTO_UDP, .ipv4 = true };
	struct words name = chain_words(filter->chain);

	address_parse(PROBE_SOURCE_IPV4, &ipv4.source.address);
	if (stops(filter, ipv6) && has_liveness(doctor->config) && !doctor->probes_return)
		finding(doctor, FINDING_ERROR,
		        fix_for_probes(filter->chain, outer_match(firewall).s).s,
		        "the netfilter chain %s drops the liveness probes as they return", name.s);
	if (doctor->steers_ipv4 && stops(filter, ipv4) &&
	    (!stops(filter, ipv6) || has_liveness(doctor->config)))
		finding(doctor, FINDING_WARNING,
		        fix_for_probes(filter->chain, "ip saddr " PROBE_SOURCE_IPV4).s,
		        "the netfilter chain %s drops IPv4 probes as they return, so a policy "
		        "seems not to deliver IPv4",
		        name.s);
}

static void
check_input(const struct firewall *firewall, const struct filter *filter)
{
	struct doctor *doctor = firewall->doctor;
	struct need errors = { .destination = firewall->tunnel_source,
		               .protocol = IPPROTO_ICMPV6,
		               .icmp_type = ICMP6_PACKET_TOO_BIG,
		               .invalid = true };

	if (doctor->config->icmp_relay && stops(filter, errors))
		finding(doctor, FINDING_WARNING,
		        fix_by_accepting(filter->chain, "icmpv6 type packet-too-big").s,
		        "the netfilter chain %s drops Packet Too Big, so senders never learn a "
		        "policy's MTU",
		        chain_words(filter->chain).s);
	check_probes(firewall, filter);
	if (!firewall->hooks || (!firewall->has_bindings && !doctor->reenters))
		return;
	VEC_FOREACH (locator, &doctor->config->locators) {
		struct words match = phrase("ip6 daddr %s", prefix_text(&locator->prefix).s);

		if (stops(filter, (struct need){ .destination = locator->prefix }))
			finding(
			    doctor, FINDING_ERROR, fix_by_accepting(filter->chain, match.s).s,
			    "the netfilter chain %s drops packets for this router's SIDs, which "
			    "pass the input hook under nf_hooks_lwtunnel",
			    chain_words(filter->chain).s);
	}
}

/* Linux 6.1 has the setting only once the module is loaded. */
static void
check_tracking(const struct firewall *firewall)
{
	VEC_FOREACH (filter, &firewall->filters) {
		const struct filter_chain *chain = filter->chain;
		const struct prefix *prefix = steered_past(firewall, chain);

		if (!filter->stateful || !filter->may_drop || prefix == NULL ||
		    (chain->hook != NF_INET_FORWARD && chain->hook != NF_INET_PRE_ROUTING))
			continue;
		finding(
		    firewall->doctor, FINDING_ERROR,
		    phrase("%s && echo nf_conntrack >/etc/modules-load.d/srhead.conf",
		           fix_by_sysctl(LWTUNNEL_HOOKS, 1).s)
		        .s,
		    "the netfilter chain %s is stateful, and drops the replies from %s: conntrack "
		    "forgets a connection when its packet is encapsulated",
		    chain_words(chain).s, prefix_text(prefix).s);
		return;
	}
}

/* Without routes in the kernel, those that the file asks for. */
static void
find_steered(struct firewall *firewall)
{
	const struct doctor *doctor = firewall->doctor;

	VEC_FOREACH (route, &doctor->routes) {
		firewall->has_bindings |= route->binding;
		if (!route->binding)
			*VEC_ADD(&firewall->steered) = route->prefix;
	}
	if (doctor->routes.count == 0)
		VEC_FOREACH (steer, &doctor->config->steers)
			*VEC_ADD(&firewall->steered) = steer->prefix;
}

static bool
has_legacy_filter(const char *file)
{
	FILE *tables = fopen(file, "re");
	char name[64];
	bool found = false;

	if (tables == NULL)
		return false;
	while (fgets(name, sizeof(name), tables) != NULL)
		found |= strcmp(name, "filter\n") == 0;
	fclose(tables);
	return found;
}

static void
check_filters(struct firewall *firewall)
{
	if (!firewall->hooks)
		check_tracking(firewall);
	VEC_FOREACH (filter, &firewall->filters) {
		if (filter->chain->hook == NF_INET_FORWARD)
			check_forward(firewall, filter);
		else if (filter->chain->hook == NF_INET_LOCAL_IN)
			check_input(firewall, filter);
		else if (filter->chain->hook == NF_INET_LOCAL_OUT && firewall->hooks &&
		         stops(filter, outer_packets(firewall)))
			demand_outer_packets(firewall, filter, "all steered packets");
	}
	if (has_legacy_filter("/proc/net/ip_tables_names") ||
	    has_legacy_filter("/proc/net/ip6_tables_names"))
		finding(firewall->doctor, FINDING_NOTE, "filter in the prerouting hook, " RECIPE,
		        "iptables-legacy is in use, and its rules are not read: steered packets "
		        "pass by "
		        "its FORWARD chain");
}

void
check_firewall(struct doctor *doctor)
{
	struct in6_addr source = tunnel_source_in_use(doctor);
	struct firewall firewall = {
		.doctor = doctor,
		.tunnel_source = { address_of_sid(&source),
		                   IN6_IS_ADDR_UNSPECIFIED(&source) ? 0 : 128 },
		.hooks = read_sysctl("net/netfilter/nf_hooks_lwtunnel") > 0,
	};

	find_steered(&firewall);

	bool in_use =
	    firewall.steered.count > 0 || firewall.has_bindings || has_liveness(doctor->config);
	int error = in_use ? ruleset_read(&firewall.chains) : 0;

	find_filters(&firewall);
	if (error != 0)
		finding(doctor, FINDING_NOTE,
		        error == EPERM ? "run doctor as root" : "run doctor again",
		        "cannot read the nftables rules: %s", strerror(error));
	else if (in_use)
		check_filters(&firewall);
	if (error == 0)
		all_right(doctor, "no nftables rule that steering would defeat was found");
	VEC_FOREACH (filter, &firewall.filters)
		VEC_FREE(&filter->rules);
	VEC_FREE(&firewall.filters);
	VEC_FREE(&firewall.steered);
	ruleset_free(&firewall.chains);
}
