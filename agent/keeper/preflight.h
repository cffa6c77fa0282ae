/* SPDX-License-Identifier: GPL-2.0-only */
/* What a config takes for granted of the machine. None of this needs root. */
#ifndef BGPSIEVE_KEEPER_PREFLIGHT_H
#define BGPSIEVE_KEEPER_PREFLIGHT_H

#include "config/config.h"
#include "kernel/netlink.h"

/* The machine's interfaces at one moment; none if they cannot be listed. */
struct host {
	struct netdev *devices;
	size_t count;
};

struct host host_survey(void);
void host_free(struct host *host);
#define AUTO_HOST __attribute__((cleanup(host_free)))

/* Fails if the config names no interface. */
int preflight_start(const struct config *config, struct error *error);
/* Fails if an interface is missing that `next` names and `running` does not: likely a typo. */
int preflight_reload(const struct config *next, const struct config *running, struct error *error);
/* Returns a line for each thing that `run` would not find, in a string to free. */
char *preflight_warnings(const struct config *config);

#endif
