// SPDX-License-Identifier: GPL-2.0-only
#include <stdarg.h>
#include <stdlib.h>
#include <string.h>
#include <sys/mman.h>
#include <sys/stat.h>

#include "audit/audit.h"

#define PROGRESS_EVERY 1024
#define PROGRESS_NS (200 * NS_PER_MS)
#define MAX_WARNINGS 100

struct audit *audit_new(const struct config *config)
{
	struct audit *a = xmap(sizeof(*a));

	a->config = config;
	a->judgement.ruleset = &config->ruleset;
	a->rules = json_object();
	a->community_types = json_object();
	a->warnings = json_array();
	return a;
}

void audit_free(struct audit *a)
{
	json_decref(a->rules);
	json_decref(a->community_types);
	json_decref(a->warnings);
	munmap(a, sizeof(*a));
}

void audit_warn(struct audit *a, uint64_t offset, const char *format, ...)
{
	AUTO_FREE char *text = NULL;
	va_list arguments;
	char what[512];

	va_start(arguments, format);
	vsnprintf(what, sizeof(what), format, arguments);
	va_end(arguments);
	text = xasprintf("%s: at offset %llu: %s", a->name, (unsigned long long)offset, what);
	if (json_array_size(a->warnings) < MAX_WARNINGS)
		json_array_append_new(a->warnings, json_text(text));
}

void audit_tick(struct audit *a)
{
	if (!a->progress || a->ticks++ % PROGRESS_EVERY || monotonic_ns() < a->progress_ns)
		return;
	a->progress_ns = monotonic_ns() + PROGRESS_NS;
	fprintf(stderr, "\r\033[K%llu UPDATEs", (unsigned long long)a->totals.updates);
	if (a->size)
		fprintf(stderr, ", %u%% of %.50s",
			(unsigned int)(100 * input_consumed(a->input) / a->size), a->name);
}

static int read_input(struct audit *a, struct error *error)
{
	if (capture_recognise(a->input))
		return capture_read(a, error);
	if (mrt_recognise(a->input)) {
		mrt_read(a);
		return 0;
	}
	if (input_fault(a->input))
		return fail(error, "%s: %s", a->name, input_fault(a->input));
	return fail(error, "%s: %snot a pcap, pcapng or MRT file, whether plain, gzip or bzip2",
		    a->name, input_left(a->input) ? "" : "empty, so ");
}

int audit_file(struct audit *a, const char *name, int fd, struct error *error)
{
	struct stat status;
	int err;

	a->name = name;
	a->size = !fstat(fd, &status) && S_ISREG(status.st_mode) ? status.st_size : 0;
	a->input = input_open(fd);
	err = read_input(a, error);
	input_close(a->input);
	if (a->progress)
		fputs("\r\033[K", stderr);
	return err;
}

/* In a capture either end may be the peer. The sender is, unless the config says otherwise. */
static int find_peer_end(const struct config *config, const struct recorded *m)
{
	const struct open_info *sender = m->negotiated.sender, *receiver = m->negotiated.receiver;

	if (m->peer_end >= 0)
		return m->peer_end;
	if (!config_peer(config, &m->address[1], NULL))
		return 0;
	if (!config_peer(config, &m->address[0], NULL))
		return 1;
	return sender->as != receiver->as &&
	       (sender->as == config->local_as || (sender->as && sender->as == config->confed_id));
}

static void describe_peer(const struct config *config, const struct recorded *m,
			  struct audit_peer *p)
{
	const struct open_info *opens[2] = { m->negotiated.sender, m->negotiated.receiver };
	int end = find_peer_end(config, m);
	const struct peer *peer = config_peer(config, &m->address[end], NULL);
	struct session sessions[2];

	p->address = m->address[end];
	p->judged = peer || !config->local_as || config->unknown_peers == MODE_MONITOR;
	session_derive(config, peer ? peer : &session_stranger, opens[end], opens[!end], sessions);
	p->session = sessions[end ? export : import];
}

static struct audit_peer *peer_for(struct audit *a, const struct recorded *m)
{
	const struct open_info *opens[2] = { m->negotiated.sender, m->negotiated.receiver };
	struct audit_peer_key key = { .peer_end = (int16_t)m->peer_end };
	uint32_t hash = 0;
	struct audit_peer *p;
	uint16_t *place;

	for (int end = 0; end < 2; end++) {
		key.address[end] = m->address[end];
		key.as[end] = opens[end]->as;
		key.open_bits[end] = opens[end]->seen | opens[end]->as4 << 1;
		for (size_t i = 0; i < COUNT(key.address[end].words); i++)
			hash = (hash + key.address[end].words[i] + key.as[end]) * 0x9e3779b1U;
	}
	for (hash >>= 16; *(place = &a->peer_index[hash % COUNT(a->peer_index)]); hash++)
		if (!memcmp(&a->peers[*place - 1].key, &key, sizeof(key)))
			return &a->peers[*place - 1];
	p = &a->peers[a->peer_count];
	if (a->peer_count < MAX_AUDIT_PEERS)
		*place = ++a->peer_count;
	p->key = key;
	describe_peer(a->config, m, p);
	return p;
}

/* Counts what the UPDATE carries, whatever the policy makes of it. */
static void take_census(struct audit_totals *totals, const struct judgement *j)
{
	struct attr attr = { .end = j->attrs };
	bool any = false, non_transitive = false;

	while (judgement_next_attr(j, &attr)) {
		if (attr.code != ATTR_EXT_COMMUNITIES)
			continue;
		any = true;
		for (uint32_t at = attr.value; at + EXT_LEN <= attr.end; at += EXT_LEN)
			non_transitive |= (j->message[at] & EXT_NON_TRANSITIVE) != 0;
	}
	totals->with_ext_communities += any;
	totals->with_non_transitive += non_transitive;
}

/* Returns the bytes that the filter would deliver. */
static const uint8_t *audit_update(struct audit *a, struct audit_peer *p, const struct recorded *m)
{
	struct negotiated n =
		m->path_ids ? (struct negotiated){ .assumed = m->path_ids } : m->negotiated;
	struct judgement *j = &a->judgement;
	bool violates;

	judge_update(j, &p->session, m->bytes, m->len);
	take_census(&a->totals, j);
	a->totals.updates++;
	p->updates++;
	a->totals.unjudged += !p->judged;
	if (!j->count || !p->judged)
		return m->bytes;
	violates = judgement_alters(j) || (j->reasons & 1U << REASON_session_error);
	p->violations += violates;
	a->totals.violations += violates;
	a->totals.tagged += j->tagged;
	a->totals.dropped += j->action == ACTION_DROP;
	a->totals.rewritten += judgement_alters(j) && j->action != ACTION_DROP;
	summary_add(a, &n);
	if (!a->out)
		return m->bytes;
	rewrite_update(&a->rewrite, j, &n);
	return a->rewrite.changed ? a->rewrite.out : m->bytes;
}

void audit_message(struct audit *a, const struct recorded *m)
{
	const uint8_t *delivered = m->bytes;
	struct audit_peer *p;

	if (m->len < BGP_HEADER_LEN ||
	    bgp_header_length(m->bytes, BGP_MAX_EXTENDED_LEN) != m->len) {
		a->totals.bad_messages++;
		return;
	}
	p = peer_for(a, m);
	if (m->bytes[BGP_HEADER_LEN - 1] == BGP_UPDATE)
		delivered = audit_update(a, p, m);
	if (a->out)
		mrt_write(a->out, m, &p->session, delivered);
}
