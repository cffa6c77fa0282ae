// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "bgp/affected.h"
#include "report/past.h"
#include "report/peers.h"
#include "report/reset.h"
#include "util/address.h"

bool past_is_from(const struct past_update *u, const char *wanted)
{
	return peers_match(wanted, u->source.name) ||
	       peers_match(wanted, address_format(&u->source.address).text);
}

static void add_ending(json_t *event, const struct past_update *u)
{
	struct notification n = notification_read(u->judgement.message, u->judgement.len);

	reset_event_add(event, u->ending - 1, u->source.direction, &n);
}

json_t *past_event_of_parts(const struct past_update *u, uint8_t parts, size_t max_prefixes)
{
	struct routes routes = routes_of_parts(u->routes, parts);
	json_t *event = event_of_routes(&u->judgement, &routes, max_prefixes, u->time,
					u->source.name, u->source.enforced);

	json_object_set_new(event, "address", json_string(address_format(&u->source.address).text));
	if (u->ending)
		add_ending(event, u);
	if (*u->source.description)
		json_object_set_new(
			event, "description",
			json_bounded_text(u->source.description, sizeof(u->source.description)));
	return event;
}

json_t *past_finding_json(const struct past_finding *f)
{
	return json_of_finding(f->action, f->reason, f->rule, f->element);
}

json_t *past_reach(struct history_reader *history)
{
	return json_pack("{s:o, s:o}", "drops_since", json_time(history_since(history, LANE_DROPS)),
			 "others_since", json_time(history_since(history, LANE_OTHERS)));
}

struct phrase past_reach_text(const json_t *reach)
{
	const char *drops = json_get_text(reach, "drops_since");
	const char *others = json_get_text(reach, "others_since");
	struct phrase out;

	if (!strcmp(drops, others))
		snprintf(out.text, sizeof(out.text), "the history goes back to %s", drops);
	else
		snprintf(out.text, sizeof(out.text),
			 "the history goes back to %s for drops, and to %s for other findings",
			 drops, others);
	return out;
}
