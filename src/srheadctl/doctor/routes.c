/* doctor: other programs' routes, where they meet ours. */
#include "doctor.h"

struct place {
	uint32_t table;
	struct prefix prefix;
};

struct survey {
	struct doctor *doctor;
	VEC(struct place) wanted, ours; /* sorted */
	VEC(struct route_conflict) rivals;
};

static int
compare_places(const void *first, const void *second)
{
	const struct place *a = first, *b = second;

	return a->table != b->table ? COMPARE(a->table, b->table)
	                            : prefix_compare(&a->prefix, &b->prefix);
}

static void
survey_routes(struct survey *survey, void (*visit)(void *, const struct route_info *))
{
	struct doctor *doctor = survey->doctor;

	if (inspect_routes(doctor->inspector, 0, visit, survey) != 0)
		finding(doctor, FINDING_WARNING, "run doctor again", "cannot read the routes: %s",
		        inspect_error(doctor->inspector));
}

static void
complain_of_rival(void *context, const struct route_conflict *rival)
{
	struct doctor *doctor = context;
	struct address_text prefix = prefix_text(&rival->prefix);
	struct words table =
	    rival->table != RT_TABLE_MAIN ? phrase(" table %u", rival->table) : words_of("");
	struct route_word protocol = route_protocol_name(rival->protocol);

	struct words fix = phrase("ip route del %s%s metric %u", prefix.s, table.s, rival->metric);

	if (rival->protocol == RTPROT_KERNEL)
		fix = phrase("steer something other than %s, which is on a link of this router",
		             prefix.s);
	else if (rival->protocol != RTPROT_UNSPEC)
		words_add(&fix, " proto %s", protocol.s);
	finding(doctor, rival->shadows ? FINDING_ERROR : FINDING_WARNING, fix.s,
	        "another program's route to %s%s (protocol %s, metric %u) %s; above metric %d it "
	        "would not",
	        prefix.s, table.s, protocol.s, rival->metric,
	        rival->shadows ? "takes the policy's traffic" : "is in the way of a path change",
	        ROUTE_METRIC + 1);
}

/* inspect_conflicts() has those beside a route of ours. These are where the file would put one. */
static void
survey_rivals(void *context, const struct route_info *route)
{
	struct survey *survey = context;
	struct place place = { route->table, route->prefix };

	if (route->ours)
		*VEC_ADD(&survey->ours) = place;
	else if (route->metric <= ROUTE_METRIC + 1 && !route->selective &&
	         survey->wanted.count > 0 &&
	         bsearch(&place, survey->wanted.at, survey->wanted.count, sizeof(place),
	                 compare_places) != NULL)
		*VEC_ADD(&survey->rivals) = (struct route_conflict){
			.table = route->table,
			.prefix = route->prefix,
			.metric = route->metric,
			.protocol = route->protocol,
			.shadows = route->metric <= ROUTE_METRIC,
		};
}

static void
list_wanted(struct survey *survey, const struct config *config)
{
	VEC_FOREACH (steer, &config->steers)
		*VEC_ADD(&survey->wanted) = (struct place){
			steer->table != 0
			    ? steer->table
			    : inspect_vrf_table(survey->doctor->inspector, steer->vrf),
			steer->prefix,
		};
	VEC_FOREACH (policy, &config->policies)
		if (policy->options.endpoint_route)
			*VEC_ADD(&survey->wanted) =
			    (struct place){ RT_TABLE_MAIN, prefix_of_host(&policy->endpoint) };
	if (survey->wanted.count > 0)
		qsort(survey->wanted.at, survey->wanted.count, sizeof(struct place),
		      compare_places);
}

void
check_routes(struct doctor *doctor)
{
	struct survey survey = { .doctor = doctor };

	if (doctor->config != NULL)
		list_wanted(&survey, doctor->config);
	survey_routes(&survey, survey_rivals);
	if (survey.ours.count > 0)
		qsort(survey.ours.at, survey.ours.count, sizeof(struct place), compare_places);
	VEC_FOREACH (rival, &survey.rivals)
		if (survey.ours.count == 0 ||
		    bsearch(&(struct place){ rival->table, rival->prefix }, survey.ours.at,
		            survey.ours.count, sizeof(struct place), compare_places) == NULL)
			complain_of_rival(doctor, rival);
	if (inspect_conflicts(doctor->inspector, complain_of_rival, doctor) != 0)
		finding(doctor, FINDING_WARNING, "run doctor again", "cannot read the routes: %s",
		        inspect_error(doctor->inspector));
	if (doctor->daemon == DAEMON_STOPPED && survey.ours.count > 0)
		finding(doctor, FINDING_NOTE, "start the daemon, or srheadctl flush",
		        "routes left by the daemon, which nothing keeps current: %zu",
		        survey.ours.count);
	all_right(doctor, "no other program's route is in the way");
	VEC_FREE(&survey.wanted);
	VEC_FREE(&survey.ours);
	VEC_FREE(&survey.rivals);
}
