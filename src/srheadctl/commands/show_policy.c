#include "../ctl.h"

static const struct column columns[] = {
	{ "NAME", .least = 12 },
	{ "COLOR", .right = true },
	{ "ENDPOINT" },
	{ "STATE", .state = true },
	{ "BINDING SID", .optional = true },
	{ "SEGMENTS", .least = 24 },
};

/* Each further segment list or binding SID has a further row. */
static bool
add_rows(struct ctl *ctl, json_t *policy, void *table)
{
	json_t *paths = get(policy, "paths"), *bindings = get(policy, "binding_sids");
	size_t rows = MAX(MAX(json_array_size(paths), json_array_size(bindings)), 1);

	for (size_t i = 0; i < rows; i++) {
		char *segments = path_text(policy, i);
		const char *binding = get_text(json_array_get(bindings, i), "sid", NULL);

		if (i == 0)
			table_row(table, (const char *[]){ get_text(policy, "name", NULL),
			                                   number_text(policy, "color").s,
			                                   get_text(policy, "endpoint", NULL),
			                                   get_text(policy, "state", NULL), binding,
			                                   segments });
		else
			table_row(table,
			          (const char *[]){ BLANK, BLANK, BLANK, BLANK,
			                            binding != NULL ? binding : BLANK,
			                            segments[0] != '\0' ? segments : BLANK });
		free(segments);
	}
	table_note(table, TONE_BAD, get_text(policy, "reason", NULL));
	ARRAY_FOREACH (warning, get(policy, "warnings"))
		table_note(table, TONE_WARN, json_string_value(warning));
	return true;
}

static bool
print_detail(struct ctl *ctl, json_t *policy, void *context)
{
	size_t *shown = context;

	if ((*shown)++ > 0)
		say(&ctl->out, TONE_PLAIN, "\n");
	print_policy(&ctl->out, policy);
	return true;
}

enum status
run_show_policy(struct ctl *ctl)
{
	json_t *request = request_of(ctl, "show policy", ctl->command->options);
	struct table table = TABLE_OF(&ctl->out, columns);
	enum status status;
	size_t shown = 0;

	if (ctl->json)
		return print_list(ctl, request);
	if (get(request, "name") != NULL || get_flag(request, "detail")) {
		status = ask(ctl, request, print_detail, &shown);
	} else {
		put_flag(request, "brief", true);
		status = ask(ctl, request, add_rows, &table);
	}
	if (table_end(&table) + shown == 0 && status == STATUS_OK)
		say(&ctl->out, TONE_PLAIN, "no policies%s\n", nothing_matches(ctl));
	return status;
}
