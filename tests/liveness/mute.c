/* Stands in for transport.c where there is no network: no socket is opened, and no probe leaves. */
#include <errno.h>

#include "../../src/liveness/transport.h"
#include "mute.h"

size_t mute_packets;

struct transport *
transport_open(struct ev_loop *loop, const struct transport_hooks *hooks, void *context)
{
	return NULL;
}

void
transport_close(struct transport *transport)
{
}

int
transport_prepare(struct transport *transport, const struct liveness_settings *settings,
                  struct origin *origin, const char **why)
{
	*origin = (struct origin){ 0 };
	return 0;
}

void
transport_send(struct transport *transport, const struct buffer *bytes, struct outgoing *packets,
               size_t count)
{
	mute_packets += count;
	for (size_t i = 0; i < count; i++)
		packets[i].error = ENETUNREACH;
}

struct reception
transport_receive(struct transport *transport)
{
	return (struct reception){ 0 };
}

void
transport_listen(struct transport *transport, bool on)
{
}

usec_t
transport_now(const struct transport *transport)
{
	return 0;
}
