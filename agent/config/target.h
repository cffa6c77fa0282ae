/* SPDX-License-Identifier: GPL-2.0-only */
/* Route targets and route origins in rules, as each vendor spells them. */
#ifndef BGPSIEVE_CONFIG_TARGET_H
#define BGPSIEVE_CONFIG_TARGET_H

#include "bgp/extcomm.h"
#include "config/match.h"

/* A value's key in its space starts with the type and sub-type. */
#define EXT_VALUE_BITS 48
#define EXT_VALUE_MASK ((1ULL << EXT_VALUE_BITS) - 1)
#define EXT_KEY(type, subtype) ((uint64_t)((type) << 8 | (subtype)) << EXT_VALUE_BITS)

enum admin_form {
	ADMIN_ANY,
	ADMIN_SMALL_AS, /* which either AS-specific type may carry */
	ADMIN_LARGE_AS,
	ADMIN_IPV4,
	ADMIN_IPV6,
};

/* A route target or route origin, or a range of them. */
struct target {
	enum ext_subtype subtype;
	enum admin_form form;
	struct bounds admin;
	struct address address; /* for ADMIN_IPV6 */
	struct bounds local;
};

/* The sub-type that a word such as "rt" or "target:65000:1" starts with, or zero. */
enum ext_subtype target_keyword(const char *word, const char **rest);
/* `value` is the rest of the keyword's word. If that is empty, the next word is taken. */
int target_read(struct parser *p, const char *value, struct target *t);
bool target_has_any_local(const struct target *t);
void target_print_keyword(enum ext_subtype subtype, FILE *text);
void target_print(const struct target *t, FILE *text);
/* Writes the first value of the target as it goes on the wire. Returns its size. */
size_t target_encode(const struct target *t, uint8_t *out);

#endif
