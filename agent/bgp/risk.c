// SPDX-License-Identifier: GPL-2.0-only
/* The risks in an UPDATE. */
#include "bgp/prefix_sid.h"
#include "bgp/risk.h"
#include "bgp/route_form.h"

static struct route_list *add(const struct judgement *j, struct route_lists *lists,
			      struct route_list list)
{
	list.terms = terms_of_family(&j->negotiated, list.nlri.family);
	route_form_choose_reading(&list.nlri, list.terms);
	lists->list[lists->count] = list;
	return &lists->list[lists->count++];
}

struct route_list *risk_add_list(const struct judgement *j, const struct attr *attr,
				 struct route_lists *lists)
{
	struct route_list list = { .attr = *attr,
				   .part = attr->code == ATTR_MP_REACH ? PART_MP : 0 };

	if (lists->count == MAX_ROUTE_LISTS || !nlri_from_attr(j, attr, &j->negotiated, &list.nlri))
		return NULL;
	return add(j, lists, list);
}

void risk_find_lists(const struct judgement *j, struct route_lists *lists)
{
	struct attr behind = { j->attrs_end, j->attrs_end, j->attrs_end, 0, 0 };
	struct routes routes;

	lists->count = 0;
	routes_find(j, &j->negotiated, &routes);
	/* An empty UPDATE is IPv4's End-of-RIB (RFC 4724 section 2). */
	if (routes.withdrawn.len || (j->attrs && j->len == BGP_UPDATE_MIN))
		add(j, lists, (struct route_list){ routes.withdrawn, behind, 0, 0 });
	if (routes.announced.len)
		add(j, lists, (struct route_list){ routes.announced, behind, PART_NLRI, 0 });
	for (struct attr attr = { .end = j->attrs }; judgement_next_attr(j, &attr);)
		if (attr_specs[attr.code].reader == READ_MP)
			risk_add_list(j, &attr, lists);
}

bool risk_discards(const struct judgement *j, const struct route_list *list)
{
	return (list->terms & TERM_UNAGREED) &&
	       (j->safeguards.tolerant || (list->terms & TERM_REFUSED) || !list->nlri.len);
}

static struct finding *note(struct judgement *j, enum cause cause, const struct attr *attr,
			    uint32_t action, uint8_t parts)
{
	j->findings[j->count] = (struct finding){
		.verdict = action,
		.attr = attr->start,
		.at = attr->start,
		.len = attr->end - attr->start,
		.cause = cause,
		.code = attr->code,
		.parts = parts,
	};
	return &j->findings[j->count++];
}

/* RFC 7606 section 2: treat-as-withdraw takes every route of the UPDATE. */
static void note_fatal(struct judgement *j, enum cause cause, const struct attr *attr, uint8_t part)
{
	if (j->safeguards.tolerant)
		note(j, cause, attr, ACTION_DROP, PART_BOTH);
	else
		note(j, cause, attr, ACTION_NONE, part);
}

/* RFC 8955 section 4 has it ignored, but FRR first wants a length that some next hop has. */
static bool flow_hop_fits(uint8_t len)
{
	return !len || len == 4 || len == RD_LEN + 4 || len == 16 || len == RD_LEN + 16 ||
	       len == 2 * 16 || len == 2 * (RD_LEN + 16);
}

static void judge_hop(struct judgement *j, const struct route_list *list)
{
	static const uint8_t causes[] = {
		[HOP_MARTIAN] = CAUSE_MARTIAN_HOP,
		[HOP_MISSHAPEN] = CAUSE_MISSHAPEN_HOP,
		[HOP_UNAGREED] = CAUSE_UNAGREED_HOP,
	};
	const uint8_t *field = j->message + list->attr.value + MP_FAMILY_LEN;
	uint32_t index = terms_index(list->nlri.family), safi = list->nlri.family & 0xff;
	enum hop_form form = HOP_USABLE;

	if (index < TERMS_FAMILIES)
		form = hop_form(index, list->terms, field + 1, field[0]);
	else if ((safi == SAFI_FLOWSPEC || safi == SAFI_FLOWSPEC_VPN) && !flow_hop_fits(field[0]))
		form = HOP_MISSHAPEN;
	if (form)
		note_fatal(j, causes[form], &list->attr, PART_MP);
}

/* Only the first route with each fault is a finding, so that a list cannot have thousands. */
static void judge_routes(struct judgement *j, const struct route_list *list)
{
	static const uint8_t causes[ROUTE_FORMS] = {
		[ROUTE_ODD_LABELS] = CAUSE_ODD_LABELS,
		[ROUTE_INVALID] = CAUSE_INVALID_ROUTE,
		[ROUTE_UNKNOWN] = CAUSE_UNKNOWN_ROUTE,
		[ROUTE_BROKEN] = CAUSE_BROKEN_LIST,
	};
	unsigned int noted = 1U << ROUTE_VALID;

	for (size_t at = 0, len; at < list->nlri.len; at += len) {
		enum route_form form = route_form(&list->nlri, at, &len);

		if (noted >> form & 1)
			continue;
		noted |= 1U << form;
		if (list->part && (form == ROUTE_BROKEN || form == ROUTE_ODD_LABELS))
			note_fatal(j, causes[form], &list->attr, list->part);
		else
			note(j, causes[form], &list->attr,
			     j->safeguards.tolerant ? ACTION_STRIP : ACTION_NONE, list->part);
	}
}

static void judge_list(struct judgement *j, const struct route_list *list)
{
	if (risk_discards(j, list)) {
		note(j, CAUSE_UNAGREED_FAMILY, &list->attr,
		     list->part && list->nlri.len ? ACTION_DROP : ACTION_STRIP, list->part);
		return;
	}
	if (list->terms & TERM_UNAGREED)
		note(j, CAUSE_UNAGREED_FAMILY, &list->attr, ACTION_NONE, list->part);
	if (list->part == PART_MP && !list->nlri.len)
		note(j, CAUSE_EMPTY_REACH, &list->attr, ACTION_STRIP, PART_MP);
	else if (list->part == PART_MP)
		judge_hop(j, list);
	judge_routes(j, list);
}

/* Finds the first attribute with this code. */
static bool find(const struct judgement *j, uint8_t code, struct attr *attr)
{
	for (*attr = (struct attr){ .end = j->attrs }; judgement_next_attr(j, attr);)
		if (attr->code == code)
			return true;
	return false;
}

static bool has(const struct judgement *j, uint8_t code)
{
	struct attr unused;

	return find(j, code, &unused);
}

/* The same, but not if a finding removes the attribute already, alone or with its routes. */
static bool find_kept(const struct judgement *j, uint8_t code, struct attr *attr)
{
	if (!find(j, code, attr))
		return false;
	for (const struct finding *f = j->findings; f < j->findings + j->count; f++)
		if (f->at == attr->start && f->code == code &&
		    VERDICT_ACTION(f->verdict) >= ACTION_STRIP)
			return false;
	return true;
}

/* What costs the routes costs only the attributes where there are none. */
static void note_attribute(struct judgement *j, enum cause cause, const struct attr *attr)
{
	if (j->announced)
		note_fatal(j, cause, attr, j->announced);
	else
		note(j, cause, attr, j->safeguards.tolerant ? ACTION_STRIP : ACTION_NONE, 0);
}

/* RFC 4760 section 3 has it ignored beside multiprotocol routes. Beside none, FRR looks at it. */
static void judge_classic_hop(struct judgement *j)
{
	struct attr attr;

	if (j->announced != PART_MP && find_kept(j, ATTR_NEXT_HOP, &attr) &&
	    attr.end - attr.value == 4 && hop_is_martian_ipv4(j->message + attr.value))
		note_attribute(j, CAUSE_MARTIAN_HOP, &attr);
}

/*
 * GoBGP resets on this one unless a 2-byte AGGREGATOR is beside it. So at every level it goes with
 * an AGGREGATOR that we remove.
 */
static void judge_as4_aggregator(struct judgement *j)
{
	bool wide = j->terms.opens_seen && j->session.as_width == 4, orphaned;
	struct attr attr, unused;

	if (!j->announced || j->dropped == j->announced ||
	    !find_kept(j, ATTR_AS4_AGGREGATOR, &attr))
		return;
	orphaned = !find_kept(j, ATTR_AGGREGATOR, &unused);
	if (orphaned || wide)
		note(j, CAUSE_RISKY_ATTRIBUTE, &attr,
		     j->safeguards.tolerant || (orphaned && has(j, ATTR_AGGREGATOR)) ? ACTION_STRIP
										     : ACTION_NONE,
		     PART_BOTH);
}

static void judge_prefix_sid(struct judgement *j)
{
	struct sid_tlvs all = { 0 };
	struct sid_tlv tlv;
	struct attr attr;

	if (!find_kept(j, ATTR_PREFIX_SID, &attr))
		return;
	all.rest = (struct cursor){ j->message + attr.value, attr.end - attr.value };
	while (prefix_sid_next(&all, &tlv)) {
		struct finding *f;

		if (tlv.crowded)
			note(j, CAUSE_RISKY_ATTRIBUTE, &attr,
			     j->safeguards.tolerant ? ACTION_STRIP : ACTION_NONE, PART_BOTH);
		if (!tlv.useless)
			continue;
		f = note(j, CAUSE_SID_TLV, &attr, ACTION_STRIP, PART_BOTH);
		f->at = tlv.value.at - SID_TLV_HEADER_LEN - j->message;
		f->len = SID_TLV_HEADER_LEN + tlv.value.left;
	}
}

static void judge_attributes(struct judgement *j)
{
	struct attr attr, absent = { j->attrs_end, j->attrs_end, j->attrs_end, 0, 0 };
	bool lacks_local_pref =
		j->session.type == SESSION_IBGP && j->terms.opens_seen && !has(j, ATTR_LOCAL_PREF);

	judge_classic_hop(j);
	judge_as4_aggregator(j);
	judge_prefix_sid(j);
	if (find_kept(j, ATTR_PMSI_TUNNEL, &attr) &&
	    !pmsi_is_usable(j->message + attr.value, attr.end - attr.value))
		note_attribute(j, CAUSE_RISKY_ATTRIBUTE, &attr);
	/* OpenBGPD wants all that is mandatory as soon as there is any attribute. */
	if (j->announced && lacks_local_pref) {
		absent.code = ATTR_LOCAL_PREF;
		note_attribute(j, CAUSE_RISKY_ATTRIBUTE, &absent);
	} else if (j->attrs < j->attrs_end && !j->announced && !has(j, ATTR_MP_UNREACH) &&
		   (lacks_local_pref || !has(j, ATTR_ORIGIN) || !has(j, ATTR_AS_PATH) ||
		    !has(j, ATTR_NEXT_HOP))) {
		note_attribute(j, CAUSE_RISKY_ATTRIBUTE, &absent);
	}
}

/*
 * Routes that cannot be found cannot be withdrawn, so RFC 7606 section 3 (j) wants a reset. Under
 * `standard` the router gets its reason for one, and no part of the UPDATE is repaired.
 */
static void settle(struct judgement *j, struct finding *first_risk)
{
	struct finding *end = j->findings + j->count;
	bool for_the_router = false;

	for (struct finding *f = j->findings; f < end; f++) {
		bool fatal = CAUSE_REASON(f->cause) == REASON_session_error;

		for_the_router |=
			fatal || f->cause == CAUSE_BROKEN_LIST || f->cause == CAUSE_OVERSIZED;
		if (fatal && j->safeguards.tolerant) {
			f->verdict = ACTION_DROP;
			f->parts = PART_BOTH;
		}
	}
	for (struct finding *f = first_risk; f < end; f++)
		if (for_the_router && !j->safeguards.tolerant)
			f->verdict = ACTION_NONE;
}

bool risk_is_possible(const struct judgement *j)
{
	if (j->from_table)
		return false;
	for (const struct finding *f = j->findings; f < j->findings + j->count; f++)
		if (CAUSE_REASON(f->cause) == REASON_session_error || f->code == ATTR_AGGREGATOR)
			return true;
	return !j->ordinary;
}

void risk_judge_update(struct judgement *j)
{
	struct attr behind = { j->attrs_end, j->attrs_end, j->attrs_end, 0, 0 };
	struct finding *first = j->findings + j->count;
	struct route_lists lists;

	judge_attributes(j);
	risk_find_lists(j, &lists);
	for (size_t i = 0; i < lists.count; i++)
		judge_list(j, &lists.list[i]);
	if (j->len > BGP_MAX_LEN && j->terms.short_messages)
		note_fatal(j, CAUSE_OVERSIZED, &behind, PART_BOTH);
	settle(j, first);
}
