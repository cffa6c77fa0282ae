// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>

#include "bgp/describe.h"
#include "bgp/names.h"
#include "report/event.h"

#define MAX_PATH_TEXT 4096
#define PREFIXES_SHOWN 8

json_t *event_of_routes(const struct judgement *j, const struct routes *routes, size_t max_prefixes,
			struct timespec time, const char *peer, bool enforced)
{
	json_t *prefixes = json_array();
	AUTO_FREE char *path = NULL;
	size_t count, len;
	FILE *out = xmemstream(&path, &len);

	describe_as_path(out, j);
	fclose(out);
	count = describe_routes(&routes->announced, max_prefixes, json_append_route, prefixes);
	count += describe_routes(&routes->mp_announced, max_prefixes - json_array_size(prefixes),
				 json_append_route, prefixes);
	return json_pack("{s:o, s:o, s:s, s:b, s:s#, s:o, s:I}", "time", json_time(time), "peer",
			 json_text(peer), "direction", direction_names[j->session.direction],
			 "enforced", enforced, "as_path", path, (int)min_size(len, MAX_PATH_TEXT),
			 "prefixes", prefixes, "prefix_count", (json_int_t)count);
}

static void end_line(json_t *event)
{
	if (json_object_get(event, "description"))
		printf(" # %s", json_get_text(event, "description"));
	putchar('\n');
}

static void print_reset(json_t *event)
{
	printf("%s %s reset: %s", json_get_text(event, "time"), json_peer_name(event),
	       json_get_text(event, "summary"));
	if (json_object_get(event, "shutdown_message"))
		printf(": \"%s\"", json_get_text(event, "shutdown_message"));
	if (*json_get_text(event, "element"))
		printf("; suspect: %s", json_get_text(event, "element"));
	if (*json_get_text(event, "rule"))
		printf(" [%s]", json_get_text(event, "rule"));
	end_line(event);
}

void event_print(json_t *event)
{
	json_t *prefixes = json_object_get(event, "prefixes");
	size_t shown = min_size(json_array_size(prefixes), PREFIXES_SHOWN);
	unsigned long long count = json_get_number(event, "prefix_count");

	if (json_object_get(event, "missed")) {
		printf("missed %llu events\n", json_get_number(event, "missed"));
		return;
	}
	if (json_object_get(event, "summary")) {
		print_reset(event);
		return;
	}
	printf("%s %s %s %s%s %s [%s] prefixes", json_get_text(event, "time"),
	       json_peer_name(event), json_get_text(event, "direction"),
	       json_get_flag(event, "enforced") ? "" : "would ", json_get_text(event, "action"),
	       json_get_text(event, "element"), json_get_text(event, "rule"));
	for (size_t i = 0; i < shown; i++)
		printf(" %s", json_string_value(json_array_get(prefixes, i)));
	if (count > shown)
		printf(" and %llu more", count - shown);
	printf("%s path %s", count ? "" : " none", json_get_text(event, "as_path"));
	end_line(event);
}
