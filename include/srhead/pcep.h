/*
 * PCEP messages: bytes to structs and back. No I/O and no state. The decoder judges what the bytes
 * alone can show; what depends on the session or on the paths is for its caller.
 */
#ifndef SRHEAD_PCEP_H
#define SRHEAD_PCEP_H

#include <stdio.h>

#include "srhead/association.h"
#include "srhead/segment.h"
#include "srhead/text.h"
#include "srhead/wire.h"

#define PCEP_PORT        4189
#define PCEP_VERSION     1
#define PCEP_HEADER_SIZE 4
#define PCEP_MESSAGE_MAX 65535
#define PLSP_ID_MAX      0xffffe

#define MULTIPATHS_UNLIMITED UINT16_MAX /* 0 on the wire: RFC 10066 §4.1.1 */

enum pcep_message_type {
	PCEP_OPEN = 1,
	PCEP_KEEPALIVE = 2,
	PCEP_PCREQ = 3,
	PCEP_PCREP = 4,
	PCEP_PCNTF = 5,
	PCEP_PCERR = 6,
	PCEP_CLOSE = 7,
	PCEP_PCRPT = 10,
	PCEP_PCUPD = 11,
	PCEP_PCINITIATE = 12,
	PCEP_STARTTLS = 13,
};

#define PCEP_ERROR(type, value) ((type) << 8 | (value))
#define PCEP_ERROR_TYPE(error)  ((unsigned)(error) >> 8)
#define PCEP_ERROR_VALUE(error) ((unsigned)(error)&0xff)

enum pcep_error {
	PCEP_OK = 0,
	PCEP_ERR_INVALID_OPEN = PCEP_ERROR(1, 1),
	PCEP_ERR_OPEN_WAIT = PCEP_ERROR(1, 2),
	PCEP_ERR_NEGOTIABLE = PCEP_ERROR(1, 4),
	PCEP_ERR_SECOND_OPEN = PCEP_ERROR(1, 5),
	PCEP_ERR_BAD_PROPOSAL = PCEP_ERROR(1, 6),
	PCEP_ERR_KEEP_WAIT = PCEP_ERROR(1, 7),
	PCEP_ERR_VERSION = PCEP_ERROR(1, 8),
	PCEP_ERR_CAPABILITY = PCEP_ERROR(2, 0),
	PCEP_ERR_UNKNOWN_CLASS = PCEP_ERROR(3, 1),
	PCEP_ERR_UNKNOWN_TYPE = PCEP_ERROR(3, 2),
	PCEP_ERR_UNSUPPORTED_OBJECT = PCEP_ERROR(4, 1),
	PCEP_ERR_UNSUPPORTED_TYPE = PCEP_ERROR(4, 2),
	PCEP_ERR_UNSUPPORTED_PARAMETER = PCEP_ERROR(4, 4),
	PCEP_ERR_RP_MISSING = PCEP_ERROR(6, 1),
	PCEP_ERR_END_POINTS_MISSING = PCEP_ERROR(6, 3),
	PCEP_ERR_LSP_MISSING = PCEP_ERROR(6, 8),
	PCEP_ERR_ERO_MISSING = PCEP_ERROR(6, 9),
	PCEP_ERR_SRP_MISSING = PCEP_ERROR(6, 10),
	PCEP_ERR_DISJOINTNESS_MISSING = PCEP_ERROR(6, 15),
	PCEP_ERR_POLICY_TLV_MISSING = PCEP_ERROR(6, 21),
	PCEP_ERR_ASSOCIATION_MISSING = PCEP_ERROR(6, 22),
	PCEP_ERR_UNKNOWN_REQUEST = PCEP_ERROR(8, 0),
	PCEP_ERR_P_FLAG_MISSING = PCEP_ERROR(10, 1),
	PCEP_ERR_NAME_MISSING = PCEP_ERROR(10, 8),
	PCEP_ERR_MALFORMED_OBJECT = PCEP_ERROR(10, 11),
	PCEP_ERR_UNKNOWN_SID = PCEP_ERROR(10, 14),
	PCEP_ERR_NAI_UNRESOLVED = PCEP_ERROR(10, 15),
	PCEP_ERR_PCECC_CAPABILITY_MISSING = PCEP_ERROR(10, 33),
	PCEP_ERR_SRV6_CAPABILITY_MISSING = PCEP_ERROR(10, 34),
	PCEP_ERR_RRO_NO_SID_OR_NAI = PCEP_ERROR(10, 35),
	PCEP_ERR_RRO_MIXED = PCEP_ERROR(10, 36),
	PCEP_ERR_SID_STRUCTURE = PCEP_ERROR(10, 37),
	PCEP_ERR_PATH_ID_CONFLICT = PCEP_ERROR(10, 38),
	PCEP_ERR_TOO_MANY_SEGMENTS = PCEP_ERROR(10, 40),
	PCEP_ERR_NAI_TYPE = PCEP_ERROR(10, 41),
	PCEP_ERR_ERO_NO_SID_OR_NAI = PCEP_ERROR(10, 42),
	PCEP_ERR_ERO_MIXED = PCEP_ERROR(10, 43),
	PCEP_ERR_POLICY_CAPABILITY_MISSING = PCEP_ERROR(10, 44),
	PCEP_ERR_UNEXPECTED_PATH_ATTRIB = PCEP_ERROR(10, 45),
	PCEP_ERR_NOT_DELEGATED = PCEP_ERROR(19, 1),
	PCEP_ERR_NOT_STATEFUL = PCEP_ERROR(19, 2),
	PCEP_ERR_UNKNOWN_PLSP_ID = PCEP_ERROR(19, 3),
	PCEP_ERR_LSP_LIMIT = PCEP_ERROR(19, 6),
	PCEP_ERR_NONZERO_PLSP_ID = PCEP_ERROR(19, 8),
	PCEP_ERR_NOT_INITIATED = PCEP_ERROR(19, 9),
	PCEP_ERR_PCECC_NOT_ADVERTISED = PCEP_ERROR(19, 16),
	PCEP_ERR_PCECC_NOT_STATEFUL = PCEP_ERROR(19, 17),
	PCEP_ERR_SRV6_NOT_ADVERTISED = PCEP_ERROR(19, 19),
	PCEP_ERR_NON_EMPTY_PATH = PCEP_ERROR(19, 21),
	PCEP_ERR_INVALID_COLOR = PCEP_ERROR(19, 31),
	PCEP_ERR_ALGORITHM_NOT_ADVERTISED = PCEP_ERROR(19, 33),
	PCEP_ERR_MULTIPATH_UNSUPPORTED = PCEP_ERROR(19, 36),
	PCEP_ERR_OPPOSITE_PATH = PCEP_ERROR(19, 37),
	PCEP_ERR_PST_UNSUPPORTED = PCEP_ERROR(21, 1),
	PCEP_ERR_PST_MISMATCH = PCEP_ERROR(21, 2),
	PCEP_ERR_NAME_IN_USE = PCEP_ERROR(23, 1),
	PCEP_ERR_UNACCEPTABLE_PARAMETERS = PCEP_ERROR(24, 1),
	PCEP_ERR_STARTTLS_LATE = PCEP_ERROR(25, 1),
	PCEP_ERR_STARTTLS_EXPECTED = PCEP_ERROR(25, 2),
	PCEP_ERR_STARTTLS_WAIT = PCEP_ERROR(25, 5),
	PCEP_ERR_ASSOCIATION_TYPE = PCEP_ERROR(26, 1),
	PCEP_ERR_ASSOCIATION_FULL = PCEP_ERROR(26, 2),
	PCEP_ERR_TOO_MANY_GROUPS = PCEP_ERROR(26, 3),
	PCEP_ERR_ASSOCIATION_UNKNOWN = PCEP_ERROR(26, 4),
	PCEP_ERR_CONFIGURED_ASSOCIATION = PCEP_ERROR(26, 5),
	PCEP_ERR_CANNOT_JOIN = PCEP_ERROR(26, 7),
	PCEP_ERR_POLICY_ID_MISMATCH = PCEP_ERROR(26, 20),
	PCEP_ERR_CANDIDATE_ID_MISMATCH = PCEP_ERROR(26, 21),
	PCEP_ERR_BINDING_INVALID = PCEP_ERROR(32, 1),
	PCEP_ERR_BINDING_UNAVAILABLE = PCEP_ERROR(32, 2),
	PCEP_ERR_BINDING_EXHAUSTED = PCEP_ERROR(32, 3),
	PCEP_ERR_BINDING_NOT_REMOVABLE = PCEP_ERROR(32, 4),
	PCEP_ERR_BINDING_TYPES = PCEP_ERROR(32, 5),
};

enum pcep_close_reason {
	PCEP_CLOSE_NO_EXPLANATION = 1,
	PCEP_CLOSE_DEAD_TIMER = 2,
	PCEP_CLOSE_MALFORMED = 3,
	PCEP_CLOSE_UNKNOWN_REQUESTS = 4,
	PCEP_CLOSE_UNKNOWN_MESSAGES = 5,
};

enum pcep_pst {
	PST_RSVP_TE = 0,
	PST_SR_MPLS = 1,
	PST_PCECC = 2,
	PST_SRV6 = 3,
};

enum pcep_operational {
	OPERATIONAL_DOWN = 0,
	OPERATIONAL_UP = 1,
	OPERATIONAL_ACTIVE = 2,
};

enum pcep_lsp_error {
	LSP_ERROR_NONE = 0,
	LSP_ERROR_UNKNOWN = 1,
	LSP_ERROR_UNACCEPTABLE = 4,
	LSP_ERROR_INTERNAL = 5,
	LSP_ERROR_ADMIN_DOWN = 6,
	LSP_ERROR_VERIFICATION = 10,
};

enum pcep_binding_type {
	BINDING_MPLS_LABEL = 0,
	BINDING_MPLS_ENTRY = 1,
	BINDING_SID = 2,
	BINDING_SID_STRUCTURE = 3,
};

/* The TE-PATH-BINDING TLV. */
struct pcep_binding {
	uint8_t type;
	bool remove;
	bool specified_only; /* the SR Policy draft's flag */
	bool empty;
	struct in6_addr sid;
	uint16_t behavior;
	struct sid_structure structure;
	struct name raw; /* the value as received; where set, it is what the encoder sends */
};

/* Why a request is refused. */
struct pcep_fault {
	enum pcep_error error;
	const struct pcep_binding *binding; /* the offending TLV, if it is one */
	const char *why;                    /* printable */
};

struct pcep_open {
	uint8_t keepalive, dead_timer, session_id;
	bool stateful, update, instantiation, color; /* STATEFUL-PCE-CAPABILITY */
	bool has_pst_list;
	bool srv6; /* PST 3 with its sub-TLV, or that TLV at the top level */
	bool nai_resolution;
	bool algorithms; /* RFC 9933 §4.1.2 */
	bool has_msd;
	uint8_t msd; /* type 44 */
	bool pcecc;
	bool association;       /* type 6 is in the ASSOC-Type-List */
	uint8_t group_types;    /* its other types that we know, by GROUP_BIT() */
	bool policy_capability; /* TLV 71, and its flags: */
	bool priority, explicit_null, invalidation, stateless;
	uint16_t multipaths; /* 0 without MULTIPATH-CAP */
	bool weights;
	uint8_t speaker_length;
	uint8_t speaker[NAME_MAX_LENGTH];
};

/* The SRP object, or the RP object. */
struct pcep_request_id {
	bool present;
	bool remove, control; /* SRP only */
	bool has_pst;
	uint8_t pst;
	uint32_t id;
};

struct pcep_lsp {
	bool present;
	uint32_t plsp_id;
	bool delegate, sync, remove, administrative, create, pce_allocation;
	enum pcep_operational operational;
	struct name name;
	struct address sender, destination; /* LSP-IDENTIFIERS: both of one family, or AF_UNSPEC */
	uint16_t lsp_id, tunnel_id;
	enum pcep_lsp_error error;
	bool has_color, has_priority, has_invalidation;
	uint32_t color;
	uint8_t priority;
	bool drop_enabled, dropping;
	const struct pcep_binding *bindings;
	size_t binding_count;
};

/* The SR Policy association. */
struct pcep_association {
	bool present, remove;
	struct address headend, endpoint;
	uint32_t color;
	struct candidate_id id;
	bool has_preference;
	uint32_t preference;
	struct name policy_name, candidate_name;
};

/* EROs or RROs. An empty one is a path without segments. */
struct pcep_paths {
	const struct path *at;
	size_t count;
	bool attributes; /* each follows a PATH-ATTRIB object */
	bool weighted;   /* as decoded: one has a MULTIPATH-WEIGHT TLV */
	bool left_out;   /* as decoded: there were also reverse or pure backup paths */
	const enum pcep_operational *operational; /* for PATH-ATTRIB, one a path; may be NULL */
};

/* One request, reply or report of a message. */
struct pcep_item {
	struct pcep_fault fault; /* the first; the objects around it are still decoded */
	struct pcep_request_id srp, rp;
	struct pcep_lsp lsp;
	struct pcep_association association;
	const struct association_group *groups; /* its other associations */
	size_t group_count;
	struct address source, destination; /* END-POINTS, or AF_UNSPEC */
	struct pcep_paths intended, actual;
	bool srv6_ero; /* an SRv6-ERO subobject was seen, well formed or not */
	bool no_path;
	struct constraints constraints;
	const struct waypoint *waypoints; /* of the IRO and the XRO */
	size_t waypoint_count;
	bool has_vendor_color, has_vendor_preference; /* Cisco's VENDOR-INFORMATION */
	uint32_t vendor_color, vendor_preference;
	enum pcep_error error; /* in a PCErr: an item for each error and SRP or RP that it names */
};

enum pcep_notification_type {
	NOTIFY_REQUEST_CANCELLED = 1,
	NOTIFY_OVERLOAD = 2,
	NOTIFY_RESOURCE_LIMIT = 4,
};

enum pcep_notification_value {
	CANCELLED_BY_PCC = 1,
	CANCELLED_BY_PCE = 2,
	OVERLOAD_BEGINS = 1,
	OVERLOAD_ENDS = 2,
};

/* One for each NOTIFICATION object and RP that it names. */
struct pcep_notification {
	uint8_t type, value;
	struct pcep_request_id rp;
	uint32_t duration; /* of an overload, in seconds; 0 if not given */
};

struct pcep_message {
	uint8_t type, close_reason;
	struct pcep_fault fault;      /* of an Open */
	const struct pcep_open *open; /* of an Open, or the proposal in a PCErr; else NULL */
	const struct pcep_item *items;
	size_t item_count;
	const struct pcep_notification *notifications;
	size_t notification_count;
};

struct pcep_header {
	uint8_t version, type;
	uint16_t length; /* of the whole message */
};

/* Reads the common header, from at least PCEP_HEADER_SIZE bytes. False if it frames no message. */
bool pcep_read_header(const void *data, struct pcep_header *header);

/* Owns what a decoded message points to, beside the input bytes, until its next use. */
struct pcep_decoder;

struct pcep_decoder *pcep_decoder_new(void);
void pcep_decoder_free(struct pcep_decoder *decoder);

/*
 * Whether to read a segment that has both the F flag and an NAI type by its length. Off at first.
 */
void pcep_decoder_set_lenient(struct pcep_decoder *decoder, bool lenient);

/* Decodes one whole message. NULL, with `why`, means malformed: the session must close. */
const struct pcep_message *pcep_decode(struct pcep_decoder *decoder, const void *data,
                                       size_t length, const char **why);

/*
 * Appends one message, with the objects that are `present`. Only a PCRpt gets an empty ERO for no
 * path. False, with nothing appended, if it is too long for PCEP.
 */
bool pcep_encode(struct buffer *out, const struct pcep_message *message);

/* The most bytes that these take in a message. */
size_t pcep_paths_size(const struct pcep_paths *paths);

/* A PCErr. It repeats the SRP or RP of `about`, which may be NULL. */
void pcep_encode_error(struct buffer *out, const struct pcep_item *about,
                       const struct pcep_fault *fault);

/* A message in words, an object to a line, all of it printable. */
void pcep_print(const struct pcep_message *message, FILE *out);

const char *pcep_message_name(uint8_t type);
const char *pcep_error_meaning(enum pcep_error error); /* for every value in the registry */
const char *pcep_close_meaning(uint8_t reason);
const char *pcep_notification_meaning(const struct pcep_notification *notification);

#endif
