/*
 * The configuration file, parsed and checked as a whole into one value that nothing changes
 * afterwards. Every default is filled in, and what a block inherits is copied into it.
 */
#ifndef SRHEAD_CONFIG_H
#define SRHEAD_CONFIG_H

#include <net/if.h>
#include <stdio.h>

#include "srhead/association.h"
#include "srhead/locator.h"
#include "srhead/segment.h"
#include "srhead/timer.h"

#define DEFAULT_CONFIG_FILE "/etc/srhead/srhead.conf"
#define DEFAULT_SOCKET      "/run/srhead/control.sock"
#define DEFAULT_STATE_DIR   "/run/srhead"

#define PCES_MAX         8
#define BGP_SESSIONS_MAX 8

enum tristate {
	TRISTATE_AUTO,
	TRISTATE_OFF,
	TRISTATE_ON,
};

struct tls_config {
	char *certificate, *key, *ca, *crl; /* files; `ca` and `crl` may be NULL */
	char *peer_name;                    /* NULL: the PCE's address is checked */
	bool has_fingerprint;
	uint8_t fingerprint[32]; /* SHA-256 of the PCE's certificate */
	bool tls13_only;
};

struct pce_config {
	char *name;
	struct address address;
	struct address source; /* AF_UNSPEC: the kernel chooses */
	uint16_t port;
	char vrf[IF_NAMESIZE];
	uint8_t precedence;            /* the lowest is preferred, then the first in the file */
	uint8_t keepalive, dead_timer; /* seconds */
	msec_t reconnect_max;          /* where the back-off ends */
	msec_t request_timeout;        /* for a PCRep */
	uint32_t max_paths;
	enum tristate nai_resolution;
	bool stateful, srv6, association, multipath, pce_allocation, strict;
	bool report_configured; /* also the paths that cannot be delegated */
	char *md5_key;          /* NULL for none */
	struct tls_config *tls; /* NULL for none */
	char *md5_key_file;     /* where `md5_key` was read from; NULL if it stood in the file */
};

struct bgp_config {
	char *name;
	uint32_t as; /* of both sides */
	struct address address;
	struct address source; /* AF_UNSPEC: the kernel chooses */
	struct address router_id;
	uint16_t port; /* the peer's, or ours if `passive` */
	bool passive;
	char vrf[IF_NAMESIZE];
	uint16_t hold_time; /* seconds */
	msec_t stale_time;
	uint32_t max_routes;
	char *md5_key, *md5_key_file; /* as a PCE's */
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

enum candidate_kind {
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

struct config {
	struct address headend;
	struct address tunnel_source; /* AF_UNSPEC unless configured */
	struct locators locators;
	char *speaker_entity_id;         /* the head-end address as text, by default */
	unsigned max_sids;               /* 0: derived from the kernel */
	VEC(char *) underlay_interfaces; /* glob patterns; none means all */
	uint8_t route_protocol;          /* 0: by whether zebra runs */
	enum tristate resolve_via_default;
	enum tristate nai_resolution;
	bool icmp_relay;
	msec_t igp_hold_time; /* may be NEVER */
	msec_t redelegation_timeout;
	msec_t state_timeout; /* may be NEVER */
	int log_level;        /* syslog's */
	struct policy_options options;
	VEC(struct pce_config) pces; /* most preferred first */
	VEC(struct bgp_config) bgp_sessions;
	VEC(struct policy_config) policies;
	VEC(struct template_config) templates;          /* the first match holds */
	VEC(struct liveness_default) liveness_defaults; /* the first match holds */
	VEC(struct steer_config) steers;
	VEC(struct sid_config) sids;
	VEC(char *) warnings; /* "FILE:LINE:COLUMN: text", of what is valid but likely not meant */
};

/*
 * Each of these gives NULL or false and an allocated, printable "FILE:LINE:COLUMN: cause" on
 * failure. They keep no state and do not log, so any thread may call them. File names in the result
 * are absolute. With a NULL `name` no file is touched: `include` and `key-file` are errors, and the
 * names in `tls` stay as they are written.
 */
struct config *config_load(const char *file, char **error);
struct config *config_parse(const char *name, const void *text, size_t length, char **error);

/* One statement without its keyword, as srheadctl and the store give it; the error is the cause. */
bool config_parse_steer(const char *text, struct steer_config *steer, char **error);
bool config_parse_sid(const char *text, struct sid_config *sid, char **error);

/* What these print parses back to the same value, but for keys, which are never printed. */
void config_print(const struct config *config, FILE *out);
void config_print_steer(const struct steer_config *steer, FILE *out); /* no keyword, no newline */
void config_print_sid(const struct sid_config *sid, FILE *out);

void config_free(struct config *config); /* takes NULL */

#endif
