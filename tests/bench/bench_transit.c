// SPDX-License-Identifier: GPL-2.0-only
/* Times the programs on packets that are not BGP. Prints one "name nanoseconds" a sample. */
#include <err.h>
#include <linux/pkt_cls.h>

#include "bench/timing.h"
#include "support/loaded.h"

static struct loaded loaded;

static void bench_transit(uint64_t rounds, const char *baseline, const char *xdp_filter)
{
	static const char *const packets[][2] = {
		{ "ipv4", "02*12 " IPV4_TCP },
		{ "ipv6", "02*12 86dd 60000000 001e 06 40 20*32" TCP_TO_443 },
		{ "vlan", "02*12 8100 0005" IPV4_TCP },
	};
	const struct bpf_object *empty = object_of(baseline);
	const struct {
		const char *name;
		int program;
		int verdict;
	} programs[] = {
		{ "xdp", loaded.kernel.fd[PROG_XDP], XDP_PASS },
		{ "empty-xdp", program_of(empty, "empty_xdp"), XDP_PASS },
		{ "xdp-filter", program_of(object_of(xdp_filter), "xdpfilt_alw_tcp"), XDP_PASS },
		{ "tc", loaded.kernel.fd[PROG_INGRESS], TC_ACT_UNSPEC },
		{ "empty-tc", program_of(empty, "empty_tc"), TC_ACT_UNSPEC },
	};
	static struct bytes packet;

	for (uint64_t round = 0; round < rounds; round++) {
		for (size_t p = 0; p < COUNT(packets); p++) {
			notation_read(&packet, packets[p][1], 0);
			for (size_t i = 0; i < COUNT(programs); i++)
				time_repeated(packets[p][0], programs[i].name, programs[i].program,
					      programs[i].verdict, &packet);
		}
	}
}

int main(int argc, char **argv)
{
	struct error error;
	uint64_t rounds;

	if (argc != 4 || parse_number(argv[1], 1000, &rounds))
		errx(EXIT_ERROR, "usage: bench_transit ROUNDS BASELINE.o XDP-FILTER.o");
	if (loaded_open(&loaded, &error))
		errx(EXIT_ERROR, "%s", error.text);
	bench_transit(rounds, argv[2], argv[3]);
	return EXIT_DONE;
}
