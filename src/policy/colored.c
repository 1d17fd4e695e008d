/*
 * The entries of colored routes. They have a tree of their own, and choose their policy by several
 * colors; in all else they are like those of `steer`.
 */
#include <assert.h>

#include "internal.h"

static_assert(sizeof(struct steer) <= 200, "there may be a million");

static inline int
colored_compare(const struct steer *a, const struct steer *b)
{
	int order = prefix_compare(&a->config.prefix, &b->config.prefix);

	return order != 0 ? order : COMPARE(a->basis.table, b->basis.table);
}

RB_GENERATE_LOCAL(colored_tree, steer, node, colored_compare)

static struct steer *
colored_from(struct policy_db *db, const struct prefix *prefix, uint32_t table)
{
	struct steer wanted;

	wanted.config.prefix = *prefix;
	wanted.basis.table = table;
	return RB_NFIND(colored_tree, &db->colored, &wanted);
}

static struct steer *
if_for(struct steer *steer, const struct prefix *prefix)
{
	return steer != NULL && prefix_compare(&steer->config.prefix, prefix) == 0 ? steer : NULL;
}

struct steer *
colored_find(struct policy_db *db, const struct prefix *prefix, uint32_t table)
{
	struct steer *steer = if_for(colored_from(db, prefix, table), prefix);

	return steer != NULL && steer->basis.table == table ? steer : NULL;
}

struct steer *
colored_first(struct policy_db *db, const struct prefix *prefix)
{
	return if_for(colored_from(db, prefix, 0), prefix);
}

struct steer *
colored_following(struct steer *steer)
{
	return RB_NEXT(colored_tree, NULL, steer);
}

struct steer *
colored_next(struct steer *steer)
{
	return if_for(colored_following(steer), &steer->config.prefix);
}

struct steer *
colored_after(struct policy_db *db, const struct steer *after)
{
	if (after == NULL)
		return RB_MIN(colored_tree, &db->colored);

	struct steer *steer = colored_from(db, &after->config.prefix, after->basis.table);

	return steer != NULL && colored_compare(steer, after) == 0 ? colored_following(steer)
	                                                           : steer;
}

void
colored_touch_overlapping(struct policy_db *db, uint32_t table, const struct prefix *prefix)
{
	struct steer *steer;

	for (steer = colored_from(db, prefix, 0);
	     steer != NULL && prefix_contains(prefix, &steer->config.prefix.address);
	     steer = colored_following(steer))
		if (steer->basis.table == table)
			steer_touch(db, steer);
	VEC_FOREACH (length, &db->steer_lengths) {
		if (*length >= prefix->length)
			continue;

		struct prefix covering = prefix_make(&prefix->address, *length);

		if ((steer = colored_find(db, &covering, table)) != NULL)
			steer_touch(db, steer);
	}
}

const struct colors *
colored_colors(const struct steer *steer)
{
	return &steer->group->colors;
}

static bool
says_the_same(const struct steer *steer, const struct colored_route *route)
{
	const struct steer_config *config = &steer->config;

	return address_compare(&config->endpoint, &route->next_hop) == 0 &&
	       config->has_service_sid == route->has_service_sid &&
	       sid_equal(&config->service_sid, &route->service_sid) &&
	       strcmp(config->vrf, route->vrf != NULL ? route->vrf : "") == 0 &&
	       colors_compare(&steer->group->colors, route->colors) == 0;
}

struct steer *
colored_set(struct policy_db *db, const struct colored_route *route)
{
	struct steer *steer = xmalloc(sizeof(*steer));

	*steer = (struct steer){
		.config.prefix = route->prefix,
		.basis.table = route->table,
		.withheld = WITHHELD_NO_POLICY,
		.colored = true,
	};

	struct steer *existing = RB_INSERT(colored_tree, &db->colored, steer);

	if (existing != NULL) {
		free(steer);
		steer = existing;
		if (says_the_same(steer, route))
			return steer;
	} else {
		lengths_add(&db->steer_lengths, route->prefix.length);
		db->totals.colored++;
	}

	struct steer_config config = {
		.prefix = route->prefix,
		.color = route->colors->at[0].value,
		.endpoint = route->next_hop,
		.color_only = route->colors->at[0].only != COLOR_ONLY_NEVER,
		.table = route->vrf == NULL ? route->table : 0,
		.has_service_sid = route->has_service_sid,
		.service_sid = route->service_sid,
	};

	if (route->vrf != NULL)
		memcpy(config.vrf, route->vrf, strnlen(route->vrf, sizeof(config.vrf) - 1));
	if (config.has_service_sid)
		sid_hold_service(db, &config.service_sid);
	if (steer->config.has_service_sid)
		sid_release_service(db, &steer->config.service_sid);
	steer_assign(db, steer, &config, route->colors);
	steer->news = true;
	return steer;
}

void
colored_apply(struct policy_db *db, struct steer *steer)
{
	if (steer->news)
		steer_touch(db, steer);
}

static struct words
place_words(const struct steer *steer)
{
	struct words words = words_of(prefix_text(&steer->config.prefix).s);

	if (steer->config.vrf[0] != '\0')
		words_add(&words, " vrf %s", name_escape(name_of_string(steer->config.vrf)).s);
	else if (steer->basis.table != RT_TABLE_MAIN)
		words_add(&words, " table %u", steer->basis.table);
	return words;
}

void
colored_remove(struct policy_db *db, struct steer *steer, const char *why)
{
	if (steer->route != NULL && why != NULL)
		log_info("bgp", place_words(steer).s, "no longer steered: %s", why);
	if (steer->config.has_service_sid)
		sid_release_service(db, &steer->config.service_sid);
	RB_REMOVE(colored_tree, &db->colored, steer);
	db->totals.colored--;
	db->totals.colored_steered -= steer->counted;
	steer_free(db, steer);
}

void
colored_remove_all(struct policy_db *db)
{
	struct steer *steer, *next;

	RB_FOREACH_SAFE (steer, colored_tree, &db->colored, next)
		colored_remove(db, steer, NULL);
}

static struct words
outcome_words(const struct policy *policy, enum withheld why)
{
	struct words words = words_of("");

	if (why != WITHHELD_NOT)
		words_add(&words, "not steered: %s", withheld_why(why));
	else
		words_add(&words, "%s policy %s",
		          policy->state == POLICY_DROPPING ? "dropped by" : "enters",
		          policy_label(policy).s);
	return words;
}

void
colored_conclude(struct policy_db *db, struct steer *steer, enum withheld why)
{
	bool news = steer->news || why != steer->withheld;

	steer->news = false;
	steer->withheld = why;
	db->totals.colored_steered -= steer->counted;
	steer->counted = why == WITHHELD_NOT;
	db->totals.colored_steered += steer->counted;
	unclaimed_hand_back(db, steer);
	if (news)
		log_at(why > WITHHELD_TAKEN ? LOG_WARNING : LOG_INFO, "bgp", place_words(steer).s,
		       "%s, next hop %s: %s", colors_text(&steer->group->colors).s,
		       address_text(&steer->config.endpoint).s,
		       outcome_words(steer_policy(steer), why).s);
}

void
colored_tell_of_move(const struct steer *steer, size_t count)
{
	log_info("bgp", place_words(steer).s, "%s, next hop %s: with %zu like it, %s",
	         colors_text(&steer->group->colors).s, address_text(&steer->config.endpoint).s,
	         count - 1, outcome_words(steer_policy(steer), WITHHELD_NOT).s);
}

bool
colors_are_wide(const struct colors *colors)
{
	return colors->count > 1 || colors->at[0].only == COLOR_ONLY_ANY_ENDPOINT;
}

bool
colors_may_enter(const struct colors *colors, const struct address *next_hop,
                 const struct policy_key *key)
{
	for (const struct color *color = colors->at; color < colors->at + colors->count; color++)
		if (color->value == key->color)
			return color->only == COLOR_ONLY_ANY_ENDPOINT ||
			       address_compare(next_hop, &key->endpoint) == 0 ||
			       (color->only != COLOR_ONLY_NEVER && address_is_null(&key->endpoint));
	return false;
}

/* RFC 9256 §8.8.1, type 2. The lowest endpoint has it, so that a restart chooses the same. */
static struct policy *
search_any_endpoint(struct policy_db *db, uint32_t color, int family)
{
	struct policy *other = NULL;

	for (struct policy *first = policy_next(db, NULL); first != NULL;) {
		struct policy_key key = { .endpoint = first->key.endpoint, .color = color };
		struct policy *policy = policy_find(db, &key);

		if (policy != NULL && policy_forwards(policy)) {
			if (key.endpoint.family == family)
				return policy;
			other = other != NULL ? other : policy;
		}
		first = policy_next(db, &(struct policy_key){ key.endpoint, 0, UINT32_MAX });
	}
	return other;
}

struct policy *
choose_any_endpoint(struct policy_db *db, uint32_t color, int family)
{
	struct any_endpoint *kept =
	    &db->any_endpoints[(color + (uint32_t)family) % ANY_ENDPOINTS_KEPT];

	if (kept->evaluations != db->evaluations || kept->color != color || kept->family != family)
		*kept = (struct any_endpoint){ search_any_endpoint(db, color, family),
			                       db->evaluations, color, family };
	return kept->policy;
}
