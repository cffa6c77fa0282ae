/* SPDX-License-Identifier: GPL-2.0-only */
/* Byte fetch and loop bounds: the two things that differ between BPF and the host. */
#ifndef BGPSIEVE_WIRE_H
#define BGPSIEVE_WIRE_H

#include <linux/types.h>
#include <stdbool.h>

/* Unoptimised or with a sanitizer, the fully inlined checker takes gcc minutes to compile. */
#if defined(__OPTIMIZE__) && !defined(__SANITIZE_ADDRESS__)
#define INLINE static inline __attribute__((always_inline, unused))
#else
#define INLINE static inline __attribute__((unused))
#endif

/* The compiler may not use `value` before this point, as it would to merge two tests. */
#define PIN(value) __asm__ volatile("" : "+r"(value))

#define WIRE_MAX 0xffff
/* The longest run of fetches, a plain AS_PATH, may start at any masked offset. */
#define WIRE_SLACK 80

#ifdef __bpf__

/*
 * The verifier checks a global function once, and an inlined one on every path that reaches it.
 * Calls nest at most eight deep, and the checker's deepest chains use all eight. They share 512
 * bytes of stack, of which Linux 6.1 gives each frame a multiple of 32.
 */
#define SUBPROGRAM __attribute__((noinline))
#define RARE_SUBPROGRAM SUBPROGRAM
/* It also takes each pointer argument of a global function for one that may be null. */
#define UNPROVEN(pointer) (!(pointer))
#define WITHIN(count, bound) ((count) < (bound))
/*
 * Linux 6.1 explores a loop anew for each range that a register may have, and gives up ("BPF
 * program is too large"). Of a value that went through map memory it knows nothing, so paths merge.
 */
#define RELOAD() __asm__ volatile("" ::: "memory")

INLINE const __u8 *wire_at(const __u8 *base, __u32 offset)
{
	__u64 masked = offset;

	/* clang drops a mask that it can prove idle; the verifier then sees an unbounded offset. */
	__asm__("" : "+r"(masked));
	return base + (masked & WIRE_MAX);
}

#else

#define SUBPROGRAM INLINE
/* For one that many places call and few policies need. */
#define RARE_SUBPROGRAM static __attribute__((noinline, unused))
#define UNPROVEN(pointer) false
#define WITHIN(count, bound) ((void)(count), true)
#define RELOAD() ((void)0)

INLINE const __u8 *wire_at(const __u8 *base, __u32 offset)
{
	return base + offset;
}

#endif

#if __BYTE_ORDER__ == __ORDER_LITTLE_ENDIAN__
#define WIRE_SWAP(bits, value) __builtin_bswap##bits(value)
#else
#define WIRE_SWAP(bits, value) (value)
#endif

/* memcpy() would compile to single-byte loads for BPF. */
#ifdef __bpf__
#define WIRE_ALIGNED
#else
#define WIRE_ALIGNED __attribute__((aligned(1)))
#endif
typedef __u16 wire_u16 __attribute__((may_alias)) WIRE_ALIGNED;
typedef __u32 wire_u32 __attribute__((may_alias)) WIRE_ALIGNED;
typedef __u64 wire_u64 __attribute__((may_alias)) WIRE_ALIGNED;

INLINE __u16 get16(const __u8 *p)
{
	return WIRE_SWAP(16, *(const wire_u16 *)p);
}

INLINE __u32 get32(const __u8 *p)
{
	return WIRE_SWAP(32, *(const wire_u32 *)p);
}

INLINE __u64 get64(const __u8 *p)
{
	return WIRE_SWAP(64, *(const wire_u64 *)p);
}

INLINE void put16(__u8 *p, __u16 value)
{
	*(wire_u16 *)p = WIRE_SWAP(16, value);
}

INLINE void put32(__u8 *p, __u32 value)
{
	*(wire_u32 *)p = WIRE_SWAP(32, value);
}

INLINE void put64(__u8 *p, __u64 value)
{
	*(wire_u64 *)p = WIRE_SWAP(64, value);
}

/* TCP sequence numbers compare modulo 2^32 (RFC 9293 section 3.4). */
INLINE bool seq_before(__u32 a, __u32 b)
{
	return (__s32)(a - b) < 0;
}

INLINE bool seq_after(__u32 a, __u32 b)
{
	return seq_before(b, a);
}

/* Sequence numbers from `start` up to but not including `end`. */
struct seq_range {
	__u32 start;
	__u32 end;
};

INLINE bool seq_overlaps(struct seq_range range, __u32 start, __u32 end)
{
	return range.start != range.end && seq_before(start, range.end) &&
	       seq_before(range.start, end);
}

INLINE __u32 seq_min(__u32 a, __u32 b)
{
	return seq_before(a, b) ? a : b;
}

INLINE __u32 seq_max(__u32 a, __u32 b)
{
	return seq_before(a, b) ? b : a;
}

#endif
