/*
 * Memory for the small records that every policy and route has. They lie side by side, without the
 * header and the rounding that malloc() adds to each. For the loop's thread only.
 */
#ifndef SRHEAD_POOL_H
#define SRHEAD_POOL_H

#include "srhead/util.h"

ALLOCATES void *pool_alloc(size_t size);   /* aligned to 8 bytes, and not cleared */
void pool_free(void *record, size_t size); /* takes NULL; `size` is what was asked for */

#endif
