// SPDX-License-Identifier: GPL-2.0-only
/* The config parser. Whatever it accepts must print as text that parses to the same config. */
#include <string.h>

#include "config/print.h"
#include "fuzz/fuzz.h"

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	struct error error;
	AUTO_CONFIG struct config *config = config_from_text("f", (const char *)data, size, &error);
	AUTO_CONFIG struct config *again = NULL;
	AUTO_SECRET char *text = NULL, *text_again = NULL;

	if (!config)
		return 0;
	text = config_print(config, true);
	again = config_from_text("f", text, strlen(text), &error);
	fuzz_require(again, error.text);
	text_again = config_print(again, true);
	fuzz_require(!strcmp(text, text_again), "printing is not stable");
	/* The engine relies on this: it compiles the printed text, and reads the keeper's maps. */
	fuzz_require(again->ruleset.table_count == config->ruleset.table_count &&
			     again->ruleset.interval_count == config->ruleset.interval_count &&
			     !memcmp(again->ruleset.tables, config->ruleset.tables,
				     config->ruleset.table_count * sizeof(struct rule_table)),
		     "the printed config compiles differently");
	return 0;
}
