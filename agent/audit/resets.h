/* SPDX-License-Identifier: GPL-2.0-only */
/* How the sessions of a capture ended, told by the same witness as in the running filter. */
#ifndef BGPSIEVE_AUDIT_RESETS_H
#define BGPSIEVE_AUDIT_RESETS_H

#include "audit/audit.h"
#include "resets/witness.h"

/* One captured connection. The caller sets the first two fields, by side. */
struct captured_session {
	const struct address *address[2];
	const struct open_info *open[2];
	bool from_handshake;
	bool ended;
	struct witness *witness; /* from the first message to the end */
	uint64_t heard_ns[2];
	/* The first FIN or RST, which waits for any bytes that the capture has yet to show. */
	bool closing;
	enum reset_kind closed_with;
	int closed_by;
	uint64_t closed_ns;
};

/* Audits the message, and watches it. */
void session_take_message(struct audit *a, struct captured_session *s, int side,
			  const struct recorded *m);
/* Takes each segment's TCP flags, after its messages. `whole` says that no gap is open before it.
 */
void session_take_segment(struct audit *a, struct captured_session *s, int side, uint8_t flags,
			  bool whole, struct timespec time);
/* The capture has no more of it, and has come as far as `time`. */
void session_finish(struct audit *a, struct captured_session *s, struct timespec time);

void audit_print_resets(json_t *summary);

#endif
