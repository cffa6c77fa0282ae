"""The parts that run over TCP between two sockets of ours."""
import collections
import contextlib
import resource
import statistics
import threading
import time

from lab import bgp, release
from lab.net import wait_for
from lab.sieve import BASELINE
from lab.speaker import Session, receive, tcp_socket

from .common import (EDGE_RULES, clean_updates, cpu_seconds, is_clean, judge, lab_in, memory_kib,
                     ratio, real_updates, show)

ROUNDS, BULK_ROUNDS = 7, 21
RELEASED = f"tc at {release.LAST}"


def relayed(lab):
    """A session through socat on the bridge's host."""
    lab.filter_host.address("br0", 3)
    listener = tcp_socket(lab.receiver, "192.0.2.3")
    listener.bind(("192.0.2.2", 179))
    listener.listen()
    lab.filter_host.start("socat", "-b", "65536", "TCP-LISTEN:179,nodelay",
                          "TCP:192.0.2.2:179,nodelay")
    wait_for(lambda: ":179" in lab.filter_host.run("ss", "-ltn").stdout)
    tx = tcp_socket(lab.sender, "192.0.2.3")
    tx.connect(("192.0.2.3", 179))
    return Session(tx, listener.accept()[0]).greet()


@contextlib.contextmanager
def paths(directory, *more):
    """The same bridge several times: bare, with a relay, and filtered in each mode."""
    with contextlib.ExitStack() as stack:
        labs = {name: stack.enter_context(lab_in(directory, "bridge"))
                for name in ("no filter", "socat", "xdp", "tc", *more)}
        for name, lab in labs.items():
            if name in ("xdp", "tc"):
                lab.sieve(rules=EDGE_RULES, interface=f"outer {name}")
            elif name == RELEASED:
                sieve = lab.sieve(rules=EDGE_RULES, interface="outer tc", start=False)
                sieve.binary = release.build(release.LAST)
                sieve.start()
            elif name.endswith("empty XDP"):
                lab.filter_host.ip(f"link set outer xdpdrv object {BASELINE} section xdp")
        yield {name: relayed(lab) if name.startswith("socat") else lab.session()
               for name, lab in labs.items()}


def one_way_us(session, messages):
    samples = []
    for message in messages:
        started = time.perf_counter_ns()
        session.tx.send(message)
        got = receive(session.rx, len(message))
        samples.append((time.perf_counter_ns() - started) / 1000)
        assert got == message
        time.sleep(0.0002)
    return statistics.median(samples), statistics.quantiles(samples, n=100)[98]


def delay(directory):
    """one clean UPDATE, from send() to recv()"""
    samples = collections.defaultdict(list)
    with paths(directory) as sessions:
        for _ in range(ROUNDS):
            for name, session in sessions.items():
                samples[name].append(one_way_us(session, clean_updates()[:2000]))
    for column, what in enumerate(("median", "p99")):
        us = {name: show(f"{what}, {name}", [row[column] for row in rows], "us")
              for name, rows in samples.items()}
        for mode in ("xdp", "tc"):
            judge(f"added delay, {mode} / socat",
                  (us[mode] - us["no filter"]) / (us["socat"] - us["no filter"]), at_most=1)


def pump(session, data, into):
    """Returns the seconds that it took."""
    writer = threading.Thread(target=session.tx.sendall, args=(data,))
    view, at, started = memoryview(into), 0, time.monotonic()
    writer.start()
    while at < len(data):
        at += session.rx.recv_into(view[at:])
    seconds = time.monotonic() - started
    writer.join()
    return seconds


def five_percent():
    dirty = [m for m in real_updates() if not is_clean(m) and bgp.decode(m).ext]
    return [dirty[n // 20 % len(dirty)] if n % 20 == 0 else message
            for n, message in enumerate(clean_updates())]


def bulk(directory):
    """a stream of real UPDATEs, 5% of them rewritten"""
    messages = five_percent()
    once = b"".join(messages)
    data, into, rates = once * 16, bytearray(len(once) * 16), collections.defaultdict(list)
    # Any XDP program on a veth makes the sender cut its packets to the MTU, as a wire would.
    with paths(directory, "no filter, empty XDP", "socat, empty XDP", RELEASED) as sessions:
        filtered = {name: sessions[name].transfer(once) for name in ("xdp", "tc", RELEASED)}
        for result in filtered.values():
            assert [a != b for a, b in bgp.paired(once, result)] == [
                n % 20 == 0 for n in range(len(messages))]
        for _ in range(BULK_ROUNDS):
            for name, session in sessions.items():
                rates[name].append(len(data) / pump(session, data, into) / 1e6)
                assert into == filtered.get(name, once) * 16
    for name, values in rates.items():
        show(name, values, "MB/s")
    judge(f"tc / {RELEASED}", ratio(rates["tc"], rates[RELEASED]), at_least=1.5)
    judge("tc / socat", ratio(rates["tc"], rates["socat"]), at_least=1.0)
    for relay in "socat", "socat, empty XDP":
        judge(f"xdp / {relay}", ratio(rates["xdp"], rates[relay]), at_least=0.7)


def share(directory):
    """the share of clean UPDATEs that the kernel decides alone"""
    def measure(lab, sieve, send, count):
        before = sieve.row() or {"updates": 0, "kernel": {"updates_passed": 0}}
        send(lab.session())
        wait_for(lambda: sieve.row()["updates"] - before["updates"] == count)
        return 100 * (sieve.row()["kernel"]["updates_passed"]
                      - before["kernel"]["updates_passed"]) / count

    def paced(session):
        one_way_us(session, clean_updates()[:10000])

    whole = b"".join(clean_updates())
    with lab_in(directory, "ingress") as lab:
        sieve = lab.sieve(rules=EDGE_RULES)
        judge("paced, percent", show("paced", [measure(lab, sieve, paced, 10000)
                                               for _ in range(3)], "%"), at_least=99)
        show("a table in one write", [
            measure(lab, sieve, lambda s: pump(s, whole, bytearray(len(whole))),
                    len(clean_updates())) for _ in range(3)], "%")


def many(directory):
    """1,000 sessions against 100"""
    resource.setrlimit(resource.RLIMIT_NOFILE, (4096, 4096))
    messages = five_percent()
    batches = [b"".join(messages[at:at + 20]) for at in range(0, 40000, 20)] * 5
    costs = collections.defaultdict(list)
    with lab_in(directory, "ingress") as small, lab_in(directory, "ingress") as large:
        setups = []
        for lab, count in ((small, 100), (large, 1000)):
            lab.sender.ip("route add local 10.0.0.0/16 dev lo")
            lab.receiver.ip("route add 10.0.0.0/16 via 192.0.2.1")
            peers = [f"10.0.{n // 250}.{1 + n % 250}" for n in range(count)]
            sieve = lab.sieve(rules=EDGE_RULES, peers=peers)
            empty_kib = memory_kib(sieve.process.pid, "VmRSS")
            setups.append((sieve, [lab.session(ends=(peer, "192.0.2.2")) for peer in peers]))
        for _ in range(5):
            for sieve, sessions in setups:
                before = cpu_seconds(sieve.process.pid)
                for n, batch in enumerate(batches):
                    got = sessions[n % len(sessions)].send(batch)
                    assert got != batch and got[-100:] == batch[-100:]
                costs[len(sessions)].append((cpu_seconds(sieve.process.pid) - before) * 1e9
                                            / (20 * len(batches)))
        few, lots = (show(f"agent CPU per UPDATE, {n} sessions", costs[n], "ns") for n in costs)
        judge("1,000 / 100", lots / few, at_most=1.3)
        time.sleep(1)
        before = cpu_seconds(sieve.process.pid)
        time.sleep(5)
        judge("CPU in five idle seconds, ms", 1000 * (cpu_seconds(sieve.process.pid) - before),
              at_most=0)
        judge("KiB per idle session, with the ring",
              (memory_kib(sieve.process.pid, "VmRSS") - empty_kib) / 1000, at_most=64)
