/* Ways to say what a text must parse to, and a scratch directory to put files in. */
#ifndef TESTS_CONFIG_SUPPORT_H
#define TESTS_CONFIG_SUPPORT_H

#include "../unit.h"
#include "equal.h"

#define HEAD         "headend 2001:db8::1\n"
#define USID_LOCATOR "locator fc00:0:1::/48 format usid-f3216\n"
#define LOCATOR      "locator fc00:0:1::/48\n"
#define PCE          "pce main { address 2001:db8::100 }\n"

#define assert_address(address, text) assert_string_equal(address_text(&(address)).s, text)
#define assert_sid(sid, text)         assert_string_equal(sid_text(&(sid)).s, text)

/* These also check that the result prints and parses back. */
struct config *parsed(const char *text);
struct config *parsed_as(const char *name, const void *text, size_t length);
struct config *loaded(const char *file);

/* The error starts with `where` and holds `cause`. It is freed. */
void check_error(char *error, const char *where, const char *cause);
void refused(const char *text, const char *line_and_column, const char *cause);
void load_refused(const char *file, const char *where, const char *cause);

/* `item` is given `count` times, with each "@" in it replaced by 1, 2 and so on. */
char *repeated(const char *before, const char *item, unsigned count, const char *after);

int enter_scratch(void **state);
int leave_scratch(void **state);
void write_file(const char *name, const char *text);

#endif
