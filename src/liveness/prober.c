#include <errno.h>
#include <time.h>

#include "srhead/log.h"

#include "prober.h"

#define RETRY_PERIOD   SECONDS(1)
#define RECHECK_PERIOD SECONDS(5)
#define LABEL_MAX      0xfffff

static int
sender_order(const void *session, const void *sender)
{
	return COMPARE(*(const uint32_t *)session, ((const struct sender *)sender)->session);
}

static struct index_key
by_session(const uint32_t *session)
{
	return (struct index_key){ session, sender_order };
}

void
sender_add(struct liveness *liveness, struct sender *sender, const struct sender_kind *kind,
           struct itinerary *itinerary)
{
	void **place;

	*sender = (struct sender){ .liveness = liveness, .itinerary = itinerary, .kind = kind };
	do
		sender->session = ++liveness->last_session;
	while (*(place = index_claim(&liveness->senders, by_session(&sender->session))) != NULL);
	*place = sender;
}

void
sender_remove(struct sender *sender)
{
	index_remove(&sender->liveness->senders, by_session(&sender->session), sender);
	itinerary_free(sender->itinerary);
}

static const struct liveness_config plain_return;

struct itinerary *
itinerary_of(const struct probe_path *path, const struct liveness_config *config)
{
	config = config != NULL ? config : &plain_return;
	return itinerary_new(path, config->return_segments.at, config->return_segments.count);
}

bool
sender_aim(struct sender *sender, const struct probe_path *path,
           const struct liveness_config *config)
{
	config = config != NULL ? config : &plain_return;
	if (itinerary_compare(sender->itinerary, path, config->return_segments.at,
	                      config->return_segments.count) == 0)
		return false;
	itinerary_free(sender->itinerary);
	sender->itinerary = itinerary_of(path, config);
	return true;
}

static void
on_returned(void *context, const struct token *token, usec_t at)
{
	struct liveness *liveness = context;
	struct sender *sender = index_find(&liveness->senders, by_session(&token->session));

	if (sender != NULL)
		sender->kind->returned(sender, token, at);
}

bool
prober_receive(struct liveness *liveness)
{
	struct reception reception = transport_receive(liveness->transport);

	if (reception.overflowed)
		liveness->overflowed_at = transport_now(liveness->transport);
	return !reception.unfinished;
}

static void
on_readable(void *context)
{
	prober_receive(context);
}

struct liveness *
liveness_new(struct ev_loop *loop, struct clock *clock, struct liveness_settings settings)
{
	static const struct transport_hooks hooks = { on_readable, on_returned };
	struct liveness *liveness = xcalloc(1, sizeof(*liveness));

	liveness->clock = clock;
	liveness->transport = transport_open(loop, &hooks, liveness);
	liveness->overflowed_at = -1;
	timer_init(&liveness->tick, clock, streams_tick, liveness);
	endings_init(liveness);
	liveness_configure(liveness, settings);
	return liveness;
}

void
liveness_configure(struct liveness *liveness, struct liveness_settings settings)
{
	liveness->settings = settings;
	liveness->prepared_at = NEVER;
}

/* Probes that miss for want of our own address must not count against their lists. */
void
liveness_doubt_address(struct liveness *liveness, const struct address *address)
{
	const struct origin *origin = &liveness->origin;
	bool is_home = address->family == AF_INET6 ? sid_equal(&address->v6, &origin->home)
	                                           : origin->home4.s_addr == 0 ||
	                                                 origin->home4.s_addr == address->v4.s_addr;

	if (!is_home)
		return;
	liveness->prepared_at = NEVER;
	if (liveness->error == EADDRNOTAVAIL)
		endings_hasten(liveness);
}

void
liveness_free(struct liveness *liveness)
{
	struct sender *sender;

	if (liveness == NULL)
		return;
	probes_free(liveness);
	while ((sender = index_first(&liveness->senders)) != NULL)
		sender->kind->destroy(sender);
	timer_stop(&liveness->tick);
	timer_stop(&liveness->endings.tick);
	transport_close(liveness->transport);
	buffer_free(&liveness->batch.bytes);
	free(liveness);
}

static void
prepare(struct liveness *liveness)
{
	int error;

	prober_flush(liveness);
	error = transport_prepare(liveness->transport, &liveness->settings, &liveness->origin,
	                          &liveness->why);
	if (error != 0 && error != liveness->error)
		log_error("daemon", NULL,
		          "liveness: %s; no list is declared dead or checked meanwhile",
		          liveness->why);
	else if (error == 0 && liveness->error != 0)
		log_notice("daemon", NULL, "liveness: probes can be sent now");
	liveness->error = error;
	liveness->prepared_at = liveness->clock->now;
}

bool
prober_ready(struct liveness *liveness, bool doubtful)
{
	msec_t age = liveness->clock->now - liveness->prepared_at;

	if (liveness->prepared_at == NEVER || (liveness->error != 0 && age >= RETRY_PERIOD) ||
	    (doubtful && age >= RECHECK_PERIOD))
		prepare(liveness);
	return liveness->error == 0;
}

static uint64_t
next_secret(struct liveness *liveness)
{
	if (liveness->secrets_left == 0) {
		arc4random_buf(liveness->secrets, sizeof(liveness->secrets));
		liveness->secrets_left = SECRETS_AT_ONCE;
	}
	return liveness->secrets[--liveness->secrets_left];
}

void
prober_queue(struct sender *sender, uint32_t sequence, unsigned forms, size_t size, uint32_t flow)
{
	struct liveness *liveness = sender->liveness;
	const struct probe_path *path = &sender->itinerary->path;
	struct token token = { sender->session, sequence, next_secret(liveness),
		               .label = 1 + flow % LABEL_MAX };
	struct batch *batch = &liveness->batch;
	size_t count = (size_t)__builtin_popcount(forms);

	if (batch->packet_count + count > SEND_BATCH || batch->round_count == SEND_BATCH)
		prober_flush(liveness);
	if (batch->round_count == 0)
		clock_gettime(CLOCK_REALTIME, &batch->wall_time);
	batch->rounds[batch->round_count++] = (struct queued_round){ sender, token.secret, count };
	for (token.form = 0; token.form < FORM_COUNT; token.form++) {
		struct outgoing packet = { .offset = batch->bytes.length, .label = token.label };

		if ((forms & 1U << token.form) == 0)
			continue;
		packet.toward = packet_build(&batch->bytes, sender->itinerary, &liveness->origin,
		                             &token, &batch->wall_time, size);
		packet.length = batch->bytes.length - packet.offset;
		if (path->via_adjacency) {
			packet.toward = path->next_hop;
			packet.ifindex = path->ifindex;
		}
		batch->packets[batch->packet_count++] = packet;
	}
}

/* Any form may be the one that works. Only one that can never fit the link is not waited for. */
static int
round_error(const struct outgoing *packets, size_t count)
{
	int error = EMSGSIZE;

	for (size_t i = 0; i < count; i++) {
		if (packets[i].error == 0)
			error = 0;
		else if (packets[i].error != EMSGSIZE)
			return packets[i].error;
	}
	return error;
}

void
prober_flush(struct liveness *liveness)
{
	struct batch *batch = &liveness->batch;
	const struct outgoing *packets = batch->packets;
	struct departure departure;

	if (batch->round_count == 0)
		return;
	departure.before = transport_now(liveness->transport);
	transport_send(liveness->transport, &batch->bytes, batch->packets, batch->packet_count);
	departure.after = transport_now(liveness->transport);
	for (size_t i = 0; i < batch->round_count; i++) {
		const struct queued_round *round = &batch->rounds[i];

		departure.secret = round->secret;
		departure.error = round_error(packets, round->packet_count);
		round->sender->kind->departed(round->sender, &departure);
		packets += round->packet_count;
	}
	batch->bytes.length = batch->packet_count = batch->round_count = 0;
}

const char *
send_error_words(int error)
{
	switch (error) {
	case EMSGSIZE:
		return "too big for the first link";
	case ENETUNREACH:
	case EHOSTUNREACH:
		return "no route to the first SID";
	case EPERM:
		return "this router's firewall refuses the probe";
	case EAGAIN:
	case ENOBUFS:
		return "this router's send queue drops the probe";
	default:
		return strerror(error);
	}
}
