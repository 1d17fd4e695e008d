/*
 * Writes a line of JSON as it goes, for records that are made by the 100,000: building each as a
 * tree first takes ten times as long. The values are as those of record.h. `key` is plain ASCII,
 * or NULL where a value stands alone or in an array.
 */
#ifndef CONTROL_LINE_H
#define CONTROL_LINE_H

#include <stdarg.h>

#include "srhead/record.h"
#include "srhead/wire.h"

#define LINE_KEY_MAX INET6_ADDRSTRLEN

void line_object(struct buffer *out, const char *key);
void line_object_end(struct buffer *out);
void line_array(struct buffer *out, const char *key);
void line_array_end(struct buffer *out);
void line_end(struct buffer *out);

void line_null(struct buffer *out, const char *key);
void line_flag(struct buffer *out, const char *key, bool flag);
void line_number(struct buffer *out, const char *key, int64_t number);
void line_number_if(struct buffer *out, const char *key, bool known, int64_t number);
void line_text(struct buffer *out, const char *key, const char *text);
PRINTF(3, 4) void line_format(struct buffer *out, const char *key, const char *format, ...);
PRINTF(3, 0)
void line_vformat(struct buffer *out, const char *key, const char *format, va_list arguments);
void line_name(struct buffer *out, const char *key, struct name name);
void line_address(struct buffer *out, const char *key, const struct address *address);
void line_sid(struct buffer *out, const char *key, const struct in6_addr *sid);
void line_tree(struct buffer *out, const char *key, json_t *value); /* takes it; NULL gives null */

#endif
