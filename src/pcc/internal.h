/* What the files of this module share. */
#ifndef PCC_INTERNAL_H
#define PCC_INTERNAL_H

#include "srhead/index.h"
#include "srhead/log.h"
#include "srhead/pcc.h"
#include "srhead/pool.h"

#define PAGE_LSPS 1024

struct intent {
	uint32_t goal; /* a hash of the constraints, groups and waypoints */
	uint8_t kind;
	bool pce_allocation;
	bool known; /* not of a PCE's path, nor of one from an older store before its merge */
};

struct lsp_extra {
	const struct candidate_config *config;
	struct intent intent; /* of the file that was merged last */
	bool outdated;        /* its segments may be for an earlier goal */
	struct computation *computation;
	struct membership *membership;
	struct constraints *constraints; /* as a PCE gave them */
	struct address headend;          /* in the association, if not the configured one */
	struct address destination;      /* if not the policy's endpoint */
};

struct answer {
	STAILQ_ENTRY(answer) link;
	uint32_t srp_id;
	uint8_t slot;
	bool granted; /* all that the request asked for */
};

/* What has become of an LSP since its last report. */
struct notice {
	TAILQ_ENTRY(notice) link;
	struct lsp *lsp;
	STAILQ_HEAD(, answer) answers;
	struct binding_set *former; /* once it loses a binding SID: all that a PCE may know of */
	bool former_plain;          /* and its `plain_dynamic` then */
	bool unsaved;               /* its record in the store is out of date */
	bool changed;               /* every PCE is to hear of it */
	bool judged;                /* the policy has passed a new verdict, which is logged */
};

/* LSPs by PLSP-ID. A page exists while it holds one. */
struct lsp_page {
	struct lsp *lsps[PAGE_LSPS];
	size_t count;
};

struct demands {
	RB_HEAD(demand_tree, demand) tree;
	VEC(struct quota) quotas; /* one for each template */
};

struct policy_configs {
	struct policy_config **at;
	size_t count, capacity;
};

struct pcc {
	struct ev_loop *loop;
	struct clock *clock;
	struct kernel *kernel;
	struct policy_db *policies;
	struct store *store;
	const struct config *config;

	struct peer *slots[PCES_MAX];
	struct peer *ranked[PCES_MAX + 1]; /* ends with NULL */
	size_t turn;                       /* whose requests are read first */
	msec_t batch_began;
	session_tracer *tracer;
	void *tracer_context;

	struct lsp_page *pages[(PLSP_ID_MAX + PAGE_LSPS) / PAGE_LSPS];
	struct index names;
	size_t lsp_count;
	uint32_t last_plsp_id, highest_plsp_id;
	TAILQ_HEAD(, notice) notices;
	bool freeing; /* a waiting notice frees a binding SID */

	struct demands demands;
	RB_HEAD(computation_tree, computation) computations;
	uint32_t last_request_id;

	struct timer expiry;      /* the earliest state timeout */
	struct timer store_retry; /* runs while the store takes no commit */
	struct timer renegotiation;
	unsigned msd;
	bool can_resolve;

	struct buffer record;
	struct segment (*intended)[SEGMENTS_MAX]; /* room for the EROs of one report */
	struct segment (*actual)[SEGMENTS_MAX];   /* and for its RROs */
};

#define FOREACH_PEER(peer, pcc)                                                                    \
	for (struct peer **at_ = (pcc)->ranked, *peer; (peer = *at_) != NULL; at_++)
#define FOREACH_LSP(lsp, pcc)                                                                      \
	for (struct lsp *lsp = lsp_from(pcc, 1); lsp != NULL; lsp = lsp_from(pcc, lsp->plsp_id + 1))

/* pcc.c */
bool pcc_advance(struct pcc *pcc);

/* peer.c */
void peers_configure(struct pcc *pcc);
void peers_renegotiate(void *context);
void peers_reopen(struct pcc *pcc, const char *why);
void peers_free(struct pcc *pcc);
struct peer *peer_find(struct pcc *pcc, struct name name);
uint8_t peer_bit(const struct peer *peer);
const struct pcep_open *peer_local(const struct peer *peer);
const struct pcep_open *peer_remote(const struct peer *peer);
bool peer_is_up(const struct peer *peer);
bool peer_has_srv6(const struct peer *peer);
bool peer_has_algorithms(const struct peer *peer);
bool peer_is_stateful(const struct peer *peer);
bool peer_has_multipath(const struct peer *peer);
bool peer_has_weights(const struct peer *peer);
bool peer_has_pcecc(const struct peer *peer);
bool peer_has_policies(const struct peer *peer); /* by RFC 9862, not by its draft */
bool peer_sets_priority(const struct peer *peer);
bool peer_sets_invalidation(const struct peer *peer);
bool peer_sees(const struct peer *peer, const struct lsp *lsp);

/* refusals.c */
void refusals_note(struct peer *peer, enum pcep_error error);

/* lsp.c */
uint32_t lsp_free_id(const struct pcc *pcc, uint32_t after);
struct lsp *lsp_new(struct pcc *pcc, uint32_t plsp_id, struct name name, struct policy_key key);
void lsp_withdraw(struct pcc *pcc, struct lsp *lsp);
void lsp_free(struct pcc *pcc, struct lsp *lsp);
struct lsp *lsp_find(struct pcc *pcc, uint32_t plsp_id);
struct lsp *lsp_from(struct pcc *pcc, uint32_t plsp_id); /* withdrawn ones too */
struct lsp_extra *lsp_extra(struct lsp *lsp);
void lsp_set_constraints(struct lsp *lsp, const struct constraints *constraints);
void lsp_set_shutdown(struct lsp *lsp, bool held_down);
bool lsp_obeys_shutdown(const struct lsp *lsp);
bool lsp_drops(const struct pcc *pcc, const struct lsp *lsp);
bool lsp_has_own_segments(const struct lsp *lsp);
struct address lsp_headend(const struct pcc *pcc, const struct lsp *lsp);
struct address lsp_destination(const struct lsp *lsp);
struct in6_addr originator_of(const struct address *address);

/* report_queue.c */
extern const struct policy_hooks notice_hooks;
void notice_change(struct pcc *pcc, struct lsp *lsp);
void notice_unsaved(struct pcc *pcc, struct lsp *lsp); /* no PCE hears of it */
void notice_answer(struct peer *peer, struct lsp *lsp, uint32_t srp_id, bool granted);
void notices_forget_peer(struct peer *peer);
bool notices_store(struct pcc *pcc);
void notices_report(struct pcc *pcc);
void notices_free(struct pcc *pcc);
void peer_owe(struct peer *peer, struct lsp *lsp);
bool peer_can_catch_up(const struct peer *peer);
void peer_catch_up(struct peer *peer);

/* report.c */
bool report_has_room_for(const struct pcep_paths *paths);
void report_lsp(struct peer *peer, struct lsp *lsp, const struct answer *answer); /* or NULL */
void report_nothing(struct peer *peer, uint32_t srp_id, bool remove);
void describe_association(const struct peer *peer, const struct lsp *lsp, struct pcep_item *item);
void describe_constraints(const struct peer *peer, const struct lsp *lsp, struct pcep_item *item);
void describe_ends(const struct peer *peer, const struct lsp *lsp, struct address *source,
                   struct address *destination);

/* request.c */
void send_refusal(struct peer *peer, const struct pcep_item *item, const struct pcep_fault *fault);
bool requests_handle(struct peer *peer, const struct pcep_message *message, size_t *work);

/* delegate.c */
bool lsp_is_delegable(const struct lsp *lsp);
void lsp_count_out(struct pcc *pcc, struct lsp *lsp); /* of the totals of every PCE */
void lsp_assign(struct pcc *pcc, struct lsp *lsp, struct peer *peer); /* and tells nobody */
void lsp_set_delegate(struct pcc *pcc, struct lsp *lsp, struct peer *peer);
void lsp_orphan(struct pcc *pcc, struct lsp *lsp, msec_t since);
void lsp_end_orphan(struct lsp *lsp);
void lsp_redelegate(struct pcc *pcc, struct lsp *lsp);
void lsp_revert(struct pcc *pcc, struct lsp *lsp);
void delegations_review(struct pcc *pcc);
void delegations_revoke(struct peer *peer);
void delegations_retime(struct pcc *pcc, msec_t former_state_timeout);
void delegations_expire(void *context);
bool peer_takes_delegations(const struct peer *peer);
bool peer_has_room_for(const struct peer *peer, const struct lsp *lsp);

/* compute.c */
void computation_review(struct pcc *pcc, struct lsp *lsp, bool afresh);
void computation_free(struct pcc *pcc, struct lsp *lsp);
const char *computation_progress(const struct lsp *lsp);
void computations_handle(struct peer *peer, const struct pcep_message *message);

/* groups.c */
void lsp_set_groups(struct lsp *lsp, const struct group_set *groups);
void groups_merge(struct lsp *lsp, bool keep_given); /* those of the file, and those of PCEs */
void describe_groups(const struct peer *peer, const struct lsp *lsp, struct pcep_item *item,
                     struct association_group room[GROUPS_MAX]);
void report_groups(struct peer *peer, struct lsp *lsp, struct pcep_item *item,
                   struct association_group room[2 * GROUPS_MAX]);
const char *peer_lacks(const struct peer *peer, const struct lsp *lsp); /* to compute it; or NULL */

/* configured.c */
void configured_merge(struct pcc *pcc, const struct policy_configs *on_demand);
void configured_add(struct pcc *pcc, const struct policy_config *policy);
void configured_remove(struct pcc *pcc, const struct policy_config *policy);

/* intent.c */
struct intent intent_of(const struct candidate_config *config);

/* demand.c */
void demands_restore(struct pcc *pcc);
void demands_configure(struct pcc *pcc); /* and merges all that is configured */
void demands_free(struct pcc *pcc);

/* persist.c */
void persist_lsp(struct pcc *pcc, const struct lsp *lsp);
void persist_binding(void *context, const struct in6_addr *sid, const struct policy *policy);
void persist_ending(void *context, const struct in6_addr *sid, uint8_t feats);
void persist_restore(struct pcc *pcc);

#endif
