/*
 * Well-formed requests from a few names, colors and SIDs, so that they meet. A choice such as "the
 * path's second binding SID" is looked up anew each time, so a repeated message goes on working.
 */
#include "world.h"

#define NAMES 6

struct maker {
	struct world *world;
	struct cursor *choices;
	struct order *order;
	const struct view *view; /* of the path that it is about, or NULL */
	struct segment segments[LISTS_MAX + 1][MSD + 1];
	struct path paths[LISTS_MAX + 1];
	char name[16];
};

static unsigned
below(struct maker *maker, unsigned bound)
{
	return cursor_u8(maker->choices) % bound;
}

/* Never for a zero byte, so that an input that has run out asks for nothing odd. */
static bool
one_in(struct maker *maker, unsigned count)
{
	return below(maker, count) == count - 1;
}

static struct address
address_of(const char *text)
{
	return prefix_of(text).address;
}

static struct in6_addr
locator_sid(unsigned function)
{
	struct in6_addr sid = sid_of("fc00:0:1::");

	sid_set_bits(&sid, 48, 16, function);
	return sid;
}

static struct in6_addr
new_sid(struct maker *maker)
{
	return locator_sid(0x100 + maker->world->fresh++ % 0x1000);
}

/* The dynamic range is from 0x10, and the PCEs' from 0x20. The locator itself is no SID. */
static struct in6_addr
common_sid(struct maker *maker)
{
	static const uint8_t functions[] = {
		0x30, 0x31, 0x32, 0x10, 0x11, 0x12, 0x13, 0x20, 0x21, 0
	};

	return locator_sid(functions[below(maker, COUNT_OF(functions))]);
}

/* Often the one that was reported last, which is the dynamic one. */
static struct in6_addr
own_sid(struct maker *maker)
{
	size_t count = maker->view != NULL ? maker->view->sid_count : 0;

	if (count == 0 || one_in(maker, 8))
		return common_sid(maker);
	return maker->view->sids[count - 1 - below(maker, 8) / 3 % count].sid;
}

/* Few lists of TLVs chosen one by one are accepted, so some follow the ways of a real PCE. */
static void
add_bindings(struct maker *maker, bool may_remove)
{
	/*
	 * r removes one of the path's, a adds that again, n adds a new one, s a common one, w waits
	 * for a common one, e is empty, and ? is any.
	 */
	static const char *const patterns[] = {
		"",     "",         "",  "",  "",   "?",  "?",  "??",  "???", "??????????", "n",
		"nnnn", "nnnnnnnn", "e", "r", "rn", "re", "ra", "ran", "rae", "rrnn",       "?e",
	};
	const char *pattern = patterns[below(maker, COUNT_OF(patterns))];
	struct pcep_binding *bindings = maker->order->bindings;
	struct pcep_lsp *lsp = &maker->order->item.lsp;
	uint8_t type = one_in(maker, 2) ? BINDING_SID_STRUCTURE : BINDING_SID;

	lsp->binding_count = strlen(pattern);
	lsp->bindings = bindings;
	lsp->pce_allocation = pattern[0] == '?' && one_in(maker, 6);
	for (size_t i = 0; i < lsp->binding_count; i++) {
		char form = pattern[i] == '?' ? "sssswrre"[below(maker, 8)] : pattern[i];

		bindings[i] = (struct pcep_binding){
			.type = type,
			.remove = may_remove && form == 'r',
			.empty = form == 'e',
			.specified_only = form == 'w',
			.sid = form == 'n'   ? new_sid(maker)
			       : form == 'a' ? bindings[i - 1].sid
			       : form == 'r' ? own_sid(maker)
			                     : common_sid(maker),
		};
	}
}

static void
add_paths(struct maker *maker)
{
	static const char *const sids[] = { "fc00:0:5::1", "fc00:0:6::1", "fc00:0:5::1",
		                            "fc00:0:9::d", "fc00:dead::1" };
	static const struct {
		uint8_t lists, segments;
	} shapes[] = { { 1, 2 },
		       { 1, 2 },
		       { 1, 2 },
		       { 1, 2 },
		       { 1, 1 },
		       { 1, 2 },
		       { 1, 2 },
		       { 1, 0 },
		       { 2, 2 },
		       { 3, 1 },
		       { 20, 2 },
		       { LISTS_MAX, 2 },
		       { LISTS_MAX + 1, 1 },
		       { 1, MSD + 1 },
		       { LISTS_MAX, MSD },
		       { 1, 2 } };
	struct pcep_paths *paths = &maker->order->item.intended;
	unsigned shape = below(maker, COUNT_OF(shapes)), style = cursor_u8(maker->choices);

	*paths = (struct pcep_paths){ maker->paths, shapes[shape].lists, shapes[shape].lists > 1 };
	for (unsigned i = 0; i < paths->count; i++) {
		maker->paths[i] =
		    (struct path){ maker->segments[i], shapes[shape].segments, 1, i + 1 };
		if (paths->attributes && style % 3 == 1)
			maker->paths[i].weight = (style + i) % 4;
		for (unsigned k = 0; k < shapes[shape].segments; k++) {
			maker->segments[i][k] = (struct segment){
				.sid = sid_of(k == 0 ? sids[(style + i) % COUNT_OF(sids)]
				                     : "fc00:0:9::"),
				.behavior = style % 2,
				.has_sid = true,
			};
			maker->segments[i][k].sid.s6_addr[14] = (uint8_t)(k > 0 ? i + 1 : 0);
		}
	}
	maker->order->intended = hash_paths(paths);
}

static void
add_association(struct maker *maker)
{
	struct pcep_association *association = &maker->order->item.association;
	unsigned oddity = below(maker, 16);

	*association = (struct pcep_association){
		.present = true,
		.headend = address_of(oddity == 13 ? OTHER_OWN : RIG_HEADEND),
		.endpoint = address_of("2001:db8::9"),
		.color = 1 + below(maker, 3),
		.id = { .origin = oddity == 14 ? ORIGIN_CONFIGURATION + 1 : ORIGIN_PCEP,
		        .originator = sid_of("::127.0.0.1"),
		        .discriminator =
		            oddity < 6 ? 1000 + maker->world->fresh++ : 4 + below(maker, 4) },
		.has_preference = oddity % 4 == 3,
		.preference = 50 * below(maker, 4),
	};
}

static void
add_attributes(struct maker *maker)
{
	struct pcep_lsp *lsp = &maker->order->item.lsp;
	unsigned choice = below(maker, 16);

	lsp->administrative = choice != 15;
	lsp->has_invalidation = choice == 13 || choice == 14;
	lsp->drop_enabled = choice == 13;
	lsp->has_priority = choice == 12;
}

static void
make_creation(struct maker *maker)
{
	struct pcep_item *item = &maker->order->item;
	unsigned name = below(maker, NAMES + 2), form = below(maker, 8);

	snprintf(maker->name, sizeof(maker->name), "p%u",
	         name < NAMES ? name : NAMES + maker->world->fresh++);
	maker->order->creates = true;
	maker->view = NULL;
	item->lsp.plsp_id = 0;
	item->lsp.name = name_of_string(maker->name);
	item->source = address_of(RIG_HEADEND);
	item->destination = address_of(form == 4 ? "2001:db8::6" : "2001:db8::9");
	item->lsp.has_color = form == 6;
	item->lsp.color = 1 + below(maker, 3);
	if (form < 6)
		add_association(maker);
	add_attributes(maker);
	add_paths(maker);
	add_bindings(maker, false);
}

static void
make_update(struct maker *maker)
{
	struct pcep_item *item = &maker->order->item;
	unsigned form = below(maker, 8);

	if (form == 7)
		add_association(maker);
	if (form == 6 && maker->view != NULL) {
		item->association = maker->view->association;
		item->association.policy_name = item->association.candidate_name =
		    (struct name){ 0 };
		item->association.preference += 50;
	}
	add_attributes(maker);
	add_paths(maker);
	add_bindings(maker, true);
}

/* A low choice is one of the newest paths that the PCE knows. */
static void
make_request(struct maker *maker, enum pcep_message_type type)
{
	static const struct path nothing = { .weight = 1 };
	struct pce *pce = &maker->world->pces[maker->world->rig->speaker];
	struct pcep_item *item = &maker->order->item;
	unsigned kind = below(maker, 12), which = below(maker, 8);

	maker->view = pce->views.count > 0
	                  ? &pce->views.at[pce->views.count - 1 - which % pce->views.count]
	                  : NULL;
	item->lsp = (struct pcep_lsp){ .present = true, .delegate = true, .administrative = true };
	item->lsp.plsp_id = kind == 11 ? 0 : maker->view != NULL ? maker->view->plsp_id : 77;
	if (kind < 7) {
		(type == PCEP_PCINITIATE ? make_creation : make_update)(maker);
	} else if (type == PCEP_PCINITIATE) {
		item->srp.remove = kind != 10; /* else an adoption */
	} else {
		item->lsp.delegate = false;
		item->srp.control = kind >= 10; /* else the delegation is returned */
		item->intended = (struct pcep_paths){ &nothing, 1 };
	}
}

/* False if the message has no room for it. */
static bool
append_request(struct world *world, struct cursor *choices, enum pcep_message_type type,
               struct buffer *body)
{
	static struct maker maker;
	struct buffer one = { 0 };

	maker.world = world;
	maker.choices = choices;
	maker.order = VEC_ADD(&world->orders);
	maker.order->item.srp = (struct pcep_request_id){
		.present = true,
		.has_pst = true,
		.pst = PST_SRV6,
		.id = world->first_srp_id + (uint32_t)world->orders.count - 1,
	};
	make_request(&maker, type);

	bool fits = pcep_encode(&one, &(struct pcep_message){ .type = type,
	                                                      .items = &maker.order->item,
	                                                      .item_count = 1 }) &&
	            body->length + one.length <= PCEP_MESSAGE_MAX;

	if (fits)
		buffer_put(body, one.data + PCEP_HEADER_SIZE, one.length - PCEP_HEADER_SIZE);
	else
		world->orders.count--;
	buffer_free(&one);
	return fits;
}

/* Appends a message of a few requests, or of those same ones `copies` times over. */
void
orders_write(struct world *world, struct cursor *choices, size_t copies, struct buffer *out)
{
	static const uint8_t counts[] = { 1, 1, 1, 1, 2, 2, 3, 5 };
	unsigned form = cursor_u8(choices);
	enum pcep_message_type type = form % 2 == 0 ? PCEP_PCINITIATE : PCEP_PCUPD;
	struct cursor start = *choices;
	struct buffer body = { 0 };
	bool fits = true;

	while (copies-- > 0 && fits) {
		*choices = start;
		for (size_t i = counts[form / 2 % COUNT_OF(counts)]; i > 0 && fits; i--)
			fits = world->orders.count < ORDERS_MAX &&
			       append_request(world, choices, type, &body);
	}
	if (body.length > 0) {
		world->pces[world->rig->speaker].messages++;
		buffer_u8(out, PCEP_VERSION << 5);
		buffer_u8(out, type);
		buffer_u16(out, (uint16_t)(PCEP_HEADER_SIZE + body.length));
		buffer_put(out, body.data, body.length);
	}
	buffer_free(&body);
}
