#include <errno.h>
#include <openssl/err.h>
#include <sys/socket.h>
#include <unistd.h>

#include "srhead/log.h"

#include "transport.h"

#define READ_SIZE   (64 << 10)
#define RECORD_SIZE SSL3_RT_MAX_PLAIN_LENGTH
#define WRITE_SHARE (512 << 10) /* for one turn of the loop */
#define IDLE_SIZE   (4 << 10)   /* a buffer up to this size is not worth giving back */

void
queue_take(struct queue *queue, size_t length)
{
	queue->start += length;
	if (queue_length(queue) == 0)
		queue->start = queue->buffer.length = 0;
}

/* Moving no more than was taken keeps the cost of a byte constant. */
void
queue_tidy(struct queue *queue)
{
	if (queue->start >= queue_length(queue)) {
		buffer_consume(&queue->buffer, queue->start);
		queue->start = 0;
	}
}

static void
queue_free(struct queue *queue)
{
	buffer_free(&queue->buffer);
	queue->start = 0;
}

void
queue_shrink(struct queue *queue)
{
	if (queue_length(queue) == 0 && queue->buffer.capacity > IDLE_SIZE)
		queue_free(queue);
}

static void
on_io(struct ev_loop *loop, ev_io *watcher, int events)
{
	struct transport *transport = watcher->data;

	transport->ready(transport->context);
}

static void
watch(struct transport *transport, ev_io *watcher, bool wanted)
{
	if (wanted && !ev_is_active(watcher))
		ev_io_start(transport->loop, watcher);
	else if (!wanted && ev_is_active(watcher))
		ev_io_stop(transport->loop, watcher);
}

struct transport *
transport_new(struct ev_loop *loop, int fd, void (*ready)(void *), void *context)
{
	struct transport *transport = xmalloc(sizeof(*transport));

	*transport =
	    (struct transport){ .loop = loop, .fd = fd, .ready = ready, .context = context };
	ev_io_init(&transport->reader, on_io, fd, EV_READ);
	ev_io_init(&transport->writer, on_io, fd, EV_WRITE);
	transport->reader.data = transport->writer.data = transport;
	watch(transport, &transport->writer, true);
	return transport;
}

void
transport_free(struct transport *transport)
{
	if (transport == NULL)
		return;
	ev_io_stop(transport->loop, &transport->reader);
	ev_io_stop(transport->loop, &transport->writer);
	if (transport->ssl != NULL)
		SSL_free(transport->ssl);
	close(transport->fd);
	queue_free(&transport->output);
	queue_free(&transport->records);
	free(transport);
}

/* OpenSSL writes to memory, where it can neither block nor raise SIGPIPE. */
void
transport_start_tls(struct transport *transport, struct tls *tls)
{
	BIO *in = BIO_new_socket(transport->fd, BIO_NOCLOSE), *out = BIO_new(BIO_s_mem());

	if (in == NULL || out == NULL)
		fatal("out of memory");
	transport->ssl = tls_client(tls, &transport->failure);
	SSL_set_bio(transport->ssl, in, out);

	/* What is queued was meant to go in clear text. */
	transport->records = transport->output;
	transport->output = (struct queue){ 0 };
}

static void
collect_records(struct transport *transport)
{
	struct buffer *records = &transport->records.buffer;
	BIO *out = SSL_get_wbio(transport->ssl);
	size_t length = BIO_ctrl_pending(out);

	if (length == 0)
		return;
	buffer_reserve(records, length);
	if (BIO_read_ex(out, records->data + records->length, length, &length) == 1)
		records->length += length;
}

static void
note_end(struct transport *transport, int error)
{
	transport->hung_up = error == 0 || error == ECONNRESET || error == EPIPE;
	if (error == 0)
		EXPLAIN(&transport->failure, "the PCE closed the connection");
	else
		EXPLAIN(&transport->failure, "the connection failed: %s", strerror(error));
}

/* Follows every call into OpenSSL that did not succeed. */
static void
note_tls_result(struct transport *transport, int result)
{
	int error = errno, kind = SSL_get_error(transport->ssl, result);

	if (kind == SSL_ERROR_WANT_READ || transport_ended(transport))
		ERR_clear_error();
	else if (kind == SSL_ERROR_ZERO_RETURN || kind == SSL_ERROR_SYSCALL)
		note_end(transport, kind == SSL_ERROR_SYSCALL ? error : 0);
	else if (ERR_GET_REASON(ERR_peek_error()) > SSL_AD_REASON_OFFSET &&
	         ERR_GET_REASON(ERR_peek_error()) <= SSL_AD_REASON_OFFSET + UINT8_MAX)
		EXPLAIN(&transport->failure, "the PCE refused TLS: %s", tls_error());
	else
		EXPLAIN(&transport->failure, "TLS failed: %s", tls_error());
}

bool
transport_handshake(struct transport *transport)
{
	ERR_clear_error();

	int result = SSL_do_handshake(transport->ssl);

	if (result != 1)
		note_tls_result(transport, result);
	collect_records(transport);
	return result == 1;
}

void
transport_want_input(struct transport *transport, bool wanted)
{
	watch(transport, &transport->reader, wanted && !transport_ended(transport));
}

/* Each read has room for a whole record, so none waits in OpenSSL where the loop cannot see it. */
static void
read_records(struct transport *transport, struct buffer *into)
{
	ERR_clear_error();
	for (size_t total = 0; total + RECORD_SIZE <= READ_SIZE;) {
		int length = SSL_read(transport->ssl, into->data + into->length, RECORD_SIZE);

		if (length <= 0) {
			note_tls_result(transport, length);
			break;
		}
		into->length += (size_t)length;
		total += (size_t)length;
	}
	collect_records(transport);
}

void
transport_read(struct transport *transport, struct buffer *into)
{
	if (transport_ended(transport))
		return;
	buffer_reserve(into, READ_SIZE);
	if (transport->ssl != NULL) {
		read_records(transport, into);
		return;
	}

	ssize_t length = recv(transport->fd, into->data + into->length, READ_SIZE, 0);

	if (length > 0)
		into->length += (size_t)length;
	else if (length == 0 || (errno != EAGAIN && errno != EINTR))
		note_end(transport, length == 0 ? 0 : errno);
}

size_t
transport_queued(const struct transport *transport)
{
	return queue_length(&transport->output) + queue_length(&transport->records);
}

void
transport_mute(struct transport *transport)
{
	transport->mute = true;
	queue_free(&transport->output);
	queue_free(&transport->records);
}

static void
encrypt_some(struct transport *transport)
{
	size_t length = MIN(queue_length(&transport->output), READ_SIZE);

	if (length == 0)
		return;
	ERR_clear_error();

	int result = SSL_write(transport->ssl, queue_front(&transport->output), (int)length);

	if (result > 0) {
		queue_take(&transport->output, (size_t)result);
		queue_tidy(&transport->output);
	} else {
		note_tls_result(transport, result);
		queue_free(&transport->output);
	}
	collect_records(transport);
}

void
transport_flush_soon(struct transport *transport)
{
	watch(transport, &transport->writer, true);
}

/* A failed write does not end the stream: what the peer sent before it left is still to be read. */
bool
transport_flush(struct transport *transport)
{
	struct queue *wire = transport->ssl != NULL ? &transport->records : &transport->output;
	size_t total = 0;

	while (!transport->mute && total < WRITE_SHARE) {
		if (transport->ssl != NULL && queue_length(wire) == 0)
			encrypt_some(transport);
		if (queue_length(wire) == 0)
			break;

		size_t length = MIN(queue_length(wire), WRITE_SHARE);
		ssize_t sent = send(transport->fd, queue_front(wire), length, MSG_NOSIGNAL);

		if (sent < 0) {
			transport->mute = errno != EAGAIN && errno != EINTR;
			break;
		}
		queue_take(wire, (size_t)sent);
		queue_tidy(wire);
		total += (size_t)sent;
	}
	if (transport->mute)
		transport_mute(transport);
	watch(transport, &transport->writer, transport_queued(transport) > 0);
	return total > 0;
}

static bool
discard_input(struct transport *transport)
{
	ssize_t length = recv(transport->fd, NULL, WRITE_SHARE, MSG_TRUNC);

	return length == 0 || (length < 0 && errno != EAGAIN && errno != EINTR);
}

bool
transport_wind_down(struct transport *transport)
{
	SSL *ssl = transport->ssl;
	bool peer_closed = discard_input(transport);

	transport_flush(transport);
	if (ssl != NULL && transport_queued(transport) == 0 && !transport_ended(transport) &&
	    SSL_is_init_finished(ssl) && (SSL_get_shutdown(ssl) & SSL_SENT_SHUTDOWN) == 0) {
		SSL_shutdown(ssl);
		collect_records(transport);
		transport_flush(transport);
	}
	if (transport_queued(transport) == 0 && !transport->shut) {
		shutdown(transport->fd, SHUT_WR);
		transport->shut = true;
	}
	watch(transport, &transport->reader, !peer_closed);
	return peer_closed && transport->shut;
}
