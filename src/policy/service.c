/* The service SIDs that BGP gives. No IGP has them, so verification takes BGP's word. */
#include "internal.h"

struct service {
	RB_ENTRY(service) node;
	struct in6_addr sid;
	size_t holds;
	bool presumed; /* which is one of those */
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
add(struct policy_db *db, const struct in6_addr *sid)
{
	struct service *service = xmemdup(&(struct service){ .sid = *sid }, sizeof(*service));

	RB_INSERT(service_tree, &db->services, service);
	return service;
}

static void
presume(void *db, const struct in6_addr *sid)
{
	struct service *service = lookup(db, sid);

	if (service == NULL)
		service = add(db, sid);
	service->holds += !service->presumed;
	service->presumed = true;
}

/* The routes are gone through only once it matters. */
void
services_await(struct policy_db *db)
{
	db->may_presume = true;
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
		sid_release_service(db, &service->sid);
	}
}

bool
sid_is_service(struct policy_db *db, const struct in6_addr *sid)
{
	if (db->may_presume)
		routes_tell_stale_ends(db->kernel, presume, db);
	db->may_presume = false;
	return lookup(db, sid) != NULL;
}

void
sid_hold_service(struct policy_db *db, const struct in6_addr *sid)
{
	struct service *service = lookup(db, sid);

	if (service == NULL) {
		service = add(db, sid);
		subjects_touch_sid(db, sid);
	}
	service->holds++;
}

void
sid_release_service(struct policy_db *db, const struct in6_addr *sid)
{
	struct service *service = lookup(db, sid);

	if (--service->holds > 0)
		return;
	subjects_touch_sid(db, sid);
	RB_REMOVE(service_tree, &db->services, service);
	free(service);
}
