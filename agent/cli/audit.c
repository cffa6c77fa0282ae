// SPDX-License-Identifier: GPL-2.0-only
/* `audit`. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>

#include "audit/audit.h"
#include "audit/resets.h"
#include "audit/rib.h"
#include "cli/cli.h"
#include "cli/offline.h"
#include "cli/output.h"
#include "config/fallback.h"
#include "report/event.h"
#include "util/address.h"
#include "util/log.h"

/* The installed config counts only once the operator has put a peer in it. */
static struct config *find_config(const struct invocation *in, struct error *error)
{
	struct config *config;

	if (!in->option[OPT_CONFIG] && access(in->paths.config, R_OK)) {
		if (errno != ENOENT)
			log_line(LOG_WARNING, "cannot read %s: %s; only the defaults apply",
				 in->paths.config, strerror(errno));
		return config_defaults();
	}
	config = config_load(in->paths.config, CONFIG_NO_SECRETS, error);
	if (!config || in->option[OPT_CONFIG] || config->peer_count)
		return config;
	config_free(config);
	return config_defaults();
}

struct config *offline_config(const struct invocation *in, struct error *error)
{
	struct config *config = find_config(in, error);
	bool any = false;

	if (!config || !in->option[OPT_FALLBACK])
		return config;
	for (size_t i = 0; i < config->peer_count; i++) {
		struct peer *peer = &config->peers[i];

		any |= peer->fallback[import] || peer->fallback[export];
		*peer = peer_with_fallback(peer, 1U << import | 1U << export);
	}
	if (any)
		return config;
	config_free(config);
	error_set(error, "--fallback: no peer of the config has a \"fallback\" statement");
	return NULL;
}

static int read_path(struct audit *a, const char *path, struct error *error)
{
	bool standard = !strcmp(path, "-");
	AUTO_CLOSE int fd = standard ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);

	if (fd < 0)
		return fail(error, "cannot read %s: %s", path, strerror(errno));
	return audit_file(a, standard ? "standard input" : path, fd, error);
}

int offline_peer_address(const struct invocation *in, struct address *address, struct error *error)
{
	if (address_parse(in->option[OPT_PEER], address))
		return 0;
	return fail(error, "--peer \"%s\": expected an IPv4 or IPv6 address", in->option[OPT_PEER]);
}

static void print_json_line(json_t *event)
{
	json_dumpf(event, stdout, JSON_COMPACT);
	putchar('\n');
}

/* A check may have a row for every prefix of a table, so rows are printed as they come. */
struct listing {
	const struct rib_check *check;
	bool json;
	size_t rows;
};

static void list_row(json_t *row, void *context)
{
	struct listing *l = context;

	if (!l->json) {
		l->check->print_row(row);
	} else {
		if (!l->rows)
			printf("{\n  \"%s\": [", l->check->rows_key);
		fputs(l->rows ? ",\n    " : "\n    ", stdout);
		json_dumpf(row, stdout, 0);
	}
	l->rows++;
}

static int report_check(const struct invocation *in, const struct audit *a, json_t *summary)
{
	struct listing l = { in->option[OPT_BEST_PATHS] ? &best_paths_check : &aggregates_check,
			     in->option[OPT_JSON] != NULL, 0 };
	struct error error;
	json_t *totals;

	rib_settle(a->rib);
	totals = l.check->run(a->rib, a->config, list_row, &l, &error);
	if (!totals)
		return log_failure(&error);
	json_array_extend(json_object_get(totals, "assumptions"),
			  json_object_get(summary, "assumptions"));
	if (a->rib->superseded)
		json_array_append_new(json_object_get(totals, "assumptions"),
				      json_string("where a peer's imported routes are there, its "
						  "UPDATEs as sent are left out"));
	json_add_number(totals, "other_families", a->rib->other_families);
	json_object_set(totals, "warnings", a->warnings);
	if (l.json) {
		if (!l.rows)
			printf("{\n  \"%s\": [", l.check->rows_key);
		fputs(l.rows ? "\n  ]," : "],", stdout);
		json_dumpf(totals, stdout, JSON_INDENT(2) | JSON_EMBED);
		puts("}");
	} else {
		l.check->print_totals(totals);
		if (a->rib->other_families)
			printf("%llu routes are no IP prefixes, and were left out\n",
			       (unsigned long long)a->rib->other_families);
		summary_print_assumptions(stdout, totals);
	}
	json_decref(totals);
	return l.rows ? EXIT_FINDINGS : EXIT_DONE;
}

static int report(const struct invocation *in, const struct audit *a)
{
	int status = a->totals.violations || a->totals.tagged ? EXIT_FINDINGS : EXIT_DONE;
	json_t *summary = summary_json(a), *warning;
	size_t i;

	fflush(stdout);
	json_array_foreach(a->warnings, i, warning)
		log_line(a->totals.judged ? LOG_WARNING : LOG_ERR, "%s",
			 json_string_value(warning));
	if (a->rib) {
		/* The config need not name a peer for its routes to compete. */
		json_object_del(summary, "unjudged");
		summary_print_omissions(stderr, summary);
		status = a->totals.judged ? report_check(in, a, summary) : status;
	} else if (in->option[OPT_LIST]) {
		summary_print_omissions(stderr, summary);
		summary_print_assumptions(stderr, summary);
	} else if (in->option[OPT_JSON]) {
		json_print(summary);
	} else {
		if (a->totals.judged)
			summary_print(summary);
		audit_print_resets(summary);
	}
	json_decref(summary);
	return a->totals.judged ? status : EXIT_ERROR;
}

static int take_options(struct audit *a, const struct invocation *in, struct address *peer,
			struct error *error)
{
	if (!!in->option[OPT_LIST] + !!in->option[OPT_BEST_PATHS] + !!in->option[OPT_AGGREGATES] >
	    1)
		return fail(error, "expected at most one of --list, --best-paths and --aggregates");
	if (in->option[OPT_BEST_PATHS] && in->option[OPT_PEER])
		return fail(error,
			    "--best-paths compares all peers' routes, so it takes no --peer");
	if (in->option[OPT_PEER] && offline_peer_address(in, peer, error))
		return -1;
	a->only_peer = in->option[OPT_PEER] ? peer : NULL;
	if (in->option[OPT_LIST])
		a->on_event = in->option[OPT_JSON] ? print_json_line : event_print;
	if (in->option[OPT_BEST_PATHS] || in->option[OPT_AGGREGATES])
		a->rib = rib_new();
	a->progress = isatty(STDERR_FILENO) && !(a->on_event && isatty(STDOUT_FILENO));
	return 0;
}

int cmd_audit(const struct invocation *in)
{
	struct output output = { .path = in->option[OPT_WRITE] };
	struct error error;
	AUTO_CONFIG struct config *config = offline_config(in, &error);
	struct address peer;
	struct audit *a;
	int err, status;

	if (!config)
		return log_failure(&error);
	a = audit_new(config);
	err = take_options(a, in, &peer, &error);
	if (!err && output.path)
		err = output_open(&output, in, &error);
	a->out = output.file;
	for (int i = 0; !err && i < in->arg_count; i++)
		err = read_path(a, in->args[i], &error);
	/* With nothing judged, an earlier result is worth more than this one. */
	if (output_close(&output, !err && a->totals.judged, &error) || err)
		status = log_failure(&error);
	else
		status = report(in, a);
	rib_free(a->rib);
	audit_free(a);
	return status;
}
