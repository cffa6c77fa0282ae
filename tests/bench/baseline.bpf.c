// SPDX-License-Identifier: GPL-2.0-only
/* The least that a program can do: a baseline for the benchmark, and a neighbour for the tests. */
#include <linux/bpf.h>
#include <linux/pkt_cls.h>
#include <bpf/bpf_helpers.h>

char LICENSE[] SEC("license") = "GPL";

SEC("xdp")
int empty_xdp(struct xdp_md *xdp __attribute__((unused)))
{
	return XDP_PASS;
}

SEC("tc")
int empty_tc(struct __sk_buff *skb __attribute__((unused)))
{
	return TC_ACT_UNSPEC;
}

SEC("tc")
int mark_and_accept(struct __sk_buff *skb)
{
	skb->mark = 5;
	return TC_ACT_OK;
}
