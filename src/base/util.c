#include <stdarg.h>
#include <stdio.h>
#include <string.h>

#include "srhead/log.h"
#include "srhead/util.h"

static void *
checked(void *memory)
{
	if (memory == NULL)
		fatal("out of memory");
	return memory;
}

void *
xmalloc(size_t size)
{
	return checked(malloc(MAX(size, 1)));
}

void *
xcalloc(size_t count, size_t size)
{
	return checked(calloc(MAX(count, 1), MAX(size, 1)));
}

void *
xreallocarray(void *old, size_t count, size_t size)
{
	return checked(reallocarray(old, MAX(count, 1), MAX(size, 1)));
}

void *
xmemdup(const void *data, size_t size)
{
	void *copy = xmalloc(size);

	return size > 0 ? memcpy(copy, data, size) : copy;
}

char *
xstrdup(const char *string)
{
	return checked(strdup(string));
}

char *
xasprintf(const char *format, ...)
{
	va_list arguments;
	char *string;

	va_start(arguments, format);
	if (vasprintf(&string, format, arguments) < 0)
		string = NULL;
	va_end(arguments);
	return checked(string);
}

bool
string_equal(const char *a, const char *b)
{
	return a == NULL || b == NULL ? a == b : strcmp(a, b) == 0;
}

void *
vec_double(void *items, size_t *capacity, size_t size)
{
	*capacity = MAX(2 * *capacity, 1);
	return xreallocarray(items, *capacity, size);
}

/* FNV-1a. The store and the PCEs remember values that come from it: it must not change. */
uint32_t
hash_bytes(const void *bytes, size_t size)
{
	uint32_t hash = 2166136261U;

	for (size_t i = 0; i < size; i++)
		hash = (hash ^ ((const uint8_t *)bytes)[i]) * 16777619U;
	return hash;
}
