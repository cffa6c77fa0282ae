// SPDX-License-Identifier: GPL-2.0-only
#include <errno.h>
#include <fcntl.h>
#include <inttypes.h>
#include <string.h>

#include "history/cursor.h"
#include "util/files.h"

#define CURSOR_VERSION 1
#define MAX_FILE_BYTES 256

struct history_cursor_text history_cursor_format(const struct history_cursor *cursor)
{
	struct history_cursor_text out;

	snprintf(out.text, sizeof(out.text), "%d-%" PRIx64 "-%" PRIx64 "-%" PRIx64, CURSOR_VERSION,
		 cursor->created_ns, cursor->read[LANE_DROPS], cursor->read[LANE_OTHERS]);
	return out;
}

/* Only the text that a cursor formats to is one. */
bool history_cursor_parse(const char *text, struct history_cursor *cursor)
{
	struct history_cursor found = { 0 };
	uint64_t *fields[] = { &found.created_ns, &found.read[LANE_DROPS],
			       &found.read[LANE_OTHERS] };
	const char *dash = text;

	for (size_t i = 0; i < COUNT(fields) && (dash = strchr(dash, '-')); i++)
		*fields[i] = strtoumax(++dash, NULL, 16);
	if (!found.created_ns || strcmp(text, history_cursor_format(&found).text) != 0)
		return false;
	*cursor = found;
	return true;
}

int history_cursor_load(const char *path, struct history_cursor *cursor, struct error *error)
{
	AUTO_CLOSE int fd = open(path, O_RDONLY | O_CLOEXEC);
	AUTO_FREE char *text = NULL;
	size_t len = 0;
	int err = fd < 0 ? -errno : read_all(fd, MAX_FILE_BYTES, &text, &len);

	if (err == -ENOENT || (!err && !len))
		return 0;
	if (err && err != -EFBIG)
		return fail(error, "cannot read %s: %s", path, strerror(-err));
	if (!err && text && text[len - 1] == '\n')
		text[len - 1] = '\0';
	if (err || !text || !history_cursor_parse(text, cursor))
		return fail(error, "%s holds no cursor; remove it to start at the oldest event",
			    path);
	return 0;
}

int history_cursor_store(const char *path, const struct history_cursor *cursor, struct error *error)
{
	AUTO_FREE char *line = xasprintf("%s\n", history_cursor_format(cursor).text);
	int err = replace_file(path, line, strlen(line));

	return err ? fail(error, "cannot write %s: %s", path, strerror(-err)) : 0;
}
