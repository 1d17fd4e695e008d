/* The statements of a dynamic block that name association groups and addresses. */
#include "reader.h"

static struct ties *
ties_of(struct candidate_config *candidate)
{
	if (candidate->ties == NULL)
		candidate->ties = xcalloc(1, sizeof(*candidate->ties));
	return candidate->ties;
}

/* Without a source of its own, a number means the same group on every head-end. */
static struct association_group
take_group(struct reader *reader, enum group_type type)
{
	return (struct association_group){
		.type = type,
		.id = (uint16_t)take_number(reader, 1, GROUP_ID_ALL - 1, NULL),
		.source.family = AF_INET,
		.configured = true,
	};
}

static void
add_group(struct reader *reader, struct candidate_config *candidate,
          const struct association_group *group)
{
	struct group_set *groups = &ties_of(candidate)->groups;

	if (group_set_find(groups, group) != NULL)
		fail(reader, "this group is given twice");
	else if (groups->count == GROUPS_MAX)
		fail(reader, "a candidate path is in at most %d groups", GROUPS_MAX);
	else
		groups->at[groups->count++] = *group;
}

void
parse_disjoint_group(struct reader *reader, void *candidate)
{
	/* The first five are in the order of their flags. */
	static const char *const clauses[] = { "link",   "node",   "srlg", "shortest",
		                               "strict", "source", NULL };
	struct association_group group = take_group(reader, GROUP_DISJOINT);
	unsigned given = 0;

	while (more(reader) && reader->error == NULL)
		if (string_equal(clauses[take_clause(reader, clauses, &given)], "source"))
			group.source = take_address(reader);
	group.disjointness = given & DISJOINT_FLAGS;
	if ((given & (DISJOINT_LINK | DISJOINT_NODE | DISJOINT_SRLG)) == 0)
		fail(reader, "disjoint-group needs \"link\", \"node\" or \"srlg\"");
	add_group(reader, candidate, &group);
}

void
parse_policy_group(struct reader *reader, void *candidate)
{
	struct association_group group = take_group(reader, GROUP_POLICY);

	if (take_if(reader, "source"))
		group.source = take_address(reader);
	add_group(reader, candidate, &group);
}

static bool
contradicts(const struct waypoint *included, const struct waypoint *excluded)
{
	return included->kind == INCLUDE && excluded->kind != INCLUDE &&
	       included->prefix.length >= excluded->prefix.length &&
	       prefix_contains(&excluded->prefix, &included->prefix.address);
}

static void
take_waypoints(struct reader *reader, struct ties *ties, enum waypoint_kind kind)
{
	do {
		struct waypoint waypoint = { take_prefix(reader), kind };

		for (size_t i = 0; i < ties->waypoint_count; i++)
			if (contradicts(&waypoint, &ties->waypoints[i]) ||
			    contradicts(&ties->waypoints[i], &waypoint))
				fail(reader, "no path can match: this contradicts \"%s\"",
				     waypoint_text(&ties->waypoints[i]).s);
		if (ties->waypoint_count == WAYPOINTS_MAX)
			fail(reader, "a candidate path includes and excludes at most %d addresses",
			     WAYPOINTS_MAX);
		if (reader->error != NULL)
			return;
		ties->waypoints[ties->waypoint_count++] = waypoint;
	} while (more(reader));
}

void
parse_include_address(struct reader *reader, void *candidate)
{
	take_waypoints(reader, ties_of(candidate), INCLUDE);
}

void
parse_exclude_address(struct reader *reader, void *candidate)
{
	enum waypoint_kind kind = EXCLUDE_NODE;

	if (take_if(reader, "link"))
		kind = EXCLUDE_LINK;
	else if (take_if(reader, "srlg"))
		kind = EXCLUDE_SRLG;
	else
		take_if(reader, "node");
	take_waypoints(reader, ties_of(candidate), kind);
}
