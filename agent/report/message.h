/* SPDX-License-Identifier: GPL-2.0-only */
/* The content of an OPEN, a NOTIFICATION or a ROUTE-REFRESH, for `explain`. */
#ifndef BGPSIEVE_REPORT_MESSAGE_H
#define BGPSIEVE_REPORT_MESSAGE_H

#include "report/json.h"

const char *message_type_name(uint8_t type);
/* Adds "open", "notification" or "route_refresh" to the report, or nothing for another type. */
void message_add_content(json_t *report, const uint8_t *message, size_t len);
void message_print_content(json_t *report);

#endif
