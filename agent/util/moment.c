// SPDX-License-Identifier: GPL-2.0-only
#include <ctype.h>
#include <errno.h>
#include <time.h>

#include "util/clock.h"
#include "util/duration.h"
#include "util/moment.h"

#define LAST_YEAR 2500 /* its nanoseconds still fit */

/* Each returns what is left of the text, or NULL. */
static const char *take_fraction(const char *text, uint64_t *ns)
{
	uint64_t unit = NS_PER_SEC;

	if (*text != '.')
		return text;
	if (!isdigit((unsigned char)*++text))
		return NULL;
	for (; isdigit((unsigned char)*text); text++)
		*ns += (*text - '0') * (unit /= 10);
	return text;
}

static const char *take_time(const char *text, struct tm *tm, uint64_t *ns)
{
	text = strptime(text, "%H:%M", tm);
	if (text && *text == ':' && (text = strptime(text, ":%S", tm)))
		text = take_fraction(text, ns);
	return text && *text ? strptime(text, "%z", tm) : text;
}

int moment_parse(const char *text, uint64_t *since_1970_ns)
{
	uint64_t ago, ns = 0, now = epoch_ns();
	struct tm tm = { 0 };
	time_t secs;
	long offset;
	int day;

	if (!duration_parse(text, &ago)) {
		*since_1970_ns = ago < now / NS_PER_SEC ? now - ago * NS_PER_SEC : 0;
		return 0;
	}
	text = strptime(text, "%Y-%m-%d", &tm);
	if (text && (*text == 'T' || *text == ' '))
		text = take_time(text + 1, &tm, &ns);
	if (!text || *text || tm.tm_year < 70 || tm.tm_year > LAST_YEAR - 1900)
		return -EINVAL;
	day = tm.tm_mday;
	offset = tm.tm_gmtoff;
	secs = timegm(&tm) - offset;
	if (tm.tm_mday != day) /* the month has no such day */
		return -EINVAL;
	*since_1970_ns = secs < 0 ? 0 : secs * NS_PER_SEC + ns;
	return 0;
}
