/* The error of a parse, and the pieces that messages are made of. */
#include <ctype.h>
#include <stdarg.h>

#include "reader.h"

#define SHOWN_MAX    64
#define GUESSED_MAX  40
#define WARNINGS_MAX 20

static char *
printable(const char *message)
{
	char *result = xmalloc(4 * strlen(message) + 1), *out = result;

	for (const char *in = message; *in != '\0'; in++) {
		if (*in >= ' ' && *in <= '~')
			*out++ = *in;
		else
			out += snprintf(out, sizeof("\\xff"), "\\x%02x", (uint8_t)*in);
	}
	*out = '\0';
	return result;
}

PRINTF(2, 0)
static char *
message_at(struct location at, const char *format, va_list arguments)
{
	char cause[2 * WORD_LENGTH_MAX];

	vsnprintf(cause, sizeof(cause), format, arguments);
	if (at.file == NULL)
		return printable(cause);

	char *placed = xasprintf("%s:%u:%u: %s", at.file, at.line, at.column, cause);
	char *message = printable(placed);

	free(placed);
	return message;
}

void
fail_at(struct reader *reader, struct location at, const char *format, ...)
{
	va_list arguments;

	if (reader->error != NULL)
		return;
	va_start(arguments, format);
	reader->error = message_at(at, format, arguments);
	va_end(arguments);
}

/* An entry from srheadctl is part of no configuration, and gets none. */
void
warn_at(struct reader *reader, struct location at, const char *format, ...)
{
	va_list arguments;

	if (reader->config == NULL || reader->config->warnings.count == WARNINGS_MAX)
		return;
	va_start(arguments, format);
	*VEC_ADD(&reader->config->warnings) = message_at(at, format, arguments);
	va_end(arguments);
}

struct location
last_at(const struct reader *reader)
{
	return reader->next > 0 ? reader->words.at[reader->next - 1].at : (struct location){ 0 };
}

/*
 * A key that lacks its quotes falls apart into words and statements, so all of its line is hidden.
 */
struct phrase
last_shown(const struct reader *reader)
{
	struct phrase phrase = { "this word" };
	struct location at = last_at(reader);

	if (at.line == 0 || (at.file == reader->secret.file && at.line == reader->secret.line))
		return phrase;

	const char *text = reader->words.at[reader->next - 1].text;
	const char *before_key = strcasestr(text, "md5");
	size_t length = strnlen(text, SHOWN_MAX);

	if (before_key != NULL)
		length = MIN(length, (size_t)(before_key - text) + strlen("md5"));
	snprintf(phrase.s, sizeof(phrase.s), "\"%.*s%s\"", (int)length, text,
	         text[length] != '\0' ? "..." : "");
	return phrase;
}

struct phrase
earlier(struct location first, struct location now)
{
	struct phrase phrase;

	if (first.file == now.file)
		snprintf(phrase.s, sizeof(phrase.s), "line %u", first.line);
	else
		snprintf(phrase.s, sizeof(phrase.s), "%s:%u", first.file, first.line);
	return phrase;
}

/* Letters added, lost, changed or swapped. */
static size_t
edit_distance(const char *a, size_t a_length, const char *b, size_t b_length)
{
	size_t d[GUESSED_MAX + 1][GUESSED_MAX + 1];

	for (size_t i = 0; i <= a_length; i++) {
		for (size_t j = 0; j <= b_length; j++) {
			if (i == 0 || j == 0) {
				d[i][j] = i + j;
				continue;
			}
			d[i][j] = MIN(d[i - 1][j], d[i][j - 1]) + 1;
			d[i][j] = MIN(d[i][j], d[i - 1][j - 1] + (a[i - 1] != b[j - 1]));
			if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
				d[i][j] = MIN(d[i][j], d[i - 2][j - 2] + 1);
		}
	}
	return d[a_length][b_length];
}

static size_t
fold(const char *word, char folded[GUESSED_MAX + 1])
{
	size_t length = strnlen(word, GUESSED_MAX);

	for (size_t i = 0; i < length; i++)
		folded[i] = (char)tolower((uint8_t)word[i]);
	folded[length] = '\0';
	return length;
}

void
guess_offer(struct guess *guess, const char *word)
{
	char a[GUESSED_MAX + 1], b[GUESSED_MAX + 1];
	size_t a_length = fold(guess->typed, a), b_length = fold(word, b);
	size_t distance = edit_distance(a, a_length, b, b_length);
	bool near = distance <= MAX(a_length, b_length) / 3;
	bool shortened = a_length >= 4 && strstr(b, a) != NULL;

	if ((near || shortened) && (guess->best == NULL || distance < guess->distance)) {
		guess->best = word;
		guess->distance = distance;
	}
}

struct phrase
guess_text(const struct guess *guess)
{
	struct phrase phrase = { "" };

	if (guess->best != NULL)
		snprintf(phrase.s, sizeof(phrase.s), "; did you mean \"%s\"?", guess->best);
	return phrase;
}
