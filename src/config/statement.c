/* Finds each statement in the table of the open block, and runs it. */
#include <assert.h>
#include <strings.h>

#include "reader.h"

struct frame *
block_current(const struct reader *reader)
{
	return &reader->frames[reader->depth - 1];
}

void
block_open(struct reader *reader, const struct block *block, void *target, struct location at)
{
	assert(reader->depth < BLOCK_DEPTH_MAX);
	reader->frames[reader->depth++] = (struct frame){ block, target, at };
}

void
block_close(struct reader *reader)
{
	struct frame *frame = block_current(reader);

	if (reader->error == NULL)
		frame->block->close(reader, frame->target);
	reader->depth--;
}

static const struct statement *
find(const struct statement *table, const char *keyword)
{
	for (; table->keyword != NULL; table++) {
		if (strcasecmp(table->keyword, keyword) == 0)
			return table;
	}
	return NULL;
}

static const struct statement *
find_option(const struct block *block, const char *keyword)
{
	return block->options_offset != 0 ? find(option_statements, keyword) : NULL;
}

struct location
given(const struct reader *reader, const char *keyword)
{
	const struct frame *frame = block_current(reader);
	const struct statement *statement = find(frame->block->statements, keyword);

	assert(statement != NULL);
	return frame->seen[statement - frame->block->statements];
}

bool
is_given(const struct reader *reader, const char *keyword)
{
	return given(reader, keyword).line != 0;
}

void
require(struct reader *reader, const char *owner, const char *keyword)
{
	if (!is_given(reader, keyword))
		fail_at(reader, block_current(reader)->at, "%s needs \"%s\"", owner, keyword);
}

void
note_first(const struct reader *reader, struct location *first)
{
	if (first->line == 0)
		*first = last_at(reader);
}

/* The block that takes a keyword: this one, or one inside it. */
static const struct block *
home_of(const struct block *block, const char *keyword)
{
	const struct block *home = NULL;

	if (find(block->statements, keyword) != NULL || find_option(block, keyword) != NULL)
		return block;
	for (const struct statement *s = block->statements; s->keyword && home == NULL; s++)
		home = s->block != NULL ? home_of(s->block, keyword) : NULL;
	return home;
}

static bool
explain_misplaced(struct reader *reader, const char *keyword)
{
	const struct frame *frame = block_current(reader);

	for (size_t depth = reader->depth; depth-- > 0;) {
		const struct block *outer = reader->frames[depth].block;
		const struct block *home = home_of(outer, keyword);

		if (home == outer)
			fail(reader, "%s belongs %s, not %s; does the block at %s lack its \"}\"?",
			     last_shown(reader).s, home->place, frame->block->place,
			     earlier(frame->at, last_at(reader)).s);
		else if (home != NULL)
			fail(reader, "%s belongs %s, not %s", last_shown(reader).s, home->place,
			     frame->block->place);
	}
	return reader->error != NULL;
}

static void
offer_table(struct guess *guess, const struct statement *table)
{
	for (; table->keyword != NULL; table++)
		guess_offer(guess, table->keyword);
}

static void
explain_unknown(struct reader *reader, const char *keyword)
{
	const struct block *block = block_current(reader)->block;
	struct guess guess = { keyword };
	struct address address;
	const char *hint = foreign_hint(keyword);

	if (hint == NULL && explain_misplaced(reader, keyword))
		return;
	if (keyword[0] == '/' || keyword[0] == '!')
		hint = "; a comment starts with \"#\"";
	else if (strchr(keyword, '=') != NULL)
		hint = "; a value follows its keyword after a space, without \"=\"";
	else if (address_parse(keyword, &address))
		hint = "; to continue the line before, end that with a backslash";

	offer_table(&guess, block->statements);
	if (block->options_offset != 0)
		offer_table(&guess, option_statements);

	struct phrase likely = guess_text(&guess);

	fail(reader, "%s is not a statement %s%s", last_shown(reader).s, block->place,
	     hint != NULL ? hint : likely.s);
}

/* Sets reader->statement and gives its field, or fails. Options have the last slots of `seen`. */
static void *
select_statement(struct reader *reader)
{
	struct frame *frame = block_current(reader);
	const struct word *word = &reader->words.at[reader->next++];
	const struct statement *statement = find(frame->block->statements, word->text);
	char *base = frame->target;
	struct location *seen;

	if (statement != NULL) {
		seen = &frame->seen[statement - frame->block->statements];
	} else if ((statement = find_option(frame->block, word->text)) != NULL) {
		seen = &frame->seen[STATEMENTS_MAX - 1 - (statement - option_statements)];
		frame->options_given |= 1U << (statement - option_statements);
		base += frame->block->options_offset;
	} else {
		explain_unknown(reader, word->text);
		return NULL;
	}

	if (seen->line != 0 && !statement->repeats) {
		fail(reader, "%s is given twice; the first is at %s%s", statement->keyword,
		     earlier(*seen, word->at).s, statement->twice != NULL ? statement->twice : "");
		return NULL;
	}
	if (seen->line == 0)
		*seen = word->at;
	reader->statement = statement;
	return base + statement->offset;
}

static void
run(struct reader *reader, void *field, bool has_block)
{
	const struct statement *statement = reader->statement;
	struct location at = last_at(reader);
	void *target = NULL;

	if (statement->open != NULL)
		target = statement->open(reader, field);
	else
		statement->parse(reader, field);
	if (has_block && target == NULL)
		fail_at(reader, at, "this %s statement takes no block", statement->keyword);
	expect_end(reader);
	if (reader->error != NULL || target == NULL)
		return;

	/* A block that is left out is an empty one. */
	block_open(reader, statement->block, target, at);
	if (!has_block)
		block_close(reader);
}

void
statement_run(struct reader *reader, bool has_block)
{
	void *field = select_statement(reader);

	if (field != NULL)
		run(reader, field, has_block);
	words_clear(reader);
}
