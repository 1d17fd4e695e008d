/* show config. Nothing is printed before all has come: half a file would parse too. */
#include "../ctl.h"

static bool
append_part(struct ctl *ctl, json_t *record, void *text)
{
	const char *part = get_text(record, "text", "");

	buffer_put(text, part, strlen(part));
	return true;
}

enum status
fetch_config(struct ctl *ctl, struct buffer *text)
{
	enum status status = ask(ctl, request_new("show config"), append_part, text);

	buffer_u8(text, '\0');
	return status;
}

enum status
run_show_config(struct ctl *ctl)
{
	struct buffer text = { 0 };
	enum status status = fetch_config(ctl, &text);

	if (status == STATUS_OK && ctl->json) {
		json_t *document = json_object();

		put(document, "text", json_string((const char *)text.data));
		print_document(ctl, document);
		json_decref(document);
	} else if (status == STATUS_OK) {
		fputs((const char *)text.data, ctl->out.file);
	}
	buffer_free(&text);
	return status;
}
