/* SPDX-License-Identifier: GPL-2.0-only */
/* Memory, errors and ownership. */
#ifndef BGPSIEVE_UTIL_UTIL_H
#define BGPSIEVE_UTIL_UTIL_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>

#define COUNT(array) (sizeof(array) / sizeof((array)[0]))
#define PRINTF(format_at, arguments_at) __attribute__((format(printf, format_at, arguments_at)))

#define NS_PER_MS 1000000ULL
#define NS_PER_SEC 1000000000ULL

enum exit_status {
	EXIT_DONE,
	EXIT_FINDINGS,
	EXIT_ERROR,
};

/* Why something failed, in words for the operator. */
struct error {
	char text[1024];
};

PRINTF(2, 3) void error_set(struct error *error, const char *format, ...);
/* Sets the error and is -1, in a way that static analysis can see. */
#define fail(...) (error_set(__VA_ARGS__), -1)

/* These end the process when memory runs out. The programs and the run state outlive it. */
void *xcalloc(size_t count, size_t size);
/* Zeroed memory that costs nothing until it is touched. munmap() frees it. */
void *xmap(size_t size);
char *xstrdup(const char *text);
PRINTF(1, 2) char *xasprintf(const char *format, ...);
FILE *xmemstream(char **text, size_t *len);
/* Makes room in an array of `count` for one more element, zeroed. Returns the array. */
void *xgrow(void *array, size_t count, size_t size);
#define APPEND(array, count) ((array) = xgrow(array, count, sizeof(*(array))), &(array)[(count)++])

void auto_free(void *pointer);
void auto_close(const int *fd);
#define AUTO_FREE __attribute__((cleanup(auto_free)))
#define AUTO_CLOSE __attribute__((cleanup(auto_close)))

/* Hands a descriptor out of an AUTO_CLOSE variable. */
static inline int take_fd(int *fd)
{
	int taken = *fd;

	*fd = -1;
	return taken;
}

static inline size_t min_size(size_t a, size_t b)
{
	return a < b ? a : b;
}

uint64_t monotonic_ns(void);

/* The earlier of two deadlines, where zero stands for none. */
static inline uint64_t sooner(uint64_t a, uint64_t b)
{
	return !a || (b && b < a) ? b : a;
}

/* FNV-1a, with the terminator included so that a series of strings hashes unambiguously. */
#define HASH_START 0xcbf29ce484222325ULL
uint64_t hash_text(uint64_t hash, const char *text);

/* Reads a decimal number, or a hexadecimal one after 0x. Returns 0, -EINVAL or -ERANGE. */
int parse_number(const char *text, uint64_t max, uint64_t *number);
/* Returns the number of bytes, or -1 if `text` is not pairs of hex digits or is too long. */
long parse_hex(const char *text, uint8_t *bytes, size_t max);
void print_hex(FILE *out, const uint8_t *bytes, size_t len);

/* Collects the candidate that a mistyped word most likely meant. */
struct suggestion {
	const char *word;
	const char *best;
	size_t distance;
};

void suggest_consider(struct suggestion *suggestion, const char *candidate);

/* Reads to the end into a string that the caller frees. Returns -EFBIG past `max` bytes. */
int read_all(int fd, size_t max, char **data, size_t *len);
int write_all(int fd, const void *data, size_t len);

#endif
