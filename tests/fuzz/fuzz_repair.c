// SPDX-License-Identifier: GPL-2.0-only
/* A message of any type under `error-tolerance high`. The first byte picks a policy and OPENs. */
#include <string.h>

#include "fuzz/fuzz.h"
#include "report/explanation.h"
#include "support/risks.h"

size_t LLVMFuzzerMutate(uint8_t *data, size_t size, size_t max_size);
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned int seed);

static const struct risky_session *session_for(uint8_t choice)
{
	static const uint8_t hidden[32] = { [75 / 8] = 0xff };
	static struct risky_session sessions[UINT8_MAX + 1];
	struct risky_session *s = &sessions[choice];

	if (s->setting.config)
		return s;
	risky_generate(&(struct random){ choice }, s);
	if (choice % 2)
		risky_open(s, CAP_USUAL, CAP_USUAL);
	s->safeguards.hidden = hidden;
	return s;
}

/* Now and then starts afresh from a generated UPDATE, so that no corpus need be kept. */
size_t LLVMFuzzerCustomMutator(uint8_t *data, size_t size, size_t max_size, unsigned int seed)
{
	struct random r = { seed };
	static struct bytes m;

	if (!random_percent(&r, 2))
		return LLVMFuzzerMutate(data, size, max_size);
	data[0] = random_next(&r);
	risky_update(&r, session_for(data[0]), &m);
	size = min_size(m.len - BGP_HEADER_LEN + 2, max_size);
	memcpy(data + 1, m.data + BGP_HEADER_LEN - 1, size - 1);
	return size;
}

int LLVMFuzzerTestOneInput(const uint8_t *data, size_t size)
{
	size_t len = BGP_HEADER_LEN + size - 2;
	AUTO_FREE uint8_t *message = NULL;
	const struct risky_session *s;
	static struct filtered f;
	const char *broken;
	json_t *report;

	if (size < 2 || len > BGP_MAX_EXTENDED_LEN)
		return 0;
	s = session_for(data[0]);
	message = xcalloc(len, 1);
	bgp_write_header(message, len, data[1]);
	memcpy(message + BGP_HEADER_LEN, data + 2, size - 2);
	risky_filter(&f, s, message, len);
	broken = risky_invariant_broken(&f, s);
	fuzz_require(!broken, broken);

	report = json_object();
	if (data[1] == BGP_UPDATE && len >= BGP_UPDATE_MIN)
		explanation_of_update(report, &f.judgement, &f.rewrite, &s->setting.negotiated);
	else
		explanation_of_other(report, &f.judgement, &f.rewrite);
	json_decref(report);
	return 0;
}
