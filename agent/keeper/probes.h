/* SPDX-License-Identifier: GPL-2.0-only */
/* The answers to /healthz and /readyz. Each returns 0, or -1 with the reason. */
#ifndef BGPSIEVE_KEEPER_PROBES_H
#define BGPSIEVE_KEEPER_PROBES_H

#include "report/sources.h"

/* Fails only for what a restart mends. */
int probe_health(const struct sources *sources, struct error *why);
/* Fails unless the config file is in force, so that a rolling update stops at the first node. */
int probe_ready(const struct sources *sources, struct error *why);

#endif
