#include <sys/socket.h>

#include "srhead/sockopt.h"

bool
sockopt_set(int fd, int level, int name, int value)
{
	return setsockopt(fd, level, name, &value, sizeof(value)) == 0;
}

bool
sockopt_receive_buffer(int fd, int bytes)
{
	return sockopt_set(fd, SOL_SOCKET, SO_RCVBUFFORCE, bytes) ||
	       sockopt_set(fd, SOL_SOCKET, SO_RCVBUF, bytes);
}

bool
sockopt_send_buffer(int fd, int bytes)
{
	return sockopt_set(fd, SOL_SOCKET, SO_SNDBUFFORCE, bytes) ||
	       sockopt_set(fd, SOL_SOCKET, SO_SNDBUF, bytes);
}
