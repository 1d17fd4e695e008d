/*
 * The disjoint and policy associations of an LSP. They mean something only to the PCEs, so they
 * are kept and reported, whoever gave them. RFC 8697 §6.
 */
#include "plan.h"

#define DISJOINT_SHARED                                                                            \
	(DISJOINT_FLAGS & ~DISJOINT_SHORTEST) /* by a whole group: RFC 8800 §5.1                  \
	                                       */

struct membership {
	struct group_set groups;
	struct group_set left; /* a PCE keeps a path in its group until it is told */
	uint8_t untold;        /* the peers that have yet to hear of those */
};

const struct group_set *
lsp_groups(const struct lsp *lsp)
{
	static const struct group_set none;

	return lsp != NULL && lsp->extra != NULL && lsp->extra->membership != NULL
	           ? &lsp->extra->membership->groups
	           : &none;
}

void
lsp_set_groups(struct lsp *lsp, const struct group_set *groups)
{
	if (groups->count == 0 && lsp_groups(lsp)->count == 0)
		return;
	if (lsp_extra(lsp)->membership == NULL)
		lsp->extra->membership = xcalloc(1, sizeof(struct membership));

	struct membership *membership = lsp->extra->membership;
	struct group_set *left = &membership->left;

	for (size_t i = 0; i < groups->count; i++) {
		struct association_group *again = group_set_find(left, &groups->at[i]);

		if (again != NULL)
			group_set_remove(left, again);
	}
	for (size_t i = 0; i < membership->groups.count; i++) {
		if (group_set_find(groups, &membership->groups.at[i]) != NULL)
			continue;
		if (left->count == GROUPS_MAX)
			group_set_remove(left, left->at);
		left->at[left->count] = membership->groups.at[i];
		left->at[left->count++].remove = true;
		membership->untold = UINT8_MAX;
	}
	membership->groups = *groups;
}

/* The file's groups come first, so the latest of a PCE's gives way. */
void
groups_merge(struct lsp *lsp, bool keep_given)
{
	const struct ties *ties = lsp_config(lsp)->ties;
	const struct group_set *old = lsp_groups(lsp);
	struct group_set groups;

	groups.count = 0;
	if (ties != NULL)
		groups = ties->groups;
	for (const struct association_group *group = old->at; group < old->at + old->count;
	     group++) {
		struct association_group *same = group_set_find(&groups, group);

		if (!keep_given)
			break;
		if (same != NULL && same->disjointness == group->disjointness) {
			same->has_status = group->has_status;
			same->status = group->status;
		} else if (same == NULL && !group->configured && groups.count < GROUPS_MAX) {
			groups.at[groups.count++] = *group;
		}
	}
	lsp_set_groups(lsp, &groups);
}

static bool
plan_leaving(struct request *request, const struct association_group *asked)
{
	struct group_set *groups = &request->groups;
	bool all = asked->id == GROUP_ID_ALL, found = all;

	for (size_t i = groups->count; i-- > 0;) {
		struct association_group *group = &groups->at[i];

		if (all ? group->type != asked->type ||
		              address_compare(&group->source, &asked->source) != 0
		        : !group_is(group, asked))
			continue;
		if (group->configured)
			return refuse(request, PCEP_ERR_CONFIGURED_ASSOCIATION,
			              "the configuration has this path in %s", group_text(group).s);
		group_set_remove(groups, group);
		found = true;
	}
	return found || refuse(request, PCEP_ERR_ASSOCIATION_UNKNOWN, "the path is not in %s",
	                       group_text(asked).s);
}

static bool
plan_joining(struct request *request, const struct association_group *asked)
{
	struct group_set *groups = &request->groups;
	struct association_group *group = group_set_find(groups, asked);

	if (group == NULL && groups->count == GROUPS_MAX)
		return refuse(request, PCEP_ERR_TOO_MANY_GROUPS,
		              "a path can be in %d groups beside its SR Policy", GROUPS_MAX);
	if (group == NULL)
		group = &groups->at[groups->count++];
	else if (group->configured) {
		group->has_status = asked->has_status;
		group->status = asked->status;
		return ((group->disjointness ^ asked->disjointness) & DISJOINT_SHARED) == 0 ||
		       refuse(request, PCEP_ERR_CONFIGURED_ASSOCIATION,
		              "the configuration has this path in %s", group_text(group).s);
	}
	*group = *asked;
	return true;
}

/* An update names only the groups that change, and a new path all of its own. */
bool
plan_groups(struct request *request)
{
	const struct pcep_item *item = request->item;
	struct draft *draft = &request->draft;
	const struct group_set *before =
	    draft->groups != NULL ? draft->groups : lsp_groups(draft->lsp);
	bool anew = request->kind == REQUEST_CREATE;

	if (item->group_count == 0 && (!anew || before->count == 0))
		return true;
	if (item->group_count > 0 && peer_local(request->peer)->group_types == 0)
		return refuse(request, PCEP_ERR_ASSOCIATION_TYPE,
		              "association is off for this PCE");
	request->groups = anew ? (struct group_set){ 0 } : *before;
	draft->groups = &request->groups;
	for (size_t i = 0; i < item->group_count; i++)
		if (!(item->groups[i].remove ? plan_leaving : plan_joining)(request,
		                                                            &item->groups[i]))
			return false;
	return true;
}

void
commit_groups(const struct request *request, struct lsp *lsp)
{
	for (size_t i = 0; i < request->item->group_count; i++)
		request->peer->group_types |= GROUP_BIT(request->item->groups[i].type);
	if (request->draft.groups == &request->groups)
		lsp_set_groups(lsp, &request->groups);
}

/* A PCE that sends a type of association knows it, whatever it has advertised. */
static bool
peer_knows(const struct peer *peer, const struct association_group *group)
{
	return (peer_local(peer)->group_types &
	        (peer_remote(peer)->group_types | peer->group_types) & GROUP_BIT(group->type)) != 0;
}

static void
add_groups(const struct peer *peer, const struct group_set *groups, struct pcep_item *item,
           struct association_group *room)
{
	item->groups = room;
	for (size_t i = 0; i < groups->count; i++)
		if (peer_knows(peer, &groups->at[i]))
			room[item->group_count++] = groups->at[i];
}

void
describe_groups(const struct peer *peer, const struct lsp *lsp, struct pcep_item *item,
                struct association_group room[GROUPS_MAX])
{
	add_groups(peer, lsp_groups(lsp), item, room);
}

static uint8_t
peers_up(struct pcc *pcc)
{
	uint8_t peers = 0;

	FOREACH_PEER (peer, pcc)
		peers |= peer->up ? peer_bit(peer) : 0;
	return peers;
}

/* A PCE that is being synchronised never knew of the groups that were left. */
void
report_groups(struct peer *peer, struct lsp *lsp, struct pcep_item *item,
              struct association_group room[2 * GROUPS_MAX])
{
	struct membership *membership = lsp->extra != NULL ? lsp->extra->membership : NULL;

	if (membership == NULL)
		return;
	if (peer->synchronised && (membership->untold & peer_bit(peer)))
		add_groups(peer, &membership->left, item, room);
	add_groups(peer, &membership->groups, item, room);
	membership->untold &= peers_up(peer->pcc) & ~peer_bit(peer);
	if (membership->untold == 0)
		membership->left.count = 0;
}

/* A path that ignored one of these would be worse than none. */
const char *
peer_lacks(const struct peer *peer, const struct lsp *lsp)
{
	const struct candidate_config *config = lsp_config(lsp);

	if (config == NULL)
		return NULL;
	if (config->constraints.strict_algorithm && !peer_has_algorithms(peer))
		return "Flex-Algo";
	for (size_t i = 0; config->ties != NULL && i < config->ties->groups.count; i++) {
		const struct association_group *group = &config->ties->groups.at[i];

		if (group->type == GROUP_POLICY && !peer_knows(peer, group))
			return "the policy association";
		if ((group->disjointness & DISJOINT_STRICT) && !peer_knows(peer, group))
			return "the disjoint association";
	}
	return NULL;
}

struct words
lsp_unsent(struct pcc *pcc, const struct lsp *lsp)
{
	const struct peer *delegate = lsp_delegate(pcc, lsp);
	const struct constraints *constraints = lsp_constraints(lsp);
	const struct group_set *groups = lsp_groups(lsp);
	struct words words = words_of("");

	FOREACH_PEER (peer, pcc) {
		if (!peer->up || lsp_config(lsp) == NULL || (delegate != NULL && peer != delegate))
			continue;

		const char *lack = peer_lacks(peer, lsp);

		for (size_t i = 0; i < groups->count && lack == NULL; i++)
			if (groups->at[i].configured && !peer_knows(peer, &groups->at[i]))
				lack = "the disjoint association";
		if (lack == NULL && constraints != NULL && constraints->has_algorithm &&
		    !peer_has_algorithms(peer))
			lack = "Flex-Algo";
		if (lack != NULL)
			words_add(&words, "%sPCE %s does not advertise %s",
			          words.s[0] != '\0' ? "; " : "", peer->config->name, lack);
	}
	return words;
}
