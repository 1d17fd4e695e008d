#include <inttypes.h>

#include "request.h"
#include "srhead/control.h"

#define WAIT_MAX SECONDS(60)

enum kind {
	KIND_TEXT,
	KIND_ADDRESS,
	KIND_NUMBER,
	KIND_FLAG,
	KIND_ENTRIES,
	KIND_OBJECTS,
};

struct member {
	const char *name;
	size_t offset;
	enum kind kind;
	int64_t least, most;
};

#define MEMBER(name, ...)                                                                          \
	{                                                                                          \
#name, offsetof(struct request, name), __VA_ARGS__                                 \
	}

static const struct member members[] = {
	MEMBER(command, KIND_TEXT),
	MEMBER(name, KIND_TEXT),
	MEMBER(state, KIND_TEXT),
	MEMBER(topic, KIND_TEXT),
	MEMBER(vrf, KIND_TEXT),
	MEMBER(interface, KIND_TEXT),
	MEMBER(endpoint, KIND_ADDRESS),
	MEMBER(address, KIND_ADDRESS),
	MEMBER(source, KIND_ADDRESS),
	MEMBER(color, KIND_NUMBER, 0, UINT32_MAX),
	MEMBER(serial, KIND_NUMBER, 0, UINT32_MAX),
	MEMBER(plsp_id, KIND_NUMBER, 1, PLSP_ID_MAX),
	MEMBER(list, KIND_NUMBER, 1, UINT16_MAX),
	MEMBER(segments, KIND_NUMBER, 1, SEGMENTS_MAX),
	MEMBER(size, KIND_NUMBER, 0, PING_SIZE_MAX),
	MEMBER(wait, KIND_NUMBER, 1, WAIT_MAX),
	MEMBER(mark, KIND_NUMBER, 0, UINT32_MAX),
	MEMBER(dscp, KIND_NUMBER, 0, 63),
	MEMBER(detail, KIND_FLAG),
	MEMBER(brief, KIND_FLAG),
	MEMBER(summary, KIND_FLAG),
	MEMBER(entries, KIND_ENTRIES),
	MEMBER(changes, KIND_OBJECTS),
	MEMBER(trouble, KIND_TEXT),
};

bool
word_among(const char *word, const char *words)
{
	while (words != NULL && *words != '\0') {
		size_t length = strcspn(words, " ");

		if (strlen(word) == length && memcmp(word, words, length) == 0)
			return true;
		words += length + (words[length] == ' ');
	}
	return false;
}

static bool
is_array_of(const json_t *value, json_type type)
{
	ARRAY_FOREACH (entry, value)
		if (json_typeof(entry) != type)
			return false;
	return json_is_array(value) && json_array_size(value) <= CONTROL_ENTRIES_MAX;
}

static char *
read_member(const struct member *member, json_t *value, void *place)
{
	const char *text = json_string_value(value);
	int64_t number = json_integer_value(value);

	switch (member->kind) {
	case KIND_TEXT:
		if (text == NULL)
			return xasprintf("%s must be a string", member->name);
		*(const char **)place = text;
		break;
	case KIND_ADDRESS:
		if (text == NULL || !address_parse(text, place))
			return xasprintf("%s must be an IPv6 or IPv4 address", member->name);
		break;
	case KIND_NUMBER:
		if (!json_is_integer(value) || number < member->least || number > member->most)
			return xasprintf("%s must be a number from %" PRId64 " to %" PRId64,
			                 member->name, member->least, member->most);
		*(int64_t *)place = number;
		break;
	case KIND_FLAG:
		if (!json_is_boolean(value))
			return xasprintf("%s must be true or false", member->name);
		*(bool *)place = json_is_true(value);
		break;
	case KIND_ENTRIES:
	case KIND_OBJECTS:
		if (!is_array_of(value, member->kind == KIND_ENTRIES ? JSON_STRING : JSON_OBJECT))
			return xasprintf("%s must be an array of at most %d %s", member->name,
			                 CONTROL_ENTRIES_MAX,
			                 member->kind == KIND_ENTRIES ? "strings" : "objects");
		*(json_t **)place = value;
		break;
	}
	return NULL;
}

char *
request_parse(struct request *request, const void *line, size_t length)
{
	json_error_t syntax;

	*request =
	    (struct request){ .json = json_loadb(line, length, JSON_REJECT_DUPLICATES, &syntax) };
	if (request->json == NULL)
		return xasprintf("the request is not JSON: %s", syntax.text);

	for (const struct member *member = members; member < members + COUNT_OF(members);
	     member++) {
		json_t *value = get(request->json, member->name);
		void *place = (char *)request + member->offset;
		char *error;

		if (member->kind == KIND_NUMBER)
			*(int64_t *)place = ABSENT;
		if (value != NULL && (error = read_member(member, value, place)) != NULL)
			return error;
	}
	return request->command == NULL ? xstrdup("the request names no command") : NULL;
}

char *
request_check_members(const struct request *request, const char *needs, const char *takes)
{
	const char *key;
	json_t *value;

	json_object_foreach (request->json, key, value)
		if (!word_among(key, "command") && !word_among(key, needs) &&
		    !word_among(key, takes))
			return xasprintf("%s takes no \"%.64s\"", request->command, key);
	for (const struct member *member = members; member < members + COUNT_OF(members); member++)
		if (word_among(member->name, needs) && get(request->json, member->name) == NULL)
			return xasprintf("%s needs \"%s\"", request->command, member->name);
	return NULL;
}

void
request_free(struct request *request)
{
	json_decref(request->json);
	request->json = NULL;
}
