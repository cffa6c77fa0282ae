// SPDX-License-Identifier: GPL-2.0-only
#include <errno.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "util/duration.h"

#define HOUR 3600ULL
#define DAY (24 * HOUR)
#define MAX_DIGITS 9

int duration_parse(const char *text, uint64_t *secs)
{
	static const char units[] = "wdhms";
	static const uint64_t lengths[] = { 7 * DAY, DAY, HOUR, 60, 1 };
	const char *unit = units;
	uint64_t sum = 0;

	/* Each unit comes once, after the larger ones, so the sum cannot overflow. */
	do {
		size_t digits = strspn(text, "0123456789");

		unit = digits && digits <= MAX_DIGITS && text[digits] ? strchr(unit, text[digits])
								      : NULL;
		if (!unit)
			return -EINVAL;
		sum += strtoull(text, NULL, 10) * lengths[unit++ - units];
		text += digits + 1;
	} while (*text);
	*secs = sum;
	return 0;
}

struct duration_text duration_format(unsigned long long secs)
{
	struct duration_text out;

	if (secs >= DAY)
		snprintf(out.text, sizeof(out.text), "%llud%02lluh", secs / DAY, secs % DAY / HOUR);
	else if (secs >= HOUR)
		snprintf(out.text, sizeof(out.text), "%lluh%02llum", secs / HOUR, secs % HOUR / 60);
	else
		snprintf(out.text, sizeof(out.text), "%llum%02llus", secs / 60, secs % 60);
	return out;
}
