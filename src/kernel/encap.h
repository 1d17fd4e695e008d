/* What the kernel can hold of an encap. */
#ifndef KERNEL_ENCAP_H
#define KERNEL_ENCAP_H

#include "srhead/kernel.h"

#define WEIGHT_MAX 256

/* The weights in lowest terms, from 1 to WEIGHT_MAX. Scaling them again changes nothing. */
void encap_weights(const struct encap *encap, unsigned weights[LISTS_MAX]);

/* Whether both make the same route. Takes NULL. */
bool encap_same_effect(const struct encap *a, const struct encap *b);

int encap_neighbor(const struct encap *encap, struct in6_addr *next_hop); /* gives its link */

#endif
