/* SPDX-License-Identifier: GPL-2.0-only */
/* An UPDATE under construction, and the arithmetic that gives it an exact length. */
#ifndef BGPSIEVE_BGP_DRAFT_H
#define BGPSIEVE_BGP_DRAFT_H

#include "bgp/nlri.h"

struct piece {
	const uint8_t *value;
	uint16_t len;
	uint8_t flags;
	uint8_t code;
};

struct draft {
	struct nlri withdrawn[3]; /* written one after another */
	struct nlri announced;
	size_t count;
	size_t stored;
	struct piece pieces[BGP_MAX_EXTENDED_LEN / 3 + 8];
	/* Values that are not in the original. None grows by more than a second copy could. */
	uint8_t store[2 * BGP_MAX_EXTENDED_LEN + 1024];
};

void draft_reset(struct draft *d);
/* `value` must outlive the draft. */
void draft_add(struct draft *d, uint8_t flags, uint8_t code, const uint8_t *value, size_t len);
/* A value is built at draft_space(), and then kept by draft_add_built(). */
uint8_t *draft_space(struct draft *d);
void draft_add_built(struct draft *d, uint8_t flags, uint8_t code, size_t len);
/* Adds an MP_UNREACH_NLRI: up to three lists of one family, of which `announced` is converted. */
void draft_add_unreach(struct draft *d, const struct nlri *withdrawn, const struct nlri *announced,
		       const struct nlri *extra);

size_t draft_len(const struct draft *d);
/*
 * Writes the draft as exactly `len` bytes, or fails. Spare bytes go into a padding attribute, or
 * with a `pad_code` of zero only into Extended Length flags.
 */
bool draft_write(struct draft *d, uint8_t *out, size_t len, uint8_t pad_code);
void bgp_write_header(uint8_t *out, size_t len, enum bgp_type type);

#endif
