// SPDX-License-Identifier: GPL-2.0-only
/* The checker, the rewriter and the descriptions. The first byte picks a policy and a session. */
#include <string.h>

#include "fuzz/fuzz.h"
#include "report/explanation.h"
#include "support/generate.h"
#include "support/invariants.h"

size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t max_size);
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned int seed);

static const struct setting *setting_for(uint8_t choice)
{
	static struct setting settings[UINT8_MAX + 1];
	struct setting *s = &settings[choice];
	struct random r = { choice };

	if (!s->config)
		generate_setting(&r, s);
	return s;
}

/* Now and then starts afresh from one of the test cases, so that no corpus need be kept. */
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned int seed)
{
	struct random r = { seed };
	const struct case_group *group = case_groups[random_below(&r, case_group_count)];
	static struct bytes m;

	if (!random_percent(&r, 2))
		return LLVMFuzzerMutate(data, size, max_size);
	notation_read(&m, group->cases[random_below(&r, group->count)].in, 0);
	size = min_size(m.len - BGP_HEADER_LEN + 1, max_size);
	memcpy(data, m.data + BGP_HEADER_LEN - 1, size);
	data[0] = random_next(&r);
	return size;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	size_t len = BGP_HEADER_LEN + size - 1;
	AUTO_FREE uint8_t *message = NULL;
	static struct filtered filtered;
	struct open_info info;
	struct setting s;
	const char *broken;
	json_t *report;
	bool plain;

	if (len < BGP_UPDATE_MIN || len > BGP_MAX_EXTENDED_LEN)
		return 0;
	s = *setting_for(data[0]);
	message = xcalloc(len, 1);
	bgp_write_header(message, len, BGP_UPDATE);
	memcpy(message + BGP_HEADER_LEN, data + 1, size - 1);
	open_parse(message, len, &info);

	filtered.judgement.verbose = false;
	filter_update(&filtered, &s, message, len);
	broken = invariant_broken(&filtered, &s);
	fuzz_require(!broken, broken);
	broken = first_pass_broken(&filtered.judgement, &plain);
	fuzz_require(!broken, broken);

	/* And as if the OPENs had not been seen. */
	s.session.as_width = 0;
	s.negotiated.assumed = PATH_IDS_UNKNOWN;
	filtered.judgement.verbose = true;
	filter_update(&filtered, &s, message, len);
	report = json_object();
	explanation_of_update(report, &filtered.judgement, &filtered.rewrite, &s.negotiated);
	json_decref(report);
	return 0;
}
