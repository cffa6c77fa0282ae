// SPDX-License-Identifier: GPL-2.0-only
#include <ctype.h>
#include <errno.h>
#include <stdbool.h>
#include <string.h>

#include "util/text.h"

uint64_t hash_text(uint64_t hash, const char *text)
{
	do
		hash = (hash ^ (unsigned char)*text) * 0x100000001b3ULL;
	while (*text++);
	return hash;
}

static int digit_value(char digit)
{
	unsigned char c = (unsigned char)digit;

	if (!isxdigit(c))
		return -1;
	return isdigit(c) ? c - '0' : tolower(c) - 'a' + 10;
}

int parse_number(const char *text, uint64_t max, uint64_t *number)
{
	uint64_t value = 0, base = 10;
	bool overflow = false;

	if (!strncasecmp(text, "0x", 2)) {
		base = 16;
		text += 2;
	}
	if (!*text)
		return -EINVAL;
	for (; *text; text++) {
		int digit = digit_value(*text);

		if (digit < 0 || (uint64_t)digit >= base)
			return -EINVAL;
		overflow |= __builtin_mul_overflow(value, base, &value);
		overflow |= __builtin_add_overflow(value, (uint64_t)digit, &value);
	}
	if (overflow || value > max)
		return -ERANGE;
	*number = value;
	return 0;
}

long parse_hex(const char *text, uint8_t *bytes, size_t max)
{
	size_t len = 0;

	if (!strncasecmp(text, "0x", 2))
		text += 2;
	while (*text) {
		if (isspace((unsigned char)*text) || *text == ':') {
			text++;
			continue;
		}
		if (len == max || digit_value(text[0]) < 0 || digit_value(text[1]) < 0)
			return -1;
		bytes[len++] = digit_value(text[0]) * 16 + digit_value(text[1]);
		text += 2;
	}
	return (long)len;
}

void print_hex(FILE *out, const uint8_t *bytes, size_t len)
{
	for (size_t i = 0; i < len; i++)
		fprintf(out, "%02x", bytes[i]);
}

void text_copy_start(char *to, size_t room, const char *text)
{
	size_t len = strnlen(text, room - 1);

	while (len && (text[len] & 0xc0) == 0x80)
		len--;
	memset(mempcpy(to, text, len), 0, room - len);
}

void text_make_ascii(char *text, size_t room)
{
	text[room - 1] = '\0';
	for (; *text; text++)
		if (*text < ' ' || *text > '~')
			*text = '?';
}

void text_defuse(char *text)
{
	for (unsigned char *c = (unsigned char *)text; *c; c++) {
		if (*c == 0xc2 && c[1] >= 0x80 && c[1] < 0xa0)
			c[0] = c[1] = '?';
		else if ((*c < ' ' && *c != '\t' && *c != '\n') || *c == 0x7f)
			*c = '?';
	}
}
