/* PCEPS (RFC 8253, RFC 9916): who is let in, and who is not. */
#include <openssl/err.h>
#include <unistd.h>

#include "pki.h"
#include "rig.h"

static char certificate_file[] = "pcc.pem", key_file[] = "pcc.key", ca_file[] = "ca.pem";
static char crl_file[] = "crl.pem", pce_name[] = "pce.example.net";

static struct identity ca, stranger, pcc, pce;
static struct tls_config tls;

static int
set_up(void **state)
{
	ca = identity_make(NULL, "CA", NULL, 1);
	stranger = identity_make(NULL, "another CA", NULL, 1);
	pcc = identity_make(&ca, "pcc", NULL, 1);
	pce = identity_make(&ca, "pce", "IP:127.0.0.1,DNS:pce.example.net", 1);
	write_certificate(ca_file, &ca);
	write_certificate(certificate_file, &pcc);
	write_key(key_file, &pcc, NULL);
	tls =
	    (struct tls_config){ .certificate = certificate_file, .key = key_file, .ca = ca_file };
	rig_set_up(state);
	((struct rig *)*state)->config.tls = &tls;
	return 0;
}

static int
tear_down(void **state)
{
	identity_free(&ca);
	identity_free(&stranger);
	identity_free(&pcc);
	identity_free(&pce);
	unlink(certificate_file);
	unlink(key_file);
	unlink(ca_file);
	unlink(crl_file);
	return rig_tear_down(state);
}

static void
reissue_pce(const struct identity *issuer, const char *common_name, const char *names, int days)
{
	identity_free(&pce);
	pce = identity_make(issuer, common_name, names, days);
}

static bool
handshake_ended(SSL *ssl)
{
	ERR_clear_error();

	int result = SSL_accept(ssl);

	return result == 1 || SSL_get_error(ssl, result) != SSL_ERROR_WANT_READ;
}

static void
serve_tls(struct rig *rig, int version)
{
	SSL_CTX *context = SSL_CTX_new(TLS_server_method());

	SSL_CTX_set_max_proto_version(context, version);
	SSL_CTX_use_certificate(context, pce.certificate);
	SSL_CTX_use_PrivateKey(context, pce.key);
	SSL_CTX_set_verify(context, SSL_VERIFY_PEER | SSL_VERIFY_FAIL_IF_NO_PEER_CERT, NULL);
	SSL_CTX_set_cipher_list(context, "ECDHE-ECDSA-AES128-GCM-SHA256"); /* RFC 8253 §3.4 */
	X509_STORE_add_cert(SSL_CTX_get_cert_store(context), ca.certificate);

	rig_accept(rig);
	pce_expect(rig, PCEP_STARTTLS);
	pce_send(rig, "{0d}");
	rig->ssl = SSL_new(context);
	SSL_CTX_free(context);
	SSL_set_fd(rig->ssl, rig->pce);
	AWAIT(rig, handshake_ended(rig->ssl));
}

static void
expect_accepted(struct rig *rig)
{
	serve_tls(rig, TLS1_3_VERSION);
	rig_exchange_opens(rig, PCE_OPEN);
}

static void
expect_refused(struct rig *rig, const char *why)
{
	uint64_t opens = rig->session != NULL ? rig->status->sent[PCEP_OPEN] : 0;

	serve_tls(rig, TLS1_3_VERSION);
	rig_expect_down(rig, why);
	assert_int_equal(rig->status->sent[PCEP_OPEN], opens);
}

static void
both_versions_carry_long_messages_and_close_cleanly(void **state)
{
	static const uint8_t filler[60000];
	struct pcep_item item = { .srp.present = true,
		                  .lsp = { .present = true, .name = { filler, sizeof(filler) } } };
	struct pcep_message message = { .type = PCEP_PCUPD, .items = &item, .item_count = 1 };
	struct buffer bytes = { 0 };
	struct rig *rig = *state;

	assert_true(pcep_encode(&bytes, &message));
	for (int version = TLS1_2_VERSION; version <= TLS1_3_VERSION; version++) {
		serve_tls(rig, version);
		rig_exchange_opens(rig, PCE_OPEN);
		assert_string_equal(rig->status->tls_version,
		                    version == TLS1_2_VERSION ? "TLSv1.2" : "TLSv1.3");
		for (int i = 0; i < 4; i++)
			pce_write(rig, bytes.data, bytes.length);
		for (int i = 0; i < 4; i++)
			assert_int_equal(rig_next(rig)->type, PCEP_PCUPD);
		for (int i = 0; i < 100; i++)
			session_send(rig->session, &message);
		session_close(rig->session, PCEP_CLOSE_NO_EXPLANATION, "done");
		for (int i = 0; i < 100; i++)
			pce_expect(rig, PCEP_PCUPD);
		pce_expect_close(rig, PCEP_CLOSE_NO_EXPLANATION);
	}
	buffer_free(&bytes);
}

static void
a_vanished_pce_raises_no_signal(void **state)
{
	struct rig *rig = *state;

	expect_accepted(rig);
	pce_send(rig, UPDATE);
	pce_hang_up(rig);
	rig_pass(rig, SECONDS(60));
	assert_int_equal(rig_next(rig)->type, PCEP_PCUPD);
	assert_null(session_next(rig->session));
	rig_expect_down(rig, "closed the connection");
}

static void
an_older_version_is_refused_on_request(void **state)
{
	struct rig *rig = *state;

	tls.tls13_only = true;
	serve_tls(rig, TLS1_2_VERSION);
	rig_expect_down(rig, "protocol version");
}

static void
a_wrong_ca_is_refused(void **state)
{
	reissue_pce(&stranger, "pce", "IP:127.0.0.1", 1);
	expect_refused(*state, "unable to get local issuer");
}

static void
an_expired_certificate_is_refused(void **state)
{
	reissue_pce(&ca, "pce", "IP:127.0.0.1", -1);
	expect_refused(*state, "has expired");
}

static void
a_wrong_address_is_refused(void **state)
{
	reissue_pce(&ca, "127.0.0.1", "IP:127.0.0.2", 1);
	expect_refused(*state, "not for the address 127.0.0.1");
	reissue_pce(&ca, "127.0.0.2", NULL, 1);
	expect_refused(*state, "not for the address 127.0.0.1");
	reissue_pce(&ca, "127.0.0.1", NULL, 1);
	expect_accepted(*state);
}

static void
a_wrong_name_is_refused(void **state)
{
	tls.peer_name = pce_name;
	reissue_pce(&ca, pce_name, "IP:127.0.0.1,DNS:other.example.net", 1);
	expect_refused(*state, "not for the name pce.example.net");
	reissue_pce(&ca, "pce", "DNS:pce.example.net", 1);
	expect_accepted(*state);
}

static void
pin_pce(struct rig *rig)
{
	tls.pins.count = 1;
	X509_digest(pce.certificate, EVP_sha256(), tls.pins.at[0], NULL);
	if (rig->session != NULL)
		session_configure(rig->session, &rig->config);
}

static void
a_pin_admits_one_certificate_while_it_is_valid(void **state)
{
	struct rig *rig = *state;

	tls.ca = NULL;
	pin_pce(rig);
	reissue_pce(&stranger, "anything", NULL, -1);
	expect_refused(rig, "not the pinned one");
	pin_pce(rig);
	expect_refused(rig, "has expired");
	reissue_pce(&stranger, "anything", NULL, 1);
	pin_pce(rig);
	expect_accepted(rig);

	tls.ca = ca_file;
	session_configure(rig->session, &rig->config);
	assert_non_null(strstr(rig->status->why_down, "not trusted"));
}

static void
a_revocation_ends_the_session_at_the_reload(void **state)
{
	struct rig *rig = *state;

	tls.crl = crl_file;
	write_crl(crl_file, &ca, NULL);
	expect_accepted(rig);
	session_configure(rig->session, &rig->config);
	assert_int_equal(rig->status->state, SESSION_UP);

	write_crl(crl_file, &ca, &pce);
	session_configure(rig->session, &rig->config);
	pce_expect_close(rig, PCEP_CLOSE_NO_EXPLANATION);
	rig_expect_down(rig, "revoked");
	expect_refused(rig, "revoked");
}

static void
renew_a_refused_certificate(struct rig *rig)
{
	write_certificate(certificate_file, &stranger);
	write_key(key_file, &stranger, NULL);
	serve_tls(rig, TLS1_3_VERSION);
	rig_expect_down(rig, "the PCE refused TLS: tlsv1 alert unknown ca");

	write_certificate(certificate_file, &pcc);
	write_key(key_file, &pcc, NULL);
}

static void
a_reload_replaces_a_certificate_that_the_pce_refuses(void **state)
{
	struct rig *rig = *state;

	renew_a_refused_certificate(rig);
	session_configure(rig->session, &rig->config);
	expect_accepted(rig);
}

static void
so_does_the_next_connection(void **state)
{
	renew_a_refused_certificate(*state);
	expect_accepted(*state);
}

static void
a_pce_that_will_not_start_tls_never_gets_clear_text(void **state)
{
	static const struct {
		const char *answer; /* NULL for silence */
		unsigned type, value;
		const char *why;
	} cases[] = {
		{ PCE_OPEN, 1, 1, "Open in clear text" },
		{ KEEPALIVE, 25, 2, "not StartTLS" },
		{ NULL, 25, 5, "no StartTLS came" },
		{ "{06 [0d 10 00001904]}", 0, 0, "will not start TLS: PCErr 25/4" },
		{ "{06 [0d 10 00000104] [01 10 20051401]}", 0, 0, "will not start TLS: PCErr 1/4" },
		{ "{0d}" PCE_OPEN KEEPALIVE, 0, 0, "clear text after its StartTLS" },
	};
	struct rig *rig = *state;

	for (size_t i = 0; i < COUNT_OF(cases); i++) {
		rig_accept(rig);
		pce_expect(rig, PCEP_STARTTLS);
		if (cases[i].answer != NULL)
			pce_send(rig, cases[i].answer);
		else
			rig_pass(rig, SECONDS(60));
		if (cases[i].type != 0)
			pce_expect_error(rig, cases[i].type, cases[i].value);
		pce_expect_end(rig);
		rig_expect_down(rig, cases[i].why);
	}
	rig_accept(rig);
	pce_send(rig, "{0d}");
	AWAIT(rig, rig->status->state == SESSION_HANDSHAKE);
	rig_pass(rig, SECONDS(60));
	rig_expect_down(rig, "did not finish");
	assert_int_equal(rig->status->sent[PCEP_OPEN], 0);
}

static void
expect_unusable(struct rig *rig, const char *why)
{
	char *error = NULL;

	assert_false(session_check_config(&rig->config, &error));
	if (error == NULL || strstr(error, why) == NULL)
		fail_msg("\"%s\" does not say \"%s\"", error, why);
	free(error);
	rig_attempt(rig);
	rig_expect_down(rig, why);
}

static void
unusable_files_are_named(void **state)
{
	struct rig *rig = *state;
	char *error = NULL;

	assert_true(session_check_config(&rig->config, &error));
	tls.crl = ca_file;
	expect_unusable(rig, "revocation lists from ca.pem");
	unlink(ca_file);
	expect_unusable(rig, "ca.pem: No such file");
	write_key(key_file, &pce, NULL);
	expect_unusable(rig, "pcc.key is not that of the certificate");
	write_key(key_file, &pcc, "passphrase");
	expect_unusable(rig, "pcc.key needs a passphrase");
	unlink(key_file);
	expect_unusable(rig, "pcc.key: No such file");
	write_key(certificate_file, &pcc, NULL);
	expect_unusable(rig, "PEM certificate from pcc.pem");
}

#define TLS_TEST(test) cmocka_unit_test_setup_teardown(test, set_up, tear_down)

int
main(void)
{
	const struct CMUnitTest tests[] = {
		TLS_TEST(both_versions_carry_long_messages_and_close_cleanly),
		TLS_TEST(a_vanished_pce_raises_no_signal),
		TLS_TEST(an_older_version_is_refused_on_request),
		TLS_TEST(a_wrong_ca_is_refused),
		TLS_TEST(an_expired_certificate_is_refused),
		TLS_TEST(a_wrong_address_is_refused),
		TLS_TEST(a_wrong_name_is_refused),
		TLS_TEST(a_pin_admits_one_certificate_while_it_is_valid),
		TLS_TEST(a_revocation_ends_the_session_at_the_reload),
		TLS_TEST(a_reload_replaces_a_certificate_that_the_pce_refuses),
		TLS_TEST(so_does_the_next_connection),
		TLS_TEST(a_pce_that_will_not_start_tls_never_gets_clear_text),
		TLS_TEST(unusable_files_are_named),
	};
	char directory[] = "/tmp/srhead-tls-XXXXXX";

	if (mkdtemp(directory) == NULL || chdir(directory) != 0) {
		perror(directory);
		return EXIT_FAILURE;
	}

	int failures = cmocka_run_group_tests(tests, NULL, NULL);

	rmdir(directory);
	return failures;
}
