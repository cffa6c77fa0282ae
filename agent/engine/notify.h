/* SPDX-License-Identifier: GPL-2.0-only */
/* The readiness protocol of sd_notify(3), on a socket that is connected before the sandbox. */
#ifndef BGPSIEVE_ENGINE_NOTIFY_H
#define BGPSIEVE_ENGINE_NOTIFY_H

#include "util/util.h"

/* Returns -1 when no service manager is listening. */
int notify_open(void);
void notify_send(int fd, const char *state);
/* How often the watchdog wants to hear from us, or zero. */
uint64_t notify_watchdog_ns(void);

#endif
