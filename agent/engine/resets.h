/* SPDX-License-Identifier: GPL-2.0-only */
/* Shows each flow's messages to a witness, and reports how its session ends. */
#ifndef BGPSIEVE_ENGINE_RESETS_H
#define BGPSIEVE_ENGINE_RESETS_H

#include "bgp/plain.h"
#include "resets/reset.h"
#include "stream/segment.h"

struct flow;

/* Whole messages, as the receiver gets them. */
void resets_take_messages(struct flow *f, int side, const uint8_t *bytes, size_t len);
/* A run of UPDATEs without findings: in parts as they are judged, and then the last one again. */
void resets_take_clean(struct flow *f, int side, const struct clean_update *run, size_t count);
void resets_end_run(struct flow *f, int side, const uint8_t *last);
/* Call before the message that was judged is taken. */
void resets_take_findings(struct flow *f, int side, const struct judgement *j, bool enforced);
/* Any segment, before the stream takes it. The kernel's copies are read only here. */
void resets_take_segment(struct flow *f, int side, const struct segment *seg);

struct reset_peer resets_peer_of(const struct flow *f);
/* Call whenever the connection may have ended. */
void resets_look(struct flow *f);
void resets_forget(struct flow *f);

#endif
