/* A session as its owner sees it: making, changing and ending it, and its status. */
#include "internal.h"

#define TIDY_AFTER SECONDS(5)

void
session_note_message(struct session *session, bool sent, const uint8_t *data, size_t length)
{
	uint64_t *counters = sent ? session->status.sent : session->status.received;
	struct pcep_header header;

	pcep_read_header(data, &header);

	bool known = header.type <= PCEP_CLOSE ||
	             (header.type >= PCEP_PCRPT && header.type <= PCEP_STARTTLS);

	counters[known ? header.type : 0]++;
	if (session->tracer != NULL)
		session->tracer(session->tracer_context, session->config->name, sent, data, length);
}

static void
describe_request(const struct pcep_item *item, struct cause *text)
{
	const struct pcep_request_id *request = item->srp.present ? &item->srp : &item->rp;
	char id[32] = "";

	if (request->present)
		snprintf(id, sizeof(id), " for %s %u", item->srp.present ? "SRP" : "request",
		         request->id);
	if (item->lsp.name.length > 0)
		EXPLAIN(text, "%s, path \"%.128s\"", id, name_escape(item->lsp.name).s);
	else if (item->lsp.plsp_id != 0)
		EXPLAIN(text, "%s, PLSP-ID %u", id, item->lsp.plsp_id);
	else
		EXPLAIN(text, "%s", id);
}

void
session_note_error(struct session *session, bool sent, const struct pcep_item *about,
                   enum pcep_error error, const char *why)
{
	struct session_status *status = &session->status;
	struct session_error *last = sent ? &status->last_sent : &status->last_received;
	const char *reason = why != NULL ? why : pcep_error_meaning(error);
	struct cause request = { "" };

	/* An attempt that fails just as the last one did is no news. */
	bool repeated = status->state != SESSION_UP && last->error == error &&
	                last->at >= status->since && string_equal(last->why, reason);

	last->error = error;
	last->at = session->clock->now;
	snprintf(last->why, sizeof(last->why), "%s", reason);

	int level = repeated ? LOG_DEBUG : LOG_WARNING;

	if (!log_wanted(level, "pce"))
		return;
	if (about != NULL)
		describe_request(about, &request);
	log_write(level, "pce", session->config->name, "%s PCErr %u/%u (%s)%s%s%s",
	          sent ? "sent" : "received", PCEP_ERROR_TYPE(error), PCEP_ERROR_VALUE(error),
	          pcep_error_meaning(error), request.s, why != NULL ? ": " : "",
	          why != NULL ? why : "");
}

void
session_note_use(struct session *session)
{
	if (!timer_running(&session->tidy))
		timer_start(&session->tidy, TIDY_AFTER);
}

static void
free_lent(struct session *session)
{
	buffer_free(&session->lent_bytes);
	pcep_decoder_free(session->lent_decoder);
	session->lent_decoder = NULL;
}

/* Gives back what a burst made grow. A busy session pays a few allocations for each period. */
static void
tidy(void *context)
{
	struct session *session = context;

	queue_shrink(&session->input);
	if (session->transport != NULL) {
		queue_shrink(&session->transport->output);
		queue_shrink(&session->transport->records);
	}
	buffer_free(&session->own_bytes);
	pcep_decoder_free(session->decoder);
	session->decoder = NULL;
	if (!session->lent)
		free_lent(session);
	if (session_queued(session) > 0)
		session_note_use(session);
}

bool
session_check_config(const struct pce_config *config, char **error)
{
	struct cause why;

	if (config->tls == NULL)
		return true;

	struct tls *tls = tls_load(config, &why);
	bool usable = tls != NULL;

	if (!usable)
		*error = xasprintf("pce %s: %s", config->name, why.s);
	tls_free(tls);
	return usable;
}

struct session *
session_new(struct ev_loop *loop, struct clock *clock, const struct pce_config *config,
            const struct session_hooks *hooks, void *context)
{
	struct session *session = xmalloc(sizeof(*session));

	*session = (struct session){
		.loop = loop,
		.clock = clock,
		.config = config,
		.hooks = *hooks,
		.context = context,
		.status = { .since = clock->now, .why_down = "the first attempt is under way" },
	};
	connection_init(session);
	input_init(session);
	output_init(session);
	timer_init(&session->tidy, clock, tidy, session);
	connection_retry_now(session);
	return session;
}

void
session_free(struct session *session)
{
	if (session == NULL)
		return;
	if (session->status.state == SESSION_UP)
		output_close(session, PCEP_CLOSE_NO_EXPLANATION);
	connection_release(session);

	struct timer *timers[] = { &session->reconnect, &session->wait,  &session->keepalive,
		                   &session->dead,      &session->stall, &session->overload,
		                   &session->linger,    &session->tidy,  &session->hooks_due };

	for (size_t i = 0; i < COUNT_OF(timers); i++)
		timer_stop(timers[i]);
	free_lent(session);
	buffer_free(&session->input.buffer);
	buffer_free(&session->own_bytes);
	pcep_decoder_free(session->decoder);
	tls_free(session->tls);
	free(session);
}

static bool
same_connection(const struct pce_config *a, const struct pce_config *b)
{
	if ((a->tls == NULL) != (b->tls == NULL) ||
	    (a->tls != NULL && a->tls->tls13_only != b->tls->tls13_only))
		return false;
	return pce_same_listener(a, b) && address_compare(&a->source, &b->source) == 0 &&
	       string_equal(a->md5_key, b->md5_key) && a->keepalive == b->keepalive &&
	       a->dead_timer == b->dead_timer;
}

/* A session that is up goes on, unless what was just loaded would not have let its PCE in. */
static void
reload_certificates(struct session *session)
{
	struct tls *former = session->tls;
	struct cause why;

	session->tls = tls_load(session->config, &why);
	if (session->status.state != SESSION_UP)
		session_reopen(session, "the certificates were reloaded");
	else if (session->tls == NULL)
		session_log(session, LOG_WARNING, "the next connection will fail: %s", why.s);
	else if (!tls_trusts(session->tls, session->transport->ssl, &why))
		session_close(session, PCEP_CLOSE_NO_EXPLANATION, why.s);
	tls_free(former);
}

/* They tell of another PCE, or of settings that the operator has just corrected. */
static void
forget_failures(struct session_status *status)
{
	status->closed_by_pce = 0;
	status->last_sent = status->last_received = (struct session_error){ .error = PCEP_OK };
}

void
session_configure(struct session *session, const struct pce_config *config)
{
	bool same = same_connection(session->config, config);

	session->config = config;
	if (!same) {
		session_reopen(session, "the configuration changed");
		forget_failures(&session->status);
		tls_free(session->tls);
		session->tls = NULL;
	} else if (config->tls != NULL) {
		reload_certificates(session);
	}
	if (timer_running(&session->reconnect) &&
	    timer_left(&session->reconnect) > config->reconnect_max)
		timer_start(&session->reconnect, config->reconnect_max);
}

void
session_set_tracer(struct session *session, session_tracer *tracer, void *context)
{
	session->tracer = tracer;
	session->tracer_context = context;
}

void
session_close(struct session *session, enum pcep_close_reason reason, const char *why)
{
	if (session->status.state == SESSION_UP)
		output_close(session, reason);
	if (session->status.state != SESSION_IDLE)
		connection_drop(session, "%s", why);
}

void
session_reopen(struct session *session, const char *why)
{
	session_close(session, PCEP_CLOSE_NO_EXPLANATION, why);
	connection_retry_now(session);
}

const struct session_status *
session_status(const struct session *session)
{
	return &session->status;
}

struct session_timers
session_timers(const struct session *session)
{
	return (struct session_timers){
		.reconnect = timer_left(&session->reconnect),
		.keepalive = timer_left(&session->keepalive),
		.dead = timer_left(&session->dead),
	};
}

const char *
session_state_name(enum session_state state)
{
	static const char *const names[] = {
		[SESSION_IDLE] = "idle",
		[SESSION_CONNECTING] = "connecting",
		[SESSION_STARTTLS] = "starttls",
		[SESSION_HANDSHAKE] = "handshake",
		[SESSION_OPEN_WAIT] = "open-wait",
		[SESSION_KEEP_WAIT] = "keep-wait",
		[SESSION_UP] = "up",
	};

	return names[state];
}
