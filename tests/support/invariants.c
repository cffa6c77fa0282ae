// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "bgp/plain.h"
#include "config/fillers.h"
#include "support/invariants.h"

void filter_update(struct filtered *f, const struct setting *s, const uint8_t *message, size_t len)
{
	f->judgement.ruleset = &s->config->ruleset;
	judge_update(&f->judgement, &s->session, message, len);
	f->rewrite.choices = fillers_of(s->config, s->config->peers);
	f->rewrite.sent_keepalive = s->sent_keepalive;
	rewrite_update(&f->rewrite, &f->judgement, &s->negotiated);
}

const char *first_pass_broken(struct judgement *j, bool *plain)
{
	/* What lies behind the message is read too: zeros, a marker, or a likely attribute. */
	static const uint8_t behind[][4] = { { 0 },
					     { 0xff, 0xff, 0xff, 0xff },
					     { OPT_TRANS, ATTR_COMMUNITIES, 4, 1 } };
	AUTO_FREE uint8_t *bytes = xcalloc(j->len + WIRE_SLACK, 1);
	struct clean_update run[MAX_PLAIN_RUN];

	*plain = false;
	memcpy(bytes, j->message, j->len);
	for (size_t i = 0; i < COUNT(behind); i++) {
		for (size_t at = 0; at < WIRE_SLACK; at++)
			bytes[j->len + at] = behind[i][at % 4];
		if (!plain_run(j, &j->session, bytes, j->len + WIRE_SLACK, run))
			continue;
		*plain = true;
		if (j->reasons || j->permit_count || !j->ordinary)
			return "the first pass has missed something";
		if (run->codes != j->codes || run->family != j->family)
			return "the first pass has misread the attributes or the family";
	}
	return NULL;
}

static const char *message_broken(const struct filtered *f, const struct setting *s,
				  const uint8_t *message, size_t len)
{
	static struct filtered again;
	const struct judgement *j = &again.judgement;
	bool was_fatal = f->judgement.reasons & 1U << REASON_session_error;
	struct routes routes;

	filter_update(&again, s, message, len);
	routes_find(j, &s->negotiated, &routes);
	if (((f->judgement.dropped & PART_NLRI) && routes.announced.len) ||
	    ((f->judgement.dropped & PART_MP) && routes.mp_announced.len))
		return "a dropped route is still announced";
	if (was_fatal) /* the router resets, whatever else the message holds */
		return NULL;
	if (j->reasons & 1U << REASON_session_error)
		return "the output is malformed";
	if (len == BGP_UPDATE_MIN || (routes.mp_withdrawn.bytes && !routes.mp_withdrawn.len &&
				      !j->announced && !routes.withdrawn.len))
		return "the output reads as End-of-RIB";
	if (judgement_alters(j) && !f->rewrite.filler_forced)
		return "a violation is left";
	return NULL;
}

const char *invariant_broken(const struct filtered *f, const struct setting *s)
{
	const uint8_t *out = f->rewrite.out;
	const char *broken = NULL;
	size_t at = 0;

	if (!f->rewrite.changed)
		return judgement_alters(&f->judgement) && !f->rewrite.withdraw_no_room
			       ? "a violation went unanswered"
			       : NULL;
	if ((f->rewrite.fillers & f->rewrite.choices.off) && !f->rewrite.filler_forced)
		return "a filler that is off";
	if (f->rewrite.filler_forced && !f->rewrite.withdrew && f->judgement.announced)
		return "a filler was forced on a route";
	while (at < f->judgement.len && !broken) {
		size_t left = f->judgement.len - at;
		size_t len = left < BGP_HEADER_LEN ? 0 : bgp_header_length(out + at, left);

		if (!len)
			return "the messages do not add up to the original length";
		if (out[at + BGP_HEADER_LEN - 1] == BGP_UPDATE)
			broken = message_broken(f, s, out + at, len);
		at += len;
	}
	return broken;
}
