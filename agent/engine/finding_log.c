// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "bgp/affected.h"
#include "bgp/describe.h"
#include "bgp/names.h"
#include "engine/finding_log.h"
#include "util/address.h"
#include "util/log.h"

#define BURST_SECS 10
#define ROUTES_SHOWN 3

static struct {
	uint64_t count;
	uint64_t due_ns; /* when the log is told of them */
} unlogged;

struct route_list {
	char text[1024];
	size_t shown;
};

static void add_route(void *context, const char *route)
{
	struct route_list *list = context;
	size_t len = strlen(list->text);

	snprintf(list->text + len, sizeof(list->text) - len, " %s", route);
	list->shown++;
}

static void log_finding(const struct history_source *source, const struct judgement *j,
			const struct finding *f, const struct routes *all)
{
	struct routes routes = routes_of_parts(*all, parts_reached(finding_parts(f), j->dropped));
	struct route_list list = { "", 0 };
	size_t count = describe_routes(&routes.announced, ROUTES_SHOWN, add_route, &list);

	count += describe_routes(&routes.mp_announced, ROUTES_SHOWN - list.shown, add_route, &list);
	log_line(LOG_INFO, "finding: %s %s %s%s %s [%s] prefixes%s%s",
		 address_format(&source->address).text, direction_names[source->direction],
		 source->enforced ? "" : "would ", describe_action(f), describe_element(j, f).text,
		 describe_basis(j, f).text, count ? list.text : " none",
		 count > list.shown ? phrase(" and %zu more", count - list.shown).text : "");
}

void finding_log(unsigned int lines_per_sec, const struct history_source *source,
		 const struct judgement *j, const struct routes *routes)
{
	static struct log_budget budget;
	uint64_t now;
	size_t i = 0;

	if (!lines_per_sec)
		return;
	now = monotonic_ns();
	for (; i < j->count && log_budget_take(&budget, now, lines_per_sec, BURST_SECS); i++)
		log_finding(source, j, &j->findings[i], routes);
	unlogged.count += j->count - i;
	if (unlogged.count && !unlogged.due_ns)
		unlogged.due_ns = now + NS_PER_SEC;
}

uint64_t finding_log_due_ns(void)
{
	return unlogged.due_ns;
}

void finding_log_count(bool ending)
{
	if (!unlogged.count || (!ending && monotonic_ns() < unlogged.due_ns))
		return;
	log_line(LOG_NOTICE,
		 "findings exceed \"log-findings\": %llu more were not logged; see `bgpsieve "
		 "events`",
		 (unsigned long long)unlogged.count);
	unlogged.count = unlogged.due_ns = 0;
}
