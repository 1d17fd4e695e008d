#include <openssl/err.h>
#include <openssl/x509v3.h>

#include "srhead/log.h"

#include "tls.h"

/* For TLS 1.2: forward secrecy and authenticated encryption, RFC 8253's two suites among them. */
#define CIPHERS "ECDHE+AESGCM:ECDHE+CHACHA20"

struct tls {
	SSL_CTX *context;
	bool has_ca;
	struct pins pins;
	char *name;             /* that the PCE's certificate must bear, or NULL */
	struct address address; /* likewise, or AF_UNSPEC */
};

const char *
tls_error(void)
{
	unsigned long error = ERR_get_error();
	const char *reason = ERR_SYSTEM_ERROR(error) ? strerror(ERR_GET_REASON(error))
	                                             : ERR_reason_error_string(error);

	ERR_clear_error();
	return reason != NULL ? reason : "unknown cause";
}

static bool
check_chain(struct tls *tls, X509 *certificate, STACK_OF(X509) * chain, struct cause *why)
{
	X509_STORE_CTX *check = X509_STORE_CTX_new();
	X509_STORE *store = SSL_CTX_get_cert_store(tls->context);

	if (check == NULL || X509_STORE_CTX_init(check, store, certificate, chain) != 1)
		fatal("out of memory");
	X509_STORE_CTX_set_default(check, "ssl_server");
	X509_VERIFY_PARAM_set_auth_level(X509_STORE_CTX_get0_param(check),
	                                 SSL_CTX_get_security_level(tls->context));

	bool good = X509_verify_cert(check) == 1;

	if (!good)
		EXPLAIN(why, "the PCE's certificate is not trusted: %s",
		        X509_verify_cert_error_string(X509_STORE_CTX_get_error(check)));
	X509_STORE_CTX_free(check);
	return good;
}

static bool
check_pin(const struct tls *tls, const X509 *certificate, struct cause *why)
{
	uint8_t digest[SHA256_DIGEST_LENGTH];
	char text[3 * sizeof(digest)];
	bool pinned = false;

	if (X509_digest(certificate, EVP_sha256(), digest, NULL) != 1)
		return FAIL(why, "cannot hash the PCE's certificate: %s", tls_error());
	for (size_t i = 0; i < tls->pins.count; i++)
		pinned |= memcmp(digest, tls->pins.at[i], sizeof(digest)) == 0;
	if (!pinned) {
		OPENSSL_buf2hexstr_ex(text, sizeof(text), NULL, digest, sizeof(digest), ':');
		return FAIL(why, "the PCE's certificate has fingerprint %s, not the pinned one",
		            text);
	}
	if (X509_cmp_current_time(X509_get0_notAfter(certificate)) <= 0)
		return FAIL(why, "the PCE's certificate has expired");
	if (X509_cmp_current_time(X509_get0_notBefore(certificate)) >= 0)
		return FAIL(why, "the PCE's certificate is not yet valid");
	return true;
}

static bool
lists_addresses(const X509 *certificate)
{
	GENERAL_NAMES *names = X509_get_ext_d2i(certificate, NID_subject_alt_name, NULL, NULL);
	bool found = false;

	for (int i = 0; i < sk_GENERAL_NAME_num(names); i++)
		found |= sk_GENERAL_NAME_value(names, i)->type == GEN_IPADD;
	GENERAL_NAMES_free(names);
	return found;
}

/* RFC 8253 §3.4: the common name counts only where subjectAltName has no address. */
static bool
bears_address(X509 *certificate, const struct address *address)
{
	char name[INET6_ADDRSTRLEN + 1];
	struct address named;

	if (lists_addresses(certificate))
		return X509_check_ip(certificate, address->bytes, address_size(address->family),
		                     0) == 1;

	int length = X509_NAME_get_text_by_NID(X509_get_subject_name(certificate), NID_commonName,
	                                       name, sizeof(name));

	return length > 0 && (size_t)length == strlen(name) && address_parse(name, &named) &&
	       address_compare(&named, address) == 0;
}

static bool
check_peer(struct tls *tls, X509 *certificate, STACK_OF(X509) * chain, struct cause *why)
{
	if (certificate == NULL)
		return FAIL(why, "the PCE showed no certificate");
	if (tls->has_ca && !check_chain(tls, certificate, chain, why))
		return false;
	if (tls->pins.count > 0 && !check_pin(tls, certificate, why))
		return false;
	if (tls->name != NULL && X509_check_host(certificate, tls->name, 0,
	                                         X509_CHECK_FLAG_NO_PARTIAL_WILDCARDS, NULL) != 1)
		return FAIL(why, "the PCE's certificate is not for the name %s", tls->name);
	if (tls->address.family != AF_UNSPEC && !bears_address(certificate, &tls->address))
		return FAIL(why,
		            "the PCE's certificate is not for the address %s; "
		            "if it bears a name, give that as peer-name",
		            address_text(&tls->address).s);
	return true;
}

static int
on_certificate(X509_STORE_CTX *offer, void *tls)
{
	SSL *ssl = X509_STORE_CTX_get_ex_data(offer, SSL_get_ex_data_X509_STORE_CTX_idx());

	if (check_peer(tls, X509_STORE_CTX_get0_cert(offer), X509_STORE_CTX_get0_untrusted(offer),
	               SSL_get_app_data(ssl)))
		return 1;
	X509_STORE_CTX_set_error(offer, X509_V_ERR_CERT_REJECTED);
	return 0;
}

bool
tls_trusts(struct tls *tls, SSL *ssl, struct cause *why)
{
	return check_peer(tls, SSL_get0_peer_certificate(ssl), SSL_get_peer_cert_chain(ssl), why);
}

/* OpenSSL's own callback would wait at the terminal. */
static int
on_passphrase(char *passphrase, int size, int writing, void *asked)
{
	if (asked != NULL)
		*(bool *)asked = true;
	return -1;
}

static bool
load_identity(SSL_CTX *context, const struct tls_config *config, struct cause *why)
{
	bool encrypted = false;

	SSL_CTX_set_default_passwd_cb(context, on_passphrase);
	if (SSL_CTX_use_certificate_chain_file(context, config->certificate) != 1)
		return FAIL(why, "cannot load a PEM certificate from %s: %s", config->certificate,
		            tls_error());

	SSL_CTX_set_default_passwd_cb_userdata(context, &encrypted);

	int loaded = SSL_CTX_use_PrivateKey_file(context, config->key, SSL_FILETYPE_PEM);

	SSL_CTX_set_default_passwd_cb_userdata(context, NULL);
	if (encrypted)
		return FAIL(why, "the key in %s needs a passphrase", config->key);
	if (loaded != 1 && ERR_GET_LIB(ERR_peek_error()) != ERR_LIB_X509)
		return FAIL(why, "cannot load a PEM key from %s: %s", config->key, tls_error());
	if (loaded != 1 || SSL_CTX_check_private_key(context) != 1)
		return FAIL(why, "the key in %s is not that of the certificate in %s", config->key,
		            config->certificate);
	return true;
}

static bool
load_trust(SSL_CTX *context, const struct tls_config *config, struct cause *why)
{
	X509_STORE *store = SSL_CTX_get_cert_store(context);

	if (config->ca == NULL && config->pins.count == 0)
		return FAIL(why, "TLS needs a ca or a fingerprint to know the PCE by");
	if (config->ca != NULL && SSL_CTX_load_verify_file(context, config->ca) != 1)
		return FAIL(why, "cannot load PEM CA certificates from %s: %s", config->ca,
		            tls_error());
	if (config->crl == NULL)
		return true;
	if (config->ca == NULL)
		return FAIL(why, "the revocation list %s needs the ca that signed it", config->crl);

	X509_LOOKUP *lookup = X509_STORE_add_lookup(store, X509_LOOKUP_file());

	if (lookup == NULL || X509_load_crl_file(lookup, config->crl, X509_FILETYPE_PEM) < 1)
		return FAIL(why, "cannot load PEM revocation lists from %s: %s", config->crl,
		            tls_error());
	X509_STORE_set_flags(store, X509_V_FLAG_CRL_CHECK | X509_V_FLAG_CRL_CHECK_ALL);
	return true;
}

/* No session is kept for resumption, so there is never early data (RFC 9916 §3). */
static bool
set_protocol(SSL_CTX *context, const struct tls_config *config, struct cause *why)
{
	int version = config->tls13_only ? TLS1_3_VERSION : TLS1_2_VERSION;

	SSL_CTX_set_options(context, SSL_OP_NO_RENEGOTIATION | SSL_OP_NO_TICKET |
	                                 SSL_OP_NO_COMPRESSION | SSL_OP_IGNORE_UNEXPECTED_EOF);
	SSL_CTX_set_session_cache_mode(context, SSL_SESS_CACHE_OFF);
	SSL_CTX_set_verify(context, SSL_VERIFY_PEER, NULL);

	/* A flood of records without data must not keep one read going for ever. */
	SSL_CTX_clear_mode(context, SSL_MODE_AUTO_RETRY);
	if (SSL_CTX_set_min_proto_version(context, version) != 1 ||
	    SSL_CTX_set_cipher_list(context, CIPHERS) != 1)
		return FAIL(why, "cannot set up TLS: %s", tls_error());
	return true;
}

static void
expect_peer(struct tls *tls, const struct pce_config *pce)
{
	const struct tls_config *config = pce->tls;
	struct address address;

	tls->has_ca = config->ca != NULL;
	tls->pins = config->pins;
	if (config->peer_name != NULL && address_parse(config->peer_name, &address))
		tls->address = address;
	else if (config->peer_name != NULL)
		tls->name = xstrdup(config->peer_name);
	else if (config->pins.count == 0) /* a pin is identity enough: RFC 8253 §3.5 */
		tls->address = pce->address;
	SSL_CTX_set_cert_verify_callback(tls->context, on_certificate, tls);
}

struct tls *
tls_load(const struct pce_config *config, struct cause *why)
{
	struct tls *tls = xcalloc(1, sizeof(*tls));

	ERR_clear_error();
	tls->context = SSL_CTX_new(TLS_client_method());
	if (tls->context == NULL) {
		EXPLAIN(why, "cannot set up TLS: %s", tls_error());
	} else if (set_protocol(tls->context, config->tls, why) &&
	           load_identity(tls->context, config->tls, why) &&
	           load_trust(tls->context, config->tls, why)) {
		expect_peer(tls, config);
		return tls;
	}
	ERR_clear_error();
	tls_free(tls);
	return NULL;
}

void
tls_free(struct tls *tls)
{
	if (tls == NULL)
		return;
	SSL_CTX_free(tls->context);
	free(tls->name);
	free(tls);
}

SSL *
tls_client(struct tls *tls, struct cause *refusal)
{
	SSL *ssl = SSL_new(tls->context);

	if (ssl == NULL)
		fatal("out of memory");
	SSL_set_app_data(ssl, refusal);
	SSL_set_connect_state(ssl);
	if (tls->name != NULL)
		SSL_set_tlsext_host_name(ssl, tls->name);
	return ssl;
}
