/* SPDX-License-Identifier: GPL-2.0-only */
/* Nettle 4 always writes a whole digest, so its *_digest() functions no longer take a length. */
#ifndef BGPSIEVE_UTIL_DIGEST_H
#define BGPSIEVE_UTIL_DIGEST_H

#include <nettle/version.h>

/* Calls such a function. `size` is that of the whole digest, and `out` must have room for it. */
#if NETTLE_VERSION_MAJOR >= 4
#define WHOLE_DIGEST(function, context, size, out) function(context, out)
#else
#define WHOLE_DIGEST(function, context, size, out) function(context, size, out)
#endif

#endif
