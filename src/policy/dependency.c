/*
 * Who depends on which address, so that the work after a change follows the policies that it
 * affects; and which addresses our own routes must leave alone.
 */
#include "internal.h"

struct subject_key {
	uint32_t table;
	const struct address *address;
};

static inline int
subject_order(const void *wanted, const void *record)
{
	const struct subject_key *key = wanted;
	const struct subject *subject = record;

	return key->table != subject->table ? COMPARE(key->table, subject->table)
	                                    : address_compare(key->address, &subject->address);
}

static struct index_key
by_address(const struct subject_key *key)
{
	return (struct index_key){ key, subject_order, sid_node_hash(&key->address->v6) };
}

static struct subject *
subject_from(struct policy_db *db, uint32_t table, const struct address *address)
{
	return index_from(&db->subjects, by_address(&(struct subject_key){ table, address }));
}

static struct subject *
subject_after(struct policy_db *db, const struct subject *subject)
{
	return index_after(&db->subjects,
	                   by_address(&(struct subject_key){ subject->table, &subject->address }));
}

static bool
is_inside(const struct subject *subject, uint32_t table, const struct prefix *prefix)
{
	return subject != NULL && subject->table == table &&
	       prefix_contains(prefix, &subject->address);
}

struct subject *
subject_find(struct policy_db *db, uint32_t table, const struct address *address)
{
	return index_find(&db->subjects, by_address(&(struct subject_key){ table, address }));
}

struct subject *
subject_get(struct policy_db *db, uint32_t table, const struct address *address)
{
	void **place =
	    index_claim(&db->subjects, by_address(&(struct subject_key){ table, address }));
	struct subject *subject = *place;

	if (subject == NULL) {
		subject = *place = pool_alloc(sizeof(*subject));
		*subject = (struct subject){ .address = *address, .table = table };
	}
	return subject;
}

static RARE void
start_watching(struct policy_db *db, struct subject *subject)
{
	subject->watch = watch_start(db->kernel, subject->table, &subject->address, subject);
}

const struct reach *
subject_reach(struct policy_db *db, struct subject *subject)
{
	if (subject->watch == NULL)
		start_watching(db, subject);
	return watch_reach(subject->watch);
}

/* Of a watched End.X, if the kernel has to look that up. NULL otherwise. */
const struct address *
subject_next_hop(const struct subject *subject)
{
	const struct reach *reach = watch_reach(subject->watch);

	if (!behavior_has(reach->behavior, TRAIT_ADJACENCY) ||
	    IN6_IS_ADDR_LINKLOCAL(&reach->gateway.v6))
		return NULL;
	return &reach->gateway;
}

void
subject_touch_users(const struct subject *subject)
{
	const struct dependency *user;

	FOREACH_USER (user, subject)
		policy_touch(user->policy);
}

/* Whatever route of ours could overlap the prefix. */
void
captors_touch(struct policy_db *db, uint32_t table, const struct prefix *prefix)
{
	steers_touch_overlapping(db, table, prefix);
	if (table != RT_TABLE_MAIN)
		return;
	for (struct policy *policy = policy_first_at(db, &prefix->address);
	     policy != NULL && prefix_contains(prefix, &policy->key.endpoint);
	     policy = policy_after(policy))
		policy_touch(policy);
}

static NOINLINE void
touch_captors(struct policy_db *db, const struct subject *subject)
{
	struct prefix host = prefix_of_host(&subject->address);

	captors_touch(db, subject->table, &host);
}

void
subject_changed(struct policy_db *db, struct subject *subject)
{
	subject_touch_users(subject);
	if (!subject->guarded)
		return;
	if (subject->table != RT_TABLE_MAIN)
		groups_touch_vrf(db, subject->table);
	touch_captors(db, subject);
}

static NOINLINE void
subject_free(struct policy_db *db, struct subject *subject)
{
	struct subject_key key = { subject->table, &subject->address };

	if (subject->ending != NULL)
		subject_stop_probing(db, subject);
	watch_stop(db->kernel, subject->watch);
	index_remove(&db->subjects, by_address(&key), subject);
	pool_free(subject, sizeof(*subject));
}

void
subject_review(struct policy_db *db, struct subject *subject)
{
	bool guarded = !LIST_EMPTY(&subject->users[USE_FIRST]) || subject->pces > 0 ||
	               subject->adjacencies > 0 || subject->exits > 0;

	if (subject->guarded != guarded)
		touch_captors(db, subject);
	subject->guarded = guarded;
	if (guarded || subject->holds > 0)
		return;
	subject_free(db, subject);
}

void
subjects_touch_sid(struct policy_db *db, const struct in6_addr *sid)
{
	struct address address = address_of_sid(sid);
	const struct subject *subject = subject_find(db, RT_TABLE_MAIN, &address);

	if (subject != NULL)
		subject_touch_users(subject);
}

void
subjects_touch_range(struct policy_db *db, const struct prefix *prefix)
{
	for (struct subject *subject = subject_from(db, RT_TABLE_MAIN, &prefix->address);
	     is_inside(subject, RT_TABLE_MAIN, prefix); subject = subject_after(db, subject))
		subject_touch_users(subject);
}

void
subjects_touch_nais(struct policy_db *db)
{
	struct subject *subject;

	INDEX_FOREACH (subject, &db->subjects)
		if (subject->in_nai)
			subject_touch_users(subject);
}

/*
 * A route of ours captures an address unless a longer foreign route serves it. Any policy's first
 * SID counts, or two policies could swallow each other's packets. One that cannot be reached does
 * not: no list is using it. A steering route names the `policy` that it would enter.
 */
enum withheld
subjects_captured(struct policy_db *db, uint32_t table, const struct prefix *prefix,
                  const struct policy *policy)
{
	/* This cause lets a dropping policy's prefix in, so the other subjects are heard first. */
	bool unreachable = false;

	for (struct subject *subject = subject_from(db, table, &prefix->address);
	     is_inside(subject, table, prefix); subject = subject_after(db, subject)) {
		if (subject->exit != NULL && prefix->length == 128)
			return WITHHELD_FIRST_SID;
		if (!subject->guarded || subject->watch == NULL ||
		    (subject->misled && subject->pces == 0))
			continue;

		const struct reach *reach = watch_reach(subject->watch);

		if (reach->own_address || (reach->found && reach->length > prefix->length))
			continue;
		if (LIST_EMPTY(&subject->users[USE_FIRST]) &&
		    seal_hides(db, subject, prefix->length))
			continue;
		if (subject->pces > 0)
			return WITHHELD_PCE;
		if (reach->falls_through && route_is_sealed(db->kernel, table, prefix))
			continue; /* a throw route leads it past ours */
		if (reach->falls_through)
			unreachable = true;
		else if (reach->usable ||
		         (policy != NULL && seal_would_strand(policy, subject, prefix)))
			return subject->adjacencies > 0 ? WITHHELD_NEXT_HOP : WITHHELD_FIRST_SID;
	}
	if (kernel_is_on_link(db->kernel, table, prefix, !unreachable))
		return WITHHELD_ON_LINK;
	return unreachable ? WITHHELD_VRF_UNREACHABLE : WITHHELD_NOT;
}

void
subjects_guard_pces(struct policy_db *db)
{
	struct subject *old[PCES_MAX];
	size_t count = 0;

	memcpy(old, db->pces, sizeof(old));
	memset(db->pces, 0, sizeof(db->pces));
	for (size_t i = 0; i < db->settings.pce_count; i++) {
		const struct guarded_peer *pce = &db->settings.pces[i];
		uint32_t table =
		    pce->vrf[0] != '\0' ? kernel_vrf_table(db->kernel, pce->vrf) : RT_TABLE_MAIN;

		if (table == 0)
			continue;

		struct subject *subject = subject_get(db, table, &pce->address);

		subject_reach(db, subject);
		subject->pces++;
		db->pces[count++] = subject;
		subject_review(db, subject);
	}
	for (size_t i = 0; i < PCES_MAX && old[i] != NULL; i++) {
		old[i]->pces--;
		subject_review(db, old[i]);
	}
}

/* The kernel routes to an End.X's next hop, for every packet that passes the SID. */
void
subjects_guard_next_hops(struct policy_db *db)
{
	__typeof__(db->next_hops) old = db->next_hops;

	memset(&db->next_hops, 0, sizeof(db->next_hops));
	for (const struct local_sid *local = kernel_next_local_sid(db->kernel, NULL); local != NULL;
	     local = kernel_next_local_sid(db->kernel, &local->prefix)) {
		if (!behavior_has(local->behavior, TRAIT_ADJACENCY) ||
		    IN6_IS_ADDR_LINKLOCAL(&local->next_hop))
			continue;

		struct address address = address_of_sid(&local->next_hop);
		struct subject *subject = subject_get(db, RT_TABLE_MAIN, &address);

		subject_reach(db, subject);
		subject->adjacencies++;
		*VEC_ADD(&db->next_hops) = subject;
		subject_review(db, subject);
	}
	VEC_FOREACH (subject, &old) {
		(*subject)->adjacencies--;
		subject_review(db, *subject);
	}
	VEC_FREE(&old);
}

/* For the evaluation under way. Its earlier dependencies are off the subjects' lists. */
struct dependency *
policy_depend(struct policy *policy, const struct in6_addr *sid)
{
	struct address address = address_of_sid(sid);
	struct subject *subject = subject_get(policy->db, RT_TABLE_MAIN, &address);
	struct dependency *dependency;

	for (enum use use = 0; use < USES; use++)
		if ((dependency = LIST_FIRST(&subject->users[use])) != NULL &&
		    dependency->policy == policy)
			return dependency;
	dependency = pool_alloc(sizeof(*dependency));
	*dependency = (struct dependency){ .subject = subject, .policy = policy };
	LIST_INSERT_HEAD(&subject->users[USE_OTHER], dependency, by_subject);
	SLIST_INSERT_HEAD(&policy->dependencies, dependency, by_policy);
	subject->holds++;
	return dependency;
}

void
dependency_set_use(struct policy_db *db, struct dependency *dependency, enum use use)
{
	struct subject *subject = dependency->subject;

	LIST_REMOVE(dependency, by_subject);
	LIST_INSERT_HEAD(&subject->users[use], dependency, by_subject);
	if (subject->guarded != (use == USE_FIRST))
		subject_review(db, subject);
}

/*
 * The old ones hold their subjects until the new ones are made, so that watches carry on. Nothing
 * reviews a subject meanwhile, unless its use has changed.
 */
struct dependency *
dependencies_suspend(struct policy *policy)
{
	struct dependency *dependency, *old = SLIST_FIRST(&policy->dependencies);

	SLIST_FOREACH (dependency, &policy->dependencies, by_policy)
		LIST_REMOVE(dependency, by_subject);
	SLIST_INIT(&policy->dependencies);
	return old;
}

void
dependencies_drop(struct policy_db *db, struct dependency *old)
{
	while (old != NULL) {
		struct dependency *next = SLIST_NEXT(old, by_policy);

		old->subject->holds--;
		subject_review(db, old->subject);
		pool_free(old, sizeof(*old));
		old = next;
	}
}

void
subjects_free_all(struct policy_db *db)
{
	struct dependency *user, *next_user;
	struct subject *subject;

	VEC_FREE(&db->next_hops);
	while ((subject = index_first(&db->subjects)) != NULL) {
		for (enum use use = 0; use < USES; use++)
			LIST_FOREACH_SAFE (user, &subject->users[use], by_subject, next_user)
				pool_free(user, sizeof(*user));
		subject_free(db, subject);
	}
}
