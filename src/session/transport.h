/*
 * A byte stream over a socket, in clear text or through TLS, that never blocks. It knows no PCEP.
 */
#ifndef SESSION_TRANSPORT_H
#define SESSION_TRANSPORT_H

#include <ev.h>

#include "srhead/wire.h"

#include "tls.h"

/* Bytes that are appended to `buffer` and taken from `start` on. */
struct queue {
	struct buffer buffer;
	size_t start;
};

struct transport {
	struct ev_loop *loop;
	int fd;
	ev_io reader, writer;
	void (*ready)(void *context); /* to read or to write */
	void *context;
	SSL *ssl;
	struct queue output;
	struct queue records; /* output that is encrypted already */
	bool mute;            /* output is dropped: it cannot, or must not, be sent */
	bool shut;
	bool hung_up;         /* the PCE ended the stream */
	struct cause failure; /* empty until the stream has ended */
};

static inline size_t
queue_length(const struct queue *queue)
{
	return queue->buffer.length - queue->start;
}

static inline const uint8_t *
queue_front(const struct queue *queue)
{
	return queue->buffer.data + queue->start;
}

void queue_take(struct queue *queue, size_t length);
void queue_tidy(struct queue *queue); /* may move what is left over what was taken */
void queue_shrink(struct queue *queue);

/* Takes over a socket that is connecting; `ready` is first called when that has ended. */
struct transport *transport_new(struct ev_loop *loop, int fd, void (*ready)(void *), void *context);
void transport_free(struct transport *transport);

void transport_start_tls(struct transport *transport, struct tls *tls);
bool transport_handshake(struct transport *transport); /* whether it is complete */

static inline bool
transport_ended(const struct transport *transport)
{
	return transport->failure.s[0] != '\0';
}

void transport_want_input(struct transport *transport, bool wanted);
void transport_read(struct transport *transport, struct buffer *into); /* a bounded amount */

void transport_flush_soon(struct transport *transport);
bool transport_flush(struct transport *transport); /* whether the peer took anything */
void transport_mute(struct transport *transport);
size_t transport_queued(const struct transport *transport);

/*
 * One step of an orderly end: sends what is queued and then the end of the stream, and drops all
 * input, which would otherwise turn the close into a reset. True once the peer has closed too.
 */
bool transport_wind_down(struct transport *transport);

#endif
