// SPDX-License-Identifier: GPL-2.0-only
/* All that is behind `audit`: each reader, reassembly, decompression and the checks of a RIB. */
#include <unistd.h>

#include "audit/rib.h"
#include "fuzz/fuzz.h"
#include "util/files.h"

static const char oad_config[] =
	"local-as 65000\n"
	"policy p { permit attribute local-pref }\n"
	"peer 192.0.2.1 { remote-as 64500; session oad; import p; export p }\n"
	"peer 192.0.2.0/24 { remote-as external }\n";

static void take_event(json_t *event)
{
	fuzz_require(*json_get_text(event, "action"), "an event without an action");
}

static void take_row(json_t *row, void *rows)
{
	fuzz_require(*json_get_text(row, "prefix"), "a row without a prefix");
	++*(size_t *)rows;
}

static void run_check(const struct audit *a, const struct rib_check *check)
{
	struct error error;
	size_t rows = 0;

	json_decref(check->run(a->rib, a->config, take_row, &rows, &error));
	fuzz_require(rows <= a->rib->count, "more rows than routes");
}

static void run_audit(const struct config *config, bool with_rib, const uint8_t *data, size_t size)
{
	AUTO_CLOSE int fd = text_fd((const char *)data, size);
	struct audit *a = audit_new(config);
	static FILE *nowhere;
	struct error error;

	if (!nowhere)
		nowhere = fopen("/dev/null", "we");
	a->out = nowhere;
	a->on_event = take_event;
	a->rib = with_rib ? rib_new() : NULL; /* resets are reported only without one */
	if (!audit_file(a, "f", fd, &error)) {
		json_decref(summary_json(a));
		fuzz_require(a->totals.judged || json_array_size(a->warnings),
			     "nothing was judged, and no reason given");
		if (with_rib) {
			rib_settle(a->rib);
			run_check(a, &best_paths_check);
			run_check(a, &aggregates_check);
		}
	}
	fuzz_require(a->totals.violations - a->totals.other_violations <= a->totals.judged,
		     "more violations than UPDATEs");
	rib_free(a->rib);
	audit_free(a);
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	static struct config *configs[2];
	struct error error;

	if (!configs[0]) {
		configs[0] = config_defaults();
		configs[1] = config_from_text("oad", oad_config, sizeof(oad_config) - 1, &error);
		fuzz_require(configs[1], error.text);
	}
	for (size_t i = 0; i < COUNT(configs); i++)
		run_audit(configs[i], true, data, size);
	run_audit(configs[0], false, data, size);
	return 0;
}
