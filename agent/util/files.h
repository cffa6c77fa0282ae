/* SPDX-License-Identifier: GPL-2.0-only */
/* Directories, locks, and descriptors that travel between processes. */
#ifndef BGPSIEVE_UTIL_FILES_H
#define BGPSIEVE_UTIL_FILES_H

#include <sys/types.h>

#include "util/util.h"

#define MAX_PASSED_FDS 3

/* Where one instance keeps things. */
struct paths {
	const char *config;
	const char *run_dir;
	const char *pin_dir;
	const char *state_dir; /* what outlasts a reboot; NULL for none */
};

char *path_join(const char *dir, const char *name);
/* From the working directory, in a string to free. Links are not followed. */
char *path_absolute(const char *path);
/* Creates the directory and its parents. One that it creates is for its owner alone. */
int make_private_dir(const char *path, struct error *error);
/* Returns a descriptor that holds the lock, or a negative errno: -EWOULDBLOCK after `wait_ms`. */
int lock_path(const char *path, bool create, unsigned int wait_ms);
/* Replaces the file in one step, with one for its owner alone. Returns 0 or a negative errno. */
int replace_file(const char *path, const char *data, size_t len);
/*
 * Opens a file of records to read and write, or makes it. If it has content that `load` refuses, it
 * becomes PATH.old, with a warning, and a new one is made. Returns -1 with errno set.
 */
int open_or_set_aside(const char *path,
		      int (*load)(int fd, const char *path, void *into, struct error *error),
		      void *into);
/* How many units fit in that fraction of the file's file system, up to `most`. */
size_t file_system_share(int fd, size_t fraction, size_t unit, size_t most);
/* An anonymous file that holds the text, ready to be read. */
int text_fd(const char *text, size_t len);

/* One message on a SOCK_SEQPACKET socket. Unused places in `fds` hold -1. */
int packet_send(int socket, const void *data, size_t len, const int fds[MAX_PASSED_FDS]);
/* Returns the length, zero at the end, or a negative errno. */
ssize_t packet_receive(int socket, void *data, size_t room, int fds[MAX_PASSED_FDS]);
void close_passed(int fds[MAX_PASSED_FDS]);
#define NO_FDS                                                                                     \
	{                                                                                          \
		-1, -1, -1                                                                         \
	}

/* Closes every descriptor above standard error that is not listed. */
void close_others(const int *keep, size_t count);

#endif
