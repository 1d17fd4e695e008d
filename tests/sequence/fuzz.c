/*
 * Sequences of well-formed messages from two PCEs, with repetition by the hundred, reloads and
 * restarts. Every input is a valid story; its bytes only make the choices. After each step the
 * state is held against the limits, and each PCE's database against the state.
 */
#include <unistd.h>

#include "../fuzz.h"
#include "world.h"

#define WORK_MAX 1500 /* messages that one input may send */

/* The switches of the configuration. */
enum setting {
	SMALL_RANGE = 1 << 0,
	FEW_PATHS = 1 << 1,
	OWN_POLICY = 1 << 2,
	OWN_SIDS = 1 << 3,
	OWN_DYNAMIC = 1 << 4,
	DROP = 1 << 5,
	SHORT_BLOCK = 1 << 6,
	HIDE = 1 << 7,
	PCE_SHUTDOWN = 1 << 8,
	ALLOCATED = 1 << 9,
	SECOND_POLICY = 1 << 10,
};

static struct world world;

static const char *
with(uint16_t settings, enum setting setting, const char *yes, const char *no)
{
	return (settings & setting) != 0 ? yes : no;
}

static char *
own_policy(uint16_t settings)
{
	if ((settings & OWN_POLICY) == 0)
		return xstrdup("");
	return xasprintf("policy own { color 1; endpoint 2001:db8::9\n"
	                 "  candidate a { %s; %s; %s }\n"
	                 "  candidate b { dynamic; preference 150; %s }\n}\n",
	                 with(settings, OWN_DYNAMIC, "dynamic", "segments fc00:0:6::1 fc00:0:9::d"),
	                 with(settings, ALLOCATED, "binding-sid pce", ""),
	                 with(settings, PCE_SHUTDOWN, "pce-shutdown", ""),
	                 with(settings, OWN_SIDS, "binding-sid fc00:0:1:30:: fc00:0:1:10::", ""));
}

static void
configure(uint16_t settings)
{
	char *policy = own_policy(settings);
	char *pce = xasprintf("pce-allocation; reconnect-max 1; max-paths %s",
	                      with(settings, FEW_PATHS, "3", "70"));
	char *text = xasprintf(
	    "tunnel-source " OTHER_OWN "; locator fc00:0:1::/48; block-bits %s\n"
	    "binding-sid-range 0x10 %s; pce-binding-sid-range 0x20 0x27\n"
	    "max-sids %d; redelegation-timeout 2; state-timeout 20; drop-upon-invalid %s\n"
	    "pce other { address 127.0.0.1; port %u; precedence 200; %s; %s "
	    "}\n%s%s",
	    with(settings, SHORT_BLOCK, "24", "32"), with(settings, SMALL_RANGE, "0x12", "0x1f"),
	    MSD, with(settings, DROP, "on", "off"), world.rig->ends[1].port, pce,
	    with(settings, HIDE, "report-configured off", ""), policy,
	    with(settings, SECOND_POLICY,
	         "policy late { color 2; endpoint 2001:db8::9; candidate c { segments fc00:0:5::1 "
	         "} }",
	         ""));

	if (rig_reload(world.rig, text, pce))
		world.settings = settings;
	world.block_bits = (world.settings & SHORT_BLOCK) != 0 ? 24 : 32;
	free(text);
	free(pce);
	free(policy);
}

static uint64_t
messages_of(size_t end)
{
	const struct session_status *status = session_status(rig_peer(world.rig, end)->session);

	return status->sent[PCEP_PCRPT] + status->sent[PCEP_PCERR] + status->received[PCEP_PCUPD] +
	       status->received[PCEP_PCINITIATE];
}

static bool
is_in_step(size_t end)
{
	bool up = rig_peer(world.rig, end)->up;

	return world.rig->ends[end].fd < 0 ? !up
	                                   : up && world.pces[end].messages == messages_of(end);
}

/* Even on the loopback device, TCP can hold bytes or the end of a stream back for a while. */
static void
await_delivery(void)
{
	for (unsigned waited = 0; !is_in_step(0) || !is_in_step(1); waited++) {
		insist(waited < RIG_PATIENCE, "what is sent arrives");
		usleep(1000);
		rig_settle(world.rig);
	}
}

static void
connect_as(unsigned choice)
{
	struct pce *pce = &world.pces[world.rig->speaker];
	struct pcep_open *open = &pce->open;

	rig_disconnect(world.rig);
	await_delivery();
	pce->messages = messages_of(world.rig->speaker);
	views_clear(pce);
	*open = rig_full_open();
	if (choice % 2 == 1)
		open->policy_capability = open->priority = open->invalidation = open->stateless =
		    false;
	open->association = choice % 8 != 3;
	open->multipaths = choice / 8 % 8 == 7 ? 0 : open->multipaths;
	open->weights = choice / 8 % 8 < 6;
	pce->hides = world.rig->speaker == 1 && (world.settings & HIDE) != 0;
	rig_connect(world.rig, open);
	await_delivery();
}

/* Each round makes the same choices, for `messages` messages that go in one write. */
static void
send_rounds(struct cursor *choices, size_t rounds, size_t messages, size_t copies, size_t *work)
{
	struct cursor start = *choices;

	if (world.rig->ends[world.rig->speaker].fd < 0)
		connect_as(0);
	judge_state(&world);
	for (; rounds > 0 && *work < WORK_MAX && world.rig->ends[world.rig->speaker].fd >= 0;
	     rounds--) {
		uint64_t before = messages == 1 ? state_hash(&world) : 0;
		struct buffer out = { 0 };

		*choices = start;
		for (size_t i = 0; i < messages; i++)
			orders_write(&world, choices, copies, &out);
		rig_write(world.rig, out.data, out.length);
		await_delivery();
		judge_orders(&world, before);
		judge_state(&world);
		*work += messages + copies / 4 + out.length / 1024;
		world.first_srp_id += (uint32_t)world.orders.count;
		world.orders.count = 0;
		buffer_free(&out);
	}
}

/* The store does not say who made a path, so from here on it counts for the PCE that has it. */
static void
restart(void)
{
	struct kernel_status before = *kernel_status(world.rig->kernel);
	uint64_t state = state_hash(&world);

	rig_restart(world.rig);
	insist(!store_was_damaged(world.rig->store), "what was stored can be read");
	insist(state_hash(&world) == state, "a restart keeps every path");
	insist(kernel_status(world.rig->kernel)->added == before.added &&
	           kernel_status(world.rig->kernel)->deleted == before.deleted,
	       "a restart writes no route");
	for (size_t i = 0; i < RIG_PCES; i++)
		world.pces[i].made.count = 0;
}

static void
change_underlay(unsigned choice, uint8_t *present)
{
	static const struct {
		const char *prefix;
		uint16_t behavior;
	} routes[] = { { "fc00:0:5::/48" },
		       { "fc00:0:6::/48" },
		       { "fc00:0:1:11::", BEHAVIOR_END_DT6 },
		       { "fc00:0:1:31::", BEHAVIOR_END_DT6 } };
	size_t which = choice % COUNT_OF(routes);

	*present ^= (uint8_t)(1U << which);
	if (*present & 1U << which)
		fake_foreign_add(world.rig->kernel, routes[which].prefix, routes[which].behavior);
	else
		fake_foreign_delete(world.rig->kernel, routes[which].prefix);
	rig_settle(world.rig);
}

static void
step(struct cursor *choices, uint8_t *underlay, size_t *work)
{
	unsigned kind = cursor_u8(choices), amount = cursor_u8(choices);

	world.rig->speaker = kind % 4 == 3;
	*work += 1;
	switch (kind / 4 % 24) {
	case 13:
	case 14:
		send_rounds(choices, 1, 2 + amount % 3, 1, work);
		break;
	case 12:
	case 15:
		send_rounds(choices, amount % 4 == 3 ? 50 + amount : 12, 1 + amount % 5 / 3, 1,
		            work);
		break;
	case 16:
		send_rounds(choices, 1, 1, 2 + amount, work);
		break;
	case 17:
	case 18:
		configure(world.settings ^ (uint16_t)(1U << amount % 11));
		break;
	case 19:
		restart();
		break;
	case 20:
		connect_as(amount);
		break;
	case 21:
		rig_disconnect(world.rig);
		break;
	case 22:
		rig_wait(world.rig, SECONDS(amount % 4 == 3 ? 25 : 3));
		break;
	case 23:
		change_underlay(amount, underlay);
		break;
	default:
		send_rounds(choices, 1, 1, 1, work);
		break;
	}
	await_delivery();
	judge_state(&world);
}

static void
forget(void)
{
	for (size_t i = 0; i < RIG_PCES; i++) {
		views_clear(&world.pces[i]);
		VEC_FREE(&world.pces[i].made);
	}
	VEC_FREE(&world.orders);
	rig_free(world.rig);
}

int
LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct cursor choices = cursor_over(data, size);
	uint8_t underlay = 0;
	size_t work = 0;

	world = (struct world){ .rig = rig_new("", ""), .first_srp_id = 1 };
	world.rig->on_message = views_hear;
	world.rig->context = &world;
	change_underlay(0, &underlay);
	change_underlay(1, &underlay);
	configure(cursor_u16(&choices));
	for (; world.rig->speaker < RIG_PCES; world.rig->speaker++)
		connect_as(cursor_u8(&choices));
	while (choices.left > 0 && work < WORK_MAX)
		step(&choices, &underlay, &work);
	restart();
	forget();
	return 0;
}
