// SPDX-License-Identifier: GPL-2.0-only
/*
 * A withdrawal needs no attribute but MP_UNREACH_NLRI (RFC 4760 section 4), so it gets none: RFC
 * 7606 section 5.2 turns any objection to one into a reset.
 */
#include "bgp/withdraw.h"

struct withdrawal {
	struct rewrite *rw;
	const struct routes *routes;
	const struct nlri *mp_withdrawn; /* of one family; either may be NULL */
	const struct nlri *mp_announced;
	struct cursor mp_ipv4; /* in place of mp_announced */
	struct fill_terms terms;
	size_t start;
	size_t end;
};

/* With nothing to withdraw, an UPDATE would be read as End-of-RIB (RFC 4724 section 2). */
static bool write_nothing(const struct withdrawal *w)
{
	struct nlri ipv4 = {
		.family = FAMILY_IPV4_UNICAST,
		.path_ids = negotiated_path_ids(w->terms.negotiated, FAMILY_IPV4_UNICAST),
	};
	struct draft *d = &w->rw->draft;
	size_t least, most;

	if ((w->end - w->start) % BGP_HEADER_LEN == 0) {
		for (size_t at = w->start; at < w->end; at += BGP_HEADER_LEN)
			bgp_write_header(w->rw->out + at, BGP_HEADER_LEN, BGP_KEEPALIVE);
		w->rw->fillers |= 1U << FILLER_keepalive;
		return true;
	}
	if (!negotiated_ipv4_unicast(w->terms.negotiated))
		return false;
	nlri_unused_sizes(&ipv4, &least, &most);
	nlri_write_unused(&ipv4, draft_space(d), least);
	d->withdrawn[ROUTES_DROPPED] = (struct cursor){ draft_space(d), least };
	d->stored += least;
	if (!fill_write(d, &w->terms, w->rw->out + w->start, w->end - w->start, &w->rw->fillers))
		return false;
	w->rw->fillers |= 1U << FILLER_unused_route;
	return true;
}

static bool write_withdrawal(const struct withdrawal *w)
{
	struct draft *d = &w->rw->draft;

	draft_reset(d);
	d->withdrawn[ROUTES_ORIGINAL] = nlri_bytes(&w->routes->withdrawn);
	d->withdrawn[ROUTES_DROPPED] = nlri_bytes(&w->routes->announced);
	d->withdrawn[ROUTES_DROPPED_MP] = w->mp_ipv4;
	if (w->mp_withdrawn || w->mp_announced)
		draft_add_unreach(d, w->mp_withdrawn, w->mp_announced);
	else if (!w->routes->withdrawn.len && !w->routes->announced.len && !w->mp_ipv4.left)
		return write_nothing(w);
	return fill_write(d, &w->terms, w->rw->out + w->start, w->end - w->start, &w->rw->fillers);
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
		.routes = routes,
		.mp_withdrawn = routes->mp_withdrawn.len ? &routes->mp_withdrawn : NULL,
		.mp_announced = routes->mp_announced.len ? &routes->mp_announced : NULL,
		.terms = { .negotiated = terms->negotiated },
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
