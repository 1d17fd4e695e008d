/* The records of steering entries and routes, and the parts that several records have. */
#include "client.h"
#include "srhead/demand.h"
#include "srhead/policy_status.h"
#include "srhead/steer.h"

struct behavior_text
behavior_label(uint16_t behavior)
{
	const char *name = behavior_name(behavior);
	struct behavior_text text = { "" };

	if (behavior == BEHAVIOR_UNSPECIFIED || behavior == BEHAVIOR_OPAQUE)
		return text;
	if (name != NULL)
		snprintf(text.s, sizeof(text.s), "%s", name);
	else
		snprintf(text.s, sizeof(text.s), "%u", behavior);
	return text;
}

json_t *
describe_structure(const struct sid_structure *structure)
{
	return json_pack("[iiii]", structure->block, structure->node, structure->function,
	                 structure->argument);
}

json_t *
describe_device(int ifindex)
{
	char name[IF_NAMESIZE];

	return printable(ifindex > 0 ? if_indextoname((unsigned)ifindex, name) : NULL);
}

struct route_words
route_words(const struct control_context *daemon, const struct route *route, enum withheld withheld)
{
	static const char *const states[] = {
		[ROUTE_PENDING] = "pending",   [ROUTE_INSTALLED] = "installed",
		[ROUTE_SHADOWED] = "shadowed", [ROUTE_CONFLICT] = "conflict",
		[ROUTE_REFUSED] = "refused",
	};
	static const char *const causes[] = {
		[WITHHELD_NOT] = "unused",
		[WITHHELD_NO_POLICY] = "no-policy",
		[WITHHELD_OFF] = "off",
		[WITHHELD_TAKEN] = "taken",
		[WITHHELD_LOCAL] = "local",
		[WITHHELD_FIRST_SID] = "first-sid",
		[WITHHELD_NEXT_HOP] = "next-hop",
		[WITHHELD_PCE] = "pce",
		[WITHHELD_NO_VRF] = "no-vrf",
		[WITHHELD_VRF_UNREACHABLE] = "vrf-unreachable",
		[WITHHELD_TOO_LONG] = "too-long",
		[WITHHELD_UNCHECKED] = "unchecked",
		[WITHHELD_NO_DECAPSULATION] = "no-decapsulation",
		[WITHHELD_FAMILY] = "family",
		[WITHHELD_IRREPLACEABLE] = "family",
		[WITHHELD_ON_LINK] = "on-link",
		[WITHHELD_NO_TRANSIT] = "no-transit",
		[WITHHELD_UNPACKABLE] = "unpackable",
	};

	if (route == NULL || withheld != WITHHELD_NOT)
		return (struct route_words){
			.state = "withheld",
			.cause = causes[withheld],
			.reason =
			    withheld != WITHHELD_NOT ? withheld_why(withheld) : "it is not in use",
			.intended = withheld <= WITHHELD_TAKEN,
		};
	return (struct route_words){
		.state = states[route_state(route)],
		.reason = route_state(route) > ROUTE_INSTALLED
		              ? route_trouble(daemon->kernel, route)
		              : NULL,
	};
}

json_t *
describe_route(const struct control_context *daemon, const struct route *route,
               enum withheld withheld)
{
	struct route_words words = route_words(daemon, route, withheld);
	json_t *record = json_object();

	put_text(record, "state", words.state);
	put_text(record, "cause", words.cause);
	put_text(record, "reason", words.reason);
	return record;
}

/* An entry that is withheld from a drop-upon-invalid policy has a route too. */
bool
steer_drops(const struct steer *steer)
{
	const struct policy *policy = steer_policy(steer);

	return steer->route != NULL && policy != NULL &&
	       (policy->state == POLICY_DROPPING || steer->withheld != WITHHELD_NOT);
}

static json_t *
describe_steer_route(const struct control_context *daemon, const struct steer *steer)
{
	struct policy_key key = { steer->config.endpoint, steer->config.color };
	json_t *record = describe_route(daemon, steer->route, steer->withheld);

	if (steer->withheld == WITHHELD_NO_POLICY && demand_status(daemon->pcc, &key).refused)
		put_text(record, "reason",
		         "its on-demand block has made as many policies as it may");
	return record;
}

json_t *
describe_steer(const struct control_context *daemon, const struct steer *steer)
{
	const struct steer_config *config = &steer->config;
	const struct policy *policy = steer_policy(steer);
	json_t *record = json_object();

	put_text(record, "prefix", prefix_text(&config->prefix).s);
	put_number_if(record, "table", config->vrf[0] == '\0', config->table);
	put_text(record, "vrf", config->vrf);
	put_number(record, "color", policy != NULL ? policy->key.color : config->color);
	put_address(record, "endpoint", &config->endpoint);
	put_flag(record, "color_only", config->color_only);
	put_sid(record, "service_sid", config->has_service_sid ? &config->service_sid : NULL);
	put_text(record, "source",
	         steer->colored   ? "bgp"
	         : steer->runtime ? "runtime"
	                          : "configuration");
	put_name(record, "policy", policy != NULL ? policy_shown_name(policy) : (struct name){ 0 });
	put_flag(record, "dropping", steer_drops(steer));
	put(record, "route", describe_steer_route(daemon, steer));
	put_sid(record, "unreachable_sid",
	        steer->withheld == WITHHELD_VRF_UNREACHABLE ? steer_unreachable_sid(steer) : NULL);
	put(record, "bgp", describe_steer_origin(daemon, steer));
	return record;
}
