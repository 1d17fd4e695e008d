/*
 * SR Policies by RFC 9256: candidate paths and their selection, binding SIDs, steering and the SID
 * database. No PCEP and no netlink. A change only marks what it touches; policy_run() then judges
 * that again and states the routes it wants. The structs are for reading.
 *
 * This header has the policies themselves. The PCC adds candidate.h, BGP colored.h, the IS-IS
 * follower's commands siddb.h, and the display code policy_status.h.
 */
#ifndef SRHEAD_POLICY_H
#define SRHEAD_POLICY_H

#include "srhead/kernel.h"
#include "srhead/liveness.h"
#include "srhead/text.h"

struct candidate;
struct policy_db;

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
	WITHHELD_TAKEN, /* by a lower color or a `steer`; the causes after this one are faults */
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
	WITHHELD_IRREPLACEABLE, /* the same, although the endpoint has a SID for the family */
	WITHHELD_NO_TRANSIT,
	WITHHELD_UNPACKABLE,
};

struct policy {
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
	bool nested : 1;         /* a list has led to one of its binding SIDs, now or earlier */
	bool backed : 1;         /* it drops when invalid, so its routes have backstops */
};

struct policy_hooks {
	/* Something that a report or the store says of the path has changed. */
	void (*candidate_changed)(void *context, struct candidate *candidate);
	/* The path is about to lose a binding SID. */
	void (*binding_withdrawn)(void *context, struct candidate *candidate);
	/* The path has got a specified binding SID that it was waiting for. */
	void (*binding_gained)(void *context, struct candidate *candidate);
	/* A dynamic binding SID was given to a policy, or taken back if `policy` is NULL. */
	void (*dynamic_changed)(void *context, const struct in6_addr *sid,
	                        const struct policy *policy);
	/* What ending_restore() would need of a last SID has changed; to nothing if `feats` is 0.
	 */
	void (*ending_changed)(void *context, const struct in6_addr *sid, uint8_t feats);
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

/* One that is not in the file, and has only withdrawn paths, just waits for their last reports. */
bool policy_exists(const struct policy *policy);

/*
 * For a policy that is not in the file. `config` is borrowed until NULL or a reload takes it away.
 */
void policy_configure(struct policy_db *db, const struct policy_key *key,
                      const struct policy_config *config);
struct policy *policy_first_at(struct policy_db *db,
                               const struct address *endpoint); /* or beyond */
const struct policy_options *policy_options(const struct policy_db *db,
                                            const struct policy *policy);
const struct liveness_config *policy_liveness(const struct policy_db *db,
                                              const struct policy *policy);

#endif
