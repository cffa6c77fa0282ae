// SPDX-License-Identifier: GPL-2.0-only
/* What each filler has for a draft, and where it must not be used. */
#include <string.h>

#include "bgp/filling.h"
#include "bgp/names.h"

#define FLOWSPEC_LIST_LIMIT 4095
/* So that the path on a withdrawal stays below the limits that routers are given. */
#define WITHDRAWAL_PATH_MAX_ASES 24

const uint8_t place_codes[ATTRIBUTE_PLACES] = {
	[IN_MP_UNREACH] = ATTR_MP_UNREACH,	     [IN_MP_REACH] = ATTR_MP_REACH,
	[IN_COMMUNITIES] = ATTR_COMMUNITIES,	     [IN_AS_PATH] = ATTR_AS_PATH,
	[IN_EXT_COMMUNITIES] = ATTR_EXT_COMMUNITIES,
};

static const uint8_t blank_community[EXT_LEN] = { BLANK_COMMUNITY >> 56 };

static void offer(struct filling *f, size_t size, struct unit unit)
{
	struct stock *o = &f->stock;

	if (size > UNIT_MAX_LEN || o->count == MAX_UNITS || (unit.fillers & f->terms->choices.off))
		return;
	/* One route of each size is enough to repeat. */
	for (size_t i = 0; unit.bytes && i < o->count; i++)
		if (o->units[i].size == size && o->units[i].fillers == unit.fillers)
			return;
	unit.size = size;
	o->units[o->count++] = unit;
	o->new_lists |= 1U << unit.needs;
}

/* Path identifiers stay unknown if nothing proves them: a filler must not rest on a guess. */
static struct nlri settled(const struct filling *f, struct nlri list)
{
	list.path_ids = negotiated_path_ids(f->terms->negotiated, list.family);
	return nlri_narrowed(list);
}

struct nlri fill_classic_list(const struct filling *f, struct cursor bytes)
{
	return settled(f, (struct nlri){ .family = FAMILY_IPV4_UNICAST,
					 .bytes = bytes.at,
					 .len = bytes.left });
}

struct nlri fill_mp_list(const struct filling *f, uint8_t code)
{
	const struct piece *p = draft_find(f->draft, code);
	struct nlri list = { 0 };

	return p && nlri_from_value(code, p->value, p->len, &list) ? settled(f, list) : list;
}

/* The first of the classic lists that has routes, or else an empty one. */
static struct nlri any_classic_list(const struct filling *f)
{
	for (int part = 0; part < ROUTE_PARTS; part++)
		if (f->draft->withdrawn[part].left)
			return fill_classic_list(f, f->draft->withdrawn[part]);
	return fill_classic_list(f, f->draft->announced[ROUTES_ORIGINAL]);
}

static struct list_form form_of(const struct nlri *list)
{
	return (struct list_form){ list->family, list->path_ids };
}

/* FRR resets on a flowspec list that is longer than one flow may be. */
static bool may_grow(const struct filling *f, const struct nlri *list)
{
	uint8_t safi = list->family & 0xff;

	return (safi != SAFI_FLOWSPEC && safi != SAFI_FLOWSPEC_VPN) ||
	       list->len + f->len < FLOWSPEC_LIST_LIMIT + draft_measure(f->draft).least;
}

/* OpenBGPD 7.7 exits on IPv4 unicast in an MP_UNREACH_NLRI. */
static bool may_gain_unreach(const struct filling *f, const struct nlri *announced)
{
	return announced->len && announced->family != FAMILY_IPV4_UNICAST &&
	       !draft_find(f->draft, ATTR_MP_UNREACH) && !draft_has_classic_withdrawals(f->draft) &&
	       !f->draft->announced[ROUTES_ORIGINAL].left;
}

static void offer_unused(struct filling *f, const struct nlri *like, struct unit unit)
{
	struct unused_sizes sizes = unused_route_sizes(form_of(like));

	unit.form = form_of(like);
	unit.fillers = FILLER_BIT(unused_route);
	if (!may_grow(f, like))
		return;
	for (size_t size = sizes.most; size >= sizes.least; size--)
		offer(f, size, unit);
}

static void offer_unused_of_own_family(struct filling *f, enum rank rank)
{
	struct nlri announced = fill_mp_list(f, ATTR_MP_REACH), classic = any_classic_list(f);
	struct nlri withdrawn = fill_mp_list(f, ATTR_MP_UNREACH);

	if (draft_has_classic_withdrawals(f->draft) ||
	    (!draft_find(f->draft, ATTR_MP_UNREACH) &&
	     (classic.len || announced.family == FAMILY_IPV4_UNICAST)))
		offer_unused(f, &classic, (struct unit){ .rank = rank, .place = IN_WITHDRAWN });
	if (withdrawn.len)
		offer_unused(f, &withdrawn, (struct unit){ .rank = rank, .place = IN_MP_UNREACH });
	if (may_gain_unreach(f, &announced)) {
		announced.len = 0;
		offer_unused(f, &announced,
			     (struct unit){
				     .rank = rank, .place = IN_MP_UNREACH, .needs = NEW_UNREACH });
	}
}

size_t fill_withdrawal_head(uint32_t family)
{
	return BGP_UPDATE_MIN + (family == FAMILY_IPV4_UNICAST ? 0 : EMPTY_UNREACH_LEN);
}

static bool has_unused(struct list_form form)
{
	return unused_route_sizes(form).most;
}

/* GoBGP and OpenBGPD reset on a family that was not negotiated. IPv4 has the smallest routes. */
static struct list_form form_of_extra_update(const struct filling *f)
{
	static const uint32_t others[] = { FAMILY_IPV6_UNICAST, FAMILY(1, SAFI_VPN),
					   FAMILY(2, SAFI_VPN), FAMILY(1, SAFI_LABELLED),
					   FAMILY(2, SAFI_LABELLED) };
	const struct negotiated *n = f->terms->negotiated;
	struct nlri own[] = { any_classic_list(f), fill_mp_list(f, ATTR_MP_REACH),
			      fill_mp_list(f, ATTR_MP_UNREACH) };

	for (size_t i = 0; i < COUNT(own); i++)
		if ((own[i].len || (!i && negotiated_ipv4_unicast(n))) &&
		    has_unused(form_of(&own[i])))
			return form_of(&own[i]);
	for (size_t i = 0; i < COUNT(others); i++)
		if (negotiated_has_family(n, others[i]))
			return (struct list_form){ others[i], negotiated_path_ids(n, others[i]) };
	return (struct list_form){ FAMILY_NONE, PATH_IDS_UNKNOWN };
}

/* Up to twice the smallest UPDATE. Any larger room is a sum of those. */
static void offer_extra_updates(struct filling *f, enum rank rank)
{
	struct unit unit = { .form = form_of_extra_update(f),
			     .fillers = FILLER_BIT(extra_update) | FILLER_BIT(unused_route),
			     .rank = rank,
			     .place = BEHIND };
	struct unused_sizes sizes = unused_route_sizes(unit.form);
	size_t head = fill_withdrawal_head(unit.form.family);

	for (size_t len = head + 2 * sizes.least + 1; sizes.most && len >= sizes.least; len--)
		if ((len + sizes.most - 1) / sizes.most * sizes.least <= len)
			offer(f, head + len, unit);
}

static void offer_unused_beside(struct filling *f, enum rank rank)
{
	struct nlri announced = fill_mp_list(f, ATTR_MP_REACH), classic = any_classic_list(f);

	if (may_gain_unreach(f, &announced) && negotiated_ipv4_unicast(f->terms->negotiated))
		offer_unused(
			f, &classic,
			(struct unit){ .rank = rank, .place = IN_WITHDRAWN, .needs = NEW_CLASSIC });
}

static void offer_routes_of(struct filling *f, struct nlri list, enum place place, enum rank rank)
{
	struct unit unit = { .form = form_of(&list),
			     .fillers = FILLER_BIT(repeated_route),
			     .rank = rank,
			     .place = place };
	size_t len = list.len ? nlri_run_len(&list, 0) : 0, last = 0;

	/* Behind an announcement, the repeat of a withdrawal could undo it. */
	if (len && !f->announces) {
		struct unit alone = unit;

		alone.bytes = list.bytes;
		alone.fillers |= FILLER_BIT(extra_update);
		alone.place = BEHIND;
		offer(f, fill_withdrawal_head(list.family) + len, alone);
	}
	if (!len || !may_grow(f, &list))
		return;
	for (size_t at = 0; (len = nlri_run_len(&list, at)); at += len, last = len) {
		unit.bytes = list.bytes + at;
		if (len != last)
			offer(f, len, unit);
	}
}

/* Withdrawals go first, as they are less work for the router. */
static void offer_own_routes(struct filling *f, enum rank rank)
{
	struct draft *d = f->draft;

	if (draft_find(d, ATTR_BGPSEC_PATH)) /* RFC 8205 section 4.1 allows one prefix */
		return;
	for (int part = 0; part < ROUTE_PARTS; part++)
		offer_routes_of(f, fill_classic_list(f, d->withdrawn[part]), IN_WITHDRAWN, rank);
	offer_routes_of(f, fill_mp_list(f, ATTR_MP_UNREACH), IN_MP_UNREACH, rank);
	offer_routes_of(f, fill_classic_list(f, d->announced[ROUTES_ORIGINAL]), IN_NLRI, rank);
	offer_routes_of(f, fill_mp_list(f, ATTR_MP_REACH), IN_MP_REACH, rank);
}

/* Other types may not bear repeating: two flowspec actions of a kind conflict (RFC 8955 7.7). */
static bool is_target_or_origin(const uint8_t *community)
{
	return community[0] <= 2 && (community[1] == 2 || community[1] == 3);
}

/* RFC 8092 section 3 forbids repeating a large community. */
static void offer_kept_communities(struct filling *f, enum rank rank)
{
	const struct piece *plain = draft_find(f->draft, ATTR_COMMUNITIES);
	const struct piece *ext = draft_find(f->draft, ATTR_EXT_COMMUNITIES);
	struct unit unit = { .fillers = FILLER_BIT(repeated_community),
			     .rank = rank,
			     .place = IN_COMMUNITIES };

	if (plain && plain->len >= COMMUNITY_LEN) {
		unit.bytes = plain->value;
		offer(f, COMMUNITY_LEN, unit);
	}
	unit.place = IN_EXT_COMMUNITIES;
	for (size_t at = 0; ext && at + EXT_LEN <= ext->len; at += EXT_LEN) {
		unit.bytes = ext->value + at;
		if (is_target_or_origin(unit.bytes))
			offer(f, EXT_LEN, unit);
	}
}

static void offer_path_cuts(struct filling *f, struct unit unit)
{
	const struct piece *path = draft_find(f->draft, ATTR_AS_PATH);

	if (!path || !fill_as_width(f))
		return;
	f->stock.max_path_growth = 2 * fill_cut_path(path, fill_as_width(f), SIZE_MAX, NULL);
	unit.place = IN_AS_PATH;
	if (f->stock.max_path_growth)
		offer(f, 2, unit);
}

/* The path's one AS again: in the same segment, or in a new one. */
static void offer_path_copies(struct filling *f, struct unit unit)
{
	f->stock.max_path_growth = (WITHDRAWAL_PATH_MAX_ASES - 1) * fill_as_width(f);
	unit.place = IN_AS_PATH;
	offer(f, fill_as_width(f), unit);
	offer(f, 2 + fill_as_width(f), unit);
}

static bool offer_empty_unreach(struct filling *f)
{
	struct nlri announced = fill_mp_list(f, ATTR_MP_REACH);

	if (!may_gain_unreach(f, &announced))
		return false;
	f->stock.new_lists |= 1U << NEW_EMPTY_UNREACH;
	return true;
}

bool fill_offer(struct filling *f, enum filler filler, enum rank rank)
{
	struct unit unit = { .fillers = 1U << filler, .rank = rank };
	size_t before = f->stock.count;

	switch (filler) {
	case FILLER_length_flags:
	case FILLER_fixed_length_flags:
		f->stock.flags |= unit.fillers;
		return true;
	case FILLER_unused_route:
		offer_unused_of_own_family(f, rank);
		break;
	case FILLER_keepalive:
		unit.place = BEHIND;
		offer(f, BGP_HEADER_LEN, unit);
		break;
	case FILLER_extra_update:
		/* IPv4 routes beside another family's are for the rooms that are too small for one.
		 */
		offer_extra_updates(f, rank);
		offer_unused_beside(f, rank);
		break;
	case FILLER_repeated_route:
		offer_own_routes(f, rank);
		break;
	case FILLER_repeated_community:
		offer_kept_communities(f, rank);
		break;
	case FILLER_split_path:
		offer_path_cuts(f, unit);
		break;
	case FILLER_withdrawal_path:
		offer_path_copies(f, unit);
		break;
	case FILLER_empty_unreach:
		return offer_empty_unreach(f);
	case FILLER_blank_community:
		unit.bytes = blank_community;
		unit.place = IN_EXT_COMMUNITIES;
		offer(f, EXT_LEN, unit);
		break;
	default:
		break;
	}
	return f->stock.count > before;
}

/* An AS that passes the receiver's checks of the first AS and for loops, or zero. */
static uint32_t as_for_withdrawal(const struct judgement *j)
{
	const struct session *session = &j->session;
	uint32_t sender = session->direction == import ? session->peer_as : session->local_as;

	if (session->type_unknown)
		return 0;
	if (session->type == SESSION_IBGP)
		return AS_TRANS;
	for (struct attr attr = { .end = j->attrs }; !sender && judgement_next_attr(j, &attr);)
		if (attr.code == ATTR_AS_PATH && attr.end - attr.value >= 2U + j->as_width)
			return path_as(j->message + attr.value + 2, j->as_width);
	return sender;
}

/* Once a withdrawal has a known attribute, Quagga wants all the mandatory ones. */
static bool add_mandatory_attributes(struct filling *f)
{
	static const uint8_t origin[1], local_pref[4] = { 0, 0, 0, 100 };
	const struct judgement *j = f->terms->original;
	uint32_t as = j->as_width ? as_for_withdrawal(j) : 0;
	struct draft *d = f->draft;
	uint8_t *path = draft_space(d);

	if (!as)
		return false;
	path[0] = j->session.type == SESSION_CONFED ? AS_CONFED_SEQUENCE : AS_SEQUENCE;
	path[1] = 1;
	draft_add(d, WELL_KNOWN, ATTR_ORIGIN, origin, sizeof(origin));
	draft_add_built(d, WELL_KNOWN, ATTR_AS_PATH, put_as(path + 2, as, j->as_width) - path);
	if (j->session.type == SESSION_IBGP)
		draft_add(d, WELL_KNOWN, ATTR_LOCAL_PREF, local_pref, sizeof(local_pref));
	return true;
}

bool fill_add_attributes(struct filling *f, enum filler filler)
{
	struct draft *d = f->draft;

	if (filler == FILLER_withdrawal_path)
		return add_mandatory_attributes(f);
	if (filler != FILLER_blank_community)
		return true;
	/* Only where the sender had that attribute. */
	if (d->emptied_ext_communities)
		draft_add(d, OPT_TRANS, ATTR_EXT_COMMUNITIES, blank_community, EXT_LEN);
	return draft_find(d, ATTR_EXT_COMMUNITIES);
}

/* Two attributes with one code reset FRR and OpenBGPD, so yield to a real one that has ours. */
static uint8_t free_code(struct draft *d, uint8_t wanted)
{
	if (!draft_find(d, wanted))
		return wanted;
	for (uint8_t code = DEFAULT_PAD_CODE; code; code--)
		if (!draft_find(d, code) && !attr_specs[code].flags && !attr_names[code].name &&
		    !attr_names[code].deprecated)
			return code;
	return 0;
}

bool fill_add_zeros(struct filling *f, uint8_t flags, uint8_t code)
{
	struct draft *d = f->draft;
	struct draft_size size = draft_measure(d);
	size_t least = f->terms->choices.off & FILLER_BIT(length_flags) ? size.now : size.least;
	size_t len = f->len > size.now + ATTR_HEADER_LEN ? f->len - size.now - ATTR_HEADER_LEN : 0;

	code = free_code(d, code);
	if (!code || least + ATTR_HEADER_LEN > f->len)
		return false;
	if (len > UINT8_MAX) {
		flags |= ATTR_EXTENDED;
		len--;
	}
	memset(draft_space(d), 0, len);
	draft_add_built(d, flags, code, len);
	return true;
}
