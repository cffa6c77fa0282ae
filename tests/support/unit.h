/* SPDX-License-Identifier: GPL-2.0-only */
/* cmocka, with what it needs included first. */
#ifndef BGPSIEVE_TESTS_SUPPORT_UNIT_H
#define BGPSIEVE_TESTS_SUPPORT_UNIT_H

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#include "util/util.h"
#undef fail

#include <cmocka.h>

/* Runs each of cases.h's cases as a test of its own, with the case as its state. */
int run_case_groups(void (*run_case)(void **state));

#define TEST(name) static void name(void **state __attribute__((unused)))

/* Static analysis does not know that a failed cmocka assertion ends the test. */
#define require(condition, ...)                                                                    \
	do {                                                                                       \
		if (!(condition)) {                                                                \
			print_error(__VA_ARGS__);                                                  \
			print_error("\n");                                                         \
			_assert_true(0, #condition, __FILE__, __LINE__);                           \
			abort();                                                                   \
		}                                                                                  \
	} while (0)

#endif
