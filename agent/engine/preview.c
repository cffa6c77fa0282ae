// SPDX-License-Identifier: GPL-2.0-only
/* Clears UPDATEs that need no verdict, on the same terms as the kernel. */
#include "engine/internal.h"
#include "engine/refresh.h"

static size_t end_of(const struct clean_update *update, const uint8_t *bytes)
{
	return update->message - bytes + get16(update->message + BGP_MARKER_LEN);
}

/* With the whole checker. */
static bool clear_one(struct flow *f, int side, const uint8_t *bytes, size_t have,
		      struct clean_update *update)
{
	const struct session *session = &f->runner.session[side];
	size_t len = have < BGP_HEADER_LEN ? 0 : bgp_header_length(bytes, session->max_len);
	struct judgement *j = &f->engine->judgement;

	if (!len || len > have || bytes[BGP_HEADER_LEN - 1] != BGP_UPDATE)
		return false;
	judge_update(j, session, bytes, len);
	if (j->count) {
		f->engine->previewed = bytes;
		return false;
	}
	nlri_learn(j, &j->negotiated, &f->runner.conn->open[side]);
	account_permits(f, side, j);
	*update = (struct clean_update){ bytes, j->codes, j->family };
	return true;
}

size_t preview_skims(struct runner *r, int side, const uint8_t *bytes, size_t len)
{
	struct clean_update run[MAX_PLAIN_RUN];
	struct flow *f = (struct flow *)r;
	struct clean_update last = { 0 };
	struct judgement *j;
	size_t at = 0, count;

	binding_take_message(f);
	if (r->transparent || r->session[side].type_unknown)
		return 0;
	j = verdict_prepare(f, side);
	for (bool more = true; more;) {
		count = nlri_is_learning(&j->negotiated, &r->conn->open[side])
				? 0
				: plain_run(j, &r->session[side], bytes + at, len - at, run);
		at = count ? end_of(&run[count - 1], bytes) : at;
		if (count < MAX_PLAIN_RUN) {
			more = clear_one(f, side, bytes + at, len - at, &run[count]);
			at = more ? end_of(&run[count++], bytes) : at;
		}
		if (!count)
			break;
		r->counts[side].agent.updates_passed += count;
		resets_take_clean(f, side, run, count);
		last = run[count - 1];
	}
	if (!last.message)
		return 0;
	/* The last UPDATE stands for the run, but an End-of-RIB would hide the routes before it. */
	if (last.family == FAMILY_NONE)
		refresh_take_messages(f, side, bytes, at);
	resets_end_run(f, side, last.message);
	return at;
}
