// SPDX-License-Identifier: GPL-2.0-only
#include "support/cases.h"
#include "support/unit.h"

int run_case_groups(void (*run_case)(void **state))
{
	int failed = 0;

	for (size_t g = 0; g < case_group_count; g++) {
		const struct case_group *group = case_groups[g];
		AUTO_FREE struct CMUnitTest *tests = xcalloc(group->count, sizeof(*tests));

		for (size_t i = 0; i < group->count; i++)
			tests[i] = (struct CMUnitTest){ .name = group->cases[i].name,
							.test_func = run_case,
							.initial_state = (void *)&group->cases[i] };
		failed += _cmocka_run_group_tests(group->name, tests, group->count, NULL, NULL);
	}
	return failed != 0;
}
