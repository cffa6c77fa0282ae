/* SPDX-License-Identifier: GPL-2.0-only */
/* A message with each element's verdict, as JSON and as text made from that. */
#ifndef BGPSIEVE_REPORT_EXPLANATION_H
#define BGPSIEVE_REPORT_EXPLANATION_H

#include "bgp/rewrite.h"
#include "report/json.h"

/* These add to `report`, which describes the session. The judgement must be verbose. */
void explanation_of_update(json_t *report, const struct judgement *j, const struct rewrite *rw,
			   const struct negotiated *n);
void explanation_of_other(json_t *report, const struct judgement *j, const struct rewrite *rw);
void explanation_print(json_t *report);

#endif
