// SPDX-License-Identifier: GPL-2.0-only
/* Clears UPDATEs that need no verdict, on the same terms as the kernel. */
#include "engine/internal.h"

static bool may_clear(struct relay *r, int side)
{
	struct flow *f = (struct flow *)r;

	binding_take_message(f);
	return !r->transparent && !r->session[side].type_unknown;
}

bool preview_clears(struct relay *r, int side, const uint8_t *message, size_t len)
{
	struct judgement *j = &((struct flow *)r)->engine->judgement;
	const struct stream *s = &r->conn->stream[side];

	if (!may_clear(r, side))
		return false;
	judge_update(j, &r->session[side], message, len);
	if (j->count || j->announced == PART_BOTH)
		return false;
	r->counts[side].agent.updates_passed++;
	resets_take_start((struct flow *)r, side, message, s->rcv.nxt - s->framer.decided,
			  s->rcv.nxt);
	return true;
}

size_t preview_skims(struct relay *r, int side, const uint8_t *bytes, size_t len)
{
	struct flow *f = (struct flow *)r;
	struct judgement *j = &f->engine->judgement;
	struct negotiated n = { &r->conn->open[side], &r->conn->open[!side], PATH_IDS_UNKNOWN };
	bool learns = !negotiated_known(&n);
	size_t at = 0, next;

	if (!may_clear(r, side))
		return 0;
	for (; at + BGP_HEADER_LEN <= len; at = next) {
		next = at + bgp_header_length(bytes + at, r->session[side].max_len);
		if (next == at || next > len || bytes[at + BGP_HEADER_LEN - 1] != BGP_UPDATE)
			break;
		judge_update(j, &r->session[side], bytes + at, next - at);
		if (j->count)
			break;
		if (learns)
			nlri_learn(j, &n, &r->conn->open[side]);
		r->counts[side].agent.updates_passed++;
	}
	resets_take_messages(f, side, bytes, at);
	return at;
}
