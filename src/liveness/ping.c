/* One probe on demand. Its timer sends it, waits for it, and makes the one call to its owner. */
#include <errno.h>

#include "prober.h"

struct ping {
	struct sender sender;
	struct timer timer;
	msec_t timeout;
	size_t size;
	unsigned forms; /* none before it is sent */
	struct departure departure;
	struct ping_result result;
	ping_hook *done;
	void *owner;
};

static void
finish(struct ping *ping)
{
	struct ping_result result = ping->result;
	ping_hook *done = ping->done;
	void *owner = ping->owner;

	ping_cancel(ping);
	done(owner, &result);
}

static void
refuse(struct ping *ping, int error, const char *why)
{
	ping->result.outcome = PING_NOT_SENT;
	ping->result.error = error;
	ping->result.why = why;
	finish(ping);
}

static void
note_size(struct ping *ping, enum form form)
{
	const struct sender *sender = &ping->sender;

	ping->result.size =
	    MAX(ping->size, packet_least_size(sender->itinerary, &sender->liveness->origin, form));
}

static void
send_ping(struct ping *ping)
{
	struct liveness *liveness = ping->sender.liveness;

	if (!prober_ready(liveness, true)) {
		refuse(ping, liveness->error, liveness->why);
		return;
	}
	ping->forms = packet_forms(ping->sender.itinerary, &liveness->origin);
	if (ping->forms == 0 || ping->size > PING_SIZE_MAX) {
		refuse(ping, EMSGSIZE, "no IPv6 packet can hold this probe");
		return;
	}
	note_size(ping, __builtin_ctz(ping->forms));
	prober_queue(&ping->sender, 0, ping->forms, ping->size, arc4random());
	prober_flush(liveness);
	if (ping->departure.error != 0) {
		refuse(ping, ping->departure.error, send_error_words(ping->departure.error));
		return;
	}
	transport_listen(liveness->transport, true);
	timer_start(&ping->timer,
	            ping->timeout + MAX(ping->departure.after / 1000 - liveness->clock->now, 0));
}

static void
on_timer(void *context)
{
	struct ping *ping = context;

	if (ping->forms == 0)
		send_ping(ping);
	else if (ping->result.outcome == PING_RETURNED || prober_receive(ping->sender.liveness))
		finish(ping);
	else
		timer_start(&ping->timer, 0);
}

static void
on_departed(struct sender *sender, const struct departure *departure)
{
	CONTAINER_OF(sender, struct ping, sender)->departure = *departure;
}

static void
on_returned(struct sender *sender, const struct token *token, usec_t at)
{
	struct ping *ping = CONTAINER_OF(sender, struct ping, sender);

	if ((ping->forms & 1U << token->form) == 0 || token->secret != ping->departure.secret ||
	    ping->result.outcome == PING_RETURNED)
		return;
	ping->result.outcome = PING_RETURNED;
	ping->result.rtt_usec = MIN(MAX(at - ping->departure.before, 1), UINT32_MAX);
	ping->result.feat = form_feat(token->form);
	note_size(ping, token->form);
	timer_start(&ping->timer, 0);
}

static void
destroy(struct sender *sender)
{
	ping_cancel(CONTAINER_OF(sender, struct ping, sender));
}

struct ping *
ping_start(struct liveness *liveness, const struct ping_request *request, ping_hook *done,
           void *owner)
{
	static const struct sender_kind kind = { on_departed, on_returned, destroy };
	struct ping *ping = xmalloc(sizeof(*ping));

	*ping = (struct ping){
		.timeout = request->timeout,
		.size = request->size,
		.result = { .outcome = PING_LOST,
		            .size = request->size,
		            .overhead = packet_overhead(&request->path) },
		.done = done,
		.owner = owner,
	};
	sender_add(liveness, &ping->sender, &kind,
	           itinerary_new(&request->path, request->return_sids, request->return_count));
	timer_init(&ping->timer, liveness->clock, on_timer, ping);
	timer_start(&ping->timer, 0);
	return ping;
}

void
ping_cancel(struct ping *ping)
{
	if (ping == NULL)
		return;
	timer_stop(&ping->timer);
	sender_remove(&ping->sender);
	free(ping);
}
