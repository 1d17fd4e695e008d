/* A queue of pointers. Unlike a list, it costs a record nothing while that is not waiting. */
#ifndef SRHEAD_FIFO_H
#define SRHEAD_FIFO_H

#include "srhead/util.h"

/* All zero is empty. */
struct fifo {
	struct fifo_block *first, *last;
	size_t count;
};

void fifo_push(struct fifo *fifo, void *record);
void *fifo_pop(struct fifo *fifo); /* NULL if it is empty */
void fifo_free(struct fifo *fifo);

#endif
