// SPDX-License-Identifier: GPL-2.0-only
/* Clears UPDATEs that need no verdict, on the same terms as the kernel. */
#include "engine/internal.h"

size_t preview_skims(struct relay *r, int side, const uint8_t *bytes, size_t len)
{
	struct flow *f = (struct flow *)r;
	struct judgement *j;
	struct negotiated n = { &r->conn->open[side], &r->conn->open[!side], PATH_IDS_UNKNOWN };
	bool learns = !negotiated_known(&n);
	size_t at = 0, last = 0, next;

	binding_take_message(f);
	if (r->transparent || r->session[side].type_unknown)
		return 0;
	j = verdict_prepare(f, side);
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
		account_permits(f, side, j);
		resets_take_clean(f, side, j);
		last = at;
	}
	if (at)
		resets_end_run(f, side, bytes + last);
	return at;
}
