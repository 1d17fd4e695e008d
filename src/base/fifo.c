#include "srhead/fifo.h"

#define BLOCK_RECORDS 125

struct fifo_block {
	struct fifo_block *next;
	uint32_t pushed, popped;
	void *records[BLOCK_RECORDS];
};

void
fifo_push(struct fifo *fifo, void *record)
{
	if (fifo->count++ == 0 || fifo->last->pushed == BLOCK_RECORDS) {
		struct fifo_block *block = xmalloc(sizeof(*block));

		block->next = NULL;
		block->pushed = block->popped = 0;
		*(fifo->first != NULL ? &fifo->last->next : &fifo->first) = block;
		fifo->last = block;
	}
	fifo->last->records[fifo->last->pushed++] = record;
}

void *
fifo_pop(struct fifo *fifo)
{
	struct fifo_block *block = fifo->first;

	if (block == NULL)
		return NULL;

	void *record = block->records[block->popped++];

	fifo->count--;
	if (block->popped == block->pushed) {
		fifo->first = block->next;
		free(block);
	}
	return record;
}

void
fifo_free(struct fifo *fifo)
{
	while (fifo->count > 0)
		fifo_pop(fifo);
}
