// SPDX-License-Identifier: GPL-2.0-only
/* The arithmetic of filling: the cheapest way to make up a length from the units in stock. */
#include <string.h>

#include "bgp/filling.h"

/* No table is larger. The bulk of a larger room is taken off first. */
#define TABLE_MAX (3 * UNIT_MAX_LEN)
#define RANK_BITS 10
#define IMPOSSIBLE UINT64_MAX
/* Some routers mind these two, so they cost more than any units. */
#define COST_FIXED_FLAGS (1ULL << RANK_BITS * RANKS)
#define COST_EMPTY_UNREACH (2 * COST_FIXED_FLAGS)

_Static_assert(TABLE_MAX < 1 << RANK_BITS, "the count of one rank would spill into the next");
_Static_assert(RANK_BITS *RANKS + 2 < 64, "a cost would overflow");

struct search {
	const struct stock *stock;
	struct fit *best;
	uint64_t best_cost;
	size_t best_flips;

	/* The rest is for one choice of a new list. */
	enum new_list new_list;
	struct draft_size size;
	size_t until_long[ATTRIBUTE_PLACES]; /* how far each can grow with a one-byte length */
	size_t bulk;			     /* the unit for the bulk of a large room */
	size_t bulk_times;
	size_t count;
	uint16_t usable[MAX_UNITS];
	uint64_t cost[TABLE_MAX + 1]; /* of each sum */
	uint16_t last[TABLE_MAX + 1]; /* one of its units */
};

static uint64_t cost_of(const struct unit *unit)
{
	return 1ULL << RANK_BITS * unit->rank;
}

static void choose_units(struct search *s, uint32_t barred)
{
	const struct unit *units = s->stock->units;

	s->count = s->bulk = s->bulk_times = 0;
	for (size_t i = 0; i < s->stock->count; i++) {
		if ((units[i].needs && units[i].needs != s->new_list) ||
		    (barred >> units[i].place & 1))
			continue;
		if (!s->count || units[i].rank < units[s->bulk].rank ||
		    (units[i].rank == units[s->bulk].rank && units[i].size > units[s->bulk].size))
			s->bulk = i;
		s->usable[s->count++] = i;
	}
}

static void fill_table(struct search *s, size_t most)
{
	s->cost[0] = 0;
	for (size_t sum = 1; sum <= most; sum++)
		s->cost[sum] = IMPOSSIBLE;
	for (size_t i = 0; i < s->count; i++) {
		const struct unit *unit = &s->stock->units[s->usable[i]];
		uint64_t cost = cost_of(unit);

		for (size_t sum = unit->size, rest = 0; sum <= most; sum++, rest++) {
			if (s->cost[rest] != IMPOSSIBLE && s->cost[rest] + cost < s->cost[sum]) {
				s->cost[sum] = s->cost[rest] + cost;
				s->last[sum] = s->usable[i];
			}
		}
	}
}

static void take(const struct search *s, struct fit *fit, size_t unit, size_t times)
{
	fit->times[unit] += times;
	fit->growth[s->stock->units[unit].place] += times * s->stock->units[unit].size;
}

/* Considers the cheapest units for `sum`, beside `first` if not NULL and `spare` bytes of flags. */
static void consider(struct search *s, size_t sum, const struct unit *first, size_t spare)
{
	size_t unchanged = s->size.now - s->size.least, outgrown = 0;
	size_t flips = spare > unchanged ? spare - unchanged : unchanged - spare;
	uint64_t cost = s->cost[sum];
	struct fit fit;

	if (cost == IMPOSSIBLE)
		return;
	cost += (first ? cost_of(first) : 0) + (spare > s->size.slack ? COST_FIXED_FLAGS : 0) +
		(s->new_list == NEW_EMPTY_UNREACH ? COST_EMPTY_UNREACH : 0);
	if (cost > s->best_cost || (cost == s->best_cost && flips >= s->best_flips))
		return;

	memset(&fit, 0, offsetof(struct fit, times) + s->stock->count * sizeof(fit.times[0]));
	fit.new_list = s->new_list;
	if (s->bulk_times)
		take(s, &fit, s->bulk, s->bulk_times);
	if (first)
		take(s, &fit, first - s->stock->units, 1);
	for (; sum; sum -= s->stock->units[s->last[sum]].size)
		take(s, &fit, s->last[sum], 1);
	for (int place = 0; place < ATTRIBUTE_PLACES; place++)
		outgrown += fit.growth[place] > s->until_long[place];
	if (outgrown > spare || fit.growth[IN_AS_PATH] > s->stock->max_path_growth)
		return;
	memcpy(s->best, &fit, offsetof(struct fit, times) + s->stock->count * sizeof(fit.times[0]));
	s->best_cost = cost;
	s->best_flips = flips;
}

/* Measures the draft with its new list, and with only the flags that are in stock. */
static void measure(struct search *s, struct draft *d)
{
	s->size = draft_measure(d);
	if (s->size.least == BGP_UPDATE_MIN) /* an empty draft is not written */
		s->size = (struct draft_size){ 0 };
	for (int place = 0; place < ATTRIBUTE_PLACES; place++) {
		const struct piece *p = s->count ? draft_find(d, place_codes[place]) : NULL;

		s->until_long[place] = p && p->len <= UINT8_MAX ? UINT8_MAX - p->len : SIZE_MAX;
	}
	if (s->new_list == NEW_UNREACH || s->new_list == NEW_EMPTY_UNREACH) {
		s->size.now += EMPTY_UNREACH_LEN;
		s->size.least += EMPTY_UNREACH_LEN;
		s->size.slack++;
		s->until_long[IN_MP_UNREACH] = UINT8_MAX - MP_FAMILY_LEN;
	}
	if (!(s->stock->flags & FILLER_BIT(length_flags))) {
		s->size.least = s->size.now;
		s->size.slack = s->size.fixed_slack = 0;
	}
	if (!(s->stock->flags & FILLER_BIT(fixed_length_flags)))
		s->size.fixed_slack = 0;
}

static void search_sums(struct search *s, size_t room)
{
	const struct unit *units = s->stock->units;
	size_t most;

	if (room > TABLE_MAX && s->count) {
		s->bulk_times = (room - TABLE_MAX - 1) / units[s->bulk].size + 1;
		room -= s->bulk_times * units[s->bulk].size;
	}
	most = s->count ? room : 0;
	fill_table(s, most);
	for (size_t sum = room - min_size(room, s->size.slack + s->size.fixed_slack); sum <= most;
	     sum++) {
		if (s->new_list != NEW_UNREACH)
			consider(s, sum, NULL, room - sum);
		for (size_t i = 0; s->new_list == NEW_UNREACH && i < s->count; i++) {
			const struct unit *first = &units[s->usable[i]];

			if (first->place == IN_MP_UNREACH && first->size <= sum)
				consider(s, sum - first->size, first, room - sum);
		}
	}
}

bool fit_find(struct filling *f, uint32_t barred, struct fit *fit)
{
	struct search s; /* too large to clear for each UPDATE */

	s.stock = &f->stock;
	s.best = fit;
	s.best_cost = IMPOSSIBLE;
	s.best_flips = 0;
	for (s.new_list = NO_NEW_LIST; s.new_list < NEW_LISTS; s.new_list++) {
		if (!(f->stock.new_lists >> s.new_list & 1) ||
		    (s.new_list == NEW_EMPTY_UNREACH && (barred >> IN_MP_UNREACH & 1)))
			continue;
		choose_units(&s, barred);
		measure(&s, f->draft);
		if (s.size.least <= f->len)
			search_sums(&s, f->len - s.size.least);
	}
	return s.best_cost != IMPOSSIBLE;
}
