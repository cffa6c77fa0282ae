"""What one peer can cost, and what that does to another's session."""
import collections
import statistics
import threading
import time

from lab import bgp, release
from lab.sieve import BINARY
from lab.speaker import receive

from .common import cpu_seconds, judge, lab_in, ratio, show
from .sessions import pump

RULES, UPDATES, ROUNDS = 1000, 2000, 5
POLICIES = {"one rule": "strip community 1:*",
            "1,000 rules": "".join(f"strip community 1:{n}\n" for n in range(RULES))}
# Each community of each UPDATE is a finding, and under the long policy one of another rule.
STREAM = b"".join(
    bgp.route(bgp.numbered(n), bgp.attr(0xC0, 8, b"".join(
        (1 << 16 | (n + 7 * place) % RULES).to_bytes(4, "big") for place in range(RULES))))
    for n in range(UPDATES))
STRIPPED = bgp.route("10.0.0.0/8", bgp.attr(0xC0, 8, b"\0\1\0\1"))


def one_round(sieve, costly, other):
    """The agent's CPU for each UPDATE, and the longest that the other session's waited."""
    into, waits = bytearray(len(STREAM)), []
    before = cpu_seconds(sieve.process.pid)
    sender = threading.Thread(target=pump, args=(costly, STREAM, into))
    sender.start()
    while sender.is_alive():
        started = time.monotonic()
        other.tx.sendall(STRIPPED)
        assert receive(other.rx, len(STRIPPED)) != STRIPPED
        waits.append(1000 * (time.monotonic() - started))
        time.sleep(0.005)
    assert not any(8 in update.attributes for update in bgp.updates(bytes(into)))
    return 1e6 * (cpu_seconds(sieve.process.pid) - before) / UPDATES, max(waits)


def worst(directory):
    """UPDATEs of 1,000 communities, all stripped, by one rule or by 1,000"""
    cpu, wait = collections.defaultdict(list), collections.defaultdict(list)
    binaries = {"now": (BINARY, ROUNDS), release.LAST: (release.build(release.LAST), 1)}
    for version, (binary, rounds) in binaries.items():
        for policy in tuple(POLICIES) * rounds:
            with lab_in(directory, "ingress") as lab:
                sieve = lab.sieve(rules=POLICIES[policy], interface="eth0 tc", start=False)
                sieve.binary = binary
                figures = one_round(sieve.start(), lab.session(), lab.session(6))
            cpu[version, policy].append(figures[0])
            wait[version, policy].append(figures[1])
    for (version, policy), values in cpu.items():
        show(f"{version}, {policy}: CPU per UPDATE", values, "us")
        show(f"{version}, {policy}: another's longest wait", wait[version, policy], "ms")
    judge("CPU, 1,000 rules / one", ratio(cpu["now", "1,000 rules"], cpu["now", "one rule"]),
          at_most=1.5)
    judge("another's longest wait, ms", statistics.median(wait["now", "1,000 rules"]), at_most=50)
