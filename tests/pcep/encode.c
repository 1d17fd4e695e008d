/* The encoder against bytes spelled by hand, and against the decoder on random messages. */
#include <inttypes.h>

#include "../unit.h"
#include "bytes.h"

#define ROUNDS    3000
#define ITEMS_MAX 3
#define PATHS_MAX 3
#define HOPS_MAX  5

#define FULL_LSP                                                                                   \
	"[20 10 000058a9 (0013" NODE1 "0002 0005" NODE1 NODE2 ") (0011 'gold') (0014 0000000a)"    \
	"(0037 03000000" SID_B "0000000e 20101000) (0044 05000000) (0046 01010000)]"
#define FULL_SRPA SRPA(POLICY_ID "(0038 'p')" CANDIDATE_ID "(003a 'c') (003b 000000c8)")
#define INTENDED  "[2d 10 00000002 00000001 (003d 00000003)]" ERO(HOP(SID_A))
#define ACTUAL    "[2d 10 00000002 00000001] [08 10" HOP(SID_A) "]"
#define CONSTRAINTS(p)                                                                             \
	"[09 1" p " 00000001 00000002 00000004 07070100] [05 1" p " 447a0000]"                     \
	"[06 1" p " 0000 01 0b 41200000]"

static void
check_bytes(const struct pcep_message *message, const char *spelling)
{
	struct buffer out = { 0 }, expected = { 0 };

	assert_true(pcep_encode(&out, message));
	spell(&expected, spelling);
	assert_int_equal(out.length, expected.length);
	assert_memory_equal(out.data, expected.data, out.length);
	buffer_free(&out);
	buffer_free(&expected);
}

/* Decodes a spelling in which nothing is redundant, which must then encode to itself. */
static void
check_canonical(const char *spelling)
{
	struct pcep_decoder *decoder = pcep_decoder_new();
	struct buffer in = { 0 };
	const char *why;

	spell(&in, spelling);
	check_bytes(pcep_decode(decoder, in.data, in.length, &why), spelling);
	buffer_free(&in);
	pcep_decoder_free(decoder);
}

static void
an_open_lists_what_is_on_and_an_even_number_of_msds(void **state)
{
	struct pcep_open *open =
	    &(struct pcep_open){ .keepalive = 30, .dead_timer = 120, .session_id = 1 };
	struct pcep_message message = { .type = PCEP_OPEN, .open = open };

	check_bytes(&message, OPEN(""));
	open->stateful = open->update = open->instantiation = open->color = true;
	open->srv6 = open->nai_resolution = open->has_msd = open->pcecc = true;
	open->association = open->policy_capability = open->weights = true;
	open->priority = open->invalidation = open->stateless = true;
	open->msd = 10;
	open->multipaths = 32;
	open->speaker[open->speaker_length++] = 'r';
	check_bytes(&message,
	            OPEN("(0010 00000805)"
	                 "(0022 00000002 02030000 (0001 00000001) (001b 00000002 2c0a 290a))"
	                 "(0023 0006) (0047 00000015) (003c 0020 0001) (0018 'r')"));
}

static void
objects_come_in_the_order_of_the_grammar(void **state)
{
	check_canonical("{0a" SRP FULL_LSP FULL_SRPA INTENDED ACTUAL CONSTRAINTS("0") "}");
	check_canonical("{03" RP "[04 22" NODE1 NODE2 "]" LSP("") CONSTRAINTS("2") "}");
	check_canonical("{04" RP "[03 10 00000000]}");
	check_canonical("{07 [0f 10 00000002]}");
}

static void
only_a_report_gets_an_empty_ero(void **state)
{
	struct pcep_item item = { .lsp.present = true };
	struct pcep_message message = { .type = PCEP_PCRPT, .items = &item, .item_count = 1 };

	check_bytes(&message, "{0a [20 10 00000000] [07 10]}");
	message.type = PCEP_PCUPD;
	check_bytes(&message, "{0b [20 10 00000000]}");
}

static void
what_is_too_long_is_left_out(void **state)
{
	static const uint8_t filler[PCEP_MESSAGE_MAX - 12];
	struct pcep_binding binding = { .raw = { filler, sizeof(filler) } };
	struct pcep_item item = { .lsp = {
		                      .present = true, .bindings = &binding, .binding_count = 1 } };
	struct pcep_message message = { .type = PCEP_PCRPT, .items = &item, .item_count = 1 };
	struct buffer out = { 0 };

	assert_false(pcep_encode(&out, &message));
	assert_int_equal(out.length, 0);
	pcep_encode_error(&out, &item, &(struct pcep_fault){ PCEP_ERR_BINDING_INVALID, &binding });
	assert_int_equal(out.length, 12);
	buffer_free(&out);
}

/* A random message, and all that it points to. */
struct sample {
	uint64_t seed;
	struct pcep_message message;
	struct pcep_open open;
	struct pcep_item items[ITEMS_MAX];
	struct pcep_notification notifications[ITEMS_MAX];
	size_t used;
	_Alignas(max_align_t) uint8_t memory[32 << 10];
};

static uint32_t
any(struct sample *sample)
{
	sample->seed = sample->seed * 6364136223846793005U + 1442695040888963407U;
	return (uint32_t)(sample->seed >> 32);
}

static uint32_t
below(struct sample *sample, uint32_t limit)
{
	return (uint32_t)((uint64_t)any(sample) * limit >> 32);
}

static bool
maybe(struct sample *sample)
{
	return below(sample, 2) == 1;
}

static void
fill(struct sample *sample, void *bytes, size_t length)
{
	for (size_t i = 0; i < length; i++)
		((uint8_t *)bytes)[i] = (uint8_t)any(sample);
}

static void *
room(struct sample *sample, size_t size)
{
	void *memory = &sample->memory[sample->used];

	sample->used += roundup(size, sizeof(max_align_t));
	assert_true(sample->used < sizeof(sample->memory));
	return memory;
}

static struct name
any_name(struct sample *sample)
{
	size_t length = maybe(sample) ? below(sample, NAME_MAX_LENGTH + 1) : 0;
	uint8_t *bytes = room(sample, length);

	fill(sample, bytes, length);
	return (struct name){ bytes, length };
}

static int
any_family(struct sample *sample)
{
	return maybe(sample) ? AF_INET : AF_INET6;
}

static struct address
any_address(struct sample *sample, int family)
{
	struct address address = { .family = (uint8_t)family };

	fill(sample, address.bytes, address_size(family));
	return address;
}

static struct sid_structure
any_structure(struct sample *sample)
{
	return (struct sid_structure){ below(sample, 33), below(sample, 33), below(sample, 33),
		                       below(sample, 33) };
}

static void
make_segment(struct sample *sample, struct segment *segment, bool explicit)
{
	struct nai *nai = room(sample, sizeof(*nai));

	fill(sample, nai, sizeof(*nai));
	fill(sample, &segment->sid, sizeof(segment->sid));
	nai->type = 2 * below(sample, 4);
	segment->nai = nai->type != NAI_ABSENT ? nai : NULL;
	segment->has_sid = segment->nai == NULL || maybe(sample);
	segment->has_structure = segment->has_sid && maybe(sample);
	segment->structure = any_structure(sample);
	segment->behavior = (uint16_t)any(sample);
	segment->loose = explicit && maybe(sample);
	segment->verify = explicit && maybe(sample);
}

static struct pcep_paths
any_paths(struct sample *sample, bool explicit)
{
	size_t count = 1 + below(sample, PATHS_MAX);
	struct path *paths = room(sample, count * sizeof(*paths));
	enum pcep_operational *states = room(sample, count * sizeof(*states));

	for (size_t i = 0; i < count; i++) {
		size_t hops = below(sample, HOPS_MAX + 1);
		struct segment *segments = room(sample, hops * sizeof(*segments));

		for (size_t j = 0; j < hops; j++)
			make_segment(sample, &segments[j], explicit);
		paths[i] = (struct path){ segments, hops, below(sample, 4), (uint32_t)i + 1 };
		states[i] = below(sample, 3);
	}
	return (struct pcep_paths){ paths, count, count > 1 || maybe(sample), states };
}

static void
make_bindings(struct sample *sample, struct pcep_lsp *lsp)
{
	size_t count = below(sample, 4);
	struct pcep_binding *bindings = room(sample, count * sizeof(*bindings));

	for (struct pcep_binding *binding = bindings; binding < bindings + count; binding++) {
		binding->type = maybe(sample) ? BINDING_SID : BINDING_SID_STRUCTURE;
		binding->remove = sample->message.type != PCEP_PCINITIATE && maybe(sample);
		binding->specified_only = maybe(sample);
		binding->empty = maybe(sample);
		binding->behavior = maybe(sample) ? BEHAVIOR_END_B6_ENCAPS : BEHAVIOR_UNSPECIFIED;
		binding->structure = any_structure(sample);
		fill(sample, &binding->sid, sizeof(binding->sid));
	}
	lsp->bindings = bindings;
	lsp->binding_count = count;
}

static void
make_lsp(struct sample *sample, struct pcep_lsp *lsp)
{
	int family = maybe(sample) ? any_family(sample) : AF_UNSPEC;
	bool *flags[] = { &lsp->delegate,       &lsp->sync,         &lsp->remove,
		          &lsp->administrative, &lsp->create,       &lsp->pce_allocation,
		          &lsp->has_color,      &lsp->has_priority, &lsp->has_invalidation,
		          &lsp->drop_enabled,   &lsp->dropping };

	for (size_t i = 0; i < COUNT_OF(flags); i++)
		*flags[i] = maybe(sample);
	lsp->present = true;
	lsp->plsp_id = below(sample, PLSP_ID_MAX + 1);
	lsp->operational = below(sample, 3);
	lsp->name = any_name(sample);
	lsp->sender = any_address(sample, family);
	lsp->destination = any_address(sample, family);
	lsp->lsp_id = (uint16_t)any(sample);
	lsp->tunnel_id = (uint16_t)any(sample);
	lsp->error = below(sample, 11);
	lsp->color = any(sample);
	lsp->priority = (uint8_t)any(sample);
}

static void
make_association(struct sample *sample, struct pcep_association *association)
{
	uint8_t type = sample->message.type;

	association->present = maybe(sample);
	association->remove = (type == PCEP_PCUPD || type == PCEP_PCRPT) && maybe(sample);
	association->headend = any_address(sample, any_family(sample));
	association->endpoint = any_address(sample, any_family(sample));
	association->color = 1 + below(sample, UINT32_MAX);
	fill(sample, &association->id, sizeof(association->id));
	association->has_preference = maybe(sample);
	association->preference = any(sample);
	association->policy_name = any_name(sample);
	association->candidate_name = any_name(sample);
}

static void
make_constraints(struct sample *sample, struct constraints *constraints)
{
	fill(sample, constraints, sizeof(*constraints));
	constraints->has_lspa = maybe(sample);
	constraints->has_algorithm = constraints->has_lspa && maybe(sample);
	constraints->lspa_flags = (uint8_t)below(sample, 4); /* the others are unassigned */
	constraints->has_bandwidth = maybe(sample);
	constraints->metric_count = (uint8_t)below(sample, METRICS_MAX + 1);
	for (size_t i = 0; i < METRICS_MAX; i++) {
		constraints->metrics[i].bound = maybe(sample);
		constraints->metrics[i].computed = maybe(sample);
	}
}

static struct pcep_request_id
any_request(struct sample *sample)
{
	return (struct pcep_request_id){ .present = true,
		                         .has_pst = maybe(sample),
		                         .pst = below(sample, 4),
		                         .id = any(sample) };
}

static void
make_item(struct sample *sample, struct pcep_item *item)
{
	uint8_t type = sample->message.type;
	bool stateless = type == PCEP_PCREQ || type == PCEP_PCREP;

	*(stateless ? &item->rp : &item->srp) = any_request(sample);
	item->srp.control = type == PCEP_PCUPD && maybe(sample);
	make_lsp(sample, &item->lsp);
	if (!stateless)
		make_bindings(sample, &item->lsp);
	item->srp.remove = type == PCEP_PCINITIATE && below(sample, 4) == 0;
	if (item->srp.remove)
		return;
	make_association(sample, &item->association);
	make_constraints(sample, &item->constraints);
	if (type == PCEP_PCREQ || type == PCEP_PCINITIATE) {
		item->source = any_address(sample, any_family(sample));
		item->destination = any_address(sample, item->source.family);
	}
	if (type != PCEP_PCREQ)
		item->intended = any_paths(sample, true);
	if (type == PCEP_PCRPT)
		item->actual = any_paths(sample, false);
	item->no_path = type == PCEP_PCREP && maybe(sample);
	item->has_vendor_color = maybe(sample);
	item->has_vendor_preference = maybe(sample);
	item->vendor_color = any(sample);
	item->vendor_preference = any(sample);
}

static void
make_open(struct sample *sample, struct pcep_open *open)
{
	open->keepalive = (uint8_t)any(sample);
	open->dead_timer = (uint8_t)any(sample);
	open->session_id = (uint8_t)any(sample);
	open->stateful = maybe(sample);
	open->update = open->stateful && maybe(sample);
	open->instantiation = open->stateful && maybe(sample);
	open->color = open->stateful && maybe(sample);
	open->srv6 = maybe(sample);
	open->nai_resolution = open->srv6 && maybe(sample);
	open->has_msd = open->srv6 && maybe(sample);
	open->msd = (uint8_t)any(sample);
	open->pcecc = open->instantiation && maybe(sample);
	open->association = maybe(sample);
	open->policy_capability = maybe(sample);
	open->priority = open->policy_capability && maybe(sample);
	open->explicit_null = open->policy_capability && maybe(sample);
	open->invalidation = open->policy_capability && maybe(sample);
	open->stateless = open->policy_capability && maybe(sample);
	open->multipaths = (uint16_t)below(sample, 3);
	open->weights = open->multipaths > 0 && maybe(sample);
	open->speaker_length = (uint8_t)any(sample);
	fill(sample, open->speaker, open->speaker_length);
}

static void
make_message(struct sample *sample)
{
	static const uint8_t types[] = { PCEP_OPEN,  PCEP_KEEPALIVE,  PCEP_PCREQ,   PCEP_PCREP,
		                         PCEP_PCNTF, PCEP_PCERR,      PCEP_CLOSE,   PCEP_PCRPT,
		                         PCEP_PCUPD, PCEP_PCINITIATE, PCEP_STARTTLS };
	struct pcep_message *message = &sample->message;
	uint8_t type = message->type = types[below(sample, COUNT_OF(types))];
	size_t count = 1 + below(sample, ITEMS_MAX);

	message->items = sample->items;
	message->notifications = sample->notifications;
	message->close_reason = (uint8_t)any(sample);
	if (type == PCEP_OPEN || (type == PCEP_PCERR && maybe(sample)))
		message->open = &sample->open;
	make_open(sample, &sample->open);
	if (type == PCEP_OPEN || type == PCEP_KEEPALIVE || type == PCEP_CLOSE ||
	    type == PCEP_STARTTLS)
		return;
	*(type == PCEP_PCNTF ? &message->notification_count : &message->item_count) = count;
	for (size_t i = 0; i < count; i++) {
		struct pcep_item *item = &sample->items[i];

		if (type == PCEP_PCNTF) {
			fill(sample, &sample->notifications[i], sizeof(sample->notifications[i]));
			sample->notifications[i].rp = any_request(sample);
		} else if (type == PCEP_PCERR) {
			*(maybe(sample) ? &item->srp : &item->rp) = any_request(sample);
			item->error = (uint16_t)any(sample);
		} else {
			make_item(sample, item);
		}
	}
}

/* The printed form shows every field that counts, and any fault. */
static void
decoding_undoes_encoding(void **state)
{
	struct pcep_decoder *decoder = pcep_decoder_new();

	for (uint64_t seed = 1; seed <= ROUNDS; seed++) {
		struct sample *sample = xcalloc(1, sizeof(*sample));
		struct buffer first = { 0 }, second = { 0 };
		const char *why = NULL;

		sample->seed = seed;
		make_message(sample);
		assert_true(pcep_encode(&first, &sample->message));

		const struct pcep_message *decoded =
		    pcep_decode(decoder, first.data, first.length, &why);
		char *before = printed(&sample->message);
		char *after = decoded != NULL ? printed(decoded) : xstrdup(why);

		if (strcmp(before, after) != 0)
			fail_msg("seed %" PRIu64 ":\n%s\nbecame\n%s", seed, before, after);
		assert_true(pcep_encode(&second, decoded));
		assert_int_equal(first.length, second.length);
		assert_memory_equal(first.data, second.data, first.length);
		free(before);
		free(after);
		buffer_free(&first);
		buffer_free(&second);
		free(sample);
	}
	pcep_decoder_free(decoder);
}

int
main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(an_open_lists_what_is_on_and_an_even_number_of_msds),
		cmocka_unit_test(objects_come_in_the_order_of_the_grammar),
		cmocka_unit_test(only_a_report_gets_an_empty_ero),
		cmocka_unit_test(what_is_too_long_is_left_out),
		cmocka_unit_test(decoding_undoes_encoding),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
