/*
 * The protocol number of our routes. zebra takes a route of protocol 201 for the system's own: it
 * resolves BGP next hops through it, and removes its own route from behind it. So beside zebra the
 * routes move to a number that it ignores, by the ordinary hitless change. zebra also decides
 * whether they may share nexthop objects.
 */
#include "state.h"

/* Nothing announces that zebra has started, but its protocols take longer than this to. */
#define SEARCH_PERIOD SECONDS(1)
#define SEARCH_PROMPT 20

void
protocol_note(struct kernel *kernel, uint8_t protocol)
{
	VEC_FOREACH (known, &kernel->protocols.in_kernel)
		if (*known == protocol)
			return;
	*VEC_ADD(&kernel->protocols.in_kernel) = protocol;
}

static void
change_to(struct kernel *kernel, uint8_t protocol)
{
	struct route *route;

	kernel->status.protocol = protocol;
	protocol_note(kernel, protocol);
	objects_retire(kernel); /* zebra may hold on to those that it has seen in use */
	INDEX_FOREACH (route, &kernel->routes) {
		note_forget_twin(note_find(kernel, route));
		route->outdated = true;
		route_enqueue(kernel, route);
	}
}

static void
review_bar(struct kernel *kernel, uint8_t protocol)
{
	enum object_bar bar = OBJECTS_UNBARRED;

	if (kernel->protocols.beside_zebra && protocol != ROUTE_PROTOCOL_UNSEEN)
		bar = OBJECTS_BARRED_BY_PROTOCOL;
	else if (kernel->protocols.beside_zebra && links_nexthop_compat_mode())
		bar = OBJECTS_BARRED_BY_COMPAT_MODE;
	if (bar == kernel->status.object_bar)
		return;
	kernel->status.object_bar = bar;
	kernel->objects.unreviewed = true;
	if (bar != OBJECTS_UNBARRED)
		objects_retire(kernel);
}

void
protocol_choose(struct kernel *kernel)
{
	struct protocols *protocols = &kernel->protocols;
	uint8_t protocol = kernel->settings.route_protocol;
	bool automatic = protocol == 0;

	timer_start(&protocols->search, SEARCH_PERIOD);
	protocols->hurried = false;
	if (!protocols->beside_zebra)
		protocols->beside_zebra = inspect_zebra().runs;
	if (automatic)
		protocol = protocols->beside_zebra ? ROUTE_PROTOCOL_UNSEEN : ROUTE_PROTOCOL;
	review_bar(kernel, protocol);
	if (protocol == kernel->status.protocol)
		return;
	if (automatic && protocols->beside_zebra)
		log_notice(TOPIC, NULL,
		           "zebra runs, so the routes get protocol %u, which it ignores", protocol);
	else if (kernel->status.protocol != 0)
		log_notice(TOPIC, NULL, "the routes get protocol %u", protocol);
	change_to(kernel, protocol);
}

static void
search(void *context)
{
	protocol_choose(context);
}

void
protocol_suspect_zebra(struct kernel *kernel)
{
	struct protocols *protocols = &kernel->protocols;

	if (protocols->hurried || protocols->beside_zebra)
		return;
	protocols->hurried = true;
	timer_start(&protocols->search, SEARCH_PROMPT);
}

void
protocols_open(struct kernel *kernel)
{
	timer_init(&kernel->protocols.search, kernel->clock, search, kernel);
	protocol_choose(kernel);
}

void
protocols_close(struct kernel *kernel)
{
	timer_stop(&kernel->protocols.search);
	VEC_FREE(&kernel->protocols.in_kernel);
}
