/* -j: whatever happens, standard output holds one whole document. */
#include "../ctl.h"

static void
dump(struct ctl *ctl, const json_t *value, size_t flags)
{
	char *text = json_dumps(value, flags | JSON_ENSURE_ASCII | JSON_REAL_PRECISION(15));

	fputs(text != NULL ? text : "null", ctl->out.file);
	free(text);
	ctl->printed++;
}

void
print_document(struct ctl *ctl, const json_t *document)
{
	dump(ctl, document, JSON_INDENT(2));
	fputc('\n', ctl->out.file);
}

void
print_line(struct ctl *ctl, const json_t *line)
{
	dump(ctl, line, 0);
	fputc('\n', ctl->out.file);
	fflush(ctl->out.file);
}

/* For a program, an element to a line; for a person, a member to a line. */
bool
print_element(struct ctl *ctl, json_t *element, void *unused)
{
	fputs(ctl->printed == 0 ? "[\n" : ",\n", ctl->out.file);
	dump(ctl, element, ctl->out.width > 0 ? JSON_INDENT(2) : 0);
	return true;
}

void
end_array(struct ctl *ctl, enum status status)
{
	if (ctl->printed > 0)
		fputs("\n]\n", ctl->out.file);
	else if (status == STATUS_OK)
		fputs("[]\n", ctl->out.file);
}

enum status
print_list(struct ctl *ctl, json_t *request)
{
	enum status status = ask(ctl, request, print_element, NULL);

	end_array(ctl, status);
	return status;
}

enum status
print_outcome(struct ctl *ctl, enum status status)
{
	if (ctl->json && status == STATUS_OK) {
		json_t *outcome = json_object();

		put_flag(outcome, "ok", true);
		put(outcome, "error", NULL);
		print_line(ctl, outcome);
		json_decref(outcome);
	}
	return status;
}
