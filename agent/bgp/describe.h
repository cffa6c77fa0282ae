/* SPDX-License-Identifier: GPL-2.0-only */
/* Findings and the parts of an UPDATE in words, for explain, events and audit. */
#ifndef BGPSIEVE_BGP_DESCRIBE_H
#define BGPSIEVE_BGP_DESCRIBE_H

#include "bgp/nlri.h"

struct phrase {
	char text[256];
};

PRINTF(1, 2) struct phrase phrase(const char *format, ...);

/* The attribute or community that a finding is about, and what is wrong with it. */
struct phrase describe_element(const struct judgement *j, const struct finding *f);
/* The rule behind a finding, or the default and the section of the specification behind that. */
struct phrase describe_basis(const struct judgement *j, const struct finding *f);
/* Findings of one session with the same verdict and the same number here have the same basis. */
uint32_t describe_basis_id(const struct judgement *j, const struct finding *f);
/* The action, or for a fault that is the router's to answer, "report". */
const char *describe_action(const struct finding *f);
/* What happens to the UPDATE as a whole. */
const char *describe_verdict(const struct judgement *j);

void describe_value(FILE *out, const struct judgement *j, const struct attr *attr);
/*
 * The path that a router builds from a 2-byte AS_PATH and an AS4_PATH (RFC 6793 section 4.2.3), in
 * 4-byte numbers, for the caller to free. NULL if the AS_PATH is the whole story.
 */
uint8_t *describe_merged_path(const struct judgement *j, size_t *len);
/* The path as the router shows it. Writes nothing if the UPDATE has no AS_PATH. */
void describe_as_path(FILE *out, const struct judgement *j);

/* Calls `visit` for up to `max` routes. Returns how many the list has. */
size_t describe_routes(const struct nlri *list, size_t max,
		       void (*visit)(void *context, const char *route), void *context);

#endif
