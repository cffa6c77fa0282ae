// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>

#include "bgp/describe.h"
#include "bgp/names.h"
#include "report/json.h"

json_t *json_text(const char *text)
{
	json_t *string = json_string(text);
	AUTO_FREE char *ascii = NULL;

	if (string)
		return string;
	ascii = xstrdup(text);
	for (char *c = ascii; *c; c++)
		if ((unsigned char)*c >= 0x80)
			*c = '?';
	return json_string(ascii);
}

json_t *json_finding(const struct judgement *j, const struct finding *f)
{
	return json_pack("{s:s, s:s, s:s, s:s}", "action", describe_action(f), "reason",
			 reason_names[CAUSE_REASON(f->cause)], "rule", describe_basis(j, f).text,
			 "element", describe_element(j, f).text);
}

void json_append_route(void *array, const char *route)
{
	json_array_append_new(array, json_string(route));
}

const char *json_get_text(const json_t *object, const char *key)
{
	const char *text = json_string_value(json_object_get(object, key));

	return text ? text : "";
}

unsigned long long json_get_number(const json_t *object, const char *key)
{
	return json_integer_value(json_object_get(object, key));
}

void json_add_number(json_t *object, const char *key, unsigned long long amount)
{
	json_object_set_new(object, key,
			    json_integer((json_int_t)(json_get_number(object, key) + amount)));
}

json_t *json_member(json_t *object, const char *key)
{
	if (!json_object_get(object, key))
		json_object_set_new(object, key, json_object());
	return json_object_get(object, key);
}

void json_print(const json_t *value)
{
	json_dumpf(value, stdout, JSON_INDENT(2));
	putchar('\n');
}
