/* monitor, trace. The daemon never waits for a listener: one that falls behind loses events. */
#include <time.h>

#include "client.h"
#include "srhead/log.h"

struct listener {
	bool listening;
	uint64_t lost;
};

/* The queue must drain by half first, so that a slow reader gets runs of events. */
static void
confess(struct client *client)
{
	struct listener *listener = client->progress;

	if (listener->lost == 0 || client->out.length > CONTROL_QUEUE_MAX / 2)
		return;

	json_t *line = json_object();

	put_number(line, "lost", (int64_t)listener->lost);
	client_send(client, line);
	listener->lost = 0;
}

static bool
listens(const struct client *client, const struct command *command)
{
	return client->command == command && ((struct listener *)client->progress)->listening;
}

static bool
has_room(struct client *client)
{
	struct listener *listener = client->progress;

	confess(client);
	if (listener->lost > 0 || client->out.length >= CONTROL_QUEUE_MAX)
		listener->lost++;
	return listener->lost == 0;
}

static json_t *
event_new(void)
{
	json_t *record = json_object();
	struct timespec now;

	clock_gettime(CLOCK_REALTIME, &now);

	msec_t msec = SECONDS(now.tv_sec) + now.tv_nsec / 1000000;

	put(record, "time", json_real((double)msec / 1000));
	return record;
}

static void
on_event(void *context, int level, const char *topic, const char *subject, const char *message)
{
	struct control *control = context;
	struct client *client;

	TAILQ_FOREACH (client, &control->clients, link) {
		if (!listens(client, &monitor_command) ||
		    (client->request.topic != NULL && strcmp(client->request.topic, topic) != 0) ||
		    !has_room(client))
			continue;

		json_t *record = event_new();

		put_text(record, "level",
		         level <= LOG_ERR       ? "error"
		         : level == LOG_WARNING ? "warning"
		         : level == LOG_NOTICE  ? "notice"
		                                : "info");
		put_text(record, "topic", topic);
		put_text(record, "subject", subject);
		put_text(record, "message", message);
		client_record(client, record);
	}
}

static json_t *
describe_lines(const struct pcep_message *message)
{
	json_t *lines = json_array();
	char *text = NULL, *rest;
	size_t length;

	if (message == NULL)
		return lines;

	FILE *out = open_memstream(&text, &length);

	if (out == NULL)
		fatal("out of memory");
	pcep_print(message, out);
	fclose(out);
	for (char *line = strtok_r(text, "\n", &rest); line != NULL;
	     line = strtok_r(NULL, "\n", &rest))
		json_array_append_new(lines, printable(line));
	free(text);
	return lines;
}

static json_t *
describe_bytes(const uint8_t *bytes, size_t length)
{
	static const char digits[] = "0123456789abcdef";
	char *hex = xmalloc(2 * length);

	for (size_t i = 0; i < length; i++) {
		hex[2 * i] = digits[bytes[i] >> 4];
		hex[2 * i + 1] = digits[bytes[i] & 0xf];
	}

	json_t *string = json_stringn_nocheck(hex, 2 * length);

	free(hex);
	return string;
}

static json_t *
describe_message(struct control *control, const char *pce, bool sent, const void *data,
                 size_t length)
{
	const char *why = NULL;
	const struct pcep_message *message = pcep_decode(control->decoder, data, length, &why);
	struct cursor header = cursor_over(data, length);
	const char *type = message_type_name(cursor_u16(&header) & 0xff);
	json_t *record = event_new();

	put_name(record, "pce", name_of_string(pce));
	put_text(record, "direction", sent ? "sent" : "received");
	put_text(record, "type", type != NULL ? type : message_type_name(0));
	put(record, "lines", describe_lines(message));
	put_text(record, "malformed", message == NULL ? why : NULL);
	put(record, "hex", describe_bytes(data, length));
	return record;
}

static void
on_message(void *context, const char *pce, bool sent, const void *data, size_t length)
{
	struct control *control = context;
	struct client *client;
	json_t *record = NULL;

	TAILQ_FOREACH (client, &control->clients, link) {
		if (!listens(client, &trace_command) ||
		    !name_wanted(&client->request, name_of_string(pce)) || !has_room(client))
			continue;
		if (record == NULL)
			record = describe_message(control, pce, sent, data, length);
		client_record(client, json_incref(record));
	}
	json_decref(record);
}

/* The hooks cost the daemon time, so they are set only while someone listens. */
static void
count_listener(struct client *client, int change)
{
	struct control *control = client->control;

	if (client->command == &monitor_command) {
		control->monitors += (size_t)change;
		log_set_listener(control->monitors > 0 ? on_event : NULL, control);
		return;
	}
	if (control->tracers == 0) {
		control->decoder = pcep_decoder_new();
		pcep_decoder_set_lenient(control->decoder, true);
	}
	control->tracers += (size_t)change;
	pcc_set_tracer(client->daemon->pcc, control->tracers > 0 ? on_message : NULL, control);
	if (control->tracers == 0)
		pcep_decoder_free(control->decoder);
}

static bool
names_a_pce(const struct client *client)
{
	VEC_FOREACH (pce, &client->daemon->config->pces)
		if (name_wanted(&client->request, name_of_string(pce->name)))
			return true;
	return false;
}

static enum step
listen_on(struct client *client)
{
	static const char topics[] = "daemon config pce bgp policy kernel store control igp";
	const struct request *request = &client->request;
	struct listener *listener = client->progress;

	if (listener->listening) {
		confess(client);
		return STEP_WAIT;
	}
	if (request->topic != NULL && !word_among(request->topic, topics))
		return client_fail(client, "the topic must be one of: %s", topics);
	if (request->name != NULL && !names_a_pce(client))
		return client_fail(client, "no PCE is named \"%s\"", request->name);
	if (client->control->monitors + client->control->tracers >= CONTROL_LISTENERS_MAX)
		return client_fail(client, "the daemon has %d listeners already",
		                   CONTROL_LISTENERS_MAX);

	json_t *line = json_object();

	listener->listening = true;
	count_listener(client, 1);
	put_flag(line, "listening", true);
	client_send(client, line);
	return STEP_WAIT;
}

static void
stop_listening(struct client *client)
{
	if (listens(client, client->command))
		count_listener(client, -1);
}

const struct command monitor_command = {
	.name = "monitor",
	.takes = "topic",
	.progress_size = sizeof(struct listener),
	.step = listen_on,
	.abandon = stop_listening,
};

const struct command trace_command = {
	.name = "trace",
	.takes = "name",
	.progress_size = sizeof(struct listener),
	.step = listen_on,
	.abandon = stop_listening,
};
