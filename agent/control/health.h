/* SPDX-License-Identifier: GPL-2.0-only */
/* What is amiss with an instance as a whole, for the commands and the metrics to report. */
#ifndef BGPSIEVE_CONTROL_HEALTH_H
#define BGPSIEVE_CONTROL_HEALTH_H

#include "util/files.h"

#define HEALTH_FILE "health"
#define HEALTH_VERSION 1

/* The keeper rewrites this in place, since the metrics process cannot open a file again. */
struct health {
	uint32_t version;
	uint32_t stale;	      /* the config file was refused, so an earlier one is in force */
	uint64_t stale_since; /* in seconds since 1970 */
	uint32_t hung_pid;    /* the engine, while it does not answer the keeper */
	char stale_why[1024];
	char metrics_why[256]; /* empty unless the metrics should be served, and are not */
};

/* Returns a descriptor to read from, or -1 if no agent has written the file. */
int health_open(const char *run_dir);
/* With no file, or one of another version, nothing is amiss. The texts are terminated. */
void health_read(int fd, struct health *health);
int health_write(const char *run_dir, const struct health *health, struct error *error);

/* True if programs are attached and no agent serves them. `what` gets the effect and the remedy. */
bool health_no_agent(const struct paths *paths, struct error *what);
/* Says on standard error all that is amiss. */
void health_warn(const struct paths *paths);

#endif
