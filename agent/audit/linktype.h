/* SPDX-License-Identifier: GPL-2.0-only */
/* Finds the IP packet in a captured frame. */
#ifndef BGPSIEVE_AUDIT_LINKTYPE_H
#define BGPSIEVE_AUDIT_LINKTYPE_H

#include "util/cursor.h"

bool linktype_is_known(int type);
/* Moves the cursor to the IP header, or returns false if the frame holds none. */
bool linktype_find_ip(int type, struct cursor *frame);

#endif
