// SPDX-License-Identifier: GPL-2.0-only
/* Gets text to the parser, however an editor saved it. */
#include <errno.h>
#include <fcntl.h>
#include <glob.h>
#include <iconv.h>
#include <stdlib.h>
#include <string.h>

#include "config/parser.h"

#define SECRET_FILE_MAX 4096

static bool starts_with(const char *text, size_t len, const char *prefix, size_t prefix_len)
{
	return len >= prefix_len && !memcmp(text, prefix, prefix_len);
}

/* By the byte-order mark, or else by where the zero bytes of a first ASCII character fall. */
static const char *wide_encoding(const char *text, size_t len)
{
	if (starts_with(text, len, "\xff\xfe\0\0", 4))
		return "UTF-32LE";
	if (starts_with(text, len, "\0\0\xfe\xff", 4))
		return "UTF-32BE";
	if (starts_with(text, len, "\xff\xfe", 2) || (len >= 2 && text[0] && !text[1]))
		return "UTF-16LE";
	if (starts_with(text, len, "\xfe\xff", 2) || (len >= 2 && !text[0] && text[1]))
		return "UTF-16BE";
	return NULL;
}

/* Returns a copy in UTF-8 or Latin-1, or NULL. */
static char *narrow(const char *text, size_t *len)
{
	const char *encoding = wide_encoding(text, *len);
	size_t left = *len, room = encoding ? 2 * left : left;
	char *copy = xcalloc(room + 1, 1), *in = (char *)text, *out = copy;
	iconv_t converter;
	bool failed;

	if (!encoding)
		return memcpy(copy, text, left);
	converter = iconv_open("UTF-8", encoding);
	failed = (intptr_t)converter == -1;
	if (!failed) {
		failed = iconv(converter, &in, &left, &out, &room) == (size_t)-1;
		iconv_close(converter);
	}
	if (failed) {
		free(copy);
		return NULL;
	}
	*len = out - copy;
	return copy;
}

static bool is_utf8(const unsigned char *text)
{
	static const uint32_t least[] = { 0, 0x80, 0x800, 0x10000 };

	while (*text) {
		unsigned int more = (*text >= 0xc0) + (*text >= 0xe0) + (*text >= 0xf0);
		uint32_t code = *text & (more ? 0x3f >> more : 0xff);

		if (*text++ >= 0xf8 || (!more && code >= 0x80))
			return false;
		for (unsigned int i = 0; i < more; i++, text++) {
			if ((*text & 0xc0) != 0x80)
				return false;
			code = code << 6 | (*text & 0x3f);
		}
		if (code < least[more] || code > 0x10ffff || (code >= 0xd800 && code < 0xe000))
			return false;
	}
	return true;
}

/* Not by iconv, which opens files: the engine parses its config inside a sandbox. */
char *source_utf8(const char *word)
{
	char *copy;

	if (is_utf8((const unsigned char *)word))
		return xstrdup(word);
	copy = xcalloc(2 * strlen(word) + 1, 1);
	for (char *out = copy; *word; word++) {
		unsigned char c = *word;

		if (c >= 0x80)
			*out++ = (char)(0xc0 | c >> 6);
		*out++ = (char)(c >= 0x80 ? c & 0xbf : c);
	}
	return copy;
}

/* The length of the invisible character at `c`, or zero. The text ends in a NUL. */
static size_t odd_space(const char *c, bool continues)
{
	static const char *const spaces[] = {
		"\xc2\xa0",	"\xe2\x80\x87", "\xe2\x80\x89", "\xe2\x80\x8b",
		"\xe2\x80\xaf", "\xe3\x80\x80", "\xef\xbb\xbf",
	};

	if ((unsigned char)*c < 0x80)
		return *c == 0x1a; /* the end-of-file mark of DOS */
	for (size_t i = 0; i < COUNT(spaces); i++)
		if (!strncmp(c, spaces[i], strlen(spaces[i])))
			return strlen(spaces[i]);
	return *c == '\xa0' && !continues; /* Latin-1's no-break space */
}

/* Makes line ends LF and odd spaces plain ones. Quoted strings stay as they are. */
static size_t normalise(char *text, size_t len)
{
	bool quoted = false, escaped = false, continues = false;
	size_t kept = 0;

	for (size_t at = 0; at < len;) {
		size_t space = quoted ? 0 : odd_space(text + at, continues);
		char c = text[at];

		at += space ? space : 1;
		if (c == '\r' && text[at] == '\n')
			continue;
		if (space)
			c = ' ';
		else if (c == '\r')
			c = '\n';
		quoted = c != '\n' && quoted != (c == '"' && !escaped);
		escaped = quoted && c == '\\' && !escaped;
		continues = (unsigned char)c >= 0x80;
		text[kept++] = c;
	}
	return kept;
}

int source_parse(struct parser *p, const char *name, const char *text, size_t len)
{
	struct config *config = p->config;
	AUTO_FREE char *plain = narrow(text, &len);
	struct origin outer = p->at;
	int err;

	p->at = (struct origin){ xstrdup(name), 1 };
	*APPEND(config->files, config->file_count) = (char *)p->at.file;
	if (!plain || memchr(plain, '\0', len))
		err = syntax_fail(p, "not a text file; expected UTF-8, UTF-16 or Latin-1");
	else
		err = syntax_parse(p, plain, normalise(plain, len));
	if (plain)
		explicit_bzero(plain, len);
	p->lost |= err != 0;
	p->at = outer;
	return err;
}

static int read_path(const char *path, size_t max, char **text, size_t *len)
{
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);

	return fd < 0 ? -errno : read_all(fd, max, text, len);
}

int source_read(struct parser *p, const char *path)
{
	AUTO_FREE char *text = NULL;
	size_t len = 0;
	int err = read_path(path, CONFIG_MAX_BYTES - p->bytes, &text, &len);

	if (err == -EFBIG)
		return syntax_fail(p, "%s: a config with its includes is limited to %u MiB", path,
				   CONFIG_MAX_BYTES >> 20);
	if (err || !text)
		return syntax_fail(p, "cannot read %s: %s", path, strerror(-err));
	if (p->config->file_count == CONFIG_MAX_FILES)
		return syntax_fail(p, "a config is limited to %d files", CONFIG_MAX_FILES);
	p->bytes += len;
	err = source_parse(p, path, text, len);
	explicit_bzero(text, len);
	return err;
}

/* A relative path starts at the file that names it. */
static char *resolve(const struct parser *p, const char *path, bool for_glob)
{
	const char *slash = strrchr(p->at.file, '/');
	char *resolved = NULL;
	size_t len;
	FILE *out = xmemstream(&resolved, &len);

	for (const char *c = p->at.file; slash && path[0] != '/' && c <= slash; c++)
		fprintf(out, "%s%c", for_glob && strchr("*?[\\", *c) ? "\\" : "", *c);
	fputs(path, out);
	fclose(out);
	return resolved;
}

static int glob_stops(const char *path, int err)
{
	(void)path;
	return err != ENOENT;
}

int source_include(struct parser *p, const char *pattern)
{
	bool literal = !strpbrk(pattern, "*?[");
	AUTO_FREE char *path = resolve(p, pattern, !literal);
	glob_t found = { 0 };
	int err = 0;

	if (p->flags & CONFIG_NO_FILES)
		return syntax_fail(p, "\"include\" works only in a file");
	if (p->depth == CONFIG_MAX_DEPTH) {
		p->lost = true;
		return syntax_fail(p, "includes are limited to a depth of %d; is there a loop?",
				   CONFIG_MAX_DEPTH);
	}
	p->depth++;
	if (literal)
		err = source_read(p, path);
	else if (glob(path, 0, glob_stops, &found) == GLOB_ABORTED)
		err = syntax_fail(p, "cannot list %s", path);
	else if (!found.gl_pathc)
		syntax_warn(p, "\"include\" matches no file: %s", path);
	for (size_t i = 0; !err && i < found.gl_pathc; i++)
		err = source_read(p, found.gl_pathv[i]);
	globfree(&found);
	p->depth--;
	return err;
}

int source_secret(struct parser *p, const char *path, char **secret)
{
	AUTO_FREE char *resolved = resolve(p, path, false), *raw = NULL, *text = NULL;
	size_t len = 0, mark;
	int err;

	if (p->flags & CONFIG_NO_FILES)
		return syntax_fail(p, "\"password-file\" and \"key-file\" work only in a file");
	err = read_path(resolved, SECRET_FILE_MAX, &raw, &len);
	if (err == -EACCES && (p->flags & CONFIG_NO_SECRETS)) {
		syntax_warn(p, "not checked, since this user may not read it: %s", resolved);
		*secret = xstrdup("unread");
		return 0;
	}
	if (err || !raw)
		return syntax_fail(p, "cannot read %s: %s", resolved, strerror(-err));
	text = narrow(raw, &len);
	if (!text)
		return syntax_fail(p, "%s is not a text file", resolved);
	mark = starts_with(text, len, "\xef\xbb\xbf", 3) ? 3 : 0;
	text[strcspn(text, "\r\n")] = '\0';
	*secret = xstrdup(text + mark);
	explicit_bzero(text, len);
	explicit_bzero(raw, strlen(raw));
	return 0;
}
