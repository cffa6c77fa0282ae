/* SPDX-License-Identifier: GPL-2.0-only */
/* Diagnostics on standard error. Under journald each line carries its priority. */
#ifndef BGPSIEVE_UTIL_LOG_H
#define BGPSIEVE_UTIL_LOG_H

#include <syslog.h>

#include "util/util.h"

/* Finds out where the lines go, for a process that is about to lose the means. */
void log_prepare(void);

/*
 * From here on a line that standard error has no room for is lost, and counted. It may keep a
 * descriptor, so call it again after closing those.
 */
void log_never_wait(void);
/* Logs that count, if there is one and there is room again. Every line does this first. */
void log_report_loss(void);

/* Control characters, which a terminal would obey, become question marks. */
PRINTF(2, 3) void log_line(int priority, const char *format, ...);

struct log_budget {
	uint64_t paid_until_ns;
};

/* Whether one more line keeps to the rate. The lines of `burst_secs` may come at once. */
bool log_budget_take(struct log_budget *b, uint64_t now_ns, unsigned int lines_per_sec,
		     unsigned int burst_secs);

/* For what a peer can cause at will: a burst, then a line a second and a count of the rest. */
PRINTF(2, 3) void log_limited(int priority, const char *format, ...);

/* Logs the error and returns EXIT_ERROR. */
int log_failure(const struct error *error);

#endif
