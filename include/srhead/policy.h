/*
 * SR Policies by RFC 9256: candidate paths and their selection, binding SIDs, steering and the SID
 * database. No PCEP and no netlink. A change only marks what it touches; policy_run() then judges
 * that again and states the routes it wants. The structs are for reading.
 */
#ifndef SRHEAD_POLICY_H
#define SRHEAD_POLICY_H

#include <time.h>

#include "srhead/igp.h"
#include "srhead/kernel.h"
#include "srhead/liveness.h"
#include "srhead/text.h"

#define NESTING_MAX 16 /* policies that a list may lead to through our own binding SIDs */

/*
 * And how many inside one another. Linux drops a packet at the tenth tunnel route in a row, and the
 * steering route, the re-entry SID, a CSID and an End.X count too.
 */
#define NESTING_DEPTH 5

struct policy_db;

/* Why a segment list or a candidate path is invalid. */
enum cause {
	CAUSE_NONE,
	CAUSE_NO_PATH,
	CAUSE_SHUTDOWN,
	CAUSE_ZERO_WEIGHT,
	CAUSE_TOO_LONG,
	CAUSE_UNRESOLVED,
	CAUSE_UNREACHABLE,
	CAUSE_ALL_LOCAL,
	CAUSE_UNKNOWN_SID,
	CAUSE_CONTRADICTS_NAI,
	CAUSE_UNPACKABLE,
	CAUSE_BINDING_DOWN,
	CAUSE_BINDING_LOOP,
	CAUSE_BINDING_LAST,
	CAUSE_BINDING_UNDELIVERED,
	CAUSE_LINK_LOCAL,
	CAUSE_NO_BINDING_SID,
	CAUSE_UNPROVEN,
	CAUSE_DEAD,
	CAUSE_KERNEL,
};

#define ENDINGS_MAX 4096 /* distinct last SIDs that are probed for whether they decapsulate */

/* What sets a valid list apart from one that every route can hold as it is. */
enum quirk {
	QUIRK_NO_IPV6 = FEAT_IPV6, /* its last SID does not decapsulate that */
	QUIRK_NO_IPV4 = FEAT_IPV4,
	QUIRK_NO_TRANSIT = FEAT_TRANSIT, /* no segment can follow its last SID */
	QUIRK_SAID_TRANSIT = 1 << 3,     /* that is an End, by the SID database and nothing else */
	QUIRK_UNCHECKED = 1 << 4,        /* it is called an End, and has yet to be probed */
	QUIRKS_OF_ENDING = (1 << 5) - 1,
	QUIRK_NEIGHBOR = 1 << 5, /* it begins at our End.X, whose next hop is link-local */
	QUIRK_WAYS = 1 << 6,     /* several equal ways lead to its first SID */
};

struct segment_list {
	SLIST_ENTRY(segment_list) link;
	struct probe *probe; /* NULL without liveness */
	uint32_t weight, id;
	uint8_t count;
	uint8_t skipped; /* leading End SIDs of our own, which stay out of the header */
	uint8_t cause;
	uint8_t quirks;
	uint8_t culprit;           /* the segment that the cause is about */
	bool retiring : 1;         /* replaced, but kept until a probe of its successor returns */
	bool unproven : 1;         /* no probe has returned, and one must */
	bool dead : 1;             /* the last verdict of its probe */
	bool begins_locally : 1;   /* at an End.X, a CSID or a binding SID of this router */
	bool by_default : 1;       /* only a default route covers its first SID */
	bool lost_route : 1;       /* and that had a route of its own before */
	struct segment segments[]; /* a SID resolved from an NAI is here, with `has_sid` clear */
};

/* A binding SID that a candidate path specifies. */
struct specified_sid {
	struct in6_addr sid;
	bool only;     /* Specified-BSID-only */
	bool from_pce; /* PCE-allocated: RFC 9604 §8 */
	bool plain;    /* to be reported without its structure */
	bool configured;
	bool available; /* set here */
};

/* The binding SIDs of a candidate path as a value: worked out apart, then given to it whole. */
struct binding_set {
	struct specified_sid specified[BINDINGS_MAX];
	uint8_t count;
	bool wants_dynamic, refuses_dynamic; /* as in struct candidate */
	bool has_dynamic;
	struct in6_addr dynamic; /* its policy's, or a free one to take the place of that */
};

enum candidate_state {
	CANDIDATE_DOWN,
	CANDIDATE_STANDBY,
	CANDIDATE_ACTIVE,
	CANDIDATE_DROPPING, /* invalid, and what keeps its policy dropping */
};

/* Its maker owns the memory, sets the first group of fields, and calls candidate_touch(). */
struct candidate {
	uint8_t *name, *policy_name; /* kept names */
	struct candidate_id id;
	uint32_t preference;
	bool shutdown : 1;
	bool drop_upon_invalid : 1;
	bool shares_load : 1;     /* with others of its identifier: the SR Policy draft, §3.4 */
	bool wants_dynamic : 1;   /* a dynamic binding SID, even beside specified ones */
	bool refuses_dynamic : 1; /* none, even without specified ones */

	bool withdrawn : 1;
	bool has_dynamic : 1;
	bool changed : 1;
	bool carries : 1; /* its lists are among those of the policy's routes */
	uint8_t state, cause;
	uint8_t specified_count;
	struct specified_sid *specified;
	SLIST_HEAD(, segment_list) lists;
	SLIST_ENTRY(candidate) link;
	struct policy *policy;
};

/* A binding SID that a policy holds. It has a route while it is in use. */
struct binding {
	RB_ENTRY(binding) node;
	struct in6_addr sid;
	SLIST_ENTRY(binding) link;
	struct policy *policy;
	struct route *route;
};

/* A path without a color is a policy of its own, told from its like by `serial`. */
struct policy_key {
	struct address endpoint;
	uint32_t color; /* 0 for none */
	uint32_t serial;
};

enum policy_state {
	POLICY_DOWN,
	POLICY_UP,
	POLICY_DROPPING,
};

/* Why a prefix has no route into its policy. */
enum withheld {
	WITHHELD_NOT,
	WITHHELD_NO_POLICY, /* none that is up */
	WITHHELD_OFF,
	WITHHELD_UNCHECKED,
	WITHHELD_TAKEN, /* by a lower color or a `steer` */
	WITHHELD_LOCAL,
	WITHHELD_FIRST_SID,
	WITHHELD_NEXT_HOP,
	WITHHELD_ON_LINK,
	WITHHELD_PCE,
	WITHHELD_NO_VRF,
	WITHHELD_VRF_UNREACHABLE,
	WITHHELD_TOO_LONG,
	WITHHELD_NO_DECAPSULATION,
	WITHHELD_FAMILY,
	WITHHELD_NO_TRANSIT,
	WITHHELD_UNPACKABLE,
};

struct policy {
	RB_ENTRY(policy) node;
	struct policy_key key;
	uint32_t changed_at; /* wall clock */
	struct policy_db *db;
	const struct policy_config *config; /* NULL if only PCEs know of it */
	SLIST_HEAD(, candidate) candidates;
	struct candidate *active;
	struct encap *encap;            /* while up */
	SLIST_HEAD(, binding) bindings; /* a dynamic one is first */
	struct route *endpoint_route;
	SLIST_HEAD(, dependency) dependencies;
	STAILQ_ENTRY(policy) queue;
	uint8_t state;
	uint8_t endpoint_withheld;
	uint8_t quirks; /* of the lists in use, together */
	bool has_dynamic : 1;
	bool queued : 1;
	bool failing : 1;        /* the kernel does not take one of its routes */
	bool starved : 1;        /* of a dynamic binding SID */
	bool begins_locally : 1; /* a list in use does */
	bool shuns_default : 1;  /* it has a list by a default route, and a valid one without */
	bool reenters : 1;       /* its routes lead to the re-entry SID first */
	bool undelivered : 1;    /* no list delivers what enters by a binding SID */
};

/* The routing daemon's route behind the entry of a colored route. The entry's maker keeps it. */
struct steer_basis {
	uint32_t table;
	uint16_t metric;
	uint8_t hops;
	bool plain : 1; /* it has no service SID */
	bool seen : 1;  /* by the running survey */
	bool missed : 1;
};

struct steer {
	RB_ENTRY(steer) node;
	LIST_ENTRY(steer) link;
	TAILQ_ENTRY(steer) queue;
	struct steer_config config;
	struct steer_basis basis;
	uint8_t withheld;
	bool runtime : 1; /* from srheadctl, not from the file */
	bool colored : 1; /* from neither: see colored.h */
	bool queued : 1, stale : 1, refused : 1;
	bool contested : 1; /* another entry waits for its route */
	bool news : 1;      /* if colored: what becomes of it is yet to be logged */
	bool counted : 1;   /* in `colored_steered` */
	struct steer_group *group;
	struct route *route;
};

struct sid_entry {
	RB_ENTRY(sid_entry) by_sid, by_nai;
	struct sid_config config;
	bool runtime;
};

struct policy_hooks {
	/* Something that a report or the store says of the path has changed. */
	void (*candidate_changed)(void *context, struct candidate *candidate);
	/* The path is about to lose a binding SID. */
	void (*binding_withdrawn)(void *context, struct candidate *candidate);
	/* A dynamic binding SID was given to a policy, or taken back if `policy` is NULL. */
	void (*dynamic_changed)(void *context, const struct in6_addr *sid,
	                        const struct policy *policy);
};

struct policy_totals {
	size_t policies[POLICY_DROPPING + 1]; /* by state */
	size_t steers, sids, bindings;
	size_t colored, colored_steered; /* entries of colored routes, and those not withheld */
	uint64_t changes;
};

struct policy_db *policy_db_new(struct kernel *kernel, struct liveness *liveness,
                                struct policy_settings settings);
void policy_db_set_hooks(struct policy_db *db, const struct policy_hooks *hooks, void *context);
void policy_db_configure(struct policy_db *db, struct policy_settings settings);
void policy_db_flush(struct policy_db *db); /* forgets the file's and srheadctl's entries */
void policy_db_free(struct policy_db *db);  /* after the candidates, and the last kernel_run() */
const struct policy_totals *policy_db_totals(const struct policy_db *db);
const struct locators *policy_db_locators(const struct policy_db *db); /* as they are in force */

void policy_run(struct policy_db *db); /* a few milliseconds of work */
bool policy_busy(const struct policy_db *db);

/* The wanted routes may be written: there is no work, and no probe is awaited that could alter
 * them. */
bool policy_settled(const struct policy_db *db);

/* Policies, by endpoint and then color. NULL starts; `after` need not exist any longer. */
int policy_key_compare(const struct policy_key *a, const struct policy_key *b);
struct policy *policy_find(struct policy_db *db, const struct policy_key *key);
struct policy *policy_next(struct policy_db *db, const struct policy_key *after);

/* For a policy that is not in the file. `config` is borrowed until NULL or a reload takes it away.
 */
void policy_configure(struct policy_db *db, const struct policy_key *key,
                      const struct policy_config *config);
struct policy *policy_first_at(struct policy_db *db,
                               const struct address *endpoint); /* or beyond */
const struct policy_options *policy_options(const struct policy_db *db,
                                            const struct policy *policy);
const struct liveness_config *policy_liveness(const struct policy_db *db,
                                              const struct policy *policy);

/* Candidate paths. One that is withdrawn takes no part, but keeps its place until it is detached.
 */
void candidate_attach(struct policy_db *db, struct candidate *candidate,
                      const struct policy_key *key);
void candidate_withdraw(struct policy_db *db, struct candidate *candidate);
void candidate_detach(struct policy_db *db, struct candidate *candidate); /* frees what it holds */
void candidate_touch(struct policy_db *db, struct candidate *candidate);
void
candidate_was_active(struct candidate *candidate); /* before a restart: for `prefer-installed` */
bool candidate_id_equal(const struct candidate_id *a, const struct candidate_id *b);

/* A list that stays the same keeps its probe. With `from_pce`, `probe-first` applies. */
void candidate_set_paths(struct policy_db *db, struct candidate *candidate,
                         const struct path *paths, size_t count, bool from_pce);
struct segment_list *candidate_append_list(struct policy_db *db, struct candidate *candidate,
                                           const struct path *path);
bool list_in_use(const struct candidate *candidate, const struct segment_list *list);

/* Whether the router's own packets cannot take the list. */
bool list_forwarded_only(const struct candidate *candidate, const struct segment_list *list);

/* Whether some of its routes keep to one of several equal ways to a first SID. */
bool policy_keeps_to_one_way(const struct policy *policy);

/* The SID that is added for traffic that the list would not deliver, or NULL. */
const struct in6_addr *list_decapsulator(const struct policy *policy,
                                         const struct segment_list *list, int family);

/* Our End.X with a link-local next hop, if the list begins at one. */
const struct local_sid *list_neighbor(struct policy_db *db, const struct segment_list *list);

/* The SIDs that a valid list puts into the header; `sids` has room for SEGMENTS_MAX. */
size_t list_header(const struct policy_db *db, const struct policy *policy,
                   const struct segment_list *list, struct in6_addr *sids);
struct probe_path list_probe_path(struct policy_db *db, const struct policy *policy,
                                  const struct segment_list *list, struct in6_addr *sids);

/* Binding SIDs. */
enum binding_verdict {
	BINDING_AVAILABLE,
	BINDING_OUTSIDE, /* of the locator, or of the range that its allocator may use */
	BINDING_TRANSIT, /* in a uSID locator, it also reads as a container */
	BINDING_TAKEN,
};

enum binding_verdict binding_check(struct policy_db *db, const struct policy_key *key,
                                   const struct specified_sid *wanted);

/* Where the dynamic binding SID of a policy comes from; NULL if there is no locator. */
const struct locator_config *policy_locator(struct policy_db *db, const struct policy_key *key);

/* Goes round the free dynamic SIDs for a policy, and takes none. NULL starts. */
bool binding_next_free(struct policy_db *db, const struct policy_key *key,
                       const struct in6_addr *after, struct in6_addr *sid);
struct binding *binding_find(struct policy_db *db, const struct in6_addr *sid);
bool reentry_is(const struct policy_db *db, const struct in6_addr *sid);
void binding_restore(struct policy_db *db, const struct policy_key *key,
                     const struct in6_addr *sid);
const struct binding *policy_dynamic_binding(const struct policy *policy); /* or NULL */
const struct specified_sid *candidate_specified(const struct candidate *candidate,
                                                const struct in6_addr *sid);
const struct binding *candidate_dynamic_binding(const struct candidate *candidate); /* or NULL */
struct binding_set candidate_bindings(const struct candidate *candidate);
void candidate_bind(struct policy_db *db, struct candidate *candidate,
                    const struct binding_set *set);
const struct specified_sid *binding_set_find(const struct binding_set *set,
                                             const struct in6_addr *sid);
bool binding_set_put(struct binding_set *set,
                     const struct specified_sid *specified); /* false if full */
void binding_set_remove(struct binding_set *set, const struct in6_addr *sid);

/*
 * Run-time steering and SID entries. Adding replaces an entry of the same key: the prefix in its
 * table or VRF, or the SID. Each gives NULL, or why not. The file's entries cannot be changed, and
 * on a reload they displace run-time ones.
 */
const char *steer_add(struct policy_db *db, const struct steer_config *config);
const char *steer_delete(struct policy_db *db, const struct steer_config *key);
const struct steer *steer_find(struct policy_db *db, const struct steer_config *key);
const struct steer *steer_next(struct policy_db *db, const struct steer_config *after);
struct policy *steer_policy(const struct steer *steer); /* the one it enters now, or NULL */

/* The entries that name this policy or have fallen back on it: gives how many, and some of them. */
size_t policy_steers(struct policy_db *db, const struct policy *policy, const struct steer **steers,
                     size_t room);

const char *sid_add(struct policy_db *db, const struct sid_config *config);
const char *sid_delete(struct policy_db *db, const struct in6_addr *sid);
const struct sid_entry *sid_find(struct policy_db *db, const struct in6_addr *sid);
const struct sid_entry *sid_next(struct policy_db *db, const struct in6_addr *after);
bool sid_resolve(struct policy_db *db, const struct nai *nai, struct sid_config *found);
bool sid_can_resolve(struct policy_db *db); /* there is something to resolve from */

/* The entries learned from the IGP, by prefix. Learning replaces one of the same prefix. */
struct igp_totals {
	size_t entries, kinds[IGP_LOST_LOCATOR + 1];
};

void igp_learn(struct policy_db *db, const struct igp_entry *entry);
void igp_forget(struct policy_db *db, const struct prefix *prefix);
const struct igp_entry *igp_find(struct policy_db *db, const struct in6_addr *sid);
const struct igp_entry *igp_locator(struct policy_db *db,
                                    const struct in6_addr *sid); /* around it */
const struct igp_entry *igp_next(struct policy_db *db, const struct prefix *after);
const struct igp_totals *igp_totals(const struct policy_db *db);

/* With the behavior and structure that the SID database and the locators' format give it. */
struct segment segment_described(struct policy_db *db, const struct segment *segment);

/* BGP gives this service SID, so it passes verification. Counted: each hold needs its release. */
void sid_hold_service(struct policy_db *db, const struct in6_addr *sid);
void sid_release_service(struct policy_db *db, const struct in6_addr *sid);

/* What owns one of our routes. */
enum owner_kind {
	OWNER_ENDPOINT, /* struct policy */
	OWNER_BINDING,  /* struct binding */
	OWNER_STEER,    /* struct steer */
	OWNER_EXIT,     /* the throw route that lets a first SID out of a steering table */
	OWNER_REENTRY,
};

/* All of it in printable words. */
struct words {
	char s[1200];
};

struct words words_of(const char *text);
PRINTF(2, 3) void words_add(struct words *words, const char *format, ...);

struct words policy_label(const struct policy *policy); /* its name, or its color and endpoint */
struct name policy_name(const struct policy *policy);
struct words policy_why_down(struct policy_db *db, const struct policy *policy);
struct words candidate_why(struct policy_db *db,
                           const struct candidate *candidate); /* not active */
struct words candidate_segments(struct policy_db *db,
                                const struct candidate *candidate);           /* in use */
struct words list_why(struct policy_db *db, const struct segment_list *list); /* invalid */
struct words list_why_unpacked(struct policy_db *db, const struct policy *policy,
                               const struct segment_list *list); /* by `compress`; may be empty */
struct words igp_place(struct policy_db *db,
                       const struct in6_addr *sid); /* "north to tail", or empty */
const char *cause_name(enum cause cause);           /* a word for programs */
const char *withheld_why(enum withheld withheld);
const char *policy_state_name(enum policy_state state);
const char *candidate_state_name(enum candidate_state state);

/* The latest changes of all policies together are remembered. */
#define HISTORY_SIZE 4096

struct policy_change {
	time_t at;
	struct words what;
};

size_t policy_history(const struct policy_db *db, const struct policy *policy,
                      struct policy_change *changes, size_t room); /* newest first */

#endif
