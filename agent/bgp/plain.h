/* SPDX-License-Identifier: GPL-2.0-only */
/* The agent's side of the checker's first pass; see check_plain.h. */
#ifndef BGPSIEVE_BGP_PLAIN_H
#define BGPSIEVE_BGP_PLAIN_H

#include "bgp/judge.h"

/* An UPDATE without findings. The last two fields are as in struct judgement. */
struct clean_update {
	const uint8_t *message;
	uint64_t codes;
	uint32_t family;
};

#define MAX_PLAIN_RUN 64

/*
 * Lists the plain UPDATEs that `bytes` starts with, and returns how many there are. In each of them
 * judge_update() would find nothing, and no rule that permits. `j` gives the ruleset and the terms.
 * It stops WIRE_SLACK bytes short of `len`, since the first pass reads that far ahead.
 */
size_t plain_run(struct judgement *j, const struct session *session, const uint8_t *bytes,
		 size_t len, struct clean_update run[MAX_PLAIN_RUN]);

#endif
