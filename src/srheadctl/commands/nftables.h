/* The nftables ruleset, read from the kernel: of each rule, as much as tells what it may match. */
#ifndef SRHEADCTL_NFTABLES_H
#define SRHEADCTL_NFTABLES_H

#include <net/if.h>

#include "srhead/address.h"

struct filter_rule {
	/* What it insists on; zero for anything. */
	uint8_t family, protocol, icmp_type;
	struct prefix source, destination;
	char input[IF_NAMESIZE];

	bool reads_addresses, reads_transport, reads_ports, stateful;
	uint8_t states; /* the NF_CT_STATE_ bits that it is known to match */
	bool may_accept, may_drop;
	char *target;    /* of a jump, or NULL */
	uint64_t digest; /* the same for rules that are the same */
};

struct filter_chain {
	char *table, *name;
	uint8_t family; /* NFPROTO_INET, NFPROTO_IPV6 or NFPROTO_IPV4 */
	int hook;       /* an NF_INET_ value, or -1 unless it is a base chain that filters */
	bool drops;     /* by its policy, or by a rule for every packet */
	bool closed;    /* by such a rule; neither it nor those behind it are listed */
	bool left;      /* a rule may skip the rest */
	VEC(struct filter_rule) rules;
};

typedef VEC(struct filter_chain) ruleset;

int ruleset_read(ruleset *chains); /* 0 or an errno value; a kernel without nftables has none */
void ruleset_free(ruleset *chains);
struct filter_chain *ruleset_find(const ruleset *chains, uint8_t family, const char *table,
                                  const char *name);

#endif
