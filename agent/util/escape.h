/* SPDX-License-Identifier: GPL-2.0-only */
/* Text that another machine wrote, made safe for a terminal, a log and JSON. */
#ifndef BGPSIEVE_UTIL_ESCAPE_H
#define BGPSIEVE_UTIL_ESCAPE_H

#include "util/util.h"

/*
 * Returns UTF-8 on one line, to be freed. A quote or a backslash gains a backslash. A byte becomes
 * \xNN if it is not UTF-8, or is part of a control or of an invisible character.
 */
char *text_escape(const uint8_t *bytes, size_t len);

#endif
