"""Many peers of one BIRD, all sending and receiving a table at once."""
import collections
import re
import selectors
import time

from lab import bgp
from lab.routers import Bird
from lab.speaker import receive_message, tcp_socket

from .common import EDGE_RULES, judge, lab_in, ratio, show
from .routers import PER_UPDATE, table

PEERS, ROUTES, ROUNDS = 200, 50_000, 2
ADDRESSES = [f"192.0.2.{10 + n}" for n in range(PEERS)]
QUIET_SECS, LIMIT_SECS = 1, 300


class Hub(Bird):
    """Each two peers share a table. With one for all, BIRD's time goes into comparing paths."""

    def config(self):
        return "router id 192.0.2.2; protocol device {}\n" + "".join(
            f"ipv4 table pair{n};\n" for n in range(PEERS // 2)) + "".join(
            f"""protocol bgp {{
                local {self.address} as 65000; neighbor {address} as {bgp.PEER_AS}; passive;
                direct; ipv4 {{ table pair{n // 2}; import all; export all; }};
            }}\n""" for n, address in enumerate(ADDRESSES))

    def open(self, address):
        sock = tcp_socket(self.lab.sender, self.address)
        sock.bind((address, 0))
        sock.connect((self.address, 179))
        sock.sendall(bgp.open_message(bgp.PEER_AS, address, [bgp.IPV4], hold=0) + bgp.keepalive())
        assert [receive_message(sock)[18] for _ in range(2)] == [bgp.OPEN, bgp.KEEPALIVE]
        sock.setblocking(False)
        return sock

    def count(self, which="imported"):
        return sum(map(int, re.findall(rf"(\d+) {which}", self.cli("show protocols all"))))


def exchange(router, streams):
    """Returns the time until BIRD has read every table and falls silent."""
    selector, received = selectors.DefaultSelector(), collections.Counter()
    left = {router.open(address): memoryview(streams[n % 2])
            for n, address in enumerate(ADDRESSES)}
    for sock in left:
        selector.register(sock, selectors.EVENT_READ | selectors.EVENT_WRITE)
    started = last = time.monotonic()
    while (ready := selector.select(QUIET_SECS)) or router.count() < PEERS * ROUTES:
        last = time.monotonic()
        assert last - started < LIMIT_SECS
        for key, events in ready:
            sock = key.fileobj
            if events & selectors.EVENT_READ:
                received[sock] += len(part := sock.recv(1 << 20))
                assert part, "BIRD ended a session"
            if events & selectors.EVENT_WRITE:
                left[sock] = left[sock][sock.send(left[sock]):]
                if not left[sock]:
                    selector.modify(sock, selectors.EVENT_READ)
    assert sum(count > 4 * ROUTES for count in received.values()) == PEERS
    assert router.count("exported") > 0.9 * PEERS * ROUTES  # some real routes have NO_EXPORT
    return last - started


def many_peers(directory):
    """200 peers send BIRD 50,000 routes each, and receive as many"""
    updates, count = bgp.split(table()), ROUTES // PER_UPDATE
    streams = b"".join(updates[:count]), b"".join(updates[count:2 * count])
    samples, overflows = collections.defaultdict(list), collections.Counter()
    for mode in (None, "tc", "xdp") * ROUNDS:
        with lab_in(directory, "ingress") as lab:
            lab.sender.ip(*(f"addr add {address}/24 dev eth0" for address in ADDRESSES))
            sieve = mode and lab.sieve(rules=EDGE_RULES, peers=["192.0.2.0/24"],
                                       interface=f"eth0 {mode}")
            samples[mode].append(exchange(Hub(lab), streams))
            if sieve:
                rows = sieve.json("stats")["counters"]
                assert sum(row["agent"]["updates_rewritten"] > 0 for row in rows) == PEERS
                overflows[mode] += sum(row["kernel"]["segments_overflow"] for row in rows)
    for mode, values in samples.items():
        show(mode or "no filter", values, "s")
    for mode, dropped in overflows.items():
        judge(f"{mode} / no filter", ratio(samples[mode], samples[None]), at_most=1.05)
        judge("segments dropped for want of room", dropped, at_most=0)
