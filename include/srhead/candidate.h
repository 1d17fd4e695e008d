/* Candidate paths, their segment lists and their binding SIDs: what the PCC makes and reports. */
#ifndef SRHEAD_CANDIDATE_H
#define SRHEAD_CANDIDATE_H

#include "srhead/policy.h"

#define NESTING_MAX 16 /* policies that a list may lead to through our own binding SIDs */

/*
 * And how many inside one another. Linux drops a packet at the tenth tunnel route in a row, and the
 * steering route, the re-entry SID, a CSID and an End.X count too.
 */
#define NESTING_DEPTH 5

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
	struct encap *sids;  /* one that was resolved from an NAI is here, with `has_sid` clear */
	uint32_t weight, id;
	uint8_t count;
	uint8_t skipped; /* leading End SIDs of our own, which stay out of the header */
	uint8_t cause;
	uint8_t quirks;
	uint8_t culprit;         /* the segment that the cause is about */
	bool retiring : 1;       /* replaced, but kept until a probe of its successor returns */
	bool unproven : 1;       /* no probe has returned, and one must */
	bool dead : 1;           /* the last verdict of its probe */
	bool begins_locally : 1; /* at an End.X, a CSID or a binding SID of this router */
	bool by_default : 1;     /* only a default route covers its first SID */
	bool lost_route : 1;     /* and that had a route of its own before */
	bool has_nais : 1;
	bool has_replacing : 1; /* a segment came as a REPLACE-CSID */
	struct segment_traits traits[];
};

/* What these point to holds until the list is validated again. */
const struct in6_addr *list_sids(const struct segment_list *list);
const struct in6_addr *list_last_sid(const struct segment_list *list);
const struct nai *list_nai(const struct segment_list *list, size_t index); /* or NULL */
struct segment list_segment(const struct segment_list *list, size_t index);
struct segment *list_segments(const struct segment_list *list, struct segment *room); /* gives it */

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
	struct specified_sid *specified; /* its two kept names follow them; NULL without either */
	SLIST_HEAD(, segment_list) lists;
	SLIST_ENTRY(candidate) link;
	struct policy *policy;
};

/* A binding SID that a policy holds. It has a route while it is in use. */
struct binding {
	struct in6_addr sid;
	SLIST_ENTRY(binding) link;
	struct policy *policy;
	struct route *route;
};

/* A path that is withdrawn takes no part, but keeps its place until it is detached. */
void candidate_attach(struct policy_db *db, struct candidate *candidate,
                      const struct policy_key *key);
void candidate_withdraw(struct policy_db *db, struct candidate *candidate);
void candidate_detach(struct policy_db *db, struct candidate *candidate); /* frees what it holds */
void candidate_touch(struct policy_db *db, struct candidate *candidate);
void
candidate_was_active(struct candidate *candidate); /* before a restart: for `prefer-installed` */
bool candidate_id_equal(const struct candidate_id *a, const struct candidate_id *b);

/* Its own name and its policy's; either may be none. Setting gives whether they changed. */
bool candidate_set_names(struct candidate *candidate, struct name name, struct name policy_name);
struct name candidate_name(const struct candidate *candidate);
struct name candidate_policy_name(const struct candidate *candidate);

/* A list that stays the same keeps its probe. With `from_pce`, `probe-first` applies. */
void candidate_set_paths(struct policy_db *db, struct candidate *candidate,
                         const struct path *paths, size_t count, bool from_pce);
struct segment_list *candidate_append_list(struct policy_db *db, struct candidate *candidate,
                                           const struct path *path);
bool list_in_use(const struct candidate *candidate, const struct segment_list *list);

/* True only if its policy's header is just the SIDs that it was given. */
bool list_goes_as_given(const struct candidate *candidate, const struct segment_list *list);

/* The SIDs that a valid list puts into the header; `sids` has room for SEGMENTS_MAX. */
size_t list_header(const struct policy_db *db, const struct policy *policy,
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
void ending_restore(struct policy_db *db, const struct in6_addr *sid, uint8_t feats); /* once */
const struct binding *policy_dynamic_binding(const struct policy *policy);            /* or NULL */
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

#endif
