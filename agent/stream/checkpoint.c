// SPDX-License-Identifier: GPL-2.0-only
/*
 * Keeps a connection's positions in the run state. Each checkpoint is written beside the last one,
 * and one store puts it in force, so an engine that is killed leaves a whole one. Whatever it did
 * after that has had no effect outside, and the next engine reads the same segment again.
 */
#include <stdatomic.h>
#include <string.h>

#include "stream/internal.h"

/* Keeps the compiler from reordering stores to the run state, which a SIGKILL would expose. */
#define STORE_ORDER() atomic_signal_fence(memory_order_seq_cst)

static void copy_ranges(struct ranges *to, const struct ranges *from)
{
	to->count = from->count;
	for (uint32_t i = 0; i < from->count; i++)
		to->range[i] = from->range[i];
}

static void save_stream(struct checkpoint *c, const struct stream *s)
{
	c->first_seq = s->first_seq;
	c->snd_una = s->snd.una;
	c->snd_nxt = s->snd.nxt;
	c->released = s->framer.released;
	c->decided = s->framer.decided;
	c->altered = s->framer.altered;
	c->judge_from = s->framer.judge_from;
	c->rcv_nxt = s->rcv.nxt;
	c->rcv_highest = s->rcv.highest;
	c->rcv_acked = s->rcv.acked;
	c->rcv_wnd = s->rcv.wnd;
	c->snd_wnd = s->snd.wnd;
	c->snd_max_wnd = s->snd.max_wnd;
	c->snd_mss = s->snd.mss;
	c->snd_scale = s->snd.scale;
	c->phase = s->phase;
	c->join = s->join.stage;
	c->heard = s->snd.heard;
	c->fin = s->rcv.fin;
	c->passed = s->framer.passed;
	copy_ranges(&c->ahead, &s->rcv.ahead);
}

void checkpoint_save(struct runner *r)
{
	struct conn *conn = r->conn;
	uint8_t next = !conn->current;

	for (int side = 0; side < 2; side++)
		save_stream(&conn->checkpoint[next][side], &r->stream[side]);
	STORE_ORDER();
	conn->current = next;
	STORE_ORDER();
}

/* The rewrite counts only if the checkpoint that names its end was put in force. */
static void finish_rewrite(struct runner *r, int side)
{
	struct redo *redo = r->env->redo;

	if (!redo->len || redo->stream != 2 * r->id + side)
		return;
	if (r->stream[side].framer.altered == redo->seq + redo->len)
		journal_write(r->env->pool, journal_of(r, side), redo->seq, redo->bytes, redo->len);
	STORE_ORDER();
	redo->len = 0;
	STORE_ORDER();
}

void checkpoint_rewrite(struct runner *r, int side, const uint8_t *bytes, uint32_t len)
{
	struct redo *redo = r->env->redo;

	memcpy(redo->bytes, bytes, len);
	redo->stream = 2 * r->id + side;
	redo->seq = r->stream[side].framer.altered - len;
	STORE_ORDER();
	redo->len = len;
	checkpoint_save(r);
	finish_rewrite(r, side);
}

void checkpoint_load(struct runner *r, int side)
{
	const struct checkpoint *c = &r->conn->checkpoint[r->conn->current][side];
	struct stream *s = &r->stream[side];

	stream_anchor(s, c->snd_una, c->phase);
	s->first_seq = c->first_seq;
	s->base = seq_min(c->snd_una, c->decided);
	s->framer.released = c->released;
	s->framer.decided = c->decided;
	s->framer.altered = c->altered;
	s->framer.judge_from = c->judge_from;
	s->framer.passed = c->passed;
	s->rcv.nxt = c->rcv_nxt;
	s->rcv.highest = c->rcv_highest;
	s->rcv.acked = c->rcv_acked;
	s->rcv.wnd = c->rcv_wnd;
	s->rcv.furthest_edge = c->rcv_acked + ((uint32_t)c->snd_max_wnd << c->snd_scale);
	s->rcv.fin = c->fin;
	copy_ranges(&s->rcv.ahead, &c->ahead);
	s->snd.nxt = c->snd_nxt;
	s->snd.wnd = c->snd_wnd;
	s->snd.max_wnd = c->snd_max_wnd;
	s->snd.mss = c->snd_mss;
	s->snd.scale = c->snd_scale;
	s->snd.heard = c->heard;
	s->join.stage = c->join;
	finish_rewrite(r, side);
}
