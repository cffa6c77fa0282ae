// SPDX-License-Identifier: GPL-2.0-only
/* The risks in any message but a well-framed UPDATE, and the capabilities that are to be hidden. */
#include "bgp/capability.h"
#include "bgp/risk.h"

enum refresh_subtype { /* RFC 7313 section 3.2 */
	REFRESH_BEGIN = 1,
	REFRESH_END = 2,
};

enum orf_when { /* RFC 5291 section 4 */
	ORF_IMMEDIATE = 1,
	ORF_DEFER = 2,
};

static void note(struct judgement *j, enum cause cause, uint32_t action)
{
	j->findings[j->count++] = (struct finding){ .verdict = action, .cause = cause };
}

/* No message without effect is one to three bytes longer than a KEEPALIVE. */
static void discard(struct judgement *j, enum cause cause)
{
	bool replaceable = j->len == BGP_HEADER_LEN || j->len >= BGP_REFRESH_LEN;

	note(j, cause, j->safeguards.tolerant && replaceable ? ACTION_STRIP : ACTION_NONE);
}

static void hide(struct judgement *j, const struct capability *capability)
{
	if (!capability_in(j->safeguards.hidden, capability->code))
		return;
	j->findings[j->count++] = (struct finding){
		.verdict = ACTION_STRIP,
		.at = capability->value.at - 2 - j->message,
		.len = 2 + capability->value.left,
		.cause = CAUSE_HIDDEN_CAPABILITY,
		.code = capability->code,
	};
}

static void judge_open(struct judgement *j)
{
	struct capabilities all = capabilities_of(j->message, j->len);
	struct capability capability;

	while (capability_next(&all, &capability))
		hide(j, &capability);
}

/* In FRR's format, each change is an action and a capability. */
static void judge_changes(struct judgement *j, struct cursor changes)
{
	struct cursor head;
	struct capability capability;

	while (cursor_take(&changes, 2, &head) && cursor_sized(&changes, 1, 0, &capability.value)) {
		capability.code = head.at[1];
		hide(j, &capability);
	}
}

static bool orfs_valid(struct cursor rest)
{
	struct cursor entries;
	size_t when;

	if (!cursor_number(&rest, 1, &when) || (when != ORF_IMMEDIATE && when != ORF_DEFER))
		return false;
	do {
		if (!cursor_skip(&rest, 1) || !cursor_sized(&rest, 2, 0, &entries))
			return false;
	} while (rest.left);
	return true;
}

static bool orf_ruled_out(const struct negotiated *n, uint32_t family)
{
	return negotiated_offers_known(n) &&
	       !((open_offers(n->sender, family) & OFFER_ORF_SEND) &&
		 (open_offers(n->receiver, family) & OFFER_ORF_RECEIVE));
}

/* RFC 2918 section 4 has a request for a family that was not negotiated ignored, and all do. */
static void judge_refresh(struct judgement *j, struct cursor body)
{
	struct cursor head;
	bool whole = cursor_take(&body, 4, &head);
	bool is_request = whole && head.at[2] != REFRESH_BEGIN && head.at[2] != REFRESH_END;

	if (whole && !body.left)
		return;
	if (is_request && orf_ruled_out(&j->negotiated, FAMILY(get16(head.at), head.at[3])))
		discard(j, CAUSE_UNAGREED_ORF);
	else if (!is_request || !orfs_valid(body))
		discard(j, CAUSE_BAD_REFRESH);
}

static bool type_is_allowed(const struct negotiated *n, uint8_t type)
{
	bool known = negotiated_offers_known(n);

	switch (type) {
	case BGP_ROUTE_REFRESH:
		return !known || n->receiver->takes_refresh || n->receiver->takes_old_refresh;
	case BGP_OLD_ROUTE_REFRESH:
		return !known || n->receiver->takes_old_refresh;
	case BGP_CAPABILITY:
		return !known || (n->sender->dynamic && n->receiver->dynamic);
	default:
		return type >= BGP_OPEN && type <= BGP_KEEPALIVE;
	}
}

void risk_judge_other(struct judgement *j)
{
	struct cursor body = { j->message + BGP_HEADER_LEN, j->len - BGP_HEADER_LEN };
	uint8_t type = j->message[BGP_HEADER_LEN - 1];

	if (bgp_frame_length(j->message) != j->len)
		note(j, CAUSE_BAD_HEADER, ACTION_NONE);
	else if (!bgp_header_length(j->message, BGP_MAX_EXTENDED_LEN))
		discard(j, CAUSE_BAD_HEADER);
	else if (type == BGP_OPEN)
		judge_open(j);
	else if (!type_is_allowed(&j->negotiated, type))
		discard(j, CAUSE_MESSAGE_TYPE);
	else if (type != BGP_NOTIFICATION && j->len > BGP_MAX_LEN && j->terms.short_messages)
		discard(j, CAUSE_OVERSIZED);
	else if (type == BGP_ROUTE_REFRESH || type == BGP_OLD_ROUTE_REFRESH)
		judge_refresh(j, body);
	else if (type == BGP_CAPABILITY)
		judge_changes(j, body);
}
