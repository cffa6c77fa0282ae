// SPDX-License-Identifier: GPL-2.0-only
/*
 * Gives a program a new frame on each repetition of one BPF_PROG_TEST_RUN. A repeated frame would
 * teach the branch predictor its contents, and a system call for each would flush the TLB.
 */
#include <linux/bpf.h>
#include <bpf/bpf_helpers.h>

#include "feed.h"

char LICENSE[] SEC("license") = "GPL";

struct {
	__uint(type, BPF_MAP_TYPE_ARRAY);
	__uint(map_flags, BPF_F_MMAPABLE);
	__uint(max_entries, 1);
	__uint(key_size, sizeof(__u32));
	__uint(value_size, sizeof(struct feed));
} feed SEC(".maps");

struct {
	__uint(type, BPF_MAP_TYPE_PROG_ARRAY);
	__uint(max_entries, 1);
	__type(key, __u32);
	__type(value, __u32);
} fed SEC(".maps");

SEC("xdp.frags")
int feeder(struct xdp_md *xdp)
{
	__u32 zero = 0, next;
	struct feed *f = bpf_map_lookup_elem(&feed, &zero);

	if (!f)
		return XDP_ABORTED;
	next = f->next++ % FEED_FRAMES;
	if (!bpf_xdp_store_bytes(xdp, 0, f->frames[next], FEED_FRAME_LEN))
		bpf_tail_call(xdp, &fed, 0);
	return XDP_ABORTED;
}

/* Its time is the feeder's own. A tail call must stay among programs that take fragments. */
SEC("xdp.frags")
int idler(struct xdp_md *xdp __attribute__((unused)))
{
	return XDP_PASS;
}
