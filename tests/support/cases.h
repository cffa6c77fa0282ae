/* SPDX-License-Identifier: GPL-2.0-only */
/* UPDATEs with their right results. The same table runs on the host and through the programs. */
#ifndef BGPSIEVE_TESTS_SUPPORT_CASES_H
#define BGPSIEVE_TESTS_SUPPORT_CASES_H

#include "bgp/rewrite.h"
#include "config/config.h"
#include "support/notation.h"

enum case_flag {
	OUT = 1,
	AS2 = 2,
	ADD_PATH = 4,
	NO_OPENS = 8,
	CONFEDERATED = 16, /* this AS is a member of confederation 64999 */
	DEEP = 32,	   /* clean, but the kernel leaves it to the agent */
	NO_ADD = 64,
	NO_WITHDRAW = 128,
	WIDE_ID = 256,	       /* this AS is a member of confederation 65537 */
	NO_BGPSEC = 512,       /* the OPENs rule it out */
	PADDED = 0x1000,       /* the config states pad-code */
	HAS_IPV4 = 0x2000,     /* both OPENs were seen, and name IPv4 unicast */
	HAS_STACKS = 0x4000,   /* and the Multiple Labels capability */
	KEPT_ALIVE = 0x100000, /* the sender has sent a KEEPALIVE since the session came up */
};

struct update_case {
	const char *name;
	enum session_type type;
	unsigned int flags;
	const char *rules;
	const char *in;
	enum action action;
	enum reason reason; /* REASONS for none */
	/* NULL if unchanged. If it is shorter than `in`, any fillers may make up the rest. */
	const char *out;
};

struct case_group {
	const char *name;
	const struct update_case *cases;
	size_t count;
};

extern const struct case_group *const case_groups[];
extern const size_t case_group_count;

/* The local AS is 65000 (fde8), the peer 64500 (fbf4), and the other Member-AS 65001 (fde9). */
struct setting {
	struct config *config;
	struct session session;
	struct negotiated negotiated;
	bool sent_keepalive;
};

/* Returns false, with the error set, if the rules are not valid for the session. */
bool setting_make(struct setting *s, enum session_type type, unsigned int flags, const char *rules,
		  struct error *error);

/* Follows the rules, for statements that belong outside their policy. */
#define OUTSIDE(statements) "\n}\n" statements "\npolicy rest {"

#define GROUP(name) const struct case_group name##_group = { #name, name, COUNT(name) }

#define ORIGIN "4001[00]"
#define PATH "4002[02 01 0000fbf4]"
#define HOP "4003[c0000201]"
#define BASE ORIGIN PATH HOP
#define PREFIX "18c63364"
#define PREFIX6 "20 20010db8"
#define REACH6 "800e[0002 01 [20010db8 00*11 01] 00" PREFIX6 "]"
#define ROUTE(more) UPDATE("", BASE more, PREFIX)
#define ROUTE6(more) UPDATE("", ORIGIN PATH REACH6 more, "")
#define VIA(path, more) UPDATE("", ORIGIN "4002[" path "]" HOP more, PREFIX)
#define EXT(communities) "c010[" communities "]"
#define EXT6(communities) "c019[" communities "]"
#define STD(communities) "c008[" communities "]"
#define PREF "4005[00000064]"

#define GONE UPDATE(PREFIX, "", "")
#define GONE_MP(list) UPDATE("", "800f[" list "]", "")

#define CLEAN ACTION_NONE, REASONS, NULL
#define TAGGED(reason) ACTION_TAG, REASON_##reason, NULL
#define STRIPPED(reason, out) ACTION_STRIP, REASON_##reason, out
#define REPLACED(reason, out) ACTION_REPLACE, REASON_##reason, out
#define DROPPED(reason, out) ACTION_DROP, REASON_##reason, out
#define REPORTED ACTION_NONE, REASON_session_error, NULL

#define IBGP SESSION_IBGP
#define CONFED SESSION_CONFED
#define EBGP SESSION_EBGP
#define OAD SESSION_OAD
#define OAD01 SESSION_OAD01

#endif
