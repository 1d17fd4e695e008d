/*
 * The stateful PCC: turns the PCEs' requests and the configuration into candidate paths, and
 * their fate into reports. It owns the sessions, the delegations and the stored paths.
 * The structs are for reading.
 */
#ifndef SRHEAD_PCC_H
#define SRHEAD_PCC_H

#include "srhead/candidate.h"
#include "srhead/session.h"
#include "srhead/store.h"

struct pcc;

/* What a PCE has said against our reports in its present session, or in its last. */
struct refusals {
	size_t associations;    /* reports that went out with the association */
	enum pcep_error answer; /* what it answered those with, after which it gets none; or 0 */
	size_t answers;         /* errors like that one */
	size_t unexplained;     /* errors that the association does not account for */
};

struct peer {
	struct pcc *pcc;
	const struct pce_config *config;
	struct session *session;
	uint8_t slot; /* its bit in the masks of an LSP */
	bool up;
	bool synchronised;
	size_t delegated; /* LSPs */
	size_t initiated; /* those of them that a PCE made */
	size_t counted;   /* toward max-paths: the LSPs that it has made or taken over */
	struct timer redelegation;
	msec_t lost_at;
	uint32_t sweep_next;     /* the PLSP-ID from which reports are owed, or 0 */
	bool sends_associations; /* though it may not have advertised them */
	uint8_t group_types;     /* those that it has sent, by GROUP_BIT() */
	bool hides_local;        /* `report-configured off`, as it was when the session began */
	struct refusals refusals;
	unsigned unknown_replies;
	msec_t unknown_replies_since;
};

/* A candidate path as PCEP knows it. */
struct lsp {
	struct candidate candidate;
	struct notice *notice;   /* what is to be stored and reported; NULL if nothing */
	struct lsp_extra *extra; /* what few have; may be NULL */
	msec_t expires;          /* the state timeout of an orphan, or NEVER */
	uint32_t plsp_id;
	uint8_t delegate; /* a slot, or NO_PEER */
	uint8_t declined; /* peers that returned it in their present session */
	uint8_t owed;     /* peers that are yet to get its report */
	uint8_t counted;  /* peers whose max-paths it counts toward */
	uint8_t priority;
	bool initiated : 1;
	bool associated : 1;    /* has an SR Policy association */
	bool plain_dynamic : 1; /* its dynamic binding SID is reported as type 2 */
	bool held_down : 1;     /* by the A flag of a PCE */
	bool was_explicit : 1;  /* its segments are from the configuration */
	bool local : 1;         /* from the configuration, and never delegated */
	bool id_reported : 1;   /* a PCE has been told its candidate path identifier */
	bool drop_reported : 1; /* Drop-Upon-Invalid, as the PCEs last heard of it */
	bool orphan : 1;        /* has lost its PCE, and is yet to expire or get another */
	bool listed : 1;        /* during a merge: it stays */
	uint8_t name[];         /* a kept name: the symbolic one */
};

#define NO_PEER 0xff

static inline struct lsp *
lsp_of(const struct candidate *candidate)
{
	return CONTAINER_OF(candidate, struct lsp, candidate);
}

struct pcc_context {
	struct ev_loop *loop;
	struct clock *clock;
	struct kernel *kernel;
	struct policy_db *policies;
	struct store *store;
};

/* Takes up the stored paths. `config` is borrowed until it is replaced. */
struct pcc *pcc_new(const struct pcc_context *context, const struct config *config);
void pcc_free(struct pcc *pcc);

/* NULL if the configuration can be applied, else an allocated cause. `pcc` may be NULL. */
char *pcc_check_config(struct pcc *pcc, const struct config *config);
void pcc_configure(struct pcc *pcc, const struct config *config);
void pcc_flush(struct pcc *pcc); /* removes every path; the file's return with a reload */

/*
 * One turn of the pipeline, a few milliseconds long: requests, policies, kernel, store, reports.
 * Gives whether there is more to do at once.
 */
bool pcc_run(struct pcc *pcc);
bool pcc_settled(const struct pcc *pcc); /* all changes are in the kernel and the store */
bool pcc_routed(const struct pcc *pcc);  /* the same, or they wait only for a store that fails */

struct peer *pcc_peer(struct pcc *pcc, size_t index); /* most preferred first; NULL past the last */
void pcc_set_tracer(struct pcc *pcc, session_tracer *tracer, void *context);
bool pcc_nai_resolution(struct pcc *pcc, enum tristate setting); /* the N flag */

uint32_t lsp_highest_id(const struct pcc *pcc);                    /* of those ever in use */
struct peer *lsp_delegate(struct pcc *pcc, const struct lsp *lsp); /* or NULL */
struct lsp *lsp_find_name(struct pcc *pcc, struct name name);
const struct candidate_config *lsp_config(const struct lsp *lsp); /* NULL if a PCE made it */
const struct constraints *lsp_constraints(const struct lsp *lsp); /* or NULL */
const struct group_set *lsp_groups(const struct lsp *lsp);        /* takes NULL */

/* Which of its configured constraints the PCEs cannot be told; empty if none. */
struct words lsp_unsent(struct pcc *pcc, const struct lsp *lsp);

/* As candidate_why(), but it also knows what a dynamic path without segments is waiting for. */
struct words lsp_why(struct pcc *pcc, const struct lsp *lsp);

#endif
