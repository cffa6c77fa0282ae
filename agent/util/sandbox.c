// SPDX-License-Identifier: GPL-2.0-only
#include <errno.h>
#include <grp.h>
#include <linux/bpf.h>
#include <linux/capability.h>
#include <pwd.h>
#include <seccomp.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <time.h>
#include <unistd.h>

#include "util/sandbox.h"

#define NOBODY 65534

/* By name, since not every architecture has all of them. None opens a file or a socket. */
static const char *const common_calls[] = {
	"read",	  "write",	"writev",	"close",	  "lseek",
	"fstat",  "sendmsg",	"sendto",	"recvmsg",	  "recvfrom",
	"mmap",	  "munmap",	"mremap",	"madvise",	  "brk",
	"poll",	  "ppoll",	"futex",	"clock_gettime",  "clock_nanosleep",
	"exit",	  "exit_group", "rt_sigreturn", "rt_sigprocmask", "restart_syscall",
	"getpid", "gettid",	"getrandom",	"sched_yield",	  "sysinfo",
	"wait4",
};
static const char *const engine_calls[] = { "fallocate" };
static const char *const metrics_calls[] = {
	"accept", "accept4",	  "fcntl",     "setsockopt", "getsockopt",  "shutdown",
	"time",	  "gettimeofday", "epoll_ctl", "epoll_wait", "epoll_pwait",
};

static const int reading_commands[] = { BPF_MAP_LOOKUP_ELEM, BPF_MAP_GET_NEXT_KEY };
static const int writing_commands[] = { BPF_MAP_UPDATE_ELEM, BPF_MAP_DELETE_ELEM,
					BPF_PROG_TEST_RUN };

static int allow_calls(scmp_filter_ctx filter, const char *const *names, size_t count)
{
	int err = 0;

	for (size_t i = 0; i < count && !err; i++) {
		int call = seccomp_syscall_resolve_name(names[i]);

		if (call >= 0)
			err = seccomp_rule_add(filter, SCMP_ACT_ALLOW, call, 0);
	}
	return err;
}

static int allow_bpf(scmp_filter_ctx filter, const int *commands, size_t count)
{
	int err = 0;

	for (size_t i = 0; i < count && !err; i++) {
		struct scmp_arg_cmp command = { 0, SCMP_CMP_EQ, commands[i], 0 };

		err = seccomp_rule_add_array(filter, SCMP_ACT_ALLOW, SCMP_SYS(bpf), 1, &command);
	}
	return err;
}

static int load_filter(enum sandbox job)
{
	scmp_filter_ctx filter = seccomp_init(SCMP_ACT_ERRNO(EPERM));
	int err = filter ? allow_calls(filter, common_calls, COUNT(common_calls)) : -ENOMEM;

	if (!err)
		err = allow_bpf(filter, reading_commands, COUNT(reading_commands));
	if (!err && job == SANDBOX_METRICS)
		err = allow_calls(filter, metrics_calls, COUNT(metrics_calls));
	if (!err && job == SANDBOX_ENGINE)
		err = allow_calls(filter, engine_calls, COUNT(engine_calls));
	if (!err && job == SANDBOX_ENGINE)
		err = allow_bpf(filter, writing_commands, COUNT(writing_commands));
	if (!err)
		err = seccomp_load(filter);
	seccomp_release(filter);
	return err;
}

int sandbox_enter(enum sandbox job, struct error *error)
{
	struct __user_cap_header_struct header = { .version = _LINUX_CAPABILITY_VERSION_3 };
	struct __user_cap_data_struct none[_LINUX_CAPABILITY_U32S_3] = { 0 };
	const struct passwd *user = getpwnam("_bgpsieve");
	uid_t uid = user ? user->pw_uid : NOBODY;
	gid_t gid = user ? user->pw_gid : NOBODY;
	int err;

	tzset(); /* while the zone file can still be opened */
	if (setgroups(0, NULL) || setresgid(gid, gid, gid) || setresuid(uid, uid, uid) ||
	    syscall(SYS_capset, &header, none) || prctl(PR_SET_DUMPABLE, 0))
		return fail(error,
			    "cannot drop privileges: %s; CAP_SETUID and CAP_SETGID are needed",
			    strerror(errno));
	err = load_filter(job);
	if (err)
		return fail(error,
			    "cannot restrict system calls: %s; the kernel needs "
			    "CONFIG_SECCOMP_FILTER",
			    strerror(-err));
	return 0;
}
