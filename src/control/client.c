/* One connection: its request, its queue, and its end. */
#include <errno.h>
#include <poll.h>
#include <stdarg.h>
#include <sys/socket.h>
#include <time.h>
#include <unistd.h>

#include "client.h"
#include "srhead/log.h"

#define READ_SIZE (16 << 10)

static const struct command *const commands[] = {
	&show_pce_command,  &show_bgp_command,     &show_policy_command, &show_steer_command,
	&show_sid_command,  &show_kernel_command,  &show_config_command, &reset_pce_command,
	&steer_add_command, &steer_delete_command, &sid_add_command,     &sid_delete_command,
	&reload_command,    &flush_command,        &monitor_command,     &trace_command,
	&metrics_command,   &explain_command,      &probe_command,       &igp_update_command,
	&show_igp_command,
};

int64_t
monotonic_usec(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return (int64_t)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

static void
put_last_line(struct buffer *out, const char *error, const char *store_failure)
{
	line_object(out, NULL);
	line_flag(out, "done", true);
	line_text(out, "error", error);
	if (store_failure != NULL)
		line_text(out, "store_failure", store_failure);
	line_object_end(out);
	line_end(out);
}

void
turn_away(int fd, const char *why)
{
	struct buffer out = { 0 };

	put_last_line(&out, why, NULL);
	(void)send(fd, out.data, out.length, MSG_NOSIGNAL | MSG_DONTWAIT);
	buffer_free(&out);
	close(fd);
}

static void
start_writing(struct client *client)
{
	if (ev_is_active(&client->writer))
		return;
	ev_io_start(client->daemon->loop, &client->writer);
	timer_start(&client->patience, CONTROL_READ_TIMEOUT);
}

void
client_send(struct client *client, json_t *line)
{
	line_tree(&client->out, NULL, line);
	line_end(&client->out);
	start_writing(client);
}

void
client_record(struct client *client, json_t *record)
{
	json_t *line = json_object();

	put(line, "record", record);
	client_send(client, line);
}

struct buffer *
client_record_begin(struct client *client)
{
	line_object(&client->out, NULL);
	line_object(&client->out, "record");
	return &client->out;
}

void
client_record_end(struct client *client)
{
	line_object_end(&client->out);
	line_object_end(&client->out);
	line_end(&client->out);
	start_writing(client);
}

enum step
client_fail(struct client *client, const char *format, ...)
{
	char cause[4096];
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(cause, sizeof(cause), format, arguments);
	va_end(arguments);
	free(client->error);
	client->error = xstrdup(cause);
	return STEP_DONE;
}

static void
finish(struct client *client)
{
	bool changed = client->settling_since != 0;

	client->phase = CLIENT_ANSWERED;
	put_last_line(&client->out, client->error,
	              changed ? store_failure(client->daemon->store) : NULL);
	start_writing(client);
}

bool
client_settled(struct client *client)
{
	if (client->settling_since == 0) {
		client->settling_since = client->control->turn;
		client->control->hurry = true;
	}
	return client->control->turn > client->settling_since && pcc_routed(client->daemon->pcc);
}

struct inspector *
client_inspector(struct client *client)
{
	char *error = NULL;

	if (client->inspector == NULL && (client->inspector = inspect_open(&error)) == NULL) {
		log_warning("control", NULL, "%s", error);
		free(error);
	}
	return client->inspector;
}

bool
name_wanted(const struct request *request, struct name name)
{
	struct name wanted = name_of_string(request->name);

	if (request->name == NULL)
		return true;
	if (name.length == 0 || wanted.length < name.length)
		return false;
	if (wanted.length == name.length)
		return name_compare(wanted, name) == 0;
	return strcmp(request->name, name_escape(name).s) == 0;
}

bool
key_wanted(const struct request *request, uint32_t color, const struct address *endpoint)
{
	return (request->color == ABSENT || request->color == color) &&
	       (request->endpoint.family == AF_UNSPEC ||
	        address_compare(&request->endpoint, endpoint) == 0);
}

bool
state_wanted(const struct request *request, const char *state)
{
	return request->state == NULL || strcmp(request->state, state) == 0;
}

static char *
choose_command(struct client *client)
{
	const struct request *request = &client->request;
	const struct command *command = NULL;
	char *error;

	for (size_t i = 0; i < COUNT_OF(commands); i++)
		if (strcmp(commands[i]->name, request->command) == 0)
			command = commands[i];
	if (command == NULL)
		return xasprintf("unknown command \"%.64s\"", request->command);
	if ((error = request_check_members(request, command->needs, command->takes)) != NULL)
		return error;
	if (request->state != NULL && !word_among(request->state, command->states))
		return xasprintf("the state must be one of: %s", command->states);
	client->command = command;
	client->progress = xcalloc(1, command->progress_size);
	return NULL;
}

static void
begin(struct client *client, size_t length)
{
	client->phase = CLIENT_SERVED;
	timer_start(&client->patience, CONTROL_IDLE_TIMEOUT);
	if (length > CONTROL_REQUEST_MAX)
		client_fail(client, "the request is longer than %d bytes", CONTROL_REQUEST_MAX);
	else if ((client->error = request_parse(&client->request, client->in.data, length)) == NULL)
		client->error = choose_command(client);
	buffer_free(&client->in);
	if (client->error != NULL)
		finish(client);
}

static bool
has_hung_up(const struct client *client)
{
	struct pollfd peer = { .fd = client->reader.fd };

	return poll(&peer, 1, 0) > 0;
}

/* A client may shut its side and still read the answer, as socat does. */
static void
on_end_of_input(struct client *client)
{
	ev_io_stop(client->daemon->loop, &client->reader);
	if (client->phase == CLIENT_ASKING && client->in.length > 0)
		begin(client, client->in.length);
	else if (client->phase == CLIENT_ASKING || has_hung_up(client))
		client_free(client);
}

static void
on_readable(struct ev_loop *loop, ev_io *watcher, int events)
{
	struct client *client = watcher->data;
	char chunk[READ_SIZE];
	ssize_t length = recv(watcher->fd, chunk, sizeof(chunk), MSG_DONTWAIT);

	if (length < 0 && (errno == EAGAIN || errno == EINTR))
		return;
	if (length <= 0) {
		on_end_of_input(client);
		return;
	}
	if (client->phase != CLIENT_ASKING) {
		ev_io_stop(loop, watcher);
		return;
	}

	const char *end = memchr(chunk, '\n', (size_t)length);

	buffer_put(&client->in, chunk, end != NULL ? (size_t)(end - chunk + 1) : (size_t)length);
	if (end != NULL || client->in.length > CONTROL_REQUEST_MAX)
		begin(client, client->in.length);
}

static void
on_writable(struct ev_loop *loop, ev_io *watcher, int events)
{
	struct client *client = watcher->data;
	ssize_t sent =
	    send(watcher->fd, client->out.data, client->out.length, MSG_NOSIGNAL | MSG_DONTWAIT);

	if (sent < 0) {
		if (errno != EAGAIN && errno != EINTR)
			client_free(client);
		return;
	}
	buffer_consume(&client->out, (size_t)sent);
	if (client->out.length > 0) {
		timer_start(&client->patience, CONTROL_READ_TIMEOUT);
	} else if (client->phase == CLIENT_ANSWERED) {
		client_free(client);
	} else {
		ev_io_stop(loop, watcher);
		timer_start(&client->patience, CONTROL_IDLE_TIMEOUT);
	}
}

static void
on_silence(void *context)
{
	struct client *client = context;

	if (client->phase == CLIENT_ASKING) {
		client_fail(client, "no request within %d s", (int)(CONTROL_IDLE_TIMEOUT / 1000));
		finish(client);
	} else if (client->out.length > 0) {
		log_notice("control", NULL, "dropped a client that does not read");
		client_free(client);
	} else if (has_hung_up(client)) {
		client_free(client);
	} else {
		timer_start(&client->patience, CONTROL_IDLE_TIMEOUT);
	}
}

void
client_new(struct control *control, int fd)
{
	struct client *client = xcalloc(1, sizeof(*client));

	client->control = control;
	client->daemon = control->daemon;
	ev_io_init(&client->reader, on_readable, fd, EV_READ);
	ev_io_init(&client->writer, on_writable, fd, EV_WRITE);
	client->reader.data = client->writer.data = client;
	ev_io_start(client->daemon->loop, &client->reader);
	timer_init(&client->patience, client->daemon->clock, on_silence, client);
	timer_start(&client->patience, CONTROL_IDLE_TIMEOUT);
	TAILQ_INSERT_TAIL(&control->clients, client, link);
	control->client_count++;
}

void
client_free(struct client *client)
{
	if (client->command != NULL && client->command->abandon != NULL)
		client->command->abandon(client);
	TAILQ_REMOVE(&client->control->clients, client, link);
	client->control->client_count--;
	timer_stop(&client->patience);
	ev_io_stop(client->daemon->loop, &client->reader);
	ev_io_stop(client->daemon->loop, &client->writer);
	close(client->reader.fd);
	if (client->inspector != NULL)
		inspect_close(client->inspector);
	request_free(&client->request);
	buffer_free(&client->in);
	buffer_free(&client->out);
	free(client->progress);
	free(client->error);
	free(client);
}

bool
client_serve(struct client *client, int64_t until_usec)
{
	while (client->phase == CLIENT_SERVED && client->out.length < CONTROL_QUEUE_MAX) {
		enum step step = client->command->step(client);

		if (step == STEP_DONE)
			finish(client);
		if (step != STEP_MORE)
			break;
		if (monotonic_usec() >= until_usec)
			return true;
	}
	return false;
}
