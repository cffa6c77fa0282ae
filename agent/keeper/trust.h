/* SPDX-License-Identifier: GPL-2.0-only */
#ifndef BGPSIEVE_KEEPER_TRUST_H
#define BGPSIEVE_KEEPER_TRUST_H

#include <stdbool.h>

/* False if the engine says that it was told to stop, and the kernel says otherwise. */
bool trust_stop(void);

#endif
