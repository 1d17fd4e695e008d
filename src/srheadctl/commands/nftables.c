#include <errno.h>
#include <libmnl/libmnl.h>
#include <netinet/ip.h>
#include <netinet/ip6.h>
#include <stdalign.h>
#include <stdio.h>

#include "nftables.h"
#include "srhead/control.h"

#include <linux/netfilter.h>
#include <linux/netfilter/nf_tables.h>
#include <linux/netfilter/nfnetlink.h>

#define ATTRIBUTES_MAX 24
#define DUMP_BUFFER    65536
#define DIGEST_PRIME   UINT64_C(0x100000001b3)

struct attributes {
	const struct nlattr *at[ATTRIBUTES_MAX];
};

/* A rule loads a field into a register, perhaps masks it, and compares it. */
struct decoder {
	struct filter_rule *rule;
	enum field {
		FIELD_OTHER,
		FIELD_FAMILY,
		FIELD_PROTOCOL,
		FIELD_ICMP_TYPE,
		FIELD_SOURCE,
		FIELD_DESTINATION,
		FIELD_INPUT_NAME,
		FIELD_INPUT_INDEX,
		FIELD_STATE,
	} field;
	unsigned bits; /* of an address, that count */
	uint32_t mask; /* of a state */
	bool selects;  /* it is not for every packet */
	bool leaves;   /* the chain, by a return or a goto */
};

static int
keep_attribute(const struct nlattr *attribute, void *context)
{
	struct attributes *attributes = context;

	if (mnl_attr_get_type(attribute) < ATTRIBUTES_MAX)
		attributes->at[mnl_attr_get_type(attribute)] = attribute;
	return MNL_CB_OK;
}

static struct attributes
inside(const struct nlattr *nest)
{
	struct attributes attributes = { 0 };

	if (nest != NULL)
		mnl_attr_parse_nested(nest, keep_attribute, &attributes);
	return attributes;
}

static int64_t
number_in(const struct nlattr *attribute)
{
	if (attribute == NULL || mnl_attr_validate(attribute, MNL_TYPE_U32) != 0)
		return -1;
	return ntohl(mnl_attr_get_u32(attribute));
}

static const char *
text_in(const struct nlattr *attribute)
{
	if (attribute == NULL || mnl_attr_validate(attribute, MNL_TYPE_NUL_STRING) != 0)
		return "";
	return mnl_attr_get_str(attribute);
}

/* The bytes of a constant, padded with zeros. */
static struct address
value_in(const struct nlattr *data)
{
	const struct nlattr *value = inside(data).at[NFTA_DATA_VALUE];
	struct address bytes = { 0 };

	if (value != NULL)
		memcpy(bytes.bytes, mnl_attr_get_payload(value),
		       MIN(mnl_attr_get_payload_len(value), sizeof(bytes.bytes)));
	return bytes;
}

static uint8_t
address_family(uint8_t nfproto)
{
	return nfproto == NFPROTO_IPV4 ? AF_INET : nfproto == NFPROTO_IPV6 ? AF_INET6 : AF_UNSPEC;
}

static void
decode_meta(struct decoder *decoder, const struct attributes *data)
{
	int64_t key = number_in(data->at[NFTA_META_KEY]);

	decoder->field = key == NFT_META_NFPROTO   ? FIELD_FAMILY
	                 : key == NFT_META_L4PROTO ? FIELD_PROTOCOL
	                 : key == NFT_META_IIFNAME ? FIELD_INPUT_NAME
	                 : key == NFT_META_IIF     ? FIELD_INPUT_INDEX
	                                           : FIELD_OTHER;
	decoder->rule->reads_transport |= key == NFT_META_L4PROTO;
}

static void
decode_payload(struct decoder *decoder, const struct attributes *data)
{
	static const struct {
		uint8_t family, offset;
		enum field field;
	} fields[] = {
		{ AF_INET, offsetof(struct ip, ip_p), FIELD_PROTOCOL },
		{ AF_INET, offsetof(struct ip, ip_src), FIELD_SOURCE },
		{ AF_INET, offsetof(struct ip, ip_dst), FIELD_DESTINATION },
		{ AF_INET6, offsetof(struct ip6_hdr, ip6_nxt), FIELD_PROTOCOL },
		{ AF_INET6, offsetof(struct ip6_hdr, ip6_src), FIELD_SOURCE },
		{ AF_INET6, offsetof(struct ip6_hdr, ip6_dst), FIELD_DESTINATION },
	};
	int64_t base = number_in(data->at[NFTA_PAYLOAD_BASE]);
	struct filter_rule *rule = decoder->rule;

	decoder->field = FIELD_OTHER;
	decoder->bits = 8 * (unsigned)number_in(data->at[NFTA_PAYLOAD_LEN]);
	for (size_t i = 0; base == NFT_PAYLOAD_NETWORK_HEADER && i < COUNT_OF(fields); i++)
		if (fields[i].family == rule->family &&
		    fields[i].offset == number_in(data->at[NFTA_PAYLOAD_OFFSET]))
			decoder->field = fields[i].field;
	if (base == NFT_PAYLOAD_TRANSPORT_HEADER && rule->protocol == IPPROTO_ICMPV6 &&
	    number_in(data->at[NFTA_PAYLOAD_OFFSET]) == 0)
		decoder->field = FIELD_ICMP_TYPE;
	rule->reads_ports |=
	    base == NFT_PAYLOAD_TRANSPORT_HEADER && rule->protocol != IPPROTO_ICMPV6;
	rule->reads_addresses |=
	    decoder->field == FIELD_SOURCE || decoder->field == FIELD_DESTINATION;
	rule->reads_transport |=
	    base > NFT_PAYLOAD_NETWORK_HEADER || decoder->field == FIELD_PROTOCOL;
}

static void
decode_bitwise(struct decoder *decoder, const struct attributes *data)
{
	struct address mask = value_in(data->at[NFTA_BITWISE_MASK]);

	decoder->mask = mask.v4.s_addr;
	decoder->bits = 0;
	while (decoder->bits < 8 * sizeof(mask.bytes) && sid_bits(&mask.v6, decoder->bits, 1) != 0)
		decoder->bits++;
}

static uint8_t
states_where(uint32_t mask, bool equal, uint32_t value)
{
	uint8_t states = 0;

	for (uint8_t state = 1; state != 0; state <<= 1)
		if (((state & mask) == value) == equal)
			states |= state;
	return states;
}

static void
decode_cmp(struct decoder *decoder, const struct attributes *data)
{
	struct address value = value_in(data->at[NFTA_CMP_DATA]);
	const struct nlattr *whole = inside(data->at[NFTA_CMP_DATA]).at[NFTA_DATA_VALUE];
	struct filter_rule *rule = decoder->rule;
	bool equal = number_in(data->at[NFTA_CMP_OP]) == NFT_CMP_EQ;

	if (!equal && decoder->field != FIELD_STATE)
		return;
	value.family = rule->family;
	switch (decoder->field) {
	case FIELD_OTHER:
		break;
	case FIELD_FAMILY:
		rule->family = address_family(value.bytes[0]);
		break;
	case FIELD_PROTOCOL:
		rule->protocol = value.bytes[0];
		break;
	case FIELD_ICMP_TYPE:
		rule->icmp_type = value.bytes[0];
		break;
	case FIELD_SOURCE:
	case FIELD_DESTINATION:
		*(decoder->field == FIELD_SOURCE ? &rule->source : &rule->destination) =
		    prefix_make(&value, MIN(decoder->bits, 8 * address_size(value.family)));
		break;
	case FIELD_INPUT_NAME: /* one that ends in a wildcard is not terminated */
		snprintf(rule->input, sizeof(rule->input), "%s", text_in(whole));
		break;
	case FIELD_INPUT_INDEX:
		if_indextoname(value.v4.s_addr, rule->input);
		break;
	case FIELD_STATE:
		rule->states = states_where(decoder->mask, equal, value.v4.s_addr);
		break;
	}
}

static void
decode_immediate(struct decoder *decoder, const struct attributes *data)
{
	struct attributes verdict =
	    inside(inside(data->at[NFTA_IMMEDIATE_DATA]).at[NFTA_DATA_VERDICT]);
	int64_t code = number_in(verdict.at[NFTA_VERDICT_CODE]);
	struct filter_rule *rule = decoder->rule;

	rule->may_accept |= code == NF_ACCEPT;
	rule->may_drop |= code == NF_DROP;
	decoder->leaves |= code == (uint32_t)NFT_RETURN || code == (uint32_t)NFT_GOTO;
	if (verdict.at[NFTA_VERDICT_CHAIN] != NULL && rule->target == NULL)
		rule->target = xstrdup(text_in(verdict.at[NFTA_VERDICT_CHAIN]));
}

/* What a verdict map holds is not read, so it may do anything. */
static void
decode_lookup(struct decoder *decoder, const struct attributes *data)
{
	if (number_in(data->at[NFTA_LOOKUP_DREG]) == NFT_REG_VERDICT)
		decoder->rule->may_accept = decoder->rule->may_drop = true;
}

static void
decode_ct(struct decoder *decoder, const struct attributes *data)
{
	decoder->field =
	    number_in(data->at[NFTA_CT_KEY]) == NFT_CT_STATE ? FIELD_STATE : FIELD_OTHER;
	decoder->mask = UINT32_MAX;
	decoder->rule->stateful = true;
}

static void
decode_reject(struct decoder *decoder, const struct attributes *data)
{
	decoder->rule->may_drop = true;
}

/* An extension of iptables. Its name is the first attribute, of a match and of a target alike. */
static void
decode_extension(struct decoder *decoder, const struct attributes *data)
{
	const char *name = text_in(data->at[1]);
	struct filter_rule *rule = decoder->rule;

	rule->stateful |= strcmp(name, "conntrack") == 0 || strcmp(name, "state") == 0;
	rule->reads_addresses |= strcmp(name, "set") == 0 || strcmp(name, "iprange") == 0;
	rule->may_drop |= strcmp(name, "REJECT") == 0;
}

static void
decode_expression(struct decoder *decoder, const struct nlattr *element)
{
	static const struct {
		const char *name;
		void (*decode)(struct decoder *, const struct attributes *);
	} kinds[] = {
		{ "meta", decode_meta },       { "payload", decode_payload },
		{ "bitwise", decode_bitwise }, { "cmp", decode_cmp },
		{ "lookup", decode_lookup },   { "immediate", decode_immediate },
		{ "ct", decode_ct },           { "reject", decode_reject },
		{ "match", decode_extension }, { "target", decode_extension },
	};
	struct attributes expression = inside(element),
	                  data = inside(expression.at[NFTA_EXPR_DATA]);
	const char *name = text_in(expression.at[NFTA_EXPR_NAME]);
	const uint8_t *bytes = mnl_attr_get_payload(element);
	size_t kind = 0;

	decoder->selects |=
	    !word_among(name, "counter log immediate reject target") &&
	    !(strcmp(name, "match") == 0 && strcmp(text_in(data.at[1]), "comment") == 0);
	while (kind < COUNT_OF(kinds) && strcmp(kinds[kind].name, name) != 0)
		kind++;
	if (kind == COUNT_OF(kinds)) {
		decoder->field = FIELD_OTHER;
		return;
	}
	kinds[kind].decode(decoder, &data);

	/* Each copy of a rule has its own names for its anonymous sets. */
	for (size_t i = 0;
	     kinds[kind].decode != decode_lookup && i < mnl_attr_get_payload_len(element); i++)
		decoder->rule->digest = (decoder->rule->digest ^ bytes[i]) * DIGEST_PRIME;
}

struct filter_chain *
ruleset_find(const ruleset *chains, uint8_t family, const char *table, const char *name)
{
	VEC_FOREACH (chain, chains)
		if (chain->family == family && strcmp(chain->name, name) == 0 &&
		    strcmp(chain->table, table) == 0)
			return chain;
	return NULL;
}

static void
add_rule(ruleset *chains, uint8_t family, const struct attributes *attributes)
{
	struct filter_chain *chain =
	    ruleset_find(chains, family, text_in(attributes->at[NFTA_RULE_TABLE]),
	                 text_in(attributes->at[NFTA_RULE_CHAIN]));
	const struct nlattr *element, *expressions = attributes->at[NFTA_RULE_EXPRESSIONS];

	if (chain == NULL || expressions == NULL || chain->closed)
		return;

	struct decoder decoder = { VEC_ADD(&chain->rules) };

	decoder.rule->family = address_family(family);
	mnl_attr_for_each_nested (element, expressions)
		decode_expression(&decoder, element);
	chain->left |= decoder.leaves;
	if (chain->hook < 0 || chain->left || decoder.selects || !decoder.rule->may_drop)
		return;

	/* It does what a policy of drop would. */
	chain->drops = chain->closed = true;
	chain->rules.count--;
}

static void
add_chain(ruleset *chains, uint8_t family, const struct attributes *attributes)
{
	bool filters = strcmp(text_in(attributes->at[NFTA_CHAIN_TYPE]), "filter") == 0;
	int64_t hook = number_in(inside(attributes->at[NFTA_CHAIN_HOOK]).at[NFTA_HOOK_HOOKNUM]);

	*VEC_ADD(chains) = (struct filter_chain){
		.table = xstrdup(text_in(attributes->at[NFTA_CHAIN_TABLE])),
		.name = xstrdup(text_in(attributes->at[NFTA_CHAIN_NAME])),
		.family = family,
		.hook = filters ? (int)hook : -1,
		.drops = number_in(attributes->at[NFTA_CHAIN_POLICY]) == NF_DROP,
	};
}

static int
take_message(const struct nlmsghdr *message, void *context)
{
	const struct nfgenmsg *header = mnl_nlmsg_get_payload(message);
	struct attributes attributes = { 0 };

	if (header->nfgen_family != NFPROTO_INET &&
	    address_family(header->nfgen_family) == AF_UNSPEC)
		return MNL_CB_OK;
	mnl_attr_parse(message, sizeof(*header), keep_attribute, &attributes);
	if (NFNL_MSG_TYPE(message->nlmsg_type) == NFT_MSG_NEWCHAIN)
		add_chain(context, header->nfgen_family, &attributes);
	else
		add_rule(context, header->nfgen_family, &attributes);
	return MNL_CB_OK;
}

static int
dump(struct mnl_socket *socket, uint16_t type, ruleset *chains)
{
	alignas(struct nlmsghdr) char buffer[DUMP_BUFFER];
	struct nlmsghdr *request = mnl_nlmsg_put_header(buffer);

	request->nlmsg_type = NFNL_SUBSYS_NFTABLES << 8 | type;
	request->nlmsg_flags = NLM_F_REQUEST | NLM_F_DUMP;
	mnl_nlmsg_put_extra_header(request, sizeof(struct nfgenmsg));

	ssize_t result = mnl_socket_sendto(socket, request, request->nlmsg_len);

	while (result > 0 && (result = mnl_socket_recvfrom(socket, buffer, sizeof(buffer))) > 0)
		result = mnl_cb_run(buffer, (size_t)result, 0, 0, take_message, chains);
	return result < 0 ? errno : 0;
}

int
ruleset_read(ruleset *chains)
{
	struct mnl_socket *socket = mnl_socket_open2(NETLINK_NETFILTER, SOCK_CLOEXEC);

	if (socket == NULL)
		return errno == EPROTONOSUPPORT ? 0 : errno;

	int error = dump(socket, NFT_MSG_GETCHAIN, chains);

	if (error == 0)
		error = dump(socket, NFT_MSG_GETRULE, chains);
	mnl_socket_close(socket);
	return error == EINVAL || error == EOPNOTSUPP ? 0 : error;
}

void
ruleset_free(ruleset *chains)
{
	VEC_FOREACH (chain, chains) {
		VEC_FOREACH (rule, &chain->rules)
			free(rule->target);
		VEC_FREE(&chain->rules);
		free(chain->table);
		free(chain->name);
	}
	VEC_FREE(chains);
}
