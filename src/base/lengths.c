#include "srhead/lengths.h"

static void
list_anew(struct lengths *lengths)
{
	lengths->count = 0;
	for (unsigned length = LENGTHS_MAX; length-- > 0;)
		if (lengths->prefixes[length] > 0)
			lengths->at[lengths->count++] = (uint8_t)length;
}

void
lengths_add(struct lengths *lengths, uint8_t length)
{
	if (lengths->prefixes[length]++ == 0)
		list_anew(lengths);
}

void
lengths_remove(struct lengths *lengths, uint8_t length)
{
	if (--lengths->prefixes[length] == 0)
		list_anew(lengths);
}
