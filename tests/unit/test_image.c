// SPDX-License-Identifier: GPL-2.0-only
/* The image in which the keeper hands a compiled config to the engine. */
#include <glob.h>
#include <sanitizer/asan_interface.h>
#include <unistd.h>

#include "config/image.h"
#include "config/print.h"
#include "support/unit.h"

/* With the examples, this must use every statement that allocates memory. */
static const char every_statement[] =
	"local-as 65000\n confederation 64999 members 65001\n interface eth*\n"
	"on-change \"true\"\n all-peers import { drop community 1:1 }\n"
	"policy a { strip community 1:*; strip ext-community rt [2001:db8::1]:5 }\n"
	"policy b { permit community 1:2; replace community 2:2 with 2:3 }\n"
	"set s { 1 2 }\n policy c { drop route if as-path contains @s }\n"
	"group g { remote-as 1; description \"text\"; import a b; fallback export a }\n"
	"peer 192.0.2.1 interface eth0 { group g; export b; password \"one\" \"two\" }\n"
	"peer 2001:db8::/64 { remote-as 2\n"
	"tcp-ao send-id 1 recv-id 1 algorithm hmac-sha-1-96 key k }\n";

/* The sanitizer takes only addresses that a process can have. */
static bool is_on_heap(void *word, const void *a_heap_address)
{
	uintptr_t at = (uintptr_t)word, near = (uintptr_t)a_heap_address;
	char variable[8];
	void *region;
	size_t size;

	return at > near / 2 && at / 2 < near &&
	       !strcmp(__asan_locate_address(word, variable, sizeof(variable), &region, &size),
		       "heap") &&
	       at - (uintptr_t)region <= size;
}

static void check_no_pointer_leads_out(const char *name, const char *place, size_t len)
{
	AUTO_FREE char *sample = xcalloc(1, 1);

	for (size_t at = 0; at + sizeof(void *) <= len; at += sizeof(void *)) {
		void *word;

		memcpy(&word, place + at, sizeof(word));
		require(!is_on_heap(word, sample),
			"%s: the pointer at offset %zu needs a line in config/image.c", name, at);
	}
}

/* The engine has the sets only as they were compiled. */
static char *print_without_sets(const struct config *config)
{
	struct config copy = *config;

	copy.set_count = 0;
	return config_print(&copy, true);
}

static void check_image(const char *name, struct config *config)
{
	char *place = image_reserve(1);
	AUTO_FREE char *before = print_without_sets(config), *after = NULL;
	struct error error = { "" };
	AUTO_CLOSE int fd = image_make(config, place, &error);
	const struct config *mapped = image_map(fd, place);

	require(mapped, "%s: %s", name, error.text);
	check_no_pointer_leads_out(name, place, lseek(fd, 0, SEEK_END));
	for (size_t i = 0; i < config->peer_count; i++) {
		const struct policy *own = config->peers[i].policy[import];
		const struct policy *copy = mapped->peers[i].policy[import];

		assert_int_equal(!own, !copy);
		for (size_t part = 0; own && copy && part < own->part_count; part++)
			assert_string_equal(own->parts[part]->name, copy->parts[part]->name);
	}
	for (size_t i = 0; i < config->ruleset.rule_count; i++)
		assert_string_equal(config->ruleset.rules[i].policy,
				    mapped->ruleset.rules[i].policy);
	config_free(config);
	after = config_print(mapped, true);
	assert_string_equal(before, after);
	image_unmap(place);
}

TEST(an_image_stands_alone)
{
	struct error error;
	struct config *config =
		config_from_text("t", every_statement, strlen(every_statement), &error);

	require(config, "%s", error.text);
	check_image("every statement", config);
}

TEST(so_does_that_of_each_example)
{
	glob_t examples;

	assert_int_equal(glob("examples/*.conf", 0, NULL, &examples), 0);
	for (size_t i = 0; i < examples.gl_pathc; i++) {
		struct error error;
		struct config *config = config_load(examples.gl_pathv[i], 0, &error);

		require(config, "%s", error.text);
		check_image(examples.gl_pathv[i], config);
	}
	globfree(&examples);
}

int main(void)
{
	const struct CMUnitTest tests[] = {
		cmocka_unit_test(an_image_stands_alone),
		cmocka_unit_test(so_does_that_of_each_example),
	};

	return cmocka_run_group_tests(tests, NULL, NULL);
}
