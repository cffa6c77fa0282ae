/* SPDX-License-Identifier: GPL-2.0-only */
/* The statements error-tolerance and hide-capability. */
#ifndef BGPSIEVE_CONFIG_SAFEGUARDS_H
#define BGPSIEVE_CONFIG_SAFEGUARDS_H

#include "bgp/agreement.h"
#include "config/config.h"

struct parser;

/* True if the next word is one of the two keywords, but what follows shows it to be a name. */
bool safeguards_word_is_name(struct parser *p);
int safeguards_read_tolerance(struct parser *p);
int safeguards_read_hidden(struct parser *p);
void safeguards_inherit(struct peer *peer, const struct peer *group);
void safeguards_print(FILE *out, const struct config *config);
void safeguards_print_peer(FILE *out, const struct peer *peer);

/* `peer` may be NULL. The result points into it. */
struct safeguards safeguards_of(const struct config *config, const struct peer *peer);

#endif
