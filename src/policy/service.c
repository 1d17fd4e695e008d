/* The service SIDs that BGP gives. No IGP has them, so verification takes BGP's word. */
#include "internal.h"

struct service {
	RB_ENTRY(service) node;
	struct in6_addr sid;
	size_t holds;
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

bool
sid_is_service(struct policy_db *db, const struct in6_addr *sid)
{
	return lookup(db, sid) != NULL;
}

void
sid_hold_service(struct policy_db *db, const struct in6_addr *sid)
{
	struct service *service = lookup(db, sid);

	if (service == NULL) {
		service = xmemdup(&(struct service){ .sid = *sid }, sizeof(*service));
		RB_INSERT(service_tree, &db->services, service);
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
