/*
 * The state of one parse. The grammar knows only words and blocks; tables say which statements a
 * block takes. Failure is sticky: the first error is kept, and from then on every take_*() gives a
 * harmless value, so a handler reads its words without checking each one.
 */
#ifndef CONFIG_READER_H
#define CONFIG_READER_H

#include <sys/stat.h>

#include "srhead/config.h"
#include "srhead/text.h"

#define TEXT_SIZE_MAX     (128 << 20) /* of all files together */
#define FILES_MAX         200000
#define INCLUDE_DEPTH_MAX 8
#define WORD_LENGTH_MAX   4095
#define WORDS_MAX         1024 /* in a statement: room for SEGMENTS_MAX adjacencies */
#define LIVENESS_MAX      256  /* top-level `liveness` statements */
#define MD5_KEY_MAX       80   /* the kernel's TCP_MD5SIG_MAXKEYLEN */
#define BLOCK_DEPTH_MAX   4    /* the file, policy, candidate, dynamic */
#define STATEMENTS_MAX    48   /* kinds of statement in one block */

struct reader;

/* Line 0 is nowhere. Columns count characters. */
struct location {
	const char *file;
	unsigned line, column;
};

/* A word as it stands in the text, with its quotes. */
struct token {
	const char *text;
	size_t length;
	struct location at;
	bool touches_comment;
};

struct word {
	char *text;
	struct location at;
	bool touches_comment;
};

/* Either `parse` is set, or `open` and `block`. */
struct statement {
	const char *keyword;
	void (*parse)(struct reader *reader, void *field);
	void *(*open)(struct reader *reader, void *field); /* what the block fills in, or NULL */
	const struct block *block;
	size_t offset; /* of `field`, in what the enclosing block fills in */
	uint32_t min, max;
	const char *unit;
	const char *const *choices; /* ends with NULL */
	bool repeats;
	const char *twice; /* ends the message for one that is repeated; may be NULL */
};

struct block {
	const char *place;                  /* "in a pce block" */
	const struct statement *statements; /* ends without a keyword */
	size_t options_offset;              /* of its policy_options; 0 if it has none */
	void (*close)(struct reader *reader, void *target);
};

/* An open block. */
struct frame {
	const struct block *block;
	void *target;
	struct location at;
	struct location seen[STATEMENTS_MAX];
	unsigned options_given; /* a bit for each of option_statements[] */
};

/* Things of which there can be only one. */
enum claim_kind {
	CLAIM_PCE_NAME,
	CLAIM_PCE_ADDRESS,
	CLAIM_BGP_NAME,
	CLAIM_BGP_ADDRESS,
	CLAIM_POLICY_NAME,
	CLAIM_POLICY_KEY,
	CLAIM_SYMBOLIC_NAME,
	CLAIM_BINDING_SID,
	CLAIM_STEER,
	CLAIM_SID,
};

struct claim {
	struct claim *next;
	struct location at;
	uint32_t owner; /* how many policies there were */
	uint32_t hash;
	uint16_t size;
	uint8_t kind;
	uint8_t key[];
};

struct claims {
	struct claim **buckets;
	size_t bucket_count, count;
};

struct steer_note {
	struct steer_config steer;
	struct location at;
};

struct binding_note {
	struct in6_addr sid;
	struct location at;
};

struct prefix_note {
	struct prefix prefix;
	struct location at;
};

enum locator_clause {
	LOCATOR_FUNCTION_BITS,
	LOCATOR_BLOCK_BITS,
	LOCATOR_DYNAMIC,
	LOCATOR_PCE,
	LOCATOR_FORMAT,
	LOCATOR_COLOR,
};

struct locator_note {
	struct location at, clauses[LOCATOR_COLOR + 1];
};

/* What must wait for the end of a block or of the file, since statements come in any order. */
struct notes {
	VEC(unsigned) options_given; /* for each policy */
	VEC(struct location) steers;
	VEC(struct steer_note) in_default_vrf;
	VEC(struct binding_note) bindings;
	struct in6_addr policy_bindings[BINDINGS_MAX]; /* of the open policy */
	size_t policy_binding_count;
	struct location discriminators[CANDIDATES_MAX];
	struct location bounds[METRICS_MAX];
	struct location liveness[LIVENESS_MAX];
	bool has_nai_resolution[PCES_MAX];
	struct locator_note locators[LOCATORS_MAX];
	VEC(struct prefix_note) chosen_locators; /* by policies */
	struct location first_on_demand;
	struct location first_liveness, first_dynamic, first_pce_allocation, first_pce_binding;
};

struct reader {
	struct config *config;
	char *error;
	bool may_read_files;

	VEC(struct word) words; /* of one statement */
	size_t next;
	const struct statement *statement;
	struct location secret; /* a line that holds a key */

	struct frame *frames;
	size_t depth;

	VEC(char *) file_names;
	struct stat open_files[INCLUDE_DEPTH_MAX + 1];
	size_t include_depth, text_size;

	struct claims claims;
	struct notes notes;
};

/* error.c */
struct phrase {
	char s[400];
};

PRINTF(3, 4) void fail_at(struct reader *reader, struct location at, const char *format, ...);
#define fail(reader, ...) fail_at(reader, last_at(reader), __VA_ARGS__)
PRINTF(3, 4) void warn_at(struct reader *reader, struct location at, const char *format, ...);
struct location last_at(const struct reader *reader);  /* of the word taken last */
struct phrase last_shown(const struct reader *reader); /* in quotes, unless it may be a key */
struct phrase earlier(struct location first, struct location now); /* "line 3" or "FILE:3" */

/* hints.c */
const char *foreign_hint(const char *keyword); /* to end a message with, or NULL */
bool is_bare_hex(const char *text);            /* as other routers write a SID's function */

/* Offer it every word that would do; `best` is then the likely one, or NULL. */
struct guess {
	const char *typed, *best;
	size_t distance;
};

void guess_offer(struct guess *guess, const char *word);
struct phrase guess_text(const struct guess *guess); /* "; did you mean ...?", or empty */

/* encoding.c */
struct text {
	char *bytes; /* ends with the two NULs that flex wants */
	size_t length;
};

/* UTF-8 with LF line ends; else why not, and the text up to there. The caller frees it. */
const char *text_decode(const uint8_t *bytes, size_t length, struct text *text);
void text_plain_spaces(struct text *text);
const char *text_fault(const char *bytes, size_t length, bool quoted, size_t *offset);
void location_advance(struct location *at, const char *bytes, size_t length);

/* source.c */
void read_text(struct reader *reader, const char *name, const void *bytes, size_t length);
void read_file(struct reader *reader, const char *name, struct location from);
void read_words(struct reader *reader, const char *line);
char *read_key_file(struct reader *reader, const char *name);
char *take_file_name(struct reader *reader);
void parse_include(struct reader *reader, void *config);

/* tokens.c */
void word_add(struct reader *reader, const struct token *token);
void words_clear(struct reader *reader);
bool more(const struct reader *reader);
void expect_end(struct reader *reader);
bool take_if(struct reader *reader, const char *keyword);
const char *take_word(struct reader *reader, const char *what); /* borrowed; NULL on failure */
char *take_name(struct reader *reader, const char *what);       /* allocated, even on failure */
size_t take_choice(struct reader *reader, const char *const *choices);
size_t take_clause(struct reader *reader, const char *const *choices, unsigned *given);

/* values.c */
bool number_parse(const char *text, uint64_t *number);
uint32_t take_number(struct reader *reader, uint32_t min, uint32_t max, const char *unit);
struct address take_address(struct reader *reader);  /* unicast, and not link-local */
struct address take_endpoint(struct reader *reader); /* the same, or the null address */
struct address take_ipv6(struct reader *reader);
struct in6_addr take_sid(struct reader *reader);
struct prefix take_prefix(struct reader *reader);
bool take_nai(struct reader *reader, struct nai *nai); /* false if none stands here */
void take_vrf(struct reader *reader, char vrf[IF_NAMESIZE]);

void parse_switch(struct reader *reader, void *field); /* on|off, or the statement's two choices */
void parse_tristate(struct reader *reader, void *field);
void parse_u8(struct reader *reader, void *field);
void parse_u16(struct reader *reader, void *field);
void parse_u32(struct reader *reader, void *field);
void parse_seconds(struct reader *reader, void *field);
void parse_milliseconds(struct reader *reader, void *field);
void parse_address(struct reader *reader, void *field);

/* statement.c */
void statement_run(struct reader *reader, bool has_block);
void block_open(struct reader *reader, const struct block *block, void *target, struct location at);
void block_close(struct reader *reader);
struct frame *block_current(const struct reader *reader);
struct location given(const struct reader *reader, const char *keyword); /* in the open block */
bool is_given(const struct reader *reader, const char *keyword);
void require(struct reader *reader, const char *owner, const char *keyword);
void note_first(const struct reader *reader, struct location *first);

/* duplicates.c */

/* Gives the earlier claim to the same key, or NULL. */
const struct claim *claim(struct reader *reader, enum claim_kind kind, const void *key, size_t size,
                          struct location at);
void claims_free(struct claims *claims);

/* The statements, by subject. */
extern const struct block file_block, pce_block, bgp_block, on_demand_block, policy_block,
    candidate_block, dynamic_block, liveness_block;
extern const struct statement option_statements[];
extern const char *const switch_names[], *const tristate_names[], *const log_level_names[];
extern const char *const steer_clauses[], *const sid_clauses[];
extern const char *const locator_clauses[], *const format_names[];

void parse_locator(struct reader *reader, void *locators);
void parse_locator_clause(struct reader *reader, void *locators);
void parse_policy_locator(struct reader *reader, void *prefix);
bool locators_have_pce_range(const struct locators *locators);
void finish_locators(struct reader *reader);

void *open_pce(struct reader *reader, void *config);
void finish_pces(struct reader *reader);
void take_md5_key(struct reader *reader, char **key, char **file); /* what follows `tcp-md5` */

void *open_bgp(struct reader *reader, void *config);
void finish_bgp(struct reader *reader);

void *open_policy(struct reader *reader, void *config);
void take_binding_sids(struct reader *reader, struct in6_addr *sids, size_t *count);
void finish_policies(struct reader *reader);
void *open_on_demand(struct reader *reader, void *config);
void finish_on_demand(struct reader *reader);
void *open_candidate(struct reader *reader, void *policy);
void *open_dynamic(struct reader *reader, void *candidate);
const char *metric_keyword(uint8_t type);
void parse_disjoint_group(struct reader *reader, void *candidate);
void parse_policy_group(struct reader *reader, void *candidate);
void parse_include_address(struct reader *reader, void *candidate);
void parse_exclude_address(struct reader *reader, void *candidate);

void *open_policy_liveness(struct reader *reader, void *policy);
void *open_liveness_default(struct reader *reader, void *config);
bool liveness_covers_all(const struct liveness_default *rule);
void finish_liveness(struct reader *reader);

bool take_steer(struct reader *reader, struct steer_config *steer, bool needs_color);
void close_steers(struct reader *reader);
void parse_steer(struct reader *reader, void *config);
void take_sid_entry(struct reader *reader, struct sid_config *sid, bool needs_nai);
void parse_sid_entry(struct reader *reader, void *config);

/* Gives back the room that a finished array has left. */
#define VEC_TRIM(vec)                                                                              \
	((vec)->count < (vec)->capacity                                                            \
	     ? (void)((vec)->at = xreallocarray((vec)->at, (vec)->count, sizeof(*(vec)->at)),      \
	              (vec)->capacity = (vec)->count)                                              \
	     : (void)0)

/* Sets an empty array to a copy of `n` items. */
#define VEC_COPY(vec, items, n)                                                                    \
	((vec)->count = (vec)->capacity = (n),                                                     \
	 (vec)->at = (n) > 0 ? xmemdup(items, (n) * sizeof(*(vec)->at)) : NULL)

#endif
