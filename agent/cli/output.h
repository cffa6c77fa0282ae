/* SPDX-License-Identifier: GPL-2.0-only */
/* The file that --write names. It is compressed if its name says so. */
#ifndef BGPSIEVE_CLI_OUTPUT_H
#define BGPSIEVE_CLI_OUTPUT_H

#include "cli/cli.h"

/* A file is replaced only once all is written, so a failure loses nothing. */
struct output {
	const char *path;
	char *resolved; /* what `path` leads to, so that a symbolic link stays one */
	char *spare;	/* NULL when writing straight to a pipe or device */
	FILE *file;
};

/* The caller sets `path`. Call output_close() even if this fails. */
int output_open(struct output *o, const struct invocation *in, struct error *error);
int output_close(struct output *o, bool keep, struct error *error);

#endif
