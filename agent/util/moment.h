/* SPDX-License-Identifier: GPL-2.0-only */
/* A point in time as an operator writes it. */
#ifndef BGPSIEVE_UTIL_MOMENT_H
#define BGPSIEVE_UTIL_MOMENT_H

#include <stdint.h>

/*
 * Takes a span before now, such as 2h, or a date as in RFC 3339, of which the time, its seconds and
 * its zone may be left out. With no zone it is UTC. Returns 0 or -EINVAL.
 */
int moment_parse(const char *text, uint64_t *since_1970_ns);

#endif
