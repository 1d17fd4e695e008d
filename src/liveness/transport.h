/* All that the prober asks of the system: sockets, addresses and the exact time. */
#ifndef LIVENESS_TRANSPORT_H
#define LIVENESS_TRANSPORT_H

#include "monitor.h"
#include "packet.h"

#define SEND_BATCH 32

struct transport;

struct outgoing {
	size_t offset, length; /* in the batch's buffer */
	struct in6_addr toward;
	int ifindex; /* if not 0, `toward` is a neighbor on this link */
	uint32_t label;
	int error; /* set by the send */
};

struct transport_hooks {
	void (*readable)(void *context);
	void (*returned)(void *context, const struct token *token, usec_t at);
};

struct reception {
	bool overflowed; /* returns may have been dropped here */
	bool unfinished; /* more are waiting */
};

struct transport *transport_open(struct ev_loop *loop, const struct transport_hooks *hooks,
                                 void *context);
void transport_close(struct transport *transport);

/*
 * Opens the sockets if need be, and finds our addresses. Gives 0, or an errno and words that hold
 * until the next call.
 */
int transport_prepare(struct transport *transport, const struct liveness_settings *settings,
                      struct origin *origin, const char **why);

void transport_send(struct transport *transport, const struct buffer *bytes,
                    struct outgoing *packets, size_t count);
struct reception transport_receive(struct transport *transport);
void transport_listen(struct transport *transport, bool on); /* for the `readable` hook */

/* The clock's time, but finer, and not as of the start of this turn of the loop. */
usec_t transport_now(const struct transport *transport);

#endif
