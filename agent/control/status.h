/* SPDX-License-Identifier: GPL-2.0-only */
/* What only the keeper knows, in a file for the commands and the metrics. */
#ifndef BGPSIEVE_CONTROL_STATUS_H
#define BGPSIEVE_CONTROL_STATUS_H

#include <jansson.h>
#include <stdint.h>

#define STATUS_FILE "status"

/* Rewrites the file if it is out of date. In place, since the metrics process cannot reopen it. */
void status_write(const char *run_dir, const char *text, uint64_t *written_hash);
/* Returns a descriptor to read from, or -1 if no agent has written the file. */
int status_open(const char *run_dir);
/* The object that keeper_publish() makes, or an empty one. An earlier release has fewer members. */
json_t *status_read(int fd);

#endif
