/*
 * The configuration file, parsed and checked as a whole into one value that nothing changes
 * afterwards. Every default is filled in, and what a block inherits is copied into it.
 */
#ifndef SRHEAD_CONFIG_H
#define SRHEAD_CONFIG_H

#include <stdio.h>

#include "srhead/association.h"
#include "srhead/settings.h"
#include "srhead/tcp.h"

/* The build defines DEFAULT_CONFIG_FILE, by where it installs that. */
#define DEFAULT_SOCKET    "/run/srhead/control.sock"
#define DEFAULT_STATE_DIR "/run/srhead"

#define BGP_SESSIONS_MAX 8
#define PINS_MAX         4

/* SHA-256 of each certificate that the PCE may have. */
struct pins {
	size_t count;
	uint8_t at[PINS_MAX][32];
};

struct tls_config {
	char *certificate, *key, *ca, *crl; /* files; `ca` and `crl` may be NULL */
	char *peer_name;                    /* NULL: the PCE's address is checked */
	struct pins pins;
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

static inline bool
pce_same_listener(const struct pce_config *a, const struct pce_config *b)
{
	return address_compare(&a->address, &b->address) == 0 && a->port == b->port &&
	       string_equal(a->vrf, b->vrf);
}

static inline struct tcp_peer
pce_tcp_peer(const struct pce_config *pce)
{
	return (struct tcp_peer){ pce->address, pce->source, pce->port, pce->vrf, pce->md5_key };
}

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
bool config_parse_steer_key(const char *text, struct steer_config *steer,
                            char **error); /* no color */
bool config_parse_sid(const char *text, struct sid_config *sid, char **error);
bool config_parse_sid_key(const char *text, struct sid_config *sid, char **error); /* no NAI */

/* Ends a line, which has no CR or LF, before its comment, and makes its blanks plain. */
void config_trim_line(char *line);

/* What these print parses back to the same value, but for keys, which are never printed. */
void config_print(const struct config *config, FILE *out);
void config_print_steer(const struct steer_config *steer, FILE *out); /* no keyword, no newline */
void config_print_sid(const struct sid_config *sid, FILE *out);

struct kernel_settings config_for_kernel(const struct config *config);
struct liveness_settings config_for_liveness(const struct config *config);
struct policy_settings config_for_policies(const struct config *config);

void config_free(struct config *config); /* takes NULL */

#endif
