/* The colors of a service route, by which it chooses its policy. RFC 9256 §8.4. */
#ifndef SRHEAD_COLOR_H
#define SRHEAD_COLOR_H

#include "srhead/util.h"

#define COLORS_MAX 8 /* of a route; the highest are kept */

/* What will do while no policy has the route's next hop: the CO bits, RFC 9256 §8.8.1. */
enum color_only {
	COLOR_ONLY_NEVER,
	COLOR_ONLY_NULL_ENDPOINT,
	COLOR_ONLY_ANY_ENDPOINT,
};

struct color {
	uint32_t value;
	enum color_only only;
};

/* The highest comes first, and none is there twice. All zero is none. */
struct colors {
	uint32_t count;
	struct color at[COLORS_MAX];
};

struct colors_text {
	char s[COLORS_MAX * sizeof("4294967295 (CO 10), ") + sizeof("colors ")];
};

void colors_add(struct colors *colors, struct color color);
int colors_compare(const struct colors *a, const struct colors *b);
struct colors_text colors_text(const struct colors *colors); /* "colors 200 (CO 01), 100" */

#endif
