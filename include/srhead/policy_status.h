/* What is asked only to show a policy, or to say in words why it is as it is. */
#ifndef SRHEAD_POLICY_STATUS_H
#define SRHEAD_POLICY_STATUS_H

#include <time.h>

#include "srhead/candidate.h"

/* Whether the router's own packets cannot take the list. */
bool list_forwarded_only(const struct candidate *candidate, const struct segment_list *list);

/* Whether some of its routes keep to one of several equal ways to a first SID. */
bool policy_keeps_to_one_way(const struct policy *policy);

/* How a steering VRF's route to a first SID departs from the main table's. */
enum stray {
	STRAY_NOT,
	STRAY_DETOUR,   /* it takes a SID of ours to another router */
	STRAY_DEFAULT,  /* it is a default route, by another link than the only right one */
	STRAY_UNPROBED, /* it takes some other way, which matters since probes do not */
};

/* A first SID that a VRF sends astray in this manner, or NULL. */
const struct in6_addr *policy_stray_sid(const struct policy *policy, enum stray stray,
                                        const char **vrf);

/* The SID that is added for traffic that the list would not deliver, or NULL. */
const struct in6_addr *list_decapsulator(const struct policy *policy,
                                         const struct segment_list *list, int family);

/* Whether the SID can follow the list's last one, or else take its place. */
bool list_can_end_in(struct policy_db *db, const struct segment_list *list,
                     const struct in6_addr *sid);

/* Whether its routes go by an earlier run's verdict on its last SID, which is silent now. */
bool list_verdict_is_old(const struct policy *policy, const struct segment_list *list);

/* Whether IPv4 enters it, and only IPv6 is known to come out. */
bool list_may_lose_ipv4(const struct policy *policy, const struct segment_list *list);

/* The first adjacency SID of another router from behind which no probe returns, or NULL. */
const struct in6_addr *list_silent_adjacency(const struct policy *policy,
                                             const struct segment_list *list);

/* Our End.X with a link-local next hop, if the list begins at one. */
const struct local_sid *list_neighbor(struct policy_db *db, const struct segment_list *list);

struct probe_path list_probe_path(struct policy_db *db, const struct policy *policy,
                                  const struct segment_list *list, struct in6_addr *sids);

/* What traffic by a valid list has grown by when it leaves this router, and where it goes. */
struct overhead {
	size_t plain, with_service_sid;  /* bytes, by the longest way through our binding SIDs */
	VEC(struct in6_addr) first_sids; /* the caller frees them */
};

bool list_is_ready(const struct candidate *candidate,
                   const struct segment_list *list); /* in use, or a backup */
struct overhead list_overhead(const struct candidate *candidate, const struct segment_list *list);

/* What owns one of our routes. */
enum owner_kind {
	OWNER_ENDPOINT, /* struct policy */
	OWNER_BINDING,  /* struct binding */
	OWNER_STEER,    /* struct steer */
	OWNER_EXIT,     /* the throw route that lets a first SID out of a steering table */
	OWNER_REENTRY,
};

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
struct words binding_why_unavailable(const struct policy *policy,
                                     const struct specified_sid *wanted); /* or empty */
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
