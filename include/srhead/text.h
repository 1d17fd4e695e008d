/* Names from a peer are any bytes. They are kept as they came, and escaped wherever shown. */
#ifndef SRHEAD_TEXT_H
#define SRHEAD_TEXT_H

#include "srhead/util.h"

#define NAME_MAX_LENGTH 255 /* RFC 9862 §4.5.1 */

/* Borrowed bytes; `bytes` is NULL for no name. */
struct name {
	const uint8_t *bytes;
	size_t length;
};

struct escaped {
	char s[4 * NAME_MAX_LENGTH + 1];
};

struct name name_of_string(const char *string); /* NULL gives no name */
int name_compare(struct name a, struct name b);

/* Printable ASCII stays, but a backslash is doubled; every other byte becomes \xNN. */
struct escaped name_escape(struct name name);

/* A kept name is its length byte and then its bytes. An empty one, or NULL, is no name. */
size_t name_kept_size(struct name name);
uint8_t *name_keep(uint8_t *room, struct name name); /* gives what follows it */
struct name name_of_kept(const uint8_t *kept);

/* A sentence for people, returned by value. What does not fit is cut off. */
struct words {
	char s[1200];
};

struct words words_of(const char *text);
void words_append(struct words *words, const char *text);
PRINTF(2, 3) void words_add(struct words *words, const char *format, ...);

#endif
