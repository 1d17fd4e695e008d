#include <errno.h>
#include <linux/fib_rules.h>
#include <linux/neighbour.h>

#include "inspector.h"
#include "srhead/routing.h"

static struct link_info
info_of(const struct links *links, const struct interface *interface)
{
	if (interface == NULL)
		return (struct link_info){ 0 };

	struct link_info info = {
		.ifindex = interface->ifindex,
		.table = links_table_of(links, interface),
		.up = interface->up,
		.leads_nowhere = interface->loopback || interface->dummy,
	};

	if (info.table != RT_TABLE_MAIN)
		info.vrf = interface->vrf_table != 0 ? interface->ifindex : interface->master;
	memcpy(info.name, interface->name, sizeof(info.name));
	return info;
}

struct link_info
inspect_link(struct inspector *inspector, int ifindex)
{
	return info_of(&inspector->links, links_by_index(&inspector->links, ifindex));
}

struct link_info
inspect_link_at(struct inspector *inspector, size_t position)
{
	const struct links *links = &inspector->links;

	return info_of(links,
	               position < links->interfaces.count ? &links->interfaces.at[position] : NULL);
}

bool
inspect_forwards_ipv6(void)
{
	FILE *setting = fopen("/proc/sys/net/ipv6/conf/all/forwarding", "re");

	if (setting == NULL)
		return false;

	bool on = fgetc(setting) != '0';

	fclose(setting);
	return on;
}

static uint32_t
number_in(const struct nlattr *attribute)
{
	return mnl_attr_validate(attribute, MNL_TYPE_U32) == 0 ? mnl_attr_get_u32(attribute) : 0;
}

static struct prefix
prefix_in(const struct nlattr *attribute, int family, unsigned length)
{
	if (mnl_attr_get_payload_len(attribute) != address_size(family))
		return (struct prefix){ 0 };

	struct address address = address_make(family, mnl_attr_get_payload(attribute));

	return prefix_make(&address, length);
}

static void
decode_attribute(struct routing_rule *rule, const struct fib_rule_hdr *header,
                 const struct nlattr *attribute)
{
	switch (mnl_attr_get_type(attribute)) {
	case FRA_PRIORITY:
		rule->priority = number_in(attribute);
		break;
	case FRA_SRC:
		rule->source = prefix_in(attribute, header->family, header->src_len);
		break;
	case FRA_DST:
		rule->destination = prefix_in(attribute, header->family, header->dst_len);
		break;
	case FRA_IIFNAME:
		snprintf(rule->input, sizeof(rule->input), "%.*s",
		         (int)mnl_attr_get_payload_len(attribute), mnl_attr_get_str(attribute));
		break;
	case FRA_FWMARK:
		rule->mark = number_in(attribute);
		break;
	case FRA_FWMASK:
		rule->mark_mask = number_in(attribute);
		break;
	case FRA_L3MDEV:
		rule->l3mdev = true;
		break;
	case FRA_TABLE:
		rule->table = number_in(attribute);
		break;
	case FRA_GOTO:
		rule->target = number_in(attribute);
		break;
	case FRA_SUPPRESS_PREFIXLEN:
		rule->suppressed_length = (int)number_in(attribute);
		break;
	case FRA_PROTOCOL:
	case FRA_FLOW:
	case FRA_PAD:
		break;
	default:
		rule->obscure = true;
	}
}

static void
collect_rule(void *context, const struct nlmsghdr *message)
{
	const struct fib_rule_hdr *header = mnl_nlmsg_get_payload(message);
	const struct nlattr *attribute;

	if (mnl_nlmsg_get_payload_len(message) < sizeof(*header) ||
	    (header->family != AF_INET6 && header->family != AF_INET))
		return;

	struct routing_rule *rule = VEC_ADD((routing_rules *)context);

	*rule = (struct routing_rule){
		.family = header->family,
		.tos = header->tos,
		.inverted = (header->flags & FIB_RULE_INVERT) != 0,
		.action = header->action,
		.suppressed_length = -1,
	};
	mnl_attr_for_each (attribute, message, sizeof(*header))
		decode_attribute(rule, header, attribute);
}

int
inspect_rules(struct inspector *inspector, routing_rules *rules)
{
	struct request request = { 0 };
	struct nlmsghdr *message =
	    netlink_begin(&request, RTM_GETRULE, NLM_F_DUMP, sizeof(struct fib_rule_hdr));

	return netlink_dump(inspector->netlink, message, collect_rule, rules);
}

enum neighbor_state
inspect_neighbor(struct inspector *inspector, int ifindex, const struct address *address)
{
	struct request request = { 0 };
	struct nlmsghdr *message = netlink_begin(&request, RTM_GETNEIGH, 0, sizeof(struct ndmsg));
	const struct nlmsghdr *answer;

	*(struct ndmsg *)mnl_nlmsg_get_payload(message) =
	    (struct ndmsg){ .ndm_family = address->family, .ndm_ifindex = ifindex };
	mnl_attr_put(message, NDA_DST, address_size(address->family), address->bytes);
	if (netlink_ask(inspector->netlink, message, &answer) != 0)
		return NEIGHBOR_FINE;

	const struct ndmsg *neighbor = mnl_nlmsg_get_payload(answer);

	return neighbor->ndm_state == NUD_FAILED       ? NEIGHBOR_SILENT
	       : neighbor->ndm_state == NUD_INCOMPLETE ? NEIGHBOR_SOUGHT
	                                               : NEIGHBOR_FINE;
}
