/*
 * A PCInitiate or PCUpd is planned, then committed. Planning works out what each request leaves of
 * its LSP, on top of the requests before it, and holds that against the limits; it changes nothing.
 * Committing installs those values as they are, and cannot fail.
 */
#ifndef PCC_PLAN_H
#define PCC_PLAN_H

#include "internal.h"

/* A state from before this limit was kept at reloads can have as many again from the file. */
#define SIBLINGS_MAX (2 * CANDIDATES_MAX)

/* An LSP as the requests so far leave it: all that a limit or a conflict depends on. */
struct draft {
	RB_ENTRY(draft) node;
	struct lsp *lsp; /* NULL if the plan makes it */
	struct policy_key key;
	uint32_t plsp_id;
	struct name name;
	struct candidate_id id;
	struct address headend;
	const struct binding_set *bindings; /* NULL while they are those of `lsp` */
	const struct group_set *groups;     /* the same */
	uint8_t delegate;
	bool initiated, associated, shares_load;
	bool counted; /* toward the max-paths of the PCE whose plan this is */
	bool gone;
};

enum request_kind {
	REQUEST_CREATE,
	REQUEST_UPDATE,
	REQUEST_DELETE,
	REQUEST_ADOPT,
	REQUEST_RETURN,
	REQUEST_CONTROL,
	REQUEST_CONFIRM,
};

struct request {
	struct plan *plan; /* NULL for a reply to a PCReq */
	struct peer *peer;
	const struct pcep_item *item;
	enum request_kind kind;
	bool for_all;       /* PLSP-ID 0: it has no draft */
	bool plain_dynamic; /* as in struct lsp */
	struct pcep_fault fault;
	struct draft draft;
	struct draft replaced; /* an orphan whose name a new path takes, if it is `gone` */

	/* These are rarely needed, and not cleared. */
	struct binding_set bindings;
	struct group_set groups;
	char why[320];
};

/* Of dynamic binding SIDs. */
struct allocation {
	bool begun;
	struct in6_addr first, last;
};

struct plan {
	struct peer *peer;
	struct request *requests;
	size_t count;
	const struct pcep_item *items; /* those of the requests, also the ones to come */
	size_t item_count;

	RB_HEAD(draft_tree, draft) drafts; /* the latest of each LSP, by policy */
	bool deleted_all;
	bool too_early;            /* it must wait for binding SIDs that are being freed */
	size_t counted, initiated; /* as in struct peer */
	size_t lsp_count;
	uint32_t last_plsp_id;
	struct allocation *allocations; /* one for each locator, if the message has binding SIDs */
};

/* plan.c */
void plan_make(struct plan *plan, enum pcep_message_type type);
void plan_view(struct plan *plan, struct lsp *lsp, struct draft *draft);
bool plan_find_name(struct plan *plan, struct name name, struct draft *found);
size_t plan_siblings(const struct request *request, struct draft siblings[SIBLINGS_MAX]);
struct binding_set draft_bindings(const struct draft *draft);

/* check.c */
RARE PRINTF(3, 4) bool refuse(struct request *request, enum pcep_error error, const char *format,
                              ...);
struct address destination_of(const struct pcep_item *item);
bool request_check(struct request *request, enum pcep_message_type type);
bool check_path_bytes(struct request *request);
bool check_segments(struct request *request);

/* identity.c */
bool plan_identity(struct request *request);
bool check_same_identity(struct request *request);

/* bindings.c */
bool plan_bindings(struct request *request);

/* groups.c */
bool plan_groups(struct request *request);
void commit_groups(const struct request *request, struct lsp *lsp);

/* granted.c */
bool request_was_granted(const struct request *request, const struct lsp *lsp);

#endif
