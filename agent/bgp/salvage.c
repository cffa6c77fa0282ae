// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "bgp/route_form.h"
#include "bgp/salvage.h"
#include "bgp/unused_route.h"

/* What a piece leaves free where a message is cut up, so that the last one can be filled. */
#define RESERVE 512
#define MAX_PIECES (MAX_ROUTE_LISTS + BGP_MAX_EXTENDED_LEN / (BGP_MAX_LEN - 2 * RESERVE))
#define MAX_SHORTENINGS 4

struct salvage {
	struct rewrite *rw;
	const struct judgement *j;
	const struct negotiated *n;
	size_t max_len;
	size_t written; /* to rw->repair.out */
	uint32_t fillers;
	bool forced; /* as rewrite.filler_forced */
	bool avoids_force;
	bool lost; /* a route that could be read found no room */
	struct route_lists lists;
	size_t planned; /* the sum of the pieces' least sizes */
	size_t count;
	struct nlri pieces[MAX_PIECES]; /* each becomes an UPDATE */
};

static bool is_whole(const struct nlri *list)
{
	for (size_t at = 0, len; at < list->len; at += len)
		if (route_form(list, at, &len) == ROUTE_BROKEN)
			return false;
	return true;
}

/* Path identifiers that were not negotiated read as default routes, which must not be withdrawn. */
static bool has_stray_path_ids(struct nlri list)
{
	size_t defaults = 0;

	if (list.path_ids != PATH_IDS_ABSENT || is_whole(&list))
		return false;
	for (size_t at = 0, len; (len = nlri_route_len(&list, at)); at += len)
		defaults += len == 1;
	list.path_ids = PATH_IDS_PRESENT;
	return defaults > 1 && is_whole(&list);
}

size_t salvage_routes(const struct judgement *j, const struct route_list *list, bool as_withdrawn,
		      uint8_t *out)
{
	bool tolerant = j->safeguards.tolerant;
	size_t skipped = has_stray_path_ids(list->nlri) ? PATH_ID_LEN : 0, used = 0;
	struct nlri all = list->nlri, one = list->nlri;

	if (skipped)
		all.path_ids = PATH_IDS_PRESENT;
	for (size_t at = 0, len; at < all.len && !risk_discards(j, list); at += len) {
		enum route_form form = route_form(&all, at, &len);

		if (tolerant && form > ROUTE_ODD_LABELS)
			continue;
		one.bytes = all.bytes + at + skipped;
		one.len = len - skipped;
		if ((as_withdrawn && list->part) || (tolerant && form == ROUTE_ODD_LABELS))
			used += nlri_as_withdrawn(&one, out + used);
		else
			used = (uint8_t *)mempcpy(out + used, one.bytes, one.len) - out;
	}
	return used;
}

bool salvage_rewrite(struct rewrite *rw, const struct judgement *j, const struct negotiated *n,
		     size_t room)
{
	struct judgement *again = &rw->repair.judgement;
	size_t len = draft_measure(&rw->draft).least;

	if (len > room)
		return false;
	len = min_size(draft_measure(&rw->draft).now, room);
	draft_write(&rw->draft, rw->repair.message, len);
	again->ruleset = j->ruleset;
	judge_assume(again, &j->negotiated, j->safeguards);
	judge_update(again, &j->session, rw->repair.message, len);
	return rewrite_into(rw, again, n, room);
}

/*
 * Where a length is wrong, a multiprotocol attribute may lie anywhere behind it. One is believed if
 * its family is a common one, and all of its routes can be read.
 */
static void find_hidden_lists(struct salvage *s, uint32_t at, uint32_t end)
{
	for (; at + ATTR_HEADER_LEN + 1 < end; at++) {
		const uint8_t *header = s->j->message + at;
		const struct route_list *list;
		struct attr attr = { 0 };
		size_t i = 0;

		if ((header[0] & ~ATTR_EXTENDED) != OPT_LOCAL ||
		    attr_specs[header[1]].reader != READ_MP)
			continue;
		while (i < s->lists.count && s->lists.list[i].attr.start != at)
			i++;
		if (!attr_read(s->j->message, at, end, &attr))
			attr.end = end;
		list = i == s->lists.count ? risk_add_list(s->j, &attr, &s->lists) : NULL;
		if (list &&
		    (terms_index(list->nlri.family) == TERMS_FAMILIES || !is_whole(&list->nlri)))
			s->lists.count--;
	}
}

/* Nothing marks where the attributes end, so the classic announcements cannot be found. */
static void find_without_outer_lengths(struct salvage *s)
{
	struct cursor rest = { s->j->message + BGP_HEADER_LEN, s->j->len - BGP_HEADER_LEN }, bytes;
	struct route_list *list = s->lists.list;

	if (cursor_sized(&rest, 2, 0, &bytes) && bytes.left) {
		*list = (struct route_list){
			.nlri = { .family = FAMILY_IPV4_UNICAST,
				  .bytes = bytes.at,
				  .len = bytes.left },
			.terms = terms_of_family(&s->j->negotiated, FAMILY_IPV4_UNICAST),
		};
		route_form_choose_reading(&list->nlri, list->terms);
		s->lists.count = is_whole(&list->nlri);
	}
	find_hidden_lists(s, rest.at - s->j->message, s->j->len);
}

static void find_lists(struct salvage *s)
{
	const struct judgement *j = s->j;

	risk_find_lists(j, &s->lists);
	for (const struct finding *f = j->findings; f < j->findings + j->count; f++) {
		if (f->cause == CAUSE_OUTER_LENGTHS)
			find_without_outer_lengths(s);
		else if (f->cause == CAUSE_HIDDEN_ROUTES)
			find_hidden_lists(s, j->attrs, j->attrs_end);
	}
	s->lost = s->lists.count == MAX_ROUTE_LISTS;
}

static size_t least_size(const struct nlri *piece)
{
	size_t value = MP_FAMILY_LEN + piece->len;

	if (piece->family == FAMILY_IPV4_UNICAST)
		return BGP_UPDATE_MIN + piece->len;
	return BGP_UPDATE_MIN + ATTR_HEADER_LEN + (value > UINT8_MAX) + value;
}

/* The most routes from the start of the list that make an UPDATE of at most `size` bytes. */
static struct nlri cut(const struct nlri *list, size_t size)
{
	struct nlri piece = *list, longer = *list;

	for (piece.len = 0; piece.len < list->len; piece.len = longer.len) {
		size_t len = nlri_run_len(list, piece.len);

		longer.len = len ? piece.len + len : list->len;
		if (least_size(&longer) > size)
			break;
	}
	return piece;
}

static void plan_family(struct salvage *s, struct nlri rest)
{
	while (rest.len && s->count < MAX_PIECES) {
		size_t room = s->j->len - s->planned;
		struct nlri piece = cut(&rest, room > s->max_len ? s->max_len - 2 * RESERVE : room);

		if (!piece.len)
			break;
		s->pieces[s->count++] = piece;
		s->planned += least_size(&piece);
		rest.bytes += piece.len;
		rest.len -= piece.len;
	}
	s->lost |= rest.len != 0;
}

static void plan(struct salvage *s)
{
	const struct route_list *lists = s->lists.list, *end = lists + s->lists.count;
	uint8_t *out = s->rw->repair.routes, *out_end = out + sizeof(s->rw->repair.routes);
	unsigned int taken = 0;

	for (const struct route_list *first = lists; first < end; first++) {
		struct nlri all = first->nlri;

		all.bytes = out;
		for (const struct route_list *list = first; list < end; list++) {
			/* Hidden lists may overlap, and so be longer than the message together. */
			if (list->nlri.family != all.family || (taken >> (list - lists) & 1) ||
			    list->nlri.len > (size_t)(out_end - out))
				continue;
			taken |= 1U << (list - lists);
			out += salvage_routes(s->j, list, true, out);
		}
		all.len = out - all.bytes;
		plan_family(s, all);
	}
}

/* Writes the withdrawal of these routes as `size` bytes. With none, the rewriter finds a filler. */
static bool write_piece(struct salvage *s, const struct nlri *piece, size_t size)
{
	struct rewrite *rw = s->rw;

	draft_reset(&rw->draft);
	if (piece->family == FAMILY_IPV4_UNICAST)
		rw->draft.withdrawn[ROUTES_ORIGINAL] = nlri_bytes(piece);
	else
		draft_add_unreach(&rw->draft, piece, NULL);
	if (!salvage_rewrite(rw, s->j, s->n, size) || (rw->filler_forced && s->avoids_force))
		return false;
	memcpy(rw->repair.out + s->written, rw->out, size);
	s->written += size;
	s->fillers |= rw->fillers;
	s->forced |= rw->filler_forced;
	return true;
}

/* The last piece takes all the room that is left, in further UPDATEs of one route if need be. */
static bool write_last(struct salvage *s, struct nlri piece)
{
	size_t written = s->written;
	uint32_t fillers = s->fillers;
	bool fits = true;

	while (fits && s->j->len - s->written > s->max_len) {
		fits = write_piece(s, &piece, s->max_len - RESERVE);
		piece.len = nlri_run_len(&piece, 0);
	}
	if (fits && write_piece(s, &piece, s->j->len - s->written))
		return true;
	s->written = written;
	s->fillers = fillers;
	return false;
}

/*
 * Writes a route that nobody announces, for the rewriter to add to: the family's smallest, or if
 * it can, one that is `extra` bytes longer. Returns its size, or zero.
 * EVPN's is a multicast route of AS 65535, which RFC 7300 reserves.
 */
static size_t write_seed(const struct nlri *like, size_t extra, uint8_t *out)
{
	static const uint8_t evpn[] = { 3, 17, 0, 0, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff,
					0, 0,  0, 0, 32,   254,	 0,    0,    0 };
	struct list_form form = { like->family, like->path_ids };
	struct unused_serial serial = { 63, { 63, 63, 63 } }; /* the fillers count from zero */
	struct unused_sizes sizes = unused_route_sizes(form);

	if (like->family == FAMILY_EVPN && like->path_ids != PATH_IDS_UNKNOWN) {
		size_t least = like->path_ids == PATH_IDS_PRESENT ? PATH_ID_LEN : 0;

		memcpy((uint8_t *)memset(out, 0, least) + least, evpn, sizeof(evpn));
		return least + sizeof(evpn);
	}
	return sizes.most ? unused_route_write(form, &serial, sizes.least + extra, out) - out : 0;
}

static bool write_unused(struct salvage *s, uint32_t family)
{
	uint8_t seed[UINT8_MAX];
	struct nlri list = { .family = family,
			     .bytes = seed,
			     .path_ids = negotiated_path_ids(s->n, family) };
	bool is_off = s->rw->choices.off & FILLER_BIT(unused_route);

	if ((terms_of_family(&s->j->negotiated, family) & TERM_UNAGREED) ||
	    (is_off && s->avoids_force))
		return false;
	for (size_t extra = 0; extra < 2; extra++) {
		list.len = write_seed(&list, extra, seed);
		if (list.len && write_last(s, list)) {
			s->fillers |= FILLER_BIT(unused_route);
			s->forced |= is_off;
			return true;
		}
	}
	return false;
}

/*
 * The only message of 23 bytes that has no effect. RFC 2918 section 4: a router ignores the
 * request for a family that it does not offer. No router sends one, so it is only for `high`.
 */
static bool write_ignored_refresh(struct salvage *s)
{
	static const uint32_t families[] = { FAMILY(2, SAFI_MULTICAST), FAMILY(1, SAFI_MULTICAST),
					     FAMILY(2, SAFI_VPN), FAMILY(2, SAFI_VPN_MULTICAST) };
	const struct negotiated *n = &s->j->negotiated;
	uint8_t *out = s->rw->repair.out + s->written;

	if (!s->j->safeguards.tolerant || s->j->len - s->written != BGP_REFRESH_LEN ||
	    !negotiated_offers_known(n) || !n->receiver->takes_refresh ||
	    (s->rw->choices.off & FILLER_BIT(ignored_refresh)))
		return false;
	for (size_t i = 0; i < COUNT(families); i++) {
		if (!(terms_of_family(n, families[i]) & TERM_REFUSED))
			continue;
		bgp_write_header(out, BGP_REFRESH_LEN, BGP_ROUTE_REFRESH);
		put32(out + BGP_HEADER_LEN, FAMILY_AFI(families[i]) << 16 | (families[i] & 0xff));
		s->fillers |= FILLER_BIT(ignored_refresh);
		return true;
	}
	return false;
}

/* The only message of 19 bytes. An early one may end FRR's update-delay, but a reset costs more. */
static bool write_keepalive(struct salvage *s)
{
	if (!s->j->safeguards.tolerant || s->j->len != BGP_HEADER_LEN ||
	    (s->rw->choices.off & FILLER_BIT(keepalive)))
		return false;
	bgp_write_header(s->rw->repair.out, BGP_HEADER_LEN, BGP_KEEPALIVE);
	s->fillers |= FILLER_BIT(keepalive);
	return true;
}

/* Fills the rest with messages that change nothing, in a family that the session is seen to use. */
static bool write_withdrawals_of_nothing(struct salvage *s)
{
	const struct open_info *sender = s->j->negotiated.sender;
	bool known = negotiated_offers_known(&s->j->negotiated);

	if (write_last(s, (struct nlri){ .family = FAMILY_IPV4_UNICAST }))
		return true;
	for (size_t i = 0; i < s->lists.count; i++)
		if (write_unused(s, s->lists.list[i].nlri.family))
			return true;
	for (size_t i = 0; known && i < sender->offer_count; i++)
		if (write_unused(s, sender->offers[i] >> 8))
			return true;
	return false;
}

static bool write_nothing(struct salvage *s)
{
	s->avoids_force = true;
	if (write_withdrawals_of_nothing(s))
		return true;
	s->avoids_force = false;
	return write_withdrawals_of_nothing(s) || write_ignored_refresh(s) || write_keepalive(s);
}

static bool write_pieces(struct salvage *s)
{
	struct nlri last;

	if (!s->count)
		return write_nothing(s);
	for (size_t i = 0; i + 1 < s->count; i++)
		if (!write_piece(s, &s->pieces[i], least_size(&s->pieces[i])))
			return false;
	/* A byte or two may be left that nothing fills. Leaving out a route makes that more. */
	last = s->pieces[s->count - 1];
	for (int i = 0; i < MAX_SHORTENINGS && last.len; i++) {
		if (write_last(s, last))
			return true;
		s->lost = true;
		last = cut(&last, least_size(&last) - 1);
	}
	return write_nothing(s);
}

bool salvage_message(struct rewrite *rw, const struct judgement *j, const struct negotiated *n)
{
	struct salvage s = { .rw = rw, .j = j, .n = n, .max_len = BGP_MAX_EXTENDED_LEN };

	if (j->terms.short_messages)
		s.max_len = BGP_MAX_LEN;
	find_lists(&s);
	plan(&s);
	if (!write_pieces(&s) || (s.lost && !j->safeguards.tolerant))
		return false;
	memcpy(rw->out, rw->repair.out, j->len);
	rw->fillers = s.fillers;
	rw->filler_forced = s.forced;
	rw->may_leave_stale = s.lost;
	return true;
}
