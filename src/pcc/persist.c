/*
 * LSPs, dynamic binding SIDs and last SIDs as records of the store. Each put_ function has its get_
 * beside it. They are the same in all formats so far: a change to them needs a new STORE_FORMAT and
 * a migration, unless it is an optional part behind a switch that was never set.
 */
#include "internal.h"

enum lsp_flag {
	STORED_INITIATED = 1 << 0,
	STORED_ASSOCIATED = 1 << 1,
	STORED_PLAIN_DYNAMIC = 1 << 2,
	STORED_HELD_DOWN = 1 << 3,
	STORED_EXPLICIT = 1 << 4,
	STORED_DROP = 1 << 5,
	STORED_SHARES_LOAD = 1 << 6,
	STORED_WANTS_DYNAMIC = 1 << 7,
	STORED_REFUSES_DYNAMIC = 1 << 8,
	STORED_ACTIVE = 1 << 9,
	STORED_ORPHAN = 1 << 10,
	STORED_EXTRA = 1 << 11,
	STORED_GROUPS = 1 << 12,
	STORED_INTENT = 1 << 13,
};

/* The parts whose fields have fixed places. Numbers are in network order. */
struct stored_rank {
	uint8_t origin;
	uint32_t asn;
	struct in6_addr originator;
	uint32_t discriminator, preference;
	uint8_t priority;
} WIRE;

struct stored_list {
	uint8_t count, switches;
	uint32_t weight, id;
} WIRE;

/* Any other segment has more or less after its behavior. */
struct stored_bare_segment {
	uint8_t switches;
	uint16_t behavior;
	struct in6_addr sid;
} WIRE;

/* Up to eight switches in a byte, the first in its lowest bit. */
#define SWITCHES(...) switches((const bool[]){ __VA_ARGS__ }, sizeof((const bool[]){ __VA_ARGS__ }))

static inline uint8_t
switches(const bool *values, size_t count)
{
	unsigned byte = 0;

#pragma GCC unroll 8
	for (size_t i = 0; i < count; i++)
		byte |= (unsigned)values[i] << i;
	return (uint8_t)byte;
}

static bool
next_switch(unsigned *byte)
{
	bool value = (*byte & 1) != 0;

	*byte >>= 1;
	return value;
}

static void
require(struct cursor *in, bool condition)
{
	in->failed |= !condition;
}

static inline void
put_name(struct buffer *out, struct name name)
{
	name_keep(buffer_extend(out, name_kept_size(name)), name);
}

static struct name
get_name(struct cursor *in)
{
	struct cursor bytes = cursor_take(in, cursor_u8(in));

	return (struct name){ bytes.at, bytes.left };
}

/* With its length a constant, the usual one is copied without a call. */
static inline void
put_address(struct buffer *out, const struct address *address)
{
	if (address->family == AF_INET6)
		put_name(out, (struct name){ address->bytes, sizeof(address->v6) });
	else
		put_name(out, (struct name){ address->bytes, address_size(address->family) });
}

static struct address
get_address(struct cursor *in)
{
	struct name bytes = get_name(in);

	if (bytes.length == 4 || bytes.length == 16)
		return address_make(bytes.length == 4 ? AF_INET : AF_INET6, bytes.bytes);
	require(in, bytes.length == 0);
	return (struct address){ .family = AF_UNSPEC };
}

static void
put_key(struct buffer *out, const struct policy_key *key)
{
	put_address(out, &key->endpoint);
	buffer_u32(out, key->color);
	buffer_u32(out, key->serial);
}

static struct policy_key
get_key(struct cursor *in)
{
	struct policy_key key = { .endpoint = get_address(in) };

	key.color = cursor_u32(in);
	key.serial = cursor_u32(in);
	require(in, key.endpoint.family != AF_UNSPEC);
	return key;
}

static void
put_segment(struct buffer *out, const struct segment *segment)
{
	const struct nai *nai = segment->nai;

	if (segment_is_bare(segment)) {
		BUFFER_ADD(out, struct stored_bare_segment, SWITCHES(true),
		           htobe16(segment->behavior), segment->sid);
		return;
	}
	buffer_u8(out, SWITCHES(segment->has_sid, segment->has_structure, segment->verify,
	                        segment->loose, nai != NULL, segment->has_algorithm));
	buffer_u16(out, segment->behavior);
	if (segment->has_algorithm)
		buffer_u8(out, segment->algorithm);
	if (segment->has_sid)
		buffer_put(out, &segment->sid, sizeof(segment->sid));
	if (segment->has_structure)
		buffer_put(out, &segment->structure, sizeof(segment->structure));
	if (nai == NULL)
		return;
	buffer_u8(out, nai->type);
	buffer_put(out, &nai->local, sizeof(nai->local));
	buffer_put(out, &nai->remote, sizeof(nai->remote));
	buffer_u32(out, nai->local_interface);
	buffer_u32(out, nai->remote_interface);
}

static void
get_segment(struct cursor *in, struct segment *segment, struct nai *nai)
{
	unsigned flags = cursor_u8(in);

	*segment = (struct segment){ .behavior = cursor_u16(in) };
	segment->has_sid = next_switch(&flags);
	segment->has_structure = next_switch(&flags);
	segment->verify = next_switch(&flags);
	segment->loose = next_switch(&flags);
	segment->nai = next_switch(&flags) ? nai : NULL;
	segment->has_algorithm = next_switch(&flags);
	if (segment->has_algorithm)
		segment->algorithm = cursor_u8(in);
	if (segment->has_sid)
		cursor_read(in, &segment->sid, sizeof(segment->sid));
	if (segment->has_structure)
		cursor_read(in, &segment->structure, sizeof(segment->structure));
	require(in, (segment->has_sid || segment->nai != NULL) &&
	                sid_structure_bits(&segment->structure) <= 128);
	if (segment->nai == NULL)
		return;
	nai->type = cursor_u8(in);
	cursor_read(in, &nai->local, sizeof(nai->local));
	cursor_read(in, &nai->remote, sizeof(nai->remote));
	nai->local_interface = cursor_u32(in);
	nai->remote_interface = cursor_u32(in);
	require(in,
	        nai->type == NAI_NODE || nai->type == NAI_ADJACENCY || nai->type == NAI_LINK_LOCAL);
}

static void
put_list(struct buffer *out, const struct segment_list *list)
{
	BUFFER_ADD(out, struct stored_list, list->count,
	           SWITCHES(list->retiring, list->unproven, list->dead), htobe32(list->weight),
	           htobe32(list->id));
	for (size_t i = 0; i < list->count; i++) {
		struct segment segment = list_segment(list, i);

		put_segment(out, &segment);
	}
}

static void
get_list(struct cursor *in, struct policy_db *db, struct candidate *candidate)
{
	struct segment segments[SEGMENTS_MAX];
	struct nai nais[SEGMENTS_MAX];
	struct stored_list stored;

	cursor_read(in, &stored, sizeof(stored));

	struct path path = { segments, stored.count, be32toh(stored.weight), be32toh(stored.id) };
	unsigned flags = stored.switches;

	require(in, path.count > 0 && path.count <= SEGMENTS_MAX);
	for (size_t i = 0; i < path.count && !in->failed; i++)
		get_segment(in, &segments[i], &nais[i]);
	if (in->failed)
		return;

	struct segment_list *list = candidate_append_list(db, candidate, &path);

	list->retiring = next_switch(&flags);
	list->unproven = next_switch(&flags);
	list->dead = next_switch(&flags);
}

static void
put_specified(struct buffer *out, const struct specified_sid *specified)
{
	buffer_put(out, &specified->sid, sizeof(specified->sid));
	buffer_u8(out, SWITCHES(specified->only, specified->from_pce, specified->plain,
	                        specified->configured, specified->available));
}

static struct specified_sid
get_specified(struct cursor *in)
{
	struct specified_sid specified;

	cursor_read(in, &specified.sid, sizeof(specified.sid));

	unsigned flags = cursor_u8(in);

	specified.only = next_switch(&flags);
	specified.from_pce = next_switch(&flags);
	specified.plain = next_switch(&flags);
	specified.configured = next_switch(&flags);
	specified.available = next_switch(&flags);
	return specified;
}

static void
put_extra(struct buffer *out, const struct lsp_extra *extra)
{
	static const struct constraints none;
	const struct constraints *wanted = extra->constraints != NULL ? extra->constraints : &none;

	put_address(out, &extra->headend);
	put_address(out, &extra->destination);
	buffer_u8(out, SWITCHES(wanted->has_lspa, wanted->has_bandwidth, wanted->has_algorithm,
	                        wanted->strict_algorithm));
	if (wanted->has_algorithm)
		buffer_u8(out, wanted->algorithm);
	buffer_u8(out, wanted->setup_priority);
	buffer_u8(out, wanted->holding_priority);
	buffer_u8(out, wanted->lspa_flags);
	buffer_u32(out, wanted->exclude_any);
	buffer_u32(out, wanted->include_any);
	buffer_u32(out, wanted->include_all);
	buffer_float(out, wanted->bandwidth);
	buffer_u8(out, wanted->metric_count);
	for (size_t i = 0; i < wanted->metric_count; i++) {
		buffer_u8(out, SWITCHES(wanted->metrics[i].bound, wanted->metrics[i].computed));
		buffer_u8(out, wanted->metrics[i].type);
		buffer_float(out, wanted->metrics[i].value);
	}
}

static void
get_extra(struct cursor *in, struct lsp *lsp)
{
	struct constraints wanted = { 0 };

	lsp_extra(lsp)->headend = get_address(in);
	lsp_extra(lsp)->destination = get_address(in);

	unsigned flags = cursor_u8(in);

	wanted.has_lspa = next_switch(&flags);
	wanted.has_bandwidth = next_switch(&flags);
	wanted.has_algorithm = next_switch(&flags);
	wanted.strict_algorithm = next_switch(&flags);
	if (wanted.has_algorithm)
		wanted.algorithm = cursor_u8(in);
	wanted.setup_priority = cursor_u8(in);
	wanted.holding_priority = cursor_u8(in);
	wanted.lspa_flags = cursor_u8(in);
	wanted.exclude_any = cursor_u32(in);
	wanted.include_any = cursor_u32(in);
	wanted.include_all = cursor_u32(in);
	wanted.bandwidth = cursor_float(in);

	size_t count = cursor_u8(in);

	require(in, count <= METRICS_MAX);
	while (wanted.metric_count < count && !in->failed) {
		struct metric *metric = &wanted.metrics[wanted.metric_count++];

		flags = cursor_u8(in);
		metric->bound = next_switch(&flags);
		metric->computed = next_switch(&flags);
		metric->type = cursor_u8(in);
		metric->value = cursor_float(in);
	}
	lsp_set_constraints(lsp, &wanted);
}

static void
put_groups(struct buffer *out, const struct group_set *groups)
{
	buffer_u8(out, (uint8_t)groups->count);
	for (const struct association_group *group = groups->at; group < groups->at + groups->count;
	     group++) {
		buffer_u8(out, SWITCHES(group->configured, group->has_status));
		buffer_u16(out, group->type);
		buffer_u16(out, group->id);
		put_address(out, &group->source);
		buffer_u8(out, group->disjointness);
		buffer_u8(out, group->status);
		buffer_u8(out, group->id_length);
		put_name(out, (struct name){ group->tlvs, group->length });
	}
}

static void
get_groups(struct cursor *in, struct lsp *lsp)
{
	struct group_set groups = { .count = cursor_u8(in) };

	require(in, groups.count <= GROUPS_MAX);
	for (size_t i = 0; i < groups.count && !in->failed; i++) {
		struct association_group *group = &groups.at[i];
		unsigned flags = cursor_u8(in);

		group->configured = next_switch(&flags);
		group->has_status = next_switch(&flags);
		group->type = cursor_u16(in);
		group->id = cursor_u16(in);
		group->source = get_address(in);
		group->disjointness = cursor_u8(in);
		group->status = cursor_u8(in);
		group->id_length = cursor_u8(in);
		group->length = cursor_u8(in);
		require(in, (group->type == GROUP_DISJOINT || group->type == GROUP_POLICY) &&
		                group->source.family != AF_UNSPEC &&
		                group->id_length <= group->length &&
		                group->length <= GROUP_TLVS_MAX);
		if (!in->failed)
			cursor_read(in, group->tlvs, group->length);
	}
	if (!in->failed)
		lsp_set_groups(lsp, &groups);
}

static void
put_intent(struct buffer *out, const struct lsp_extra *extra)
{
	buffer_u8(out, SWITCHES(extra->intent.pce_allocation, extra->outdated));
	buffer_u8(out, extra->intent.kind);
	buffer_u32(out, extra->intent.goal);
}

static void
get_intent(struct cursor *in, struct lsp_extra *extra)
{
	unsigned flags = cursor_u8(in);

	extra->intent.known = true;
	extra->intent.pce_allocation = next_switch(&flags);
	extra->outdated = next_switch(&flags);
	extra->intent.kind = cursor_u8(in);
	extra->intent.goal = cursor_u32(in);
}

static void
put_rank(struct buffer *out, const struct lsp *lsp)
{
	const struct candidate_id *id = &lsp->candidate.id;

	BUFFER_ADD(out, struct stored_rank, id->origin, htobe32(id->asn), id->originator,
	           htobe32(id->discriminator), htobe32(lsp->candidate.preference), lsp->priority);
}

static void
get_rank(struct cursor *in, struct lsp *lsp)
{
	struct stored_rank stored;

	cursor_read(in, &stored, sizeof(stored));
	lsp->candidate.id = (struct candidate_id){ stored.originator, be32toh(stored.asn),
		                                   be32toh(stored.discriminator), stored.origin };
	lsp->candidate.preference = be32toh(stored.preference);
	lsp->priority = stored.priority;
}

static uint16_t
flags_of(const struct lsp *lsp)
{
	const struct candidate *candidate = &lsp->candidate;

	return lsp->initiated * STORED_INITIATED | lsp->associated * STORED_ASSOCIATED |
	       lsp->plain_dynamic * STORED_PLAIN_DYNAMIC | lsp->held_down * STORED_HELD_DOWN |
	       lsp->was_explicit * STORED_EXPLICIT | candidate->drop_upon_invalid * STORED_DROP |
	       candidate->shares_load * STORED_SHARES_LOAD |
	       candidate->wants_dynamic * STORED_WANTS_DYNAMIC |
	       candidate->refuses_dynamic * STORED_REFUSES_DYNAMIC |
	       (candidate->policy->active == candidate) * STORED_ACTIVE |
	       lsp->orphan * STORED_ORPHAN | (lsp->initiated && lsp->extra != NULL) * STORED_EXTRA |
	       (lsp_groups(lsp)->count > 0) * STORED_GROUPS |
	       (lsp_config(lsp) != NULL) * STORED_INTENT;
}

static void
take_flags(struct lsp *lsp, unsigned flags)
{
	struct candidate *candidate = &lsp->candidate;

	lsp->initiated = flags & STORED_INITIATED;
	lsp->associated = flags & STORED_ASSOCIATED;
	lsp->plain_dynamic = flags & STORED_PLAIN_DYNAMIC;
	lsp->was_explicit = flags & STORED_EXPLICIT;
	lsp_set_shutdown(lsp, flags & STORED_HELD_DOWN);
	candidate->drop_upon_invalid = flags & STORED_DROP;
	candidate->shares_load = flags & STORED_SHARES_LOAD;
	candidate->wants_dynamic = flags & STORED_WANTS_DYNAMIC;
	candidate->refuses_dynamic = flags & STORED_REFUSES_DYNAMIC;
	if (flags & STORED_ACTIVE)
		candidate_was_active(candidate);
}

/* The segment lists come last, and fill the rest of the record. */
HOT void
persist_lsp(struct pcc *pcc, const struct lsp *lsp)
{
	const struct candidate *candidate = &lsp->candidate;
	const struct peer *delegate = lsp_delegate(pcc, lsp);
	const struct segment_list *list;
	struct buffer record = { pcc->record.data, 0, pcc->record.capacity }, *out = &record;
	uint32_t key = htobe32(lsp->plsp_id);

	if (candidate->withdrawn) {
		store_delete(pcc->store, STORE_PATHS, &key, sizeof(key));
		return;
	}

	uint16_t flags = flags_of(lsp);

	put_name(out, name_of_kept(lsp->name));
	put_key(out, &candidate->policy->key);
	buffer_u16(out, flags);
	put_name(out, name_of_string(delegate != NULL ? delegate->config->name : NULL));
	put_rank(out, lsp);
	put_name(out, candidate_name(candidate));
	put_name(out, candidate_policy_name(candidate));
	if (flags & STORED_EXTRA)
		put_extra(out, lsp->extra);
	if (flags & STORED_GROUPS)
		put_groups(out, lsp_groups(lsp));
	if (flags & STORED_INTENT)
		put_intent(out, lsp->extra);
	buffer_u8(out, candidate->specified_count);
	for (size_t i = 0; i < candidate->specified_count; i++)
		put_specified(out, &candidate->specified[i]);
	SLIST_FOREACH (list, &candidate->lists, link)
		put_list(out, list);
	store_put(pcc->store, STORE_PATHS, &key, sizeof(key), out->data, out->length);
	pcc->record = record;
}

/* A binding SID that a path was only waiting for is asked for after those that were held. */
struct waiting_sid {
	struct lsp *lsp;
	struct specified_sid specified;
};

struct restoration {
	struct pcc *pcc;
	VEC(struct waiting_sid) waiting;
	size_t unreadable;
};

/*
 * A record of this format may hold up to 255 binding SIDs, as the limit was not always kept. Those
 * of the file stay, and then the oldest.
 */
static void
get_bindings(struct cursor *in, struct restoration *restoration, struct lsp *lsp)
{
	struct binding_set set = candidate_bindings(&lsp->candidate);
	struct specified_sid stored[UINT8_MAX];
	size_t count = cursor_u8(in), configured = 0, kept = 0;

	for (size_t i = 0; i < count; i++) {
		stored[i] = get_specified(in);
		configured += stored[i].configured;
	}
	if (count == 0 || in->failed)
		return;
	for (size_t i = 0; i < count && kept < BINDINGS_MAX; i++) {
		configured -= stored[i].configured;
		if (!stored[i].configured && kept + configured >= BINDINGS_MAX)
			continue;
		if (stored[i].available)
			binding_set_put(&set, &stored[i]);
		else
			*VEC_ADD(&restoration->waiting) = (struct waiting_sid){ lsp, stored[i] };
		kept++;
	}
	candidate_bind(restoration->pcc->policies, &lsp->candidate, &set);
	if (kept == count)
		return;
	log_warning(
	    "store", NULL,
	    "path %s had %zu binding SIDs, and a path may have %d: the latest %zu are given up",
	    name_escape(name_of_kept(lsp->name)).s, count, BINDINGS_MAX, count - kept);
	notice_change(restoration->pcc, lsp);
}

static void
get_lsp(struct cursor *in, struct restoration *restoration, struct lsp *lsp)
{
	struct candidate *candidate = &lsp->candidate;
	struct pcc *pcc = restoration->pcc;
	unsigned flags = cursor_u16(in);
	struct name delegate = get_name(in);

	take_flags(lsp, flags);
	lsp_assign(pcc, lsp, peer_find(pcc, delegate));
	if (lsp->delegate == NO_PEER &&
	    (lsp->initiated || delegate.length > 0 || (flags & STORED_ORPHAN)))
		lsp_orphan(pcc, lsp, pcc->clock->now);
	get_rank(in, lsp);

	struct name name = get_name(in);

	candidate_set_names(candidate, name, get_name(in));
	if (flags & STORED_EXTRA)
		get_extra(in, lsp);
	if (flags & STORED_GROUPS)
		get_groups(in, lsp);
	if (flags & STORED_INTENT)
		get_intent(in, lsp_extra(lsp));
	get_bindings(in, restoration, lsp);
	while (in->left > 0 && !in->failed)
		get_list(in, pcc->policies, candidate);
}

static void
restore_lsp(void *context, struct cursor key, struct cursor in)
{
	struct restoration *restoration = context;
	struct pcc *pcc = restoration->pcc;
	struct cursor number = key;
	uint32_t plsp_id = cursor_u32(&number);
	struct name name = get_name(&in);
	struct policy_key policy = get_key(&in);

	if (in.failed || key.left != sizeof(plsp_id) || plsp_id == 0 || plsp_id > PLSP_ID_MAX ||
	    name.length == 0) {
		store_delete(pcc->store, STORE_PATHS, key.at, key.left);
		restoration->unreadable++;
		return;
	}

	/* A crash can fall between the commits that store a path and delete the one it replaced. */
	struct lsp *replaced = lsp_find_name(pcc, name);

	if (replaced != NULL)
		lsp_withdraw(pcc, replaced);

	struct lsp *lsp = lsp_new(pcc, plsp_id, name, policy);

	get_lsp(&in, restoration, lsp);
	if (in.failed) {
		lsp_withdraw(pcc, lsp);
		restoration->unreadable++;
	}
}

void
persist_binding(void *context, const struct in6_addr *sid, const struct policy *policy)
{
	struct pcc *pcc = context;

	if (policy == NULL) {
		store_delete(pcc->store, STORE_BINDINGS, sid, sizeof(*sid));
		return;
	}
	pcc->record.length = 0;
	put_key(&pcc->record, &policy->key);
	store_put(pcc->store, STORE_BINDINGS, sid, sizeof(*sid), pcc->record.data,
	          pcc->record.length);
}

static void
restore_binding(void *context, struct cursor key, struct cursor in)
{
	struct restoration *restoration = context;
	struct policy_key policy = get_key(&in);
	struct cursor bytes = key;
	struct in6_addr sid;

	cursor_read(&bytes, &sid, sizeof(sid));
	if (in.failed || in.left > 0 || key.left != sizeof(sid)) {
		store_delete(restoration->pcc->store, STORE_BINDINGS, key.at, key.left);
		restoration->unreadable++;
		return;
	}
	binding_restore(restoration->pcc->policies, &policy, &sid);
}

void
persist_ending(void *context, const struct in6_addr *sid, uint8_t feats)
{
	struct pcc *pcc = context;

	if (feats == 0)
		store_delete(pcc->store, STORE_ENDINGS, sid, sizeof(*sid));
	else
		store_put(pcc->store, STORE_ENDINGS, sid, sizeof(*sid), &feats, sizeof(feats));
}

/* One that cannot be read is no loss, since probes find it out again. */
static void
restore_ending(void *context, struct cursor key, struct cursor in)
{
	struct pcc *pcc = context;
	struct in6_addr sid;

	if (key.left != sizeof(sid) || in.left != 1) {
		store_delete(pcc->store, STORE_ENDINGS, key.at, key.left);
		return;
	}
	cursor_read(&key, &sid, sizeof(sid));
	ending_restore(pcc->policies, &sid, cursor_u8(&in));
}

void
persist_restore(struct pcc *pcc)
{
	struct restoration restoration = { .pcc = pcc };

	store_foreach(pcc->store, STORE_ENDINGS, restore_ending, pcc);
	store_foreach(pcc->store, STORE_BINDINGS, restore_binding, &restoration);
	store_foreach(pcc->store, STORE_PATHS, restore_lsp, &restoration);
	VEC_FOREACH (waiting, &restoration.waiting) {
		struct binding_set set = candidate_bindings(&waiting->lsp->candidate);

		binding_set_put(&set, &waiting->specified);
		candidate_bind(pcc->policies, &waiting->lsp->candidate, &set);
	}
	VEC_FREE(&restoration.waiting);
	if (restoration.unreadable > 0)
		store_set_aside(pcc->store, "some of its paths cannot be read");
	if (pcc->lsp_count > 0)
		log_info("store", NULL, "%zu path%s restored", pcc->lsp_count,
		         pcc->lsp_count == 1 ? "" : "s");
}
