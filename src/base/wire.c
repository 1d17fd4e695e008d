#include "srhead/wire.h"

struct buffer
buffer_grown(struct buffer buffer, size_t more)
{
	buffer.capacity = MAX(MAX(2 * buffer.capacity, buffer.length + more), 256);
	buffer.data = xreallocarray(buffer.data, buffer.capacity, 1);
	return buffer;
}

void
buffer_reserve(struct buffer *buffer, size_t more)
{
	if (buffer->data == NULL || more > buffer->capacity - buffer->length)
		*buffer = buffer_grown(*buffer, more);
}

void
buffer_consume(struct buffer *buffer, size_t length)
{
	buffer->length -= length;
	if (length > 0 && buffer->length > 0)
		memmove(buffer->data, buffer->data + length, buffer->length);
}

void
buffer_free(struct buffer *buffer)
{
	free(buffer->data);
	*buffer = (struct buffer){ 0 };
}
