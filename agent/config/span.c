// SPDX-License-Identifier: GPL-2.0-only
/* The values that a rule names, as the compiler takes them. */
#include "config/match.h"

void rule_add_span(struct rule *rule, enum space space, uint64_t first, uint64_t last)
{
	struct span *previous = rule->span_count ? &rule->spans[rule->span_count - 1] : NULL;

	/* Single values stay single, so that any count of them can be hashed. */
	if (previous && previous->space == space && !previous->field_count && first &&
	    previous->last == first - 1 &&
	    ((first != last && previous->first != previous->last) || space == SPACE_ELEMENT))
		previous->last = last;
	else
		*APPEND(rule->spans, rule->span_count) =
			(struct span){ first, last, .space = space };
}

void rule_add_box(struct rule *rule, enum space space, uint64_t first, uint64_t last,
		  struct bounds local, uint32_t max)
{
	/* With one administrator, or any local part, the values are adjacent. */
	if (last - first == max || (!local.first && local.last == max))
		rule_add_span(rule, space, first + local.first, last - max + local.last);
	else
		*APPEND(rule->spans, rule->span_count) =
			(struct span){ first, last, { local }, 1, .space = space };
}

/* Within one administrator, bounds on the local part make a plain range. Fails if that is empty. */
static bool unbox(struct span *s)
{
	uint32_t low = space_local_part(s->space, s->first);
	uint32_t high = space_local_part(s->space, s->last);
	uint64_t base = s->first - low;

	if (s->last - high != base)
		return true;
	s->field_count = 0;
	s->first = base + (low > s->field[0].first ? low : s->field[0].first);
	s->last = base + min_size(high, s->field[0].last);
	return s->first <= s->last;
}

/* Narrows `s` to what it shares with `other`. Fails if that is nothing. */
static bool intersect(struct span *s, const struct span *other)
{
	if (s->space != other->space)
		return false;
	s->first = s->first > other->first ? s->first : other->first;
	s->last = s->last < other->last ? s->last : other->last;
	for (size_t i = 0; i < other->field_count; i++) {
		struct bounds *field = &s->field[i];

		if (i == s->field_count)
			s->field[s->field_count++] = other->field[i];
		if (other->field[i].first > field->first)
			field->first = other->field[i].first;
		field->last = min_size(field->last, other->field[i].last);
		if (field->first > field->last)
			return false;
	}
	if (s->first <= s->last && s->field_count && !space_is_wide(s->space))
		return unbox(s);
	return s->first <= s->last;
}

bool rule_matches(const struct rule *rule, const struct span *one)
{
	for (uint32_t i = 0; i < rule->span_count; i++) {
		struct span shared = rule->spans[i];

		if (intersect(&shared, one))
			return true;
	}
	return false;
}

bool rule_names(const struct rule *rule, const struct span *one)
{
	for (uint32_t i = 0; i < rule->span_count; i++) {
		const struct span *s = &rule->spans[i];

		if (s->space == one->space && s->first == one->first && s->last == one->last &&
		    !s->exempt)
			return true;
	}
	return false;
}

void rule_exempt(struct rule *rule, struct span values)
{
	values.exempt = true;
	for (uint32_t i = 0; i < rule->span_count && !rule->spans[i].exempt; i++) {
		struct span shared = values;

		if (intersect(&shared, &rule->spans[i]))
			*APPEND(rule->spans, rule->span_count) = shared;
	}
}

void bounds_print(FILE *text, struct bounds bounds, uint32_t max)
{
	if (!bounds.first && bounds.last == max)
		fputc('*', text);
	else if (bounds.first == bounds.last)
		fprintf(text, "%u", bounds.first);
	else
		fprintf(text, "%u..%u", bounds.first, bounds.last);
}
