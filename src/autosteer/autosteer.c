/*
 * Nothing is kept of the kernel's routes but the entries that they justify. So a new colored route
 * asks the kernel: by a lookup in each table, or, for many at once, by a survey of all tables.
 */
#include "srhead/demand.h"
#include "srhead/steer.h"

#include "internal.h"

#define LOOKUPS_MAX 512 /* in one turn */
#define LULL        20  /* without news, after which a survey will not be outdated at once */
#define LULL_WAIT   SECONDS(2)

/* One turn of the loop can outlast the timer, so it must run out once more with no news at all. */
static void
on_lull(void *context)
{
	struct autosteer *autosteer = context;

	if (autosteer->stirred &&
	    autosteer->modules.clock->now < autosteer->due_since + LULL_WAIT) {
		autosteer->stirred = false;
		timer_start(&autosteer->lull, LULL);
		return;
	}
	autosteer->requested = true;
	foreign_survey(autosteer->modules.kernel);
}

static void
plan_survey(struct autosteer *autosteer)
{
	autosteer->doubt_count = 0;
	autosteer->stirred = true;
	if (autosteer->requested || timer_running(&autosteer->lull))
		return;
	autosteer->due_since = autosteer->modules.clock->now;
	timer_start(&autosteer->lull, LULL);
}

static void
doubt(struct autosteer *autosteer, const struct prefix *prefix)
{
	if (autosteer->doubt_count == DOUBTS_MAX || timer_running(&autosteer->lull))
		plan_survey(autosteer);
	else
		autosteer->doubts[autosteer->doubt_count++] = *prefix;
}

static struct steer *
steer_by(struct autosteer *autosteer, const struct bgp_route *route, uint32_t table)
{
	const struct bgp_attributes *attributes = route->attributes;
	struct colored_route colored = {
		.prefix = bgp_route_prefix(route),
		.table = table,
		.vrf = foreign_vrf(autosteer->modules.kernel, table),
		.next_hop = attributes->next_hop,
		.colors = &attributes->colors,
	};

	colored.has_service_sid = bgp_route_sid(route, &colored.service_sid);
	return colored_set(autosteer->modules.policies, &colored);
}

static uint16_t
metric_of(const struct route_info *info)
{
	return (uint16_t)MIN(info->metric, UINT16_MAX);
}

/*
 * Gives whether the route is a colored one's. Its entry takes effect at once, or after the survey.
 */
static bool
take_installed(struct autosteer *autosteer, const struct route_info *info, bool at_once)
{
	bool plain;
	const struct bgp_route *route = match_installed(autosteer, info, &plain);

	if (route == NULL)
		return false;

	struct steer *steer = steer_by(autosteer, route, info->table);

	if (plain && !next_hop_is_sought(autosteer, &steer->config.endpoint))
		steer->basis.digest = match_digest(info);
	steer->basis.metric = metric_of(info);
	steer->basis.hops = (uint8_t)info->hop_count;
	steer->basis.plain = plain;
	steer->basis.one_exit = match_has_one_exit(info);
	steer->basis.seen = true;
	steer->basis.misses = 0;
	if (at_once)
		colored_apply(autosteer->modules.policies, steer);
	return true;
}

/*
 * Only a survey can tell which other exit the kernel's route has. Until then, an entry stays in a
 * policy that must not leak.
 */
static void
on_routes_changed(void *context, const struct prefix *prefix, bool new_exit)
{
	struct autosteer *autosteer = context;
	struct policy_db *policies = autosteer->modules.policies;
	struct steer *next;

	for (struct steer *steer = colored_first(policies, prefix); steer != NULL; steer = next) {
		const struct bgp_route *route = match_steered(autosteer, steer);
		const struct policy *policy = steer_policy(steer);
		bool has_choice = match_has_other(autosteer, steer, route);

		next = colored_next(steer);
		if (has_choice && policy != NULL && policy->backed &&
		    (route == NULL || match_merit(autosteer, route) == 0)) {
			if (route == NULL && steer->basis.misses < SURE_MISS)
				steer->basis.misses = SURE_MISS;
			plan_survey(autosteer);
		} else if (route != NULL) {
			colored_apply(policies, steer_by(autosteer, route, steer->basis.table));
			if (has_choice)
				plan_survey(autosteer);
		} else {
			colored_remove(policies, steer, "BGP has withdrawn its color or its exit");
			new_exit |= bgp_route_first(autosteer->bgp, prefix) != NULL;
		}
	}
	if (new_exit)
		doubt(autosteer, prefix);
}

/* RFC 9256 §8.5.1: each color asks for its policy. */
static void
on_attributes_changed(void *context, const struct bgp_attributes *attributes, bool in_use)
{
	struct autosteer *autosteer = context;

	for (size_t i = 0; i < attributes->colors.count; i++) {
		struct policy_key key = { attributes->next_hop, attributes->colors.at[i].value };

		(in_use ? demand_hold : demand_release)(autosteer->modules.pcc, &key);
	}
}

static void
take_notification(struct autosteer *autosteer, const struct route_info *info,
                  enum foreign_event event)
{
	struct policy_db *policies = autosteer->modules.policies;
	struct steer *steer = colored_find(policies, &info->prefix, info->table);
	const char *why = NULL;

	if (steer == NULL) {
		doubt(autosteer, &info->prefix);
	} else if (metric_of(info) > steer->basis.metric) {
		return;
	} else if (event == FOREIGN_DELETED && info->hop_count < steer->basis.hops) {
		steer->basis.hops -= (uint8_t)info->hop_count;
		plan_survey(autosteer);
	} else if (event == FOREIGN_DELETED) {
		why = "the routing daemon's route has gone";
	} else if (!take_installed(autosteer, info, true) &&
	           (event != FOREIGN_APPENDED || metric_of(info) < steer->basis.metric)) {
		why = "the routing daemon's route has another exit";
	}
	if (why != NULL) {
		colored_remove(policies, steer, why);
		doubt(autosteer, &info->prefix);
	}

	/* The running survey may still bring the route as it was. */
	if (autosteer->surveying)
		plan_survey(autosteer);
}

static void
take_listed(struct autosteer *autosteer, const struct route_info *info)
{
	if (take_installed(autosteer, info, false))
		return;

	struct steer *steer = colored_find(autosteer->modules.policies, &info->prefix, info->table);

	if (steer != NULL)
		steer->basis.listed = true;
}

static void
on_route(void *context, const struct route_info *info, enum foreign_event event)
{
	struct autosteer *autosteer = context;

	if (event != FOREIGN_LISTED && next_hops_doubt_under(autosteer, info))
		plan_survey(autosteer);
	if (bgp_route_first(autosteer->bgp, &info->prefix) == NULL)
		return;
	if (event == FOREIGN_LISTED)
		take_listed(autosteer, info);
	else
		take_notification(autosteer, info, event);
}

static void
on_doubt(void *context)
{
	struct autosteer *autosteer = context;

	next_hops_doubt(autosteer);
	if (bgp_route_after(autosteer->bgp, NULL) != NULL)
		plan_survey(autosteer);
}

static void
on_survey_began(void *context)
{
	struct autosteer *autosteer = context;

	timer_stop(&autosteer->lull);
	autosteer->doubt_count = 0;
	next_hops_doubt(autosteer);
	autosteer->requested = false;
	autosteer->surveying = true;
	autosteer->had_chosen = autosteer->has_chosen;
	autosteer->has_chosen = false;
	autosteer->survey_is_whole = bgp_complete(autosteer->bgp);
	for (struct steer *steer = colored_after(autosteer->modules.policies, NULL); steer != NULL;
	     steer = colored_following(steer))
		steer->basis.seen = steer->basis.listed = false;
}

static bool
may_be_skipped(void *context, uint32_t table, const struct prefix *prefix)
{
	struct autosteer *autosteer = context;

	return prefix->address.family == AF_INET6 &&
	       bgp_route_first(autosteer->bgp, prefix) != NULL &&
	       colored_find(autosteer->modules.policies, prefix, table) == NULL;
}

/* The sweep would take an earlier run's route for which the survey has failed to make an entry. */
static void
catch_up(struct autosteer *autosteer)
{
	if (autosteer->caught_up)
		return;
	if (autosteer->was_disturbed && autosteer->repeats < MISSES_MAX &&
	    routes_any_stale(autosteer->modules.kernel, may_be_skipped, autosteer)) {
		autosteer->repeats++;
		plan_survey(autosteer);
	} else {
		autosteer->caught_up = true;
	}
}

static unsigned
weight_of_miss(const struct steer *steer, bool disturbed)
{
	return disturbed && steer->config.prefix.address.family == AF_INET6 && !steer->basis.listed
	           ? 1
	           : SURE_MISS;
}

/*
 * The new entries have waited, since a change to an IPv6 table makes the kernel walk it from the
 * start.
 */
static void
on_survey_ended(void *context, bool disturbed)
{
	struct autosteer *autosteer = context;
	struct policy_db *policies = autosteer->modules.policies;
	struct steer *next;

	autosteer->surveying = false;
	autosteer->was_disturbed = disturbed;
	if (!disturbed)
		next_hops_prune(autosteer, false);
	if (autosteer->survey_is_whole)
		catch_up(autosteer);
	for (struct steer *steer = colored_after(policies, NULL); steer != NULL; steer = next) {
		unsigned misses = steer->basis.misses + weight_of_miss(steer, disturbed);

		next = colored_following(steer);
		if (steer->basis.seen) {
			colored_apply(policies, steer);
		} else if (misses >= MISSES_MAX) {
			colored_remove(policies, steer, "the routing daemon's route has gone");
		} else {
			steer->basis.misses = misses;
			plan_survey(autosteer);
		}
	}
}

/* Gives whether lookups could settle it. */
static bool
look_up(struct autosteer *autosteer, const struct prefix *prefix, size_t *lookups)
{
	struct kernel *kernel = autosteer->modules.kernel;
	struct route_info info;
	bool settled = true;

	if (bgp_route_first(autosteer->bgp, prefix) == NULL)
		return true;
	for (uint32_t table = 0; (table = foreign_next_table(kernel, table)) != 0;) {
		if (colored_find(autosteer->modules.policies, prefix, table) != NULL)
			continue;
		if (++*lookups > LOOKUPS_MAX)
			return false;

		enum foreign_answer answer = foreign_find(kernel, table, prefix, &info);

		if (answer == FOREIGN_FOUND)
			take_installed(autosteer, &info, true);
		settled &= answer != FOREIGN_HIDDEN;
	}
	return settled;
}

/* Another exit may have the better policy now. */
static void
follow_policies(struct autosteer *autosteer)
{
	uint64_t changes = policy_db_totals(autosteer->modules.policies)->changes;

	if (changes != autosteer->policy_changes &&
	    (autosteer->has_chosen || autosteer->had_chosen))
		plan_survey(autosteer);
	autosteer->policy_changes = changes;
}

static void
stop_presuming(struct autosteer *autosteer)
{
	autosteer->presumes = false;
	services_complete(autosteer->modules.policies);
}

/* A route of ours that is about to go would hide the routing daemon's. */
bool
autosteer_run(struct autosteer *autosteer)
{
	const struct autosteer_context *modules = &autosteer->modules;
	size_t lookups = 0;
	bool settled = true;

	if (!autosteer->complete && bgp_complete(autosteer->bgp)) {
		autosteer->complete = true;
		demands_complete(modules->pcc);
	}
	if (policy_busy(modules->policies) || !kernel_written(modules->kernel))
		return false;
	follow_policies(autosteer);
	for (size_t i = 0; i < autosteer->doubt_count; i++)
		settled &= look_up(autosteer, &autosteer->doubts[i], &lookups);
	autosteer->doubt_count = 0;
	if (!settled)
		plan_survey(autosteer);
	if (bgp_complete(autosteer->bgp) && !autosteer->requested && !autosteer->surveying &&
	    !timer_running(&autosteer->lull))
		catch_up(autosteer);
	if (autosteer->presumes && autosteer->caught_up)
		stop_presuming(autosteer);
	return policy_busy(modules->policies);
}

bool
autosteer_caught_up(const struct autosteer *autosteer)
{
	return autosteer->caught_up || bgp_status(autosteer->bgp, 0) == NULL;
}

bool
autosteer_prepare_sweep(struct autosteer *autosteer)
{
	bool caught_up = autosteer_caught_up(autosteer);

	if (caught_up) {
		stop_presuming(autosteer);
		unclaimed_forget(autosteer->modules.policies);
	} else {
		foreign_prune(autosteer->modules.kernel);
		unclaimed_watch(autosteer->modules.policies);
	}
	return caught_up;
}

void
autosteer_put_off_sweep(struct autosteer *autosteer)
{
	foreign_put_off_pruning(autosteer->modules.kernel);
}

static const struct bgp_hooks bgp_hooks = { on_routes_changed, on_attributes_changed };
static const struct foreign_hooks foreign_hooks = { on_route, on_doubt, on_survey_began,
	                                            on_survey_ended };

struct autosteer *
autosteer_new(const struct autosteer_context *context)
{
	struct autosteer *autosteer = xcalloc(1, sizeof(*autosteer));

	autosteer->modules = *context;
	autosteer->bgp = bgp_new(context->loop, context->clock, &bgp_hooks, autosteer);
	timer_init(&autosteer->lull, context->clock, on_lull, autosteer);
	return autosteer;
}

void
autosteer_configure(struct autosteer *autosteer, const struct bgp_config *sessions, size_t count)
{
	bgp_configure(autosteer->bgp, sessions, count);
	foreign_listen(autosteer->modules.kernel, count > 0 ? &foreign_hooks : NULL, autosteer);
	if (autosteer_caught_up(autosteer)) {
		stop_presuming(autosteer);
	} else {
		autosteer->presumes = true;
		services_await(autosteer->modules.policies);
	}
	if (count > 0)
		return;
	timer_stop(&autosteer->lull);
	next_hops_prune(autosteer, true);
	autosteer->requested = autosteer->surveying = false;
	autosteer->has_chosen = autosteer->had_chosen = false;
}

void
autosteer_free(struct autosteer *autosteer)
{
	if (autosteer == NULL)
		return;
	foreign_listen(autosteer->modules.kernel, NULL, NULL);
	timer_stop(&autosteer->lull);
	next_hops_prune(autosteer, true);
	bgp_free(autosteer->bgp);
	free(autosteer);
}

struct bgp *
autosteer_bgp(struct autosteer *autosteer)
{
	return autosteer->bgp;
}
