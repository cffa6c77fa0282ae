/* SPDX-License-Identifier: GPL-2.0-only */
/* The text exposition format of Prometheus. */
#ifndef BGPSIEVE_REPORT_PROMETHEUS_H
#define BGPSIEVE_REPORT_PROMETHEUS_H

#include "report/sources.h"

/* Returns a string to free. */
char *prometheus_text(const struct sources *s);

#endif
