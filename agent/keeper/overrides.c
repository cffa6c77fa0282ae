// SPDX-License-Identifier: GPL-2.0-only
#include <bpf/bpf.h>
#include <stdlib.h>
#include <string.h>

#include "bgp/extcomm.h"
#include "bgp/names.h"
#include "keeper/overrides.h"
#include "util/json.h"

struct entry {
	const char *map;
	char match[128];
	const char *direction;
	uint8_t action;
	bool effective;
	char note[160]; /* why it has no effect, or where it has none */
};

static void set_void(struct entry *entry, const char *reason)
{
	entry->effective = false;
	snprintf(entry->note, sizeof(entry->note), "%s", reason);
}

/* Returns false for an action that the checker ignores. */
static bool check_action(struct entry *entry)
{
	entry->effective = true;
	if (entry->action == ACTION_REPLACE)
		set_void(entry, "an entry has no room for a replacement; use a rule");
	else if (!override_applies(entry->action))
		set_void(entry, "the actions are 1 (permit), 2 (tag), 4 (strip) and 5 (drop)");
	return entry->effective;
}

static void append(json_t *list, const struct entry *entry)
{
	char number[sizeof("action 255")];

	snprintf(number, sizeof(number), "action %u", entry->action);
	json_array_append_new(list, json_pack("{s:s, s:s, s:s, s:s, s:b, s:s}", "map", entry->map,
					      "action",
					      entry->action && entry->action < ACTIONS
						      ? action_names[entry->action]
						      : number,
					      "match", entry->match, "direction", entry->direction,
					      "effective", entry->effective, "note", entry->note));
}

/* Names the session types on which a default that no rule overrides wins. */
static void note_defaults(struct entry *entry, unsigned int code, enum direction direction)
{
	uint32_t verdict = VERDICT(RULE_OVERRIDE, entry->action);
	char types[64] = "";
	size_t len = 0;

	for (int type = 0; type < SESSION_TYPES; type++)
		if (policy_resolve(verdict, session_defaults[type][direction][code]) != verdict)
			len += snprintf(types + len, sizeof(types) - len, "%s%s",
					len ? " and " : "", session_names[type]);
	if (len)
		snprintf(entry->note, sizeof(entry->note), "no effect on %s sessions, which %s it",
			 types, entry->action == ACTION_STRIP ? "must keep" : "never carry");
}

static void list_attributes(const struct kernel *kernel, json_t *list)
{
	for (unsigned int key = 0; key < OVERRIDES; key++) {
		unsigned int code = key % ATTR_CODES, direction = key / ATTR_CODES;
		struct entry entry = { .map = "overrides",
				       .direction = direction_names[direction],
				       .action = kernel->overrides[key].action };

		if (!entry.action)
			continue;
		snprintf(entry.match, sizeof(entry.match), "attribute %s", attr_format(code).text);
		if (check_action(&entry) && (attr_specs[code].traits & ATTR_STRUCTURAL))
			set_void(&entry, "no UPDATE works without this attribute");
		else if (entry.effective)
			note_defaults(&entry, code, direction);
		append(list, &entry);
	}
}

static void list_community(const struct kernel *kernel, const struct ext_community *key,
			   struct ext_override row, json_t *list)
{
	struct entry entry = { .map = "ext_overrides", .direction = "session" };

	snprintf(entry.match, sizeof(entry.match), "ext-community %s",
		 ext_format((const uint8_t *)key, EXT_LEN).text);
	if (!row.import && !row.export) {
		set_void(&entry, "the action is 0 in both directions");
		append(list, &entry);
	}
	for (int direction = import; direction <= export; direction++) {
		uint8_t whole =
			kernel->overrides[direction * ATTR_CODES + ATTR_EXT_COMMUNITIES].action;

		entry.direction = direction_names[direction];
		entry.action = ext_override_action(row, direction);
		entry.note[0] = '\0';
		if (!entry.action)
			continue;
		if (check_action(&entry) && whole == ACTION_DROP)
			set_void(&entry, "an override drops every route with extended communities");
		else if (entry.effective && whole == ACTION_STRIP && entry.action != ACTION_DROP)
			set_void(&entry, "an override strips the whole attribute");
		append(list, &entry);
	}
}

static int community_order(const void *a, const void *b)
{
	return memcmp(a, b, sizeof(struct ext_community));
}

json_t *overrides_json(const struct kernel *kernel)
{
	int fd = kernel->fd[MAP_ext_overrides];
	size_t count;
	AUTO_FREE struct ext_community *keys = map_keys(fd, sizeof(*keys), &count);
	json_t *list = json_array();
	struct ext_override row;

	list_attributes(kernel, list);
	qsort(keys, count, sizeof(*keys), community_order);
	for (size_t i = 0; i < count; i++)
		if (!bpf_map_lookup_elem(fd, &keys[i], &row))
			list_community(kernel, &keys[i], row, list);
	return list;
}

void overrides_print(const struct kernel *kernel, FILE *out, const char *prefix)
{
	json_t *list = overrides_json(kernel), *entry;
	size_t i;

	json_array_foreach(list, i, entry) {
		const char *note = json_get_text(entry, "note");
		bool effective = json_is_true(json_object_get(entry, "effective"));

		fprintf(out, "%s%s %s on every %s", prefix, json_get_text(entry, "action"),
			json_get_text(entry, "match"), json_get_text(entry, "direction"));
		if (*note)
			fprintf(out, " (%s%s)", effective ? "" : "no effect: ", note);
		fputc('\n', out);
	}
	json_decref(list);
}

void overrides_digest(const struct kernel *kernel, uint64_t digests[2])
{
	AUTO_JSON json_t *list = overrides_json(kernel);
	json_t *entry;
	size_t i;

	digests[import] = digests[export] = 0;
	json_array_foreach(list, i, entry) {
		uint64_t *digest = &digests[!strcmp(json_get_text(entry, "direction"),
						    direction_names[export])];

		if (json_get_flag(entry, "effective"))
			*digest = hash_text(hash_text(*digest, json_get_text(entry, "action")),
					    json_get_text(entry, "match"));
	}
}

void overrides_clear(const struct kernel *kernel)
{
	int fd = kernel->fd[MAP_ext_overrides];
	size_t count;
	AUTO_FREE struct ext_community *keys = map_keys(fd, sizeof(*keys), &count);

	for (size_t i = 0; i < OVERRIDES; i++)
		kernel->overrides[i].action = ACTION_NONE;
	for (size_t i = 0; i < count; i++)
		bpf_map_delete_elem(fd, &keys[i]);
}
