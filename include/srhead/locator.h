/* This router's locators, and which of their functions may become binding SIDs. */
#ifndef SRHEAD_LOCATOR_H
#define SRHEAD_LOCATOR_H

#include "srhead/address.h"

#define LOCATORS_MAX 16

/* uSID in the format F3216: a block of 32 bits, and then CSIDs of 16. */
#define USID_BLOCK_BITS  32
#define USID_BITS        16
#define USID_LOCAL_FIRST 0xe000 /* lower CSIDs name nodes: RFC 9800 §5.1, §5.2 */

enum locator_format {
	FORMAT_AUTO, /* classic, until the kernel has a uN for it */
	FORMAT_CLASSIC,
	FORMAT_USID,
};

/* Values of the function field, both ends included. Empty if `last` is 0. */
struct function_range {
	uint32_t first, last;
};

struct locator_config {
	struct prefix prefix;
	uint8_t block_bits, function_bits;
	enum locator_format format;
	struct function_range dynamic, pce; /* they do not overlap */
	bool recognised;                    /* its format comes from a uN, not from the file */
	bool has_colors;
	uint32_t first_color, last_color; /* 0 stands for no color */
};

#define NODE_BITS 48 /* where no locator of ours tells how the network is numbered */

/* No two of them overlap. */
struct locators {
	struct locator_config at[LOCATORS_MAX];
	size_t count;
};

/* Each gives NULL if there is none. */
const struct locator_config *locator_of_sid(const struct locators *locators,
                                            const struct in6_addr *sid);
const struct locator_config *locator_of_prefix(const struct locators *locators,
                                               const struct prefix *prefix); /* it, or around it */
const struct locator_config *locator_of_color(const struct locators *locators, uint32_t color);

struct in6_addr locator_last_sid(const struct locator_config *locator);
uint32_t locator_function(const struct locator_config *locator, const struct in6_addr *sid);
bool range_contains(struct function_range range, uint32_t function);
bool ranges_overlap(struct function_range a, struct function_range b);
struct function_range range_without(struct function_range all,
                                    struct function_range cut); /* the larger part */

/* The lowest function of a uSID locator that is not another node's number. */
uint32_t locator_local_block(const struct locator_config *locator);

/* Whether the SID also reads as a container: "this router, then that node". */
bool locator_is_transit(const struct locator_config *locator, const struct in6_addr *sid);

/* Makes it a uSID locator. A dynamic range that leaves the local block is moved into it. */
void locator_make_usid(struct locator_config *locator, uint8_t block_bits);

/* The same for a locator without a format, if this uN of the kernel's is its own. */
bool locator_recognise(struct locator_config *locator, const struct prefix *node_csid,
                       uint8_t block_bits);

#endif
