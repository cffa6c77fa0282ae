// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>

#include "config/index.h"
#include "config/sweep.h"

/* Boxes that overlap can take quadratic time and yet yield few intervals. */
#define MAX_WORK (16 * (size_t)CONFIG_MAX_INTERVALS)
/* Each claim is compared with so many before it, to see whether they hide it. */
#define MAX_COMPARED 32

struct run {
	struct interval *interval;
	size_t count;
};

bool sweep_gave_up(const struct sweeper *s)
{
	return s->work > MAX_WORK ||
	       s->set->interval_count + s->choices.count > CONFIG_MAX_INTERVALS;
}

struct claim *claims_add(struct claims *all, uint64_t first, uint64_t last, uint32_t verdict)
{
	struct claim *claim = APPEND(all->claim, all->count);

	claim->interval = (struct interval){ first, last, verdict, 0 };
	return claim;
}

static int rank_order(const void *left, const void *right)
{
	const struct claim *a = left, *b = right;

	return (a->rank > b->rank) - (a->rank < b->rank);
}

static int claim_order(const void *left, const void *right)
{
	const struct claim *a = left, *b = right;

	return (a->interval.first > b->interval.first) - (a->interval.first < b->interval.first);
}

static void heap_push(struct claims *heap, struct claim claim)
{
	size_t at = heap->count++;

	for (; at && claim.rank < heap->claim[(at - 1) / 2].rank; at = (at - 1) / 2)
		heap->claim[at] = heap->claim[(at - 1) / 2];
	heap->claim[at] = claim;
}

static void heap_pop(struct claims *heap)
{
	struct claim moved = heap->claim[--heap->count];
	size_t at = 0, child;

	for (; (child = 2 * at + 1) < heap->count; at = child) {
		child += child + 1 < heap->count &&
			 heap->claim[child + 1].rank < heap->claim[child].rank;
		if (moved.rank <= heap->claim[child].rank)
			break;
		heap->claim[at] = heap->claim[child];
	}
	heap->claim[at] = moved;
}

static bool is_of_a_rule(uint32_t verdict)
{
	return VERDICT_RULE(verdict) && VERDICT_ACTION(verdict) &&
	       VERDICT_ACTION(verdict) < ACTIONS;
}

static void note_reached(const struct sweeper *s, uint32_t verdict)
{
	struct rule *rule;

	if (s->incidental || !is_of_a_rule(verdict))
		return;
	rule = &s->set->rules[VERDICT_RULE(verdict) - 1];
	rule->reachable = true;
	rule->reached_by = s->set->table_count;
}

static void emit(const struct sweeper *s, struct run *run, struct interval interval)
{
	struct interval *previous = run->count ? &run->interval[run->count - 1] : NULL;

	if (!interval.children)
		note_reached(s, interval.verdict);
	if (previous && previous->verdict == interval.verdict &&
	    previous->children == interval.children && previous->last + 1 == interval.first)
		previous->last = interval.last;
	else
		*APPEND(run->interval, run->count) = interval;
}

/* The claims that may win some of the piece. Ends the piece where one of them ends. */
static struct claims contenders(struct claims *open, struct interval *piece, bool *boxes)
{
	size_t count = open->count;
	uint32_t whole = UINT32_MAX; /* the best rank that leaves nothing to later ones */
	struct claims found = { 0 };

	open->count = 0;
	for (size_t i = 0; i < count; i++) {
		struct claim claim = open->claim[i];

		if (claim.interval.last < piece->first)
			continue;
		heap_push(open, claim);
		if (!claim.box && !claim.guard && claim.rank < whole)
			whole = claim.rank;
	}
	for (const struct claim *claim = open->claim; claim < open->claim + open->count; claim++) {
		if (claim->rank > whole)
			continue;
		if (claim->interval.last < piece->last)
			piece->last = claim->interval.last;
		*boxes |= claim->box != NULL;
		*APPEND(found.claim, found.count) = *claim;
	}
	return found;
}

/* Turns claims on a piece into claims on its next field. */
static void descend(struct claims *all, unsigned int field)
{
	for (struct claim *claim = all->claim; claim < all->claim + all->count; claim++) {
		claim->interval.first = claim->box ? claim->box->field[field].first : 0;
		claim->interval.last = claim->box ? claim->box->field[field].last : UINT32_MAX;
		if (claim->box && claim->box->field_count == field + 1)
			claim->box = NULL;
	}
}

static bool is_hidden(const struct claim *kept, size_t count, const struct claim *claim)
{
	for (size_t i = count > MAX_COMPARED ? count - MAX_COMPARED : 0; i < count; i++)
		if (claim_hides(&kept[i], claim))
			return true;
	return false;
}

/* The verdict that tries these claims in turn. Frees them. */
static uint32_t choose(struct sweeper *s, struct claims *all)
{
	uint32_t verdict = 0;
	size_t kept = 0;

	if (all->count)
		qsort(all->claim, all->count, sizeof(*all->claim), rank_order);
	for (size_t i = 0; i < all->count; i++)
		if (!is_hidden(all->claim, kept, &all->claim[i]))
			all->claim[kept++] = all->claim[i];
	s->work += all->count * min_size(kept, MAX_COMPARED);
	while (kept--) {
		const struct claim *claim = &all->claim[kept];

		note_reached(s, claim->interval.verdict);
		verdict = claim->guard ? choices_prepend(&s->choices, claim, verdict)
				       : claim->interval.verdict;
	}
	free(all->claim);
	return verdict;
}

/* Makes the piece a branch to the intervals that were appended last. */
static void branch(const struct sweeper *s, struct interval *piece, struct slice children)
{
	struct index index = { .ranges = children };

	if (s->wide && children.count >= MIN_HASHED)
		index = index_make(s->set, children);
	piece->children = index.points.count ? 0 : children.count;
	if (index.points.count)
		piece->verdict = VERDICT(index_to_cell(s->set, index), VERDICT_BRANCH);
	else
		piece->verdict = children.count ? children.start : 0;
}

/* A hash table holds only verdicts, so a single value that is a branch needs a cell for that. */
static void prepare_points(const struct sweeper *s, const struct run *run)
{
	for (size_t i = 0; s->wide && run->count >= MIN_HASHED && i < run->count; i++) {
		struct interval *point = &run->interval[i];
		struct index index = { .ranges = { point->verdict, point->children } };

		if (point->first != point->last || !point->children)
			continue;
		point->verdict = VERDICT(index_to_cell(s->set, index), VERDICT_BRANCH);
		point->children = 0;
	}
}

/* Walks the values upwards, with the claims that cover the current one in a heap. */
/* NOLINTNEXTLINE(misc-no-recursion): once for each field, of which there are three at most. */
static struct slice sweep_field(struct sweeper *s, struct claims *all, unsigned int field)
{
	AUTO_FREE struct claim *room = xcalloc(all->count, sizeof(*room));
	struct claims open = { room, 0 };
	struct run run = { 0 };
	size_t next = 0;
	uint64_t at = 0;

	if (all->count)
		qsort(all->claim, all->count, sizeof(*all->claim), claim_order);
	while ((next < all->count || open.count) && !sweep_gave_up(s)) {
		struct interval piece;

		if (!open.count)
			at = all->claim[next].interval.first;
		while (next < all->count && all->claim[next].interval.first <= at)
			heap_push(&open, all->claim[next++]);
		piece = open.claim[0].interval;
		piece.first = at;
		if (next < all->count && all->claim[next].interval.first <= piece.last)
			piece.last = all->claim[next].interval.first - 1;
		if (open.claim[0].box || open.claim[0].guard) {
			bool boxes = false;
			struct claims inner = contenders(&open, &piece, &boxes);

			s->work += open.count;
			if (boxes) {
				descend(&inner, field);
				branch(s, &piece, sweep_field(s, &inner, field + 1));
			} else {
				piece.verdict = choose(s, &inner);
			}
		}
		emit(s, &run, piece);
		if (piece.last == UINT64_MAX)
			break;
		at = piece.last + 1;
		while (open.count && open.claim[0].interval.last < at)
			heap_pop(&open);
	}
	prepare_points(s, &run);
	for (size_t i = 0; i < run.count; i++)
		*APPEND(s->set->intervals, s->set->interval_count) = run.interval[i];
	free(run.interval);
	free(all->claim);
	return (struct slice){ s->set->interval_count - run.count, run.count };
}

struct slice sweep(struct sweeper *s, struct claims *all)
{
	return sweep_field(s, all, 0);
}

static int holds_key(const void *key, const void *element)
{
	const struct interval *interval = element;
	uint64_t value = *(const uint64_t *)key;

	return (value > interval->last) - (value < interval->first);
}

static const struct interval *find(const struct ruleset *set, struct slice slice, uint64_t key)
{
	if (!slice.count)
		return NULL;
	return bsearch(&key, set->intervals + slice.start, slice.count, sizeof(struct interval),
		       holds_key);
}

static uint32_t verdict_for(const struct ruleset *set, struct slice slice, enum space space,
			    uint64_t value)
{
	const struct interval *found = find(set, slice, value);

	if (found && found->children)
		found = find(set, (struct slice){ found->verdict, found->children },
			     space_local_part(space, value));
	return found ? found->verdict : 0;
}

/* Where the rank of a wide claim without tests is kept. A rule may have two. */
static size_t rank_slot(uint32_t verdict)
{
	return 2 * (size_t)VERDICT_RULE(verdict) + (VERDICT_ACTION(verdict) == ACTION_PERMIT);
}

/* Adds the single claim, and on its value the wide ones behind `verdict`, unless they outrank it.
 */
static void lay_over(struct sweeper *s, struct claims *merged, const struct claim *single,
		     uint32_t verdict, const uint32_t *rank)
{
	uint64_t value = single->interval.first;
	bool chooses = single->guard || VERDICT_ACTION(verdict) == VERDICT_TEST;

	while (VERDICT_ACTION(verdict) == VERDICT_TEST) {
		const struct choice *choice = &s->choices.choice[VERDICT_RULE(verdict)];
		struct claim *wide =
			claims_add(merged, value, value, choice->claim.interval.verdict);

		wide->rank = choice->claim.rank;
		wide->guard = choice->claim.guard;
		verdict = choice->test.fail;
		s->work += MAX_WORK / CONFIG_MAX_INTERVALS; /* it takes memory, like an interval */
	}
	if (single->rank < rank[rank_slot(verdict)])
		*APPEND(merged->claim, merged->count) = *single;
	if (chooses)
		claims_add(merged, value, value, verdict)->rank = rank[rank_slot(verdict)];
}

/*
 * A long list of single values would cut a box into as many branches. So the wider claims are
 * swept alone, and the single values are then laid over the result.
 */
static struct slice sweep_values(struct sweeper *s, enum space space, struct claims *all)
{
	struct claims wide = { 0 }, single = { 0 }, merged = { 0 };
	struct ruleset *set = s->set;
	AUTO_FREE uint32_t *rank = NULL;
	bool boxes = false;
	struct slice slice;

	for (size_t i = 0; i < all->count; i++)
		boxes |= all->claim[i].box != NULL;
	if (!boxes)
		return sweep(s, all);
	rank = xcalloc(2 * (set->rule_count + 1), sizeof(*rank));
	rank[0] = UINT32_MAX - 1;
	for (const struct claim *claim = all->claim; claim < all->claim + all->count; claim++) {
		if (claim->interval.first == claim->interval.last) {
			*APPEND(single.claim, single.count) = *claim;
			continue;
		}
		*APPEND(wide.claim, wide.count) = *claim;
		if (!claim->guard)
			rank[rank_slot(claim->interval.verdict)] = claim->rank;
	}
	slice = sweep(s, &wide);
	for (size_t i = 0; i < single.count && !sweep_gave_up(s); i++)
		lay_over(s, &merged, &single.claim[i],
			 verdict_for(set, slice, space, single.claim[i].interval.first), rank);
	for (uint32_t i = slice.start; i < slice.start + slice.count; i++)
		*APPEND(merged.claim, merged.count) =
			(struct claim){ set->intervals[i], .rank = UINT32_MAX };
	if (!sweep_gave_up(s))
		set->interval_count = slice.start;
	free(single.claim);
	free(all->claim);
	return sweep(s, &merged);
}

struct index sweep_space(struct sweeper *s, enum space space, struct claims *all)
{
	struct slice slice;

	s->wide = space_is_wide(space);
	slice = s->wide ? sweep(s, all) : sweep_values(s, space, all);
	s->wide = false;
	return index_make(s->set, slice);
}

uint32_t sweep_to_cell(struct ruleset *set, struct claims *all)
{
	return index_to_cell(set, index_make(set, sweep(&(struct sweeper){ .set = set }, all)));
}
