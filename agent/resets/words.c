// SPDX-License-Identifier: GPL-2.0-only
#include "bgp/capability.h"
#include "resets/words.h"

const char *const reset_cause_names[RESET_CAUSES] = {
	"other_notification", "header_error", "open_error", "update_error",
	"hold_timer",	      "fsm_error",    "cease",	    "route_refresh_error",
	"send_hold_timer",    "fin",	      "rst",	    "silence",
};
const char *const reset_by_names[2] = { [import] = "local", [export] = "peer" };
const char *const reset_enders[2] = { [import] = "our router", [export] = "the peer" };

struct phrase reset_headline(enum reset_kind kind, const char *who, const struct notification *n)
{
	switch (kind) {
	case RESET_FIN:
		return phrase("%s closed the connection (FIN) with no NOTIFICATION", who);
	case RESET_RST:
		return phrase("%s reset the connection (RST) with no NOTIFICATION", who);
	case RESET_SILENCE:
		return phrase("%s fell silent for the hold time", who);
	default:
		return phrase("%s sent NOTIFICATION %u/%u (%s)", who, n->code, n->subcode,
			      notification_name(n).text);
	}
}

struct phrase suspect_name(const struct suspect *s)
{
	switch (s->kind) {
	case SUSPECT_ATTRIBUTE:
		return phrase("attribute %s", attr_format((uint8_t)s->code).text);
	case SUSPECT_FAMILY:
		return phrase("family %s", family_format(s->code).text);
	case SUSPECT_MESSAGE:
		if (s->code == BGP_OPEN || s->code == BGP_ROUTE_REFRESH)
			return phrase("%s",
				      s->code == BGP_OPEN ? "a second OPEN" : "ROUTE-REFRESH");
		return phrase("message type %u", s->code);
	case SUSPECT_CAPABILITY:
		return phrase("capability %s", capability_format(s->code).text);
	case SUSPECT_FIRST_AS:
		return phrase("attribute as-path: wrong-first-as");
	default:
		return phrase("%s", s->fault);
	}
}

struct phrase suspect_grounds(const struct reset *r, const struct suspect *s)
{
	const char *named = s->named ? "named by the NOTIFICATION, " : "";

	switch (s->kind) {
	case SUSPECT_ATTRIBUTE:
	case SUSPECT_FAMILY:
		return phrase("%sin %u of %u UPDATE%s", named, s->count, r->updates,
			      r->updates == 1 ? "" : "s");
	case SUSPECT_CAPABILITY:
		return phrase("%sin the OPEN", named);
	case SUSPECT_FIRST_AS:
		return phrase("%sin the last UPDATE", named);
	default:
		return phrase("%sin %u message%s", named, s->count, s->count == 1 ? "" : "s");
	}
}

struct phrase suspect_rule(const struct reset *r, const struct suspect *s)
{
	if (s->kind == SUSPECT_ATTRIBUTE &&
	    !(attr_specs[(uint8_t)s->code].traits & ATTR_STRUCTURAL))
		return phrase("strip %s", suspect_name(s).text);
	if (s->kind == SUSPECT_FAMILY && s->code != FAMILY_NONE)
		return phrase("drop route %s", suspect_name(s).text);
	if (s->kind == SUSPECT_FIRST_AS)
		return phrase("drop as-path wrong-first-as");
	if (s->kind == SUSPECT_FAULT && s->remedy == REMEDY_ENFORCE && !r->enforced)
		return phrase("mode enforce");
	if (s->kind == SUSPECT_FAULT && s->remedy == REMEDY_TOLERANCE)
		return phrase("%serror-tolerance high", r->enforced ? "" : "mode enforce; ");
	if (s->kind == SUSPECT_CAPABILITY && s->code != CAPABILITY_MULTIPROTOCOL &&
	    s->code != CAPABILITY_AS4)
		return phrase("hide-capability %u", s->code);
	return (struct phrase){ "" };
}

struct reset_lead reset_lead(const struct reset *r)
{
	if (!r->suspect_count)
		return (struct reset_lead){ { "" }, { "" } };
	return (struct reset_lead){ suspect_name(r->suspects), suspect_rule(r, r->suspects) };
}

bool suspect_rule_is_of_policy(const struct suspect *s)
{
	return s->kind == SUSPECT_ATTRIBUTE || s->kind == SUSPECT_FAMILY ||
	       s->kind == SUSPECT_FIRST_AS;
}
