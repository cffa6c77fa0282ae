/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * Generated policies with conditions, lists and sets, generated routes, and the plain meaning of
 * the one for the other. Nothing here uses the parser's, the compiler's or the checker's code.
 */
#ifndef BGPSIEVE_TESTS_SUPPORT_REFERENCE_H
#define BGPSIEVE_TESTS_SUPPORT_REFERENCE_H

#include "support/cases.h"
#include "support/random.h"

#define REF_MAX_VALUES 40
#define REF_MAX_RULES 12
#define REF_MAX_CONDITIONS 3
#define REF_MAX_ELEMENTS 64
#define REF_MAX_BYTES 20
#define REF_PARTS 3
#define REF_UNKNOWN_CODE 200 /* and the two after it */

enum ref_kind {
	REF_COMMUNITY,
	REF_LARGE,
	REF_TARGET,
	REF_CONTAINS,
	REF_FIRST,
	REF_ORIGIN,
	REF_HOP4, /* part 0 is the last octet of 192.0.2.0/24 */
	REF_HOP6, /* each part is the last octet of a field */
	REF_ATTRIBUTE,
	REF_ROUTE,
};

struct ref_bytes {
	size_t len;
	uint8_t byte[REF_MAX_BYTES];
	bool open;
};

struct ref_match {
	enum ref_kind kind;
	size_t count;
	struct bounds value[REF_MAX_VALUES][REF_PARTS];
	/* Of an attribute. A range whose `last` is zero is not asked for. */
	bool partial;
	struct bounds length;
	struct bounds number;
	size_t hex_count;
	struct ref_bytes hex[3];
};

struct ref_rule {
	enum action action;
	struct ref_match match;
	uint32_t with[REF_PARTS]; /* zero keeps the part */
	uint32_t family;	  /* or FAMILY_NONE for all */
	size_t condition_count;
	struct ref_match condition[REF_MAX_CONDITIONS];
	bool negated[REF_MAX_CONDITIONS];
};

struct ref_policy {
	size_t count;
	struct ref_rule rule[REF_MAX_RULES];
};

struct ref_element {
	enum ref_kind kind;
	uint32_t part[REF_PARTS]; /* of an attribute: its code, and its number */
	bool wide;		  /* a target with a 4-byte AS */
	bool partial;
	struct ref_bytes bytes;
	size_t at;	  /* where it is in the message, unless it is the route or an AS number */
	uint32_t verdict; /* the expected one */
};

struct ref_route {
	uint32_t family;
	size_t count;
	struct ref_element element[REF_MAX_ELEMENTS];
	enum action action; /* the most severe */
	bool tagged;
	struct bytes message;
	struct bytes replaced; /* with the values that rules replace, and no other change */
};

/* How many parts a value has, and how far each goes in generated routes. */
size_t ref_parts(enum ref_kind kind);
uint32_t ref_top(enum ref_kind kind);
void ref_bytes_generate(struct random *r, struct ref_bytes *b);

/* For an ibgp session, on which no default touches these routes. */
void ref_policy_generate(struct random *r, struct ref_policy *p, struct setting *s);
/* Makes a route, and works out what the policy says of each element. */
void ref_route_generate(struct random *r, const struct ref_policy *p, const struct setting *s,
			struct ref_route *route);

#endif
