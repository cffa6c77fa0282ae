// SPDX-License-Identifier: GPL-2.0-only
/* `resets`. It reads and clears the file itself, so no agent need be running. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <unistd.h>

#include "audit/audit.h"
#include "cli/output.h"
#include "report/peers.h"
#include "report/reset.h"
#include "report/resets.h"
#include "util/log.h"

#define DEFAULT_COUNT 5
#define FALLBACKS_NAMED 3
#define CONFIRM_SECS 10
#define PAUSE_US 10000

struct request {
	const struct invocation *in;
	int fd;
	struct resets_index *index;
	size_t count;
	size_t slots[RESETS_SLOTS]; /* of the resets that --peer selects, the newest first */
	struct reset reset;
	struct judgement judgement;
};

static int open_file(struct request *q, struct error *error)
{
	const char *run_dir = q->in->paths.run_dir;
	AUTO_FREE char *path = path_join(run_dir, RESETS_FILE);
	bool clears = q->in->option[OPT_CLEAR];

	q->fd = resets_open(run_dir, clears ? O_RDWR : O_RDONLY);
	if (q->fd < 0 && errno == ENOENT)
		return fail(error, "there is no %s; start `bgpsieve run`, or check --run-dir",
			    path);
	if (q->fd < 0 || (clears && flock(q->fd, LOCK_EX)))
		return fail(error, "cannot open %s: %s%s", path, strerror(errno),
			    errno == EACCES ? "; run as root" : "");
	return resets_load(q->fd, path, q->index, error);
}

static int newest_first(const void *a, const void *b, void *context)
{
	const struct resets_slot *slot = ((const struct resets_index *)context)->slot;
	uint64_t left = slot[*(const size_t *)a].number, right = slot[*(const size_t *)b].number;

	return (left < right) - (left > right);
}

static void select_slots(struct request *q)
{
	for (size_t slot = 0; slot < RESETS_SLOTS; slot++)
		if (resets_slot_is_used(q->index, slot) &&
		    resets_row_is_of(&q->index->row[q->index->slot[slot].row],
				     q->in->option[OPT_PEER]))
			q->slots[q->count++] = slot;
	qsort_r(q->slots, q->count, sizeof(*q->slots), newest_first, q->index);
}

static void write_message(struct request *q, FILE *out, const struct kept *kept)
{
	const struct reset *r = &q->reset;
	const struct open_info unseen = { 0 };
	struct session session = { .direction = r->direction,
				   .as_width = kept->encoding.as_width,
				   .peer_as = r->peer_as,
				   .local_as = r->local_as };
	struct recorded m = { .time = timespec_of(r->time_ns - kept->age_ms * NS_PER_MS),
			      .negotiated = { .sender = &unseen, .receiver = &unseen },
			      .len = kept->len };
	struct routes routes;

	m.address[r->direction == export] = r->peer.address;
	m.address[r->direction == import] = r->peer.local;
	message_recall(&q->judgement, kept_bytes(r, kept), kept->len, kept->encoding, &routes);
	mrt_write(out, &m, &session, kept_has_path_ids(kept, &routes), kept_bytes(r, kept));
}

static int first_sent_first(const void *left, const void *right)
{
	const struct kept *a = left, *b = right;

	if (a->updates_after != b->updates_after)
		return a->updates_after > b->updates_after ? -1 : 1;
	return (a->at > b->at) - (a->at < b->at);
}

/* Returns how many it wrote. Where an error has no suspect, the last message is all there is. */
static size_t write_suspects(struct request *q, FILE *out)
{
	struct kept all[MAX_SUSPECTS * RESET_EXAMPLES];
	const struct reset *r = &q->reset;
	enum reset_cause cause = reset_cause(r);
	size_t count = 0, written = 0;

	for (const struct suspect *s = r->suspects; s < r->suspects + r->suspect_count; s++)
		for (size_t n = 0; n < RESET_EXAMPLES; n++)
			if (s->examples[n].len)
				all[count++] = s->examples[n];
	if (!count && r->last.len && cause && cause <= (enum reset_cause)ERROR_UPDATE)
		all[count++] = r->last;
	qsort(all, count, sizeof(*all), first_sent_first);
	for (size_t i = 0; i < count; i++) {
		if (i && all[i].at == all[i - 1].at)
			continue;
		if (kept_is_whole(r, &all[i])) {
			write_message(q, out, &all[i]);
			written++;
		} else {
			log_line(LOG_WARNING,
				 "only %u bytes of a message were kept, so it is left out; --json "
				 "has them",
				 all[i].len);
		}
	}
	return written;
}

static int write_file(struct request *q, size_t count, struct error *error)
{
	struct output output = { .path = q->in->option[OPT_WRITE] };
	int err = output_open(&output, q->in, error);
	size_t written = 0;

	for (size_t i = count; !err && i--;)
		if (resets_read(q->fd, q->index, q->slots[i], &q->reset))
			written += write_suspects(q, output.file);
	if (!err && !written)
		err = fail(error, "there is no suspect message, so %s was not written",
			   output.path);
	if (output_close(&output, !err, error) || err)
		return -1;
	log_line(LOG_INFO, "wrote %zu message%s to %s", written, written == 1 ? "" : "s",
		 output.path);
	return 0;
}

static void print_report(json_t *report)
{
	json_t *resets = json_object_get(report, "resets"), *item;
	size_t i;

	json_array_foreach(resets, i, item) {
		if (i)
			putchar('\n');
		reset_print(item);
	}
	if (!json_array_size(resets))
		puts("No reset is on record.");
	if (json_get_number(report, "more"))
		printf("\nThere are %llu more; --count shows them.\n",
		       json_get_number(report, "more"));
}

static void show(struct request *q, size_t count)
{
	const char *peer = q->in->option[OPT_PEER];
	json_t *resets = json_array(), *report;

	for (size_t i = 0; i < count; i++)
		if (resets_read(q->fd, q->index, q->slots[i], &q->reset))
			json_array_append_new(resets, reset_json(&q->reset));
	report = json_pack("{s:o, s:I, s:o, s:o}", "resets", resets, "more",
			   (json_int_t)(q->count - count), "fallbacks",
			   resets_fallbacks(q->index, peer), "counts",
			   resets_counts(q->index, peer));
	if (q->in->option[OPT_JSON])
		json_print(report);
	else
		print_report(report);
	json_decref(report);
}

/* An agent that starts later reads the file first, so only one that is running is waited for. */
static int await_engine(const struct request *q, struct error *error)
{
	uint64_t deadline_ns = monotonic_ns() + CONFIRM_SECS * NS_PER_SEC;
	struct resets_header header;

	while (pread(q->fd, &header, sizeof(header), 0) == sizeof(header) &&
	       header.clearings_seen != q->index->clearing.count && cli_agent_runs(&q->in->paths)) {
		if (monotonic_ns() > deadline_ns)
			return fail(error,
				    "the fallback is cleared, but the agent has not acted on that "
				    "in %d s; see its log",
				    CONFIRM_SECS);
		usleep(PAUSE_US);
	}
	return 0;
}

static void print_cleared(const struct request *q, json_t *fallbacks)
{
	json_t *item;
	size_t i;

	if (q->in->option[OPT_JSON]) {
		item = json_pack("{s:I, s:O}", "cleared", (json_int_t)q->count, "fallbacks_ended",
				 fallbacks);
		json_print(item);
		json_decref(item);
		return;
	}
	printf("Cleared %zu reset%s.\n", q->count, q->count == 1 ? "" : "s");
	json_array_foreach(fallbacks, i, item)
		printf("The fallback on %s of %s has ended.\n", json_get_text(item, "direction"),
		       json_peer_name(item));
}

static int clear(struct request *q, struct error *error)
{
	const char *peer = q->in->option[OPT_PEER];
	json_t *fallbacks = resets_fallbacks(q->index, peer);
	int err;

	for (size_t row = 0; row < q->index->header.row_count; row++)
		if (resets_row_is_of(&q->index->row[row], peer))
			q->index->clearing.up_to[row] = q->index->row[row].last;
	err = resets_store_clearing(q->fd, q->index, error);
	if (!err && json_array_size(fallbacks))
		err = await_engine(q, error);
	if (!err)
		print_cleared(q, fallbacks);
	json_decref(fallbacks);
	return err;
}

static int serve(struct request *q, uint64_t wanted, struct error *error)
{
	const char *const *option = q->in->option;

	if (option[OPT_CLEAR] && option[OPT_COUNT])
		return fail(error, "--clear clears all resets of a peer, so it takes no --count");
	if (peers_check(option[OPT_PEER], error) || open_file(q, error))
		return -1;
	select_slots(q);
	if (option[OPT_WRITE] && write_file(q, min_size(wanted, q->count), error))
		return -1;
	if (option[OPT_CLEAR])
		return clear(q, error);
	show(q, min_size(option[OPT_COUNT] || option[OPT_JSON] ? wanted : DEFAULT_COUNT, q->count));
	return 0;
}

void cli_warn_of_fallbacks(const struct paths *paths)
{
	AUTO_CLOSE int fd = resets_open(paths->run_dir, O_RDONLY);
	AUTO_RESETS struct resets_index *index = resets_index_new();
	AUTO_JSON json_t *all = NULL;
	struct error absent;
	size_t count;

	resets_load(fd, RESETS_FILE, index, &absent);
	all = resets_fallbacks(index, NULL);
	count = json_array_size(all);
	for (size_t i = 0; i < min_size(count, FALLBACKS_NAMED); i++) {
		AUTO_FREE char *text = fallback_text(json_array_get(all, i));

		log_line(LOG_WARNING, "%s; `bgpsieve resets` says why, and --clear ends it", text);
	}
	if (count > FALLBACKS_NAMED)
		log_line(LOG_WARNING,
			 "%zu more fallbacks are on; `bgpsieve resets --json` lists all",
			 count - FALLBACKS_NAMED);
}

int cmd_resets(const struct invocation *in)
{
	AUTO_FREE struct request *q = xcalloc(1, sizeof(*q));
	AUTO_RESETS struct resets_index *index = resets_index_new();
	uint64_t wanted = RESETS_SLOTS;
	struct error error;
	int err;

	if (cli_number(in, OPT_COUNT, 1, UINT32_MAX, &wanted))
		return EXIT_ERROR;
	q->in = in;
	q->fd = -1;
	q->index = index;
	err = serve(q, wanted, &error);
	auto_close(&q->fd);
	return err ? log_failure(&error) : EXIT_DONE;
}
