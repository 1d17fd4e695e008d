#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "srhead/text.h"

struct name
name_of_string(const char *string)
{
	return (struct name){ (const uint8_t *)string, string != NULL ? strlen(string) : 0 };
}

int
name_compare(struct name a, struct name b)
{
	if (a.length != b.length || a.length == 0)
		return COMPARE(a.length, b.length);
	return memcmp(a.bytes, b.bytes, a.length);
}

struct escaped
name_escape(struct name name)
{
	struct escaped escaped;
	char *out = escaped.s;

	for (size_t i = 0; i < MIN(name.length, NAME_MAX_LENGTH); i++) {
		uint8_t byte = name.bytes[i];

		if (byte == '\\')
			*out++ = '\\';
		if (byte >= ' ' && byte <= '~')
			*out++ = (char)byte;
		else
			out += snprintf(out, sizeof("\\xff"), "\\x%02x", byte);
	}
	*out = '\0';
	return escaped;
}

size_t
name_kept_size(struct name name)
{
	return 1 + MIN(name.length, NAME_MAX_LENGTH);
}

uint8_t *
name_keep(uint8_t *room, struct name name)
{
	room[0] = (uint8_t)MIN(name.length, NAME_MAX_LENGTH);
	return name.length > 0 ? mempcpy(room + 1, name.bytes, room[0]) : room + 1;
}

struct name
name_of_kept(const uint8_t *kept)
{
	return kept != NULL && kept[0] > 0 ? (struct name){ kept + 1, kept[0] }
	                                   : (struct name){ 0 };
}

void
words_add(struct words *words, const char *format, ...)
{
	size_t used = strlen(words->s);
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(words->s + used, sizeof(words->s) - used, format, arguments);
	va_end(arguments);
}

void
words_append(struct words *words, const char *text)
{
	size_t used = strlen(words->s), length = strlen(text);

	*(char *)mempcpy(words->s + used, text, MIN(length, sizeof(words->s) - 1 - used)) = '\0';
}

struct words
words_of(const char *text)
{
	struct words words;

	words.s[0] = '\0';
	words_append(&words, text);
	return words;
}
