/* A hash set of what the file has named so far, so that finding duplicates takes linear time. */
#include "reader.h"

static struct claim **
bucket_of(const struct claims *claims, uint32_t hash)
{
	return &claims->buckets[(hash ^ hash >> 15) & (claims->bucket_count - 1)];
}

static void
insert(struct claims *claims, struct claim *entry)
{
	struct claim **bucket = bucket_of(claims, entry->hash);

	entry->next = *bucket;
	*bucket = entry;
}

static void
grow(struct claims *claims)
{
	struct claims old = *claims;

	claims->bucket_count = MAX(4 * old.bucket_count, 16);
	claims->buckets = xcalloc(claims->bucket_count, sizeof(*claims->buckets));
	for (size_t i = 0; i < old.bucket_count; i++) {
		for (struct claim *entry = old.buckets[i], *next; entry != NULL; entry = next) {
			next = entry->next;
			insert(claims, entry);
		}
	}
	free(old.buckets);
}

const struct claim *
claim(struct reader *reader, enum claim_kind kind, const void *key, size_t size, struct location at)
{
	struct claims *claims = &reader->claims;
	uint32_t hash = hash_bytes(key, size);
	struct claim *entry;

	if (claims->count == claims->bucket_count)
		grow(claims);
	for (entry = *bucket_of(claims, hash); entry != NULL; entry = entry->next) {
		if (entry->hash == hash && entry->kind == kind && entry->size == size &&
		    memcmp(entry->key, key, size) == 0)
			return entry;
	}

	entry = xmalloc(sizeof(*entry) + size);
	*entry = (struct claim){
		.at = at,
		.owner = (uint32_t)reader->config->policies.count,
		.hash = hash,
		.size = (uint16_t)size,
		.kind = (uint8_t)kind,
	};
	memcpy(entry->key, key, size);
	insert(claims, entry);
	claims->count++;
	return NULL;
}

void
claims_free(struct claims *claims)
{
	for (size_t i = 0; i < claims->bucket_count; i++) {
		for (struct claim *entry = claims->buckets[i], *next; entry != NULL; entry = next) {
			next = entry->next;
			free(entry);
		}
	}
	free(claims->buckets);
}
