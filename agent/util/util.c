// SPDX-License-Identifier: GPL-2.0-only
#include <ctype.h>
#include <errno.h>
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <time.h>
#include <unistd.h>

#include "util/util.h"

#define SUGGEST_MAX 48

static void *or_exit(void *pointer)
{
	if (!pointer) {
		fputs("bgpsieve: out of memory\n", stderr);
		_exit(EXIT_ERROR);
	}
	return pointer;
}

void error_set(struct error *error, const char *format, ...)
{
	char text[sizeof(error->text)]; /* the old text may be an argument */
	va_list arguments;

	va_start(arguments, format);
	vsnprintf(text, sizeof(text), format, arguments);
	va_end(arguments);
	memcpy(error->text, text, sizeof(text));
}

void *xcalloc(size_t count, size_t size)
{
	return or_exit(calloc(count ? count : 1, size));
}

void *xmap(size_t size)
{
	void *memory = mmap(NULL, size, PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS, -1, 0);

	return or_exit(memory == MAP_FAILED ? NULL : memory);
}

char *xstrdup(const char *text)
{
	return or_exit(strdup(text));
}

char *xasprintf(const char *format, ...)
{
	va_list arguments;
	char *text;

	va_start(arguments, format);
	if (vasprintf(&text, format, arguments) < 0)
		text = NULL;
	va_end(arguments);
	return or_exit(text);
}

FILE *xmemstream(char **text, size_t *len)
{
	return or_exit(open_memstream(text, len));
}

void *xgrow(void *array, size_t count, size_t size)
{
	/* The capacity is the next power of two, so it need not be stored. */
	if (!(count & (count - 1)))
		array = or_exit(reallocarray(array, count ? 2 * count : 1, size));
	memset((char *)array + count * size, 0, size);
	return array;
}

void auto_free(void *pointer)
{
	free(*(void **)pointer);
}

void auto_close(const int *fd)
{
	int saved = errno;

	if (*fd >= 0)
		close(*fd);
	errno = saved;
}

uint64_t monotonic_ns(void)
{
	struct timespec now;

	clock_gettime(CLOCK_MONOTONIC, &now);
	return now.tv_sec * NS_PER_SEC + now.tv_nsec;
}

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

/* Insertions, deletions, changes and swaps of neighbours, ignoring case. */
static size_t edit_distance(const char *a, size_t a_len, const char *b, size_t b_len)
{
	uint8_t cost[SUGGEST_MAX + 1][SUGGEST_MAX + 1];

	for (size_t i = 0; i <= a_len; i++) {
		for (size_t j = 0; j <= b_len; j++) {
			size_t best = i + j;

			if (i && j) {
				best = cost[i - 1][j - 1] + !!strncasecmp(a + i - 1, b + j - 1, 1);
				best = min_size(best, min_size(cost[i - 1][j], cost[i][j - 1]) + 1);
			}
			if (i > 1 && j > 1 && a[i - 1] == b[j - 2] && a[i - 2] == b[j - 1])
				best = min_size(best, cost[i - 2][j - 2] + 1U);
			cost[i][j] = best;
		}
	}
	return cost[a_len][b_len];
}

void suggest_consider(struct suggestion *suggestion, const char *candidate)
{
	size_t len = strlen(suggestion->word), candidate_len = strlen(candidate), distance;

	if (len > SUGGEST_MAX || candidate_len > SUGGEST_MAX)
		return;
	distance = edit_distance(suggestion->word, len, candidate, candidate_len);
	if (distance <= 1 + len / 5 && distance < len &&
	    (!suggestion->best || distance < suggestion->distance)) {
		suggestion->best = candidate;
		suggestion->distance = distance;
	}
}

int read_all(int fd, size_t max, char **data, size_t *len)
{
	size_t used = 0, room = 4096;
	char *buffer = xcalloc(room, 1);

	for (;;) {
		ssize_t got = read(fd, buffer + used, room - used - 1);
		int err = got < 0 ? -errno : 0;

		if (err == -EINTR)
			continue;
		if (!err && used + got > max)
			err = -EFBIG;
		if (err) {
			free(buffer);
			return err;
		}
		if (!got)
			break;
		used += got;
		if (used + 1 == room) {
			room *= 2;
			buffer = or_exit(realloc(buffer, room));
		}
	}
	buffer[used] = '\0';
	*data = buffer;
	*len = used;
	return 0;
}

int write_all(int fd, const void *data, size_t len)
{
	const char *next = data;

	while (len) {
		ssize_t put = write(fd, next, len);

		if (put < 0 && errno == EINTR)
			continue;
		if (put < 0)
			return -errno;
		next += put;
		len -= put;
	}
	return 0;
}
