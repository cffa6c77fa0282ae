/* SPDX-License-Identifier: GPL-2.0-only */
/* Undoes what a router did to a route before it recorded it, since no peer is to blame for that. */
#ifndef BGPSIEVE_AUDIT_AS_SENT_H
#define BGPSIEVE_AUDIT_AS_SENT_H

#include "audit/audit.h"

struct as_sent {
	size_t len;
	unsigned int assumed; /* enum assumption; zero if the message needs no change */
	uint32_t own_local_pref;
};

/* `j` is the judgement of `m`. The message goes to `out`, which has room for the longest. */
struct as_sent as_sent_restore(const struct recorded *m, const struct judgement *j, bool external,
			       uint8_t *out);

#endif
