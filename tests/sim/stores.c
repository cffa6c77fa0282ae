// SPDX-License-Identifier: GPL-2.0-only
#include <string.h>

#include "sim/stores.h"

#define SITES 4093

static void (*watcher)(uint32_t visits, const void *site);
static uint32_t visits[SITES];
static struct {
	uintptr_t start;
	size_t len;
} ranges[3];
static size_t range_count;

void stores_reset(void)
{
	memset(visits, 0, sizeof(visits));
	range_count = 0;
}

void stores_include(const void *start, size_t len)
{
	ranges[range_count].start = (uintptr_t)start;
	ranges[range_count++].len = len;
}

void stores_watch(void (*hook)(uint32_t visits, const void *site))
{
	watcher = hook;
}

/* The program has a fixed address, so a seed gives the same run each time. */
static void note_store(const void *address, const void *site)
{
	for (size_t i = 0; watcher && i < range_count; i++)
		if ((uintptr_t)address - ranges[i].start < ranges[i].len)
			watcher(++visits[(uintptr_t)site % SITES], site);
}

/* NOLINTBEGIN(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp): clang's names */
#define STORE_HOOK(bytes)                                                                          \
	void __sanitizer_cov_store##bytes(const void *address);                                    \
	void __sanitizer_cov_store##bytes(const void *address)                                     \
	{                                                                                          \
		note_store(address, __builtin_return_address(0));                                  \
	}
STORE_HOOK(1)
STORE_HOOK(2)
STORE_HOOK(4)
STORE_HOOK(8)
STORE_HOOK(16)
/* NOLINTEND(bugprone-reserved-identifier,cert-dcl37-c,cert-dcl51-cpp) */
