/*
 * Allocation and a growing array. Running out of memory ends the process: its routes stay, and
 * the next start takes them over.
 */
#ifndef SRHEAD_UTIL_H
#define SRHEAD_UTIL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>
#include <sys/param.h>

#define COUNT_OF(array)                     (sizeof(array) / sizeof((array)[0]))
#define CONTAINER_OF(pointer, type, member) ((type *)((char *)(pointer)-offsetof(type, member)))
#define COMPARE(a, b)                       (((a) > (b)) - ((a) < (b)))
#define PRINTF(format_at, arguments_at)     __attribute__((format(printf, format_at, arguments_at)))
#define ALLOCATES                           __attribute__((returns_nonnull, warn_unused_result))

/*
 * A HOT function has all that it calls compiled into it, except what is RARE. NOINLINE spares a
 * caller that often returns early the registers and the stack guard of the rest.
 */
#define HOT           __attribute__((flatten))
#define RARE          __attribute__((cold, noinline))
#define NOINLINE      __attribute__((noinline))
#define ALWAYS_INLINE inline __attribute__((always_inline))

ALLOCATES void *xmalloc(size_t size);
ALLOCATES void *xcalloc(size_t count, size_t size);
ALLOCATES void *xreallocarray(void *old, size_t count, size_t size);
ALLOCATES void *xmemdup(const void *data, size_t size);
ALLOCATES char *xstrdup(const char *string);
ALLOCATES PRINTF(1, 2) char *xasprintf(const char *format, ...);

/* Equality of strings that may be NULL. */
bool string_equal(const char *a, const char *b);

/* An array that grows. All zero is empty. */
#define VEC(type)                                                                                  \
	struct {                                                                                   \
		type *at;                                                                          \
		size_t count, capacity;                                                            \
	}

/* Appends a zeroed element and gives its address, which holds until the next VEC_ADD. */
#define VEC_ADD(vec)                                                                               \
	((vec)->at = vec_grow((vec)->at, (vec)->count, &(vec)->capacity, sizeof(*(vec)->at)),      \
	 &(vec)->at[(vec)->count++])
#define VEC_FOREACH(item, vec)                                                                     \
	for (__typeof__(*(vec)->at) *item = (vec)->at;                                             \
	     (item) != NULL && (item) < (vec)->at + (vec)->count; (item)++)
#define VEC_FREE(vec) (free((vec)->at), (vec)->at = NULL, (vec)->count = (vec)->capacity = 0)

RARE ALLOCATES void *vec_double(void *items, size_t *capacity, size_t size);

static inline void *
vec_grow(void *items, size_t count, size_t *capacity, size_t size)
{
	if (count == *capacity)
		items = vec_double(items, capacity, size);
	memset((char *)items + count * size, 0, size); /* NOLINT(*NonNullParamChecker): has room */
	return items;
}

uint32_t hash_bytes(const void *bytes, size_t size);

#endif
