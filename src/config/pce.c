/* The pce block, and the tls block inside it. */
#include <ctype.h>

#include "reader.h"

#define SECONDS_A_DAY 86400

#define PCE(member) offsetof(struct pce_config, member)
#define TLS(member) offsetof(struct tls_config, member)

static const struct pce_config defaults = {
	.port = 4189,
	.precedence = 128,
	.keepalive = 30,
	.reconnect_max = SECONDS(30),
	.request_timeout = SECONDS(30),
	.max_paths = 200000,
	.stateful = true,
	.srv6 = true,
	.association = true,
	.multipath = true,
	.report_configured = true,
};

static void
parse_file_name(struct reader *reader, void *field)
{
	*(char **)field = take_file_name(reader);
}

static void
parse_peer_name(struct reader *reader, void *field)
{
	*(char **)field = take_name(reader, "a name");
}

static bool
fingerprint_parse(const char *text, uint8_t *bytes, size_t size)
{
	for (size_t i = 0; i < size; i++, text += 2) {
		if (i > 0 && *text == ':')
			text++;
		if (!isxdigit((uint8_t)text[0]) || !isxdigit((uint8_t)text[1]))
			return false;

		char digits[] = { text[0], text[1], '\0' };

		bytes[i] = (uint8_t)strtoul(digits, NULL, 16);
	}
	return *text == '\0';
}

static void
parse_fingerprint(struct reader *reader, void *field)
{
	struct pins *pins = field;
	const char *text = take_word(reader, "a fingerprint");

	if (pins->count == PINS_MAX)
		fail(reader, "a PCE can have at most %d fingerprints", PINS_MAX);
	else if (text != NULL &&
	         !fingerprint_parse(text, pins->at[pins->count++], sizeof(*pins->at)))
		fail(reader, "a fingerprint is the 64 hexadecimal digits that "
		             "\"openssl x509 -noout -fingerprint -sha256\" prints after its \"=\"");
}

static void *
open_tls(struct reader *reader, void *field)
{
	struct pce_config *pce = field;

	pce->tls = xcalloc(1, sizeof(*pce->tls));
	return pce->tls;
}

static void
close_tls(struct reader *reader, void *target)
{
	const struct tls_config *tls = target;

	require(reader, "tls", "certificate");
	require(reader, "tls", "key");
	if (tls->ca == NULL && tls->pins.count == 0)
		fail_at(reader, block_current(reader)->at,
		        "tls needs \"ca\" or \"fingerprint\", to know the PCE by");
	if (tls->crl != NULL && tls->ca == NULL)
		fail_at(reader, given(reader, "crl"), "crl needs the \"ca\" that signs it");
}

static const char *const tls_versions[] = { "1.2", "1.3", NULL };

static const struct statement tls_statements[] = {
	{ "certificate", parse_file_name, .offset = TLS(certificate) },
	{ "key", parse_file_name, .offset = TLS(key) },
	{ "ca", parse_file_name, .offset = TLS(ca) },
	{ "crl", parse_file_name, .offset = TLS(crl) },
	{ "peer-name", parse_peer_name, .offset = TLS(peer_name) },
	{ "fingerprint", parse_fingerprint, .offset = TLS(pins), .repeats = true },
	{ "min-version", parse_switch, .offset = TLS(tls13_only), .choices = tls_versions },
	{ NULL },
};

static const struct block tls_block = { "in a tls block", tls_statements, 0, close_tls };

static char *
take_inline_key(struct reader *reader)
{
	const char *key = take_word(reader, "the key");

	if (key == NULL)
		return NULL;
	if (more(reader) || reader->words.at[reader->next - 1].touches_comment)
		fail(reader, "a key with a space, a quote or one of \"#;{}\" must be in quotes");
	return xstrdup(key);
}

/* No message here shows a word, since any of them may be the key. */
void
take_md5_key(struct reader *reader, char **key, char **file)
{
	reader->secret = reader->words.at[reader->words.count - 1].at;
	if (take_if(reader, "key")) {
		*key = take_inline_key(reader);
	} else if (take_if(reader, "key-file")) {
		*file = take_file_name(reader);
		if (more(reader))
			fail(reader, "a file name with a space must be in quotes");
		*key = read_key_file(reader, *file);
	} else {
		fail(reader, "expected \"key\" or \"key-file\" after tcp-md5");
	}
	if (*key != NULL && strlen(*key) > MD5_KEY_MAX)
		fail(reader, "a TCP-MD5 key has at most %d bytes", MD5_KEY_MAX);
}

static void
parse_tcp_md5(struct reader *reader, void *field)
{
	struct pce_config *pce = field;

	take_md5_key(reader, &pce->md5_key, &pce->md5_key_file);
}

static void
parse_vrf(struct reader *reader, void *field)
{
	take_vrf(reader, field);
}

void *
open_pce(struct reader *reader, void *field)
{
	struct config *config = field;

	if (config->pces.count == PCES_MAX) {
		fail(reader, "there can be at most %d PCEs", PCES_MAX);
		return NULL;
	}

	struct pce_config *pce = VEC_ADD(&config->pces);

	*pce = defaults;
	pce->name = take_name(reader, "a name");

	struct location at = last_at(reader);
	const struct claim *first = claim(reader, CLAIM_PCE_NAME, pce->name, strlen(pce->name), at);

	if (first != NULL)
		fail(reader, "pce \"%s\" is given twice; the first is at %s", pce->name,
		     earlier(first->at, at).s);
	return pce;
}

static void
check_addresses(struct reader *reader, const struct pce_config *pce)
{
	struct location at = given(reader, "address");
	char *key = xasprintf("%s %u %s", address_text(&pce->address).s, pce->port, pce->vrf);
	const struct claim *first = claim(reader, CLAIM_PCE_ADDRESS, key, strlen(key), at);

	free(key);
	if (first != NULL)
		fail_at(reader, at, "two PCEs have address %s and port %u; the first is at %s",
		        address_text(&pce->address).s, pce->port, earlier(first->at, at).s);
	if (pce->source.family != AF_UNSPEC && pce->source.family != pce->address.family)
		fail_at(reader, given(reader, "source-address"),
		        "source-address must be %s, as the PCE's address is",
		        pce->address.family == AF_INET ? "IPv4" : "IPv6");
}

static void
close_pce(struct reader *reader, void *target)
{
	struct pce_config *pce = target;
	struct notes *notes = &reader->notes;

	require(reader, "this pce", "address");
	check_addresses(reader, pce);

	/* RFC 5440 §7.3 */
	if (!is_given(reader, "dead-timer"))
		pce->dead_timer = (uint8_t)MIN(4 * pce->keepalive, UINT8_MAX);
	else if (pce->dead_timer < pce->keepalive)
		fail_at(reader, given(reader, "dead-timer"),
		        "dead-timer %u is less than keepalive %u; four times keepalive is usual",
		        pce->dead_timer, pce->keepalive);

	notes->has_nai_resolution[reader->config->pces.count - 1] =
	    is_given(reader, "nai-resolution");
	if (pce->pce_allocation && notes->first_pce_allocation.line == 0)
		notes->first_pce_allocation = given(reader, "pce-allocation");
}

static const struct statement statements[] = {
	{ "address", parse_address, .offset = PCE(address) },
	{ "port", parse_u16, .offset = PCE(port), .min = 1, .max = UINT16_MAX },
	{ "source-address", parse_address, .offset = PCE(source) },
	{ "vrf", parse_vrf, .offset = PCE(vrf) },
	{ "precedence", parse_u8, .offset = PCE(precedence), .max = UINT8_MAX },
	{ "keepalive", parse_u8, .offset = PCE(keepalive), .max = UINT8_MAX, .unit = "seconds" },
	{ "dead-timer", parse_u8, .offset = PCE(dead_timer), .max = UINT8_MAX, .unit = "seconds" },
	{ "reconnect-max", parse_seconds, .offset = PCE(reconnect_max), .min = 1,
	  .max = SECONDS_A_DAY },
	{ "request-timeout", parse_seconds, .offset = PCE(request_timeout), .min = 1,
	  .max = SECONDS_A_DAY },
	{ "max-paths", parse_u32, .offset = PCE(max_paths), .max = UINT32_MAX },
	{ "nai-resolution", parse_tristate, .offset = PCE(nai_resolution) },
	{ "stateful", parse_switch, .offset = PCE(stateful) },
	{ "srv6", parse_switch, .offset = PCE(srv6) },
	{ "association", parse_switch, .offset = PCE(association) },
	{ "multipath", parse_switch, .offset = PCE(multipath) },
	{ "pce-allocation", parse_switch, .offset = PCE(pce_allocation) },
	{ "report-configured", parse_switch, .offset = PCE(report_configured) },
	{ "strict", parse_switch, .offset = PCE(strict) },
	{ "tcp-md5", parse_tcp_md5 },
	{ "tls", .open = open_tls, .block = &tls_block },
	{ NULL },
};

const struct block pce_block = { "in a pce block", statements, 0, close_pce };

/* By insertion, which keeps the order of the file among equals. */
static void
sort_by_precedence(struct pce_config *pces, size_t count)
{
	for (size_t i = 1; i < count; i++) {
		struct pce_config moved = pces[i];
		size_t place = i;

		for (; place > 0 && pces[place - 1].precedence > moved.precedence; place--)
			pces[place] = pces[place - 1];
		pces[place] = moved;
	}
}

void
finish_pces(struct reader *reader)
{
	struct config *config = reader->config;
	const struct notes *notes = &reader->notes;

	for (size_t i = 0; i < config->pces.count; i++) {
		if (!notes->has_nai_resolution[i])
			config->pces.at[i].nai_resolution = config->nai_resolution;
	}
	sort_by_precedence(config->pces.at, config->pces.count);

	if (notes->first_pce_allocation.line != 0 && !locators_have_pce_range(&config->locators))
		fail_at(reader, notes->first_pce_allocation,
		        "pce-allocation needs a \"pce-binding-sid-range\" to allocate from");
	if (notes->first_pce_binding.line != 0 && notes->first_pce_allocation.line == 0)
		fail_at(reader, notes->first_pce_binding,
		        "\"binding-sid pce\" needs a pce with \"pce-allocation\"");
	if (notes->first_dynamic.line != 0 && config->pces.count == 0)
		fail_at(reader, notes->first_dynamic,
		        "a dynamic candidate needs a \"pce\" to compute its path");
}
