// SPDX-License-Identifier: GPL-2.0-only
#include <errno.h>
#include <fcntl.h>
#include <stdlib.h>
#include <string.h>
#include <sys/file.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <sys/statvfs.h>
#include <unistd.h>

#include "util/files.h"
#include "util/log.h"

#define LOCK_POLL_US 2000

char *path_join(const char *dir, const char *name)
{
	return xasprintf("%s/%s", dir, name);
}

char *path_absolute(const char *path)
{
	AUTO_FREE char *cwd = *path != '/' ? getcwd(NULL, 0) : NULL;

	return cwd ? path_join(cwd, path) : xstrdup(path);
}

int make_private_dir(const char *path, struct error *error)
{
	AUTO_FREE char *parent = xstrdup(path);
	struct stat status;
	size_t len = strlen(parent);

	while (len > 1 && parent[len - 1] == '/')
		parent[--len] = '\0';
	for (char *slash = parent; *slash && (slash = strchr(slash + 1, '/')); *slash = '/') {
		*slash = '\0';
		mkdir(parent, 0755);
	}
	if ((mkdir(path, 0700) && errno != EEXIST) || stat(path, &status))
		return fail(error, "cannot create %s: %s", path, strerror(errno));
	if (!S_ISDIR(status.st_mode))
		return fail(error, "%s is not a directory", path);
	/* Whoever can write there could plant a state file or stand in for the control socket. */
	if (status.st_uid != geteuid() || (status.st_mode & (S_IWOTH | S_ISVTX)) == S_IWOTH)
		return fail(error, "%s must belong to root and not be writable by others", path);
	return 0;
}

int lock_path(const char *path, bool create, unsigned int wait_ms)
{
	AUTO_CLOSE int fd =
		open(path, O_RDONLY | O_CLOEXEC | (create ? O_CREAT | O_NOFOLLOW : 0), 0600);
	uint64_t deadline = monotonic_ns() + wait_ms * NS_PER_MS;

	if (fd < 0)
		return -errno;
	while (flock(fd, LOCK_EX | LOCK_NB)) {
		if (errno != EWOULDBLOCK || monotonic_ns() >= deadline)
			return -errno;
		usleep(LOCK_POLL_US);
	}
	return take_fd(&fd);
}

int replace_file(const char *path, const char *data, size_t len)
{
	AUTO_FREE char *spare = xasprintf("%s.XXXXXX", path);
	AUTO_CLOSE int fd = mkostemp(spare, O_CLOEXEC);
	int err = fd < 0 ? -errno : write_all(fd, data, len);

	if (!err && (fsync(fd) || rename(spare, path)))
		err = -errno;
	if (err && fd >= 0)
		unlink(spare);
	return err;
}

int open_or_set_aside(const char *path,
		      int (*load)(int fd, const char *path, void *into, struct error *error),
		      void *into)
{
	const int flags = O_RDWR | O_CREAT | O_CLOEXEC | O_NOFOLLOW;
	AUTO_FREE char *aside = xasprintf("%s.old", path);
	AUTO_CLOSE int fd = open(path, flags, 0600);
	struct error unreadable;
	struct stat status;

	if (fd < 0 || fstat(fd, &status) || !status.st_size || !load(fd, path, into, &unreadable))
		return take_fd(&fd);
	log_line(LOG_WARNING, "%s; it is now %s, and a new one begins", unreadable.text, aside);
	return rename(path, aside) ? -1 : open(path, flags, 0600);
}

size_t file_system_share(int fd, size_t fraction, size_t unit, size_t most)
{
	struct statvfs fs;
	uint64_t units;

	if (fstatvfs(fd, &fs) || !fs.f_blocks)
		return most;
	units = (uint64_t)fs.f_blocks * fs.f_frsize / fraction / unit;
	return units < most ? units : most;
}

int text_fd(const char *text, size_t len)
{
	AUTO_CLOSE int fd = memfd_create("bgpsieve", MFD_CLOEXEC);

	if (fd < 0 || write_all(fd, text, len) || lseek(fd, 0, SEEK_SET))
		return -1;
	return take_fd(&fd);
}

union rights {
	struct cmsghdr header;
	char space[CMSG_SPACE(MAX_PASSED_FDS * sizeof(int))];
};

int packet_send(int socket, const void *data, size_t len, const int fds[MAX_PASSED_FDS])
{
	struct iovec part = { (void *)data, len };
	struct msghdr message = { .msg_iov = &part, .msg_iovlen = 1 };
	union rights rights = { 0 };
	size_t count = 0;

	while (fds && count < MAX_PASSED_FDS && fds[count] >= 0)
		count++;
	if (count) {
		rights.header.cmsg_len = CMSG_LEN(count * sizeof(int));
		rights.header.cmsg_level = SOL_SOCKET;
		rights.header.cmsg_type = SCM_RIGHTS;
		memcpy(rights.space + CMSG_LEN(0), fds, count * sizeof(int));
		message.msg_control = &rights;
		message.msg_controllen = CMSG_SPACE(count * sizeof(int));
	}
	while (sendmsg(socket, &message, MSG_NOSIGNAL) < 0)
		if (errno != EINTR)
			return -errno;
	return 0;
}

ssize_t packet_receive(int socket, void *data, size_t room, int fds[MAX_PASSED_FDS])
{
	struct iovec part = { data, room };
	union rights rights = { 0 };
	struct msghdr message = { .msg_iov = &part,
				  .msg_iovlen = 1,
				  .msg_control = &rights,
				  .msg_controllen = CMSG_LEN(MAX_PASSED_FDS * sizeof(int)) };
	ssize_t len;

	for (size_t i = 0; i < MAX_PASSED_FDS; i++)
		fds[i] = -1;
	/* An end that closed with messages unread is reported once, ahead of its own last words. */
	while ((len = recvmsg(socket, &message, MSG_CMSG_CLOEXEC)) < 0)
		if (errno != EINTR && errno != ECONNRESET)
			return -errno;
	if (message.msg_controllen && rights.header.cmsg_type == SCM_RIGHTS)
		memcpy(fds, rights.space + CMSG_LEN(0), rights.header.cmsg_len - CMSG_LEN(0));
	if (!(message.msg_flags & MSG_TRUNC))
		return len;
	close_passed(fds);
	return -EMSGSIZE;
}

void close_passed(int fds[MAX_PASSED_FDS])
{
	for (size_t i = 0; i < MAX_PASSED_FDS; i++) {
		auto_close(&fds[i]);
		fds[i] = -1;
	}
}

void close_others(const int *keep, size_t count)
{
	for (unsigned int from = STDERR_FILENO + 1, next;; from = next + 1) {
		next = ~0U;
		for (size_t i = 0; i < count; i++)
			if (keep[i] >= (int)from && (unsigned int)keep[i] < next)
				next = keep[i];
		if (next > from)
			close_range(from, next - 1, 0);
		if (next == ~0U)
			return;
	}
}
