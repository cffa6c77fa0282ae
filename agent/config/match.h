/* SPDX-License-Identifier: GPL-2.0-only */
/*
 * What the files that read a rule share. Each function that reads a part of one adds to `rule`,
 * appends the part's canonical form to `text`, and returns 0, or -1 with the error set.
 */
#ifndef BGPSIEVE_CONFIG_MATCH_H
#define BGPSIEVE_CONFIG_MATCH_H

#include "config/parser.h"

/* In SPACE_ELEMENT, this plus a code stands for that unknown attribute when it is non-transitive.
 */
#define NON_TRANSITIVE_CODES ELEMENTS

/* rule.c */
int match_read(struct parser *p, struct rule *rule, FILE *text);
struct rule_test *rule_add_test(struct rule *rule, enum test_kind kind, uint32_t operand);

/* span.c */
void rule_add_span(struct rule *rule, enum space space, uint64_t first, uint64_t last);
/* Adds the values in [first, last] whose local part, which goes up to `max`, is within bounds. */
void rule_add_box(struct rule *rule, enum space space, uint64_t first, uint64_t last,
		  struct bounds local, uint32_t max);
/* `one` is a single value. */
bool rule_matches(const struct rule *rule, const struct span *one);
/* The same, but only if the rule spells that value out. */
bool rule_names(const struct rule *rule, const struct span *one);
/* Has the rule leave alone those of these values that it matches, since it would not change them.
 */
void rule_exempt(struct rule *rule, struct span values);
void bounds_print(FILE *text, struct bounds bounds, uint32_t max);

/* values.c: one value, a list in braces, or a set. */
typedef int value_reader(struct parser *p, struct rule *rule, FILE *text, void *context);
int values_read(struct parser *p, struct rule *rule, FILE *text, value_reader *read, void *context);
bool values_are_next(const struct parser *p);
/* Reads N, or a range as A..B or A-B. */
typedef bool number_parser(const char *text, uint64_t max, uint64_t *number);
bool parse_plain(const char *text, uint64_t max, uint64_t *number);
bool parse_as_number(const char *text, uint64_t max, uint64_t *number);
bool parse_range(const char *word, number_parser *parse, uint64_t max, uint64_t range[2]);
void range_print(FILE *text, const uint64_t range[2]);

/* condition.c: what follows `if` or `unless`, with that word. */
int conditions_read(struct parser *p, struct rule *rule, FILE *text);

/* attribute_match.c */
int attribute_match_read(struct parser *p, struct rule *rule, FILE *text);
bool attribute_is_replaceable(const struct rule *rule);
int attribute_value_read(struct parser *p, struct rule *rule, FILE *text);

/* hex_match.c: `value` and what follows. Sets the cell of the index that it makes. */
int hex_match_read(struct parser *p, struct rule *rule, FILE *text, uint32_t *cell);

/* route_match.c */
int path_match_read(struct parser *p, struct rule *rule, FILE *text);
int hop_match_read(struct parser *p, struct rule *rule, FILE *text);

/* community_match.c, for RFC 1997 and RFC 8092. It also writes the keyword. */
int community_match_read(struct parser *p, struct rule *rule, FILE *text);
int community_value_read(struct parser *p, struct rule *rule, FILE *text);
int community_add_read(struct parser *p, struct rule *rule, FILE *text);

/* ext_match.c and ext_value.c */
int ext_match_read(struct parser *p, struct rule *rule, FILE *text);
bool ext_names_a_target(const struct rule *rule);
/* Where an encoded value lies in its space. */
int ext_key(struct parser *p, const uint8_t *value, size_t len, uint64_t *key);
int ext_raw_read(struct parser *p, const char *word, FILE *text, uint64_t *value);
int ext_value_read(struct parser *p, struct rule *rule, FILE *text);

#endif
