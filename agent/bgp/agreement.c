// SPDX-License-Identifier: GPL-2.0-only
#include "bgp/agreement.h"

/*
 * Only the OPENs count, and not what UPDATEs have shown of path identifiers: one broken list could
 * show the wrong thing, and every good list after it would then seem broken.
 */
static uint8_t path_id_term(const struct negotiated *n, uint32_t family)
{
	enum path_ids ids = negotiated_known(n) ? negotiated_path_ids(n, family) : n->assumed;

	return ids == PATH_IDS_PRESENT ? TERM_PATH_IDS : ids ? TERM_NO_PATH_IDS : 0;
}

uint8_t terms_of_family(const struct negotiated *n, uint32_t family)
{
	uint8_t terms = path_id_term(n, family), sent, received;

	if (!negotiated_offers_known(n))
		return terms;
	sent = open_offers(n->sender, family);
	received = open_offers(n->receiver, family);
	if (!(sent & received & OFFER_FAMILY))
		terms |= TERM_UNAGREED;
	/* FRR takes the routes of any family that it is configured for, whatever the OPENs say. */
	if (!(received & OFFER_FAMILY) && n->receiver->names_families)
		terms |= TERM_REFUSED;
	if (FAMILY_AFI(family) == 1 && !(sent & received & OFFER_IPV6_HOP))
		terms |= TERM_NO_IPV6_HOP;
	return terms;
}

struct terms terms_of(const struct negotiated *n)
{
	static const uint32_t families[TERMS_FAMILIES] = {
		FAMILY(1, 1), FAMILY(2, 1),   FAMILY(1, 2),   FAMILY(2, 2), FAMILY(1, 4),
		FAMILY(2, 4), FAMILY(1, 128), FAMILY(2, 128), FAMILY_EVPN,
	};
	struct terms terms = { .opens_seen = negotiated_offers_known(n) };

	for (size_t i = 0; i < TERMS_FAMILIES; i++)
		terms.family[i] = terms_of_family(n, families[i]);
	/* RFC 8654 section 4 asks only for the receiver's capability, but routers want both. */
	terms.short_messages = negotiated_known(n) &&
			       !(n->sender->extended_messages && n->receiver->extended_messages);
	return terms;
}
