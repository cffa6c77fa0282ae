/* SPDX-License-Identifier: GPL-2.0-only */
/* What the JSON of several commands has in common. */
#ifndef BGPSIEVE_REPORT_JSON_H
#define BGPSIEVE_REPORT_JSON_H

#include <time.h>

#include "bgp/judge.h"
#include "util/json.h"

json_t *json_hex(const uint8_t *bytes, size_t len);
/* In UTC, to the millisecond. */
json_t *json_time(struct timespec time);
json_t *json_of_finding(const char *action, const char *reason, const char *rule,
			const char *element);
json_t *json_finding(const struct judgement *j, const struct finding *f);
/* For describe_routes(). */
void json_append_route(void *array, const char *route);

/* The object's "peer", or its "address" where no peer covers that. */
const char *json_peer_name(const json_t *object);

#endif
