// SPDX-License-Identifier: GPL-2.0-only
/*
 * A withdrawal needs no attribute but MP_UNREACH_NLRI (RFC 4760 section 4), so it keeps none: RFC
 * 7606 section 5.2 turns any objection to one into a reset.
 */
#include "bgp/withdraw.h"

struct withdrawal {
	struct rewrite *rw;
	const struct nlri *mp_withdrawn; /* of one family; either may be NULL */
	const struct nlri *mp_announced;
	struct cursor mp_ipv4; /* in place of mp_announced */
	const struct fill_terms *terms;
	size_t start;
	size_t end;
};

/*
 * What is forbidden must not pass, so where nothing else fits a withdrawal takes a filler that the
 * policy objects to, then one that is off, and last of all an early KEEPALIVE.
 */
static bool force_fit(struct rewrite *rw, struct fill_terms terms, uint8_t *out, size_t len)
{
	terms.admission = NULL;
	if (fill_write(&rw->draft, &terms, out, len, &rw->fillers))
		return true;
	terms.choices.off = 0;
	if (fill_write(&rw->draft, &terms, out, len, &rw->fillers))
		return true;
	terms.choices.on |= FILLER_BIT(keepalive);
	return fill_write(&rw->draft, &terms, out, len, &rw->fillers);
}

static bool write_withdrawal(const struct withdrawal *w)
{
	struct rewrite *rw = w->rw;
	struct draft *d = &rw->draft;

	draft_reset(d);
	d->withdrawn[ROUTES_ORIGINAL] = nlri_bytes(&rw->routes.withdrawn);
	d->withdrawn[ROUTES_DROPPED] = nlri_bytes(&rw->routes.announced);
	d->withdrawn[ROUTES_DROPPED_MP] = w->mp_ipv4;
	if (w->mp_withdrawn || w->mp_announced)
		draft_add_unreach(d, w->mp_withdrawn, w->mp_announced);
	if (fill_write(d, w->terms, rw->out + w->start, w->end - w->start, &rw->fillers))
		return true;
	rw->filler_forced = force_fit(rw, *w->terms, rw->out + w->start, w->end - w->start);
	return rw->filler_forced;
}

size_t withdraw_alone(struct draft *d, const struct nlri *list, uint8_t *out)
{
	size_t len;

	draft_reset(d);
	draft_add_unreach(d, list, NULL);
	len = draft_measure(d).least;
	draft_write(d, out, len);
	return len;
}

void withdraw_all(struct rewrite *rw, const struct fill_terms *terms, size_t room)
{
	const struct routes *routes = &rw->routes;
	struct withdrawal w = {
		.rw = rw,
		.mp_withdrawn = routes->mp_withdrawn.len ? &routes->mp_withdrawn : NULL,
		.mp_announced = routes->mp_announced.len ? &routes->mp_announced : NULL,
		.terms = terms,
		.end = room,
	};

	/*
	 * Withdrawn Routes serves IPv4 unicast however it was announced. In an MP_UNREACH_NLRI it
	 * makes OpenBGPD 7.7 exit, where the announcement would only have reset one session.
	 */
	if (w.mp_announced && w.mp_announced->family == FAMILY_IPV4_UNICAST) {
		w.mp_ipv4 = nlri_bytes(w.mp_announced);
		w.mp_announced = NULL;
	}
	/* RFC 7606 section 3 (g): a message has one MP_UNREACH_NLRI, and that has one family. */
	if (w.mp_withdrawn && w.mp_announced && w.mp_withdrawn->family != w.mp_announced->family) {
		struct withdrawal second = w;

		second.mp_withdrawn = NULL;
		second.start = withdraw_alone(&rw->draft, w.mp_withdrawn, rw->out);
		if (write_withdrawal(&second))
			return;
		w.mp_announced = NULL;
		rw->withdraw_no_room = true;
	}
	if (!write_withdrawal(&w)) {
		rw->withdraw_no_room = true;
		rw->changed = false;
	}
}
