// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>
#include <string.h>

#include "config/session.h"
#include "support/cases.h"

extern const struct case_group communities_group, attributes_group, confederations_group,
	malformed_group, withdrawals_group, fillers_group, wildcards_group, paths_group,
	context_group, routes_group;

const struct case_group *const case_groups[] = {
	&communities_group, &attributes_group, &confederations_group, &malformed_group,
	&withdrawals_group, &fillers_group,    &wildcards_group,      &paths_group,
	&context_group,	    &routes_group,
};
const size_t case_group_count = COUNT(case_groups);

bool setting_make(struct setting *s, enum session_type type, unsigned int flags, const char *rules,
		  struct error *error)
{
	static const char *const peers[SESSION_TYPES] = {
		"65000", "65001", "64500", "64500; session oad", "64500; session oad-01",
	};
	bool confederated = type == SESSION_CONFED || (flags & CONFEDERATED);
	const char *confederation = flags & WIDE_ID
					    ? "confederation 65537 members 65000 65001 65002"
				    : confederated ? "confederation 64999 members 65000 65001 65002"
						   : "";
	AUTO_FREE char *text =
		xasprintf("local-as 65000\n%s\n%s\npolicy none {}\npolicy test {\n%s\n}\n"
			  "peer 192.0.2.1 { remote-as %s; import %s; export %s }\n",
			  confederation, flags & PADDED ? "pad-code 253" : "", rules, peers[type],
			  flags & OUT ? "none" : "test", flags & OUT ? "test" : "none");
	const struct open_info unseen = { 0 };
	struct session sessions[2];

	s->config = config_from_text("test", text, strlen(text), error);
	if (!s->config)
		return false;
	session_derive(s->config, &s->config->peers[0], &unseen, &unseen, sessions);
	s->session = sessions[flags & OUT ? export : import];
	s->sent_keepalive = flags & KEPT_ALIVE;
	s->session.no_bgpsec = flags & NO_BGPSEC;
	s->negotiated = (struct negotiated){ .assumed = PATH_IDS_UNKNOWN };
	if (!(flags & NO_OPENS)) {
		s->session.as_width = flags & AS2 ? 2 : 4;
		s->negotiated.assumed = flags & ADD_PATH ? PATH_IDS_PRESENT : PATH_IDS_ABSENT;
	}
	if (flags & (HAS_IPV4 | HAS_STACKS)) {
		static struct open_info opens[2] = { { .seen = true, .ipv4_unicast = true } };
		static struct bytes open;

		/* Stacks in labelled IPv4. The other entries are those that must be ignored. */
		notation_read(&open,
			      "<01 04 fbf4 00b4 c0000201 [02[01[0001 00 04] "
			      "08[000104 02 000204 01 000204 02] 08[000180 02]]]>",
			      0);
		open_parse(open.data, open.len, &opens[1]);
		s->negotiated.sender = s->negotiated.receiver = &opens[!(flags & HAS_IPV4)];
	}
	return true;
}
