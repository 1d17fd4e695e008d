/* What the files of this module share. */
#ifndef POLICY_INTERNAL_H
#define POLICY_INTERNAL_H

#include "srhead/colored.h"
#include "srhead/fifo.h"
#include "srhead/index.h"
#include "srhead/lengths.h"
#include "srhead/log.h"
#include "srhead/policy_status.h"
#include "srhead/pool.h"
#include "srhead/siddb.h"
#include "srhead/steer.h"

enum use {
	USE_FIRST, /* a list begins at it */
	USE_OTHER,
	USES,
};

/*
 * An address that something depends on. In the main table it is a SID, the address in an NAI, a
 * PCE's, or the next hop of an End.X. In another table, packets steered there must be able to reach
 * it.
 */
struct subject {
	struct address address;
	uint32_t table;
	LIST_HEAD(, dependency) users[USES];
	unsigned holds;                    /* by dependencies, also suspended ones */
	unsigned pces, adjacencies, exits; /* the reasons to guard it, beside USE_FIRST */
	unsigned throws, reentries;        /* those of the exits that want a route here */
	struct watch *watch;               /* from when its reach is first asked for */
	struct ending *ending;             /* from when a list first ends at it */
	struct route *exit;                /* a throw route, or a re-entry SID in a VRF */
	uint8_t used_length;               /* of the last route that led a list to it */
	uint8_t feats;                     /* of its ending, as the store has them */
	bool used;                         /* there was one, and none has been ruled out since */
	bool misled;                       /* its VRF's route for it leads elsewhere */
	bool had_route;                    /* longer than a default, while a list began at it */
	bool in_nai;                       /* an NAI begins at it */
	bool leads_unclaimed;              /* an earlier run's route begins at it */
	bool guarded;                      /* no route of ours may capture it */
};

struct dependency {
	LIST_ENTRY(dependency) by_subject;
	SLIST_ENTRY(dependency) by_policy;
	struct subject *subject;
	struct policy *policy;
};

#define FOREACH_USER(user, subject)                                                                \
	for (enum use use_ = 0; use_ < USES; use_++)                                               \
		LIST_FOREACH (user, &(subject)->users[use_], by_subject)

/* A hold of a group or class on an address that its packets pass. */
struct exit {
	struct subject *subject;
	unsigned *wishes; /* the subject's count for the route that it wants there, or NULL */
};

struct exits {
	struct exit *at; /* a VEC */
	size_t count, capacity;
};

/* The steering entries that go from one table into one policy. */
struct steer_group {
	RB_ENTRY(steer_group) node;
	TAILQ_ENTRY(steer_group) queue;
	struct steer_config key; /* its prefix and service SID mean nothing */
	struct colors colors;    /* of colored routes, else none */
	RB_HEAD(class_tree, steer_class) classes;
	struct policy *policy;
	uint32_t table;
	struct exits exits;
	size_t count, refused;
	bool unreachable; /* a first SID, from its VRF */
	bool has_ways;    /* several equal ones to a first SID, from its VRF */
	bool reenters;
	bool backed; /* as its policy was when last evaluated */
	bool queued;
};

struct seal {
	struct prefix prefix;
	uint32_t table;
};

/* A re-entry SID, and the End.X that it replaces. */
struct stand_in {
	struct in6_addr sid, adjacency;
};

struct unclaimed {
	VEC(struct subject *) firsts;
	VEC(struct stand_in) stand_ins; /* during a review */
	struct exits exits;             /* re-entry SIDs that a throw route would replace */
	bool watched, doubted;
	bool measured, has_length[LENGTHS_MAX]; /* of their prefixes */
	bool some_drop;                         /* of the policies, after this many evaluations: */
	uint64_t evaluations;
};

struct reentry {
	struct in6_addr sid;
	struct route *route;
	struct route *onward; /* to the neighbor, if it stands in for an End.X */
	struct in6_addr next_hop;
	int ifindex;
};

struct igp {
	RB_HEAD(learned_tree, learned) entries;
	RB_HEAD(alias_tree, alias) aliases; /* by NAI */
	struct lengths lengths;
	struct igp_totals totals;
};

/* A copy of the kernel's Ends and End.Xs. A router may have thousands of other SIDs. */
struct transit_sids {
	VEC(struct local_sid) copy;
	bool current;
};

/* What a route brings into a policy. */
struct traffic {
	int family;
	const struct in6_addr *service_sid; /* NULL for none */
	bool reenters;
	bool is_new;     /* no route of ours carries it yet, so it can wait for a probe */
	bool is_probe;   /* which is sent to a neighbor directly, not by a re-entry SID */
	bool regardless; /* of whether it is delivered */
};

/* Without lists the action is to drop. The caller releases them. */
struct encapsulation {
	struct encap *encap;
	enum route_action action;
	enum withheld withheld;
};

static inline enum feat
family_feat(int family)
{
	return family == AF_INET ? FEAT_IPV4 : FEAT_IPV6;
}

struct history;

#define ANY_ENDPOINTS_KEPT 61

/* What CO bits 10 lead to, until a policy is evaluated. The search visits every endpoint. */
struct any_endpoint {
	struct policy *policy;
	uint64_t evaluations;
	uint32_t color;
	int family;
};

struct policy_db {
	struct kernel *kernel;
	struct liveness *liveness;
	struct policy_settings settings;
	const struct policy_hooks *hooks;
	void *context;

	struct index policies, bindings, subjects;
	RB_HEAD(steer_tree, steer) steers;
	RB_HEAD(colored_tree, steer) colored;
	RB_HEAD(group_tree, steer_group) groups;
	RB_HEAD(sid_tree, sid_entry) sids;
	RB_HEAD(nai_tree, sid_entry) nais;
	RB_HEAD(service_tree, service) services;
	bool may_presume; /* BGP is awaited, and the earlier run's routes have not been consulted */
	struct unclaimed unclaimed;

	/* What must be judged again, in this order. */
	struct fifo policy_queue;
	TAILQ_HEAD(, steer_group) group_queue;
	TAILQ_HEAD(, steer) steer_queue;
	bool vrfs_changed, locals_changed;

	struct locators locators;
	struct igp igp;
	struct in6_addr reentry_sid; /* the End; unspecified without a locator */
	VEC(struct reentry *) reentries;
	struct encap *last_encap;
	size_t endings;
	bool endings_doubted;           /* since the file was read */
	VEC(struct subject *) restored; /* held for their endings, until the lists were judged */
	struct subject *pces[PCES_MAX];
	VEC(struct subject *) next_hops;
	VEC(struct exit) old_exits; /* kept until the entries that used them have moved */
	struct lengths steer_lengths;
	VEC(struct seal) seals; /* that have ruled a first SID out */
	struct transit_sids transit_sids;
	size_t replacing_sids; /* entries of the SID database that are REPLACE-CSIDs */
	uint32_t last_functions[LOCATORS_MAX]; /* of dynamic binding SIDs, for each locator */
	unsigned exhausted; /* a bit for each: its range was full, and nothing has left it since */
	bool feed_starved;  /* an exhausted range may have room again */
	bool has_resolved;  /* the kernel or the IGP has had SIDs, now or earlier */
	struct policy_totals totals;
	uint64_t evaluations;
	struct any_endpoint any_endpoints[ANY_ENDPOINTS_KEPT];
	struct history *history;
	time_t now;
	struct in6_addr (*scratch)[SEGMENTS_MAX + 3]; /* LISTS_MAX of them */
};

/* policy.c */
struct policy *policy_get(struct policy_db *db, const struct policy_key *key);
struct policy *policy_after(struct policy *policy);
void policy_touch(struct policy *policy);
void policy_evaluate(struct policy *policy);
bool policy_forwards(const struct policy *policy); /* or drops: it attracts traffic */
bool policy_drops(const struct policy *policy);    /* when invalid */
const struct route *policy_failed_route(const struct policy *policy, struct prefix *prefix);
void policy_free_all(struct policy_db *db);

/* candidate.c */
void candidate_set_specified(struct candidate *candidate, const struct specified_sid *sids,
                             size_t count);
void candidate_drop_retiring(struct candidate *candidate);

/* segment_list.c */
struct segment_list *list_new(const struct path *path);
void list_free(struct segment_list *list);
bool list_is(const struct segment_list *list, const struct path *path);
bool list_resolve(struct segment_list *list, size_t index,
                  const struct in6_addr *sid); /* whether that changes it */

/* validate.c */
bool sid_is_reachable(const struct policy_db *db, const struct in6_addr *sid,
                      const struct reach *reach);
void policy_validate(struct policy *policy);
bool candidate_specified_only(const struct candidate *candidate);

/* select.c */
enum tie_break {
	BY_PREFERENCE,
	BY_ORIGIN,
	BY_INSTALLED,
	BY_ORIGINATOR,
	BY_DISCRIMINATOR,
	BY_NOTHING,
};

int candidate_rank(const struct candidate *a, const struct candidate *b, enum tie_break *rule);
struct candidate *policy_select(struct policy *policy);
struct candidate *policy_best(const struct policy *policy); /* valid or not */

/* compress.c */
bool segments_share_block(const struct segment *a, const struct segment *b);
size_t segments_compress(const struct segment *segments, size_t count, struct in6_addr *sids);

/*
 * RFC 9800 §6.4: the node of a REPLACE-CSID reads the next entry as a packed container, so these
 * are packed even unasked. The second gives the first of them that cannot be, or `count`.
 */
size_t segments_pack_replacing(const struct segment *segments, size_t count, struct in6_addr *sids);
size_t segments_unpackable(const struct segment *segments, size_t count);

/* Each does to a container what a local SID does, and gives whether that changed it. */
bool csid_shift(const struct local_sid *local, struct in6_addr *container);
bool csid_pass_node(struct policy_db *db, struct in6_addr *container); /* if it is our End's */

/* structure.c */
bool sid_passes_routers(struct policy_db *db, const struct in6_addr *sid); /* a uSID container */

/* segment_described() for those that go into the header. Gives their count. */
size_t list_described(struct policy_db *db, const struct segment_list *list, struct segment *whole);
bool list_has_adjacency_at(struct policy_db *db, const struct segment_list *list, size_t index);

/* header.c */
size_t segments_header(const struct policy *policy, const struct segment *segments, size_t count,
                       struct in6_addr *sids);
size_t segments_header_with(const struct policy *policy, const struct segment *segments,
                            size_t count, const struct in6_addr *last,
                            struct in6_addr *sids); /* 0 if it cannot follow */
struct probe_path list_probe_path_to(const struct policy *policy, const struct segment_list *list,
                                     size_t count, struct in6_addr *sids);
size_t list_unpackable(struct policy_db *db, const struct segment_list *list); /* or its count */

/* The header of the segments before `end`: the list's own SIDs, or packed ones in `room`. */
struct encap_list list_header_view(const struct policy *policy, const struct segment_list *list,
                                   size_t end, struct in6_addr *room);

/* binding.c */
void bindings_allocate(struct policy *policy);
bool bindings_route(struct policy *policy); /* whether one came into use or left it */
void bindings_touch_users(struct policy *policy);
void bindings_touch_range(struct policy_db *db, const struct prefix *prefix);
void bindings_release(struct policy *policy);
void bindings_free_all(struct policy_db *db);

/* binding_range.c */
void binding_range_note(struct policy_db *db,
                        const struct in6_addr *sid); /* as the last one given */
void binding_range_is_full(struct policy_db *db, const struct policy_key *key);
void bindings_have_room(struct policy_db *db);

/* reentry.c */
bool reentry_review(struct policy *policy); /* whether that changes its routes */
bool reentry_open(const struct policy *policy);
bool reentry_open_neighbor(struct policy *policy, const struct local_sid *neighbor);
struct in6_addr reentry_of_neighbor(const struct policy_db *db, const struct local_sid *neighbor);
bool policy_may_spread(const struct policy *policy);
void reentries_close(struct policy_db *db);
void reentries_free(struct policy_db *db);
void reentry_configure(struct policy_db *db);

/* neighbor.c. Finding the neighbor passes the container through our own uN. */
const struct local_sid *neighbor_of(struct policy_db *db, struct in6_addr *container);
bool needs_stand_in(const struct local_sid *local);
bool neighbor_shift(struct policy_db *db, const struct local_sid *neighbor,
                    struct in6_addr *container);
size_t neighbor_substitute(struct policy_db *db, struct in6_addr *sids,
                           size_t count); /* new count */

/* adjacency.c */
void adjacencies_probe(struct policy *policy, const struct segment_list *list);

/* ending.c. The subject is the last of the list's first `count` SIDs. */
struct ending_status subject_probe(struct policy *policy, struct subject *subject,
                                   const struct segment_list *list, size_t count);
void subject_stop_probing(struct policy_db *db, struct subject *subject);
void endings_release_restored(struct policy_db *db);
void endings_stop_unwanted(struct policy_db *db);

/* decapsulation.c */
bool endings_review(struct policy *policy); /* whether that changes its routes */
void endings_touch_node(struct policy_db *db, const struct nai *node);

/* encapsulation.c */
enum withheld shape_list(const struct policy *policy, const struct segment_list *list,
                         const struct traffic *traffic, struct in6_addr *sids, size_t *count);
struct encapsulation policy_encapsulation(const struct policy *policy,
                                          const struct traffic *traffic);
size_t policy_binding_header(const struct policy *policy, struct in6_addr *sids);
struct encapsulation policy_binding_encapsulation(const struct policy *policy);

/* dependency.c */
struct subject *subject_find(struct policy_db *db, uint32_t table, const struct address *address);
struct subject *subject_get(struct policy_db *db, uint32_t table, const struct address *address);
const struct reach *subject_reach(struct policy_db *db, struct subject *subject);
void subject_review(struct policy_db *db, struct subject *subject); /* may free it */
void subject_changed(struct policy_db *db, struct subject *subject);
const struct address *subject_next_hop(const struct subject *subject);
void subject_touch_users(const struct subject *subject);
void subjects_touch_range(struct policy_db *db, const struct prefix *prefix);
void subjects_touch_sid(struct policy_db *db, const struct in6_addr *sid);
void subjects_touch_nais(struct policy_db *db);
enum withheld subjects_captured(struct policy_db *db, uint32_t table, const struct prefix *prefix,
                                const struct policy *policy);
void captors_touch(struct policy_db *db, uint32_t table, const struct prefix *prefix);
void subjects_guard_pces(struct policy_db *db);
void subjects_guard_next_hops(struct policy_db *db);
void subjects_free_all(struct policy_db *db);
struct dependency *policy_depend(struct policy *policy, const struct in6_addr *sid);
void dependency_set_use(struct policy_db *db, struct dependency *dependency, enum use use);
struct dependency *dependencies_suspend(struct policy *policy);
void dependencies_drop(struct policy_db *db, struct dependency *old);

/* endpoint.c */
void endpoint_route(struct policy *policy);
void endpoint_offer(struct policy_db *db, const struct address *endpoint);
void route_evict(struct policy_db *db, struct route *route);

/* steer.c */
void steer_assign(struct policy_db *db, struct steer *steer, const struct steer_config *config,
                  const struct colors *colors);
void steer_free(struct policy_db *db, struct steer *steer); /* once it is out of its tree */
void steer_touch(struct policy_db *db, struct steer *steer);
void steer_evaluate(struct policy_db *db, struct steer *steer);
void steer_withdraw(struct policy_db *db, struct steer *steer);
void steers_touch_overlapping(struct policy_db *db, uint32_t table, const struct prefix *prefix);
void steers_touch_in_vrf(struct policy_db *db, const char *vrf, const struct prefix *prefix);
void steers_configure(struct policy_db *db);
void steers_remove_all(struct policy_db *db);

/* sealed.c */
bool seal_hides(const struct policy_db *db, const struct subject *subject, unsigned length);
bool seal_would_strand(const struct policy *policy, const struct subject *subject,
                       const struct prefix *prefix);
bool seal_over(const struct policy_db *db, const struct subject *subject, struct seal *seal);
bool seal_rules_out(struct policy_db *db, const struct subject *subject);
bool seals_have_gone(const struct policy_db *db);
void seals_review(struct policy_db *db);

/* colored.c */
void colored_conclude(struct policy_db *db, struct steer *steer, enum withheld why);
void colored_tell_of_move(const struct steer *steer, size_t count); /* and of those like it */
void colored_touch_overlapping(struct policy_db *db, uint32_t table, const struct prefix *prefix);
void colored_remove_all(struct policy_db *db);
bool colors_are_wide(const struct colors *colors); /* they fit policies of several keys */
bool colors_may_enter(const struct colors *colors, const struct address *next_hop,
                      const struct policy_key *key);
struct policy *choose_any_endpoint(struct policy_db *db, uint32_t color, int family);

/* steer_class.c */
bool class_fits(const struct steer *steer, const struct steer_config *config);
void class_join(struct steer *steer);
void class_leave(struct policy_db *db, struct steer *steer);
void class_prepare(struct policy_db *db, const struct steer *steer); /* before it gets a route */
enum withheld class_bundle(struct policy_db *db, const struct steer *steer, struct bundle **bundle);
void class_set_uneven(const struct steer *steer);
void class_touch(struct policy_db *db, const struct steer *steer);
void classes_follow(struct policy_db *db, struct steer_group *group, bool new_policy, bool anew);
const struct in6_addr *classes_stray_sid(struct policy_db *db, struct steer_group *group,
                                         enum stray stray);
struct encapsulation steer_new_encapsulation(const struct steer *steer);
struct steer *group_next_steer(const struct steer_group *group, const struct steer *after);

/* steer_exit.c */
void group_set_exits(struct policy_db *db, struct steer_group *group, const struct policy *policy);
const struct subject *exits_cover(struct policy_db *db, const struct steer_group *group,
                                  struct exits *exits, const struct encap *encap);
void exits_retire(struct policy_db *db, struct exits *exits);
void groups_close_exits(struct policy_db *db);
const struct in6_addr *exits_stray_sid(struct policy_db *db, const struct steer_group *group,
                                       const struct exits *exits, enum stray stray);

/* steer_group.c */
void group_join(struct policy_db *db, struct steer *steer, const struct steer_config *config,
                const struct colors *colors);
void group_leave(struct policy_db *db, struct steer *steer);
void group_evaluate(struct policy_db *db, struct steer_group *group);
void groups_touch_policy(struct policy *policy);
void groups_touch_all(struct policy_db *db);
void groups_touch_vrf(struct policy_db *db, uint32_t table); /* 0 for every VRF */
void groups_touch_steers_at(struct policy_db *db, uint32_t table, const struct prefix *prefix);
const struct steer *groups_refused_steer(const struct policy *policy);
bool policy_takes_bare_ipv4(const struct policy *policy); /* without a service SID */

/* siddb.c */
const struct local_sid *local_sid_covering(struct policy_db *db, const struct in6_addr *sid);
const struct local_sid *local_sid_around(struct policy_db *db, const struct local_sid *inner);
bool sid_resolve_transit(struct policy_db *db, const struct nai *nai,
                         struct sid_config *found); /* for a segment that others follow */
bool sid_contradicts(struct policy_db *db, const struct in6_addr *sid, const struct nai *nai);
const struct sid_entry *sid_next_of(struct policy_db *db, const struct nai *nai,
                                    const struct sid_entry *after); /* NULL starts */
void sids_review_locals(struct policy_db *db);
void sids_configure(struct policy_db *db);
void sids_remove_all(struct policy_db *db);

/* igp.c */
const struct igp_entry *igp_resolve(struct policy_db *db, const struct nai *nai);
bool igp_is_named(const struct igp_entry *entry, const struct nai *nai);
void igp_depend(struct policy *policy, const struct nai *nai);
void igp_touch_users(struct policy_db *db, const struct in6_addr *sid); /* also by its NAIs */
void igp_forget_all(struct policy_db *db);

/* advertised.c */
struct igp_fault {
	struct in6_addr rest;            /* of a container, from the SID that is unknown */
	const struct igp_entry *locator; /* that covers it, or NULL */
	const struct igp_entry *passed;  /* the locator before it in the container, or NULL */
};

enum igp_verdict {
	IGP_CANNOT_KNOW,
	IGP_CONFIRMS,
	IGP_REFUTES,
};

enum igp_verdict igp_verify(struct policy_db *db, struct policy *user, const struct in6_addr *sid,
                            struct igp_fault *fault);
bool igp_contradicts(struct policy_db *db, const struct in6_addr *sid, const struct nai *nai);

/* locator.c */
bool locator_contains(const struct policy_db *db, const struct in6_addr *sid);
unsigned node_bits(const struct policy_db *db); /* that name a router in a SID */
void locators_configure(struct policy_db *db);
void locators_review(struct policy_db *db);

/* service.c */
bool sid_is_service(struct policy_db *db, const struct in6_addr *sid);

/* unclaimed.c */
void unclaimed_review(struct policy_db *db);
bool unclaimed_may_have_length(struct policy_db *db, unsigned length);
void unclaimed_hand_back(struct policy_db *db, const struct steer *steer);

/* history.c, reasons.c */
void history_record(struct policy *policy);
const struct segment_list *candidate_faulty_list(const struct candidate *candidate);
struct words cause_words(enum cause cause, const char *culprit);

#endif
