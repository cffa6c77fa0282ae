// SPDX-License-Identifier: GPL-2.0-only
/*
 * Fillers are offered one after another, in the order of filler.h, until their sizes add up and
 * the policy admits the result.
 *
 * Deliberate deviations, both of which receivers must or do accept: an UPDATE may get a second
 * list of routes (RFC 7606 section 5.1), and KEEPALIVEs may come early (RFC 4271 section 4.4).
 */
#include <string.h>

#include "bgp/filling.h"

#define FILLER_NAME(unused, name, words) #name,
#define FILLER_WORDS(unused, name, words) words,
const char *const filler_names[FILLERS] = { FILLER_LIST(, FILLER_NAME) };
const char *const filler_words[FILLERS] = { FILLER_LIST(, FILLER_WORDS) };

/* The first that `filler NAME on` can put ahead of others. */
#define FIRST_TRACE FILLER_repeated_community

/* Beside classic withdrawals alone, OpenBGPD resets on any attribute. */
#define FOR_MP_WITHDRAWALS (FILLER_BIT(withdrawal_attribute) | FILLER_BIT(withdrawal_path))
#define FOR_ANNOUNCEMENTS (FILLERS_WITH_TRACE | FILLER_BIT(empty_unreach) | FILLER_BIT(padding))

static const uint8_t ranks[FILLERS] = {
	[FILLER_unused_route] = RANK_OWN_FAMILY,  [FILLER_keepalive] = RANK_UNSEEN,
	[FILLER_extra_update] = RANK_UNSEEN,	  [FILLER_repeated_route] = RANK_REPEAT,
	[FILLER_repeated_community] = RANK_TRACE, [FILLER_split_path] = RANK_LAST,
	[FILLER_withdrawal_path] = RANK_TRACE,	  [FILLER_blank_community] = RANK_LAST,
};

struct attempt {
	uint8_t *out;
	uint32_t ruled_out; /* the fillers that are off, or not for this draft */
	uint32_t used;
	bool judged_bare;
	struct filling filling;
};

/* Leaves the draft as it was if the policy does not admit the message that was made of it. */
static bool is_admitted(struct attempt *a, struct cursor message)
{
	const struct fill_terms *terms = a->filling.terms;
	struct draft *d = a->filling.draft;

	if (!terms->admission ||
	    admission_is_clean(terms->admission, terms->original, message.at, message.left))
		return true;
	draft_undo(d);
	if (!a->judged_bare)
		admission_judge_bare(terms->admission, terms->original, d);
	a->judged_bare = true;
	return admission_adds_no_objection(terms->admission);
}

static uint32_t attributes_changed_by(const struct fit *fit)
{
	uint32_t places = fit->new_list == NEW_EMPTY_UNREACH ? 1U << IN_MP_UNREACH : 0;

	for (int place = 0; place < ATTRIBUTE_PLACES; place++)
		places |= fit->growth[place] ? 1U << place : 0;
	return places;
}

/*
 * Writes the cheapest fit that the policy admits. A condition does not say which attribute it
 * minded, so after a refusal each one that had changed is left alone in turn. `due` has a bit for
 * each set of such places that is yet to be tried.
 */
static bool fits(struct attempt *a, enum filler filler)
{
	struct filling *f = &a->filling;
	uint64_t due = 1;

	for (uint32_t barred = 0; due >> barred; barred++) {
		size_t count = f->draft->count;
		uint32_t changed;
		struct cursor message;
		struct fit fit;
		bool added;

		if (!(due >> barred & 1))
			continue;
		if (!fill_add_attributes(f, filler) || !fit_find(f, barred, &fit)) {
			draft_undo(f->draft);
			continue;
		}
		added = f->draft->count > count;
		a->used = added ? 1U << filler : 0;
		message = fill_place(f, &fit, a->out, &a->used);
		changed = attributes_changed_by(&fit);
		/* No rule reads length flags, classic prefixes or a KEEPALIVE. */
		if ((!changed && !added) || is_admitted(a, message))
			return true;
		for (int place = 0; place < ATTRIBUTE_PLACES; place++)
			due |= changed >> place & 1 ? 1ULL << (barred | 1U << place) : 0;
	}
	return false;
}

static bool fits_zeros(struct attempt *a, enum filler filler, uint8_t flags, uint8_t code)
{
	static const struct fit no_units;

	if (!fill_add_zeros(&a->filling, flags, code))
		return false;
	a->used = 1U << filler;
	return is_admitted(a, fill_place(&a->filling, &no_units, a->out, &a->used));
}

static bool fits_with(struct attempt *a, enum filler filler, enum rank rank)
{
	struct filling *f = &a->filling;
	size_t count = f->stock.count;

	if (a->ruled_out >> filler & 1)
		return false;
	/* BIRD 3 withdraws a route for an unknown attribute that is not transitive. */
	if (filler == FILLER_withdrawal_attribute || filler == FILLER_unknown_attribute)
		return fits_zeros(a, filler, OPT_TRANS, DEFAULT_PAD_CODE);
	if (fill_offer(f, filler, rank) && fits(a, filler))
		return true;
	/* The units of these two need attributes that only their own turn adds. */
	if (filler == FILLER_withdrawal_path || filler == FILLER_blank_community)
		f->stock.count = count;
	else
		a->ruled_out |= 1U << filler;
	return false;
}

/* Padding comes first, but no flags are cleared to make room for it if flags alone will do. */
static bool fits_at_once(struct attempt *a)
{
	struct filling *f = &a->filling;
	uint8_t code =
		a->ruled_out & FILLER_BIT(padding) ? 0 : f->terms->original->session.pad_code;
	bool has_room = code && f->len >= draft_measure(f->draft).now + ATTR_HEADER_LEN;

	if (has_room && fits_zeros(a, FILLER_padding, OPT_LOCAL, code))
		return true;
	if (!(a->ruled_out & FILLER_BIT(length_flags)))
		fill_offer(f, FILLER_length_flags, RANK_OWN_FAMILY);
	return fits(a, FILLER_length_flags) ||
	       (code && !has_room && fits_zeros(a, FILLER_padding, OPT_LOCAL, code));
}

static bool find_fit(struct attempt *a)
{
	const struct fill_terms *terms = a->filling.terms;

	if (fits_at_once(a))
		return true;
	/* FRR takes the first KEEPALIVE of a session for End-of-RIB, and ends its update-delay. */
	for (enum filler filler = FILLER_unused_route; filler < FIRST_TRACE; filler++)
		if ((filler != FILLER_keepalive || terms->sent_keepalive) &&
		    fits_with(a, filler, ranks[filler]))
			return true;
	for (enum filler filler = FILLER_unused_route; filler < FILLER_padding; filler++)
		if ((terms->choices.on >> filler & 1) && fits_with(a, filler, RANK_CHOSEN))
			return true;
	for (enum filler filler = FIRST_TRACE; filler < FILLER_padding; filler++)
		if (fits_with(a, filler, ranks[filler]))
			return true;
	return false;
}

static uint32_t fillers_ruled_out(const struct filling *f)
{
	const struct draft *d = f->draft;
	/* Its units ask for themselves, since its turn also brings unused routes of IPv4. */
	uint32_t set = f->terms->choices.off & ~FILLER_BIT(extra_update);

	if (set & FILLER_BIT(unknown_attribute))
		set |= FILLER_BIT(withdrawal_attribute);
	if (!f->announces)
		set |= FOR_ANNOUNCEMENTS;
	if (f->announces || d->count != 1 || d->pieces[0].code != ATTR_MP_UNREACH ||
	    (draft_has_classic_withdrawals(d) && !f->parted))
		set |= FOR_MP_WITHDRAWALS;
	return set;
}

static bool announces(struct draft *d)
{
	return d->announced[ROUTES_ORIGINAL].left || draft_find(d, ATTR_MP_REACH);
}

/* OpenDaylight would ignore the multiprotocol half of such a drop, and keep its routes. */
static bool should_part(struct draft *d, const struct fill_terms *terms)
{
	const struct judgement *j = terms->original;

	return (j->dropped || (j->announced && !announces(d))) &&
	       draft_has_classic_withdrawals(d) && draft_find(d, ATTR_MP_UNREACH) &&
	       !(terms->choices.off & FILLER_BIT(extra_update));
}

bool fill_write(struct draft *d, const struct fill_terms *terms, uint8_t *out, size_t len,
		uint32_t *fillers)
{
	struct attempt a; /* too large to clear for each UPDATE */
	struct filling *f = &a.filling;
	size_t least = draft_measure(d).least;

	if (least > len)
		return false;
	draft_mark(d);
	for (int parted = should_part(d, terms) && least + BGP_UPDATE_MIN <= len; parted >= 0;
	     parted--) {
		memset(&a, 0, offsetof(struct attempt, filling.stock.units));
		a.out = out;
		f->draft = d;
		f->terms = terms;
		f->len = len - (parted ? BGP_UPDATE_MIN : 0);
		f->parted = parted;
		f->announces = announces(d);
		f->stock.new_lists = 1U << NO_NEW_LIST;
		a.ruled_out = fillers_ruled_out(f);
		if (find_fit(&a)) {
			*fillers |= a.used;
			return true;
		}
	}
	return false;
}
