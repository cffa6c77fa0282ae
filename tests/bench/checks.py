"""
What the checks of routes, next hops and families cost. The baseline is the last release, or the
binary that BENCH_BASELINE names.
"""
import collections
import os
from pathlib import Path

from lab import release
from lab.routers import Bird
from lab.sieve import BINARY

from .common import EDGE_RULES, cpu_seconds, judge, lab_in, ratio, show
from .routers import send_table, table

ROUNDS = 21


def transfer(directory, binary, stream):
    with lab_in(directory, "ingress") as lab:
        sieve = lab.sieve(rules=EDGE_RULES, interface="eth0 tc", start=False)
        sieve.binary = binary
        pid = sieve.start().process.pid
        router = Bird(lab).connect()
        before = cpu_seconds(pid)
        return send_table(router, stream) | {"agent CPU": cpu_seconds(pid) - before}


def checks(directory):
    """a million routes into BIRD, against a build that does not check them"""
    binaries = {"with": BINARY,
                "without": Path(os.environ.get("BENCH_BASELINE") or release.build(release.LAST))}
    stream, samples = table(), collections.defaultdict(list)
    for name in tuple(binaries) * ROUNDS:
        for figure, value in transfer(directory, binaries[name], stream).items():
            samples[name, figure].append(value)
    got = {key: show(f"{key[0]} the checks: {key[1]}", [1000 * value for value in values], "ms")
           for key, values in samples.items()}
    judge("time / without", ratio(samples["with", "time"], samples["without", "time"]),
          at_most=1.02)
    judge("added agent CPU, % of the time",
          100 * (got["with", "agent CPU"] - got["without", "agent CPU"]) / got["without", "time"],
          at_most=2)
