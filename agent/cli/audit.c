// SPDX-License-Identifier: GPL-2.0-only
/* `audit`. */
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "audit/audit.h"
#include "cli/cli.h"
#include "util/log.h"

/* A file is replaced only once the audit is through, so a failure loses nothing. */
struct output {
	const char *path;
	char *spare; /* NULL when writing straight to a pipe or device */
	FILE *file;
};

/* The installed config counts only once the operator has put a peer in it. */
static struct config *choose_config(const struct invocation *in, struct error *error)
{
	struct config *config;

	if (!in->option[OPT_CONFIG] && access(in->paths.config, R_OK))
		return config_defaults();
	config = config_load(in->paths.config, CONFIG_NO_SECRETS, error);
	if (!config || in->option[OPT_CONFIG] || config->peer_count)
		return config;
	config_free(config);
	return config_defaults();
}

static bool is_an_input(const struct invocation *in, const struct stat *target)
{
	for (int i = 0; i < in->arg_count; i++) {
		struct stat input;

		if (!(strcmp(in->args[i], "-") ? stat(in->args[i], &input) : fstat(0, &input)) &&
		    input.st_dev == target->st_dev && input.st_ino == target->st_ino)
			return true;
	}
	return false;
}

static int output_open(struct output *o, const struct invocation *in, struct error *error)
{
	struct stat target;
	bool exists = !stat(o->path, &target);

	if (!strcmp(o->path, "-"))
		return fail(error, "--write needs a file: the summary goes to standard output");
	if (exists && S_ISREG(target.st_mode) && is_an_input(in, &target))
		return fail(error, "--write %s would replace a file that is being read", o->path);
	if (!exists || S_ISREG(target.st_mode))
		o->spare = xasprintf("%s.%d.part", o->path, getpid());
	o->file = fopen(o->spare ? o->spare : o->path, o->spare ? "wxe" : "we");
	return o->file ? 0 : fail(error, "cannot write %s: %s", o->path, strerror(errno));
}

static int output_close(struct output *o, int err, struct error *error)
{
	bool lost = o->file && (ferror(o->file) | fclose(o->file));

	if (!err && (lost || (o->spare && rename(o->spare, o->path))))
		err = fail(error, "cannot write %s: %s", o->path, strerror(errno));
	if (err && o->file && o->spare)
		unlink(o->spare);
	free(o->spare);
	return err;
}

static int read_path(struct audit *a, const char *path, struct error *error)
{
	bool standard = !strcmp(path, "-");
	AUTO_CLOSE int fd = standard ? dup(STDIN_FILENO) : open(path, O_RDONLY | O_CLOEXEC);

	if (fd < 0)
		return fail(error, "cannot read %s: %s", path, strerror(errno));
	return audit_file(a, standard ? "standard input" : path, fd, error);
}

static int report(const struct invocation *in, const struct audit *a)
{
	json_t *summary = summary_json(a), *warning;
	size_t i;

	json_array_foreach(a->warnings, i, warning)
		log_line(LOG_WARNING, "%s", json_string_value(warning));
	if (in->option[OPT_JSON])
		json_print(summary);
	else
		summary_print(summary);
	json_decref(summary);
	return a->totals.violations || a->totals.tagged ? EXIT_FINDINGS : EXIT_DONE;
}

int cmd_audit(const struct invocation *in)
{
	struct output output = { .path = in->option[OPT_WRITE] };
	struct error error;
	AUTO_CONFIG struct config *config = choose_config(in, &error);
	struct audit *a;
	int err, status;

	if (!config)
		return log_failure(&error);
	a = audit_new(config);
	a->progress = isatty(STDERR_FILENO);
	err = output.path ? output_open(&output, in, &error) : 0;
	a->out = output.file;
	for (int i = 0; !err && i < in->arg_count; i++)
		err = read_path(a, in->args[i], &error);
	status = output_close(&output, err, &error) ? log_failure(&error) : report(in, a);
	audit_free(a);
	return status;
}
