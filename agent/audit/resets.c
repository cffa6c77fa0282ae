// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>

#include "audit/resets.h"
#include "report/reset.h"
#include "util/address.h"

#define RESETS_KEPT 256
#define RESETS_SHOWN 5

static uint64_t ns_of(struct timespec time)
{
	return time.tv_sec * NS_PER_SEC + time.tv_nsec;
}

static void keep(struct audit *a, const struct audit_peer *p, struct reset *r)
{
	AUTO_JSON json_t *event = NULL;

	r->number = ++a->totals.resets;
	snprintf(r->peer.name, sizeof(r->peer.name), "%s", address_format(&p->address).text);
	r->peer.address = p->address;
	r->peer_as = p->session.peer_as;
	if (p->configured && p->configured->description)
		text_copy_start(r->description, sizeof(r->description), p->configured->description);
	r->ends_assumed = !p->configured && !a->only_peer;
	if (a->on_event) {
		event = reset_event(r);
		a->on_event(event);
	}
	if (json_array_size(a->resets) < RESETS_KEPT)
		json_array_append_new(a->resets, reset_json(r));
}

/* Where nothing says which end is the peer, it is the sender of the suspects, as for findings. */
static void conclude(struct audit *a, struct captured_session *s, enum reset_kind kind, int side,
		     uint64_t time_ns)
{
	AUTO_FREE struct reset *r = xcalloc(1, sizeof(*r));
	struct recorded m = { .address = { *s->address[!side], *s->address[side] },
			      .negotiated = { .sender = s->open[!side], .receiver = s->open[side] },
			      .peer_end = -1 };
	const struct audit_peer *p = audit_peer_of(a, &m);
	struct session_end end = { .kind = kind,
				   .side = side,
				   .local_side = p->end ? !side : side,
				   .now_ns = time_ns,
				   .opens = { s->open[0], s->open[1] },
				   .as_width = p->session.as_width,
				   .from_handshake = s->from_handshake };

	if (p->selected && witness_conclude(s->witness, &end, r)) {
		r->time_ns = time_ns;
		r->peer.local = *s->address[end.local_side];
		keep(a, p, r);
	}
	witness_free(s->witness);
	s->witness = NULL;
	s->ended = true;
}

void session_take_message(struct audit *a, struct captured_session *s, int side,
			  const struct recorded *m)
{
	uint64_t now_ns = ns_of(m->time);

	a->judgement.count = 0;
	audit_message(a, m);
	/* The checks of a whole table have their own output. */
	if (s->ended || a->rib)
		return;
	if (!s->witness)
		s->witness = witness_new(&a->example_bytes);
	if (a->judgement.count)
		witness_take_findings(s->witness, side, &a->judgement, false, now_ns);
	witness_take(s->witness, side, m->bytes, m->len, now_ns);
	if (witness_notifier(s->witness) >= 0)
		conclude(a, s, RESET_NOTIFICATION, side, now_ns);
}

void session_take_segment(struct audit *a, struct captured_session *s, int side, uint8_t flags,
			  bool whole, struct timespec time)
{
	s->heard_ns[side] = ns_of(time);
	if (!s->closing && (flags & (TCP_FIN | TCP_RST))) {
		s->closing = true;
		s->closed_with = flags & TCP_RST ? RESET_RST : RESET_FIN;
		s->closed_by = side;
		s->closed_ns = ns_of(time);
	}
	if (s->witness && s->closing && s->closed_by == side && whole)
		conclude(a, s, s->closed_with, side, s->closed_ns);
}

void session_finish(struct audit *a, struct captured_session *s, struct timespec time)
{
	int silent = s->heard_ns[1] < s->heard_ns[0];
	uint64_t hold_ns = min_size(s->open[0]->hold_secs, s->open[1]->hold_secs) * NS_PER_SEC;

	if (s->witness && s->closing)
		conclude(a, s, s->closed_with, s->closed_by, s->closed_ns);
	else if (s->witness && hold_ns && s->heard_ns[silent] + hold_ns < ns_of(time))
		conclude(a, s, RESET_SILENCE, silent, s->heard_ns[silent] + hold_ns);
	witness_free(s->witness);
	s->witness = NULL;
}

void audit_print_resets(json_t *summary)
{
	unsigned long long count = json_get_number(summary, "reset_count");
	json_t *resets = json_object_get(summary, "resets");

	if (count)
		printf("%llu reset%s%s:\n", count, count == 1 ? "" : "s",
		       count > RESETS_SHOWN ? " (the first; --json has more, and --list all)" : "");
	for (size_t i = 0; i < min_size(json_array_size(resets), RESETS_SHOWN); i++)
		reset_print(json_array_get(resets, i));
}
