/* A double of kernel.h for the tests and the benchmark: the real route.c, with no netlink. */
#ifndef TESTS_FAKE_KERNEL_H
#define TESTS_FAKE_KERNEL_H

#include "srhead/kernel.h"

/* Another program's route in the main table; with a behavior, a local SID. */
void fake_foreign_add(struct kernel *kernel, const char *prefix, uint16_t behavior);
void fake_foreign_delete(struct kernel *kernel, const char *prefix);

/* Refuses every route to this prefix from now on, or with NULL none. */
void fake_refuse(struct kernel *kernel, const char *prefix);

/* As if another program had overwritten every nexthop object. */
void fake_spoil_objects(struct kernel *kernel);

/* As a new process finds it: the routes are there, and nobody's. */
void fake_restart(struct kernel *kernel);

/* Our installed routes as sorted lines of "PREFIX [table N] ACTION SIDS[ | SIDS]"; allocated. */
char *fake_routes(struct kernel *kernel);

struct prefix prefix_of(const char *text); /* a bare address is a host */
struct in6_addr sid_of(const char *text);
char *sorted_lines(char *text); /* takes and gives an allocated string */

#endif
