// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>
#include <string.h>

#include "engine/internal.h"
#include "resets/witness.h"
#include "resets/words.h"
#include "util/address.h"
#include "util/log.h"

struct flow_watch {
	struct witness *witness; /* NULL once the end has been reported */
	uint8_t first_reset_by;	 /* a bit for the side, while its RST is in doubt */
	bool notified;		 /* a NOTIFICATION ended it, so it cannot come back */
};

/* What TCP shows. A RST of the peer's counts once our router has been seen to accept it. */
static bool connection_ended(struct flow *f, struct session_end *end)
{
	const struct conn *conn = &f->slot->conn;
	const struct stream *s = f->runner.stream;

	if (conn->reset_by != 3)
		f->watch->first_reset_by = conn->reset_by;
	if (conn->reset_by && !conn->close_doubted) {
		end->kind = RESET_RST;
		end->side = f->watch->first_reset_by == 2;
	} else if (s[0].rcv.fin || s[1].rcv.fin) {
		end->kind = RESET_FIN;
		end->side = !s[0].rcv.fin;
	} else if (conn->expired) {
		end->kind = conn->reset_by ? RESET_RST : RESET_SILENCE;
		end->side = conn->reset_by ? conn->reset_by == 2 : s[1].alive_ns < s[0].alive_ns;
	} else {
		return false;
	}
	return true;
}

/* An end that an earlier agent saw is not reported again. A session given up may come back. */
static struct flow_watch *watch_of(struct flow *f)
{
	struct session_end end;

	if (!f->watch)
		f->watch = xcalloc(1, sizeof(*f->watch));
	if (!f->watch->witness && !f->watch->notified && !connection_ended(f, &end))
		f->watch->witness = witness_new(&f->engine->example_bytes);
	return f->watch;
}

void resets_take_messages(struct flow *f, int side, const uint8_t *bytes, size_t len)
{
	struct flow_watch *watch = watch_of(f);

	refresh_take_messages(f, side, bytes, len);
	if (watch->witness)
		witness_take(watch->witness, side, bytes, len, f->engine->env.now_ns);
}

void resets_take_clean(struct flow *f, int side, const struct clean_update *run, size_t count)
{
	if (watch_of(f)->witness)
		witness_take_clean(f->watch->witness, side, run, count, f->engine->env.now_ns);
}

void resets_end_run(struct flow *f, int side, const uint8_t *last)
{
	refresh_take_messages(f, side, last, get16(last + BGP_MARKER_LEN));
	if (watch_of(f)->witness)
		witness_end_run(f->watch->witness, side, last, f->engine->env.now_ns);
}

void resets_take_findings(struct flow *f, int side, const struct judgement *j, bool enforced)
{
	if (watch_of(f)->witness)
		witness_take_findings(f->watch->witness, side, j, enforced, f->engine->env.now_ns);
}

void resets_take_segment(struct flow *f, int side, const struct segment *seg)
{
	size_t first = seg->record.first_boundary - seg->seq;

	watch_of(f); /* before this segment can end the connection */
	if (segment_checked(seg) && first < seg->len)
		resets_take_messages(f, side, seg->payload + first, seg->len - first);
}

struct reset_peer resets_peer_of(const struct flow *f)
{
	struct reset_peer peer = { .address = *slot_peer(f->slot), .local = *slot_local(f->slot) };

	memcpy(peer.name, f->slot->binding.name, sizeof(peer.name));
	memcpy(peer.interface, f->slot->binding.interface, sizeof(peer.interface));
	return peer;
}

static void identify(const struct flow *f, struct reset *r)
{
	const struct binding *binding = &f->slot->binding;
	const struct session *session = &f->runner.session[0];

	r->time_ns = epoch_ns();
	r->peer = resets_peer_of(f);
	text_copy_start(r->description, sizeof(r->description), binding->description);
	r->peer_as = session->peer_as;
	r->local_as = session->local_as;
	r->enforced = !f->runner.transparent;
	if (binding->since_ns && binding->since_ns < f->engine->env.now_ns)
		r->watched_secs = (f->engine->env.now_ns - binding->since_ns) / NS_PER_SEC;
}

static void log_reset(const struct reset *r)
{
	struct notification n = reset_notification(r);
	AUTO_FREE char *text = notification_text(&n);
	AUTO_FREE char *quoted = text ? xasprintf(": \"%s\"", text) : xstrdup("");
	bool named = strcmp(r->peer.name, UNKNOWN_PEER_NAME) != 0;
	bool is_error = r->kind == RESET_NOTIFICATION && n.code != ERROR_CEASE;
	struct phrase suspect = { "" };

	if (r->suspect_count)
		suspect = phrase("; suspect: %s; see `bgpsieve resets`",
				 suspect_name(r->suspects).text);
	log_limited(is_error && named ? LOG_WARNING : LOG_NOTICE, "peer %s: %s: %s%s%s",
		    named ? r->peer.name : address_format(&r->peer.address).text,
		    r->established ? "the session ended" : "the session did not come up",
		    reset_headline(r->kind, reset_enders[r->direction], &n).text, quoted,
		    suspect.text);
}

static void report(struct flow *f, const struct session_end *end)
{
	AUTO_FREE struct reset *r = xcalloc(1, sizeof(*r));
	struct engine *e = f->engine;
	struct history_source source;
	long row;

	if (!witness_conclude(f->watch->witness, end, r))
		return;
	identify(f, r);
	log_reset(r);
	row = resets_count(&e->resets, r);
	if (row >= 0) {
		fallback_consider(f, row, r);
		resets_store(&e->resets, row, r);
	}
	source =
		account_source(f, f->slot->conn.local_side ^ (r->direction == import), r->enforced);
	history_add_reset(e->history, &source, r);
}

void resets_look(struct flow *f)
{
	const struct conn *conn = &f->slot->conn;
	struct session_end end = { .local_side = conn->local_side,
				   .now_ns = f->engine->env.now_ns,
				   .opens = { &conn->open[0], &conn->open[1] },
				   .as_width = f->runner.session[0].as_width,
				   .talked = conn->stream[0].talking || conn->stream[1].talking,
				   .from_handshake = conn->stream[0].from_open };

	/* Until both ends have been heard, anyone may have sent it. */
	if (!conn->confirmed || !watch_of(f)->witness ||
	    (witness_notifier(f->watch->witness) < 0 && !connection_ended(f, &end)))
		return;
	report(f, &end);
	f->watch->notified = witness_notifier(f->watch->witness) >= 0;
	witness_free(f->watch->witness);
	f->watch->witness = NULL;
}

void resets_forget(struct flow *f)
{
	if (!f->watch)
		return;
	witness_free(f->watch->witness);
	free(f->watch);
	f->watch = NULL;
}
