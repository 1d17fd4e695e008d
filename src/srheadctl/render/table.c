#include "output.h"

#define GAP         2
#define NOTE_INDENT 2
#define ELLIPSIS    "..."

static size_t
total_width(const struct table *table)
{
	size_t total = 0;

	for (size_t i = 0; i < table->column_count; i++)
		if (table->widths[i] > 0)
			total += table->widths[i] + (i > 0 ? GAP : 0);
	return total;
}

static void
measure(struct table *table, const bool *dropped)
{
	for (size_t i = 0; i < table->column_count; i++) {
		table->widths[i] = dropped[i] ? 0 : strlen(table->columns[i].title);
		table->cut[i] = table->out->width > 0 && table->columns[i].least > 0;
		VEC_FOREACH (row, &table->rows)
			if (!dropped[i] && row->note == NULL)
				table->widths[i] = MAX(table->widths[i], strlen(row->cells[i]));
	}
}

static bool
narrow_widest(struct table *table)
{
	size_t *widest = NULL;

	for (size_t i = 0; i < table->column_count; i++)
		if (table->cut[i] && table->widths[i] > table->columns[i].least &&
		    (widest == NULL || table->widths[i] > *widest))
			widest = &table->widths[i];
	if (widest != NULL)
		(*widest)--;
	return widest != NULL;
}

static void
lay_out(struct table *table)
{
	bool dropped[TABLE_COLUMNS_MAX] = { false };
	size_t width = table->out->width, next = table->column_count;

	for (;;) {
		measure(table, dropped);
		while (width > 0 && total_width(table) > width && narrow_widest(table))
			;
		while (next > 0 && !table->columns[next - 1].optional)
			next--;
		if (width == 0 || total_width(table) <= width || next == 0)
			return;
		dropped[--next] = true;
	}
}

/* A later row may be wider than those measured: it takes what room the terminal has left. */
static void
widen(struct table *table, size_t index, size_t length)
{
	size_t *width = &table->widths[index], total = total_width(table);
	size_t spare = table->out->width > total ? table->out->width - total : 0;

	if (length > *width)
		*width = table->cut[index] ? MIN(length, *width + spare) : length;
}

static void
print_cells(struct table *table, const char *const *cells, bool heading)
{
	size_t owed = 0; /* spaces, so that none end a line */

	for (size_t i = 0; i < table->column_count; i++) {
		const struct column *column = &table->columns[i];
		size_t length = strlen(cells[i]);

		if (table->widths[i] == 0)
			continue;
		if (strcmp(cells[i], BLANK) == 0) {
			owed += table->widths[i] + GAP;
			continue;
		}
		widen(table, i, length);

		size_t width = table->widths[i], padding = width - MIN(length, width);
		enum tone tone = heading         ? TONE_BOLD
		                 : column->state ? tone_of(cells[i])
		                                 : TONE_PLAIN;

		fprintf(table->out->file, "%*s", (int)(owed + (column->right ? padding : 0)), "");
		if (length > width)
			say(table->out, tone, "%.*s" ELLIPSIS, (int)(width - strlen(ELLIPSIS)),
			    cells[i]);
		else
			say(table->out, tone, "%s", cells[i]);
		owed = GAP + (column->right ? 0 : padding);
	}
	fputc('\n', table->out->file);
}

static void
print_rows(struct table *table)
{
	if (table->printed == 0 && table->rows.count > 0) {
		const char *titles[TABLE_COLUMNS_MAX];

		lay_out(table);
		for (size_t i = 0; i < table->column_count; i++)
			titles[i] = table->columns[i].title;
		print_cells(table, titles, true);
	}
	VEC_FOREACH (row, &table->rows) {
		if (row->note != NULL) {
			fprintf(table->out->file, "%*s", NOTE_INDENT, "");
			say_wrapped(table->out, NOTE_INDENT, row->tone, row->note);
		} else {
			print_cells(table, (const char *const *)row->cells, false);
		}
		for (size_t i = 0; i < table->column_count; i++)
			free(row->cells[i]);
		free(row->note);
	}
	table->printed += table->rows.count;
	table->rows.count = 0;
}

void
table_row(struct table *table, const char *const *cells)
{
	struct table_row *row = VEC_ADD(&table->rows);

	for (size_t i = 0; i < table->column_count; i++)
		row->cells[i] = xstrdup(cells[i] != NULL && cells[i][0] != '\0' ? cells[i] : "-");
	if (table->printed > 0 || table->rows.count >= TABLE_ROWS_HELD)
		print_rows(table);
}

void
table_note(struct table *table, enum tone tone, const char *text)
{
	if (text != NULL)
		*VEC_ADD(&table->rows) = (struct table_row){ .note = xstrdup(text), .tone = tone };
}

size_t
table_end(struct table *table)
{
	print_rows(table);
	VEC_FREE(&table->rows);
	return table->printed;
}
