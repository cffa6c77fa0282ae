// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>
#include <string.h>

#include "bgp/describe.h"
#include "bgp/names.h"
#include "counters.h"
#include "report/json.h"

json_t *json_hex(const uint8_t *bytes, size_t len)
{
	AUTO_FREE char *text = NULL;
	size_t text_len;
	FILE *out = xmemstream(&text, &text_len);

	print_hex(out, bytes, len);
	fclose(out);
	return json_string(text);
}

json_t *json_time(struct timespec time)
{
	char seconds[32];
	struct tm utc;

	strftime(seconds, sizeof(seconds), "%Y-%m-%dT%H:%M:%S", gmtime_r(&time.tv_sec, &utc));
	return json_sprintf("%s.%03ldZ", seconds, time.tv_nsec / (long)NS_PER_MS);
}

json_t *json_of_finding(const char *action, const char *reason, const char *rule,
			const char *element)
{
	return json_pack("{s:s, s:s, s:s, s:s}", "action", action, "reason", reason, "rule", rule,
			 "element", element);
}

json_t *json_finding(const struct judgement *j, const struct finding *f)
{
	return json_of_finding(describe_action(f), reason_names[CAUSE_REASON(f->cause)],
			       describe_basis(j, f).text, describe_element(j, f).text);
}

void json_append_route(void *array, const char *route)
{
	json_array_append_new(array, json_string(route));
}

const char *json_peer_name(const json_t *object)
{
	const char *peer = json_get_text(object, "peer"),
		   *address = json_get_text(object, "address");

	return *address && !strcmp(peer, UNKNOWN_PEER_NAME) ? address : peer;
}
