/* Socket options. A failure gives false and leaves its cause in errno. */
#ifndef SRHEAD_SOCKOPT_H
#define SRHEAD_SOCKOPT_H

#include <stdbool.h>

bool sockopt_set(int fd, int level, int name, int value);

/* These pass the system's limit for buffers if the process may, and stop at it otherwise. */
bool sockopt_receive_buffer(int fd, int bytes);
bool sockopt_send_buffer(int fd, int bytes);

#endif
