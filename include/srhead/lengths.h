/* The lengths that a set of prefixes has, so that a longest match tries no others. */
#ifndef SRHEAD_LENGTHS_H
#define SRHEAD_LENGTHS_H

#include "srhead/util.h"

#define LENGTHS_MAX 129

/* All zero is empty. VEC_FOREACH gives the longest first. */
struct lengths {
	uint8_t count, at[LENGTHS_MAX];
	uint32_t prefixes[LENGTHS_MAX]; /* by length */
};

/* Once for each prefix. */
void lengths_add(struct lengths *lengths, uint8_t length);
void lengths_remove(struct lengths *lengths, uint8_t length);

#endif
