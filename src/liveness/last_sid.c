/*
 * What the last SID of a list does with a packet, learned from which forms of a probe return.
 * A few new SIDs are probed at once, and waited for. Many are probed at a slow pace, as are all
 * of them again from time to time.
 */
#include "srhead/pool.h"

#include "prober.h"

#define BURST_MAX    256 /* new SIDs that are probed at once */
#define BURST_COPIES 2
#define PATIENCE     150 /* milliseconds that routes wait for a first answer */
#define STRAGGLE     10  /* and for the other forms, after one has returned */
#define SILENCES_MAX 3   /* before waiting stops, where no probe has ever returned */
#define RETRIES_MAX  8   /* prompt rounds along other lists, after silence */
#define PACE         10  /* SIDs in a tick */
#define TICK         100
#define PAUSE_MIN    SECONDS(1)
#define PAUSE_MAX    SECONDS(64)

struct ending {
	struct sender sender;
	TAILQ_ENTRY(ending) link;
	struct ending_queue *queue; /* NULL unless it waits for its turn */
	struct timer timer;
	uint64_t secrets[BURST_COPIES];
	msec_t pause;
	unsigned silences; /* rounds in a row that left and stayed out */
	struct ending_status status;
	uint8_t departures;
	uint8_t tried, seen, seen_before; /* sets of enum feat, of this round and the one before */
	bool listening;                   /* the round is not over */
	bool awaited;
	const struct ending_hooks *hooks;
	void *owner;
};

static void
dequeue(struct ending *ending)
{
	if (ending->queue == NULL)
		return;
	TAILQ_REMOVE(&ending->queue->endings, ending, link);
	ending->queue->count--;
	ending->queue = NULL;
}

static void
enqueue(struct ending *ending, struct ending_queue *queue)
{
	struct endings *all = &ending->sender.liveness->endings;

	timer_stop(&ending->timer);
	TAILQ_INSERT_TAIL(&queue->endings, ending, link);
	queue->count++;
	ending->queue = queue;
	if (queue == &all->fresh && !all->pacing)
		timer_start(&all->tick, 0);
	else if (!timer_running(&all->tick))
		timer_start(&all->tick, TICK);
}

static void
set_awaited(struct ending *ending, bool awaited)
{
	ending->sender.liveness->endings.awaited += awaited;
	ending->sender.liveness->endings.awaited -= ending->awaited;
	ending->awaited = awaited;
}

/*
 * A form that stays out proves something only beside one that returns, and a feat that was shown
 * once must stay out twice.
 */
static void
judge(struct ending *ending)
{
	struct ending_status status = ending->status;

	status.probed = true;
	if (ending->seen != 0) {
		status.shown = ending->seen | ending->seen_before;
		status.refuted = ending->tried & ~status.shown;
	}
	if (status.probed == ending->status.probed && status.shown == ending->status.shown &&
	    status.refuted == ending->status.refuted)
		return;
	ending->status = status;
	ending->hooks->changed(ending->owner);
}

static void
end_round(struct ending *ending)
{
	bool unanswered = ending->tried != 0 && ending->seen == 0;

	ending->silences = unanswered ? ending->silences + 1 : 0;
	ending->status.silent = ending->silences > 1;

	bool in_doubt =
	    ending->seen != 0 ? ending->seen != ending->seen_before : ending->silences == 1;

	/* The fault may be the list's, and other routes may wait for the verdict. */
	if (unanswered && ending->hooks->unanswered(ending->owner, ending->silences))
		in_doubt |= ending->silences <= RETRIES_MAX;
	ending->sender.liveness->endings.silences += ending->awaited && ending->seen == 0;
	if (ending->status.resumed && ending->seen != 0) {
		ending->status.resumed = false;
		if ((ending->seen & ending->seen_before) == 0)
			ending->seen_before = 0; /* the SID has changed since the earlier run */
	}
	ending->listening = false;
	set_awaited(ending, false);
	judge(ending);
	ending->pause = in_doubt ? PAUSE_MIN : MIN(MAX(4 * ending->pause, PAUSE_MIN), PAUSE_MAX);
	timer_start(&ending->timer, ending->pause);
}

static void
on_timer(void *context)
{
	struct ending *ending = context;

	if (!ending->listening) {
		enqueue(ending, &ending->sender.liveness->endings.due);
		return;
	}
	prober_receive(ending->sender.liveness);
	end_round(ending);
}

/* Linux may refuse an IPv4 probe that has come all the way back. */
static unsigned
feats_tried(unsigned forms, const struct origin *origin)
{
	unsigned feats = 0;

	for (int form = 0; form < FORM_COUNT; form++)
		if (forms & 1U << form)
			feats |= form_feat(form);
	return origin->takes_any_ipv4 ? feats : feats & ~FEAT_IPV4;
}

static void
begin_round(struct ending *ending, bool awaited)
{
	struct liveness *liveness = ending->sender.liveness;
	unsigned forms = 0;

	dequeue(ending);
	if (prober_ready(liveness, true))
		forms = packet_forms(ending->sender.itinerary, &liveness->origin);
	if (ending->seen != 0)
		ending->seen_before = ending->seen;
	ending->seen = ending->departures = 0;
	ending->tried = feats_tried(forms, &liveness->origin);
	if (forms == 0) {
		end_round(ending);
		return;
	}
	ending->listening = true;
	set_awaited(ending, awaited);
	for (uint32_t copy = 0; copy < (awaited ? BURST_COPIES : 1); copy++)
		prober_queue(&ending->sender, copy, forms, 0, arc4random());
}

static void
serve(struct ending_queue *queue, size_t count, bool awaited)
{
	for (; count > 0 && queue->count > 0; count--)
		begin_round(TAILQ_FIRST(&queue->endings), awaited);
}

/* Those that are awaited count too, so that it does not matter where TCP cut a burst of paths. */
static bool
are_many(const struct endings *all)
{
	return all->pacing || all->fresh.count + all->awaited > BURST_MAX;
}

static bool
is_worth_waiting(const struct endings *all)
{
	return !all->pacing && (all->answered || all->silences < SILENCES_MAX);
}

static void
on_tick(void *context)
{
	struct liveness *liveness = context;
	struct endings *all = &liveness->endings;

	all->pacing = are_many(all);
	if (all->fresh.count > 0)
		serve(&all->fresh, all->pacing ? PACE : BURST_MAX, is_worth_waiting(all));
	else
		serve(&all->due, PACE, false);
	all->pacing &= all->fresh.count > 0;
	prober_flush(liveness);
	transport_listen(liveness->transport, true);
	if (all->fresh.count + all->due.count > 0)
		timer_start(&all->tick, TICK);
}

void
endings_init(struct liveness *liveness)
{
	TAILQ_INIT(&liveness->endings.fresh.endings);
	TAILQ_INIT(&liveness->endings.due.endings);
	timer_init(&liveness->endings.tick, liveness->clock, on_tick, liveness);
}

bool
endings_awaited(const struct liveness *liveness)
{
	const struct endings *all = &liveness->endings;

	return !are_many(all) &&
	       (all->awaited > 0 || (all->fresh.count > 0 && is_worth_waiting(all)));
}

/* The clock stands still in a turn of the loop, and the wait begins when the probe has left. */
static void
wait_from(struct ending *ending, usec_t moment, msec_t delay)
{
	timer_start(&ending->timer,
	            delay + MAX(moment / 1000 - ending->sender.liveness->clock->now, 0));
}

static void
on_departed(struct sender *sender, const struct departure *departure)
{
	struct ending *ending = CONTAINER_OF(sender, struct ending, sender);
	msec_t patience = ending->awaited ? PATIENCE : PAUSE_MIN;

	ending->secrets[ending->departures++] = departure->secret;
	if (departure->error != 0)
		ending->tried = 0;
	wait_from(ending, departure->after, departure->error != 0 ? 0 : patience);
}

static void
on_returned(struct sender *sender, const struct token *token, usec_t at)
{
	struct ending *ending = CONTAINER_OF(sender, struct ending, sender);
	bool first = ending->seen == 0;

	if (token->sequence >= ending->departures ||
	    token->secret != ending->secrets[token->sequence])
		return;
	sender->liveness->endings.answered = true;
	ending->seen |= form_feat(token->form);
	if (first) {
		dequeue(ending);
		ending->listening = true;
		wait_from(ending, at, STRAGGLE);
	} else if (!ending->listening) {
		judge(ending);
	}
}

static void
destroy(struct sender *sender)
{
	ending_stop(CONTAINER_OF(sender, struct ending, sender));
}

static const struct sender_kind kind = { on_departed, on_returned, destroy };

/* Their pauses may have grown long while no probe could be sent. */
void
endings_hasten(struct liveness *liveness)
{
	struct sender *sender;

	INDEX_FOREACH (sender, &liveness->senders) {
		if (sender->kind != &kind)
			continue;

		struct ending *ending = CONTAINER_OF(sender, struct ending, sender);

		if (!ending->listening && timer_running(&ending->timer))
			enqueue(ending, &liveness->endings.due);
	}
}

struct ending *
ending_start(struct liveness *liveness, const struct probe_path *path,
             const struct liveness_config *config, bool urgent, const struct ending_hooks *hooks,
             void *owner)
{
	struct ending *ending = pool_alloc(sizeof(*ending));

	*ending = (struct ending){ .hooks = hooks, .owner = owner };
	sender_add(liveness, &ending->sender, &kind, itinerary_of(path, config));
	timer_init(&ending->timer, liveness->clock, on_timer, ending);
	enqueue(ending, urgent ? &liveness->endings.fresh : &liveness->endings.due);
	return ending;
}

struct ending *
ending_resume(struct liveness *liveness, struct ending_status status,
              const struct ending_hooks *hooks, void *owner)
{
	struct ending *ending =
	    ending_start(liveness, &(struct probe_path){ 0 }, NULL, false, hooks, owner);

	dequeue(ending);
	ending->status = status;
	ending->status.resumed = true;
	ending->seen_before = status.shown;
	return ending;
}

bool
ending_aim(struct ending *ending, const struct probe_path *path,
           const struct liveness_config *config)
{
	struct endings *all = &ending->sender.liveness->endings;
	bool is_first = ending->sender.itinerary->path.count == 0;

	if (!sender_aim(&ending->sender, path, config))
		return false;
	if (is_first)
		enqueue(ending, &all->fresh);
	else if (ending->status.shown == 0 && ending->queue == NULL && !ending->listening)
		enqueue(ending, &all->due);
	return true;
}

void
ending_stop(struct ending *ending)
{
	if (ending == NULL)
		return;
	dequeue(ending);
	set_awaited(ending, false);
	timer_stop(&ending->timer);
	sender_remove(&ending->sender);
	pool_free(ending, sizeof(*ending));
}

struct ending_status
ending_status(const struct ending *ending)
{
	return ending->status;
}
