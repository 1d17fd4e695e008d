/* Each module's share of the configuration. */
#include "srhead/config.h"

#define BORROW(vec)                                                                                \
	{                                                                                          \
		(vec).at, (vec).count                                                              \
	}

struct kernel_settings
config_for_kernel(const struct config *config)
{
	return (struct kernel_settings){
		.headend = config->headend,
		.tunnel_source = config->tunnel_source,
		.locators = config->locators,
		.max_sids = config->max_sids,
		.underlay_interfaces = BORROW(config->underlay_interfaces),
		.route_protocol = config->route_protocol,
	};
}

struct liveness_settings
config_for_liveness(const struct config *config)
{
	return (struct liveness_settings){ config->headend, config->tunnel_source };
}

struct policy_settings
config_for_policies(const struct config *config)
{
	struct policy_settings settings = {
		.headend = config->headend,
		.locators = config->locators,
		.resolve_via_default = config->resolve_via_default,
		.options = config->options,
		.policies = BORROW(config->policies),
		.liveness_defaults = BORROW(config->liveness_defaults),
		.steers = BORROW(config->steers),
		.sids = BORROW(config->sids),
	};

	VEC_FOREACH (pce, &config->pces)
		settings.pces[settings.pce_count++] =
		    (struct guarded_peer){ pce->address, pce->vrf };
	return settings;
}
