/* SPDX-License-Identifier: GPL-2.0-only */
/* Sessions whose OPENs are known, messages that may end them, and what must hold of a repair. */
#ifndef BGPSIEVE_TESTS_SUPPORT_RISKS_H
#define BGPSIEVE_TESTS_SUPPORT_RISKS_H

#include "support/invariants.h"
#include "support/random.h"

/* Capabilities. */
#define CAP_IPV4 "01[0001 00 01]"
#define CAP_IPV6 "01[0002 00 01]"
#define CAP_VPN4 "01[0001 00 80]"
#define CAP_EVPN "01[0019 00 46]"
#define CAP_FLOW4 "01[0001 00 85]"
#define CAP_FLOW6 "01[0002 00 85]"
#define CAP_REFRESH "02[]"
#define CAP_USUAL CAP_IPV4 CAP_IPV6 CAP_VPN4 CAP_EVPN CAP_FLOW4 CAP_FLOW6 CAP_REFRESH

struct risky_session {
	struct setting setting;
	struct open_info opens[2];
	struct safeguards safeguards;
};

/* Gives the setting two OPENs with these capabilities, or with NULL, none. */
void risky_open(struct risky_session *s, const char *sender, const char *receiver);
/* A random policy, type and pair of OPENs, under `error-tolerance high`. */
void risky_generate(struct random *r, struct risky_session *s);
/* An UPDATE for it, most often with damage. */
void risky_update(struct random *r, const struct risky_session *s, struct bytes *m);

void risky_filter(struct filtered *f, const struct risky_session *s, const uint8_t *message,
		  size_t len);
/* Under `error-tolerance high`: what is wrong with what was delivered, or NULL. */
const char *risky_invariant_broken(const struct filtered *f, const struct risky_session *s);

#endif
