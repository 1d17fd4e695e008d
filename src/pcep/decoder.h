/* What the parts of the decoder share. */
#ifndef PCEP_DECODER_H
#define PCEP_DECODER_H

#include "srhead/pcep.h"

#include "codes.h"
#include "layouts.h"

struct object {
	uint8_t class, type;
	bool mandatory; /* the P flag */
	struct cursor body;
};

struct tlv {
	uint16_t type;
	struct cursor value;
};

/* The types met so far in an object, for the many TLVs of which only the first counts. */
struct tlv_set {
	bool has[TLV_TYPES];
};

struct path_pool {
	VEC(struct path) paths;
	VEC(enum pcep_operational) states;
};

/* A PATH-ATTRIB object that waits for its ERO or RRO. */
struct path_attributes {
	bool present, unused, weighted, composite;
	uint32_t id, weight;
	enum pcep_operational operational;
};

struct pcep_decoder {
	struct pcep_message message;
	struct pcep_open open;
	bool lenient;
	const char *malformed;
	VEC(struct pcep_item) items;
	VEC(struct pcep_notification) notifications;
	VEC(struct pcep_request_id) requests;
	VEC(char *) reasons;

	/* Items point into these, so they are sized for the message first, and then never move. */
	size_t sized_for;
	VEC(struct segment) segments;
	VEC(struct nai) nais;
	VEC(struct pcep_binding) bindings;
	VEC(struct association_group) groups;
	VEC(struct waypoint) waypoints;
	struct path_pool intended, actual;

	/* Of the item being read. */
	struct pcep_item *item;
	struct path_attributes attributes;
	uint32_t path_ids[4 * LISTS_MAX]; /* reverse and backup paths have them too */
	size_t path_id_count;
	bool bare_route; /* an ERO came without a PATH-ATTRIB object */
};

/* Each keeps only its first cause. */
RARE void decoder_malformed(struct pcep_decoder *decoder, const char *why);
RARE PRINTF(3, 4) void decoder_refuse(struct pcep_decoder *decoder, enum pcep_error error,
                                      const char *format, ...);
RARE void tlv_refuse_length(struct pcep_decoder *decoder, uint16_t type, size_t length,
                            size_t wanted);

void skip_tlvs(struct pcep_decoder *decoder, struct object *object);
struct sid_structure cursor_structure(struct cursor *cursor);

void decode_open(struct pcep_decoder *decoder, struct object *object);
void decode_items(struct pcep_decoder *decoder, struct cursor body);
void decode_errors(struct pcep_decoder *decoder, struct cursor body);
void decode_notifications(struct pcep_decoder *decoder, struct cursor body);
struct pcep_request_id decode_request_id(struct pcep_decoder *decoder, struct object *object);

/* NULL if the TLV is too short to be one. */
struct pcep_binding *decode_binding(struct pcep_decoder *decoder, struct cursor value);

/* These add to the item being read. */
void decode_lsp(struct pcep_decoder *decoder, struct object *object);
void decode_association(struct pcep_decoder *decoder, struct object *object);
void decode_group(struct pcep_decoder *decoder, struct object *object,
                  struct association_group group);
void decode_waypoints(struct pcep_decoder *decoder, struct object *object);
void decode_path_attributes(struct pcep_decoder *decoder, struct object *object);
void decode_route(struct pcep_decoder *decoder, struct object *object);

#endif
