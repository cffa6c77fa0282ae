/* SPDX-License-Identifier: GPL-2.0-only */
/* The `filler` statement, of the top level, a group or a peer. */
#ifndef BGPSIEVE_CONFIG_FILLERS_H
#define BGPSIEVE_CONFIG_FILLERS_H

#include "config/config.h"

struct parser;

int fillers_read(struct parser *p);
/* `own`, and what `shared` says of the fillers that it does not name. */
struct filler_choices fillers_merged(struct filler_choices own, struct filler_choices shared);
void fillers_print(FILE *out, const char *indent, struct filler_choices choices);

/* `peer` may be NULL. */
static inline struct filler_choices fillers_of(const struct config *config, const struct peer *peer)
{
	return peer ? fillers_merged(peer->fillers, config->fillers) : config->fillers;
}

#endif
