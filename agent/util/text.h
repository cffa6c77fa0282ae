/* SPDX-License-Identifier: GPL-2.0-only */
/* Numbers and bytes to and from text. */
#ifndef BGPSIEVE_UTIL_TEXT_H
#define BGPSIEVE_UTIL_TEXT_H

#include <stdint.h>
#include <stdio.h>

/* FNV-1a, with the terminator included so that a series of strings hashes unambiguously. */
#define HASH_START 0xcbf29ce484222325ULL
uint64_t hash_text(uint64_t hash, const char *text);

/* Reads a decimal number, or a hexadecimal one after 0x. Returns 0, -EINVAL or -ERANGE. */
int parse_number(const char *text, uint64_t max, uint64_t *number);
/* Returns the number of bytes, or -1 if `text` is not pairs of hex digits or is too long. */
long parse_hex(const char *text, uint8_t *bytes, size_t max);
void print_hex(FILE *out, const uint8_t *bytes, size_t len);
/* Copies as many whole characters of UTF-8 as fit, and fills the rest of `room` with zeros. */
void text_copy_start(char *to, size_t room, const char *text);
/* For a field that is not trusted: ends it within `room`, and puts ? for what is not ASCII text. */
void text_make_ascii(char *text, size_t room);
/* Puts ? for each byte of a control character but a tab or a line end, C1 in UTF-8 included. */
void text_defuse(char *text);

#endif
