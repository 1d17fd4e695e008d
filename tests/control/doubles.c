/* Doubles of what would reach the real kernel: the inspector, and probes on demand. */
#include <errno.h>

#include "srhead/liveness.h"
#include "srhead/routing.h"

struct inspector {
	struct in6_addr header[2];
};

struct inspector *
inspect_open(char **error)
{
	return xcalloc(1, sizeof(struct inspector));
}

void
inspect_close(struct inspector *inspector)
{
	free(inspector);
}

const char *
inspect_error(const struct inspector *inspector)
{
	return "an error";
}

/* The low bits of the mark choose the answer, so that a fuzzer can reach every verdict. */
int
inspect_lookup(struct inspector *inspector, const struct route_query *query,
               struct route_info *route)
{
	static const int errors[] = { 0, 0, 0, 0, ENETUNREACH, EINVAL, EACCES, ENODEV };
	unsigned choice = query->mark % COUNT_OF(errors);

	*route = (struct route_info){
		.table = RT_TABLE_MAIN,
		.prefix = choice == 1 ? prefix_of_host(&query->destination)
		                      : prefix_make(&query->destination, 32),
		.protocol = choice == 0 ? ROUTE_PROTOCOL : RTPROT_STATIC,
		.ours = choice == 0,
		.type = choice == 3 ? RTN_LOCAL : RTN_UNICAST,
		.hop_count = 1,
		.hops[0] = { .kind = HOP_ENCAP,
		             .sid_count = choice == 0 ? 2 : 0,
		             .header = inspector->header },
	};
	return errors[choice];
}

int
inspect_counters(struct inspector *inspector, const struct in6_addr *sid,
                 struct sid_counters *counters)
{
	*counters = (struct sid_counters){ 0 };
	return 0;
}

struct link_info
inspect_link(struct inspector *inspector, int ifindex)
{
	return (struct link_info){ .ifindex = ifindex, .table = RT_TABLE_MAIN, .up = true };
}

bool
inspect_forwards_ipv6(void)
{
	return true;
}

struct route_word
route_protocol_name(uint8_t protocol)
{
	return (struct route_word){ "some" };
}

const char *
route_type_name(uint8_t type)
{
	return "some";
}

/* The linker puts these in place of the real ones. A probe never returns, and must be cancelled. */
struct ping *__wrap_ping_start(struct liveness *liveness, const struct ping_request *request,
                               ping_hook *done, void *owner);
void __wrap_ping_cancel(struct ping *ping);

struct ping *
__wrap_ping_start(struct liveness *liveness, const struct ping_request *request, ping_hook *done,
                  void *owner)
{
	return xmemdup(request->path.sids, request->path.count * sizeof(struct in6_addr));
}

void
__wrap_ping_cancel(struct ping *ping)
{
	free(ping);
}
