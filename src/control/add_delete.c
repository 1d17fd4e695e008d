/* steer add|delete, sid add|delete, and the stored copies of what they add. */
#include "client.h"
#include "entry_syntax.h"
#include "srhead/log.h"
#include "srhead/policy_status.h"
#include "srhead/siddb.h"
#include "srhead/steer.h"

/* Bytes only, so that it can stand in the store as it is. */
struct steer_key {
	uint8_t table[4];
	char vrf[IF_NAMESIZE];
	uint8_t family, address[16], length;
};

static struct steer_key
key_of(const struct steer_config *steer)
{
	struct steer_key key = { .family = steer->prefix.address.family,
		                 .length = steer->prefix.length };
	uint32_t table = htobe32(steer->table);

	memcpy(key.table, &table, sizeof(table));
	memcpy(key.vrf, steer->vrf, strnlen(steer->vrf, IF_NAMESIZE - 1));
	memcpy(key.address, steer->prefix.address.bytes, sizeof(key.address));
	return key;
}

static struct steer_config
steer_of(struct cursor key)
{
	struct steer_config steer = { .table = cursor_u32(&key) };

	cursor_read(&key, steer.vrf, IF_NAMESIZE);
	steer.vrf[IF_NAMESIZE - 1] = '\0';
	steer.prefix.address.family = cursor_u8(&key);
	cursor_read(&key, steer.prefix.address.bytes, sizeof(steer.prefix.address.bytes));
	steer.prefix.length = cursor_u8(&key);
	return steer;
}

static const char *
apply(struct policy_db *policies, const struct entry *entry)
{
	if (entry->is_steer)
		return (entry->adding ? steer_add : steer_delete)(policies, &entry->steer);
	return entry->adding ? sid_add(policies, &entry->sid)
	                     : sid_delete(policies, &entry->sid.sid);
}

static void
remember(struct store *store, const struct entry *entry)
{
	struct steer_key steer_key =
	    entry->is_steer ? key_of(&entry->steer) : (struct steer_key){ 0 };
	enum store_table table = entry->is_steer ? STORE_STEERING : STORE_SIDS;
	const void *key = entry->is_steer ? (const void *)&steer_key : &entry->sid.sid;
	size_t key_length = entry->is_steer ? sizeof(steer_key) : sizeof(entry->sid.sid);
	char text[ENTRY_LENGTH_MAX];

	if (!entry->adding) {
		store_delete(store, table, key, key_length);
		return;
	}

	FILE *out = fmemopen(text, sizeof(text), "w");

	if (out == NULL)
		fatal("out of memory");
	if (entry->is_steer)
		config_print_steer(&entry->steer, out);
	else
		config_print_sid(&entry->sid, out);
	fclose(out);
	store_put(store, table, key, key_length, text, strlen(text));
}

struct progress {
	size_t applied, checked, changed;
	bool settled;
	bool steered[CONTROL_ENTRIES_MAX];
	struct steer_config steers[CONTROL_ENTRIES_MAX];
};

static const char *
entry_text(const struct client *client, size_t index)
{
	return json_string_value(json_array_get(client->request.entries, index));
}

static void
remark(struct client *client, size_t index, const char *reason, bool refused)
{
	json_t *record = json_object();

	put_text(record, "entry", entry_text(client, index));
	put_text(record, "reason", reason);
	put_flag(record, "refused", refused);
	client_record(client, record);
}

static void
apply_next(struct client *client, struct progress *progress)
{
	size_t index = progress->applied++;
	struct entry entry;
	char *error = entry_parse(client->command->name, entry_text(client, index), &entry);
	const char *refusal = error != NULL ? error : apply(client->daemon->policies, &entry);

	if (refusal != NULL) {
		remark(client, index, refusal, true);
		free(error);
		return;
	}
	remember(client->daemon->store, &entry);
	progress->changed++;
	progress->steered[index] = entry.is_steer && entry.adding;
	if (progress->steered[index])
		progress->steers[index] = entry.steer;
}

static void
check_next(struct client *client, struct progress *progress)
{
	size_t index = progress->checked++;
	const struct steer *steer = progress->steered[index] ? steer_find(client->daemon->policies,
	                                                                  &progress->steers[index])
	                                                     : NULL;

	if (steer == NULL)
		return;
	if (steer->withheld != WITHHELD_NOT)
		remark(client, index, withheld_why(steer->withheld), false);
	else if (steer->route != NULL && route_state(steer->route) > ROUTE_INSTALLED)
		remark(client, index, route_trouble(client->daemon->kernel, steer->route), false);
}

static enum step
change_entries(struct client *client)
{
	struct progress *progress = client->progress;
	size_t count = json_array_size(client->request.entries);

	if (progress->applied < count) {
		apply_next(client, progress);
		client->control->hurry = true;
		return STEP_MORE;
	}
	if (!progress->settled && !client_settled(client))
		return STEP_WAIT;
	progress->settled = true;
	if (progress->checked < count) {
		check_next(client, progress);
		return STEP_MORE;
	}
	if (progress->changed == 1 && count == 1)
		log_info("control", NULL, "%s %s", client->command->name, entry_text(client, 0));
	else if (progress->changed > 0)
		log_info("control", NULL, "%s: %zu entries", client->command->name,
		         progress->changed);
	if (progress->changed < count)
		return client_fail(client, "%zu of %zu entries refused", count - progress->changed,
		                   count);
	return STEP_DONE;
}

#define ENTRY_COMMAND(words)                                                                       \
	{                                                                                          \
		.name = (words), .needs = "entries", .progress_size = sizeof(struct progress),     \
		.step = change_entries                                                             \
	}

const struct command steer_add_command = ENTRY_COMMAND("steer add");
const struct command steer_delete_command = ENTRY_COMMAND("steer delete");
const struct command sid_add_command = ENTRY_COMMAND("sid add");
const struct command sid_delete_command = ENTRY_COMMAND("sid delete");

struct sweep {
	const struct control_context *daemon;
	enum store_table table;
	size_t kept, dropped, unreadable;
	bool rekeyed;
};

/*
 * Format 1 has entries under a VRF "default", which means the main table. They move there, and the
 * main table's own, which come later, are written again so that they win.
 */
static void
rekey(struct sweep *sweep, struct cursor key, const struct entry *entry)
{
	struct steer_key proper = key_of(&entry->steer);

	if (key.left != sizeof(proper) || memcmp(key.at, &proper, sizeof(proper)) != 0) {
		store_delete(sweep->daemon->store, STORE_STEERING, key.at, key.left);
		sweep->rekeyed = true;
	}
	if (sweep->rekeyed)
		remember(sweep->daemon->store, entry);
}

static void
restore_entry(void *context, struct cursor key, struct cursor value)
{
	struct sweep *sweep = context;

	if (sweep->table == STORE_SIDS && is_igp_key(key))
		return;

	char *text = xasprintf("%.*s", (int)MIN(value.left, ENTRY_LENGTH_MAX + 1),
	                       value.left > 0 ? (const char *)value.at : "");
	struct entry entry;
	char *error =
	    entry_parse(sweep->table == STORE_STEERING ? "steer add" : "sid add", text, &entry);

	if (error == NULL && apply(sweep->daemon->policies, &entry) == NULL) {
		sweep->kept++;
		if (entry.is_steer)
			rekey(sweep, key, &entry);
	} else {
		*(error != NULL ? &sweep->unreadable : &sweep->dropped) += 1;
		store_delete(sweep->daemon->store, sweep->table, key.at, key.left);
	}
	free(error);
	free(text);
}

static void
forget_entry(void *context, struct cursor key, struct cursor value)
{
	struct sweep *sweep = context;
	struct policy_db *policies = sweep->daemon->policies;
	bool runtime;

	if (sweep->table == STORE_SIDS && is_igp_key(key))
		return;
	if (sweep->table == STORE_STEERING) {
		struct steer_config wanted = steer_of(key);
		const struct steer *steer = steer_find(policies, &wanted);

		runtime = steer != NULL && steer->runtime;
	} else {
		struct cursor bytes = key;
		struct in6_addr sid;

		cursor_read(&bytes, &sid, sizeof(sid));

		const struct sid_entry *entry = sid_find(policies, &sid);

		runtime = entry != NULL && entry->runtime;
	}
	if (!runtime) {
		sweep->dropped++;
		store_delete(sweep->daemon->store, sweep->table, key.at, key.left);
	}
}

static void
sweep_table(struct sweep *sweep, enum store_table table, store_visitor *visit)
{
	sweep->table = table;
	store_foreach(sweep->daemon->store, table, visit, sweep);
}

static void
log_displaced(const struct sweep *sweep)
{
	if (sweep->dropped > 0)
		log_notice("control", NULL, "run-time entries displaced by the configuration: %zu",
		           sweep->dropped);
}

void
control_restore(const struct control_context *context)
{
	struct sweep sweep = { .daemon = context };

	sweep_table(&sweep, STORE_SIDS, restore_entry);
	sweep_table(&sweep, STORE_STEERING, restore_entry);
	if (sweep.unreadable > 0)
		store_set_aside(context->store, "a run-time steering or SID entry cannot be read");
	if (sweep.kept > 0)
		log_info("control", NULL, "run-time entries restored: %zu", sweep.kept);
	log_displaced(&sweep);
}

void
forget_displaced(const struct control_context *daemon)
{
	struct sweep sweep = { .daemon = daemon };

	/* Only committed records are visited. */
	store_commit(daemon->store);
	if (daemon->config->sids.count > 0)
		sweep_table(&sweep, STORE_SIDS, forget_entry);
	if (daemon->config->steers.count > 0)
		sweep_table(&sweep, STORE_STEERING, forget_entry);
	log_displaced(&sweep);
}
