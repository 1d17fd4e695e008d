/* steer add|delete, sid add|delete. All entries are checked before the first is sent. */
#include <errno.h>

#include "../ctl.h"

#define WARNINGS_SHOWN 10

struct tally {
	size_t sent;
	json_t *refused, *warnings;
};

/* Gives NULL, or an allocated cause. */
static char *
add_entry(const struct ctl *ctl, json_t *entries, const char *text)
{
	char *error = control_check_entry(ctl->command->name, text);

	if (error == NULL && json_array_append_new(entries, json_string(text)) != 0)
		error = xstrdup("it is not UTF-8");
	return error;
}

static enum status
read_words(struct ctl *ctl, json_t *entries)
{
	struct buffer text = { 0 };

	for (size_t i = 0; i < ctl->word_count; i++) {
		buffer_put(&text, ctl->words[i], strlen(ctl->words[i]));
		buffer_u8(&text, i + 1 < ctl->word_count ? ' ' : '\0');
	}

	char *error = add_entry(ctl, entries, (const char *)text.data);
	enum status status = error != NULL ? fail(ctl, STATUS_FAILED, "%s", error) : STATUS_OK;

	free(error);
	buffer_free(&text);
	return status;
}

#define BLANKS " \t"

static const char *
without_keyword(const char *text, const char *command)
{
	size_t keyword = strcspn(command, " ");

	if (strncasecmp(text, command, keyword) == 0 && strspn(text + keyword, BLANKS) > 0)
		text += keyword;
	return text + strspn(text, BLANKS);
}

/*
 * Lines of a configuration file will do: with the keyword, comments, continuations and CRLF.
 * `begun` holds what the lines before have left unfinished. Gives an allocated error, or NULL.
 */
static char *
take_line(struct ctl *ctl, json_t *entries, struct buffer *begun, char *line)
{
	char *ending = line + strcspn(line, "\r\n");

	if (ending[strspn(ending, "\r\n")] != '\0')
		return xstrdup("it has a CR inside; end each line with LF");
	*ending = '\0';
	config_trim_line(line);

	const char *text = line + strspn(line, BLANKS);
	size_t length = strlen(text);
	bool goes_on = length > 0 && text[length - 1] == '\\';

	buffer_put(begun, text, length - goes_on);
	buffer_u8(begun, goes_on ? ' ' : '\0');
	if (goes_on)
		return NULL;
	begun->length = 0;
	text = without_keyword((const char *)begun->data, ctl->command->name);
	return text[0] != '\0' ? add_entry(ctl, entries, text) : NULL;
}

static enum status
read_lines(struct ctl *ctl, json_t *entries)
{
	enum status status = STATUS_OK;
	struct buffer begun = { 0 };
	char *line = NULL, *error = NULL;
	size_t room = 0, number = 0;
	ssize_t length;

	while (error == NULL && (length = getline(&line, &room, stdin)) >= 0) {
		number++;
		error = strlen(line) == (size_t)length
		            ? take_line(ctl, entries, &begun, line)
		            : xstrdup("it has a NUL byte; is it UTF-16?");
	}
	if (error == NULL && begun.length > 0)
		error = xstrdup("it ends in a backslash, but no line follows");
	if (error != NULL)
		status =
		    fail(ctl, STATUS_FAILED, "line %zu: %s; nothing was changed", number, error);
	if (ferror(stdin))
		status =
		    fail(ctl, STATUS_FAILED, "cannot read standard input: %s", strerror(errno));
	free(error);
	free(line);
	buffer_free(&begun);
	return status;
}

static bool
take_remark(struct ctl *ctl, json_t *record, void *context)
{
	struct tally *tally = context;
	json_t *remarks = get_flag(record, "refused") ? tally->refused : tally->warnings;

	json_object_del(record, "refused");
	json_array_append(remarks, record);
	return true;
}

static enum status
send_entries(struct ctl *ctl, const json_t *entries, struct tally *tally)
{
	size_t total = json_array_size(entries);

	while (tally->sent < total) {
		size_t count = MIN(total - tally->sent, CONTROL_ENTRIES_MAX);
		size_t refused_before = json_array_size(tally->refused);
		json_t *request = request_new(ctl->command->name),
		       *batch = put_array(request, "entries");

		for (size_t i = 0; i < count; i++)
			json_array_append(batch, json_array_get(entries, tally->sent + i));

		enum status status = ask(ctl, request, take_remark, tally);

		if (status != STATUS_OK && json_array_size(tally->refused) == refused_before)
			return tally->sent == 0 ? status
			                        : fail(ctl, status, "%s, after %zu of %zu entries",
			                               ctl->error, tally->sent, total);
		tally->sent += count;
	}

	size_t refused = json_array_size(tally->refused);
	const json_t *first = json_array_get(tally->refused, 0);

	if (refused > 0 && total == 1)
		return fail(ctl, STATUS_FAILED, "%s: %s", get_text(first, "entry", ""),
		            get_text(first, "reason", ""));
	if (refused > 0)
		return fail(ctl, STATUS_FAILED, "%zu of %zu entries refused", refused, total);
	return STATUS_OK;
}

static void
print_tally(struct ctl *ctl, const struct tally *tally, enum status status)
{
	size_t refused = json_array_size(tally->refused),
	       warnings = json_array_size(tally->warnings);

	if (ctl->json) {
		json_t *outcome = json_object();

		put_flag(outcome, "ok", status == STATUS_OK);
		put_text(outcome, "error", status != STATUS_OK ? ctl->error : NULL);
		put_number(outcome, "changed", (int64_t)(tally->sent - MIN(refused, tally->sent)));
		put(outcome, "refused", json_incref(tally->refused));
		put(outcome, "warnings", json_incref(tally->warnings));
		print_document(ctl, outcome);
		json_decref(outcome);
		return;
	}
	ARRAY_FOREACH (remark, tally->refused)
		if (tally->sent > 1)
			fprintf(stderr, "srheadctl: %s: %s\n", get_text(remark, "entry", ""),
			        get_text(remark, "reason", ""));
	ARRAY_FOREACH (remark, tally->warnings)
		if (remark_index < WARNINGS_SHOWN)
			fprintf(stderr, "srheadctl: %s: added, but not in force: %s\n",
			        get_text(remark, "entry", ""), get_text(remark, "reason", ""));
	if (warnings > WARNINGS_SHOWN)
		fprintf(stderr, "srheadctl: %zu more are not in force; see show steer\n",
		        warnings - WARNINGS_SHOWN);
}

enum status
run_entries(struct ctl *ctl)
{
	bool from_input =
	    ctl->word_count == 0 || (ctl->word_count == 1 && strcmp(ctl->words[0], "-") == 0);
	struct tally tally = { .refused = json_array(), .warnings = json_array() };
	json_t *entries = json_array();
	enum status status = from_input ? read_lines(ctl, entries) : read_words(ctl, entries);

	if (status == STATUS_OK)
		status = send_entries(ctl, entries, &tally);
	print_tally(ctl, &tally, status);
	json_decref(entries);
	json_decref(tally.refused);
	json_decref(tally.warnings);
	return status;
}
