/* SPDX-License-Identifier: GPL-2.0-only */
/* Random policies and UPDATEs, drawn from few enough values that rules often match. */
#ifndef BGPSIEVE_TESTS_SUPPORT_GENERATE_H
#define BGPSIEVE_TESTS_SUPPORT_GENERATE_H

#include "support/cases.h"
#include "support/random.h"

/* No rule acts on what another writes, so that a second pass has nothing to do. */
void generate_setting(struct random *r, struct setting *s);
/* With `damaged`, some are malformed. Without, none is, though it may break a rule. */
void generate_update(struct random *r, const struct setting *s, bool damaged, struct bytes *m);

#endif
