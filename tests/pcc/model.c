/*
 * After any sequence of requests, route changes, reloads and restarts, the routes and the PCE's
 * view equal those of a model that works everything out afresh. SRHEAD_SEED picks one sequence.
 */
#include "../unit.h"
#include "rig.h"

#define SEEDS 60
#define STEPS 150

#define COLORS    3
#define ENDPOINTS 2
#define NODES     4
#define STEERS    3
#define INITIATED 8
#define PATHS     (INITIATED + COLORS) /* and a configured one for each color, to endpoint 0 */

struct model_path {
	bool exists, verify, drop, shutdown;
	unsigned color, endpoint, preference;
	unsigned first, second; /* nodes */
};

/* What the PCE was last told. */
struct view {
	uint32_t plsp_id;
	enum pcep_operational state;
	bool unverified;
	struct in6_addr binding_sid;
};

struct model {
	struct rig *rig;
	unsigned short random[3];
	uint32_t srp_id, answered;
	struct model_path paths[PATHS];
	struct view views[PATHS];
	bool routed[NODES], has_default;
	bool endpoint_routes, reduced;
	struct {
		bool exists;
		unsigned color, endpoint, table;
	} steers[STEERS];
};

static unsigned
pick(struct model *model, unsigned count)
{
	return (unsigned)nrand48(model->random) % count;
}

static struct words
node_sid(unsigned node)
{
	struct words words = words_of("");

	words_add(&words, "fc00:0:%u::1", node + 2);
	return words;
}

static struct words
endpoint_text(unsigned endpoint)
{
	return words_of(endpoint == 0 ? "2001:db8::9" : "192.0.2.9");
}

static bool
fails_verification(const struct model *model, const struct model_path *path)
{
	return path->verify && !model->routed[path->second];
}

/* The default route counts only if no valid path of the policy does without it. */
static bool
gets_started(const struct model *model, const struct model_path *path)
{
	bool by_default = model->has_default;

	for (const struct model_path *other = model->paths; other < model->paths + PATHS; other++)
		if (other->exists && other->color == path->color &&
		    other->endpoint == path->endpoint && !other->shutdown &&
		    model->routed[other->first] && !fails_verification(model, other))
			by_default = false;
	return !path->shutdown && (model->routed[path->first] || by_default);
}

static bool
is_unverified(const struct model *model, const struct model_path *path)
{
	return gets_started(model, path) && fails_verification(model, path);
}

static bool
is_valid(const struct model *model, const struct model_path *path)
{
	return gets_started(model, path) && !fails_verification(model, path);
}

/* A later path has the higher origin or discriminator, and so wins a tie. -1 for none. */
static int
best_path(const struct model *model, unsigned color, unsigned endpoint, bool valid)
{
	int best = -1;

	for (int i = 0; i < PATHS; i++) {
		const struct model_path *path = &model->paths[i];

		if (path->exists && path->color == color && path->endpoint == endpoint &&
		    (valid ? is_valid(model, path) : path->drop) &&
		    (best < 0 || path->preference >= model->paths[best].preference))
			best = i;
	}
	return best;
}

/* The active path, else the one that has its policy drop. */
static int
forwarding_path(const struct model *model, unsigned color, unsigned endpoint)
{
	int active = best_path(model, color, endpoint, true);

	return active >= 0 ? active : best_path(model, color, endpoint, false);
}

static void
print_route(FILE *out, const struct model *model, int index, const char *action)
{
	const struct model_path *path = &model->paths[index];

	if (is_valid(model, path))
		fprintf(out, " %s %s %s\n", action, node_sid(path->first).s,
		        node_sid(path->second).s);
	else
		fputs(" drop\n", out);
}

static void
print_steering(FILE *out, const struct model *model, const char *action)
{
	bool thrown[NODES] = { false };

	for (unsigned i = 0; i < STEERS; i++) {
		int index =
		    forwarding_path(model, model->steers[i].color, model->steers[i].endpoint);
		bool in_main = model->steers[i].table == RT_TABLE_MAIN;

		if (!model->steers[i].exists || index < 0)
			continue;
		fprintf(out, "2001:db8:%u::/48%s", i + 1, in_main ? "" : " table 7");
		print_route(out, model, index, action);
		thrown[model->paths[index].first] |=
		    !in_main && is_valid(model, &model->paths[index]);
	}
	for (unsigned node = 0; node < NODES; node++)
		if (thrown[node])
			fprintf(out, "%s/128 table 7 throw\n", node_sid(node).s);
}

static char *
expected_routes(const struct model *model)
{
	const char *action = model->reduced ? "reduced" : "encap";
	size_t length;
	char *text;
	FILE *out = open_memstream(&text, &length);

	for (unsigned endpoint = 0; endpoint < ENDPOINTS; endpoint++) {
		bool free_for_taking = model->endpoint_routes;

		for (unsigned color = 1; color <= COLORS; color++) {
			int index = forwarding_path(model, color, endpoint);

			if (index < 0)
				continue;
			fprintf(out, "%s/128", sid_text(&model->views[index].binding_sid).s);
			print_route(out, model, index, "binding");
			if (free_for_taking) {
				fprintf(out, "%s/%d", endpoint_text(endpoint).s,
				        endpoint == 0 ? 128 : 32);
				print_route(out, model, index, action);
			}
			free_for_taking = false;
		}
	}
	print_steering(out, model, action);
	fclose(out);
	return sorted_lines(text);
}

static enum pcep_operational
expected_state(const struct model *model, int index)
{
	const struct model_path *path = &model->paths[index];
	bool forwards = forwarding_path(model, path->color, path->endpoint) == index;

	if (is_valid(model, path))
		return forwards ? OPERATIONAL_ACTIVE : OPERATIONAL_UP;
	return forwards ? OPERATIONAL_UP : OPERATIONAL_DOWN;
}

static void
check(const struct model *model)
{
	char *expected = expected_routes(model), *actual = fake_routes(model->rig->kernel);

	assert_string_equal(actual, expected);
	free(expected);
	free(actual);
	assert_int_equal(model->answered, model->srp_id);
	for (int i = 0; i < PATHS; i++) {
		assert_int_equal(model->views[i].plsp_id != 0, model->paths[i].exists);
		if (!model->paths[i].exists)
			continue;
		assert_int_equal(model->views[i].state, expected_state(model, i));
		assert_int_equal(model->views[i].unverified,
		                 is_unverified(model, &model->paths[i]));
	}
}

/* A path's discriminator is its index. */
static void
on_message(void *context, const struct pcep_message *message)
{
	struct model *model = context;

	assert_int_not_equal(message->type, PCEP_PCERR);
	for (size_t i = 0; i < message->item_count; i++) {
		const struct pcep_item *item = &message->items[i];

		if (item->lsp.plsp_id == 0)
			continue;
		assert_in_range(item->association.id.discriminator, 0, PATHS - 1);

		struct view *view = &model->views[item->association.id.discriminator];

		model->answered = MAX(model->answered, item->srp.id);
		if (item->lsp.remove) {
			*view = (struct view){ 0 };
			continue;
		}
		assert_int_equal(item->lsp.binding_count, 1);
		if (view->plsp_id != 0) {
			assert_int_equal(view->plsp_id, item->lsp.plsp_id);
			assert_true(sid_equal(&view->binding_sid, &item->lsp.bindings[0].sid));
		}
		*view = (struct view){ item->lsp.plsp_id, item->lsp.operational,
			               item->lsp.error == LSP_ERROR_VERIFICATION,
			               item->lsp.bindings[0].sid };
	}
}

static void
vary(struct model *model, struct model_path *path)
{
	path->preference = 100 + pick(model, 3);
	path->first = pick(model, NODES);
	path->second = pick(model, NODES);
	path->shutdown = pick(model, 8) == 0;
}

static void
send_request(struct model *model, unsigned index, enum pcep_message_type type)
{
	const struct model_path *path = &model->paths[index];
	const struct segment segments[] = {
		{ .sid = sid_of(node_sid(path->first).s), .has_sid = true },
		{ .sid = sid_of(node_sid(path->second).s),
		  .has_sid = true,
		  .verify = path->verify },
	};
	const char name[] = { (char)('a' + index), '\0' };

	rig_send(
	    model->rig, type,
	    &(struct pcep_item){
	        .srp = { .present = true,
	                 .remove = !path->exists,
	                 .has_pst = true,
	                 .pst = PST_SRV6,
	                 .id = ++model->srp_id },
	        .lsp = { .present = true,
	                 .plsp_id = model->views[index].plsp_id,
	                 .delegate = true,
	                 .administrative = !path->shutdown,
	                 .name = name_of_string(name),
	                 .has_invalidation = true,
	                 .drop_enabled = path->drop },
	        .association = { .present = true,
	                         .headend = prefix_of(RIG_HEADEND).address,
	                         .endpoint = prefix_of(endpoint_text(path->endpoint).s).address,
	                         .color = path->color,
	                         .id = { .origin = ORIGIN_PCEP, .discriminator = index },
	                         .has_preference = true,
	                         .preference = path->preference },
	        .intended = { &(struct path){ segments, COUNT_OF(segments), 1, 0 }, 1 },
	    });
}

static void
request(struct model *model)
{
	unsigned index = pick(model, INITIATED);
	struct model_path *path = &model->paths[index];
	bool existed = path->exists;

	if (!existed) {
		path->color = 1 + pick(model, COLORS);
		path->endpoint = pick(model, ENDPOINTS);
	}
	path->exists = !existed || pick(model, 3) != 0;
	path->verify = pick(model, 2);
	path->drop = pick(model, 4) == 0;
	vary(model, path);
	send_request(model, index, existed && path->exists ? PCEP_PCUPD : PCEP_PCINITIATE);
}

static void
change_route(struct model *model)
{
	unsigned node = pick(model, NODES + 1);
	bool *present = node < NODES ? &model->routed[node] : &model->has_default;
	struct words prefix = words_of(node < NODES ? node_sid(node).s : "::");

	words_add(&prefix, node < NODES ? "/48" : "/0");
	*present = !*present;
	if (*present)
		fake_foreign_add(model->rig->kernel, prefix.s, 0);
	else
		fake_foreign_delete(model->rig->kernel, prefix.s);
	rig_settle(model->rig);
}

static void
reload(struct model *model)
{
	struct words text = words_of("locator fc00:0:1::/48\n");

	model->endpoint_routes = pick(model, 4) != 0;
	model->reduced = pick(model, 4) == 0;
	words_add(&text, "endpoint-route %s; encapsulation %s\n",
	          model->endpoint_routes ? "on" : "off", model->reduced ? "reduced" : "full");
	for (unsigned i = INITIATED; i < PATHS; i++) {
		struct model_path *path = &model->paths[i];

		if (pick(model, 2)) {
			*path = (struct model_path){ .exists = pick(model, 3) != 0,
				                     .color = 1 + i - INITIATED };
			vary(model, path);
		}
		if (path->exists)
			words_add(
			    &text,
			    "policy p%u { color %u; endpoint %s; candidate c { preference %u\n"
			    "discriminator %u; segments %s %s; %s } }\n",
			    i, path->color, endpoint_text(0).s, path->preference, i,
			    node_sid(path->first).s, node_sid(path->second).s,
			    path->shutdown ? "shutdown" : "");
	}
	for (unsigned i = 0; i < STEERS; i++) {
		model->steers[i].exists = pick(model, 4) != 0;
		model->steers[i].color = 1 + pick(model, COLORS);
		model->steers[i].endpoint = pick(model, ENDPOINTS);
		model->steers[i].table = pick(model, 2) ? RT_TABLE_MAIN : 7;
		if (model->steers[i].exists)
			words_add(&text, "steer 2001:db8:%u::/48 color %u endpoint %s%s\n", i + 1,
			          model->steers[i].color,
			          endpoint_text(model->steers[i].endpoint).s,
			          model->steers[i].table == 7 ? " table 7" : "");
	}
	rig_reload(model->rig, text.s, "");
}

static void
restart(struct model *model)
{
	struct kernel_status before = *kernel_status(model->rig->kernel);
	struct pcep_open open = rig_full_open();

	rig_restart(model->rig);
	rig_connect(model->rig, &open);
	assert_int_equal(kernel_status(model->rig->kernel)->added, before.added);
	assert_int_equal(kernel_status(model->rig->kernel)->deleted, before.deleted);
}

static void
run(unsigned short seed)
{
	static void (*const steps[])(struct model *) = {
		request,      request,      request,      request, request, request, change_route,
		change_route, change_route, change_route, reload,  reload,  restart,
	};
	struct model model = { .random = { 0, seed, seed }, .endpoint_routes = true };
	struct pcep_open open = rig_full_open();

	print_message("seed %u\n", seed);
	model.rig = rig_new("locator fc00:0:1::/48", "");
	model.rig->on_message = on_message;
	model.rig->context = &model;
	rig_connect(model.rig, &open);
	for (int step = 0; step < STEPS; step++) {
		steps[pick(&model, COUNT_OF(steps))](&model);
		check(&model);
	}
	rig_free(model.rig);
}

static void
routes_and_reports_equal_the_models(void **state)
{
	const char *chosen = getenv("SRHEAD_SEED");

	if (chosen != NULL)
		run((unsigned short)strtoul(chosen, NULL, 10));
	for (unsigned short seed = 1; chosen == NULL && seed <= SEEDS; seed++)
		run(seed);
}

int
main(void)
{
	const struct CMUnitTest tests[] = { cmocka_unit_test(routes_and_reports_equal_the_models) };

	return cmocka_run_group_tests(tests, NULL, NULL);
}
