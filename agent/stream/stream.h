/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * One direction of a connection. Its bytes come from the *sender* into the receiving half, through
 * the framer, and from the sending half to the *receiver*. Each part is written only by its own
 * files, and may read the others. stream_fault() states what holds between them, and
 * docs/internals/tcp.md has the picture.
 *
 * All of this is run state, and the agent may die between any two stores: bytes are written before
 * the position that covers them, and what must change at once goes through redo.c.
 */
#ifndef BGPSIEVE_STREAM_STREAM_H
#define BGPSIEVE_STREAM_STREAM_H

#include "stream/frame.h"
#include "stream/journal.h"
#include "stream/ranges.h"

#define DUPLICATE_THRESHOLD 3 /* RFC 5681 section 3.2 */

/* Towards the sender, in the receiver's name. */
struct receiving {
	uint32_t nxt;	  /* RCV.NXT: all before it has arrived */
	uint32_t highest; /* that the sender is known to have reached */
	uint32_t acked;	  /* by us, so the sender will not send it again */
	uint32_t adv;	  /* the furthest right edge that we have offered */
	uint32_t quota;	  /* in a shortage, the most that the journal should hold; else zero */
	uint32_t hole;	  /* the last that the sender was reminded of */
	uint32_t fin_seq;
	uint16_t wnd; /* RCV.WND: the window field that goes with `acked` */
	uint16_t mss; /* the largest segment that the sender may want to send */
	/* What the sender has been told, by the receiver or by us. */
	struct {
		uint32_t seq; /* its SND.WL1 */
		uint32_t ack;
		uint16_t wnd;
		bool known;
	} told;
	bool speaking; /* the sender may be acting on an offer that the receiver has not matched */
	bool fin;
	bool ack_due;
	uint8_t duplicates_due;
	uint8_t reminders_due;
	bool ahead_is_whole; /* and not caught in mid-change */
	bool dropped;	     /* the gap is of our own making, for lack of room */
	uint64_t arrived_ns; /* the last data; zero if none has come */
	uint64_t remind_ns;
	struct ranges ahead; /* what has arrived behind a hole */
};

/* Bytes that the kernel passed ahead of a hole, because a forged or damaged segment misled it. */
struct pin {
	struct seq_range bytes;
	uint32_t first_boundary;
	uint32_t next_boundary;
	bool active;
};

struct framer {
	uint32_t decided;  /* where the next message to judge starts */
	uint32_t released; /* bytes before this have their final value */
	uint32_t altered;  /* the end of the last rewrite */
	uint32_t exposed; /* a message that starts earlier may have reached the receiver as it is */
	uint32_t previewed; /* the start of the last message that was looked at unfinished */
	struct pin pin;
	struct ranges tagged;
};

/* Towards the receiver, in the sender's name. */
struct sending {
	uint32_t una;	     /* SND.UNA: the receiver's own ACK */
	uint32_t nxt;	     /* SND.NXT */
	uint32_t pushed;     /* the furthest that we have sent ourselves */
	uint32_t vouched;    /* the sender sent this far on the receiver's word alone */
	uint32_t recover;    /* RFC 6582: SND.NXT when a loss was last repaired */
	uint32_t resent;     /* how far that repair has come */
	uint32_t questioned; /* SND.NXT when the receiver was last asked for an ACK */
	uint32_t timed;	     /* the position whose round trip is being measured */
	uint16_t wnd;	     /* SND.WND, as the window field had it */
	uint16_t max_wnd;    /* MAX.SND.WND, likewise */
	uint16_t mss;
	uint16_t min_mss;
	uint8_t scale; /* Snd.Wind.Shift, or without `knows_scale` the least that it can be */
	uint8_t duplicates;
	uint8_t tries;
	bool knows_scale;
	bool heard;    /* `una` and `wnd` have come from the receiver */
	bool overrun;  /* since then, the sender has gone beyond any window that we have seen */
	bool presumed; /* `una` has been moved without the receiver's word */
	bool fin_due;
	bool timed_out; /* the last repair began at our timer */
	bool guessed;	/* and with no duplicate ACK, so the bytes may only be queued */
	bool has_more;	/* probably: the sender has filled a segment or the window */
	bool gathering; /* released bytes wait for the next */
	bool moved;	/* the path has changed since the receiver was last heard */
	bool has_last;
	uint8_t last;	   /* the byte before SND.UNA, which the journal no longer has */
	uint64_t rtt_ns;   /* from here to the receiver and back; zero if unknown */
	uint64_t timed_ns; /* zero if nothing is being measured */
	uint64_t timer_ns; /* when the wait for an answer began; zero if none is awaited */
	uint64_t asked_ns; /* the first question that is still unanswered, or zero */
};

/* Finding our place in a stream whose start was not seen. */
struct joining {
	uint32_t seq;	  /* where the receiver stood */
	uint32_t claimed; /* the receiver's last ACK, believable or not */
	bool settled;	  /* the receiver holds nothing that came before we joined */
	bool unsure;	  /* of what the receiver may hold, so nothing is judged yet */
	bool located : 1; /* the sender has shown how far it has sent */
	bool lossy : 1;	  /* so any segment until then may be a retransmission */
	uint8_t probes;
	uint32_t sent; /* by the sender, until it was located */
	uint64_t probe_ns;
};

enum phase {
	PHASE_PROBING, /* joined late, and asking the receiver what it has */
	PHASE_HUNTING, /* for a message boundary */
	PHASE_FRAMED,
	PHASE_BLOCKED, /* nothing more may be delivered */
};

struct stream {
	uint32_t base; /* the oldest byte in the journal */
	uint8_t phase;
	bool anchored;	   /* the positions mean something */
	bool from_open;	   /* seen since the handshake, so the boundaries are certain */
	bool talking;	   /* it has carried a KEEPALIVE or UPDATE */
	bool detoured;	   /* the receiver has acknowledged bytes that did not come this way */
	uint64_t alive_ns; /* the last sign that the sender is there */
	struct receiving rcv;
	struct framer framer;
	struct sending snd;
	struct joining join;
	struct envelope envelope;
	struct journal journal;
};

/* The first invariant that does not hold, or NULL. */
const char *stream_fault(const struct stream *s);

/* The right edge of the receiver's window. */
static inline uint32_t stream_edge(const struct stream *s)
{
	return s->snd.una + ((uint32_t)s->snd.wnd << s->snd.scale);
}

/* How far the receiver is known to have room. The sender may have seen an ACK that we missed. */
static inline uint32_t stream_limit(const struct stream *s)
{
	return seq_max(stream_edge(s), s->snd.vouched);
}

/* The sender's SND.UNA, once the ACKs that are under way have reached it. */
static inline uint32_t stream_acked(const struct stream *s)
{
	return seq_max(s->snd.una, s->rcv.acked);
}

/* True if we have invited the sender to go beyond the receiver's window. */
static inline bool stream_is_stretched(const struct stream *s)
{
	return s->rcv.speaking && seq_after(s->rcv.adv, stream_limit(s));
}

/* Up to here only the agent has the bytes that the receiver must get. */
static inline uint32_t stream_owed_until(const struct stream *s)
{
	return seq_max(s->rcv.acked, s->framer.altered);
}

static inline bool stream_owes(const struct stream *s)
{
	return s->anchored && seq_before(s->snd.una, stream_owed_until(s));
}

static inline bool stream_owes_rewrite(const struct stream *s)
{
	return s->anchored && seq_before(s->snd.una, s->framer.altered);
}

/* True while the sender's own segments would not do for the receiver. */
static inline bool stream_needs_us(const struct stream *s)
{
	return stream_owes(s) || stream_is_stretched(s);
}

/* True if the sender has sent bytes, other than a FIN, that are not here. */
static inline bool stream_has_gap(const struct stream *s)
{
	return s->rcv.ahead.count || seq_after(s->rcv.highest, s->rcv.nxt + 1);
}

/*
 * True if the kernel could take the stream's next segment. Not while a gap is being filled: the
 * receiver knows of none, and would delay the ACKs that RFC 5681 section 4.2 wants at once.
 */
static inline bool stream_is_idle(const struct stream *s)
{
	return s->phase == PHASE_FRAMED && !seq_before(s->framer.decided, s->rcv.nxt) &&
	       s->snd.nxt == s->rcv.nxt && !stream_has_gap(s) && !s->framer.pin.active &&
	       !s->rcv.fin && !seq_before(s->framer.decided, s->framer.exposed) &&
	       !stream_is_stretched(s);
}

#endif
