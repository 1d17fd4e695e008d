#include "entry_syntax.h"
#include "srhead/control.h"

/* To delete an entry its key is enough: the prefix and its table or VRF, or the SID. */
char *
entry_parse(const char *command, const char *text, struct entry *entry)
{
	char *error = NULL;

	entry->is_steer = word_among("steer", command);
	entry->adding = word_among("add", command);
	if (strlen(text) > ENTRY_LENGTH_MAX)
		return xasprintf("it is longer than %d bytes", ENTRY_LENGTH_MAX);
	if (entry->is_steer)
		(entry->adding ? config_parse_steer : config_parse_steer_key)(text, &entry->steer,
		                                                              &error);
	else
		(entry->adding ? config_parse_sid : config_parse_sid_key)(text, &entry->sid,
		                                                          &error);
	return error;
}

char *
control_check_entry(const char *command, const char *text)
{
	struct entry entry;

	return entry_parse(command, text, &entry);
}
