// SPDX-License-Identifier: GPL-2.0-only
#include <errno.h>
#include <string.h>
#include <sys/mman.h>

#include "engine/common.h"

int common_open(struct common *common, struct error *error)
{
	void *marks = mmap(NULL, MAX_CONNECTIONS * sizeof(*common->marks), PROT_READ | PROT_WRITE,
			   MAP_SHARED | MAP_ANONYMOUS, -1, 0);
	char *images = marks == MAP_FAILED ? NULL : image_reserve(2);

	if (!images)
		return fail(error, "cannot reserve %zu MiB of address space for the config: %s",
			    2 * (IMAGE_ROOM >> 20), strerror(errno));
	*common = (struct common){ images, marks };
	return 0;
}
