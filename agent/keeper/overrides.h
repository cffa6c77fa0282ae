/* SPDX-License-Identifier: GPL-2.0-only */
/* What an operator has written into `overrides` and `ext_overrides` with bpftool. */
#ifndef BGPSIEVE_KEEPER_OVERRIDES_H
#define BGPSIEVE_KEEPER_OVERRIDES_H

#include <jansson.h>

#include "kernel/kernel.h"

/* An object for each entry and direction, with "effective" and, where that is in doubt, "note". */
json_t *overrides_json(const struct kernel *kernel);
/* The same as lines of text, each after `prefix`. */
void overrides_print(const struct kernel *kernel, FILE *out, const char *prefix);
/* A digest of those that have an effect, by direction. Zero for none. */
void overrides_digest(const struct kernel *kernel, uint64_t digests[2]);
void overrides_clear(const struct kernel *kernel);

#endif
