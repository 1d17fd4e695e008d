/* Text for people: colours, labelled lines and tables, fitted to the terminal if there is one. */
#ifndef SRHEADCTL_OUTPUT_H
#define SRHEADCTL_OUTPUT_H

#include <stdio.h>

#include "srhead/record.h"

struct output {
	FILE *file;
	size_t width; /* 0: nothing is cut or wrapped */
	bool colour;
};

enum tone {
	TONE_PLAIN,
	TONE_BOLD,
	TONE_GOOD,
	TONE_WARN,
	TONE_BAD,
};

struct output output_of_terminal(void);
enum tone tone_of(const char *state);

PRINTF(3, 4) void say(struct output *out, enum tone tone, const char *format, ...);

/* Ends the line, on which `column` characters stand already; further lines are indented as far. */
void say_wrapped(struct output *out, size_t column, enum tone tone, const char *text);

/* "KIND NAME: STATE", without ending the line. */
void say_heading(struct output *out, int depth, const char *kind, const char *name,
                 const char *state);

#define LABEL_WIDTH 19 /* with the indentation, so that values line up at every depth */

PRINTF(5, 6)
void say_field(struct output *out, int depth, const char *label, enum tone tone, const char *format,
               ...);

struct figure {
	char s[40];
};

struct figure duration_text(int64_t seconds); /* 42s, 3m12s, 5h03m, 12d04h */
struct figure usec_text(int64_t usec);        /* 0.42 ms */
struct figure bytes_text(int64_t bytes);      /* 1.2 KiB */
struct figure time_text(double seconds,
                        bool fraction); /* local; with a fraction, without the day */
struct figure number_text(const json_t *record, const char *key); /* "-" for null */
const char *plural(int64_t count);

/* An array's strings with a separator between them, allocated. */
char *join(const json_t *strings, const char *separator);

/*
 * A table holds back its first rows to measure them, and streams the rest. On a narrow terminal
 * the columns that may be cut are, and then the optional ones go, from the right.
 */
#define TABLE_COLUMNS_MAX 10
#define TABLE_ROWS_HELD   1000

struct column {
	const char *title;
	size_t least; /* it may be cut down to this; 0: never */
	bool optional;
	bool right; /* aligned */
	bool state; /* coloured by tone_of() */
};

struct table_row {
	char *cells[TABLE_COLUMNS_MAX];
	char *note; /* instead of cells: a line of its own under the row before */
	enum tone tone;
};

struct table {
	struct output *out;
	const struct column *columns;
	size_t column_count;
	size_t widths[TABLE_COLUMNS_MAX]; /* 0 for a column that is left out */
	bool cut[TABLE_COLUMNS_MAX];
	VEC(struct table_row) rows;
	size_t printed;
};

#define TABLE_OF(output, array)                                                                    \
	((struct table){ .out = (output), .columns = (array), .column_count = COUNT_OF(array) })

#define BLANK " "

void table_row(struct table *table, const char *const *cells); /* NULL and "" show as "-" */
void table_note(struct table *table, enum tone tone, const char *text); /* takes NULL */
size_t table_end(struct table *table); /* gives 0 if it had no rows, and so printed nothing */

#endif
