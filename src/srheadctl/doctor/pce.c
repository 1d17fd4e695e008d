/* doctor: certificates, and whether the PCEs can be reached and take what they are sent. */
#include <errno.h>
#include <openssl/pem.h>
#include <poll.h>

#include "doctor.h"
#include "pce_connect.h"

#define EXPIRY_NOTICE_DAYS 30
#define RECENT_SECONDS     300
#define OPENING_SECONDS    5
#define OPENING_POLL       100 /* milliseconds */
#define AT_ONCE_SECONDS    2

static struct figure
date_text(const ASN1_TIME *when)
{
	struct figure figure = { "an unknown day" };
	struct tm parts;

	if (ASN1_TIME_to_tm(when, &parts) == 1)
		strftime(figure.s, sizeof(figure.s), "%Y-%m-%d", &parts);
	return figure;
}

/* Lowers `days_left` to this one's. */
static void
check_period(struct doctor *doctor, const char *what, const char *file, const ASN1_TIME *begins,
             const ASN1_TIME *ends, int *days_left)
{
	const char *renew = "renew it, then srheadctl reload";
	bool is_list = strcmp(what, "revocation list") == 0;
	int days = 0, seconds = 0;

	if (X509_cmp_current_time(begins) > 0)
		finding(doctor, FINDING_ERROR, "check this router's clock",
		        "%s %s is not valid before %s", what, file, date_text(begins).s);
	if (ends == NULL || ASN1_TIME_diff(&days, &seconds, NULL, ends) != 1)
		return;
	if (days < 0 || seconds < 0)
		finding(doctor, FINDING_ERROR, renew, "%s %s expired on %s", what, file,
		        date_text(ends).s);
	else if (days < (is_list ? 1 : EXPIRY_NOTICE_DAYS)) /* lists are short-lived by design */
		finding(doctor, FINDING_WARNING, renew, "%s %s expires on %s, in %d day%s", what,
		        file, date_text(ends).s, days, plural(days));
	*days_left = MIN(*days_left, days);
}

/* A file that cannot be read has had its finding from session_check_config(). */
static void
check_file(struct doctor *doctor, const char *file, int *days_left)
{
	BIO *in = file != NULL ? BIO_new_file(file, "r") : NULL;
	X509 *certificate;
	X509_CRL *list;

	if (in == NULL)
		return;
	while ((certificate = PEM_read_bio_X509(in, NULL, NULL, NULL)) != NULL) {
		check_period(doctor, "certificate", file, X509_get0_notBefore(certificate),
		             X509_get0_notAfter(certificate), days_left);
		X509_free(certificate);
	}
	BIO_reset(in);
	while ((list = PEM_read_bio_X509_CRL(in, NULL, NULL, NULL)) != NULL) {
		check_period(doctor, "revocation list", file, X509_CRL_get0_lastUpdate(list),
		             X509_CRL_get0_nextUpdate(list), days_left);
		X509_CRL_free(list);
	}
	BIO_free(in);
}

void
check_certificates(struct doctor *doctor)
{
	int days_left = INT_MAX;

	VEC_FOREACH (pce, &doctor->config->pces) {
		char *error = NULL;

		if (pce->tls == NULL)
			continue;
		if (!session_check_config(pce, &error))
			finding(doctor, FINDING_ERROR,
			        "correct the tls block or its files, then srheadctl reload", "%s",
			        error);
		free(error);
		check_file(doctor, pce->tls->certificate, &days_left);
		check_file(doctor, pce->tls->ca, &days_left);
		check_file(doctor, pce->tls->crl, &days_left);
	}
	if (days_left != INT_MAX)
		all_right(doctor, "all are usable, and the first expires in %d day%s", days_left,
		          plural(days_left));
}

static struct words
fix_of_failure(const char *reason, bool has_key)
{
	if (strcasestr(reason, "refused") != NULL && strstr(reason, "connect") != NULL)
		return words_of("start the PCE, or correct its address and port");
	if (strcasestr(reason, "unreachable") != NULL || strcasestr(reason, "no route") != NULL)
		return words_of("add a route to the PCE, or correct its address or VRF");
	if (strstr(reason, "bind") != NULL)
		return words_of("correct source-address or vrf in the pce block");
	if (strstr(reason, "TLS") != NULL || strstr(reason, "certificate") != NULL)
		return words_of("compare the tls block with the PCE's settings and certificate");
	if (strstr(reason, "connect") != NULL)
		return phrase("check firewalls, %sand the PCE's route back",
		              has_key ? "the TCP-MD5 key, " : "");
	return words_of("watch the next attempt with srheadctl trace");
}

static struct words
error_text(const json_t *error)
{
	return phrase("PCErr %s/%s (%s)", number_text(error, "type").s,
	              number_text(error, "value").s, get_text(error, "meaning", "unknown"));
}

/* The error that we sent just before the PCE last closed, or NULL. */
static const json_t *
error_before_close(const json_t *pce)
{
	const json_t *error = get(pce, "last_error_sent");
	int64_t gap =
	    get_number(error, "seconds_ago") - get_number(get(pce, "closed_by_pce"), "seconds_ago");

	return error != NULL && gap >= 0 && gap <= AT_ONCE_SECONDS ? error : NULL;
}

static struct words
fix_of_close(const json_t *pce)
{
	const json_t *error = error_before_close(pce);

	if (error == NULL)
		return words_of("the PCE is reachable: see the PCE's log, and srheadctl trace");
	if (PCEP_ERROR(get_number(error, "type"), get_number(error, "value")) ==
	    PCEP_ERR_NOT_DELEGATED)
		return phrase("it closed after our %s; if that path is from the file, set "
		              "report-configured off for this PCE",
		              error_text(error).s);
	return phrase("it closed after our %s; correct that request on the PCE",
	              error_text(error).s);
}

/* The prefix of a dropping policy that has taken the PCE's address, or NULL. */
static const struct prefix *
find_captor(struct doctor *doctor, const json_t *pce)
{
	struct route_query query = { .vrf = get_text(pce, "vrf", NULL) };
	const struct prefix *captor = NULL;
	struct route_info route;

	if (doctor->drops.count == 0 ||
	    !address_parse(get_text(pce, "address", ""), &query.destination))
		return NULL;

	uint32_t table =
	    query.vrf != NULL ? inspect_vrf_table(doctor->inspector, query.vrf) : RT_TABLE_MAIN;
	int error = inspect_lookup(doctor->inspector, &query, &route);

	if (error == 0 ? !route.ours : error != EINVAL)
		return NULL;
	VEC_FOREACH (drop, &doctor->drops)
		if (drop->table == table && prefix_contains(&drop->prefix, &query.destination) &&
		    (captor == NULL || drop->prefix.length > captor->length))
			captor = &drop->prefix;
	return captor;
}

static void
judge_down(struct doctor *doctor, const json_t *pce)
{
	const char *reason = get_text(pce, "reason", "it has not accepted the connection yet");
	bool has_key = strstr(get_text(pce, "security", ""), "md5") != NULL;
	bool closed = text_is(get(pce, "closed_by_pce"), "reason", reason);
	const struct prefix *captor = find_captor(doctor, pce);

	finding(doctor, FINDING_ERROR,
	        closed && strstr(reason, "TLS") == NULL ? fix_of_close(pce).s
	                                                : fix_of_failure(reason, has_key).s,
	        "%s is down: %s", get_text(pce, "name", ""), reason);
	if (captor != NULL)
		finding(
		    doctor, FINDING_ERROR, "give the PCE a longer route than that prefix",
		    "%s: its address is in %s, which is steered into a drop-upon-invalid policy",
		    get_text(pce, "name", ""), prefix_text(captor).s);
}

/* A session that is up again may be between two closes. One alone may be a restart of the PCE. */
static bool
keeps_closing(const json_t *pce)
{
	const json_t *closed = get(pce, "closed_by_pce");

	return get_number(closed, "count") > 1 || error_before_close(pce) != NULL;
}

static void
judge_up(struct doctor *doctor, const json_t *pce)
{
	const json_t *closed = get(pce, "closed_by_pce");
	const char *name = get_text(pce, "name", "");
	bool capable = false;

	ARRAY_FOREACH (capability, get(get(pce, "remote"), "capabilities"))
		capable |= string_equal(json_string_value(capability), "srv6");
	if (!capable)
		finding(doctor, FINDING_WARNING, "enable SRv6 on the PCE",
		        "%s is up, but does not advertise SRv6", name);
	else if (get_number(pce, "refused_reports") > 0)
		finding(doctor, FINDING_ERROR,
		        "see the PCE's log; association off or multipath off makes reports plainer",
		        "%s is up, but refuses our reports, the last with %s", name,
		        error_text(get(pce, "last_error_received")).s);
	else if (closed != NULL && get_number(closed, "seconds_ago") < RECENT_SECONDS)
		finding(doctor, keeps_closing(pce) ? FINDING_WARNING : FINDING_NOTE,
		        fix_of_close(pce).s,
		        "%s is up, but closed the session itself %s ago, %s time%s in all", name,
		        duration_text(get_number(closed, "seconds_ago")).s,
		        number_text(closed, "count").s, plural(get_number(closed, "count")));
	else if (get_flag(pce, "refuses_association"))
		finding(doctor, FINDING_NOTE, NULL,
		        "%s is up; it refused reports with the SR Policy association, so it knows "
		        "no colors",
		        name);
	else
		finding(doctor, FINDING_OK, NULL, "%s is up, for %s", name,
		        duration_text(get_number(pce, "seconds")).s);
}

static bool
judge_pce(struct ctl *ctl, json_t *pce, void *context)
{
	(text_is(pce, "state", "up") ? judge_up : judge_down)(context, pce);
	return true;
}

static void
try_pce(struct doctor *doctor, const struct pce_config *pce)
{
	struct address source;
	char *why = pce_try_connect(pce, &source);

	if (why == NULL)
		finding(doctor, FINDING_OK, NULL, "%s accepts a connection from %s", pce->name,
		        address_text(&source).s);
	else
		finding(doctor, FINDING_ERROR, fix_of_failure(why, pce->md5_key != NULL).s,
		        "%s: %s", pce->name, why);
	free(why);
}

static bool
note_opening(struct ctl *ctl, json_t *pce, void *context)
{
	*(bool *)context |= get_number(pce, "sessions") == 0 && !text_is(pce, "state", "idle") &&
	                    get_number(pce, "seconds") < OPENING_SECONDS;
	return true;
}

/* Run just after the daemon's start, doctor would call a session down that is about to be up. */
static void
wait_for_openings(struct doctor *doctor)
{
	bool opening;

	do {
		opening = false;
		if (ask(doctor->ctl, request_new("show pce"), note_opening, &opening) != STATUS_OK)
			return;
	} while (opening && poll(NULL, 0, OPENING_POLL) == 0);
}

/* Beside a session, a second connection would be an error to the PCE. */
void
check_pces(struct doctor *doctor)
{
	if (doctor->config->pces.count == 0)
		finding(doctor, FINDING_NOTE, NULL, "none is configured");
	if (doctor->daemon == DAEMON_RUNNING)
		wait_for_openings(doctor);
	if (doctor->daemon == DAEMON_RUNNING &&
	    ask(doctor->ctl, request_new("show pce"), judge_pce, doctor) != STATUS_OK)
		finding(doctor, FINDING_ERROR, "run doctor again", "%s", doctor->ctl->error);
	VEC_FOREACH (pce, &doctor->config->pces) {
		if (doctor->daemon == DAEMON_STOPPED)
			try_pce(doctor, pce);
		else if (doctor->daemon == DAEMON_UNKNOWN)
			finding(doctor, FINDING_NOTE, NULL,
			        "%s was not tried: the daemon may have a session", pce->name);
	}
}
