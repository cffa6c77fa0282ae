/* SPDX-License-Identifier: GPL-2.0-only */
/* What a `replace` rule makes of a value. */
#ifndef BGPSIEVE_BGP_REPLACE_H
#define BGPSIEVE_BGP_REPLACE_H

#include "bgp/judge.h"

/* Changes a community of any kind, of `len` bytes, in place. */
void replace_community(const struct rule *rule, uint8_t *value, size_t len);
/* Changes the element of a finding whose action is ACTION_REPLACE, in a copy of the message. */
void replace_element(const struct judgement *j, const struct finding *f, uint8_t *copy);

#endif
