/* The sessions that the configuration names. */
#include "internal.h"

struct bgp *
bgp_new(struct ev_loop *loop, struct clock *clock, const struct bgp_hooks *hooks, void *context)
{
	struct bgp *bgp = xmalloc(sizeof(*bgp));

	*bgp = (struct bgp){ .loop = loop, .clock = clock, .hooks = hooks, .context = context };
	return bgp;
}

static struct bgp_session *
session_new(struct bgp *bgp, const struct bgp_config *config)
{
	struct bgp_session *session = xcalloc(1, sizeof(*session));

	while (bgp->slots[session->slot] != NULL)
		session->slot++;
	bgp->slots[session->slot] = session;
	session->bgp = bgp;
	session->status.config = config;
	session->status.since = bgp->clock->now;
	bgp_connection_init(session);
	bgp_session_init(session);
	bgp_session_await_routes(session);
	return session;
}

static void
session_free(struct bgp_session *session, enum bgp_code code, const char *why)
{
	bgp_session_close(session, code, why);
	bgp_connection_stop(session);
	timer_stop(&session->stale);
	rib_remove_stale(session, ALL_FAMILIES);
	session->bgp->slots[session->slot] = NULL;
	buffer_free(&session->out);
	free(session);
}

void
bgp_free(struct bgp *bgp)
{
	bgp->hooks = NULL;
	for (size_t i = 0; i < bgp->count; i++)
		session_free(bgp->listed[i], BGP_SHUTDOWN, "the daemon is stopping");
	free(bgp);
}

static bool
same_connection(const struct bgp_config *a, const struct bgp_config *b)
{
	return a->as == b->as && address_compare(&a->address, &b->address) == 0 &&
	       address_compare(&a->source, &b->source) == 0 &&
	       address_compare(&a->router_id, &b->router_id) == 0 && a->port == b->port &&
	       a->passive == b->passive && a->hold_time == b->hold_time &&
	       string_equal(a->vrf, b->vrf) && string_equal(a->md5_key, b->md5_key);
}

static void
session_configure(struct bgp_session *session, const struct bgp_config *config)
{
	const struct bgp_config *old = session->status.config;
	bool has_room = session->status.ignored > 0 && config->max_routes > old->max_routes;

	session->status.config = config;
	if (config->stale_time != old->stale_time)
		bgp_session_retime(session);
	rib_trim(session);
	if (same_connection(old, config) && !has_room)
		return;
	bgp_session_close(session, BGP_RECONFIGURED, "its configuration has changed");
	bgp_connection_stop(session);
}

/* A session is known by its name; if that is gone, by its connection. */
static struct bgp_session *
claim_session(struct bgp *bgp, const struct bgp_config *config, bool by_name)
{
	for (size_t i = 0; i < bgp->count; i++) {
		struct bgp_session *session = bgp->listed[i];

		if (session != NULL &&
		    (by_name ? string_equal(session->status.config->name, config->name)
		             : same_connection(session->status.config, config))) {
			bgp->listed[i] = NULL;
			return session;
		}
	}
	return NULL;
}

/* The routes of a prefix are in the order of their slots, and of equal ones the first is taken. */
static void
order_slots(struct bgp *bgp)
{
	uint8_t slots[BGP_SESSIONS_MAX] = { 0 };
	bool ordered = true;

	for (size_t i = 1; i < bgp->count; i++)
		ordered &= bgp->listed[i - 1]->slot < bgp->listed[i]->slot;
	if (ordered)
		return;
	memset(bgp->slots, 0, sizeof(bgp->slots));
	for (size_t i = 0; i < bgp->count; i++) {
		struct bgp_session *session = bgp->slots[i] = bgp->listed[i];

		slots[session->slot] = (uint8_t)i;
		session->slot = (uint8_t)i;
	}
	rib_renumber(bgp, slots);
}

/* Every old socket is closed before a new one is made, which may need its port. */
void
bgp_configure(struct bgp *bgp, const struct bgp_config *sessions, size_t count)
{
	struct bgp_session *kept[BGP_SESSIONS_MAX] = { NULL };

	for (size_t i = 0; i < count; i++)
		kept[i] = claim_session(bgp, &sessions[i], true);
	for (size_t i = 0; i < count; i++) {
		if (kept[i] == NULL)
			kept[i] = claim_session(bgp, &sessions[i], false);
		if (kept[i] != NULL)
			session_configure(kept[i], &sessions[i]);
	}
	for (size_t i = 0; i < bgp->count; i++)
		if (bgp->listed[i] != NULL)
			session_free(bgp->listed[i], BGP_DECONFIGURED,
			             "it is no longer configured");
	bgp->count = count;
	for (size_t i = 0; i < count; i++) {
		struct bgp_session *session =
		    kept[i] != NULL ? kept[i] : session_new(bgp, &sessions[i]);

		bgp->listed[i] = session;
		if (session->status.state == BGP_IDLE)
			timer_start(&session->retry, 0);
	}
	order_slots(bgp);
}

const struct bgp_status *
bgp_status(const struct bgp *bgp, size_t index)
{
	return index < bgp->count ? &bgp->listed[index]->status : NULL;
}

/* A later loss takes nothing back, since a session's routes outlive it. */
bool
bgp_complete(const struct bgp *bgp)
{
	for (size_t i = 0; i < bgp->count; i++)
		if (!bgp->listed[i]->heard_out)
			return false;
	return true;
}

const char *
bgp_route_session(const struct bgp *bgp, const struct bgp_route *route)
{
	return bgp->slots[route->slot]->status.config->name;
}

const char *
bgp_state_name(enum bgp_state state)
{
	static const char *const names[] = {
		[BGP_IDLE] = "idle",
		[BGP_CONNECTING] = "connecting",
		[BGP_LISTENING] = "listening",
		[BGP_OPEN_SENT] = "open-sent",
		[BGP_OPEN_CONFIRM] = "open-confirm",
		[BGP_UP] = "up",
	};

	return names[state];
}
