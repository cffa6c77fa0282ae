"""A flood at the BGP port from unlisted addresses, inside the lab, bounded in count and time."""
import collections
import contextlib
import json
import multiprocessing
import os
import re
import socket
import struct
import subprocess
import time

from lab import hooks, packets
from lab.routers import Bird
from lab.speaker import Session
from lab.topology import Lab

from .common import EDGE_RULES, judge, lab_in, ratio, show
from .forwarding import BURST, ROUNDS, SENDS, ns_per_packet, one_cpu
from .routers import send_table, table

TABLE_ROUNDS, MAX_SECONDS, MAX_SENDS = 7, 30, 2_000_000
SOL_PACKET, PACKET_VNET_HDR, NEEDS_CSUM, GSO_TCPV4 = 263, 15, 1, 1
PAYLOAD = 8  # TCP_MIN_GSO_SIZE. Asked for less, a recent kernel cuts a burst into fewer packets.
XDP_DROP = 1
PEERS = [f"192.0.2.{n}" for n in (1, *range(11, 110))]
# Each of these costs one more lookup for every packet.
SLOW_PEERS = [*PEERS, "10.0.0.0/8", "192.0.2.200 interface eth0"]
NFTABLES = f"""table netdev bench {{ chain in {{
    type filter hook ingress device "eth0" priority 0
    tcp dport 179 ip saddr != {{ {", ".join(PEERS)} }} counter drop
}}; }}"""


def flooder(lab):
    """Returns a function that sends a burst of small segments, from one of 250 addresses."""
    lab.sender.run("ethtool", "-K", "eth0", "tso", "off")
    wire = lab.sender.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    wire.setsockopt(SOL_PACKET, PACKET_VNET_HDR, 1)
    wire.bind(("eth0", 0))
    far = lab.receiver.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    far.bind(("eth0", 0))
    head = (struct.pack("=BBHHHH", NEEDS_CSUM, GSO_TCPV4, 54, PAYLOAD, 34, 16)
            + far.getsockname()[4] + wire.getsockname()[4] + b"\x08\0")
    ends = [(f"198.51.100.{n}", "192.0.2.2") for n in range(1, 251)]
    bursts = [head + packets.ip(*pair, packets.tcp(*pair, (40000, 179), 1, 1,
                                                   bytes(BURST * PAYLOAD))) for pair in ends]
    return lambda number: wire.send(bursts[number % len(bursts)])


def xdp_filter_drops(host):
    """From its map, since `xdp-filter status` of Debian 12 exits with 254 in this set-up."""
    entries = json.loads(host.run("bpftool", "-j", "map", "dump", "pinned",
                                  "/sys/fs/bpf/xdp-filter/xdp_stats_map").stdout)
    return sum(struct.unpack_from("=Q", bytes(int(byte, 16) for byte in cpu["value"]))[0]
               for cpu in entries[XDP_DROP]["values"])


@contextlib.contextmanager
def defence(lab, name):
    """Yields a function that says how many packets it has dropped and counted."""
    host = lab.receiver
    with contextlib.ExitStack() as undo:
        if name == "nftables":
            host.nft(NFTABLES)
            undo.callback(host.nft, "flush ruleset")
            yield lambda: int(re.search(r"packets (\d+)", host.nft("list ruleset"))[1])
        elif name == "xdp-filter":
            # Its smallest program, which drops the port for all: it has no list of exceptions.
            host.run("xdp-filter", "load", "--features", "tcp", "eth0")
            undo.callback(host.run, "xdp-filter", "unload", "eth0")
            host.run("xdp-filter", "port", "--proto", "tcp", "179")
            yield lambda: xdp_filter_drops(host)
        else:
            mode, _, slow = name.partition(", ")
            sieve = lab.sieve(rules=EDGE_RULES, interface=f"eth0 {mode}",
                              peers=SLOW_PEERS if slow else PEERS, top="unknown-peers drop")
            undo.callback(sieve.stop)
            assert sieve.interfaces()["eth0"]["mode"] == mode
            yield lambda: sieve.row(peer="unknown")["kernel"]["segments_blocked"]


def program_ns(lab):
    """The link's XDP program alone, on one packet over and over."""
    ends, path = ("198.51.100.1", "192.0.2.2"), lab.directory / "packet"
    path.write_bytes(bytes(12) + b"\x08\0" + packets.ip(*ends, packets.tcp(
        *ends, (40000, 179), 1, 1, bytes(PAYLOAD))))
    context = lab.directory / "xdp_md"
    context.write_bytes(struct.pack("=6I", 0, path.stat().st_size, 0, lab.receiver.ifindex("eth0"),
                                    0, 0))
    program, = hooks.programs(lab.receiver, "eth0")["xdp"]
    run = json.loads(lab.receiver.run("bpftool", "-j", "prog", "run", "id", program, "data_in",
                                      path, "ctx_in", context, "repeat", SENDS * BURST).stdout)
    assert run["retval"] == XDP_DROP
    return run["duration"]


def per_packet(directory):
    samples, alone = collections.defaultdict(list), collections.defaultdict(list)
    with lab_in(directory, "ingress") as lab:
        send = flooder(lab)
        for name in ("xdp-filter", "xdp", "xdp, a wide range", "nftables", "tc") * ROUNDS:
            with defence(lab, name) as dropped:
                ns_per_packet(send)  # warms up
                before = dropped()
                samples[name].append(ns_per_packet(send))
                assert 0.999 <= (dropped() - before) / (SENDS * BURST) <= 1.001, name
                if name.startswith("xdp"):
                    alone[name].append(program_ns(lab))
    for name, values in samples.items():
        show(f"a packet, {name}", values, "ns")
    for name in "xdp", "xdp, a wide range":
        judge(f"{name} / xdp-filter", ratio(samples[name], samples["xdp-filter"]), at_most=1.25)
    show("xdp / nftables", [ratio(samples["xdp"], samples["nftables"])], "")
    for name, values in alone.items():
        show(f"the program alone, {name}", values, "ns")


@contextlib.contextmanager
def flooding(send):
    context = multiprocessing.get_context("fork")
    done = context.Event()

    def flood():
        deadline = time.monotonic() + MAX_SECONDS
        with one_cpu():
            for number in range(MAX_SENDS):
                send(number)
                if number % 100 == 0 and (done.is_set() or time.monotonic() > deadline):
                    return
    process = context.Process(target=flood, daemon=True)
    process.start()
    try:
        yield
        assert process.is_alive(), "the flood ended before the transfer"
    finally:
        done.set()
        process.join()


@contextlib.contextmanager
def queue_for_each_cpu(directory):
    """
    Without XDP a veth has a queue for each CPU. With any XDP program it has one ring, which the
    flood overflows, so it is given as many.
    """
    count = os.cpu_count()
    with contextlib.closing(Lab(directory)) as lab:
        lab.build("ingress", f"numtxqueues {count} numrxqueues {count}")
        for cpu in range(count):
            mask = f"{1 << cpu % 32:x}" + ",0" * (cpu // 32)
            subprocess.run(["ip", "netns", "exec", lab.sender.name, "sh", "-c",
                            f"echo {mask} >/sys/class/net/eth0/queues/tx-{cpu}/xps_cpus"],
                           check=True)
        yield lab


def beside_a_table(directory):
    samples, stream = collections.defaultdict(list), table()
    for name in ("nftables", "xdp") * TABLE_ROUNDS:
        with queue_for_each_cpu(directory) as lab, defence(lab, name) as dropped:
            router = Bird(lab)
            router.connect()
            with flooding(flooder(lab)):
                seconds = send_table(router, stream)["time"]
            assert dropped() > 100 * BURST
            samples["a table into BIRD", name, "s"].append(seconds)
            resent = Session(router.sock, None).retransmissions()
            samples["segments resent", name, ""].append(resent)
            samples["dropped meanwhile", name, "M/s"].append(dropped() / seconds / 1e6)
    for (what, name, unit), values in samples.items():
        show(f"{what}, {name}", values, unit)
    judge("time, xdp / nftables", ratio(*(samples["a table into BIRD", name, "s"]
                                          for name in ("xdp", "nftables"))), at_most=1)


def flood(directory):
    """segments for port 179 from unlisted addresses, sender included, with 100 peers listed"""
    # xdp-filter pins its maps there, and must not find the machine's own.
    subprocess.run(["mount", "-t", "bpf", "bpf", "/sys/fs/bpf"], check=True)
    per_packet(directory)
    beside_a_table(directory)
