// SPDX-License-Identifier: GPL-2.0-only
#include <ctype.h>
#include <stdlib.h>
#include <string.h>

#include "support/notation.h"

struct group {
	size_t field;
	size_t counted_from;
	size_t width;
};

static struct group open_group(struct bytes *out, char bracket)
{
	struct group group = { .counted_from = out->len, .width = bracket == '[' ? 1 : 2 };

	if (bracket == '<') {
		memset(out->data + out->len, 0xff, BGP_MARKER_LEN);
		out->len += BGP_MARKER_LEN;
	}
	group.field = out->len;
	out->len += group.width;
	if (bracket != '<')
		group.counted_from = out->len;
	return group;
}

static void close_group(struct bytes *out, const struct group *group)
{
	if (group->width == 1)
		out->data[group->field] = out->len - group->counted_from;
	else
		put16(out->data + group->field, out->len - group->counted_from);
}

static void pad(struct bytes *out, size_t size)
{
	uint8_t *at = out->data + out->len;

	memset(at, 0, size);
	out->len += size;
	if (size > 258)
		put32(at, 0x90fd0000 | (size - 4));
	else if (size)
		memcpy(at, (uint8_t[]){ 0x80, 0xfd, size - 3 }, 3);
}

static void read_with_padding(struct bytes *out, const char *text, size_t padding)
{
	struct group groups[8] = { 0 };
	size_t depth = 0;

	for (out->len = 0; *text; text++) {
		char *end;

		if (strchr("[{<", *text)) {
			groups[depth++] = open_group(out, *text);
		} else if (strchr("]}>", *text) && depth) {
			close_group(out, &groups[--depth]);
		} else if (*text == 'P') {
			pad(out, padding);
		} else if (*text == '*') {
			size_t more = strtoul(text + 1, &end, 10) - 1;

			memset(out->data + out->len, out->data[out->len - 1], more);
			out->len += more;
			text = end - 1;
		} else if (isxdigit((unsigned char)*text)) {
			out->data[out->len++] = strtoul((char[]){ text[0], text[1], 0 }, NULL, 16);
			text++;
		}
	}
}

void notation_read(struct bytes *out, const char *text, size_t len)
{
	read_with_padding(out, text, 0);
	if (strchr(text, 'P') && len >= out->len + 3)
		read_with_padding(out, text, len - out->len);
}
