// SPDX-License-Identifier: GPL-2.0-only
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>
#include <unistd.h>

#include "audit/compression.h"
#include "cli/output.h"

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

static bool is_standard_output(const struct stat *target)
{
	struct stat out;

	return !fstat(STDOUT_FILENO, &out) && out.st_dev == target->st_dev &&
	       out.st_ino == target->st_ino && !S_ISCHR(out.st_mode);
}

int output_open(struct output *o, const struct invocation *in, struct error *error)
{
	const struct codec *codec = codec_by_name(o->path);
	struct stat target;
	bool exists = !stat(o->path, &target);

	if (!strcmp(o->path, "-") || (exists && is_standard_output(&target)))
		return fail(error, "--write needs a file: the summary goes to standard output");
	if (exists && S_ISREG(target.st_mode) && is_an_input(in, &target))
		return fail(error, "--write %s would replace a file that is being read", o->path);
	if (!exists || S_ISREG(target.st_mode)) {
		o->resolved = exists ? realpath(o->path, NULL) : xstrdup(o->path);
		o->spare = o->resolved ? xasprintf("%s.%d.part", o->resolved, getpid()) : NULL;
	}
	o->file = fopen(o->spare ? o->spare : o->path, o->spare ? "wxe" : "we");
	if (o->file && o->spare && exists)
		fchmod(fileno(o->file), target.st_mode & ACCESSPERMS);
	if (o->file && codec)
		o->file = codec_compress_into(codec, o->file);
	return o->file ? 0 : fail(error, "cannot write %s: %s", o->path, strerror(errno));
}

int output_close(struct output *o, bool keep, struct error *error)
{
	bool lost = o->file && ferror(o->file);
	int err = 0;

	lost |= o->file && fclose(o->file);
	if (keep && (lost || (o->spare && rename(o->spare, o->resolved))))
		err = fail(error, "cannot write %s: %s", o->path, strerror(errno));
	if ((err || !keep) && o->file && o->spare)
		unlink(o->spare);
	free(o->spare);
	free(o->resolved);
	return err;
}
