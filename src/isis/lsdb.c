/*
 * Our copy of isisd's LSPs. A short listing tells which have changed, and only those are fetched.
 * A large database is listed only when isisd's counters show that it has received or made an LSP.
 *
 * isisd labels an LSP with the first 14 bytes of its router's host name, and neighbors by system
 * ID. Names may be equal, and are other routers' text, so no command ever holds one.
 */
#include <ctype.h>

#include "internal.h"

#define LIST_COMMAND  "show isis database json"
#define WHOLE_COMMAND "show isis database detail json"
#define COUNT_COMMAND "show isis summary json"
#define NAMES_COMMAND "show isis hostname"

#define SUFFIX_LENGTH 6   /* of a label: ".00-00" */
#define WHOLE_MAX     256 /* LSPs; isisd does nothing else while it writes an answer */

/* An LSP whose time runs out moves no counter. */
#define LISTING_AGE_MAX SECONDS(30)

/* An LSP in one of isisd's answers. */
struct listed {
	const json_t *json;
	const char *label;
	char *scope, *stamp;
	size_t rank, namesakes; /* among those of its scope and label */
};

struct listing {
	json_t *json;
	VEC(struct listed) lsps;
};

struct refresh {
	struct isis *isis;
	json_t *systems; /* for each shortened host name, its system IDs in order */
	json_t *held;    /* the set of stamps in our copy */
	json_t *fetched; /* the set of labels that an answer has had */
};

static int
lsp_compare(const struct isis_lsp *a, const struct isis_lsp *b)
{
	int order = strcmp(a->scope, b->scope);

	return order != 0 ? order : COMPARE(a->id, b->id);
}

RB_GENERATE_LOCAL(lsp_tree, isis_lsp, node, lsp_compare)

struct isis_lsp *
lsdb_find(struct isis *isis, const char *scope, uint64_t id)
{
	struct isis_lsp wanted;

	wanted.scope = (char *)scope;
	wanted.id = id;
	return RB_FIND(lsp_tree, &isis->lsps, &wanted);
}

struct isis_lsp *
lsdb_next(struct isis *isis, struct isis_lsp *lsp)
{
	return lsp == NULL ? RB_MIN(lsp_tree, &isis->lsps) : RB_NEXT(lsp_tree, NULL, lsp);
}

static void
lsdb_remove(struct isis *isis, struct isis_lsp *lsp)
{
	RB_REMOVE(lsp_tree, &isis->lsps, lsp);
	lsp_destroy(lsp);
	isis->changed = true;
}

static void
lsdb_clear(struct isis *isis)
{
	struct isis_lsp *lsp, *next;

	RB_FOREACH_SAFE (lsp, lsp_tree, &isis->lsps, next)
		lsdb_remove(isis, lsp);
}

static void
set_add(json_t *set, const char *key)
{
	json_object_set_new_nocheck(set, key, json_true());
}

static bool
unexpected(struct vty *vty, const char *key)
{
	return vty_fail(vty,
	                "unexpected answer from isisd: \"%s\" is missing, or not as FRR 10.3 "
	                "writes it",
	                key);
}

static const char *
suffix_of(const char *label)
{
	return label + strlen(label) - SUFFIX_LENGTH;
}

static bool
is_label(const char *label)
{
	if (label == NULL || strlen(label) < SUFFIX_LENGTH)
		return false;
	for (size_t i = 0; i < SUFFIX_LENGTH; i++)
		if (i % 3 == 0 ? suffix_of(label)[i] != ".-"[i / 3]
		               : !isxdigit((uint8_t)suffix_of(label)[i]))
			return false;
	return true;
}

/* One whose time has run out is listed for a while, with "(60)" as its hold time. */
static bool
list_lsp(struct vty *vty, struct listing *listing, const char *scope, const json_t *json)
{
	const char *label = json_string_value(json_object_get(json_object_get(json, "lsp"), "id"));
	const char *sequence = json_string_value(json_object_get(json, "seqNumber"));
	const char *checksum = json_string_value(json_object_get(json, "chksum"));
	const json_t *hold_time = json_object_get(json, "holdtime");

	if (!is_label(label))
		return unexpected(vty, "lsp");
	if (sequence == NULL || checksum == NULL || hold_time == NULL)
		return unexpected(vty, sequence == NULL   ? "seqNumber"
		                       : checksum == NULL ? "chksum"
		                                          : "holdtime");
	if (listing->lsps.count == ISIS_LSPS_MAX)
		return vty_fail(vty, "isisd's database is too large: the limit is %d LSPs",
		                ISIS_LSPS_MAX);
	if (json_integer_value(hold_time) > 0)
		*VEC_ADD(&listing->lsps) =
		    (struct listed){ json, label, xstrdup(scope),
			             xasprintf("%s %s %s %s", sequence, checksum, scope, label) };
	return true;
}

static void
rank_namesakes(struct listed *lsps, size_t count)
{
	json_t *seen = json_object();

	for (size_t i = 0; i < count; i++) {
		lsps[i].rank = (size_t)json_integer_value(json_object_get(seen, lsps[i].label));
		json_object_set_new_nocheck(seen, lsps[i].label,
		                            json_integer((json_int_t)lsps[i].rank + 1));
	}
	for (size_t i = 0; i < count; i++)
		lsps[i].namesakes =
		    (size_t)json_integer_value(json_object_get(seen, lsps[i].label));
	json_decref(seen);
}

/* A level that does not have the LSP that was asked for is an empty object. */
static bool
list_level(struct vty *vty, struct listing *listing, const char *area, const json_t *level)
{
	const json_t *lsps = json_object_get(level, "lsps");
	char *scope =
	    xasprintf("%d %s", (int)json_integer_value(json_object_get(level, "id")), area);
	bool empty = json_is_object(level) && json_object_size(level) == 0;
	bool listed = empty || json_is_array(lsps) || unexpected(vty, "lsps");
	size_t first = listing->lsps.count;

	for (size_t i = 0; listed && i < json_array_size(lsps); i++)
		listed = list_lsp(vty, listing, scope, json_array_get(lsps, i));
	if (listing->lsps.count > first)
		rank_namesakes(&listing->lsps.at[first], listing->lsps.count - first);
	free(scope);
	return listed;
}

static bool
list_area(struct vty *vty, struct listing *listing, const json_t *area)
{
	const char *name =
	    json_string_value(json_object_get(json_object_get(area, "area"), "name"));
	const json_t *levels = json_object_get(area, "levels");

	if (name == NULL || !json_is_array(levels))
		return unexpected(vty, name == NULL ? "area" : "levels");
	for (size_t i = 0; i < json_array_size(levels); i++)
		if (!list_level(vty, listing, name, json_array_get(levels, i)))
			return false;
	return true;
}

/* The listing is to be freed either way. */
static bool
listing_ask(struct vty *vty, const char *command, struct listing *listing)
{
	*listing = (struct listing){ .json = vty_ask_json(vty, command) };

	const json_t *areas = json_object_get(listing->json, "areas");

	if (listing->json == NULL)
		return false;
	if (json_is_object(listing->json) && json_object_size(listing->json) == 0)
		return vty_fail(vty, "isisd has no IS-IS instance, and so no SRv6 SIDs");
	if (!json_is_array(areas))
		return unexpected(vty, "areas");
	for (size_t i = 0; i < json_array_size(areas); i++)
		if (!list_area(vty, listing, json_array_get(areas, i)))
			return false;
	return true;
}

static void
listing_free(struct listing *listing)
{
	VEC_FOREACH (listed, &listing->lsps) {
		free(listed->scope);
		free(listed->stamp);
	}
	VEC_FREE(&listing->lsps);
	json_decref(listing->json);
}

/* As in a label, and without the spaces that pad the table of names. */
static struct system_id_text
shortened(const char *name, size_t length)
{
	struct system_id_text text = { "" };

	length = MIN(length, SYSTEM_ID_LENGTH);
	while (length > 0 && isspace((uint8_t)name[length - 1]))
		length--;
	for (size_t i = 0; i < length; i++)
		text.s[i] = (char)((uint8_t)name[i] < 0x80 ? name[i] : '?');
	return text;
}

static json_t *
add_system(json_t *systems, const char *name, uint64_t system_id)
{
	json_t *ids = json_object_get(systems, name);
	size_t place = 0;

	if (ids == NULL)
		json_object_set_new_nocheck(systems, name, ids = json_array());
	while (place < json_array_size(ids) &&
	       (uint64_t)json_integer_value(json_array_get(ids, place)) < system_id)
		place++;
	if (place == json_array_size(ids) ||
	    (uint64_t)json_integer_value(json_array_get(ids, place)) != system_id)
		json_array_insert_new(ids, place, json_integer((json_int_t)system_id));
	return ids;
}

/* A line has a level or a star, a system ID, and the name. */
static bool
ask_names(struct refresh *refresh)
{
	const char *line = vty_ask(&refresh->isis->vty, NAMES_COMMAND);

	if (line == NULL)
		return false;
	for (; *line != '\0'; line += strcspn(line, "\n"), line += *line == '\n') {
		const char *word = line + strspn(line, " ");
		uint64_t system_id;

		word += strcspn(word, " \n");

		const char *name = system_id_parse(word + strspn(word, " "), &system_id);

		if (name != NULL && *name++ == ' ')
			add_system(refresh->systems, shortened(name, strcspn(name, "\n")).s,
			           system_id);
	}
	return true;
}

/* The routers that a label may stand for. One without a name has its system ID there. */
static const json_t *
systems_of(struct refresh *refresh, const char *label)
{
	struct system_id_text name = shortened(label, strlen(label) - SUFFIX_LENGTH);
	uint64_t system_id;

	if (system_id_parse(name.s, &system_id) != NULL)
		return add_system(refresh->systems, name.s, system_id);
	return json_object_get(refresh->systems, name.s);
}

static bool
keep(struct refresh *refresh, const struct listed *listed, uint64_t system_id)
{
	struct isis *isis = refresh->isis;
	struct isis_lsp *lsp = xcalloc(1, sizeof(*lsp));
	const char *fault = lsp_read(lsp, listed->json), *suffix = suffix_of(listed->label);

	if (fault != NULL) {
		lsp_destroy(lsp);
		return unexpected(&isis->vty, fault);
	}
	lsp->scope = xstrdup(listed->scope);
	lsp->stamp = xstrdup(listed->stamp);
	lsp->id =
	    system_id << 16 | strtoul(suffix + 1, NULL, 16) << 8 | strtoul(suffix + 4, NULL, 16);

	struct isis_lsp *old = RB_FIND(lsp_tree, &isis->lsps, lsp);

	if (old != NULL)
		lsdb_remove(isis, old);
	RB_INSERT(lsp_tree, &isis->lsps, lsp);
	set_add(refresh->held, lsp->stamp);
	isis->changed = true;
	return true;
}

/*
 * isisd lists by system ID, so namesakes are told apart by their order if all of them are there.
 * Else only an answer about one router, `asked`, says whose an LSP is.
 */
static bool
fetch(struct refresh *refresh, const char *command, const json_t *asked)
{
	struct listing listing;
	bool kept = listing_ask(&refresh->isis->vty, command, &listing);

	for (size_t i = 0; kept && i < listing.lsps.count; i++) {
		const struct listed *listed = &listing.lsps.at[i];
		const json_t *systems = systems_of(refresh, listed->label), *system = NULL;

		if (listed->namesakes == json_array_size(systems))
			system = json_array_get(systems, listed->rank);
		else if (listed->namesakes == 1 && systems != NULL)
			system = asked;
		if (system != NULL)
			kept = keep(refresh, listed, (uint64_t)json_integer_value(system));
		if (system != NULL && asked != NULL)
			set_add(refresh->fetched, listed->label);
	}
	listing_free(&listing);
	return kept;
}

static bool
is_missing(const struct refresh *refresh, const struct listed *listed)
{
	return json_object_get(refresh->held, listed->stamp) == NULL &&
	       json_object_get(refresh->fetched, listed->label) == NULL;
}

static bool
fetch_label(struct refresh *refresh, const char *label)
{
	const json_t *systems = systems_of(refresh, label);

	for (size_t i = 0; i < json_array_size(systems); i++) {
		const json_t *system = json_array_get(systems, i);
		char command[64];

		snprintf(command, sizeof(command), "show isis database detail %s%s json",
		         system_id_text((uint64_t)json_integer_value(system)).s, suffix_of(label));
		if (!fetch(refresh, command, system))
			return refresh->isis->vty.refused && fetch(refresh, WHOLE_COMMAND, NULL);
	}
	return true;
}

static bool
fetch_missing(struct refresh *refresh, const struct listing *listing)
{
	size_t count = listing->lsps.count, missing = 0;

	VEC_FOREACH (listed, &listing->lsps)
		missing += is_missing(refresh, listed);
	if (missing == 0)
		return true;
	if (!ask_names(refresh) ||
	    (missing == count && count <= WHOLE_MAX && !fetch(refresh, WHOLE_COMMAND, NULL)))
		return false;
	VEC_FOREACH (listed, &listing->lsps) {
		if (is_missing(refresh, listed) && !fetch_label(refresh, listed->label))
			return false;
		/* It may just have gone, or got a new name. Without it, the copy would mislead. */
		if (is_missing(refresh, listed))
			return vty_fail(&refresh->isis->vty,
			                "isisd lists the LSP %.40s, and does not give it or its "
			                "system ID",
			                listed->label);
	}
	return true;
}

static void
drop_outdated(struct refresh *refresh, const struct listing *listing)
{
	json_t *current = json_object();
	struct isis_lsp *lsp, *next;

	VEC_FOREACH (listed, &listing->lsps)
		set_add(current, listed->stamp);
	RB_FOREACH_SAFE (lsp, lsp_tree, &refresh->isis->lsps, next) {
		if (json_object_get(current, lsp->stamp) != NULL)
			set_add(refresh->held, lsp->stamp);
		else
			lsdb_remove(refresh->isis, lsp);
	}
	json_decref(current);
}

static bool
refresh_from_listing(struct isis *isis)
{
	struct refresh refresh = { isis, json_object(), json_object(), json_object() };
	struct listing listing;

	bool whole = listing_ask(&isis->vty, LIST_COMMAND, &listing);

	if (!whole && isis->vty.refused) {
		listing_free(&listing);
		whole = listing_ask(&isis->vty, WHOLE_COMMAND, &listing);
	}
	if (whole) {
		drop_outdated(&refresh, &listing);
		whole = fetch_missing(&refresh, &listing);
	}
	isis->lsp_count = listing.lsps.count;
	listing_free(&listing);
	json_decref(refresh.systems);
	json_decref(refresh.held);
	json_decref(refresh.fetched);
	return whole;
}

static uint64_t
count_in_area(const json_t *area)
{
	const json_t *received = json_object_get(area, "rx-pdu-type");
	const json_t *levels = json_object_get(area, "levels");
	uint64_t count = (uint64_t)json_integer_value(json_object_get(received, "l1-lsp")) +
	                 (uint64_t)json_integer_value(json_object_get(received, "l2-lsp"));

	for (size_t i = 0; count > 0 && i < json_array_size(levels); i++)
		count += (uint64_t)json_integer_value(
		    json_object_get(json_array_get(levels, i), "lsp0-regenerated"));
	return count;
}

/* How many LSPs isisd has received and made, or 0 if it does not say. */
static uint64_t
count_lsp_events(struct vty *vty)
{
	json_t *summary = vty_ask_json(vty, COUNT_COMMAND);
	const json_t *vrf = json_array_get(json_object_get(summary, "vrfs"), 0);
	const json_t *areas = json_object_get(vrf, "areas");
	uint64_t count = 0;

	for (size_t i = 0; i < json_array_size(areas); i++)
		count += count_in_area(json_array_get(areas, i));
	json_decref(summary);
	return count;
}

/* After a failure the copy may have gaps, which the next refresh fills. */
bool
lsdb_refresh(struct isis *isis)
{
	uint64_t before = isis->lsp_events, events = 0;
	msec_t now = clock_monotonic();

	/* Another isisd may use the same sequence numbers for other contents. */
	if (isis->vty.fd < 0) {
		lsdb_clear(isis);
	} else if (isis->lsp_count > WHOLE_MAX) {
		events = count_lsp_events(&isis->vty);
		if (isis->vty.fd < 0)
			return false;
	}
	if (events != 0 && events == before && now - isis->listed_at < LISTING_AGE_MAX)
		return true;

	bool whole = refresh_from_listing(isis);

	isis->lsp_events = whole ? events : 0;
	isis->listed_at = now;
	return whole;
}
