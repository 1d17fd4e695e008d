/*
 * The daemon's side of the module.
 *
 *   route.c    what is wanted, what the kernel holds, and each route's state
 *   bundle.c   the same for routes that are alike, and their nexthop objects
 *   stale.c    what an earlier run has left, until the sweep
 *   note.c     a route's troubles, and its next attempt
 *   write.c    removes the difference, in batches
 *   linger.c   puts off the removal of routes that packets may still need
 *   object.c   writes and repairs our nexthop objects
 *   repair.c   our routes and our device, as others find and change them
 *   protocol.c the protocol number of our routes
 *   conflict.c other programs' routes that compete with ours
 *   local.c    local SIDs, and other programs' routes inside the locator
 *   onlink.c   the links' subnets, and other programs' gateways
 *   lookup.c   which route the kernel would use
 *   watch.c    reachability
 *   foreign.c  other programs' routes, for whoever listens
 *   scan.c     dumps, for when notifications were lost
 *   audit.c    when to dump although none were
 *   kernel.c   the sockets and the events
 */
#ifndef KERNEL_STATE_H
#define KERNEL_STATE_H

#include <ev.h>

#include "inspector.h"
#include "srhead/fifo.h"
#include "srhead/foreign.h"
#include "srhead/index.h"
#include "srhead/lengths.h"
#include "srhead/log.h"

#define TOPIC "kernel"

#define MONITOR_QUEUE (4 << 20)
#define BACKLOG_MAX   (2 * MONITOR_QUEUE / 512) /* more notifications than the queue holds */

/* A route that this many scans in a row have missed is gone, even if they were disturbed. */
#define DISTURBED_MISSES 3

/* The kernel visits each route of an object in the call that replaces it, and the loop waits. */
#define OBJECT_ROUTES 8192

/* A slot is one of a route's two metrics. They count from ROUTE_METRIC, and a backstop's follow. */
#define SLOTS          2
#define METRICS_END    (ROUTE_METRIC + 2 * SLOTS)
#define SLOT_BIT(slot) (1U << (slot))

struct route {
	void *owner;
	union {
		struct encap *wanted;
		struct bundle *bundle; /* if `bundled` */
	};
	union {
		struct encap *held;
		struct object *object; /* if `on_object` */
	};
	struct in6_addr address;
	uint32_t table;
	uint8_t length;
	bool ipv6;
	uint8_t owner_kind, state;
	uint8_t wanted_action; /* NO_ACTION: it should go */
	uint8_t held_action;   /* NO_ACTION: no slot is known to hold anything of use */
	bool queued;
	bool stale;                      /* left by an earlier run, and kept until the sweep */
	bool bundled : 1, on_object : 1; /* then the action only tells that there is one */
	unsigned slot : 1;               /* of what is held */
	unsigned present : 2;            /* the slots that may have a route of ours */
	unsigned seen : 2;               /* the slots that the running scan has found */
	unsigned written : 1;  /* since that scan began, which then knows less than we do */
	unsigned surveyed : 1; /* for rivals that were there before it */
	unsigned outdated : 1; /* what is held has another protocol than we write now */
	unsigned covers : 1;   /* if stale: the running scan knows of another's route beneath it */
	unsigned misses : 4;   /* of that route: see MISSES_MAX */
	unsigned challenged : 1; /* if stale: a route with another SID has come beneath it */
	unsigned inherited : 1;  /* it was stale when it was found */
	unsigned lingered : 1;   /* since it was last wanted */
	unsigned noted : 1;
	unsigned backstop : 1, backed : 1; /* it is one, which is part of its key; it has one */
};

struct bundle {
	struct kernel *kernel;
	struct encap *encap;
	LIST_HEAD(, object) objects;
	uint32_t references;
	uint16_t mishaps; /* that others have caused to its objects */
	uint8_t action;
	bool large : 1;
	bool barred : 1; /* from objects for good, after too many mishaps */
};

/* A nexthop object of ours. */
struct object {
	RB_ENTRY(object) node;
	LIST_ENTRY(object) link; /* in its bundle */
	STAILQ_ENTRY(object) queue;
	struct kernel *kernel;
	struct bundle *bundle; /* NULL if it serves none */
	struct encap *encap;   /* with `action`, what the kernel holds */
	size_t routes;
	uint64_t turn; /* it waits until this many routes have left their queue */
	uint32_t id;
	uint8_t family, action;
	bool queued;
	bool seen;    /* by the running survey */
	bool retired; /* it serves no bundle again */
	bool gone;    /* and its routes with it */
};

struct objects {
	RB_HEAD(object_tree, object) tree;
	STAILQ_HEAD(, object) queue;
	uint32_t created;
	bool unreviewed; /* some routes must get onto an object, or off one */
};

/* What only a route with some history needs. */
struct note {
	RB_ENTRY(note) node;
	struct kernel *kernel;
	struct route *route;
	struct timer timer;
	char *trouble;      /* as last logged */
	struct encap *twin; /* with `twin_action`, what an earlier run left in the other slot */
	uint8_t twin_action;
	uint8_t attempts, failures, repairs;
	bool unanswered; /* a passing failure waits for the timer */
};

struct lingering {
	VEC(struct place) places;
	struct timer timer;
	unsigned rounds;
	bool joined; /* by another route, during this round */
};

struct rival {
	RB_ENTRY(rival) node;
	struct place place;
	uint8_t protocol; /* RTPROT_UNSPEC if unknown */
	bool behind;      /* ours has the same metric, and comes first */
	uint8_t misses;   /* by scans in a row */
};

struct stray {
	struct place place;
	uint8_t protocol;
};

struct protocols {
	VEC(uint8_t) in_kernel; /* all that routes of ours have had since the start */
	struct timer search;    /* for zebra, and beside it for nexthop_compat_mode */
	bool beside_zebra, hurried;
};

struct onlinks {
	RB_HEAD(onlink_tree, onlink) entries;
	LIST_HEAD(, onlink) consulted;
	struct lengths lengths[2]; /* of the subnets: IPv4, IPv6 */
};

struct best_route {
	struct reach reach;
	uint32_t metric;
};

struct audit {
	struct timer timer, haste, tick;
	bool running;
	unsigned patience, ticks;
	uint64_t removals; /* at the last tick */
};

struct rival_family {
	size_t count;
	uint16_t unlisted, unlisted_lately; /* metrics of rivals that there was no room for */
};

struct scan {
	struct kernel *kernel;
	struct netlink *netlink;
	struct timer pause;
	msec_t began;
	enum {
		SCAN_IDLE,
		SCAN_READING,
		SCAN_JUDGING
	} phase;
	bool ours, requested;
	bool needed, needed_now; /* the next one, or this one, is more than a routine */
	bool disturbed; /* IPv6 routes were deleted during this one, so it may have skipped some */
	bool spoilt;    /* the last that was needed was disturbed, and all since */
	uint64_t removals; /* when it began */
	int64_t cost_usec, last_cost_usec;
	int64_t slice_usec;                /* what the next may cost */
	unsigned waits;                    /* for a gap between the timers */
	uint64_t notifications;            /* the kernel's count at the last slice */
	uint64_t changes, changes_at_wait; /* by anyone: at the last slice, and at the last wait */
	int64_t rewalk_usec;               /* what this one's last slice after a change has cost */
	msec_t sliced_at;
	struct place cursor; /* the last of our routes that was read, or judged */
};

struct foreign_table {
	uint32_t number;
	bool seen;
};

struct foreign {
	const struct foreign_hooks *hooks; /* NULL if nobody listens */
	void *context;
	VEC(struct foreign_table) tables; /* by number */
	bool has_objects;                 /* some of their routes have had one */
	bool prunes, pruning;             /* scans judge the stale routes; the running one does */
	bool put_off;                     /* that, for longer than the start takes */
	struct place listed;              /* last, by the running scan */
};

struct kernel {
	struct ev_loop *loop;
	struct clock *clock;
	struct kernel_settings settings;
	struct kernel_hooks hooks;
	void *context;
	struct kernel_status status;

	struct inspector *inspector;
	struct netlink *writer, *monitor;
	struct batch *batch;
	ev_io route_events, link_events;
	struct timer links_timer;
	size_t backlog; /* notifications read since the overflow */
	uint64_t notifications;
	uint64_t removals; /* of IPv6 routes, by anyone */
	bool overflowed;
	bool forwards;    /* IPv6; a packet that re-enters is a forwarded one */
	bool relink;      /* links or addresses have changed */
	bool unannounced; /* routes may have gone without a notification */
	bool dead_caches; /* an IPv6 route on a nexthop object has gone: see nudge_caches() */

	int device; /* 0 while we cannot have it */
	unsigned device_repairs;
	struct timer device_timer;
	msec_t device_repaired_at;
	struct source_memo source;

	struct index routes;
	struct lengths backstop_lengths;
	RB_HEAD(note_tree, note) notes;
	struct fifo queue; /* of routes */
	uint64_t dequeued;
	size_t unanswered;
	struct lingering linger;
	struct objects objects;
	struct protocols protocols;
	VEC(struct stray) strays; /* routes of ours at other metrics */
	bool swept, warned_of_rp_filter;
	bool moved_stale; /* with an object, so they may lead through this run's routes too */

	RB_HEAD(rival_tree, rival) rivals;
	struct rival_family rival_families[2]; /* IPv4, IPv6 */

	RB_HEAD(local_tree, local) locals;
	struct lengths local_lengths;
	struct locators locators;
	bool locator_unscanned;

	struct onlinks onlinks;
	RB_HEAD(hidden_tree, hidden) hidden;

	RB_HEAD(watch_tree, watch) watches;
	TAILQ_HEAD(, watch) doubted;
	size_t vrf_watches;

	struct foreign foreign;
	struct scan own_scan, foreign_scan;
	struct audit audit;
};

RB_PROTOTYPE(note_tree, note, node, compare_notes)
RB_PROTOTYPE(object_tree, object, node, compare_objects)

/* Whether it passes on the packets of other routes of ours. */
static inline bool
route_is_passage(const struct route *route)
{
	return route->held_action == ROUTE_THROW || route->held_action == ROUTE_REENTRY ||
	       route->held_action == ROUTE_NEIGHBOR;
}

struct place_text {
	char s[80];
};

/* route.c */
void routes_open(struct kernel *kernel);
struct place route_place(const struct route *route, unsigned slot);
struct place_text place_text(const struct place *place);
struct route *route_at(struct kernel *kernel, const struct place *place); /* or its backstop */
struct route *route_get_at(struct kernel *kernel, const struct place *place);
struct route *route_after(struct kernel *kernel, const struct place *place);
struct route *route_before(struct kernel *kernel, const struct route *route);
bool route_is_wanted(const struct route *route);
bool route_is_right(const struct route *route); /* wanted, and held */
bool route_is_troubled(const struct route *route);
void route_enqueue(struct kernel *kernel, struct route *route);
struct route *route_dequeue(struct kernel *kernel); /* it stays `queued` */
struct encap *route_held_encap(const struct route *route);
void route_hold(struct route *route, unsigned slot, unsigned action, struct encap *encap);
void route_hold_object(struct route *route, unsigned slot, struct object *object);
void route_hold_wanted(struct route *route, unsigned slot); /* without an object */
void route_set_pending(struct kernel *kernel, struct route *route);
void route_settle(struct kernel *kernel, struct route *route, enum route_state state,
                  char *trouble);
void route_free(struct kernel *kernel, struct route *route);
void routes_retry_troubled(struct kernel *kernel);
bool routes_drop(struct kernel *kernel, uint32_t table, const struct address *address);
void routes_free(struct kernel *kernel);

/* stale.c */
void route_set_stale(struct kernel *kernel, struct route *route, bool stale);
bool route_turns_stale(struct kernel *kernel, const struct route *route); /* if it is released */

/* linger.c */
void linger_open(struct kernel *kernel);
bool linger_takes(struct kernel *kernel, struct route *route); /* an unwanted passage, dequeued */
void linger_close(struct kernel *kernel);

/* note.c */
struct note *note_find(const struct kernel *kernel, const struct route *route);
struct note *note_get(struct kernel *kernel, struct route *route);
void note_wait(struct note *note, msec_t delay, bool unanswered);
void note_plan(struct note *note); /* the next attempt, by its route's state; may free it */
void note_free(struct note *note);
void note_forget_twin(struct note *note); /* takes NULL */

/* bundle.c */
struct bundle *bundle_hold(struct bundle *bundle);
void bundle_note_mishap(struct bundle *bundle);
bool bundle_wants_object(const struct bundle *bundle);
void bundle_claim(struct bundle *bundle, struct object *object);     /* if it is free, and alike */
struct object *bundle_object_with_room(const struct bundle *bundle); /* or NULL */
struct object *object_find(struct kernel *kernel, uint32_t id);
struct object *object_new(struct kernel *kernel, uint32_t id, int family);
bool object_serves(const struct object *object, const struct bundle *bundle);
void object_hold(struct object *object, unsigned action, struct encap *encap);
void object_enqueue(struct object *object);
struct object *object_due(struct kernel *kernel); /* the first in the queue, if it is its turn */
struct object *object_dequeue(struct kernel *kernel);
void object_retire(struct object *object);
void object_free(struct object *object);
void objects_free(struct kernel *kernel);

/* object.c */
int object_create(struct bundle *bundle, int family); /* the writer has the words for a failure */
bool object_verify(struct object *object);
void object_notified(struct kernel *kernel, uint32_t id, bool deleted);
void objects_survey(struct kernel *kernel);
void objects_lose(struct kernel *kernel);
void objects_retire(struct kernel *kernel);
void write_objects(struct kernel *kernel);

/* write.c */
struct batch *batch_new(void);
void write_routes(struct kernel *kernel);
bool write_finds_occupied(struct kernel *kernel, const struct route *route);

/* protocol.c */
void protocols_open(struct kernel *kernel);
void protocol_choose(struct kernel *kernel);
void protocol_note(struct kernel *kernel, uint8_t protocol); /* a route of ours has it */
void protocol_suspect_zebra(struct kernel *kernel);
void protocols_close(struct kernel *kernel);

/* repair.c */
void own_adopt(struct kernel *kernel, const struct route_info *info);
void own_notified(struct kernel *kernel, const struct route_info *info, bool deleted);
void own_scanned(struct kernel *kernel, const struct route_info *info);
void own_sighted(struct kernel *kernel, const struct route_info *info);
bool own_is_missed(const struct route *route); /* by the scan that has been read */
void own_judge(struct kernel *kernel, struct route *route, bool disturbed);
void own_overwritten(struct kernel *kernel, const struct route_info *info);
void own_review_objects(struct kernel *kernel);
void device_check(struct kernel *kernel, bool dropped);
void device_repair(void *context);

/* conflict.c */
void rival_seen(struct kernel *kernel, const struct route_info *info, bool behind);
void rival_suspect(struct kernel *kernel, const struct place *place);
bool rival_gone(struct kernel *kernel, const struct place *place);
struct rival *rival_at(struct kernel *kernel, const struct place *place);
struct rival *rival_ahead(struct kernel *kernel, struct route *route);
char *rival_words(const struct rival *rival, const char *what);
void rivals_begin_scan(struct kernel *kernel);
void rivals_end_scan(struct kernel *kernel, bool disturbed);
void rivals_free(struct kernel *kernel);

/* local.c */
void local_seen(struct kernel *kernel, const struct route_info *info);
bool local_gone(struct kernel *kernel, const struct place *place);
int local_link(struct kernel *kernel, const struct route_hop *hop);
void locals_relink(struct kernel *kernel);
void locals_verify(struct kernel *kernel);
void locals_begin_scan(struct kernel *kernel);
void locals_end_scan(struct kernel *kernel, bool disturbed);
void locals_free(struct kernel *kernel);

/* onlink.c */
void onlink_seen(struct kernel *kernel, const struct route_info *info);
void onlink_notified(struct kernel *kernel, const struct route_info *info, bool deleted);
void onlinks_relink(struct kernel *kernel);
void onlinks_begin_scan(struct kernel *kernel);
void onlinks_end_scan(struct kernel *kernel, bool disturbed);
void onlinks_free(struct kernel *kernel);

/* hidden.c */
struct reach hidden_reach(struct kernel *kernel, uint32_t table, const struct address *address);
void hidden_doubt(struct kernel *kernel, const struct prefix *prefix);
void hidden_begin_scan(struct kernel *kernel);
void hidden_seen(struct kernel *kernel, const struct route_info *info);
void hidden_end_scan(struct kernel *kernel);
void hidden_free(struct kernel *kernel);

/* watch.c */
bool reach_consider(struct kernel *kernel, const struct route_info *info, struct best_route *best);
bool reach_equal(const struct reach *a, const struct reach *b);
/* After a change of a route. Table 0 stands for any, and no prefix for a change of links. */
void watches_doubt(struct kernel *kernel, uint32_t table, const struct prefix *prefix);
void watches_run(struct kernel *kernel);
void watches_free(struct kernel *kernel);

/* foreign.c */
void foreign_notified(struct kernel *kernel, const struct route_info *info,
                      const struct nlmsghdr *message);
void foreign_listed(struct kernel *kernel, const struct route_info *info);
void foreign_doubt(struct kernel *kernel);
void foreign_begin_scan(struct kernel *kernel);
void foreign_end_scan(struct kernel *kernel, bool disturbed);

/* scan.c */
int scan_open(struct scan *scan, struct kernel *kernel, bool ours);
int scan_at_start(struct kernel *kernel);
void scan_request(struct scan *scan);
void scan_request_routine(struct scan *scan); /* not repeated if it is disturbed */
bool scan_is_due(const struct scan *scan);    /* running or requested */
bool scan_busy(const struct scan *scan);
void scan_run(struct scan *scan);
void scan_close(struct scan *scan);

/* audit.c */
void audit_open(struct kernel *kernel);
void audit_plan(struct kernel *kernel);
void audit_hasten(struct kernel *kernel); /* of other programs' routes */
void audit_close(struct kernel *kernel);

/* kernel.c */
void kernel_read_routes(struct kernel *kernel, size_t limit);
void kernel_read_links(struct kernel *kernel);

/* lookup.c */
void nudge(struct kernel *kernel, const struct place *place);
void nudge_caches(struct kernel *kernel);
int kernel_lookup_from(struct kernel *kernel, uint32_t table, const struct address *address,
                       int output,
                       struct route_info *info); /* in a VRF, and wherever the rules go on to */
int kernel_lookup(struct kernel *kernel, uint32_t table, const struct address *address, int output,
                  struct route_info *info);

/* Whether a lookup leads to this very place. It cannot see all routes, so "no" proves nothing. */
bool kernel_confirm(struct kernel *kernel, const struct place *place, struct route_info *info);

#endif
