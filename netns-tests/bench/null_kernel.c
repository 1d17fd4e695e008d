/* A double of kernel.h that costs next to nothing: every SID is reachable, every route installed.
 */
#include "srhead/kernel.h"

#define BUCKET_BITS 18

struct route {
	LIST_ENTRY(route) link;
	struct prefix prefix;
	struct encap *encap;
	void *owner;
	uint8_t owner_kind;
};

struct watch {
	struct reach reach;
};

struct kernel {
	struct kernel_status status;
	struct watch watch;
	LIST_HEAD(bucket, route) buckets[1 << BUCKET_BITS];
};

static struct bucket *
bucket_of(struct kernel *kernel, const struct prefix *prefix)
{
	uint32_t hash = 0;

	for (int i = 0; i < 4; i++)
		hash = (hash + __builtin_bswap32(prefix->address.v6.s6_addr32[i])) * 2654435761U;
	return &kernel->buckets[hash >> (32 - BUCKET_BITS)];
}

struct route *
route_find(struct kernel *kernel, uint32_t table, const struct prefix *prefix)
{
	struct route *route;

	LIST_FOREACH (route, bucket_of(kernel, prefix), link)
		if (prefix_compare(&route->prefix, prefix) == 0)
			break;
	return route;
}

struct route *
route_get(struct kernel *kernel, uint32_t table, const struct prefix *prefix)
{
	struct route *route = route_find(kernel, table, prefix);

	if (route == NULL) {
		route = xmalloc(sizeof(*route));
		*route = (struct route){ .prefix = *prefix };
		LIST_INSERT_HEAD(bucket_of(kernel, prefix), route, link);
	}
	return route;
}

void
route_want(struct kernel *kernel, struct route *route, enum route_action action,
           struct encap *encap, void *owner, uint8_t owner_kind)
{
	encap_hold(encap);
	encap_release(route->encap);
	route->encap = encap;
	route->owner = owner;
	route->owner_kind = owner_kind;
}

void
route_release(struct kernel *kernel, struct route *route)
{
	if (route == NULL)
		return;
	LIST_REMOVE(route, link);
	encap_release(route->encap);
	free(route);
}

void *
route_owner(const struct route *route)
{
	return route->owner;
}

uint8_t
route_owner_kind(const struct route *route)
{
	return route->owner_kind;
}

enum route_state
route_state(const struct route *route)
{
	return ROUTE_INSTALLED;
}

const char *
route_trouble(const struct kernel *kernel, const struct route *route)
{
	return "";
}

struct watch *
watch_start(struct kernel *kernel, uint32_t table, const struct address *address, void *owner)
{
	return &kernel->watch;
}

const struct reach *
watch_reach(const struct watch *watch)
{
	return &watch->reach;
}

void
watch_stop(struct kernel *kernel, struct watch *watch)
{
}

const struct local_sid *
kernel_next_local_sid(struct kernel *kernel, const struct prefix *after)
{
	return NULL;
}

bool
kernel_sid_taken(struct kernel *kernel, const struct in6_addr *sid)
{
	return false;
}

bool
kernel_is_own_address(struct kernel *kernel, const struct address *address)
{
	return false;
}

bool
kernel_is_on_link(struct kernel *kernel, uint32_t table, const struct prefix *prefix)
{
	return false;
}

uint32_t
kernel_vrf_table(struct kernel *kernel, const char *name)
{
	return 0;
}

const struct kernel_status *
kernel_status(const struct kernel *kernel)
{
	return &kernel->status;
}

struct kernel *
kernel_open(struct ev_loop *loop, struct clock *clock, const struct config *config, char **error)
{
	struct kernel *kernel = xcalloc(1, sizeof(*kernel));

	kernel->status = (struct kernel_status){ .header_sids = SEGMENTS_MAX, .msd = 10 };
	kernel->watch.reach = (struct reach){ .found = true, .usable = true, .length = 48 };
	return kernel;
}

void
kernel_set_hooks(struct kernel *kernel, const struct kernel_hooks *hooks, void *context)
{
}

void
kernel_run(struct kernel *kernel)
{
}

bool
kernel_busy(const struct kernel *kernel)
{
	return false;
}

bool
kernel_settled(const struct kernel *kernel)
{
	return true;
}
