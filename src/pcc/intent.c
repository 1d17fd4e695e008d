/*
 * What the file asks of PCEs for a candidate path, in a form that is stored with the path. So a
 * start can tell what has changed, as a reload does.
 */
#include "internal.h"

static void
put_constraints(struct buffer *out, const struct constraints *wanted)
{
	buffer_u8(out, wanted->has_lspa);
	buffer_u32(out, wanted->exclude_any);
	buffer_u32(out, wanted->include_any);
	buffer_u32(out, wanted->include_all);
	buffer_u8(out, wanted->has_bandwidth);
	buffer_float(out, wanted->bandwidth);
	buffer_u8(out, wanted->has_algorithm);
	buffer_u8(out, wanted->strict_algorithm);
	buffer_u8(out, wanted->algorithm);
	buffer_u8(out, wanted->metric_count);
	for (size_t i = 0; i < wanted->metric_count; i++) {
		buffer_u8(out, wanted->metrics[i].type);
		buffer_u8(out, wanted->metrics[i].bound);
		buffer_float(out, wanted->metrics[i].value);
	}
}

static void
put_address(struct buffer *out, const struct address *address)
{
	buffer_u8(out, address->family);
	buffer_put(out, address->bytes, address_size(address->family));
}

static void
put_ties(struct buffer *out, const struct ties *ties)
{
	buffer_u8(out, ties->groups.count);
	for (size_t i = 0; i < ties->groups.count; i++) {
		const struct association_group *group = &ties->groups.at[i];

		buffer_u16(out, group->type);
		buffer_u16(out, group->id);
		put_address(out, &group->source);
		buffer_u8(out, group->disjointness);
	}
	for (size_t i = 0; i < ties->waypoint_count; i++) {
		buffer_u8(out, ties->waypoints[i].kind);
		put_address(out, &ties->waypoints[i].prefix.address);
		buffer_u8(out, ties->waypoints[i].prefix.length);
	}
}

/* Should the hash of the same goal ever differ, an upgrade would ask for those paths again. */
struct intent
intent_of(const struct candidate_config *config)
{
	struct intent intent = { .known = true,
		                 .kind = config->kind,
		                 .pce_allocation = config->pce_allocation };
	struct buffer goal = { 0 };

	put_constraints(&goal, &config->constraints);
	if (config->ties != NULL)
		put_ties(&goal, config->ties);
	intent.goal = hash_bytes(goal.data, goal.length);
	buffer_free(&goal);
	return intent;
}
