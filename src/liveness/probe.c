/*
 * A probed list. Lists that are alike on the wire and in their settings share one stream of probes.
 */
#include "prober.h"

struct share {
	RB_ENTRY(share) node;
	struct itinerary *itinerary;
	struct liveness_config config; /* without the way back, which the itinerary has */
	struct liveness *liveness;
	struct stream *stream;
	LIST_HEAD(, probe) probes;
};

/* Its counts are those of the stream, plus an offset that lets them begin at 0 and never fall. */
struct probe {
	LIST_ENTRY(probe) link;
	struct share *share;
	uint64_t sent, received, lost;
	uint32_t failures;
	probe_hook *changed;
	void *owner;
};

static int
share_compare(const struct share *a, const struct share *b)
{
	const int orders[] = {
		COMPARE(a->config.interval, b->config.interval),
		COMPARE(a->config.multiplier, b->config.multiplier),
		COMPARE(a->config.hold_time, b->config.hold_time),
		COMPARE(a->config.max_hold_time, b->config.max_hold_time),
		COMPARE(a->itinerary->path.last_behavior, b->itinerary->path.last_behavior),
	};

	for (size_t i = 0; i < COUNT_OF(orders); i++)
		if (orders[i] != 0)
			return orders[i];
	return itinerary_compare(a->itinerary, &b->itinerary->path,
	                         b->itinerary->sids + b->itinerary->path.count,
	                         b->itinerary->return_count);
}

RB_GENERATE_LOCAL(share_tree, share, node, share_compare)

static struct share
share_key(const struct probe_path *path, const struct liveness_config *config)
{
	return (struct share){
		.itinerary = itinerary_of(path, config),
		.config = { config->interval, config->multiplier, config->hold_time,
		            config->max_hold_time },
	};
}

static void
on_stream_changed(void *owner)
{
	const struct share *share = owner;
	const struct probe *probe;

	LIST_FOREACH (probe, &share->probes, link)
		probe->changed(probe->owner);
}

/* `moved` says that the list earned its `initial` state on another way. */
static struct share *
share_get(struct liveness *liveness, const struct probe_path *path,
          const struct liveness_config *config, enum probe_state initial, bool moved)
{
	struct share key = share_key(path, config);
	struct share *share = RB_FIND(share_tree, &liveness->shares, &key);
	bool dead = initial == PROBE_DEAD || initial == PROBE_HOLDING;

	if (share != NULL) {
		itinerary_free(key.itinerary);
	} else {
		share = xmemdup(&key, sizeof(key));
		share->liveness = liveness;
		share->stream = stream_start(liveness, path, config, dead ? PROBE_UNKNOWN : initial,
		                             on_stream_changed, share);
		RB_INSERT(share_tree, &liveness->shares, share);
	}
	if (dead)
		stream_presume_dead(share->stream, moved);
	return share;
}

static void
join(struct probe *probe, struct share *share, const struct probe_status *so_far)
{
	struct probe_status stream = stream_status(share->stream);

	probe->share = share;
	probe->sent = so_far->sent - stream.sent;
	probe->received = so_far->received - stream.received;
	probe->lost = so_far->lost - stream.lost;
	probe->failures = so_far->failures - stream.failures;
	LIST_INSERT_HEAD(&share->probes, probe, link);
}

static void
share_free(struct share *share)
{
	RB_REMOVE(share_tree, &share->liveness->shares, share);
	stream_stop(share->stream);
	itinerary_free(share->itinerary);
	free(share);
}

static void
leave(struct probe *probe)
{
	LIST_REMOVE(probe, link);
	if (LIST_EMPTY(&probe->share->probes))
		share_free(probe->share);
}

struct probe *
probe_start(struct liveness *liveness, const struct probe_path *path,
            const struct liveness_config *config, enum probe_state initial, probe_hook *changed,
            void *owner)
{
	struct probe *probe = xmalloc(sizeof(*probe));

	*probe = (struct probe){ .changed = changed, .owner = owner };
	join(probe, share_get(liveness, path, config, initial, false), &(struct probe_status){ 0 });
	return probe;
}

/* A stream that serves one list goes along with it, and keeps what it has measured. */
void
probe_update(struct probe *probe, const struct probe_path *path,
             const struct liveness_config *config)
{
	struct share *share = probe->share, key = share_key(path, config);
	struct liveness *liveness = share->liveness;
	const struct share *other = RB_FIND(share_tree, &liveness->shares, &key);

	if (other == NULL && LIST_NEXT(LIST_FIRST(&share->probes), link) == NULL) {
		RB_REMOVE(share_tree, &liveness->shares, share);
		itinerary_free(share->itinerary);
		share->itinerary = key.itinerary;
		share->config = key.config;
		RB_INSERT(share_tree, &liveness->shares, share);
		stream_update(share->stream, path, config);
		return;
	}
	itinerary_free(key.itinerary);
	if (other == share)
		return;

	struct probe_status so_far = probe_status(probe);
	bool moved = itinerary_compare(share->itinerary, path, config->return_segments.at,
	                               config->return_segments.count) != 0;

	leave(probe);
	join(probe, share_get(liveness, path, config, so_far.state, moved), &so_far);
}

void
probe_stop(struct probe *probe)
{
	if (probe == NULL)
		return;
	leave(probe);
	free(probe);
}

void
probes_free(struct liveness *liveness)
{
	struct share *share, *next_share;
	struct probe *probe, *next;

	RB_FOREACH_SAFE (share, share_tree, &liveness->shares, next_share) {
		LIST_FOREACH_SAFE (probe, &share->probes, link, next)
			free(probe);
		share_free(share);
	}
}

struct probe_status
probe_status(const struct probe *probe)
{
	struct probe_status status = stream_status(probe->share->stream);

	status.sent += probe->sent;
	status.received += probe->received;
	status.lost += probe->lost;
	status.failures += probe->failures;
	return status;
}
