/* show bgp, and what the other commands say of colored routes. */
#include "client.h"
#include "srhead/colored.h"
#include "srhead/policy_status.h"

static const struct bgp_status *
session_at(const struct control_context *daemon, size_t index)
{
	return daemon->bgp != NULL ? bgp_status(daemon->bgp, index) : NULL;
}

static void
put_families(json_t *record, const char *key, unsigned families)
{
	json_t *names = put_array(record, key);

	for (enum bgp_family family = 0; family < BGP_FAMILIES; family++)
		if (families & BGP_FAMILY_BIT(family))
			append_text(names, "%s", bgp_family_name(family));
}

static json_t *
describe_session(const struct bgp_status *status, msec_t now)
{
	const struct bgp_config *config = status->config;
	struct address peer_id = address_make(AF_INET, &status->peer_id);
	bool up = status->state == BGP_UP;
	json_t *record = json_object();

	put_name(record, "name", name_of_string(config->name));
	put_address(record, "address", &config->address);
	put_number(record, "port", config->port);
	put_address(record, "source_address", &config->source);
	put_text(record, "vrf", config->vrf);
	put_flag(record, "passive", config->passive);
	put_number(record, "as", config->as);
	put_address(record, "router_id", &config->router_id);
	put_text(record, "security", config->md5_key != NULL ? "tcp-md5" : "none");
	put_text(record, "state", bgp_state_name(status->state));
	put_number(record, "seconds", (now - status->since) / 1000);
	put_text(record, "reason", status->why_down);
	put_text(record, "peer_id", up ? address_text(&peer_id).s : NULL);
	put_number_if(record, "hold_time", up, status->hold_time);
	put_families(record, "families", status->families);
	put_families(record, "end_of_rib", status->complete);
	put_number_if(record, "stale_ms", status->stale_until != NEVER, status->stale_until - now);
	put_number(record, "routes", (int64_t)status->routes);
	put_number(record, "stale_routes", (int64_t)status->stale_routes);
	put_number(record, "ignored_routes", (int64_t)status->ignored);
	put_number(record, "max_routes", config->max_routes);
	put_number(record, "sessions", (int64_t)status->established);
	put_number(record, "updates", (int64_t)status->updates);
	put_number(record, "malformed", (int64_t)status->malformed);
	put_text(record, "last_malformed", status->last_fault);
	put_number(record, "strangers", (int64_t)status->strangers);
	return record;
}

static enum step
show_bgp(struct client *client)
{
	const struct request *request = &client->request;
	const struct bgp_status *status;
	bool found = false;

	for (size_t i = 0; (status = session_at(client->daemon, i)) != NULL; i++) {
		if (!name_wanted(request, name_of_string(status->config->name)))
			continue;
		found = true;
		if (state_wanted(request, bgp_state_name(status->state)) ||
		    (status->state != BGP_UP && state_wanted(request, "down")))
			client_record(client, describe_session(status, client->daemon->clock->now));
	}
	if (!found && request->name != NULL)
		return client_fail(client, "no BGP session is named \"%s\"", request->name);
	return STEP_DONE;
}

const struct command show_bgp_command = {
	.name = "show bgp",
	.takes = "name state",
	.states = "up down idle connecting listening open-sent open-confirm",
	.step = show_bgp,
};

static bool
has_same_exit(const struct steer *steer, const struct bgp_route *route)
{
	struct in6_addr sid;

	return bgp_route_sid(route, &sid) == steer->config.has_service_sid &&
	       sid_equal(&sid, &steer->config.service_sid) &&
	       address_compare(&route->attributes->next_hop, &steer->config.endpoint) == 0;
}

static json_t *
describe_announcement(const struct control_context *daemon, const struct bgp_route *route)
{
	const struct colors *colors = &route->attributes->colors;
	json_t *record = json_object();

	put_name(record, "session", name_of_string(bgp_route_session(daemon->bgp, route)));
	put_text(record, "family", bgp_family_name(route->family));
	put_text(record, "rd",
	         bgp_route_is_vpn(route) ? bgp_distinguisher_text(route->distinguisher).s : NULL);
	put_address(record, "next_hop", &route->attributes->next_hop);
	put_flag(record, "stale", route->stale);

	json_t *list = put_array(record, "colors");

	for (size_t i = 0; i < colors->count; i++) {
		json_t *color = append_object(list);

		put_number(color, "color", colors->at[i].value);
		put_number(color, "co", colors->at[i].only);
	}
	return record;
}

json_t *
describe_steer_origin(const struct control_context *daemon, const struct steer *steer)
{
	const struct bgp_route *found = NULL;

	if (steer == NULL || !steer->colored)
		return NULL;
	for (const struct bgp_route *route = bgp_route_first(daemon->bgp, &steer->config.prefix);
	     route != NULL; route = bgp_route_next(route))
		if ((found == NULL || (found->stale && !route->stale)) &&
		    has_same_exit(steer, route) &&
		    colors_compare(&route->attributes->colors, colored_colors(steer)) == 0)
			found = route;
	return found != NULL ? describe_announcement(daemon, found) : NULL;
}

struct obstacle {
	const char *cause, *reason;
};

/* Why a colored route has no entry in any table; or nothing, if it has one. */
static struct obstacle
obstacle_of(const struct control_context *daemon, const struct bgp_route *route)
{
	struct prefix prefix = bgp_route_prefix(route);
	bool several_exits = false;

	for (struct steer *steer = colored_first(daemon->policies, &prefix); steer != NULL;
	     steer = colored_next(steer)) {
		if (has_same_exit(steer, route))
			return (struct obstacle){ NULL };
		several_exits |= steer->basis.hops > 1;
	}
	if (kernel_is_own_address(daemon->kernel, &route->attributes->next_hop))
		return (struct obstacle){ "local", "it is this router's own route" };
	if (several_exits)
		return (struct obstacle){
			"other-exit",
			"the routing daemon's route has several exits, and another is chosen"
		};
	if (route->attributes->service.present)
		return (struct obstacle){ "not-installed",
			                  "the routing daemon has no route to it with this "
			                  "service SID: it is not imported, or not the best" };
	if (bgp_route_is_vpn(route))
		return (struct obstacle){ "no-service-sid",
			                  "a VPN route needs an SRv6 service SID" };
	return (struct obstacle){ "not-installed",
		                  "the routing daemon has no route to it by this "
		                  "next hop: it is not installed, or not the best" };
}

/* In the form of a steering entry. */
static json_t *
describe_unsteered(const struct control_context *daemon, const struct bgp_route *route,
                   struct obstacle obstacle)
{
	const struct bgp_attributes *attributes = route->attributes;
	struct prefix prefix = bgp_route_prefix(route);
	json_t *record = json_object();
	struct in6_addr sid;

	put_text(record, "prefix", prefix_text(&prefix).s);
	put(record, "table", NULL);
	put(record, "vrf", NULL);
	put_number(record, "color", attributes->colors.at[0].value);
	put_address(record, "endpoint", &attributes->next_hop);
	put_flag(record, "color_only", attributes->colors.at[0].only != COLOR_ONLY_NEVER);
	put_sid(record, "service_sid", bgp_route_sid(route, &sid) ? &sid : NULL);
	put_text(record, "source", "bgp");
	put(record, "policy", NULL);
	put_flag(record, "dropping", false);

	json_t *state = put_object(record, "route");

	put_text(state, "state", "withheld");
	put_text(state, "cause", obstacle.cause);
	put_text(state, "reason", obstacle.reason);
	put(record, "bgp", describe_announcement(daemon, route));
	return record;
}

static bool
colors_wanted(const struct request *request, const struct colors *colors,
              const struct address *next_hop)
{
	for (size_t i = 0; i < colors->count; i++)
		if (key_wanted(request, colors->at[i].value, next_hop))
			return true;
	return false;
}

static json_t *
next_entry(struct client *client, struct colored_walk *walk)
{
	const struct steer *steer =
	    colored_after(client->daemon->policies, walk->started ? &walk->steer : NULL);

	if (steer == NULL) {
		*walk = (struct colored_walk){ .entries_done = true };
		return NULL;
	}
	walk->steer = *steer;
	walk->started = true;
	if (!colors_wanted(&client->request, colored_colors(steer), &steer->config.endpoint))
		return NULL;
	return describe_steer(client->daemon, steer);
}

/* The entries that colored routes have made, and then the routes that have made none. */
bool
colored_walk(struct client *client, struct colored_walk *walk, json_t **record)
{
	const struct control_context *daemon = client->daemon;

	*record = NULL;
	if (daemon->bgp == NULL)
		return false;
	if (!walk->entries_done) {
		*record = next_entry(client, walk);
		return true;
	}

	const struct bgp_route *route =
	    bgp_route_after(daemon->bgp, walk->started ? &walk->route : NULL);

	if (route == NULL)
		return false;
	walk->route = *route;
	walk->started = true;

	struct obstacle obstacle = obstacle_of(daemon, route);

	if (obstacle.cause != NULL && colors_wanted(&client->request, &route->attributes->colors,
	                                            &route->attributes->next_hop))
		*record = describe_unsteered(daemon, route, obstacle);
	return true;
}

static const char *
why_not_here(const struct control_context *daemon, const struct bgp_route *route, uint32_t table)
{
	struct prefix prefix = bgp_route_prefix(route);
	const struct steer *steer = colored_find(daemon->policies, &prefix, table);
	struct obstacle obstacle = obstacle_of(daemon, route);

	if (steer != NULL && has_same_exit(steer, route))
		return steer->withheld != WITHHELD_NOT ? withheld_why(steer->withheld) : NULL;
	return obstacle.cause != NULL ? obstacle.reason
	                              : "the routing daemon has installed it in another table";
}

void
note_colored_routes(const struct control_context *daemon, const struct address *address,
                    uint32_t table, json_t *notes, size_t most)
{
	if (daemon->bgp == NULL)
		return;
	for (int length = 8 * (int)address_size(address->family); length >= 0; length--) {
		struct prefix prefix = prefix_make(address, (unsigned)length);
		const struct steer *steer = colored_find(daemon->policies, &prefix, table);

		if (steer != NULL && steer->withheld == WITHHELD_NOT)
			return;
		for (const struct bgp_route *route = bgp_route_first(daemon->bgp, &prefix);
		     route != NULL && json_array_size(notes) < most; route = bgp_route_next(route))
			append_text(notes, "BGP route %s with %s, next hop %s, does not apply: %s",
			            prefix_text(&prefix).s,
			            colors_text(&route->attributes->colors).s,
			            address_text(&route->attributes->next_hop).s,
			            why_not_here(daemon, route, table));
	}
}
