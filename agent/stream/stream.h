/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * One direction of a connection, in the engine's memory. Its bytes come from the *sender* into the
 * receiving half, through the framer, and from the sending half to the *receiver*. stream_fault()
 * states what holds between them, and docs/internals/tcp.md has the picture.
 */
#ifndef BGPSIEVE_STREAM_STREAM_H
#define BGPSIEVE_STREAM_STREAM_H

#include "stream/record.h"

#define DUPLICATE_THRESHOLD 3 /* RFC 5681 section 3.2 */

/* Towards the sender, in the receiver's name. */
struct receiving {
	uint32_t nxt;		/* RCV.NXT: all before it has arrived */
	uint32_t highest;	/* that the sender is known to have reached */
	uint32_t acked;		/* the sender's newest ACK, from us or from the receiver */
	uint32_t furthest_edge; /* of all the windows that it has been offered */
	uint16_t wnd;		/* RCV.WND: the window field that went with `acked` */
	uint16_t arrivals;	/* of data in order, since the last flush */
	bool fin;		/* one has arrived, at RCV.NXT */
	bool ack_due;
	bool reminded;	     /* since the last data */
	bool asked;	     /* for its position, likewise */
	uint64_t quiet_ns;   /* since the last data, or since a closed window opened */
	struct ranges ahead; /* what has arrived behind a hole */
};

struct framer {
	uint32_t decided;    /* where the next message to judge starts */
	uint32_t released;   /* bytes before this have their final value */
	uint32_t altered;    /* the end of the last rewrite */
	uint32_t judge_from; /* the receiver may have a part of a message that starts earlier */
	struct passed_ahead passed;
	struct ranges tagged;
};

/* Towards the receiver, in the sender's name. */
struct sending {
	uint32_t una;	  /* SND.UNA: the receiver's own ACK */
	uint32_t nxt;	  /* SND.NXT */
	uint16_t wnd;	  /* SND.WND, as the window field had it */
	uint16_t max_wnd; /* MAX.SND.WND, likewise */
	uint16_t mss;
	int16_t last;  /* the byte before SND.UNA, which the journal no longer has, or -1 */
	uint8_t scale; /* Snd.Wind.Shift, or without the handshake the least that it can be */
	bool heard;    /* the receiver's ACKs come this way, so `una` and `wnd` are current */
	bool fin_due;
};

/* The sending half's congestion window and timer. See recovery.c. */
struct recovery {
	uint32_t cwnd;
	uint32_t ssthresh;
	uint32_t recover; /* RFC 6582: SND.NXT when the last recovery began */
	uint32_t resent;  /* how far that recovery has come */
	uint32_t timed;	  /* the position whose round trip is being measured */
	uint8_t duplicates;
	uint8_t timeouts;	 /* since the receiver last took anything */
	uint8_t small_successes; /* losses in a row that only a small segment has mended */
	uint64_t rtt_ns;	 /* from here to the receiver and back; zero if unknown */
	uint64_t timed_ns;	 /* zero if nothing is being measured */
	uint64_t timer_ns;	 /* when the wait for an ACK began; zero if none is awaited */
	uint64_t unanswered_ns;	 /* the first timeout or probe since the receiver was heard */
	uint64_t moved_ns;	 /* when the sender's path last changed */
	uint64_t small_until_ns; /* the path MTU seems to have fallen */
};

struct joining {
	uint32_t claimed; /* the receiver's last ACK, believable or not */
	uint8_t stage;	  /* enum join */
	uint8_t probes;	  /* in the sender's name */
	uint64_t probe_ns;
};

struct stream {
	struct stream_record *record;
	uint32_t first_seq; /* where the filter began to follow it */
	uint32_t base;	    /* the oldest byte in the journal */
	uint8_t phase;
	bool turned;	   /* its segments go back along the opposite stream's path */
	uint64_t alive_ns; /* the last sign that the sender is there */
	struct receiving rcv;
	struct framer framer;
	struct sending snd;
	struct recovery recovery;
	struct joining join;
};

/* The first invariant that does not hold, or NULL. */
const char *stream_fault(const struct stream *s);

static inline bool stream_is_seen(const struct stream *s)
{
	return s->phase != PHASE_UNSEEN;
}

/* The right edge of the receiver's window. */
static inline uint32_t stream_edge(const struct stream *s)
{
	return s->snd.una + ((uint32_t)s->snd.wnd << s->snd.scale);
}

/* Up to here only the engine has the bytes that the receiver must get. */
static inline uint32_t stream_owed_until(const struct stream *s)
{
	return seq_max(s->rcv.acked, s->framer.altered);
}

static inline bool stream_owes(const struct stream *s)
{
	return seq_before(s->snd.una, stream_owed_until(s));
}

static inline bool stream_owes_rewrite(const struct stream *s)
{
	return seq_before(s->snd.una, s->framer.altered);
}

/* True if the sender has sent bytes, other than a FIN, that are not here. */
static inline bool stream_has_gap(const struct stream *s)
{
	return s->rcv.ahead.count || seq_after(s->rcv.highest, s->rcv.nxt + 1);
}

static inline bool stream_has_passed_ahead(const struct stream *s)
{
	return s->framer.passed.bytes.start != s->framer.passed.bytes.end;
}

/* True if the kernel could judge the stream's next segment. */
static inline bool stream_is_at_boundary(const struct stream *s)
{
	return s->phase == PHASE_FRAMED && !seq_before(s->framer.decided, s->rcv.nxt) &&
	       !stream_has_gap(s) && !stream_has_passed_ahead(s) && !s->rcv.fin;
}

#endif
