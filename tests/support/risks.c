// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>
#include <string.h>

#include "support/generate.h"
#include "support/risks.h"

/* Any longer, and the withdrawal of an unused route fits, even of EVPN's 19 bytes. */
#define SOMETIMES_TOO_SHORT 50

void risky_open(struct risky_session *s, const char *sender, const char *receiver)
{
	const char *capabilities[] = { sender, receiver };
	static struct bytes m;

	memset(s->opens, 0, sizeof(s->opens));
	for (int i = 0; i < 2 && sender; i++) {
		AUTO_FREE char *text =
			xasprintf("<01 04 fbf4 00b4 c0000201 [02[%s]]>", capabilities[i]);

		notation_read(&m, text, 0);
		open_parse(m.data, m.len, &s->opens[i]);
	}
	s->setting.negotiated = (struct negotiated){ &s->opens[0], &s->opens[1], PATH_IDS_UNKNOWN };
}

void risky_generate(struct random *r, struct risky_session *s)
{
	static const char *const families[] = { CAP_IPV4 CAP_IPV6 CAP_VPN4 "05[0001 0080 0002]",
						CAP_IPV4 CAP_IPV6 CAP_VPN4, CAP_IPV4 CAP_IPV6,
						CAP_IPV4 };
	AUTO_FREE char *sender = NULL, *receiver = NULL;
	enum path_ids path_ids;
	const char *add_path;

	generate_setting(r, &s->setting);
	path_ids = s->setting.negotiated.assumed;
	add_path = path_ids == PATH_IDS_PRESENT ? "45[0001 01 03 0002 01 03 0001 80 03]" : "";
	sender = xasprintf("%s %s", RANDOM_OF(r, families), add_path);
	receiver = xasprintf("%s %s", RANDOM_OF(r, families), add_path);
	risky_open(s, sender, receiver);
	s->setting.negotiated.assumed = path_ids; /* which generate_update() goes by */
	s->safeguards = (struct safeguards){ .tolerant = true };
}

void risky_update(struct random *r, const struct risky_session *s, struct bytes *m)
{
	generate_update(r, &s->setting, true, m);
	/* Routes come last more often than not, and other damage seldom reaches them. */
	if (random_percent(r, 25))
		m->data[m->len - 1 - random_below(r, 4)] = random_below(r, 256);
}

void risky_filter(struct filtered *f, const struct risky_session *s, const uint8_t *message,
		  size_t len)
{
	f->judgement.ruleset = &s->setting.config->ruleset;
	judge_assume(&f->judgement, &s->setting.negotiated, s->safeguards);
	judge_message(&f->judgement, &s->setting.session, message, len);
	rewrite_update(&f->rewrite, &f->judgement, &s->setting.negotiated);
}

const char *risky_invariant_broken(const struct filtered *f, const struct risky_session *s)
{
	const struct judgement *first = &f->judgement;
	/* Where no repair fits, what else is wrong with the message is still dealt with. */
	bool keeps_risk = f->rewrite.unrepaired && first->len <= SOMETIMES_TOO_SHORT;
	static struct judgement j;

	if (!f->rewrite.changed)
		return (first->reasons & REASONS_OF_RESETS) && first->len > SOMETIMES_TOO_SHORT
			       ? "a risk went unanswered"
			       : NULL;
	j.ruleset = first->ruleset;
	judge_assume(&j, &s->setting.negotiated, s->safeguards);
	for (size_t at = 0, len; at < first->len; at += len) {
		const uint8_t *message = f->rewrite.out + at;
		size_t left = first->len - at;
		struct routes routes;

		len = left < BGP_HEADER_LEN ? 0 : bgp_header_length(message, left);
		if (!len)
			return "the messages do not add up to the original length";
		judge_message(&j, &s->setting.session, message, len);
		if (j.reasons & ((keeps_risk ? 0 : REASONS_OF_RESETS) | 1U << REASON_malformed))
			return "a risk is left";
		routes_find(&j, &j.negotiated, &routes);
		if (((first->dropped & PART_NLRI) && routes.announced.len) ||
		    ((first->dropped & PART_MP) && routes.mp_announced.len))
			return "a dropped route is still announced";
		if (j.attrs && !j.announced && !routes.withdrawn.len && !routes.mp_withdrawn.len)
			return "the output reads as End-of-RIB";
	}
	return NULL;
}
