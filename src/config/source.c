/* Where text comes from: memory, files, and the files that those name. */
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <unistd.h>

#include "grammar.h"

#define KEY_FILE_SIZE_MAX 4096
#define TOO_LARGE         "the configuration is larger than %d MiB"

struct contents {
	uint8_t *bytes;
	size_t length;
	struct stat status;
};

static bool
prepare(struct scan *scan, const void *bytes, size_t length, struct text *text)
{
	const char *fault = text_decode(bytes, length, text);

	if (fault != NULL) {
		location_advance(&scan->end, text->bytes, text->length);
		fail_at(scan->reader, scan->end, "%s", fault);
		free(text->bytes);
		return false;
	}
	text_plain_spaces(text);
	return true;
}

void
read_text(struct reader *reader, const char *name, const void *bytes, size_t length)
{
	char *kept = xstrdup(name);
	struct scan scan = { .reader = reader, .end = { kept, 1, 1 } };
	struct text text;

	*VEC_ADD(&reader->file_names) = kept;
	if (length > TEXT_SIZE_MAX - reader->text_size) {
		fail_at(reader, scan.end, TOO_LARGE, TEXT_SIZE_MAX >> 20);
		return;
	}
	reader->text_size += length;
	if (!prepare(&scan, bytes, length, &text))
		return;

	void *scanner = scanner_new(&scan, &text);

	config_yyparse(scanner, &scan);
	scanner_free(scanner);
	free(text.bytes);
}

void
read_words(struct reader *reader, const char *line)
{
	struct scan scan = { .reader = reader, .end = { NULL, 1, 1 } };
	struct text text;
	struct token token;
	int kind;

	if (!prepare(&scan, line, strlen(line), &text))
		return;

	void *scanner = scanner_new(&scan, &text);

	while ((kind = config_yylex(&token, scanner)) == TOKEN_WORD && reader->error == NULL)
		word_add(reader, &token);
	while (kind == TOKEN_END)
		kind = config_yylex(&token, scanner);
	if (kind != TOKEN_YYEOF)
		fail_at(reader, scan.start, "expected one statement, without braces");
	scanner_free(scanner);
	free(text.bytes);
}

/* What the lexer refuses stays in the line, for whoever parses it. */
void
config_trim_line(char *line)
{
	struct reader reader = { 0 };
	struct scan scan = { .reader = &reader };
	struct text text = { xcalloc(strlen(line) + 2, 1), strlen(line) };
	struct token token;
	size_t length = 0;

	memcpy(text.bytes, line, text.length);
	text_plain_spaces(&text);

	void *scanner = scanner_new(&scan, &text);

	while (config_yylex(&token, scanner) != TOKEN_YYEOF)
		length = (size_t)(token.text - text.bytes) + token.length;
	memcpy(line, text.bytes, length);
	line[length] = '\0';
	scanner_free(scanner);
	free(text.bytes);
	free(reader.error);
}

/* Gives an errno. The size is only a first guess: the file may grow meanwhile. */
static int
read_all(int fd, size_t limit, struct contents *contents)
{
	size_t room = (size_t)contents->status.st_size + 1;

	if (contents->status.st_size > (off_t)limit)
		return EFBIG;
	contents->bytes = xmalloc(room);
	for (;;) {
		ssize_t got = read(fd, contents->bytes + contents->length, room - contents->length);

		if (got == 0)
			return 0;
		if (got < 0 && errno != EINTR)
			return errno;
		contents->length += (size_t)MAX(got, 0);
		if (contents->length > limit)
			return EFBIG;
		if (contents->length == room) {
			room *= 2;
			contents->bytes = xreallocarray(contents->bytes, room, 1);
		}
	}
}

/*
 * Gives an errno, which is ENODEV for what is no regular file. A device is not even opened, and
 * O_NONBLOCK covers a FIFO that takes the file's place in between.
 */
static int
load(const char *name, size_t limit, struct contents *contents)
{
	if (stat(name, &contents->status) != 0)
		return errno;
	if (!S_ISREG(contents->status.st_mode))
		return S_ISDIR(contents->status.st_mode) ? EISDIR : ENODEV;

	int fd = open(name, O_RDONLY | O_NONBLOCK | O_NOCTTY | O_CLOEXEC);

	if (fd < 0)
		return errno;

	int error = read_all(fd, limit, contents);

	close(fd);
	return error;
}

static void
fail_to_read(struct reader *reader, struct location from, const char *name, const char *why)
{
	if (from.line == 0)
		fail_at(reader, from, "%s: %s", name, why);
	else
		fail_at(reader, from, "cannot read %s: %s", name, why);
}

static struct phrase
load_error(int error)
{
	struct phrase phrase;
	char buffer[128];

	snprintf(phrase.s, sizeof(phrase.s), "%s",
	         error == ENODEV ? "it is not a regular file"
	                         : strerror_r(error, buffer, sizeof(buffer)));
	return phrase;
}

static bool
is_open(const struct reader *reader, const struct stat *file)
{
	for (size_t i = 0; i < reader->include_depth; i++) {
		if (reader->open_files[i].st_dev == file->st_dev &&
		    reader->open_files[i].st_ino == file->st_ino)
			return true;
	}
	return false;
}

void
read_file(struct reader *reader, const char *name, struct location from)
{
	struct contents contents = { 0 };
	int error = load(name, TEXT_SIZE_MAX - reader->text_size, &contents);

	if (error == EFBIG) {
		struct phrase why;

		snprintf(why.s, sizeof(why.s), TOO_LARGE, TEXT_SIZE_MAX >> 20);
		fail_to_read(reader, from, name, why.s);
	} else if (error != 0) {
		fail_to_read(reader, from, name, load_error(error).s);
	} else if (is_open(reader, &contents.status)) {
		fail_at(reader, from, "include loop: %s is being read already", name);
	} else if (reader->include_depth > INCLUDE_DEPTH_MAX) {
		fail_at(reader, from, "includes are nested more than %d deep", INCLUDE_DEPTH_MAX);
	} else if (reader->file_names.count == FILES_MAX) {
		fail_at(reader, from, "the configuration has more than %d files", FILES_MAX);
	} else {
		reader->open_files[reader->include_depth++] = contents.status;
		read_text(reader, name, contents.bytes, contents.length);
		reader->include_depth--;
	}
	free(contents.bytes);
}

static char *
key_of(struct reader *reader, const char *name, const struct contents *contents)
{
	struct text text;
	const char *fault = text_decode(contents->bytes, contents->length, &text);

	while (text.length > 0 && text.bytes[text.length - 1] == '\n')
		text.bytes[--text.length] = '\0';
	if (fault != NULL)
		fail_to_read(reader, last_at(reader), name, fault);
	else if (text.length == 0 || strchr(text.bytes, '\n') != NULL)
		fail(reader, "%s must hold the key on one line, and nothing else", name);
	return text.bytes;
}

char *
read_key_file(struct reader *reader, const char *name)
{
	struct contents contents = { 0 };
	char *key = NULL;

	if (!reader->may_read_files)
		fail(reader, "key-file cannot be used here: this text is not from a file");
	if (reader->error != NULL)
		return NULL;

	int error = load(name, KEY_FILE_SIZE_MAX, &contents);

	if (error != 0)
		fail_to_read(reader, last_at(reader), name, load_error(error).s);
	else
		key = key_of(reader, name, &contents);
	free(contents.bytes);
	return key;
}

/* The length of the part of `file` that `name` is relative to. */
static int
directory_length(const char *file, const char *name)
{
	const char *slash = strrchr(file, '/');

	return name[0] == '/' || slash == NULL ? 0 : (int)(slash - file) + 1;
}

/* Absolute, so that the printed configuration means the same wherever it is saved. */
char *
take_file_name(struct reader *reader)
{
	const char *name = take_word(reader, "a file name"), *file = last_at(reader).file;

	if (name == NULL)
		return NULL;
	if (!reader->may_read_files || name[0] == '/')
		return xstrdup(name);
	if (file[0] == '/')
		return xasprintf("%.*s%s", directory_length(file, name), file, name);

	char *current = getcwd(NULL, 0), *path = NULL;

	if (current == NULL)
		fail(reader, "this name is relative, and the current directory is gone");
	else
		path = xasprintf("%s/%.*s%s", current, directory_length(file, name), file, name);
	free(current);
	return path;
}

/* The directory is a plain name, whatever characters it has. */
static char *
pattern_beside(const char *file, const char *pattern)
{
	size_t length = (size_t)directory_length(file, pattern);
	char *result = xmalloc(2 * length + strlen(pattern) + 1), *out = result;

	for (size_t i = 0; i < length; i++) {
		if (strchr("*?[\\", file[i]) != NULL)
			*out++ = '\\';
		*out++ = file[i];
	}
	memcpy(out, pattern, strlen(pattern) + 1);
	return result;
}

/* A directory that we may not list must not pass for an empty one. */
static int
stop_glob(const char *directory, int error)
{
	return error != ENOENT && error != ENOTDIR;
}

/* glob() takes a name that it may not look up for one that is not there. */
static _Thread_local bool stat_refused;

static int
glob_lstat(const char *restrict name, struct stat *restrict status)
{
	int result = lstat(name, status);

	stat_refused |= result != 0 && stop_glob(name, errno);
	return result;
}

/* A link that leads nowhere for us may be to any file, and is passed over. */
static int
glob_stat(const char *restrict name, struct stat *restrict status)
{
	return glob_lstat(name, status) == 0 ? stat(name, status) : -1;
}

static void *
glob_opendir(const char *name)
{
	return opendir(name);
}

static struct dirent *
glob_readdir(void *directory)
{
	return readdir(directory);
}

static void
glob_closedir(void *directory)
{
	closedir(directory);
}

static void
include_matches(struct reader *reader, const char *word, struct location from)
{
	char *pattern = pattern_beside(from.file, word);
	glob_t matches = { .gl_opendir = glob_opendir,
		           .gl_readdir = glob_readdir,
		           .gl_closedir = glob_closedir,
		           .gl_stat = glob_stat,
		           .gl_lstat = glob_lstat };

	stat_refused = false;

	int result = glob(pattern, GLOB_ALTDIRFUNC, stop_glob, &matches);

	if (stat_refused || (result != 0 && result != GLOB_NOMATCH))
		fail_at(reader, from, "cannot list the directory of %s; check its permissions",
		        pattern);
	for (size_t i = 0; i < matches.gl_pathc && reader->error == NULL; i++)
		read_file(reader, matches.gl_pathv[i], from);
	globfree(&matches);
	free(pattern);
}

void
parse_include(struct reader *reader, void *config)
{
	const char *word = take_word(reader, "a file name or a pattern");
	struct location from = last_at(reader);

	expect_end(reader);
	if (!reader->may_read_files)
		fail(reader, "include cannot be used here: this text is not from a file");
	if (reader->error != NULL)
		return;

	bool is_pattern = strpbrk(word, "*?[") != NULL;
	char *name = is_pattern
	                 ? xstrdup(word)
	                 : xasprintf("%.*s%s", directory_length(from.file, word), from.file, word);

	words_clear(reader);
	if (is_pattern)
		include_matches(reader, name, from);
	else
		read_file(reader, name, from);
	free(name);
}
