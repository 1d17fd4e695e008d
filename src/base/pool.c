#include <assert.h>
#include <malloc.h>

#include "srhead/log.h"
#include "srhead/pool.h"
#include "srhead/tree.h"

#ifdef __has_feature
#if __has_feature(address_sanitizer)
#define __SANITIZE_ADDRESS__ 1 /* NOLINT: as GCC spells it */
#endif
#endif

/* AddressSanitizer can watch a record only if it comes from malloc(). */
#if defined(__SANITIZE_ADDRESS__) && !defined(POOL_UNDER_TEST)
#define WATCHED true
#else
#define WATCHED false
#endif

#define GRAIN      8
#define RECORD_MAX 256
#define SLAB_SPAN  ((size_t)32 << 10)
#define SLAB_SIZE  (SLAB_SPAN - 16) /* so that malloc()'s next header ends where a span does */

/* Records of one size. It begins at a multiple of its span, so that a record leads to it. */
struct slab {
	LIST_ENTRY(slab) link;
	struct hole {
		struct hole *next;
	} * holes;
	uint64_t *untouched;
	uint32_t left, room; /* records */
	uint64_t records[];
};

/* The slabs that have room, by the size of their records in grains. */
static LIST_HEAD(shelf, slab) shelves[RECORD_MAX / GRAIN + 1];

static size_t
grains_of(size_t size)
{
	return howmany(MAX(size, 1), GRAIN);
}

static RARE struct slab *
slab_new(size_t grains)
{
	struct slab *slab = memalign(SLAB_SPAN, SLAB_SIZE);

	if (slab == NULL)
		fatal("out of memory");
	*slab = (struct slab){ .untouched = slab->records };
	slab->left = slab->room = (SLAB_SIZE - sizeof(*slab)) / GRAIN / grains;
	LIST_INSERT_HEAD(&shelves[grains], slab, link);
	return slab;
}

inline void *
pool_alloc(size_t size)
{
	if (WATCHED || size > RECORD_MAX)
		return xmalloc(size);

	size_t grains = grains_of(size);
	struct slab *slab =
	    LIST_EMPTY(&shelves[grains]) ? slab_new(grains) : LIST_FIRST(&shelves[grains]);
	void *record = slab->holes;

	if (record != NULL) {
		slab->holes = slab->holes->next;
	} else {
		record = slab->untouched;
		slab->untouched += grains;
	}
	if (--slab->left == 0)
		LIST_REMOVE(slab, link);
	return record;
}

/* An empty slab goes, unless the next record of its size would need a new one. */
void
pool_free(void *record, size_t size)
{
	if (WATCHED || record == NULL || size > RECORD_MAX) {
		assert(!WATCHED || record == NULL || malloc_usable_size(record) == MAX(size, 1));
		free(record);
		return;
	}

	struct slab *slab = (struct slab *)((char *)record - (uintptr_t)record % SLAB_SPAN);
	struct shelf *shelf = &shelves[grains_of(size)];
	struct hole *hole = record;

	hole->next = slab->holes;
	slab->holes = hole;
	if (slab->left++ == 0) {
		LIST_INSERT_HEAD(shelf, slab, link);
	} else if (slab->left == slab->room &&
	           (LIST_FIRST(shelf) != slab || LIST_NEXT(slab, link) != NULL)) {
		LIST_REMOVE(slab, link);
		free(slab);
	}
}
