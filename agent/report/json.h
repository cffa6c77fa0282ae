/* SPDX-License-Identifier: GPL-2.0-only */
/* What the JSON of several commands has in common. */
#ifndef BGPSIEVE_REPORT_JSON_H
#define BGPSIEVE_REPORT_JSON_H

#include <jansson.h>

#include "bgp/judge.h"

/* A string, even if the text is not UTF-8, as an interface's or a file's name need not be. */
json_t *json_text(const char *text);
json_t *json_finding(const struct judgement *j, const struct finding *f);
/* For describe_routes(). */
void json_append_route(void *array, const char *route);

const char *json_get_text(const json_t *object, const char *key);
unsigned long long json_get_number(const json_t *object, const char *key);
void json_add_number(json_t *object, const char *key, unsigned long long amount);
/* The object's member of this name, which is added if it is not there. */
json_t *json_member(json_t *object, const char *key);
void json_print(const json_t *value);

#endif
