// SPDX-License-Identifier: GPL-2.0-only
#include <stdlib.h>
#include <string.h>

#include "util/json.h"

void json_auto_free(json_t **value)
{
	json_decref(*value);
}

json_t *json_text(const char *text)
{
	AUTO_FREE char *copy = xstrdup(text);
	json_t *string;

	text_defuse(copy);
	string = json_string(copy);
	if (string)
		return string;
	for (char *c = copy; *c; c++)
		if ((unsigned char)*c >= 0x80)
			*c = '?';
	return json_string(copy);
}

json_t *json_bounded_text(const char *text, size_t room)
{
	AUTO_FREE char *copy = xasprintf("%.*s", (int)room, text);

	for (char *c = copy; *c; c++)
		if ((unsigned char)*c < ' ')
			*c = '?';
	return json_text(copy);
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

bool json_get_flag(const json_t *object, const char *key)
{
	return json_is_true(json_object_get(object, key));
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

struct sorting {
	int (*order)(const json_t *a, const json_t *b, const void *context);
	const void *context;
};

static int compare_items(const void *a, const void *b, void *how)
{
	const struct sorting *sorting = how;

	return sorting->order(*(json_t *const *)a, *(json_t *const *)b, sorting->context);
}

void json_sort(json_t *array, int (*order)(const json_t *a, const json_t *b, const void *context),
	       const void *context)
{
	size_t count = json_array_size(array);
	AUTO_FREE void **items = xcalloc(count, sizeof(*items));

	for (size_t i = 0; i < count; i++)
		items[i] = json_incref(json_array_get(array, i));
	qsort_r(items, count, sizeof(*items), compare_items, &(struct sorting){ order, context });
	for (size_t i = 0; i < count; i++)
		json_array_set_new(array, i, items[i]);
}

void json_print(const json_t *value)
{
	json_dumpf(value, stdout, JSON_INDENT(2));
	putchar('\n');
}
