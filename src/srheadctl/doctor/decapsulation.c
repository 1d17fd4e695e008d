/* doctor: the cure for a list whose last SID does not take the outer header off. */
#include "doctor.h"

#define FIX_ENDING "end the list in an End.DT46 SID"

static const json_t *
list_at_fault(const json_t *policy)
{
	const json_t *found = NULL;

	ARRAY_FOREACH (candidate, get(policy, "candidates"))
		ARRAY_FOREACH (list, get(candidate, "lists"))
			if (get_flag(list, "in_use") &&
			    (json_array_size(get(list, "not_decapsulated")) > 0 ||
			     get_flag(get(list, "liveness"), "transit_only")))
				found = list;
	return found;
}

static bool
begins_with(const char *text, const char *beginning)
{
	return strncmp(text, beginning, strlen(beginning)) == 0;
}

/* Empty for an IPv4 or null endpoint, which names no node. */
static struct words
node_of_endpoint(const json_t *policy)
{
	const char *text = get_text(policy, "endpoint", "");
	struct address endpoint;

	if (address_parse(text, &endpoint) && endpoint.family == AF_INET6 &&
	    !address_is_null(&endpoint))
		return phrase("node %s", text);
	return words_of("");
}

/* The statements that have the daemon add an End.DT46 to the list; empty if none would. */
static struct words
fix_by_statements(const json_t *policy, const json_t *list)
{
	const json_t *segments = get(list, "segments");
	const json_t *last = json_array_get(segments, json_array_size(segments) - 1);
	const char *sid = get_text(last, "sid", ""), *given = get_text(list, "last_nai", NULL);
	const char *nai = given != NULL ? given : get_text(last, "nai", "node ADDRESS");
	struct words node = node_of_endpoint(policy), fix;
	bool by_last = node.s[0] == '\0';
	bool unchecked = json_array_size(get(list, "not_decapsulated")) == 0;

	if ((by_last || unchecked) &&
	    (!begins_with(nai, "node") || begins_with(get_text(last, "behavior", ""), "End.X")))
		return words_of("");
	if (by_last)
		node = words_of(nai);
	if (get(list, "unusable_sid") != NULL)
		return phrase("if %s is on the router of %s, say so: \"sid %s %s\"", sid,
		              get_text(list, "unusable_sid", ""), sid, node.s);
	fix = phrase("give the last router an End.DT46 SID, and name that here: "
	             "\"sid SID %s behavior End.DT46\"",
	             node.s);
	if (unchecked || (by_last && given == NULL))
		words_add(&fix, " and \"sid %s %s%s\"", sid, node.s,
		          unchecked ? " behavior End" : "");
	if (strstr(node.s, "ADDRESS") != NULL)
		words_add(&fix, ", where ADDRESS is that router's IPv6 address");
	return fix;
}

/* A last SID that takes one family is replaced, which would make a container skip its routers. */
struct words
fix_for_decapsulation(const json_t *policy)
{
	const json_t *list = list_at_fault(policy);
	struct words statements = list != NULL ? fix_by_statements(policy, list) : words_of("");

	if (statements.s[0] == '\0')
		return words_of(FIX_ENDING);
	if (json_array_size(get(list, "not_decapsulated")) == 1)
		return phrase(FIX_ENDING "; or, unless it ends in a uSID container, %s",
		              statements.s);
	return statements;
}

struct search {
	const json_t *steer;
	struct words fix;
};

/* Policies may share a name, and one that is entered by its color alone has another endpoint. */
static bool
consider(struct ctl *ctl, json_t *policy, void *context)
{
	struct search *search = context;

	if (!json_equal(get(policy, "name"), get(search->steer, "policy")))
		return true;
	search->fix = fix_for_decapsulation(policy);
	return !json_equal(get(policy, "endpoint"), get(search->steer, "endpoint"));
}

struct words
fix_for_undelivered(struct doctor *doctor, const json_t *steer)
{
	struct search search = { steer, words_of(FIX_ENDING) };
	int64_t color = get_number(steer, "color");

	if (doctor->complaints < COMPLAINTS_SHOWN) {
		json_t *request = request_new("show policy");

		put(request, "name", json_incref(get(steer, "policy")));
		put_number_if(request, "color", color != 0, color);
		ask(doctor->ctl, request, consider, &search);
	}
	return search.fix;
}
