/* Brings the LSPs of the configuration in line with it. What is the same is not touched. */
#include "srhead/policy_status.h"

#include "internal.h"

/* Whether the file adds candidate paths to a policy that the PCEs have left no room in. */
static bool
overfills(struct pcc *pcc, const struct policy_config *config)
{
	const struct policy *policy =
	    policy_find(pcc->policies, &(struct policy_key){ config->endpoint, config->color });
	const struct candidate *candidate;
	size_t now = 0, then = config->candidates.count;

	if (policy == NULL)
		return false;
	SLIST_FOREACH (candidate, &policy->candidates, link) {
		now += !candidate->withdrawn;
		then += !candidate->withdrawn && lsp_of(candidate)->initiated;
	}
	return then > MAX(now, CANDIDATES_MAX);
}

static struct candidate_id
id_of(const struct pcc *pcc, const struct candidate_config *config)
{
	return (struct candidate_id){
		.origin = ORIGIN_CONFIGURATION,
		.originator = originator_of(&pcc->config->headend),
		.discriminator = config->discriminator,
	};
}

/* A PCE can allocate a binding SID only for a delegated LSP: RFC 9604 §8. */
static bool
is_local(const struct candidate_config *config)
{
	return config->kind != CANDIDATE_DELEGATED && !config->pce_allocation;
}

static bool
changes_visibility(struct pcc *pcc, const struct lsp *lsp, const struct candidate_config *config)
{
	FOREACH_PEER (peer, pcc)
		if (peer->hides_local && lsp->local != is_local(config))
			return true;
	return false;
}

/*
 * RFC 9862 §4.1 and §4.2: a path whose identifiers change is a new one. So is one that a PCE is to
 * lose sight of, which it can only be told as a removal.
 */
static bool
is_same_path(struct pcc *pcc, const struct lsp *lsp, const struct policy_config *policy,
             const struct candidate_config *config)
{
	const struct policy_key *key = &lsp->candidate.policy->key;
	struct candidate_id id = id_of(pcc, config);

	return !lsp->initiated && key->color == policy->color &&
	       address_compare(&key->endpoint, &policy->endpoint) == 0 &&
	       candidate_id_equal(&lsp->candidate.id, &id) && !changes_visibility(pcc, lsp, config);
}

/* Before the new file is in force, so whatever else of it could make the path a new one counts. */
static bool
keeps_id(struct pcc *pcc, const struct lsp *lsp, const struct config *config,
         const struct policy_config *policy, const struct candidate_config *candidate)
{
	return address_compare(&config->headend, &pcc->config->headend) == 0 &&
	       lsp->local == is_local(candidate) && is_same_path(pcc, lsp, policy, candidate);
}

char *
pcc_check_config(struct pcc *pcc, const struct config *config)
{
	size_t count = 0;
	char *error = NULL;

	VEC_FOREACH (pce, &config->pces)
		if (!session_check_config(pce, &error))
			return error;
	VEC_FOREACH (policy, &config->policies) {
		if (pcc != NULL && overfills(pcc, policy))
			return xasprintf(
			    "policy %s: with those of the PCEs, it would have more than %d "
			    "candidate paths",
			    policy->name, CANDIDATES_MAX);
		VEC_FOREACH (candidate, &policy->candidates) {
			const struct lsp *lsp =
			    pcc != NULL
			        ? lsp_find_name(pcc, name_of_string(candidate->symbolic_name))
			        : NULL;

			if (lsp != NULL && lsp->initiated)
				return xasprintf(
				    "policy %s, candidate %s: a PCE has a path named %s",
				    policy->name, candidate->name, candidate->symbolic_name);
			count += lsp == NULL || !keeps_id(pcc, lsp, config, policy, candidate);
		}
	}
	if (count + (pcc != NULL ? pcc->lsp_count : 0) > PLSP_ID_MAX)
		return xasprintf("%zu candidate paths leave too few PLSP-IDs", count);
	return NULL;
}

static bool
lists_sid(const struct candidate_config *config, const struct in6_addr *sid)
{
	VEC_FOREACH (listed, &config->binding_sids)
		if (sid_equal(listed, sid))
			return true;
	return false;
}

/* The file's binding SIDs come first, so the latest of a PCE's gives way. */
static void
make_room(const struct lsp *lsp, struct binding_set *set, const struct candidate_config *config)
{
	size_t last = set->count - 1;

	while (lists_sid(config, &set->specified[last].sid))
		last--;
	log_warning("policy", policy_label(lsp->candidate.policy).s,
	            "path %s gives up binding SID %s for one from the configuration",
	            name_escape(name_of_kept(lsp->name)).s, sid_text(&set->specified[last].sid).s);
	binding_set_remove(set, &set->specified[last].sid);
}

static void
merge_bindings(struct policy_db *db, struct lsp *lsp, const struct candidate_config *config)
{
	struct binding_set set = candidate_bindings(&lsp->candidate);
	bool differs = false;

	for (size_t i = set.count; i-- > 0;) {
		if (set.specified[i].configured && !lists_sid(config, &set.specified[i].sid)) {
			binding_set_remove(&set, &set.specified[i].sid);
			differs = true;
		}
	}
	VEC_FOREACH (sid, &config->binding_sids) {
		const struct specified_sid *old = binding_set_find(&set, sid);

		if (old != NULL && old->configured)
			continue;
		while (!binding_set_put(&set,
		                        &(struct specified_sid){ .sid = *sid, .configured = true }))
			make_room(lsp, &set, config);
		differs = true;
	}
	for (size_t i = 0; i < set.count && !lsp_obeys_shutdown(lsp); i++) {
		differs |= set.specified[i].only;
		set.specified[i].only = false;
	}
	if (differs)
		candidate_bind(db, &lsp->candidate, &set);
}

static void
merge(struct pcc *pcc, struct lsp *lsp, const struct policy_config *policy,
      const struct candidate_config *config)
{
	struct candidate *candidate = &lsp->candidate;
	struct intent old = lsp_extra(lsp)->intent, new = intent_of(config);
	bool explicit = config->kind == CANDIDATE_EXPLICIT, was_shutdown = candidate->shutdown;
	bool new_goal = old.known && old.goal != new.goal;
	bool new_kind =
	    old.known && (old.kind != new.kind || old.pce_allocation != new.pce_allocation);
	bool differs = new_goal || !old.known || candidate->preference != config->preference ||
	               lsp->priority != policy->priority;

	lsp->extra->config = config;
	lsp->extra->intent = new;
	lsp->extra->outdated |= new_goal;
	if (new_goal || new_kind)
		lsp->declined = 0;
	if (new_kind)
		lsp_revert(pcc, lsp);
	else if (lsp->was_explicit && !explicit)
		candidate_set_paths(pcc->policies, candidate, NULL, 0, false);
	lsp->was_explicit = explicit;
	lsp->local = is_local(config);
	lsp->priority = policy->priority;
	candidate->preference = config->preference;
	candidate->refuses_dynamic |= config->pce_allocation;
	lsp_set_shutdown(lsp, lsp->held_down);
	if (candidate->drop_upon_invalid && !lsp_obeys_shutdown(lsp)) {
		candidate->drop_upon_invalid = false;
		differs = true;
	}
	differs |= candidate_set_names(candidate, name_of_string(config->name),
	                               name_of_string(policy->name));
	merge_bindings(pcc->policies, lsp, config);
	groups_merge(lsp, true);
	if (explicit)
		candidate_set_paths(pcc->policies, candidate, config->paths.at, config->paths.count,
		                    false);
	if (differs || candidate->shutdown != was_shutdown)
		candidate_touch(pcc->policies, candidate);
	if (candidate->changed)
		notice_change(pcc, lsp);
	if (new_goal)
		computation_review(pcc, lsp, true);
}

/* RFC 9862 §4.1: a policy has one head-end, and a session cannot be told of another. */
static void
impose_headend(struct pcc *pcc, const struct policy *policy)
{
	const struct candidate *candidate;

	SLIST_FOREACH (candidate, &policy->candidates, link) {
		struct lsp *lsp = lsp_of(candidate);
		struct address headend = lsp_headend(pcc, lsp);

		if (candidate->withdrawn || address_compare(&headend, &pcc->config->headend) == 0)
			continue;
		lsp->extra->headend = (struct address){ .family = AF_UNSPEC };
		notice_change(pcc, lsp);
		peers_reopen(pcc, "a policy's head-end changed");
	}
}

static struct lsp *
create(struct pcc *pcc, const struct policy_config *policy, const struct candidate_config *config)
{
	struct lsp *lsp = lsp_new(pcc, 0, name_of_string(config->symbolic_name),
	                          (struct policy_key){ policy->endpoint, policy->color });

	lsp->associated = true;
	lsp->candidate.id = id_of(pcc, config);
	impose_headend(pcc, lsp->candidate.policy);
	return lsp;
}

static void
list_paths(struct pcc *pcc, const struct policy_config *policy)
{
	VEC_FOREACH (config, &policy->candidates) {
		struct lsp *lsp = lsp_find_name(pcc, name_of_string(config->symbolic_name));

		if (lsp != NULL && !lsp->initiated)
			lsp->listed = is_same_path(pcc, lsp, policy, config);
	}
}

/* The file has the last word on a name. Only a start gets here with a PCE's: a reload is refused.
 */
static void
claim_names(struct pcc *pcc, const struct policy_config *policy)
{
	VEC_FOREACH (config, &policy->candidates) {
		struct name name = name_of_string(config->symbolic_name);
		struct lsp *lsp = lsp_find_name(pcc, name);

		if (lsp == NULL || !lsp->initiated)
			continue;
		log_warning("policy", policy_label(lsp->candidate.policy).s,
		            "path %s of a PCE is removed: policy %s has a candidate of that name",
		            name_escape(name).s, policy->name);
		lsp_withdraw(pcc, lsp);
	}
}

/* Removals come first, so that a PCE never sees one name or identifier twice. */
static void
withdraw_unlisted(struct pcc *pcc, const struct policy_configs *on_demand)
{
	FOREACH_LSP (lsp, pcc)
		lsp->listed = lsp->initiated;
	VEC_FOREACH (policy, on_demand)
		list_paths(pcc, *policy);
	VEC_FOREACH (policy, &pcc->config->policies) {
		claim_names(pcc, policy);
		list_paths(pcc, policy);
	}
	FOREACH_LSP (lsp, pcc)
		if (!lsp->listed)
			lsp_withdraw(pcc, lsp);
}

/* For an on-demand policy, which no check of the file has seen. */
void
configured_add(struct pcc *pcc, const struct policy_config *policy)
{
	bool full = overfills(pcc, policy);

	VEC_FOREACH (config, &policy->candidates) {
		struct lsp *lsp = lsp_find_name(pcc, name_of_string(config->symbolic_name));

		if (lsp != NULL ? !is_same_path(pcc, lsp, policy, config)
		                : full || pcc->lsp_count >= PLSP_ID_MAX) {
			log_warning("policy", policy->name, "path %s cannot be made: %s",
			            name_escape(name_of_string(config->symbolic_name)).s,
			            lsp != NULL ? "another has its name" : "there are too many");
			continue;
		}
		if (lsp == NULL)
			lsp = create(pcc, policy, config);
		merge(pcc, lsp, policy, config);
		lsp_redelegate(pcc, lsp);
	}
}

void
configured_remove(struct pcc *pcc, const struct policy_config *policy)
{
	VEC_FOREACH (config, &policy->candidates) {
		struct lsp *lsp = lsp_find_name(pcc, name_of_string(config->symbolic_name));

		if (lsp != NULL && lsp_config(lsp) == config)
			lsp_withdraw(pcc, lsp);
	}
}

void
configured_merge(struct pcc *pcc, const struct policy_configs *on_demand)
{
	withdraw_unlisted(pcc, on_demand);
	VEC_FOREACH (policy, &pcc->config->policies) {
		VEC_FOREACH (config, &policy->candidates) {
			struct lsp *lsp = lsp_find_name(pcc, name_of_string(config->symbolic_name));

			merge(pcc, lsp != NULL ? lsp : create(pcc, policy, config), policy, config);
		}
	}
	VEC_FOREACH (policy, on_demand)
		configured_add(pcc, *policy);
	delegations_review(pcc);
}
