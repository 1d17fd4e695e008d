/* reload, flush */
#include "client.h"

enum stage {
	STAGE_NEW,
	STAGE_READING,
	STAGE_APPLIED,
	STAGE_REFUSED,
};

static enum step
reload(struct client *client)
{
	enum stage *stage = client->progress;

	if (*stage == STAGE_NEW) {
		*stage = STAGE_READING;
		client->control->hurry = true;
		client->daemon->reload(client->daemon->daemon);
	}
	if (*stage == STAGE_REFUSED || (*stage == STAGE_APPLIED && client_settled(client)))
		return STEP_DONE;
	return STEP_WAIT;
}

void
control_reloaded(struct control *control, const char *error)
{
	struct client *client;

	control->hurry = true;
	if (error != NULL) {
		control->reloads_refused++;
	} else {
		control->reloads_applied++;
		control->flushed = false;
		forget_displaced(control->daemon);
		igp_feed_configure(control);
	}
	TAILQ_FOREACH (client, &control->clients, link) {
		enum stage *stage = client->progress;

		if (client->command != &reload_command || *stage != STAGE_READING)
			continue;
		*stage = error != NULL ? STAGE_REFUSED : STAGE_APPLIED;
		if (error != NULL)
			client_fail(client, "%s", error);
	}
}

static enum step
flush(struct client *client)
{
	enum stage *stage = client->progress;

	if (*stage == STAGE_NEW) {
		*stage = STAGE_APPLIED;
		client->control->flushed = true;
		igp_feed_flush(client->control);
		client->daemon->flush(client->daemon->daemon);
	}
	return client_settled(client) ? STEP_DONE : STEP_WAIT;
}

const struct command reload_command = {
	.name = "reload",
	.progress_size = sizeof(enum stage),
	.step = reload,
};

const struct command flush_command = {
	.name = "flush",
	.progress_size = sizeof(enum stage),
	.step = flush,
};
