/*
 * doctor: a link that merges the TCP segments it receives (GRO) has them split again as they leave.
 * After End.B6.Encaps that fails, and they are dropped.
 */
#include <linux/ethtool.h>
#include <linux/sockios.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "doctor.h"

static bool
merges(int fd, const struct link_info *link)
{
	struct ethtool_value gro = { .cmd = ETHTOOL_GGRO };
	struct ifreq request = { .ifr_data = (void *)&gro };

	memcpy(request.ifr_name, link->name, sizeof(request.ifr_name));
	return ioctl(fd, SIOCETHTOOL, &request) == 0 && gro.data != 0;
}

static const struct our_route *
binding_in_use(const struct doctor *doctor)
{
	VEC_FOREACH (route, &doctor->routes)
		if (route->used)
			return route;
	return NULL;
}

void
check_offload(struct doctor *doctor)
{
	const struct our_route *binding = binding_in_use(doctor);
	int fd = binding != NULL ? socket(AF_INET6, SOCK_DGRAM | SOCK_CLOEXEC, 0) : -1;
	struct link_info link;

	if (fd < 0)
		return;
	for (size_t i = 0; (link = inspect_link_at(doctor->inspector, i)).ifindex != 0; i++)
		if (link.up && !link.leads_nowhere && link.vrf != link.ifindex && merges(fd, &link))
			finding(
			    doctor, FINDING_WARNING,
			    phrase("ethtool -K %s gro off", shell_word(link.name).s).s,
			    "binding SID %s is in use, and loses TCP segments that GRO has merged, "
			    "as it does on %s",
			    address_text(&binding->prefix.address).s, link.name);
	close(fd);
}
