"""The workload, and the printing of figures."""
import bz2
import contextlib
import functools
import re
import statistics
from pathlib import Path

from lab import bgp
from lab.sieve import DATA, ROOT
from lab.topology import Lab

EXAMPLE = (ROOT / "examples/internet-edge.conf").read_text()
# Most rows use only its policy for attributes and extended communities.
EDGE = re.sub(r"(?m)^ *import .*", "import internet", EXAMPLE)
EDGE_RULES = re.search(r"policy internet \{(.*?)\}", EDGE, re.S)[1]
STRIPPED_TYPES = {b"\0\2", b"\1\2", b"\2\2", b"\0\4", b"\x40\4"}
PLAIN_CODES = {1, 2, 3, 4, 6, 7, 8, 14, 15, 16, 32, 35}


@functools.cache
def dump():
    return bz2.decompress((DATA / "mrt/rv2.updates.20260222.1530.bz2").read_bytes())


def from_the_peer(message, asn=bgp.PEER_AS):
    """Puts the lab's peer in the place of the collector's, at the head of the path."""
    path = bgp.decode(message).attributes.get(2)
    if not path:
        return message
    return message.replace(path, path[:2] + asn.to_bytes(4, "big") + path[6:], 1)


@functools.cache
def real_updates():
    return [from_the_peer(m) for m in bgp.mrt_messages(dump()) if m[18] == bgp.UPDATE]


def is_clean(message):
    update = bgp.decode(message)
    types = {community[:2] for community in update.ext}
    return set(update.attributes) <= PLAIN_CODES and not types & STRIPPED_TYPES


def is_scrubbed(message):
    """True if the rest of the example acts on it: for AS 65000's communities, or an AS_SET."""
    attributes = bgp.decode(message).attributes
    path, communities = attributes.get(2, b""), attributes.get(8, b"")
    return (path and len(path) != 2 + 4 * path[1]) or any(
        communities[at:at + 2] == b"\xfd\xe8" for at in range(0, len(communities), 4))


@functools.cache
def clean_updates():
    return [m for m in real_updates() if is_clean(m) and not is_scrubbed(m)]


@contextlib.contextmanager
def lab_in(directory, place):
    lab = Lab(directory)
    try:
        yield lab.build(place)
    finally:
        lab.close()


def cpu_seconds(pid):
    return sum(int(path.read_text().split()[0])
               for path in Path(f"/proc/{pid}/task").glob("*/schedstat")) / 1e9


def memory_kib(pid, field):
    return int(re.search(rf"{field}:\s*(\d+)", Path(f"/proc/{pid}/status").read_text())[1])


def show(label, samples, unit):
    """Prints the figure, and returns the median."""
    middle = statistics.median(samples)
    digits = 0 if middle >= 1000 else 1 if middle >= 10 else 2
    spread = f"[{min(samples):.{digits}f}, {max(samples):.{digits}f}]" if len(samples) > 1 else ""
    print(f"  {label:<46} {middle:9.{digits}f} {unit:<5} {spread}", flush=True)
    return middle


def ratio(ours, baseline):
    """The median over the rounds, since a machine's speed may change from one to the next."""
    return statistics.median(a / b for a, b in zip(ours, baseline, strict=True))


def judge(label, value, at_most=None, at_least=None):
    met = value <= at_most if at_least is None else value >= at_least
    goal = f"at most {at_most}" if at_least is None else f"at least {at_least}"
    print(f"  -> {label:<43} {value:9.2f}       {'met' if met else 'MISSED'}: {goal}", flush=True)
