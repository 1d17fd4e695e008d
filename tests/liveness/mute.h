#ifndef TESTS_LIVENESS_MUTE_H
#define TESTS_LIVENESS_MUTE_H

#include <stddef.h>

extern size_t mute_packets; /* that would have left */

#endif
