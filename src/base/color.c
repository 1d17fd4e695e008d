#include <stdio.h>
#include <string.h>

#include "srhead/color.h"

void
colors_add(struct colors *colors, struct color color)
{
	size_t place = 0;

	while (place < colors->count && colors->at[place].value > color.value)
		place++;
	if (place == COLORS_MAX)
		return;
	if (place < colors->count && colors->at[place].value == color.value) {
		colors->at[place].only = MAX(colors->at[place].only, color.only);
		return;
	}
	colors->count = MIN(colors->count + 1, COLORS_MAX);
	for (size_t i = colors->count - 1; i > place; i--)
		colors->at[i] = colors->at[i - 1];
	colors->at[place] = color;
}

int
colors_compare(const struct colors *a, const struct colors *b)
{
	if (a->count != b->count)
		return COMPARE(a->count, b->count);
	return memcmp(a->at, b->at, a->count * sizeof(*a->at));
}

struct colors_text
colors_text(const struct colors *colors)
{
	static const char *const bits[] = { "", " (CO 01)", " (CO 10)" };
	struct colors_text text;
	int used = snprintf(text.s, sizeof(text.s), "color%s", colors->count == 1 ? "" : "s");

	for (size_t i = 0; i < colors->count; i++)
		used += snprintf(text.s + used, sizeof(text.s) - (size_t)used, "%s %u%s",
		                 i > 0 ? "," : "", colors->at[i].value, bits[colors->at[i].only]);
	return text;
}
