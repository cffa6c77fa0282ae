// SPDX-License-Identifier: GPL-2.0-only
/* The readers behind `audit`: MRT, the link types, TCP reassembly and decompression. */
#include <unistd.h>

#include "audit/audit.h"
#include "fuzz/fuzz.h"
#include "util/files.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	AUTO_CLOSE int fd = text_fd((const char *)data, size);
	static struct config *config;
	static FILE *nowhere;
	struct error error;
	struct audit *a;

	if (!config) {
		config = config_defaults();
		nowhere = fopen("/dev/null", "we");
	}
	a = audit_new(config);
	a->out = nowhere;
	if (!audit_file(a, "f", fd, &error))
		json_decref(summary_json(a));
	fuzz_require(a->totals.violations <= a->totals.updates, "more violations than UPDATEs");
	audit_free(a);
	return 0;
}
