/* The life of a parse and of its result. */
#include "reader.h"

#define NAMELESS "(text)"

static void
free_path(struct path *path)
{
	for (size_t i = 0; i < path->count; i++)
		free((void *)path->segments[i].nai);
	free((void *)path->segments);
}

static void
free_policy(struct policy_config *policy)
{
	VEC_FOREACH (candidate, &policy->candidates) {
		VEC_FOREACH (path, &candidate->paths)
			free_path(path);
		VEC_FREE(&candidate->paths);
		VEC_FREE(&candidate->binding_sids);
		free(candidate->ties);
		free(candidate->symbolic_name);
	}
	VEC_FREE(&policy->candidates);
	if (policy->liveness != NULL)
		VEC_FREE(&policy->liveness->return_segments);
	free(policy->liveness);
	free(policy->locator);
	free(policy->name);
}

static void
free_pce(struct pce_config *pce)
{
	if (pce->tls != NULL) {
		free(pce->tls->certificate);
		free(pce->tls->key);
		free(pce->tls->ca);
		free(pce->tls->crl);
		free(pce->tls->peer_name);
		free(pce->tls);
	}
	free(pce->md5_key);
	free(pce->md5_key_file);
	free(pce->name);
}

static void
free_bgp(struct bgp_config *bgp)
{
	free(bgp->md5_key);
	free(bgp->md5_key_file);
	free(bgp->name);
}

void
config_free(struct config *config)
{
	if (config == NULL)
		return;
	VEC_FOREACH (pattern, &config->underlay_interfaces)
		free(*pattern);
	VEC_FOREACH (pce, &config->pces)
		free_pce(pce);
	VEC_FOREACH (bgp, &config->bgp_sessions)
		free_bgp(bgp);
	VEC_FOREACH (policy, &config->policies)
		free_policy(policy);
	VEC_FOREACH (template, &config->templates)
		free_policy(&template->policy);
	VEC_FOREACH (rule, &config->liveness_defaults)
		VEC_FREE(&rule->liveness.return_segments);
	VEC_FOREACH (warning, &config->warnings)
		free(*warning);
	VEC_FREE(&config->warnings);
	VEC_FREE(&config->underlay_interfaces);
	VEC_FREE(&config->pces);
	VEC_FREE(&config->bgp_sessions);
	VEC_FREE(&config->policies);
	VEC_FREE(&config->templates);
	VEC_FREE(&config->liveness_defaults);
	VEC_FREE(&config->steers);
	VEC_FREE(&config->sids);
	free(config->speaker_entity_id);
	free(config);
}

/* Hands over the error, and gives whether there was none. */
static bool
reader_end(struct reader *reader, char **error)
{
	words_clear(reader);
	VEC_FREE(&reader->words);
	VEC_FOREACH (name, &reader->file_names)
		free(*name);
	VEC_FREE(&reader->file_names);
	VEC_FREE(&reader->notes.options_given);
	VEC_FREE(&reader->notes.steers);
	VEC_FREE(&reader->notes.in_default_vrf);
	VEC_FREE(&reader->notes.bindings);
	VEC_FREE(&reader->notes.chosen_locators);
	claims_free(&reader->claims);
	free(reader->frames);
	*error = reader->error;
	return reader->error == NULL;
}

static void
begin_file(struct reader *reader)
{
	reader->config = xcalloc(1, sizeof(*reader->config));
	reader->frames = xcalloc(BLOCK_DEPTH_MAX, sizeof(*reader->frames));
	block_open(reader, &file_block, reader->config, (struct location){ 0 });
}

static struct config *
end_file(struct reader *reader, char **error)
{
	block_close(reader);
	if (reader_end(reader, error))
		return reader->config;
	config_free(reader->config);
	return NULL;
}

struct config *
config_load(const char *file, char **error)
{
	struct reader reader = { .may_read_files = true };

	begin_file(&reader);
	read_file(&reader, file, (struct location){ 0 });
	return end_file(&reader, error);
}

struct config *
config_parse(const char *name, const void *text, size_t length, char **error)
{
	struct reader reader = { .may_read_files = name != NULL, .include_depth = 1 };

	begin_file(&reader);
	read_text(&reader, name != NULL ? name : NAMELESS, text, length);
	return end_file(&reader, error);
}

bool
config_parse_steer(const char *text, struct steer_config *steer, char **error)
{
	struct reader reader = { 0 };

	read_words(&reader, text);
	take_steer(&reader, steer, true);
	return reader_end(&reader, error);
}

bool
config_parse_steer_key(const char *text, struct steer_config *steer, char **error)
{
	struct reader reader = { 0 };

	read_words(&reader, text);
	take_steer(&reader, steer, false);
	return reader_end(&reader, error);
}

bool
config_parse_sid(const char *text, struct sid_config *sid, char **error)
{
	struct reader reader = { 0 };

	read_words(&reader, text);
	take_sid_entry(&reader, sid, true);
	return reader_end(&reader, error);
}

bool
config_parse_sid_key(const char *text, struct sid_config *sid, char **error)
{
	struct reader reader = { 0 };

	read_words(&reader, text);
	take_sid_entry(&reader, sid, false);
	return reader_end(&reader, error);
}
