#include <errno.h>
#include <sys/random.h>

#include "srhead/sockopt.h"

#include "state.h"

#define WRITER_QUEUE  (1 << 18)
#define READ_MESSAGES 256
#define LINKS_RETRY   100

static void
foreign_added(struct kernel *kernel, const struct route_info *info, unsigned flags)
{
	/*
	 * An IPv6 route goes behind its equals, unless it is joined to them. IPv4 goes where told.
	 */
	bool behind = info->prefix.address.family == AF_INET6
	                  ? hops_through(info, kernel->device) == 0
	                  : (flags & NLM_F_APPEND) != 0;

	if (flags & NLM_F_REPLACE)
		own_overwritten(kernel, info);
	if (hops_through(info, kernel->device) > 0)
		protocol_suspect_zebra(kernel);
	rival_seen(kernel, info, behind && !(flags & NLM_F_REPLACE));
	local_seen(kernel, info);
}

static void
foreign_deleted(struct kernel *kernel, const struct route_info *info)
{
	struct place place = place_of(info);
	struct route_info left;
	bool known = local_gone(kernel, &place);

	/* That may have been one of its next hops, or one of several routes at that metric. */
	if (rival_gone(kernel, &place)) {
		known = true;
		if (kernel_confirm(kernel, &place, &left) && !left.ours)
			rival_seen(kernel, &left, false);
	}

	/* A plain delete of a next hop that was joined to our route takes ours as well. */
	if (hops_through(info, kernel->device) > 0)
		own_notified(kernel, info, true);

	/* The running dump may still bring the route. */
	if (known && kernel->foreign_scan.phase == SCAN_READING)
		scan_request(&kernel->foreign_scan);
}

static void
nexthop_changed(struct kernel *kernel, const struct nexthop_info *nexthop, bool deleted)
{
	protocol_suspect_zebra(kernel);
	object_notified(kernel, nexthop->id, deleted);

	/* The routes that use it have become SIDs, with no notifications of their own. */
	if (nexthops_forget(&kernel->inspector->nexthops, nexthop->id) && !deleted &&
	    nexthop->hop.kind == HOP_LOCAL_SID)
		scan_request(&kernel->foreign_scan);

	/* It has left its groups, which is not always announced. */
	if (deleted)
		nexthops_forget_all(&kernel->inspector->nexthops);
}

static void
take_notification(void *context, const struct nlmsghdr *message)
{
	struct kernel *kernel = context;
	bool deleted = message->nlmsg_type == RTM_DELROUTE;
	struct nexthop_info nexthop;
	struct route_info info;

	kernel->notifications++;
	if (message_decode_nexthop(message, &nexthop))
		nexthop_changed(kernel, &nexthop, message->nlmsg_type == RTM_DELNEXTHOP);

	/* The rest is about rules, next hop objects and forwarding. */
	if (!inspect_decode(kernel->inspector, message, &info)) {
		kernel->unannounced = true;
		return;
	}
	if (deleted && info.prefix.address.family == AF_INET6) {
		kernel->removals++;
		kernel->dead_caches |= info.nexthop_object != 0;
	}
	if (info.selective)
		return;
	if (info.ours) {
		own_notified(kernel, &info, deleted);
		return;
	}
	watches_doubt(kernel, info.table, &info.prefix);
	hidden_doubt(kernel, &info.prefix);
	onlink_notified(kernel, &info, deleted);
	if (deleted)
		foreign_deleted(kernel, &info);
	else
		foreign_added(kernel, &info, message->nlmsg_flags);
	foreign_notified(kernel, &info, message);
}

/*
 * After an overflow the kernel drops all notifications, and says no more, until the queue is empty.
 * Only then is it worth asking what was missed.
 */
void
kernel_read_routes(struct kernel *kernel, size_t limit)
{
	int error = 0;

	for (size_t i = 0; i < limit && (error == 0 || error == ENOBUFS); i++) {
		error = netlink_read(kernel->monitor, take_notification, kernel);
		kernel->status.overflows += error == ENOBUFS;
		kernel->removals += error == ENOBUFS;
		kernel->overflowed |= error == ENOBUFS;
	}

	/* The queue may have been empty for a moment that we did not see, so it cannot take
	 * forever. */
	if (kernel->overflowed)
		kernel->backlog += limit;
	if (!kernel->overflowed || (error != EAGAIN && kernel->backlog < BACKLOG_MAX))
		return;
	kernel->backlog = 0;
	if (!kernel->foreign_scan.requested)
		log_notice(TOPIC, NULL, "route notifications were lost; reading the routes again");
	kernel->overflowed = false;
	kernel->unannounced = true;
	watches_doubt(kernel, 0, &(struct prefix){ { .family = AF_INET6 }, 0 });
	nexthops_forget_all(&kernel->inspector->nexthops);
	scan_request(&kernel->own_scan);
	scan_request(&kernel->foreign_scan);
}

static void
derive_msd(struct kernel *kernel)
{
	struct kernel_status *status = &kernel->status;
	struct underlay underlay = links_underlay(&kernel->inspector->links, &kernel->settings);

	status->underlay_mtu = underlay.mtu;
	memcpy(status->underlay_interface, underlay.interface, IF_NAMESIZE);
	status->mtu_sids = underlay.sids;
	status->msd = kernel->settings.max_sids != 0 ? kernel->settings.max_sids : underlay.sids;
	status->msd = MIN(status->msd, status->header_sids);
	device_follow_mtu(kernel->inspector, kernel->device, underlay.mtu);
}

static void
read_hmac(struct kernel *kernel)
{
	char *known = kernel->status.hmac_interface;
	const char *name = links_requiring_hmac(&kernel->inspector->links);

	if (strcmp(known, name) != 0)
		watches_doubt(kernel, 0, NULL);
	snprintf(known, IF_NAMESIZE, "%s", name);
}

static void
address_changed(void *context, const struct address *address)
{
	struct kernel *kernel = context;
	struct prefix prefix = prefix_of_host(address);

	if (kernel->hooks.local_changed != NULL)
		kernel->hooks.local_changed(kernel->context, &prefix);
}

static struct link_news
poll_links(struct kernel *kernel)
{
	struct link_news news = { kernel->device, address_changed, kernel };

	links_poll(&kernel->inspector->links, &news);
	if (kernel->inspector->links.behind)
		timer_start(&kernel->links_timer, LINKS_RETRY);
	return news;
}

void
kernel_read_links(struct kernel *kernel)
{
	struct link_news news = poll_links(kernel);

	if (!news.changed)
		return;
	kernel->unannounced = kernel->relink = true;
	nexthops_forget_all(&kernel->inspector->nexthops);
	derive_msd(kernel);
	device_check(kernel, news.device_dropped);
	if (news.device_doubted) {
		objects_survey(kernel);
		scan_request(&kernel->own_scan);
	}
	if (news.vrfs_changed && kernel->hooks.vrfs_changed != NULL)
		kernel->hooks.vrfs_changed(kernel->context);
}

static void
on_links(struct ev_loop *loop, ev_io *io, int events)
{
	kernel_read_links(io->data);
}

static void
on_links_timer(void *context)
{
	kernel_read_links(context);
}

/* Links first: that our device went down explains all the deletions that follow. */
static void
on_routes(struct ev_loop *loop, ev_io *io, int events)
{
	kernel_read_links(io->data);
	kernel_read_routes(io->data, READ_MESSAGES);
}

static char *
check_support(struct kernel *kernel)
{
	struct kernel_support support = inspect_support(kernel->inspector);

	if (!support.permitted)
		return xstrdup("not permitted to change routes: that needs CAP_NET_ADMIN");
	if (support.missing != NULL)
		return xasprintf("this kernel cannot be an SRv6 head-end: it lacks %s",
		                 support.missing);
	kernel->status.header_sids = support.header_sids;
	kernel->status.reduced = support.reduced;
	return NULL;
}

/*
 * Before the support check's trial routes. Behind them, the filter's 4 bytes of per-CPU memory
 * would be stranded, and the kernel's allocator would search from there for every route that is
 * added.
 */
static int
open_sockets(struct kernel *kernel)
{
	kernel->writer = netlink_open();
	kernel->monitor = kernel->writer != NULL ? netlink_open() : NULL;
	if (kernel->monitor == NULL)
		return errno;
	sockopt_receive_buffer(mnl_socket_get_fd(kernel->writer->socket), WRITER_QUEUE);
	sockopt_receive_buffer(mnl_socket_get_fd(kernel->monitor->socket), MONITOR_QUEUE);
	return netlink_ignore(kernel->monitor, kernel->writer);
}

static int
subscribe(struct kernel *kernel)
{
	static const int groups[] = {
		RTNLGRP_IPV6_ROUTE, RTNLGRP_IPV4_ROUTE, RTNLGRP_NEXTHOP,
		RTNLGRP_IPV6_RULE,  RTNLGRP_IPV4_RULE,  RTNLGRP_IPV6_NETCONF,
	};
	int error = 0;

	for (size_t i = 0; error == 0 && i < COUNT_OF(groups); i++)
		error = netlink_join(kernel->monitor, groups[i]);
	if (error == 0)
		error = scan_open(&kernel->own_scan, kernel, true);
	return error != 0 ? error : scan_open(&kernel->foreign_scan, kernel, false);
}

/* Each subscription comes before the dump that it keeps current. */
static char *
start(struct kernel *kernel)
{
	struct inspector *inspector = kernel->inspector;
	int error = open_sockets(kernel);
	char *unsupported = check_support(kernel);

	if (unsupported != NULL)
		return unsupported;
	derive_msd(kernel);
	if (device_ensure(inspector, kernel->status.underlay_mtu, &kernel->device) != 0)
		return xasprintf("cannot make the device %s: %s", ROUTE_DEVICE,
		                 inspect_error(inspector));
	if (error == 0)
		error = subscribe(kernel);

	const char *cause = error != 0 ? strerror(error) : links_follow(&inspector->links);

	if (cause != NULL)
		return xasprintf("cannot follow the kernel's routes and links: %s", cause);
	poll_links(kernel);
	kernel->forwards = links_forward_ipv6();
	if (scan_at_start(kernel) != 0)
		return xasprintf("cannot read the kernel's routes: %s",
		                 kernel->foreign_scan.netlink->error);

	ev_io_init(&kernel->route_events, on_routes, mnl_socket_get_fd(kernel->monitor->socket),
	           EV_READ);
	ev_io_init(&kernel->link_events, on_links, links_fd(&inspector->links), EV_READ);
	kernel->route_events.data = kernel->link_events.data = kernel;
	ev_io_start(kernel->loop, &kernel->route_events);
	ev_io_start(kernel->loop, &kernel->link_events);
	return NULL;
}

struct kernel *
kernel_open(struct ev_loop *loop, struct clock *clock, struct kernel_settings settings,
            char **error)
{
	struct inspector *inspector = inspect_open(error);

	if (inspector == NULL)
		return NULL;

	struct kernel *kernel = xcalloc(1, sizeof(*kernel));

	kernel->loop = loop;
	kernel->clock = clock;
	kernel->settings = settings;
	kernel->inspector = inspector;
	kernel->batch = batch_new();
	kernel->locators = settings.locators;
	routes_open(kernel);
	if (getrandom(&kernel->objects.created, sizeof(uint32_t), GRND_NONBLOCK) < 0)
		kernel->objects.created = (uint32_t)clock->now;
	TAILQ_INIT(&kernel->doubted);
	timer_init(&kernel->device_timer, clock, device_repair, kernel);
	timer_init(&kernel->links_timer, clock, on_links_timer, kernel);
	linger_open(kernel);
	audit_open(kernel);
	protocols_open(kernel);

	char *cause = start(kernel);

	if (cause != NULL) {
		*error = cause;
		kernel_close(kernel);
		return NULL;
	}
	kernel->source = source_recall(inspector);
	kernel_configure(kernel, settings);
	return kernel;
}

void
kernel_set_hooks(struct kernel *kernel, const struct kernel_hooks *hooks, void *context)
{
	kernel->hooks = hooks != NULL ? *hooks : (struct kernel_hooks){ 0 };
	kernel->context = context;
}

static bool
same_prefixes(const struct locators *a, const struct locators *b)
{
	for (size_t i = 0; i < a->count && i < b->count; i++)
		if (prefix_compare(&a->at[i].prefix, &b->at[i].prefix) != 0)
			return false;
	return a->count == b->count;
}

static void
apply_source(struct kernel *kernel)
{
	struct inspector *inspector = kernel->inspector;

	if (source_apply(inspector, &kernel->settings, &kernel->source,
	                 &kernel->status.tunnel_source) != 0)
		log_warning(TOPIC, NULL, "cannot set the tunnel source: %s",
		            inspect_error(inspector));
	else if (kernel->device != 0)
		source_remember(inspector, &kernel->source);
}

void
kernel_configure(struct kernel *kernel, struct kernel_settings settings)
{
	kernel->settings = settings;
	protocol_choose(kernel);
	derive_msd(kernel);
	read_hmac(kernel);
	apply_source(kernel);
	if (!same_prefixes(&kernel->locators, &settings.locators)) {
		kernel->locators = settings.locators;
		kernel->locator_unscanned = true;
		scan_request(&kernel->foreign_scan);
	}
}

void
kernel_close(struct kernel *kernel)
{
	if (kernel == NULL)
		return;
	ev_io_stop(kernel->loop, &kernel->route_events);
	ev_io_stop(kernel->loop, &kernel->link_events);
	timer_stop(&kernel->device_timer);
	timer_stop(&kernel->links_timer);
	linger_close(kernel);
	audit_close(kernel);
	protocols_close(kernel);
	scan_close(&kernel->own_scan);
	scan_close(&kernel->foreign_scan);
	routes_free(kernel);
	rivals_free(kernel);
	locals_free(kernel);
	onlinks_free(kernel);
	hidden_free(kernel);
	watches_free(kernel);
	VEC_FREE(&kernel->strays);
	VEC_FREE(&kernel->foreign.tables);
	netlink_close(kernel->writer);
	netlink_close(kernel->monitor);
	inspect_close(kernel->inspector);
	free(kernel->batch);
	free(kernel);
}

static void
doubt_foreign_routes(struct kernel *kernel)
{
	device_barrier(kernel->inspector);
	kernel->forwards = links_forward_ipv6();
	watches_doubt(kernel, 0, NULL);
	hidden_doubt(kernel, &(struct prefix){ { .family = AF_INET }, 0 });
	foreign_doubt(kernel);
	routes_retry_troubled(kernel);
	locals_verify(kernel);
	if (kernel->relink) {
		locals_relink(kernel);
		onlinks_relink(kernel);
	}
	kernel->unannounced = kernel->relink = false;
}

void
kernel_run(struct kernel *kernel)
{
	if (kernel->overflowed)
		kernel_read_routes(kernel, READ_MESSAGES);
	if (kernel->unannounced)
		doubt_foreign_routes(kernel);
	write_objects(kernel);
	if (kernel->objects.unreviewed)
		own_review_objects(kernel);
	write_routes(kernel);
	watches_run(kernel);

	/* After every change of the table, the kernel walks an IPv6 dump from its start again. */
	if (kernel->queue.count == 0) {
		scan_run(&kernel->own_scan);
		scan_run(&kernel->foreign_scan);
	}
}

static bool
has_writes(const struct kernel *kernel)
{
	return kernel->queue.count > 0 || !STAILQ_EMPTY(&kernel->objects.queue) ||
	       kernel->objects.unreviewed || (kernel->swept && kernel->strays.count > 0);
}

bool
kernel_busy(const struct kernel *kernel)
{
	return has_writes(kernel) || kernel->overflowed || kernel->unannounced ||
	       kernel->dead_caches || !TAILQ_EMPTY(&kernel->doubted) ||
	       scan_busy(&kernel->own_scan) || scan_busy(&kernel->foreign_scan);
}

bool
kernel_written(const struct kernel *kernel)
{
	return !has_writes(kernel) && kernel->unanswered == 0;
}

bool
kernel_settled(const struct kernel *kernel)
{
	return kernel_written(kernel) && kernel->linger.places.count == 0;
}

const struct kernel_status *
kernel_status(const struct kernel *kernel)
{
	return &kernel->status;
}

/* Another program's tunnel source is left alone, but none at all is nobody's choice. */
void
kernel_read_settings(struct kernel *kernel)
{
	struct in6_addr source;

	read_hmac(kernel);
	if (inspect_tunnel_source(kernel->inspector, &source) != 0 ||
	    sid_equal(&source, &kernel->status.tunnel_source))
		return;
	kernel->status.tunnel_source = source;
	if (IN6_IS_ADDR_UNSPECIFIED(&source))
		apply_source(kernel);
}

bool
kernel_is_own_address(struct kernel *kernel, const struct address *address)
{
	return links_have_address(&kernel->inspector->links, address);
}

bool
kernel_is_vrf(struct kernel *kernel, uint32_t table)
{
	return links_vrf_of_table(&kernel->inspector->links, table) != NULL;
}

uint32_t
kernel_vrf_table(struct kernel *kernel, const char *name)
{
	return links_vrf_table(&kernel->inspector->links, name);
}
