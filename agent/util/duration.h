/* SPDX-License-Identifier: GPL-2.0-only */
/* Spans of time as text, such as 90s or 1d12h. */
#ifndef BGPSIEVE_UTIL_DURATION_H
#define BGPSIEVE_UTIL_DURATION_H

#include <stdint.h>

struct duration_text {
	char text[32];
};

/* Each number needs a unit: s, m, h, d or w. Returns 0 or -EINVAL. */
int duration_parse(const char *text, uint64_t *secs);
/* In the two largest units that apply, from minutes and seconds up. */
struct duration_text duration_format(unsigned long long secs);

#endif
