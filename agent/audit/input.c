// SPDX-License-Identifier: GPL-2.0-only
#include <bzlib.h>
#include <errno.h>
#include <stdlib.h>
#include <string.h>
#include <unistd.h>
#include <zlib.h>

#include "audit/input.h"

#define CHUNK (256U << 10)
#define GZIP_WINDOW (15 + 16)

enum coding {
	CODING_PLAIN,
	CODING_GZIP,
	CODING_BZIP2,
};

struct buffer {
	uint8_t *bytes;
	size_t room;
	size_t start;
	size_t end;
};

struct input {
	int fd;
	enum coding coding;
	bool in_member; /* inside one of the compressed streams, of which a file may have several */
	bool at_eof;
	const char *fault;
	uint64_t offset;
	uint64_t consumed;
	struct buffer raw;
	struct buffer plain;
	z_stream gzip;
	bz_stream bzip2;
};

static size_t held(const struct buffer *b)
{
	return b->end - b->start;
}

static void make_room(struct buffer *b, size_t wanted)
{
	uint8_t *bytes = b->room < wanted + CHUNK ? xcalloc(wanted + CHUNK, 1) : b->bytes;

	if (held(b))
		memmove(bytes, b->bytes + b->start, held(b));
	if (bytes != b->bytes) {
		free(b->bytes);
		b->bytes = bytes;
		b->room = wanted + CHUNK;
	}
	b->end = held(b);
	b->start = 0;
}

static bool read_more(struct input *in, struct buffer *b)
{
	ssize_t got = 0;

	while (!in->at_eof && (got = read(in->fd, b->bytes + b->end, b->room - b->end)) < 0 &&
	       errno == EINTR)
		;
	if (got < 0)
		in->fault = strerror(errno);
	in->at_eof = got <= 0;
	if (got > 0) {
		b->end += got;
		in->consumed += got;
	}
	return got > 0;
}

struct input *input_open(int fd)
{
	struct input *in = xcalloc(1, sizeof(*in));
	const uint8_t *magic;

	in->fd = fd;
	magic = input_peek(in, 10);
	if (magic && !memcmp(magic, "\x1f\x8b\x08", 3))
		in->coding = CODING_GZIP;
	/* "BZh" alone is also an MRT timestamp of April 2005, so look at the block's mark as well.
	 */
	else if (magic && !memcmp(magic, "BZh", 3) &&
		 (!memcmp(magic + 4, "1AY&SY", 6) || !memcmp(magic + 4, "\x17rE8P\x90", 6)))
		in->coding = CODING_BZIP2;
	if (in->coding) {
		in->raw = in->plain;
		in->plain = (struct buffer){ 0 };
	}
	return in;
}

static void end_member(struct input *in)
{
	if (in->in_member && in->coding == CODING_GZIP)
		inflateEnd(&in->gzip);
	else if (in->in_member)
		BZ2_bzDecompressEnd(&in->bzip2);
	in->in_member = false;
}

void input_close(struct input *in)
{
	end_member(in);
	free(in->raw.bytes);
	free(in->plain.bytes);
	free(in);
}

/* These return 1 at the end of a member, 0 to go on, and -1 for damage. */
static int step_gzip(struct input *in)
{
	z_stream *z = &in->gzip;
	int status;

	if (!in->in_member && inflateInit2(z, GZIP_WINDOW) != Z_OK)
		return -1;
	in->in_member = true;
	z->next_in = in->raw.bytes + in->raw.start;
	z->avail_in = held(&in->raw);
	z->next_out = in->plain.bytes + in->plain.end;
	z->avail_out = in->plain.room - in->plain.end;
	status = inflate(z, Z_NO_FLUSH);
	in->raw.start = in->raw.end - z->avail_in;
	in->plain.end = in->plain.room - z->avail_out;
	return status == Z_STREAM_END ? 1 : status == Z_OK || status == Z_BUF_ERROR ? 0 : -1;
}

static int step_bzip2(struct input *in)
{
	bz_stream *z = &in->bzip2;
	int status;

	if (!in->in_member && BZ2_bzDecompressInit(z, 0, 0) != BZ_OK)
		return -1;
	in->in_member = true;
	z->next_in = (char *)in->raw.bytes + in->raw.start;
	z->avail_in = held(&in->raw);
	z->next_out = (char *)in->plain.bytes + in->plain.end;
	z->avail_out = in->plain.room - in->plain.end;
	status = BZ2_bzDecompress(z);
	in->raw.start = in->raw.end - z->avail_in;
	in->plain.end = in->plain.room - z->avail_out;
	return status == BZ_STREAM_END ? 1 : status == BZ_OK ? 0 : -1;
}

static bool decompress_more(struct input *in)
{
	size_t before = in->plain.end;

	while (!in->fault && in->plain.end == before) {
		bool starved;
		int status;

		make_room(&in->raw, 0);
		starved = !held(&in->raw) && !read_more(in, &in->raw);
		if (starved && !in->in_member)
			break;
		status = in->coding == CODING_GZIP ? step_gzip(in) : step_bzip2(in);
		if (status > 0)
			end_member(in);
		else if (status < 0)
			in->fault = "the compressed data is damaged";
		else if (starved && in->plain.end == before && !in->fault)
			in->fault = "the compressed data is truncated";
	}
	return in->plain.end != before;
}

const uint8_t *input_peek(struct input *in, size_t len)
{
	while (held(&in->plain) < len) {
		make_room(&in->plain, len);
		if (!(in->coding ? decompress_more(in) : read_more(in, &in->plain)))
			return NULL;
	}
	return in->plain.bytes + in->plain.start;
}

void input_skip(struct input *in, size_t len)
{
	in->plain.start += len;
	in->offset += len;
}

size_t input_left(const struct input *in)
{
	return held(&in->plain);
}

static ssize_t stream_read(void *input, char *out, size_t room)
{
	const uint8_t *bytes = input_peek(input, 1);
	size_t len = min_size(room, input_left(input));

	if (!bytes)
		return 0;
	memcpy(out, bytes, len);
	input_skip(input, len);
	return (ssize_t)len;
}

/* Only so that ftell() works. */
static int stream_seek(void *input, off64_t *offset, int whence)
{
	if (*offset || whence != SEEK_CUR)
		return -1;
	*offset = (off64_t)input_offset(input);
	return 0;
}

FILE *input_stream(struct input *in)
{
	return fopencookie(in, "r",
			   (cookie_io_functions_t){ .read = stream_read, .seek = stream_seek });
}

uint64_t input_offset(const struct input *in)
{
	return in->offset;
}

uint64_t input_consumed(const struct input *in)
{
	return in->consumed;
}

const char *input_fault(const struct input *in)
{
	return in->fault;
}
