/*
 * What the kernel, liveness and policy modules are told of the configuration. They see neither the
 * file nor the rest of it. Arrays are borrowed until the settings are replaced.
 */
#ifndef SRHEAD_SETTINGS_H
#define SRHEAD_SETTINGS_H

#include <net/if.h>

#include "srhead/locator.h"
#include "srhead/segment.h"
#include "srhead/timer.h"

#define PCES_MAX 8

enum tristate {
	TRISTATE_AUTO,
	TRISTATE_OFF,
	TRISTATE_ON,
};

struct liveness_config {
	msec_t interval;
	unsigned multiplier;
	msec_t hold_time;     /* a dead list must answer this long before it is used again */
	msec_t max_hold_time; /* the hold time doubles with each relapse, up to this */
	bool probe_first;     /* a new path from a PCE waits for its first probe */
	VEC(struct in6_addr) return_segments;
};

/* For the policies of these colors that have no `liveness` of their own. */
struct liveness_default {
	uint32_t first_color, last_color; /* 0 stands for no color */
	struct liveness_config liveness;
};

/* Set at the top level for all policies, and in a policy for that one. */
struct policy_options {
	bool endpoint_route;
	bool reduced; /* H.Encaps.Red */
	bool compress;
	bool verify_all;
	bool specified_bsid_only;
	bool drop_upon_invalid;
	bool prefer_installed; /* RFC 9256 §2.9, rule 2 */
	bool unchecked;        /* nobody asks whether a list decapsulates */
};

enum candidate_kind { /* These values are stored. */
	CANDIDATE_EXPLICIT,
	CANDIDATE_DELEGATED, /* dynamic; requested instead where no stateful PCE is up */
	CANDIDATE_REQUESTED, /* dynamic, always by PCReq */
};

struct candidate_config {
	char *name;
	char *symbolic_name; /* "POLICY-CANDIDATE": unique, and at most NAME_MAX_LENGTH */
	enum candidate_kind kind;
	uint32_t preference;
	uint32_t discriminator; /* unique in the policy; by default a hash of the name */
	bool shutdown;
	bool pce_shutdown;   /* a PCE may shut it although it is explicit */
	bool pce_allocation; /* asks the PCE for a binding SID */
	uint8_t lone_sids;   /* how many of its `segments` statements have a single segment */
	VEC(struct path) paths;
	VEC(struct in6_addr) binding_sids; /* its own, or else the policy's */
	struct constraints constraints;
	struct ties *ties; /* NULL for none */
};

/* Other routers take a list as one SID a line. Here each line is a list. */
#define LONE_SIDS_WARNING                                                                          \
	"each \"segments\" line is a list of its own, and the lists share the load; write one "    \
	"list on one line"

struct policy_config {
	char *name;
	uint32_t color;
	struct address endpoint;
	uint8_t priority;
	struct policy_options options;
	struct prefix *locator;           /* of its dynamic binding SID; NULL: by its color */
	struct liveness_config *liveness; /* NULL for none */
	bool liveness_off;                /* no default applies either */
	bool on_demand;
	bool endpoint_route_unsaid; /* by its template, so a PCE's path brings the top level's */
	VEC(struct candidate_config) candidates;
};

#define ON_DEMAND_NAME "auto-%u-%s" /* of a policy, by its color and endpoint */

/* An on-demand block. */
struct template_config {
	uint32_t first_color, last_color;
	uint32_t max_policies;
	msec_t linger_time;          /* from the last route of a policy to its removal */
	struct policy_config policy; /* but for its name, color and endpoint */
};

struct steer_config {
	struct prefix prefix;
	uint32_t color;
	struct address endpoint; /* the null endpoint where none is given */
	bool color_only; /* falls back on null-endpoint policies: RFC 9256 §8.8.1, type 1 */
	uint32_t table;  /* RT_TABLE_MAIN by default; 0 with a VRF */
	char vrf[IF_NAMESIZE];
	bool has_service_sid;
	struct in6_addr service_sid;
};

struct sid_config {
	struct in6_addr sid;
	struct nai nai;
	uint16_t behavior;
	bool has_structure;
	struct sid_structure structure;
};

/* The numbers of the kernel's routes, of those made by hand, and those that zebra removes. */
static inline bool
route_protocol_is_reserved(unsigned number)
{
	return (number >= 2 && number <= 4) || number == 11 || number == 42 ||
	       (number >= 186 && number <= 198);
}

struct kernel_settings {
	struct address headend;
	struct address tunnel_source; /* AF_UNSPEC unless configured */
	struct locators locators;
	unsigned max_sids;               /* 0: derived from the kernel */
	VEC(char *) underlay_interfaces; /* glob patterns; none means all */
	uint8_t route_protocol;          /* 0: by whether zebra runs */
};

struct liveness_settings {
	struct address headend;
	struct address tunnel_source; /* AF_UNSPEC unless configured */
};

struct policy_settings {
	struct address headend;
	struct locators locators;
	enum tristate resolve_via_default;
	struct policy_options options;
	struct guarded_peer {
		struct address address;
		const char *vrf;
	} pces[PCES_MAX]; /* no route may capture these */
	size_t pce_count;
	VEC(struct policy_config) policies;
	VEC(struct liveness_default) liveness_defaults;
	VEC(struct steer_config) steers;
	VEC(struct sid_config) sids;
};

#endif
