"""What a router pays for each packet that it forwards, at all hooks together."""
import collections
import contextlib
import os
import socket
import time

from lab import hooks
from lab.sieve import BASELINE
from lab.topology import Lab

from .common import judge, ratio, show

ROUNDS, SENDS, BURST = 21, 3000, 64
UDP_SEGMENT, PAYLOAD = 103, 18
ONE_RULE = """table inet bench { chain forward {
    type filter hook forward priority 0; tcp dport 179 drop
}; }"""


@contextlib.contextmanager
def one_cpu():
    """A veth does the receiver's work on the sender's CPU, so one clock times the whole path."""
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {max(allowed)})
    try:
        yield
    finally:
        os.sched_setaffinity(0, allowed)


def ns_per_packet(send):
    """`send` sends BURST packets, as one that the kernel cuts up."""
    with one_cpu():
        started = time.perf_counter_ns()
        for number in range(SENDS):
            send(number)
        return (time.perf_counter_ns() - started) / (SENDS * BURST)


def build(lab):
    """sender eth0 ---- left router right ---- eth0 receiver"""
    lab.sender, lab.filter_host, lab.receiver = lab.host(), lab.host(), lab.host()
    router = lab.filter_host
    lab.sender.join("eth0", router, "left")
    lab.receiver.join("eth0", router, "right")
    lab.sender.run("ethtool", "-K", "eth0", "tso", "off", "tx-udp-segmentation", "off")
    lab.sender.ip("addr add 192.0.2.1/24 dev eth0", "route add default via 192.0.2.2")
    # No host has that hardware address, so the receiver counts each packet and does no more.
    router.ip("addr add 192.0.2.2/24 dev left", "addr add 198.51.100.1/24 dev right",
              "neigh add 198.51.100.2 lladdr 02:00:00:00:00:99 dev right")
    router.sysctl("ipv4/ip_forward", 1)
    sock = lab.sender.socket(socket.AF_INET, socket.SOCK_DGRAM)
    sock.setsockopt(socket.IPPROTO_UDP, UDP_SEGMENT, PAYLOAD)
    sock.connect(("198.51.100.2", 9))
    return sock


@contextlib.contextmanager
def set_up(lab, name):
    """One router takes each set-up in turn, because a hook in use anywhere slows all namespaces."""
    router = lab.filter_host
    with contextlib.ExitStack() as undo:
        if name == "one nftables rule":
            router.nft(ONE_RULE)
            undo.callback(router.nft, "flush ruleset")
        elif name == "empty tcx":
            for link, side in (("left", "ingress"), ("right", "egress")):
                hooks.add_tcx(router, link, side)
                undo.callback(hooks.remove_tc, router, link)
        elif name == "empty XDP":
            router.ip(f"link set left xdpdrv object {BASELINE} section xdp")
            undo.callback(router.ip, "link set left xdpdrv off")
        elif name != "bare":
            hook = "xdp" * (name == "xdp")  # TC is the default
            sieve = lab.sieve(f"local-as 65000\ninterface left {hook}\ninterface right\n"
                              "peer 192.0.2.1 { remote-as 64500 }\n")
            undo.callback(sieve.stop)
            assert sieve.interfaces()["left"]["mode"] == name
        yield


def received(host):
    line, = (line for line in host.run("cat", "/proc/net/dev").stdout.splitlines()
             if "eth0:" in line)
    return int(line.split()[2])


def forward(directory):
    """a UDP packet across a router, from the sender's system call to the next host"""
    samples, burst = collections.defaultdict(list), bytes(BURST * PAYLOAD)
    with contextlib.closing(Lab(directory)) as lab:
        sock = build(lab)
        names = ["bare", "one nftables rule", "tc", "empty XDP", "xdp"]
        if hooks.has_tcx(lab.filter_host):
            names.insert(2, "empty tcx")
        for name in names * ROUNDS:
            with set_up(lab, name):
                ns_per_packet(lambda _: sock.send(burst))  # warms up
                before = received(lab.receiver)
                samples[name].append(ns_per_packet(lambda _: sock.send(burst)))
                assert received(lab.receiver) - before >= 0.999 * SENDS * BURST, name
    for name, values in samples.items():
        show(name, values, "ns")
    for name, baseline, most in (("tc", "empty tcx", 1.02), ("tc", "bare", 1.10),
                                 ("tc", "one nftables rule", 1.03), ("xdp", "empty XDP", 1.10)):
        if baseline in samples:
            judge(f"{name} / {baseline}", ratio(samples[name], samples[baseline]), at_most=most)
