/*
 * Each on-demand policy has a copy of its template, and from then on is a configured one. Nothing
 * of its own is stored: a restart knows it by the name in its paths.
 */
#include "srhead/demand.h"

#include "internal.h"

/* A color and next hop that routes have, or had a while ago. */
struct demand {
	RB_ENTRY(demand) node;
	TAILQ_ENTRY(demand) link; /* while it is refused */
	struct pcc *pcc;
	struct policy_key key;
	size_t holds;
	struct quota *quota; /* of the template that made or refused it, else NULL */
	struct policy_config *policy;
	struct timer linger;
	msec_t lingers_since;
};

struct quota {
	const struct template_config *template;
	size_t made, refused;
	TAILQ_HEAD(, demand) waiting;
};

static int
demand_compare(const struct demand *a, const struct demand *b)
{
	int order = address_compare(&a->key.endpoint, &b->key.endpoint);

	return order != 0 ? order : COMPARE(a->key.color, b->key.color);
}

RB_GENERATE_LOCAL(demand_tree, demand, node, demand_compare)

static struct demand *
demand_find(struct pcc *pcc, const struct policy_key *key)
{
	return RB_FIND(demand_tree, &pcc->demands.tree, &(struct demand){ .key = *key });
}

static char *
name_of(const struct policy_key *key)
{
	return xasprintf(ON_DEMAND_NAME, key->color, address_text(&key->endpoint).s);
}

/* Only the names are its own. */
static struct policy_config *
instantiate(const struct template_config *template, const struct policy_key *key)
{
	struct policy_config *policy = xmemdup(&template->policy, sizeof(*policy));

	policy->name = name_of(key);
	policy->color = key->color;
	policy->endpoint = key->endpoint;
	policy->candidates.at = xmemdup(policy->candidates.at,
	                                policy->candidates.count * sizeof(*policy->candidates.at));
	VEC_FOREACH (candidate, &policy->candidates)
		candidate->symbolic_name = xasprintf("%s-%s", policy->name, candidate->name);
	return policy;
}

static void
instance_free(struct policy_config *policy)
{
	if (policy == NULL)
		return;
	VEC_FOREACH (candidate, &policy->candidates)
		free(candidate->symbolic_name);
	free(policy->candidates.at);
	free(policy->name);
	free(policy);
}

/*
 * A `policy` block goes before a template. The router needs no path to itself, and a PCE can give
 * none to a link-local next hop.
 */
static struct quota *
quota_for(struct pcc *pcc, const struct policy_key *key)
{
	const struct policy *policy = policy_find(pcc->policies, key);

	if ((policy != NULL && policy->config != NULL) || address_is_null(&key->endpoint) ||
	    address_unroutable(&key->endpoint) != NULL ||
	    address_compare(&key->endpoint, &pcc->config->headend) == 0 ||
	    kernel_is_own_address(pcc->kernel, &key->endpoint))
		return NULL;
	VEC_FOREACH (quota, &pcc->demands.quotas)
		if (quota->template->first_color <= key->color &&
		    key->color <= quota->template->last_color)
			return quota;
	return NULL;
}

static void
refuse_demand(struct demand *demand)
{
	struct quota *quota = demand->quota;

	if (quota->refused++ == 0)
		log_warning("policy", NULL,
		            "no policy for color %u and next hop %s: its on-demand template has "
		            "made %u, which is its max-policies",
		            demand->key.color, address_text(&demand->key.endpoint).s,
		            quota->template->max_policies);
	TAILQ_INSERT_TAIL(&quota->waiting, demand, link);
}

/* Gives it a policy if it can have one, though no paths yet. */
static void
consider(struct demand *demand)
{
	struct quota *quota = demand->quota = quota_for(demand->pcc, &demand->key);

	if (quota == NULL)
		return;
	if (quota->made < quota->template->max_policies) {
		quota->made++;
		demand->policy = instantiate(quota->template, &demand->key);
		policy_configure(demand->pcc->policies, &demand->key, demand->policy);
	} else if (demand->holds > 0) {
		refuse_demand(demand);
	} else {
		demand->quota = NULL;
	}
}

static void
fulfil(struct demand *demand)
{
	consider(demand);
	if (demand->policy == NULL)
		return;
	log_info("policy", demand->policy->name, "made on demand");
	configured_add(demand->pcc, demand->policy);
}

static void
stop_waiting(struct quota *quota, struct demand *demand)
{
	TAILQ_REMOVE(&quota->waiting, demand, link);
	quota->refused--;
}

static void
demand_free(struct demand *demand)
{
	timer_stop(&demand->linger);
	RB_REMOVE(demand_tree, &demand->pcc->demands.tree, demand);
	instance_free(demand->policy);
	free(demand);
}

static void
expire(void *context)
{
	struct demand *demand = context;
	struct quota *quota = demand->quota;

	log_info("policy", demand->policy->name, "removed, since no route needs it");
	configured_remove(demand->pcc, demand->policy);
	policy_configure(demand->pcc->policies, &demand->key, NULL);
	demand_free(demand);
	quota->made--;
	while (quota->made < quota->template->max_policies &&
	       (demand = TAILQ_FIRST(&quota->waiting)) != NULL) {
		stop_waiting(quota, demand);
		fulfil(demand);
	}
}

static void
linger(struct demand *demand, msec_t since)
{
	msec_t until = since + demand->quota->template->linger_time;

	demand->lingers_since = since;
	timer_start(&demand->linger, MAX(until - demand->pcc->clock->now, 0));
}

static struct demand *
demand_new(struct pcc *pcc, const struct policy_key *key)
{
	struct demand *demand =
	    xmemdup(&(struct demand){ .pcc = pcc, .key = *key }, sizeof(*demand));

	timer_init(&demand->linger, pcc->clock, expire, demand);
	RB_INSERT(demand_tree, &pcc->demands.tree, demand);
	return demand;
}

void
demand_hold(struct pcc *pcc, const struct policy_key *key)
{
	struct demand *demand = demand_find(pcc, key);

	if (demand == NULL)
		demand = demand_new(pcc, key);
	timer_stop(&demand->linger);
	if (demand->holds++ == 0 && demand->policy == NULL)
		fulfil(demand);
}

void
demand_release(struct pcc *pcc, const struct policy_key *key)
{
	struct demand *demand = demand_find(pcc, key);

	if (--demand->holds > 0)
		return;
	if (demand->policy != NULL) {
		linger(demand, pcc->clock->now);
		return;
	}
	if (demand->quota != NULL)
		stop_waiting(demand->quota, demand);
	demand_free(demand);
}

void
demands_complete(struct pcc *pcc)
{
	struct demand *demand;

	RB_FOREACH (demand, demand_tree, &pcc->demands.tree)
		if (demand->holds == 0 && !timer_running(&demand->linger))
			linger(demand, pcc->clock->now);
}

void
demands_restore(struct pcc *pcc)
{
	if (pcc->config->templates.count == 0)
		return;
	FOREACH_LSP (lsp, pcc) {
		const struct policy_key *key = &lsp->candidate.policy->key;

		if (lsp->initiated || lsp->candidate.withdrawn || demand_find(pcc, key) != NULL)
			continue;

		char *name = name_of(key);

		if (name_compare(candidate_policy_name(&lsp->candidate), name_of_string(name)) == 0)
			demand_new(pcc, key);
		free(name);
	}
}

static void
renew_quotas(struct pcc *pcc)
{
	VEC_FREE(&pcc->demands.quotas);
	VEC_FOREACH (template, &pcc->config->templates)
		VEC_ADD(&pcc->demands.quotas)->template = template;
	VEC_FOREACH (quota, &pcc->demands.quotas)
		TAILQ_INIT(&quota->waiting);
}

/* Those that had a policy come first, so that no limit takes it from them for a new one. */
void
demands_configure(struct pcc *pcc)
{
	struct policy_configs former = { 0 }, present = { 0 };
	VEC(struct demand *) later = { 0 };
	struct demand *demand, *next;

	renew_quotas(pcc);
	RB_FOREACH (demand, demand_tree, &pcc->demands.tree) {
		if (demand->policy == NULL) {
			*VEC_ADD(&later) = demand;
			continue;
		}
		*VEC_ADD(&former) = demand->policy;
		demand->policy = NULL;
		consider(demand);
		if (demand->policy != NULL && timer_running(&demand->linger))
			linger(demand, demand->lingers_since);
	}
	VEC_FOREACH (each, &later)
		consider(*each);
	RB_FOREACH_SAFE (demand, demand_tree, &pcc->demands.tree, next) {
		if (demand->policy != NULL)
			*VEC_ADD(&present) = demand->policy;
		else if (demand->holds == 0)
			demand_free(demand);
	}
	configured_merge(pcc, &present);
	VEC_FOREACH (policy, &former)
		instance_free(*policy);
	VEC_FREE(&former);
	VEC_FREE(&present);
	VEC_FREE(&later);
}

void
demands_free(struct pcc *pcc)
{
	struct demand *demand, *next;

	RB_FOREACH_SAFE (demand, demand_tree, &pcc->demands.tree, next) {
		if (demand->policy != NULL)
			policy_configure(pcc->policies, &demand->key, NULL);
		demand_free(demand);
	}
	VEC_FREE(&pcc->demands.quotas);
}

struct demand_status
demand_status(struct pcc *pcc, const struct policy_key *key)
{
	const struct demand *demand = demand_find(pcc, key);

	if (demand == NULL)
		return (struct demand_status){ .expires_in = NEVER };
	return (struct demand_status){
		.made = demand->policy != NULL,
		.refused = demand->policy == NULL && demand->quota != NULL,
		.expires_in = timer_left(&demand->linger),
	};
}

struct demand_totals
demand_totals(const struct pcc *pcc)
{
	struct demand_totals totals = { 0 };

	VEC_FOREACH (quota, &pcc->demands.quotas) {
		totals.made += quota->made;
		totals.refused += quota->refused;
	}
	return totals;
}
