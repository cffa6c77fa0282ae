"""A full table into real daemons."""
import collections
import itertools
import re
import time

from lab import bgp
from lab.net import wait_for
from lab.routers import Bird, Frr
from lab.speaker import Session

from .common import (EDGE_RULES, EXAMPLE, cpu_seconds, judge, lab_in, memory_kib, ratio,
                     real_updates, show)

ROUTES, PER_UPDATE = 1_000_000, 4
ROUNDS = {Bird: 15, Frr: 3}  # a short run needs more rounds to outlast the machine's noise
FLAGS = {1: 0x40, 2: 0x40, 4: 0x80, 6: 0x40}
LAST = "203.0.113.0/24"
TARGET = re.compile(r"rt, 64500, 1\b|RT:64500:1\b")

# As much of the policy as each language can say: neither can remove an attribute by its code.
OWN_FILTER = {
    Bird: "import filter { if defined(bgp_ext_community) then bgp_ext_community.empty; accept; };",
    Frr: """address-family ipv4 unicast\nneighbor 192.0.2.1 route-map edge in\nexit-address-family
         bgp extcommunity-list expanded targets permit RT:.*
         route-map edge permit 10\nmatch extcommunity targets\nset extcommunity none
         route-map edge permit 20""",
}


def table(more=None, as_sets=True):
    """Real attribute sets in their real order, each with prefixes of its own."""
    updates = (bgp.decode(m).attributes | (more or {}) for m in real_updates())
    sets = [b"".join(bgp.NEXT_HOP if code == 3 else bgp.attr(FLAGS.get(code, 0xC0), code, value)
                     for code, value in attributes.items())
            for attributes in updates if 3 in attributes and 14 not in attributes
            and 15 not in attributes and b"\0\0\xfd\xe8" not in attributes[2]
            and (as_sets or len(attributes[2]) == 2 + 4 * attributes[2][1])]
    stream = b"".join(
        bgp.update(attributes, b"".join(bgp.prefix(bgp.numbered(first + n))
                                        for n in range(PER_UPDATE)))
        for first, attributes in zip(range(0, ROUTES, PER_UPDATE), itertools.cycle(sets)))
    return stream + bgp.route(LAST)


def count(router):
    if isinstance(router, Bird):
        return int(re.search(r"(\d+) of", router.cli("show route count"))[1])
    return int(re.search(r'"pfxRcd":\s*(\d+)', router.cli("show bgp ipv4 unicast summary json"))[1])


def send_table(router, stream, dropped=lambda: 0):
    router.sock.settimeout(600)
    pid = router.process.pid
    started, cpu = time.monotonic(), cpu_seconds(pid)
    router.sock.sendall(stream)
    # Asking a daemon slows it, so ask only once it has read everything.
    wait_for(lambda: not Session(router.sock, None).unacknowledged(), seconds=600)
    while "64500" not in router.detail(LAST):
        assert time.monotonic() - started < 600
        # When its input queue was full, FRR 10 leaves what it has read until more arrives.
        router.sock.sendall(bgp.keepalive())
    figures = {"time": time.monotonic() - started, "daemon CPU": cpu_seconds(pid) - cpu}
    assert count(router) == ROUTES + 1 - PER_UPDATE * dropped() > 0.99 * ROUTES
    return figures


def load(directory, kind, variant, stream, config=None, all_targeted=False, password=None,
         congestion=None):
    with lab_in(directory, "ingress") as lab:
        key = f'password "{password}"' if password else ""
        sieve = lab.sieve(config, rules=EDGE_RULES, peer=key) if variant == "bgpsieve" else None
        own = OWN_FILTER[kind] if variant == "own filter" else ""
        # With no zebra beside it, FRR 10 would log a line for each route.
        router = kind(lab, password=password, extra=own + "\nlog stdout critical" * (kind is Frr))
        if kind is Frr and variant == "own filter":
            time.sleep(6)  # FRR denies every route until its route-map delay of 5 s has passed.
        if congestion:
            lab.sender.ip(f"route add {router.address} dev eth0 congctl {congestion}")
        router.connect()
        pids = [sieve.process.pid, *sieve.children()] if sieve else []
        start_up = sum(map(cpu_seconds, pids))
        figures = send_table(router, stream,
                             lambda: sieve.row()["agent"]["updates_dropped"] if config else 0)
        for n in range(0, ROUTES * all_targeted, ROUTES // 20):
            shown = router.detail(bgp.numbered(n))
            assert "64500" in shown and bool(TARGET.search(shown)) == (variant == "no filter")
        if sieve:
            rewritten = sieve.row()["agent"]["updates_rewritten"]
            assert rewritten == ROUTES // PER_UPDATE if all_targeted else rewritten > 1000
            figures["agent CPU"] = sum(map(cpu_seconds, pids)) - start_up
            figures["start-up CPU"] = start_up
            figures["memory"] = sum(memory_kib(p, "VmHWM") for p in pids) / 1024
        return figures


def full_table(directory):
    """1,000,000 routes in 250,000 UPDATEs"""
    stream = table()
    for kind in (Bird, Frr):
        samples = collections.defaultdict(list)
        for variant in ("no filter", "bgpsieve", "own filter") * ROUNDS[kind]:
            for figure, value in load(directory, kind, variant, stream).items():
                samples[variant, figure].append(value)
        got = {key: show(f"{kind.__name__}, {key[0]}: {key[1]}", values,
                         "MiB" if key[1] == "memory" else "s") for key, values in samples.items()}
        judge("time / no filter", ratio(samples["bgpsieve", "time"], samples["no filter", "time"]),
              at_most=1.10)
        judge("agent CPU / daemon CPU",
              got["bgpsieve", "agent CPU"] / got["bgpsieve", "daemon CPU"], at_most=0.25)
        judge("agent memory, MiB", got["bgpsieve", "memory"], at_most=64)


def rewritten_table(directory):
    """the same routes, each with a route target to strip, into Debian 13's daemons"""
    stream = table({16: bgp.rt(bgp.PEER_AS, 1)}, as_sets=False)  # BIRD 3 refuses those
    for kind in (Bird, Frr):
        samples = collections.defaultdict(list)
        for variant in ("no filter", "bgpsieve", "own filter") * min(ROUNDS[kind], 7):
            figures = load(directory, kind, variant, stream, all_targeted=True)
            for figure in "time", "daemon CPU", "agent CPU":
                samples[variant, figure] += [figures[figure]] if figure in figures else []
        for (variant, figure), values in samples.items():
            if values:
                show(f"{kind.__name__} {kind.major_version()}, {variant}: {figure}", values, "s")
        for baseline in "no filter", "own filter":
            judge(f"time / {baseline}",
                  ratio(samples["bgpsieve", "time"], samples[baseline, "time"]), at_most=1.10)


def signed_table(directory):
    """the same routes into BIRD under TCP-MD5, with a target to strip in 5% of the UPDATEs"""
    plain, targeted = (bgp.split(table(more)) for more in (None, {16: bgp.rt(bgp.PEER_AS, 1)}))
    stream = b"".join(pair[n % 20 == 0] for n, pair in enumerate(zip(plain, targeted)))
    # BBR paces the sender with timers, which on a veth run on the core that brought the ACK.
    for congestion in "cubic", "bbr":
        samples = collections.defaultdict(list)
        for variant in ("no filter", "bgpsieve") * ROUNDS[Bird]:
            samples[variant].append(load(directory, Bird, variant, stream, password="secret",
                                         congestion=congestion)["time"])
        for variant, values in samples.items():
            show(f"Bird, {congestion}, {variant}: time", values, "s")
        judge("time / no filter", ratio(samples["bgpsieve"], samples["no filter"]), at_most=1.05)


def edge_table(directory):
    """the same routes into BIRD, under the whole of the edge example"""
    stream = table()
    # Few real routes carry AS 65000's communities. A large transit AS has many more to scrub.
    configs = {"no filter": None, "the example": EXAMPLE,
               "scrubbing 3356:*": EXAMPLE.replace("community 65000:*", "community 3356:*")}
    samples = collections.defaultdict(list)
    for name in tuple(configs) * ROUNDS[Bird]:
        variant = "bgpsieve" if configs[name] else name
        samples[name].append(load(directory, Bird, variant, stream, configs[name])["time"])
    for name, values in samples.items():
        show(f"Bird, {name}: time", values, "s")
    for name in list(configs)[1:]:
        judge(f"{name} / no filter", ratio(samples[name], samples["no filter"]), at_most=1.05)
