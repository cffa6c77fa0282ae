// SPDX-License-Identifier: GPL-2.0-only
#include "util/escape.h"

/* The controls, the surrogates, and what breaks a line, turns it around or hides in it. */
static const uint32_t unsafe[][2] = {
	{ 0, 0x1f },	    { 0x7f, 0x9f },	{ 0x61c, 0x61c },     { 0x200b, 0x200b },
	{ 0x200e, 0x200f }, { 0x2028, 0x202e }, { 0x2060, 0x206f },   { 0xd800, 0xdfff },
	{ 0xfeff, 0xfeff }, { 0xfff9, 0xffff }, { 0xe0000, 0xe007f }, { 0x110000, UINT32_MAX },
};

/* The length of the first character if it is safe to print, else zero. RFC 3629 section 3. */
static size_t safe_length(const uint8_t *bytes, size_t left)
{
	static const uint32_t least[] = { [2] = 0x80, [3] = 0x800, [4] = 0x10000 };
	size_t len = 0;
	uint32_t point;

	while (len < 8 && (bytes[0] & 0x80 >> len))
		len++;
	if (len == 1 || len >= COUNT(least) || len > left)
		return 0;
	point = bytes[0] & 0x7f >> len;
	for (size_t i = 1; i < len; i++) {
		if ((bytes[i] & 0xc0) != 0x80)
			return 0;
		point = point << 6 | (bytes[i] & 0x3f);
	}
	if (point < least[len])
		return 0;
	for (size_t i = 0; i < COUNT(unsafe); i++)
		if (point >= unsafe[i][0] && point <= unsafe[i][1])
			return 0;
	return len ? len : 1;
}

char *text_escape(const uint8_t *bytes, size_t len)
{
	char *text = NULL;
	size_t text_len;
	FILE *out = xmemstream(&text, &text_len);

	for (size_t at = 0; at < len;) {
		size_t safe = safe_length(bytes + at, len - at);

		if (bytes[at] == '"' || bytes[at] == '\\')
			fputc('\\', out);
		if (safe)
			fwrite(bytes + at, 1, safe, out);
		else
			fprintf(out, "\\x%02x", bytes[at]);
		at += safe ? safe : 1;
	}
	fclose(out);
	return text;
}
