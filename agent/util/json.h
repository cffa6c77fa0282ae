/* SPDX-License-Identifier: GPL-2.0-only */
/* Small helpers over Jansson. */
#ifndef BGPSIEVE_UTIL_JSON_H
#define BGPSIEVE_UTIL_JSON_H

#include <jansson.h>

#include "util/util.h"

void json_auto_free(json_t **value);
#define AUTO_JSON __attribute__((cleanup(json_auto_free)))

/* A string that is safe to print. An interface's or a file's name may hold any bytes. */
json_t *json_text(const char *text);
/* For what the engine wrote, which reads hostile input: trusts neither the end nor the content. */
json_t *json_bounded_text(const char *text, size_t room);

const char *json_get_text(const json_t *object, const char *key);
unsigned long long json_get_number(const json_t *object, const char *key);
bool json_get_flag(const json_t *object, const char *key);
void json_add_number(json_t *object, const char *key, unsigned long long amount);
/* The object's member of this name, which is added if it is not there. */
json_t *json_member(json_t *object, const char *key);
void json_sort(json_t *array, int (*order)(const json_t *a, const json_t *b, const void *context),
	       const void *context);
void json_print(const json_t *value);

#endif
