/* SPDX-License-Identifier: GPL-2.0-only */
/* Findings in the log, under `log-findings`. */
#ifndef BGPSIEVE_ENGINE_FINDING_LOG_H
#define BGPSIEVE_ENGINE_FINDING_LOG_H

#include "bgp/nlri.h"
#include "history/format.h"

/* They have a limit of their own, so that they cannot crowd out a warning. */
void finding_log(unsigned int lines_per_sec, const struct history_source *source,
		 const struct judgement *j, const struct routes *routes);
/* When finding_log_count() next has something to say, or zero. */
uint64_t finding_log_due_ns(void);
/* Logs how many findings were over the limit, if that is due or the agent is ending. */
void finding_log_count(bool ending);

#endif
