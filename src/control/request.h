/* A request, checked: whatever is set here has the right type and range. */
#ifndef CONTROL_REQUEST_H
#define CONTROL_REQUEST_H

#include "srhead/record.h"

#define ABSENT (-1) /* of a number */

struct request {
	json_t *json; /* owns the strings and the entries */
	const char *command;
	const char *name, *state, *topic, *vrf, *interface, *trouble;
	struct address endpoint, address, source;
	int64_t color, serial, plsp_id, list, segments, size, wait, mark, dscp;
	bool detail, brief, summary;
	json_t *entries; /* an array of strings */
	json_t *changes; /* an array of objects */
};

/* Each gives NULL, or an allocated cause. The request is to be freed either way. */
char *request_parse(struct request *request, const void *line, size_t length);
char *request_check_members(const struct request *request, const char *needs, const char *takes);
void request_free(struct request *request);

#endif
