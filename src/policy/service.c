/* The service SIDs that BGP gives. No IGP has them, so verification takes BGP's word. */
#include "srhead/foreign.h"

#include "internal.h"

struct service {
	RB_ENTRY(service) node;
	struct in6_addr sid;
	size_t holds;
	bool presumed; /* an earlier run's colored route ends in it */
};

static int
service_compare(const struct service *a, const struct service *b)
{
	return sid_compare(&a->sid, &b->sid);
}

RB_GENERATE_LOCAL(service_tree, service, node, service_compare)

static struct service *
lookup(struct policy_db *db, const struct in6_addr *sid)
{
	return RB_FIND(service_tree, &db->services, &(struct service){ .sid = *sid });
}

static struct service *
get(struct policy_db *db, const struct in6_addr *sid)
{
	struct service *service = lookup(db, sid);

	if (service == NULL) {
		service = xmemdup(&(struct service){ .sid = *sid }, sizeof(*service));
		RB_INSERT(service_tree, &db->services, service);
	}
	return service;
}

static void
review(struct policy_db *db, struct service *service)
{
	if (service->holds > 0)
		return;
	subjects_touch_sid(db, &service->sid);
	if (service->presumed)
		return;
	RB_REMOVE(service_tree, &db->services, service);
	free(service);
}

bool
sid_is_service(struct policy_db *db, const struct in6_addr *sid)
{
	const struct service *service = lookup(db, sid);

	return service != NULL && service->holds > 0;
}

void
sid_hold_service(struct policy_db *db, const struct in6_addr *sid)
{
	if (get(db, sid)->holds++ == 0)
		subjects_touch_sid(db, sid);
}

void
sid_release_service(struct policy_db *db, const struct in6_addr *sid)
{
	struct service *service = lookup(db, sid);

	service->holds--;
	review(db, service);
}

void
services_await(struct policy_db *db)
{
	db->may_presume = true;
}

/* Whether a route there is no `steer` entry's and no endpoint's. */
static bool
was_colored(struct policy_db *db, uint32_t table, const struct prefix *prefix)
{
	const struct policy *policy = policy_first_at(db, &prefix->address);
	const char *vrf = foreign_vrf(db->kernel, table);
	struct steer_config in_vrf = { .prefix = *prefix };

	if (vrf != NULL)
		memcpy(in_vrf.vrf, vrf, strnlen(vrf, sizeof(in_vrf.vrf) - 1));
	if (table == RT_TABLE_MAIN && prefix->length == 8 * address_size(prefix->address.family) &&
	    policy != NULL && address_compare(&policy->key.endpoint, &prefix->address) == 0)
		return false;
	return steer_find(db, &(struct steer_config){ .table = table, .prefix = *prefix }) ==
	           NULL &&
	       steer_find(db, &in_vrf) == NULL;
}

/* What the IGP advertises is not BGP's to vouch for, once it is withdrawn. */
static void
presume(void *db, uint32_t table, const struct prefix *prefix, const struct in6_addr *sid)
{
	if (was_colored(db, table, prefix) && igp_find(db, sid) == NULL &&
	    sid_find(db, sid) == NULL)
		get(db, sid)->presumed = true;
}

/* The routes are gone through only once it matters. */
bool
sid_may_be_service(struct policy_db *db, const struct in6_addr *sid)
{
	if (db->may_presume)
		routes_tell_stale_ends(db->kernel, presume, db);
	db->may_presume = false;
	return lookup(db, sid) != NULL;
}

void
services_complete(struct policy_db *db)
{
	struct service *service, *next;

	db->may_presume = false;
	RB_FOREACH_SAFE (service, service_tree, &db->services, next) {
		if (!service->presumed)
			continue;
		service->presumed = false;
		review(db, service);
	}
}
