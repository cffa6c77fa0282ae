// SPDX-License-Identifier: GPL-2.0-only
#include "bgp/checker.h"
#include "bgp/plain.h"
#include "check_plain.h"

__attribute__((hot)) size_t plain_run(struct judgement *j, const struct session *session,
				      const uint8_t *bytes, size_t len,
				      struct clean_update run[MAX_PLAIN_RUN])
{
	struct check c; /* too large to clear for each run */
	struct rule_table *ipv4;
	size_t count = 0;

	c.session = *session;
	c.env = (struct check_env){ .judgement = j, .message = bytes, j->ruleset->overrides };
	ipv4 = check_table(&c, FAMILY_IPV4_UNICAST);
	if (!ipv4 || !ipv4->plain)
		return 0;
	check_plain_begin(&c);
	for (uint32_t at = 0, one; count < MAX_PLAIN_RUN && at + WIRE_SLACK < len; at += one) {
		one = check_plain(&c, ipv4, at, len - WIRE_SLACK);
		if (__builtin_expect(!one, 0))
			break;
		run[count++] = (struct clean_update){ bytes + at, c.plain.codes, c.family };
	}
	return count;
}
