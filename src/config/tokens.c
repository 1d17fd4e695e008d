/* The words of a statement, and the cursor that handlers take them from. */
#include <ctype.h>
#include <strings.h>

#include "reader.h"

static void
fail_inside(struct reader *reader, const struct token *token, size_t offset, const char *why)
{
	struct location at = token->at;

	location_advance(&at, token->text, offset);
	fail_at(reader, at, "%s", why);
}

/* The byte of a "\xNN", or 0. The closing quote keeps this from reading too far. */
static char
hex_escape(const char *escape)
{
	if (escape[1] != 'x' || !isxdigit((uint8_t)escape[2]) || !isxdigit((uint8_t)escape[3]))
		return '\0';

	char digits[] = { escape[2], escape[3], '\0' };

	return (char)strtoul(digits, NULL, 16);
}

static char *
unquote(struct reader *reader, const struct token *token)
{
	const char *in = token->text;
	char *text = xmalloc(token->length), *out = text;

	for (size_t i = 1; i + 1 < token->length; i++) {
		if (in[i] != '\\' || in[0] == '\'') {
			*out++ = in[i];
		} else if (in[i + 1] == '\\' || in[i + 1] == '"') {
			*out++ = in[++i];
		} else if (hex_escape(in + i) != '\0') {
			*out++ = hex_escape(in + i);
			i += 3;
		} else {
			fail_inside(reader, token, i,
			            "unknown escape; write \\\\, \\\" or \\x01 to \\xff, "
			            "or use single quotes");
		}
	}
	*out = '\0';
	return text;
}

static char *
copy_bare(const struct token *token)
{
	char *text = xmalloc(token->length + 1);

	memcpy(text, token->text, token->length);
	text[token->length] = '\0';
	return text;
}

void
word_add(struct reader *reader, const struct token *token)
{
	bool quoted = token->text[0] == '"' || token->text[0] == '\'';
	size_t offset = 0;
	const char *fault = text_fault(token->text, token->length, quoted, &offset);

	if (fault != NULL)
		fail_inside(reader, token, offset, fault);
	if (reader->words.count == WORDS_MAX)
		fail_at(reader, token->at, "a statement has at most %d words", WORDS_MAX);

	char *text = quoted ? unquote(reader, token) : copy_bare(token);

	if (strlen(text) > WORD_LENGTH_MAX)
		fail_at(reader, token->at, "a word has at most %d bytes", WORD_LENGTH_MAX);
	*VEC_ADD(&reader->words) = (struct word){ text, token->at, token->touches_comment };
}

void
words_clear(struct reader *reader)
{
	VEC_FOREACH (word, &reader->words)
		free(word->text);
	reader->words.count = reader->next = 0;
}

bool
more(const struct reader *reader)
{
	return reader->error == NULL && reader->next < reader->words.count;
}

void
expect_end(struct reader *reader)
{
	if (!more(reader))
		return;

	const char *text = reader->words.at[reader->next++].text;
	const char *hint = "a statement ends with \";\" or with its line";

	if (strncmp(text, "//", 2) == 0 || strncmp(text, "/*", 2) == 0)
		hint = "a comment starts with \"#\"";
	else if (reader->statement->block != NULL)
		hint = "what belongs to it goes between \"{\" and \"}\"";
	fail(reader, "did not expect %s in this %s statement; %s", last_shown(reader).s,
	     reader->statement->keyword, hint);
}

bool
take_if(struct reader *reader, const char *keyword)
{
	if (!more(reader) || strcasecmp(reader->words.at[reader->next].text, keyword) != 0)
		return false;
	reader->next++;
	return true;
}

const char *
take_word(struct reader *reader, const char *what)
{
	if (!more(reader)) {
		if (reader->next == 0)
			fail(reader, "expected %s", what);
		else
			fail(reader, "expected %s after %s", what, last_shown(reader).s);
		return NULL;
	}

	const char *text = reader->words.at[reader->next++].text;

	if (text[0] == '\0')
		fail(reader, "expected %s, not empty quotes", what);
	else if (strcmp(text, "=") == 0)
		fail(reader, "a value follows its keyword without \"=\"");
	return reader->error == NULL ? text : NULL;
}

char *
take_name(struct reader *reader, const char *what)
{
	const char *text = take_word(reader, what);

	if (text != NULL && strlen(text) > NAME_MAX_LENGTH)
		fail(reader, "%s has at most %d bytes", what, NAME_MAX_LENGTH);
	return xstrdup(reader->error == NULL ? text : "");
}

static struct phrase
list_choices(const char *const *choices)
{
	struct phrase phrase = { "" };

	for (size_t i = 0; choices[i] != NULL; i++) {
		size_t used = strlen(phrase.s);
		const char *joint = i == 0 ? "" : choices[i + 1] == NULL ? " or " : ", ";

		snprintf(phrase.s + used, sizeof(phrase.s) - used, "%s%s", joint, choices[i]);
	}
	return phrase;
}

size_t
take_choice(struct reader *reader, const char *const *choices)
{
	for (size_t i = 0; choices[i] != NULL; i++) {
		if (take_if(reader, choices[i]))
			return i;
	}

	struct phrase list = list_choices(choices);
	struct guess guess = { take_word(reader, list.s) };

	if (guess.typed == NULL)
		return 0;
	for (size_t i = 0; choices[i] != NULL; i++)
		guess_offer(&guess, choices[i]);
	fail(reader, "expected %s, not %s%s", list.s, last_shown(reader).s, guess_text(&guess).s);
	return 0;
}

/* A choice that may come once in its statement; `given` has a bit for each. */
size_t
take_clause(struct reader *reader, const char *const *choices, unsigned *given)
{
	size_t choice = take_choice(reader, choices);

	if (*given & 1U << choice)
		fail(reader, "%s is given twice in this statement", choices[choice]);
	*given |= 1U << choice;
	return choice;
}
