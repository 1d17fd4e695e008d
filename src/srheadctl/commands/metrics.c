/* metrics, in the Prometheus text format. */
#include "../ctl.h"

static void
print_labels(FILE *out, json_t *labels)
{
	const char *name, *gap = "{";
	json_t *value;

	json_object_foreach (labels, name, value) {
		fprintf(out, "%s%s=\"", gap, name);
		for (const char *c = get_text(labels, name, ""); *c != '\0'; c++) {
			if (*c == '"' || *c == '\\')
				fputc('\\', out);
			fputc(*c, out);
		}
		fputc('"', out);
		gap = ",";
	}
	if (json_object_size(labels) > 0)
		fputc('}', out);
}

static bool
print_sample(struct ctl *ctl, json_t *sample, void *context)
{
	const char *name = get_text(sample, "name", "");
	const json_t *value = get(sample, "value");
	struct words *previous = context;
	FILE *out = ctl->out.file;

	if (strcmp(name, previous->s) != 0) {
		*previous = words_of(name);
		fprintf(out, "# HELP %s %s.\n# TYPE %s %s\n", name, get_text(sample, "help", ""),
		        name, get_text(sample, "type", "untyped"));
	}
	fputs(name, out);
	print_labels(out, get(sample, "labels"));
	if (json_is_integer(value))
		fprintf(out, " %lld\n", (long long)json_integer_value(value));
	else
		fprintf(out, " %.9g\n", json_number_value(value));
	return true;
}

enum status
run_metrics(struct ctl *ctl)
{
	json_t *request = request_of(ctl, "metrics", "summary");
	struct words previous = words_of("");

	return ctl->json ? print_list(ctl, request) : ask(ctl, request, print_sample, &previous);
}
