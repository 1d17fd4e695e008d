#include <stdio.h>

#include "line.h"

/* The byte before tells whether a comma is due, so there is no other state. */
static void
begin_value(struct buffer *out, const char *key)
{
	uint8_t before = out->length > 0 ? out->data[out->length - 1] : '\n';

	buffer_reserve(out, LINE_KEY_MAX + strlen(",\"\":"));

	uint8_t *at = out->data + out->length;

	if (before != '{' && before != '[' && before != '\n')
		*at++ = ',';
	if (key != NULL) {
		*at++ = '"';
		for (size_t i = 0; i < LINE_KEY_MAX && key[i] != '\0'; i++)
			*at++ = (uint8_t)key[i];
		*at++ = '"';
		*at++ = ':';
	}
	out->length = (size_t)(at - out->data);
}

void
line_object(struct buffer *out, const char *key)
{
	begin_value(out, key);
	buffer_u8(out, '{');
}

void
line_object_end(struct buffer *out)
{
	buffer_u8(out, '}');
}

void
line_array(struct buffer *out, const char *key)
{
	begin_value(out, key);
	buffer_u8(out, '[');
}

void
line_array_end(struct buffer *out)
{
	buffer_u8(out, ']');
}

void
line_end(struct buffer *out)
{
	buffer_u8(out, '\n');
}

void
line_null(struct buffer *out, const char *key)
{
	begin_value(out, key);
	buffer_put(out, "null", 4);
}

void
line_flag(struct buffer *out, const char *key, bool flag)
{
	begin_value(out, key);
	if (flag)
		buffer_put(out, "true", 4);
	else
		buffer_put(out, "false", 5);
}

void
line_number(struct buffer *out, const char *key, int64_t number)
{
	char digits[sizeof("-9223372036854775808")], *end = digits + sizeof(digits), *first = end;
	uint64_t rest = number < 0 ? -(uint64_t)number : (uint64_t)number;

	do
		*--first = (char)('0' + rest % 10);
	while ((rest /= 10) > 0);
	if (number < 0)
		*--first = '-';
	begin_value(out, key);
	buffer_put(out, first, (size_t)(end - first));
}

void
line_number_if(struct buffer *out, const char *key, bool known, int64_t number)
{
	if (known)
		line_number(out, key, number);
	else
		line_null(out, key);
}

/* Writes nothing, and gives false, if a byte needs escaping. That is left to jansson. */
static bool
write_plain(struct buffer *out, const char *key, struct name text)
{
	for (const uint8_t *at = text.bytes; at < text.bytes + text.length; at++)
		if (*at < ' ' || *at > '~' || *at == '"' || *at == '\\')
			return false;
	begin_value(out, key);
	buffer_u8(out, '"');
	buffer_put(out, text.bytes, text.length);
	buffer_u8(out, '"');
	return true;
}

void
line_text(struct buffer *out, const char *key, const char *text)
{
	if (text == NULL || text[0] == '\0')
		line_null(out, key);
	else if (!write_plain(out, key, name_of_string(text)))
		line_tree(out, key, printable(text));
}

void
line_vformat(struct buffer *out, const char *key, const char *format, va_list arguments)
{
	char text[4096];

	vsnprintf(text, sizeof(text), format, arguments);
	line_text(out, key, text);
}

void
line_format(struct buffer *out, const char *key, const char *format, ...)
{
	va_list arguments;

	va_start(arguments, format);
	line_vformat(out, key, format, arguments);
	va_end(arguments);
}

void
line_name(struct buffer *out, const char *key, struct name name)
{
	if (name.length == 0)
		line_null(out, key);
	else if (!write_plain(out, key, name))
		line_tree(out, key, printable(name_escape(name).s));
}

void
line_address(struct buffer *out, const char *key, const struct address *address)
{
	line_text(out, key, address->family != AF_UNSPEC ? address_text(address).s : NULL);
}

void
line_sid(struct buffer *out, const char *key, const struct in6_addr *sid)
{
	line_text(out, key, sid != NULL ? sid_text(sid).s : NULL);
}

static int
collect(const char *text, size_t length, void *out)
{
	buffer_put(out, text, length);
	return 0;
}

void
line_tree(struct buffer *out, const char *key, json_t *value)
{
	if (value == NULL) {
		line_null(out, key);
		return;
	}
	begin_value(out, key);
	json_dump_callback(value, collect, out,
	                   JSON_COMPACT | JSON_ENCODE_ANY | JSON_REAL_PRECISION(15));
	json_decref(value);
}
