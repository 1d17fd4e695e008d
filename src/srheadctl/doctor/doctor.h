/* doctor: what its checks share. */
#ifndef SRHEADCTL_DOCTOR_H
#define SRHEADCTL_DOCTOR_H

#include "../ctl.h"
#include "srhead/routing.h"

#define COMPLAINTS_SHOWN   10 /* for each check */
#define MAIN_RULE_PRIORITY 32766

enum severity {
	FINDING_OK,
	FINDING_NOTE,
	FINDING_WARNING,
	FINDING_ERROR,
};

enum daemon_state {
	DAEMON_STOPPED,
	DAEMON_RUNNING,
	DAEMON_UNKNOWN, /* something listens, and does not answer us */
};

/* Of the lists in the file or in the daemon, the one that leaves a packet the least room. */
struct tightest {
	int overhead;         /* 0 if there is no list */
	struct underlay link; /* by which it leaves */
	struct words policy;
};

/* One of our routes, as the kernel has it. */
struct our_route {
	uint32_t table;
	struct prefix prefix;
	struct in6_addr first_sid;
	bool binding;
	bool used; /* a binding SID that has counted packets */
};

struct doctor {
	struct ctl *ctl;
	enum daemon_state daemon;
	struct config *config;                     /* NULL if there is none to be had */
	struct inspector *inspector;               /* may be NULL */
	struct tightest tightest, tightest_served; /* without a service SID, and with one */
	json_t *exits; /* for each first SID seen, an index into `links` */
	VEC(struct underlay) links;
	bool follows_igp;
	bool steers_ipv4;
	bool has_service_sid;
	bool probes_return; /* some list is alive */
	routing_rules rules;
	VEC(struct our_route) routes, drops; /* into a policy, and blackholes */
	bool reenters;                       /* some lead through the loopback device */

	const char *check; /* the one that is running */
	size_t complaints; /* its warnings and errors */
	enum severity worst_unseen;
	size_t totals[FINDING_ERROR + 1];
};

PRINTF(2, 3)
void all_right(struct doctor *doctor, const char *format, ...); /* unless it has complained */
PRINTF(4, 5)
void finding(struct doctor *doctor, enum severity severity, const char *fix, const char *format,
             ...);
PRINTF(1, 2) struct words phrase(const char *format, ...);

/*
 * fix.c. A fix that begins with "ip", "nft" or "ethtool" is a shell command and nothing
 * else. It is printed with a second one, which has it run again at boot.
 */
struct words fix_kept(const char *fix); /* that second one, or empty */
struct words fix_by_sysctl(const char *name, int value);
struct words shell_word(const char *text);
long read_sysctl(const char *path); /* under /proc/sys; -1 if there is no such setting */

/* rules.c */
struct words fix_for_first_sid(struct doctor *doctor, const char *sid); /* that is unreachable */
struct words fix_for_carrier(struct doctor *doctor, int ifindex);

/* `steer` is the daemon's record of the entry, or NULL for those of the file. */
struct words fix_for_vrf(struct doctor *doctor, const char *vrf, const json_t *steer,
                         const char *sid);

/* way.c: it also finds our routes, for the two checks below. */
void check_ways(struct doctor *doctor);
struct in6_addr tunnel_source_in_use(struct doctor *doctor); /* `::` if there is none */

/* firewall.c */
void check_firewall(struct doctor *doctor);

/* offload.c: silent unless it finds something. */
void check_offload(struct doctor *doctor);

/* system.c */
void check_kernel(struct doctor *doctor);
void check_forwarding(struct doctor *doctor);
void check_seg6(struct doctor *doctor);
void check_headend(struct doctor *doctor);
void check_tunnel_source(struct doctor *doctor);

/* mtu.c. `first` is the first SID as text, or NULL if it is not known. */
void note_list(struct doctor *doctor, const char *policy, const char *first, size_t overhead,
               size_t with_service_sid);
void check_mtu(struct doctor *doctor);

/* paths.c: these two also find what the others need to know of the paths. */
void check_policies(struct doctor *doctor);
void check_steering(struct doctor *doctor);

/* decapsulation.c */
struct words fix_for_decapsulation(const json_t *policy);
struct words fix_for_undelivered(struct doctor *doctor, const json_t *steer);

/* locator.c */
void check_locator(struct doctor *doctor);

/* routes.c */
void check_routes(struct doctor *doctor);

/* bgp.c: silent without a session. */
void check_bgp(struct doctor *doctor);

/* igp.c */
void check_igp(struct doctor *doctor);

/* zebra.c, networkd.c: silent where the program does not run. */
void check_zebra(struct doctor *doctor);
void check_networkd(struct doctor *doctor);

/* pce.c */
void check_certificates(struct doctor *doctor);
void check_pces(struct doctor *doctor);

#endif
