/* doctor: whether zebra, or any other program, acts on our routes. */
#include "doctor.h"
#include "srhead/vty.h"

#define FIX_PROTOCOL "remove route-protocol from the file, then srheadctl reload"
#define FIX_START    "systemctl start srhead"
#define FIX_UNHEARD  "configure \"endpoint-route off\", and steer no prefix that FRR has a route to"

struct survey {
	int device;
	uint8_t seen_protocol; /* of a route of ours that zebra takes up, or 0 */
	size_t ours, stranded;
	struct prefix first_stranded;
	uint8_t stranded_protocol;
};

static void
survey_route(void *context, const struct route_info *route)
{
	struct survey *survey = context;

	survey->ours += route->ours;
	if (route->ours && route->protocol != ROUTE_PROTOCOL_UNSEEN)
		survey->seen_protocol = route->protocol;
	for (size_t i = 0; !route->ours && i < route->hop_count; i++) {
		if (route->hops[i].ifindex != survey->device || route->hops[i].kind != HOP_PLAIN ||
		    route->protocol == RTPROT_KERNEL)
			continue;
		if (survey->stranded++ == 0) {
			survey->first_stranded = route->prefix;
			survey->stranded_protocol = route->protocol;
		}
		break;
	}
}

/* That zebra ignores a protocol is no promised interface, so it is asked what it holds. */
static void
ask_zebra(struct doctor *doctor, char *path)
{
	static const char *const commands[] = { "show ipv6 route vrf all kernel",
		                                "show ip route vrf all kernel" };
	struct vty vty = { .daemon = "zebra", .path = path, .fd = -1 };

	for (size_t i = 0; i < COUNT_OF(commands); i++) {
		const char *routes = vty_ask(&vty, commands[i]);

		if (routes == NULL)
			finding(doctor, FINDING_NOTE, "run doctor as root, while zebra answers",
			        "cannot ask zebra whether it sees our routes: %s",
			        name_escape(name_of_string(vty.cause)).s);
		else if (strstr(routes, ROUTE_DEVICE) != NULL)
			finding(doctor, FINDING_ERROR, FIX_UNHEARD,
			        "zebra holds routes through " ROUTE_DEVICE
			        ", although ours have protocol %u; it may resolve next hops "
			        "through them, and remove its own",
			        ROUTE_PROTOCOL_UNSEEN);
		else
			continue;
		break;
	}
	vty_close(&vty);
}

static void
check_sharing(struct doctor *doctor)
{
	json_t *kernel;

	if (doctor->daemon != DAEMON_RUNNING ||
	    ask_one(doctor->ctl, request_new("show kernel"), &kernel) != STATUS_OK)
		return;
	if (get_number(kernel, "large_groups") > 0 &&
	    text_is(kernel, "objects_barred_by", object_bar_name(OBJECTS_BARRED_BY_COMPAT_MODE)))
		finding(doctor, FINDING_WARNING, fix_by_sysctl("net/ipv4/nexthop_compat_mode", 0).s,
		        "a change of path rewrites the route of each steered prefix; they could "
		        "share a nexthop object, but its notifications would flood zebra");
	json_decref(kernel);
}

void
check_zebra(struct doctor *doctor)
{
	struct survey survey = { .device = (int)if_nametoindex(ROUTE_DEVICE) };
	struct zebra zebra = inspect_zebra();
	bool stopped = doctor->daemon == DAEMON_STOPPED;

	if (inspect_routes(doctor->inspector, 0, survey_route, &survey) != 0) {
		finding(doctor, FINDING_WARNING, "run doctor again", "cannot read the routes: %s",
		        inspect_error(doctor->inspector));
		return;
	}

	uint8_t configured = doctor->config != NULL ? doctor->config->route_protocol : 0;
	uint8_t protocol = configured > ROUTE_PROTOCOL_UNSEEN ? configured : survey.seen_protocol;
	bool seen = zebra.runs && protocol != 0;
	const char *fix = stopped && protocol != configured ? FIX_START : FIX_PROTOCOL;

	if (seen)
		finding(doctor, survey.ours > 0 ? FINDING_ERROR : FINDING_WARNING, fix,
		        "zebra acts on our routes, which have protocol %u: it resolves BGP next "
		        "hops through them, and removes its own from behind them",
		        protocol);
	if (survey.stranded > 0)
		finding(doctor, FINDING_ERROR,
		        seen ? fix
		             : "name the link in that route, or configure \"endpoint-route off\"",
		        "%zu route%s of other programs, such as %s (protocol %s), found a gateway "
		        "on " ROUTE_DEVICE ", where packets are lost",
		        survey.stranded, plural((int64_t)survey.stranded),
		        prefix_text(&survey.first_stranded).s,
		        route_protocol_name(survey.stranded_protocol).s);
	if (!zebra.runs)
		return;
	if (!seen && survey.ours > 0 && zebra.vty[0] != '\0')
		ask_zebra(doctor, zebra.vty);
	check_sharing(doctor);
	all_right(doctor, "zebra runs, and ignores routes of protocol %u, as ours are",
	          ROUTE_PROTOCOL_UNSEEN);
}
