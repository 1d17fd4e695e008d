/* The LSPs, by PLSP-ID and by symbolic name. */
#include "srhead/policy_status.h"

#include "internal.h"

static inline int
lsp_order(const void *name, const void *lsp)
{
	return name_compare(*(const struct name *)name,
	                    name_of_kept(((const struct lsp *)lsp)->name));
}

static struct index_key
by_name(const struct name *name)
{
	return (struct index_key){ name, lsp_order };
}

struct lsp *
lsp_find_name(struct pcc *pcc, struct name name)
{
	return index_find(&pcc->names, by_name(&name));
}

static struct lsp *
lsp_at(const struct pcc *pcc, uint32_t plsp_id)
{
	const struct lsp_page *page =
	    plsp_id <= PLSP_ID_MAX ? pcc->pages[plsp_id / PAGE_LSPS] : NULL;

	return page != NULL ? page->lsps[plsp_id % PAGE_LSPS] : NULL;
}

struct lsp *
lsp_find(struct pcc *pcc, uint32_t plsp_id)
{
	struct lsp *lsp = lsp_at(pcc, plsp_id);

	return lsp != NULL && !lsp->candidate.withdrawn ? lsp : NULL;
}

struct lsp *
lsp_from(struct pcc *pcc, uint32_t plsp_id)
{
	for (; plsp_id <= pcc->highest_plsp_id; plsp_id++) {
		if (pcc->pages[plsp_id / PAGE_LSPS] == NULL)
			plsp_id |= PAGE_LSPS - 1;
		else if (lsp_at(pcc, plsp_id) != NULL)
			return lsp_at(pcc, plsp_id);
	}
	return NULL;
}

uint32_t
lsp_highest_id(const struct pcc *pcc)
{
	return pcc->highest_plsp_id;
}

/* Callers make sure that one is free. Going round keeps a PCE from mistaking new for old. */
uint32_t
lsp_free_id(const struct pcc *pcc, uint32_t after)
{
	uint32_t id = after;

	do
		id = id % PLSP_ID_MAX + 1;
	while (lsp_at(pcc, id) != NULL);
	return id;
}

static size_t
size_with(struct name name)
{
	return MAX(sizeof(struct lsp), offsetof(struct lsp, name) + name_kept_size(name));
}

static void
give_up_name(struct pcc *pcc, const struct lsp *lsp)
{
	struct name name = name_of_kept(lsp->name);

	index_remove(&pcc->names, by_name(&name), lsp);
}

/* No other has its name. A `plsp_id` of 0 takes the next free one. */
struct lsp *
lsp_new(struct pcc *pcc, uint32_t plsp_id, struct name name, struct policy_key key)
{
	struct lsp *lsp = pool_alloc(size_with(name));

	*lsp = (struct lsp){
		.candidate.preference = DEFAULT_PREFERENCE,
		.expires = NEVER,
		.plsp_id = plsp_id != 0 ? plsp_id : lsp_free_id(pcc, pcc->last_plsp_id),
		.delegate = NO_PEER,
		.priority = DEFAULT_PRIORITY,
	};
	name_keep(lsp->name, name);
	*index_claim(&pcc->names, by_name(&name)) = lsp;

	struct lsp_page **page = &pcc->pages[lsp->plsp_id / PAGE_LSPS];

	if (*page == NULL)
		*page = xcalloc(1, sizeof(**page));
	(*page)->lsps[lsp->plsp_id % PAGE_LSPS] = lsp;
	(*page)->count++;
	pcc->lsp_count++;
	pcc->last_plsp_id = lsp->plsp_id;
	pcc->highest_plsp_id = MAX(pcc->highest_plsp_id, lsp->plsp_id);

	key.serial = key.color == 0 ? lsp->plsp_id : 0;
	candidate_attach(pcc->policies, &lsp->candidate, &key);
	return lsp;
}

/* Its name is free at once; the rest goes when its removal has been reported. */
void
lsp_withdraw(struct pcc *pcc, struct lsp *lsp)
{
	if (lsp->candidate.withdrawn)
		return;
	lsp_count_out(pcc, lsp);
	give_up_name(pcc, lsp);
	candidate_withdraw(pcc->policies, &lsp->candidate);
	computation_free(pcc, lsp);
	if (lsp->extra != NULL)
		lsp->extra->config = NULL;
	lsp_end_orphan(lsp);
	pcc->freeing = true;
	notice_change(pcc, lsp);
}

void
lsp_free(struct pcc *pcc, struct lsp *lsp)
{
	struct lsp_page **page = &pcc->pages[lsp->plsp_id / PAGE_LSPS];

	if (!lsp->candidate.withdrawn)
		give_up_name(pcc, lsp);
	(*page)->lsps[lsp->plsp_id % PAGE_LSPS] = NULL;
	if (--(*page)->count == 0) {
		free(*page);
		*page = NULL;
	}
	pcc->lsp_count--;
	computation_free(pcc, lsp);
	candidate_detach(pcc->policies, &lsp->candidate);
	if (lsp->extra != NULL) {
		free(lsp->extra->constraints);
		free(lsp->extra->membership);
	}
	free(lsp->extra);
	pool_free(lsp, size_with(name_of_kept(lsp->name)));
}

struct lsp_extra *
lsp_extra(struct lsp *lsp)
{
	if (lsp->extra == NULL)
		lsp->extra = xcalloc(1, sizeof(*lsp->extra));
	return lsp->extra;
}

const struct candidate_config *
lsp_config(const struct lsp *lsp)
{
	return lsp->extra != NULL ? lsp->extra->config : NULL;
}

static bool
constrains(const struct constraints *constraints)
{
	return constraints->has_lspa || constraints->has_bandwidth || constraints->metric_count > 0;
}

const struct constraints *
lsp_constraints(const struct lsp *lsp)
{
	const struct candidate_config *config = lsp_config(lsp);

	if (config != NULL)
		return constrains(&config->constraints) ? &config->constraints : NULL;
	return lsp->extra != NULL ? lsp->extra->constraints : NULL;
}

void
lsp_set_constraints(struct lsp *lsp, const struct constraints *constraints)
{
	if (lsp->extra == NULL && !constrains(constraints))
		return;
	free(lsp_extra(lsp)->constraints);
	lsp->extra->constraints =
	    constrains(constraints) ? xmemdup(constraints, sizeof(*constraints)) : NULL;
}

/* RFC 8231 §7.3: whether a PCE may take it out of service, or have its policy drop traffic. */
bool
lsp_obeys_shutdown(const struct lsp *lsp)
{
	return !lsp_has_own_segments(lsp) || lsp_config(lsp)->pce_shutdown;
}

void
lsp_set_shutdown(struct lsp *lsp, bool held_down)
{
	lsp->held_down = held_down && lsp_obeys_shutdown(lsp);
	lsp->candidate.shutdown =
	    lsp->held_down || (lsp_config(lsp) != NULL && lsp_config(lsp)->shutdown);
}

bool
lsp_drops(const struct pcc *pcc, const struct lsp *lsp)
{
	return lsp->candidate.drop_upon_invalid ||
	       policy_options(pcc->policies, lsp->candidate.policy)->drop_upon_invalid;
}

bool
lsp_has_own_segments(const struct lsp *lsp)
{
	return lsp_config(lsp) != NULL && lsp_config(lsp)->kind == CANDIDATE_EXPLICIT;
}

struct address
lsp_headend(const struct pcc *pcc, const struct lsp *lsp)
{
	if (lsp->extra != NULL && lsp->extra->headend.family != AF_UNSPEC)
		return lsp->extra->headend;
	return pcc->config->headend;
}

struct address
lsp_destination(const struct lsp *lsp)
{
	if (lsp->extra != NULL && lsp->extra->destination.family != AF_UNSPEC)
		return lsp->extra->destination;
	return lsp->candidate.policy->key.endpoint;
}

/* RFC 9256 §2.4 */
struct in6_addr
originator_of(const struct address *address)
{
	struct in6_addr originator = IN6ADDR_ANY_INIT;
	size_t size = address_size(address->family);

	memcpy(originator.s6_addr + sizeof(originator) - size, address->bytes, size);
	return originator;
}

struct words
lsp_why(struct pcc *pcc, const struct lsp *lsp)
{
	struct words words = candidate_why(pcc->policies, &lsp->candidate);
	const struct peer *delegate = lsp_delegate(pcc, lsp);
	const char *progress = computation_progress(lsp);

	if (lsp->candidate.cause != CAUSE_NO_PATH)
		return words;
	if (delegate != NULL)
		words_add(&words, ": PCE %s has given none", delegate->config->name);
	else if (progress != NULL)
		words_add(&words, ": %s", progress);

	struct words unsent = lsp_unsent(pcc, lsp);

	if (unsent.s[0] != '\0')
		words_add(&words, "; %s", unsent.s);
	return words;
}
