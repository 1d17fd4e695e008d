/* Numbers, addresses and the like, and the handlers of the statements that are one such value. */
#include <ctype.h>
#include <inttypes.h>
#include <strings.h>

#include "reader.h"

const char *const switch_names[] = { "off", "on", NULL };
const char *const tristate_names[] = {
	[TRISTATE_AUTO] = "auto",
	[TRISTATE_OFF] = "off",
	[TRISTATE_ON] = "on",
	NULL,
};

/* A leading zero does not make it octal. One that is too large gives UINT64_MAX. */
bool
number_parse(const char *text, uint64_t *number)
{
	bool hex = strncasecmp(text, "0x", 2) == 0;
	const char *digits = hex ? text + 2 : text;

	if (digits[0] == '\0' ||
	    digits[strspn(digits, hex ? "0123456789abcdefABCDEF" : "0123456789")] != '\0')
		return false;
	*number = strtoull(digits, NULL, hex ? 16 : 10);
	return true;
}

uint32_t
take_number(struct reader *reader, uint32_t min, uint32_t max, const char *unit)
{
	const char *text = take_word(reader, "a number");
	uint64_t number;

	if (text == NULL)
		return min;
	if (number_parse(text, &number) && number >= min && number <= max)
		return (uint32_t)number;
	fail(reader, "expected a whole number%s%s from %" PRIu32 " to %" PRIu32 ", not %s%s",
	     unit != NULL ? " of " : "", unit != NULL ? unit : "", min, max, last_shown(reader).s,
	     is_bare_hex(text) && unit == NULL ? "; a hexadecimal number begins with 0x" : "");
	return min;
}

static const char *
address_hint(const char *text)
{
	if (strchr(text, ',') != NULL)
		return "; separate words with spaces, not commas";
	if (strchr(text, '/') != NULL)
		return "; leave out the prefix length";
	if (strchr(text, '%') != NULL)
		return "; a zone cannot be given";
	if (text[0] == '[' || (strchr(text, '.') != NULL && strchr(text, ':') != NULL))
		return "; write the address alone, without brackets or a port";
	if (strchr(text, ':') != NULL)
		return "";
	if (isalpha((uint8_t)text[0]))
		return "; names are not looked up";
	if (text[0] == '0' || strstr(text, ".0") != NULL)
		return "; IPv4 has four numbers up to 255, without leading zeros";
	return "";
}

static struct address
take_any_address(struct reader *reader, const char *what)
{
	const char *text = take_word(reader, what);
	struct address address;

	if (text != NULL && address_parse(text, &address))
		return address;
	if (text != NULL)
		fail(reader, "expected %s, not %s%s", what, last_shown(reader).s,
		     address_hint(text));
	return (struct address){ .family = AF_INET6 };
}

static void
check_address(struct reader *reader, const struct address *address, const char *what,
              bool needs_ipv6)
{
	const char *why = needs_ipv6 && address->family == AF_INET ? "IPv4"
	                  : address_is_null(address)               ? "the unspecified address"
	                                                           : address_unroutable(address);

	if (why != NULL)
		fail(reader, "expected %s, but %s is %s", what, last_shown(reader).s, why);
}

struct address
take_address(struct reader *reader)
{
	struct address address = take_any_address(reader, "an IPv6 or IPv4 address");

	check_address(reader, &address, "a routable address", false);
	return address;
}

struct address
take_endpoint(struct reader *reader)
{
	struct address address = take_any_address(reader, "an IPv6 or IPv4 address");

	if (!address_is_null(&address))
		check_address(reader, &address, "a routable address", false);
	return address;
}

struct address
take_ipv6(struct reader *reader)
{
	struct address address = take_any_address(reader, "an IPv6 address");

	check_address(reader, &address, "a routable IPv6 address", true);
	return address;
}

struct in6_addr
take_sid(struct reader *reader)
{
	if (more(reader) && is_bare_hex(reader->words.at[reader->next].text)) {
		reader->next++;
		fail(reader,
		     "expected a SID, not %s; write all of it, with the locator before the "
		     "function, "
		     "as in fc00:0:1:e000::",
		     last_shown(reader).s);
	}

	struct address address = take_any_address(reader, "a SID");

	check_address(reader, &address, "a SID", true);
	return address.v6;
}

static bool
prefix_parse(const char *text, struct address *address, uint64_t *length)
{
	char before[INET6_ADDRSTRLEN] = "";
	size_t slash = strcspn(text, "/");

	if (slash >= sizeof(before))
		return false;
	memcpy(before, text, slash);
	if (!address_parse(before, address))
		return false;
	*length = 8 * address_size(address->family);
	return text[slash] == '\0' || number_parse(text + slash + 1, length);
}

/* An address alone is a host prefix. */
struct prefix
take_prefix(struct reader *reader)
{
	const char *text = take_word(reader, "a prefix");
	struct address address;
	uint64_t length;

	if (text == NULL || !prefix_parse(text, &address, &length)) {
		fail(reader, "expected a prefix such as 2001:db8::/32, not %s",
		     last_shown(reader).s);
		return (struct prefix){ 0 };
	}

	struct prefix host = prefix_of_host(&address);
	struct prefix prefix = prefix_make(&address, (unsigned)MIN(length, host.length));

	if (length > host.length)
		fail(reader, "the length of %s is more than %u", last_shown(reader).s, host.length);
	else if (address_compare(&prefix.address, &address) != 0)
		fail(reader, "%s has bits set beyond its length; did you mean \"%s\"?",
		     last_shown(reader).s, prefix_text(&prefix).s);
	else if (address_unroutable(&address) != NULL)
		fail(reader, "expected a routable prefix, but %s is %s", last_shown(reader).s,
		     address_unroutable(&address));
	return prefix;
}

/* Gives whether it names its interface. */
static bool
take_link_end(struct reader *reader, struct in6_addr *end, uint32_t *interface)
{
	struct address address = take_any_address(reader, "an IPv6 address");

	if (address.family != AF_INET6 || !IN6_IS_ADDR_LINKLOCAL(&address.v6))
		check_address(reader, &address, "the IPv6 address of an interface", true);
	*end = address.v6;
	if (!take_if(reader, "interface"))
		return false;
	*interface = take_number(reader, 0, UINT32_MAX, NULL);
	return true;
}

bool
take_nai(struct reader *reader, struct nai *nai)
{
	if (take_if(reader, "node")) {
		*nai = (struct nai){ .type = NAI_NODE, .local = take_ipv6(reader).v6 };
		return true;
	}
	if (!take_if(reader, "adjacency"))
		return false;

	struct location at = last_at(reader);

	*nai = (struct nai){ .type = NAI_ADJACENCY };
	if (take_link_end(reader, &nai->local, &nai->local_interface))
		nai->type = NAI_LINK_LOCAL;
	if (take_link_end(reader, &nai->remote, &nai->remote_interface))
		nai->type = NAI_LINK_LOCAL;
	if (nai->type == NAI_ADJACENCY &&
	    (IN6_IS_ADDR_LINKLOCAL(&nai->local) || IN6_IS_ADDR_LINKLOCAL(&nai->remote)))
		fail_at(
		    reader, at,
		    "a link-local address does not tell which link; add \"interface N\" after it");
	return true;
}

void
take_vrf(struct reader *reader, char vrf[IF_NAMESIZE])
{
	const char *text = take_word(reader, "the name of a VRF");

	if (text == NULL)
		return;
	if (strlen(text) >= IF_NAMESIZE || strpbrk(text, "/: \t\n\v\f\r") != NULL)
		fail(reader,
		     "%s cannot name a VRF: a device name has at most %d bytes, "
		     "and no space, slash or colon",
		     last_shown(reader).s, IF_NAMESIZE - 1);
	else if (strcmp(text, "default") == 0)
		warn_at(
		    reader, last_at(reader),
		    "Linux has no VRF \"default\", so the main table is used; leave \"vrf\" out");
	else
		snprintf(vrf, IF_NAMESIZE, "%s", text);
}

void
parse_switch(struct reader *reader, void *field)
{
	const char *const *choices = reader->statement->choices;

	if (choices != NULL)
		*(bool *)field = take_choice(reader, choices) != 0;
	else
		*(bool *)field = !more(reader) || take_choice(reader, switch_names) != 0;
}

void
parse_tristate(struct reader *reader, void *field)
{
	*(enum tristate *)field = (enum tristate)take_choice(reader, tristate_names);
}

static uint32_t
take_in_range(struct reader *reader, const char *unit)
{
	return take_number(reader, reader->statement->min, reader->statement->max, unit);
}

void
parse_u8(struct reader *reader, void *field)
{
	*(uint8_t *)field = (uint8_t)take_in_range(reader, reader->statement->unit);
}

void
parse_u16(struct reader *reader, void *field)
{
	*(uint16_t *)field = (uint16_t)take_in_range(reader, reader->statement->unit);
}

void
parse_u32(struct reader *reader, void *field)
{
	*(uint32_t *)field = take_in_range(reader, reader->statement->unit);
}

void
parse_seconds(struct reader *reader, void *field)
{
	*(msec_t *)field = SECONDS(take_in_range(reader, "seconds"));
}

void
parse_milliseconds(struct reader *reader, void *field)
{
	*(msec_t *)field = take_in_range(reader, "milliseconds");
}

void
parse_address(struct reader *reader, void *field)
{
	*(struct address *)field = take_address(reader);
}
