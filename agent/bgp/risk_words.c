// SPDX-License-Identifier: GPL-2.0-only
/* The risks in words. */
#include <arpa/inet.h>

#include "bgp/capability.h"
#include "bgp/risk.h"
#include "bgp/route_form.h"
#include "bgp/route_text.h"

#define SAY(...) snprintf(out.text, sizeof(out.text), __VA_ARGS__)

/* CAUSE_RISKY_ATTRIBUTE, by the attribute. The last stands for all of an UPDATE's. */
static const struct attribute_words {
	uint8_t code;
	const char *element;
	const char *basis;
} attribute_words[] = {
	{ ATTR_LOCAL_PREF, "attribute local-pref: missing",
	  "LOCAL_PREF is missing on ibgp: RFC 4271 section 5.1.5" },
	{ ATTR_AS4_AGGREGATOR, "attribute as4-aggregator: out of place",
	  "AS4_AGGREGATOR belongs beside a 2-byte AGGREGATOR: RFC 6793 section 4" },
	{ ATTR_PMSI_TUNNEL, "attribute pmsi-tunnel: unusable tunnel",
	  "PMSI_TUNNEL has an unassigned type or a wrong length: RFC 6514 section 5" },
	{ ATTR_PREFIX_SID, "attribute prefix-sid: more than one SID and its structure",
	  "an SRv6 L3 Service TLV has further sub-TLVs, on which FRR 8.4 resets" },
	{ 0, "attributes: no route to go with",
	  "some path attributes in an UPDATE that announces nothing: RFC 7606 section 5.2" },
};

static const struct attribute_words *words_of_attribute(uint8_t code)
{
	const struct attribute_words *words = attribute_words;

	while (words->code && words->code != code)
		words++;
	return words;
}

static const char *basis_of(uint8_t cause)
{
	switch (cause) {
	case CAUSE_UNAGREED_FAMILY:
		return "a family that was not negotiated: RFC 4760 section 8";
	case CAUSE_EMPTY_REACH:
		return "MP_REACH_NLRI has no routes, on which FRR resets";
	case CAUSE_MARTIAN_HOP:
		return "the next hop is no host's address: RFC 4271 section 6.3";
	case CAUSE_MISSHAPEN_HOP:
		return "the next hop does not fit the family: RFC 7606 section 7.11";
	case CAUSE_UNAGREED_HOP:
		return "an IPv6 next hop that was not negotiated: RFC 8950 section 4";
	case CAUSE_BROKEN_LIST:
		return "a route has an impossible length: RFC 7606 section 5.3";
	case CAUSE_ODD_LABELS:
		return "a route's labels do not end where they should: RFC 8277 section 2";
	case CAUSE_INVALID_ROUTE:
		return "a route is malformed inside: RFC 7606 section 5.3";
	case CAUSE_UNKNOWN_ROUTE:
		return "a route of an unknown kind: RFC 7606 section 5.4";
	case CAUSE_SID_TLV:
		return "a TLV of PREFIX_SID is repeated or has a wrong length: RFC 8669 section 6";
	case CAUSE_OVERSIZED:
		return "an extended message that was not negotiated: RFC 8654 section 5";
	case CAUSE_MESSAGE_TYPE:
		return "a message of a type that was not negotiated: RFC 4271 section 6.1";
	case CAUSE_BAD_REFRESH:
		return "a ROUTE-REFRESH has a wrong length: RFC 7313 section 5";
	case CAUSE_UNAGREED_ORF:
		return "an outbound route filter that was not negotiated: RFC 5291 section 6";
	default:
		return "a message has a bad marker or length: RFC 4271 section 6.1";
	}
}

struct phrase risk_basis(const struct finding *f)
{
	struct phrase out;

	if (f->cause == CAUSE_HIDDEN_CAPABILITY)
		SAY("hide-capability %u", f->code);
	else if (f->cause == CAUSE_RISKY_ATTRIBUTE)
		SAY("%s", words_of_attribute(f->code)->basis);
	else
		SAY("%s", basis_of(f->cause));
	return out;
}

static struct phrase message_element(const struct judgement *j, const struct finding *f)
{
	unsigned int type = j->message[BGP_HEADER_LEN - 1],
		     len = get16(j->message + BGP_MARKER_LEN);
	struct phrase out;

	if (!bgp_marker_valid(j->message))
		SAY("message: bad marker");
	else if (f->cause == CAUSE_HIDDEN_CAPABILITY)
		SAY("capability %s", capability_format(f->code).text);
	else if (f->cause == CAUSE_MESSAGE_TYPE)
		SAY("message of type %u: %s", type,
		    type == BGP_ROUTE_REFRESH || type == BGP_CAPABILITY ||
				    type == BGP_OLD_ROUTE_REFRESH
			    ? "not negotiated"
			    : "unknown");
	else if (f->cause == CAUSE_UNAGREED_ORF)
		SAY("ROUTE-REFRESH with an ORF: not negotiated");
	else if (f->cause == CAUSE_BAD_REFRESH)
		SAY("ROUTE-REFRESH of %u bytes: wrong length", len);
	else
		SAY("message of type %u and %u bytes: %s", type, len,
		    len > BGP_MAX_LEN ? "too long" : "wrong length");
	return out;
}

/* `hop` may have a route distinguisher before each address, and a second address. */
static struct phrase hop_element(const uint8_t *hop, size_t len, const char *fault)
{
	size_t rd = len == 12 || len == 24 || len == 48 ? RD_LEN : 0;
	char address[INET6_ADDRSTRLEN];
	struct phrase out;

	inet_ntop(len == rd + 4 ? AF_INET : AF_INET6, hop + rd, address, sizeof(address));
	SAY("next hop %s: %s", address, fault);
	return out;
}

static struct phrase route_element(const struct route_list *list, enum route_form wanted,
				   const char *fault)
{
	size_t at = 0, len = 0;
	struct phrase out;

	while (at < list->nlri.len && route_form(&list->nlri, at, &len) != wanted)
		at += len;
	SAY("%s %.160s: %s", list->part ? "route" : "withdrawal",
	    at < list->nlri.len ? route_format(&list->nlri, at, len).text : "", fault);
	return out;
}

static struct phrase list_element(const struct judgement *j, const struct finding *f,
				  const struct route_list *list)
{
	const uint8_t *hop = j->message + list->attr.value + MP_FAMILY_LEN;
	struct short_text family = family_format(list->nlri.family);
	struct phrase out;

	switch (f->cause) {
	case CAUSE_MARTIAN_HOP:
		return hop_element(hop + 1, hop[0], "martian");
	case CAUSE_UNAGREED_HOP:
		return hop_element(hop + 1, hop[0], "IPv6 was not negotiated for it");
	case CAUSE_BROKEN_LIST:
		return route_element(list, ROUTE_BROKEN, "cannot be read");
	case CAUSE_ODD_LABELS:
		return route_element(list, ROUTE_ODD_LABELS, "odd labels");
	case CAUSE_INVALID_ROUTE:
		return route_element(list, ROUTE_INVALID, "invalid");
	case CAUSE_UNKNOWN_ROUTE:
		return route_element(list, ROUTE_UNKNOWN, "unknown kind");
	case CAUSE_MISSHAPEN_HOP:
		SAY("next hop of %u bytes: wrong form for %s", hop[0], family.text);
		break;
	case CAUSE_EMPTY_REACH:
		SAY("attribute %s: no routes", attr_format(f->code).text);
		break;
	default:
		SAY("%s %s: not negotiated",
		    list->part || list->nlri.len ? "family" : "End-of-RIB for", family.text);
	}
	return out;
}

static bool is_about(const struct finding *f, const struct route_list *list)
{
	return f->attr == list->attr.start && (f->code || list->part == (f->parts & PART_NLRI));
}

struct phrase risk_element(const struct judgement *j, const struct finding *f)
{
	struct route_lists lists;
	struct phrase out;

	if (!j->attrs || f->cause == CAUSE_OVERSIZED)
		return message_element(j, f);
	if (f->cause == CAUSE_MARTIAN_HOP && f->code == ATTR_NEXT_HOP)
		return hop_element(j->message + f->at + f->len - 4, 4, "martian");
	if (f->cause == CAUSE_SID_TLV) {
		SAY("attribute prefix-sid: TLV %u of %u bytes", j->message[f->at], f->len - 3U);
		return out;
	}
	risk_find_lists(j, &lists);
	for (size_t i = 0; i < lists.count && f->cause != CAUSE_RISKY_ATTRIBUTE; i++)
		if (is_about(f, &lists.list[i]))
			return list_element(j, f, &lists.list[i]);
	SAY("%s", words_of_attribute(f->code)->element);
	return out;
}
