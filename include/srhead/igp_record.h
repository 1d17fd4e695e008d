/* The changes that the follower sends to the daemon: an entry of the IGP, or its removal. */
#ifndef SRHEAD_IGP_RECORD_H
#define SRHEAD_IGP_RECORD_H

#include "srhead/igp.h"
#include "srhead/record.h"

json_t *igp_record(const struct igp_entry *entry);
json_t *igp_removal(const struct prefix *prefix);
bool igp_is_removal(const json_t *record);

/* Gives NULL, or the member that is wrong. Of a removal it reads the prefix. */
const char *igp_record_read(const json_t *record, struct igp_entry *entry);

#endif
