/* What the parts of the sequence fuzzer share: the daemon, and all that its two PCEs know. */
#ifndef TESTS_SEQUENCE_WORLD_H
#define TESTS_SEQUENCE_WORLD_H

#include "../pcc/rig.h"

#define MSD        48
#define OTHER_OWN  "2001:db8::2" /* an address of the router that is not the head-end's */
#define KNOWN_SIDS (2 * BINDINGS_MAX)
#define ORDERS_MAX 400

/* An LSP as a PCE has it from the reports alone. */
struct view {
	uint32_t plsp_id;
	struct pcep_lsp lsp; /* without what it points to */
	struct pcep_association association;
	uint64_t name, intended; /* hashes */
	VEC(uint64_t) actual;
	size_t sid_count;
	struct pcep_binding sids[KNOWN_SIDS];
};

struct pce {
	struct pcep_open open;
	VEC(struct view) views;
	VEC(uint32_t) made; /* since the daemon started */
	uint64_t messages;  /* about paths, either way; in step with the session's count */
	bool hides;         /* `report-configured off` when the session began */
};

/* A request that was sent, and what came back for it. */
struct order {
	struct pcep_item item; /* without its paths and names */
	struct pcep_binding bindings[BINDINGS_MAX + 2];
	uint64_t intended;
	bool creates;
	enum pcep_error error;
	enum pcep_lsp_error lsp_error;
	size_t reports, undelegated;
	uint32_t plsp_id;
};

struct world {
	struct rig *rig;
	struct pce pces[RIG_PCES];
	uint16_t settings;
	uint8_t block_bits;
	uint32_t first_srp_id, fresh; /* of `orders`; a number that has not been used */
	uint32_t highest_plsp_id;     /* when the state was last judged */
	VEC(struct order) orders;
};

#define HASH_START UINT64_C(14695981039346656037)

/* judge.c */
void insist(bool condition, const char *claim);
uint64_t hash(uint64_t so_far, const void *data, size_t length);
uint64_t state_hash(struct world *world);
void judge_state(struct world *world);
void judge_orders(struct world *world, uint64_t state_before);

/* views.c */
uint64_t hash_paths(const struct pcep_paths *paths);
struct view *view_find(struct pce *pce, uint32_t plsp_id);
const struct pcep_binding *view_sid(const struct view *view, const struct in6_addr *sid);
void views_clear(struct pce *pce);
void views_hear(void *world, const struct pcep_message *message);

/* orders.c */
void orders_write(struct world *world, struct cursor *choices, size_t copies, struct buffer *out);

#endif
